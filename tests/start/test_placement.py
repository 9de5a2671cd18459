"""Starts are legal and in equilibrium, also when they are dense or some positions are given."""

import math

import numpy as np
import pytest

from crowdfree.errors import InputError
from crowdfree.geometry.pairs import close_pairs

from support.systems import (
    assert_agrees,
    assert_fraction,
    assert_legal,
    crowders,
    mean_and_error,
    positions,
    snapshot,
    start,
    tables,
)


def fluid(fraction, count, **keys):
    radius = (fraction / count * 3 / (4 * math.pi)) ** (1 / 3)
    return tables(
        {"A": 0}, [], [crowders(count, radius, 1)], dt=(radius / 15) ** 2, algorithm="cichocki-hinsen", **keys
    )


def near_contact(running):
    """The mean g(r) over the first 2% beyond contact, where a bad start shows most."""
    at, radius = positions(running, "crowders.0"), running.model.kinds.radius[-1]
    reach = np.full(len(at), 1.02 * radius)
    i, j = close_pairs(running.model.box, at, reach, at, reach)
    return (i != j).sum() / (len(at) ** 2 * 4 / 3 * math.pi * (2 * radius) ** 3 * (1.02**3 - 1))


def theory(fraction):
    """Carnahan and Starling's contact value, with the Percus-Yevick slope and curvature of the peak."""
    contact, decay = (
        (1 - fraction / 2) / (1 - fraction) ** 3,
        4.5 * fraction * (1 + fraction) / (1 - fraction) / (1 + fraction / 2),
    )
    return contact * math.exp(-decay * 0.0101)


@pytest.mark.parametrize("fraction", [0.1, 0.3, 0.45, 0.49])
@pytest.mark.first_is_quick
def test_the_contact_peak_is_that_of_the_hard_sphere_fluid(fraction):
    runs = [start(fluid(fraction, 2000), seed=seed) for seed in range(12 if fraction < 0.4 else 6)]
    assert_legal(runs[0])
    assert_agrees(
        *mean_and_error([near_contact(r) for r in runs]),
        theory(fraction),
        0.003 * theory(fraction),
        power=0.25 if fraction < 0.2 else 0.1,
    )


def test_threads_share_the_mixing_of_many_crowders_whatever_points_come_later(monkeypatch):
    from crowdfree.engines.compiled.spheres import engine

    teams, run_on_threads = [], engine.run_on_threads
    monkeypatch.setattr(
        engine, "run_on_threads", lambda team, work: (teams.append(team.size), run_on_threads(team, work))
    )
    start(fluid(0.3, 40_000) | {"species": {"A": {"count": 10, "diffusion": 1}}}, threads=2)
    assert teams[-1] == 2


def test_the_numpy_engine_equilibrates_too():
    running = start(fluid(0.4, 1000), "numpy")
    assert_legal(running)
    assert_agrees(near_contact(running), theory(0.4) / math.sqrt(300), theory(0.4), power=0.25)


@pytest.mark.validation
@pytest.mark.parametrize("fraction", [0.2, 0.35, 0.45, 0.49])
def test_running_on_changes_nothing(fraction):
    first, later, modes = [], [], []
    waves = (
        2 * math.pi * np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]])
    )
    for seed in range(8):
        running = start(fluid(fraction, 10_000), seed=seed)
        first.append(near_contact(running))
        modes += list(
            np.abs(np.exp(1j * positions(running, "crowders.0") @ waves.T).sum(axis=0)) ** 2 / 10_000
        )
        running.advance(2000)
        later.append(near_contact(running))
    assert_agrees(*mean_and_error(first), *mean_and_error(later), power=0.08)
    compressibility = (1 - fraction) ** 4 / ((1 + 2 * fraction) ** 2 + fraction**3 * (fraction - 4))
    assert_agrees(*mean_and_error(modes), compressibility, power=1)


def test_a_mixture_starts_at_half_the_volume():
    populations = [
        crowders(radius=r, volume_fraction=f)
        for r, f in ((0.12, 0.18), (0.06, 0.19), (0.04, 0.11), (0.02, 0.01))
    ]
    running = start(
        tables({"A": {"count": 20, "radius": 0.03}, "B": 100}, [], populations, algorithm="cichocki-hinsen")
    )
    assert_legal(running)
    assert (4 / 3 * math.pi * running.model.kinds.radius[snapshot(running).kind] ** 3).sum() > 0.49


