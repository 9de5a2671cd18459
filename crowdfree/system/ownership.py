"""One process at a time owns an output, also on file systems whose locks do not reach other machines.

The owner is named in .OUTPUT.owner, and rewrites that file every few seconds. On its own machine a file lock
tells at once whether it lives. Elsewhere, a file that has stopped changing does. An owner that was only
suspended does no harm when it wakes: each writes to files of its own making, and looks whether it is still
the owner before it gives one of them its name.
"""

import glob
import os
import platform
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from crowdfree.errors import InputError, Problem, RunError
from crowdfree.system.files import try_lock

BEAT_SECONDS = 3.0
PATIENCE_SECONDS = 15.0

_held: set["Claim"] = set()


class Claim:
    """The right to write `output` and the files beside it. Use it as a context manager."""

    def __init__(self, output: Path, notify: Callable[[str], None]) -> None:
        self.output, self._notify = output, notify
        self._path = output.with_name(f".{output.name}.owner")
        token = secrets.token_hex(4)
        self.draft = output.with_name(f".{output.name}.{token}.partial")  # where files are made
        self._name = f"{_machine()}\n{os.getpid()}\n{token}\n".encode()
        self._released = threading.Event()

    def __enter__(self) -> "Claim":
        while not self._acquire():
            pass
        _held.add(self)
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join()
        self._remove_files()
        self._file.close()
        _held.discard(self)

    def check(self) -> None:
        if not self._read().startswith(self._name):
            raise RunError(
                f"Another process has taken over {self.output}, or {self._path.name} was removed. "
                "This one stops. If no other is running, go on with --resume."
            )

    def publish(self, target: Path) -> Path:
        """Give the draft the name `target`, once it is on the disk."""
        self.check()
        _sync(self.draft, os.O_RDWR)
        self.check()  # that may have taken long
        self.draft.replace(target)
        with suppress(OSError):  # not every system can do this for a folder
            _sync(target.parent, os.O_RDONLY)
        return target

    def _acquire(self) -> bool:
        """False if the lock file went away meanwhile."""
        try:
            self._file, is_new = self._path.open("x+b", buffering=0), True
        except FileExistsError:
            try:
                self._file, is_new = self._path.open("r+b", buffering=0), False
            except FileNotFoundError:
                if self._path.is_symlink():
                    raise
                return False
        try:
            locked = try_lock(self._file.fileno(), wait=False)
            if locked is False or not (is_new or self._is_abandoned(bool(locked))):
                raise self._busy()
            if not os.path.samestat(os.fstat(self._file.fileno()), self._path.stat()):
                raise FileNotFoundError
            self._file.truncate(0)
            self._file.write(self._name)
            os.fsync(self._file.fileno())
        except BaseException as error:
            self._file.close()
            if isinstance(error, FileNotFoundError):
                return False
            if is_new and isinstance(error, OSError):
                self._path.unlink(missing_ok=True)
            raise
        if not is_new:
            for left in self.output.parent.glob(f".{glob.escape(self.output.name)}.{'[0-9a-f]' * 8}.partial"):
                left.unlink(missing_ok=True)
        return True

    def _is_abandoned(self, locked: bool) -> bool:
        seen = self._read()
        # Without a name in it, its maker died at once or is about to find it taken.
        if not seen or (locked and seen.startswith(f"{_machine()}\n".encode())):
            return True
        self._notify(
            f"Waiting {PATIENCE_SECONDS:g} s to see whether another process still writes {self.output}"
        )
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 10)
            if (now := self._read()) != seen:
                return not now
        return True

    def _busy(self) -> InputError:
        lines = self._read().decode(errors="replace").splitlines()
        owner = f" (process {lines[1]} on {lines[0].partition(' ')[0]})" if len(lines) > 1 else ""
        fault = f"Another process is writing it{owner}."
        return InputError(
            str(self.output), [Problem("--output", fault, "Wait for it, or choose another name.")]
        )

    def _read(self) -> bytes:
        """Opened anew each time, which is what makes NFS ask the server."""
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            return file.read(1000)
        return b""

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError), self._path.open("r+b", buffering=0) as file:
                if file.read(len(self._name)) == self._name:
                    file.write(f"{time.time():.3f}\n".encode())

    def _remove_files(self) -> None:
        with suppress(OSError):
            self.draft.unlink(missing_ok=True)
        with suppress(OSError):
            if self._read().startswith(self._name):
                self._path.unlink()


def give_up_claims() -> None:
    """For a process that is about to end without unwinding."""
    for claim in list(_held):
        claim._remove_files()


def _machine() -> str:
    """Host names need not be unique."""
    with suppress(OSError):
        return f"{platform.node()} {Path('/proc/sys/kernel/random/boot_id').read_text().strip()}"
    return platform.node()


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
