"""Pairs of a given size whose step is far longer than that size, against detailed balance and mass action."""

import math

import numpy as np
import pytest

import crowdfree

from support.membranes import NUCLEUS, SPHERE, bound, cell, free, react
from support.runs import OUT
from support.systems import assert_agrees, assert_fraction, mean_and_error

pytestmark = [pytest.mark.first_is_quick, pytest.mark.usefixtures("only_theory")]


def counts_of(tables):
    tables["simulation"]["seed"], tables["output"] = 1, {"trajectory_every": 0}
    with crowdfree.run(crowdfree.build_scenario(tables), OUT, threads=1, overwrite=True) as result:
        assert not [each for each in result.warnings if "reactions." in each]
        return result.counts


def settled(values):
    return mean_and_error([each.mean() for each in np.array_split(values[len(values) // 5 :], 12)])


@pytest.mark.parametrize("algorithm", ["crowder-free", "calibrated"])
@pytest.mark.parametrize("at_membrane", [True, False], ids=["a transporter", "in a volume"])
def test_an_exchange_with_intrinsic_constants_has_their_ratio_at_equilibrium(algorithm, at_membrane):
    carrier = bound(200, diffusion=0.1) if at_membrane else free(200, diffusion=0.1)
    species = {"L": free(200, diffusion=10), "N": free(800, diffusion=10), "R": carrier}
    keys = {"key": "intrinsic_rate_constant", "distance": 0.02}
    reactions = [react("L + R -> N + R", 4, **keys), react("N + R -> L + R", 1, **keys)]
    counts = counts_of(
        cell(species, reactions, dt="auto", duration=2 if at_membrane else 0.4, algorithm=algorithm)
    )
    assert_agrees(*settled(counts[:, 0]), 200, power=0.12)


@pytest.mark.filterwarnings("ignore:simulation.dt. The RMS step")
@pytest.mark.parametrize(
    ("size", "keys", "constant"),
    [
        ({}, {"distance": 0.005}, 0.166),
        ({}, {"distance": 0.005, "key": "intrinsic_rate_constant"}, 0.2),
        ({"radius": 0.0025}, {}, 0.5),
    ],
    ids=["points", "Doi's points", "spheres"],
)
def test_a_given_step_that_ran_beside_a_compartment_in_0_2_0_still_gives_its_constants(size, keys, constant):
    """The step is a dozen reaction distances long. Each of the A is in a great excess of B."""
    species = {"A": free(3000, diffusion=10, **size), "B": free(300, diffusion=10, **size)}
    observed, volume = constant, 4 / 3 * math.pi * (1 - 0.5**3)
    if "key" in keys:
        x = math.sqrt(3 * constant / (4 * math.pi * 20 * 0.005))
        observed = 4 * math.pi * 20 * 0.005 * (1 - math.tanh(x) / x)
    where = {"on": "wall", "box": SPHERE, "compartments": NUCLEUS, "dt": 1e-4}
    steps = round(volume / (300 * observed) / 1e-4)
    counts = counts_of(cell(species, [react("A + B -> B", constant, **keys)], steps=steps, **where))
    assert_fraction(counts[-1, 0], 3000, math.exp(-1), power=0.1)

    species = {"A": free(200, diffusion=10, **size), "B": species["B"], "C": free(diffusion=10, **size)}
    back = observed * 200 / volume  # at which half of the A are bound
    counts = counts_of(cell(species, [react("A + B <-> C", constant, back, **keys)], duration=10, **where))
    assert_agrees(*settled(counts[:, 2]), 100, power=0.06)
