"""Depths, feet, normals, crossings and geodesics of faces, spheres and capsules, worked out by hand."""

from math import cos, inf, pi, sin, sqrt

import numpy as np
import pytest

from crowdfree.geometry.cuboid import Cuboid
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Hull

SLAB = Cuboid(np.array([2.0, 3, 4]), np.array([True, False, False]))
BOX, CENTRE = Cuboid(np.full(3, 40.0), np.ones(3, bool)), 20


@pytest.fixture(params=range(3), ids=list("xyz"))
def axis(request):
    return request.param


def along(axis, *vectors):
    """Turn vectors so that what they have along x lies along `axis`."""
    return np.roll(np.array(vectors, float), axis, axis=1)


def hull(axis, half_length=3):
    """A capsule of radius 2 in the middle of BOX."""
    (half,) = along(axis, (2 + half_length, 2, 2))
    return Hull(BOX, Part.between(CENTRE - half, CENTRE + half, 2))


@pytest.mark.parametrize(
    ("face", "name", "depth", "foot", "inward", "area", "edge"),
    [
        (Face(SLAB, 1, False), "y-", 1, [7, 0, 4.5], [0, 1, 0], 8, 4),
        (Face(SLAB, 2, True), "z+", -0.5, [7, 1, 4], [0, 0, -1], 6, 4),
    ],
)
def test_a_face(face, name, depth, foot, inward, area, edge):
    at = np.array([[7, 1, 4.5]])
    assert (face.name, face.area, face.edge) == (name, area, edge)
    assert [each(at)[0].tolist() for each in (face.depth, face.foot, face.inward)] == [depth, foot, inward]


def test_the_areas_and_curvatures_of_hulls(axis):
    assert (hull(axis, 0).area, hull(axis, 0).mean_curvature) == pytest.approx((16 * pi, 1 / 2))
    assert (hull(axis).area, hull(axis).mean_curvature) == pytest.approx((40 * pi, (16 / 2 + 24 / 4) / 40))


@pytest.mark.parametrize("image", [0, -80])
@pytest.mark.parametrize(
    ("at", "depth", "foot", "inward", "stretch"),
    [
        ((1, 0.6, 0.8), 1, (1, 1.2, 1.6), (0, -0.6, -0.8), 0.5),
        ((-2, 0, -3), -1, (-2, 0, -2), (0, 0, 1), 1.5),
        ((6, 4, 0), -3, (4.2, 1.6, 0), (-0.6, -0.8, 0), 6.25),
        ((-4, 0, 0), 1, (-5, 0, 0), (1, 0, 0), 0.25),
    ],
)
def test_depth_foot_and_normal_of_a_capsule(axis, image, at, depth, foot, inward, stretch):
    rod, position = hull(axis), CENTRE + image + along(axis, at)
    assert (rod.depth(position)[0], rod.stretch(position)[0]) == pytest.approx((depth, stretch))
    assert rod.foot(position) == pytest.approx(CENTRE + image + along(axis, foot))
    assert rod.inward(position) == pytest.approx(along(axis, inward))


def test_the_unit_square_is_mapped_onto_a_capsule_by_equal_areas(axis):
    rod, square = hull(axis), np.array([[0.5, 0], [0.1, 0.25], [1, 0.3]])
    assert rod.points(square, rod.part) - CENTRE == pytest.approx(
        along(axis, (0, 2, 0), (-4, 0, sqrt(3)), (5, 0, 0))
    )
    assert rod.area_about(Part.between(*along(axis, (24, 0, 0), (40, 40, 40)))) == pytest.approx(4 * pi)


@pytest.mark.parametrize(
    ("start", "move", "shares"),
    [
        pytest.param((1, -5, 0.6), (0, 10, 0), (0.42, 0.58), id="through the cylinder"),
        pytest.param((-10, 0.6, 0), (20, 0, 0), (0.31, 0.69), id="through both caps"),
        pytest.param((3.6, 0, -2), (0, 0, 1), (1.2, 2.8), id="through one cap, beyond the move"),
        pytest.param((1.8, -1.6, 0), (1.8, 2.4, 0), (0.25, 1), id="in by the cylinder, out by a cap"),
        pytest.param((0, 0, 0), (0, 0, 4), (-0.25, 0.25), id="from inside"),
        pytest.param((3.9, -5, 0.9), (0, 10, 0), (inf, -inf), id="past the cylinder's end"),
        pytest.param((0, 1.1, 0), (1, 0, 0), (inf, -inf), id="beside the axis"),
    ],
)
def test_where_a_line_crosses_a_capsule_of_radius_one(axis, start, move, shares):
    found = hull(axis).crossings(CENTRE + along(axis, start), along(axis, move), np.ones(1))
    assert np.ravel(found) == pytest.approx(shares)


@pytest.mark.parametrize(
    ("half_length", "start", "move", "end"),
    [
        pytest.param(0, (2, 0, 0), (0, 0.6 * pi, 0.8 * pi), (0, 1.2, 1.6), id="a quarter of a great circle"),
        pytest.param(0, (0, 2, 0), (10, 0, 0), (2 * sin(5), 2 * cos(5), 0), id="most of a great circle"),
        pytest.param(3, (-1, 2, 0), (2, 0, pi), (1, 0, 2), id="a helix"),
        pytest.param(3, (1, 2, 0), (2 + pi, 0, 0), (5, 0, 0), id="to the pole"),
        pytest.param(3, (-1, 2, 0), (-3 - 2 * pi, 0, 0), (-2, -2, 0), id="over the pole"),
        pytest.param(3, (1, 2, 0), (13 + 4 * pi, 0, 0), (2, 2, 0), id="over both poles"),
        pytest.param(3, (5, 0, 0), (0, 0, pi + 4), (-1, 0, 2), id="from the pole"),
        pytest.param(3, (3, 2, 0), (-1, 0, 0), (2, 2, 0), id="from the seam"),
        # It reaches the seam a quarter turn on, and half a great circle later leaves it as a mirrored helix.
        pytest.param(3, (3 - pi, 2, 0), np.multiply((pi, 0, pi), 2 + sqrt(2)), (3 - pi, 2, 0), id="askew"),
        pytest.param(3, (1, 2, 0), (0, 0, 0), (1, 2, 0), id="at rest"),
    ],
)
def test_slides_follow_geodesics(axis, half_length, start, move, end):
    found = hull(axis, half_length).slide(CENTRE + 40 + along(axis, start), along(axis, move))
    assert found - CENTRE - 40 == pytest.approx(along(axis, end), abs=1e-9)
