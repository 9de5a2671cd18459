"""The task of `compare` and `sweep`: one run, and what is measured from its particles."""

import json
import math
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from crowdfree.analysis.msd import CONTACTS_PASSED, mean_squared_displacements
from crowdfree.analysis.open_space import LEAST_OPEN_SHARE, displacements
from crowdfree.arrays import Floats
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import ResumeError
from crowdfree.model.build import build_model
from crowdfree.model.crowding import build_crowding
from crowdfree.model.tables import Model
from crowdfree.results.checkpoint import checkpoint_path
from crowdfree.results.plan import BYTES_PER_SLOT, added_molecules
from crowdfree.results.reader import Result
from crowdfree.scenario.amounts import are_particles, simulates_crowders, step_count
from crowdfree.scenario.overrides import with_keys
from crowdfree.scenario.schema import Scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.run import Groundwork, RunSummary, run_scenario
from crowdfree.simulation.startup import start_engine, start_experiment
from crowdfree.studies.design.study import Case, Task
from crowdfree.system.observer import Observer

FEWEST_FRAMES, MOST_FRAMES = 32, 4000
TRAJECTORY_BYTES = 10e6  # the size to keep a trajectory within, unless that leaves too few frames
PILOT_FRACTION = 0.05  # the fraction of a run's steps from which its number of particles is guessed
# Short-time D comes from a short extra run. This many moves of the rarest species give its D to 0.2%.
SHORT_RUN_MOVES = 200_000
MOST_SHORT_RUN_STEPS = 2000


class StoppedError(Exception):
    """The observer stopped the run, which has left a checkpoint."""


def simulate(task: Task, output: Path, observer: Observer) -> dict[str, Any]:
    """Run a task into the results file `output`, from its checkpoint if it has one.

    Return the values of its record: the run's wall time, the sums that give short-time D, the totals of
    each species' MSD, and the warnings that could not be given before the run. Raise `StoppedError` if
    the observer stops the run.
    """
    summary = _resume(task, output, observer) or _start(task, output, observer)
    if not summary.complete:
        raise StoppedError(f"Stopped at step {summary.steps:,}, with a checkpoint")
    can_stop = "stop_when" in task.case.tables["simulation"]  # then only its length is measured
    with Result(output) as result:
        curves = mean_squared_displacements(result) if result.n_frames and not can_stop else {}
        warnings = result.warnings_given("resume", "after")
    return {
        "seconds": summary.seconds,
        "single_steps": []
        if can_stop
        else _single_steps(summary.model, summary.mean_counts, summary.steps, task.seed + 1),
        "clear_of_walls": True,  # records without this key counted the single steps at the walls too
        "msd": {name: msd.totals() for name, msd in curves.items()},
        "warnings": list(map(asdict, warnings)),
    }


def _resume(task: Task, output: Path, observer: Observer) -> RunSummary | None:
    """Go on from the task's checkpoint, or return None if it must start again.

    The results file knows its own interval between frames.
    """
    if output.exists() and checkpoint_path(output).exists():
        try:
            scenario = task.case.scenario({"simulation.seed": task.seed})
            summary = run_scenario(scenario, output, threads=1, resume=True, observer=observer)
            return None if math.isnan(summary.seconds) else summary
        except ResumeError as error:
            observer.notify(f"Starting again. {error.source}: {error.problems[0].fault}")
    return None


def _start(task: Task, output: Path, observer: Observer) -> RunSummary:
    """Run a task from step 0, choosing the interval between frames unless the scenario sets it."""
    scenario, groundwork = _shared(json.dumps(task.case.tables), output.parent.resolve())
    scenario = with_keys(scenario, "simulation", seed=task.seed)
    return run_scenario(scenario, output, threads=1, overwrite=True, observer=observer, groundwork=groundwork)


@lru_cache(maxsize=1)
def _shared(tables: str, folder: Path) -> tuple[Scenario, Groundwork]:
    """Return what the replicates of a case in one study's `folder` share, given its tables as JSON."""
    case = Case({}, json.loads(tables))
    if (scenario := case.scenario()).output.trajectory_every is None:
        scenario = case.scenario({"output.trajectory_every": _frame_interval(case)})
    return scenario, Groundwork()


