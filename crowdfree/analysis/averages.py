"""Histograms that are averaged over one run, with errors that allow for the correlation between frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from crowdfree.analysis.statistics import (
    FEWEST_INDEPENDENT_SAMPLES,
    Estimate,
    correlation_time,
    series_ratio,
)
from crowdfree.arrays import Floats, Ints
from crowdfree.results.reader import Result

TIME_BLOCKS = 256  # sums are kept for at most this many blocks of time, however long the run


@dataclass(frozen=True)
class Histogram:
    """A value with its standard error for each bin."""

    edges: Floats  # of the bins, so one more than there are values
    values: list[Estimate]  # NaN where the data say nothing
    has_reliable_errors: bool  # whether there are enough independent samples to trust the errors

    @property
    def centres(self) -> Floats:
        """The midpoint of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2


def time_average(edges: Floats, found: Floats, weight: Floats) -> Histogram:
    """Return the histogram Σ found / Σ weight, where the sums run over time.

    Both arrays are [block of time, bin]. `found` counts what fell into each bin, and `weight` is what that
    count is divided by, such as the bin's volume times the number of frames. An empty bin gets the error of
    a single count. The histogram is `settled` if the blocks span enough correlation times for three
    quarters of the occupied bins.
    """
    values, correlation_times = [], []
    for counts, weights in zip(found.T, weight.T, strict=True):
        estimate = series_ratio(counts, weights)
        values.append(Estimate(0.0, 1 / float(weights.sum())) if estimate.value == 0 else estimate)
        if estimate.value > 0:
            residual = counts - estimate.value * weights
            never_changes = np.ptp(residual) <= 1e-9 * counts.max()
            correlation_times.append(math.inf if never_changes else correlation_time(residual))
    typical_time = np.quantile(correlation_times, 0.75, method="higher") if correlation_times else 1.0
    return Histogram(edges, values, bool(len(found) >= FEWEST_INDEPENDENT_SAMPLES * typical_time))


def block_count(samples: int) -> int:
    """Return the number of blocks of time into which this many frames or rows are summed."""
    return min(samples, TIME_BLOCKS)


def blocked_frames(result: Result) -> Iterator[tuple[int, Floats, Ints]]:
    """Yield each frame's block of time, positions and kinds.

    Empty slots have the kind −1.
    """
    frames = (
        frame for part in result.frame_blocks() for frame in zip(part.position, part.species, strict=True)
    )
    for index, (position, kind) in enumerate(frames):
        yield index * block_count(result.n_frames) // result.n_frames, position, kind
