"""A study shows what its runs found, and goes on under a release that would choose another step."""

import json
from pathlib import Path

import pytest
import tomli_w

from crowdfree.cli.studies import run_study
from crowdfree.kinetics import timestep
from crowdfree.studies.execution.task import perform

from support.rate_constants import network
from support.studies import summary

CYCLE = {"A -> A + B": 10, "B -> B + A": 10}
STILL = {name: {"count": 50, "diffusion": 0} for name in "AB"}
SWEEP = ("sweep", "model.toml", "--vary", "box.size=1")
COMPARE = ("compare", "model.toml", "--algorithms", "cichocki-hinsen,crowder-free")


@pytest.fixture(autouse=True)
def _in_this_process_without_figures(monkeypatch):
    monkeypatch.setattr(
        run_study, "run_locally", lambda folder, tasks, *_: [perform(folder, t) for t in tasks]
    )
    monkeypatch.setattr(run_study, "save_plots", lambda *_: None)
    monkeypatch.setattr(run_study, "write_report", lambda *_: None)


@pytest.mark.parametrize("command", [SWEEP, COMPARE], ids=["sweep", "compare"])
def test_the_findings_of_the_runs_are_shown_and_recorded(cli, command):
    Path("model.toml").write_text(tomli_w.dumps(network(STILL, CYCLE, 0.5, 0.005)))
    said = cli(*command, "--replicates", 2, "-o", "study").err
    assert "Along the course that this run took" in said
    assert "of 2 replicates" in said
    assert any("of 2 replicates" in remark for remark in summary(Path("study"))["remarks"])
    assert json.loads(Path("study/tasks/case001-rep001.json").read_text())["warnings"]


@pytest.mark.parametrize("command", [SWEEP, (*COMPARE, "-o", "study")], ids=["default folder", "named"])
def test_a_study_of_an_earlier_release_keeps_its_step(cli, monkeypatch, command):
    Path("model.toml").write_text(tomli_w.dumps(network(STILL, CYCLE, steps=10)))
    with monkeypatch.context() as release:
        release.setattr(timestep, "forecast", lambda *_: None)
        release.setattr("crowdfree.studies.execution.folder.__version__", "0.0.1")
        assert cli(*command, "--replicates", 2).code == 0
    [path] = Path().glob("*/study.json")
    stored = json.loads(path.read_text())
    del stored["chosen_steps"]
    path.write_text(json.dumps(stored))

    code, _, said = cli(*command, "--replicates", 3)
    assert (code, list(Path().glob("*/study.json")), summary(path.parent)["replicates"]) == (0, [path], 3)
    for expected in ("keeps the dt of 0.001 that it began with", "replicates come from crowdfree 0.0.1 and"):
        assert expected in said
        assert any(expected in remark for remark in summary(path.parent)["remarks"])


@pytest.mark.parametrize("later", [2e-3, "auto"])
def test_a_step_that_was_given_is_part_of_the_study(cli, later):
    Path("model.toml").write_text(tomli_w.dumps(network(STILL, CYCLE, steps=10, dt=1e-3)))
    assert cli(*SWEEP, "--replicates", 1, "-o", "study").code == 0
    code, _, said = cli(*SWEEP, "--replicates", 1, "-o", "study", "--set", f"simulation.dt={later}")
    assert (code, "different study" in said) == (2, True)
