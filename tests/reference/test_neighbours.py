"""Molecules that are made beside their partners, at a membrane or at a site, in µm and s."""

import math
import warnings

import numpy as np
import pytest

import crowdfree

from support.membranes import bound, cell, free, react, sampled_counts
from support.systems import assert_agrees, assert_fraction, mean_and_error, start

pytestmark = pytest.mark.thorough

WIDE = {"size": [600, 600, 30]}  # so that a molecule meets none but its sibling


def run(tables, warning=None):
    """Return the last counts and events. It must give the one warning, or none."""
    tables["simulation"] |= {"algorithm": "calibrated", "dt": "auto", "seed": 1}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", crowdfree.ScenarioWarning)
        with crowdfree.run(crowdfree.build_scenario(tables), "out.h5", overwrite=True) as result:
            found = dict(zip(result.species, result.counts[-1], strict=True)), result.events[-1]
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)
    return found


def test_a_sensor_sees_the_calcium_of_the_channel_beside_it():
    """A source q on a wall gives q exp(−r/λ)/2πDr. The periodic images add 2%."""
    species = {
        name: {"location": "m", "diffusion": 0, "positions": [[x, 0.5, 0]]}
        for name, x in (("Channel", 0.5), ("Sensor", 0.53))
    }
    reactions = [
        react("Channel -> Channel + Ca", 2e5),
        react("Ca -> 0", 1000),
        react("Ca + Sensor -> Sensor", 0.2, distance=0.003),
    ]
    sensed = run(cell(species | {"Ca": free(diffusion=200)}, reactions, duration=1))[1][2]
    expected = 1.02 * 0.2 * 2e5 * math.exp(-0.03 / math.sqrt(0.2)) / (2 * math.pi * 200 * 0.03)
    assert_agrees(sensed, math.sqrt(sensed), expected, power=0.14)


def test_an_immobile_enzyme_that_a_membrane_releases_has_its_constant():
    species = {"C": bound(100, diffusion=0), "K": free(diffusion=0), "A": free(4000, diffusion=10)}
    counts, _ = run(cell(species, [react("C -> K", 1000), react("A + K -> K", 0.002)], duration=5))
    assert_fraction(counts["A"], 4000, math.exp(-1), power=0.09)


def test_two_molecules_that_a_membrane_releases_are_kept_together_by_it():
    """The reference follows pairs in short steps, with a sink that is too weak to deplete them."""
    rng, distance, constant = np.random.default_rng(0), 0.005, 0.005
    at = np.zeros((2, 20_000, 3))
    at[1, :, 0], time, near = distance, 0.0, np.zeros(20_000)
    for dt in np.geomspace(1e-8, 1e-3, 400):
        at += rng.normal(0, math.sqrt(2 * dt), at.shape)
        at[..., 2] = np.abs(at[..., 2])
        near += dt * (np.linalg.norm(at[0] - at[1], axis=1) < distance)
        time += dt
    odds = constant * (near.mean() / (4 / 3 * math.pi * distance**3) + 4 / (8 * math.pi) ** 1.5 / time**0.5)
    species = {"C": bound(40_000, diffusion=0), "K": free(), "P": free()}
    reactions = [react("C -> K + P", 20), react("K + P -> 0", constant, distance=distance)]
    _, (released, rebound) = run(cell(species, reactions, box=WIDE, duration=0.5))
    assert_agrees(rebound / released, rebound**0.5 / released, odds, 0.002, power=0.2)
    assert rebound / released > 1.25 * constant / (4 * math.pi * 2 * distance)


def test_a_product_that_leaves_the_membrane_before_it_binds_gets_a_warning():
    species = {name: bound(diffusion=0) for name in "KQ"} | {
        "C": bound(100, diffusion=0),
        "P": free(diffusion=2),
    }
    reactions = [
        react("C -> K + Q", 100),
        react("Q -> P", 1e5),
        react("K + P -> 0", 0.06, key="intrinsic_rate_constant", distance=0.005),
    ]
    run(
        cell(species, reactions, box=WIDE, duration=0.01),
        "roughly 49% of those should then react at once as K + P",
    )


@pytest.mark.parametrize(
    "reactions",
    [
        [react("L + R <-> C", 0.1, 10, distance=0.005), react("L + R <-> D", 0.1, 0.001, distance=0.005)],
        [react("C -> R", 10), react("L + R -> L + R + D", 0.5, distance=0.02)],
    ],
    ids=["two modes", "both kept"],
)
def test_a_site_whose_rebinding_is_right_gets_no_warning(reactions):
    species = {name: bound(diffusion=0) for name in "RD"} | {
        "C": bound(100, diffusion=0),
        "L": free(diffusion=10),
    }
    assert run(cell(species, reactions, box=WIDE, duration=0.1))[0]["C"] < 60


def test_an_exchange_between_two_discs_and_a_site_keeps_its_equilibrium_near_the_diffusion_limit():
    """Detailed balance gives the weight Kᵇ/(a! b! c!) to a state of 2A ⇌ B + C."""
    species = {"A": bound(15, diffusion=1.35), "B": free(13, diffusion=1.95), "C": bound(17, diffusion=1.43)}
    box = {"size": 1, "boundary": "reflecting"}
    tables = cell(species, [react("A + A <-> B + C", 1.74, 0.278)], on="wall", box=box, dt=5e-4)
    b = np.arange(21)
    weights = [
        (1.74 / 6 / 0.278) ** n / math.prod(map(math.factorial, (41 - 2 * n, n, n + 4))) for n in range(21)
    ]
    counts = sampled_counts(start(tables), 1, 0.1, 4000)
    assert_agrees(
        *mean_and_error(counts[:, 1].reshape(20, -1).mean(axis=1)),
        np.average(b, weights=weights),
        power=0.012,
    )
