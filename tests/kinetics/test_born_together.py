"""Two products react with each other as the physics says, at any step.

The outside value is Collins and Kimball's: a pair born σ apart reacts with probability k/4πDσ.
"""

import math

import numpy as np
import pytest

from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

from support.rate_constants import warned
from support.systems import (
    FIXED_FAR,
    assert_agrees,
    assert_fraction,
    crowders,
    mean_and_error,
    model_of,
    start,
    tables,
)

K = 0.4 * 4 * math.pi * 2  # with D = 1 each and σ = 1, so that 40% rebind
GAP = {"split": {"unbinding_distance": 1}}
APART = 1e6  # the side of a box in which pairs never meet others


def kinase(count, dt, *, radius=0.0, algorithm="crowder-free", split=None, **sequel):
    """KM → K + M at once, and K + M → KP."""
    species = {name: {"diffusion": 1, "radius": radius} for name in ("KM", "K", "M", "KP")}
    species["KM"]["count"] = count
    reactions = [
        {"equation": "KM -> K + M", "rate_constant": 0.2 / dt, **(split or {})},
        {"equation": "K + M -> KP", "rate_constant": K, **sequel},
    ]
    return tables(species, reactions, dt=dt, size=APART, algorithm=algorithm)


def calibration_warned(scenario):
    return "\n".join(map(str, prepare(build_scenario(scenario)).calibration_warnings()))


def still_to_come(dt, steps, share):
    """The share that would rebind only later: of pairs born σ = 1 apart, share/√(πDt) for long times."""
    return share / math.sqrt(math.pi * 2 * dt * steps)


@pytest.mark.parametrize("dt", [0.1, 10, 1e4])
@pytest.mark.parametrize(
    ("algorithm_name", "keys"), [("crowder-free", GAP), ("calibrated", GAP), ("calibrated", {"distance": 1})]
)
def test_a_released_pair_rebinds_alike_at_any_step(dt, algorithm_name, keys):
    running, steps = start(kinase(6000, dt, algorithm=algorithm_name, **keys)), 2000 if dt < 1 else 200
    running.advance(steps)
    assert_fraction(running.counts()[3], 6000, 0.4 - still_to_come(dt, steps, 0.4), power=0.08)
    assert running.tally.events.tolist() == [6000, running.counts()[3]]


@pytest.mark.parametrize("crowding", [[], [FIXED_FAR]], ids=["points", "among spheres"])
def test_both_engines_and_kernels_take_shortcuts(engine, crowding):
    scenario = kinase(3000, 1e4, algorithm="cichocki-hinsen", **GAP) | {"crowders": crowding}
    running = start(scenario, engine)
    running.advance(120)
    assert_fraction(running.counts()[3], 3000, 0.4, power=0.1)
    assert running.tally.events.tolist() == [3000, running.counts()[3]]


@pytest.mark.parametrize(
    ("algorithm_name", "dt"), [("cichocki-hinsen", 0.1), ("calibrated", 0.1), ("calibrated", 10)]
)
def test_spheres_rebind_alike(algorithm_name, dt):
    running = start(kinase(3000, dt, radius=0.5, algorithm=algorithm_name))
    running.advance(1000)
    assert_fraction(running.counts()[3], 3000, 0.4 - still_to_come(dt, 1000, 0.4), power=0.1)


@pytest.mark.parametrize("dt", [1e-2, 1, 1e2, 1e4])
def test_a_pair_without_any_distance_is_well_mixed(algorithm, dt):
    scenario = kinase(3000, dt, algorithm=algorithm)
    running = start(scenario)
    running.advance(300)
    assert running.counts()[0] == 0
    assert running.counts()[3] < 0.025 * 3000
    assert "rebind before they part" not in warned(scenario)


