"""The locations of a cell: how they nest, their volumes and areas, and the gaps between their surfaces."""

from itertools import product
from math import pi

import numpy as np
import pytest

from crowdfree.geometry.capsule import Capsule
from crowdfree.geometry.cuboid import Cuboid
from crowdfree.geometry.gaps import clearance
from crowdfree.geometry.laying_out import lay_out
from crowdfree.geometry.layout import OUTSIDE
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Hull
from crowdfree.geometry.zones import Zones

BOX = Cuboid(np.array([20.0, 10, 10]), np.zeros(3, bool))
SPHERE = 4 * pi / 3


def ball(centre, radius):
    return Part.between(np.subtract(centre, radius), np.add(centre, radius), radius)


NESTED = {"speck": ball((5, 5, 5), 1), "nucleus": ball((5, 5, 5), 4), "nucleolus": ball((5, 5, 5), 2)}
ROD = Part((12, 4, 1), (14, 6, 9), 1)
CELL = lay_out(BOX, NESTED | {"rod": ROD}, {"envelope": ("nucleus",), "corner": ("x-", "z-")})
CYTOSOL, SPECK, NUCLEUS, NUCLEOLUS, IN_ROD, ENVELOPE, CORNER = range(7)
LEFT = Part((0, 0, 0), (5, 10, 10))


def test_each_compartment_lies_in_the_smallest_one_around_it():
    assert CELL.outer == (*[OUTSIDE] * 6, NUCLEOLUS, CYTOSOL, NUCLEUS, CYTOSOL)
    assert CELL.borders(NUCLEUS) == [(7, 1), (8, -1)]
    assert CELL.membranes == {ENVELOPE: (7,), CORNER: (0, 4)}
    assert [CELL.side(7, each) for each in (NUCLEUS, CYTOSOL, SPECK)] == [1, -1, 0]


def test_each_position_is_in_one_location():
    position = np.array([[1, 1, 1], [5, 5, 5], [8, 5, 5], [6.5, 5, 5], [13, 5, 8]])
    assert np.array_equal([CELL.holds(volume, position) for volume in range(5)], np.eye(5))
    near_borders = np.array([[x, 5, 5] for x in (7.4, 7.6, 8.4, 8.6)])
    assert CELL.holds(NUCLEUS, near_borders, 0.5).tolist() == [False, True, True, False]
    on_planes = np.array([[0, 3, 3], [3, 3, 0], [3, 0, 3], [0, 11, 3]])
    assert CELL.holds(CORNER, on_planes).tolist() == [True, True, False, False]


def test_volumes_leave_out_the_compartments_within():
    rod = 6 * pi + SPHERE
    expected = [2000 - 64 * SPHERE - rod, SPHERE, 56 * SPHERE, 7 * SPHERE, rod, 64 * pi, 300]
    assert [CELL.measure(location) for location in range(7)] == pytest.approx(expected)
    assert CELL.measure(NUCLEUS, clearance=0.5) == pytest.approx((3.5**3 - 2.5**3) * SPHERE)
    assert CELL.measure(SPECK, clearance=1.5) == 0


@pytest.mark.parametrize(
    ("location", "part", "measure"),
    [
        (CYTOSOL, LEFT, 500 - 32 * SPHERE),
        (NUCLEUS, LEFT, 28 * SPHERE),
        (CYTOSOL, ball((5, 5, 5), 3), 0),
        (CORNER, LEFT, 150),
        (CORNER, ball((10, 5, 3), 5), 16 * pi),
        (ENVELOPE, NESTED["nucleus"], 64 * pi),
        (ENVELOPE, ball((5, 9, 5), 3), 9 * pi),  # a sphere about a point of another cuts πr² from it
    ],
)
def test_what_a_part_has_of_a_location(location, part, measure):
    assert CELL.measure(location, part) == pytest.approx(measure, rel=5e-4)


def test_zones_divide_a_location():
    zones = Zones.of(BOX, [Part((0, 0, 0), (3, 10, 10))])
    cap = pi * 2**2 * (4 - 2 / 3)
    assert CELL.zone_measures(zones, NUCLEUS) == pytest.approx([cap, 56 * SPHERE - cap], rel=2e-4)
    assert CELL.zone_measures(zones, ENVELOPE) == pytest.approx([16 * pi, 48 * pi], rel=2e-4)


def test_the_wall_of_a_round_cell_is_one_patch_and_a_periodic_axis_has_none():
    rod = lay_out(Capsule(np.array([6.0, 2, 2]), np.zeros(3, bool)), {}, {"m": ("wall",)})
    assert [rod.measure(0), rod.measure(1), rod.width(0)] == pytest.approx([16 * pi / 3, 12 * pi, 2])
    slab = lay_out(Cuboid(BOX.size, np.array([True, True, False])), {}, {"m": ("wall",)})
    assert ([face.name for face in slab.patches], slab.measure(1)) == (["z-", "z+"], 400)


def test_many_compartments_lie_side_by_side():
    centres = list(product((2, 5, 8), repeat=3))
    layout = lay_out(BOX, {str(centre): ball(centre, 1) for centre in centres}, {})
    assert layout.measure(0) == pytest.approx(2000 - 27 * SPHERE)
    assert np.array_equal([layout.holds(each, np.array(centres)) for each in range(28)], np.eye(28, 27, -1))


def test_a_thin_shell_is_three_times_as_wide_as_its_gap():
    layout = lay_out(BOX, {"outer": ball((5, 5, 5), 4), "inner": ball((5, 5, 5), 3.99)}, {})
    assert layout.width(1) == pytest.approx(0.03, rel=1e-4)


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [
        pytest.param(ball((5, 5, 5), 1), ball((8, 9, 5), 0.5), 3.5, id="spheres apart"),
        pytest.param(ball((5, 5, 5), 1), ball((6.5, 5, 5), 1), -0.5, id="spheres that cross"),
        pytest.param(ball((5, 5, 5), 4), ball((6, 5, 5), 2), 1, id="one sphere in another"),
        pytest.param(ROD, Part((3, 7, 4), (18, 9, 6), 1), 1, id="capsules askew"),
        pytest.param(ROD, ball((13, 5, 5), 4.5), 0.5, id="a capsule in a sphere"),
        pytest.param(ROD, Face(BOX, 0, True), 6, id="a capsule and a face"),
    ],
)
def test_gaps(first, second, gap):
    first, second = (Hull(BOX, each) if isinstance(each, Part) else each for each in (first, second))
    assert clearance(first, second) == pytest.approx(gap)
    assert isinstance(second, Face) or clearance(second, first) == pytest.approx(gap)


def test_positions_are_brought_back_to_their_location():
    found = CELL.pull_inside(NUCLEUS, np.array([[5.0, 5, 9], [5, 7, 5]]), np.full(2, 0.5))
    assert found == pytest.approx(np.array([[5, 5, 8.5], [5, 7.5, 5]]))
    assert CELL.onto(CORNER, np.array([[1.0, 5, 2], [2, 5, 1]])).tolist() == [[0, 5, 2], [2, 5, 0]]
