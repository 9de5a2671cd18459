"""How fast pairs of tracers come together."""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.counting import count_arrivals
from crowdfree.calibration.probes.sample import COPIES, Copies, Sample

MOST_WATCHED = 300  # tracers of a kind
BURN_IN = 0.2  # of the run: until then, pairs remember how they started
OVERSHOOT = 0.5826  # a sampled walk is first seen this many standard deviations past a boundary


class Arrivals:
    """Every pair of tracers is watched as it passes between an inner and an outer distance.

    Free pairs that come from the outer distance arrive at the inner at the rate 4πD/(1/inner − 1/outer) per
    volume. The measured rate over that one is the fluid's conductance. As nothing reacts, pairs do not
    compete, and many can be watched at once.
    """

    def __init__(self, copies: Copies, sample: Sample, approach: float) -> None:
        self._copies, self._side, self._alike = copies, sample.side, sample.tracers == 1
        self._kinds = kinds = [0, sample.tracers - 1]
        # Neighbours in memory start as neighbours in space, so those that are watched are drawn at random.
        rng = np.random.default_rng(0)
        watched = [rng.permutation(copies.members(kind))[:MOST_WATCHED] for kind in range(sample.tracers)]
        first, second = watched[0], watched[-1]
        self.members = first if self._alike else np.append(first, second)
        self._first, self._second = slice(len(first)), slice(len(self.members) - len(second), None)
        self._pairs = len(first) * (len(first) - 1) / 2 if self._alike else len(first) * len(second)

        contact, step = (
            sample.radius[kinds].sum(),
            math.sqrt(2 * sample.diffusion[kinds].sum() * copies.model.dt),
        )
        self.interval = max(int((0.12 * approach / step) ** 2), 1)
        self.cost = (1000 + self._pairs / 100) / self.interval  # of watching for a step, in moves
        self._overshoot = OVERSHOOT * step * math.sqrt(self.interval)
        self._inner = max(approach, contact + 2.5 * self._overshoot)
        self._outer = min(4 * self._inner + 4 * sample.mixture.radius.max(), 0.49 * sample.side)
        self._rounds: list[list[tuple[int, int]]] = [[] for _ in range(COPIES)]  # frames and arrivals

        # A pair between the two distances came from the inner one with the chance that it would return.
        self._was_near = []
        for engine in copies.engines:
            at = engine.particles().position
            apart = np.sqrt(copies.model.box.distance_squared(at[first, None], at[second]))
            chance = self._outer / np.maximum(apart, self._inner) - 1
            self._was_near.append(rng.random(apart.shape) * (self._outer / self._inner - 1) < chance)
        empty = np.empty((0, 3, 1), np.int32)
        self._count = count_arrivals.load(lambda _: None, empty, empty, True, 0.0, 0.0, self._was_near[0])

    def add(self, copy: int, seen: Floats) -> None:
        path = (seen * (2.0**32 / self._side)).astype(np.int64).transpose(0, 2, 1)
        first, second = (path[..., part].astype(np.int32, order="C") for part in (self._first, self._second))
        bounds = self._inner / self._side, self._outer / self._side
        arrivals = self._count(first, second, self._alike, *bounds, self._was_near[copy])
        self._rounds[copy].append((len(seen), arrivals))

    def done(self, error: float) -> float:
        """It takes enough arrivals for 1.5 times the error, and the time to cross the outer distance."""
        spread, arrivals = self._totals()
        return min(arrivals.sum() * (1.5 * error) ** 2, 2 * spread / self._outer**2)

    def result(self, correction: float) -> dict[str, float]:
        inner, outer = self._inner - self._overshoot, self._outer + self._overshoot
        spread, arrivals = self._totals()
        free = 4 * math.pi * spread / (1 / inner - 1 / outer) * self._pairs / self._side**3
        conductance = np.maximum(arrivals, 0.1) / free * correction
        counting = conductance.mean() / math.sqrt(max(arrivals.sum(), 1))
        return {
            "inner": float(inner),
            "outer": float(outer),
            "conductance": float(conductance.mean()),
            "conductance_error": float(max(conductance.std(ddof=1) / COPIES**0.5, counting)),
        }

    def _totals(self) -> tuple[float, Floats]:
        """After the burn-in: the pair's short-time D times the time, and the arrivals in each copy."""
        rounds = np.array(self._rounds)
        first = min(math.ceil(BURN_IN * rounds.shape[1]), rounds.shape[1] - 1)
        frames, arrivals = rounds[:, first:].sum(axis=1).T
        diffusion = self._copies.short_time_diffusion()[self._kinds].sum()
        return float(diffusion * frames[0] * self.interval * self._copies.model.dt), arrivals
