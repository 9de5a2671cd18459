"""Run a scenario into a results file, from its start or from a checkpoint."""

import math
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.calibration.stored import NOTHING_STORED
from crowdfree.diagnostics import derived
from crowdfree.diagnostics.before_run import algorithm_faults, scenario_warnings
from crowdfree.diagnostics.memory import check_memory
from crowdfree.diagnostics.run_time import long_run
from crowdfree.diagnostics.stored_runs import resume_warnings
from crowdfree.diagnostics.walls import sites_drawn_at_walls
from crowdfree.engines.base import RunawayError, Tally
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.errors import InputError, Problem, ResumeError, RunError
from crowdfree.experiments.protocol import Experiment
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.results.checkpoint import Checkpoint, checkpoint_path, write_checkpoint
from crowdfree.results.logs import NO_FIRINGS, Firings
from crowdfree.results.plan import plan_output
from crowdfree.results.provenance import scenario_text
from crowdfree.results.resumption import StoredRun
from crowdfree.results.writer import ResultWriter
from crowdfree.scenario.fields import MOST_PARTICLES
from crowdfree.scenario.overrides import with_keys
from crowdfree.scenario.schema import Scenario
from crowdfree.simulation.prepare import PreparedModel, prepare
from crowdfree.simulation.schedule import (
    PeriodicTask,
    advance_once,
    advance_to_end,
    record_last_step,
    record_output,
)
from crowdfree.simulation.startup import restore_experiment, start_experiment
from crowdfree.system import resources
from crowdfree.system.files import check_output, rename_over, writing
from crowdfree.system.observer import Observer
from crowdfree.system.ownership import Claim

FLUSH_SECONDS = 5.0  # the wall time between two flushes of the results file
CHECKPOINT_SECONDS = 60.0  # the default wall time between two checkpoints
MANY_PARTICLES = 10**6  # from which the last checkpoint and the last frame are written at the same time
FIRST_STEPS, FIRST_SECONDS = 10, 0.5  # after either, a new run replaces an earlier file
_WRITE_REMEDY = "Make room, or raise the limit, and go on with --resume, which needs room for a copy."


@dataclass(frozen=True)
class RunSummary:
    """How far a run came, and the figures that `crowdfree run` prints about it."""

    model: Model
    seed: int
    steps: int  # the steps done, those before any resumption included
    complete: bool  # False if the observer stopped the run before its last step
    mean_counts: Floats  # by species, averaged over the stored rows
    final_counts: Ints  # by species
    tally: Tally | None  # None if there was nothing to do, because the stored run was finished
    seconds: float  # stepping and output over all attempts, without compiling and placing; NaN if unknown
    has_stopped: bool  # whether `stop_when` ended it
    firings: Firings = NO_FIRINGS
    earlier_seconds: float = 0.0  # the part of `seconds` before the run was last resumed


