"""Run tasks in local processes. One that crashes or is killed takes only its own task with it."""

import multiprocessing
import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from crowdfree.studies.design.study import Task
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.execution.task import TaskObserver, perform
from crowdfree.system.signals import STOP_SIGNALS, StopSignals

SAVING_SECONDS = 30.0  # how long workers get to write their checkpoints before they are killed


def run_locally(folder: Folder, tasks: list[Task], jobs: int, on_finish: Callable[[], None]) -> None:
    """Perform the tasks in up to `jobs` worker processes, and call `on_finish` as each one ends."""
    context = multiprocessing.get_context("spawn")
    waiting = deque(tasks)
    workers: dict[Any, Any] = {}  # the process at the far end of each pipe
    stop_request, stopper = context.Pipe(duplex=False)  # closing the second end tells all workers to stop
    busy: dict[Any, Task] = {}  # the task that was sent down each pipe, until it ends
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                pipe = next((pipe for pipe in workers if pipe not in busy), None)
                if pipe is None:
                    pipe, far_end = context.Pipe()
                    worker = context.Process(target=_serve, args=(folder, far_end, stop_request), daemon=True)
                    worker.start()
                    workers[pipe] = worker
                    far_end.close()
                busy[pipe] = waiting.popleft()
                with suppress(ConnectionError):  # a dead worker is found below
                    pipe.send(busy[pipe])
            for pipe in wait(list(busy)):
                task = busy.pop(pipe)
                if error := _outcome(pipe, workers):
                    with suppress(OSError):
                        folder.write_record(task, "failed", {"error": error})
                on_finish()
    finally:
        deadline = time.monotonic() + SAVING_SECONDS
        stopper.close()
        for worker in workers.values():
            worker.join(max(deadline - time.monotonic(), 0))
            worker.kill()
            worker.join()


def _outcome(pipe: Any, workers: dict[Any, Any]) -> str | None:
    """Return what kept a worker from leaving a record, or None; a dead one is removed from `workers`."""
    try:
        return pipe.recv()
    except (EOFError, ConnectionError):
        worker = workers.pop(pipe)
        worker.join()
        if worker.exitcode == -9:
            return "Its process was killed, perhaps for want of memory. Try fewer --jobs."
        return f"Its process died with exit code {worker.exitcode}."


def _serve(folder: Folder, pipe: Connection, stop_request: Connection) -> None:
    """Perform, in a worker, each task that comes down the pipe, and answer with None or an error."""
    for number in set(STOP_SIGNALS) - {signal.SIGTERM}:  # the parent passes these on
        signal.signal(number, signal.SIG_IGN)
    with StopSignals([signal.SIGTERM]) as signals, suppress(EOFError, ConnectionError):
        threading.Thread(target=_stop_when_asked, args=(stop_request,), daemon=True).start()
        while task := pipe.recv():
            try:
                perform(folder, task, TaskObserver(signals))
                pipe.send(None)
            except OSError as error:
                pipe.send(f"Cannot write its log or record: {error.strerror}.")


def _stop_when_asked(stop_request: Connection) -> None:
    """Wait until the parent closes its end of the pipe, or dies, and then let this worker save and stop.

    A signal from the parent would not do, because on Windows that kills a process at once.
    """
    with suppress(EOFError, OSError):
        stop_request.recv()
    signal.raise_signal(signal.SIGTERM)
