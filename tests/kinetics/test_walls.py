"""Rate constants and equilibria hold for molecules on or near a wall."""

import math

import numpy as np
import pytest

from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare

from support.rate_constants import warned
from support.systems import assert_agrees, assert_fraction, mean_and_error, model_of, start, tables

SITES, LIGANDS = 40, 800


def sites(shape, depth):
    rng = np.random.default_rng(1)
    if shape == "cuboid":
        return np.column_stack([rng.uniform(0.03, 0.97, (SITES, 2)), np.full(SITES, depth)])
    outward = rng.standard_normal((SITES, 3))
    return 0.5 + (0.5 - 1e-9 - depth) * outward / np.linalg.norm(outward, axis=1)[:, None]


def receptors(shape, at, algorithm="crowder-free", dt=1e-3, **keys):
    species = {
        "L": {"diffusion": 1, "count": LIGANDS},
        "R": {"diffusion": 0, "positions": at.tolist()},
        "LR": {"diffusion": 0},
    }
    binding = {"equation": "L + R <-> LR", "rate_constant": 0.003, "reverse_rate_constant": 3} | keys
    scenario = tables(species, [binding], dt=dt, boundary="reflecting", algorithm=algorithm)
    scenario["box"]["shape"] = shape
    return scenario


@pytest.mark.parametrize(
    ("shape", "depth", "algorithm_name"),
    [
        ("cuboid", 0, "crowder-free"),
        ("cuboid", 0.004, "calibrated"),
        ("sphere", 0, "calibrated"),
        ("sphere", 0.004, "crowder-free"),
    ],
)
@pytest.mark.first_is_quick
def test_receptors_at_a_wall_bind_and_release_at_their_constants(shape, depth, algorithm_name):
    running = start(receptors(shape, sites(shape, depth), algorithm_name))
    running.advance(2000)
    before, rows = running.tally.events.copy(), running.advance(150_000, 10)
    _, ligand, free, bound = rows[:, :4].T
    (on, off), volume = running.tally.events - before, 1 if shape == "cuboid" else math.pi / 6
    batches = [each.reshape(20, -1).mean(axis=1) for each in (ligand * free / volume, bound)]
    assert_agrees(*mean_and_error(batches[0] / batches[1]), 3 / 0.003, power=0.08)
    # Every event counts, and about 1% of them are a quick rebinding.
    assert off / bound.mean() / 150 == pytest.approx(3, rel=0.06)
    assert on / (ligand * free / volume).mean() / 150 == pytest.approx(0.003, rel=0.06)


def test_a_wall_doubles_the_trials_of_a_site_on_it():
    on_wall, inside = (
        model_of(
            receptors("cuboid", sites("cuboid", depth), distance=0.04, dt=1e-2, rate_constant=1e-4)
        ).channels
        for depth in (0, 0.5)
    )
    for wall, free in zip(on_wall, inside, strict=True):
        assert wall.probability / free.probability == pytest.approx(2, rel=0.01)


def test_mobile_pairs_are_tried_more_often_by_the_share_that_the_walls_cut_off():
    """Two points within ρ of each other in a ball of radius R have the room 1 − 9ρ/16R + (ρ/R)³/32."""
    species, reaction = {"A": 1, "B": 1}, {"equation": "A + B -> A", "rate_constant": 1e-5, "distance": 0.2}
    open_box = tables(species, [reaction])
    ball = open_box | {"box": {"size": 1, "shape": "sphere"}}
    ratio = model_of(open_box).channels[0].probability / model_of(ball).channels[0].probability
    assert ratio == pytest.approx(1 - 9 * 0.4 / 16 + 0.4**3 / 32, rel=0.003)


def test_the_papers_rate_is_left_alone_and_calibrated_loses_as_much():
    keys = {"equation": "L + R -> R", "rate": 1, "distance": 0.04}
    scenario = receptors("cuboid", sites("cuboid", 0), dt=1e-2) | {"reactions": [keys]}
    assert model_of(scenario).channels[0].probability == 0.01
    scenario["simulation"]["algorithm"] = "calibrated"
    assert model_of(scenario).channels[0].probability == pytest.approx(0.01, rel=0.01)


