"""Where the start, events and clamps put or take a species in one place, and how soon after each other."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.scenario.amounts import part_of
from crowdfree.scenario.locations import fills_home
from crowdfree.scenario.places import lineage
from crowdfree.scenario.schema import Event, Region, Scenario
from crowdfree.scenario.timing import first_due, last_due

MOST_TIMES = 300  # of a repeating event, which are compared with those of others


class LocalAction(NamedTuple):
    """One table that puts or takes a species in a part of its location."""

    radius: float
    words: str  # a clause that names it
    takes: bool
    event: Event | None


def radius_of(scenario: Scenario, name: str, region: Region | None) -> float:
    """Return the radius of a region, which is infinite if it is all of the location of a species."""
    if not region or fills_home(scenario, name, region):
        return math.inf
    return float(part_of(region, scenario.box).sides.mean()) / 2


def placements(scenario: Scenario) -> dict[str, list[LocalAction]]:
    """Return the placements of each species."""
    found = defaultdict[str, list[LocalAction]](list)

    def note(name: str, table: Any, words: str, takes: bool, event: Event | None = None) -> None:
        radius = 0.0 if vars(table).get("positions") else radius_of(scenario, name, table.region)
        if math.isfinite(radius):
            found[name].append(LocalAction(radius, words, takes, event))

    for name, species in scenario.species.items():
        if species.count:
            note(name, species, "it starts in one place", False)
    for index, event in enumerate(scenario.events):
        words = f"events.{index} acts on a part of it"
        for action in filter(None, (event.remove, event.convert)):
            note(action.species, action, words, True, event)
        if event.add:
            note(event.add.species, event.add, words, False, event)
        if event.convert:
            note(event.convert.into, event.convert, words, False, event)
    for index, clamp in enumerate(scenario.clamps):
        note(clamp.species, clamp, f"clamps.{index} holds a part of it", True)
    return found


def least_gap(scenario: Scenario, placed: dict[str, list[LocalAction]], name: str) -> float:
    """Return the least time from any placement to an event that takes a species from one place.

    The first may be of the species itself, or of any from which it descends.
    """
    if not (takings := [each.event for each in placed[name] if each.takes and each.event]):
        return math.inf
    events = [placement.event for each in lineage(scenario, name) for placement in placed[each]]
    if any(event and event.when for event in events):
        return 0.0
    times = np.sort(np.concatenate([[-math.inf], *map(_times, events)]))
    taken = np.concatenate(list(map(_times, takings)))
    before = times[np.searchsorted(times, taken * (1 + 1e-9), side="right") - 2]  # the last is its own
    return float(np.abs(taken - before).min(initial=math.inf))


def _times(event: Event | None) -> Floats:
    """Return the first few times of an event without a condition, or else that of the start."""
    if not event:
        return np.zeros(1)
    times = first_due(event) + (event.every or 0.0) * np.arange(MOST_TIMES if event.every else 1)
    return times[times <= last_due(event)]