@dataclass
class Groundwork:
    """What new runs of one scenario share, whatever their seeds. The first run fills it in."""

    warnings: list[Problem] | None = None
    prepared: PreparedModel | None = None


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
    groundwork: Groundwork | None = None,
) -> RunSummary:
    """Simulate `scenario` into the results file `output`, and return a summary of the run.

    An existing file is replaced only with `overwrite`, and not before the first steps are taken. With
    `resume`, the run in that file goes on instead, and `overwrite` has no effect. `threads` is an upper
    limit, and `checkpoint_every` is in seconds of wall time. `observer` receives progress and warnings, and
    can stop the run. `source` names the scenario in errors and warnings. Short replicates save most of
    their time by sharing one `groundwork`.
    """
    observer, shared = observer or Observer(), groundwork if groundwork and not resume else Groundwork()

    def warn(warnings: Iterable[Problem]) -> None:
        for warning in warnings:
            observer.warn(source, warning)

    # 1. Check what can be checked at once, before a calibration keeps the user waiting.
    foreseen = shared.warnings = _foreseen_warnings(scenario) if shared.warnings is None else shared.warnings
    warn(foreseen)
    make_engine = EngineFactory(engine, threads or resources.usable_threads(), observer.notify)
    checkpoint_seconds = _checkpoint_interval(checkpoint_every, source)
    output = _writable_output(output, resume)

    with writing(output, _WRITE_REMEDY), ExitStack() as stack:
        # 2. Become the only writer of the output, and open the run in it if that is to go on.
        stack.callback(observer.end)
        claim = stack.enter_context(Claim(output, observer.notify))
        check_output(output, overwrite or resume, "Choose another name, pass --resume to go on with its run")
        stored_run = stack.enter_context(StoredRun(output)) if resume and output.exists() else None

        # 3. Settle the scenario and its seed, and build the model.
        wanted = scenario
        scenario, seed = _settle_scenario(wanted, stored_run, engine, source)
        steps_done = (
            int(stored_run.result.row_range(-1).step[0]) if stored_run and stored_run.result.rows else 0
        )
        if not shared.prepared:
            # This is of no use afterwards, so it is not stored.
            warn(long_run(scenario, make_engine, steps_done, source=source))
            stored = stored_run.calibration() if stored_run else NOTHING_STORED
            shared.prepared = prepare(scenario, source, make_engine.threads, observer, stored)
        prepared, model = shared.prepared, shared.prepared.model
        if stored_run and stored_run.is_finished(scenario):
            warn(stored_run.result.warnings_given("after"))
            return _summary_of_finished(stored_run, prepared)
        shown = foreseen
        then, now = scenario.simulation, wanted.simulation
        if (then.dt, then.exclusion) != (now.dt, now.exclusion):  # a resumed run keeps what was chosen
            foreseen = _foreseen_warnings(scenario)
        foreseen = [*foreseen, *prepared.calibration_warnings()]
        warn(warning for warning in foreseen if warning not in shown)

        # 4. Make the engine, from the checkpoint or at step 0.
        if model.idle:
            plan = plan_output(stored_run.with_intervals(scenario, model) if stored_run else scenario, model)
            prepared = prepared.with_frames(plan.steps_between_looks(bool(scenario.simulation.stop_when)))
        checkpoint = stored_run.checkpoint(prepared.models) if stored_run else None
        if checkpoint:
            observer.notify(f"Resuming at step {checkpoint.state.step:,}")
            check_memory(prepared.memory, source)
            running = restore_experiment(
                prepared, seed, make_engine, checkpoint.state, checkpoint_path(output)
            )
        else:
            running = start_experiment(prepared, seed, make_engine, source)
        warn(by_chance := list(sites_drawn_at_walls(scenario, model, running.particles())))
        on_resuming: list[Problem] = []
        if stored_run:
            scenario = stored_run.with_intervals(scenario, model)
            warn(on_resuming := list(resume_warnings(stored_run.result, wanted, scenario, model)))
            on_resuming = list(dict.fromkeys([*stored_run.result.warnings_given("resume"), *on_resuming]))

        # 5. Make the new results file under a hidden name, with any data from before the checkpoint.
        recording = _Recording(claim, scenario, prepared, running, engine, stored_run, checkpoint)
        stack.enter_context(_failed_unless_closed(recording.writer))
        recording.writer.add_warnings("before", [*foreseen, *by_chance])
        recording.writer.add_warnings("resume", on_resuming)
        if stored_run:
            stored_run.hand_over(recording.writer, checkpoint, claim.draft)
        del checkpoint  # it holds a copy of the particles

        # 6. Put that file in the place of the output, and run.
        observer.begin()
        recording.publish()
        recording.advance(observer, checkpoint_seconds)
        afterwards = recording.finish()

    warn(afterwards)
    return recording.summary(seed)


def _foreseen_warnings(scenario: Scenario) -> list[Problem]:
    """Return the warnings that need neither a calibration nor a run."""
    model = build_model(scenario)
    return [*scenario_warnings(scenario, model), *algorithm_faults(scenario, model)]