def test_a_given_gap_holds_beside_a_reaction_that_gives_none():
    scenario = kinase(6000, 10, **GAP)
    scenario["reactions"].append({"equation": "KP -> K + M", "rate_constant": 1e-12})
    scenario["reactions"][1]["equation"] = "K + M -> K"
    running = start(scenario)
    running.advance(200)
    assert_fraction(running.tally.events[1], 6000, 0.4, power=0.08)


@pytest.mark.parametrize("reversible", [False, True])
def test_a_gap_that_the_constant_does_not_allow_is_warned_of(reversible):
    scenario = kinase(1, 1e-2, split={"unbinding_distance": 0.1})
    if reversible:
        scenario["reactions"].append({"equation": "K + M -> KM", "rate_constant": K})
    assert "reactions.0.unbinding_distance: Diffusion could not" in warned(scenario)


def test_each_zone_has_its_own_shortcuts(only_theory):
    """In the zone without crowders, a split goes on as often as it does without any."""
    scenario = kinase(1, 1e3, algorithm="calibrated", distance=1)
    free = model_of(scenario).outcomes
    slab = {"min": [0, 0, 0], "max": [0.8 * APART, APART, APART]}
    model = model_of(scenario | {"crowders": [crowders(radius=1, volume_fraction=0.3, region=slab)]})
    by_zone = model.medium.reactivity * [outcome.probability for outcome in model.outcomes]
    thin = by_zone[model.medium.insertion[:, 0].argmax()]
    assert thin[[0, 2]] == pytest.approx([free[0].probability, free[2].probability], rel=0.01)
    assert np.ptp(by_zone[:, 2] / by_zone[:, 0]) > 0.05


def test_a_cell_too_small_for_that_is_warned_of():
    scenario = kinase(1, 1e-3) | {"box": {"size": 30}}
    assert "Give the distance at which they react" in warned(scenario)


def test_the_papers_rate_keeps_its_rule_and_is_warned_of():
    scenario = kinase(1, 1, distance=1)
    scenario["reactions"][1] = {"equation": "K + M -> KP", "rate": 1, "distance": 1}
    assert "should react with each other in" in warned(scenario)
    assert not start(scenario).model.channels[0].shortcuts


@pytest.mark.parametrize("dt", [0.3, 100])
def test_an_enzyme_goes_on_from_site_to_site(dt):
    """For equal steps at one distance, each goes on with the probability 1 − k/kₐ, and Doi's k gives that."""
    species = {name: {"diffusion": 1} for name in ("ES", "E", "S1", "S2", "S3")}
    species["ES"]["count"], kappa = 8000, 1.2
    reactions = [{"equation": "ES -> E + S1", "rate_constant": 0.2 / dt}]
    intrinsic = kappa**2 * 2 * 4 * math.pi / 3
    for equation in ("E + S1 -> E + S2", "E + S2 -> E + S3"):
        reactions.append({"equation": equation, "intrinsic_rate_constant": intrinsic, "distance": 1})
    algorithm_name, steps = ("crowder-free", 3000) if dt < 1 else ("calibrated", 100)
    running = start(tables(species, reactions, dt=dt, size=APART, algorithm=algorithm_name))
    running.advance(steps)
    first = 1 - math.tanh(kappa) / kappa
    second, late = 1 - 4 * math.pi * 2 * first / intrinsic, still_to_come(dt, steps, first)
    _, once, twice = running.tally.events
    assert_fraction(once, 8000, first - late, power=0.08)
    assert_fraction(twice, once, second - 2 * late, power=0.15)
    assert running.counts()[2:].tolist() == [8000 - once, once - twice, twice]


