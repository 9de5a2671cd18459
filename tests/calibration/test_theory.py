"""The closed forms and the radial solver against known limits."""

import math

import numpy as np
import pytest

from crowdfree.physics import crowding
from crowdfree.physics.approach import Approach, Sink, Surroundings
from crowdfree.physics.encounter import Encounter, Pair
from crowdfree.physics.mixture import Mixture, compensated_step, kept_share


def fluid(*populations):
    return Mixture.of((r, d, fraction / crowding.sphere_volume(r)) for r, d, fraction in populations)


@pytest.mark.parametrize("phi", [1e-9, 0.1, 0.4])
def test_one_size_is_carnahan_and_starling(phi):
    spheres = fluid((2, 1, phi / 4), (2, 0, 3 * phi / 4))
    assert -spheres.log_insertion(2) == pytest.approx((8 * phi - 9 * phi**2 + 3 * phi**3) / (1 - phi) ** 3)
    assert spheres.contact_value(2, 2) == pytest.approx(crowding.contact_value(phi))


def test_a_point_finds_the_free_volume():
    spheres = fluid((1, 1, 0.1), (3, 1, 0.25))
    assert math.exp(spheres.log_insertion(0)) == pytest.approx(0.65)
    assert [spheres.contact_value(*pair) for pair in ((0, 0), (0, 2), (2, 0))] == pytest.approx(
        [1 / 0.65] * 3
    )


def test_the_dilute_limit_of_diffusion():
    assert 1 - fluid((1, 3, 1e-5)).slowing(0.5, 1) == pytest.approx(1e-5 / 2 * 1.5**3 / 4, rel=1e-3)


def test_a_compensated_step_keeps_the_free_mean_square():
    step, length = (
        compensated_step(0.1, 1.5),
        np.linalg.norm(np.random.default_rng(1).normal(size=(10**6, 3)), axis=1),
    )
    survival = np.exp(-1.5 * step * length)
    assert step**2 * np.mean(survival * length**2) / 3 == pytest.approx(0.1**2, rel=0.003)
    assert kept_share(survival.mean()) == pytest.approx((0.1 / step) ** 2, rel=0.002)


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


def test_a_slow_shell_has_its_volume_and_a_fast_one_hides_the_core():
    shell, ball = (Encounter(Pair((1, 1), False, (1.5,), (True,), core), 1e-3) for core in (1.0, 0.0))
    volume = crowding.sphere_volume(1.5) - crowding.sphere_volume(1.0)
    assert shell.constants(np.array([1e-8])) == pytest.approx(1e-5 * volume, rel=1e-4)
    assert shell.constants(np.array([0.9])) == pytest.approx(ball.constants(np.array([0.9])), rel=1e-3)
