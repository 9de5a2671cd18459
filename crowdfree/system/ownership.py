"""One process at a time owns an output, also on file systems whose locks do not reach other machines.

The owner names itself in the owner file, .OUTPUT.owner, and writes the time there every few seconds: its
heartbeat. On the owner's machine, a file lock tells at once whether it is alive. Elsewhere it counts as dead
once its heartbeat has stopped. An owner that was only suspended does no harm when it wakes: each process
writes only to files that it made itself, and checks that it is still the owner before it gives one of them
its final name.
"""

import glob
import io
import os
import platform
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from crowdfree.errors import InputError, Problem, RunError
from crowdfree.system.files import rename_over, try_lock

BEAT_SECONDS = 3.0  # between two heartbeats
PATIENCE_SECONDS = 15.0  # without a heartbeat, after which an owner counts as dead

_active_claims: set["Claim"] = set()


class Claim:
    """The right to write `output` and the files beside it, held for the length of a `with` block.

    Entering raises `InputError` if a living process holds that right. `notify` is told if finding out takes a
    wait. Write each new file to the hidden path `draft`, and then give it its name with `publish`.
    """

    def __init__(self, output: Path, notify: Callable[[str], None]) -> None:
        self.output, self._notify = output, notify
        self._owner_path = output.with_name(f".{output.name}.owner")
        token = secrets.token_hex(4)
        self.draft = output.with_name(f".{output.name}.{token}.partial")
        self._identity = f"{_machine()}\n{os.getpid()}\n{token}\n".encode()
        self._released, self._using_file = threading.Event(), threading.Lock()
        self._file: BinaryIO = io.BytesIO()  # the owner file, once it is open
        self._file.close()

    def __enter__(self) -> "Claim":
        while not self._acquire():
            pass
        _active_claims.add(self)
        self._heartbeat = threading.Thread(target=self._beat, daemon=True)
        self._heartbeat.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heartbeat.join()
        self._remove_files()
        _active_claims.discard(self)

    def check(self) -> None:
        """Raise `RunError` if this process has lost the claim."""
        if not self._read().startswith(self._identity):
            raise RunError(
                f"Another process has taken over {self.output}, or {self._owner_path.name} was removed. "
                "This one stops. If no other is running, go on with --resume."
            )

    def publish(self, target: Path) -> Path:
        """Force the draft onto the disk, rename it to `target`, and return `target`."""
        self.check()
        _sync(self.draft, os.O_RDWR)
        self.check()  # the disk may have taken long
        rename_over(self.draft, target)
        with suppress(OSError):  # not every system can do this for a folder
            _sync(target.parent, os.O_RDONLY)
        return target

    def _acquire(self) -> bool:
        """Take the owner file, or raise `InputError` if its owner is alive.

        Returns False if the file was removed or replaced meanwhile, and the caller must try again.
        """
        try:
            self._file, is_new = self._owner_path.open("x+b", buffering=0), True
        except FileExistsError:
            try:
                self._file, is_new = self._owner_path.open("r+b", buffering=0), False
            except PermissionError:
                if os.access(self._owner_path, os.R_OK | os.W_OK):  # so it is a lock that keeps us out
                    raise self._busy_error() from None
                raise
            except FileNotFoundError:
                if self._owner_path.is_symlink():
                    raise
                return False
        try:
            locked = try_lock(self._file.fileno(), wait=False)
            if locked is False or not (is_new or self._is_abandoned(bool(locked))):
                raise self._busy_error()
            if not self._is_still_named():
                raise FileNotFoundError
            self._file.seek(0)
            self._file.truncate(0)
            self._file.write(self._identity)
            os.fsync(self._file.fileno())
        except BaseException as error:
            self._file.close()
            if isinstance(error, FileNotFoundError):
                return False
            if is_new and isinstance(error, OSError):
                self._owner_path.unlink(missing_ok=True)
            raise
        if not is_new:
            self._remove_stale_drafts()
        return True

    def _remove_stale_drafts(self) -> None:
        for draft in self.output.parent.glob(f".{glob.escape(self.output.name)}.{'[0-9a-f]' * 8}.partial"):
            draft.unlink(missing_ok=True)

    def _is_abandoned(self, locked: bool) -> bool:
        """Return whether the process named in the owner file is gone, waiting for a heartbeat if need be.

        `locked` says whether this process got the lock on that file.
        """
        seen = self._read()
        # If the file is empty, its maker died at once or is about to find it taken. If it names this
        # machine, a living owner would still hold the lock.
        if not seen or (locked and seen.startswith(f"{_machine()}\n".encode())):
            return True
        self._notify(
            f"Waiting {PATIENCE_SECONDS:g} s to see whether another process still writes {self.output}"
        )
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 10)
            if (now := self._read()) != seen:
                return not now  # an owner that has finished removes the file
        return True

    def _busy_error(self) -> InputError:
        lines = self._read().decode(errors="replace").splitlines()
        owner = f" (process {lines[1]} on {lines[0].partition(' ')[0]})" if len(lines) > 1 else ""
        fault = f"Another process is writing it{owner}."
        return InputError(
            str(self.output), [Problem("--output", fault, "Wait for it, or choose another name.")]
        )

    def _read(self) -> bytes:
        """Return the text of the owner file, or nothing if it is missing.

        It is opened anew each time, because that makes NFS ask the server.
        """
        with suppress(FileNotFoundError, PermissionError):
            return self._exchange()
        return b""

    def _exchange(self, beat: bytes = b"") -> bytes:
        """Return the text of the owner file, and write `beat` after it if it names this claim."""

        def through(file: BinaryIO) -> bytes:
            file.seek(0)
            text = file.read(1000)
            if beat and text.startswith(self._identity):
                file.seek(len(self._identity))
                file.write(beat)
            return text

        try:
            with self._owner_path.open("r+b" if beat else "rb", buffering=0) as file:
                return through(file)
        except PermissionError:  # on an SMB share, only the descriptor that holds the lock can be used
            with self._using_file:
                if self._file.closed or not self._is_still_named():
                    raise
                return through(self._file)

    def _is_still_named(self) -> bool:
        """Return whether the file that this claim has open is still the owner file."""
        return os.path.samestat(os.fstat(self._file.fileno()), self._owner_path.stat())

    def _beat(self) -> None:
        """Write the time into the owner file at intervals, as long as that file names this claim."""
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError):
                self._exchange(f"{time.time():.3f}\n".encode())

    def _remove_files(self) -> None:
        with suppress(OSError):
            self.draft.unlink(missing_ok=True)
        with suppress(OSError), self._file:
            if self._read().startswith(self._identity):
                try:
                    self._owner_path.unlink()
                except PermissionError:  # Windows removes no file that is open
                    self._file.close()
                    self._owner_path.unlink()


def give_up_claims() -> None:
    """Remove the drafts and owner files of this process, which is about to exit without unwinding."""
    for claim in list(_active_claims):
        claim._remove_files()


def _machine() -> str:
    """Return this machine's host name and, since that need not be unique, its boot id if it has one."""
    with suppress(OSError):
        return f"{platform.node()} {Path('/proc/sys/kernel/random/boot_id').read_text().strip()}"
    return platform.node()


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
