"""Two processes never write one output, with or without file locks."""

import os
from pathlib import Path

import pytest

from crowdfree import InputError, RunError
from crowdfree.system import ownership
from crowdfree.system.ownership import Claim

from support.runs import CHECKPOINT, OUT, StopAt, assert_same_file, files, launch, run, turnover, wait_until

OWNER = Path(".out.h5.owner")


@pytest.fixture
def _without_locks(monkeypatch):
    monkeypatch.setattr(ownership, "try_lock", lambda *_, **__: None)
    monkeypatch.setattr(ownership, "BEAT_SECONDS", 0.02)


def test_a_live_run_keeps_others_out_and_a_killed_one_does_not(monkeypatch):
    endless = turnover(steps=10**12)
    process = launch(endless, "--engine", "numpy")
    try:
        wait_until(CHECKPOINT.exists, process)
        for options in ({}, {"resume": True}, {"overwrite": True}):
            with pytest.raises(
                InputError, match=rf"Another process is writing it \(process {process.pid} on"
            ):
                run(endless, **options)
    finally:
        process.kill()
        process.communicate()
    assert OWNER.exists()
    monkeypatch.setattr(ownership, "PATIENCE_SECONDS", None)  # nothing is waited for
    assert run(endless, resume=True, observer=StopAt(1)).steps >= 1
    assert not OWNER.exists()


@pytest.mark.usefixtures("_without_locks")
def test_without_locks_a_heartbeat_keeps_others_out():
    with Claim(OUT, print), pytest.raises(InputError, match=f"process {os.getpid()}"):
        run(turnover())
    assert not files()


@pytest.mark.parametrize("locks", [True, False], ids=["locks that stay on a machine", "no locks"])
def test_an_owner_on_another_machine_is_replaced_once_it_has_been_silent(locks, monkeypatch, request):
    if not locks:
        request.getfixturevalue("_without_locks")
    monkeypatch.setattr(ownership, "PATIENCE_SECONDS", 0.05)
    OWNER.write_text("node17 0\n1\n0123abcd\n")
    Path(".out.h5.0123abcd.partial").write_text("half a checkpoint")
    notes = []
    with Claim(OUT, notes.append):
        assert set(files()) == {OWNER.name}
    assert "Waiting" in notes[0]


@pytest.mark.usefixtures("_without_locks")
def test_an_owner_that_wakes_after_it_was_replaced_does_no_harm(monkeypatch):
    run(turnover(), output="whole.h5")
    monkeypatch.setattr(ownership, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(Claim, "_beat", lambda _: None)
    left = {}

    def take_over():
        run(turnover(), resume=True)
        left.update(files())

    with pytest.raises(RunError, match="taken over"):
        run(turnover(), observer=StopAt(20, take_over))
    assert files() == left
    assert_same_file(OUT, "whole.h5")
