"""Writing files safely: nothing is replaced unasked, and no half-written file gets its final name."""

import errno
import importlib
import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from crowdfree.errors import InputError, Problem, RunError

LOCKED_BYTE = 2**30
RETRIES, RETRY_SECONDS = 10, 0.1


def check_output(output: Path, overwrite: bool, alternative: str = "Choose another name") -> None:
    """Raise `InputError` unless a file can be written at `output`.

    An existing file is accepted only with `overwrite`. `alternative` is the remedy that the error offers
    besides --force.
    """

    def refuse(fault: str, remedy: str) -> InputError:
        return InputError(str(output), [Problem("--output", fault, remedy)])

    try:
        if output.exists() and not output.is_file():
            raise refuse("It is not a regular file.", "Give a file name.")
        if output.exists() and not overwrite:
            raise refuse("The file exists already.", f"{alternative}, or pass --force to replace it.")
        tempfile.TemporaryFile(dir=output.parent).close()
    except OSError as error:
        raise refuse(
            f"Cannot write there: {_reason(error)}.", "Choose an existing, writable folder."
        ) from None


def check_distinct(output: Path, source: Path, name: str = "input") -> None:
    """Raise `InputError` if `output` is the input file `source`, which the message calls `name`."""
    if output.exists() and source.exists() and output.samefile(source):
        raise InputError(
            str(output), [Problem("--output", f"That is the {name} itself.", "Choose another name.")]
        )


def prepare_folder(folder: Path, names: list[str], overwrite: bool) -> None:
    """Make `folder` if need be, and check that all of `names` can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        problem = Problem("--output", f"Cannot make this folder: {_reason(error)}.", "Choose another name.")
        raise InputError(str(folder), [problem]) from None
    for name in names:
        check_output(folder / name, overwrite)


@contextmanager
def writing(output: Path, remedy: str = "Free some space or choose another path.") -> Iterator[None]:
    """Turn an `OSError` in the block, such as a full disk, into a `RunError` that names `output`."""
    try:
        yield
    except OSError as error:
        raise RunError(f"Cannot write {output}: {_reason(error)}. {remedy}") from None


@contextmanager
def new_text_file(output: Path, overwrite: bool) -> Iterator[TextIO]:
    """Check `output`, and yield a UTF-8 file that takes this name if the block ends without an error."""
    check_output(output, overwrite)
    with writing(output), _atomic_text_file(output) as file:
        yield file


def write_whole(path: Path, text: str) -> None:
    """Write `text` to `path` so that a reader sees the old file or the new one, never a part."""
    with _atomic_text_file(path) as file:
        file.write(text)


@contextmanager
def _atomic_text_file(path: Path) -> Iterator[TextIO]:
    """Yield a text file that takes the name `path` once it is written and closed."""
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        yield file


@contextmanager
def replacing(path: Path, suffix: str = ".partial") -> Iterator[Path]:
    """Yield a hidden name beside `path`, and rename its file to `path` unless the block fails."""
    partial = path.with_name(f".crowdfree-{secrets.token_hex(8)}{suffix}")
    try:
        yield partial
        rename_over(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def try_lock(descriptor: int, wait: bool) -> bool | None:
    """Lock an open file until it is closed or the process dies, and return whether that succeeded.

    The answer is False if the lock is held elsewhere and `wait` is not set, and None if the system has no
    locks.
    """
    try:
        import fcntl
    except ImportError:
        return _try_lock_on_windows(descriptor, wait)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        # An SMB share reports a lock that is held elsewhere as a lack of permission.
        return False if isinstance(error, BlockingIOError) or error.errno == errno.EACCES else None
    return True


def _try_lock_on_windows(descriptor: int, wait: bool) -> bool | None:
    """Do as `try_lock`. A locked byte cannot be read there, so it is one far beyond the end of the file."""
    with suppress(ImportError, OSError):
        msvcrt, place = importlib.import_module("msvcrt"), os.lseek(descriptor, 0, os.SEEK_CUR)
        try:
            os.lseek(descriptor, LOCKED_BYTE, os.SEEK_SET)
            while True:
                with suppress(PermissionError):
                    msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                    return True
                if not wait:
                    return False
                time.sleep(RETRY_SECONDS)
        finally:
            os.lseek(descriptor, place, os.SEEK_SET)
    return None


def rename_over(source: Path, target: Path) -> None:
    """Give `source` the name `target`, or raise `RunError` if a file of that name is in use.

    Windows and SMB shares refuse to replace a file that is open, which a virus scanner may have for a moment.
    """
    for _ in range(RETRIES):
        try:
            source.replace(target)
            return
        except PermissionError:
            if not target.is_file():
                raise
        time.sleep(RETRY_SECONDS)
    raise RunError(
        f"Cannot replace {target}: it is open in a program, or protected. Close it, or choose another name."
    )


def _reason(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)
