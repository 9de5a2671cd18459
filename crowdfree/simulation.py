"""Run a scenario into a results file, from its start or from a checkpoint."""

import math
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crowdfree import derived, resources
from crowdfree.engines import EngineFactory, EngineName
from crowdfree.engines.base import Engine, RunawayError, State, Tally
from crowdfree.errors import InputError, Problem, ResumeError
from crowdfree.files import check_output, writing
from crowdfree.geometry import Floats, Ints
from crowdfree.model.tables import Model
from crowdfree.observer import Observer
from crowdfree.ownership import Claim
from crowdfree.results.checkpoint import Checkpoint, checkpoint_path, damaged_checkpoint, write_checkpoint
from crowdfree.results.plan import OutputPlan, plan_output
from crowdfree.results.provenance import scenario_text
from crowdfree.results.resumption import Earlier, with_keys
from crowdfree.results.writer import ResultWriter
from crowdfree.runnable import make_runnable
from crowdfree.scenario.schema import Scenario
from crowdfree.start.placement import PlacementError, place

CALL_SECONDS = 0.2  # between chances to report progress or to stop
FLUSH_SECONDS = 5.0
CHECKPOINT_SECONDS = 60.0
MOST_ROW_VALUES_PER_CALL = 2**18


@dataclass(frozen=True)
class Summary:
    model: Model
    seed: int
    steps: int
    complete: bool
    mean_counts: Floats  # over the stored rows
    final_counts: Ints
    tally: Tally | None  # None if the run was found finished
    seconds: float  # stepping and output over all attempts, without compiling and placing; NaN if unknown


def start_engine(model: Model, seed: int, make_engine: EngineFactory, source: str = "scenario") -> Engine:
    """An engine at step 0. `source` names the scenario in errors."""
    if model.awaits_calibration:
        raise ValueError("This model is only an outline: see make_runnable.")
    check_memory(model, source)
    placement_seed, run_seed = _seeds(seed)
    try:
        return make_engine(model, place(model, placement_seed, make_engine), run_seed)
    except PlacementError as error:
        raise InputError(source, error.args) from None


def _restore_engine(model: Model, seed: int, make_engine: EngineFactory, state: State, path: Path) -> Engine:
    engine = make_engine(model, state.particles, _seeds(seed)[1])
    try:
        engine.restore(state)
    except ValueError:
        raise damaged_checkpoint(path) from None
    return engine


def _seeds(seed: int) -> list[np.random.SeedSequence]:
    """For placing, and for the run."""
    return np.random.SeedSequence(seed).spawn(2)


def check_memory(model: Model, source: str) -> None:
    needed, available = derived.memory_estimate(model), resources.usable_memory()
    if available and needed > available:
        key = model.kinds.name[model.kinds.start_count.argmax()]
        key = key if key.startswith("crowders.") else f"species.{key}"
        fault = (
            f"The run needs about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is available."
        )
        raise InputError(source, [Problem(f"{key}.count", fault, "Use fewer particles or more memory.")])


