"""Mean squared displacement by species, and the diffusion coefficients that follow from it.

A displacement counts only if the same particle is there at both ends, so the curve of a reacting
species is that of its survivors. Errors come from the scatter between groups of particles and
between stretches of time that are long beside the lag.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import tomli

from crowdfree.analysis.statistics import UNKNOWN, Estimate, jackknife
from crowdfree.arrays import Floats, Ints
from crowdfree.results.reader import Result

PARTICLE_GROUPS = 31  # a prime, because ids are often dealt to species in turn
TIME_BLOCKS = 16
SLAB = 4096  # slots that are followed at once
BLOCK_VALUES = 2**18  # slots × frames that are read at once

# Lags of 1, 2, 3, 4 and 6 frames, then of 4 and 6 in every second frame, in every fourth, and so on.
FIRST_LAGS, LATER_LAGS = (1, 2, 3, 4, 6), (4, 6)

WINDOW = 4  # long-time D is the slope from a lag τ to this many τ
CONTACTS_PASSED = 3  # by τ, a particle must have gone this many times its distance of contact
LEAST_EXPONENT = 0.95
WALL_REACH = 0.05  # in a closed box, a displacement of this much of a side lowers the slope by about 4%
FEWEST_GROUPS = 4
FEWEST_DISPLACEMENTS = 50
_SUMS = ("samples", "squares", "open_squares")


@dataclass(frozen=True)
class LongTime:
    diffusion: Estimate
    window: tuple[float, float] | None  # the lag times between which the slope was taken
    exponent: Estimate  # α in MSD ∝ t^α, over the window
    doubt: str | None  # why this is no diffusive regime; None if it is one


@dataclass(frozen=True)
class Msd:
    """One species' squared displacements, summed as [group of particles, block of time, lag]."""

    time: Floats  # of each lag
    samples: Floats
    squares: Floats
    open_squares: Floats  # along the periodic axes alone, which walls do not limit; all three if none is
    open_axes: int
    block_time: float
    contact: float  # the largest distance between centres at which this species meets an obstacle
    closed_side: float | None  # the shortest side of a box without any periodic axis

    def totals(self) -> dict[str, Any]:
        """Plain values for `pooled`, with the whole run as one group."""
        sums = {name: getattr(self, name).sum(axis=(0, 1)).tolist() for name in _SUMS}
        return asdict(self) | sums | {"time": self.time.tolist()}

    @classmethod
    def pooled(cls, totals: list[dict[str, Any]]) -> "Msd":
        """Replicates of one scenario as one curve, whose errors come from the scatter between them."""
        sums: dict[str, Any] = {name: np.array([[each[name]] for each in totals]) for name in _SUMS}
        sums["time"] = np.array(totals[0]["time"])
        return cls(**totals[0] | sums)

    def curve(self) -> list[Estimate]:
        """The MSD in three dimensions, at each of `time`."""
        return [self._estimate(self.squares, [lag], lambda msd: msd[0]) for lag in range(len(self.time))]

    def short_time(self) -> Estimate:
        """D over the first lag, `time[0]`. It is the paper's D* only if that is a single step."""
        if not len(self.time):
            return UNKNOWN
        return self._estimate(
            self.open_squares, [0], lambda msd: msd[0] / (2 * self.open_axes * self.time[0])
        )

    def long_time(self) -> LongTime:
        """D from the earliest window that is diffusive, or else from the last that the data allow."""
        found = LongTime(UNKNOWN, None, UNKNOWN, "there are too few frames or particles")
        needed = min(FEWEST_GROUPS, len(self.samples))
        for first, time in enumerate(self.time):
            lags = [first, *np.flatnonzero(np.isclose(self.time, WINDOW * time, atol=0))]
            groups = self._groups(self.samples, lags[-1:])
            if len(lags) == 2 and len(groups) >= needed and groups.sum() >= FEWEST_DISPLACEMENTS:
                found = self._window(lags)
                if not found.doubt or self._feels_walls(lags[1]):
                    break
        return found

    def _window(self, lags: list[int]) -> LongTime:
        early, late = self.time[lags].tolist()
        slope = self._estimate(self.open_squares, lags, lambda msd: (msd[1] - msd[0]) / (late - early))
        exponent = self._estimate(
            self.open_squares, lags, lambda msd: np.log(msd[1] / msd[0]) / np.log(WINDOW)
        )
        doubt = None
        if not self._distance(lags[1]):
            doubt = "it does not move"
        elif self._feels_walls(lags[1]):
            doubt = "the walls limit its displacement"
        elif self._distance(lags[0]) < CONTACTS_PASSED * self.contact:
            doubt = "it passes too few crowders within the lags that the run and its lifetime allow"
        elif not exponent.value + np.fmin(3 * exponent.error, 0.15) >= LEAST_EXPONENT:
            doubt = f"its MSD grows as time to the power {exponent.value:.2f}"
        return LongTime(slope * (0.5 / self.open_axes), (early, late), exponent, doubt)

    def _distance(self, lag: int) -> float:
        return math.sqrt(
            self.open_squares[..., lag].sum() / self.samples[..., lag].sum() * 3 / self.open_axes
        )

    def _feels_walls(self, lag: int) -> bool:
        return self.closed_side is not None and self._distance(lag) > WALL_REACH * self.closed_side

    def _estimate(self, squares: Floats, lags: list[int], statistic: Callable[[Floats], Floats]) -> Estimate:
        groups = np.hstack([self._groups(squares, lags), self._groups(self.samples, lags)])
        return jackknife(groups, lambda sums: statistic(sums[: len(lags)] / sums[len(lags) :]))

    def _groups(self, sums: Floats, lags: list[int]) -> Floats:
        """[group, lag], with blocks of time joined until each is four lags long. No group is empty."""
        starts = np.arange(0, sums.shape[1], math.ceil(4 * self.time[lags[-1]] / self.block_time))
        joined, samples = (np.add.reduceat(s[..., lags], starts, axis=1) for s in (sums, self.samples))
        return joined[samples.any(axis=-1)]


