"""The engines against the constants that a scenario states. -s prints the figures of docs/rates.md.

Reaction distances are 1 and the diffusion coefficients of a pair sum to 1, so the diffusion limit is 4π.
"""

import math

import numpy as np
import pytest

from crowdfree.engines.factory import EngineName

from support.systems import assert_agrees, assert_fraction, mean_and_error, start, start_fast, tables

LIMIT = 4 * math.pi
BATCHES = 25
validation = pytest.mark.validation
numpy_on_request = pytest.mark.parametrize(
    "engine",
    [EngineName.COMPILED, pytest.param(EngineName.NUMPY, marks=validation)],
    ids=lambda name: name.value,
)


def molecules(radius, **diffusion):
    return {name: {"diffusion": d, "radius": radius} for name, d in diffusion.items()}


def bimolecular(equation, radius, **keys):
    return {"equation": equation, **({} if radius else {"distance": 1.0}), **keys}


def batches(engine, steps, samples=200):
    """For each batch, the counts [sample, species] and the events of each channel. The first is dropped."""
    every, n = max(round(steps / BATCHES / samples), 1), engine.model.n_species
    engine.advance(every * samples)
    for _ in range(BATCHES):
        before = engine.tally.events.copy()
        counts = engine.advance(every * samples, every)[:, 1 : 1 + n]
        yield counts, (engine.tally.events - before) / (every * samples * engine.model.dt)


def one_pair(radius, step, share, partner, constant, events, **keys):
    """The constant of a single pair in a periodic box, which is set σ apart again after each reaction.

    It then takes a mean time T = V/k − V/4πDσ − σ²/6D to react, which is exact but for terms of ρ²/D.
    """
    sigma, dt = max(3.0, 1 + 3 * step), step**2 / 2
    volume = (2 * sigma) ** 3
    species = molecules(radius, A=share, B=1 - share, C=0.0)
    species["C"]["count"] = 1
    reactions = [
        bimolecular(f"A + {partner} -> C", radius, **keys),
        {"equation": f"C -> A + {partner}", "rate": 1 / dt, "unbinding_distance": sigma},
    ]
    ways = 2 if partner == "A" else 1
    engine = start(tables(species, reactions, dt=dt, size=2 * sigma))
    wait = volume / (ways * constant) - volume / (LIMIT * sigma) - sigma**2 / 6
    rate, error = mean_and_error([rates[0] for _, rates in batches(engine, events * wait / dt)])
    total, error = 1 / rate - dt + volume / (LIMIT * sigma) + sigma**2 / 6, error / rate**2
    free = volume - (LIMIT / 3 * (1 - ways * constant / LIMIT) if radius else 0)
    return free / total / ways, free / total / ways * error / total


def case(radius, step, share, partner, fraction, events):
    """`fraction` is of the diffusion limit. Cases of many steps are opt-in."""
    marks = [validation] if events > 3000 else []
    return pytest.param(radius, step, share, partner, fraction, events, marks=marks)


@pytest.mark.parametrize(
    ("radius", "step", "share", "partner", "fraction", "events"),
    [
        case(0, 0.5, 0.5, "B", 0.6, 3000),
        case(0, 0.5, 0.5, "A", 0.6, 3000),
        case(0, 2, 1.0, "B", 0.1, 3000),
        case(0.5, 0.4, 0.9, "B", 0.7, 3000),
        case(0.5, 0.4, 0.5, "A", 0.7, 3000),
        case(0, 0.04, 0.5, "B", 0.9, 5000),
        case(0, 0.15, 0.9, "B", 0.6, 15_000),
        case(0, 0.15, 0.5, "A", 0.9, 15_000),
        case(0, 1, 1.0, "B", 0.4, 40_000),
        case(0, 5, 0.5, "B", 0.025, 10_000),
        case(0.5, 0.05, 0.5, "B", 0.9, 5000),
        case(0.5, 0.16, 0.5, "A", 0.5, 10_000),
        case(0.5, 0.12, 0.9, "B", 0.8, 10_000),
        case(0.5, 0.11, 1.0, "B", 0.8, 10_000),
    ],
)
def test_a_rate_constant_is_observed(radius, step, share, partner, fraction, events):
    constant = fraction * LIMIT / (2 if partner == "A" else 1)
    measured = one_pair(radius, step, share, partner, constant, events, rate_constant=constant)
    assert_agrees(*measured, constant, power=0.1 if events <= 3000 else 0.06)


