"""Check the events, the clamps, the condition that ends a run, and the regions and log that it stores."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from crowdfree.errors import Problem
from crowdfree.physics.crowding import ball_size
from crowdfree.scenario.amounts import body_count, domain_of, part_of
from crowdfree.scenario.checks import positions
from crowdfree.scenario.checks.chemistry import unknown_species
from crowdfree.scenario.checks.packing import DENSEST_DISCS, FREEZING
from crowdfree.scenario.checks.regions import room_for, room_in_region
from crowdfree.scenario.conditions import NO_LIMIT, parse_condition
from crowdfree.scenario.fields import MOST_PARTICLES
from crowdfree.scenario.locations import (
    fills_box,
    held_patches,
    home_size,
    is_on_membrane,
    layout_of,
    location_of,
)
from crowdfree.scenario.logged import logged_directions
from crowdfree.scenario.partial import ExplainedError, attempt, changed
from crowdfree.scenario.reactions import ROUNDING
from crowdfree.scenario.regions import unknown_region
from crowdfree.scenario.schema import ACTION_KEYS, Add, Amount, Clamp, Event, Region, Scenario
from crowdfree.scenario.steps import or_auto
from crowdfree.scenario.timing import first_due


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of all that a scenario does to its run, and of what it watches."""
    for check in (_stop, _events, clamp_problems, _counted_regions, _log):
        yield from attempt(check, scenario)


def _stop(scenario: Scenario) -> Iterator[Problem]:
    yield from _condition(scenario, scenario.simulation.stop_when, "simulation.stop_when")


def _condition(scenario: Scenario, text: str | None, key: str) -> Iterator[Problem]:
    if text is None:
        return
    condition = parse_condition(text)
    yield from unknown_species(scenario, [condition.species], key)
    if condition.unchanged_within(0) == (0, NO_LIMIT):
        truth = "every" if condition.holds(0) else "no"
        yield Problem(
            key, f"It holds for {truth} number of molecules.", "Compare with a count, not a concentration."
        )


def _events(scenario: Scenario) -> Iterator[Problem]:
    for index, event in enumerate(scenario.events):
        path = f"events.{index}"
        yield from attempt(_timing, scenario, event, path)
        yield from attempt(_no_action, event, path)
        for key in ACTION_KEYS:
            if action := vars(event).get(key):
                yield from attempt(_action, scenario, action, f"{path}.{key}")


def _timing(scenario: Scenario, event: Event, path: str) -> Iterator[Problem]:
    yield from attempt(_condition, scenario, event.when, f"{path}.when")
    if event.at is None and event.when is None and event.every is None:
        yield Problem(f"{path}.at", "The event has no time.", "Give at, when or every.")
    elif event.until is not None and event.when is None:
        if event.every is None:
            yield Problem(f"{path}.until", "The event happens only once.", "Give every, or remove this key.")
        elif event.until < first_due(event) * (1 - ROUNDING):
            yield Problem(f"{path}.until", "It comes before the event's first time.", "Give a later time.")
    if event.every is not None and event.every < scenario.simulation.dt * (1 - ROUNDING):
        fault = f"It is shorter than the step of {scenario.simulation.dt:g}."
        yield Problem(
            f"{path}.every", fault, f"Lengthen it, or lower simulation.dt{or_auto(scenario.simulation.dt)}."
        )


def _no_action(event: Event, path: str) -> Iterator[Problem]:
    if not any(getattr(event, key) for key in (*ACTION_KEYS, "set")):
        yield Problem(path, "The event does nothing.", "Give convert, add, remove or set.")


def _action(scenario: Scenario, action: Any, path: str) -> Iterator[Problem]:
    names = {key: vars(action)[key] for key in ("species", "into") if key in vars(action)}
    unknown = [
        found for key, name in names.items() for found in unknown_species(scenario, [name], f"{path}.{key}")
    ]
    yield from unknown
    if unknown:
        return
    if names.get("into") == action.species:
        yield Problem(f"{path}.into", "It is the species that is converted.", "Name another one.")
    elif (
        "into" in names
        and scenario.species[action.into].location != scenario.species[action.species].location
    ):
        fault = "It is in another location, but a converted molecule stays where it is."
        yield Problem(f"{path}.into", fault, "Use remove and add.")
    if not isinstance(action, Add):
        yield from room_for(scenario, action, 0.0, path)
    elif action.count is None and action.concentration is None and action.positions is None:
        yield Problem(f"{path}.count", "The amount is missing.", "Give count, concentration or positions.")
    else:
        yield from _amount(scenario, action, path, needs_volume=action.concentration is not None)
        if action.positions:
            body = changed(scenario.species[action.species], positions=action.positions, region=action.region)
            yield from positions.problems_of(scenario, {f"{path}.positions": body})


