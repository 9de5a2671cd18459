"""How tracers move through a fluid: one alone at long times, and two towards each other."""

import math
from functools import partial

import numpy as np

from crowdfree.calibration.probes.arrivals import MOST_WATCHED, Arrivals
from crowdfree.calibration.probes.paths import Paths
from crowdfree.calibration.probes.sample import COPIES, ProbeContext, SampleSize, copies_of, design_sample
from crowdfree.engines.base import Engine
from crowdfree.physics.mixture import Mixture, Tracer

ALONE, PAIRED = SampleSize(500, 2000, 600), SampleSize(500, 800, MOST_WATCHED)
MOVES_PER_ROUND = 2.5e5  # in each copy, between chances to stop
BUDGET = 4e4  # moves, times the square of the error that is wanted
FEW_TRACERS, MOST_BUDGETS = 0.06, 3  # if a smaller share of the moves is theirs, the budget grows
CHEAP = 0.1  # of the budget: until that is spent, a probe aims at half the error
OVERTIME, LEAST_OVERTIME = 2, 1e8  # budgets, and moves, to reach the diffusive regime at all


def measure_motion(
    fluid: Mixture, tracers: list[Tracer], approach: float | None, error: float, bench: ProbeContext
) -> dict[str, float]:
    """Long-time diffusion if there is one tracer, and encounters at the distance `approach` if it is given.

    Tracers disturb the fluid a little, and Enskog's estimate of that is divided out.
    """
    sample = design_sample(fluid, tracers, ALONE if approach is None else PAIRED)
    share = sample.count[: sample.tracers].sum() / sample.moves_per_step
    budget = BUDGET * min(max(FEW_TRACERS / share, 1), MOST_BUDGETS) / error**2
    with copies_of(sample, bench) as copies:
        pairs = None if approach is None else Arrivals(copies, sample, approach)
        paths = Paths(copies, sample, pairs.interval if pairs else 1) if len(tracers) == 1 else None
        parts = [part for part in (pairs, paths) if part]
        spent, done, watched = 0.0, 0.0, pairs
        while done < 1:
            interval = (watched or parts[-1]).interval
            cost = interval * (sample.moves_per_step + (watched.cost if watched else 0))
            frames = math.ceil(MOVES_PER_ROUND / cost)
            copies.each(partial(_follow, paths, watched, interval, frames))
            spent += COPIES * frames * cost / budget
            progress = [max(part.done(error / 2), min(part.done(error), spent / CHEAP)) for part in parts]
            watched = watched if progress[0] < 1 else None
            done = max(min(progress), spent)
            if paths and not paths.has_window():
                done = 1 if paths.is_caged() else spent / max(OVERTIME, LEAST_OVERTIME / budget)
            bench.progress(min(done, 1))

    true, disturbed = (
        sum(t[1] * each.slowing(*t) for t in tracers if t[1]) for each in (fluid, sample.mixture)
    )
    return {key: value for part in parts for key, value in part.result(true / disturbed).items()}


def _follow(
    paths: Paths | None, pairs: Arrivals | None, interval: int, frames: int, copy: int, engine: Engine
) -> None:
    seen = []
    for _ in range(frames):
        engine.advance(interval - engine.step % interval)
        position = engine.particles().position
        if paths and engine.step % paths.interval == 0:
            paths.frames[copy].append(position[paths.members].astype(np.float32))
        if pairs:
            seen.append(position.take(pairs.members, axis=0))
    if pairs:
        pairs.add(copy, np.array(seen))
