"""python -m benchmarks.run_time: the run time that `check` expects, beside the time that the command takes.

Each example is cut or stretched to an expected time of about SECONDS, and is run once on one thread.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import print_table, run_parts, seconds
from crowdfree.diagnostics.run_time import START_UP, expected_seconds
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import load_scenario
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.examples import examples
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

SECONDS = 6
EXPLICIT, CALIBRATED = ({"simulation.algorithm": name} for name in ("cichocki-hinsen", "calibrated"))
RUNS = [
    ("fig1", {}),
    ("fig3", {}),
    ("fig3", EXPLICIT),
    ("fig6", {}),
    ("fig6", CALIBRATED),
    ("nimbios", EXPLICIT),
    ("regions", CALIBRATED),
    ("gene-expression", {}),
    ("michaelis-menten", {}),
    ("cytoplasm", {}),
    ("cytoplasm", EXPLICIT | {"box.size": 130}),
    ("two-site-kinase", {}),
    ("whole-cell", {}),
    ("whole-cell", {"simulation.exclusion": "explicit"}),
    ("whole-cell", {"species.P.count": 300_000}),
]


def _row(name: str, settings: dict[str, object], folder: str) -> tuple[str, ...]:
    path, engine = examples()[name], EngineFactory()
    scenario = load_scenario(path, settings)
    model = prepare(scenario).model
    start_engine(model, 1, engine)  # which compiles the kernel
    fixed = {"simulation.dt": float(model.dt), "simulation.exclusion": str(scenario.simulation.exclusion)}
    steps, expected = step_count(scenario.simulation), expected_seconds(scenario, model, engine)
    for _ in range(3):
        steps = max(round(steps * (SECONDS - START_UP) / (expected - START_UP)), 1)
        keys = settings | fixed | {"simulation.steps": steps}
        expected = expected_seconds(load_scenario(path, keys), model, engine)
    prepare(load_scenario(path, keys))  # which calibrates
    command = [sys.executable, "-m", "crowdfree", "run", str(path), "--threads", "1", "--quiet", "--force"]
    command += ["-o", str(Path(folder, "out.h5")), *(f"--set={key}={value}" for key, value in keys.items())]
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    taken = time.perf_counter() - began
    changes = ", ".join(f"{key.rpartition('.')[2]} {value}" for key, value in settings.items())
    return name, changes, f"{steps:,}", seconds(expected), seconds(taken), f"{taken / expected:.2f}"


def examples_in_turn() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row(name, settings, folder) for name, settings in RUNS]
    print_table("crowdfree run", ("Example", "With", "Steps", "Expected", "Taken", "Ratio"), rows)


if __name__ == "__main__":
    run_parts(__doc__, examples_in_turn)
