"""What the counts and the events say: stationary means, distributions and observed rate constants."""

import math
from dataclasses import dataclass

import numpy as np

from crowdfree.analysis.averages import Histogram, block_count, series_ratio, time_average
from crowdfree.analysis.statistics import Estimate, Stationarity, series_mean, stationarity
from crowdfree.arrays import Floats
from crowdfree.errors import InputError, Problem
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result

MOST_BINS = 4096
MOST_COUNT_BINS = 64
LARGEST_SHARE = 0.2  # of a reaction's exposure in one interval; for a decay, the trapezoid is then 0.4% off


@dataclass(frozen=True)
class Rate:
    events: int
    flux: Stationarity  # events per time
    constant: Estimate  # k, where the events per volume and time are k, k[A], k[A][B] or k[A]²
    coarse: bool  # the counts are stored too seldom to integrate them


class TimeCourse:
    """The counts and events, summed into at most MOST_BINS bins of `width` intervals between rows.

    An interval stands for the row at its start, so the last row, which may come early, is in no mean.
    """

    def __init__(self, result: Result, model: Model) -> None:
        if result.rows < 2:
            problem = Problem(
                "", "It holds one row of counts for these times.", "Choose a longer span of time."
            )
            raise InputError(str(result.path), [problem])
        self._result, self._model, intervals = result, model, result.rows - 1
        self.width = -(-intervals // MOST_BINS)
        bins = -(-intervals // self.width)
        self.first, self.last = result.row_range(0, 1).counts[0], result.row_range(-1).counts[0]
        self.edges = np.full(bins + 1, result.row_range(-1).time[0])  # the times between bins
        self.low = np.full((bins, len(self.first)), np.inf)
        self.high = np.zeros_like(self.low)
        self._moments = np.zeros((2, *self.low.shape))  # about the first row
        self._events = np.zeros((bins, len(model.channels)))
        self._exposure = np.zeros_like(self._events)
        self._largest_exposure = np.zeros(len(model.channels))

        start = 0
        for block in result.row_blocks():
            if start < intervals:
                self._add(start, result.row_range(start, start + block.rows + 1))
            start += block.rows
        self._moments /= np.diff(np.minimum(np.arange(bins + 1) * self.width, intervals))[:, None]
        self.mean = self._moments[0] + self.first

    def _add(self, start: int, rows: Result) -> None:
        time, counts = rows.time, rows.counts.astype(float)
        bins, cuts = np.unique((start + np.arange(len(time) - 1)) // self.width, return_index=True)
        self.edges[bins] = np.minimum(self.edges[bins], time[cuts])
        self.low[bins] = np.minimum(self.low[bins], np.minimum.reduceat(counts[:-1], cuts))
        self.high[bins] = np.maximum(self.high[bins], np.maximum.reduceat(counts[:-1], cuts))
        for power, sums in enumerate(self._moments, 1):
            sums[bins] += np.add.reduceat((counts[:-1] - self.first) ** power, cuts)
        chance = self._propensities(counts)
        exposure = (chance[:-1] + chance[1:]) / 2 * np.diff(time)[:, None]
        self._exposure[bins] += np.add.reduceat(exposure, cuts)
        self._largest_exposure = np.maximum(self._largest_exposure, exposure.max(axis=0))
        self._events[bins] += np.add.reduceat(np.diff(rows.events, axis=0), cuts)

    def _propensities(self, counts: Floats) -> Floats:
        """[row, reaction] events per time if k were 1: V, N, N₁N₂/V or N(N − 1)/V."""
        volume = self._model.box.volume
        chance = np.full((len(counts), len(self._model.channels)), volume)
        for column, channel in zip(chance.T, self._model.channels, strict=True):
            for place, species in enumerate(channel.reactants):
                column *= (counts[:, species] - channel.reactants[:place].count(species)) / volume
        return chance

    def level(self, species: int) -> Stationarity:
        """The mean count after the transient."""
        return stationarity(self.mean[:, species])

    def variance(self, species: int) -> Estimate:
        first, second = self._moments[:, self.level(species).start :, species]
        return series_mean(second - 2 * first.mean() * first + first.mean() ** 2)

    def rate(self, reaction: int) -> Rate:
        events, exposure = self._events[:, reaction], self._exposure[:, reaction]
        constant, total = series_ratio(events, exposure), int(events.sum())
        if exposure.any():  # a few events scatter less than Poisson's law by luck alone
            counting = math.sqrt(max(total, 1)) / float(exposure.sum())
            constant = Estimate(constant.value, float(np.fmax(constant.error, counting)), constant.dof)
        coarse = bool(self._model.channels[reaction].reactants) and bool(
            self._largest_exposure[reaction] > LARGEST_SHARE * exposure.sum()
        )
        whole = max(len(events) - 1, 1)  # the last bin may be short
        return Rate(total, stationarity((events / np.diff(self.edges))[:whole]), constant, coarse)

    def cumulative_events(self, reaction: int) -> Floats:
        """At each of `edges`."""
        return np.append(0, np.cumsum(self._events[:, reaction]))

    def distributions(self, species: list[int]) -> list[Histogram]:
        """The probability of each count after the transient. Wide ranges share bins of several counts."""
        stop = self._result.rows - 1
        starts = [self.level(k).start * self.width for k in species]
        edges = [self._count_edges(k) for k in species]
        found = [np.zeros((block_count(stop - s), len(e) - 1)) for s, e in zip(starts, edges, strict=True)]
        offset = 0
        for block in self._result.row_range(0, stop).row_blocks():
            counts, rows = block.counts, offset + np.arange(block.rows)
            for k, start, cuts, sums in zip(species, starts, edges, found, strict=True):
                late = rows >= start
                stretch = (rows[late] - start) * len(sums) // (stop - start)
                np.add.at(sums, (stretch, np.searchsorted(cuts, counts[late, k]) - 1), 1)
            offset += block.rows
        return [
            time_average(cuts, sums, np.outer(sums.sum(axis=1), np.diff(cuts)))
            for cuts, sums in zip(edges, found, strict=True)
        ]

    def _count_edges(self, species: int) -> Floats:
        late = slice(self.level(species).start, None)
        low, high = self.low[late, species].min(), self.high[late, species].max()
        width = math.ceil((high - low + 1) / MOST_COUNT_BINS)
        return np.arange(low - 0.5, high + width, width)
