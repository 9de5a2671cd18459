"""The radial solver for a pair among crowders, against known limits."""

import math

import numpy as np
import pytest

from crowdfree.physics import crowding
from crowdfree.physics.approach import Approach, Sink, Surroundings


@pytest.mark.parametrize("kappa", [0.1, 1, 5, 300])
def test_without_crowders_points_follow_doi(kappa):
    pair = Approach(Surroundings(0), 2, [Sink(1, 2 * kappa**2 * crowding.sphere_volume(1.0), [1], True)])
    share = 1 - math.tanh(kappa) / kappa
    assert pair.constants[0] == pytest.approx(8 * math.pi * share, rel=0.002)
    assert pair.escape(3) == pytest.approx(1 - share / 3, rel=0.002)


def test_competing_contact_reactions_follow_collins_and_kimball():
    sinks = [Sink(2, 10, [1], True), Sink(2, 15, [2], True), Sink(2, 7, [1], False)]
    exposure = 1 / (1 + 40 / (8 * math.pi * 0.5))
    pair = Approach(Surroundings(2, 0.5, 0.5), 1, sinks)
    assert pair.constants == pytest.approx(np.array([10, 30, 7]) * exposure)
    assert pair.escape(2) == pytest.approx(exposure)


def test_the_depth_is_recovered_from_a_conductance():
    r = np.linspace(2.2, 9, 100_001)
    resistance = np.trapezoid((2 - (2 - 1 / 3) * np.exp(-(r - 2) / 0.7)) / r**2, r)
    around = Surroundings(2, 3, 0.5).fitted(2.2, 9, (1 / 2.2 - 1 / 9) / resistance)
    assert around.depth == pytest.approx(0.7, rel=1e-4)
    assert around.equivalent_distance(2) > 2
    assert around.equivalent_distance(100) == pytest.approx(100)
