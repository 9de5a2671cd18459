"""Run one task, wherever it was sent, and leave its record and its log in the folder."""

import platform
import sys
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout

from crowdfree.diagnostics.form import warning_line
from crowdfree.errors import InputError, Problem, RunError
from crowdfree.results.checkpoint import checkpoint_path
from crowdfree.studies.design.study import Task
from crowdfree.studies.execution import replicate, timing
from crowdfree.studies.execution.folder import Folder, lock
from crowdfree.system.observer import Observer
from crowdfree.system.signals import StopSignals

LOG_SECONDS = 60.0  # between the lines of progress in a task's log


class TaskObserver(Observer):
    """Writes a task's messages and progress to its log, and tells its run when to stop.

    One of `signals` ends the process, once a run under way has saved itself.
    """

    def __init__(self, signals: StopSignals | None = None) -> None:
        self._signals, self._logged = signals or StopSignals(), time.monotonic()
        self.is_out_of_time = self._has_stepped = False

    def run_out_of_time(self) -> None:
        """Stop the run once it has made some progress, without which it could be requeued for ever."""
        self.is_out_of_time = True

    def notify(self, message: str) -> None:
        print(time.strftime("%Y-%m-%d %H:%M:%S"), message)

    def warn(self, source: str, warning: Problem) -> None:
        self.notify(warning_line(source, warning))

    def begin(self) -> None:
        self._signals.hold()

    def progress(self, step: int, steps: int) -> bool:
        if time.monotonic() - self._logged > LOG_SECONDS:
            self._logged = time.monotonic()
            self.notify(f"step {step:,} of {steps:,}")
        is_late = self.is_out_of_time and self._has_stepped
        self._has_stepped = True
        return not (self._signals.received or is_late)

    def end(self) -> None:
        self._signals.release()


def perform(folder: Folder, task: Task, observer: TaskObserver | None = None) -> None:
    """Do a task unless it is done, and write its record as done or failed.

    If another process is at the same task, wait for it and do not repeat its work. A task that is stopped
    leaves no record, and goes on from its checkpoint the next time.
    """
    observer = observer or TaskObserver()
    with folder.file(task, "log").open("a", 1, "utf-8") as log, redirect_stdout(log), redirect_stderr(log):
        lock(log.fileno(), wait=True)
        if folder.record(task)["status"] == "done":
            return
        folder.file(task, "json").unlink(missing_ok=True)
        observer.notify(f"Started on {platform.node()}: {task.case}, seed {task.seed}")
        try:
            if task.command == "bench":
                values = timing.time_engines(task, observer)
            else:
                values = replicate.simulate(task, folder.file(task, "h5"), observer)
            folder.write_record(task, "done", values)
        except replicate.StoppedError as stop:
            observer.notify(str(stop))
        except Exception as error:
            expected = isinstance(error, InputError | RunError)
            if not expected:
                traceback.print_exc(file=sys.stderr)
            message = str(error) if expected else f"{type(error).__name__}: {error}"
            observer.notify(f"Failed: {message}")
            folder.write_record(task, "failed", {"error": message})
        else:
            checkpoint_path(folder.file(task, "h5")).unlink(missing_ok=True)
            observer.notify("Done")


def is_running(folder: Folder, task: Task) -> bool:
    """Return whether a process is performing the task, which the lock on its log shows."""
    try:
        with folder.file(task, "log").open("r+") as log:
            return not lock(log.fileno(), wait=False)
    except OSError:
        return False
