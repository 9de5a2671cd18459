"""Reactions against exact results and against an independent implementation of the same algorithms.

Errors are standard errors. Ours come from twenty long blocks of one run.
"""

import math

import numpy as np
import pytest
import tomli

from crowdfree.engines.factory import EngineFactory
from crowdfree.model.tables import Particles
from crowdfree.scenario.examples import examples

from support.systems import (
    assert_agrees,
    crowders,
    distances,
    mean_and_error,
    positions,
    reaction,
    snapshot,
    start,
    start_fast,
    tables,
)

pytestmark = pytest.mark.first_is_quick

EXPLICIT, FREE = "cichocki-hinsen", "crowder-free"
BLOCKS = 20


def figure(name, algorithm, count):
    scenario = tomli.loads(examples()[name].read_text(encoding="utf-8"))
    scenario["simulation"]["algorithm"], scenario["crowders"][0]["count"] = algorithm, count
    return scenario


def fig3(algorithm, count):
    return figure("fig3", algorithm, count)


def fig3_dense(algorithm, count):
    scenario = fig3(algorithm, count)
    scenario["species"]["A"]["count"] = scenario["species"]["B"]["count"] = 100
    scenario["reactions"][1]["rate"] = 10
    return scenario


def fig6(algorithm, count):
    return figure("fig6", algorithm, count)


def sphere_binding(algorithm, count):
    species = {"A": {"count": 40, "radius": 0.02}, "B": {"count": 40, "radius": 0.02}, "C": {"radius": 0.025}}
    reactions = [reaction("A + B <-> C", 1e4, reverse_rate=10, unbinding_distance=0.042)]
    return tables(species, reactions, [crowders(count, diffusion=0.1)], dt=2e-5, algorithm=algorithm)


def stationary(scenario, engine, duration, settle):
    """By block: the mean count of each species, and the events per time of each reaction."""
    running = start_fast(scenario, engine)
    model = running.model
    running.advance(100 * math.ceil(settle / model.dt / 100))
    steps = 100 * math.ceil(duration / BLOCKS / model.dt / 100)
    counts, rates = [], []
    for _ in range(BLOCKS):
        before = running.tally.events.copy()
        counts.append(running.advance(steps, 20)[:, 1 : 1 + model.n_species].mean(axis=0))
        rates.append((running.tally.events - before) / (steps * model.dt))
    return np.array(counts), np.array(rates)


SETTLING = {fig3: 1.5, fig3_dense: 0.3, fig6: 1.5, sphere_binding: 0.6}
# The last species' mean, and its unbindings per complex and time or, for fig6, its births per time.
VALUES = {
    (fig3, EXPLICIT, 10): ((21.66, 0.11), None),
    (fig3, FREE, 10): ((21.54, 0.12), None),
    (fig3, EXPLICIT, 700): ((22.9, 0.2), (0.79, 0.02)),
    (fig3, FREE, 700): ((23.52, 0.11), (0.399, 0.007)),
    (fig3_dense, FREE, 0): ((55.5, 0.3), None),
    (fig3_dense, EXPLICIT, 700): ((62.2, 0.4), None),
    (fig3_dense, FREE, 700): ((64.5, 0.3), None),
    (fig6, EXPLICIT, 10): ((18.2, 0.15), None),
    (fig6, FREE, 10): ((18.5, 0.16), None),
    (fig6, EXPLICIT, 400): ((6.4, 0.3), (12.8, 0.7)),
    (fig6, FREE, 400): ((6.09, 0.07), (13.29, 0.14)),
    (sphere_binding, FREE, 0): ((17.06, 0.16), None),
    (sphere_binding, EXPLICIT, 400): ((20.6, 0.3), (7.43, 0.14)),
    (sphere_binding, FREE, 400): ((20.17, 0.19), (2.15, 0.04)),
}


def case(system, algorithm, count, duration, power, engine="compiled", quick=False):
    name = f"{system.__name__}-{algorithm}-{count}-{engine}{'-quick' * quick}"
    marks = [] if quick else [pytest.mark.validation]
    return pytest.param(system, algorithm, count, duration, power, engine, id=name, marks=marks)


