"""Studies judge implicit exclusion as it would run alone, and keep the exclusion that they began with."""

import json
from pathlib import Path

import pytest
import tomli_w

from support.proteins import proteins

pytestmark = pytest.mark.thorough

DIMERS = proteins({"A": 30, "B": {"radius": 3.15}}, {"A + A -> B": 10.0, "B -> A + A": 1e-3}, 2000.0, size=80)
OPTIONS = "model.toml", "--replicates", 2, "--jobs", 1, "-o", "study"


def stored_simulations():
    return [
        case["tables"]["simulation"] for case in json.loads(Path("study/study.json").read_text())["cases"]
    ]


@pytest.mark.validation
def test_compare_judges_the_long_step_against_explicit_spheres(cli):
    Path("model.toml").write_text(tomli_w.dumps(DIMERS | {"output": {}}))
    outcome = cli("compare", *OPTIONS, "--algorithms", "calibrated,cichocki-hinsen")
    assert outcome.code == 0, outcome.err
    explicit, calibrated = stored_simulations()
    assert (explicit["dt"], calibrated["dt"], calibrated["exclusion"]) == (0.02, 2, "implicit")
    rows = json.loads(Path("study/summary.json").read_text())["rows"]
    assert [row for row in rows if row["quantity"] == "time_course"]
    assert not [row for row in rows if row["verdict"] == "differs"]


def test_a_study_that_began_with_explicit_exclusion_goes_on_with_it(cli):
    """Its stored cases are then those of a release that had no other."""
    Path("model.toml").write_text(tomli_w.dumps(DIMERS))
    sweep = "sweep", *OPTIONS, "--vary", "species.A.count=4", "--set", "simulation.duration=100"
    assert cli(*sweep, "--set", "simulation.exclusion=explicit").code == 0
    assert "exclusion" not in stored_simulations()[0]
    assert cli(*sweep, "--replicates", 3).code == 0
    assert len(list(Path("study/tasks").glob("*.h5"))) == 3
