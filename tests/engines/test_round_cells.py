"""Points and spheres move and react inside a curved wall."""

import math

import pytest

from crowdfree.physics.crowding import sphere_volume

from support.cells import CAPSULE, SPHERE, in_cell
from support.systems import assert_fraction, assert_legal, crowders, positions, start


@pytest.mark.parametrize("box", [SPHERE, CAPSULE], ids=["sphere", "capsule"])
@pytest.mark.slow_in_numpy
def test_points_spread_to_a_flat_density(engine, box):
    middle = {"min": [0.45] * 3, "max": [0.55] * 3}
    running = start(in_cell(box, {"A": {"count": 5000, "diffusion": 1, "region": middle}}, dt=0.02), engine)
    running.advance(600)
    assert_legal(running)
    length = running.model.box.size[0]
    core = math.pi * 0.4**2 * (length - 1) + sphere_volume(0.4)
    in_shell = (~running.model.box.holds(positions(running, "A"), 0.1)).sum()
    assert_fraction(in_shell, 5000, 1 - core / running.model.box.volume, power=0.08)


@pytest.mark.slow_in_numpy
def test_points_and_spheres_react_in_a_crowded_capsule(engine, algorithm):
    """S meets the sphere E on contact and the point T by distance."""
    species = {"E": {"radius": 0.08, "count": 10}, "S": 150, "T": 50, "P": 0, "Q": 0}
    reactions = [
        {"equation": "E + S -> E + P", "rate_constant": 0.05},
        {"equation": "S + T -> Q", "rate_constant": 0.01},
    ]
    slab = crowders(radius=0.07, volume_fraction=0.2, region={"min": [0, 0, 0], "max": [1, 1, 1]})
    running = start(in_cell(CAPSULE, species, reactions, [slab], dt=1e-3, algorithm=algorithm), engine)
    in_a_shell = algorithm == "calibrated"
    assert [bool(channel.distance) for channel in running.model.channels] == [in_a_shell, True]
    assert_legal(running)
    running.advance(500)
    assert_legal(running)
    e, s, t, p, q = running.counts()
    assert (e, s + p + q, t + q) == (10, 150, 50)
    assert min(p, q) > 0