@pytest.mark.parametrize(
    ("system", "algorithm", "count", "duration", "power", "engine"),
    [
        case(fig3, EXPLICIT, 10, 60, 0.06, quick=True),
        case(fig3, FREE, 10, 200, 0.04, quick=True),
        case(fig3, EXPLICIT, 700, 12, 0.35, quick=True),
        case(fig3, FREE, 700, 200, 0.13, quick=True),
        case(fig3_dense, FREE, 0, 20, 0.04, quick=True),
        case(fig3_dense, FREE, 700, 30, 0.04, quick=True),
        case(fig6, EXPLICIT, 10, 30, 0.08, quick=True),
        case(fig6, FREE, 10, 40, 0.08, quick=True),
        case(fig6, FREE, 400, 150, 0.15, quick=True),
        case(sphere_binding, FREE, 0, 25, 0.09, quick=True),
        case(sphere_binding, FREE, 400, 20, 0.2, quick=True),
        case(fig3, EXPLICIT, 10, 1200, 0.03),
        case(fig3, FREE, 10, 1000, 0.03),
        case(fig3, EXPLICIT, 700, 120, 0.15),
        case(fig3, FREE, 700, 2000, 0.08),
        case(fig3_dense, FREE, 0, 200, 0.03),
        case(fig3_dense, EXPLICIT, 700, 20, 0.04),
        case(fig3_dense, FREE, 700, 200, 0.03),
        case(fig6, EXPLICIT, 10, 200, 0.05),
        case(fig6, FREE, 10, 300, 0.05),
        case(fig6, EXPLICIT, 400, 60, 0.3),
        case(fig6, FREE, 400, 1500, 0.06),
        case(sphere_binding, FREE, 0, 250, 0.05),
        case(sphere_binding, EXPLICIT, 400, 30, 0.11),
        case(sphere_binding, FREE, 400, 150, 0.1),
        case(fig3, FREE, 700, 32, 0.4, "numpy"),
        case(fig3_dense, FREE, 700, 5, 0.08, "numpy"),
        case(fig3_dense, EXPLICIT, 700, 2, 0.12, "numpy"),
        case(fig6, FREE, 10, 4, 0.2, "numpy"),
        case(sphere_binding, FREE, 0, 2, 0.2, "numpy"),
    ],
)
def test_stationary_values(system, algorithm, count, duration, power, engine):
    mean, rate = VALUES[system, algorithm, count]
    counts, rates = stationary(system(algorithm, count), engine, duration, SETTLING[system])
    assert_agrees(*mean_and_error(counts[:, -1]), *mean, power=power)
    if rate:
        measured = rates[:, 0] if system is fig6 else rates[:, 1] / counts[:, -1]
        assert_agrees(*mean_and_error(measured), *rate, power=power)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("algorithm", "count", "duration", "expected", "error"),
    [(FREE, 0, 150, 0.105, 0.002), (EXPLICIT, 380, 30, 0.145, 0.006), (FREE, 380, 150, 0.101, 0.003)],
)
def test_the_contact_rate(algorithm, count, duration, expected, error):
    """Events per pair and time, for 15 A and 15 B. A B that reacts is put back at a random free place."""
    species = {name: {"count": 15, "radius": 0.05} for name in "AB"}
    scenario = tables(
        species, [reaction("A + B -> A", 1e3)], [crowders(count, diffusion=0.1)], dt=1e-5, algorithm=algorithm
    )
    running, rng, events, pair_time = start(scenario), np.random.default_rng(1), 0, 0.0
    for _ in range(round(duration / 1e-3)):
        pair_time += 15 * running.advance(100, 10)[:, 2].mean() * 1e-3
        if running.tally.events[0]:
            events += running.tally.events[0]
            now = snapshot(running)
            at, kind = now.position, now.kind
            while (kind == 1).sum() < 15:
                if distances(running.model.box, place := rng.random(3), at).min() > 0.1:
                    at, kind = np.vstack([at, place]), np.append(kind, np.int32(1))
            seed = np.random.SeedSequence(int(rng.integers(2**62)))
            running = EngineFactory()(running.model, Particles(at, kind, np.arange(len(kind))), seed)
    assert_agrees(events / pair_time, math.sqrt(events) / pair_time, expected, error, power=0.22)


@pytest.mark.slow_in_numpy
def test_birth_and_death_of_points_is_poisson(engine, algorithm):
    """Every 25th step is independent. Explicit or not, crowders block a fraction φ of the births."""
    dt, fraction = 1e-4, 40 * 4 / 3 * math.pi * 0.1**3
    reactions = [reaction("0 -> X", 2 / dt), reaction("X -> 0", 0.2 / dt)]
    running = start(tables({"X": 0}, reactions, [crowders(40, 0.1)], algorithm=algorithm), engine)
    samples, power = (100, 0.6) if engine == "numpy" else (8000, 0.07)
    counts = running.advance(25 * (samples + 1), 25)[1:, 1]
    mean = 10 * (1 - fraction)
    assert_agrees(counts.mean(), math.sqrt(mean / samples), mean, power=power / 4)
    assert_agrees(counts.var(), math.sqrt((mean + 2 * mean**2) / samples), mean, power=power)


