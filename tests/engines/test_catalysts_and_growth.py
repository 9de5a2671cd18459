"""Reactions that use nothing up, or keep a catalyst, are right at long steps."""

import math

import numpy as np
import pytest

from support.rate_constants import refusal
from support.systems import FIXED_FAR, assert_agrees, assert_fraction, mean_and_error, model_of, start, tables

KERNELS = pytest.mark.parametrize("crowding", [[], [FIXED_FAR]], ids=["points", "among spheres"])


def constant(equation, value):
    return {"equation": equation, "rate_constant": value}


@KERNELS
@pytest.mark.slow_in_numpy
def test_transcription_is_a_poisson_process(engine, crowding):
    species = {"G": {"diffusion": 0, "count": 1}, "M": 0}
    reactions = [constant("G -> G + M", 50), constant("M -> 0", 1)]
    running = start(tables(species, reactions, crowding, dt=0.05, algorithm="cichocki-hinsen"), engine)
    births = np.diff(running.advance(2000, 1)[:, 3], prepend=0)
    assert_agrees(*mean_and_error(births), 2.5, power=0.1)
    assert_agrees(*mean_and_error((births - 2.5) ** 2), 2.5, power=0.2)
    assert_fraction(np.sum(births == 0), 2000, math.exp(-2.5), power=0.35)


@KERNELS
def test_growth_does_not_fall_behind(engine, crowding):
    """From n molecules, a birth and death process has the variance n (b + d)/r × exp(rt) (exp(rt) − 1)."""
    reactions = [constant("A -> 2 A", 6), constant("A -> 0", 1)]
    running = start(tables({"A": 8000}, reactions, crowding, dt=0.05, algorithm="cichocki-hinsen"), engine)
    running.advance(8)
    growth = math.exp(2)
    assert_agrees(
        running.counts()[0], math.sqrt(8000 * 1.4 * growth * (growth - 1)), 8000 * growth, power=0.06
    )


@KERNELS
def test_one_enzyme_serves_many_molecules_in_a_step(engine, crowding):
    species = {"E": 1, "S": 500, "P": 0}
    reactions = [constant("E + S -> E + P", 0.05), constant("P -> S", 5)]
    running = start(tables(species, reactions, crowding, dt=0.05, algorithm="cichocki-hinsen"), engine)
    rows = running.advance(600, 1)
    assert_agrees(rows[-1, 4], math.sqrt(rows[-1, 4]), 0.05 * rows[:, 2].sum() * 0.05, power=0.2)


def test_a_molecule_works_also_in_the_step_in_which_it_is_used_up(engine):
    species = {"M": {"diffusion": 0, "count": 2000}, "P": 0}
    reactions = [constant("M -> M + P", 1), {"equation": "M -> 0", "rate": 1}, constant("0 -> M", 0)]
    running = start(tables(species, reactions, dt=1), engine)
    running.advance(1)
    assert running.counts()[0] == 0
    assert_agrees(running.counts()[1], math.sqrt(2000), 2000, power=0.1)


def test_the_papers_rate_keeps_one_trial_a_step(engine):
    running = start(tables({"G": 100, "M": 0}, [{"equation": "G -> G + M", "rate": 1}], dt=1), engine)
    running.advance(3)
    assert running.counts().tolist() == [100, 300]


def test_endless_repeats_are_refused():
    assert "times per step" in refusal(tables({"G": 1, "M": 0}, [constant("G -> G + M", 1e9)])).fault


def test_a_perfect_sink_needs_no_tiny_steps():
    """Smoluchowski: from r, a sphere of radius a has absorbed (a/r) erfc((r − a)/√(4Dt)) by the time t."""
    species = {
        "A": {"diffusion": 1, "count": 4000, "region": {"min": [22, 20, 20], "max": [22, 20, 20]}},
        "Sink": {"diffusion": 0, "radius": 1, "positions": [[20, 20, 20]]},
    }
    scenario = tables(
        species, [{"equation": "A + Sink -> Sink", "intrinsic_rate_constant": 1e6}], dt="auto", size=40
    )
    dt = model_of(scenario).dt
    assert dt >= 1e-4
    running = start(scenario)
    running.advance(round(1 / dt))
    assert_fraction(running.tally.events[0], 4000, 0.5 * math.erfc(0.5), power=0.12)