@pytest.mark.parametrize(
    ("algorithm_name", "distances", "dt"),
    [("crowder-free", (0.003, 0.006), 2e-5), ("calibrated", (0.003, 0.009), 1e-4)],
)
@pytest.mark.first_is_quick
def test_two_modes_of_binding_keep_detailed_balance(algorithm_name, distances, dt):
    """Equal constants give equal amounts, and no net flux through either mode."""
    reactions = [
        {
            "equation": f"A + B <-> {name}",
            "rate_constant": 0.002,
            "reverse_rate_constant": 200,
            "distance": reach,
        }
        for name, reach in zip("CD", distances, strict=True)
    ]
    side = 0.1  # 100 of each is the equilibrium
    running = start(tables(dict.fromkeys("ABCD", 100), reactions, dt=dt, size=side, algorithm=algorithm_name))
    rows = running.advance(100_000 if dt < 1e-4 else 10_000, 10)
    _, _, _, c, d = rows[:, :5].T.reshape(5, 20, -1).mean(axis=2)
    assert_agrees(*mean_and_error(c / d), 1.0, power=0.06)


def test_an_unbalanced_cycle_is_warned_of():
    species = {name: {"diffusion": 1} for name in "ABCEF"}
    keys = {"rate_constant": 5, "reverse_rate_constant": 5, "distance": 1}
    reactions = [{"equation": "A + B <-> C", **keys}, {"equation": "A + B <-> E + F", **keys}]
    assert "detailed balance" in warned(tables(species, reactions, dt=1e-4, size=1000))
    assert np.all(
        [not channel.shortcuts for channel in start(tables(species, reactions, size=1e3)).model.channels]
    )


@pytest.mark.parametrize("distance", [{}, {"distance": 0.06}])
def test_an_exchange_near_the_diffusion_limit_keeps_the_ratio_of_its_constants(distance):
    """By detailed balance, the two probabilities are in that ratio too."""
    species = {name: {"diffusion": 1, "count": 10} for name in "ABCD"}
    exchange = {"equation": "A + B <-> C + D", "rate_constant": 0.6, "reverse_rate_constant": 0.55}
    forward, back = model_of(tables(species, [exchange | distance], dt=1e-7)).channels
    assert forward.probability / back.probability == pytest.approx(0.6 / 0.55, rel=1e-4)


@pytest.mark.parametrize("dt", [10, 1e4])
def test_a_released_pair_that_can_exchange_and_back_parts_in_the_right_state(dt):
    """In contact, a state has the conductance 4πDσ to infinity, and its intrinsic constants to others."""
    sphere = {"radius": 0.5, "diffusion": 1}
    species = {"X": sphere | {"count": 20_000}, "A": sphere, "B": sphere, "E": sphere}
    species |= dict.fromkeys("CD", sphere | {"diffusion": 0.4})
    constants = {"A + B -> C + D": 60, "C + D -> A + B": 20, "A + B -> E": 10}
    reactions = [{"equation": each, "intrinsic_rate_constant": k} for each, k in constants.items()]
    reactions.append({"equation": "X -> A + B", "rate_constant": 0.2 / dt})
    scenario = tables(species, reactions, dt=dt, size=APART, algorithm="calibrated", exclusion="implicit")
    running, away = start(scenario), 4 * math.pi * np.array([2, 0.8])
    running.advance(400)
    first, second = np.linalg.solve([[away[0] + 70, -20], [-60, away[1] + 20]], [1, 0])
    assert_fraction(running.counts()[4], 20_000, away[1] * second, power=0.06)
    assert_fraction(running.counts()[3], 20_000, 10 * first, power=0.08)
    assert "The products of X" not in calibration_warned(scenario)


