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

PARTICLE_GROUPS = 31  # by id; their number is a prime, because ids are often dealt to species in turn
TIME_BLOCKS = 16  # the displacements are also grouped by when they start
SLOTS_AT_ONCE = 4096  # the slots that are followed in one pass through the frames
BLOCK_VALUES = 2**18  # slots × frames that are read at once

# Lags of 1, 2, 3, 4 and 6 frames, then of 4 and 6 in every second frame, in every fourth, and so on.
FIRST_LAGS, LATER_LAGS = (1, 2, 3, 4, 6), (4, 6)

LAG_RATIO = 4  # long-time D is the slope from a lag τ to this many τ
CONTACTS_PASSED = 3  # by τ, a particle must have gone this many times its distance of contact
LEAST_EXPONENT = 0.95  # motion is diffusive if the MSD grows at least as this power of time
WALL_REACH = 0.05  # in a closed box, a displacement of this much of a side lowers the slope by about 4%
FEWEST_GROUPS = 4  # the independent groups that the error of long-time D needs
FEWEST_DISPLACEMENTS = 50  # a lag with fewer is too noisy to use
_SUM_FIELDS = ("samples", "squares", "open_squares")


@dataclass(frozen=True)
class LongTime:
    """A long-time diffusion coefficient, and the evidence that the motion behind it is diffusive."""

    diffusion: Estimate
    window: tuple[float, float] | None  # the lag times between which the slope was taken
    exponent: Estimate  # α in MSD ∝ t^α, over the window
    doubt: str | None  # why this is no diffusive regime; None if it is one


@dataclass(frozen=True)
class Msd:
    """One species' squared displacements, summed as [group of particles, block of time, lag].

    The names of the fields are keys in the stored records of a study's tasks.
    """

    time: Floats  # of each lag
    samples: Floats  # the number of displacements
    squares: Floats  # the sum of their squared lengths
    open_squares: Floats  # along the periodic axes alone, which walls do not limit; all three if none is
    open_axes: int  # the number of axes in `open_squares`
    block_time: float  # the duration of a block of time
    contact: float  # the largest distance between centres at which this species meets an obstacle
    closed_side: float | None  # the box's shortest side if no axis is periodic, and otherwise None

    def totals(self) -> dict[str, Any]:
        """Return the fields as values that JSON can hold, with the whole run as one group."""
        sums = {name: getattr(self, name).sum(axis=(0, 1)).tolist() for name in _SUM_FIELDS}
        return asdict(self) | sums | {"time": self.time.tolist()}

    @classmethod
    def pooled(cls, totals: list[dict[str, Any]]) -> "Msd":
        """Return one curve from the `totals` of replicates, with errors from the scatter between them."""
        sums: dict[str, Any] = {name: np.array([[run[name]] for run in totals]) for name in _SUM_FIELDS}
        sums["time"] = np.array(totals[0]["time"])
        return cls(**totals[0] | sums)

    def curve(self) -> list[Estimate]:
        """Return the MSD in three dimensions, at each lag of `time`."""
        return [self._estimate(self.squares, [lag], lambda msd: msd[0]) for lag in range(len(self.time))]

    def short_time(self) -> Estimate:
        """Return D = MSD / (2 d t) over the first lag t, along the d open axes.

        It is the paper's D* only if that lag is a single step.
        """
        if not len(self.time):
            return UNKNOWN
        return self._estimate(
            self.open_squares, [0], lambda msd: msd[0] / (2 * self.open_axes * self.time[0])
        )

    def long_time(self) -> LongTime:
        """Return D from the earliest window of lags that is diffusive.

        Over a window from τ to 4τ, D is the slope of the MSD along the d open axes, over 2d. If no window
        is diffusive, the result carries a doubt, and comes from the last window that the data allow or the
        first in which the walls matter.
        """
        found = LongTime(UNKNOWN, None, UNKNOWN, "there are too few frames or particles")
        needed = min(FEWEST_GROUPS, len(self.samples))
        for first, time in enumerate(self.time):
            lags = [first, *np.flatnonzero(np.isclose(self.time, LAG_RATIO * time, atol=0))]
            groups = self._groups(self.samples, lags[-1:])
            if len(lags) == 2 and len(groups) >= needed and groups.sum() >= FEWEST_DISPLACEMENTS:
                found = self._slope_between(lags)
                if not found.doubt or self._feels_walls(lags[1]):
                    break
        return found

    def _slope_between(self, lags: list[int]) -> LongTime:
        """Return D between the two lags with these indices, and judge whether it is diffusive."""
        early, late = self.time[lags].tolist()
        slope = self._estimate(self.open_squares, lags, lambda msd: (msd[1] - msd[0]) / (late - early))
        exponent = self._estimate(
            self.open_squares, lags, lambda msd: np.log(msd[1] / msd[0]) / np.log(LAG_RATIO)
        )
        doubt = None
        if not self._rms_displacement(lags[1]):
            doubt = "it does not move"
        elif self._feels_walls(lags[1]):
            doubt = "the walls limit its displacement"
        elif self._rms_displacement(lags[0]) < CONTACTS_PASSED * self.contact:
            doubt = "it passes too few crowders within the lags that the run and its lifetime allow"
        elif not exponent.value + np.fmin(3 * exponent.error, 0.15) >= LEAST_EXPONENT:
            doubt = f"its MSD grows as time to the power {exponent.value:.2f}"
        return LongTime(slope * (0.5 / self.open_axes), (early, late), exponent, doubt)

    def _rms_displacement(self, lag: int) -> float:
        """Return the RMS displacement at a lag, scaled from the open axes to three dimensions."""
        return math.sqrt(
            self.open_squares[..., lag].sum() / self.samples[..., lag].sum() * 3 / self.open_axes
        )

    def _feels_walls(self, lag: int) -> bool:
        return self.closed_side is not None and self._rms_displacement(lag) > WALL_REACH * self.closed_side

    def _estimate(self, squares: Floats, lags: list[int], statistic: Callable[[Floats], Floats]) -> Estimate:
        """Return `statistic` of the MSD at these lags, with its jackknife error."""
        groups = np.hstack([self._groups(squares, lags), self._groups(self.samples, lags)])
        return jackknife(groups, lambda sums: statistic(sums[: len(lags)] / sums[len(lags) :]))

    def _groups(self, sums: Floats, lags: list[int]) -> Floats:
        """Return `sums` as [group, lag], without empty groups.

        Blocks of time are joined until each is four times the longest lag, so that they are nearly
        independent.
        """
        starts = np.arange(0, sums.shape[1], math.ceil(4 * self.time[lags[-1]] / self.block_time))
        joined, samples = (
            np.add.reduceat(array[..., lags], starts, axis=1) for array in (sums, self.samples)
        )
        return joined[samples.any(axis=-1)]


