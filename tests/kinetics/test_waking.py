"""Under implicit exclusion a newborn pair rebinds as it should at any step, even if it must change first."""

import math

import numpy as np
import pytest

from crowdfree.loading import build_scenario

from support.calibrated import cautions
from support.membranes import bound, cell, free, react
from support.proteins import CONTROL, OBSERVED, PAIR_DIFFUSION, exact_rebinding, kinase, proteins
from support.systems import assert_agrees, assert_fraction, mean_and_error, model_of, start

PAIRS = 12_000


def assert_rebinds(running, waking, time):
    """Of those that will, k/4πD√(πDt) have not yet rebound at the time t."""
    still_to_come = OBSERVED / (4 * math.pi * PAIR_DIFFUSION * math.sqrt(math.pi * PAIR_DIFFUSION * time))
    expected = exact_rebinding(waking) - still_to_come
    assert_fraction(running.counts()[4], PAIRS, expected, power=0.02 / expected)


@pytest.mark.parametrize(
    ("waking", "dt", "steps"),
    [
        (0.693, 0.3, 2000),
        (0.693, 10, 200),
        (0.693, 1e5, 20),
        (6.93e-3, 10, 1000),
        (6.93e-3, 1e3, 50),
        (6.93e-5, 1e3, 300),
    ],
)
def test_the_share_that_rebinds_is_exact(waking, dt, steps):
    running = start(kinase(PAIRS, waking, 1.0, dt=dt, exclusion="implicit"))
    running.advance(steps)
    assert_rebinds(running, waking, dt * steps)
    assert running.tally.events.tolist() == [PAIRS, PAIRS, running.counts()[4]]


def test_a_kinase_that_wakes_in_a_microsecond_does_not_set_the_step(engine):
    scenario = kinase(PAIRS, 0.693, 1e-3, duration=1e6)
    running = start(scenario, engine)
    assert running.model.dt == 1000
    running.advance(40)
    assert_rebinds(running, 0.693, 4e4)
    assert not cautions(build_scenario(scenario))


@pytest.mark.parametrize(
    "changes",
    [{1: "Asleep -> K + ADP"}, {0: "C -> Asleep + M + ADP"}],
    ids=["on waking", "with the substrate"],
)
def test_a_further_product_changes_nothing(changes):
    scenario = kinase(PAIRS, 0.693, 1.0, dt=1e3)
    scenario["species"]["ADP"] = {"diffusion": 1e3}
    for index, equation in changes.items():
        scenario["reactions"][index]["equation"] = equation
    running = start(scenario)
    running.advance(40)
    assert_rebinds(running, 0.693, 4e4)
    assert running.counts()[5] == PAIRS


def test_waking_in_two_stages():
    """The waiting time is a difference of two exponentials, and the share is linear in its distribution."""
    scenario = kinase(PAIRS, 0.05, 1.0, dt=1e4)
    scenario["species"]["Drowsy"] = scenario["species"]["K"]
    scenario["reactions"][1]["equation"] = "Asleep -> Drowsy"
    scenario["reactions"].append({"equation": "Drowsy -> K", "rate_constant": 0.2})
    running = start(scenario)
    running.advance(100)
    exact = (0.2 * exact_rebinding(0.05) - 0.05 * exact_rebinding(0.2)) / (0.2 - 0.05)
    assert_fraction(running.counts()[4], PAIRS, exact, power=0.1)


def test_rebinding_is_counted_although_it_changes_nothing():
    scenario = proteins({"C": PAIRS, "A": 0, "B": 0}, {"C -> A + B": 1e-3, "A + B -> C": OBSERVED}, size=1e6)
    running = start(scenario)
    running.advance(1000)
    splits, bindings = running.tally.events
    assert splits - bindings == PAIRS
    assert_fraction(bindings, splits, CONTROL, power=0.05)


def test_explicit_exclusion_has_the_share_too():
    running = start(kinase(2000, 0.693, 1.0, dt=0.05, exclusion="explicit"))
    running.advance(3000)
    late = OBSERVED / (8 * math.pi * math.sqrt(2 * math.pi * 150))
    assert_fraction(running.counts()[4], 2000, exact_rebinding(0.693) - late, power=0.17)


def test_points_without_a_distance_are_warned_of():
    scenario = kinase(1, 1e3, 1.0, dt=1.0)
    for species in scenario["species"].values():
        species["radius"] = 0
    assert "Give the distance at which they react" in cautions(build_scenario(scenario))


@pytest.mark.parametrize("algorithm_name", ["calibrated", "crowder-free"])
def test_a_rare_binding_mode_keeps_its_equilibrium_beside_a_common_one(algorithm_name):
    """A third of the pairs from C rebind as D. Those from D that rebind as C are rare, but as many."""
    counts = {name: {"radius": 0} for name in "ABCD"}
    constants = {
        "A + B -> C": OBSERVED / 2000,
        "C -> A + B": 1e-6,
        "A + B -> D": OBSERVED,
        "D -> A + B": 1e-6,
    }
    scenario = proteins(counts, constants, dt=1e3, size=1e4, algorithm=algorithm_name)
    scenario["reactions"][0]["distance"] = scenario["reactions"][2]["distance"] = 30
    channels = model_of(scenario).channels
    [c_to_d], [d_to_c] = (channels[index].shortcuts for index in (1, 3))
    assert d_to_c.share < 1e-4
    assert channels[1].probability * c_to_d.share / 2000 == pytest.approx(
        channels[3].probability * d_to_c.share, rel=0.02
    )


