"""Load a scenario: from a TOML file, or from dictionaries, to validated values.

This joins two packages: `scenario` reads and checks the keys, and `kinetics` then chooses the exclusion and
the time step, and checks that it can realise the rate constants. The problems that both find are reported
together, in the way that `scenario.partial` explains.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from crowdfree.errors import InputError, Problem
from crowdfree.kinetics import coupling, reachability
from crowdfree.kinetics.exclusion import choose_exclusion
from crowdfree.kinetics.local_steps import can_step_locally, with_local_steps
from crowdfree.kinetics.mixing_choice import with_chosen_mixing
from crowdfree.kinetics.timestep import choose_step
from crowdfree.scenario import plane
from crowdfree.scenario.amounts import mixed_species
from crowdfree.scenario.checks import consistency, layout, limits, mixing, surfaces
from crowdfree.scenario.completion import Origins, as_written, complete, with_walls
from crowdfree.scenario.copies import with_copies
from crowdfree.scenario.enzymes import with_complexes
from crowdfree.scenario.fields import AUTO, Context
from crowdfree.scenario.overrides import override
from crowdfree.scenario.partial import ExplainedError, ReportedError, attempt, changed, without
from crowdfree.scenario.reactions import has_locations
from crowdfree.scenario.reading import read_tables
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import stages
from crowdfree.scenario.surfaces import with_surfaces
from crowdfree.scenario.validation import MAX_PROBLEMS, validate

LONGEST_TEXT = 500  # the characters that are kept of a problem's key, fault or remedy

StepCheck = Callable[[Scenario], Iterator[Problem]]  # of the reactions at the time step


def load_scenario(path: Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and validate a TOML scenario, or raise an `InputError` that lists its problems.

    `overrides` maps dotted keys, such as "species.A.count", to values that replace those of the file.
    """
    return build_scenario(read_tables(path), overrides, source=str(path), folder=path.parent)


def build_scenario(
    tables: dict[str, Any],
    overrides: Mapping[str, Any] | None = None,
    source: str = "scenario",
    folder: Path = Path(),
) -> Scenario:
    """Validate a scenario given as nested dictionaries and lists, or raise an `InputError`.

    In the result, quantities and the time step are numbers, each species has its count, and presets are
    replaced by their populations. `overrides` maps dotted keys to new values; `tables` is left unchanged.
    Errors name the scenario as `source`, and the files that it names are looked for in `folder`.
    """
    return _built(tables, overrides or {}, source, folder, reachability.problems)


def _built(
    tables: dict[str, Any], overrides: Mapping[str, Any], source: str, folder: Path, step_check: StepCheck
) -> Scenario:
    # Size comes first, because copying and validating an oversized input would fail or take too long.
    for key, value in (*tables.items(), *overrides.items()):
        _refuse_any(source, limits.nesting(value, key, depth=1 + str(key).count(".")))
    _refuse_any(source, limits.entries(tables))
    tables = copy.deepcopy(tables)
    refused = (override(tables, key, copy.deepcopy(value)) for key, value in overrides.items())
    problems = [problem for problem in refused if problem]
    _refuse_any(source, limits.entries(tables))  # overrides can add entries
    if is_flat := plane.dimensions_of(tables) < 3:
        _refuse_any(source, plane.plane_problems(tables))
        plane.lift(tables)

    # From here on problems are collected, and `scenario` may be a `Partial` until the last line.
    context = replace(Context.of(tables, folder=folder), is_flat=is_flat)
    scenario = validate(Scenario, tables, "", problems, context)
    scenario = with_walls(scenario, tables)
    if has_locations(scenario):  # all else about such a scenario needs its layout
        _refuse_any(source, problems)
        _refuse_any(source, consistency.box_shape(scenario))
        scenario = with_copies(plane.with_disc(scenario) if is_flat else scenario, problems)
        _refuse_any(source, problems)
        scenario = with_surfaces(scenario)
        _refuse_any(source, list(layout.problems(scenario)) or surfaces.layout_problems(scenario))
    else:
        problems += attempt(layout.problems, scenario)
    if coupled := list(attempt(coupling.problems, scenario)):  # too many to convert in the checks below
        _refuse_any(source, problems + coupled)
    scenario, origins = complete(scenario, problems)
    try:
        with suppress(ReportedError):
            stages(scenario)
    except ExplainedError as error:
        _refuse_any(source, [*problems, Problem("events", *error.args)])
    if laws := list(attempt(mixing.law_problems, scenario)):  # every later check reads the speeds
        _refuse_any(source, [*problems, *laws])
    with suppress(ReportedError):
        if scenario.simulation.well_mixed == AUTO:
            _refuse_any(source, chain(problems, _problems_before_mixing(scenario, origins)))
        scenario = with_chosen_mixing(scenario)
    with suppress(ReportedError):
        if any(table.Km for table in scenario.reactions) or mixed_species(scenario):
            _refuse_any(source, chain(problems, _problems_without_step(scenario, origins)))
            scenario = with_complexes(scenario)
    if has_locations(scenario):  # and its kinetics need reactions and regions that suit that layout
        _refuse_any(source, chain(problems, _problems_without_step(scenario, origins)))
    with suppress(ReportedError):
        if scenario.simulation.algorithm == "calibrated" and scenario.simulation.exclusion == AUTO:
            scenario = _with_chosen_exclusion(scenario)
    is_chosen = False
    with suppress(ReportedError):
        problems += _substep_problems(scenario)
        if is_chosen := scenario.simulation.dt == AUTO:
            scenario = _with_chosen_step(scenario, problems)
    inconsistent = chain(consistency.problems(scenario), attempt(step_check, scenario))
    _refuse_any(source, chain(problems, (as_written(problem, origins) for problem in inconsistent)))
    _refuse_any(source, _problems_of_later_stages(scenario, origins, step_check))
    return with_local_steps(scenario) if is_chosen else scenario


