"""The task of `compare` and `sweep`: one run, and what is measured from its particles."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from crowdfree.analysis.msd import CONTACTS_PASSED, mean_squared_displacements
from crowdfree.arrays import Floats
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import ResumeError
from crowdfree.model.build import build_model
from crowdfree.model.crowding import build_crowding
from crowdfree.model.tables import Model
from crowdfree.results.checkpoint import checkpoint_path
from crowdfree.results.plan import BYTES_PER_SLOT
from crowdfree.results.reader import Result
from crowdfree.scenario.amounts import step_count
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.run import RunSummary, run_scenario
from crowdfree.simulation.startup import start_engine
from crowdfree.studies.design import EXPLICIT, Case, Task
from crowdfree.system.observer import Observer

FEWEST_FRAMES, MOST_FRAMES = 32, 4000
TRAJECTORY_BYTES = 10e6  # unless that leaves too few frames
PILOT_FRACTION = 0.05  # of a run
PROBE_MOVES = 200_000  # of the rarest species: they give its short-time D to 0.2%
MOST_PROBE_STEPS = 2000


class StoppedError(Exception):
    """The observer stopped the run, which has left a checkpoint."""


def simulate(task: Task, output: Path, observer: Observer) -> dict[str, Any]:
    summary = _resume(task, output, observer) or _start(task, output, observer)
    if not summary.complete:
        raise StoppedError(f"Stopped at step {summary.steps:,}, with a checkpoint")
    with Result(output) as result:
        curves = mean_squared_displacements(result) if result.n_frames else {}
    return {
        "seconds": summary.seconds,
        "single_steps": _single_steps(summary.model, summary.mean_counts, summary.steps, task.seed + 1),
        "msd": {name: msd.totals() for name, msd in curves.items()},
    }


def _resume(task: Task, output: Path, observer: Observer) -> RunSummary | None:
    """None if there is nothing to go on from. The file knows its own interval between frames."""
    if output.exists() and checkpoint_path(output).exists():
        try:
            scenario = task.case.scenario({"simulation.seed": task.seed})
            summary = run_scenario(scenario, output, threads=1, resume=True, observer=observer)
            return None if math.isnan(summary.seconds) else summary
        except ResumeError as error:
            observer.notify(f"Starting again. {error.source}: {error.problems[0].fault}")
    return None


def _start(task: Task, output: Path, observer: Observer) -> RunSummary:
    settings = {"simulation.seed": task.seed}
    if task.case.scenario().output.trajectory_every is None:
        settings["output.trajectory_every"] = _frame_interval(task.case)
    return run_scenario(task.case.scenario(settings), output, threads=1, overwrite=True, observer=observer)


def _frame_interval(case: Case) -> int:
    """Frames close enough to catch the earliest diffusive lag, if the file can hold that many."""
    scenario = case.scenario()
    model, steps = build_model(scenario), step_count(scenario.simulation)
    species, crowders = slice(model.n_species), build_crowding(scenario)
    radius, step = model.kinds.radius[species], model.kinds.step[species]
    if not step.any():
        return 0
    contact = radius + max([*radius, *crowders.radius[crowders.count > 0]])
    diffusive_steps = ((CONTACTS_PASSED * contact[step > 0] / step[step > 0]) ** 2 / 3).min()
    slots = max(_most_particles(case, steps), 1)
    frames = np.clip(TRAJECTORY_BYTES / (BYTES_PER_SLOT * slots), FEWEST_FRAMES, MOST_FRAMES)
    return max(math.ceil(steps / frames), int(min(diffusive_steps / 2, steps / 256)))


def _most_particles(case: Case, steps: int) -> float:
    """A guess from the trend of a short run without crowders, which is the same for every replicate."""
    scenario = case.scenario()
    if scenario.simulation.algorithm == EXPLICIT:
        scenario = case.scenario({"simulation.algorithm": "crowder-free"})
    model = prepare(scenario).model
    start = float(model.kinds.start_count.sum())
    every = int(steps * PILOT_FRACTION) // 20
    if not every or all(len(c.daughters) <= c.kept.count(False) for c in model.channels):
        return start
    rows = start_engine(model, 0, EngineFactory()).advance(20 * every, every)
    step, total = rows[:, 0], rows[:, 1 : 1 + model.n_species].sum(axis=1)
    return max(start, float(total.max()), float(np.polyval(np.polyfit(step[10:], total[10:], 1), steps)))


def _single_steps(model: Model, mean_counts: Floats, most_steps: int, seed: int) -> list[list[float]]:
    """By species: Σ δx² / 2Δt per axis, and the number of displacements in the sum.

    Storing every step of a long run is out of the question, so they come from a short run of their own.
    """
    n, model = model.n_species, _inert(model, mean_counts)
    counts = model.kinds.start_count[:n]
    mobile = counts[(model.kinds.step[:n] > 0) & (counts > 0)]
    if not len(mobile):
        return [[0, 0]] * n
    engine = start_engine(model, seed, EngineFactory(), "the run for short-time D")
    steps = min(math.ceil(PROBE_MOVES / mobile.min()), MOST_PROBE_STEPS, most_steps)

    def positions() -> Floats:
        particles = engine.particles()
        reactants = np.flatnonzero(particles.kind < n)
        return particles.position[reactants[particles.id[reactants].argsort()]]

    before = positions()
    squares = np.zeros_like(before)
    for _ in range(steps):
        engine.advance(1)
        after = positions()
        squares += (after - before) ** 2
        before = after
    axes = model.box.periodic if model.box.periodic.any() else slice(None)
    sums = np.bincount(np.repeat(np.arange(n), counts), squares[:, axes].mean(axis=1), n) / (2 * model.dt)
    return np.column_stack([sums, counts * steps]).tolist()


def _inert(model: Model, mean_counts: Floats) -> Model:
    """The model without reactions. Each species has its mean count and, if it moves, fills the box."""
    kinds, n = model.kinds, model.n_species
    counts = kinds.start_count.copy()
    counts[:n] = np.where(mean_counts > 0, np.maximum(mean_counts.round(), 1), 0)
    spread = ((kinds.step > 0) & (np.arange(len(counts)) < n))[:, None]
    kinds = replace(
        kinds,
        start_count=counts,
        start_low=np.where(spread, np.maximum(kinds.low, 0), kinds.start_low),
        start_high=np.where(spread, np.minimum(kinds.high, model.box.size), kinds.start_high),
        start_at={k: at for k, at in kinds.start_at.items() if len(at) == counts[k] and not spread[k]},
    )
    return replace(model, channels=(), kinds=kinds)
