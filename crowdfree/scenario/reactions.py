"""A scenario's reactions, one direction at a time."""

from collections import Counter
from dataclasses import dataclass

from crowdfree.scenario.equation import Equation, parse_equation
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.schema import FORWARD_KEYS, REVERSE_KEYS, Reaction, Scenario

ROUNDING = 1e-9  # relative slack, so that a value which is legal on paper is legal in floating point


@dataclass(frozen=True, eq=False)
class Direction:
    """One irreversible reaction: the forward or the reverse direction of a [[reactions]] table.

    Directions are compared by identity, so two reactions that are written alike stay distinct.
    """

    equation: Equation  # with the sides swapped for a reverse direction
    table: Reaction  # the [[reactions]] table, which both directions share
    path: str  # the dotted key of that table, such as "reactions.0"
    keys: tuple[str, ...]  # the keys that could give its speed: FORWARD_KEYS or REVERSE_KEYS

    @property
    def rate_key(self) -> str:
        """The key that gives its speed, such as "rate" or "reverse_rate_constant"."""
        given = next((key for key in self.keys if getattr(self.table, key) is not None), None)
        if given is None:
            raise ReportedError(self.keys[0])
        return given

    @property
    def rate(self) -> float:
        """The value of `rate_key`: a rate constant if `has_constant`, and otherwise the rate λ."""
        return getattr(self.table, self.rate_key)

    @property
    def has_constant(self) -> bool:
        """Whether its speed is given as a rate constant, observed or intrinsic, and not as the rate λ."""
        return self.rate_key.endswith("constant")

    @property
    def is_intrinsic(self) -> bool:
        """Whether its speed is given as the constant that infinitely fast diffusion would give."""
        return self.rate_key == "intrinsic_rate_constant"

    @property
    def depletes(self) -> bool:
        """Whether it uses up a reactant."""
        return len(self.kept) < len(self.equation.reactants)

    @property
    def kept(self) -> tuple[str, ...]:
        """The molecules that are on both sides, as G is in G → G + M."""
        return tuple((Counter(self.equation.reactants) & Counter(self.equation.products)).elements())


def directions(reaction: Reaction, index: int) -> list[Direction]:
    """Return the one or two directions of the [[reactions]] table number `index`, forward first."""
    equations = parse_equation(reaction.equation).directions()
    return [
        Direction(equation, reaction, f"reactions.{index}", keys)
        for equation, keys in zip(equations, (FORWARD_KEYS, REVERSE_KEYS), strict=False)
    ]


def all_directions(scenario: Scenario) -> list[Direction]:
    """Return the directions of all reactions, in the order of the model's channels.

    During validation, a reaction with an invalid equation is left out.
    """
    found = []
    for index, reaction in enumerate(scenario.reactions):
        if "equation" in vars(reaction):
            found += directions(reaction, index)
    return found


def reacts_by_distance(scenario: Scenario, equation: Equation) -> bool:
    """Return whether the reactants are two points. Any other pair reacts on contact."""
    return len(equation.reactants) == 2 and not any(
        scenario.species[name].radius for name in equation.reactants
    )


def has_contact_rate(scenario: Scenario) -> bool:
    """Return whether any reaction on contact is given by its rate λ, whose meaning depends on dt."""
    pairs = [
        direction
        for direction in all_directions(scenario)
        if len(direction.equation.reactants) == 2 and not direction.has_constant
    ]
    known = [direction for direction in pairs if scenario.species.keys() >= set(direction.equation.reactants)]
    return any(not reacts_by_distance(scenario, direction.equation) for direction in known)


Side = tuple[str, ...]  # the species on one side of an equation, sorted, with one entry per molecule


def side(names: tuple[str, ...]) -> Side:
    """Return the names in sorted order, so that A + B and B + A are the same key."""
    return tuple(sorted(names))


def symmetry_factor(reactants: Side) -> int:
    """Return 2 for two like reactants and 1 for unlike ones: a pair's constant over the mass-action one.

    N like molecules make N²/2 pairs, whereas mass action counts k[A]² events.
    """
    return 2 if reactants[0] == reactants[1] else 1
