"""Means, errors and stationarity, on series whose true values are known."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from crowdfree.analysis.stationarity import stationarity
from crowdfree.analysis.statistics import (
    Estimate,
    correlation_time,
    format_estimate,
    ratio,
    sample_mean,
    series_mean,
)


def autoregressive(seed, memory, length, runs):
    """Stationary series of unit variance, with correlation time (1 + memory) / (1 − memory)."""
    noise = np.random.default_rng(seed).normal(size=(runs, length + 1000)) * math.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], noise)[:, 1000:]


def test_correlation_time_of_an_autoregressive_series():
    times = sample_mean([correlation_time(series) for series in autoregressive(1, 0.9, 50_000, 20)])
    assert abs(times.value - 19) < 4 * times.error < 2


@pytest.mark.parametrize(("memory", "length"), [(0, 200), (0.9, 1000), (0.98, 4000)])
def test_intervals_cover_the_true_mean_as_often_as_they_claim(memory, length):
    means = [series_mean(series) for series in autoregressive(2, memory, length, 600)]
    covered = sum(abs(mean.value) < mean.margin(0.9) for mean in means)
    assert stats.binomtest(covered, 600, 0.9).pvalue > 1e-3


def test_a_difference_is_welchs():
    a, b = np.random.default_rng(3).normal(size=(2, 7)) * [[1], [5]]
    difference, welch = sample_mean(a) - sample_mean(b[:4]), stats.ttest_ind(a, b[:4], equal_var=False)
    assert (difference.value / difference.error, difference.dof) == pytest.approx((welch.statistic, welch.df))


def test_a_ratio_over_equal_denominators_is_a_mean():
    values = np.random.default_rng(4).normal(size=9)
    found, expected = ratio(values, np.full(9, 2)), sample_mean(values / 2)
    assert (found.value, found.error, found.dof) == pytest.approx((expected.value, expected.error, 8))


def test_too_little_data_gives_no_error_rather_than_a_small_one():
    assert math.isnan(sample_mean([3]).error)
    assert math.isnan(series_mean([1, 2]).error)
    assert math.isnan(ratio([1, 2], [0, 0]).value)
    assert stationarity([1, 2, 3]).doubt


def test_a_transient_is_dropped():
    found = [stationarity(s + 20 * np.exp(-np.arange(4000) / 60)) for s in autoregressive(5, 0.9, 4000, 100)]
    mean = sample_mean([each.mean.value for each in found])
    assert abs(mean.value) < 4 * mean.error  # with the transient it would be 0.3, or 40 errors
    assert sum(each.doubt is not None for each in found) <= 2


@pytest.mark.parametrize("trend", [np.linspace(0, 8, 2000), 30 * np.exp(-np.linspace(0, 3, 2000))])
def test_a_drifting_series_is_not_stationary(trend):
    assert all(stationarity(series + trend).doubt for series in autoregressive(6, 0.5, 2000, 20))


def test_a_constant_series_is_stationary():
    found = stationarity(np.full(100, 0.1))
    assert (found.start, found.doubt) == (0, None)
    assert (found.mean.value, found.mean.error) == pytest.approx((0.1, 0))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.77012, 0.0123, "0.770 ± 0.012"),
        (1.234e-7, 5e-9, "(1.234 ± 0.050)e-7"),
        (3, 0, "3"),
        (math.nan, 1, "-"),
    ],
)
def test_values_are_shown_to_their_errors(value, error, text):
    assert format_estimate(Estimate(value, error)) == text
