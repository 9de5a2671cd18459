"""The fate of a pair that must wake before it can react, against the exact formula and against sums."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from crowdfree.physics.approach import Approach, Sink, Surroundings
from crowdfree.physics.changing_pair import ContinuousState, continuous_fates, stepped_fates
from crowdfree.physics.encounter import Pair

from support.proteins import CONTACT, CONTROL, INTRINSIC, PAIR_DIFFUSION, exact_rebinding

ON_CONTACT = Sink(CONTACT, INTRINSIC, [1.0], True)


def waking(rate, then_lost=0.0):
    return np.array([[-rate, rate], [0, -then_lost]])


def fate(rates, sink=ON_CONTACT, surroundings=None, born_at=CONTACT):
    surroundings = surroundings or Surroundings(CONTACT)
    states = [ContinuousState(surroundings, PAIR_DIFFUSION, sinks) for sinks in ([], [sink])]
    return continuous_fates(states, rates, np.array([born_at]))[0]


@pytest.mark.parametrize("rate", [1e-7, 6.93e-5, 0.01, 0.693, 1e4])
def test_the_continuum_has_the_exact_share(rate):
    assert fate(waking(rate)) == pytest.approx(exact_rebinding(rate), rel=0.003)


def test_a_pair_that_wakes_at_once_and_then_decays_has_the_laplace_transform():
    q = CONTACT * math.sqrt(0.3 / PAIR_DIFFUSION)
    assert fate(waking(1e7, 0.3)) == pytest.approx(CONTROL / (1 + q * (1 - CONTROL)), rel=0.003)


@pytest.mark.parametrize("contact", [CONTACT, 0.0], ids=["spheres", "points"])
def test_among_crowders_a_pair_that_wakes_at_once_is_one_that_never_slept(contact):
    surroundings, sink = Surroundings(contact, 2.5, 0.5, 2.0), Sink(CONTACT, INTRINSIC, [2.0], True)
    parting = Approach(surroundings, PAIR_DIFFUSION, [sink]).escape(CONTACT)
    assert fate(waking(1e8), sink, surroundings) == pytest.approx(1 - parting, rel=0.003)


@pytest.mark.parametrize("rate", [1e-3, 0.3, 30])
def test_long_steps_give_the_sum_over_steps(rate):
    """A weak sink that is far smaller than a step finds the pair with the Gaussian density at the origin."""
    dt, distance, probability = 1.0, 0.02, 0.5
    pairs = [Pair((1.0, 1.0), False, (), ()), Pair((1.0, 1.0), False, (distance,), (True,))]
    changes = expm(waking(rate) * dt) - np.eye(2)
    found = stepped_fates(
        pairs, [np.zeros(0), np.array([probability])], dt, changes, np.eye(2)[0], np.zeros(1)
    )
    step = np.arange(1, 10**6)
    total = (-np.expm1(-rate * dt * (step - 1)) * step**-1.5).sum() + 2 / math.sqrt(10**6)
    exact = probability * 4 / 3 * math.pi * distance**3 * (8 * math.pi * dt) ** -1.5 * total
    assert found[0] == pytest.approx(exact, rel=0.003)
