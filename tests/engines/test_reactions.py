"""Reaction probabilities against their exact values."""

import math

import numpy as np
import pytest

from crowdfree.errors import RunError

from support.systems import (
    FIXED_FAR,
    assert_agrees,
    assert_fraction,
    assert_legal,
    crowders,
    distances,
    mean_and_error,
    model_of,
    positions,
    reaction,
    start,
    start_at,
    start_fast,
    tables,
)

DT = 1e-4


def pairs_at_contact(count, gap):
    side = math.ceil(count ** (1 / 3))
    a = (np.stack(np.meshgrid(*[np.arange(side)] * 3), axis=-1).reshape(-1, 3)[:count] + 0.25) / side
    return a, a + np.array([gap, 0, 0])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("radius", [0, 0.001])
def test_first_order_channels_share_by_rate_in_either_order(engine, algorithm, radius, order):
    species = {"A": {"count": 4000, "radius": radius}, "B": {"radius": radius}, "C": {"radius": radius}}
    reactions = [reaction("A -> B", 0.24 / DT), reaction("A -> C", 0.72 / DT)][::order]
    running = start_fast(tables(species, reactions, [FIXED_FAR], algorithm=algorithm), engine)
    running.advance(1)
    a, b, c = running.counts()
    is_continuous = radius or algorithm == "calibrated"  # in time, within the step
    assert_fraction(b + c, 4000, 1 - math.exp(-0.96) if is_continuous else 0.96, power=0.06)
    assert_fraction(b, b + c, 0.25, power=0.15)
    assert a + b + c == 4000


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("radius", [0, 0.005])
def test_pair_channels_share_by_rate_in_either_order(engine, algorithm, radius, order):
    distance = {} if radius else {"distance": 0.011}
    reactions = [reaction("A + B -> C", 0.25 / DT, **distance), reaction("B + A -> D", 0.75 / DT, **distance)]
    species = dict.fromkeys("ABCD", {"radius": radius, "diffusion": 1e-5})  # noqa: RUF024
    a, b = pairs_at_contact(3000, 0.01001)
    scenario = tables(species, reactions[::order], [FIXED_FAR], algorithm=algorithm)
    running = start_at(scenario, engine, A=a, B=b)
    running.advance(10)
    c, d = running.counts()[2:]
    assert_fraction(c, c + d, 0.25, power=0.16)


def test_channels_with_different_distances_compete_only_where_both_reach(engine):
    reactions = [
        reaction("A + B -> C", 0.3 / DT, distance=0.005),
        reaction("A + B -> D", 0.4 / DT, distance=0.02),
    ]
    a, b = pairs_at_contact(3000, 0.01)
    running = start_at(tables({name: {"diffusion": 0} for name in "ABCD"}, reactions), engine, A=a, B=b)
    running.advance(1)
    assert running.counts()[2] == 0
    assert_fraction(running.counts()[3], 3000, 0.4, power=0.1)


def test_a_particle_between_two_partners_favours_neither(engine):
    reactions = [
        reaction("A + B -> B", 1 / DT, distance=0.011),
        reaction("A + C -> C", 1 / DT, distance=0.011),
    ]
    a, b = pairs_at_contact(3000, 0.01)
    running = start_at(
        tables({name: {"diffusion": 0} for name in "ABC"}, reactions), engine, A=a, B=b, C=2 * a - b
    )
    running.advance(1)
    assert running.tally.events.sum() == 3000
    assert_fraction(running.tally.events[0], 3000, 0.5, power=0.1)


@pytest.mark.parametrize(
    ("equation", "pairs"), [("A + A -> A + A", 400 * 399 / 2), ("A + B -> A + B", 400 * 300)]
)
@pytest.mark.slow_in_numpy
@pytest.mark.first_is_quick
def test_each_unordered_pair_has_one_trial_a_step(engine, algorithm, equation, pairs):
    """So for A + A, d[A]/dt = −λv[A]², where v is the reaction volume: half the pairs, two molecules each."""
    species = {"A": {"count": 400, "diffusion": 500}, "B": {"count": 300, "diffusion": 500}}
    scenario = tables(
        species, [reaction(equation, 0.02 / DT, distance=0.02)], [FIXED_FAR], algorithm=algorithm
    )
    running = start(scenario, engine)
    running.advance(steps := 1500 if engine == "numpy" else 40_000)
    expected = steps * pairs * 0.02 * 4 / 3 * math.pi * 0.02**3
    assert_agrees(
        running.tally.events[0], math.sqrt(expected), expected, power=0.5 if engine == "numpy" else 0.1
    )


