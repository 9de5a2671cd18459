"""A scenario's reactions, one direction at a time, and the checks on them."""

import math
from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import (
    ROUNDING,
    Direction,
    contact_distances,
    directions,
    reacts_by_distance,
)
from crowdfree.scenario.schema import FORWARD_KEYS, REVERSE_KEYS, Reaction, Scenario
from crowdfree.scenario.validation import closest


def problems(scenario: Scenario) -> Iterator[Problem]:
    def one(reaction: Reaction, index: int) -> Iterator[Problem]:
        both = directions(reaction, index)
        yield from attempt(_intrinsic, both[0])
        yield from attempt(_reverse_rate, both)
        unknown = list(_unknown_species(scenario, both[0]))
        yield from unknown
        if not unknown:
            yield from attempt(_distance, scenario, both)
            yield from attempt(_unbinding_distance, scenario, both)

    for index, reaction in enumerate(scenario.reactions):
        yield from attempt(_rate, reaction, f"reactions.{index}.rate")
        yield from attempt(one, reaction, index)


def _unknown_species(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    for name in dict.fromkeys(direction.equation.reactants + direction.equation.products):
        if name not in scenario.species:
            guess = closest(name, scenario.species)
            remedy = f"Did you mean {guess!r}?" if guess else f"Add a [species.{name}] table."
            yield Problem(f"{direction.path}.equation", f"Unknown species {name!r}.", remedy)


def _rate(reaction: Reaction, key: str) -> Iterator[Problem]:
    if all(getattr(reaction, name) is None for name in FORWARD_KEYS):
        yield Problem(key, "Missing.", "Give the rate λ per time, 0 or more, or a rate_constant.")


def _intrinsic(forward: Direction) -> Iterator[Problem]:
    if forward.is_intrinsic and len(forward.equation.reactants) < 2:
        yield Problem(
            f"{forward.path}.{forward.rate_key}", "No two reactants meet here.", "Use rate_constant."
        )


def _reverse_rate(both: list[Direction]) -> Iterator[Problem]:
    path, given = both[0].path, [key for key in REVERSE_KEYS if getattr(both[0].table, key) is not None]
    if len(both) == 2 and not given:
        key = f"{path}.{REVERSE_KEYS[any(vars(both[0].table).get(key) for key in FORWARD_KEYS[1:])]}"
        yield Problem(key, "Missing for a reversible reaction.", "Give it, or write the arrow as ->.")
    elif len(both) == 1 and given:
        remedy = "Remove it, or write the arrow as <->."
        yield Problem(f"{path}.{given[0]}", "The reaction is not reversible.", remedy)


def _distance(scenario: Scenario, both: list[Direction]) -> Iterator[Problem]:
    key, given = f"{both[0].path}.distance", both[0].table.distance is not None
    needed = [d for d in both if reacts_by_distance(scenario, d.equation)]
    if not given and not all(d.has_constant for d in needed):
        remedy = "Give the distance within which they react, or a rate constant in place of the rate."
        yield Problem(key, "Missing for two point reactants.", remedy)
    elif given and not needed:
        pair = any(len(d.equation.reactants) == 2 for d in both)
        fault = "Reactants with a radius react on contact." if pair else "No two reactants meet here."
        yield Problem(key, fault, "Remove it. To space products apart, use unbinding_distance.")


def _unbinding_distance(scenario: Scenario, both: list[Direction]) -> Iterator[Problem]:
    key, distance = f"{both[0].path}.unbinding_distance", both[0].table.unbinding_distance
    if distance is None:
        return
    contacts = [contact for d in both for contact in contact_distances(scenario, d.chain)]
    if not contacts:
        yield Problem(key, "Nothing splits in this reaction.", "Remove it.")
    elif distance < max(contacts) * (1 - ROUNDING):
        fault = f"Products {distance:g} apart would overlap."
        yield Problem(key, fault, f"Give at least {max(contacts):g}, the sum of their radii, or remove it.")
    elif distance > math.hypot(*scenario.box.size):
        yield Problem(key, f"{distance:g} is more than the box is across.", "Use the unit of box.size.")
