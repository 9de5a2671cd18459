"""The examples in real units, as a user runs them."""

import re

import h5py
import pytest
import tomli
import tomli_w
from typer.testing import CliRunner

from crowdfree.cli import app
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.loading import build_scenario, load_scenario
from crowdfree.model.build import build_model

from support.paths import ROOT

EXAMPLES = [ROOT / "configs" / f"{name}.toml" for name in ("michaelis-menten", "gene-expression", "nimbios")]
each_example = pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)


def crowdfree(*arguments):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


@each_example
def test_the_stored_scenario_stands_alone(path):
    scenario = load_scenario(path)
    assert build_scenario(tomli.loads(tomli_w.dumps(scenario.model_dump(exclude_none=True)))) == scenario


@each_example
def test_the_algorithms_share_their_step_and_chemistry_and_draw_no_doubt(path):
    scenarios = [
        load_scenario(path, {"simulation.algorithm": a}) for a in ("crowder-free", "cichocki-hinsen")
    ]
    free, explicit = models = list(map(build_model, scenarios))
    assert (free.dt, free.channels) == (explicit.dt, explicit.channels)
    for warnings in map(scenario_warnings, scenarios, models):
        assert all("only the steric part" in warning.fault for warning in warnings)


def test_check_shows_the_conversions_both_ways():
    shown = crowdfree("check", EXAMPLES[0], "--algorithm", "crowder-free")
    assert "lengths in nm, times in us" in shown
    assert "limited by the RMS step" in shown
    assert re.search(r"E .* = 50 uM +30 .* = 49.82 uM", shown)
    assert re.search(r"E \+ S -> ES +rate_constant +[0-9.]+ /us +166.1 nm³/us = 1e\+08 /M/s", shown)
    assert re.search(r"ES -> E \+ S +[0-9.e-]+ /nm³ = 50 uM", shown)


def test_a_run_carries_its_units(tmp_path):
    shown = crowdfree("run", EXAMPLES[1], "-o", tmp_path / "out.h5", "--set", "simulation.duration=1 min")
    assert "to time 60 s" in shown
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["counts/time"][-1] == pytest.approx(60)
        assert file["particles/trajectory/position/value"][0, 0] == pytest.approx([1000, 400, 400])
