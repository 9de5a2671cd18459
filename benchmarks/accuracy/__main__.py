"""python -m benchmarks.accuracy [--keep DIR] [--columns NAME,...] [CASE ...]"""

import argparse
import json
import math
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import CASES, Case
from benchmarks.accuracy.measures import LongTimeDiffusion, Measure
from crowdfree.analysis.statistics import Estimate, format_estimate, jackknife
from crowdfree.engines.factory import EngineFactory
from crowdfree.kinetics.timestep import longest_step
from crowdfree.loading import build_scenario
from crowdfree.scenario.amounts import step_count
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

MORE_RUNS = {"explicit": 4, "implicit": 6}  # of the calibrated algorithm, by its exclusion
# The algorithm, its exclusion, and its step over the case's.
COLUMNS = {
    "explicit": ("explicit", "explicit", 1),
    "crowder-free": ("crowder-free", "explicit", 1),
    "calibrated": ("calibrated", "explicit", 3),
    "implicit": ("calibrated", "implicit", 1000),
    "calibrated-long": ("calibrated", "explicit", 30),
    "implicit-short": ("calibrated", "implicit", 10),
}
# Reactions depend less on the step than D does, so their reference may have a longer one.
LONGEST_EXPLICIT = 3
DEFAULT_COLUMNS = "crowder-free,calibrated,implicit"


def step_factor(case: Case, column: str) -> float:
    """The column's step over the case's. The chemistry or the box may limit an implicit one.

    It also divides the duration, so that every column ends at the same time.
    """
    algorithm, exclusion, factor = COLUMNS[column]
    dt, duration = (case.tables["simulation"][key] for key in ("dt", "duration"))
    if algorithm == "explicit" and not isinstance(case.measure, LongTimeDiffusion):
        settings = {"simulation.algorithm": algorithm, "simulation.dt": "auto"}
        return min(max(int(build_scenario(case.tables, settings).simulation.dt / dt), 1), LONGEST_EXPLICIT)
    if exclusion == "explicit":
        return factor
    settings = {"simulation.algorithm": algorithm, "simulation.exclusion": exclusion, "simulation.steps": 1}
    longest = min(factor * dt, longest_step(build_scenario(case.tables, settings))[0])
    return duration / math.ceil(duration / longest) / dt


def measure(case: Case, column: str) -> Estimate:
    algorithm, exclusion, _ = COLUMNS[column]
    dt = step_factor(case, column) * case.tables["simulation"]["dt"]
    settings = {"simulation.algorithm": algorithm, "simulation.exclusion": exclusion, "simulation.dt": dt}
    scenario = build_scenario(case.tables, settings)
    model, steps = prepare(scenario).model, step_count(scenario.simulation)
    runs = case.runs * (MORE_RUNS[exclusion] if algorithm == "calibrated" else 1)
    sums = [case.measure.observe(start_engine(model, seed, EngineFactory()), steps) for seed in range(runs)]
    return jackknife(np.array(sums), lambda totals: np.apply_along_axis(case.measure.value, 0, totals))


def kept(case: Case, column: str, folder: Path | None) -> Estimate:
    path = folder / f"{case.name}-{column}.json" if folder else None
    if path and path.exists():
        return Estimate(*json.loads(path.read_text()))
    began, estimate = time.process_time(), measure(case, column)
    print(
        f"{case.name} {column}: {format_estimate(estimate)}, {time.process_time() - began:.0f} s",
        file=sys.stderr,
    )
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([estimate.value, estimate.error]))
    return estimate


def cell(value: Estimate, truth: Estimate, measure: Measure) -> str:
    off, tolerance = value / truth, measure.tolerance
    if measure.is_share:
        off = Estimate(1 + value.value - truth.value, math.hypot(value.error, truth.error))
    text = f"{100 * (off.value - 1):+.1f} ± {100 * off.error:.1f}".replace("-", "−")
    text = "over +1000" if off.value > 11 else text
    return f"**{text}**" if abs(off.value - 1) > tolerance else text


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the accuracy table of docs/calibrated.md.")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(c.name for c in CASES)}")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="store each cell here, and reuse those stored"
    )
    parser.add_argument("--columns", default=DEFAULT_COLUMNS, help=f"of {', '.join(list(COLUMNS)[1:])}")
    arguments = parser.parse_args()
    columns = [name for name in arguments.columns.split(",") if name]
    headers = [f"{name}, % off |" for name in columns] + ["Its step |"] * ("implicit" in columns)
    print("| Case | Quantity (target) | System | Explicit |", *headers)
    print("|---" * (4 + len(headers)) + "|")
    for case in CASES:
        if case.name in arguments.cases or not arguments.cases:
            truth, tolerance = kept(case, "explicit", arguments.keep), case.measure.tolerance
            cells = [cell(kept(case, column, arguments.keep), truth, case.measure) for column in columns]
            if "implicit" in columns:
                cells.append(f"{step_factor(case, 'implicit'):.0f}×")
            quantity = f"{case.measure.quantity} ({tolerance:.0%})"
            print(
                "|",
                " | ".join([case.name, quantity, case.title, format_estimate(truth), *cells]),
                "|",
                flush=True,
            )


if __name__ == "__main__":
    main()
