"""The discrete-time solver against closed forms, and against pairs that are walked one step at a time."""

import math

import numpy as np
import pytest

from crowdfree.physics import crowding
from crowdfree.physics.encounter import Encounter, Pair, distance_for

from support.systems import assert_fraction

SIEGMUND = 0.5825971579  # −ζ(½)/√(2π): how far, in steps, a Gaussian walk overshoots a boundary


def at_step(step, diffusion=(1.0, 1.0), on_contact=False, distances=(1.0,), depletes=None):
    """`step` is the separation's standard deviation per axis."""
    pair = Pair(
        diffusion, on_contact, distances, depletes or (True,) * len(distances), distances[0] * on_contact
    )
    dt = step**2 / (2 * sum(diffusion))
    return Encounter(pair, dt), dt


@pytest.mark.parametrize("rate", [1e-3, 1, 30, 1e4])
def test_short_steps_give_the_doi_constant(rate):
    points, dt = at_step(1e-4)
    kappa = math.sqrt(rate / 2)
    doi = 8 * math.pi * (1 - math.tanh(kappa) / kappa)
    assert points.constants(np.array([rate * dt]))[0] == pytest.approx(doi, rel=1e-5)


def test_long_steps_give_the_well_mixed_constant():
    points, dt = at_step(100)
    assert points.constants(np.array([0.7]))[0] == pytest.approx(0.7 / dt * 4 * math.pi / 3, rel=1e-5)


@pytest.mark.parametrize("diffusion", [(1.0, 1.0), (2.0, 0.0), (1.9, 0.1)])
@pytest.mark.parametrize("intrinsic", [0.1, 25, 1000])
def test_short_steps_give_the_collins_kimball_constant(diffusion, intrinsic):
    spheres, dt = at_step(1e-5, diffusion, on_contact=True)
    swept = sum(math.pi * math.sqrt(8 / math.pi) * math.sqrt(2 * d * dt) for d in diffusion)  # πR²⟨δx⟩ each
    expected = 1 / (1 / intrinsic + 1 / (8 * math.pi))
    assert spheres.constants(np.array([intrinsic * dt / swept]))[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("step", [1e-5, 1e-3, 0.1])
def test_certain_reaction_shrinks_the_sink_by_the_overshoot(step):
    points, _ = at_step(step)
    radius = points.constants(np.ones(1))[0] / (8 * math.pi)
    assert (1 - radius) / step == pytest.approx(SIEGMUND, rel=2e-3)


def test_a_channel_that_uses_nothing_up_is_well_mixed():
    points, dt = at_step(0.01, depletes=(False,))
    assert points.constants(np.ones(1))[0] == pytest.approx(4 * math.pi / 3 / dt)


def test_competing_channels_at_their_own_distances_are_matched():
    points, _ = at_step(0.2, distances=(1.0, 0.6, 0.8))
    given, wanted = np.array([0, 0, 0.02]), np.array([3.0, 2.0, 0])
    probability = points.match(given, wanted)
    assert probability[2] == 0.02
    assert points.constants(probability)[:2] == pytest.approx(wanted[:2], rel=1e-6)


@pytest.mark.parametrize("dt", [1e-9, 1e-3, 1e3])
def test_the_distance_for_a_constant_gives_that_constant(dt):
    distance = distance_for(5.0, 2.0, dt, 0.5)
    points = Encounter(Pair((1.0, 1.0), False, (distance,), (True,)), dt)
    assert points.constants(np.array([0.5]))[0] == pytest.approx(5, rel=1e-5)


@pytest.mark.parametrize(
    ("on_contact", "diffusion", "born_at"),
    [(False, (1.0, 1.0), 0.0), (False, (1.0, 1.0), 1.0), (True, (1.0, 1.0), 1.0), (True, (1.8, 0.2), 1.1)],
)
def test_escape_is_that_of_walked_pairs(on_contact, diffusion, born_at):
    """Pairs walk until they react or pass r = 3. From there they would react with probability k/4πDr."""
    steps, dt = at_step(0.4, diffusion, on_contact)
    rng, pairs, p = np.random.default_rng(1), 40_000, 0.3
    sink = steps.constants(np.array([p]))[0] / (8 * math.pi)
    at, escaped = np.tile([born_at, 0, 0], (pairs, 1)), 0
    while len(at):
        movers = rng.choice(diffusion, (len(at), 1)) if on_contact else sum(diffusion)
        moved = at + np.sqrt(2 * movers * dt) * rng.standard_normal(at.shape)
        r = np.linalg.norm(moved, axis=1)
        escaped += np.sum((r > 3) & (rng.random(len(r)) * r > sink))
        at = np.where(on_contact & (r < 1)[:, None], at, moved)[
            (r <= 3) & ((r >= 1) | (rng.random(len(r)) > p))
        ]
    assert_fraction(escaped, pairs, steps.escape(np.array([p]), born_at), power=0.04)


def test_a_slow_shell_has_its_volume_and_a_fast_one_hides_the_core():
    shell, ball = (Encounter(Pair((1, 1), False, (1.5,), (True,), core), 1e-3) for core in (1.0, 0.0))
    volume = crowding.sphere_volume(1.5) - crowding.sphere_volume(1.0)
    assert shell.constants(np.array([1e-8])) == pytest.approx(1e-5 * volume, rel=1e-4)
    assert shell.constants(np.array([0.9])) == pytest.approx(ball.constants(np.array([0.9])), rel=1e-3)
