"""A faulty experiment is refused with its key and a remedy, and a doubtful one gets a warning."""

import pytest

from crowdfree import InputError, build_scenario
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.model.build import build_model

from support.experiments import everything, experiment
from support.systems import reaction


@pytest.mark.parametrize(
    ("changes", "key", "message"),
    [
        ({"reactions.0.region": "bal"}, "reactions.0.region", "Did you mean 'ball'"),
        ({"output.regions": ["top"]}, "output.regions", "top"),
        ({"regions.ball.centre": [5, 5, 5]}, "regions.ball", "box"),
        ({"regions.ball.size": [0.2, 0.3, 0.2]}, "regions.ball.size", "sphere"),
        ({"events.2.when": "__import__('os').getcwd()"}, "events.2.when", "Cannot read"),
        ({"events.2.when": "C > 14 and A > 1"}, "events.2.when", "Cannot read"),
        ({"events.2.when": "D > 14"}, "events.2.when", "D"),
        ({"simulation.stop_when": "A >= 0"}, "simulation.stop_when", "every number"),
        ({"events.2.when": "C < 0", "simulation.dt": "auto"}, "events.2.when", "no number"),
        (
            {"events.3.set": {"reactions.3.rate": 2, "reactions.3.rate_constant": 5}},
            "events.3.set.reactions.3.rate_constant",
            "only one",
        ),
        ({"events.0.at": -1}, "events.0.at", "0 or more"),
        ({"events.0.until": 1}, "events.0.until", "only once"),
        ({"events.1.every": 1e-6}, "events.1.every", "shorter than the step"),
        ({"events.1.convert.into": "A"}, "events.1.convert.into", "Name another"),
        ({"events.1.convert.fraction": 1.5}, "events.1.convert.fraction", "from 0 to 1"),
        ({"events.0.add": {"species": "A"}}, "events.0.add.count", "missing"),
        ({"events.0": {"at": 1}}, "events.0", "does nothing"),
        ({"events.3.set": {"box.size": 2}}, "events.3.set.box.size", "cannot change"),
        ({"events.3.set": {"reactions.9.rate": 2}}, "events.3.set.reactions.9.rate", "no entry 9"),
        ({"events.3.set": {"reactions.3.rate": 1e9}}, "events.3", "probability"),
        ({"events.3.set": {"crowders.0.volume_fraction": 0.9}}, "events.3", "0.64"),
        (
            {"clamps": [{"species": "B", "count": 1}, {"species": "B", "count": 1, "region": "left"}]},
            "clamps.1.region",
            "overlaps",
        ),
        ({"output.reaction_log": ["A -> B"]}, "output.reaction_log", "no reaction"),
    ],
)
def test_refusals(changes, key, message):
    with pytest.raises(InputError) as caught:
        build_scenario(everything(), changes)
    assert any(
        each.key.startswith(key) and message in str(each) and each.remedy for each in caught.value.problems
    ), caught.value


def advice(scenario):
    scenario = build_scenario(scenario)
    return "\n".join(map(str, scenario_warnings(scenario, build_model(scenario))))


ADD = {"add": {"species": "A", "count": 1}}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"events": [{"at": 5, **ADD}]}, "events.0.at: The run ends"),
        ({"events": [{"at": 1.5e-3, **ADD}]}, "Events wait for the end of a step"),
        ({"stop_when": "A > 5"}, "It holds at the start"),
        ({"clamps": [{"species": "A", "count": 0, "region": "ball"}]}, "through the surface of clamps.0"),
        ({"reactions": [reaction("0 -> A", 1e6), reaction("A -> 0", 10)], "log": True, "steps": 10**6}, "GB"),
        (
            {
                "reactions": [{"equation": "A + A -> 0", "rate_constant": 0}],
                "events": [{"at": 0.1, "set": {"reactions.0.rate_constant": 0.1}}],
            },
            "after events.0",
        ),
    ],
)
def test_warnings_about_a_given_step_which_the_automatic_one_avoids(keys, expected):
    scenario = experiment({"A": {"count": 1000, "diffusion": 1}}, **{"dt": 1e-3, "steps": 1000} | keys)
    assert expected in advice(scenario)
    scenario["simulation"]["dt"] = "auto"
    assert "simulation.dt" not in advice(scenario)


@pytest.mark.parametrize(("condition", "warns"), [("A > 5", True), ("A > 200", False), ("A < 200", True)])
def test_a_clamp_in_a_region_starts_with_its_own_molecules_only(condition, warns):
    clamps = [{"species": "A", "count": 100, "region": "ball"}]
    scenario = experiment({"A": {"diffusion": 1}}, clamps=clamps, stop_when=condition, dt=1e-5, steps=10**5)
    assert ("It holds at the start" in advice(scenario)) == warns


def test_a_concentration_that_an_event_sets_is_not_rounded_in_silence():
    events = [{"at": 0, "set": {"clamps.0.concentration": 0.4}}]
    scenario = experiment({"A": 0}, clamps=[{"species": "A", "count": 5}], events=events)
    assert "events.0.set.clamps.0.concentration: It amounts to 0.4" in advice(scenario)


@pytest.mark.parametrize(("count", "warns"), [(0, True), (6, True), (100, False)])
def test_a_clamp_of_few_molecules_warns_that_it_prevents_rebinding(count, warns):
    binding = {"equation": "L + R <-> C", "rate_constant": 0.06, "reverse_rate_constant": 1, "distance": 0.05}
    scenario = experiment({"L": 0, "R": 0, "C": 40}, [binding], clamps=[{"species": "L", "count": count}])
    assert ("would rebind" in advice(scenario)) == warns


@pytest.mark.parametrize(("count", "warns"), [(0, True), (100, False)])
def test_calibrated_points_rebind_as_their_step_makes_them(count, warns):
    binding = {"equation": "L + R <-> C", "rate_constant": 0.2, "reverse_rate_constant": 1}
    species = {name: {"diffusion": 1, "count": 10} for name in "LRC"}
    clamps = [{"species": "L", "count": count}]
    scenario = experiment(species, [binding], clamps=clamps, algorithm="calibrated", dt=1e-3)
    assert ("would rebind" in advice(scenario)) == warns
