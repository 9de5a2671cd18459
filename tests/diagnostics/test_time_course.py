"""A step that is too long for some part of a run is warned of, before the run or after it."""

from pathlib import Path

import h5py
import pytest

import crowdfree
from crowdfree.diagnostics import time_course
from crowdfree.kinetics.forecast import Worst
from crowdfree.scenario.examples import examples

from support.paths import ROOT
from support.rate_constants import network, warned
from support.runs import OUT, StopAt, assert_same_file, run
from support.systems import crowders

CYCLE = {"A -> A + B": 10, "B -> B + A": 10}
GROWING = network({"A": 100, "B": 100}, CYCLE, 0.5, dt=0.005)  # 1.05¹⁰⁰ is 11% short of e⁵
# The catalysts reach 1000, so that 15% of S is used up in a step.
RISING = network(
    {"E": 0, "S": 0}, {"0 -> E": 500, "E -> 0": 0.5, "0 -> S": 2000, "E + S -> E": 0.003}, 10, 0.05
)


def afterwards(scenario, changes=None, **options):
    run(scenario, changes, overwrite=True, **options)
    with crowdfree.Result(OUT) as result:
        return " ".join(map(str, result.warnings_given("after")))


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (GROWING, "is off by about 13% around time 0.5"),
        (RISING, "About 15% of S reacts in each step around time 10"),
        (network({"A": 100}, {"A -> 2 A": 5}, 1, 0.01, key="rate"), "is off by about 13%"),
        (network({"A": 100}, {"A -> 0": 10}, 1, 0.01, key="rate"), "About 10% of A reacts in each step"),
        (network({"G": 1, "M": 0}, {"G -> G + M": 50}, 1, 0.01, key="rate"), "up to 50% too small"),
    ],
)
def test_warnings_before_a_run(scenario, expected):
    assert expected in warned(scenario)


@pytest.mark.parametrize(
    "scenario",
    [
        network({"A": 100}, {"A -> 2 A": 5}, 1, 0.01),
        network({"G": 1, "M": 0}, {"G -> G + M": 50, "M -> 0": 1}, 100, 0.01),
        network({"G": 1, "M": 0}, {"G -> G + M": 50}, 1, 0.01, key="rate", algorithm="calibrated"),
        network(
            {name: {"count": 9, "radius": 0.01, "diffusion": 0} for name in "AB"},
            CYCLE,
            0.5,
            0.005,
            key="rate",
        ),
    ],
    ids=["own growth", "a constant", "calibrated", "finite size"],
)
def test_what_is_exact_at_any_step_gets_no_warning(scenario):
    assert not warned(scenario)


def test_a_run_finds_its_own_compounding(engine, algorithm):
    said = afterwards(GROWING, {"simulation.algorithm": algorithm}, engine=engine)
    assert any(f"is off by about {share}%" in said for share in range(10, 15)), said


@pytest.mark.parametrize("every", [1, 10])
def test_a_run_finds_its_own_turnover(engine, every):
    said = afterwards(RISING, {"output.counts_every": every}, engine=engine)
    assert "of S reacted in each step of this run" in said


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        (GROWING, {"simulation.dt": 5e-4}),
        (RISING, {"simulation.dt": 0.005, "output.counts_every": 500}),
        (network({"A": 3}, {"A -> 2 A": 5, "A -> 0": 5, "0 -> A": 0.1}, 20, 0.002), {}),
        (network({"A": 5}, {"A -> 2 A": 5, "A + A -> A": 0.2}, 20, 0.002), {}),
        (
            network({"A": 1000, "B": 0, "E": 100}, {"A -> B": 5, "B + E -> E": 0.02}, 200, 0.005),
            {"output.counts_every": 2000},
        ),
    ],
    ids=["growth", "turnover", "extinctions", "few molecules", "a burst between rows"],
)
def test_a_short_enough_step_gets_no_warning_afterwards(scenario, changes):
    assert afterwards(scenario, changes, engine="compiled") == ""


def test_rebinding_is_no_turnover():
    """Nearly all pairs rebind, and within a few steps."""
    binding = {"equation": "A + B <-> C", "rate": 9e3, "reverse_rate": 100, "distance": 0.025}
    scenario = network({"A": 0, "B": 0, "C": 20}, {}, 1, 1e-4, size=3)
    scenario["reactions"] = [binding | {"unbinding_distance": 0.01}]
    assert afterwards(scenario, engine="compiled") == ""


def test_blocked_reactions_are_reported_unless_crowders_explain_them(engine):
    """Each B would overlap a neighbour of its site."""
    sites = [[0.5 + gap, 0.5, z / 20] for z in range(20) for gap in (0, 0.021)]
    fixed = {"diffusion": 0, "radius": 0.01}
    species = {"A": fixed | {"positions": sites}, "B": fixed | {"radius": 0.012}}
    assert "found no room in 100%" in afterwards(network(species, {"A -> B": 10}, 1, 0.01), engine=engine)
    births = network({"A": {"radius": 0.01, "diffusion": 0}}, {"0 -> A": 500}, 1, 0.01)
    for algorithm in ("crowder-free", "cichocki-hinsen"):
        changes = {"crowders": [crowders(500, diffusion=0)], "simulation.algorithm": algorithm}
        assert afterwards(births, changes, engine=engine) == ""


def test_every_warning_is_issued_stored_and_repeated(cli):
    with pytest.warns(crowdfree.ScenarioWarning) as issued:
        result = crowdfree.run(crowdfree.build_scenario(GROWING), OUT, engine="numpy")
    with result:
        stored = result.warnings
    assert stored == [str(warning.message) for warning in issued]
    assert ["rate equations" in stored[0], "this run took" in stored[1]] == [True, True]
    assert cli("analyze", OUT).err.splitlines()[:2] == [f"warning: {OUT}: {text}" for text in stored]


def test_a_resumed_run_has_the_findings_of_an_unbroken_one():
    run(GROWING, output="whole.h5")
    run(GROWING, observer=StopAt(60))
    for _ in range(2):  # the second time it is finished, and says the same
        run(GROWING, resume=True, observer=(observer := StopAt()))
        assert ["this run took" in warning for warning in observer.warnings] == [True]
    assert_same_file(OUT, "whole.h5")


def test_the_warnings_of_resuming_outlast_the_next_resumption(monkeypatch):
    run(GROWING, observer=StopAt(5))
    monkeypatch.setattr(crowdfree, "__version__", "99")
    for stop in (20, 100):
        run(GROWING, resume=True, observer=StopAt(stop))
    with crowdfree.Result(OUT) as result:
        assert sum("is now 99" in warning for warning in result.warnings) == 1


def test_older_files_and_half_written_warnings_are_read(monkeypatch):
    with crowdfree.Result(ROOT / "tests/formats/results-1.h5") as result:
        assert result.warnings == []
    monkeypatch.setattr(time_course, "worst_local_turnover", lambda *_: Worst(1, "µ"))
    run(GROWING)
    with h5py.File(OUT, "r+") as file:
        file["parameters/warnings"][-20:] = 0
    with crowdfree.Result(OUT) as result:
        assert ["of µ reacts" in warning for warning in result.warnings] == [True]


def test_a_run_says_where_crowder_free_is_far_off(cli):
    said = cli("run", examples()["fig3"], "--set", "simulation.steps=1", "--engine", "numpy").err
    assert 'Use algorithm = "calibrated"' in said
    with crowdfree.Result(Path("fig3.h5")) as result:
        assert "far wrong" in result.warnings[0]
