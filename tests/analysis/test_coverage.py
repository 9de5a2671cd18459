"""How often the stated errors cover the truth, on synthetic series whose true values are known.

Two standard errors should cover 95% of the values that are not withheld. A test fails if they cover
significantly under 90%, as they do with errors that are 1.5 times too small, or if they are far too wide.
"""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, stats

from crowdfree.analysis.averages import time_average
from crowdfree.analysis.rates import event_rate
from crowdfree.analysis.replicates import band_means, mean_and_deviation, mean_count
from crowdfree.analysis.stationarity import replicate_doubt, stationarity
from crowdfree.analysis.time_course import TimeCourse
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model

from support.systems import tables

RUNS, ROWS = 300, 1000


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def mode(rng, samples, shape=(RUNS, ROWS)):
    """Stationary AR(1) series of unit variance along the last axis, each worth this many samples."""
    memory = (shape[-1] - samples) / (shape[-1] + samples)
    noise = rng.normal(size=shape)
    noise[..., 1:] *= math.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], noise)


def population(rng, mean, samples, runs=RUNS):
    """Stationary counts of a species that is born and dies at random, which are Poisson's."""
    survival = (ROWS - samples) / (ROWS + samples)
    counts = [rng.poisson(mean, runs)]
    for _ in range(ROWS):
        counts.append(rng.binomial(counts[-1], survival) + rng.poisson(mean * (1 - survival), runs))
    return np.array(counts).T


class Rows(SimpleNamespace):
    """What `TimeCourse` reads of a results file."""

    rows = property(lambda self: len(self.time))

    def row_range(self, start, stop=None):
        return Rows(**{name: values[start:stop] for name, values in vars(self).items()})

    def row_blocks(self):
        return [self]


@pytest.fixture(scope="module")
def course():
    """Makes the time course of A -> 0 from the counts of A and the events between rows."""
    model = build_model(build_scenario(tables({"A": {"count": 1}}, [{"equation": "A -> 0", "rate": 1}])))

    def course(counts, events=0):
        total = np.append(0, np.broadcast_to(events, len(counts) - 1).cumsum())
        rows = Rows(time=np.arange(len(counts), dtype=float), counts=counts[:, None], events=total[:, None])
        return TimeCourse(rows, model)

    return course


def assert_covers(estimates, truth, student=False):
    """With `student`, the interval is Student's of 95%, as it is in the verdicts on replicates."""
    widths = np.array([each.margin(0.95) if student else 2 * each.error for each in estimates])
    misses = np.abs([each.value for each in estimates] - np.asarray(truth))
    covered = int((misses <= widths).sum())
    assert len(widths) >= 100
    assert stats.binomtest(covered, len(widths), 0.9, alternative="less").pvalue > 0.01
    assert (misses <= widths / 4).mean() < 0.7  # 0.38 for right errors, and 0.7 for twice those


def passing(series):
    return [found.mean for found in map(stationarity, series) if not found.doubt]


@pytest.mark.parametrize("samples", [3, 10])
def test_a_short_series_is_withheld(rng, samples):
    assert len(passing(mode(rng, samples))) <= 0.02 * RUNS


@pytest.mark.parametrize(("samples", "least_share"), [(30, 0.4), (40, 0.8), (200, 0.97), (ROWS, 0.97)])
def test_means_of_longer_series(rng, samples, least_share):
    means = passing(mode(rng, samples))
    assert len(means) > least_share * RUNS
    assert_covers(means, 0)


@pytest.mark.parametrize(("size", "samples"), [(0.2, 10), (0.2, 40), (0.5, 10)])
def test_means_with_a_slow_mode_under_fast_noise(rng, size, samples):
    assert_covers(passing(mode(rng, ROWS) + size * mode(rng, samples)), 0)


def test_a_slight_drift_is_covered_and_a_clear_one_withheld(rng):
    noise, ramp = mode(rng, 200), np.linspace(0, 1, ROWS)
    found = [each for each in map(stationarity, noise + 0.3 * ramp) if not each.doubt]
    assert_covers([each.mean for each in found], [0.3 * ramp[each.start :].mean() for each in found])
    assert len(passing(noise + 4 * ramp)) <= 0.02 * RUNS


def test_a_count_with_a_few_excursions_is_withheld(rng, course):
    """There are about two in a run, and some runs have none."""
    assert sum(not course(counts).level(0).doubt for counts in population(rng, 0.01, 100) + 1) <= 0.02 * RUNS


