"""The verdicts of a comparison are wrong no more often than they claim."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from crowdfree.analysis.statistics import Estimate, sample_mean
from crowdfree.studies.findings.equivalence import (
    AGREES,
    DIFFERS,
    INCONCLUSIVE,
    judge,
    judge_measurement,
    overall,
)
from crowdfree.studies.measuring.observables import MSD, Measurement

TRIALS = 1000


def verdicts(truth, scatter, **options):
    samples = np.random.default_rng(1).normal([[truth], [1]], scatter, (TRIALS, 2, 8))
    return Counter(judge(sample_mean(a), sample_mean(b), 0.05, **options) for a, b in samples)


def at_most(count, risk):
    return stats.binomtest(count, TRIALS, risk, alternative="greater").pvalue > 1e-3


@pytest.mark.parametrize(
    ("truth", "verdict"), [(1, AGREES), (1.03, AGREES), (1.07, DIFFERS), (0.93, DIFFERS)]
)
def test_precise_data_give_the_true_verdict(truth, verdict):
    assert verdicts(truth, 0.003) == {verdict: TRIALS}


@pytest.mark.parametrize("scale", [None, 1.0])
@pytest.mark.parametrize("truth", [0.95, 1.05])
def test_at_the_edge_either_verdict_is_as_rare_as_stated(truth, scale):
    count = verdicts(truth, 0.02, scale=scale)
    assert at_most(count[AGREES], 0.05)
    assert at_most(count[DIFFERS], 0.05)


def test_noise_is_neither_agreement_nor_difference():
    count = verdicts(1, 5, rows=20)
    assert not count[AGREES]
    assert at_most(count[DIFFERS], 0.05 / 20)
    assert judge(Estimate(1, math.nan), Estimate(1, 0), 0.05) == INCONCLUSIVE
    assert overall([]) == INCONCLUSIVE


@pytest.mark.parametrize(
    ("second", "remarks", "verdict"),
    [
        (Estimate(2.02, 0.001), {}, AGREES),
        (Estimate(2.02, 1), {}, INCONCLUSIVE),
        (Estimate(3, 0.001), {}, DIFFERS),
        (Estimate(3, 0.001), {"caveat": "coarse"}, DIFFERS),
        (Estimate(3, 0.001), {"doubt": "short"}, INCONCLUSIVE),
    ],
)
def test_a_curve_is_judged_by_its_worst_point(second, remarks, verdict):
    reference = Measurement(MSD, "A", curve={1: Estimate(1, 0.001), 2: Estimate(2, 0.001)})
    found = judge_measurement(
        Measurement(MSD, "A", curve=reference.curve | {2: second}, **remarks), reference, 0.05, 1
    )
    assert (found.verdict, found.at) == (verdict, 2)
    assert found.difference.value == pytest.approx(second.value / 2 - 1)
