"""Diffusion against exact results and against an independent implementation of the same algorithms.

All in a periodic unit cube, with R = 0.05 and reactant D = 0.1. Errors are standard errors.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

from crowdfree.engines.factory import EngineFactory

from support.systems import (
    assert_agrees,
    crowders,
    mean_and_error,
    positions,
    snapshot,
    start,
    start_fast,
    tables,
)

pytestmark = pytest.mark.first_is_quick

D = 0.1
EXPLICIT, FREE = "cichocki-hinsen", "crowder-free"
long = pytest.mark.validation


def points(algorithm, dt, count=300):
    return tables({"A": count}, [], [crowders(700)], dt=dt, algorithm=algorithm)


def spheres(algorithm, radius, count, others):
    populations = [crowders(others, diffusion=D)] if others else []
    return tables({"A": {"radius": radius, "count": count}}, [], populations, dt=1e-5, algorithm=algorithm)


def short_time(scenario, engine, moves):
    """⟨δx²⟩ / 6DΔt per proposed move, from single steps of ten independent runs.

    The Δt/N schedule puts several moves in some steps, so here the moves are made in sweeps.
    """
    ratios = []
    for seed in range(10):
        placed = start(scenario, seed=seed)
        sweeping = replace(placed.model, finite_size=False)
        running = EngineFactory(engine)(sweeping, snapshot(placed), np.random.SeedSequence([seed, 1]))
        before, total = positions(running, "A"), 0.0
        for _ in range(moves // (10 * len(before))):
            running.advance(1)
            before, earlier = positions(running, "A"), before
            total += ((before - earlier) ** 2).sum()
        ratios.append(total / (6 * D * running.model.dt * running.tally.moves[0]))
    return mean_and_error(ratios)


def long_time(scenario, duration, lags=(0.1, 0.3)):
    """The slope of the MSD between two lags, over 6D, from ten independent runs."""
    slopes = []
    for seed in range(10):
        running = start(scenario, seed=seed)
        path = [positions(running, "A")]
        for _ in range(round(duration / 10 / 0.02)):
            running.advance(round(0.02 / running.model.dt))
            path.append(positions(running, "A"))
        path = np.array(path)
        path -= path.mean(axis=1, keepdims=True) * (len(path[0]) == len(running.particles()))  # common drift
        early, late = (
            ((path[n:] - path[:-n]) ** 2).sum(axis=2).mean() for n in (round(t / 0.02) for t in lags)
        )
        slopes.append((late - early) / (6 * D * (lags[1] - lags[0])))
    return mean_and_error(slopes)


def exact_loss(dt, radius, populations):
    slope = sum(math.pi * count * (size + radius) ** 2 for count, size in populations)
    return 8 / 3 * math.sqrt(2 / math.pi) * math.sqrt(2 * D * dt) * slope


@pytest.mark.parametrize("populations", [[(700, 0.05)], [(40, 0.1), (3000, 0.02)]])
@pytest.mark.parametrize("dt", [1e-5, 1e-4])
def test_crowder_free_points_lose_the_exact_amount(engine, dt, populations):
    scenario = tables({"A": 50_000}, [], [crowders(n, r) for n, r in populations], dt=dt)
    ratio, error = short_time(scenario, engine, 3_000_000)
    assert_agrees(1 - ratio, error, exact_loss(dt, 0, populations), power=0.2)


@pytest.mark.slow_in_numpy
def test_explicit_points_lose_more_by_the_free_volume(engine):
    """The formula is first order in the step, so this allows its square."""
    ratio, error = short_time(points(EXPLICIT, 2e-5, 3000), engine, 2_000_000)
    loss = exact_loss(2e-5, 0, [(700, 0.05)]) / (1 - 700 * 4 / 3 * math.pi * 0.05**3)
    assert_agrees(1 - ratio, error, loss, loss**2 / 4, power=0.15)


@pytest.mark.parametrize(
    ("scenario", "expected", "error"),
    [
        (points(EXPLICIT, 1e-4, 2000), 0.9187, 0.0003),
        (spheres(EXPLICIT, 0.05, 573, 0), 0.8749, 0.0003),
        pytest.param(points(EXPLICIT, 1e-5, 2000), 0.9739, 0.0003, marks=long),
        pytest.param(points(FREE, 1e-5, 2000), 0.9835, 0, marks=long),
        pytest.param(points(FREE, 1e-4, 2000), 0.9478, 0, marks=long),
    ],
    ids=["points-1e-4", "equal-spheres", "points-1e-5", "free-points-1e-5", "free-points-1e-4"],
)
@pytest.mark.slow_in_numpy
def test_short_time(engine, scenario, expected, error):
    """Where the source gives no error, 0.0003 stands for it."""
    moves, power = (1_000_000, 0.012) if engine == "numpy" else (5_000_000, 0.006)
    assert_agrees(*short_time(scenario, engine, moves), expected, error, power=power)


def test_both_schedules_reject_as_many_moves():
    def rejected(engine, seed):
        running = start_fast(spheres(EXPLICIT, 0.05, 573, 0), engine, seed)
        running.advance(100 if engine == "numpy" else 2000)
        return running.tally.rejected[0] / running.tally.moves[0]

    picked, swept = (mean_and_error([rejected(e, seed) for seed in range(10)]) for e in ("compiled", "numpy"))
    assert_agrees(*picked, *swept, power=0.06)


@long
@pytest.mark.parametrize(
    ("scenario", "expected", "error"),
    [
        (spheres(EXPLICIT, 0.02, 20, 500), 0.9588, 0.0009),
        (spheres(FREE, 0.02, 20, 500), 0.9766, 0.0006),
        (spheres(FREE, 0.05, 20, 553), 0.9459, 0.0006),
    ],
    ids=["explicit", "free", "free-equal"],
)
def test_short_time_of_twenty_spheres(engine, scenario, expected, error):
    moves, power = (200_000, 0.02) if engine == "numpy" else (2_000_000, 0.006)
    assert_agrees(*short_time(scenario, engine, moves), expected, error, power=power)


@pytest.mark.parametrize(
    ("scenario", "duration", "expected", "error", "power"),
    [
        (points(EXPLICIT, 1e-4, 700), 4, 0.770, 0.004, 0.08),
        (points(FREE, 1e-4, 3000), 5, 0.9478, 0, 0.03),  # no memory: the same as at short times
        pytest.param(points(EXPLICIT, 1e-4, 500), 30, 0.770, 0.004, 0.03, marks=long),
        pytest.param(points(EXPLICIT, 1e-5, 700), 10, 0.821, 0.005, 0.04, marks=long),
        pytest.param(spheres(EXPLICIT, 0.05, 573, 0), 15, 0.427, 0.006, 0.07, marks=long),
    ],
    ids=["points-quick", "free-points", "points-1e-4", "points-1e-5", "equal-spheres"],
)
def test_long_time(scenario, duration, expected, error, power):
    assert_agrees(*long_time(scenario, duration), expected, error, power=power)
