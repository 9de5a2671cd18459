"""A run that is stopped, resumed or extended gives the file of an unbroken one."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import crowdfree
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import InputError, RunError
from crowdfree.results import trajectory
from crowdfree.simulation.startup import start_engine

from support.runs import CHECKPOINT, OUT, StopAt, assert_same_file, contents, files, run, turnover
from support.systems import reaction, tables


@pytest.mark.parametrize("radius", [0, 0.02])
@pytest.mark.parametrize("algorithm", ["crowder-free", "cichocki-hinsen", "calibrated", "explicit"])
@pytest.mark.usefixtures("only_theory")
def test_a_stopped_and_extended_run_equals_an_unbroken_one(engine, algorithm, radius):
    scenario = turnover(radius, algorithm=algorithm)
    whole = run(scenario, output="whole.h5", engine=engine)
    assert whole.tally.events[0] > 0 < whole.tally.events[2]
    for stop, steps in ((0, 41), (1, 41), (12, 41), (99, 41), (99, 61)):
        observer = StopAt(stop)
        last = run(scenario, {"simulation.steps": steps}, engine=engine, resume=True, observer=observer)
        assert contents(OUT)["@status"] == ("complete" if stop > steps else "stopped")
    assert observer.steps[0] == 41
    assert all("undone moves" in warning for warning in observer.warnings)
    assert_same_file(OUT, "whole.h5")
    np.testing.assert_equal((last.mean_counts, *last.tally), (whole.mean_counts, *whole.tally))
    assert set(files()) == {"out.h5", "out.h5.checkpoint", "whole.h5", "whole.h5.checkpoint"}


def test_many_points_resume_with_other_threads_across_a_sorting_step():
    binding = reaction("A + B <-> C", 1e3, reverse_rate=10, distance=0.005)
    scenario = tables({"A": 16_000, "B": 16_000, "C": 0}, [binding], steps=135, seed=1)
    scenario["output"] = {"counts_every": 1, "trajectory_every": 100}
    assert run(scenario, output="whole.h5", engine="compiled").tally.events.all()
    for steps, threads in ((125, 1), (128, 2), (135, 1)):
        run(scenario, {"simulation.steps": steps}, engine="compiled", threads=threads, resume=True)
    assert_same_file(OUT, "whole.h5")


def test_many_spheres_resume_in_the_middle_of_their_turns():
    """So many move a group at a time, and deaths keep a step from ending with the last group."""
    scenario = tables({"A": {"count": 21_000, "radius": 1e-3}}, [reaction("A -> 0", 50)], steps=4, seed=1)
    run(scenario, output="whole.h5", engine="compiled")
    for steps in (2, 4):
        run(scenario, {"simulation.steps": steps}, engine="compiled", resume=True)
        assert np.load(CHECKPOINT)["random"][1] > 0
    assert_same_file(OUT, "whole.h5")


@pytest.mark.parametrize(
    "changes",
    [
        {"units": {"length": "um", "time": "s"}, "species.A.radius": 0},
        {"simulation.algorithm": "cichocki-hinsen", "output.crowders": True},
        {"output.trajectory_every": 0},
        {"species.A.count": 0, "reactions": []},
    ],
    ids=["units", "stored crowders", "no trajectory", "empty"],
)
def test_every_kind_of_file_is_copied_whole(changes, monkeypatch):
    run(turnover(), changes, "whole.h5")
    run(turnover(), changes, observer=StopAt(30))
    monkeypatch.setattr(trajectory, "SLAB", 7)
    run(turnover(), changes, resume=True)
    assert_same_file(OUT, "whole.h5")


def test_what_was_left_to_chance_or_to_the_duration_stays_as_it_was():
    scenario = tables({"A": {"count": 3, "diffusion": 1e-3}}, dt="auto")
    scenario["simulation"] = {"dt": "auto", "duration": 0.1}
    seed = run(scenario).seed
    run(scenario, {"simulation.duration": 0.25}, resume=True, observer=(observer := StopAt()))
    assert "keeps its dt of 0.0001" in observer.warnings[0]
    assert "output.counts_every = 1 and output.trajectory_every = 10" in observer.warnings[1]
    with crowdfree.Result(OUT) as result:
        assert (result.seed, result.rows, result.n_frames) == (seed, 2501, 251)
        Path("stored.toml").write_text(result.scenario_text)
        with crowdfree.run(crowdfree.load_scenario("stored.toml"), "again.h5", engine="numpy") as again:
            np.testing.assert_array_equal(again.frames().position, result.frames().position)
    assert run(scenario, {"simulation.duration": 0.25}, resume=True).tally is None


@pytest.mark.parametrize("stop", [20, 99], ids=["stopped", "finished"])
def test_any_other_change_is_refused_by_name(stop):
    run(turnover(), observer=StopAt(stop))
    before = files()
    changes = {
        "simulation.seed": 4,
        "simulation.dt": 5e-5,
        "simulation.steps": 60,
        "simulation.algorithm": "cichocki-hinsen",
        "simulation.max_particles": 1000,
        "species.A.count": 9,
        "crowders.1.radius": 0.04,
        "reactions.2.rate": 299,
        "output.counts_every": 2,
        "output.crowders": True,
        "species": dict(reversed(turnover()["species"].items())),
        "reactions": [],
    }
    for key, value in changes.items():
        with pytest.raises(InputError) as refusal:
            run(turnover(), {key: value}, resume=True, overwrite=True)
        assert [problem.key for problem in refusal.value.problems] == [key]
    with pytest.raises(InputError, match=r"--engine: out\.h5 was run with numpy"):
        run(turnover(), engine="compiled", resume=True)
    with pytest.raises(InputError, match="--resume"):
        run(turnover())
    assert files() == before


def test_a_finished_run_is_left_alone_with_or_without_its_checkpoint():
    first = run(turnover())
    for _ in range(2):
        before, written = files(), OUT.stat().st_mtime_ns
        again = run(turnover(), resume=True)
        assert (again.complete, again.steps, files(), OUT.stat().st_mtime_ns) == (True, 61, before, written)
        np.testing.assert_equal(
            (again.mean_counts, again.final_counts), (first.mean_counts, first.final_counts)
        )
        CHECKPOINT.unlink(missing_ok=True)


def test_a_checkpoint_without_results_or_from_a_replaced_run_is_not_used():
    run(turnover(), output="whole.h5")
    for replace in (True, False):
        run(turnover(seed=4), overwrite=True)
        if not replace:
            OUT.unlink()
        run(turnover(), overwrite=replace, resume=not replace, observer=StopAt(5))
        run(turnover(), resume=True)
        assert_same_file(OUT, "whole.h5")


def test_resuming_keeps_other_parameters_permissions_and_links():
    run(turnover(), observer=StopAt(20))
    with h5py.File(OUT, "r+") as file:
        file["parameters/note"] = "µ"
    OUT.chmod(0o600)
    Path("link.h5").symlink_to(OUT)
    run(turnover(), output="link.h5", resume=True)
    assert (contents(OUT)["parameters/note"].decode(), contents(OUT)["@status"]) == ("µ", "complete")
    assert (OUT.stat().st_mode & 0o777, Path("link.h5").is_symlink()) == (0o600, True)


def test_another_version_goes_on_with_a_warning_and_is_recorded(monkeypatch):
    step = run(turnover(), observer=StopAt(20)).steps
    usual = crowdfree.__version__
    monkeypatch.setattr(crowdfree, "__version__", "99")
    run(turnover(), resume=True, observer=(first := StopAt(40)))
    run(turnover(), resume=True, observer=(second := StopAt()))
    assert (f"crowdfree {usual} is now 99" in first.warnings[0], second.warnings) == (True, [])
    (later,) = json.loads(contents(OUT)["parameters@later_versions"])
    assert (later["step"], later["crowdfree"]) == (step, "99")
    assert json.loads(contents(OUT)["parameters@versions"])["crowdfree"] == usual


@pytest.mark.parametrize("radius", [0, 1e-3])
def test_a_runaway_keeps_every_step_before_the_cap_and_goes_on_under_a_higher_one(engine, algorithm, radius):
    species = {"A": {"count": 10, "radius": radius}}
    scenario = tables(species, [reaction("A -> 2 A", 500)], steps=70, seed=1, algorithm=algorithm)
    scenario["output"] = {"counts_every": 1, "trajectory_every": 50}
    run(scenario, output="whole.h5", engine=engine)
    counts = contents("whole.h5")["counts/value"]
    with pytest.raises(RunError, match=r"simulation\.max_particles \(50\)"):
        run(scenario, {"simulation.max_particles": 50}, engine=engine)
    assert contents(OUT)["@status"] == "failed"
    np.testing.assert_array_equal(contents(OUT)["counts/value"], counts[counts[:, 0] <= 50])
    run(scenario, engine=engine, resume=True)
    assert_same_file(OUT, "whole.h5")


def test_steps_cut_short_by_their_deadline_change_nothing(engine, algorithm):
    scenario = tables({"A": 60}, [reaction("A -> 2 A", 500)], turnover()["crowders"], steps=40, seed=1)
    changes = {"simulation.algorithm": algorithm, "output": {"counts_every": 3, "trajectory_every": 0}}
    whole = run(scenario, changes, engine=engine)
    running = start_engine(whole.model, 1, EngineFactory(engine))
    calls = []
    while running.step < 40:
        calls.append(running.advance(40 - running.step, 3, deadline=0))
    assert len(calls) > 1
    np.testing.assert_array_equal(np.concatenate(calls)[:, 1], contents(OUT)["counts/value"][1:-1, 0])


@pytest.mark.parametrize("seconds", [-1, float("nan")])
def test_a_senseless_checkpoint_interval_is_refused(seconds):
    with pytest.raises(InputError, match="--checkpoint-every"):
        run(turnover(), checkpoint_every=seconds)
    assert not files()