def test_a_gated_cycle_keeps_its_equilibrium():
    """A ⇌ A′, and either binds B. At equilibrium each complex has the ratio of its own constants."""
    constants = {"A -> A2": 2e-4, "A2 -> A": 1e-4, "A + B -> C": 20.0, "C -> A + B": 1e-4}
    constants |= {"A2 + B -> D": 40.0, "D -> A2 + B": 3e-4}
    running = start(proteins({"A": 600, "A2": 0, "B": 600, "C": 0, "D": 0}, constants, 1e7, size=500))
    rows = running.advance(round(4e6 / running.model.dt), round(1e4 / running.model.dt))[20:, 1:6].astype(
        float
    )
    a, a2, b, c, d = np.moveaxis(rows.reshape(20, -1, 5), 2, 0)
    assert_agrees(*mean_and_error(c.mean(axis=1) / (a * b).mean(axis=1)), 2e5 / 500**3, power=0.06)
    assert_agrees(*mean_and_error(d.mean(axis=1) / (a2 * b).mean(axis=1)), 4e5 / 3 / 500**3, power=0.06)


@pytest.mark.parametrize("waking", [None, 4e5])
def test_the_unbinding_distance_alone_says_how_often_a_short_lived_ligand_returns_to_its_site(waking):
    """A share k/2πDσ returns, times the chance exp(−σ√(γ/D)) to last, less that of being still asleep."""
    count, decay, constant, gap = 40_000, 200, 0.15, 0.005
    species = {"C": bound(count, diffusion=0), "B": bound(diffusion=0), "X": bound(diffusion=0)}
    species |= {name: free(diffusion=10) for name in ("A", "Asleep")}
    reactions = [react(f"C -> {'Asleep' if waking else 'A'} + B", 200, unbinding_distance=gap)]
    reactions += [react("A + B -> X", constant), react("A -> 0", decay), react("Asleep -> A", waking or 0)]
    running = start(cell(species, reactions, box={"size": [1000, 1000, 20]}, algorithm="calibrated", dt=1e-4))
    running.advance(600)
    awake = math.exp(-gap * math.sqrt(decay / 10)) - (
        math.exp(-gap * math.sqrt(waking / 10)) if waking else 0
    )
    assert_fraction(running.counts()[2], count, constant / (20 * math.pi * gap) * awake, power=0.05)


@pytest.mark.parametrize(("asleep", "awake"), [(1, 50), (10, 2)])
def test_a_ligand_that_changes_its_speed_as_it_wakes_rebinds_its_site_as_it_should(asleep, awake):
    """With a = √(w/D) asleep and b = √(u/D) awake, wσ/D(1 + aσ)(a + b) of them count as woken in contact."""
    count, waking, decay, contact = 150_000, 1e4, 1e3, 0.005
    species = {"C": bound(count, diffusion=0), "B": bound(diffusion=0), "P": bound(diffusion=0)}
    species |= {"Asleep": free(diffusion=asleep), "A": free(diffusion=awake)}
    reactions = [react("C -> Asleep + B", 2000), react("Asleep -> A", waking), react("A -> 0", decay)]
    reactions.append(react("A + B -> P", 0.05 * awake, key="intrinsic_rate_constant", distance=contact))
    running = start(cell(species, reactions, box={"size": [1000, 1000, 20]}, dt=1e-5, algorithm="calibrated"))
    running.advance(900)
    a, b = math.sqrt(waking / asleep), math.sqrt(decay / awake)
    from_contact = 0.05 / (0.05 + 2 * math.pi * contact * (1 + b * contact))
    share = from_contact * waking * contact / (asleep * (1 + a * contact) * (a + b))
    assert_fraction(running.counts()[2], count, share, power=0.05)


def test_a_ligand_that_wakes_within_a_few_steps_rebinds_its_site_as_it_should():
    """With G(s) = 1/2πDσ(1 + σ√(s/D)), the share is kₐ(G(u) − G(u + w))/(1 + kₐG(u))."""
    count, waking, decay, intrinsic, contact = 200_000, 3000, 100, 0.06, 0.005
    species = {"C": bound(count, diffusion=0), "B": bound(diffusion=0), "P": bound(diffusion=0)}
    species |= {name: free(diffusion=2) for name in ("A", "Asleep")}
    reactions = [react("C -> Asleep + B", 50), react("Asleep -> A", waking)]
    reactions += [react(f"{name} -> 0", decay) for name in ("A", "Asleep")]
    reactions.append(react("A + B -> P", intrinsic, key="intrinsic_rate_constant", distance=contact))
    box = {"size": [1000, 1000, 20]}
    running = start(cell(species, reactions, box=box, dt=2e-4, algorithm="calibrated"))
    running.advance(1200)
    slow, fast = (
        1 / (4 * math.pi * contact * (1 + contact * math.sqrt(s / 2))) for s in (decay, decay + waking)
    )
    assert_fraction(
        running.counts()[2], count, intrinsic * (slow - fast) / (1 + intrinsic * slow), power=0.04
    )
