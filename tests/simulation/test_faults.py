"""Signals, kills and full disks, in real processes."""

import errno
import multiprocessing
import os
import resource
import signal
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from crowdfree import InputError, Result, RunError
from crowdfree.system.signals import STOP_SIGNALS

from support.runs import (
    CHECKPOINT,
    OUT,
    StopAt,
    assert_same_file,
    assert_start_of,
    contents,
    files,
    launch,
    run,
    turnover,
    wait_until,
)

pytestmark = pytest.mark.thorough

ENDLESS = turnover(steps=10**12) | {"output": {"counts_every": 7, "trajectory_every": 1000}}


def forked(work):
    """A process that need not import and load everything again."""
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    return process


@pytest.mark.parametrize("number", STOP_SIGNALS, ids=lambda number: number.name)
def test_a_signal_leaves_a_checkpoint_at_the_last_step(number):
    process = launch(ENDLESS, "--engine", "numpy")
    wait_until(CHECKPOINT.exists, process)
    process.send_signal(number)
    assert "go on with --resume" in process.communicate()[1]
    assert (process.returncode, contents(OUT)["@status"]) == (128 + number, "stopped")
    assert set(files()) == {"model.toml", "out.h5", "out.h5.checkpoint"}
    step = contents(OUT)["counts/step"][-1]
    run(ENDLESS, resume=True, observer=(observer := StopAt(0)))
    assert observer.steps == [step]


def test_a_signal_while_compiling_ends_the_process_and_changes_nothing(tmp_path_factory):
    OUT.write_text("precious")
    process = launch(ENDLESS, "--force", CROWDFREE_CACHE_DIR=str(tmp_path_factory.mktemp("cache")))
    assert any("Compiling" in line for line in process.stderr)
    process.terminate()
    assert "No results have changed" in process.communicate()[1]
    assert (process.returncode, OUT.read_text(), set(files())) == (143, "precious", {"model.toml", "out.h5"})


def kill_at_random(scenario, engine, kills, seed):
    """Kill runs and resumptions that spend much of their time on checkpoints. Counts what was hit."""
    run(scenario, output="whole.h5", engine=engine, overwrite=True)
    began = time.perf_counter()
    run(scenario, engine=engine, overwrite=True, checkpoint_every=0)
    seconds, rng, moments = time.perf_counter() - began, np.random.default_rng(seed), Counter()
    while moments.total() < kills:
        OUT.unlink()
        while True:
            process = forked(lambda: run(scenario, engine=engine, resume=True, checkpoint_every=0))
            process.join(rng.uniform(0, seconds) if moments.total() < kills else None)
            process.kill()
            process.join()
            if process.exitcode == 0:
                break
            assert process.exitcode == -signal.SIGKILL
            drafts = [path.read_bytes()[:2] for path in Path().glob(".*.partial")]
            moments["checkpoint" if b"PK" in drafts else "new file" if drafts else "otherwise"] += 1
            if OUT.exists():
                assert_start_of(OUT, "whole.h5")
        assert_same_file(OUT, "whole.h5")
        assert set(files()) == {"out.h5", "out.h5.checkpoint", "whole.h5", "whole.h5.checkpoint"}
    return moments


def test_a_few_random_kills_lose_nothing(engine):
    assert kill_at_random(turnover(), engine, 4, seed=1).total() >= 4


@pytest.mark.validation
@pytest.mark.parametrize("radius", [0, 0.02])
def test_many_random_kills_lose_nothing(engine, algorithm, radius):
    moments = kill_at_random(turnover(radius, algorithm=algorithm, steps=121), engine, 50, seed=2)
    print(dict(moments))
    assert moments.total() >= 50


def test_a_kill_at_each_renaming_loses_nothing(monkeypatch):
    """While an extension replaces a finished file, and just before and after each checkpoint."""
    run(turnover(), output="whole.h5")
    for moment in range(4):
        run(turnover(steps=30), overwrite=True)
        moments = iter(range(99))

        def replace(path, target, moment=moment, moments=moments):
            for action in (lambda: os.replace(path, target), lambda: None):
                if next(moments) == moment:
                    os.kill(os.getpid(), signal.SIGKILL)
                action()

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace)
            process = forked(lambda: run(turnover(), resume=True))
        process.join()
        assert process.exitcode == -signal.SIGKILL
        with Result(OUT) as result:
            assert (result.complete, result.derived["steps"]) == ((False, 61) if moment else (True, 30))
        run(turnover(), resume=True)
        assert_same_file(OUT, "whole.h5")


