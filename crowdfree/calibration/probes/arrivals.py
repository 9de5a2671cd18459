"""The conductance of a fluid between two tracers, from how often pairs of them come together."""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.counting import count_arrivals
from crowdfree.calibration.probes.sample import COPIES, Copies, Sample

MOST_WATCHED = 300  # the most tracers of one kind whose pairs are watched
BURN_IN = 0.2  # the share of the rounds that is discarded, because pairs remember how they started
OVERSHOOT = 0.5826  # a sampled walk is first seen this many standard deviations past a boundary


class Arrivals:
    """Watches pairs of tracers as they pass between an inner and an outer distance.

    Free pairs that come from the outer distance arrive at the inner at the rate 4πD/(1/inner − 1/outer) per
    volume. The measured rate over that one is the fluid's conductance. As nothing reacts, pairs do not
    compete, and many can be watched at once.

    The inner distance is `approach`, or further if that is too near to contact to be resolved. The caller
    takes the positions of the particles `indices` every `interval` steps, and passes them to `add`.
    """

    def __init__(self, copies: Copies, sample: Sample, approach: float) -> None:
        self._copies, self._side, self._alike = copies, sample.side, sample.tracer_kinds == 1
        self._kinds = kinds = [0, sample.tracer_kinds - 1]  # of the two members of a pair
        # Neighbours in memory start as neighbours in space, so those that are watched are drawn at random.
        rng = np.random.default_rng(0)
        watched = [
            rng.permutation(copies.indices_of(kind))[:MOST_WATCHED] for kind in range(sample.tracer_kinds)
        ]
        first, second = watched[0], watched[-1]
        self.indices = first if self._alike else np.append(first, second)
        # Where the tracers of each kind are among `indices`.
        self._first, self._second = slice(len(first)), slice(len(self.indices) - len(second), None)
        self._n_pairs = len(first) * (len(first) - 1) / 2 if self._alike else len(first) * len(second)

        contact = sample.radius[kinds].sum()
        step = math.sqrt(2 * sample.diffusion[kinds].sum() * copies.model.dt)  # of the separation, per axis
        self.interval = max(int((0.12 * approach / step) ** 2), 1)
        self.cost = (1000 + self._n_pairs / 100) / self.interval  # of watching for a step, in moves
        self._overshoot = OVERSHOOT * step * math.sqrt(self.interval)
        self._inner = max(approach, contact + 2.5 * self._overshoot)
        self._outer = min(4 * self._inner + 4 * sample.mixture.radius.max(), 0.49 * sample.side)
        self._rounds: list[list[tuple[int, int]]] = [[] for _ in range(COPIES)]  # frames and arrivals

        # A pair that starts at a separation r between the two distances is taken to have come from the inner
        # one with the chance that it would get there first, (outer/r − 1)/(outer/inner − 1).
        self._was_near = []
        for engine in copies.engines:
            position = engine.particles().position
            separation = np.sqrt(copies.model.box.distance_squared(position[first, None], position[second]))
            nearness = self._outer / np.maximum(separation, self._inner) - 1
            self._was_near.append(rng.random(separation.shape) * (self._outer / self._inner - 1) < nearness)
        empty = np.empty((0, 3, 1), np.int32)  # only the types of the arguments matter for loading
        self._count_arrivals = count_arrivals.load(
            lambda _: None, empty, empty, True, 0.0, 0.0, self._was_near[0]
        )

    def add(self, copy: int, positions: Floats) -> None:
        """Count the arrivals in one round of a copy, from its `positions` by [frame, tracer, axis]."""
        path = (positions * (2.0**32 / self._side)).astype(np.int64).transpose(0, 2, 1)
        first, second = (path[..., part].astype(np.int32, order="C") for part in (self._first, self._second))
        bounds = self._inner / self._side, self._outer / self._side
        arrivals = self._count_arrivals(first, second, self._alike, *bounds, self._was_near[copy])
        self._rounds[copy].append((len(positions), arrivals))

    def progress(self, error: float) -> float:
        """Return how long the pairs have been watched, over how long they need to be.

        It takes enough arrivals for 1.5 times the relative `error`, and the time to cross the outer distance.
        """
        diffusion_times_time, arrivals = self._totals()
        return min(arrivals.sum() * (1.5 * error) ** 2, 2 * diffusion_times_time / self._outer**2)

    def result(self, correction: float) -> dict[str, float]:
        """Return the measurement.

        "conductance" is the mean between the distances "inner" and "outer", times `correction`, and
        "conductance_error" is its absolute standard error. The distances allow for the overshoot of frames.
        """
        inner, outer = self._inner - self._overshoot, self._outer + self._overshoot
        diffusion_times_time, arrivals = self._totals()
        free_arrivals = (
            4 * math.pi * diffusion_times_time / (1 / inner - 1 / outer) * self._n_pairs / self._side**3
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
        """Return the pair's short-time D times the time since the burn-in, and each copy's arrivals in it."""
        rounds = np.array(self._rounds)
        first = min(math.ceil(BURN_IN * rounds.shape[1]), rounds.shape[1] - 1)
        frames, arrivals = rounds[:, first:].sum(axis=1).T
        diffusion = self._copies.short_time_diffusion()[self._kinds].sum()
        return float(diffusion * frames[0] * self.interval * self._copies.model.dt), arrivals
