"""Whether, and from where, the run in a results file can go on with a given scenario."""

import stat
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from crowdfree.calibration.probe_cache import FORMAT_VERSION as CALIBRATION_FORMAT
from crowdfree.calibration.stored import NOTHING_STORED, StoredCalibration
from crowdfree.errors import InputError, Problem, ResumeError
from crowdfree.kinetics.exclusion import ChosenExclusion
from crowdfree.model.tables import Model
from crowdfree.results.checkpoint import (
    START_AGAIN,
    Checkpoint,
    cannot_resume,
    checkpoint_path,
    damaged_checkpoint,
    read_checkpoint,
)
from crowdfree.results.plan import INTERVAL_KEYS, plan_output
from crowdfree.results.reader import Result
from crowdfree.results.stored import stored_scenario
from crowdfree.results.writer import ResultWriter
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.differences import differences
from crowdfree.scenario.fields import AUTO
from crowdfree.scenario.overrides import with_keys
from crowdfree.scenario.partial import changed
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import stages
from crowdfree.scenario.steps import ChosenStep

MOST_CHANGES = 10  # the most differences between two scenarios that an error lists
_MAY_GROW = ("duration", "steps", "max_particles")  # keys that do not affect the steps already taken


class StoredRun:
    """The run that the results file `output` holds, opened in order to resume it.

    Use it as a context manager. Whatever keeps the run from going on is raised as a `ResumeError`.
    """

    def __init__(self, output: Path) -> None:
        self._checkpoint_path = checkpoint_path(output)
        with ExitStack() as stack, _as_resume_error():
            self.result = stack.enter_context(Result(output))
            self._scenario = stored_scenario(self.result.scenario_text, output)
            stack.pop_all()

    def __enter__(self) -> "StoredRun":
        return self

    def __exit__(self, *_: object) -> None:
        self.result.close()

    def continued_scenario(self, wanted: Scenario, engine: str, source: str) -> Scenario:
        """Return the stored scenario with the length and the particle limit of `wanted`.

        Those may only grow. Any other difference, or another `engine`, is refused with an error that names
        `source`. What `wanted` leaves to chance or to its duration stays as it was: the seed, an automatic
        dt, exclusion or choice of well-mixed species, and the output intervals.
        """
        stored, derived = self._scenario, self.result.derived
        dt = stored.simulation.dt
        if derived["dt_limited_by"] is not None:  # the stored run had dt = "auto"
            dt = ChosenStep(dt)
            dt.limited_by = derived["dt_limited_by"]
        if isinstance(dt, ChosenStep) and isinstance(wanted.simulation.dt, ChosenStep):
            wanted = with_keys(wanted, "simulation", dt=dt, substeps=stored.simulation.substeps)
        exclusion: str = stored.simulation.exclusion
        if reason := derived.get("exclusion_reason"):  # the stored run had exclusion = "auto"
            exclusion = ChosenExclusion.of(exclusion, reason, is_doubtful=True)
        if (
            isinstance(wanted.simulation.exclusion, ChosenExclusion)
            or wanted.simulation.algorithm != "calibrated"
        ):
            wanted = with_keys(wanted, "simulation", exclusion=exclusion)
        if wanted.simulation.well_mixed == AUTO and wanted.species.keys() == stored.species.keys():
            chosen = getattr(wanted.simulation.well_mixed, "reasons", {})
            species = {
                name: changed(wanted.species[name], well_mixed=stored.species[name].well_mixed)
                for name in chosen
            }
            wanted = changed(wanted, species=wanted.species | species)
        if wanted.simulation.seed is None:
            wanted = with_keys(wanted, "simulation", seed=stored.simulation.seed)
        intervals = {key: derived[key] for key in INTERVAL_KEYS}
        wanted = with_keys(wanted, "output", **intervals | wanted.output.model_dump(exclude_none=True))

        changes = list(islice(_changes(with_keys(stored, "output", **intervals), wanted), MOST_CHANGES))
        steps, limit = step_count(wanted.simulation), wanted.simulation.max_particles
        if steps < derived["steps"] and wanted.simulation.dt == dt:
            key = "steps" if wanted.simulation.steps else "duration"
            changes.append((f"simulation.{key}", f"{derived['steps']:,} steps", f"only {steps:,}"))
        if limit < stored.simulation.max_particles:
            changes.append(("simulation.max_particles", stored.simulation.max_particles, f"only {limit}"))
        if engine != self.result.engine:
            changes.append(("--engine", self.result.engine, engine))
        if changes:
            raise ResumeError(source, [self._change_problem(*change) for change in changes])
        grown = {key: getattr(wanted.simulation, key) for key in _MAY_GROW}
        return with_keys(stored, "simulation", dt=dt, exclusion=exclusion, **grown)

    def with_intervals(self, scenario: Scenario, model: Model) -> Scenario:
        """Return `scenario` with the file's output intervals written in, where it would choose others."""
        plan, derived = plan_output(scenario, model), self.result.derived
        intervals = {key: derived[key] for key in INTERVAL_KEYS if getattr(plan, key) != derived[key]}
        return with_keys(scenario, "output", **intervals)

    def calibration(self) -> StoredCalibration:
        """Return what the run's calibration was made from, which is nothing if it has none."""
        path, record = self.result.path, self.result.calibration
        if record is None:
            return NOTHING_STORED
        try:
            if record["format_version"] > CALIBRATION_FORMAT:
                raise cannot_resume(path, "Its calibration has a newer format.", "Upgrade crowdfree.")
            measurements = [
                {"probe": each["probe"], "result": each["result"]} for each in record["measurements"]
            ]
            if "counts" not in record:  # then they were those at the start
                return StoredCalibration(measurements)
            by_stage = [each["counts"] for each in (record, *record.get("stages", []))]
            counts = np.array(by_stage, float).reshape(
                len(stages(self._scenario)), len(self._scenario.species)
            )
            if not (np.isfinite(counts) & (counts >= 0)).all():
                raise ValueError(counts)
            return StoredCalibration(measurements, list(counts))
        except (LookupError, TypeError, ValueError):
            raise cannot_resume(
                path, "Its calibration is damaged.", f"Copy it again, or {START_AGAIN}."
            ) from None

    def is_finished(self, scenario: Scenario) -> bool:
        """Return whether the run is complete, by its condition or with all the steps of `scenario`."""
        has_all_steps = step_count(scenario.simulation) == self.result.derived["steps"]
        return self.result.complete and (has_all_steps or self.result.stop_time is not None)

    def checkpoint(self, models: Sequence[Model]) -> Checkpoint | None:
        """Read the run's checkpoint, and check it against the results file and the `models` of the stages.

        Returns None if there is no checkpoint and the file holds no more than step 0, so that starting again
        loses nothing.
        """
        result = self.result
        if not self._checkpoint_path.exists():
            if result.rows <= 1 and result.n_frames <= 1:
                return None
            remedy = (
                f"Put {self._checkpoint_path.name} beside it, or choose another output, or {START_AGAIN}."
            )
            raise cannot_resume(result.path, "It has no checkpoint to go on from.", remedy)
        checkpoint = read_checkpoint(self._checkpoint_path)
        with _as_resume_error():
            if checkpoint.engine != result.engine or not self._is_same_run(checkpoint.scenario_text):
                raise cannot_resume(
                    self._checkpoint_path, f"It belongs to another run than {result.path.name}."
                )
        step, mark, derived = checkpoint.state.step, checkpoint.mark, result.derived
        # The numbers of rows and of frames that a run has written by this step.
        due = tuple(1 + step // derived[key] if derived[key] else 0 for key in INTERVAL_KEYS)
        if not checkpoint.fits(models) or (mark.rows, mark.frames) != due or step < 0:
            raise damaged_checkpoint(self._checkpoint_path)
        if (
            step > derived["steps"]
            or mark.rows > result.rows
            or mark.frames > result.n_frames
            or len(mark.slots) > result.n_slots
            or len(mark.log_rows) != len(result.log_rows)
            or not all(0 <= then <= now for then, now in zip(mark.log_rows, result.log_rows, strict=True))
        ):
            raise self._missing_data_error()
        return checkpoint

    def hand_over(self, writer: ResultWriter, checkpoint: Checkpoint | None, draft: Path) -> None:
        """Copy the data up to `checkpoint` into the file that replaces this one, and close this one.

        `writer` writes the new file at the path `draft`, which also gets this file's permissions. The copy
        must match the checkpoint's checksum.
        """
        with suppress(OSError):
            draft.chmod(self.result.path.stat().st_mode | stat.S_IWUSR)
        if checkpoint:
            with _as_resume_error():
                writer.copy(self.result, checkpoint.mark)
            if writer.sync_to_disk().checksum != checkpoint.mark.checksum:
                raise self._missing_data_error()
        self.result.close()

    def _is_same_run(self, text: str) -> bool:
        """Return whether the scenario `text` is this run's, apart from the keys that may grow."""
        if text == self.result.scenario_text:
            return True
        intervals = {key: self.result.derived[key] for key in INTERVAL_KEYS}
        pair = (self._scenario, stored_scenario(text, self._checkpoint_path))
        return not any(_changes(*(with_keys(scenario, "output", **intervals) for scenario in pair)))

    def _change_problem(self, key: str, then: Any, now: Any) -> Problem:
        fault = f"{self.result.path} was run with {_show(then)}, and now it is {_show(now)}."
        return Problem(key, fault, "Change it back to resume, or choose another output.")

    def _missing_data_error(self) -> ResumeError:
        fault = "It does not hold the data that its checkpoint follows: it is damaged, or an older copy."
        return cannot_resume(self.result.path, fault, f"Copy both files again, or {START_AGAIN}.")


@contextmanager
def _as_resume_error() -> Iterator[None]:
    """Turn an `InputError` in the block into a `ResumeError` with the same problems."""
    try:
        yield
    except InputError as error:
        raise ResumeError(error.source, error.problems) from None


def _changes(then: Scenario, now: Scenario) -> Iterator[tuple[str, Any, Any]]:
    """Yield the key, the old value and the new value of each difference, except in keys that may grow."""
    if list(then.species) != list(now.species):  # their order matters too
        yield "species", ", ".join(then.species), ", ".join(now.species)
    ignored = {"simulation": set(_MAY_GROW)}
    old, new = (scenario.model_dump(mode="json", exclude=ignored) for scenario in (then, now))
    for path, old_value, new_value in differences(old, new):
        if path[:-1] != ("species",):  # an added or removed species is reported above
            yield ".".join(path), old_value, new_value


def _show(value: Any) -> str:
    return "none" if value is None else "a table" if isinstance(value, dict) else str(value)[:80]
