"""Spheres start in equilibrium between regions that differ in crowding."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from crowdfree.physics.partition import equilibrium_numbers

from support.cells import CAPSULE, CAPSULE_VOLUME
from support.systems import (
    assert_agrees,
    assert_fraction,
    assert_legal,
    crowders,
    mean_and_error,
    positions,
    start,
    tables,
)


def slab(low, high, side=1):
    return {"min": [low, 0, 0], "max": [high, side, side]}


def volume(radius):
    return 4 / 3 * math.pi * radius**3


def excess_potentials(density, radius):
    """μ/kT − ln n of each size, by differentiating the free energy of Boublík and of Mansoori et al."""

    def free_energy(density):
        x0, x1, x2, x3 = (math.pi / 6 * density @ (2 * np.array(radius)) ** m for m in range(4))
        logarithmic = (x2**3 / x3**2 - x0) * np.log(1 - x3)
        return 6 / math.pi * (logarithmic + 3 * x1 * x2 / (1 - x3) + x2**3 / x3 / (1 - x3) ** 2)

    return np.array([free_energy(density + 1e-20j * one).imag / 1e-20 for one in np.eye(len(radius))])


def crowded_share(count, radius, half, fraction, crowder_radius=0.05):
    """The share of the spheres that theory puts in the crowded one of two halves, each of volume `half`."""

    def imbalance(share):
        inside, outside = share * count / half, (1 - share) * count / half
        among = excess_potentials([inside, fraction / volume(crowder_radius)], [radius, crowder_radius])
        return math.log(inside / outside) + among[0] - excess_potentials([outside], [radius])[0]

    return brentq(imbalance, 1e-9, 0.5)


def between(running, name, low, high):
    """How many have their x in this range."""
    x = running.model.box.wrap(positions(running, name))[0][:, 0]
    return int(((low <= x) & (x < high)).sum())


def half_crowded(species, length=4, fraction=0.3, diffusion=0, others=(), **keys):
    obstacles = crowders(diffusion=diffusion, volume_fraction=fraction, region=slab(0, length / 2))
    return tables(species, [], [obstacles, *others], size=[length, 1, 1], **keys)


def assert_halves(running, name, expected, power):
    """Compare the numbers in the two halves, away from the faces between them."""
    length = running.model.box.size[0]
    inside, outside = (between(running, name, x + 0.2, x + length / 2 - 0.2) for x in (0, length / 2))
    assert_fraction(inside, inside + outside, expected, power=power)


@pytest.mark.parametrize(
    ("engine", "algorithm"),
    [
        ("compiled", "calibrated"),
        ("compiled", "cichocki-hinsen"),
        ("numpy", "calibrated"),
        pytest.param("numpy", "cichocki-hinsen", marks=pytest.mark.validation),
    ],
)
def test_dilute_spheres_of_each_size_start_as_their_insertion_probability_says(
    engine, algorithm, only_theory
):
    """One of the species is immobile."""
    sizes = {"A": (0.012, 0.1), "B": (0.005, 0)}
    species = {name: {"radius": r, "diffusion": d, "count": 2500} for name, (r, d) in sizes.items()}
    running = start(half_crowded(species, algorithm=algorithm), engine)
    for name, (radius, _) in sizes.items():
        assert_halves(running, name, crowded_share(2500, radius, 2, 0.3), power=0.16)


@pytest.mark.parametrize(
    "algorithm", ["calibrated", pytest.param("cichocki-hinsen", marks=pytest.mark.validation)]
)
@pytest.mark.parametrize(
    ("radius", "count"),
    [(0.025, 10_000), pytest.param(0.04, 30_000, marks=pytest.mark.validation)],
    ids=["dilute", "dense"],
)
def test_spheres_even_out_their_chemical_potential_in_a_long_box(algorithm, only_theory, radius, count):
    species = {"A": {"radius": radius, "count": count}}
    running = start(half_crowded(species, 40, diffusion=0.01, algorithm=algorithm))
    assert_halves(running, "A", crowded_share(count, radius, 20, 0.3), power=0.1)


@pytest.mark.validation
def test_mobile_crowders_give_way_to_fixed_ones_where_jumps_seldom_find_room():
    """With one size, the total density comes out nearly even."""
    mobile = crowders(volume_fraction=0.32)
    running = start(half_crowded({"A": 0}, 24, 0.16, others=[mobile], algorithm="cichocki-hinsen"))
    count = running.model.kinds.start_count[-1]
    assert_halves(running, "crowders.1", crowded_share(count, 0.05, 12, 0.16), power=0.05)


def test_fixed_crowders_keep_their_density_across_a_crowded_region():
    everywhere = crowders(4000, radius=0.02, diffusion=0)
    species = {"A": {"radius": 0.01, "count": 10}}
    running = start(half_crowded(species, 16, others=[everywhere], algorithm="cichocki-hinsen"))
    assert_halves(running, "crowders.1", 0.5, power=0.07)


@pytest.mark.parametrize(
    ("algorithm", "thickness"),
    [
        ("crowder-free", 1),
        ("calibrated", 1),
        ("calibrated", 0),
        pytest.param("cichocki-hinsen", 1, marks=pytest.mark.validation),
    ],
)
def test_a_starting_region_that_straddles_a_face(algorithm, thickness, only_theory):
    """The published crowder-free method does not exclude, so it starts evenly."""
    region = {"min": [5, 0, 0.5 - thickness / 2], "max": [15, 1, 0.5 + thickness / 2]}
    species = {"A": {"radius": 0.003, "count": 6000, "region": region}}
    running = start(half_crowded(species, 20, algorithm=algorithm))
    at = positions(running, "A")
    assert ((at >= region["min"]) & (at <= region["max"])).all()
    expected = 0.5 if algorithm == "crowder-free" else crowded_share(6000, 0.003, 5, 0.3)
    assert_halves(running, "A", expected, power=0.08)


@pytest.mark.parametrize("algorithm", ["calibrated", "cichocki-hinsen"])
def test_a_round_cell_starts_without_overlaps_and_with_few_spheres_among_its_crowders(algorithm, only_theory):
    species = {"A": {"radius": 0.02, "count": 1000}}
    running = start(half_crowded(species, 3, algorithm=algorithm) | {"box": CAPSULE})
    assert_legal(running)
    expected = crowded_share(1000, 0.02, CAPSULE_VOLUME / 2, 0.3)
    assert_fraction(between(running, "A", 0, 1.5), 1000, expected, power=0.26)


@pytest.mark.validation
@pytest.mark.parametrize("algorithm", ["calibrated", "cichocki-hinsen"])
def test_the_start_in_a_round_cell_does_not_drift(algorithm, only_theory):
    """The steps of the run are about as long as the cell, so it soon forgets how it began."""
    species = {"A": {"radius": 0.02, "count": 500, "diffusion": 1}}
    scenario = half_crowded(species, 3, algorithm=algorithm, dt=0.5) | {"box": CAPSULE}
    first, later = [], []
    for seed in range(12):
        running = start(scenario, seed=seed)
        first.append(between(running, "A", 0, 1.5))
        running.advance(60)
        later.append(between(running, "A", 0, 1.5))
    assert_legal(running)
    assert_agrees(*mean_and_error(first), *mean_and_error(later), power=0.2)


def test_theory_converges_for_sizes_that_differ_twentyfold():
    radius, volumes = np.array([1, 0.05, 0.3, 0.5]), np.array([1000, 10, 300])
    numbers = np.array([[0.05, 0.05, 0.05, 0], [0.05, 0.05, 0.05, 0.2], [0.05, 0.05, 0.05, 0.1]])
    numbers *= volumes[:, None] / volume(radius)
    spreads, log_room = np.array([True, True, True, False]), np.log(np.tile(volumes[:, None], 4))
    settled = equilibrium_numbers(numbers, spreads, log_room, radius, volumes, np.zeros(3))
    np.testing.assert_allclose(settled.sum(axis=0), numbers.sum(axis=0))
    density = settled / volumes[:, None]
    potential = np.log(density[:, :3]) + [excess_potentials(each, radius)[:3] for each in density]
    assert np.ptp(potential, axis=0).max() < 1e-3


def test_spheres_start_in_the_room_that_crowders_at_given_positions_leave():
    """The crowders are a lattice in one half of a long box, so far apart that their shells do not overlap."""
    lattice = (np.argwhere(np.ones((40, 8, 8))) + 0.5) / 8
    obstacles = {"radius": 0.05, "diffusion": 0, "positions": lattice.tolist()}
    species = {"A": {"count": 4000, "radius": 0.01}}
    running = start(tables(species, [], [obstacles], size=[10, 1, 1], algorithm="cichocki-hinsen"))
    room = 1 - 512 * volume(0.06)
    assert_fraction(between(running, "A", 0, 5), 4000, room / (1 + room), power=0.1)