def test_a_chosen_distance_suits_the_cell():
    """2e7 /M/s is 0.0332 µm³/s, and an intrinsic constant without a distance stands for 99% of itself."""
    scenario = {
        "units": {"length": "um", "time": "s"},
        "simulation": {"dt": "auto", "duration": 20},
        "box": {"shape": "capsule", "size": [2, 0.8, 0.8]},
        "species": {
            "E": {"diffusion": 1, "count": 200},
            "S": {"diffusion": 1, "count": 200},
            "P": {"diffusion": 0},
        },
        "reactions": [{"equation": "E + S -> E + S + P", "intrinsic_rate_constant": "2e7 /M/s"}],
    }
    running = start(scenario)
    assert running.model.channels[0].distance < 0.081
    events = np.diff(running.advance(16000, 400)[:, -1], prepend=0)
    volume = math.pi * 0.4**2 * (1.2 + 4 / 3 * 0.4)
    constant = events * volume / 200**2 / (400 * running.model.dt)
    assert_agrees(*mean_and_error(constant), 0.99 * 0.03321, power=0.04)


@pytest.mark.parametrize(
    ("at", "changes", "words"),
    [
        (np.vstack([sites("cuboid", 0), sites("cuboid", 0.5)]), {}, "species of their own"),
        (sites("cuboid", 0.5) * [0.05, 0.05, 1], {}, "so close together"),
        (sites("cuboid", 0), {"distance": 0.01}, "keeps the equilibrium"),
        (sites("cuboid", 0), {"reverse_rate_constant": 700}, "can only once"),
    ],
)
def test_what_cannot_be_made_up_for_is_warned_of(at, changes, words):
    assert words in warned(receptors("cuboid", at, **changes))
    assert "wall" not in warned(receptors("cuboid", sites("cuboid", 0)))


def test_a_sphere_that_touches_the_wall_is_open_to_points_from_all_sides():
    scenario = receptors("cuboid", sites("cuboid", 0.02)[:5], dt=1e-3, rate_constant=0.002)
    for name in ("R", "LR"):
        scenario["species"][name]["radius"] = 0.02
    at_wall = model_of(scenario).channels[0].probability
    scenario["species"]["R"]["positions"] = sites("cuboid", 0.5)[:5].tolist()
    assert at_wall == pytest.approx(model_of(scenario).channels[0].probability, rel=1e-3)


@pytest.mark.parametrize(("algorithm_name", "dt"), [("crowder-free", 5e-5), ("calibrated", 1e-3)])
@pytest.mark.first_is_quick
def test_a_site_on_a_wall_splits_at_its_constant_and_rebinds_as_a_hemisphere(algorithm_name, dt):
    """From σ, a pair on a wall rebinds with probability k/2πDσ."""
    grid = np.arange(0.5, 60) * 10
    species = {
        "ES": {"diffusion": 0, "positions": [[x, y, 0] for x in grid for y in grid]},
        "E": {"diffusion": 0},
        "S1": {"diffusion": 1},
        "S2": {"diffusion": 1},
    }
    reactions = [
        {"equation": "ES -> E + S1", "rate_constant": 0.005 / dt},
        {"equation": "E + S1 -> E + S2", "rate_constant": 0.02, "distance": 0.01},
    ]
    scenario = tables(species, reactions, dt=dt, size=600, boundary="reflecting", algorithm=algorithm_name)
    running = start(scenario)
    running.advance(200)
    assert_fraction(running.counts()[0], 3600, math.exp(-1), power=0.1)
    running.advance(3000)
    assert_fraction(running.counts()[3], 3600, 0.02 / (2 * math.pi * 0.01), power=0.1)
    assert "should react" not in warned(scenario)


def test_a_site_that_its_partner_cannot_reach_is_warned_of():
    scenario = receptors("cuboid", sites("cuboid", 0), dt=1e-5)
    scenario["species"]["L"]["radius"] = 0.01
    assert "Move its immobile molecules in from the wall" in warned(scenario)


