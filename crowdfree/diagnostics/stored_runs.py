"""Warnings about a run that is already in a results file: one that is unfinished, or is being resumed."""

from collections.abc import Iterator

from crowdfree.diagnostics.changed_rules import changed_rules
from crowdfree.errors import Problem
from crowdfree.model.tables import Model
from crowdfree.results.plan import INTERVAL_KEYS, plan_output
from crowdfree.results.provenance import changed_versions, last_versions
from crowdfree.results.reader import Result
from crowdfree.scenario.schema import Scenario

_WHY_UNFINISHED = {
    "running": "It is in progress, or it was killed",
    "stopped": "It was stopped",
    "failed": "It failed",
}


def unfinished_warnings(result: Result) -> Iterator[Problem]:
    """Warn if the data of a results file end before the scenario's last step."""
    if not result.complete:
        fault = (
            f"The run is unfinished. {_WHY_UNFINISHED.get(result.status, 'It ended')}: the data end at time "
            f"{result.row_range(-1).time[0]:g} of {result.derived['duration']:g}."
        )
        yield Problem("", fault, "For the rest, wait for it or go on with crowdfree run --resume.")


def repeated_warnings(result: Result) -> Iterator[Problem]:
    """Repeat the warnings that a results file keeps of its run, and warn if that run is unfinished."""
    yield from result.warnings_given()
    yield from unfinished_warnings(result)


def resume_warnings(stored: Result, wanted: Scenario, resumed: Scenario, model: Model) -> Iterator[Problem]:
    """Warn of each way in which resuming the run in `stored` differs from a new run.

    `wanted` is the scenario that the user gave, and `resumed` is the one with which the run goes on.
    It may keep another dt, keep other output intervals as it is extended, or go on with other versions of
    the software, and with rules that have been corrected since.
    """
    path, dt = stored.path, resumed.simulation.dt
    if wanted.simulation.dt != dt:
        fault = f"{path} keeps its dt of {dt:g}. A new run would take {wanted.simulation.dt:g}."
        yield Problem("simulation.dt", fault, "To have that step, run into another output.")
    plan, new_plan = plan_output(resumed, model), plan_output(wanted, model)
    changed = [key for key in INTERVAL_KEYS if getattr(plan, key) != getattr(new_plan, key)]
    if changed and plan.steps > stored.derived["steps"]:
        kept = " and ".join(f"output.{key} = {getattr(plan, key)}" for key in changed)
        fault = (
            f"{path} keeps {kept}, which a new run of this length would not choose. "
            f"It will grow to about {plan.file_bytes / 1e6:,.1f} MB."
        )
        yield Problem("output", fault, "If that is too much, run into another output.")
    if versions := changed_versions(stored.parameters):
        fault = (
            f"Since {path} was last written, {' and '.join(versions)}. "
            "From here on its data may differ from those of an unbroken run."
        )
        yield Problem("--resume", fault, "For a result of one version alone, run into another output.")
    version = last_versions(stored.parameters).get("crowdfree", "")
    yield from changed_rules(version, stored.derived["reactions"], model)
