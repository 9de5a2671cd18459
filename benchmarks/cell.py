"""python -m benchmarks.cell [whole_cell] [dilute] [million]

whole_cell  proteins of real size in a crowded bacterium, against explicit exclusion and against points
dilute      binding from 1 nM to 10 µM, against E-Cell4's eGFRD and against the exact kinetics
million     the memory and the cost of a step with 10⁶ proteins
"""

import math
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w
from scipy.linalg import expm

from benchmarks import workloads
from benchmarks.commands import command
from benchmarks.timing import print_table, run_parts, seconds, spread, step_costs
from benchmarks.workloads import PER_MOLAR, Tables
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.results.reader import Result
from crowdfree.scenario.amounts import step_count
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

ROUNDS = 5
CONCENTRATIONS = {"1 nM": 1e-9, "100 nM": 1e-7, "1 µM": 1e-6, "10 µM": 1e-5}
RELAXATIONS, REPLICATES = 10, 1000  # the length of a dilute run in relaxation times, and the number of runs
EGFRD_SECONDS = 4


def _run(tables: Tables, folder: str, threads: int = 1) -> tuple[float, float]:
    """The seconds and the peak bytes of a whole command, with its default output."""
    path = Path(folder, "scenario.toml")
    path.write_text(tomli_w.dumps(tables))
    return command("run", path, "-q", "--force", "--threads", threads, "-o", path.with_suffix(".h5"))


def _dimerisation_constant(folder: str) -> float:
    """The k of the last run in /M/s, from its events and the integral of the number of pairs."""
    with Result(Path(folder, "scenario.h5")) as result:
        rows = result.row_range(0)
        count = rows.counts[:, 0].astype(float)
        pairs = np.trapezoid(count * (count - 1), rows.time)
        return float(rows.events[-1, 0] * result.derived["volume"] / pairs) * 1e-3 * PER_MOLAR


def whole_cell() -> None:
    sized, points = workloads.whole_cell(), workloads.whole_cell(sized=False)
    explicit = build_scenario(sized, {"simulation.exclusion": "explicit"})
    colliding, implicit = start_engine(prepare(explicit).model, 1, EngineFactory()), build_scenario(sized)
    model, stepping = prepare(implicit).model, []
    for threads in (1, 2) * ROUNDS:
        engine = start_engine(model, 1, EngineFactory(threads=threads))
        engine.advance(1)  # which loads the kernel
        began = time.perf_counter()
        engine.advance(step_count(implicit.simulation))
        stepping.append(time.perf_counter() - began)
    with tempfile.TemporaryDirectory() as folder:
        _run(points, folder)  # which calibrates
        times, constants = [], []
        for seed in range(ROUNDS):
            seeded = sized | {"simulation": sized["simulation"] | {"seed": seed}}
            times.append(
                [_run(*run, folder, threads)[0] for *run, threads in ((points, 1), (seeded, 1), (seeded, 2))]
            )
            constants.append(_dimerisation_constant(folder))
    as_points, ours, two_threads = np.array(times).T
    theirs = step_costs([colliding], ROUNDS)[0] * step_count(explicit.simulation)
    rows = [
        ("The whole command, on one thread", seconds(np.median(ours))),
        ("The same on two threads", seconds(np.median(two_threads))),
        ("Its steps alone, on one thread", seconds(np.median(stepping[::2]))),
        ("The same on two threads", seconds(np.median(stepping[1::2]))),
        ("Explicit exclusion, from the cost of its steps", f"{np.median(theirs) / 86400:.1f} days"),
        ("That over ours", spread(theirs / ours)),
        ("Ours over the same model as points", spread(ours / as_points)),
        ("k, /M/s", f"{np.mean(constants):.4g} ± {np.std(constants, ddof=1) / math.sqrt(ROUNDS):.1g}"),
    ]
    print_table("One second of 10⁴ proteins in E. coli", ("", ""), rows)


