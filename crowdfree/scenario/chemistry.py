"""A scenario's reactions, one direction at a time, and the checks on them."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from crowdfree.errors import Problem
from crowdfree.scenario.equation import Equation, parse_equation
from crowdfree.scenario.partial import ReportedError, attempt
from crowdfree.scenario.schema import FORWARD_KEYS, REVERSE_KEYS, Reaction, Scenario
from crowdfree.scenario.validation import closest

ROUNDING = 1e-9  # relative slack, so that a value which is legal on paper is legal in floating point


@dataclass(frozen=True, eq=False)
class Direction:
    """An irreversible reaction, with the table that it comes from."""

    equation: Equation
    table: Reaction
    path: str
    keys: tuple[str, ...]  # those that could give its speed

    @property
    def rate_key(self) -> str:
        """The key that gives its speed."""
        given = next((key for key in self.keys if getattr(self.table, key) is not None), None)
        if given is None:
            raise ReportedError(self.keys[0])
        return given

    @property
    def rate(self) -> float:
        """The value of that key."""
        return getattr(self.table, self.rate_key)

    @property
    def has_constant(self) -> bool:
        """Whether it is given by a rate constant, not by the paper's λ."""
        return self.rate_key.endswith("constant")

    @property
    def is_intrinsic(self) -> bool:
        return self.rate_key == "intrinsic_rate_constant"

    @property
    def depletes(self) -> bool:
        """Whether it uses up a reactant."""
        return len(self.kept) < len(self.equation.reactants)

    @property
    def kept(self) -> tuple[str, ...]:
        """The molecules on both sides."""
        return tuple((Counter(self.equation.reactants) & Counter(self.equation.products)).elements())

    @property
    def row(self) -> list[str]:
        """The products by place: in the first reactant's, in the second's, then any further ones."""
        made = list(self.equation.products)
        for name in self.kept:
            made.remove(name)
        reactants = self.equation.reactants
        if len(self.kept) == 1 and len(reactants) == 2 and reactants[0] != self.kept[0] and made:
            return [made[0], self.kept[0], *made[1:]]
        return [*(reactants if len(self.kept) == 2 else self.kept), *made]

    @property
    def chain(self) -> list[str]:
        """The products that are lined up, each one unbinding distance from the last."""
        row, order = self.row, len(self.equation.reactants)
        if order == 0 or len(row) <= order:
            return []
        return row if order == 1 else [row[0], *row[2:]]


def directions(reaction: Reaction, index: int) -> list[Direction]:
    both = zip(parse_equation(reaction.equation).directions(), (FORWARD_KEYS, REVERSE_KEYS), strict=False)
    return [Direction(equation, reaction, f"reactions.{index}", keys) for equation, keys in both]


def all_directions(scenario: Scenario) -> list[Direction]:
    """Those with a sound equation, in the order of the model's channels."""
    sound = [(i, reaction) for i, reaction in enumerate(scenario.reactions) if "equation" in vars(reaction)]
    return [d for index, reaction in sound for d in directions(reaction, index)]


def reacts_by_distance(scenario: Scenario, equation: Equation) -> bool:
    """Whether the reactants are two points. Any other pair reacts on contact."""
    return len(equation.reactants) == 2 and not any(scenario.species[n].radius for n in equation.reactants)


def has_contact_rate(scenario: Scenario) -> bool:
    """Whether a reaction on contact is given by its λ, whose meaning depends on dt."""
    pairs = [d for d in all_directions(scenario) if len(d.equation.reactants) == 2 and not d.has_constant]
    known = [d for d in pairs if scenario.species.keys() >= set(d.equation.reactants)]
    return any(not reacts_by_distance(scenario, d.equation) for d in known)


def contact_distances(scenario: Scenario, chain: list[str]) -> list[float]:
    return [scenario.species[a].radius + scenario.species[b].radius for a, b in pairwise(chain)]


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
