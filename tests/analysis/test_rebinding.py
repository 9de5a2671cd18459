"""The share of products that rebind is read from the log, whether they do so by shortcuts or by moving."""

import re
from types import SimpleNamespace

import pytest
import tomli_w

import crowdfree
from crowdfree.analysis.rebinding import count_rebinding, releases
from crowdfree.analysis.runs import Runs
from crowdfree.analysis.statistics import UNKNOWN
from crowdfree.model.build import build_model
from crowdfree.studies.measuring.experiments import measure_rebinding

from support.proteins import exact_rebinding, kinase, proteins
from support.studies import table
from support.systems import assert_fraction

LOGGED = {"output": {"reaction_log": True, "trajectory_every": 0}}


def counted(tables):
    scenario = crowdfree.build_scenario(tables | LOGGED)
    model = build_model(scenario)
    with crowdfree.run(scenario, "out.h5") as result:
        return releases(model), *count_rebinding(result, model), result.counts[-1]


@pytest.mark.parametrize(("waking", "dt"), [(0.693, 1e4), (6.93e-3, 100)], ids=["shortcuts", "moves"])
def test_the_processivity_of_lone_pairs_is_exact(waking, dt):
    found, events, rebound, counts = counted(kinase(8000, waking, 1.0, dt=dt, duration=200 * dt))
    assert (found, events[0], rebound.tolist()) == ([0], 8000, [counts[-1], 0, 0])
    assert_fraction(rebound[0], 8000, exact_rebinding(waking), power=0.03 / exact_rebinding(waking))


@pytest.mark.filterwarnings("ignore::crowdfree.ScenarioWarning")
def test_binding_to_other_partners_is_no_rebinding():
    """The kinase wakes long after its substrate has left, and then binds any of 2000."""
    _, events, rebound, counts = counted(kinase(2000, 1e-6, 1.0, size=2e3, duration=5e6))
    assert events[0] == 2000
    assert counts[-1] > 1500
    assert rebound[0] < 20


@pytest.mark.thorough
def test_analyze_and_sweep_report_it(cli, tmp_path):
    path = tmp_path / "kinase.toml"
    path.write_text(tomli_w.dumps(kinase(1000, 0.693, 1.0, dt=1e4, duration=1e5) | LOGGED))
    assert cli("sweep", path, "--replicates", 2, "--jobs", 1, "-o", "sweep").code == 0
    (row,) = (row for row in table(tmp_path / "sweep") if row["quantity"] == "rebinding_share")
    assert row["subject"] == "C -> Asleep + M"
    assert float(row["value"]) == pytest.approx(exact_rebinding(0.693), abs=4 * float(row["error"]))
    assert float(row["error"]) < 0.012
    assert "C -> Asleep + M    1,000" in cli("analyze", "sweep/tasks/case001-rep001.h5", "rebinding").out

    assert cli("run", path, "--set", "output.reaction_log=false").code == 0
    assert "output.reaction_log: Following two products" in cli("analyze", "kinase.h5", "rebinding").err


@pytest.mark.thorough
def test_a_sweep_doubts_the_rate_of_a_state_that_it_hardly_ever_counted(cli, tmp_path):
    tables = proteins({"A": 100, "Brief": 0}, {"A -> Brief": 1e-5, "Brief -> A": 1.0}, dt=1e3)
    (tmp_path / "brief.toml").write_text(tomli_w.dumps(tables))
    assert cli("sweep", "brief.toml", "--replicates", 1, "-o", "sweep").code == 0
    rows = [row for row in table(tmp_path / "sweep") if row["quantity"] == "event_rate_per_molecule"]
    assert ["too few of the stored counts" in row["note"] for row in rows] == [False, True]


def disturbed(tmp_path, tables):
    """Write a kinase that releases ADP too, beside a dimer that splits and rebinds, with these tables."""
    counts = {"C": 20, "Asleep": 0, "K": 0, "M": 0, "P": 0, "ADP": 0, "Dimer": 20, "A": 0}
    constants = {"C -> Asleep + M": 1.0, "Asleep -> K + ADP": 0.7, "K + M -> P": 50.0}
    constants |= {"Dimer -> A + A": 1e-5, "A + A -> Dimer": 20.0}
    path = tmp_path / "kinase.toml"
    path.write_text(tomli_w.dumps(proteins(counts, constants, 1e5, size=1e6, dt=1e4) | LOGGED | tables))
    return path


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"clamps": [{"species": "M", "count": 5}]}, "clamps.0: It takes M away"),
        ({"events": [{"at": 5e4, "remove": {"species": "K"}}]}, "events.0: It takes K away"),
        ({"events": [{"at": 5e4, "convert": {"species": "Asleep", "into": "K"}}]}, "It takes Asleep away"),
        ({"clamps": [{"species": "ADP", "count": 5}]}, None),
        ({"events": [{"at": 5e4, "add": {"species": "M", "count": 5}}]}, None),
    ],
)
def test_a_share_is_withheld_if_its_molecules_can_vanish_from_the_log(cli, tmp_path, tables, reason):
    assert cli("run", disturbed(tmp_path, tables)).code == 0
    shown = " ".join(cli("analyze", "kinase.h5", "rebinding").out.split())
    assert ("C -> Asleep + M 20" in shown) == (reason is None)
    assert (reason or "") in shown
    assert re.search(r"Dimer -> (A \+ A|2 ?A) \d", shown)


@pytest.mark.thorough
def test_analyze_and_sweep_say_why_no_share_is_left(cli, tmp_path):
    path = disturbed(tmp_path, {"clamps": [{"species": name, "count": 5} for name in "MA"]})
    assert cli("run", path).code == 0
    runs = Runs.read("", crowdfree.load_scenario(path), [tmp_path / "kinase.h5"])
    found = measure_rebinding(SimpleNamespace(runs=runs, model=runs.model))
    assert [(each.value, each.doubt[:8]) for each in found] == [(UNKNOWN, "clamps.0"), (UNKNOWN, "clamps.1")]
    outcome = cli("analyze", "kinase.h5", "rebinding")
    assert outcome.code
    assert "clamps.1: It takes A away" in outcome.err
