"""The conductance of a fluid between two tracers, from how often pairs of them come together."""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.copies import COPIES
from crowdfree.calibration.probes.counting import count_arrivals
from crowdfree.calibration.probes.cube import Stretch
from crowdfree.calibration.probes.sample import Sample

MOST_WATCHED = 300  # the most tracers of one kind whose pairs are watched
BURN_IN = 0.2  # the share of the rounds that is discarded, because pairs remember how they started
OVERSHOOT = 0.5826  # a sampled walk is first seen this many standard deviations past a boundary
USUAL_FRAME, COARSEST_FRAME = 0.12, 0.2  # a pair's step from frame to frame, over its inner distance
FEWEST_ARRIVALS = 50  # for a result in a survey


class Arrivals:
    """Watches pairs of tracers as they pass between an inner and an outer distance.

    Free pairs that come from the outer distance arrive at the inner at the rate 4πD/(1/inner − 1/outer) per
    volume. The measured rate over that one is the fluid's conductance. As nothing reacts, pairs do not
    compete, and many can be watched at once.

    The inner distance is `approach`, or further if steps of `dt` cannot resolve that. No more than `most`
    tracers of each of the two `kinds` are watched. The attribute `cost` is that of watching them for a step.
    """

    def __init__(self, sample: Sample, kinds: tuple[int, int], approach: float, dt: float, most: int) -> None:
        self._side, self._dt, self._alike = sample.side, dt, kinds[0] == kinds[1]
        self._members = [sample.members(kind, most) for kind in kinds]
        first, second = (members.stop - members.start for members in self._members)
        self._n_pairs = first * (first - 1) / 2 if self._alike else first * second
        contact, self._diffusion = np.sum(list(map(sample.tracer, kinds)), axis=0).tolist()
        step = math.sqrt(2 * self._diffusion * dt)  # of the separation, per axis
        self._interval = max(int((USUAL_FRAME * approach / step) ** 2), 1)  # the steps from frame to frame
        self.cost = (4 * first + self._n_pairs / 10) / self._interval
        self._overshoot = OVERSHOOT * step * math.sqrt(self._interval)
        self._inner = max(approach, contact + 2.5 * self._overshoot, step / COARSEST_FRAME)
        self._outer = min(4 * self._inner + 4 * sample.radius.max(), 0.49 * sample.side)
        # For each copy, the frames and the arrivals so far after each round.
        self._rounds = [[np.zeros(2, np.int64)] for _ in range(COPIES)]

    def start(self, positions: list[Floats], rng: np.random.Generator) -> None:
        """Begin to watch, given where the particles of each copy are, in sides of the cube.

        A pair that starts at a separation r between the two distances is taken to have come from the inner
        one with the chance that it would get there first, (outer/r − 1)/(outer/inner − 1).
        """
        self._was_near = []
        for position in positions:
            apart = position[self._members[0], None] - position[self._members[1]]
            separation = np.linalg.norm(apart - np.rint(apart), axis=-1) * self._side
            nearness = self._outer / np.maximum(separation, self._inner) - 1
            self._was_near.append(rng.random(separation.shape) * (self._outer / self._inner - 1) < nearness)
        empty = np.empty((0, 3, 1), np.int32)  # only the types of the arguments matter for loading
        self._count_arrivals = count_arrivals.load(
            lambda _: None, empty, empty, True, 0.0, 0.0, self._was_near[0]
        )

    def add(self, copy: int, stretch: Stretch) -> None:
        """Count the arrivals in one copy's latest steps."""
        frames = stretch.packed[stretch.every(self._interval)]
        first, second = (np.ascontiguousarray(frames[..., members]) for members in self._members)
        bounds = self._inner / self._side, self._outer / self._side
        arrivals = self._count_arrivals(first, second, self._alike, *bounds, self._was_near[copy])
        self._rounds[copy].append(self._rounds[copy][-1] + (len(frames), arrivals))

    def progress(self, error: float) -> float:
        """Return how long the pairs have been watched, over how long they need to be.

        It takes enough arrivals for 1.5 times the relative `error`, and the time to cross the outer distance.
        """
        diffusion_times_time, arrivals = self._totals()
        return min(arrivals.sum() * (1.5 * error) ** 2, 2 * diffusion_times_time / self._outer**2)

    def is_long_enough(self) -> bool:
        """Return whether the pairs have forgotten how they started, and some of them have arrived."""
        diffusion_times_time, arrivals = self._totals()
        has_forgotten = 4 * diffusion_times_time > self._outer**2 > (1.5 * self._inner) ** 2
        return has_forgotten and arrivals.sum() >= FEWEST_ARRIVALS

    def result(self, correction: float) -> dict[str, float]:
        """Return the measurement.

        "conductance" is the mean between the distances "inner" and "outer", times `correction`, and
        "conductance_error" is its absolute standard error. The distances allow for the overshoot of frames.
        """
        inner, outer = self._inner - self._overshoot, self._outer + self._overshoot
        diffusion_times_time, arrivals = self._totals()
        free_arrivals = (
            4
            * math.pi
            * max(diffusion_times_time, 1e-9)
            / (1 / inner - 1 / outer)
            * self._n_pairs
            / self._side**3
        )
        conductance = np.maximum(arrivals, 0.1) / free_arrivals * correction
        poisson_error = conductance.mean() / math.sqrt(max(arrivals.sum(), 1))
        return {
            "inner": float(inner),
            "outer": float(outer),
            "conductance": float(conductance.mean()),
            "conductance_error": float(max(conductance.std(ddof=1) / COPIES**0.5, poisson_error)),
        }

    def _totals(self) -> tuple[float, Floats]:
        """Return the pair's free D times the time since the burn-in, and each copy's arrivals in it."""
        first = min(math.ceil(BURN_IN * (len(self._rounds[0]) - 1)), len(self._rounds[0]) - 2)
        frames, arrivals = np.array([rounds[-1] - rounds[first] for rounds in self._rounds]).T
        return float(self._diffusion * frames[0] * self._interval * self._dt), arrivals
