"""The systems that are timed, as scenario tables."""

import math
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from crowdfree.scenario.cytoplasm import E_COLI

Tables = dict[str, Any]
PER_MOLAR = 6.02214076e8  # molecules per µm³


def _tables(dt: float, side: float, algorithm: str = "crowder-free", **sections: Any) -> Tables:
    return {"simulation": {"algorithm": algorithm, "dt": dt, "steps": 1}, "box": {"size": side}, **sections}


def diffusion(count: int = 100_000, fraction: float = 0.3) -> Tables:
    return _tables(
        1e-5,
        max((count / 100_000) ** (1 / 3), 0.2),
        species={"A": {"diffusion": 0.1, "count": count}},
        crowders=[{"radius": 0.05, "diffusion": 0.01, "volume_fraction": fraction}],
    )


def enzyme(count: int = 10_000) -> Tables:
    """Smoldyn's own benchmark. The binding constant is 0.01."""
    enzymes = round(count / 11)
    counts = {"E": enzymes, "S": count - enzymes, "ES": 0, "P": 0}
    return _tables(
        1e-3,
        4.4964 * (count / 10_000) ** (1 / 3),
        species={name: {"diffusion": 10, "count": n} for name, n in counts.items()},
        reactions=[
            {"equation": "E + S -> ES", "rate": 1000, "distance": 0.01337},
            {"equation": "ES -> E + S", "rate": 1, "unbinding_distance": 0},
            {"equation": "ES -> E + P", "rate": 1, "unbinding_distance": 0},
        ],
    )


def binding(count: int = 60, crowders: int = 0, algorithm: str = "crowder-free") -> Tables:
    """The paper's A + B ⇌ C, at its densities."""
    counts = {"A": count // 2, "B": count // 2, "C": 0}
    return _tables(
        1e-4,
        (count / 60) ** (1 / 3),
        algorithm,
        species={name: {"diffusion": 0.1, "count": n} for name, n in counts.items()},
        crowders=[{"radius": 0.05, "diffusion": 0.01, "count": crowders}] if crowders else [],
        reactions=[
            {"equation": "A + B -> C", "rate": 9e3, "distance": 0.025},
            {"equation": "C -> A + B", "rate": 1, "unbinding_distance": 0.025},
        ],
    )


def spheres(count: int = 4584) -> Tables:
    """Equal hard spheres at φ = 0.30."""
    species = {"A": {"diffusion": 65, "radius": 2.5, "count": count}}
    return _tables(1e-4, 100 * (count / 4584) ** (1 / 3), "cichocki-hinsen", species=species)


def cytoplasm() -> Tables:
    """Twelve sizes at φ = 0.30, with Stokes' law for D and the same D for R = 2.5 as in `spheres`."""
    scale = 0.30 / sum(E_COLI.values())
    crowders = [
        {"radius": r, "diffusion": 162.5 / r, "volume_fraction": p * scale} for r, p in E_COLI.items()
    ]
    species = {"A": {"diffusion": 65, "radius": 2.5, "count": 10}}
    return _tables(1e-4, 180, "cichocki-hinsen", species=species, crowders=crowders)


def whole_cell(count: int = 10_000, scale: float = 1.0, sized: bool = True) -> Tables:
    """Proteins dimerise for a second among hard spheres, in a bacterium that is `scale` times as long."""
    return {
        "units": {"length": "nm", "time": "us"},
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": 1e6, "seed": 1},
        "box": {"shape": "capsule", "size": [2000 * scale, 800 * scale, 800 * scale]},
        "species": {
            "P": {"diffusion": 87, "radius": 2.5 * sized, "count": count},
            "P2": {"diffusion": 69, "radius": 3.15 * sized},
        },
        "crowders": [{"preset": "e-coli", "volume_fraction": 0.35}],
        "reactions": [{"equation": "P + P -> P2", "rate_constant": "1e6 /M/s"}],
    }


def dilute(molar: float, relaxations: float) -> Tables:
    """150 A + 150 B ⇌ C at this total concentration, for about so many relaxation times, in µm and s.

    The intrinsic rate of unbinding is 1 /s.
    """
    volume, escape = 300 / (molar * PER_MOLAR), 1 / (1 + 0.1 / (4 * math.pi * 2 * 0.005))
    relaxation_rate = escape * math.sqrt(1 + 4 * 0.1 * 150 / volume)
    protein = {"radius": 0.0025, "diffusion": 1.0}
    return {
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": relaxations / relaxation_rate},
        "box": {"size": volume ** (1 / 3)},
        "species": {"A": protein | {"count": 150}, "B": protein | {"count": 150}, "C": protein},
        "reactions": [
            {"equation": "A + B <-> C", "intrinsic_rate_constant": 0.1, "reverse_rate_constant": escape}
        ],
    }


def round_cell(nucleus: bool) -> Tables:
    """Free diffusion in a cell of 14 µm, with steps of 0.45 µm, around an empty nucleus or without one."""
    return {
        "simulation": {"algorithm": "calibrated", "dt": 0.01, "steps": 1},
        "box": {"shape": "sphere", "size": 14},
        "compartments": {"nucleus": {"centre": [7, 7, 7], "size": 8}} if nucleus else {},
        "species": {"A": {"diffusion": 10, "count": 200_000}},
    }


def vesicles(number: int = 99) -> Tables:
    """2000 molecules pass in and out of many vesicles, each of which has its own species, for 1000 steps."""
    centres = list(islice(product((0.2, 0.6, 1.0, 1.4, 1.8), repeat=3), number))
    inside = {f"V{i}": {"diffusion": 1, "location": f"v{i}"} for i in range(number)}
    return {
        "simulation": {"algorithm": "calibrated", "dt": 1e-5, "steps": 1000, "seed": 1},
        "box": {"size": 2, "boundary": "reflecting"},
        "compartments": {f"v{i}": {"centre": list(at), "size": 0.2} for i, at in enumerate(centres)},
        "species": {"A": {"diffusion": 1, "count": 2000}} | inside,
        "reactions": [
            {"equation": f"A <-> {name}", "rate_constant": 5, "reverse_rate_constant": 2} for name in inside
        ],
    }


@dataclass(frozen=True)
class Workload:
    tables: Tables
    steps: int
    watched: str | None  # the species whose late mean count is compared; otherwise the MSD is
    target: float  # speed over Smoldyn's
    peers: tuple[str, ...]


WORKLOADS = {
    "diffusion": Workload(diffusion(), 200, None, 20, ("smoldyn", "readdy")),
    "enzyme": Workload(enzyme(), 2000, "P", 8, ("smoldyn", "readdy")),
    "binding": Workload(binding(), 100_000, "C", 8, ("smoldyn", "readdy")),
    "spheres": Workload(spheres(), 500, None, 7, ("smoldyn", "ecell4")),
    "crowded": Workload(binding(crowders=700, algorithm="cichocki-hinsen"), 20_000, "C", 7, ("smoldyn",)),
}
CROWDER_FREE_TARGET = 300  # the crowded workload, over Smoldyn with its crowders