def _amount(scenario: Scenario, table: Amount, path: str, needs_volume: bool) -> Iterator[Problem]:
    """Check that the molecules which an event adds, or a clamp holds, fit in their region and in memory."""
    radius, count = scenario.species[table.species].radius, body_count(table, scenario.box)
    key = f"{path}.{'count' if table.concentration is None else 'concentration'}"
    if found := list(room_for(scenario, table, radius, path, needs_volume)):
        yield from found
    elif count > scenario.simulation.max_particles and not scenario.species[table.species].well_mixed:
        fault = f"These {count:,} molecules are more than simulation.max_particles."
        yield Problem(
            key, fault, "Use fewer, or raise that limit." if count <= MOST_PARTICLES else "Use fewer."
        )
    elif radius:
        dimensions, limit = (2, DENSEST_DISCS) if is_on_membrane(scenario, table) else (3, FREEZING)
        if (fraction := count * ball_size(dimensions, radius) / home_size(scenario, table.species)) > limit:
            where = "the box" if fills_box(scenario, table) else "their location"
            yield Problem(
                key, f"These spheres would fill {fraction:.2f} of {where}.", "Use fewer or smaller ones."
            )


def clamp_problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of each clamp, and of two that would hold the same molecules."""
    for index, clamp in enumerate(scenario.clamps):
        yield from attempt(_clamp, scenario, clamp, f"clamps.{index}")
    for (first, one), (second, other) in combinations(enumerate(scenario.clamps), 2):
        if one.species == other.species and _overlap(scenario, one, other):
            fault = f"It overlaps clamps.{first}, which holds {one.species} too."
            yield Problem(f"clamps.{second}.region", fault, "Give them regions that do not overlap.")


def _overlap(scenario: Scenario, *clamps: Clamp) -> bool:
    """Return whether the regions of two clamps of one species share a part of its location."""
    if any(each.membrane for each in clamps):
        return clamps[0].membrane == clamps[1].membrane or not all(each.is_local for each in clamps)
    box, (one, other) = domain_of(scenario.box), (part_of(clamp.region, scenario.box) for clamp in clamps)
    if fills_box(scenario, clamps[0]):
        return bool(box.volume_of([one, other]))
    points, _ = layout_of(scenario).lattice(location_of(scenario, clamps[0]))
    return bool((box.is_in(one, points) & box.is_in(other, points)).any())


def _clamp(scenario: Scenario, clamp: Clamp, path: str) -> Iterator[Problem]:
    if unknown := list(unknown_species(scenario, [clamp.species], f"{path}.species")):
        yield from unknown
    elif clamp.count is None and clamp.concentration is None:
        yield Problem(f"{path}.count", "The amount is missing.", "Give count or concentration.")
    elif clamp.membrane is None:
        yield from _amount(scenario, clamp, path, needs_volume=True)
    else:
        yield from list(_at_membrane(scenario, clamp, path)) or _amount(scenario, clamp, path, True)


def _at_membrane(scenario: Scenario, clamp: Clamp, path: str) -> Iterator[Problem]:
    key = f"{path}.membrane"
    if clamp.membrane not in scenario.membranes:
        yield Problem(key, f"Unknown membrane {str(clamp.membrane)[:60]!r}.", "Name one of [membranes].")
    elif clamp.region:
        yield Problem(key, "The clamp has a region too.", "Remove one of them.")
    elif not held_patches(scenario, clamp):
        fault = f"{clamp.species} is in no volume that this membrane borders."
        yield Problem(key, fault, "Check its location, or remove this key.")
    elif not scenario.species[clamp.species].diffusion:
        yield Problem(key, f"{clamp.species} cannot move away from it.", "Give it a diffusion coefficient.")


def _counted_regions(scenario: Scenario) -> Iterator[Problem]:
    for place, name in enumerate(names := scenario.output.regions):
        if name not in scenario.regions:
            yield unknown_region(scenario, name, "output.regions")
        elif name in names[:place]:
            yield Problem("output.regions", f"It names {name} twice.", "Name it once.")
        else:
            yield from attempt(_counted_region, scenario, scenario.regions[name], f"regions.{name}")


def _counted_region(scenario: Scenario, region: Region, key: str) -> Iterator[Problem]:
    part = part_of(region, scenario.box)
    on_membranes = layout_of(scenario).membranes.values() if scenario.membranes else ()
    if not any(layout_of(scenario).area(patches, part) for patches in on_membranes):
        yield from room_in_region(scenario, region, 0.0, key)


def _log(scenario: Scenario) -> Iterator[Problem]:
    try:
        if scenario.output.reaction_log and all("equation" in vars(each) for each in scenario.reactions):
            logged_directions(scenario)
    except ExplainedError as error:
        yield Problem("output.reaction_log", *error.args)
