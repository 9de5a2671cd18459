"""Fill in the values that follow from other keys, so that all later code reads plain numbers."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from crowdfree.errors import Problem
from crowdfree.scenario import cytoplasm
from crowdfree.scenario.amounts import body_count
from crowdfree.scenario.fields import E_COLI_LAW
from crowdfree.scenario.partial import Partial, ReportedError, changed, without
from crowdfree.scenario.schema import Preset, Scenario

# For each population, the index of the [[crowders]] table that it comes from, and whether that is a preset.
Origins = list[tuple[int, bool]]
_ADD_UNITS = 'Add a [units] table, such as length = "nm" and time = "us".'


def complete(scenario: Scenario, tables: dict[str, Any], problems: list[Problem]) -> tuple[Scenario, Origins]:
    """Return the scenario with its implied values filled in, and the origin of each crowder population.

    A sphere or capsule gets reflecting walls unless the raw `tables` give a boundary, each species gets its
    count, the empirical law of diffusion becomes a number, and each preset is replaced by its populations.
    A value that depends on an invalid one is left invalid. New problems are added to `problems`.
    """
    origins: Origins = []
    with suppress(ReportedError):
        if scenario.box.shape != "cuboid" and "boundary" not in tables["box"]:
            scenario = changed(scenario, box=changed(scenario.box, boundary=("reflecting",) * 3))
    with suppress(ReportedError):
        completed = {
            name: _with_law_applied(scenario, _with_count(scenario, species), name, problems)
            for name, species in scenario.species.items()
        }
        scenario = changed(scenario, species=completed)
    with suppress(ReportedError):
        crowders = []
        for index, table in enumerate(scenario.crowders):
            populations = _populations(scenario, table, f"crowders.{index}.preset", problems)
            crowders += populations
            origins += [(index, isinstance(table, Preset))] * len(populations)
        scenario = changed(scenario, crowders=crowders)
    return scenario, origins


def as_written(problem: Problem, origins: Origins) -> Problem:
    """Return the problem with its key as it stands in the file, where a preset is a single table."""
    if match := re.fullmatch(r"crowders\.([0-9]+)\.(.+)", problem.key):
        (index, is_preset), key = origins[int(match[1])], match[2]
        key = {"count": "volume_fraction", "radius": "preset"}.get(key, key) if is_preset else key
        return replace(problem, key=f"crowders.{index}.{key}")
    return problem


def _with_count(scenario: Scenario, species: Any) -> Any:
    """Return the species with the count that its concentration or its positions give."""
    try:
        if species.concentration is None and species.positions is None:
            return species
        return changed(species, count=body_count(species, scenario.box))
    except ReportedError:
        return without(species, "count")


def _with_law_applied(scenario: Scenario, species: Any, name: str, problems: list[Problem]) -> Any:
    """Return the species with a number in place of crowded_diffusion = "e-coli"."""
    if vars(species).get("crowded_diffusion") != E_COLI_LAW:
        return species
    key = f"species.{name}.crowded_diffusion"
    with suppress(ReportedError):
        if not scenario.units:
            problems.append(
                Problem(key, "The law is in nanometres, but the scenario has no units.", _ADD_UNITS)
            )
        elif not species.radius:
            fault = "The law gives the slowing of a molecule from its radius, and this one has none."
            problems.append(Problem(key, fault, "Give its radius, or the measured value."))
        else:
            value = species.diffusion * cytoplasm.measured_slowing(species.radius, scenario.units)
            return changed(species, crowded_diffusion=float(f"{value:.6g}") or None)
    return without(species, "crowded_diffusion")


def _populations(scenario: Scenario, table: Any, key: str, problems: list[Problem]) -> list[Any]:
    """Return the populations that a [[crowders]] table stands for.

    A preset gives those of its sizes that have any crowders, or its smallest if none has.
    """
    if not isinstance(table, Preset):
        return [table]
    with suppress(ReportedError):
        if scenario.units:
            populations = list(cytoplasm.populations(table, scenario.box, scenario.units))
            return [crowders for crowders in populations if crowders.count] or populations[-1:]
        problems.append(
            Problem(key, "Its sizes are in nanometres, but the scenario has no units.", _ADD_UNITS)
        )
    return [Partial({})]
