"""The loop that advances an engine, and stops it whenever output or a periodic task is due."""

import time
from collections.abc import Callable

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.base import RunawayError
from crowdfree.experiments.protocol import Experiment
from crowdfree.results.plan import OutputPlan
from crowdfree.results.writer import ResultWriter
from crowdfree.system.observer import Observer

CALL_SECONDS = 0.2  # the wall time to aim for between two chances to report progress or to stop
MOST_ROW_VALUES_PER_CALL = 2**18  # limits the memory for the rows that one call of the engine returns


class PeriodicTask:
    """An action that is due `seconds` of wall time after it last finished, or after its creation."""

    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        self._seconds, self._action, self._last_done = seconds, action, time.perf_counter()

    def do_if_due(self) -> None:
        if time.perf_counter() - self._last_done >= self._seconds:
            self._action()
            self._last_done = time.perf_counter()


def advance_to_end(
    engine: Experiment, plan: OutputPlan, writer: ResultWriter, observer: Observer, tasks: list[PeriodicTask]
) -> None:
    """Advance `engine` to the last step, or until its condition or the observer stops it, with output.

    The engine is called for as many steps as take about `CALL_SECONDS`, and never past the next frame.
    Between calls the observer is told of the progress, and the `tasks` that are due are done. How the steps
    are divided into calls has no effect on the results.
    """
    steps_per_call = 1  # follows the measured speed, growing at most fourfold from call to call
    while observer.progress(engine.step, plan.steps) and engine.step < plan.steps and not engine.has_stopped:
        for task in tasks:
            task.do_if_due()
        speed = advance_once(engine, plan, writer, steps_per_call)
        steps_per_call = int(np.clip(speed * CALL_SECONDS, 1, 4 * steps_per_call))


def advance_once(engine: Experiment, plan: OutputPlan, writer: ResultWriter, steps: int) -> float:
    """Take up to so many steps in one call, write their output, and return the steps per second."""
    most_steps = plan.counts_every * max(MOST_ROW_VALUES_PER_CALL // plan.row_width, 1)
    steps = min(steps, most_steps, plan.steps - engine.step)
    if plan.trajectory_every:
        steps = min(steps, plan.trajectory_every - engine.step % plan.trajectory_every)
    began, first_step = time.perf_counter(), engine.step
    try:
        rows = engine.advance(steps, plan.counts_every, began + 2 * CALL_SECONDS)
    except RunawayError as error:
        writer.add_rows(error.rows)
        _record_logs(engine, writer)
        raise
    speed = (engine.step - first_step) / (time.perf_counter() - began + 1e-9)
    record_output(engine, plan, writer, rows)
    return speed


def _record_logs(engine: Experiment, writer: ResultWriter) -> None:
    for firing in engine.take_firings():
        writer.add_to_log(firing)
    if engine.model.logged:
        writer.add_to_log(engine.take_log())


def record_output(engine: Experiment, plan: OutputPlan, writer: ResultWriter, rows: Ints) -> None:
    """Write `rows` of counts, what has been logged since the last call, and a frame if one is due."""
    writer.add_rows(rows)
    _record_logs(engine, writer)
    if plan.trajectory_every and engine.step % plan.trajectory_every == 0:
        writer.add_frame(engine.step, engine.particles())


def record_last_step(engine: Experiment, plan: OutputPlan, writer: ResultWriter) -> None:
    """Write a row and a frame for the final step, if it falls between two of their intervals.

    Call it after the last checkpoint, so that a run that goes on from there leaves them out.
    """
    if engine.has_stopped:
        writer.add_stop_time(engine.step * engine.model.dt)
    if engine.step % plan.counts_every:
        writer.add_rows(engine.row()[None])
    if plan.trajectory_every and engine.step % plan.trajectory_every:
        writer.add_frame(engine.step, engine.particles())
