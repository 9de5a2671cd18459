"""Calibrating as a user does: the command, the cache, the results file, check and compare."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import tomli_w

import crowdfree
from crowdfree.calibration import probe_cache
from crowdfree.calibration.calibrate import calibrate

from support.paths import SAMPLES
from support.systems import crowders, reaction, tables

SAMPLE = SAMPLES / "calibrated-1.h5"
BINDING = tables(
    {"A": 30, "B": 30, "C": 0},
    [reaction("A + B <-> C", 20, distance=0.05, reverse_rate=5)],
    [crowders(500)],
    algorithm="calibrated",
    calibration_error=0.03,
    steps=1000,
)
TRAPPED = tables(
    {"X": {"count": 2, "radius": 0.1}}, [], [crowders(80, 0.1, 0)], calibration_error=0.1, steps=20
)


@pytest.fixture(scope="module")
def warm_cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrations")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(probe_cache, "cache_folder", lambda _: folder)
        assert len(calibrate(crowdfree.build_scenario(BINDING)).measurements) == 2
    return folder


@pytest.fixture
def cache(warm_cache, tmp_path, monkeypatch):
    folder = shutil.copytree(warm_cache, tmp_path / "cache")
    monkeypatch.setattr(probe_cache, "cache_folder", lambda _: folder)
    return folder


@pytest.fixture
def no_probes(monkeypatch):
    monkeypatch.setattr(probe_cache.ProbeCache, "_measure", lambda *_: pytest.fail("It measured again."))


@pytest.fixture
def command(cli):
    """`cli`, in a folder with binding.toml and trapped.toml."""
    for name, scenario in (("binding", BINDING), ("trapped", TRAPPED)):
        Path(f"{name}.toml").write_text(tomli_w.dumps(scenario))
    return cli


def test_calibrate_prints_the_effects_and_a_run_stores_the_same(command, cache, no_probes):
    code, shown, _ = command("calibrate", "binding.toml", "-o", "effects.json")
    assert code == 0
    for expected in ("Long-time D", "Activity coefficient", "C -> A + B", "Dissociation constant", "±"):
        assert expected in shown
    record = json.loads(Path("effects.json").read_text())
    species = record["media"][0]["species"][0]
    assert 0.08 < species["crowded_diffusion"] < 0.097
    assert 0 < species["crowded_diffusion_error"] < 0.005
    for seed, engine in ((1, "compiled"), (2, "numpy")):
        assert command("run", "binding.toml", "--seed", seed, "--engine", engine, "--force")[0] == 0
        with crowdfree.Result("binding.h5") as result:
            assert result.calibration == record
    assert command("calibrate", "binding.toml", "-o", "effects.json")[0] == 2


def test_units_box_step_and_rates_are_not_inputs_of_a_probe(cache, no_probes):
    changes = {
        "box.size": 20,
        "crowders.0.radius": 0.5,
        "crowders.0.count": 4000,
        "reactions.0.distance": 0.5,
    }
    changes |= {"simulation.dt": 1e-2, "reactions.0.rate": 0.3, "reactions.0.reverse_rate": 1}
    first, second = (calibrate(crowdfree.build_scenario(BINDING, each)) for each in ({}, changes))
    assert first.measurements == second.measurements


@pytest.mark.parametrize(
    "damage", [lambda text: text[:50], lambda text: text.replace("0.", "0.1"), lambda _: "[]"]
)
def test_a_damaged_entry_is_measured_again_with_the_same_result(cache, damage, command):
    entry = min(cache.iterdir(), key=lambda path: "tracers" in path.read_text())
    whole = entry.read_text()
    entry.write_text(damage(whole))
    code, _, progress = command("calibrate", "binding.toml")
    assert (code, entry.read_text()) == (0, whole)
    assert "Calibrating: room for products" in progress


def test_check_estimates_until_there_is_a_calibration(command, cache, no_probes):
    assert "These are estimates" not in command("check", "binding.toml")[1]
    shutil.rmtree(cache)
    code, shown, _ = command("check", "binding.toml")
    assert code == 0
    assert "These are estimates" in shown


def test_trapping_is_refused_and_left_out_of_a_comparison(command):
    code, _, message = command("run", "trapped.toml", "--algorithm", "calibrated")
    assert code == 2
    assert "trapped.toml: crowders: No uniform solution can replace" in message
    assert not list(Path().glob("*.h5*"))
    code, _, message = command("compare", "trapped.toml", "--replicates", 2, "--jobs", 1, "-o", "study")
    assert code == 0
    assert "calibrated is left out" in message
    assert {row["algorithm"] for row in json.loads(Path("study/summary.json").read_text())["rows"]} == {
        "crowder-free"
    }


def test_the_stored_sample_opens_and_resumes_without_the_cache(tmp_path, cache, no_probes):
    shutil.rmtree(cache)
    for path in SAMPLE.parent.glob(f"{SAMPLE.name}*"):
        shutil.copy(path, tmp_path)
    with crowdfree.Result(SAMPLE) as result:
        before, record = result.counts, result.calibration
    assert record["format_version"] == 1
    assert record["media"][0]["species"][0]["insertion"] == pytest.approx(0.738, abs=0.001)
    longer = crowdfree.build_scenario(
        BINDING, {"simulation.steps": 1200, "output.counts_every": 100, "output.trajectory_every": 0}
    )
    with crowdfree.run(longer, tmp_path / SAMPLE.name, resume=True) as result:
        np.testing.assert_array_equal(result.counts[: len(before)], before)
        assert (result.step[-1], result.calibration["measurements"]) == (1200, record["measurements"])


@pytest.mark.parametrize(
    ("text", "fault"), [('{"format_version": 2}', "newer format"), ('{"format_version": 1}', "damaged")]
)
def test_a_calibration_that_cannot_be_read_says_why(command, text, fault):
    for path in SAMPLE.parent.glob(f"{SAMPLE.name}*"):
        shutil.copy(path, path.name)
    with h5py.File(SAMPLE.name, "r+") as file:
        file["parameters/calibration"][()] = text
    code, _, message = command("run", "binding.toml", "-o", SAMPLE.name, "--resume")
    assert code == 2
    assert f"{SAMPLE.name}: --resume: Its calibration" in message
    assert fault in message
