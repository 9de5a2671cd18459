"""SBML events, against libroadrunner or their plain meaning."""

import numpy as np
import pytest

import crowdfree

from support.sbml import add, events, imported, roadrunner_amounts, sample, solve, write_model

DECAY = [("A -> ", "cell * kon * A * ATP / 20")]
AT_START = {"initial": False}  # a trigger that holds at the start then sets its event off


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
        ([("time > 1", {"A": "A / 2"}, {"delay": "1"})], False, "depends on A. It has a delay, after"),
        ([("time > 1", {"A": "1"}), ("time >= 1", {"A": "2"})], False, "same moment"),
        ([("time >= 0", {"B": "7"}, AT_START), ("A > 2", {"B": "500"}, AT_START)], True, "same moment"),
        ([("time > 1", {"B": "7"}), ("time > 1", {"A": "9"}), ("A > 7", {"B": "0"})], True, "same moment"),
        ([("A > 7", {"B": "B + 1"}, {"persistent": False}), ("A > 7", {"A": "0"})], True, "not persistent"),
        ([("time >= 1 && time <= 2", {"A": "1"}, {"persistent": False, "delay": "1"})], False, "just as"),
    ],
    ids=str,
)
def test_other_events_are_refused_by_name(cli, specifications, counted, reason):
    write_model({"A": 5, "B": 1}, [("A -> B", "kon * A")], counted=counted, edit=events(*specifications))
    outcome = cli("import", "model.xml")
    assert outcome.code == 2
    assert "event e0" in outcome.err
    assert reason in outcome.err


def test_an_event_that_resizes_a_compartment_through_a_rule_is_refused(cli):
    def edit(model):
        model.getCompartment("cell").setConstant(False)
        add(model.createAssignmentRule(), Variable="cell", Math="1e-16 * kon")
        events(("time >= 0.5", {"kon": "30"}))(model)

    write_model({"A": 5}, [("A -> ", "cell * 0.5 * A")], edit=edit)
    outcome = cli("import", "model.xml")
    assert outcome.code == 2
    assert "event e0: It changes the size of cell, through a rule" in outcome.err


@pytest.mark.parametrize(
    ("law", "is_doubtful"), [("kon * A * B - C", False), ("kon * A * B - C - kon * C * A", True)]
)
def test_negative_terms_are_judged_as_events_leave_them(cli, law, is_doubtful):
    def edit(model):
        model.getParameter("kon").setValue(0)
        events(("time >= 0.5", {"kon": "1"}))(model)

    write_model({"A": 5, "B": 1, "C": 0}, [("A + B <-> C", f"cell * ({law})")], edit=edit)
    outcome = cli("import", "model.xml")
    assert outcome.code == 0
    assert ("Each negative term" in outcome.err) == is_doubtful


@pytest.mark.parametrize("trigger", ["time >= NaN", "time < NaN", "A > NaN", "time > 1 && NaN <= time"])
def test_a_comparison_with_nan_never_holds(cli, trigger):
    write_model({"A": 5}, [("A -> ", "A")], counted=True, edit=events((trigger, {"A": "7"}, AT_START)))
    assert "events" not in imported(cli)