def _checkpoint_interval(given: float | None, source: str) -> float:
    """Return the seconds between checkpoints, refusing a negative number or NaN."""
    seconds = CHECKPOINT_SECONDS if given is None else given
    if not seconds >= 0:
        fault = f"{seconds} is not a span of time."
        raise InputError(source, [Problem("--checkpoint-every", fault, "Give seconds, 0 or more.")])
    return seconds


def _writable_output(output: Path, resume: bool) -> Path:
    """Return the path to write, after checking that a file can be made there.

    A resumed run follows a symbolic link, because its checkpoint lies beside the real file. Whether an
    existing file may be replaced is left to be asked under the claim.
    """
    if resume and output.is_symlink():
        output = Path(os.path.realpath(output))
    check_output(output, overwrite=True)
    return output


def _settle_scenario(
    wanted: Scenario, stored_run: StoredRun | None, engine: EngineName, source: str
) -> tuple[Scenario, int]:
    """Return the scenario that will be run and stored, and its seed, which is drawn if there is none."""
    scenario = stored_run.continued_scenario(wanted, engine.value, source) if stored_run else wanted
    seed = secrets.randbelow(2**32) if scenario.simulation.seed is None else scenario.simulation.seed
    return with_keys(scenario, "simulation", seed=seed), seed


