"""Turn the concentrations and fractions of a scenario with locations into numbers of particles.

Later code then needs to know neither a location's volume nor its area.
"""

import math
from contextlib import suppress
from typing import Any

from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario.amounts import HeldConcentration
from crowdfree.scenario.locations import room_of
from crowdfree.scenario.partial import ReportedError, changed
from crowdfree.scenario.schema import AMOUNT_KEYS, Clamp, Preset, Scenario

_BY_ROOM = ("concentration", "volume_fraction", "area_fraction")


def with_counts(scenario: Scenario) -> Scenario:
    """Return the scenario with a count for its crowders, clamps and additions, and where events set those."""
    with suppress(ReportedError):
        events = [
            changed(
                event,
                add=event.add and _counted(scenario, event.add),
                set=event.set and dict(_setting(scenario, *each) for each in event.set.items()),
            )
            for event in scenario.events
        ]
        tables = {
            key: [_counted(scenario, each) for each in getattr(scenario, key)]
            for key in ("crowders", "clamps")
        }
        return changed(scenario, events=events, **tables)
    return scenario


def _counted(scenario: Scenario, table: Any) -> Any:
    given = [key for key in AMOUNT_KEYS if vars(table).get(key) is not None]
    if isinstance(table, Preset) or len(given) != 1 or given[0] not in _BY_ROOM:
        return table
    if vars(table).get("membrane"):
        return changed(table, concentration=_held(scenario, table, table.concentration))
    return changed(
        table, count=_count(scenario, table, given[0], getattr(table, given[0])), **{given[0]: None}
    )


def _setting(scenario: Scenario, key: str, value: float) -> tuple[str, float]:
    tables, index, name = key.split(".")
    if name not in _BY_ROOM or isinstance(table := getattr(scenario, tables)[int(index)], Preset):
        return key, value
    if vars(table).get("membrane"):
        return key, _held(scenario, table, value)
    return f"{tables}.{index}.count", _count(scenario, table, name, value)


def _count(scenario: Scenario, table: Any, key: str, value: float) -> int:
    if key != "concentration":
        value /= math.pi * table.radius**2 if key == "area_fraction" else sphere_volume(table.radius)
    return round(value * room_of(scenario, table))


def _held(scenario: Scenario, clamp: Clamp, concentration: float) -> HeldConcentration:
    held = HeldConcentration(concentration)
    held.count = math.ceil(concentration * room_of(scenario, clamp))
    return held