def _exact_course(tables: Tables, times: np.ndarray) -> np.ndarray:
    """The mean count of C by the master equation, with Collins and Kimball's constant."""
    count, reaction = tables["species"]["A"]["count"], tables["reactions"][0]
    on = (
        1
        / (1 / reaction["intrinsic_rate_constant"] + 1 / (4 * math.pi * 2 * 0.005))
        / tables["box"]["size"] ** 3
    )
    bound = np.arange(count + 1)
    up, down = on * (count - bound) ** 2, reaction["reverse_rate_constant"] * bound
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    one_row, chances, means = expm(generator * (times[1] - times[0])), np.eye(count + 1)[0], []
    for _ in times:
        means.append(chances @ bound)
        chances = chances @ one_row
    return np.array(means)


def _equilibrium_and_half_time(times: np.ndarray, bound: np.ndarray) -> np.ndarray:
    equilibrium = bound[len(bound) // 2 :].mean()
    return np.array([equilibrium, np.interp(equilibrium / 2, np.maximum.accumulate(bound), times)])


def _egfrd_seconds(tables: Tables) -> float:
    """Its wall time for each simulated second, or NaN if it is not installed."""
    try:
        from benchmarks.programs import egfrd
    except ImportError:
        return math.nan
    return min(egfrd.simulate(tables, 1.0, cells, EGFRD_SECONDS) for cells in egfrd.CELLS)


def dilute() -> None:
    rows = []
    for name, molar in CONCENTRATIONS.items():
        tables = workloads.dilute(molar, RELAXATIONS)
        scenario = build_scenario(tables)
        model, steps = prepare(scenario).model, step_count(scenario.simulation)
        every, courses, taken = max(steps // 500, 1), [], 0.0
        for seed in range(REPLICATES):
            engine, began = start_engine(model, seed, EngineFactory()), time.perf_counter()
            courses.append(np.append(0, engine.advance(steps, every)[:, 3]))
            taken += time.perf_counter() - began
        times = np.arange(len(courses[0])) * every * model.dt
        exact = _equilibrium_and_half_time(times, _exact_course(tables, times))
        tenths = [
            _equilibrium_and_half_time(times, part.mean(axis=0)) for part in np.split(np.array(courses), 10)
        ]
        off = 100 * (np.mean(tenths, axis=0) / exact - 1)
        error = 100 * np.std(tenths, axis=0, ddof=1) / exact / 10**0.5
        ours, theirs = taken / REPLICATES / (steps * model.dt), _egfrd_seconds(tables)
        accuracy = (f"{each:+.1f} ± {within:.1f}" for each, within in zip(off, error, strict=True))
        rows.append(
            (name, seconds(model.dt), seconds(ours), f"{theirs:.3g} s", f"{theirs / ours:.0f}×", *accuracy)
        )
    headers = "In all", "Step", "Ours, a second", "eGFRD", "Ratio", "Equilibrium, % off", "Half-time, % off"
    print_table("150 A + 150 B ⇌ C", headers, rows)


def million() -> None:
    """The same cell with a hundred times the proteins, and a cell with a hundred times the volume."""
    cells = {
        "10⁴": (10**4, 1.0),
        "10⁶, same cell": (10**6, 1.0),
        "10⁶, same concentration": (10**6, 100 ** (1 / 3)),
    }
    tables = {name: workloads.whole_cell(count, scale) for name, (count, scale) in cells.items()}
    models = [prepare(build_scenario(each)).model for each in tables.values()]
    costs = []
    for _ in range(ROUNDS):  # each from its start, before dimers have taken the place of many
        engines = [start_engine(model, 1, EngineFactory()) for model in models]
        costs.append(step_costs(engines, 1, steps=20)[:, 0] / [count for count, _ in cells.values()])
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for (name, each), model, cost in zip(tables.items(), models, np.transpose(costs), strict=True):
            short = each | {"simulation": each["simulation"] | {"dt": model.dt, "duration": 300 * model.dt}}
            memory = _run(short, folder)[1]
            rows.append(
                (
                    name,
                    seconds(np.median(cost)),
                    spread(cost / np.transpose(costs)[0]),
                    f"{memory / 1e6:.0f} MB",
                )
            )
    print_table("Proteins of real size", ("Proteins", "Per molecule and step", "Ratio", "Peak memory"), rows)


if __name__ == "__main__":
    run_parts(__doc__, whole_cell, dilute, million)