class _Recording:
    """A running engine, with the results file and the checkpoints that record it.

    Making one creates the results file as the claim's draft. Then call `publish`,
    `advance` and `finish`, in that order.
    """

    def __init__(
        self,
        claim: Claim,
        scenario: Scenario,
        prepared: PreparedModel,
        engine: Experiment,
        engine_name: EngineName,
        stored_run: StoredRun | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._claim, self._model = claim, prepared.model
        self._scenario, self._prepared = scenario, prepared
        self._engine, self._engine_name = engine, engine_name.value
        self._earlier_seconds = checkpoint.seconds if checkpoint else 0.0
        self._began, self._ended = math.nan, math.inf  # the stepping of this attempt
        self._plan = plan_output(scenario, self._model)
        self._scenario_text = scenario_text(scenario)
        resumed = (stored_run.result, engine.step) if stored_run and checkpoint else None
        self._firings = NO_FIRINGS  # until the run has finished
        self._is_resumed = resumed is not None
        self.writer = ResultWriter(
            claim.draft,
            scenario,
            self._model,
            self._plan,
            self._engine_name,
            derived.derived_values(scenario, self._model, self._plan)
            | {"memory_bytes": prepared.memory.first_run},
            resumed,
            prepared.calibration.text() if prepared.calibration else None,
        )

    def publish(self) -> None:
        """Give the results file the name of the output, replacing any file that has it.

        A new run first records step 0, and shows by a few steps that it works if there is a file to lose. It
        removes any old checkpoint, so that a kill never leaves its file beside the checkpoint of another run.
        It then writes its own.
        """
        claim, self._began = self._claim, time.perf_counter()
        if not self._is_resumed:
            record_output(self._engine, self._plan, self.writer, self._engine.row()[None])
            if claim.output.is_file():
                self._take_first_steps()
            claim.check()
            if claim.output.is_file():  # if it cannot be replaced, its checkpoint must stay too
                rename_over(claim.output, claim.output)
            checkpoint_path(claim.output).unlink(missing_ok=True)
        self.writer.move(lambda: claim.publish(claim.output))
        if not self._is_resumed:
            self._save_checkpoint()

    def _take_first_steps(self) -> None:
        try:
            while self._engine.step < FIRST_STEPS and not self._is_complete:
                advance_once(self._engine, self._plan, self.writer, 1)
                if self._seconds > FIRST_SECONDS:
                    break
        except RunError as error:
            kept = f"The earlier {self._claim.output} is as it was, so start again with --force."
            raise RunError(f"{error} {kept}") from None

    def advance(self, observer: Observer, checkpoint_seconds: float) -> None:
        """Run to the last step or until `observer` says stop, saving and flushing at intervals."""
        tasks = [
            PeriodicTask(checkpoint_seconds, self._save_checkpoint),
            PeriodicTask(FLUSH_SECONDS, self.writer.flush),
        ]
        try:
            advance_to_end(self._engine, self._plan, self.writer, observer, tasks)
        except RunawayError as error:
            if error.is_of_particles and self._model.max_particles < MOST_PARTICLES:
                error.args = (f"{error} With a higher limit, the run can be resumed.",)
            raise

    def finish(self) -> list[Problem]:
        """Write the last checkpoint, record the last step, and close the results file with its status.

        Returns the warnings that the run's own data give. They are stored before the status is, so that a
        complete file always has them.
        """
        checkpoint = self._checkpoint()
        with ThreadPoolExecutor(1) as pool:
            saving = pool.submit(self._write, checkpoint)
            if len(checkpoint.state.particles) < MANY_PARTICLES:
                saving.result()
            record_last_step(self._engine, self._plan, self.writer)
            saving.result()
        self._ended = time.perf_counter()
        course, self._firings = self.writer.course(), self.writer.firings()
        warnings = self._prepared.warnings_after_run(
            course, self.writer.mean_counts, self._firings, self._engine.tally
        )
        self.writer.add_warnings("after", warnings)
        self.writer.close("complete" if self._is_complete else "stopped")
        return warnings

    def summary(self, seed: int) -> RunSummary:
        engine = self._engine
        return RunSummary(
            seconds=self._seconds,
            model=self._model,
            seed=seed,
            steps=engine.step,
            complete=self._is_complete,
            mean_counts=self.writer.mean_counts,
            final_counts=engine.counts(),
            tally=engine.tally,
            has_stopped=engine.has_stopped,
            firings=self._firings,
            earlier_seconds=self._earlier_seconds,
        )

    @property
    def _is_complete(self) -> bool:
        return self._engine.step == self._plan.steps or self._engine.has_stopped

    @property
    def _seconds(self) -> float:
        """The wall time of stepping and output so far, that of earlier attempts included."""
        return self._earlier_seconds + min(time.perf_counter(), self._ended) - self._began

    def _save_checkpoint(self) -> None:
        """Replace the checkpoint, once the results that it follows are safely on the disk."""
        self._write(self._checkpoint())

    def _checkpoint(self) -> Checkpoint:
        mark = self.writer.sync_to_disk()
        return Checkpoint(self._scenario_text, self._engine_name, self._seconds, self._engine.state(), mark)

    def _write(self, checkpoint: Checkpoint) -> None:
        write_checkpoint(self._claim.draft, checkpoint)
        self._claim.publish(checkpoint_path(self._claim.output))


def _summary_of_finished(stored_run: StoredRun, prepared: PreparedModel) -> RunSummary:
    """Return the summary of a run that was found finished. Only its checkpoint knows how long it took."""
    result, seconds = stored_run.result, math.nan
    with suppress(ResumeError):
        if checkpoint := stored_run.checkpoint(prepared.models):
            seconds = checkpoint.seconds
    summed_counts = np.sum([block.counts.sum(axis=0) for block in result.row_blocks()], axis=0)
    last_row = result.row_range(-1)
    return RunSummary(
        model=prepared.model,
        seed=result.seed,
        steps=int(last_row.step[0]),
        complete=True,
        mean_counts=summed_counts / result.rows,
        final_counts=last_row.counts[0],
        tally=None,
        seconds=seconds,
        has_stopped=result.stop_time is not None,
    )


@contextmanager
def _failed_unless_closed(writer: ResultWriter) -> Iterator[None]:
    """Close the results file with the status "failed" if the block leaves it open."""
    try:
        yield
    finally:
        with suppress(OSError, RuntimeError):
            writer.close("failed")