def mean_squared_displacements(result: Result) -> dict[str, Msd]:
    """By species, for lags up to a quarter of the run. Memory does not depend on the size of the file."""
    result.frames(slice(0), slice(0))  # refuses a file without a trajectory
    spacing = np.diff(result.frame_step)
    frames = 1 + int((spacing == spacing[:1]).sum())  # the last frame may come early
    interval = float(np.ptp(result.frames(slice(2), slice(1)).time))
    periodic, sides = result.periodic, result.sides

    sums = _Sums(len(result.species), frames, periodic if periodic.any() else ~periodic)
    for start in range(0, result.n_slots, SLAB):
        sums.follow(result, slice(start, start + SLAB))

    radii = [kind["radius"] for kind in result.derived["kinds"]][: len(result.species)]
    populations = zip(
        tomli.loads(result.scenario_text).get("crowders", []), result.derived["crowder_counts"], strict=True
    )
    obstacle = max(radii + [crowders["radius"] for crowders, count in populations if count])
    return {
        name: Msd(
            time=np.array(sums.lags) * interval,
            samples=sums.values[0, k],
            squares=sums.values[1, k],
            open_squares=sums.values[2, k],
            open_axes=int(sums.open_axes.sum()),
            block_time=interval * frames / TIME_BLOCKS,
            contact=radii[k] + obstacle,
            closed_side=None if periodic.any() else float(sides.min()),
        )
        for k, name in enumerate(result.species)
    }


class _Sums:
    """A multiple-tau correlator: level n sees every 2ⁿth frame, and remembers only its last few."""

    def __init__(self, n_species: int, frames: int, open_axes: np.ndarray) -> None:
        self._n_species, self._frames, self.open_axes = n_species, frames, open_axes
        longest = max((frames - 1) // 4, min(frames - 1, WINDOW))
        levels = (
            [lag for lag in (LATER_LAGS if level else FIRST_LAGS) if lag << level <= longest]
            for level in range(frames.bit_length())
        )
        self._levels = [lags for lags in levels if lags]
        self.lags = [lag << level for level, lags in enumerate(self._levels) for lag in lags]
        self.values = np.zeros((3, n_species, PARTICLE_GROUPS, TIME_BLOCKS, len(self.lags)))

    def follow(self, result: Result, slots: slice) -> None:
        length = BLOCK_VALUES // min(result.n_slots, SLAB)
        remembered: dict[int, list[np.ndarray]] = {}
        for start in range(0, self._frames, length):
            stop = min(start + length, self._frames)
            block = result.frames(slice(start, stop), slots)
            arrays: list[np.ndarray] = [np.arange(start, stop), block.unwrapped, block.id, block.species]
            for level, lags in enumerate(self._levels):
                seen = [array[-start % 2**level :: 2**level] for array in arrays]
                new = len(seen[0])
                if level in remembered:
                    seen = [np.concatenate(pair) for pair in zip(remembered[level], seen, strict=True)]
                for lag in lags:
                    self._add(self.lags.index(lag << level), lag, *(array[-new - lag :] for array in seen))
                remembered[level] = [array[-lags[-1] :].copy() for array in seen]

    def _add(self, column: int, lag: int, frame: Ints, position: Floats, ids: Ints, species: Ints) -> None:
        kind = species[:-lag]
        counted = (ids[lag:] == ids[:-lag]) & (species[lag:] == kind) & (kind >= 0) & (kind < self._n_species)
        block = frame[:-lag, None] * TIME_BLOCKS // self._frames
        group = ((kind * PARTICLE_GROUPS + ids[:-lag] % PARTICLE_GROUPS) * TIME_BLOCKS + block)[counted]
        squares = (position[lag:] - position[:-lag])[counted] ** 2
        for sums, weights in zip(
            self.values, (None, squares @ np.ones(3), squares @ self.open_axes), strict=True
        ):
            sums[..., column] += np.bincount(group, weights, sums[..., 0].size).reshape(sums.shape[:-1])
