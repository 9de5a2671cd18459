"""How tracers move through a fluid: one alone at long times, and two towards each other."""

import math
from functools import partial

import numpy as np

from crowdfree.calibration.probes.arrivals import MOST_WATCHED, Arrivals
from crowdfree.calibration.probes.paths import Paths
from crowdfree.calibration.probes.sample import COPIES, ProbeContext, SampleSize, copies_of, design_sample
from crowdfree.engines.base import Engine
from crowdfree.physics.mixture import Mixture, Tracer

DIFFUSION_SAMPLE = SampleSize(mobile=500, spheres=2000, tracers=600)  # for a probe of diffusion only
ENCOUNTER_SAMPLE = SampleSize(mobile=500, spheres=800, tracers=MOST_WATCHED)  # for a probe of encounters
MOVES_PER_ROUND = 2.5e5  # in each copy, between chances to stop
BUDGET = 4e4  # a probe stops after this many moves over the square of its target error
FEW_TRACERS = 0.06  # if tracers make a smaller share of the moves, the budget grows in proportion
MOST_BUDGETS = 3  # the largest factor by which it grows
CHEAP_SHARE = 0.1  # of the budget: until that is spent, a probe aims at half its target error
# To reach a diffusive regime at all, a probe may spend so many budgets, or so many moves if that is more.
OVERTIME_BUDGETS, OVERTIME_MOVES = 2, 1e8


def measure_motion(
    fluid: Mixture, tracers: list[Tracer], approach: float | None, error: float, context: ProbeContext
) -> dict[str, float]:
    """Measure how one or two kinds of tracer move through `fluid`, aiming at the relative `error`.

    With one kind, the result has its long-time diffusion (see `Paths.result`). With a distance `approach`,
    it has the conductance of pairs that come so near (see `Arrivals.result`). Tracers disturb the fluid a
    little, and Enskog's estimate of that is divided out.
    """
    sample = design_sample(fluid, tracers, DIFFUSION_SAMPLE if approach is None else ENCOUNTER_SAMPLE)
    tracer_share = sample.count[: sample.tracer_kinds].sum() / sample.moves_per_step
    budget = BUDGET * min(max(FEW_TRACERS / tracer_share, 1), MOST_BUDGETS) / error**2
    with copies_of(sample, context) as copies:
        arrivals = None if approach is None else Arrivals(copies, sample, approach)
        paths = Paths(copies, sample, arrivals.interval if arrivals else 1) if len(tracers) == 1 else None
        estimators = [estimator for estimator in (arrivals, paths) if estimator]
        watched = arrivals  # None once there are enough arrivals, because watching pairs is costly
        spent, done = 0.0, 0.0  # shares of the budget, and of the whole probe
        while done < 1:
            interval = (watched or estimators[-1]).interval
            moves_per_frame = interval * (sample.moves_per_step + (watched.cost if watched else 0))
            frames = math.ceil(MOVES_PER_ROUND / moves_per_frame)
            copies.run_each(partial(_record_frames, paths, watched, interval, frames))
            spent += COPIES * frames * moves_per_frame / budget
            progress = [
                max(estimator.progress(error / 2), min(estimator.progress(error), spent / CHEAP_SHARE))
                for estimator in estimators
            ]
            watched = watched if progress[0] < 1 else None
            done = max(min(progress), spent)
            if paths and not paths.is_diffusive():
                done = 1 if paths.is_caged() else spent / max(OVERTIME_BUDGETS, OVERTIME_MOVES / budget)
            context.progress(min(done, 1))

    correction = _enskog_diffusion(fluid, tracers) / _enskog_diffusion(sample.mixture, tracers)
    return {key: value for estimator in estimators for key, value in estimator.result(correction).items()}


def _enskog_diffusion(fluid: Mixture, tracers: list[Tracer]) -> float:
    """Return Enskog's estimate of the sum of the tracers' D_long."""
    return sum(diffusion * fluid.slowing(radius, diffusion) for radius, diffusion in tracers if diffusion)


def _record_frames(
    paths: Paths | None, arrivals: Arrivals | None, interval: int, frames: int, copy: int, engine: Engine
) -> None:
    """Advance one copy by `frames` frames of `interval` steps, and give the estimators their positions."""
    watched_positions = []
    for _ in range(frames):
        engine.advance(interval - engine.step % interval)
        position = engine.particles().position
        if paths and engine.step % paths.interval == 0:
            paths.frames[copy].append(position[paths.indices].astype(np.float32))
        if arrivals:
            watched_positions.append(position.take(arrivals.indices, axis=0))
    if arrivals:
        arrivals.add(copy, np.array(watched_positions))
