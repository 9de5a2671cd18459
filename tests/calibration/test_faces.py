"""Reactions of pairs that lie across a face between two media. Nothing moves, so each pair is on its own."""

from dataclasses import replace

import numpy as np
import pytest

from crowdfree.engines.factory import EngineFactory
from crowdfree.model.tables import Particles
from crowdfree.simulation.prepare import prepare

from support.calibrated import scenario_of
from support.systems import assert_fraction, crowders, reaction

pytestmark = pytest.mark.usefixtures("only_theory")

PAIRS = 40 * 40


def pairs_across_a_face(engine, both, room, reactivity, offsets):
    """Start pairs of A and B at these two offsets from a face, whose negative side is crowded.

    `room` is by species and `reactivity` by channel. Both are those of the crowded side, and 1 on the other.
    """
    crowding = [crowders(volume_fraction=0.1, region={"min": [0, 0, 0], "max": [0.5, 1, 1]})]
    model = prepare(scenario_of({name: {"diffusion": 0} for name in "ABC"}, [both], crowding=crowding)).model
    crowded = model.medium.insertion[:, :1] < 1
    medium = replace(
        model.medium, insertion=np.where(crowded, room, 1.0), reactivity=np.where(crowded, reactivity, 1.0)
    )
    y, z = (np.indices((40, 40)).reshape(2, -1) + 0.5) / 40
    at = np.concatenate([np.column_stack([0 * y + medium.zones.cuts[0][0] + x, y, z]) for x in offsets])
    particles = Particles(at, np.repeat(np.int32([0, 1]), PAIRS), np.arange(2 * PAIRS))
    return EngineFactory(engine)(replace(model, medium=medium), particles, np.random.SeedSequence(1))


@pytest.mark.parametrize("equation", ["A + B <-> C + B", "B + A <-> B + C"])
@pytest.mark.parametrize(("offsets", "share"), [((-0.001, 0.004), 0.8), ((0.001, -0.004), 0.5)])
def test_a_catalyst_beyond_a_face_does_not_shift_an_equilibrium(engine, equation, offsets, share):
    """On the crowded side, C has four times the room of A. The room of the catalyst must not matter."""
    both = reaction(equation, 3e3, distance=0.01, reverse_rate=3e3)
    running = pairs_across_a_face(engine, both, [0.25, 0.2, 1], [1, 0.25], offsets)
    running.advance(30)
    assert_fraction(running.counts()[2], PAIRS, share, power=0.11)


@pytest.mark.parametrize("equation", ["A + B -> C + B", "B + A -> B + C"])
def test_a_catalyst_stays_where_it_is_and_so_needs_no_room_at_the_site(engine, equation):
    """It has next to none on the crowded side, where A and the site are."""
    catalysis = reaction(equation, 5e3, distance=0.01)
    running = pairs_across_a_face(engine, catalysis, [1, 1e-3, 1], [1], (-0.004, 0.001))
    running.advance(40)
    assert running.counts()[2] == PAIRS


@pytest.mark.parametrize(("offsets", "is_free"), [((-0.001, 0.004), True), ((0.001, -0.004), False)])
def test_a_pair_binds_at_the_rate_of_the_medium_in_which_its_product_would_split(engine, offsets, is_free):
    binding = reaction("A + B -> C", 5e3, distance=0.01)
    running = pairs_across_a_face(engine, binding, [1, 1, 1], [0], offsets)
    running.advance(40)
    assert running.counts()[2] == PAIRS * is_free