def _frame_interval(case: Case) -> int:
    """Return the steps between frames, or 0 for no frames if no species moves or the run ends on a condition.

    Frames are close enough to catch the earliest diffusive lag, if the file can hold that many.
    """
    scenario = case.scenario()
    model, steps = build_model(scenario), step_count(scenario.simulation)
    species, crowders = slice(model.n_species), build_crowding(scenario)
    radius, step = model.kinds.true_radius[species], model.kinds.step[species]
    if not step.any() or scenario.simulation.stop_when:
        return 0
    contact = radius + max([*radius, *crowders.radius[crowders.count > 0]])
    diffusive_steps = ((CONTACTS_PASSED * contact[step > 0] / step[step > 0]) ** 2 / 3).min()
    slots = max(_most_particles(case, steps), 1)
    frames = np.clip(TRAJECTORY_BYTES / (BYTES_PER_SLOT * slots), FEWEST_FRAMES, MOST_FRAMES)
    return max(math.ceil(steps / frames), int(min(diffusive_steps / 2, steps / 256)))


def _most_particles(case: Case, steps: int) -> float:
    """Guess the largest number of particles in a run of `steps` steps.

    The guess extends the trend of a short run without explicit crowders, and is the same for every
    replicate.
    """
    scenario = case.scenario()
    if simulates_crowders(scenario):
        scenario = case.scenario({"simulation.algorithm": "crowder-free"})
    prepared = prepare(scenario)
    model = prepared.model
    start = float(model.kinds.start_count.sum()) + added_molecules(scenario)
    every = int(steps * PILOT_FRACTION) // 20
    can_grow = any(len(channel.daughters) > channel.kept.count(False) for channel in model.channels)
    if not every or not (can_grow or scenario.events or scenario.clamps):
        return start
    rows = start_experiment(prepared, 0, EngineFactory()).advance(20 * every, every)
    step, total = rows[:, 0], rows[:, 1 : 1 + model.n_species] @ are_particles(scenario)
    late_trend = np.polyfit(step[10:], total[10:], 1)
    return max(start, float(total.max()), float(np.polyval(late_trend, steps)))


def _single_steps(model: Model, mean_counts: Floats, most_steps: int, seed: int) -> list[list[float]]:
    """Return, for each species, Σ δx² / 2Δt per axis and the number of displacements δx in the sum.

    A long run cannot store every step, so the displacements come from a short run without reactions. Only
    those along open axes count, and each axis is a third of a displacement.
    """
    n_species, model = model.n_species, _without_reactions(model, mean_counts)
    counts = model.kinds.start_count[:n_species]
    mobile = counts[(model.kinds.step[:n_species] > 0) & (counts > 0)]
    if not len(mobile):
        return [[0, 0]] * n_species
    engine = start_engine(model, seed, EngineFactory(), "the run for short-time D")
    steps = min(math.ceil(SHORT_RUN_MOVES / mobile.min()), MOST_SHORT_RUN_STEPS, most_steps)

    def positions() -> Floats:
        particles = engine.particles()
        reactants = np.flatnonzero(particles.kind < n_species)
        return particles.position[reactants[particles.id[reactants].argsort()]]

    before = positions()
    kind = np.repeat(np.arange(n_species), counts)
    sums = np.zeros((2, *before.shape))  # of the squares, and of their number
    for _ in range(steps):
        engine.advance(1)
        after = positions()
        squares, is_open = displacements(model, kind, before, after, model.kinds.step[kind])
        sums += squares * is_open, is_open
        before = after
    total, moves = (np.bincount(kind, values.mean(axis=1), n_species) for values in sums)
    enough = moves >= LEAST_OPEN_SHARE * counts * steps
    return (np.column_stack([total / (2 * model.dt), moves]) * enough[:, None]).tolist()


def _without_reactions(model: Model, mean_counts: Floats) -> Model:
    """Return the model without reactions, in which each species starts with its mean count.

    A species that moves starts spread over all of the space that it can reach. The step is the shortest.
    """
    model = model.substeps.model if model.substeps else model
    kinds, n_species = model.kinds, model.n_species
    counts = kinds.start_count.copy()
    counts[:n_species] = np.where(mean_counts > 0, np.maximum(mean_counts.round(), 1), 0)
    counts[list(model.mixed)] = 0
    spread = ((kinds.step > 0) & (np.arange(len(counts)) < n_species))[:, None]
    kinds = replace(
        kinds,
        start_count=counts,
        start_low=np.where(spread, np.maximum(kinds.low, model.box.low), kinds.start_low),
        start_high=np.where(spread, np.minimum(kinds.high, model.box.high), kinds.start_high),
        start_within={kind: part for kind, part in kinds.start_within.items() if not spread[kind]},
        start_at={
            kind: at for kind, at in kinds.start_at.items() if len(at) == counts[kind] and not spread[kind]
        },
    )
    return replace(model.without_reactions(), kinds=kinds)
