"""Histograms that are averaged over one run, with errors that allow for the correlation between frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from crowdfree.analysis.statistics import UNKNOWN, Estimate, cautious_mean, independent_samples
from crowdfree.arrays import Floats, Ints
from crowdfree.results.reader import Result

TIME_BLOCKS = 256  # sums are kept for at most this many blocks of time, however long the run
FEWEST_SAMPLES = 20  # the independent samples that three quarters of the occupied bins must be worth


@dataclass(frozen=True)
class Histogram:
    """A value with its standard error for each bin."""

    edges: Floats  # of the bins, so one more than there are values
    values: list[Estimate]  # NaN where the data say nothing
    has_reliable_errors: bool  # whether there are enough independent samples to trust the errors

    def without_doubtful_errors(self) -> "Histogram":
        """Return the histogram with unknown errors, unless they can be trusted."""
        if self.has_reliable_errors:
            return self
        return replace(self, values=[replace(value, error=math.nan) for value in self.values])

    @property
    def centres(self) -> Floats:
        """The midpoint of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2


def time_average(edges: Floats, found: Floats, weight: Floats) -> Histogram:
    """Return the histogram Σ found / Σ weight, where the sums run over time.

    Both arrays are [block of time, bin]. `found` counts what fell into each bin, and `weight` is what that
    count is divided by, such as the bin's volume times the number of frames.

    A bin that is seldom visited shows little scatter, and an empty one shows none. So each error includes
    that of one more visit, which brings variance / mean counts: those of the bin, or of a typical bin if
    that is more, and one at least.
    """
    values, visits, samples = [], np.zeros(found.shape[1]), []
    for index, (counts, weights) in enumerate(zip(found.T, weight.T, strict=True)):
        if not weights.sum() > 0:
            values.append(UNKNOWN)
            continue
        value = float(counts.sum() / weights.sum())
        residual = counts - value * weights
        values.append(replace(cautious_mean(residual) * (1 / float(weights.mean())), value=value))
        if value > 0:
            never_changes = np.ptp(residual) <= 1e-9 * counts.max()
            samples.append(0 if never_changes else independent_samples(residual))
            visits[index] = (values[-1].error * weights.sum()) ** 2 / counts.sum()
    if visits.any():
        visits = np.fmax(visits, np.median(visits[visits != 0]))
    with np.errstate(divide="ignore"):
        one_visit = np.fmax(visits, 1) / weight.sum(axis=0)
    values = [
        value if value is UNKNOWN else value.with_added_error(error)
        for value, error in zip(values, one_visit, strict=True)
    ]
    typical_samples = np.quantile(samples, 0.25, method="lower") if samples else len(found)
    return Histogram(edges, values, bool(typical_samples >= FEWEST_SAMPLES))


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