@pytest.mark.parametrize("binding", [0, 8 * math.pi])
@pytest.mark.parametrize("algorithm_name", ["calibrated", "crowder-free"])
@pytest.mark.first_is_quick
def test_a_released_pair_makes_its_share_of_a_product_that_keeps_both(algorithm_name, binding):
    """It has the conductance 4πDσ to infinity, beside that of its binding."""
    is_calibrated = algorithm_name == "calibrated"
    size, gap = ({"radius": 0.5}, {}) if is_calibrated else ({}, {"unbinding_distance": 1})
    species = {name: {"diffusion": 1, **size} for name in "XABC"} | {"P": {"diffusion": 1}}
    species["X"]["count"] = 20_000
    parting = 8 * math.pi / (8 * math.pi + binding)
    reactions = [
        {"equation": "X -> A + B", "rate_constant": 2e-3, **gap},
        {"equation": "A + B -> A + B + P", "rate_constant": 4 * parting},
        *[{"equation": "A + B -> C", "rate_constant": binding * parting}] * bool(binding),
    ]
    keys = {"exclusion": "implicit"} if is_calibrated else {}
    running = start(tables(species, reactions, dt=100, size=APART, algorithm=algorithm_name, **keys))
    running.advance(400)
    assert_fraction(running.counts()[4], 20_000, 4 / (8 * math.pi + binding), power=0.12)
    assert running.counts()[3] / 20_000 == pytest.approx(1 - parting, abs=0.015)


@pytest.mark.parametrize("mean", [0.3, 1.5])
@pytest.mark.first_is_quick
def test_the_number_that_one_pair_makes_is_geometric(mean):
    """In contact, each further event has the same odds against parting."""
    species = {name: {"diffusion": 1, "radius": 0.5} for name in "XAB"} | {"P": {"diffusion": 1}}
    species["X"]["count"] = 20
    reactions = [
        {"equation": "X -> A + B", "rate_constant": 1e-3},
        {"equation": "A + B -> A + B + P", "rate_constant": 8 * math.pi * mean},
    ]
    model = model_of(
        tables(species, reactions, dt=1e4, size=APART, algorithm="calibrated", exclusion="implicit")
    )
    runs = [start_engine(model, seed, EngineFactory()) for seed in range(1500)]
    made = np.array([running.advance(20, 20)[0, 4] for running in runs])
    assert_agrees(*mean_and_error(made), 20 * mean, power=0.06)
    assert_agrees(*mean_and_error((made - 20 * mean) ** 2), 20 * mean * (1 + mean), power=0.2)


def beside_fast_binding(fast, rare):
    """A rare reaction of two spheres, beside a reversible one that diffusion limits."""
    sphere = {"radius": 0.5, "diffusion": 1}
    species = {name: sphere | {"count": 400} for name in "AB"} | dict.fromkeys("CDP", sphere)
    reactions = [*fast, {"equation": rare, "intrinsic_rate_constant": 0.08}]
    return tables(species, reactions, dt=20, size=400.0, algorithm="calibrated", exclusion="implicit")


@pytest.mark.parametrize("rare", ["A + B -> A + B + P", "A + B -> A + P"])
@pytest.mark.first_is_quick
def test_a_rare_reaction_beside_fast_binding_has_its_intrinsic_constant_at_equilibrium(rare):
    """Equilibrium leaves no depletion at contact, because as many pairs are born there as bind."""
    binding = {"equation": "A + B <-> C", "intrinsic_rate_constant": 100, "reverse_rate_constant": 2e-4}
    scenario = beside_fast_binding([binding], rare)
    scenario["reactions"].append(
        {"equation": "P -> " + ("0" if "B + P" in rare else "B"), "rate_constant": 1e-3}
    )
    running = start(scenario)
    running.advance(2000)
    before, rows = running.tally.events[2], running.advance(300_000, 100)
    expected = 0.08 * (rows[:, 1] * rows[:, 2]).mean() / 400**3 * 20 * 300_000
    assert_agrees(made := running.tally.events[2] - before, made**0.5, expected, power=0.2)


