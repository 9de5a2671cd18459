"""Whether, and from where, the run in a results file can go on with a given scenario."""

import operator
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from crowdfree.calibration.probe_cache import FORMAT_VERSION as CALIBRATION_FORMAT
from crowdfree.calibration.probe_cache import JsonObject
from crowdfree.errors import InputError, Problem, ResumeError
from crowdfree.kinetics.timestep import ChosenStep
from crowdfree.model.tables import Model
from crowdfree.results.checkpoint import (
    START_AGAIN,
    Checkpoint,
    checkpoint_path,
    damaged_checkpoint,
    read_checkpoint,
    refuse,
)
from crowdfree.results.plan import INTERVAL_KEYS, plan_output
from crowdfree.results.reader import Result
from crowdfree.results.stored import stored_scenario
from crowdfree.results.writer import ResultWriter
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.differences import differences
from crowdfree.scenario.overrides import with_keys
from crowdfree.scenario.schema import Scenario

MOST_CHANGES = 10  # that are listed
_MAY_GROW = ("duration", "steps", "max_particles")  # none of them affects the steps already taken


class StoredRun:
    """The run that a results file holds. Use it as a context manager."""

    def __init__(self, output: Path) -> None:
        self._path = checkpoint_path(output)
        with ExitStack() as stack, _as_obstacle():
            self.result = stack.enter_context(Result(output))
            self._scenario = stored_scenario(self.result.scenario_text, output)
            stack.pop_all()

    def __enter__(self) -> "StoredRun":
        return self

    def __exit__(self, *_: object) -> None:
        self.result.close()

    def continued(self, wanted: Scenario, engine: str, source: str) -> Scenario:
        """The stored scenario, made as long as `wanted`. Refuses any other change.

        What `wanted` leaves to chance or to its duration stays as it was: the seed, dt and the intervals.
        """
        stored, derived = self._scenario, self.result.derived
        dt = stored.simulation.dt
        if derived["dt_limited_by"] is not None:
            dt = ChosenStep(dt)
            dt.limit = derived["dt_limited_by"]
        if isinstance(dt, ChosenStep) and isinstance(wanted.simulation.dt, ChosenStep):
            wanted = with_keys(wanted, "simulation", dt=dt)
        if wanted.simulation.seed is None:
            wanted = with_keys(wanted, "simulation", seed=stored.simulation.seed)
        kept = {key: derived[key] for key in INTERVAL_KEYS}
        wanted = with_keys(wanted, "output", **kept | wanted.output.model_dump(exclude_none=True))

        changes = list(islice(_changes(with_keys(stored, "output", **kept), wanted), MOST_CHANGES))
        steps, limit = step_count(wanted.simulation), wanted.simulation.max_particles
        if steps < derived["steps"] and wanted.simulation.dt == dt:
            key = "steps" if wanted.simulation.steps else "duration"
            changes.append((f"simulation.{key}", f"{derived['steps']:,} steps", f"only {steps:,}"))
        if limit < stored.simulation.max_particles:
            changes.append(("simulation.max_particles", stored.simulation.max_particles, f"only {limit}"))
        if engine != self.result.engine:
            changes.append(("--engine", self.result.engine, engine))
        if changes:
            remedy = "Change it back to resume, or choose another output."
            raise ResumeError(
                source,
                (
                    Problem(
                        key,
                        f"{self.result.path} was run with {_show(then)}, and now it is {_show(now)}.",
                        remedy,
                    )
                    for key, then, now in changes
                ),
            )
        return with_keys(stored, "simulation", dt=dt, **{k: getattr(wanted.simulation, k) for k in _MAY_GROW})

    def with_intervals(self, scenario: Scenario, model: Model) -> Scenario:
        """`scenario` with the file's intervals written out, where a longer run would choose others."""
        plan, derived = plan_output(scenario, model), self.result.derived
        kept = {key: derived[key] for key in INTERVAL_KEYS if getattr(plan, key) != derived[key]}
        return with_keys(scenario, "output", **kept)

    def measurements(self) -> list[JsonObject]:
        """Those of its calibration, if it has one."""
        path, record = self.result.path, self.result.calibration
        if record is None:
            return []
        try:
            if record["format_version"] > CALIBRATION_FORMAT:
                raise refuse(path, "Its calibration has a newer format.", "Upgrade crowdfree.")
            return [{"probe": entry["probe"], "result": entry["result"]} for entry in record["measurements"]]
        except (LookupError, TypeError):
            raise refuse(path, "Its calibration is damaged.", f"Copy it again, or {START_AGAIN}.") from None

    def is_finished(self, scenario: Scenario) -> bool:
        return self.result.complete and step_count(scenario.simulation) == self.result.derived["steps"]

    def checkpoint(self, model: Model) -> Checkpoint | None:
        """None if the run died before its first, so that starting again loses nothing."""
        result = self.result
        if not self._path.exists():
            if result.rows <= 1 and result.n_frames <= 1:
                return None
            remedy = f"Put {self._path.name} beside it, or choose another output, or {START_AGAIN}."
            raise refuse(result.path, "It has no checkpoint to go on from.", remedy)
        checkpoint = read_checkpoint(self._path)
        with _as_obstacle():
            if checkpoint.engine != result.engine or not self._is_same_run(checkpoint.scenario_text):
                raise refuse(self._path, f"It belongs to another run than {result.path.name}.")
        step, mark, derived = checkpoint.state.step, checkpoint.mark, result.derived
        due = tuple(1 + step // derived[key] if derived[key] else 0 for key in INTERVAL_KEYS)
        if not checkpoint.fits(model) or (mark.rows, mark.frames) != due or step < 0:
            raise damaged_checkpoint(self._path)
        needed = (step, mark.rows, mark.frames, len(mark.slots))
        if any(map(operator.gt, needed, (derived["steps"], result.rows, result.n_frames, result.n_slots))):
            raise self._lacks_data()
        return checkpoint

    def hand_over(self, writer: ResultWriter, checkpoint: Checkpoint | None, draft: Path) -> None:
        """Give `draft`, which is to replace this file, its permissions and its data up to `checkpoint`."""
        with suppress(OSError):
            draft.chmod(self.result.path.stat().st_mode | stat.S_IWUSR)
        if checkpoint:
            with _as_obstacle():
                writer.copy(self.result, checkpoint.mark)
            if writer.secure().checksum != checkpoint.mark.checksum:
                raise self._lacks_data()
        self.result.close()

    def _is_same_run(self, text: str) -> bool:
        if text == self.result.scenario_text:
            return True
        intervals = {key: self.result.derived[key] for key in INTERVAL_KEYS}
        pair = (self._scenario, stored_scenario(text, self._path))
        return not any(_changes(*(with_keys(scenario, "output", **intervals) for scenario in pair)))

    def _lacks_data(self) -> ResumeError:
        fault = "It does not hold the data that its checkpoint follows: it is damaged, or an older copy."
        return refuse(self.result.path, fault, f"Copy both files again, or {START_AGAIN}.")


@contextmanager
def _as_obstacle() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise ResumeError(error.source, error.problems) from None


def _changes(then: Scenario, now: Scenario) -> Iterator[tuple[str, Any, Any]]:
    if list(then.species) != list(now.species):  # their order matters too
        yield "species", ", ".join(then.species), ", ".join(now.species)
    old, new = (s.model_dump(mode="json", exclude={"simulation": set(_MAY_GROW)}) for s in (then, now))
    for path, there, here in differences(old, new):
        if path[:-1] != ("species",):
            yield ".".join(path), there, here


def _show(value: Any) -> str:
    return "none" if value is None else str(value)[:80]