def test_a_size_limit_at_any_point_leaves_a_run_that_resumes():
    scenario = turnover(steps=40) | {"output": {"counts_every": 1, "trajectory_every": 1}}
    scenario["species"]["C"] = {"diffusion": 1, "count": 500}
    run(scenario, output="whole.h5", engine="compiled")
    rows = []
    for limit in np.geomspace(2000, Path("whole.h5").stat().st_size - 9000, 12).astype(int).tolist():

        def work(limit=limit):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
            with pytest.raises(RunError, match=os.strerror(errno.EFBIG)):
                run(scenario, engine="compiled", checkpoint_every=0)

        (process := forked(work)).join()
        assert process.exitcode == 0
        rows.append(assert_start_of(OUT, "whole.h5") if OUT.exists() else 0)
        assert not list(Path().glob(".*"))
        run(scenario, engine="compiled", resume=True)
        assert_same_file(OUT, "whole.h5")
        OUT.unlink()
    assert rows[0] == 0 < rows[-1]


def test_a_size_limit_gives_one_message_and_no_crash():
    scenario = ENDLESS | {"output": {"counts_every": 1, "trajectory_every": 1}}
    scenario["species"] = scenario["species"] | {"C": {"diffusion": 1, "count": 2000}}
    process = launch(scenario, "--engine", "numpy", "--checkpoint-every", 0, size_limit=10**6)
    messages = [
        line for line in process.communicate()[1].splitlines() if not line.startswith(("warn", "step"))
    ]
    remedy = "Make room, or raise the limit, and go on with --resume, which needs room for a copy."
    assert (process.returncode, messages) == (1, [f"error: Cannot write out.h5: File too large. {remedy}"])
    with Result(OUT) as result:
        assert (result.status, result.rows > 0) == ("failed", True)


def test_a_checkpoint_that_does_not_fit_leaves_the_one_before(monkeypatch):
    run(turnover(), output="whole.h5")
    step = run(turnover(), observer=StopAt(20)).steps

    def full(path, _):
        path.write_bytes(b"PK")
        raise OSError(errno.ENOSPC, "")

    with monkeypatch.context() as patch:
        patch.setattr("crowdfree.simulation.run.write_checkpoint", full)
        with pytest.raises(RunError, match="No space left"):
            run(turnover(), resume=True)
    assert contents(OUT)["@status"] == "failed"
    run(turnover(), resume=True, observer=(observer := StopAt()))
    assert observer.steps[0] == step
    assert_same_file(OUT, "whole.h5")


def test_a_run_is_read_while_it_writes_as_fast_as_it_can():
    scenario = ENDLESS | {"output": {"counts_every": 1, "trajectory_every": 1}}
    process = forked(lambda: run(scenario, checkpoint_every=0))
    try:
        seen = set()
        while len(seen) < 15:
            assert process.is_alive()
            time.sleep(0.01)
            if OUT.exists():
                with Result(OUT) as result:
                    assert (result.status, result.step.tolist()) == ("running", list(range(result.rows)))
                    alive, counts = (result.frames().id >= 0).sum(axis=1), result.counts.sum(axis=1)
                    assert all(a == b for a, b in zip(alive, counts, strict=False))
                    seen.add(result.rows)
    finally:
        process.kill()
        process.join()


def test_a_cut_copy_of_a_live_file_is_never_read_as_zeros():
    run(turnover(), output="whole.h5")
    copies = []
    run(turnover(), checkpoint_every=0, observer=StopAt(40, lambda: copies.append(OUT.read_bytes())))
    OUT.write_bytes(copies[0])
    assert assert_start_of(OUT, "whole.h5") > 5
    OUT.write_bytes(copies[0][:-20_000])
    with pytest.raises(InputError, match="truncated"):
        Result(OUT)
