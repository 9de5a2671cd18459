"""The recovery by free diffusion against exact results, and half-times that have to be withheld."""

import math

import numpy as np
import pytest
from scipy import linalg, optimize

import crowdfree
from crowdfree.analysis import recovery
from crowdfree.analysis.free_recovery import FreeRecovery, free_recovery
from crowdfree.analysis.statistics import Estimate
from crowdfree.cli.tools.topics import choose_measurements
from crowdfree.geometry.moves import move_within
from crowdfree.geometry.parts import Part

from support.membranes import bound, cell, free, react
from support.systems import assert_agrees, model_of

SPREAD = np.linspace(0, 3, 3001) ** 2
EXPONENTIAL = FreeRecovery(SPREAD, 1 - 0.5**SPREAD)


def half_time_on_capsule(length, bleached):
    """Of the membrane of a capsule of radius ½ that is bleached up to x = `bleached`, for D = 1.

    Equal lengths of x have equal areas, so ∂u/∂t = ∂/∂x (4ρ² ∂u/∂x), where ρ is the distance from the axis.
    The modes of that equation on 400 cells give the half-time to 0.01%.
    """
    edges, width = np.linspace(0, length, 401, retstep=True)
    rate = (1 - 4 * (edges - edges.clip(0.5, length - 0.5)) ** 2) / width**2
    decay, modes = linalg.eigh_tridiagonal(rate[:-1] + rate[1:], -rate[1:-1])
    weight = modes[: round(bleached / width), 1:].sum(axis=0) ** 2
    return optimize.brentq(lambda time: weight @ (np.exp(-decay[1:] * time) - 0.5), 0, length**2)


@pytest.mark.thorough
def test_the_membrane_of_a_capsule_recovers_in_its_exact_time_and_in_few_moves(monkeypatch):
    moves, name = [], "crowdfree.analysis.free_recovery.move_within"
    monkeypatch.setattr(name, lambda *given: moves.append(len(given[2])) or move_within(*given))
    model = model_of(cell({"R": bound(1)}, on="wall", box={"shape": "capsule", "size": [2.0, 1.0, 1.0]}))
    pole = Part((0, 0, 0), (0.5, 1, 1))
    assert free_recovery(model, 0, pole, pole).half == pytest.approx(half_time_on_capsule(2, 0.5), rel=0.015)
    assert sum(moves) < 8e6


def measured(first_row, free=EXPONENTIAL):
    """The half-time and the doubt of a noiseless recovery whose half-time is 1."""
    time = np.arange(first_row, 9, 0.01)
    return recovery._measure(time, 0.3 * (1 - 0.5**time), np.full(len(time), 1e8), Estimate(0.3, 0), free)[2:]


@pytest.mark.parametrize("first_row", [0, 0.2, 0.7])
def test_what_recovered_before_the_first_row_is_allowed_for(first_row):
    half_time, doubt = measured(first_row)
    assert (half_time.value, doubt) == (pytest.approx(1, rel=1e-4), None)


@pytest.mark.parametrize("first_row", [0.9, 3])
def test_a_half_time_is_withheld_if_the_first_row_comes_too_late_to_give_it(first_row):
    half_time, doubt = measured(first_row)
    assert math.isnan(half_time.value)
    assert "faster than counts are stored" in doubt


def test_nothing_is_inferred_from_free_diffusion_that_never_recovers_by_half():
    """The bleach takes 90% of the floor, and nothing comes from the ceiling: 18% can recover."""
    box = {"size": 1.0, "boundary": ["periodic", "periodic", "reflecting"]}
    model, floor = model_of(cell({"R": bound(1)}, on="wall", box=box)), Part((0, 0, 0), (0.9, 1, 0.5))
    free = free_recovery(model, 0, floor, floor)
    assert free.recovered[-1] == pytest.approx(0.1 / 0.55, abs=0.01)
    assert math.isnan(free.half)
    half_time, doubt = measured(0, free)
    assert math.isnan(half_time.value)
    assert "free diffusion" in doubt


def recovery_in(spot, tables, bleached, at, *others):
    events = [*others, *({"at": at, "remove": {"species": name, "region": "spot"}} for name in bleached)]
    output = {"regions": ["spot"], "counts_every": 1, "trajectory_every": 0}
    scenario = crowdfree.build_scenario(
        tables | {"regions": {"spot": spot}, "events": events, "output": output}
    )
    with crowdfree.run(scenario, "out.h5", overwrite=True) as result:
        (found,) = choose_measurements(result, None).recoveries
    return found


