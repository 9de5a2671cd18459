"""Means and their standard errors: from independent samples, and from a series with memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from crowdfree.arrays import Floats

FEWEST_INDEPENDENT_SAMPLES = 20  # with fewer, a series' correlation time is itself unknown
DRIFT_CONFIDENCE = 0.999


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error. Either is NaN where the data cannot give it."""

    value: float
    error: float
    dof: float = math.inf  # degrees of freedom of the error

    def margin(self, confidence: float) -> float:
        """Half the width of Student's two-sided interval."""
        return float(special.stdtrit(self.dof, (1 + confidence) / 2) * self.error)

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor), self.dof)

    def __sub__(self, other: "Estimate") -> "Estimate":
        """The difference from an independent estimate, with Welch's degrees of freedom."""
        error, dof = math.hypot(self.error, other.error), math.inf
        if error > 0 and (spread := sum((e.error / error) ** 4 / e.dof for e in (self, other))):
            dof = 1 / spread
        return Estimate(self.value - other.value, error, dof)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        """The ratio to an independent estimate, to first order in the errors."""
        if not other.value:
            return UNKNOWN
        value = self.value / other.value
        return replace((self - other * value) * (1 / other.value), value=value)


UNKNOWN = Estimate(math.nan, math.nan)


def show(estimate: Estimate, sign: str = "", suffix: str = "") -> str:
    """The value to the second digit of its error: 0.770 ± 0.012."""
    value, error = estimate.value, estimate.error
    if not math.isfinite(value):
        return "-"
    if not 1e-9 * abs(value) < error < math.inf:
        return f"{value:{sign}.4g}{suffix}"
    size = max(abs(value), error)
    power = 0 if 1e-3 <= size < 1e6 else math.floor(math.log10(size))
    digits = max(1 - math.floor(math.log10(error)) + power, 0)
    text = f"{value / 10**power:{sign}.{digits}f} ± {error / 10**power:.{digits}f}"
    return (f"({text})e{power}" if power else text) + suffix


def sample_mean(samples: ArrayLike) -> Estimate:
    """The mean of independent samples."""
    values = np.asarray(samples, float)
    if len(values) < 2:
        return Estimate(float(values[0]), math.nan) if len(values) else UNKNOWN
    return Estimate(float(values.mean()), float(values.std(ddof=1) / len(values) ** 0.5), len(values) - 1)


def jackknife(groups: Floats, statistic: Callable[[Floats], Floats]) -> Estimate:
    """A function of sums over independent groups, such as a ratio, with its leave-one-out error.

    `groups` is [group, quantity]. `statistic` takes the sums with the quantity as the first axis.
    """
    total, n = groups.sum(axis=0), len(groups)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(total))
        error = float(np.std(statistic((total - groups).T)) * (n - 1) ** 0.5) if n > 1 else math.nan
    return Estimate(value, error, max(n - 1, 1)) if math.isfinite(value) else UNKNOWN


def ratio(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """Σ numerators / Σ denominators, over independent groups."""
    return jackknife(np.column_stack([numerators, denominators]).astype(float), lambda s: s[0] / s[1])


def correlation_time(series: ArrayLike) -> float:
    """The samples of an evenly spaced series that are worth one independent sample: 1 + 2 Σ ρ(lag).

    The sum ends by Geyer's initial monotone sequence rule (Statistical Science 7, 473, 1992).
    """
    return _memory(np.asarray(series, float))[0]


def series_mean(series: ArrayLike) -> Estimate:
    """The mean of an evenly spaced, stationary series. The error allows for its autocorrelation."""
    values = np.asarray(series, float)
    if len(values) < 4:
        return Estimate(sample_mean(values).value, math.nan)
    time, window = _memory(values)
    dof = max(len(values) / window - 1, 1)
    # Subtracting the series' own mean takes one of the len / window independent parts out of the variance.
    variance = values.var() * time / len(values) * (1 + 1 / dof)
    return Estimate(float(values.mean()), math.sqrt(variance), dof)


def _memory(values: Floats) -> tuple[float, int]:
    """The correlation time, and the number of lags of both signs that it sums."""
    n = len(values)
    if n < 2 or not np.ptp(values):
        return 1.0, 1
    size = fft.next_fast_len(2 * n, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(values - values.mean(), size)) ** 2, size)[: n - n % 2]
    pairs = np.minimum.accumulate(covariance.reshape(-1, 2).sum(axis=1) / covariance[0])
    pairs = pairs[pairs > 0]
    return max(float(2 * pairs.sum() - 1), 1.0), max(4 * len(pairs) - 1, 1)


@dataclass(frozen=True)
class Stationarity:
    start: int  # the first sample after the transient
    mean: Estimate  # from `start` on
    doubt: str | None  # why the series cannot be called stationary; None if it can


def stationarity(series: ArrayLike) -> Stationarity:
    """Drop the transient, then ask whether the rest is long enough and whether its two halves agree."""
    values = np.asarray(series, float)
    start = transient_length(values)
    rest, doubt = values[start:], None
    if len(rest) < FEWEST_INDEPENDENT_SAMPLES * correlation_time(rest):
        doubt = "it drifts, or the run is too short to tell"
    else:
        first, second = map(series_mean, np.array_split(rest, 2))
        drift = second - first
        if abs(drift.value) > drift.margin(DRIFT_CONFIDENCE) + 1e-12 * abs(first.value):
            doubt = "it still drifts"
    return Stationarity(start, series_mean(rest), doubt)


def transient_length(series: ArrayLike) -> int:
    """The samples to drop from the start: at most half.

    Twice the cut that leaves the smallest standard error (White's MSER rule), because that cut
    falls where the transient sinks into the noise, before it has died away.
    """
    values = np.asarray(series, float)
    if len(values) < 4:
        return len(values) // 2
    backwards, kept = (values - values[-1])[::-1], np.arange(1.0, len(values) + 1)
    spread = (np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept) / kept**2
    return min(2 * int(spread[::-1][: len(values) // 2].argmin()), len(values) // 2)
