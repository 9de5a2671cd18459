"""The closed forms for mixtures of hard spheres, against known limits."""

import math

import numpy as np
import pytest

from crowdfree.physics import crowding
from crowdfree.physics.mixture import Mixture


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


def two_sizes(small=0.02, large=0.002):
    return Mixture.of([(1, 1, small), (3, 1, large)])


@pytest.mark.parametrize("walls", [0, 0.1])
def test_the_chemical_potentials_of_a_mixture_come_from_one_free_energy(walls):
    """So ∂μ₁/∂n₂ = ∂μ₂/∂n₁."""
    here, more = two_sizes(), 1e-9
    assert two_sizes(large=0.002 + more).log_insertion(1, walls) - here.log_insertion(
        1, walls
    ) == pytest.approx(
        two_sizes(small=0.02 + more).log_insertion(3, walls) - here.log_insertion(3, walls), rel=1e-4
    )


def test_contact_values_and_chemical_potentials_give_the_same_pressure():
    """The first give it by the virial theorem, and the second by Gibbs and Duhem's relation."""

    def pressure(mixture):
        n, r = mixture.density, mixture.radius
        contact = np.array([mixture.contact_values(radius) for radius in r])
        return n @ (contact * crowding.sphere_volume(r[:, None] + r)) @ n / 2

    thin, dense = two_sizes(), two_sizes(0.02 * 1.00001, 0.002 * 1.00001)
    work = [thin.log_insertion(radius) - dense.log_insertion(radius) for radius in thin.radius]
    assert pressure(dense) - pressure(thin) == pytest.approx(thin.density @ work, rel=1e-3)


def test_the_inside_of_a_closed_box_is_in_equilibrium_with_the_whole():
    """Gibbs' adsorption follows from the wall tension. The two theories' compressibilities differ by 5%."""
    whole, walls = fluid((1, 1, 0.3)), 1e-3
    inside = whole.away_from(walls)
    by_walls = walls + whole.log_insertion(1) - whole.log_insertion(1, walls)
    by_density = math.log(inside.fraction / 0.3) + whole.log_insertion(1) - inside.log_insertion(1)
    assert by_density == pytest.approx(by_walls, rel=0.05)


def test_enskogs_estimate_for_equal_spheres_is_within_a_fifth_of_cichocki_and_hinsens_value():
    assert fluid((1, 1, 0.3)).slowing(1, 1) == pytest.approx(0.486, rel=0.2)
