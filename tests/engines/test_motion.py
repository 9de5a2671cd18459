"""Moves, walls and regions."""

import math

import numpy as np
import pytest

from support.systems import (
    FIXED_FAR,
    assert_agrees,
    assert_fraction,
    assert_legal,
    crowders,
    mean_and_error,
    positions,
    snapshot,
    start,
    start_at,
    start_fast,
    tables,
)

LEFT = {"min": [0, 0, 0], "max": [0.5, 1, 1]}


@pytest.mark.parametrize("radius", [0, 1e-3])
def test_the_unwrapped_path_spreads_freely_through_many_crossings(engine, algorithm, radius):
    running = start_fast(
        tables(
            {"A": {"count": 2000, "diffusion": 1, "radius": radius}},
            [],
            [FIXED_FAR],
            dt=0.02,
            size=[1, 2, 3],
            algorithm=algorithm,
        ),
        engine,
    )
    before = positions(running, "A")
    running.advance(50)
    moved = positions(running, "A") - before
    for axis in range(3):
        assert_agrees(*mean_and_error(moved[:, axis] ** 2), 2.0, power=0.2)


def test_small_steps_in_a_huge_box_are_not_biased(engine):
    running = start(tables({"A": {"count": 20_000, "diffusion": 0.5}}, dt=1e-6, size=1e7), engine)
    before = positions(running, "A")
    running.advance(4)
    assert_agrees(*mean_and_error((positions(running, "A") - before).ravel() ** 2), 4e-6, power=0.03)


@pytest.mark.parametrize("radius", [0, 0.004])
@pytest.mark.parametrize("dt", [1e-3, 10])
def test_density_is_flat_up_to_a_reflecting_wall(engine, radius, dt):
    size = [0.1, 2, 2]
    scenario = tables(
        {"A": {"count": 3000, "radius": radius}},
        dt=dt,
        size=size,
        boundary=["reflecting", "periodic", "reflecting"],
    )
    running, near = start_fast(scenario, engine), 0
    for _ in range(6):
        running.advance(8)
        x = (positions(running, "A")[:, 0] - radius) / (0.1 - 2 * radius)
        assert 0 <= x.min() < x.max() <= 1
        near += (np.minimum(x, 1 - x) < 0.05).sum()
    assert_fraction(near, 6 * 3000, 0.1, power=0.1)


def test_a_species_starts_in_its_region_and_then_leaves(engine, algorithm):
    species = {"A": {"count": 100, "region": LEFT}, "B": {"count": 20, "radius": 0.02, "region": LEFT}}
    running = start(tables(species, [], [crowders(100)], algorithm=algorithm, dt=1e-3), engine)
    for name in "AB":
        assert 0 <= positions(running, name)[:, 0].min() < positions(running, name)[:, 0].max() <= 0.5
    running.advance(200)
    assert (positions(running, "A")[:, 0] > 0.5).any()
    assert (positions(running, "B")[:, 0] % 1 > 0.5).any()


@pytest.mark.parametrize("radius", [0, 0.02])
def test_crowders_stay_in_their_region_and_fixed_ones_stay_put(engine, radius):
    populations = [crowders(100, diffusion=1, region=LEFT), crowders(50, radius=0.03, diffusion=0)]
    running = start(
        tables({"A": {"count": 30, "radius": radius}}, [], populations, algorithm="cichocki-hinsen"), engine
    )
    mobile, fixed = positions(running, "crowders.0"), positions(running, "crowders.1")
    running.advance(200)
    assert_legal(running)
    after = positions(running, "crowders.0")
    assert 0 <= after[:, 0].min() < after[:, 0].max() <= 0.5
    assert (after != mobile).all()
    assert (np.abs(after[:, 1:] - 0.5) > 0.5).any()  # the region spans y and z, which stay periodic
    assert (positions(running, "crowders.1") == fixed).all()


@pytest.mark.parametrize("radius", [0, 1e-3])
def test_rejection_sums_over_sizes_and_follows_the_local_density(engine, radius):
    populations = [crowders(200, radius=0.05, region=LEFT), crowders(3000, radius=0.02)]
    scenario = tables(dict.fromkeys("AB", {"radius": radius}), [], populations)  # noqa: RUF024
    spread = np.random.default_rng(1).uniform([0.15, 0, 0], [0.35, 1, 1], (1000, 3))
    running = start_at(scenario, engine, A=spread - np.array([2, 0, 0]), B=spread + np.array([0.5, 0, 0]))
    running.advance(60)
    small, large = 3000 * math.pi * (0.02 + radius) ** 2, 400 * math.pi * (0.05 + radius) ** 2
    for species, slope in enumerate((small + large, small)):
        expected = slope * math.sqrt(8 / math.pi * 2 * 0.1 * 1e-4)
        assert_fraction(running.tally.rejected[species], running.tally.moves[species], expected, power=0.11)


def test_spheres_exclude_each_other_across_a_periodic_edge(engine, algorithm):
    scenario = tables({"A": {"radius": 0.0099, "diffusion": 1e-3}}, [], [FIXED_FAR], algorithm=algorithm)
    running = start_at(scenario, engine, A=[[0.01, 0.5, 0.5], [0.99, 0.5, 0.5]])
    for _ in range(100):
        running.advance(1)
        assert_legal(running)
    assert running.tally.rejected[0] > 0


@pytest.mark.parametrize("count", [3000, 25_000])
def test_spheres_are_picked_at_random_in_small_and_in_large_systems(count):
    """One move per sphere and step on average, so a fraction 1/e sits a step out."""
    running = start(tables({"A": {"count": count, "radius": 1e-4}}))
    before = snapshot(running).position
    running.advance(1)
    assert running.tally.moves[0] == count
    still = (snapshot(running).position == before).all(axis=1)
    assert_fraction(still.sum(), count, 1 / math.e, power=0.1)
    assert_fraction(still[-300:].sum(), 300, 1 / math.e, power=0.35)


@pytest.mark.parametrize("count", [3000, 25_000])
def test_a_sweep_moves_every_point_once(count):
    running = start(tables({"A": count}, [], [crowders(3, radius=1e-4)], algorithm="cichocki-hinsen"))
    for _ in range(3):
        before = snapshot(running).position
        running.advance(1)
        assert (snapshot(running).position != before).all()
    assert running.tally.moves[0] == 3 * count


@pytest.mark.parametrize("radius", [0, 1e-3])
def test_memory_follows_the_particles_in_a_huge_empty_box(engine, algorithm, radius):
    corner = {"min": [0, 0, 0], "max": [0.1, 0.1, 0.1]}
    species = {"A": {"count": 500, "radius": radius, "region": corner}}
    reactions = [{"equation": "A + A -> A", "rate": 1e4, **({} if radius else {"distance": 2e-3})}]
    running = start(tables(species, reactions, [FIXED_FAR], size=1e6, algorithm=algorithm), engine)
    running.advance(20)
    assert 100 < running.counts()[0] < 490
    assert_legal(running)