def with_nucleus(species, reactions, size, **simulation):
    nucleus = {"nucleus": {"centre": [size / 2] * 3, "size": 2.0}}
    box = {"shape": "sphere", "size": size}
    return cell(species, reactions, on="wall", box=box, compartments=nucleus, seed=1, **simulation)


@pytest.mark.parametrize("at", [0, 0.1])
@pytest.mark.first_is_quick
def test_a_bleached_nucleus_refills_with_the_time_of_two_compartments(at):
    """The run ends long before it is full. Diffusion is so fast that each compartment is well mixed."""
    species = {"A": free(19_000, diffusion=10), "N": free(8000, diffusion=10, location="nucleus")}
    tables = with_nucleus(species, [react("A <-> N", 0.2, 0.2)], 3.0, dt=2e-4, duration=1.3)
    found = recovery_in({"shape": "sphere", "centre": [1.5] * 3, "size": 2.002}, tables, "NA", at)
    rate = 0.2 * 3 * (1 + 8 / 19)  # κA(1/V + 1/V′)
    assert_agrees(found.half_time.value, found.half_time.error, math.log(2) / rate, power=0.2)
    assert math.isnan(found.diffusion.value)


def test_a_region_that_covers_all_does_not_change_the_recovery_in_a_gradient():
    def half_time(**region):
        reactions = [react("0 -> A", 20_000, location="m"), react("A -> 0", 2, **region)]
        tables = cell({"A": free()}, reactions, box={"size": [1, 1, 3]}, dt=1e-3, duration=3.3, seed=1)
        return recovery_in({"min": [0, 0, 0], "max": [0.5, 0.5, 1]}, tables, "A", 3).half_time.value

    assert half_time() == pytest.approx(half_time(region={"min": [0, 0, 0], "max": [1, 1, 3]}), rel=0.2)


def test_molecules_need_to_mix_only_in_their_own_compartment():
    start = {"shape": "sphere", "centre": [10] * 3, "size": 0.5}
    species = {"N": free(10_000, location="nucleus", region=start)}
    found = recovery_in(start | {"size": 1.2}, with_nucleus(species, [], 20.0, dt=2e-3, duration=2.3), "N", 2)
    assert found.doubt is None
    assert_agrees(found.diffusion.value, found.diffusion.error, 1, power=0.4)


@pytest.mark.thorough
def test_separate_pools_recover_alike_whatever_else_happens():
    def half_time(reactions, *events):
        species = {"A": free(20_000), "N": free(20_000, location="nucleus"), "X": free(10), "Y": bound()}
        tables = with_nucleus(species, reactions, 4.0, dt=1e-3, duration=0.8)
        spot = {"shape": "sphere", "centre": [2.5, 2, 2], "size": 1.6}
        return recovery_in(spot, tables, "AN", 0.05, *events).half_time.value

    later = {"at": 0.7, "add": {"species": "A", "count": 50_000}}
    slow_decay = [react("A -> 0", 1e-3), react("X -> Y", 0.01)]
    assert half_time(slow_decay, later) == pytest.approx(half_time([]), rel=0.2)


@pytest.mark.thorough
def test_the_level_before_the_bleach_is_that_since_the_last_stimulus():
    def half_time(stimulus):
        tables = cell(
            {"A": free(8000, diffusion=5), "M": bound(diffusion=0.1)},
            [react("A <-> M", 0.05, 5)],
            dt=5e-4,
            duration=5,
            seed=1,
        )
        event = {"at": stimulus, "set": {"reactions.0.rate_constant": 5}}
        return recovery_in({"min": [0, 0, 0], "max": [0.5, 1, 0.1]}, tables, "AM", 4, event).half_time.value

    assert half_time(3) == pytest.approx(half_time(0.2), rel=0.25)


def test_an_immobile_fraction_does_not_slow_the_recovery():
    tables = cell({"A": free(30_000), "F": free(10_000, diffusion=0)}, dt=1e-4, duration=0.1, seed=1)
    found = recovery_in({"min": [0, 0, 0], "max": [0.4, 1, 1]}, tables, "AF", 0.001)
    assert_agrees(found.diffusion.value, found.diffusion.error, 1, power=0.25)
