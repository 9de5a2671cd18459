"""A scenario's reactions, one direction at a time."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from crowdfree.scenario.equation import Equation, parse_equation
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.schema import FORWARD_KEYS, REVERSE_KEYS, Reaction, Scenario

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


Side = tuple[str, ...]


def side(names: tuple[str, ...]) -> Side:
    return tuple(sorted(names))


def ways(reactants: Side) -> int:
    """A pair's constant over the mass-action one: N like molecules make N²/2 pairs, but k[A]² events."""
    return 2 if reactants[0] == reactants[1] else 1
