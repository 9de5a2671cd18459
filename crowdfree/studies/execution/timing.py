"""The task of `bench`: time every variant on one scenario, in one process, so that their ratios are fair."""

import platform
import time
from dataclasses import replace
from typing import Any

import numpy as np

from crowdfree.engines.factory import EngineFactory
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import step_count
from crowdfree.simulation.startup import start_engine
from crowdfree.studies.design.algorithms import BASELINE, PUBLISHED
from crowdfree.studies.design.study import Task
from crowdfree.system.observer import Observer

SECONDS = 0.15  # the time spent on steps in each timing
MOST_SECONDS = 1.0  # no restart of a short scenario begins once steps and set-ups have taken this long

# A variant is an algorithm with a neighbour search. Speed-ups are measured against the two baselines.
ALL_PAIRS, TUNED = "explicit, all pairs", "explicit, tuned"
BASELINES = {ALL_PAIRS: (BASELINE, "all-pairs"), TUNED: (BASELINE, "lists")}
VARIANTS = BASELINES | {name: (name, "lists") for name in PUBLISHED if name != BASELINE}


def variant_settings(variant: str) -> dict[str, Any]:
    """Return the scenario keys and values that choose a variant."""
    return dict(zip(("simulation.algorithm", "simulation.neighbour_search"), VARIANTS[variant], strict=True))


def time_engines(task: Task, observer: Observer) -> dict[str, Any]:
    """Time the compiling, set-up and steps of each variant, and return the values of the task's record."""
    make_engine, timings = EngineFactory(notify=observer.notify), {}
    for variant in VARIANTS:
        scenario = task.case.scenario(variant_settings(variant))
        model = build_model(scenario)
        began = time.perf_counter()
        start_engine(_nearly_empty(model), task.seed, make_engine)
        compile_seconds = time.perf_counter() - began
        # Reactions change the cost of a step, so a reacting system is not followed past its scenario's end.
        last_step = step_count(scenario.simulation) if model.channels else 2**62
        stepping = _time_steps(model, last_step, task.seed, make_engine)
        timings[variant] = {"compile_seconds": compile_seconds} | stepping
    return {"machine": f"{platform.node()} ({platform.machine()})", "timings": timings}


def _nearly_empty(model: Model) -> Model:
    """Return a model that needs the same kernels and takes no time to set up."""
    counts = np.minimum(model.kinds.start_count, 1)
    return replace(model, kinds=replace(model.kinds, start_count=counts, start_at={}))


def _time_steps(model: Model, last_step: int, seed: int, make_engine: EngineFactory) -> dict[str, Any]:
    """Time the model's steps for about SECONDS, starting it again whenever it reaches `last_step`."""
    setups: list[float] = []
    steps, seconds, stride = 0, 0.0, 1
    while not steps or (seconds < SECONDS and seconds + sum(setups) < MOST_SECONDS):
        began = time.perf_counter()
        engine = start_engine(model, seed, make_engine)
        if last_step > 1:
            engine.advance(1)  # the first step builds lists and touches memory
        setups.append(time.perf_counter() - began)
        while seconds < SECONDS and (count := min(stride, last_step - engine.step)):
            began = time.perf_counter()
            engine.advance(count)
            seconds, steps = seconds + time.perf_counter() - began, steps + count
            stride = int(np.clip(steps * SECONDS / 3 / seconds, 1, 100 * stride))
    return {"setup_seconds": setups[0], "steps": steps, "stepping_seconds": seconds}
