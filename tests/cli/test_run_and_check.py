"""run and check, as processes."""

import os
import signal
import subprocess
import sys

import h5py
import pytest

from crowdfree.scenario.examples import examples

FIG3 = str(examples()["fig3"])
SHORT = ["--set", "simulation.steps=200"]


def crowdfree(folder, *arguments, python=(), **options):
    command = [sys.executable, *python, "-m", "crowdfree", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False, **options)
    assert "Traceback" not in done.stderr
    return done


def test_run_prints_a_summary_and_names_the_file_after_the_scenario(tmp_path):
    done = crowdfree(tmp_path, "run", FIG3, *SHORT, "--seed", 7, "--set", "species.A.count=11")
    assert done.returncode == 0
    for expected in (
        "seed 7",
        "Mean count",
        "A + B -> C",
        "Rejected moves",
        "steps/s",
        "Preparing",
        "Wrote fig3.h5",
    ):
        assert expected in done.stdout
    assert "remaining" in done.stderr
    assert "\x1b" not in done.stderr
    with h5py.File(tmp_path / "fig3.h5") as file:
        assert (file.attrs["seed"], file["counts/value"][0, 0], file["counts/step"][-1]) == (7, 11, 200)


@pytest.mark.thorough
def test_the_numpy_engine_does_not_import_numba(tmp_path):
    arguments = ["run", FIG3, *SHORT, "--engine", "numpy", "--algorithm", "cichocki-hinsen", "--quiet"]
    done = crowdfree(tmp_path, *arguments, python=["-X", "importtime"])
    assert (done.returncode, done.stdout) == (0, "")
    assert "vectorized" in done.stderr
    assert "numba" not in done.stderr


def test_help_loads_nothing_heavy(tmp_path):
    done = crowdfree(tmp_path, "--help", python=["-X", "importtime"])
    assert "check" in done.stdout
    assert "numpy" not in done.stderr


def test_check_shows_what_follows_and_warns(tmp_path):
    done = crowdfree(tmp_path, "check", FIG3, "--set", "species.A.diffusion=1")
    assert done.returncode == 0
    for expected in ("φ = 0.3665", "RMS step", "0.9 per pair", "Memory", "frames, about"):
        assert expected in done.stdout
    assert "warning" in done.stderr
    assert not list(tmp_path.iterdir())


def test_an_ascii_terminal_is_no_obstacle(tmp_path):
    assert crowdfree(tmp_path, "check", FIG3, env=os.environ | {"PYTHONIOENCODING": "ascii"}).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["missing.toml"], ["missing.toml"]),
        (
            [FIG3, "--set", "box.sise=1", "--set", "oops", "--seed", "-1"],
            ["box.sise", "'oops'", "simulation.seed"],
        ),
        ([FIG3, "-o", "nowhere/out.h5"], ["writable folder"]),
        ([FIG3, "-o", FIG3, "--force"], ["the scenario itself"]),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, arguments, expected):
    done = crowdfree(tmp_path, "run", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert all(text in done.stderr for text in expected)
    assert not list(tmp_path.iterdir())


@pytest.mark.thorough
def test_output_is_replaced_only_by_force_and_only_by_a_run_that_starts(tmp_path):
    (path := tmp_path / "out.h5").write_text("precious")
    refused = crowdfree(tmp_path, "run", FIG3, "-o", path, *SHORT)
    assert (refused.returncode, "--force" in refused.stderr) == (2, True)
    assert crowdfree(tmp_path, "run", FIG3, "-o", path, "--force", "--set", "simulation.dt=1").returncode == 2
    assert path.read_text() == "precious"
    assert crowdfree(tmp_path, "run", FIG3, "-o", path, "--force", *SHORT).returncode == 0
    assert h5py.is_hdf5(path)


def test_a_failure_exits_with_1_and_keeps_what_was_written(tmp_path):
    runaway = ["--set", "reactions.1.equation=A -> 2 A", "--set", "simulation.max_particles=500"]
    done = crowdfree(tmp_path, "run", FIG3, *runaway, "--set", "reactions.1.rate=100")
    assert (done.returncode, "max_particles" in done.stderr) == (1, True)
    with h5py.File(tmp_path / "fig3.h5") as file:
        assert file.attrs["status"] == "failed"
        assert file["counts/value"][0].tolist() == [30, 30, 0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.thorough
def test_a_signal_leaves_a_valid_file_that_is_not_marked_complete(tmp_path, number):
    command = [sys.executable, "-m", "crowdfree", "run", FIG3, "--set", "simulation.duration=1e5"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        assert any(b"remaining" in line for line in process.stderr)
        process.send_signal(number)
        assert process.wait() == 128 + number
    with h5py.File(tmp_path / "fig3.h5") as file:
        assert file.attrs["status"] == "stopped"
        assert file["counts/step"][-1] == file["particles/trajectory/id/step"][-1] > 0
