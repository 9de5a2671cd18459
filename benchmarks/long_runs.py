"""Hours of a cell's life, small features and large networks: python -m benchmarks.long_runs [PART ...]

cells    whole commands on one thread, as written and with well_mixed = "auto"
erk      the same for 460,000 particles, which takes about five minutes
spots    the rates at a pore and at a cluster of receptors, over replicates
network  `check` of 2000 reactions, and a step beside absent species
lac      the permease after an hour in 200 cells, with only the inducer as a count and with all species
"""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomli_w

import crowdfree
from benchmarks import long_cases
from benchmarks.commands import command
from benchmarks.minimal_cell import minimal_cell
from benchmarks.timing import print_table, run_parts, seconds, spread, step_costs
from benchmarks.workloads import Tables
from crowdfree.engines.base import Engine
from crowdfree.engines.factory import EngineFactory
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment


def _command(tables: Tables, name: str = "run", **simulation: str) -> tuple[float, float, int]:
    """Return the seconds, the peak bytes and the reaction events of a command."""
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "scenario.toml"), Path(folder, "out.h5")
        path.write_text(tomli_w.dumps(tables | {"simulation": tables["simulation"] | simulation}))
        if name == "check":
            return *command(name, path), 0
        taken, peak = command(name, path, "-q", "--threads", 1, "-o", output)
        with crowdfree.Result(output) as result:
            return taken, peak, int(result.events[-1].sum())


def _print_commands(cases: dict[str, Tables]) -> None:
    rows = []
    for name, tables in cases.items():
        taken, peak, events = _command(tables)
        chosen = _command(tables, well_mixed="auto")[0]
        rows.append([name, seconds(taken), f"{peak / 1e6:.0f} MB", f"{events:.2g}", seconds(chosen)])
    print_table("Whole commands", ["", "time", "memory", "events", 'with "auto"'], rows)


def _replicates(tables: Tables, number: int) -> Iterator[Engine]:
    prepared = prepare(crowdfree.build_scenario(tables))
    return (start_experiment(prepared, seed, EngineFactory(threads=1)) for seed in range(number))


def cells() -> None:
    _command(long_cases.example("whole-cell"))  # which may compile and calibrate
    _print_commands(
        {
            "lac switch, only the inducer well mixed": long_cases.plain_lac(),
            "lac-switch example": long_cases.example("lac-switch"),
            "3 mM ATP": long_cases.atp(),
            "minimal cell": minimal_cell(),
            "narrow escape": long_cases.narrow_escape(),
            "receptor cluster": long_cases.receptor_cluster(),
            "kinase": long_cases.kinase(False),
            "kinase beside a vesicle": long_cases.kinase(True),
            "whole-cell example": long_cases.example("whole-cell"),
        }
    )


def erk() -> None:
    _print_commands({"ERK": long_cases.erk()})


def spots() -> None:
    cases = {
        "narrow escape, /s": (long_cases.narrow_escape(), 1, 0.1875),
        "receptor cluster, µm³/s": (long_cases.receptor_cluster(), 4 / 3 * math.pi * 5**3, 3.67),
    }
    rows = []
    for name, (tables, volume, right) in cases.items():
        duration, start, left = tables["simulation"]["duration"], tables["species"]["A"]["count"], []
        for engine in _replicates(tables, 16):
            engine.advance(round(duration / engine.model.dt))
            left.append(engine.counts()[0])
        rate = -math.log(np.mean(left) / start) * volume / duration
        error = rate / math.sqrt(len(left) * start - sum(left))
        rows.append([name, f"{rate:.4g} ± {error:.2g}", str(right)])
    print_table("16 replicates", ["", "measured", "right"], rows)


def network() -> None:
    taken = [_command(long_cases.network(2000), "check")[0] for _ in range(2)][1]  # the first calibrates
    print_table("check", ["2000 reactions, with radii and crowders"], [[seconds(taken)]])
    numbers = (0, 100, 19_000)
    costs = step_costs([next(_replicates(long_cases.with_absent_species(each), 1)) for each in numbers])
    rows = [
        [str(number), seconds(np.median(own)), spread(own / costs[0])]
        for number, own in zip(numbers, costs, strict=True)
    ]
    print_table("A step of 2000 molecules", ["absent species", "time", "ratio"], rows)


def lac() -> None:
    tables, rows = long_cases.plain_lac(), []
    names = list(tables["species"])
    for wish, number in (("none", 200), ("all", 2000)):
        permease = []
        for engine in _replicates(
            tables | {"simulation": tables["simulation"] | {"well_mixed": wish}}, number
        ):
            engine.advance(round(3600 / engine.model.dt))
            permease.append(engine.counts()[[names.index("Y"), names.index("YI")]].sum())
        mean = f"{np.mean(permease):.1f} ± {np.std(permease) / math.sqrt(number):.1f}"
        rows.append([wish, mean, f"{np.std(permease):.0f}", str(np.percentile(permease, [25, 50, 75]))])
    print_table("Permease after an hour", ["well_mixed", "mean", "SD", "quartiles"], rows)


if __name__ == "__main__":
    run_parts(__doc__, cells, erk, spots, network, lac)
