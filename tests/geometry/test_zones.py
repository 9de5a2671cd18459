"""The zones into which regions cut a cube of side 4: their numbers, volumes and regions."""

from math import pi

import numpy as np
import pytest

from crowdfree.geometry.cuboid import Cuboid
from crowdfree.geometry.parts import Part
from crowdfree.geometry.zones import Zones

BOX = Cuboid(np.full(3, 4.0), np.array([True, False, False]))
LEFT, FLOOR = Part((0, 0, 0), (1, 4, 4)), Part((0, 0, 0), (4, 4, 1.5))
BALL, NEXT = Part((0, 1, 1), (2, 3, 3), 1), Part((1, 1, 1), (3, 3, 3), 1)


def test_cuboids_make_a_grid_with_z_fastest():
    zones = Zones.of(BOX, [LEFT, FLOOR])
    assert zones.volumes(BOX).tolist() == [6, 10, 18, 30]
    assert zones.volumes(BOX, clearance=0.5).tolist() == [3, 6, 9, 18]
    assert zones.inside(BOX, [LEFT, FLOOR]).tolist() == [[1, 1], [1, 0], [0, 1], [0, 0]]
    assert zones.index(BOX, np.array([[4.5, 2, 1], [0, 2, 1.5], [1, 2, 0], [-1, 2, 4]])).tolist() == [
        0,
        1,
        2,
        3,
    ]


def test_two_spheres_share_a_lens():
    zones, lens = Zones.of(BOX, [BALL, NEXT, BALL]), 5 * pi / 12
    alone = 4 * pi / 3 - lens
    assert zones.volumes(BOX) == pytest.approx([64 - 2 * alone - lens, alone, alone, lens], rel=2e-4)
    assert zones.index(BOX, np.array([[x, 2, 2] for x in (3.5, 4.5, 2.5, 1.5)])).tolist() == [0, 1, 2, 3]


def test_a_plane_halves_a_sphere():
    zones, half = Zones.of(BOX, [LEFT, BALL]), 2 * pi / 3
    assert zones.volumes(BOX) == pytest.approx([16 - half, 48 - half, half, half], rel=2e-4)
    cap = 5 * pi / 48  # half of what the sphere has below z = 1.5
    assert zones.volumes(BOX, within=[FLOOR]) == pytest.approx([6 - cap, 18 - cap, cap, cap], rel=2e-4)
    assert zones.inside(BOX, [LEFT, BALL]).tolist() == [[1, 0], [0, 0], [1, 1], [0, 1]]


def test_an_empty_zone_counts_as_the_most_similar_one_of_its_cell():
    zones = Zones.of(BOX, [LEFT, Part((1.5, 1, 1), (3.5, 3, 3), 1)])
    assert zones.volumes(BOX) == pytest.approx([16, 48 - 4 * pi / 3, 0, 4 * pi / 3])
    assert zones.patterns(BOX).tolist() == [0, 0, 0, 1]
