"""Waiting times with censoring, against scipy's estimate and against repeated samples."""

import numpy as np
import pytest
from scipy import stats

from crowdfree.analysis.survival import Survival


def sample(rng, size):
    waits, limits = rng.exponential(size=size).round(2), rng.uniform(0, 12, size)
    return np.minimum(waits, limits), waits > limits


def test_the_curve_and_its_error_are_those_of_scipy():
    waits, is_censored = sample(np.random.default_rng(1), 300)
    found, expected = (
        Survival.of(waits, is_censored),
        stats.ecdf(stats.CensoredData.right_censored(waits, is_censored)).sf,
    )
    np.testing.assert_allclose(found.share, expected.evaluate(found.time))
    with pytest.warns(RuntimeWarning):
        upper = expected.confidence_interval(2 * stats.norm.cdf(1) - 1).high.evaluate(found.time)
    np.testing.assert_allclose((found.share + found.error)[:-1], upper[:-1])


def test_without_censoring_the_mean_is_the_plain_one():
    waits = np.random.default_rng(1).exponential(size=20)
    mean = Survival.of(waits, np.zeros(20, bool)).mean
    assert (mean.value, mean.error) == pytest.approx((waits.mean(), stats.sem(waits)))


@pytest.mark.parametrize(("name", "exact"), [("mean", 1), ("median", np.log(2))])
def test_two_errors_cover_the_true_value(name, exact):
    rng = np.random.default_rng(2)
    found = [getattr(Survival.of(*sample(rng, 400)), name) for _ in range(500)]
    assert 0.9 < np.mean([abs(each.value - exact) < 2 * each.error for each in found]) < 0.985


def test_if_nothing_ends_there_is_only_a_lower_bound():
    found = Survival.of(np.full(5, 2.0), np.ones(5, bool))
    assert (found.is_cut_short, found.mean.value) == (True, 2)
    assert np.isnan([found.median.value, found.mean.error]).all()
