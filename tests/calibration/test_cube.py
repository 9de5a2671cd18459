"""The event-driven dynamics of the probes against exact results. Lengths are in sides of the cube."""

import numpy as np
import pytest

from crowdfree.calibration.probes import cube as cube_module
from crowdfree.calibration.probes.cube import Cube

from support.systems import assert_agrees

# Points, mobile spheres of two sizes, and fixed spheres, which together fill 0.3 of the cube.
RADIUS, STEP, COUNT = (
    np.array([0, 0.03, 0.12, 0.08]),
    np.array([0.02, 0.02, 0.004, 0]),
    np.array([30, 200, 30, 27]),
)


def mixed_cube(steps):
    rng = np.random.default_rng(1)
    position = rng.random((COUNT.sum(), 3))
    position[-27:] = np.indices((3, 3, 3)).reshape(3, -1).T / 3
    cube = Cube(position, RADIUS, STEP, COUNT, 30, rng, lambda message: None)
    return cube, position, cube.advance(steps)


def least_gap(position):
    apart, radius = position[:, None] - position, np.repeat(RADIUS, COUNT)
    gap = np.linalg.norm(apart - np.rint(apart), axis=2) - radius - radius[:, None]
    return gap[np.triu_indices(len(gap), 1)].min()


def test_overlaps_go_and_never_come_back():
    cube, start, _ = mixed_cube(1)
    assert cube.has_overlaps()
    cube.advance(400)
    for _ in range(30):
        cube.advance(1)
        assert least_gap(cube.position) > -1e-12
    assert not cube.has_overlaps()
    moved = np.linalg.norm(cube.position - start, axis=1)
    assert moved[-27:].max() == 0 < moved[:-27].min()


def test_lists_that_are_too_short_grow(monkeypatch):
    plan = cube_module._plan_lists
    expected = mixed_cube(2)[2].paths
    monkeypatch.setattr(cube_module, "_plan_lists", lambda *kinds: (plan(*kinds)[0], np.full(4, -7.5)))
    np.testing.assert_allclose(mixed_cube(2)[2].paths, expected, atol=1e-6)


@pytest.mark.parametrize("steps", [(0.05, 0.05), (0.07, 0.01), (0.07, 0)])
def test_two_spheres_are_uniform_outside_each_other_at_any_step(steps):
    """Their steps are as long as their radii, and the layer next to contact holds its share of the time."""
    radius, rng = np.array([0.05, 0.1]), np.random.default_rng(1)
    position = np.array([[0.0] * 3, [0.5] * 3])
    cube = Cube(position, radius, np.array(steps), np.array([1, 1]), 2, rng, lambda message: None)
    apart = np.diff(cube.advance(1_000_000).paths[:, 0])[..., 0]
    near = (np.linalg.norm(apart - np.rint(apart), axis=1) < 0.18).reshape(50, -1).mean(axis=1)
    expected = (0.18**3 - 0.15**3) / (3 / (4 * np.pi) - 0.15**3)
    assert_agrees(near.mean(), near.std(ddof=1) / 50**0.5, expected, power=0.08)
