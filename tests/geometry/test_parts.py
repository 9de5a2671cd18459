"""The volumes and the insides of cuboids, spheres and capsules, against closed formulas."""

from math import pi, sqrt

import numpy as np
import pytest

from crowdfree.geometry.parts import Part, common_volume

BALL, ROD = Part((-1, -1, -1), (1, 1, 1), 1), Part((-1, -3, -1), (1, 3, 1), 1)
CUSHION = Part((0, 0, 0), (3, 4, 5), 1)  # its core is 1 × 2 × 3


@pytest.mark.parametrize(
    ("part", "volume"),
    [
        (Part((1, 2, 3), (3, 5, 8)), 30),
        (BALL, 4 * pi / 3),
        (ROD, 4 * pi + 4 * pi / 3),
        (CUSHION, 6 + 22 + 6 * pi + 4 * pi / 3),  # the core, and what lies on its faces, edges and corners
        (ROD.grown(1), 16 * pi + 32 * pi / 3),
        (ROD.grown(-0.5), pi + pi / 6),
    ],
)
def test_volumes(part, volume):
    assert part.volume == pytest.approx(volume)


@pytest.mark.parametrize(
    ("parts", "volume"),
    [
        pytest.param([BALL, Part((0, -1, -1), (2, 1, 1), 1)], 5 * pi / 12, id="lens along x"),
        pytest.param([BALL, Part((-1, -1, 0), (1, 1, 2), 1)], 5 * pi / 12, id="lens along z"),
        pytest.param([BALL, Part((-2, -2, 0.5), (2, 2, 2))], 5 * pi / 24, id="cap"),
        pytest.param([BALL, Part((0, 0, 0), (2, 2, 2))], pi / 6, id="octant"),
        pytest.param([ROD, Part((-3, -1, -1), (3, 1, 1), 1)], 16 / 3, id="Steinmetz's solid"),
        pytest.param(
            [ROD, Part((-3, -1, -1), (3, 1, 1), 1), Part((-1, -1, -3), (1, 1, 3), 1)],
            8 * (2 - sqrt(2)),
            id="three cylinders",
        ),
        pytest.param([BALL, Part((0.7, 0.7, 0.7), (2, 2, 2))], 0, id="only their cuboids meet"),
    ],
)
def test_shared_volumes(parts, volume):
    assert common_volume(parts) == pytest.approx(volume, rel=2e-4)


def test_a_part_within_the_others_keeps_its_exact_volume():
    assert common_volume([ROD, BALL, Part((-5, -5, -5), (5, 5, 5))]) == pytest.approx(4 * pi / 3, rel=1e-12)


def test_a_part_covers_its_surface_and_nothing_beyond():
    on_surface = np.array([[0.6, 2.8, 0], [0.6, -1, 0.8], [0, -3, 0]])
    assert ROD.covers(on_surface).all()
    assert not ROD.covers(on_surface * 1.00001).any()
    assert CUSHION.covers(np.array([[0.3, 0.3, 2], [0.3, 0.3, 0.3]])).tolist() == [True, False]


def test_positions_are_pulled_straight_towards_the_core():
    found = ROD.pull_inside(np.array([[3, 6, 0], [0, 1, -7], [0.1, 0.2, 0.3]]))
    assert found == pytest.approx(np.array([[0.6, 2.8, 0], [0, 1, -1], [0.1, 0.2, 0.3]]))
