"""Memory is forecast for the most particles that a run comes to. `benchmarks.commands` judges the bytes."""

import math
from pathlib import Path

import pytest

from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.results.plan import plan_output
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.run import run_scenario
from crowdfree.system import resources

from support.systems import tables

MANY = 2 * 10**7
PLAIN = tables({"A": 100, "B": 0}, dt=0.01, steps=100)
WAYS_TO_MANY = {
    "events.0": {"events": [{"at": 0.5, "add": {"species": "B", "count": MANY}}]},
    "events.1": {
        "clamps": [{"species": "B", "count": 30}],
        "events": [{"at": 0.2, "remove": {"species": "A"}}, {"at": 0.5, "set": {"clamps.0.count": MANY}}],
    },
    "clamps.0": {"clamps": [{"species": "B", "count": MANY}]},
    "reactions": {"reactions": [{"equation": "0 -> B", "rate_constant": MANY}]},
}


def peak(more):
    return prepare(build_scenario(PLAIN | more)).memory


@pytest.mark.parametrize("key", WAYS_TO_MANY)
def test_a_run_that_would_outgrow_the_memory_is_refused_before_it_replaces_anything(key, monkeypatch):
    assert peak(WAYS_TO_MANY[key]).particles == pytest.approx(MANY, rel=1e-3)
    monkeypatch.setattr(resources, "usable_memory", lambda: 10**9)
    Path("old.h5").write_text("earlier results")
    with pytest.raises(InputError, match=rf"{key}: The run needs about [\d.]+ GB"):
        run_scenario(build_scenario(PLAIN | WAYS_TO_MANY[key]), Path("old.h5"), overwrite=True)
    assert Path("old.h5").read_text() == "earlier results"


def test_a_peak_between_start_and_end_counts():
    """A makes B and decays, and so does B: it has 100 k t exp(−10 t), which is most at t = 0.1."""
    constants = {"A -> A + B": 1e6, "A -> 0": 10, "B -> 0": 10}
    reactions = [{"equation": each, "rate_constant": constant} for each, constant in constants.items()]
    found = prepare(
        build_scenario(PLAIN | {"reactions": reactions}, {"simulation.dt": 1e-4, "simulation.steps": 10**4})
    )
    assert found.memory.particles == pytest.approx(1e7 / 2.718, rel=0.01)


def test_what_a_run_never_comes_to_does_not_count():
    assert peak({"events": [{"at": 2, "add": {"species": "B", "count": MANY}}]}).particles == 100
    stopping = {"simulation": PLAIN["simulation"] | {"stop_when": "B > 200000"}}
    assert peak(WAYS_TO_MANY["reactions"] | stopping).particles < MANY / 10


@pytest.mark.parametrize("source", ["clamp", "births"])
def test_molecules_that_are_supplied_to_the_region_of_their_reaction_count_as_being_there(source):
    """They hardly move, so 1000 of them, or on average half as many, make B for the whole run."""
    end = {"min": [0, 0, 0], "max": [5, 10, 10]}
    reactions = [{"equation": "A -> A + B", "rate_constant": 100, "region": end}]
    reactions += [{"equation": "0 -> A", "rate": 100, "region": end}] * (source == "births")
    slow = {"A": {"diffusion": 1e-3}, "B": 0}
    scenario = tables(
        slow, reactions, dt=1e-3, steps=None, duration=10, size=[200, 10, 10], boundary="reflecting"
    )
    scenario["clamps"] = [{"species": "A", "count": 1000, "region": end}] * (source == "clamp")
    made = 1e6 if source == "clamp" else 5e5
    assert prepare(build_scenario(scenario)).memory.particles == pytest.approx(made, rel=0.05)


@pytest.mark.parametrize("events", [[], [{"at": 1, "add": {"species": "C", "count": 1}}]])
@pytest.mark.parametrize("sink", [{"equation": "A + B -> 0"}, {"equation": "A -> 0", "location": "end"}])
def test_molecules_pile_up_if_what_removes_them_is_further_than_they_get(sink, events):
    sources = [
        {"equation": f"0 -> {name}", "rate": 1e4, "region": {"min": [x, 0, 0], "max": [x + 1, 2, 2]}}
        for name, x in (("A", 0), ("B", 19))
    ]
    reactions = [*sources, sink | {"rate_constant": 0.01 if "B" in sink["equation"] else 100}]
    slow = {name: {"diffusion": 0.1} for name in "ABC"}
    scenario = tables(
        slow, reactions, dt=1e-4, steps=None, duration=10, size=[20, 2, 2], boundary="reflecting"
    )
    scenario |= {"membranes": {"end": {"on": "x+"}}, "events": events}
    assert prepare(build_scenario(scenario)).memory.particles == pytest.approx(2e5, rel=0.02)


def test_the_default_trajectory_allows_for_growth():
    growth = [{"equation": "V -> V + V", "rate_constant": 1.4}]
    scenario = build_scenario(tables({"V": 100}, growth, dt=0.01, steps=600))
    plan = plan_output(scenario, prepare(scenario).model)
    assert plan.most_slots == pytest.approx(100 * math.exp(8.4), rel=0.01)
    assert plan.frames * plan.most_slots * 48 < 100e6


def repeated_in_slab(size, depth, **actions):
    """Return the keys of an event that acts on the bottom of a closed box fifty times in a run."""
    slab = {"min": [0, 0, 0], "max": [*size[:2], depth]}
    event = {"every": 0.02} | {key: table | {"region": slab} for key, table in actions.items()}
    species = {"A": {"diffusion": 10, "count": 10_000}, "B": {"diffusion": 10}}
    return {"box": {"size": size, "boundary": "reflecting"}, "species": species, "events": [event]}


@pytest.mark.parametrize(
    "more",
    [
        repeated_in_slab([30, 30, 2], 0.2, convert={"species": "A", "into": "B"})
        | {"reactions": [{"equation": "B -> B + B", "rate_constant": 2}]},
        repeated_in_slab([5, 5, 20], 2, remove={"species": "B"}, add={"species": "B", "count": 10_000}),
        repeated_in_slab([5, 5, 20], 2)
        | {
            "events": [],
            "reactions": [{"equation": "0 -> B", "rate_constant": 400}],
            "clamps": [{"species": "B", "count": 10, "region": {"min": [0, 0, 0], "max": [5, 5, 2]}}],
        },
    ],
    ids=[
        "a thin wide region refills quickly",
        "an exchanged bath does not pile up",
        "a far clamp takes little",
    ],
)
def test_the_peak_with_events_or_a_clamp_in_a_region_is_that_of_a_run(more):
    scenario = build_scenario(PLAIN | more, {"simulation.dt": 0.002, "simulation.steps": 500})
    reached = run_scenario(scenario, Path("run.h5")).final_counts.sum()
    assert reached / 1.2 < peak(more).particles < 1.6 * reached
