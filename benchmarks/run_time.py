"""python -m benchmarks.run_time [SCENARIO.toml ...]: the time that `check` expects, beside that of the run.

Without files, it takes all examples and some variants of them. Each runs on one thread, with its kernel
compiled and no calibration in the cache. A run that is expected to take over LONGEST seconds is prepared in
full, but its steps are timed only briefly: in each phase, at the mean counts of that phase.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import print_table, seconds
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import InputError
from crowdfree.kinetics.outlook import outlook
from crowdfree.loading import load_scenario
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.examples import examples
from crowdfree.scenario.partial import changed
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment
from crowdfree.system.cache import cache_folder

LONGEST = 25
UNITS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "years": 3.156e7}
EXPLICIT, CALIBRATED = ({"simulation.algorithm": name} for name in ("cichocki-hinsen", "calibrated"))
VARIANTS = [
    ("fig3", EXPLICIT),
    ("fig6", CALIBRATED),
    ("nimbios", EXPLICIT),
    ("regions", CALIBRATED),
    ("cytoplasm", EXPLICIT | {"box.size": 130}),
    ("whole-cell", {"simulation.exclusion": "explicit"}),
    ("whole-cell", {"species.P.count": 300_000}),
]


def _command(name: str, path: Path, settings: dict[str, object], *more: str) -> tuple[float, str]:
    """The seconds that a command takes, and what it prints, which is nothing if it refuses."""
    words = [sys.executable, "-m", "crowdfree", name, str(path), *more]
    began = time.perf_counter()
    done = subprocess.run(
        [*words, *(f"--set={key}={value}" for key, value in settings.items())],
        capture_output=True,
        text=True,
        check=False,
    )
    return time.perf_counter() - began, "" if done.returncode else done.stdout


def _sampled_seconds(path: Path, settings: dict[str, object]) -> float:
    began, scenario = time.perf_counter(), load_scenario(path, settings)
    prepare(scenario).calibration_warnings()
    total = time.perf_counter() - began
    for phase, *_, counts in (each for each in outlook(scenario) if each.phase.is_expected):
        species = {
            name: each if each.positions else changed(each, count=round(count))
            for (name, each), count in zip(phase.scenario.species.items(), counts, strict=False)
        }
        endless = changed(phase.scenario.simulation, stop_when=None)
        prepared = prepare(changed(phase.scenario, species=species, events=[], simulation=endless))
        began = time.perf_counter()
        engine = start_experiment(prepared, 1, EngineFactory())
        total += (time.perf_counter() - began) * (not phase.start)
        steps, taken = 1, 0.0
        while taken < 0.3:
            began = time.perf_counter()
            engine.advance(steps := 2 * steps)
            taken = time.perf_counter() - began
        total += taken / steps * step_count(phase.scenario.simulation)
    return total


def _row(path: Path, settings: dict[str, object], kernels: Path | None) -> tuple[str, ...]:
    name = (path.stem, ", ".join(f"{key.rpartition('.')[2]} {value}" for key, value in settings.items()))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernels").symlink_to(kernels or folder)
        os.environ.update(CROWDFREE_CACHE_DIR=folder, OMP_NUM_THREADS="1")
        if not (found := re.search(r"time: about ([\d.,]+) (\w+)", _command("check", path, settings)[1])):
            return *name, "refused", "", ""
        if (expected := float(found[1].replace(",", "")) * UNITS[found[2]]) > LONGEST:
            try:
                taken = _sampled_seconds(path, settings)
            except InputError:  # by its calibration
                return *name, seconds(expected), "refused", ""
        else:
            taken, printed = _command("run", path, settings, "-o", str(Path(folder, "out.h5")))
            if not printed:
                return *name, seconds(expected), "refused", ""
    return *name, seconds(expected), seconds(taken) + "*" * (expected > LONGEST), f"{taken / expected:.2f}"


def main() -> None:
    runs = [(Path(each), {}) for each in sys.argv[1:]] or [
        *((path, {}) for path in examples().values()),
        *((examples()[name], settings) for name, settings in VARIANTS),
    ]
    kernels = cache_folder("kernels")
    with tempfile.TemporaryDirectory() as folder:
        for settings in (EXPLICIT, CALIBRATED):  # these compile the kernels
            _command(
                "run",
                examples()["fig3"],
                settings,
                "--set=simulation.steps=1",
                "-o",
                f"{folder}/a.h5",
                "--force",
            )
    rows = []
    for path, settings in runs:
        rows.append(_row(path, settings, kernels))
        print(*rows[-1], file=sys.stderr)
    print_table("crowdfree run (* sampled)", ("Scenario", "With", "Expected", "Taken", "Ratio"), rows)


if __name__ == "__main__":
    main()
