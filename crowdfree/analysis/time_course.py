"""Stationary means, distributions and observed rate constants, from the counts and events of one run."""

import math
from dataclasses import dataclass, replace

import numpy as np

from crowdfree.analysis.averages import Histogram, block_count, time_average
from crowdfree.analysis.rates import event_rate, propensity, trapezoids
from crowdfree.analysis.stationarity import DRIFTS, TOO_RARE, TOO_SHORT, Stationarity, stationarity
from crowdfree.analysis.statistics import UNKNOWN, Estimate, cautious_mean
from crowdfree.arrays import Floats
from crowdfree.errors import InputError, Problem
from crowdfree.geometry.parts import Part
from crowdfree.model.reactions import Channel
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result

MOST_BINS = 4096  # of time
MOST_COUNT_BINS = 64  # in the distribution of a count
# The largest fraction of a reaction's exposure that one interval between rows may hold.
# For an exponential decay, the trapezoid rule is then 0.4% off.
LARGEST_SHARE = 0.2


@dataclass(frozen=True)
class Rate:
    """How often one reaction happened in a run."""

    events: int  # in the whole span of time
    flux: Stationarity  # events per time
    constant: Estimate  # k, where the events per volume and time are k, k[A], k[A][B] or k[A]²
    doubt: str | None  # why the stored counts cannot give k


