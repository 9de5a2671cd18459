"""Fill in the values that follow from other keys, so that all later code reads plain numbers."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from typing import Any

from crowdfree.errors import Problem
from crowdfree.scenario import cytoplasm
from crowdfree.scenario.counting import with_counts
from crowdfree.scenario.fields import E_COLI_LAW
from crowdfree.scenario.locations import WALL, room_of
from crowdfree.scenario.partial import Partial, ReportedError, changed, without
from crowdfree.scenario.reactions import has_locations
from crowdfree.scenario.regions import resolve_regions
from crowdfree.scenario.schema import Crowders, Preset, Scenario
from crowdfree.scenario.settings import read_settings

# For each population, the index of the [[crowders]] table that it comes from, and whether that is a preset.
Origins = list[tuple[int, bool]]
_ADD_UNITS = 'Add a [units] table, such as length = "nm" and time = "us".'


def with_walls(scenario: Scenario, tables: dict[str, Any]) -> Scenario:
    """Let a round box and the faces with a membrane reflect, unless the raw `tables` give a boundary."""
    with suppress(ReportedError):
        if isinstance(box := tables.get("box"), dict) and "boundary" not in box:
            surfaces = {name for each in scenario.membranes.values() for name in each.on}
            is_closed = scenario.box.shape != "cuboid" or WALL in surfaces
            reflects = (is_closed or surfaces & {f"{axis}-", f"{axis}+"} for axis in "xyz")
            boundary = tuple("reflecting" if each else "periodic" for each in reflects)
            return changed(scenario, box=changed(scenario.box, boundary=boundary))
    return scenario


def complete(scenario: Scenario, problems: list[Problem]) -> tuple[Scenario, Origins]:
    """Return the scenario with its implied values filled in, and the origin of each crowder population.

    The name of a region is replaced by that region. Each species gets its count, the empirical law of
    diffusion and the values that events set become numbers, and each preset is replaced by its populations. A
    value that depends on an invalid one is left invalid. New problems are added to `problems`.
    """
    origins: Origins = []
    scenario = read_settings(resolve_regions(scenario, problems), problems)
    if has_locations(scenario):
        scenario = with_counts(scenario)
    with suppress(ReportedError):
        completed = {
            name: _with_law_applied(scenario, _with_count(scenario, species), name, problems)
            for name, species in scenario.species.items()
        }
        scenario = changed(scenario, species=completed)
    with suppress(ReportedError):
        crowders = []
        for index, table in enumerate(scenario.crowders):
            populations = _populations(scenario, table, index, problems)
            crowders += populations
            origins += [(index, isinstance(table, Preset))] * len(populations)
        with suppress(ReportedError):
            events = [_with_populations_set(scenario, event, crowders, origins) for event in scenario.events]
            scenario = changed(scenario, events=events)
        scenario = changed(scenario, crowders=crowders)
    return scenario, origins


class _FurtherSize(float):
    """The radius of a population that comes from the same preset as the one before it."""


def tables_of(scenario: Scenario) -> list[str]:
    """Return the dotted key of each population's table in the file, where a preset is a single table."""
    is_first = (not isinstance(each.radius, _FurtherSize) for each in scenario.crowders)
    return [f"crowders.{tables - 1}" for tables in accumulate(map(int, is_first))]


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
        if species.concentration is None:
            return changed(species, count=len(species.positions))
        return changed(species, count=round(species.concentration * room_of(scenario, species)))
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


def _populations(scenario: Scenario, table: Any, index: int, problems: list[Problem]) -> list[Any]:
    """Return the populations that a [[crowders]] table stands for.

    A preset gives those of its sizes that have any crowders, at the start or after an event. If none has,
    it gives the smallest.
    """
    if not isinstance(table, Preset):
        return [table]
    with suppress(ReportedError):
        if scenario.units:
            key = f"crowders.{index}.volume_fraction"
            settings = [vars(event).get("set") or {} for event in vars(scenario).get("events", [])]
            fractions = [table.volume_fraction, *(each[key] for each in settings if key in each)]
            by_size = list(zip(*(_sizes(scenario, table, fraction) for fraction in fractions), strict=True))
            present = [size[0] for size in by_size if any(each.count for each in size)] or [by_size[-1][0]]
            return present[:1] + [changed(each, radius=_FurtherSize(each.radius)) for each in present[1:]]
        problems.append(
            Problem(
                f"crowders.{index}.preset",
                "Its sizes are in nanometres, but the scenario has no units.",
                _ADD_UNITS,
            )
        )
    return [Partial({})]


def _sizes(scenario: Scenario, preset: Preset, fraction: float | None) -> list[Crowders]:
    """Return all the populations of a preset at a volume fraction."""
    if scenario.units is None:
        raise ReportedError("units")
    return list(
        cytoplasm.populations(
            changed(preset, volume_fraction=fraction), room_of(scenario, preset), scenario.units
        )
    )


def _with_populations_set(scenario: Scenario, event: Any, populations: list[Any], origins: Origins) -> Any:
    """Return an event whose `set` names populations, in place of the [[crowders]] tables of `scenario`."""
    if not vars(event).get("set"):
        return event
    settings = {}
    for key, value in event.set.items():
        tables, index, name = key.split(".")
        if tables != "crowders":
            settings[key] = value
            continue
        table = scenario.crowders[int(index)]
        members = [place for place, (origin, _) in enumerate(origins) if origin == int(index)]
        if isinstance(table, Preset):
            counts = {each.radius: each.count for each in _sizes(scenario, table, value)}
            settings |= {f"crowders.{place}.count": counts[populations[place].radius] for place in members}
        else:
            settings[f"crowders.{members[0]}.{name}"] = value
    return changed(event, set=settings)
