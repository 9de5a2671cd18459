"""Print a scenario of gene expression in a minimal cell: python -m benchmarks.minimal_cell [GENES]

It is a load for the simulator, and no model of an organism. The size of the cell, the numbers of genes,
ribosomes and proteins, the diffusion coefficients and the constants for binding mRNA follow the
Luthey-Schulten group's model of JCVI-syn3A. All other constants are made up.
"""

import sys

import tomli_w

from benchmarks.workloads import Tables

GENES, PROTEINS = 455, 78_000


def minimal_cell(genes: int = GENES) -> Tables:
    """Each gene has five species and five reactions. Finished proteins are counts, and all else particles."""
    species: Tables = {
        "polymerase": {"diffusion": 0.22, "count": 100},
        "ribosome": {"diffusion": 0.001, "count": 500},
        "degradosome": {"diffusion": 0.031, "count": 120, "location": "plasma"},
    }
    constants: dict[str, float | str] = {}
    for index in range(genes):
        gene, busy, mrna, read, protein = (f"{name}{index}" for name in ("gene", "busy", "mRNA", "read", "P"))
        species |= {
            gene: {"diffusion": 0, "count": 1},
            busy: {"diffusion": 0},
            mrna: {"diffusion": (30 + 5 * (index % 9)) / 1000},
            read: {"diffusion": 0.001},
            protein: {"diffusion": 1, "count": PROTEINS // genes, "well_mixed": True},
        }
        strength = (200 + 1000 * (index + 0.5) / genes) * GENES / genes
        constants |= {
            f"{gene} + polymerase -> {busy}": f"{strength:.5g} /M/s",
            f"{busy} -> {gene} + polymerase + {mrna}": 0.05,
            f"{mrna} + ribosome -> {read}": "5.9e4 /M/s",
            f"{read} -> {mrna} + ribosome + {protein}": 0.05,
            f"{mrna} + degradosome -> degradosome": "1.4e4 /M/s",
        }
    return {
        "units": {"length": "um", "time": "s"},
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": "105 min", "seed": 1},
        "box": {"shape": "sphere", "size": 0.4},
        "membranes": {"plasma": {"on": "wall"}},
        "species": species,
        "reactions": [{"equation": each, "rate_constant": constant} for each, constant in constants.items()],
        "output": {"trajectory_every": 0},
    }


if __name__ == "__main__":
    print(tomli_w.dumps(minimal_cell(*map(int, sys.argv[1:]))))