@pytest.mark.slow_in_numpy
def test_pairwise_decay_follows_the_rate_equation(engine, algorithm):
    scenario = tables(
        {"A": {"count": 8000, "diffusion": 500}},
        [reaction("2 A -> 0", 0.1 / DT, distance=0.015)],
        [FIXED_FAR],
        algorithm=algorithm,
    )
    running = start(scenario, engine)
    running.advance(90)
    growth = 1 + 8000 * 0.1 * 4 / 3 * math.pi * 0.015**3 * 90
    variance = 2 / 3 * 8000 / growth * (1 - growth**-3)  # linear-noise approximation
    assert_agrees(running.counts()[0], math.sqrt(variance), 8000 / growth, power=0.06)


@pytest.mark.parametrize("radius", [0, 1e-4])
@pytest.mark.first_is_quick
def test_births_in_an_empty_box_are_poisson_even_many_a_step(engine, algorithm, radius):
    species = {"A": {"radius": radius}, "B": {"radius": radius}}
    reactions = [reaction("0 -> A", 3 / DT), reaction("∅ → B", 1 / DT)]
    running = start(
        tables(species, reactions, [FIXED_FAR], algorithm=algorithm, boundary="reflecting"), engine
    )
    births = np.diff(running.advance(400, 1)[:, 1:3], axis=0, prepend=0)
    for column, mean in enumerate((3, 1)):
        assert_agrees(births[:, column].mean(), math.sqrt(mean / 400), mean, power=0.21)
        assert_agrees(births[:, column].var(), math.sqrt((mean + 2 * mean**2) / 400), mean, power=0.4)
    assert_fraction((positions(running, "A") < 0.5).sum(), 3 * running.counts()[0], 0.5, power=0.1)


@pytest.mark.parametrize("radius", [0, 0.01])
def test_a_run_goes_on_after_everything_has_died(engine, algorithm, radius):
    species = {"A": {"count": 20, "radius": radius}, "B": 0}
    running = start(tables(species, [reaction("A ->", 1 / DT)], [crowders(5)], algorithm=algorithm), engine)
    rows = running.advance(100, 50)
    assert rows.tolist() == [[50, 0, 0, 20], [100, 0, 0, 20]]
    assert_legal(running)


def test_fast_chains_of_spheres_keep_their_rates(engine):
    """A ⇌ B with λΔt of 0.9 and 0.3: several events per particle in one step."""
    species = {"A": {"count": 1000, "radius": 1e-3}, "B": {"radius": 1e-3}}
    running = start_fast(tables(species, [reaction("A <-> B", 0.9 / DT, reverse_rate=0.3 / DT)]), engine)
    running.advance(10)
    before = running.tally.events[0]
    rows = running.advance(60, 5)
    assert_fraction(rows[:, 1].sum(), 1000 * len(rows), 0.25, power=0.07)
    expected = 60 * 1000 * 0.25 * 0.9
    assert_agrees(rows[-1, 3] - before, math.sqrt(expected), expected, power=0.04)


@pytest.mark.parametrize("radius", [0, 1e-5])
def test_a_runaway_stops_at_the_particle_limit(engine, radius):
    scenario = tables(
        {"A": {"count": 1, "radius": radius}}, [reaction("A -> 2 A", 0.5 / DT)], max_particles=1000
    )
    with pytest.raises(RunError, match="max_particles"):
        start(scenario, engine).advance(1000)


def test_tiny_probabilities_are_not_biased():
    scenario = tables({"A": {"count": 10**6, "diffusion": 0}}, [reaction("A -> A", 1e-9 / DT)])
    running = start(scenario)
    running.advance(10**6)
    assert_agrees(running.tally.events[0], math.sqrt(1000), 1000, power=0.15)


def test_the_contact_rate_in_a_dilute_gas(engine):
    """With rare success, λ · 2π(r₁ + r₂)² ⟨δx⟩ per pair and volume, times g at contact."""
    radius, count, dt, probability = 0.01, 1500, 1e-5, 0.05
    species = {"A": {"count": count, "radius": radius}, "B": {"count": count, "radius": radius}}
    running = start_fast(tables(species, [reaction("A + B -> A + B", probability / dt)], dt=dt), engine)
    rows = running.advance(600, 30)
    mean_length = math.sqrt(8 / math.pi * 2 * 0.1 * dt)
    fraction = 2 * count * 4 / 3 * math.pi * radius**3
    expected = count**2 * probability * 2 * math.pi * (2 * radius) ** 2 * mean_length * (1 + 2.5 * fraction)
    assert_agrees(*mean_and_error(np.diff(rows[:, -1], prepend=0) / 30), expected, power=0.3)


FRACTION = 700 * 4 / 3 * math.pi * 0.05**3