def run(
    scenario: Scenario,
    output: Path,
    *,
    engine: EngineName = EngineName.COMPILED,
    threads: int | None = None,
    overwrite: bool = False,
    observer: Observer | None = None,
    source: str = "scenario",
    resume: bool = False,
    checkpoint_every: float | None = None,
) -> Summary:
    """Simulate `scenario`, streaming to `output`. That does not change until the particles are placed.

    With `resume`, a run that is in `output` goes on, and `overwrite` has no effect.
    `checkpoint_every` is in seconds of wall time.
    """
    observer = observer or Observer()
    make_engine = EngineFactory(engine, threads or resources.usable_processors(), observer.notify)
    every = CHECKPOINT_SECONDS if checkpoint_every is None else checkpoint_every
    if not every >= 0:
        problem = Problem("--checkpoint-every", f"{every} is not a span of time.", "Give seconds, 0 or more.")
        raise InputError(source, [problem])
    if resume and output.is_symlink():
        output = Path(os.path.realpath(output))
    check_output(output, True)
    remedy = "Make room, or raise the limit, and go on with --resume, which needs room for a copy."
    with writing(output, remedy), ExitStack() as stack:
        stack.callback(observer.end)
        claim = stack.enter_context(Claim(output, observer.notify))
        check_output(output, overwrite or resume, "Choose another name, pass --resume to go on with its run")
        earlier, wanted = None, scenario
        if resume and output.exists():
            earlier = stack.enter_context(Earlier(output))
            scenario = earlier.continued(wanted, engine.value, source)
        seed = secrets.randbelow(2**32) if scenario.simulation.seed is None else scenario.simulation.seed
        scenario = with_keys(scenario, "simulation", seed=seed)
        stored = earlier.measurements() if earlier else []
        runnable = make_runnable(scenario, source, make_engine.threads, observer, stored)
        model = runnable.model
        if earlier and earlier.is_finished(scenario):
            return _summary_of(earlier, model)
        for caution in runnable.cautions:
            observer.warn(f"{source}: {caution}")

        checkpoint = earlier.checkpoint(model) if earlier else None
        if earlier and checkpoint:
            observer.notify(f"Resuming at step {checkpoint.state.step:,}")
            check_memory(model, source)
            running = _restore_engine(model, seed, make_engine, checkpoint.state, checkpoint_path(output))
        else:
            running = start_engine(model, seed, make_engine, source)
        if earlier:
            scenario = earlier.with_intervals(scenario, model)
            for caveat in earlier.caveats(wanted, scenario, model):
                observer.warn(caveat)

        began = time.perf_counter() - (checkpoint.seconds if checkpoint else 0)
        plan, text = plan_output(scenario, model), scenario_text(scenario)
        resumed = (earlier.result, running.step) if earlier and checkpoint else None
        values = derived.derive(scenario, model, plan)
        calibration = runnable.calibration.text() if runnable.calibration else None
        writer = ResultWriter(claim.draft, scenario, model, plan, engine.value, values, resumed, calibration)
        stack.enter_context(_closing(writer))
        if earlier:
            earlier.hand_over(writer, checkpoint, claim.draft)
        del checkpoint  # it holds a copy of the particles

        def save() -> None:
            mark = writer.secure()
            seconds = time.perf_counter() - began
            write_checkpoint(claim.draft, Checkpoint(text, engine.value, seconds, running.state(), mark))
            claim.publish(checkpoint_path(output))

        observer.begin()
        if not resumed:
            _record(running, plan, writer, running.row()[None])
            claim.check()
            checkpoint_path(output).unlink(missing_ok=True)
        writer.move(lambda: claim.publish(output))
        if not resumed:
            save()
        _stream(running, plan, writer, observer, [_Chore(every, save), _Chore(FLUSH_SECONDS, writer.flush)])
        save()
        _record_last(running, plan, writer)
        complete = running.step == plan.steps
        writer.close("complete" if complete else "stopped")
    seconds = time.perf_counter() - began
    for caution in runnable.hindsight(writer.mean_counts):
        observer.warn(f"{source}: {caution}")
    return Summary(
        model, seed, running.step, complete, writer.mean_counts, running.counts(), running.tally, seconds
    )


def _summary_of(earlier: Earlier, model: Model) -> Summary:
    result, seconds = earlier.result, math.nan
    with suppress(ResumeError):
        seconds = checkpoint.seconds if (checkpoint := earlier.checkpoint(model)) else seconds
    total = np.sum([block.counts.sum(axis=0) for block in result.row_blocks()], axis=0)
    final = result.row_range(-1)
    return Summary(
        model, result.seed, int(final.step[0]), True, total / result.rows, final.counts[0], None, seconds
    )


@contextmanager
def _closing(writer: ResultWriter) -> Iterator[None]:
    """A file that is still open at the end belongs to a run that failed."""
    try:
        yield
    finally:
        with suppress(OSError, RuntimeError):
            writer.close("failed")


class _Chore:
    """Something to do every so many seconds."""

    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        self._seconds, self._action, self._done = seconds, action, time.perf_counter()

    def do_if_due(self) -> None:
        if time.perf_counter() - self._done >= self._seconds:
            self._action()
            self._done = time.perf_counter()


def _stream(
    engine: Engine, plan: OutputPlan, writer: ResultWriter, observer: Observer, chores: list[_Chore]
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
        _record(engine, plan, writer, rows)


def _record(engine: Engine, plan: OutputPlan, writer: ResultWriter, rows: Ints) -> None:
    writer.add_rows(rows)
    if plan.trajectory_every and engine.step % plan.trajectory_every == 0:
        writer.add_frame(engine.step, engine.particles())


def _record_last(engine: Engine, plan: OutputPlan, writer: ResultWriter) -> None:
    """A last step between two intervals. It comes after the checkpoint, so a longer run leaves it out."""
    if engine.step % plan.counts_every:
        writer.add_rows(engine.row()[None])
    if plan.trajectory_every and engine.step % plan.trajectory_every:
        writer.add_frame(engine.step, engine.particles())