def _problems_without_step(scenario: Scenario, origins: Origins) -> Iterator[Problem]:
    """Yield the problems of the start that need no time step, or else those of the later stages."""
    if vars(scenario.simulation).get("dt") == AUTO:
        scenario = changed(scenario, simulation=without(scenario.simulation, "dt"))
    found = [as_written(each, origins) for each in consistency.problems(scenario)]
    yield from found or attempt(_problems_of_later_stages, scenario, origins, lambda _: iter(()))


def _problems_before_mixing(scenario: Scenario, origins: Origins) -> Iterator[Problem]:
    """Yield those of them that hold whichever species "auto" finds to be well mixed."""
    species = {name: without(each, "well_mixed") for name, each in scenario.species.items()}
    return _problems_without_step(changed(scenario, species=species), origins)


def _problems_of_later_stages(
    scenario: Scenario, origins: Origins, step_check: StepCheck
) -> Iterator[Problem]:
    """Yield the problems that a valid scenario has once its events have set other values."""
    for stage in stages(scenario)[1:]:
        found: Iterable[Problem] = consistency.problems_after_settings(stage.scenario)
        found = list(found) or attempt(step_check, stage.scenario)
        for problem in found:
            fault = f"It leaves {as_written(problem, origins).key} faulty. {problem.fault}"
            yield Problem(f"events.{stage.event}.set", fault, problem.remedy)


def build_stored_scenario(
    tables: dict[str, Any], overrides: Mapping[str, Any] | None = None, source: str = "scenario"
) -> Scenario:
    """Validate the scenario of a stored run or study, as `build_scenario` does.

    Its choices have been made. A calibrated one that does not state its exclusion had the explicit one. Its
    step is not judged again, as it may be one that only the release which ran it accepts.
    """
    simulation = tables.get("simulation")
    if isinstance(simulation, dict) and simulation.get("algorithm") == "calibrated":
        tables = tables | {"simulation": {"exclusion": "explicit"} | simulation}
    return _built(
        tables, overrides or {}, source, Path(), reachability.problems if overrides else lambda _: iter(())
    )


def _refuse_any(source: str, problems: Iterable[Problem]) -> None:
    """Raise an `InputError` if there are any problems, with the first `MAX_PROBLEMS` and no repeats."""
    found = [
        Problem(_legible(problem.key), _legible(problem.fault), _legible(problem.remedy))
        for problem in islice(problems, MAX_PROBLEMS + 1)
    ]
    if len(found) > MAX_PROBLEMS:
        found[-1] = Problem("", f"Checking stopped after {MAX_PROBLEMS} problems.", "Mend these first.")
    if found:
        raise InputError(source, dict.fromkeys(found))


def _legible(text: str) -> str:
    """Shorten `text` and escape its unprintable characters.

    Messages quote the file, whose text must neither flood a terminal nor give it commands.
    """
    if len(text) > LONGEST_TEXT:
        text = f"{text[: LONGEST_TEXT // 2]} ... {text[-LONGEST_TEXT // 2 :]}"
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _with_chosen_exclusion(scenario: Scenario) -> Scenario:
    """Return the scenario with "explicit" or "implicit" in place of exclusion = "auto"."""
    try:
        return changed(
            scenario, simulation=changed(scenario.simulation, exclusion=choose_exclusion(scenario))
        )
    except ReportedError:  # it is refused anyway, and implicit exclusion adds the fewest problems to that
        return changed(scenario, simulation=changed(scenario.simulation, exclusion="implicit"))


def _substep_problems(scenario: Scenario) -> Iterator[Problem]:
    """Check that a number of sub-steps comes with the step that it divides, and with points to take them."""
    if scenario.simulation.substeps and scenario.simulation.dt == AUTO:
        fault = "The automatic step chooses its own."
        yield Problem("simulation.substeps", fault, "Remove it, give 0 for none, or give dt as a number.")
    elif scenario.simulation.substeps and not can_step_locally(scenario):
        fault = (
            "Only the calibrated algorithm with implicit exclusion and with rate constants takes sub-steps."
        )
        yield Problem("simulation.substeps", fault, "Remove it.")


def _with_chosen_step(scenario: Scenario, problems: list[Problem]) -> Scenario:
    """Return the scenario with a number in place of dt = "auto", or with dt invalid if none can be chosen."""
    try:
        return changed(scenario, simulation=changed(scenario.simulation, dt=choose_step(scenario)))
    except ExplainedError as error:
        problems.append(Problem("simulation.dt", *error.args))
    except ReportedError:
        pass
    return changed(scenario, simulation=without(scenario.simulation, "dt"))
