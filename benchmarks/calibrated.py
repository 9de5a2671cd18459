"""python -m benchmarks.calibrated [steps] [calibrations] [cell]

steps         the cost of a calibrated step over that of a crowder-free one
calibrations  how long the examples take to calibrate
cell          configs/cytoplasm.toml with explicit crowders and without, start to finish: about half an hour
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import print_table, run_parts, seconds, spread, step_costs
from crowdfree import Result
from crowdfree.cache import cache_folder
from crowdfree.engines import EngineFactory
from crowdfree.examples import examples
from crowdfree.runnable import make_runnable
from crowdfree.scenario.loading import load_scenario
from crowdfree.simulation import start_engine

EXAMPLES = ("fig3", "fig6", "nimbios", "regions", "mixed-sizes", "cytoplasm")


def steps() -> None:
    rows = []
    for name in EXAMPLES:
        free = load_scenario(examples()[name], {"simulation.algorithm": "crowder-free"})
        settings = {"simulation.algorithm": "calibrated", "simulation.dt": float(free.simulation.dt)}
        scenarios = free, load_scenario(examples()[name], settings)
        engines = [start_engine(make_runnable(each).model, 1, EngineFactory()) for each in scenarios]
        theirs, ours = step_costs(engines, each=0.1)
        rows.append((name, seconds(np.median(theirs)), seconds(np.median(ours)), spread(ours / theirs)))
    print_table("One step, at the same dt", ("Example", "Crowder-free", "Calibrated", "Ratio"), rows)


def _timed(*arguments: str | Path) -> float:
    """A whole command, with compiled kernels but no calibration in the cache."""
    with tempfile.TemporaryDirectory() as cache:
        for kernels in cache_folder("").iterdir():
            if not kernels.name.startswith("calibrations"):
                Path(cache, kernels.name).symlink_to(kernels)
        began = time.perf_counter()
        command = [sys.executable, "-m", "crowdfree", *map(str, arguments), "--quiet"]
        subprocess.run(command, check=True, env=os.environ | {"CROWDFREE_CACHE_DIR": cache})
        return time.perf_counter() - began


def calibrations() -> None:
    rows = [
        (name, *(seconds(_timed("calibrate", examples()[name], "--threads", n)) for n in ("1", "2")))
        for name in EXAMPLES
    ]
    print_table("crowdfree calibrate", ("Example", "One thread", "Two threads"), rows)


def cell() -> None:
    times, rows = np.array([5, 10, 20, 40, 80]), []
    with tempfile.TemporaryDirectory() as folder:
        for algorithm in ("calibrated", "crowder-free", "cichocki-hinsen"):
            output = Path(folder, f"{algorithm}.h5")
            wall = _timed(
                "run", examples()["cytoplasm"], "--algorithm", algorithm, "--threads", "1", "-o", output
            )
            with Result(output) as result:
                bound = np.interp(times, result.time, result.counts[:, 2])
                rows.append(
                    (algorithm, f"{result.derived['dt']:g}", seconds(wall), *(f"{n:.0f}" for n in bound))
                )
    print_table(
        "configs/cytoplasm.toml, one thread",
        ("Algorithm", "dt", "Wall time", *(f"C at {t} µs" for t in times)),
        rows,
    )


if __name__ == "__main__":
    run_parts(__doc__, steps, calibrations, cell)
