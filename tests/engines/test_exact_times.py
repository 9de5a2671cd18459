"""Under implicit exclusion, first-order events have their own times within a step, however many there are."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from crowdfree.engines.base import RunawayError
from crowdfree.engines.factory import EngineName

from support.proteins import proteins
from support.systems import assert_agrees, assert_fraction, assert_same_particles, mean_and_error, start

IMPLICIT = {"dt": 1.0, "exclusion": "implicit", "size": 1e4}


def test_a_chain_within_one_step_follows_its_master_equation(engine):
    constants = {"A -> B": 3.0, "B -> C": 2.0, "B -> A": 1.5, "C -> 0": 0.7}
    running = start(proteins({"A": 40_000, "B": 0, "C": 0}, constants, 1, **IMPLICIT), engine)
    running.advance(1)
    exact = expm(np.array([[-3, 3, 0], [1.5, -3.5, 2], [0, 0, -0.7]]))[0]
    for count, chance in zip(running.counts(), exact, strict=True):
        assert_fraction(count, 40_000, chance, power=0.07)
    forward, onward, back, lost = running.tally.events
    assert running.counts().tolist() == [40_000 - forward + back, forward - back - onward, onward - lost]


@pytest.mark.parametrize(
    ("counts", "source", "flux"),
    [({}, {"0 -> X": 4e-10}, 400), ({"G": 400}, {"G -> G + X": 1.0}, 400)],
    ids=["births", "a gene"],
)
@pytest.mark.slow_in_numpy
def test_a_product_that_lives_a_tenth_of_a_step_is_poisson(engine, counts, source, flux):
    running = start(proteins({"X": 0} | counts, source | {"X -> 0": 10.0}, 1, **IMPLICIT), engine)
    seen = running.advance(800, 1)[:, 1]
    assert_agrees(*mean_and_error(seen), flux / 10, power=0.03)
    assert_agrees(*mean_and_error((seen - flux / 10) ** 2), flux / 10, power=0.25)


@pytest.mark.slow_in_numpy
def test_a_complex_that_lives_a_tenth_of_a_step_has_its_mean_count(engine):
    """By Little's law it is the flux times the lifetime. Made as a step begins, it would never be seen."""
    counts = {name: {"count": 3000 * (name != "ES"), "radius": 0.25} for name in ("E", "S", "ES")}
    scenario = proteins(
        counts, {"E + S -> ES": 0.4, "ES -> E + S": 0.1}, 1, **IMPLICIT | {"dt": 100, "size": 200}
    )
    running = start(scenario, engine)
    seen = running.advance(600, 1)[:, 3]
    assert_agrees(*mean_and_error(seen), 0.4 * 3000**2 / 200**3 / 0.1, power=0.1)


def test_growth_within_one_step_is_a_yule_process(engine):
    """The arrays of the compiled engine overflow many times on the way."""
    running = start(proteins({"A": 400}, {"A -> A + A": 4.0}, 1, **IMPLICIT), engine)
    running.advance(1)
    growth = math.exp(4)
    assert_agrees(running.counts()[0], math.sqrt(400 * growth * (growth - 1)), 400 * growth, power=0.21)
    assert running.tally.events[0] == running.counts()[0] - 400
    assert len(set(running.particles().id)) == running.counts()[0]


def test_growth_without_end_in_one_step_is_stopped(engine):
    scenario = proteins({"A": 5}, {"A -> A + A": 60.0}, 1, max_particles=20_000, **IMPLICIT)
    with pytest.raises(RunawayError, match="max_particles"):
        start(scenario, engine).advance(1)


def test_results_depend_neither_on_threads_nor_on_the_size_of_arrays():
    counts = {"E": 15_000, "S": 15_000, "ES": 0, "P": 0}
    constants = {"E + S -> ES": 20.0, "ES -> E + P": 5.0, "P -> P + P": 1.0, "P -> S": 1.2}
    scenario = proteins(counts, constants, 20, **IMPLICIT | {"size": 500})
    whole, in_parts = start(scenario), start(scenario, EngineName.COMPILED, threads=2)
    in_parts._store(20_000, 30_000)  # it has almost no room left
    in_parts._plan()
    whole.advance(20)
    for _ in range(10):
        in_parts.advance(2)
    assert whole.tally.events.min() > 500
    assert_same_particles(whole, in_parts)