@validation
@pytest.mark.parametrize(
    ("radius", "step", "keys", "expected"),
    [
        (0, 0.25, {"rate": 0.5}, 3.492 / 2),  # D_A = D_B = ρ = λ = 1, on a clock that is half as fast
        (0, 1.2, {"intrinsic_rate_constant": LIMIT / 6}, 3.492 / 2),
        (0.5, 0.16, {"intrinsic_rate_constant": 3 * LIMIT}, 0.75 * LIMIT),
    ],
    ids=["doi", "doi-long-steps", "collins-kimball"],
)
def test_the_continuum_constants_hold(radius, step, keys, expected):
    assert_agrees(*one_pair(radius, step, 0.5, "B", expected, 10_000, **keys), expected, power=0.06)


def in_bulk(engine, radius, step, share, channels, events, density=0.002, count=1000):
    """The constants of channels in which a dilute B destroys an A that is steadily made.

    The other sinks screen each one at a length ξ = √(D/kn), which takes 1/4πDξ from 1/k. That is put back.
    """
    total, dt, volume = sum(c["rate_constant"] for c in channels), step**2 / 2, count / density
    species = {n: s | {"count": count} for n, s in molecules(radius, A=share, B=1 - share).items()}
    births = {"equation": "0 -> A", "rate_constant": total * density**2}
    running = start_fast(tables(species, [*channels, births], dt=dt, size=volume ** (1 / 3)), engine)
    lifetime = 1 / (total * density * dt)
    running.advance(round(lifetime))
    samples = [
        rates[:-1] / (counts[:, 0].mean() * density)
        for counts, rates in batches(running, events / count * lifetime, 5)
    ]
    screened = 1 - total * math.sqrt(total * density) / LIMIT
    return [mean_and_error(channel * screened) for channel in np.transpose(samples)]


@numpy_on_request
def test_competing_channels_each_get_their_constant(engine):
    channels = [
        {"equation": "A + B -> B", "rate_constant": 3.0, "distance": 1.0},
        {"equation": "B + A -> B", "rate_constant": 1.0, "distance": 0.7},
    ]
    measured = in_bulk(engine, 0, 0.7, 0.8, channels, 15_000)
    assert_agrees(*measured[0], 3.0, power=0.05)
    assert_agrees(*measured[1], 1.0, power=0.08)


@pytest.mark.slow_in_numpy
def test_a_chosen_distance_gives_the_constant(engine):
    channel = {"equation": "A + B -> B", "rate_constant": 2.0}
    assert_agrees(*in_bulk(engine, 0, 1, 0.5, [channel], 10_000)[0], 2.0, power=0.05)


@validation
@pytest.mark.parametrize(("step", "share"), [(0.16, 0.5), (0.12, 0.9), (0.11, 1.0)])
def test_contact_constants_hold_in_the_numpy_engine(step, share):
    channel = {"equation": "A + B -> B", "rate_constant": 0.5 * LIMIT}
    measured = in_bulk(EngineName.NUMPY, 0.5, step, share, [channel], 8000)
    assert_agrees(*measured[0], 0.5 * LIMIT, power=0.06)


@pytest.mark.slow_in_numpy
def test_points_among_spheres_get_their_constant(engine):
    species = {"A": {"count": 1000, "diffusion": 1}, "B": {"count": 1000, "diffusion": 0}, "S": {"radius": 1}}
    reactions = [{"equation": "A + B -> B", "rate_constant": 0.2}, {"equation": "0 -> A", "rate": 0.8}]
    running = start(tables(species, reactions, dt=2.0, size=250_000 ** (1 / 3)), engine)
    steps = 2000 if engine is EngineName.NUMPY else 6000
    samples = [rates[0] / (counts[:, 0].mean() * 0.004) for counts, rates in batches(running, steps, 5)]
    assert_agrees(*mean_and_error(samples), 0.2, power=0.1)


