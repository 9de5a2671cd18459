"""Clamps, and regions of every shape for starts, reactions, crowders and counts."""

import numpy as np
import pytest

from crowdfree.engines.factory import EngineName

from support.experiments import begin, by_region, experiment
from support.systems import (
    assert_agrees,
    assert_fraction,
    assert_legal,
    crowders,
    mean_and_error,
    positions,
    reaction,
    snapshot,
)

BALL_VOLUME = np.pi * 0.6**3 / 6


def block_means(series, blocks=16):
    return mean_and_error([block.mean() for block in np.array_split(series, blocks)])


@pytest.mark.parametrize("radius", [0, 0.01])
def test_a_clamp_holds_its_count_in_every_row(engine, algorithm, radius):
    species = {"A": {"count": 200, "diffusion": 5, "radius": radius}, "B": {"radius": radius}}
    clamps = [{"species": "A", "count": 12, "region": "ball"}, {"species": "B", "concentration": 7}]
    scenario = experiment(
        species,
        [reaction("A -> B", 500)],
        [crowders(30)],
        clamps=clamps,
        counted=["ball"],
        algorithm=algorithm,
    )
    running = begin(scenario, engine)
    counts = by_region(running, 30, 1)
    assert (counts[:, 1, 0] == 12).all()
    assert (counts[:, 0, 1] == 7).all()
    assert_legal(running)


def test_a_clamp_fills_the_rest_of_the_cell_to_its_concentration_with_poisson_noise(engine):
    clamps = [{"species": "A", "count": 50, "region": "left"}]
    running = begin(experiment({"A": {"diffusion": 20}}, clamps=clamps, counted=["right"]), engine)
    right = by_region(running, 60_000 if engine is EngineName.COMPILED else 8000, 10)[20:, 1, 0]
    assert_agrees(*block_means(right), 50, power=0.06)
    assert_agrees(*block_means((right - 50) ** 2), 50, power=0.45)


def test_a_clamped_partner_gives_first_order_kinetics(engine):
    binding = [{"equation": "A + L -> 0", "rate_constant": 0.02}]
    species = {"A": {"count": 4000, "diffusion": 5}, "L": {"diffusion": 5}}
    running = begin(experiment(species, binding, clamps=[{"species": "L", "count": 500}], dt=2e-4), engine)
    running.advance(250)
    assert running.counts()[1] == 500
    assert_fraction(running.counts()[0], 4000, np.exp(-0.5), power=0.06)


@pytest.mark.parametrize("radius", [0, 0.002])
def test_two_channels_of_one_species_keep_to_their_own_regions(engine, algorithm, radius):
    species = {name: {"diffusion": 0, "radius": radius} for name in "ABC"}
    species["A"]["count"] = 6000
    reactions = [reaction("A -> B", 300, region="left"), reaction("A -> C", 100, region="ball")]
    running = begin(experiment(species, reactions, algorithm=algorithm), engine)
    running.advance(20)
    assert (positions(running, "B")[:, 0] < 0.5).all()
    assert (np.linalg.norm(positions(running, "C") - 0.5, axis=1) <= 0.3).all()
    only_left, both = 0.5 - BALL_VOLUME / 2, BALL_VOLUME / 2
    expected = only_left * (1 - np.exp(-0.6)) + both * 0.75 * (1 - np.exp(-0.8))
    assert_fraction(running.counts()[1], 6000, expected, power=0.11)
    expected = both * (1 - np.exp(-0.2) + 0.25 * (1 - np.exp(-0.8)))
    assert_fraction(running.counts()[2], 6000, expected, power=0.4)


@pytest.mark.slow_in_numpy
def test_two_channels_of_one_pair_have_their_constants_in_their_own_regions(engine, algorithm):
    """Together they are two thirds of the diffusion limit, so each would be faster if it were alone."""
    species = {"A": {"count": 1500, "diffusion": 1}, "E": {"count": 1500, "diffusion": 1}, "B": 0, "C": 0}
    reactions = [
        {"equation": "A + E -> A + E + B", "rate_constant": 0.02, "region": "left"},
        {"equation": "A + E -> A + E + C", "rate_constant": 0.06, "region": "ball"},
    ]
    running = begin(experiment(species, reactions, dt=2e-4, algorithm=algorithm), engine)
    running.advance(300)
    for made, constant, volume in zip(running.counts()[2:], (0.02, 0.06), (0.5, BALL_VOLUME), strict=True):
        assert_agrees(made, 1.5 * np.sqrt(made), constant * volume * 1500**2 * 0.06, power=0.22)


