"""Open surfaces and transparent ones, against exact results."""

import numpy as np
import pytest

from support.membranes import (
    bound,
    bound_distribution,
    cell,
    counts_at,
    free,
    left_in_slab,
    react,
    sampled_counts,
)
from support.shapes import BAFFLE, CUBE, brick
from support.systems import assert_agrees, assert_fraction, mean_and_error, positions, start

pytestmark = pytest.mark.first_is_quick

BACK, FRONT = brick([0, 0, 0], [0.5, 1, 1]), brick([0.5, 0, 0], [1, 1, 1])


def halved(species, reactions=(), surface=BAFFLE, box=CUBE, **keys):
    return cell(species, reactions, on="s", box=box, **keys) | {"surfaces": {"s": surface}}


def in_front(running, name):
    return int((positions(running, name)[:, 0] > 0.5).sum())


@pytest.mark.parametrize(
    "surface",
    [BAFFLE, {"shape": "disc", "centre": [0.5] * 3, "size": 2, "normal": [1, 0, 0]}],
    ids=["rectangle", "disc"],
)
def test_a_surface_stops_all_but_the_species_that_it_is_transparent_to(engine, surface):
    species = {name: free(1000, region=BACK) for name in "AT"}
    running = start(halved(species, surface=surface | {"transparent": ["T"]}, dt=0.02), engine)
    running.advance(60)
    assert in_front(running, "A") == 0
    assert_fraction(in_front(running, "T"), 1000, 0.5, power=0.13)


@pytest.mark.parametrize("side", ["front", "back", "both"])
def test_a_surface_takes_molecules_from_the_side_that_is_named(engine, side):
    sink = [react("A -> 0", 8, location="s", side=side)]
    running = start(halved({"A": free(8000)}, sink, dt=1e-3), engine)
    before = np.array([front := in_front(running, "A"), 8000 - front])
    total = counts_at(running, [0.05])[0, 0]
    after = np.array([front := in_front(running, "A"), total - front])
    for name, first, left in zip(("front", "back"), before, after, strict=True):
        if side in (name, "both"):
            assert_fraction(left, first, left_in_slab(4, 0.2), power=0.06)
        else:
            assert left == first


def test_a_species_permeates_both_ways(engine):
    """The difference between the halves decays as in a slab whose wall has twice the permeability."""
    crossing = [react("A <-> A", 3, 3, location="s", side="front", to="back")]
    running = start(halved({"A": free(10_000, region=BACK)}, crossing, dt=1e-3), engine)
    assert counts_at(running, [0.05])[0, 0] == 10_000
    assert_fraction(in_front(running, "A"), 10_000, (1 - left_in_slab(3, 0.2)) / 2, power=0.1)


@pytest.mark.parametrize(("side", "volume", "area"), [("both", 1, 2), ("back", 0.5, 1)])
@pytest.mark.parametrize("algorithm", ["crowder-free", "calibrated"])
def test_adsorption_on_one_side_or_on_both_is_binomial(side, volume, area, algorithm):
    species = {"A": free(200, region=BACK), "R": bound()}
    running = start(halved(species, [react("A <-> R", 5, 20, side=side)], dt=1e-3, algorithm=algorithm))
    counts = sampled_counts(running, 2, 0.3, 400)[:, 1]
    assert_agrees(*mean_and_error(counts), 200 / (1 + 20 * volume / (5 * area)), power=0.03)
    assert (in_front(running, "A") > 40) if side == "both" else (in_front(running, "A") == 0)


@pytest.mark.parametrize(("side", "volume"), [("both", 1), ("front", 0.5), ("back", 0.5)])
def test_sites_have_their_constant_from_one_side_or_from_both(side, volume):
    species = {"A": free(40, region=BACK if side == "back" else FRONT), "R": bound(30), "C": bound()}
    tables = halved(
        species, [react("A + R <-> C", 0.1, 3 / volume, side=side)], dt=1e-3, algorithm="calibrated"
    )
    counts, (mean, variance) = (
        sampled_counts(start(tables), 5, 1, 600)[:, 2],
        bound_distribution(40, 30, 1 / 30),
    )
    assert_agrees(*mean_and_error(counts), mean, power=0.04)
    assert_agrees(*mean_and_error((counts - mean) ** 2), variance, power=0.3)


