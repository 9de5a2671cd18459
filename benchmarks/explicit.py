"""The time to a given accuracy among hard spheres: python -m benchmarks.explicit [programs] [cases]

programs  Long-time D on the spheres workload, and the time that a simulated µs takes. Programs take turns.
cases     Long-time D at dt = "auto" in the systems of the accuracy table, which has it at short steps.
"""

import importlib
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks import workloads
from benchmarks.accuracy.cases import CASES
from benchmarks.accuracy.measures import LongTimeDiffusion
from benchmarks.peers import silenced, start_of
from benchmarks.programs import SAMPLES, ours
from benchmarks.timing import print_table, run_parts, seconds, spread
from crowdfree.analysis.statistics import format_estimate, jackknife
from crowdfree.arrays import Floats
from crowdfree.calibration.probes.cube import Cube
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model, Particles
from crowdfree.scenario.amounts import step_count
from crowdfree.simulation.startup import start_engine

LAG, LAGS = 0.3, 16  # in µs. D is the slope of the MSD between one lag and two.
TRUTH, FREE = 0.486, 65  # Cichocki and Hinsen's D_long/D, and the workload's D
EVENT_DRIVEN_COUNT = 573  # that kernel compares all pairs, so it gets a small cube and its time is scaled up


class Runner(NamedTuple):
    name: str
    model: Model
    go_on: Callable[[Particles, int], tuple[Floats, float]]  # gives the places a lag later, and the seconds


def _model(algorithm: str, dt: float | str, count: int = 4584) -> Model:
    settings = {"simulation.algorithm": algorithm, "simulation.dt": dt}
    return build_model(build_scenario(workloads.spheres(count), settings))


def _program(name: str, simulate: Callable[..., object], setting: str, model: Model) -> Runner:
    def go_on(start: Particles, seed: int) -> tuple[Floats, float]:
        outcome = simulate(model, start, SAMPLES * round(LAG / model.dt / SAMPLES), seed, setting)
        return outcome.position, outcome.seconds

    return Runner(name, model, go_on)


def _event_driven(dt: float) -> Runner:
    model, cubes = _model("explicit", dt, EVENT_DRIVEN_COUNT), []
    side, kinds = model.box.size[0], model.kinds

    def go_on(start: Particles, seed: int) -> tuple[Floats, float]:
        sizes = start.position / side, kinds.radius / side, kinds.step / side, kinds.start_count
        cubes[:] = cubes or [Cube(*sizes, 1, np.random.default_rng(seed), lambda _: None)]
        began = time.perf_counter()
        cubes[0].advance(round(LAG / dt))
        return cubes[0].position * side, (time.perf_counter() - began) * 4584 / EVENT_DRIVEN_COUNT

    return Runner("elastic collisions", model, go_on)


def programs() -> None:
    runners = [
        *(_program("explicit", ours.simulate, "compiled", _model("explicit", dt)) for dt in ("auto", 1e-4)),
        _program("cichocki-hinsen", ours.simulate, "compiled", _model("cichocki-hinsen", "auto")),
        _program("cichocki-hinsen", ours.simulate, "compiled", _model("cichocki-hinsen", 1e-4)),
        _event_driven(1e-3),
    ]
    with suppress(ImportError):
        smoldyn = importlib.import_module("benchmarks.programs.smoldyn")
        for model in (_model("explicit", dt) for dt in (2e-4, 3e-4)):
            runners.append(_program("Smoldyn", smoldyn.simulate, smoldyn.settings(model)[0], model))
    places = [[start_of(each.model, 1)] for each in runners]
    costs = np.zeros((len(runners), LAGS))
    with silenced():
        for lag in range(LAGS):
            for number, (runner, path) in enumerate(zip(runners, places, strict=True)):
                box, last = runner.model.box, path[-1]
                end, costs[number, lag] = runner.go_on(
                    replace(last, position=box.wrap(last.position)[0]), lag + 1
                )
                path.append(replace(last, position=last.position + box.separation(last.position, end)))
    rows = []
    for runner, path, cost in zip(runners, places, costs, strict=True):
        at = np.array([each.position for each in path])
        early, late = (((at[k:] - at[:-k]) ** 2).mean(axis=(0, 2)) for k in (1, 2))
        slowing = (late - early) / (2 * LAG * FREE)
        found = f"{slowing.mean():.3f} ± {slowing.std() / math.sqrt(len(slowing)):.3f}"
        off = f"{slowing.mean() / TRUTH - 1:+.1%}"
        rows.append(
            [
                runner.name,
                f"{runner.model.dt:g}",
                found,
                off,
                seconds(np.median(cost) / LAG),
                spread(cost / costs[0]),
            ]
        )
    print_table(
        "Equal spheres, φ = 0.30", ["", "dt, µs", "D_long/D", "off", "a µs takes", "over the first"], rows
    )


def cases() -> None:
    rows = []
    for case in (each for each in CASES if isinstance(each.measure, LongTimeDiffusion)):
        scenario = build_scenario(case.tables, {"simulation.algorithm": "explicit", "simulation.dt": "auto"})
        model, steps = build_model(scenario), step_count(scenario.simulation)
        sums = [
            case.measure.observe(start_engine(model, seed, EngineFactory()), steps)
            for seed in range(case.runs)
        ]
        found = jackknife(
            np.array(sums), lambda totals, case=case: np.apply_along_axis(case.measure.value, 0, totals)
        )
        rows.append(
            [
                case.name,
                case.title,
                f"{model.dt / case.tables['simulation']['dt']:.1f}×",
                format_estimate(found),
            ]
        )
    print_table('Long-time D at dt = "auto"', ["", "system", "step over the table's", "D_long/D"], rows)


if __name__ == "__main__":
    run_parts(__doc__, programs, cases)
