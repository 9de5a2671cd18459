"""Windows and an SMB share, emulated from their manuals by what they refuse to do with open files."""

import ctypes
import errno
import io
import multiprocessing.process
import os
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomli_w

from crowdfree import Result
from crowdfree.errors import InputError
from crowdfree.studies.design.study import Case, Study
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.execution.local import run_locally
from crowdfree.system import ownership, resources
from crowdfree.system.ownership import Claim

from support.studies import wait_for
from support.systems import tables

pytestmark = pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="the emulation needs Linux")
RUN = ("run", "model.toml", "--engine", "numpy")


def refuse(path):
    raise PermissionError(errno.EACCES, "Permission denied", str(path))


def is_open(path):
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            if link.samefile(path):
                return True
    return False


@pytest.fixture(autouse=True)
def _model():
    Path("model.toml").write_text(tomli_w.dumps(tables({"A": 5}, steps=20)))


@pytest.fixture
def windows(monkeypatch):
    """No fcntl, locks of single bytes, and no file is removed or renamed while it is open."""
    import fcntl

    def locking(descriptor, mode, length):
        assert os.lseek(descriptor, 0, os.SEEK_CUR) > os.fstat(descriptor).st_size, (
            "the text must stay readable"
        )
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            refuse(descriptor)

    def unless_open(action):
        return lambda path, *others, **options: (
            refuse(path) if any(map(is_open, [path, *others])) else action(path, *others, **options)
        )

    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(Path, "unlink", unless_open(Path.unlink))
    monkeypatch.setattr(Path, "replace", unless_open(Path.replace))


@pytest.fixture
def smb(monkeypatch):
    """A locked file cannot be opened again."""
    import fcntl

    def unless_locked(path, *arguments, **options):
        with suppress(FileNotFoundError), io.FileIO(path) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                if "x" not in "".join(arguments[:1]):
                    refuse(path)
        return opened(path, *arguments, **options)

    opened = Path.open
    monkeypatch.setattr(Path, "open", unless_locked)


@pytest.fixture(params=["windows", "smb"])
def platform(request):
    request.getfixturevalue(request.param)


@pytest.mark.usefixtures("platform")
def test_runs_follow_each_other_without_waiting_and_leave_nothing_behind(cli):
    for options in ((), ("--force",), ("--resume", "--set", "simulation.steps=40")):
        outcome = cli(*RUN, *options)
        assert (outcome.code, "Waiting" in outcome.out + outcome.err) == (0, False), outcome.err
    assert sorted(os.listdir()) == ["model.h5", "model.h5.checkpoint", "model.toml"]
    with Result("model.h5") as result:
        assert result.step[-1] == 40


@pytest.mark.usefixtures("platform")
def test_an_owner_keeps_its_heartbeat_and_keeps_others_out(monkeypatch):
    monkeypatch.setattr(ownership, "BEAT_SECONDS", 0.01)
    with Claim(Path("out.h5"), print) as claim:
        wait_for(lambda: io.FileIO(".out.h5.owner").read().count(b"\n") == 4)
        claim.check()
        with pytest.raises(InputError, match="Another process is writing"), Claim(Path("out.h5"), print):
            pass


@pytest.mark.usefixtures("windows")
def test_on_windows_a_killed_owner_is_replaced_at_once():
    Path(".out.h5.owner").write_text(f"{ownership._machine()}\n1\n00000000\n")
    with Claim(Path("out.h5"), pytest.fail) as claim:
        claim.check()


@pytest.mark.usefixtures("windows")
def test_on_windows_a_result_that_is_open_is_named_and_kept(cli):
    assert cli(*RUN).code == 0
    with Result("model.h5") as result:
        outcome = cli(*RUN, "--force")
        assert result.complete
    assert "it is open in a program" in outcome.code
    assert Path("model.h5.checkpoint").exists()


def test_on_windows_the_memory_is_known(monkeypatch):
    def fill(status):
        assert (status[0], ctypes.sizeof(status)) == (64, 64)
        status[1] = 10**8
        return 1

    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setattr(
        ctypes, "windll", SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill)), raising=False
    )
    assert resources.usable_memory() == 10**8


def test_a_stopped_study_saves_its_tasks_although_terminating_a_process_kills_it(monkeypatch):
    monkeypatch.setattr(
        multiprocessing.process.BaseProcess, "terminate", multiprocessing.process.BaseProcess.kill
    )
    cases = [Case({"steps": steps}, tables({"A": 5}, steps=steps)) for steps in (10**14, 10)]
    folder, study = Folder(Path("out")), Study("sweep", 1, cases, 1)
    folder.claim(study)
    endless = study.tasks[0]

    def interrupt():
        wait_for(folder.file(endless, "h5.checkpoint").exists)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_locally(folder, study.tasks, 2, interrupt)
    with Result(folder.file(endless, "h5")) as result:
        assert result.status == "stopped"
