"""Run a scenario into a results file, from its start or from a checkpoint."""

import math
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.diagnostics import derived
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.diagnostics.stored_runs import resume_warnings
from crowdfree.engines.base import Tally
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.errors import InputError, Problem, ResumeError
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.results.checkpoint import Checkpoint, checkpoint_path, write_checkpoint
from crowdfree.results.plan import plan_output
from crowdfree.results.provenance import scenario_text
from crowdfree.results.resumption import StoredRun
from crowdfree.results.writer import ResultWriter
from crowdfree.scenario.overrides import with_keys
from crowdfree.scenario.schema import Scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.schedule import PeriodicTask, advance_to_end, record_last_step, record_output
from crowdfree.simulation.startup import check_memory, restore_engine, start_engine
from crowdfree.system import resources
from crowdfree.system.files import check_output, writing
from crowdfree.system.observer import Observer
from crowdfree.system.ownership import Claim

FLUSH_SECONDS = 5.0
CHECKPOINT_SECONDS = 60.0


@dataclass(frozen=True)
class RunSummary:
    model: Model
    seed: int
    steps: int
    complete: bool
    mean_counts: Floats  # over the stored rows
    final_counts: Ints
    tally: Tally | None  # None if the run was found finished
    seconds: float  # stepping and output over all attempts, without compiling and placing; NaN if unknown


def run_scenario(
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
) -> RunSummary:
    """Simulate `scenario`, streaming to `output`. That does not change until the particles are placed.

    With `resume`, a run that is in `output` goes on, and `overwrite` has no effect.
    `checkpoint_every` is in seconds of wall time.
    """
    observer = observer or Observer()

    def warn(warnings: Iterable[Problem]) -> None:
        for warning in warnings:
            observer.warn(source, warning)

    warn(scenario_warnings(scenario, build_model(scenario)))  # before a calibration keeps the user waiting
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
            earlier = stack.enter_context(StoredRun(output))
            scenario = earlier.continued(wanted, engine.value, source)
        seed = secrets.randbelow(2**32) if scenario.simulation.seed is None else scenario.simulation.seed
        scenario = with_keys(scenario, "simulation", seed=seed)
        stored = earlier.measurements() if earlier else []
        prepared = prepare(scenario, source, make_engine.threads, observer, stored)
        model = prepared.model
        if earlier and earlier.is_finished(scenario):
            return _summary_of(earlier, model)
        warn(prepared.calibration_warnings())

        checkpoint = earlier.checkpoint(model) if earlier else None
        if earlier and checkpoint:
            observer.notify(f"Resuming at step {checkpoint.state.step:,}")
            check_memory(model, source)
            running = restore_engine(model, seed, make_engine, checkpoint.state, checkpoint_path(output))
        else:
            running = start_engine(model, seed, make_engine, source)
        if earlier:
            scenario = earlier.with_intervals(scenario, model)
            warn(resume_warnings(earlier.result, wanted, scenario, model))

        began = time.perf_counter() - (checkpoint.seconds if checkpoint else 0)
        plan, text = plan_output(scenario, model), scenario_text(scenario)
        resumed = (earlier.result, running.step) if earlier and checkpoint else None
        values = derived.derive(scenario, model, plan)
        calibration = prepared.calibration.text() if prepared.calibration else None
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
            record_output(running, plan, writer, running.row()[None])
            claim.check()
            checkpoint_path(output).unlink(missing_ok=True)
        writer.move(lambda: claim.publish(output))
        if not resumed:
            save()
        advance_to_end(
            running,
            plan,
            writer,
            observer,
            [PeriodicTask(every, save), PeriodicTask(FLUSH_SECONDS, writer.flush)],
        )
        save()
        record_last_step(running, plan, writer)
        complete = running.step == plan.steps
        writer.close("complete" if complete else "stopped")
    seconds = time.perf_counter() - began
    warn(prepared.warnings_after_run(writer.mean_counts))
    return RunSummary(
        model, seed, running.step, complete, writer.mean_counts, running.counts(), running.tally, seconds
    )


def _summary_of(earlier: StoredRun, model: Model) -> RunSummary:
    result, seconds = earlier.result, math.nan
    with suppress(ResumeError):
        seconds = checkpoint.seconds if (checkpoint := earlier.checkpoint(model)) else seconds
    total = np.sum([block.counts.sum(axis=0) for block in result.row_blocks()], axis=0)
    final = result.row_range(-1)
    return RunSummary(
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
