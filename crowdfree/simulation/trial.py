"""Time a few steps of a run, so that the expected time suits this machine and this model."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.diagnostics.run_time import placing_seconds, stepping_costs
from crowdfree.engines.base import Engine
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import InputError, RunError
from crowdfree.model.tables import Kinds, Model
from crowdfree.simulation.prepare import PreparedModel
from crowdfree.simulation.startup import start_engine

WORTH_TIMING = 0.3  # the least seconds that the steps of a run are expected to take, for a trial
TRIAL_SECONDS, MOST_GROWTH = 0.1, 1.5  # of the last call of the engine, and of the number of particles
MOST_PARTICLES, LONGEST_WAIT = 3e6, 2.0  # of a trial, and the expected seconds of its placing or of one step


class _LongWaitError(Exception):
    """The trial would have to wait, as for compiling."""


def measured_slowness(prepared: PreparedModel, engine: EngineFactory) -> float | None:
    """Return the time that a step takes over the time that is expected, or None if no cheap trial shows it.

    The trial has the mean counts of the phase that costs most, and spreads them evenly, as most do in time.
    It leaves out the clamps of regions, which would then have far more to do than in the run, and the log.
    """
    costs = list(stepping_costs(prepared.stages[0].scenario, prepared.model, engine))
    load, steps, _, seconds = max(costs, key=lambda each: each.steps * each.seconds)
    model = prepared.models[load.phase.stage]
    counts = np.round(load.mean).astype(np.int64)
    counts[list(model.kinds.start_at)] = model.kinds.start_count[list(model.kinds.start_at)]
    whole_clamps = tuple(each for each in model.clamps if each.part == model.layout.whole)
    mixed = {species: round(load.molecules[species]) for species in model.mixed}
    model = replace(model, kinds=_spread_out(model, counts), clamps=whole_clamps, mixed=mixed, logged=())
    is_cheap = counts.sum() <= MOST_PARTICLES and max(placing_seconds(model), seconds) <= LONGEST_WAIT
    if is_cheap and steps * seconds >= WORTH_TIMING:
        with suppress(_LongWaitError, InputError, RunError):
            running = start_engine(model, 0, replace(engine, notify=_refuse_to_wait))
            slowness = _seconds_per_step(running, max(steps // 20, 1)) / seconds
            # Partners that a run keeps apart may have used each other up.
            return slowness if MOST_GROWTH * len(running.particles()) >= counts.sum() else None
    return None


def _spread_out(model: Model, counts: Ints) -> Kinds:
    """Return the kinds with these counts, and without the starting regions of the species."""
    kinds, is_species = model.kinds, (np.arange(len(counts)) < model.n_species)[:, None]
    return replace(
        kinds,
        start_count=counts,
        start_low=np.where(is_species, np.maximum(kinds.low, model.box.low), kinds.start_low),
        start_high=np.where(is_species, np.minimum(kinds.high, model.box.high), kinds.start_high),
        start_within={kind: part for kind, part in kinds.start_within.items() if kind >= model.n_species},
    )


def _refuse_to_wait(message: str) -> None:
    raise _LongWaitError(message)


def _seconds_per_step(engine: Engine, most_steps: int) -> float:
    """Double the steps of a call until it is long enough to time, or the particles have grown in number.

    They may, as a trial has no events.
    """
    steps, most_particles = 1, MOST_GROWTH * len(engine.particles()) + 100
    while True:
        began, first = time.perf_counter(), engine.step
        engine.advance(steps, deadline=began + 3 * TRIAL_SECONDS)
        is_enough = (taken := time.perf_counter() - began) > TRIAL_SECONDS or len(
            engine.particles()
        ) > most_particles
        if (is_enough and first) or steps > most_steps:
            return taken / (engine.step - first)
        steps *= 2