def equilibrium(engine, species, reactions, step, count, steps, ratio, density=0.002):
    """The mean of `ratio`, a function of the concentrations, from `count` of each species in it."""
    volume = count / density
    running = start_fast(tables(species, reactions, dt=step**2 / 2, size=volume ** (1 / 3)), engine)
    return mean_and_error([ratio(*counts.mean(axis=0) / volume) for counts, _ in batches(running, steps, 10)])


@pytest.mark.parametrize(
    ("radius", "step", "partner", "apart"),
    [
        (0, 0.8, "B", 0.2),
        (0, 0.8, "A", 1.0),
        pytest.param(0.5, 0.3, "B", 1.0, marks=validation),
        pytest.param(0.5, 0.3, "A", 1.2, marks=validation),
    ],
)
def test_binding_reaches_the_ratio_of_its_constants(radius, step, partner, apart):
    """One pair, so that nothing crowds it. The constants have it bound for half of the time."""
    on, side, dt = 0.45 * LIMIT, 6, step**2 / 2
    off = on / (side**3 - (LIMIT / 3 if radius else 0))
    species = molecules(radius, A=0.5, B=0.5, C=0.0)
    species["C"]["count"] = 1
    keys = {"rate_constant": on / (2 if partner == "A" else 1), "reverse_rate_constant": off}
    reaction = bimolecular(f"A + {partner} <-> C", radius, unbinding_distance=apart, **keys)
    running = start(tables(species, [reaction], dt=dt, size=side))
    bound, error = mean_and_error([c[:, 2].mean() for c, _ in batches(running, 30_000 / off / dt, 4000)])
    assert_agrees(bound / (1 - bound), error / (1 - bound) ** 2, 1, power=0.08)


@numpy_on_request
def test_an_exchange_has_its_equilibrium_and_its_speed(engine):
    """B turns A into C and back. A is made and C is lost, so the net flux shows the constants themselves."""
    forward, back, density, count = 3.0, 1.0, 0.002, 1000
    loss = back * density
    species = {n: {"diffusion": 0.5, "count": c} for n, c in {"A": 667, "B": count, "C": count}.items()}
    reactions = [
        bimolecular("A + B <-> C + B", 0, rate_constant=forward, reverse_rate_constant=back),
        {"equation": "C -> 0", "rate_constant": loss},
        {"equation": "0 -> A", "rate_constant": loss * density},
    ]
    steps = 40_000  # the total of A and C takes about 3000 to relax
    measured = equilibrium(engine, species, reactions, 0.7, count, steps, lambda a, b, c: c / a)
    assert_agrees(*measured, forward / (back + loss / density), power=0.12)


@pytest.mark.parametrize("radius", [0, 1e-3])
def test_a_decay_is_exponential_at_long_steps(engine, radius):
    species = {"A": {"count": 20_000, "radius": radius, "diffusion": 0}, "B": 0, "C": 0}
    reactions = [{"equation": "A -> B", "rate_constant": 1}, {"equation": "A -> C", "rate_constant": 3}]
    running = start(tables(species, reactions, dt=0.125), engine)
    running.advance(2)
    left, b, c = running.counts()
    assert_fraction(left, 20_000, math.exp(-1), power=0.05)
    assert_fraction(b, b + c, 0.25, power=0.08)


def test_births_per_volume_balance_decay_at_long_steps(engine):
    reaction = {"equation": "0 <-> A", "rate_constant": 100, "reverse_rate_constant": 2}
    running = start(tables({"A": 0}, [reaction], dt=0.25, size=[1, 2, 3]), engine)
    assert_agrees(
        *mean_and_error([counts.mean() for counts, _ in batches(running, 500, 20)]), 300, power=0.03
    )
