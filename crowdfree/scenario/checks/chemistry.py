"""Check that each reaction names known species, and has the rates and distances that it needs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from crowdfree.errors import Problem
from crowdfree.scenario.checks.regions import other_location, room_in_region
from crowdfree.scenario.locations import fills_box, layout_of, location_of, patches_of, reaction_size
from crowdfree.scenario.partial import ExplainedError, attempt
from crowdfree.scenario.reactions import (
    ROUNDING,
    Direction,
    directions,
    is_at_membrane,
    is_on_open_surface,
    reacts_by_distance,
)
from crowdfree.scenario.schema import FORWARD_KEYS, REVERSE_KEYS, Reaction, Scenario
from crowdfree.scenario.spelling import closest_word


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of each [[reactions]] table in turn."""

    def check_equation(reaction: Reaction, index: int) -> Iterator[Problem]:
        both = directions(reaction, index)  # the forward direction, and the reverse one if there is one
        yield from attempt(_misplaced_intrinsic_constant, both[0])
        yield from attempt(_reverse_rate, both)
        names = both[0].equation.reactants + both[0].equation.products
        unknown = list(unknown_species(scenario, names, f"{both[0].path}.equation"))
        yield from unknown
        if not unknown:
            yield from attempt(_distance, scenario, both)
            yield from attempt(_unbinding_distance, scenario, both)
            yield from attempt(_region, scenario, both)

    for index, reaction in enumerate(scenario.reactions):
        yield from attempt(_missing_rate, reaction, f"reactions.{index}.rate")
        yield from attempt(check_equation, reaction, index)


def unknown_species(scenario: Scenario, names: Sequence[str], key: str) -> Iterator[Problem]:
    """Yield a problem of `key` for each of `names` that is no species."""
    for name in dict.fromkeys(names):
        if name not in scenario.species:
            guess = closest_word(name, scenario.species)
            remedy = f"Did you mean {guess!r}?" if guess else f"Add a [species.{name}] table."
            yield Problem(key, f"Unknown species {name!r}.", remedy)


def _is_on_its_membrane(scenario: Scenario, direction: Direction) -> bool:
    """Return whether a reaction's region names the membrane at which it happens, or which it crosses."""
    if (region := direction.table.region) and region.location in scenario.membranes:
        with suppress(ExplainedError):  # its locations do not touch, which `membranes` reports
            own = layout_of(scenario).membranes[location_of(scenario, region)]
            return bool(patches := patches_of(scenario, direction)) and (
                set(patches) <= set(own) or is_on_open_surface(scenario, region.location)
            )
    return False


def _region(scenario: Scenario, both: list[Direction]) -> Iterator[Problem]:
    """Check that a reaction has room in its region. Only a source that has a `rate` can be flat."""
    forward, region = both[0], both[0].table.region
    species = [scenario.species[name] for name in (*forward.equation.reactants, *forward.equation.products)]
    if not _is_on_its_membrane(scenario, forward):
        yield from other_location(scenario, region, forward.path, [*species, forward.table])
    if region and (
        is_at_membrane(scenario, forward) or not all(fills_box(scenario, each) for each in species)
    ):
        with suppress(ExplainedError):  # its locations do not touch, which `membranes` reports
            if not reaction_size(scenario, forward, region):
                fault = "It has no part of where this reaction happens."
                yield Problem(f"{forward.path}.region", fault, "Let it reach there.")
        return
    is_source = all(not direction.equation.reactants and not direction.has_constant for direction in both)
    born = [
        name for direction in both if not direction.equation.reactants for name in direction.equation.products
    ]
    radius = max((scenario.species[name].radius for name in born), default=0.0)
    yield from room_in_region(scenario, region, radius, f"{forward.path}.region", not is_source)


def _missing_rate(reaction: Reaction, key: str) -> Iterator[Problem]:
    if all(getattr(reaction, name) is None for name in FORWARD_KEYS):
        yield Problem(key, "Missing.", "Give the rate λ per time, 0 or more, or a rate_constant.")


def _misplaced_intrinsic_constant(forward: Direction) -> Iterator[Problem]:
    if forward.is_intrinsic and len(forward.equation.reactants) < 2:
        yield Problem(
            f"{forward.path}.{forward.rate_key}", "No two reactants meet here.", "Use rate_constant."
        )


def _reverse_rate(both: list[Direction]) -> Iterator[Problem]:
    """Check that a reverse rate or constant is given if, and only if, the arrow is reversible."""
    path, table = both[0].path, both[0].table
    given = [key for key in REVERSE_KEYS if getattr(table, key) is not None]
    if len(both) == 2 and not given:
        has_constant = any(vars(table).get(key) for key in ("rate_constant", "intrinsic_rate_constant"))
        key = f"{path}.reverse_rate_constant" if has_constant else f"{path}.reverse_rate"
        yield Problem(key, "Missing for a reversible reaction.", "Give it, or write the arrow as ->.")
    elif len(both) == 1 and given:
        remedy = "Remove it, or write the arrow as <->."
        yield Problem(f"{path}.{given[0]}", "The reaction is not reversible.", remedy)


def _distance(scenario: Scenario, both: list[Direction]) -> Iterator[Problem]:
    """Check that two points with a `rate` have a `distance`, and that only two points are given one."""
    key, given = f"{both[0].path}.distance", both[0].table.distance is not None
    by_distance = [direction for direction in both if reacts_by_distance(scenario, direction.equation)]
    if not given and not all(direction.has_constant for direction in by_distance):
        remedy = "Give the distance within which they react, or a rate constant in place of the rate."
        yield Problem(key, "Missing for two point reactants.", remedy)
    elif given and not by_distance:
        has_pair = any(len(direction.equation.reactants) == 2 for direction in both)
        fault = "Reactants with a radius react on contact." if has_pair else "No two reactants meet here."
        yield Problem(key, fault, "Remove it. To space products apart, use unbinding_distance.")


def _unbinding_distance(scenario: Scenario, both: list[Direction]) -> Iterator[Problem]:
    """Check that a given `unbinding_distance` has products to separate, and is neither too short nor long."""
    key, distance = f"{both[0].path}.unbinding_distance", both[0].table.unbinding_distance
    if distance is None:
        return
    # The two smallest products of each direction in which there are more products than places for them.
    contacts = [
        sum(sorted(scenario.species[name].radius for name in direction.equation.products)[:2])
        for direction in both
        if 0 < len(direction.equation.reactants) < len(direction.equation.products)
    ]
    if not contacts:
        yield Problem(key, "Nothing splits in this reaction.", "Remove it.")
    elif distance < max(contacts) * (1 - ROUNDING):
        fault = f"Products {distance:g} apart would overlap."
        yield Problem(key, fault, f"Give at least {max(contacts):g}, the sum of their radii, or remove it.")
    elif distance > math.hypot(*scenario.box.size):
        yield Problem(key, f"{distance:g} is more than the box is across.", "Use the unit of box.size.")
