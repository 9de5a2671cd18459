"""Means and ratios with their standard errors, from independent samples and from a correlated series."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from crowdfree.analysis.slow_modes import slow_mode_error
from crowdfree.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error. Either is NaN where the data cannot give it."""

    value: float
    error: float
    dof: float = math.inf  # degrees of freedom of the error

    def margin(self, confidence: float) -> float:
        """Return half the width of Student's two-sided interval, for a `confidence` such as 0.95."""
        return float(special.stdtrit(self.dof, (1 + confidence) / 2) * self.error)

    def with_error_at_least(self, floor: float) -> "Estimate":
        """Return the estimate with its error raised to `floor`; an unknown error stays unknown."""
        return replace(self, error=float(np.maximum(self.error, floor)))

    def with_added_error(self, error: float) -> "Estimate":
        """Return the estimate with an independent `error` added in quadrature; an unknown one stays so."""
        return replace(self, error=math.hypot(self.error, error))

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor), self.dof)

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Return the difference from an independent estimate, with Welch's degrees of freedom."""
        error, dof = math.hypot(self.error, other.error), math.inf
        if error > 0 and (spread := sum((term.error / error) ** 4 / term.dof for term in (self, other))):
            dof = 1 / spread
        return Estimate(self.value - other.value, error, dof)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        """Return the ratio to an independent estimate, to first order in the errors."""
        if not other.value:
            return UNKNOWN
        value = self.value / other.value
        return replace((self - other * value) * (1 / other.value), value=value)


UNKNOWN = Estimate(math.nan, math.nan)  # stands for a value that the data cannot give


def format_estimate(estimate: Estimate, sign: str = "", suffix: str = "") -> str:
    """Return the estimate as text, rounded to the second digit of its error: 0.770 ± 0.012.

    An unknown value is a dash, and a value whose error is unknown or negligible stands alone. With `sign`
    set to "+", positive values carry their sign too. `suffix` follows the numbers.
    """
    value, error = estimate.value, estimate.error
    if not math.isfinite(value):
        return "-"
    if not 1e-9 * abs(value) < error < math.inf:
        return f"{value:{sign}{'.0f' if 1e4 <= abs(value) < 1e9 else '.4g'}}{suffix}"
    size = max(abs(value), error)
    power = 0 if 1e-3 <= size < 1e6 else math.floor(math.log10(size))
    digits = max(1 - math.floor(math.log10(error)) + power, 0)
    text = f"{value / 10**power:{sign}.{digits}f} ± {error / 10**power:.{digits}f}"
    return (f"({text})e{power}" if power else text) + suffix


def sample_mean(samples: ArrayLike) -> Estimate:
    """Return the mean of independent samples, whose error is unknown if there is only one."""
    values = np.asarray(samples, float)
    if len(values) < 2:
        return Estimate(float(values[0]), math.nan) if len(values) else UNKNOWN
    return Estimate(float(values.mean()), float(values.std(ddof=1) / len(values) ** 0.5), len(values) - 1)


def proportion(successes: int, trials: int) -> Estimate:
    """Return the share of independent trials that succeeded.

    Its error is Agresti and Coull's, which is not 0 if all or none did.
    """
    moderated = (successes + 1) / (trials + 2)
    error = math.sqrt(moderated * (1 - moderated) / (trials + 2))
    return Estimate(successes / trials if trials else math.nan, error)


def geometric_mean(samples: Floats) -> Estimate:
    """Return exp⟨ln x⟩ of independent, positive samples, with its error to first order.

    The ratio of two such means is the mean of the ratios.
    """
    log = sample_mean(np.log(samples))
    return Estimate(1, log.error, log.dof) * float(np.exp(log.value))


