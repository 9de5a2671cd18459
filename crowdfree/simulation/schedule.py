"""The loop that advances an engine, and stops it whenever output or a periodic task is due."""

import time
from collections.abc import Callable

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.base import Engine, RunawayError
from crowdfree.results.plan import OutputPlan
from crowdfree.results.writer import ResultWriter
from crowdfree.system.observer import Observer

CALL_SECONDS = 0.2  # between chances to report progress or to stop
MOST_ROW_VALUES_PER_CALL = 2**18


class PeriodicTask:
    """Something to do every so many seconds."""

    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        self._seconds, self._action, self._done = seconds, action, time.perf_counter()

    def do_if_due(self) -> None:
        if time.perf_counter() - self._done >= self._seconds:
            self._action()
            self._done = time.perf_counter()


def advance_to_end(
    engine: Engine, plan: OutputPlan, writer: ResultWriter, observer: Observer, chores: list[PeriodicTask]
) -> None:
    """Advance to the end, or until the observer stops the run."""
    stride, most = 1, plan.counts_every * max(MOST_ROW_VALUES_PER_CALL // plan.row_width, 1)
    while observer.progress(engine.step, plan.steps) and engine.step < plan.steps:
        for chore in chores:
            chore.do_if_due()
        steps = min(stride, most, plan.steps - engine.step)
        if plan.trajectory_every:
            steps = min(steps, plan.trajectory_every - engine.step % plan.trajectory_every)
        began, first = time.perf_counter(), engine.step
        try:
            rows = engine.advance(steps, plan.counts_every, began + 2 * CALL_SECONDS)
        except RunawayError as error:
            writer.add_rows(error.rows)
            raise
        speed = (engine.step - first) / (time.perf_counter() - began + 1e-9)
        stride = int(np.clip(speed * CALL_SECONDS, 1, 4 * stride))
        record_output(engine, plan, writer, rows)


def record_output(engine: Engine, plan: OutputPlan, writer: ResultWriter, rows: Ints) -> None:
    writer.add_rows(rows)
    if plan.trajectory_every and engine.step % plan.trajectory_every == 0:
        writer.add_frame(engine.step, engine.particles())


def record_last_step(engine: Engine, plan: OutputPlan, writer: ResultWriter) -> None:
    """A last step between two intervals. It comes after the checkpoint, so a longer run leaves it out."""
    if engine.step % plan.counts_every:
        writer.add_rows(engine.row()[None])
    if plan.trajectory_every and engine.step % plan.trajectory_every:
        writer.add_frame(engine.step, engine.particles())
