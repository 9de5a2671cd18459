"""The Python interface: building, running and reading a scenario."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pint
import pytest

import crowdfree
from crowdfree.simulation import schedule

from support.runs import OUT, assert_same_file, contents, run, turnover

DECAY = {
    "simulation": {"dt": 0.1, "steps": 25, "seed": 3},
    "box": {"size": (1, 1, 2)},
    "species": {"A": {"diffusion": 1, "count": np.int64(50)}},
    "reactions": ({"equation": "A -> 0", "rate": np.float32(0.5)},),
    "output": {"counts_every": 2, "trajectory_every": 3},
}


@pytest.fixture
def result():
    with crowdfree.run(crowdfree.build_scenario(DECAY), "run.h5", engine="numpy") as result:
        yield result


def test_python_and_the_command_line_give_the_same_run(result, cli):
    Path("again.toml").write_text(result.scenario_text)
    assert cli("run", "again.toml", "--engine", "numpy").code == 0
    with crowdfree.Result("again.h5") as again:
        np.testing.assert_array_equal(again.frames().unwrapped, result.frames().unwrapped)
    assert result.complete
    assert result.counts[-1, 0] == 50 - result.events[-1, 0] < 50
    assert crowdfree.load_scenario("again.toml") == crowdfree.build_scenario(DECAY)


def test_between_includes_both_ends_despite_rounding(result):
    part = result.between(0.6, 1.2)
    assert (part.step.tolist(), part.frame_step.tolist()) == ([6, 8, 10, 12], [6, 9, 12])
    np.testing.assert_array_equal(part.frames(slice(1, None)).id, result.frames(slice(3, 5)).id)
    assert part.between(end=0.7).step.tolist() == [6]
    assert result.between(0, 0).step.tolist() == [0]
    assert result.between(9).counts.shape == (0, 1)


def test_blocks_add_up_to_the_whole(result):
    np.testing.assert_array_equal(np.vstack([b.counts for b in result.row_blocks(20)]), result.counts)
    np.testing.assert_array_equal(np.vstack([b.id for b in result.frame_blocks(120)]), result.frames().id)


def test_misuse_is_explained(result):
    scenario = crowdfree.build_scenario(DECAY)
    with pytest.raises(crowdfree.InputError, match="exists already"):
        crowdfree.run(scenario, "run.h5", engine="numpy")
    with pytest.raises(crowdfree.InputError, match="engine"):
        crowdfree.run(scenario, "new.h5", engine="gpu")
    with pytest.raises(TypeError, match="load_scenario"):
        crowdfree.run(DECAY, "new.h5")
    result.close()
    with pytest.raises(ValueError, match="closed"):
        _ = result.counts


def test_advice_arrives_as_warnings():
    scenario = crowdfree.build_scenario(DECAY, {"species.A.radius": 0.01})
    with pytest.warns(crowdfree.ScenarioWarning, match="simulation.dt"):
        crowdfree.run(scenario, "run.h5", engine="numpy").close()


def test_imports_wait_until_they_are_needed(result):
    script = """
import sys, crowdfree, crowdfree.cli
assert not {"numpy", "pydantic", "h5py"} & set(sys.modules)
from crowdfree import *
run(load_scenario("again.toml"), "again.h5", engine="numpy")
assert not {"numba", "matplotlib", "pint"} & set(sys.modules)
"""
    Path("again.toml").write_text(result.scenario_text)
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_ctrl_c_in_python_saves_the_run_and_is_then_raised(monkeypatch):
    run(turnover(), output="whole.h5")
    scenario, record = crowdfree.build_scenario(turnover()), schedule.record_output

    def interrupt(engine, *rest):
        if engine.step == 12:
            os.kill(os.getpid(), signal.SIGINT)
        record(engine, *rest)

    monkeypatch.setattr(schedule, "record_output", interrupt)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt), pytest.warns(crowdfree.ScenarioWarning):
            crowdfree.run(scenario, OUT, engine="numpy")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (contents(OUT)["@status"], contents(OUT)["counts/step"][-1]) == ("stopped", 12)
    with pytest.warns(crowdfree.ScenarioWarning):
        crowdfree.run(scenario, OUT, engine="numpy", resume=True, checkpoint_every=0).close()
    assert_same_file(OUT, "whole.h5")


def test_quantities_of_pint_mean_what_their_text_does():
    def binding(read, size, places, length):
        return {
            "units": {"length": length, "time": "us"},
            "simulation": {"dt": read("1 ns"), "steps": 1},
            "box": {"size": size},
            "species": {
                "A": {"diffusion": read("10 um^2/s"), "concentration": read("5 uM")},
                "B": {"diffusion": 0, "positions": places},
            },
            "reactions": [{"equation": "A + B -> B", "rate_constant": read("1e6 /M/s"), "distance": 5}],
        }

    units = pint.UnitRegistry()
    size, places = np.array([0.1, 0.2, 0.3]) * units.um, np.array([[10, 20, 30]]) * units.angstrom
    tables = binding(units.Quantity, size, places, units.nm)
    built = crowdfree.build_scenario(tables, {"simulation.steps": 2 * units.ms / units.us})
    written = binding(str, [100, 200, 300], [[1, 2, 3]], "nm")
    assert built == crowdfree.build_scenario(written, {"simulation.steps": 2000})
    with pytest.raises(crowdfree.InputError, match=r"simulation\.dt: .* wrong dimension"):
        crowdfree.build_scenario(tables, {"simulation.dt": 1 * units.nm})
