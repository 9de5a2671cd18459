"""How tracers move through a fluid: each alone at long times, and pairs of them towards each other."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from crowdfree.calibration.probes.arrivals import COARSEST_FRAME, MOST_WATCHED, Arrivals
from crowdfree.calibration.probes.context import ProbeContext
from crowdfree.calibration.probes.copies import copies_of
from crowdfree.calibration.probes.cube import Cube
from crowdfree.calibration.probes.paths import Paths
from crowdfree.calibration.probes.sample import Sample, SampleSize, design_sample
from crowdfree.calibration.validity import tail_error
from crowdfree.physics.mixture import Mixture, Tracer

DIFFUSION_SAMPLE = SampleSize(mobile=500, spheres=1000, tracers=300)  # for a probe of diffusion only
ENCOUNTER_SAMPLE = SampleSize(mobile=500, spheres=800, tracers=MOST_WATCHED)  # for a probe of encounters
SURVEY_SAMPLE = SampleSize(
    mobile=400, spheres=800, tracers=60, shares=(0.3, 0.2, 0.15, 0.1, 0.05), fewest=4, most_disturbance=0.06
)
# The step of the separation between a particle and the spheres that hinder it, over their contact distance.
# These limits keep the bias of D_long, after `Paths` has corrected it, to about 1%.
LONGEST_STEP, LONGEST_STEP_OF_CROWDERS = 0.14, 0.18
MOVES_PER_ROUND = 4e4  # in each copy, between chances to stop
BUDGET = 1.8e5  # over the square of the target error, it is the cost that an effort of 1 allows; see `Cube`
EFFORT, EFFORT_IF_FEW = 1.3, 1.6  # of a plain probe
FEW_TRACERS = 0.06  # the share of the moves below which tracers count as few
CHEAP_SHARE = 0.2  # of the budget: until that is spent, a probe aims at half its target error
# To reach a diffusive regime at all, a probe may spend so many budgets, or this cost if that is more.
OVERTIME_BUDGETS, OVERTIME_COST = 3, 1e9

Pair = tuple[int, int, float]  # two kinds of tracer, and the distance within which they count as having met


def measure_motion(
    fluid: Mixture, tracers: list[Tracer], approach: float | None, error: float, context: ProbeContext
) -> dict[str, float]:
    """Measure how one or two kinds of tracer move through `fluid`, aiming at the relative `error`.

    With one kind, the result has its long-time diffusion (see `Paths.result`). With a distance `approach`,
    it has the conductance of pairs that come so near (see `Arrivals.result`).
    """
    sample = design_sample(fluid, tracers, DIFFUSION_SAMPLE if approach is None else ENCOUNTER_SAMPLE)
    pairs = [] if approach is None else [(0, len(tracers) - 1, approach)]
    tracer_share = sample.count[: len(tracers)].sum() / sample.count[sample.diffusion > 0].sum()
    budget = BUDGET * (EFFORT_IF_FEW if tracer_share < FEW_TRACERS else EFFORT) / error**2
    run = _Run(fluid, sample, pairs, min(_time_step(sample), _resolving_step(sample, pairs)))
    awaited = [run.paths[0]] if len(tracers) == 1 else []
    run.finish(awaited, error, budget, max(OVERTIME_BUDGETS * budget, OVERTIME_COST), context)
    result = run.encounters(0) if pairs else {}
    if awaited:
        result |= run.motion(0)
        by_tail = tail_error(fluid.fraction) * result["slowing"] * (1 - result["slowing"])
        result["slowing_error"] = math.hypot(result["slowing_error"], by_tail)
    return result


def survey_motion(
    fluid: Mixture,
    tracers: list[Tracer],
    pairs: list[Pair],
    finest: float,
    error: float,
    effort: float,
    context: ProbeContext,
) -> dict[str, list[Any]]:
    """Measure many kinds of tracer in one sample, within the budget of this `effort`.

    The result has two lists: "motions" by tracer and "encounters" by pair. Their entries are as in
    `measure_motion`, or None where the run was too short. To resolve the pairs, Δt is cut to no less than the
    share `finest`, so those that are small and fast may be watched at a larger distance than they ask for.
    """
    sample = design_sample(fluid, tracers, SURVEY_SAMPLE)
    longest = _time_step(sample)
    run = _Run(
        fluid, sample, pairs, float(np.clip(_resolving_step(sample, pairs), finest * longest, longest))
    )
    budget = effort * BUDGET / error**2
    run.finish(list(run.paths.values()), error, budget, 1.5 * budget, context)
    has_result = [kind in run.paths and run.paths[kind].is_long_enough() for kind in range(len(tracers))]
    return {
        "motions": [run.motion(kind) if has else None for kind, has in enumerate(has_result)],
        "encounters": [
            run.encounters(index) if arrivals.is_long_enough() else None
            for index, arrivals in enumerate(run.arrivals)
        ],
    }


def _time_step(sample: Sample) -> float:
    """Return the longest Δt that is safe for each tracer, and for the fluid on average by volume."""
    fluid, rate = sample.mixture, np.zeros(len(sample.count))  # the mean squared relative step, per time
    for kind in np.flatnonzero(sample.diffusion).tolist():
        radius, diffusion = sample.tracer(kind)
        contact = np.where(fluid.radius + radius, fluid.radius + radius, np.inf)
        friction = fluid.dilute_friction(radius, diffusion)
        rate[kind] = np.average(2 * (diffusion + fluid.diffusion) / contact**2, weights=friction)
    by_tracers = rate[: sample.tracer_kinds].max() / LONGEST_STEP**2
    return float(1 / max(by_tracers, np.average(rate, weights=fluid.fractions) / LONGEST_STEP_OF_CROWDERS**2))


def _resolving_step(sample: Sample, pairs: list[Pair]) -> float:
    """Return the longest Δt at which all pairs can be seen to come within their distances."""
    times = ((COARSEST_FRAME * near) ** 2 / (2 * sample.diffusion[[a, b]].sum()) for a, b, near in pairs)
    return float(min(times, default=math.inf))


class _Run:
    """The copies of a sample of `fluid` as they move in steps of `dt`, and the estimators that watch them.

    Tracers disturb the fluid a little, and Enskog's estimate of that is divided out of the results.
    """

    def __init__(self, fluid: Mixture, sample: Sample, pairs: list[Pair], dt: float) -> None:
        self._fluid, self._sample, self._pairs, self._dt = fluid, sample, pairs, dt
        mobile = np.flatnonzero(sample.diffusion[: sample.tracer_kinds]).tolist()
        self.paths = {kind: Paths(sample, kind, dt, fluid.can_trap) for kind in mobile}
        most_watched = MOST_WATCHED if len(pairs) == 1 else SURVEY_SAMPLE.tracers
        self.arrivals = [Arrivals(sample, (a, b), near, dt, most_watched) for a, b, near in pairs]

    def finish(
        self, awaited: list[Paths], error: float, budget: float, overtime: float, context: ProbeContext
    ) -> None:
        """Run until the `awaited` paths and all pairs reach the relative `error`, or the cost is `budget`.

        The cost may go on up to `overtime` while any of those paths are not yet diffusive.
        """
        sample = self._sample
        steps = math.ceil(MOVES_PER_ROUND / sample.count[sample.diffusion > 0].sum())
        watched, watching_cost, done = self.arrivals, 0.0, 0.0

        def progress(estimator: Paths | Arrivals) -> float:
            cheaply = min(estimator.progress(error), cost / budget / CHEAP_SHARE)
            return max(estimator.progress(error / 2), cheaply)

        with copies_of(sample, np.sqrt(2 * sample.diffusion * self._dt), context) as copies:
            for arrivals in watched:
                arrivals.start([cube.position for cube in copies.cubes], np.random.default_rng(context.seed))
            while done < 1:
                copies.run_each(partial(self._run_round, watched, steps))
                watching_cost += len(copies.cubes) * steps * sum(arrivals.cost for arrivals in watched)
                cost = copies.cost + watching_cost
                watched = [arrivals for arrivals in watched if progress(arrivals) < 1]  # watching is costly
                done = max(min([*map(progress, awaited), *map(progress, watched)], default=1), cost / budget)
                if slow := [paths for paths in awaited if not paths.is_diffusive()]:
                    if not all(paths.is_caged() for paths in slow):
                        done = cost / overtime
                    elif len(slow) == len(awaited):
                        done = 1
                context.progress(min(done, 1))

    def motion(self, kind: int) -> dict[str, float]:
        """Return the result for one kind of tracer."""
        return self.paths[kind].result(self._without_disturbance([kind]))

    def encounters(self, index: int) -> dict[str, float]:
        """Return the result for one pair. Its steps are taken to slow it as they slow its two members."""
        kinds = [kind for kind in self._pairs[index][:2] if kind in self.paths]
        step_loss = np.average(
            [self.paths[kind].step_loss() for kind in kinds], weights=self._sample.diffusion[kinds]
        )
        return self.arrivals[index].result(self._without_disturbance(kinds) * (1 + float(step_loss)))

    def _without_disturbance(self, kinds: Sequence[int]) -> float:
        """Return Enskog's estimate of these kinds' summed D_long in the fluid, over that in the sample."""
        tracers = list(map(self._sample.tracer, kinds))
        true, sampled = (
            sum(diffusion * fluid.slowing(radius, diffusion) for radius, diffusion in tracers)
            for fluid in (self._fluid, self._sample.mixture)
        )
        return true / sampled

    def _run_round(self, watched: list[Arrivals], steps: int, copy: int, cube: Cube) -> None:
        stretch = cube.advance(steps)
        for paths in self.paths.values():
            paths.add(copy, stretch)
        for arrivals in watched:
            arrivals.add(copy, stretch)