@pytest.mark.parametrize("rare", ["A + B -> A + B + P", "A + B -> A + P"])
@pytest.mark.parametrize(("decay", "fraction"), [(1e-4, 0), (0, 0.3), (1e-4, 0.3)])
def test_that_holds_beside_decay_and_among_crowders(only_theory, rare, decay, fraction):
    """Events among strangers and among a split's products add up to kₐ g, by Carnahan and Starling."""
    binding = {"equation": "A + B <-> C", "intrinsic_rate_constant": 100, "reverse_rate_constant": 2e-4}
    scenario = beside_fast_binding([binding], rare)
    scenario["species"] |= {"C": {"radius": 0.63, "diffusion": 1}, "P": {"diffusion": 1}}
    scenario["reactions"].append({"equation": "A -> 0", "rate_constant": decay})
    scenario["crowders"] = [crowders(radius=0.5, diffusion=1, volume_fraction=fraction)] * bool(fraction)
    kinetics = prepare(build_scenario(scenario)).calibration.effective_reactions[0].kinetics
    binding, split, rare, _ = kinetics.directions
    fates = kinetics.born_together.achieved(split, ("A", "B"))
    constant = (
        kinetics.observed_constant(rare)
        + kinetics.observed_constant(binding) * fates.reacts[rare] / fates.parts
    )
    assert constant == pytest.approx(0.08 * (1 - fraction / 2) / (1 - fraction) ** 3, rel=0.03)


@pytest.mark.parametrize(("radius", "is_warned"), [(0.55, False), (0.85, True)])
def test_branches_beside_a_complex_that_waits_for_room_are_warned_of(only_theory, radius, is_warned):
    binding = {"equation": "A + B <-> C", "intrinsic_rate_constant": 100, "reverse_rate_constant": 2e-4}
    scenario = beside_fast_binding([binding], "A + B -> P")
    scenario["species"]["C"] = {"radius": radius, "diffusion": 1}
    scenario["crowders"] = [crowders(radius=0.8, diffusion=0.6, volume_fraction=0.3)]
    assert ("must wait for room" in calibration_warned(scenario)) == is_warned


def test_a_pair_that_is_born_within_reach_makes_as_much_as_it_stays_there():
    """From r within ρ, it spends (3ρ² − r²)/6D in that ball."""
    species = {name: {"diffusion": 1} for name in "ABP"} | {"X": {"diffusion": 1, "count": 20_000}}
    reactions = [
        {"equation": "X -> A + B", "rate_constant": 1e-4, "unbinding_distance": 0.25},
        {"equation": "A + B -> A + B + P", "intrinsic_rate_constant": 5, "distance": 1},
    ]
    running = start(tables(species, reactions, dt=1e4, size=APART, algorithm="calibrated"))
    running.advance(30)
    made, mean = running.counts()[2], 5 / (4 / 3 * math.pi) * (3 - 0.25**2) / 12
    assert_agrees(made, (made * (1 + mean)) ** 0.5, 20_000 * mean, power=0.07)


def test_a_rare_reaction_beside_a_fast_exchange_is_warned_of():
    exchange = [
        {"equation": each, "intrinsic_rate_constant": 100} for each in ("A + B -> C + D", "C + D -> A + B")
    ]
    assert "too slow where the first is at equilibrium" in calibration_warned(
        beside_fast_binding(exchange, "A + B -> P")
    )


def test_each_of_two_like_ligands_has_its_own_chance_to_rebind():
    """They start σ and 2σ from a fixed site, which the first to come back uses up."""
    count, share = 20_000, 0.3
    fixed = {name: {"diffusion": 0, "radius": 0.5} for name in "CEX"}
    species = fixed | {"P": {"diffusion": 1, "radius": 0.5}}
    species["C"]["count"] = count
    reactions = [
        {"equation": "C -> E + 2 P", "rate_constant": 1e-4},
        {"equation": "E + P -> X", "rate_constant": share * 4 * math.pi},
    ]
    scenario = tables(species, reactions, dt=1e3, size=APART, algorithm="calibrated", exclusion="implicit")
    engine = start(scenario)
    engine.advance(300)
    assert_fraction(engine.counts()[2], count, 1 - (1 - share) * (1 - share / 2), power=0.05)