@pytest.mark.parametrize(
    ("mean", "samples"),
    [(3, 50), *(pytest.param(mean, 200, marks=pytest.mark.validation) for mean in (0.1, 20))],
)
def test_mean_variance_and_distribution_of_a_count(rng, course, mean, samples):
    courses = [each for each in map(course, population(rng, mean, samples)) if not each.level(0).doubt]
    assert_covers([each.level(0).mean for each in courses], mean)
    assert_covers([each.variance(0) for each in courses], mean)
    histograms = [each.distributions([0])[0] for each in courses[:50]]
    truth = np.concatenate([stats.poisson.pmf(each.centres, mean) for each in histograms])
    assert_covers([value for each in histograms for value in each.values], truth)


@pytest.mark.parametrize("expected", [1.5, 8, 30, 3000])
def test_flux_and_constant_of_random_events(rng, course, expected):
    events = rng.poisson(expected / ROWS, (RUNS, ROWS))
    rates = [course(np.ones(ROWS + 1), run).rate(0) for run in events]
    assert_covers([rate.constant for rate in rates], expected / ROWS)
    fluxes = [rate.flux.mean for rate in rates if not rate.flux.doubt]
    if expected > 5:
        assert_covers(fluxes, expected / ROWS)
    else:
        assert len(fluxes) <= 0.02 * RUNS


def test_a_decay_has_a_constant_but_no_flux(rng, course):
    """A seventh of the molecules decay, which is plain in the counts and lost in the noise of the events."""
    lifetimes = rng.exponential(6 * ROWS, (RUNS, 500))
    events = [np.histogram(run, np.arange(ROWS + 1))[0] for run in lifetimes]
    rates = [course(500 - np.append(0, run.cumsum()), run).rate(0) for run in events]
    assert all(rate.flux.doubt for rate in rates)
    assert_covers([rate.constant for rate in rates], 1 / (6 * ROWS))


@pytest.mark.parametrize(("particles", "step"), [(200, 0.25), (200, 0.5), (2, 0.25)])
def test_profiles_of_random_walkers(rng, particles, step):
    values = []
    for _ in range(20):
        walk = rng.uniform(size=particles) + rng.normal(0, step, (256, particles)).cumsum(axis=0)
        bins = (np.abs(walk % 2 - 1) * 20).astype(int)
        found = (bins[..., None] == np.arange(20)).sum(axis=1).astype(float)
        histogram = time_average(np.arange(21), found, np.ones_like(found))
        values += histogram.values if histogram.has_reliable_errors else []
    assert_covers(values, particles / 20)


def test_sparse_bins_whose_visits_last_several_frames(rng):
    """So it is with the first bins of g(r): each of these has three visits, of five frames."""
    found = np.repeat(rng.poisson(3 / 50, (50, 400)), 5, axis=0).astype(float)
    assert_covers(time_average(np.arange(401), found, np.ones_like(found)).values, 3 / 50)


@pytest.mark.parametrize(("replicates", "expected"), [(2, 100), (3, 2), (8, 0.5), (8, 100)])
def test_rates_over_replicates(rng, replicates, expected):
    events = rng.poisson(expected, (RUNS, replicates)).astype(float)
    assert_covers([event_rate(run, np.ones(replicates), independent=True) for run in events], expected)


def test_replicates_that_must_coincide_keep_a_small_error():
    assert 0 < event_rate(np.full(8, 1000.0), np.ones(8), independent=True).error < 0.5


@pytest.mark.parametrize("mean", [0.2, 1, 50])
def test_final_counts(rng, mean):
    assert_covers([mean_count(run) for run in rng.poisson(mean, (RUNS, 8))], mean, student=True)


@pytest.mark.parametrize(
    ("mean", "samples"),
    [(5, 15), *(pytest.param(mean, 50, marks=pytest.mark.validation) for mean in (0.02, 5))],
)
def test_stationary_counts_over_replicates(rng, mean, samples):
    studies = population(rng, mean, samples, 8 * 200).reshape(200, 8, -1).astype(float)
    studies = [counts for counts in studies if not replicate_doubt(counts, np.ones(ROWS + 1, bool))]
    means, deviations = zip(*map(mean_and_deviation, studies), strict=True)
    assert_covers(means, mean, student=True)
    assert_covers(deviations, math.sqrt(mean), student=True)
    top_fifth = stats.poisson.ppf(np.linspace(0.8, 1, 20_001)[1::2], mean).mean()
    assert_covers([band_means(counts, 5)[-1] for counts in studies], top_fifth, student=True)
