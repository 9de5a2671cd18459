"""Where a series' transient ends, and whether the rest can be called stationary.

One long run and a set of replicates face the same questions: does what follows the transient span enough
correlation times, does it change often enough, and is it free of drift? They differ in where errors come
from. One run must estimate them from its own autocorrelation, so it has to be longer than a replicate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crowdfree.analysis.statistics import (
    Estimate,
    cautious_mean,
    correlation_time,
    independent_samples,
    sample_mean,
    series_mean,
)
from crowdfree.arrays import Floats

# The short series that pass a test of their length are those that happen to look quiet, and their errors are
# too small. With this limit, under 1% of series that are truly worth 10 samples pass.
FEWEST_INDEPENDENT_SAMPLES = 25
FEWEST_WITH_SLOW_MODES = 15  # the same limit for variance / error², where the error allows for slow modes
FEWEST_EXCURSIONS = 5  # by the measure of `_changes_seldom`
RUN_DRIFT_CONFIDENCE = 0.999  # with which one run must show a trend to be called drifting
REPLICATE_DRIFT_CONFIDENCE = 0.995  # the same for a difference between the halves of replicates
REPLICATE_CORRELATION_TIMES = 10  # the fewest that replicates must span after the transient
NEGLIGIBLE_DRIFT = 0.01  # replicates may drift by this fraction of their mean

TOO_SHORT = "it drifts, or the run is too short to tell"
DRIFTS = "it still drifts"
TOO_RARE = "it changes too seldom to tell"


@dataclass(frozen=True)
class Stationarity:
    """The part of one run's series that follows its transient."""

    start: int  # the index of the first sample after the transient
    mean: Estimate  # of the samples from `start` on
    doubt: str | None  # why the series cannot be called stationary; None if it can


def stationarity(series: ArrayLike, earliest: int = 0) -> Stationarity:
    """Drop the transient of one run's evenly spaced series, and average and judge the rest.

    The transient is taken to last up to the index `earliest` at least.
    """
    values = np.asarray(series, float)
    start = max(transient_length(values), min(earliest, len(values) // 2))
    rest = values[start:]
    mean, samples = cautious_mean(rest), independent_samples(rest)
    doubt = None
    if samples < FEWEST_INDEPENDENT_SAMPLES or rest.var() < FEWEST_WITH_SLOW_MODES * mean.error**2:
        doubt = TOO_SHORT
    elif _has_trend(rest):
        doubt = DRIFTS
    elif _changes_seldom(rest, samples):
        doubt = TOO_RARE
    return Stationarity(start, mean, doubt)


def replicate_doubt(counts: Floats, after_transient: np.ndarray) -> str | None:
    """Return why a count cannot be called stationary in a set of replicates, or None if it can.

    `counts` is [replicate, row], and the mask `after_transient` chooses the rows to judge.
    """
    if not np.ptp(counts, axis=1).any():
        return "its count never changed"
    late = counts[:, after_transient]
    samples = late.shape[1] / float(np.mean([correlation_time(run) for run in late]))
    if samples < REPLICATE_CORRELATION_TIMES:
        return TOO_SHORT
    if _halves_of_replicates_differ(late):
        return DRIFTS
    # A few excursions leave the mean in doubt only if they are most of it.
    joined = late.ravel()
    is_rare = joined.mean() < joined.std() and _changes_seldom(joined, independent_samples(joined))
    return TOO_RARE if is_rare else None


def transient_length(series: ArrayLike) -> int:
    """Return the number of samples to drop from the start of a series, which is at most half.

    It is twice the cut that leaves the smallest standard error (White's MSER rule), because that cut falls
    where the transient sinks into the noise, before it has died away.
    """
    values = np.asarray(series, float)
    if len(values) < 4:
        return len(values) // 2
    backwards, kept = (values - values[-1])[::-1], np.arange(1.0, len(values) + 1)
    # The squared standard error of the mean of the last `kept` samples, were they independent.
    squared_error = (np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept) / kept**2
    return min(2 * int(squared_error[::-1][: len(values) // 2].argmin()), len(values) // 2)


def _changes_seldom(series: Floats, samples: float) -> bool:
    """Return whether a series that is worth this many independent samples owes its variance to a few.

    The measure is samples / kurtosis. For rare excursions from a fixed level it is about half their number.
    """
    squares = (series - series.mean()) ** 2
    return bool(np.ptp(series) and samples * squares.mean() ** 2 < FEWEST_EXCURSIONS * (squares**2).mean())


def _has_trend(series: Floats) -> bool:
    """Return whether a straight line through the series slopes, by more than the noise about it explains."""
    time = np.linspace(-1, 1, len(series))
    time /= time.std()
    slope = float(time @ (series - series.mean())) / len(series)
    # With time scaled in this way, the slope has the same error as the mean.
    noise = series_mean(series - slope * time)
    rounding = 1e-12 * abs(noise.value)
    return abs(slope) > noise.margin(RUN_DRIFT_CONFIDENCE) + rounding


def _halves_of_replicates_differ(series: Floats) -> bool:
    first, second = (half.mean(axis=1) for half in np.array_split(series, 2, axis=1))
    drift = sample_mean(second - first)
    allowed = np.maximum(drift.margin(REPLICATE_DRIFT_CONFIDENCE), NEGLIGIBLE_DRIFT * series.mean())
    return bool(abs(drift.value) > allowed)
