"""SBML events, against libroadrunner or their plain meaning."""

import numpy as np
import pytest

import crowdfree

from support.sbml import add, imported, roadrunner_amounts, sample, solve, write_model

DECAY = [("A -> ", "cell * kon * A * ATP / 20")]


def events(*specifications):
    """Each is a trigger and its assignments, and optionally the event's other settings."""

    def edit(model):
        for number, (trigger, assignments, *more) in enumerate(specifications):
            settings = more[0] if more else {}
            event = add(model.createEvent(), Id=f"e{number}", UseValuesFromTriggerTime=True)
            flags = {
                "InitialValue": settings.get("initial", True),
                "Persistent": settings.get("persistent", True),
            }
            add(event.createTrigger(), Math=trigger, **flags)
            if "delay" in settings:
                add(event.createDelay(), Math=settings["delay"])
            for name, formula in assignments.items():
                add(event.createEventAssignment(), Variable=name, Math=formula)

    return edit


@pytest.mark.parametrize(
    "specifications",
    [
        [("time >= 0.45", {"A": "3", "B": "B + 2"})],
        [("0.9 < 2 * time", {"A": "A / 4 + 1"}, {"initial": False})],
        [("time > 0.2 && time < 0.3", {"kon": "0"}), ("time > 0.65", {"kon": "30 * time", "ATP": "ATP * 2"})],
        [("time >= 0.25", {"kon": "2 * kon"}), ("time >= 0.55", {"kon": "2 * kon"})],
        [("time >= 0.1", {"A": "7"}, {"delay": "0.35"})],
        [("time >= 0.1 && time < 0.2", {"A": "7"}, {"delay": "0.35", "persistent": False})],
        [("time >= 0", {"A": "7"}), ("time >= 0", {"B": "7"}, {"initial": False})],
        [("time >= 0.45 && 1 > 2", {"A": "7"})],
    ],
    ids=str,
)
def test_timed_events_have_the_course_that_roadrunner_gives(cli, specifications):
    write_model({"A": 5, "B": 1, "ATP": 2}, [*DECAY, ("B -> A", "cell * B")], edit=events(*specifications))
    imported(cli, "--duration", 1)
    times = np.linspace(0, 1, 11)
    ours, theirs = (
        solve(crowdfree.load_scenario("model.toml"), times),
        roadrunner_amounts("model.xml", ["A", "B"], times),
    )
    for name in "AB":
        np.testing.assert_allclose(ours[name][1:], theirs[name][1:] * 6.02214076e17, rtol=1e-3)


def test_a_step_that_only_an_event_switches_on_is_there_from_the_start(cli):
    def edit(model):
        model.getParameter("kon").setValue(0)
        events(("time >= 0.5", {"kon": "20"}))(model)

    write_model({"A": 5, "ATP": 2}, DECAY, edit=edit)
    tables = imported(cli, "--duration", 1)
    assert tables["reactions"] == [{"equation": "A -> 0", "rate_constant": "0 /s"}]
    counts = sample(crowdfree.load_scenario("model.toml"), [0.5, 1], range(4))["A"]
    assert (counts[:, 0] == 3011).all()
    assert counts[:, 1].mean() == pytest.approx(3011 / np.e, rel=0.05)


def test_a_threshold_of_molecules_becomes_a_condition(cli):
    write_model(
        {"A": 0, "B": 0},
        [(" -> A", "100")],
        counted=True,
        edit=events(("2 * A > 19", {"A": "0", "B": "B + 1"})),
    )
    tables = imported(cli, "--duration", 2)
    assert {event["when"] for event in tables["events"]} == {"A > 9.5"}
    counts = sample(crowdfree.load_scenario("model.toml"), [2], range(20))
    assert counts["A"].max() < 10
    assert (10 * counts["B"] + counts["A"]).mean() == pytest.approx(200, rel=0.07)


@pytest.mark.parametrize(
    ("specifications", "counted", "reason"),
    [
        ([("A > 7", {"A": "0"})], False, "threshold of A in moles"),
        ([("A > 2", {"A": "0"})], True, "holds at the start"),
        ([("A > 7", {"kon": "0"})], True, "on a threshold"),
        ([("A > 7", {"A": "0"}, {"delay": "1"})], True, "delay"),
        ([("A > B", {"A": "0"})], True, "compares neither"),
        ([("time == 1", {"A": "0"})], False, "no inequality"),
        ([("time > kon", {"kon": "20"})], False, "which an event changes"),
        ([("time > 1", {"A": "B"})], False, "depends on B"),
        ([("time > 1", {"A": "2 * A"})], False, "no share of it"),
        ([("time > 1", {"A": "A - 1"})], False, "takes a fixed amount"),
        ([("time > 1", {"A": "A / 2"}, {"delay": "1"})], False, "depends on A"),
        ([("time > 1", {"A": "1"}), ("time >= 1", {"A": "2"})], False, "same moment"),
    ],
    ids=str,
)
def test_other_events_are_refused_by_name(cli, specifications, counted, reason):
    write_model({"A": 5, "B": 1}, [("A -> B", "kon * A")], counted=counted, edit=events(*specifications))
    outcome = cli("import", "model.xml")
    assert outcome.code == 2
    assert "event e0" in outcome.err
    assert reason in outcome.err
