"""python -m benchmarks.calibrated [steps] [calibrations] [cell]

steps         the cost of a calibrated step over that of a crowder-free one
calibrations  how long the examples take to calibrate
cell          configs/cytoplasm.toml with explicit crowders and without. The explicit run is cut short.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import print_table, run_parts, seconds, spread, step_costs
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import load_scenario
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.examples import examples
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine
from crowdfree.system.cache import cache_folder

EXAMPLES = ("fig3", "fig6", "nimbios", "regions", "mixed-sizes", "cytoplasm")
TIMED_STEPS = 5000


def steps() -> None:
    rows = []
    for name in EXAMPLES:
        free = load_scenario(examples()[name], {"simulation.algorithm": "crowder-free"})
        settings = {"simulation.algorithm": "calibrated", "simulation.dt": float(free.simulation.dt)}
        scenarios = free, load_scenario(examples()[name], settings)
        engines = [start_engine(prepare(each).model, 1, EngineFactory()) for each in scenarios]
        theirs, ours = step_costs(engines, rounds=11, each=0.1)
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
    """The explicit run takes about half an hour, so two short ones give its set-up and its cost per step."""
    path = examples()["cytoplasm"]
    with tempfile.TemporaryDirectory() as folder:
        run = "run", path, "--threads", "1", "--force", "-o", Path(folder, "out.h5")
        explicit = *run, "--algorithm", "cichocki-hinsen", "--set", "output.trajectory_every=0", "--set"
        ours = np.array([_timed(*run) for _ in range(3)])
        short, long = (_timed(*explicit, f"simulation.steps={steps}") for steps in (1, 1 + TIMED_STEPS))
    steps = step_count(load_scenario(path, {"simulation.algorithm": "cichocki-hinsen"}).simulation)
    theirs = short + (long - short) * steps / TIMED_STEPS
    row = seconds(np.median(ours)), f"{theirs:.0f} s for {steps:,} steps", spread(theirs / ours)
    print_table(
        "configs/cytoplasm.toml on one thread", ("Calibrating and running", "Explicit", "Ratio"), [row]
    )


if __name__ == "__main__":
    run_parts(__doc__, steps, calibrations, cell)