def scaled_particle(fraction, ratio):
    """The insertion probability for one crowder size, in the form of Lebowitz, Helfand and Praestgaard."""
    y = fraction / (1 - fraction)
    return (1 - fraction) * math.exp(
        -3 * y * ratio - (3 * y + 4.5 * y**2) * ratio**2 - (y + 3 * y**2 + 3 * y**3) * ratio**3
    )


@pytest.mark.parametrize(
    ("equation", "radius", "keys", "accepted"),
    [
        ("C -> A", 0, {}, 1),
        ("C -> A + B", 0, {"unbinding_distance": 0.009}, (1 - 3 * FRACTION * 0.0045 / (4 * 0.05)) ** 2),
        ("C -> A + B", 0, {"unbinding_distance": 0.01}, (1 - FRACTION) ** 2),
        ("C -> C + A", 0, {"unbinding_distance": 0.006}, 1 - FRACTION),
        ("0 -> A", 0, {}, 1 - FRACTION),
        ("C -> A", 0.002, {}, 1),
        ("C -> Big", 0.002, {}, scaled_particle(FRACTION, 0.06)),
        ("C -> A + B", 0.002, {}, scaled_particle(FRACTION, 0.04) ** 2),
    ],
)
def test_crowder_free_tests_each_daughter_as_published(engine, equation, radius, keys, accepted):
    species = {name: {"radius": radius, "diffusion": 0} for name in "ABC"} | {"Big": {"radius": 1.5 * radius}}
    rate = (8000 if equation.startswith("0") else 0.9) / DT
    scenario = tables(species, [reaction(equation, rate, **keys)], [crowders(700)])
    running = start_at(scenario, engine, C=pairs_at_contact(8000, 0)[0])
    running.advance(1)
    (events,), (blocked,) = running.tally.events, running.tally.blocked
    assert_fraction(events, events + blocked, accepted, power=0.08)


def test_a_catalytic_sphere_serves_every_collision_of_a_step(engine):
    """Each point that would enter the sphere reacts: in the first step, a shell ⟨δx⟩/4 thick."""
    species = {"E": {"count": 1, "radius": 0.2, "diffusion": 0}, "S": 100_000, "P": 0}
    running = start_fast(tables(species, [reaction("E + S -> E + P", 0.2 / DT)]), engine)
    running.advance(1)
    shell = math.pi * 0.2**2 * math.sqrt(8 / math.pi * 2 * 0.1 * DT)
    expected = 0.2 * 100_000 * shell / (1 - 4 / 3 * math.pi * 0.2**3)
    assert_agrees(running.counts()[2], math.sqrt(expected), expected, power=0.95)
    assert running.counts()[2] > 1


@pytest.mark.slow_in_numpy
def test_a_sphere_nearby_does_not_change_the_equilibrium_of_points(engine):
    def mean_bound(species, engine, steps):
        binding = reaction("A + B <-> C", 900, distance=0.02, reverse_rate=10)
        running = start(tables({"A": 500, "B": 500, "C": 0} | species, [binding], dt=1e-3), engine)
        running.advance(300)
        return mean_and_error(running.advance(steps, 10)[:, 3].reshape(10, -1).mean(axis=1))

    steps, power = (2000, 0.1) if engine == "numpy" else (20_000, 0.025)
    mixed = mean_bound({"Z": {"count": 1, "radius": 0.001}}, engine, steps)
    assert_agrees(*mixed, *mean_bound({}, "compiled", 50_000), power=power)


def test_everything_may_die_after_steps_have_grown_long(engine):
    species = {"A": {"count": 3, "radius": 0.01, "diffusion": 1e-3}, "B": {"radius": 0.01, "diffusion": 2}}
    running = start(tables(species, [reaction("A -> B", 500), reaction("B -> 0", 50)], dt=1e-3), engine)
    running.advance(300)
    assert running.counts().tolist() == [0, 0]


@pytest.mark.parametrize("size", [[0.11, 0.11, 0.11], [0.07, 0.21, 1.3]])
def test_a_narrow_box_misses_no_pair_and_counts_none_twice(engine, algorithm, size):
    """Nothing moves, and trials so rarely succeed that few compete for a particle."""
    species = {name: {"diffusion": 0} for name in "AB"}
    a, b = np.random.default_rng(1).uniform(0, size, (2, 160, 3))
    model = model_of(tables(species, size=size))
    close = np.count_nonzero(distances(model.box, a[:, None], b) < 0.05)
    chance = 2 / close
    reactions = [reaction("A + B -> A + B", chance / 1e-4, distance=0.05)]
    running = start_at(
        tables(species, reactions, [FIXED_FAR], size=size, algorithm=algorithm), engine, A=a, B=b
    )
    running.advance(steps := 150 if engine == "numpy" else 500)
    assert_fraction(running.tally.events[0], steps * close, chance, power=0.25)