def jackknife(groups: Floats, statistic: Callable[[Floats], Floats]) -> Estimate:
    """Return a function of sums over independent groups, such as a ratio, with its leave-one-out error.

    `groups` is [group, quantity]. `statistic` takes the sums with the quantity as the first axis, and must
    allow a second axis. For n groups, the error is √(n − 1) times the standard deviation of the n values
    that result from leaving out one group each.
    """
    total, n = groups.sum(axis=0), len(groups)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(total))
        error = float(np.std(statistic((total - groups).T)) * (n - 1) ** 0.5) if n > 1 else math.nan
    return Estimate(value, error, max(n - 1, 1)) if math.isfinite(value) else UNKNOWN


def ratio(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """Return Σ numerators / Σ denominators, where the sums run over independent groups."""
    return jackknife(
        np.column_stack([numerators, denominators]).astype(float), lambda sums: sums[0] / sums[1]
    )


def correlation_time(series: ArrayLike) -> float:
    """Return how many samples of an evenly spaced series are worth one independent sample.

    That is 1 + 2 Σ ρ(lag), where ρ is the autocorrelation, and at least 1. The sum ends by Geyer's initial
    monotone sequence rule (Statistical Science 7, 473, 1992).
    """
    return _correlation_time_and_window(np.asarray(series, float))[0]


def series_mean(series: ArrayLike) -> Estimate:
    """Return the mean of an evenly spaced, stationary series.

    Its squared error is the variance times the correlation time over the number of samples, with a
    correction for short series. With fewer than four samples the error is unknown.
    """
    values = np.asarray(series, float)
    if len(values) < 4:
        return Estimate(sample_mean(values).value, math.nan)
    time, window = _correlation_time_and_window(values)
    dof = max(len(values) / window - 1, 1)
    # Subtracting the series' own mean takes one of the len / window independent parts out of the variance.
    variance = values.var() * time / len(values) * (1 + 1 / dof)
    return Estimate(float(values.mean()), math.sqrt(variance), dof)


def cautious_mean(series: Floats) -> Estimate:
    """Return `series_mean`, with a larger error if the series may hide a slow mode."""
    return series_mean(series).with_error_at_least(slow_mode_error(series) if np.ptp(series) else 0)


def independent_samples(series: Floats) -> float:
    """Return how many independent samples a series is worth, by the lower of two estimates.

    The sum of the autocorrelation is often far too small in a short series. The correlation ρ of neighbours
    scatters much less, and gives the time (1 + ρ) / (1 − ρ) of a single exponential mode.
    """
    n = len(series)
    if n < 4 or not np.ptp(series):
        return n
    deviation = series - series.mean()
    neighbours = deviation[1:] @ deviation[:-1] / (deviation @ deviation)
    neighbours = min(neighbours + (1 + 3 * neighbours) / n, 1)  # without the bias of a short series
    by_sum = series.var() / series_mean(series).error ** 2
    return float(min(by_sum, n * (1 - neighbours) / (1 + max(neighbours, 0))))


def series_ratio(numerators: Floats, denominators: Floats) -> Estimate:
    """Return Σ numerators / Σ denominators, where the sums run over consecutive blocks of time.

    The error comes from the series numerator − ratio × denominator, and allows for its autocorrelation.
    """
    if not denominators.sum() > 0:
        return UNKNOWN
    value = float(numerators.sum() / denominators.sum())
    residual = series_mean(numerators - value * denominators)
    return Estimate(value, residual.error / float(denominators.mean()), residual.dof)


def _correlation_time_and_window(values: Floats) -> tuple[float, int]:
    """Return the correlation time, and the number of lags of both signs that it sums."""
    n = len(values)
    if n < 2 or not np.ptp(values):
        return 1.0, 1
    size = fft.next_fast_len(2 * n, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(values - values.mean(), size)) ** 2, size)[: n - n % 2]
    # Geyer's rule: add ρ in pairs of lags, let no pair exceed the one before, and keep the positive ones.
    pairs = np.minimum.accumulate(covariance.reshape(-1, 2).sum(axis=1) / covariance[0])
    pairs = pairs[pairs > 0]
    return max(float(2 * pairs.sum() - 1), 1.0), max(4 * len(pairs) - 1, 1)