class TimeCourse:
    """A run's counts and events, summed into at most MOST_BINS bins of time.

    Each bin covers `width` intervals between rows, and `edges` are the times that bound the bins. `mean`,
    `low` and `high` are the mean, smallest and largest count, as [bin, species]. `first` and `last` are the
    counts in the first and the last row.

    An interval stands for the row at its start, so the last row, which may come early, is in no mean.
    """

    def __init__(self, result: Result, model: Model) -> None:
        if result.rows < 2:
            problem = Problem(
                "", "It holds one row of counts for these times.", "Choose a longer span of time."
            )
            raise InputError(str(result.path), [problem])
        self._result, self._model, intervals = result, model, result.rows - 1
        self.width = -(-intervals // MOST_BINS)  # rounded up
        bins = -(-intervals // self.width)
        self.first, self.last = result.row_range(0, 1).counts[0], result.row_range(-1).counts[0]
        self.edges = np.full(bins + 1, result.row_range(-1).time[0])
        self.low = np.full((bins, len(self.first)), np.inf)
        self.high = np.zeros_like(self.low)
        self._moments = np.zeros((2, *self.low.shape))  # of count − first count, and of its square
        self._events = np.zeros((bins, len(model.channels)))
        self._exposure = np.zeros_like(self._events)
        self._largest_exposure = np.zeros(len(model.channels))
        self._sizes = [_site_sizes(model, index) for index in range(len(model.channels))]
        self._regions = [_counted_region(model, channel) for channel in model.channels]
        self._levels: dict[int, Stationarity] = {}  # by species

        start = 0
        for block in result.row_blocks():
            if start < intervals:
                self._add(start, result.row_range(start, start + block.rows + 1))
            start += block.rows
        self._moments /= np.diff(np.minimum(np.arange(bins + 1) * self.width, intervals))[:, None]
        self.mean = self._moments[0] + self.first

    def _add(self, start: int, rows: Result) -> None:
        """Add the intervals between `rows` to their bins, given the index of the first row."""
        time, counts = rows.time, rows.counts.astype(float)
        bins, first_rows = np.unique((start + np.arange(len(time) - 1)) // self.width, return_index=True)
        self.edges[bins] = np.minimum(self.edges[bins], time[first_rows])
        self.low[bins] = np.minimum(self.low[bins], np.minimum.reduceat(counts[:-1], first_rows))
        self.high[bins] = np.maximum(self.high[bins], np.maximum.reduceat(counts[:-1], first_rows))
        for power, sums in enumerate(self._moments, 1):
            sums[bins] += np.add.reduceat((counts[:-1] - self.first) ** power, first_rows)
        exposure = np.empty((len(time) - 1, len(self._model.channels)))
        in_region = {name: rows.counts_in(name).astype(float) for name in set(self._regions) if name}
        for reaction, (channel, (volume, share)) in enumerate(
            zip(self._model.channels, self._sizes, strict=True)
        ):
            present = in_region.get(self._regions[reaction], counts)
            exposure[:, reaction] = share * trapezoids(
                time, propensity(present, channel.stated.reactants, volume)
            )
        self._exposure[bins] += np.add.reduceat(exposure, first_rows)
        self._largest_exposure = np.maximum(self._largest_exposure, exposure.max(axis=0))
        self._events[bins] += np.add.reduceat(np.diff(rows.events, axis=0), first_rows)

    def level(self, species: int) -> Stationarity:
        """Return a species' mean count after its transient, and whether it is stationary."""
        if species not in self._levels:
            self._levels[species] = self._find_level(species)
        return self._levels[species]

    def _find_level(self, species: int) -> Stationarity:
        """Judge a count. One that stays constant is exact only if nothing could have changed it."""
        level = stationarity(self.mean[:, species])
        is_constant = self.low[level.start :, species].min() == self.high[level.start :, species].max()
        is_held = any(
            each.species == species and not each.patches and self._fills_cell(each.part)
            for each in self._model.clamps
        )
        if (
            is_constant
            and not (level.doubt or is_held)
            and self._can_fire(self._changing(species), level.start)
        ):
            return replace(level, doubt=TOO_RARE)
        return level

    def _fills_cell(self, part: Part) -> bool:
        return math.isclose(self._model.box.volume_of([part]), self._model.box.volume)

    def _changing(self, species: int) -> set[int]:
        """Return the reactions that change a species' count."""
        return {index for index, each in enumerate(self._model.channels) if each.stated.change(species)}

    def _can_fire(self, reactions: set[int], start: int) -> bool:
        """Return whether any of `reactions`, or any that leads to them, had its reactants from a bin on."""
        channels = self._model.channels
        while True:
            reactants = {kind for index in reactions for kind in channels[index].stated.reactants}
            if (wider := reactions.union(*map(self._changing, reactants))) == reactions:
                return any(
                    channels[index].probability and self._exposure[start:, index].any() for index in reactions
                )
            reactions = wider

    def variance(self, species: int) -> Estimate:
        """Return the variance of a species' count after its transient."""
        level = self.level(species)
        first, second = self._moments[:, level.start :, species]
        about_mean = cautious_mean(second - 2 * first.mean() * first + first.mean() ** 2)
        # Deviations from the run's own mean fall short by the variance of that mean.
        return replace(about_mean, value=about_mean.value + level.mean.error**2)

    def rate(self, reaction: int) -> Rate:
        """Return a reaction's events, its flux after the transient, and its constant over all bins."""
        events, exposure = self._events[:, reaction], self._exposure[:, reaction]
        channel, doubt = self._model.channels[reaction], None
        if channel.stated.reactants and self._largest_exposure[reaction] > LARGEST_SHARE * exposure.sum():
            doubt = "the counts are stored too seldom to give k. Lower output.counts_every"
        if channel.stated.reactants and channel.region and not self._regions[reaction]:
            names_location = self._model.counted_locations and channel.patches
            doubt = "k needs the counts in its region. Name that in output.regions"
            doubt += ", without a location" if names_location else ""
        if channel.region and not all(
            self._model.room(kind, channel.region) for kind in channel.stated.reactants
        ):
            doubt = "k needs a reactant's concentration in its region, which has no part of that one's volume"
        constant = UNKNOWN if doubt else event_rate(events, exposure, independent=False)
        return Rate(int(events.sum()), self._flux(reaction), constant, doubt)

    def _flux(self, reaction: int) -> Stationarity:
        """Return a reaction's events per time, after the transients of its events and of its reactants.

        Events are much noisier than counts, and can hide a drift that the reactants show plainly.
        """
        full_bins = max(len(self._events) - 1, 1)  # the last bin may be short
        # Rounding errors in the bins' widths must not pass for fluctuations.
        series = self._events[:full_bins, reaction] / np.diff(self.edges)[0]
        levels = {kind: self.level(kind) for kind in self._model.channels[reaction].stated.reactants}
        flux = stationarity(series, max((level.start for level in levels.values()), default=0))
        for kind, level in levels.items():
            if level.doubt in (DRIFTS, TOO_SHORT):
                return replace(flux, doubt=f"the count of {self._model.kinds.name[kind]} is not stationary")
        if not series[flux.start :].any() and self._can_fire({reaction}, flux.start):
            return replace(flux, doubt="it did not fire after the transient")
        return replace(flux, doubt="it fired too seldom") if flux.doubt == TOO_RARE else flux

    def cumulative_events(self, reaction: int) -> Floats:
        """Return the number of a reaction's events from the first row up to each of `edges`."""
        return np.append(0, np.cumsum(self._events[:, reaction]))

    def distributions(self, species: list[int]) -> list[Histogram]:
        """Return, for each of `species`, the probability of each count after the transient.

        Where the range is wide, several counts share a bin, whose value is their mean probability.
        """
        stop = self._result.rows - 1
        starts = [self.level(kind).start * self.width for kind in species]
        edges = [self._count_edges(kind) for kind in species]
        found = [
            np.zeros((block_count(stop - start), len(cuts) - 1))
            for start, cuts in zip(starts, edges, strict=True)
        ]
        offset = 0
        for block in self._result.row_range(0, stop).row_blocks():
            counts, rows = block.counts, offset + np.arange(block.rows)
            for kind, start, cuts, sums in zip(species, starts, edges, found, strict=True):
                late = rows >= start
                time_block = (rows[late] - start) * len(sums) // (stop - start)
                np.add.at(sums, (time_block, np.searchsorted(cuts, counts[late, kind]) - 1), 1)
            offset += block.rows
        return [
            time_average(cuts, sums, np.outer(sums.sum(axis=1), np.diff(cuts)))
            for cuts, sums in zip(edges, found, strict=True)
        ]

    def _count_edges(self, species: int) -> Floats:
        """Return the edges, at half-integers, of bins that cover the counts after the transient."""
        late = slice(self.level(species).start, None)
        low, high = self.low[late, species].min(), self.high[late, species].max()
        width = math.ceil((high - low + 1) / MOST_COUNT_BINS)
        return np.arange(low - 0.5, high + width, width)


def _counted_region(model: Model, channel: Channel) -> str:
    """Return the name of a region whose counts are those of a reaction's reactants in its own, or else ""."""
    locations = {model.kinds.location[kind] for kind in channel.stated.reactants}
    for name, part in model.counted_regions.items():
        if part == channel.region and (
            name not in model.counted_locations
            or (
                locations
                and all(model.counted_locations[name] in model.layout.members(each) for each in locations)
            )
        ):
            return name
    return ""


def _site_sizes(model: Model, index: int) -> tuple[float, float]:
    """Return the size to which a reaction's reactants are diluted, and that of its site over that.

    The second is 1, unless a molecule of a volume reacts at a membrane by itself. It is 0 if the region has
    no part of a reactant's volume.
    """
    channel = model.channels[index]
    kind = (*channel.stated.reactants, *channel.stated.products, 0)[0]
    site = (
        model.layout.area(channel.patches, channel.region)
        if channel.patches
        else model.room(kind, channel.region) or model.room(kind)
    )
    in_volume = [
        model.room(kind, channel.region) or math.inf
        for kind in channel.stated.reactants
        if model.dimensions(kind) == 3
    ]
    if math.inf in in_volume:
        return 1.0, 0.0
    return (*in_volume, site)[0], site / in_volume[0] if in_volume and len(
        channel.stated.reactants
    ) == 1 else 1.0