def test_points_start_uniformly_between_the_crowders(engine):
    running = start(tables({"A": 5000}, [], [crowders(20, 0.15)], algorithm="cichocki-hinsen"), engine)
    assert_legal(running)
    centres, at = positions(running, "crowders.0"), positions(running, "A")
    probes = np.random.default_rng(1).random((100_000, 3))

    def within(points, radius):
        return len(
            set(
                close_pairs(running.model.box, points, np.zeros(len(points)), centres, np.full(20, radius))[0]
            )
        )

    covered = within(probes, 0.15)
    assert_fraction(
        within(at, 0.18), 5000, (within(probes, 0.18) - covered) / (100_000 - covered), power=0.12
    )


def test_crowders_make_way_for_a_point_source(engine):
    source = {"count": 50, "region": {"min": [0.5, 0.5, 0.5], "max": [0.5, 0.5, 0.5]}}
    for seed in range(5):
        running = start(
            tables({"A": source}, [], [crowders(25, 0.15)], algorithm="cichocki-hinsen"), engine, seed
        )
        assert_legal(running)
        assert (positions(running, "A") == 0.5).all()


def test_spheres_that_cannot_be_arranged_give_an_error(engine, algorithm):
    """Their volume fraction is legal, but only one fits between these walls."""
    with pytest.raises(InputError, match=r"volume fraction 0\.2\d"):
        start(tables({"A": {"count": 2, "radius": 0.32}}, boundary="reflecting", algorithm=algorithm), engine)


def test_rare_spheres_among_crowders_start_independently_of_each_other():
    species = {"A": {"count": 200, "radius": 0.01}}
    scenario = tables(
        species, [], [crowders(radius=0.05, volume_fraction=0.2)], size=2, algorithm="cichocki-hinsen"
    )
    pairs = 0
    for seed in range(8):
        running = start(scenario, seed=seed)
        at, reach = positions(running, "A"), np.full(200, 0.12)
        pairs += (len(close_pairs(running.model.box, at, reach, at, reach)[0]) - 200) // 2
    assert_fraction(pairs, 8 * 200 * 199 // 2, 4 / 3 * math.pi * 0.24**3 / 8, power=0.13)


@pytest.mark.parametrize("shape", ["cuboid", "sphere"])
def test_particles_start_where_given_and_the_others_make_way(engine, algorithm, shape):
    given = {
        "A": [[0.5, 0.5, 0.5], [0.5, 0.5, 0.5], [0.5, 0.2, 0.5]],
        "B": [[0.3, 0.5, 0.5], [0.3, 0.7, 0.5], [0.9, 0.5, 0.5]],  # touching each other, and the curved wall
    }
    species = {"A": {"positions": given["A"]}, "B": {"positions": given["B"], "radius": 0.1}, "C": 100}
    species["D"] = {"count": 20, "radius": 0.04}
    obstacles = [crowders(volume_fraction=0.3), crowders(diffusion=0, positions=[[0.5, 0.5, 0.2]])]
    scenario = tables(species, [], obstacles, algorithm=algorithm) | {"box": {"shape": shape, "size": 1}}
    running = start(scenario, engine)
    for name, at in given.items():
        assert positions(running, name).tolist() == at
    assert_legal(running)
    running.advance(100)
    assert_legal(running)
    assert np.all(positions(running, "A") != given["A"])
    if algorithm == "cichocki-hinsen":
        assert positions(running, "crowders.1").tolist() == [[0.5, 0.5, 0.2]]


def test_spheres_that_get_wedged_behind_given_ones_are_dropped_elsewhere():
    """The given spheres make a grating so near a wall that no other fits behind it, or through it."""
    grating = [[0.07, (y + 0.5) / 10, (z + 0.5) / 10] for y in range(10) for z in range(10)]
    species = {
        "A": {"count": 60, "radius": 0.04},
        "B": {"diffusion": 0, "radius": 0.04, "positions": grating},
    }
    running = start(tables(species, [], boundary="reflecting"))
    assert_legal(running)
    assert positions(running, "A")[:, 0].min() > 0.07
