"""Meshes against plain geometry, and the walls that they make: nothing gets through one."""

import numpy as np
import pytest
import trimesh

from crowdfree.engines.factory import EngineName
from crowdfree.geometry.meshes import solids
from crowdfree.geometry.meshes.mesh import Mesh
from crowdfree.geometry.meshes.scales import radius_of_curvature, slowest_mode
from crowdfree.geometry.meshes.walking import walk

from support.membranes import bound, cell, counts_at, free, react
from support.shapes import SPINE, ball, brick, crumpled, cylinder, saved, union, winding_numbers
from support.systems import assert_fraction, model_of, positions, start

pytestmark = pytest.mark.usefixtures("only_theory")

CUBE = solids.cuboid(np.zeros(3), np.ones(3))


def layout(box):
    return model_of(cell({"A": free(1)}, on="wall", box=box)).layout


@pytest.mark.parametrize(
    ("box", "volume", "area"),
    [
        (ball(), 4 * np.pi / 3, 4 * np.pi),
        (cylinder([0, 0, 0], [1, 2, 2], 1), 3 * np.pi / 4, 3.5 * np.pi),
        (union(brick([0, 0, 0], [2, 1, 1]), brick([0, 0, 0], [1, 2, 1])), 3, 14),
        (union(ball([0, 0, 0]), ball([1, 0, 0])), 9 * np.pi / 4, 6 * np.pi),
        (union(brick([0, 0, 0], [2, 2, 2]), minus=[ball(size=1)]), 8 - np.pi / 6, 24 + np.pi),
        (
            union(ball([0, 0, 0]), minus=[ball([5, 5, 5], 1)]) | {"centre": [5, 5, 5]},
            7 * np.pi / 6,
            5 * np.pi,
        ),
    ],
)
def test_volumes_and_areas(box, volume, area):
    found = layout(union(box) if "centre" in box else box)
    assert [found.measure(0), found.measure(found.names.index("m"))] == pytest.approx(
        [volume, area], rel=1e-3
    )


def test_a_walk_goes_straight_on_across_the_edges_of_a_cube():
    at = np.array([[0.3, 0.4, 1.0]])
    holds = [trimesh.triangles.points_to_barycentric(each[None], at).min() >= 0 for each in CUBE.corners]
    triangle = np.flatnonzero((CUBE.normals[:, 2] > 0) & holds)
    for length, end in (1, [1, 0.4, 0.7]), (2, [0.7, 0.4, 0]), (4, at[0]):
        np.testing.assert_allclose(
            walk(CUBE, at, triangle, np.array([[length, 0, 0.0]]))[0][0], end, atol=1e-9
        )


@pytest.mark.parametrize("divisions", [2, 4])
def test_a_ball_has_its_radius_of_curvature_however_coarse(divisions):
    assert radius_of_curvature(solids.ball(np.zeros(3), 3.0, divisions)) == pytest.approx(3, rel=0.1)


def test_a_spine_has_a_neck_and_a_cylinder_has_none():
    assert slowest_mode(layout(SPINE).hull_of(0).mesh, True).neck == pytest.approx(0.2, rel=0.3)
    assert layout(cylinder([0, 0, 0], [0, 0, 1], 1)).aperture(0) > 1


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(each, marks=pytest.mark.thorough) for each in range(1, 4))]
)
@pytest.mark.parametrize("dt", [1e-4, 0.05])
def test_nothing_leaks_at_spikes_and_slivers(engine, seed, dt):
    shape = crumpled(seed)
    species = {"I": free(300, location="c"), "O": free(300), "M": bound(300)}
    reactions = [react("I <-> M", 0.3, 1)]
    place = {"on": "c", "box": union(ball([0, 0, 0], 4)), "compartments": {"c": saved(shape)}}
    running = start(cell(species, reactions, dt=dt, **place), engine, seed)
    running.advance(5 if engine == EngineName.NUMPY else 1000)
    np.testing.assert_allclose(winding_numbers(shape, positions(running, "I")), 1, atol=1e-3)
    np.testing.assert_allclose(winding_numbers(shape, positions(running, "O")), 0, atol=1e-3)
    assert trimesh.proximity.closest_point_naive(shape, positions(running, "M"))[1].max() < 1e-5


@pytest.mark.parametrize("dt", [1e-4, 0.02])
def test_equilibrium_is_uniform_up_to_the_walls_and_into_the_edges(dt):
    running = start(cell({"A": free(100_000)}, on="wall", box=union(brick([0] * 3, [1] * 3)), dt=dt))
    running.advance(30)
    is_near = (np.abs(positions(running, "A") - 0.5) > 0.48).sum(axis=1)
    assert_fraction((is_near > 0).sum(), 100_000, 1 - 0.96**3, power=0.04)
    assert_fraction((is_near > 1).sum(), 100_000, 3 * 0.04**2 * 0.96 + 0.04**3, power=0.2)


@pytest.mark.parametrize("location", [None, "m"])
def test_nothing_reacts_across_a_fold_that_is_thinner_than_the_reaction_zone(engine, location):
    """The two arms of a U are 0.002 apart, and the molecules stay far from its bend."""
    box = union(brick([0, 0, 0], [0.402, 0.2, 3]), minus=[brick([0.2, -1, 0.2], [0.202, 1, 4])])
    tips = brick([0, 0, 2.5], [0.2, 0.2, 3]), brick([0.202, 0, 2.5], [0.402, 0.2, 3])
    keys = {"location": location} if location else {}

    def left(second):
        species = {"A": free(300, region=tips[0], **keys), "B": free(300, region=second, **keys)}
        reaction = {"equation": "A + B -> 0", "rate": 1000, "distance": 0.03}
        return counts_at(start(cell(species, [reaction], on="wall", box=box, dt=1e-4), engine), [2e-3])[0, 0]

    assert left(tips[1]) == 300
    assert left(tips[0]) < 250


def test_a_mesh_is_known_by_its_triangles():
    assert Mesh(CUBE.vertices.copy(), CUBE.triangles.copy()) == CUBE != CUBE.moved(2.0)