def test_binding_in_a_region_keeps_the_equilibrium_of_the_whole_cell(engine):
    if engine is EngineName.NUMPY:
        pytest.skip("It is too slow.")
    species = {name: {"count": 100 * (name != "C"), "diffusion": 3} for name in "ABC"}
    binding = {"equation": "A + B <-> C", "rate_constant": 1, "reverse_rate_constant": 50, "region": "ball"}
    scenario = experiment(species, [binding], counted=["ball"], dt="auto", steps=10**6, boundary="reflecting")
    running = begin(scenario)
    counts = by_region(running, round(100 / running.model.dt), 100)
    free, _, bound = counts[len(counts) // 20 :, 0].T
    blocks = zip(np.array_split(bound, 16), np.array_split(free**2, 16), strict=True)
    assert_agrees(*mean_and_error([c.mean() / pairs.mean() for c, pairs in blocks]), 0.02, power=0.06)
    assert_agrees(*block_means(counts[:, 1, 2] / bound.mean()), BALL_VOLUME, power=0.1)


def test_a_capsule_region_in_a_capsule_cell_is_filled_uniformly(engine):
    nucleoid = {"shape": "capsule", "centre": [1, 0.4, 0.4], "size": [1.2, 0.5, 0.5]}
    scenario = experiment({"A": {"concentration": 1e5, "region": "nucleoid"}})
    scenario |= {"box": {"shape": "capsule", "size": [2, 0.8, 0.8]}, "regions": {"nucleoid": nucleoid}}
    at = positions(begin(scenario, engine), "A") - [1, 0.4, 0.4]
    cylinder, caps = np.pi * 0.25**2 * 0.7, 4 * np.pi / 3 * 0.25**3
    assert len(at) == round(1e5 * (cylinder + caps))
    assert np.linalg.norm(at - at.clip([-0.35, 0, 0], [0.35, 0, 0]), axis=1).max() <= 0.25
    assert_fraction(np.count_nonzero(np.abs(at[:, 0]) > 0.35), len(at), caps / (cylinder + caps), power=0.05)


@pytest.mark.parametrize("diffusion", [0, 0.5], ids=["fixed", "mobile"])
@pytest.mark.parametrize("name", ["cichocki-hinsen", "calibrated"])
def test_a_round_crowded_region_leaves_points_the_free_volume(name, diffusion, only_theory):
    """The crowders' volume is closed to points, wherever it lies. So the count far outside is known."""
    obstacles = crowders(radius=0.03, volume_fraction=0.3, region="ball", diffusion=diffusion)
    scenario = experiment(
        {"A": {"count": 3000, "diffusion": 1}}, [], [obstacles], counted=["wide"], algorithm=name
    )
    scenario["regions"]["wide"] = {"shape": "sphere", "centre": [0.5] * 3, "size": 0.7}
    running = begin(scenario)
    inside = by_region(running, 8000, 20)[50:, 1, 0]
    closed = 0.3 * BALL_VOLUME
    assert_agrees(*block_means(inside, 10), 3000 * (np.pi * 0.7**3 / 6 - closed) / (1 - closed), power=0.06)
    particles = snapshot(running)
    centres = particles.position[particles.kind == 1]
    assert len(centres) == (300 if name == "cichocki-hinsen" else 0)
    assert np.linalg.norm(centres - 0.5, axis=1).max(initial=0) <= 0.3


def test_crowder_free_rejects_moves_only_in_a_round_crowded_region(engine):
    obstacles = crowders(radius=0.03, volume_fraction=0.3, region="ball")
    running = begin(experiment({"A": 40_000}, [], [obstacles]), engine)
    before = positions(running, "A")
    running.advance(1)
    stayed, radius = (positions(running, "A") == before).all(axis=1), np.linalg.norm(before - 0.5, axis=1)
    assert not stayed[radius > 0.33].any()
    rejected = 3 * 0.3 / (4 * 0.03) * np.sqrt(2e-5) * np.sqrt(8 / np.pi)  # πnR² times the mean length
    assert_fraction(stayed[radius < 0.28].sum(), np.count_nonzero(radius < 0.28), rejected, power=0.3)