@pytest.mark.parametrize("dt", [0.1, 1e3])
def test_a_catalyst_takes_each_of_two_like_products_with_its_own_chance(dt):
    count, share, steps = 10_000, 0.4, 1000
    species = {name: {"diffusion": float(name in "PX")} for name in "CEPX"}
    species["C"]["count"] = count
    reactions = [
        {"equation": "C -> E + 2 P", "rate_constant": 0.2 / dt},
        {"equation": "E + P -> E + X", "rate_constant": share * 4 * math.pi, "distance": 1},
    ]
    engine = start(
        tables(species, reactions, dt=dt, size=APART, algorithm="calibrated", exclusion="implicit")
    )
    engine.advance(steps)
    by_now = sum(share / gap * (1 - (gap - share) / math.sqrt(math.pi * dt * steps)) for gap in (1, 2))
    assert_agrees(engine.counts()[3] / count, (by_now / count) ** 0.5, by_now, power=0.07)


def test_the_remedy_for_a_lost_pair_names_only_what_is_not_so_already():
    three = kinase(100, 0.3, distance=1, rate_constant=0.8 * K)
    three["reactions"][0]["equation"] = "KM -> K + M + KP"
    assert "Lower dt, or make two products at a time." in warned(three)


def test_a_third_product_that_could_join_a_rebound_pair_is_warned_of():
    def sequential(second):
        species = {name: {"diffusion": 1, "radius": 0.5, "count": 100} for name in "CEPXY"}
        constants = {"C -> E + 2 P": 1e-4, "E + P -> X": K, "X + P -> Y": second}
        reactions = [{"equation": equation, "rate_constant": each} for equation, each in constants.items()]
        return tables(species, reactions, dt=1e3, size=APART, algorithm="calibrated", exclusion="implicit")

    assert "one at a time" in calibration_warned(sequential(K))
    assert "one at a time" not in calibration_warned(sequential(K / 100))


def test_explicit_spheres_of_an_irreversible_split_rebind_as_collins_and_kimball_say():
    """The ligand decays at the rate γ, so the share is kₐ/(kₐ + 4πDσ(1 + σ√(γ/D)))."""
    count, intrinsic, decay = 20_000, 1.0, 0.25
    species = {name: {"diffusion": float(name == "P"), "radius": 0.5} for name in "CEXP"}
    species["C"]["count"] = count
    reactions = [
        {"equation": "C -> E + P", "rate_constant": 2.5},
        {"equation": "E + P -> X", "intrinsic_rate_constant": intrinsic},
        {"equation": "P -> 0", "rate_constant": decay},
    ]
    engine = start(tables(species, reactions, dt=2e-3, size=3000.0, algorithm="explicit"))
    engine.advance(5000)
    assert_fraction(engine.counts()[2], count, intrinsic / (intrinsic + 4 * math.pi * 1.5), power=0.15)


@pytest.mark.parametrize("leaving", ["E", "P", "EP"])
@pytest.mark.parametrize(("rate", "is_warned"), [(1e6, True), (1, False)])
def test_products_that_soon_leave_their_membrane_and_then_react_are_warned_of(leaving, rate, is_warned):
    in_volume = {"diffusion": 5, "radius": 0.0025}
    on_membrane = in_volume | {"diffusion": 0.1, "location": "m"}
    species = dict.fromkeys("EPX", in_volume) | {"C": on_membrane | {"count": 100}}
    species |= {f"{name}m": on_membrane for name in leaving}
    born = " + ".join(name + "m" * (name in leaving) for name in "EP")
    reactions = [{"equation": f"{name}m -> {name}", "rate_constant": rate} for name in leaving]
    reactions += [
        {"equation": f"C -> {born}", "rate_constant": 100},
        {"equation": "E + P -> X", "intrinsic_rate_constant": 0.6},
    ]
    scenario = tables(species, reactions, size=10.0, boundary="reflecting", algorithm="calibrated")
    said = calibration_warned(scenario | {"membranes": {"m": {"on": "z-"}}})
    assert ("changes its location" in said) == is_warned
