"""Where moves end in volumes and on membranes, along paths that were followed by hand."""

from math import pi

import numpy as np
import pytest

from crowdfree.geometry.capsule import Capsule
from crowdfree.geometry.cuboid import Cuboid
from crowdfree.geometry.laying_out import lay_out
from crowdfree.geometry.moves import move_within
from crowdfree.geometry.parts import Part

CUBE, RING = (Cuboid(np.full(3, 10.0), np.array([periodic, False, False])) for periodic in (False, True))
ROD = lay_out(Capsule(np.array([30.0, 10, 10]), np.zeros(3, bool)), {}, {"m": ("wall",)})
BEADS = {"far": Part((6, 4, 4), (8, 6, 6), 1), "near": Part((2, 4, 4), (4, 6, 6), 1)}
SHELL = {"outer": Part((1, 1, 1), (9, 9, 9), 4), "inner": Part((4, 4, 4), (6, 6, 6), 1)}


def assert_ends(layout, location, start, move, end, radius=0.0):
    """The move goes beside one of length 0, which must stay where it is."""
    starts, moves = np.array([start, start], float), np.array([(0, 0, 0), move], float)
    found, allowed = move_within(layout, location, starts, moves, np.full(2, radius))
    assert allowed.all()
    assert found == pytest.approx(np.array([start, end]), abs=1e-9)


def test_flat_walls_mirror_a_sphere_at_its_radius_and_periodic_faces_do_not():
    assert_ends(lay_out(RING, {}, {}), 0, (9, 9, 1), (3, 2, -2), (12, 8, 2), radius=0.5)


@pytest.mark.parametrize(
    ("start", "move", "end", "radius"),
    [
        pytest.param((10, 5, 5), (3, 7, 0), (13, 8, 5), 0, id="the cylinder"),
        pytest.param((10, 5, 5), (3, 7, 0), (13, 6, 5), 1, id="a sphere at the cylinder"),
        pytest.param((10, 5, 5), (3, 0, 27), (13, 5, 8), 0, id="three times"),
        pytest.param((26, 8, 5), (8, 0, 0), (27.6, 3.2, 5), 0, id="a cap"),  # it leaves along (−7, −24) / 25
    ],
)
def test_the_wall_of_a_capsule_mirrors_moves(start, move, end, radius):
    assert_ends(ROD, 0, start, move, end, radius)


@pytest.mark.parametrize(
    ("start", "move", "end", "radius"),
    [
        pytest.param((1, 5, 5), (1.5, 0, 0), (1.5, 5, 5), 0, id="head on"),
        pytest.param((1, 5, 5), (1, 0, 0), (1, 5, 5), 0.5, id="a sphere"),
        pytest.param((1, 5.6, 5), (3.7, 0, 0), (1.5, 8, 5), 0, id="askew"),
        pytest.param((1, 5, 5), (8, 0, 0), (1, 5, 5), 0, id="the first hit of two, to and fro"),
        pytest.param((5, 5, 5), (3.5, 0, 0), (4.5, 5, 5), 0, id="between two"),
        pytest.param((1, 6.1, 5), (8, 0, 0), (9, 6.1, 5), 0, id="past both"),
        pytest.param((4.5, 5, 5), (1, 0, 0), (5.5, 5, 5), 0, id="away from one"),
    ],
)
def test_compartments_mirror_moves_from_outside(start, move, end, radius):
    assert_ends(lay_out(CUBE, BEADS, {}), 0, start, move, end, radius)


def test_a_compartment_mirrors_moves_in_every_periodic_image():
    assert_ends(lay_out(RING, BEADS, {}), 0, (-29, 5, 5), (1.5, 0, 0), (-28.5, 5, 5))
    assert_ends(lay_out(RING, BEADS, {}), 0, (9.9, 5, 5), (2.5, 0, 0), (11.6, 5, 5))


def test_a_shell_mirrors_moves_on_both_sides():
    assert_ends(lay_out(CUBE, SHELL, {}), 1, (5, 5, 7), (0, 0, 5.5), (5, 5, 6.5))
    assert_ends(lay_out(CUBE, SHELL, {}), 1, (5, 5, 7), (0, 0, -1), (5, 5, 7), radius=0.5)


def test_a_move_with_too_many_bounces_is_rejected():
    start = np.array([[10.0, 6, 5]])
    end, allowed = move_within(ROD, 0, start, np.array([[0, 1e5, 0]]), np.zeros(1))
    assert (end.tolist(), allowed.tolist()) == (start.tolist(), [False])


def test_only_the_tangent_part_of_a_move_counts_on_a_membrane():
    assert_ends(ROD, 1, (10, 10, 5), (1, 7, 2.5 * pi), (11, 5, 10))


@pytest.mark.parametrize(
    ("box", "faces", "move", "end"),
    [
        pytest.param(CUBE, ("z-",), (3, 1, 7), (8, 3, 0), id="mirrored where it ends"),
        pytest.param(CUBE, ("z-", "x+"), (3, 1, 0), (10, 3, 2), id="round an edge"),
        pytest.param(CUBE, ("z-", "x+"), (13, -3, 0), (10, 1, 8), id="round an edge and mirrored"),
        pytest.param(CUBE, ("wall",), (34, 0, 0), (3, 2, 0), id="round four edges"),
        pytest.param(CUBE, ("wall",), (3, -3, 0), (9, 0, 2), id="round a corner"),
        pytest.param(RING, ("wall",), (3, -3, 0), (12, 0, 1), id="across a periodic face"),
    ],
)
def test_moves_over_the_faces_of_a_box(box, faces, move, end):
    assert_ends(lay_out(box, {}, {"m": faces}), 1, (9, 2, 0), move, end)
