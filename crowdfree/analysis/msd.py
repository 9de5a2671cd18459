"""Mean squared displacement by species, and the diffusion coefficients that follow from it.

A displacement counts only if the same particle is there at both ends, so the curve of a reacting
species is that of its survivors. Errors come from the scatter between groups of particles and
between stretches of time that are long beside the lag. The curve includes what the walls do to the
particles, but a diffusion coefficient comes only from displacements that are out of their reach.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from crowdfree.analysis.open_space import LEAST_OPEN_SHARE, WALLS_DOUBT, displacements
from crowdfree.analysis.statistics import UNKNOWN, Estimate, jackknife
from crowdfree.arrays import Floats, Ints
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.results.stored import stored_scenario
from crowdfree.scenario.locations import location_of
from crowdfree.scenario.schema import Crowders, Species

PARTICLE_GROUPS = 31  # by id; their number is a prime, because ids are often dealt to species in turn
TIME_BLOCKS = 16  # the displacements are also grouped by when they start
SLOTS_AT_ONCE = 4096  # the slots that are followed in one pass through the frames
BLOCK_VALUES = 2**18  # slots × frames that are read at once

# Lags of 1, 2, 3, 4 and 6 frames, then of 4 and 6 in every second frame, in every fourth, and so on.
FIRST_LAGS, LATER_LAGS = (1, 2, 3, 4, 6), (4, 6)

LAG_RATIO = 4  # long-time D is the slope from a lag τ to this many τ
CONTACTS_PASSED = 3  # by τ, a particle must have gone this many times its distance of contact
LEAST_EXPONENT = 0.95  # motion is diffusive if the MSD grows at least as this power of time
# Before that, a plateau of the slope can show that crowders slow it no further. Shares are of the slope.
PLATEAU_CONFIDENCE = 0.95  # with which a fall of the slope from one window to the next counts as real
NEGLIGIBLE_FALL = 0.01  # a real fall of this share still counts as a plateau
PLATEAU_RESOLUTION = 0.1  # data that could hide a fall of more than this share show no plateau
FEWEST_GROUPS = 4  # the independent groups that the error of long-time D needs
FEWEST_DISPLACEMENTS = 50  # a lag with fewer is too noisy to use
_SUM_FIELDS = ("samples", "squares", "open_samples", "open_squares")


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
    open_samples: Floats  # the number of their components, one for each axis, that no wall can reach
    open_squares: Floats  # the sum of the squares of those components
    block_time: float  # the duration of a block of time
    contact: float  # the largest distance between centres at which this species meets an obstacle
    has_wall_bias: bool = False  # whether the open sums are from an old record, and include moves at walls

    def totals(self) -> dict[str, Any]:
        """Return the fields as values that JSON can hold, with the whole run as one group."""
        sums = {name: getattr(self, name).sum(axis=(0, 1)).tolist() for name in _SUM_FIELDS}
        return asdict(self) | sums | {"time": self.time.tolist()}

    @classmethod
    def pooled(cls, totals: list[dict[str, Any]]) -> "Msd":
        """Return one curve from the `totals` of replicates, with errors from the scatter between them."""
        totals = [run if "open_samples" in run else _from_old_record(run) for run in totals]
        sums: dict[str, Any] = {name: np.array([[run[name]] for run in totals]) for name in _SUM_FIELDS}
        sums["time"] = np.array(totals[0]["time"])
        sums["has_wall_bias"] = any(run["has_wall_bias"] for run in totals)
        return cls(**totals[0] | sums)

    def curve(self) -> list[Estimate]:
        """Return the MSD in three dimensions, at each lag of `time`."""
        return [
            self._estimate([lag], lambda msd: msd[0], along_open_axes=False) for lag in range(len(self.time))
        ]

    def short_time(self) -> Estimate:
        """Return D = ⟨δx²⟩ / 2t over the first lag t, which is unknown if the walls are too near.

        It is the paper's D* only if that lag is a single step.
        """
        if not len(self.time) or self.feels_walls(0):
            return UNKNOWN
        return self._estimate([0], lambda msd: msd[0] / (2 * self.time[0]))

    def long_time(self) -> LongTime:
        """Return D from the earliest window of lags that is diffusive.

        Over a window from τ to 4τ, D is half the slope of ⟨δx²⟩ along an open axis. If the windows end before
        particles have passed enough crowders, a plateau serves instead. Failing that, the result carries a
        doubt, and comes from the last window that the data allow or the first in which the walls matter.
        """
        found = LongTime(UNKNOWN, None, UNKNOWN, "there are too few frames or particles")
        windows = []
        for lags in self._windows():
            if self.feels_walls(lags[1]):
                found = LongTime(UNKNOWN, tuple(self.time[lags].tolist()), UNKNOWN, WALLS_DOUBT)
                break
            windows.append(lags)
            if not (found := self._slope_between(lags, CONTACTS_PASSED)).doubt:
                return found
        if windows and self._rms_displacement(windows[-1][0]) < CONTACTS_PASSED * self.contact:
            return self._plateau(windows) or found
        return found

    def _windows(self) -> Iterator[list[int]]:
        """Yield the indices of the lags τ and 4τ, for each τ at which there are enough data."""
        needed = min(FEWEST_GROUPS, len(self.samples))
        for first, time in enumerate(self.time):
            lags = [first, *np.flatnonzero(np.isclose(self.time, LAG_RATIO * time, atol=0))]
            groups = self._groups(self.samples, lags[-1:])
            if len(lags) == 2 and len(groups) >= needed and groups.sum() >= FEWEST_DISPLACEMENTS:
                yield lags

    def _plateau(self, windows: list[list[int]]) -> LongTime | None:
        """Return D from the last window that can show a plateau, unless the slope falls there or later.

        The slope from τ to 4τ is compared with that from τ/4 to τ. Once a particle has gone one contact
        distance, it falls by more between the two than it has yet to fall, by the exact solution for dilute
        hard spheres. So that change is added to the error of D.
        """
        starts = {last: first for first, last in windows}
        for lags in reversed(windows):
            if (found := self._slope_between(lags, contacts=1)).doubt:
                return None
            if lags[0] not in starts:
                continue
            three = [starts[lags[0]], *lags]
            weights = np.diff(np.diff(np.eye(3), axis=0) / np.diff(self.time[three])[:, None], axis=0)[0]
            change, slope = self._estimate(three, partial(np.matmul, weights / 2)), found.diffusion
            noise = change.margin(PLATEAU_CONFIDENCE)
            if -change.value > max(noise, NEGLIGIBLE_FALL * slope.value):
                return None
            if noise <= PLATEAU_RESOLUTION * slope.value:
                return replace(found, diffusion=slope.with_added_error(change.value))
        return None

    def _slope_between(self, lags: list[int], contacts: int) -> LongTime:
        """Return D between the two lags with these indices, and judge whether it is diffusive.

        By the first lag, particles must have gone so many times their distance of contact.
        """
        early, late = self.time[lags].tolist()
        slope = self._estimate(lags, lambda msd: (msd[1] - msd[0]) / (late - early))
        exponent = self._estimate(lags, lambda msd: np.log(msd[1] / msd[0]) / np.log(LAG_RATIO))
        doubt = None
        if not self._rms_displacement(lags[1]):
            doubt = "it does not move"
        elif self._rms_displacement(lags[0]) < contacts * self.contact:
            doubt = (
                "it passes too few crowders within the lags that the run and its lifetime allow, "
                "and its MSD does not yet show a steady slope"
            )
        elif not exponent.value + np.fmin(3 * exponent.error, 0.15) >= LEAST_EXPONENT:
            doubt = f"its MSD grows as time to the power {exponent.value:.2f}"
        return LongTime(slope * 0.5, (early, late), exponent, doubt)

    def _rms_displacement(self, lag: int) -> float:
        """Return the RMS displacement at a lag, scaled from the open axes to three dimensions."""
        return math.sqrt(3 * self.open_squares[..., lag].sum() / self.open_samples[..., lag].sum())

    def feels_walls(self, lag: int) -> bool:
        """Return whether the walls leave too few of the displacements over the lag with this index."""
        components = 3 * self.samples[..., lag].sum()
        needed = max(LEAST_OPEN_SHARE * components, min(FEWEST_DISPLACEMENTS, components / 3))
        return bool(self.open_samples[..., lag].sum() < needed)

    def _estimate(
        self, lags: list[int], statistic: Callable[[Floats], Floats], along_open_axes: bool = True
    ) -> Estimate:
        """Return `statistic` of the MSD at these lags, along one open axis or else in three dimensions.

        The error is the jackknife's. Particles can differ for good, as when some are trapped, and stretches
        of time are then not independent. So it is at least the error from groups of particles alone.
        """
        fields = (self.open_squares, self.open_samples) if along_open_axes else (self.squares, self.samples)

        def estimate(groups: Floats) -> Estimate:
            occupied = groups[groups[:, len(lags) :].any(axis=1)]
            return jackknife(occupied, lambda sums: statistic(sums[: len(lags)] / sums[len(lags) :]))

        found = estimate(np.hstack([self._groups(sums, lags) for sums in fields]))
        by_particle = estimate(np.hstack([sums[..., lags].sum(axis=1) for sums in fields]))
        return by_particle if by_particle.dof >= FEWEST_GROUPS and by_particle.error > found.error else found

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


def _from_old_record(totals: dict[str, Any]) -> dict[str, Any]:
    """Return the `totals` of a record without `open_samples`, in which a closed box had three open axes."""
    kept = {name: value for name, value in totals.items() if name not in ("open_axes", "closed_side")}
    return kept | {
        "open_samples": [totals["open_axes"] * samples for samples in totals["samples"]],
        "has_wall_bias": totals["closed_side"] is not None,
    }


def mean_squared_displacements(result: Result) -> dict[str, Msd]:
    """Return each species' MSD by its name, for lags up to a quarter of the run.

    A very short run has lags of up to four frames. The file is read in blocks, so it may exceed the memory.
    """
    result.frames(slice(0), slice(0))  # refuses a file without a trajectory
    spacing = np.diff(result.frame_step)
    frames = 1 + int((spacing == spacing[:1]).sum())  # the last frame may come early
    interval = float(np.ptp(result.frames(slice(2), slice(1)).time))

    scenario = stored_scenario(result.scenario_text, result.path)
    model = build_model(scenario)
    # Such a run can be far slower than in water, so the steps that it took say how far walls reach.
    if model.is_implicit or any(each.crowded_diffusion for each in scenario.species.values()):
        step = np.array(
            [
                each["rms_step"] / math.sqrt(model.dimensions(kind))
                for kind, each in enumerate(result.derived["kinds"])
            ]
        )
        model = replace(model, kinds=replace(model.kinds, step=step))
    sums = _Correlator(model, frames, interval)
    for start in range(0, result.n_slots, SLOTS_AT_ONCE):
        sums.follow(result, slice(start, start + SLOTS_AT_ONCE))

    crowders = compress(scenario.crowders, result.derived["crowder_counts"])
    present: list[Species | Crowders] = [*scenario.species.values(), *crowders]
    bodies = [(location_of(scenario, each), each.radius) for each in present]
    contacts = [own + max(radius for place, radius in bodies if place == home) for home, own in bodies]
    return {
        name: Msd(
            time=np.array(sums.lags) * interval,
            samples=sums.values[0, index],
            squares=sums.values[1, index],
            open_samples=sums.values[2, index],
            open_squares=sums.values[3, index],
            block_time=interval * frames / TIME_BLOCKS,
            contact=contacts[index],
        )
        for index, name in enumerate(result.species)
    }


class _Correlator:
    """A multiple-tau correlator: level n sees every 2ⁿth frame, and remembers only its last few."""

    def __init__(self, model: Model, frames: int, interval: float) -> None:
        self._model, self._n_species, self._frames = model, model.n_species, frames
        self._spread = model.kinds.step * math.sqrt(interval / model.dt)  # √(2Dt) between frames, by kind
        longest = max((frames - 1) // 4, min(frames - 1, LAG_RATIO))
        levels = (
            [lag for lag in (LATER_LAGS if level else FIRST_LAGS) if lag << level <= longest]
            for level in range(frames.bit_length())
        )
        self._levels = [lags for lags in levels if lags]
        self.lags = [lag << level for level, lags in enumerate(self._levels) for lag in lags]
        # The first axis holds the samples, squares, open_samples and open_squares of `Msd`.
        self.values = np.zeros((4, model.n_species, PARTICLE_GROUPS, TIME_BLOCKS, len(self.lags)))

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
        kind = kind[counted]
        spread = self._spread[kind] * math.sqrt(self.lags[column])
        squares, is_open = displacements(
            self._model, kind, position[:-lag][counted], position[lag:][counted], spread
        )
        totals = (by_axis @ np.ones(3) for by_axis in (squares, is_open, squares * is_open))
        for sums, weights in zip(self.values, (None, *totals), strict=True):
            sums[..., column] += np.bincount(group, weights, sums[..., 0].size).reshape(sums.shape[:-1])
