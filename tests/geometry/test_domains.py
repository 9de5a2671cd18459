"""Periodic images, flat walls and the volumes of whole cells, against values worked out by hand."""

from math import inf, pi

import numpy as np
import pytest

from crowdfree.geometry.capsule import Capsule
from crowdfree.geometry.cuboid import Cuboid, mirror
from crowdfree.geometry.parts import Part

SLAB = Cuboid(np.array([2.0, 3, 4]), np.array([True, True, False]))
ROD = Capsule(np.array([6.0, 2, 2]), np.zeros(3, bool))


def test_positions_are_folded_along_periodic_axes_only():
    wrapped, image = SLAB.wrap(np.array([[4.5, -0.5, 1], [2, -6, 4]]))
    assert wrapped.tolist() == [[0.5, 2.5, 1], [0, 0, 4]]
    assert image.tolist() == [[2, -1, 0], [1, -2, 0]]


def test_rounding_never_folds_a_position_onto_the_upper_face():
    assert 1.999 < SLAB.wrap(np.array([-1e-20, 0, 0]))[0][0] < 2


def test_separations_are_to_the_nearest_image():
    origin, target = np.array([0.25, 2.5, 0.5]), np.array([7.75, -5.5, 3.5])
    assert SLAB.separation(origin, target).tolist() == [-0.5, 1, 3]
    assert SLAB.distance_squared(origin, target) == 10.25


def test_a_face_between_cuboids_belongs_to_the_upper_one_and_the_wall_to_the_last():
    position = np.array([[1, 1, 1.5], [-9, 1, 2], [1, 7, 4]])
    assert SLAB.is_in(Part((0, 0, 0), (2, 3, 2)), position).tolist() == [True, False, False]
    assert SLAB.is_in(Part((0, 0, 2), (2, 3, 4)), position).tolist() == [False, True, True]


def test_flat_walls_mirror_as_often_as_it_takes():
    position = np.array([[0.5, 9, 0], [3.5, -9, 7], [5.5, 0, 2], [-4.25, 0, 2]])
    found = mirror(position, np.array([1, -inf, 2]), np.array([3, inf, 2]))
    assert found.tolist() == [[1.5, 9, 2], [2.5, -9, 2], [1.5, 0, 2], [2.25, 0, 2]]


@pytest.mark.parametrize(
    ("box", "part", "clearance", "volume"),
    [
        (SLAB, Part((0, 0, 0), (2, 3, 4)), 0.5, 18),
        (SLAB, Part((1, 1, 0), (2, 3, 1)), 0.25, 1.5),
        (SLAB, Part((0, 0, 0), (2, 2, 2), 1), 1, 2 * pi / 3),
        (ROD, Part((0, 0, 0), (6, 2, 2)), 0.5, pi + pi / 6),
        (ROD, Part((0, 0, 0), (2, 2, 2), 1), 0.5, pi / 12 + pi * (2 / 3 - 0.75**1.5 * 2 / 3)),
    ],
)
def test_the_volume_that_is_clear_of_the_walls(box, part, clearance, volume):
    assert box.volume_of([part], clearance) == pytest.approx(volume, rel=2e-4)


def test_the_volume_of_a_capsule_below_each_coordinate():
    whole, cap = 16 * pi / 3, 5 * pi / 24
    assert ROD.volume == pytest.approx(whole)
    assert ROD.volume_below("x", np.array([0.5, 2, 5.5])) == pytest.approx([cap, 5 * pi / 3, whole - cap])
    assert ROD.volume_below("y", np.array([0.5, 1])) == pytest.approx([cap + 4 * pi / 3 - 3**0.5, whole / 2])
    assert ROD.volume_below("r", np.array([0.5])) == pytest.approx([pi + pi / 6])


def test_a_capsule_holds_a_sphere_only_wholly():
    position = np.array([[3, 1.7, 1], [3, 1.8, 1], [0.3, 1, 1], [0.4, 0.5, 1]])
    assert ROD.holds(position, 0.25).tolist() == [True, False, True, False]
    assert ROD.pull_inside(np.array([[8.0, 5, 1]]), np.array([0.5]))[0] == pytest.approx([5.3, 1.4, 1])
