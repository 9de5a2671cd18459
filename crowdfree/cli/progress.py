"""Progress on standard error, and clean stops on signals."""

import sys
import time
from datetime import timedelta
from typing import TYPE_CHECKING

from crowdfree.diagnostics.form import print_warnings
from crowdfree.errors import Problem
from crowdfree.reporting.terminal import console
from crowdfree.system.observer import Observer
from crowdfree.system.signals import StopSignals

if TYPE_CHECKING:
    from rich.progress import Progress

FIRST_LINE_SECONDS = 2.0  # before the first line of progress; the intervals then double
CALIBRATION_LINE_SECONDS = 10.0  # between two lines about one measurement
LONGEST_SILENCE_SECONDS = 300.0  # the longest interval between two lines of progress


class TerminalObserver(Observer):
    """Shows a run's progress on standard error, and stops the run when a signal arrives.

    Progress is a bar on a terminal, and elsewhere plain lines at growing intervals. With `quiet`, only
    warnings are shown. Use it as a context manager: within it, a signal ends the process at once until the
    output begins to change, and from then on stops the run with a checkpoint.
    """

    def __init__(self, quiet: bool) -> None:
        self._quiet, self._bar_wanted = quiet, not quiet and sys.stderr.isatty()
        self._bar: Progress | None = None
        self._began: float | None = None
        self._next_line_at = FIRST_LINE_SECONDS
        self._first_step = 0
        self._subject: str | None = None  # what the calibration is measuring
        self._subject_shown_at = self._subject_done = 0.0
        self._signals = StopSignals(
            farewell="Stopped by a signal before the first step. No results have changed.\n"
        )

    @property
    def signal(self) -> int | None:
        """The number of the first signal that arrived, or None."""
        return self._signals.received

    def __enter__(self) -> "TerminalObserver":
        self._signals.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_bar()
        self._signals.__exit__()

    def notify(self, message: str) -> None:
        if not self._quiet:
            _say(f"{message} ...")

    def calibrating(self, subject: str, done: float) -> None:
        if self._quiet:
            return
        now = time.perf_counter()
        if subject != self._subject:
            self._subject, self._subject_shown_at, self._subject_done = subject, now, 0.0
            if self._bar_wanted:
                self._start_bar(f"Calibrating: {subject}", 1, 0)
            else:
                self.notify(f"Calibrating: {subject}")
        # The work that is needed becomes clear only on the way.
        self._subject_done = max(self._subject_done, done)
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=self._subject_done)
        elif now - self._subject_shown_at > CALIBRATION_LINE_SECONDS and done < 1:
            self._subject_shown_at = now
            self.notify(f"Calibrating: {subject} ({self._subject_done:.0%})")
        if done >= 1:
            self._subject = None
            self._stop_bar()

    def warn(self, source: str, warning: Problem) -> None:
        print_warnings(source, [warning])

    def begin(self) -> None:
        self._signals.hold()

    def progress(self, step: int, steps: int) -> bool:
        if self._began is None:
            self._start_clock(step, steps)
        elif self._bar:
            self._bar.update(self._bar.task_ids[0], completed=step)
        elif not self._quiet:
            elapsed = time.perf_counter() - self._began
            if elapsed >= self._next_line_at or step == steps:
                self._next_line_at = elapsed + min(elapsed, LONGEST_SILENCE_SECONDS)
                seconds_left = elapsed * (steps - step) / (step - self._first_step)
                left = timedelta(seconds=round(min(seconds_left, 1e12)))
                _say(f"step {step:,} of {steps:,} ({step / steps:.0%}), {left} remaining")
        return self.signal is None

    def _start_clock(self, step: int, steps: int) -> None:
        self._began, self._first_step = time.perf_counter(), step
        if self._bar_wanted:
            self._start_bar("Running", steps, step)

    def _start_bar(self, title: str, total: int, completed: int) -> None:
        from rich.progress import Progress, TextColumn

        _, *columns = Progress.get_default_columns()
        labelled = TextColumn(title.replace("{", "{{").replace("}", "}}"), markup=False), *columns
        self._bar = Progress(*labelled, TextColumn("remaining"), console=console(stderr=True))
        self._bar.add_task("", total=total, completed=completed)
        self._bar.start()

    def _stop_bar(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
