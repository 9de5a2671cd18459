"""The step that dt = "auto" chooses holds for the whole run, and the forecast of a step's error is right."""

import math

import numpy as np
import pytest

from crowdfree.kinetics import forecast as forecasting
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.loading import build_scenario

from support.rate_constants import network, warned
from support.systems import assert_agrees, mean_and_error, start

CYCLE = {"A -> A + B": 10, "B -> B + A": 10}  # A + B grows as exp(10 t), and by 1 + 10 Δt in a step
PREY = {"A -> 2 A": 1, "A + B -> 2 B": 1e-3, "B -> 0": 1}
CORNER = {"min": [0, 0, 0], "max": [0.2, 0.2, 0.2]}


def chosen(scenario):
    return build_scenario(scenario).simulation.dt


def forecast(scenario, duration):
    valid = build_scenario(scenario)
    return forecasting.forecast(Kinetics(valid, valid.simulation.dt), duration)


@pytest.mark.parametrize("length", [{"duration": 1}, {"steps": 2000}], ids=str)
def test_growth_is_within_two_percent_at_the_end(algorithm, length):
    scenario = network({"A": 100, "B": 100}, CYCLE, algorithm=algorithm, substeps=0, **length)
    dt = chosen(scenario)

    def loss(dt):
        steps = length.get("steps") or 1 / dt
        return 1 - (1 + 10 * dt) ** steps / math.exp(10 * dt * steps)

    assert loss(dt) < 0.02 < loss(2.5 * dt)
    assert "adds up" in dt.limited_by
    assert not warned(scenario)


def test_real_units_give_the_same_step():
    per_second = {equation: f"{1000 * constant} /s" for equation, constant in CYCLE.items()}
    scenario = network({"A": 100, "B": 100}, per_second, "1 ms") | {"units": {"length": "um", "time": "ms"}}
    assert chosen(scenario) == chosen(network({"A": 100, "B": 100}, CYCLE, 1))


def test_the_step_suits_the_peak_of_a_partner_that_grows():
    """B meets exp(t) catalysts, and is made again so that it lasts."""
    slow = {name: {"count": count, "diffusion": 1e-3} for name, count in (("A", 1), ("B", 100), ("C", 0))}
    dt = chosen(network(slow, {"A -> 2 A": 1, "A + B -> A + C": 1e-3, "C -> B": 1}, 10))
    assert 0.004 < 1e-3 * math.exp(10) * dt <= 0.01


def test_the_step_suits_partners_that_start_in_a_small_region():
    species = {"E": {"count": 1000, "diffusion": 0, "region": CORNER}, "S": {"count": 50, "diffusion": 1e-3}}
    scenario = network(species, {"E + S -> E": 1e-4}, 100)
    assert 0.004 < 1e-4 * 1000 / 0.2**3 * chosen(scenario) <= 0.01
    scenario["simulation"]["dt"] = 0.01
    assert "12% of S reacts in each step where its partners start" in warned(scenario)


def test_a_catalyst_and_a_huge_intrinsic_constant_do_not_shorten_the_step():
    species = {"A": {"count": 20_000, "diffusion": 1}, "Sink": {"count": 1, "diffusion": 0}}
    scenario = network(species, {"A + Sink -> Sink": 1e3}, 1, key="intrinsic_rate_constant", size=40)
    scenario["reactions"][0]["distance"] = 1
    assert "per molecule" not in chosen(scenario).limited_by
    catalysis = network({"E": 1, "S": 2000}, {"E + S -> E": 0.005}, 2000, dt=0.05)
    assert "simulation.dt" not in warned(catalysis)


def test_the_forecast_error_is_that_of_the_exact_steps():
    course = forecast(network({"A": 100, "B": 100}, CYCLE, 1, dt=1e-4), 1)
    assert course.counts[-1] == pytest.approx(100 * math.exp(10), rel=1e-3)
    assert 1e-4 * course.errors[-1] == pytest.approx(100 * (1.001**10_000 - math.exp(10)), rel=0.01)


def test_the_forecast_error_is_what_a_run_of_pairs_makes(engine):
    """A + C grows logistically, which is known exactly. The step loses about an eighth of it."""
    species = {
        name: {"count": count, "diffusion": 1} for name, count in zip("ABC", (400, 7600, 0), strict=True)
    }
    scenario = network(species, dict.fromkeys(("A + B -> 2 C", "C + B -> 2 A"), 1 / 8000), 2, dt=0.1)
    exact = 8000 / (1 + 19 * math.exp(-2))
    grown = [8000 - start(scenario, engine, seed).advance(20, 20)[-1, 2] for seed in range(12)]
    error = -0.1 * forecast(scenario, 2).errors[-1, 1]
    assert_agrees(*mean_and_error(grown), exact * math.exp(error / exact), power=0.08)
    assert error < -0.1 * exact, "a forecast of no error must fail"


@pytest.mark.parametrize(
    ("species", "constants", "duration", "expected"),
    [
        pytest.param({"A": 2000, "B": 1000}, PREY, 1e5, "add up", marks=pytest.mark.validation),
        ({"A": 1000}, {"A + A -> 3 A": 1e-3}, 100, "add up"),
        ({"A": 1000, "B": 0}, {"A -> B": 1e6, "B -> A": 1e6, "A + B -> 0": 1e-6}, 1e4, ""),
    ],
    ids=["endless", "exploding", "stiff"],
)
def test_hard_networks_get_a_step_and_a_warning_if_it_is_too_long(species, constants, duration, expected):
    said = warned(network(species, constants, duration))
    assert expected in said
    assert bool(said) == bool(expected)


def test_a_thousand_species_are_followed_to_the_end():
    """The last of a chain of equal steps fills as a gamma distribution's tail, so half of it by its mean."""
    chain = {f"S{index} -> S{index + 1}": 1 for index in range(999)}
    species = {f"S{index}": 1000 * (index == 899) for index in range(1000)}
    course = forecast(network(species, chain, 100, dt=0.01), 100)
    assert course.time[-1] == pytest.approx(100)
    assert course.counts[-1, -1] == pytest.approx(513.3, rel=0.01)
    assert np.isfinite(course.errors).all()
