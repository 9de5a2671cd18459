"""Where a series' transient ends, and whether the rest can be called stationary.

One long run and a set of replicates face the same two questions: does what follows the transient span enough
correlation times, and do its two halves agree? They differ in where the error of the halves comes from.
One run must estimate it from its own autocorrelation, so it has to be longer than a replicate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crowdfree.analysis.statistics import (
    FEWEST_INDEPENDENT_SAMPLES,
    Estimate,
    correlation_time,
    sample_mean,
    series_mean,
)
from crowdfree.arrays import Floats

RUN_DRIFT_CONFIDENCE = 0.999  # with which the halves of one run must differ to be called drifting
REPLICATE_DRIFT_CONFIDENCE = 0.995  # the same for the halves of replicates
REPLICATE_CORRELATION_TIMES = 10  # the fewest that replicates must span after the transient
NEGLIGIBLE_DRIFT = 0.01  # replicates may drift by this fraction of their mean


@dataclass(frozen=True)
class Stationarity:
    """The part of one run's series that follows its transient."""

    start: int  # the index of the first sample after the transient
    mean: Estimate  # of the samples from `start` on
    doubt: str | None  # why the series cannot be called stationary; None if it can


def stationarity(series: ArrayLike) -> Stationarity:
    """Drop the transient of one run's evenly spaced series, and average and judge the rest."""
    values = np.asarray(series, float)
    start = transient_length(values)
    rest = values[start:]
    doubt = _doubt(rest, FEWEST_INDEPENDENT_SAMPLES, _halves_of_run_differ)
    return Stationarity(start, series_mean(rest), doubt)


def replicate_doubt(counts: Floats, after_transient: np.ndarray) -> str | None:
    """Return why a count cannot be called stationary in a set of replicates, or None if it can.

    `counts` is [replicate, row], and the mask `after_transient` chooses the rows to judge.
    """
    if not np.ptp(counts, axis=1).any():
        return "its count never changed"
    return _doubt(counts[:, after_transient], REPLICATE_CORRELATION_TIMES, _halves_of_replicates_differ)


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


def _doubt(series: Floats, correlation_times: int, halves_differ: Callable[[Floats], bool]) -> str | None:
    """Return why `series`, as [row] or [replicate, row], is not stationary, or None if it is."""
    mean_time = np.mean([correlation_time(run) for run in np.atleast_2d(series)])
    if series.shape[-1] < correlation_times * mean_time:
        return "it drifts, or the run is too short to tell"
    return "it still drifts" if halves_differ(series) else None


def _halves_of_run_differ(series: Floats) -> bool:
    first, second = map(series_mean, np.array_split(series, 2))
    drift = second - first
    rounding = 1e-12 * abs(first.value)
    return abs(drift.value) > drift.margin(RUN_DRIFT_CONFIDENCE) + rounding


def _halves_of_replicates_differ(series: Floats) -> bool:
    first, second = (half.mean(axis=1) for half in np.array_split(series, 2, axis=1))
    drift = sample_mean(second - first)
    allowed = np.maximum(drift.margin(REPLICATE_DRIFT_CONFIDENCE), NEGLIGIBLE_DRIFT * series.mean())
    return bool(abs(drift.value) > allowed)
