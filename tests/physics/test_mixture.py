"""The closed forms for mixtures of hard spheres, against known limits."""

import math

import numpy as np
import pytest

from crowdfree.physics import crowding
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
