"""What is read from a run. Each measure gives sums that add up over runs, and a value from those."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.engines.base import Engine

ROWS = 400


class Measure(ABC):
    quantity: str
    tolerance: float
    is_share = False  # if so, it is off by a difference and not by a ratio

    @abstractmethod
    def observe(self, engine: Engine, steps: int) -> Floats: ...

    @abstractmethod
    def value(self, sums: Floats) -> float: ...


def _counts(engine: Engine, steps: int) -> Floats:
    """[row, time and then the species], from the start."""
    first = engine.row()
    rows = np.vstack([first, engine.advance(steps, max(steps // ROWS, 1))]).astype(float)
    rows[:, 0] *= engine.model.dt
    return rows[:, : 1 + engine.model.n_species]


def _tracers(engine: Engine) -> Floats:
    particles = engine.particles()
    return particles.position[particles.kind == 0]


@dataclass(frozen=True)
class LongTimeDiffusion(Measure):
    """The slope of the MSD between `lag` and twice that."""

    lag: float
    quantity, tolerance = "Long-time D", 0.05

    def observe(self, engine: Engine, steps: int) -> Floats:
        stride, path = max(round(self.lag / engine.model.dt / 4), 1), []
        for _ in range(steps // stride):
            path.append(_tracers(engine))
            engine.advance(stride)
        first, second = (np.mean(np.subtract(path[lag:], path[:-lag]) ** 2) for lag in (4, 8))
        return np.array([second - first, 8 * stride * engine.model.dt])

    def value(self, sums: Floats) -> float:
        return sums[0] / sums[1]


@dataclass(frozen=True)
class EquilibriumConstant(Measure):
    """[C]/[A][B], after the first sixth of the run."""

    quantity, tolerance = "Equilibrium constant", 0.05

    def observe(self, engine: Engine, steps: int) -> Floats:
        rows = _counts(engine, steps)
        _, a, b, c = rows[len(rows) // 6 :].T
        return np.array([c.mean() * engine.model.box.volume, (a * b).mean()])

    def value(self, sums: Floats) -> float:
        return sums[0] / sums[1]


@dataclass(frozen=True)
class MeanCount(Measure):
    species: str
    quantity, tolerance = "Stationary mean", 0.05

    def observe(self, engine: Engine, steps: int) -> Floats:
        counts = _counts(engine, steps)[:, 1 + engine.model.kinds.name.index(self.species)]
        return np.array([counts[len(counts) // 6 :].mean(), 1])

    def value(self, sums: Floats) -> float:
        return sums[0] / sums[1]


@dataclass(frozen=True)
class HalfTime(Measure):
    """When the mean count is half-way to 0 or, if it `settles`, to its mean over the last fifth."""

    species: str
    settles: bool = False
    quantity, tolerance = "Half-time", 0.1

    def observe(self, engine: Engine, steps: int) -> Floats:
        rows = _counts(engine, steps)
        return np.concatenate([[1], rows[:, 0], rows[:, 1 + engine.model.kinds.name.index(self.species)]])

    def value(self, sums: Floats) -> float:
        time, count = (sums[1:] / sums[0]).reshape(2, -1)
        half = (count[0] + self.settles * count[-len(count) // 5 :].mean()) / 2
        if count.min() > half:  # the run was too short for a slow algorithm: go on as an exponential
            return time[-1] * np.log(2) / np.log(count[0] / count[-1])
        return np.interp(-half, -np.minimum.accumulate(count), time)


@dataclass(frozen=True)
class ShareRebound(Measure):
    """The events of the last reaction over those of the first."""

    quantity, tolerance, is_share = "Share that rebinds", 0.05, True

    def observe(self, engine: Engine, steps: int) -> Floats:
        engine.advance(steps)
        return engine.tally.events[[-1, 0]].astype(float)

    def value(self, sums: Floats) -> float:
        return sums[0] / sums[1]


@dataclass(frozen=True)
class RegionRatio(Measure):
    """The concentration in the middle half of the crowded region over that in the middle half of the rest."""

    quantity, tolerance = "Concentration ratio", 0.03

    def observe(self, engine: Engine, steps: int) -> Floats:
        engine.advance(steps // 5)
        eighths, side = np.zeros(8), engine.model.box.size[0]
        for _ in range(ROWS):
            engine.advance(max(steps // ROWS, 1))
            eighths += np.histogram(_tracers(engine)[:, 0] % side, 8, (0, side))[0]
        return np.array([eighths[1:3].sum(), eighths[5:7].sum()])

    def value(self, sums: Floats) -> float:
        return sums[0] / sums[1]
