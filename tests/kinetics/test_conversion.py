"""Rate constants as scenarios take them: what they become, and what is refused."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowdfree.errors import InputError
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.loading import build_scenario

from support.rate_constants import binding, refusal, warned
from support.systems import model_of


def constants(scenario, which="observed_constant"):
    kinetics = Kinetics(valid := build_scenario(scenario), valid.simulation.dt)
    return [getattr(kinetics, which)(d) for d in kinetics.directions]


@pytest.mark.parametrize("dt", [1e-7, 1e-4, 1e-2])
def test_intrinsic_constants_mean_the_continuum_ones_at_any_step(dt):
    doi = binding(dt=dt, intrinsic_rate_constant=4 * math.pi / 3, distance=1)
    assert constants(doi) == pytest.approx([3.492], abs=5e-4)
    assert constants(doi, "intrinsic_constant") == pytest.approx([4 * math.pi / 3], rel=1e-4)
    contact = binding(0.5, dt, intrinsic_rate_constant=40)
    assert constants(contact) == pytest.approx([1 / (1 / 40 + 1 / (8 * math.pi))], rel=1e-4)


def test_like_molecules_have_half_the_diffusion_limit():
    scenario = binding(0.5, equation="2 A -> C", intrinsic_rate_constant=40)
    assert constants(scenario) == pytest.approx([1 / (1 / 40 + 1 / (4 * math.pi))], rel=1e-4)


def test_competing_intrinsic_constants_share_the_diffusion_limit():
    scenario = binding(0.5, intrinsic_rate_constant=30)
    scenario["reactions"].append({"equation": "B + A -> A", "intrinsic_rate_constant": 10})
    assert constants(scenario) == pytest.approx([k / (1 + 40 / (8 * math.pi)) for k in (30, 10)], rel=1e-4)


def test_an_intrinsic_constant_without_a_distance_is_observed_within_a_per_cent():
    assert 0.99 < constants(binding(intrinsic_rate_constant=1))[0] < 1


def test_a_reverse_reaction_may_have_its_own_table():
    together = binding(equation="A + B <-> C", rate_constant=10, reverse_rate_constant=2)
    apart = binding(rate_constant=10)
    apart["reactions"].append({"equation": "C -> B + A", "rate_constant": 2})
    turned = binding(equation="C <-> A + B", rate_constant=2, reverse_rate_constant=10)
    bind, split = model_of(together).channels
    assert split.probability > 2 * 2e-3  # most pairs bind again
    assert split.daughters[1].offset - split.daughters[0].offset == pytest.approx(bind.distance)
    for other in (model_of(apart).channels, model_of(turned).channels[::-1]):
        assert [c.probability for c in other] == [bind.probability, split.probability]


def test_an_exchange_keeps_detailed_balance():
    scenario = binding(equation="A + B <-> C + B", rate_constant=8, reverse_rate_constant=2)
    forward, back = model_of(scenario).channels
    assert forward.distance == back.distance
    assert forward.probability / back.probability == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize("key", ["rate_constant", "intrinsic_rate_constant"])
@pytest.mark.parametrize("geometry", [{"radius": 0.5}, {"distance": 1}])
def test_the_largest_reachable_value_is_just_reachable(key, geometry):
    problem = refusal(binding(**geometry, **{key: 1e5}))
    assert problem.key == f"reactions.0.{key}"
    assert "diffusion limit" in problem.fault
    largest = float(re.search(r"largest reachable value is ([0-9.e+]*[0-9])", problem.fault)[1])
    assert model_of(binding(**geometry, **{key: largest})).channels[0].probability > 0.98
    refusal(binding(**geometry, **{key: largest * 1.02}))


def test_the_remedy_says_whether_a_shorter_step_would_help():
    assert "lower simulation.dt" in refusal(binding(0.5, rate_constant=25)).remedy
    model_of(binding(0.5, dt=1e-6, rate_constant=25))
    beyond = refusal(binding(0.5, rate_constant=26))
    assert "25.13 as dt → 0" in beyond.fault
    assert "dt" not in beyond.remedy
    assert "radii" in beyond.remedy


def test_competing_constants_are_refused_together():
    scenario = binding(distance=1, rate_constant=15)
    scenario["reactions"].append({"equation": "A + B -> A", "rate_constant": 15, "distance": 1})
    assert refusal(scenario).key == "reactions.0.rate_constant, reactions.1.rate_constant"


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"rate": 1, "rate_constant": 1, "distance": 1}, "rate_constant", "Both rate and rate_constant"),
        ({"distance": 1}, "rate", "Missing"),
        ({"rate": 1}, "distance", "Missing"),
        ({"equation": "A -> B", "intrinsic_rate_constant": 1}, "intrinsic_rate_constant", "No two reactants"),
        ({"equation": "A + B <-> C", "rate_constant": 1}, "reverse_rate_constant", "Missing"),
        ({"rate_constant": 1, "reverse_rate_constant": 1}, "reverse_rate_constant", "not reversible"),
        ({"rate_constant": 1, "diffusion": 0}, "rate_constant", "hardly move"),
        ({"rate_constant": 1e5}, "rate_constant", "over half the box"),
        ({"rate_constant": -1}, "rate_constant", "not valid"),
        ({"equation": "A + Z -> C", "rate_constant": 1}, "equation", "Unknown species"),
        ({"equation": "A <-> B", "rate_constant": 2000, "reverse_rate": 1}, "rate_constant", "above 1"),
        (
            {"equation": "A + B <-> C", "rate_constant": 20, "reverse_rate_constant": 900},
            "reverse_rate_constant",
            "with rebinding",
        ),
    ],
)
def test_bad_constants_are_refused(keys, key, words):
    problem = refusal(binding(**keys))
    assert problem.key == f"reactions.0.{key}"
    assert words in problem.fault


def test_a_constant_of_zero_switches_a_reaction_off():
    model = model_of(binding(equation="A + B <-> C", rate_constant=0, reverse_rate_constant=2))
    assert [c.probability for c in model.channels] == [0, 2e-3]


def test_setting_a_constant_replaces_the_rate():
    scenario = build_scenario(binding(rate=1, distance=1), {"reactions.0.rate_constant": 2})
    assert (scenario.reactions[0].rate, scenario.reactions[0].rate_constant) == (None, 2)


MAGNITUDE = st.sampled_from([0, 1e-30, 1e-6, 0.03, 1, 1, 7, 1e4, 1e30])
REACTION = st.fixed_dictionaries(
    {
        "equation": st.sampled_from(
            ["A + B -> C", "2 A -> B", "C -> A + B", "A + B -> A + B + C", "A -> 0", "0 -> A"]
        ),
        "rate_constant": MAGNITUDE,
    }
)


@given(
    st.lists(REACTION, min_size=1, max_size=3),
    MAGNITUDE,
    st.sampled_from([0, 0.5]),
    st.sampled_from([1e-3, "auto"]),
)
def test_any_constants_are_realised_or_refused(reactions, diffusion, radius, dt):
    scenario = binding(radius, dt, diffusion=diffusion) | {"reactions": reactions}
    try:
        model = model_of(scenario)
    except InputError:
        return
    warned(scenario)
    assert all(0 <= channel.probability <= 1 for channel in model.channels if channel.reactants)
    assert constants(scenario) == pytest.approx([r["rate_constant"] for r in reactions], rel=2e-4, abs=0)
