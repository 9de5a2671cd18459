"""Signals that ask a process to stop."""

import os
import signal
import socket
import threading
from collections.abc import Iterable
from contextlib import suppress
from types import FrameType

from crowdfree.system.ownership import give_up_claims

# Schedulers warn of a time limit with one of the last two.
STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2") if hasattr(signal, name)
)


class StopSignals:
    """A context in which a signal ends the process at once, unless it is held back for a run to save.

    `numbers` are the signals to watch, and `received` is the first of them that arrived. On ending, the
    process gives up its claims, writes `farewell` to standard error and exits with 128 plus the signal's
    number. A thread does this, because a Python handler would have to wait for the compiler or for numpy.
    """

    def __init__(self, numbers: Iterable[int] = STOP_SIGNALS, farewell: str = "") -> None:
        self.received: int | None = None
        self._numbers, self._farewell = tuple(numbers), farewell
        self._held, self._lock = False, threading.Lock()

    def __enter__(self) -> "StopSignals":
        self._inbox, self._outbox = socket.socketpair()
        self._outbox.setblocking(False)
        self._previous_wakeup_fd = signal.set_wakeup_fd(self._outbox.fileno())
        self._previous_handlers = {number: signal.signal(number, self._record) for number in self._numbers}
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        signal.set_wakeup_fd(self._previous_wakeup_fd)
        self._outbox.close()
        self._watcher.join()
        self._inbox.close()
        for number, handler in self._previous_handlers.items():
            signal.signal(number, handler)

    def hold(self) -> None:
        """Hold signals back until `release`: they set `received` and do not end the process."""
        with self._lock:
            self._held = True

    def release(self) -> None:
        """Stop holding signals back, and end the process if one has arrived."""
        self._held = False
        self._exit_if_due()

    def _record(self, number: int, _: FrameType | None = None) -> None:
        self.received = self.received or number

    def _watch(self) -> None:
        """Act on each signal number that Python writes to the socket, until the socket is closed."""
        while number := self._inbox.recv(1):
            if number[0] in self._numbers:
                self._record(number[0])
                self._exit_if_due()

    def _exit_if_due(self) -> None:
        with self._lock:
            if self.received and not self._held:
                give_up_claims()
                with suppress(OSError):
                    os.write(2, self._farewell.encode())
                os._exit(128 + self.received)
