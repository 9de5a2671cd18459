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
    """Within this context a signal ends the process at once, unless it is held back for a run to save itself.

    A thread ends it, because a Python handler would have to wait for the compiler or for numpy.
    `farewell` goes to standard error.
    """

    def __init__(self, numbers: Iterable[int] = STOP_SIGNALS, farewell: str = "") -> None:
        self.received: int | None = None
        self._numbers, self._farewell = tuple(numbers), farewell
        self._held, self._deciding = False, threading.Lock()

    def __enter__(self) -> "StopSignals":
        self._inbox, self._outbox = socket.socketpair()
        self._outbox.setblocking(False)
        self._usual_outbox = signal.set_wakeup_fd(self._outbox.fileno())
        self._handlers = {number: signal.signal(number, self._note) for number in self._numbers}
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        signal.set_wakeup_fd(self._usual_outbox)
        self._outbox.close()
        self._watcher.join()
        self._inbox.close()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def hold(self) -> None:
        """From now on a signal only sets `received`."""
        with self._deciding:
            self._held = True

    def release(self) -> None:
        """Stop holding signals back, and act on one that was."""
        self._held = False
        self._act()

    def _note(self, number: int, _: FrameType | None = None) -> None:
        self.received = self.received or number

    def _watch(self) -> None:
        while number := self._inbox.recv(1):
            if number[0] in self._numbers:
                self._note(number[0])
                self._act()

    def _act(self) -> None:
        with self._deciding:
            if self.received and not self._held:
                give_up_claims()
                with suppress(OSError):
                    os.write(2, self._farewell.encode())
                os._exit(128 + self.received)