@pytest.mark.parametrize("engine", ["compiled", pytest.param("numpy", marks=pytest.mark.validation)])
@pytest.mark.parametrize("radius", [0, 0.02])
def test_binding_reaches_the_same_equilibrium_from_each_side(engine, algorithm, radius):
    if engine == "numpy":
        size, number, duration, power = 3.0, 1000, 0.25, 0.15
    else:
        size, number, duration, power = 2.0, 300, 4, 0.06
    distance = {} if radius else {"distance": 0.05}
    reactions = [reaction("A + B <-> C", 900, reverse_rate=40, **distance)]

    def mean_bound(apart, bound):
        species = {
            n: {"count": c, "radius": radius, "diffusion": 1}
            for n, c in zip("ABC", (apart, apart, bound), strict=True)
        }
        scenario = tables(species, reactions, [crowders(20, 0.2)], dt=1e-3, size=size, algorithm=algorithm)
        running = start_fast(scenario, engine)
        running.advance(100)
        return running.advance(round(duration / 1e-3), 50)[:, 3]

    one, other = mean_bound(number, 0), mean_bound(0, number)
    error = math.sqrt(one.mean() / len(one))  # the count fluctuates less than a Poisson one
    assert 0.1 * number < one.mean() < 0.9 * number
    assert_agrees(one.mean(), error, other.mean(), error, power=1.5 * power)


@pytest.mark.parametrize("algorithm", [EXPLICIT, FREE])
@pytest.mark.validation
def test_crowding_raises_a_binding_constant_by_the_free_volume(algorithm):
    """K rises by about 1/(1 − φ). For explicit crowders that is exact as the reaction distance vanishes."""

    def constant(count):
        species = {"A": 500, "B": 500, "C": 0}
        reactions = [reaction("A + B <-> C", 3e3, reverse_rate=10, distance=0.011)]
        scenario = tables(species, reactions, [crowders(count, 0.2)], dt=1e-4, algorithm=algorithm)
        counts, _ = stationary(scenario, "compiled", 40, 0.5)
        return mean_and_error(counts[:, 2] / (counts[:, 0] * counts[:, 1]))

    (crowded, error), (free, free_error) = constant(9), constant(0)
    fraction = 9 * 4 / 3 * math.pi * 0.2**3
    if algorithm == FREE:  # every daughter here is within 0.1 R of its parent, so the rule barely acts
        fraction = 0.75 * fraction * 0.0055 / 0.2
    assert_agrees(crowded, error, free / (1 - fraction), free_error / (1 - fraction), power=0.06)


@pytest.mark.parametrize(("algorithm", "excluded"), [(EXPLICIT, True), (FREE, False)])
def test_points_in_a_crowded_region(algorithm, excluded):
    """Explicit crowders thin them by 1 − φ. The published method only slows them, which concentrates them."""
    slab = {"min": [0, 0, 0], "max": [0.5, 1, 1]}
    scenario = tables(
        {"A": 4000}, [], [crowders(300, diffusion=0, region=slab)], dt=1e-4, algorithm=algorithm
    )
    running, ratios = start(scenario), []
    running.advance(2000)
    for _ in range(10):
        running.advance(1500)
        x = positions(running, "A")[:, 0] % 1
        ratios.append((x < 0.5).sum() / (np.abs(x - 0.75) < 0.2).sum() * 0.4 / 0.5)
    fraction = 300 * 4 / 3 * math.pi * 0.05**3 / 0.5
    if excluded:  # spheres stick out of the region, so count the volume that they fill inside it
        inside = np.random.default_rng(1).uniform(slab["min"], slab["max"], (20_000, 1, 3))
        centres = positions(running, "crowders.0")
        covered = np.concatenate(
            [distances(running.model.box, part, centres).min(axis=1) < 0.05 for part in np.split(inside, 20)]
        )
        assert fraction - 0.04 < covered.mean() < fraction
        assert_agrees(*mean_and_error(ratios), 1 - covered.mean(), 0.0033, power=0.08)
    else:
        assert 1 < np.mean(ratios) < 1.1