def mean_squared_displacements(result: Result) -> dict[str, Msd]:
    """Return each species' MSD by its name, for lags up to a quarter of the run.

    A very short run has lags of up to four frames. The file is read in blocks, so it may exceed the memory.
    """
    result.frames(slice(0), slice(0))  # refuses a file without a trajectory
    spacing = np.diff(result.frame_step)
    frames = 1 + int((spacing == spacing[:1]).sum())  # the last frame may come early
    interval = float(np.ptp(result.frames(slice(2), slice(1)).time))
    periodic, sides = result.periodic, result.sides

    sums = _Correlator(len(result.species), frames, periodic if periodic.any() else ~periodic)
    for start in range(0, result.n_slots, SLOTS_AT_ONCE):
        sums.follow(result, slice(start, start + SLOTS_AT_ONCE))

    radii = [kind["radius"] for kind in result.derived["kinds"]][: len(result.species)]
    populations = zip(
        tomli.loads(result.scenario_text).get("crowders", []), result.derived["crowder_counts"], strict=True
    )
    obstacle = max(radii + [crowders["radius"] for crowders, count in populations if count])
    return {
        name: Msd(
            time=np.array(sums.lags) * interval,
            samples=sums.values[0, index],
            squares=sums.values[1, index],
            open_squares=sums.values[2, index],
            open_axes=int(sums.open_axes.sum()),
            block_time=interval * frames / TIME_BLOCKS,
            contact=radii[index] + obstacle,
            closed_side=None if periodic.any() else float(sides.min()),
        )
        for index, name in enumerate(result.species)
    }


class _Correlator:
    """A multiple-tau correlator: level n sees every 2ⁿth frame, and remembers only its last few."""

    def __init__(self, n_species: int, frames: int, open_axes: np.ndarray) -> None:
        self._n_species, self._frames, self.open_axes = n_species, frames, open_axes
        longest = max((frames - 1) // 4, min(frames - 1, LAG_RATIO))
        levels = (
            [lag for lag in (LATER_LAGS if level else FIRST_LAGS) if lag << level <= longest]
            for level in range(frames.bit_length())
        )
        self._levels = [lags for lags in levels if lags]
        self.lags = [lag << level for level, lags in enumerate(self._levels) for lag in lags]
        # The first axis holds the samples, squares and open_squares of `Msd`.
        self.values = np.zeros((3, n_species, PARTICLE_GROUPS, TIME_BLOCKS, len(self.lags)))

    def follow(self, result: Result, slots: slice) -> None:
        """Read these slots through all frames, and add their displacements to `values`."""
        length = BLOCK_VALUES // min(result.n_slots, SLOTS_AT_ONCE)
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
        """Add the displacements between entries that are `lag` apart to the sums in `column`."""
        kind = species[:-lag]
        counted = (ids[lag:] == ids[:-lag]) & (species[lag:] == kind) & (kind >= 0) & (kind < self._n_species)
        block = frame[:-lag, None] * TIME_BLOCKS // self._frames
        group = ((kind * PARTICLE_GROUPS + ids[:-lag] % PARTICLE_GROUPS) * TIME_BLOCKS + block)[counted]
        squares = (position[lag:] - position[:-lag])[counted] ** 2
        for sums, weights in zip(
            self.values, (None, squares @ np.ones(3), squares @ self.open_axes), strict=True
        ):
            sums[..., column] += np.bincount(group, weights, sums[..., 0].size).reshape(sums.shape[:-1])