@pytest.mark.parametrize("side", ["front", "both"])
def test_sites_pump_molecules_to_the_side_that_is_named(engine, side):
    species = {"A": free(3000, region=FRONT), "B": free(), "R": bound(1000, diffusion=0)}
    running = start(halved(species, [react("A + R -> B + R", 2e-3, side=side, to="back")], dt=1e-3), engine)
    left = counts_at(running, [0.1])[0, 0]
    assert_fraction(left, 3000, left_in_slab(1 if side == "front" else 0.5, 0.4), power=0.05)
    assert (in_front(running, "A"), in_front(running, "B")) == (left, 0)


def test_nothing_reacts_through_an_open_surface(engine):
    species = {"A": free(300, region=BACK), "B": free(300, region=FRONT)}
    running = start(halved(species, [react("A + B -> 0", 100, key="rate", distance=0.1)], dt=1e-3), engine)
    assert counts_at(running, [0.05]).tolist() == [[300, 300]]


@pytest.mark.validation
def test_the_flux_through_a_slit_with_the_automatic_step():
    """A slit of the width w in a channel of width 1 resists like a further length of (4/π) ln csc(πw/2)."""
    surface, box = {"shape": "rectangle", "min": [2, 0, 0], "max": [2, 0.9, 1]}, CUBE | {"size": [4, 1, 1]}
    species = {"A": free(20_000, region=brick([0, 0, 0], [2, 1, 1]))}
    running = start(
        halved(
            species, surface=surface, box=box, algorithm="calibrated", dt="auto", substeps=0, duration=1000
        )
    )
    h = 2 / (2 / np.pi * np.log(1 / np.sin(np.pi * 0.1 / 2)))
    running.advance(steps := round(0.7 / running.model.dt))
    passed = (1 - left_in_slab(h, steps * running.model.dt / 4)) / 2
    assert_fraction((positions(running, "A")[:, 0] > 2).sum(), 20_000, passed, power=0.1)


def with_nucleus(species, reactions=(), passing=("A",), **keys):
    nucleus = {"n": {"centre": [0.5] * 3, "size": 0.8, "transparent": list(passing)}}
    return cell(species, reactions, on="n", compartments=nucleus, **{"box": CUBE} | keys)


def inside(running, name):
    return int((np.linalg.norm(positions(running, name) % 1 - 0.5, axis=1) < 0.4).sum())


@pytest.mark.parametrize("box", [CUBE, {"size": 1}], ids=["reflecting", "periodic"])
def test_a_species_leaves_a_compartment_that_is_transparent_to_it(engine, box):
    species = {"A": free(4000, location="n"), "N": free(500, location="n"), "C": free(500)}
    running = start(with_nucleus(species, box=box, dt=0.01), engine)
    assert inside(running, "A") > 3990
    running.advance(40)
    assert_fraction(inside(running, "A"), 4000, np.pi / 6 * 0.8**3, power=0.11)
    assert inside(running, "N") > 495
    assert inside(running, "C") < 5


@pytest.mark.parametrize("algorithm", ["calibrated", "crowder-free"])
def test_it_binds_in_that_compartment_with_the_concentration_of_all_its_volumes(algorithm):
    species = {"A": free(40), "N": free(30, location="n"), "C": free(location="n")}
    tables = with_nucleus(
        species, [react("A + N <-> C", 0.1, 3)], algorithm=algorithm, dt="auto", duration=1000
    )
    counts, (mean, variance) = (
        sampled_counts(start(tables), 5, 1, 600)[:, 2],
        bound_distribution(40, 30, 1 / 30),
    )
    assert_agrees(*mean_and_error(counts), mean, power=0.04)
    assert_agrees(*mean_and_error((counts - mean) ** 2), variance, power=0.3)
