"""Standard output and standard error, whose failure must not cost a command the files that it writes."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from crowdfree.errors import RunError
from crowdfree.reporting.symbols import SPELL_OUT


class _GuardedStream:
    """A text stream that drops what it cannot write. `error` is the latest reason for that."""

    buffer = None  # in an ASCII locale, typer would write its help straight to the stream's own

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)  # in an ASCII locale, φ is printed as phi

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self.error = error
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self.error = error

    def release(self) -> TextIO:
        """Flush and return the plain stream.

        One that has failed is led to the null device, since Python would complain of its buffer on exiting.
        """
        self.flush()
        if self.error:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        return self._stream


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let a command go on to its end when standard output or standard error takes no more.

    If it then exits with 0 although output was lost, raise `RunError`. A closed pipe is no such loss, because
    its reader has had all that it wanted.
    """
    streams = {name: getattr(sys, name) for name in ("stdout", "stderr")}
    guarded = {name: _GuardedStream(stream) for name, stream in streams.items() if stream is not None}
    for name, stream in guarded.items():
        setattr(sys, name, stream)
    try:
        try:
            yield
        finally:
            for name, stream in guarded.items():
                setattr(sys, name, stream.release())
    except SystemExit as stop:
        error = guarded["stdout"].error if "stdout" in guarded else None
        if stop.code or error is None or isinstance(error, BrokenPipeError):
            raise
        raise RunError(
            f"Cannot write standard output: {error.strerror}. The command has done all else. "
            "Free some space, or send the output elsewhere."
        ) from None