def test_a_burst_of_spheres_has_its_constant_between_walls():
    """The walls block three in ten of the rows in which the products are placed."""
    species = {"G": {"count": 4, "diffusion": 1, "radius": 0.02}, "M": {"diffusion": 1, "radius": 0.02}}
    reactions = [
        {"equation": "G -> G + 5 M", "rate_constant": 5},
        {"equation": "M -> 0", "rate_constant": 50},
    ]
    running = start(tables(species, reactions, dt=1e-3, boundary="reflecting", algorithm="calibrated"))
    running.advance(200_000)
    assert_agrees(running.tally.events[0], math.sqrt(4000), 4000, 0.02, power=0.1)


@pytest.mark.parametrize(
    ("site", "is_warned"), [({"count": 1}, True), ({"positions": [[0.5, 0.5, 0.5]]}, False)]
)
def test_a_site_at_a_random_place_is_warned_of_if_walls_block_much_of_its_reaction(site, is_warned):
    species = {"G": {"diffusion": 0, "radius": 0.03, **site}, "M": {"radius": 0.03}}
    scenario = tables(species, [{"equation": "G -> G + 3 M", "rate_constant": 5}], boundary="reflecting")
    assert ("random places of its sites" in warned(scenario)) == is_warned


@pytest.mark.parametrize(("diffusion", "is_warned"), [(0, True), (0.1, False)])
def test_complexes_that_a_curved_wall_traps_are_warned_of(diffusion, is_warned):
    species = {"A": {"diffusion": 1, "count": 20}, "B": {"diffusion": diffusion, "count": 20}}
    dimers = {"equation": "A + A <-> B", "rate_constant": 0.1, "reverse_rate_constant": 4, "distance": 0.1}
    scenario = tables(species, [dimers], dt=1e-3, steps=10**6, boundary="reflecting")
    scenario["box"]["shape"] = "sphere"
    assert ("is stuck there" in warned(scenario)) == is_warned


@pytest.mark.parametrize(("spacing", "is_warned"), [(0.12, True), (0.3, False)])
def test_release_among_close_sites_is_warned_of(spacing, is_warned):
    """Runs of such sites have about a tenth fewer complexes than their constants give."""
    along = np.arange(spacing / 2, 1.2, spacing)
    sites = {"diffusion": 0, "positions": [[0.0, y, z] for y in along.tolist() for z in along.tolist()]}
    binding = {"equation": "E + S <-> C", "rate_constant": 0.22, "reverse_rate_constant": 8, "distance": 0.08}
    species = {"E": sites, "S": {"diffusion": 1.8, "count": 20}, "C": {"diffusion": 0}}
    scenario = tables(species, [binding | {"unbinding_distance": 0.12}], size=1.2, boundary="reflecting")
    assert ("releases a molecule near the others" in warned(scenario)) == is_warned


@pytest.mark.parametrize(("second", "is_warned"), [(1.8, True), (0.5, False)])
def test_close_sites_with_two_unlike_bindings_are_warned_of(second, is_warned):
    along = np.arange(0.1, 1.2, 0.2).tolist()
    species = {name: {"diffusion": 0} for name in "RCD"} | {"A": {"diffusion": 1.8, "count": 20}}
    species["R"]["positions"] = [[0.0, y, z] for y in along for z in along]
    reactions = [
        {"equation": equation, "rate_constant": constant, "reverse_rate_constant": 15, "distance": 0.2}
        for equation, constant in (("A + R <-> C", 0.5), ("A + C <-> D", second))
    ]
    scenario = tables(species, reactions, dt=7e-4, size=1.2, boundary="reflecting")
    assert ("releases a molecule near the others" in warned(scenario)) == is_warned


@pytest.mark.usefixtures("only_theory")
def test_a_transcript_is_born_at_its_gene_so_that_no_wall_is_in_its_way():
    tables = {
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": 100},
        "box": {"shape": "sphere", "size": 1},
        "species": {
            "G": {"diffusion": 0, "count": 1},
            "T": {"diffusion": 5, "count": 50},
            "M": {"diffusion": 1},
        },
        "reactions": [{"equation": "G + T -> G + T + M", "rate_constant": 0.05}],
    }
    (transcript,) = prepare(build_scenario(tables)).model.channels[0].daughters
    assert (transcript.weight, transcript.offset) == (0, 0)
