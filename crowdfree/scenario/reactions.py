"""A scenario's reactions, one direction at a time."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

from cachetools import LRUCache, cached

from crowdfree.scenario.equation import Equation, parse_equation
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.schema import FORWARD_KEYS, MESHED, REVERSE_KEYS, Reaction, Scenario
from crowdfree.scenario.spans import volumes_of

ROUNDING = 1e-9  # relative slack, so that a value which is legal on paper is legal in floating point


class Reduction(NamedTuple):
    """What is left of one direction of a reaction without its well-mixed species: see `kinetics.mixing`."""

    equation: Equation
    scale: float  # the product of their counts and of the `factors`, which its table's speed includes
    # The species, the count of half the effect and the exponent of each Hill factor. Saturation comes first.
    factors: tuple[tuple[str, float, float], ...]


class ReducedText(str):
    """The text of an equation, with the reduction of each of its directions."""

    reductions: Sequence[Reduction]

    @classmethod
    def of(cls, text: str, reductions: Sequence[Reduction]) -> "ReducedText":
        reduced = cls(text)
        reduced.reductions = reductions
        return reduced


@dataclass(frozen=True, eq=False)
class Direction:
    """One irreversible reaction: the forward or the reverse direction of a [[reactions]] table.

    Directions are compared by identity, so two reactions that are written alike stay distinct.
    """

    equation: Equation  # with the sides swapped for a reverse direction
    table: Reaction  # the [[reactions]] table, which both directions share
    path: str  # the dotted key of that table, such as "reactions.0"
    keys: tuple[str, ...]  # the keys that could give its speed: FORWARD_KEYS or REVERSE_KEYS
    reduction: Reduction | None = None

    @property
    def stated(self) -> Equation:
        """The equation with any well-mixed species that have been left out of it."""
        return self.equation.stated or self.equation

    @cached_property
    def rate_key(self) -> str:
        """The key that gives its speed, such as "rate" or "reverse_rate_constant"."""
        given = next((key for key in self.keys if getattr(self.table, key) is not None), None)
        if given is None:
            raise ReportedError(self.keys[0])
        return given

    @cached_property
    def rate(self) -> float:
        """The value of `rate_key`: a rate constant if `has_constant`, and otherwise the rate λ.

        That of an enzyme is kcat/Km, its constant when substrate is scarce.
        """
        if self.rate_key == "kcat":
            if not self.table.Km:
                raise ReportedError("Km")
            return (self.table.kcat or 0.0) / self.table.Km
        return getattr(self.table, self.rate_key)

    @property
    def has_constant(self) -> bool:
        """Whether its speed is given as a rate constant, observed or intrinsic, and not as the rate λ."""
        return not self.rate_key.endswith("rate")

    @property
    def is_intrinsic(self) -> bool:
        """Whether its speed is given as the constant that infinitely fast diffusion would give."""
        return self.rate_key == "intrinsic_rate_constant"

    @cached_property
    def sides(self) -> tuple[str, str | None]:
        """The side of an open surface from which it takes molecules, and any other to which it gives them."""
        side, to = vars(self.table).get("side") or "both", vars(self.table).get("to")
        if not to or to == side:
            return side, None
        return (to, side) if self.keys == REVERSE_KEYS else (side, to)

    @cached_property
    def depletes(self) -> bool:
        """Whether it uses up a reactant."""
        return len(self.kept) < len(self.equation.reactants)

    @cached_property
    def kept(self) -> tuple[str, ...]:
        """The molecules that are on both sides, as G is in G → G + M. One that only crosses is not."""
        if len(self.equation.reactants) == len(self.equation.products) == 1 and self.sides[1]:
            return ()
        return _common(self.equation.reactants, self.equation.products)


@lru_cache(maxsize=2**17)
def _common(reactants: tuple[str, ...], products: tuple[str, ...]) -> tuple[str, ...]:
    return tuple((Counter(reactants) & Counter(products)).elements())


def directions(reaction: Reaction, index: int) -> list[Direction]:
    """Return the one or two directions of the [[reactions]] table number `index`, forward first."""
    path, both_keys = f"reactions.{index}", (FORWARD_KEYS, REVERSE_KEYS)
    if isinstance(reaction.equation, ReducedText):
        reductions = zip(reaction.equation.reductions, both_keys, strict=False)
        return [Direction(each.equation, reaction, path, keys, each) for each, keys in reductions]
    equations = zip(parse_equation(reaction.equation).directions(), both_keys, strict=False)
    return [Direction(equation, reaction, path, keys) for equation, keys in equations]


class _Network(NamedTuple):
    tables: list[Reaction]  # kept, so that no other list gets its id
    directions: list[Direction]
    makers: dict[str, list[Direction]]


@cached(LRUCache(8), key=lambda scenario: id(scenario.reactions))
def _network(scenario: Scenario) -> _Network:
    """The copies of a scenario share their list of reactions, and many checks ask about each species."""
    found, makers = list[Direction](), defaultdict[str, list[Direction]](list)
    for index, reaction in enumerate(scenario.reactions):
        if "equation" in vars(reaction):
            found += directions(reaction, index)
    for direction in found:
        for name in dict.fromkeys(direction.equation.products):
            makers[name] += [direction] if name not in direction.kept else []
    return _Network(scenario.reactions, found, makers)


def all_directions(scenario: Scenario) -> list[Direction]:
    """Return the directions of all reactions, in the order of the model's channels.

    During validation, a reaction with an invalid equation is left out.
    """
    return _network(scenario).directions


def makers_of(scenario: Scenario, name: str) -> list[Direction]:
    """Return the directions that make a species from others, or from nothing."""
    return _network(scenario).makers.get(name, [])


class Meeting(Enum):
    """Where a reaction's reactants must be, as far as the locations of its species decide that."""

    ANYWHERE = auto()  # it has no reactant, or one that reacts wherever it is
    AT_SURFACE = auto()  # a molecule of a volume touches a membrane, or the surface of a compartment
    IN_VOLUME = auto()  # two molecules of a volume meet
    AT_SITE = auto()  # a molecule of a volume meets one of a membrane, which is its site
    IN_MEMBRANE = auto()  # two molecules of a membrane meet


PAIR_MEETINGS = Meeting.IN_VOLUME, Meeting.AT_SITE, Meeting.IN_MEMBRANE  # by how many of two are bound


def lives_on_membrane(scenario: Scenario, name: str) -> bool:
    """Return whether a species lives on a membrane. An unknown one does not."""
    membranes = vars(scenario).get("membranes")
    return bool(membranes and name in scenario.species and scenario.species[name].location in membranes)


def is_at_membrane(scenario: Scenario, direction: Direction) -> bool:
    """Return whether a reaction happens on a membrane or at the surface of a compartment."""
    if not has_locations(scenario):
        return False
    names = (*direction.stated.reactants, *direction.stated.products)
    places = {scenario.species[name].location for name in names if name in scenario.species}
    places |= {direction.table.location} - {None}
    return bool(places) and not frozenset.intersection(*map(volumes_of, places)).difference(
        scenario.membranes
    )


def has_locations(scenario: Scenario) -> bool:
    """Return whether a scenario has any membrane, compartment or surface, or a box that is a mesh."""
    keys = vars(scenario)
    is_meshed = "box" in keys and vars(keys["box"]).get("shape") in MESHED
    return bool(keys.get("membranes") or keys.get("compartments") or keys.get("surfaces") or is_meshed)


def reacts_at_membranes(scenario: Scenario) -> bool:
    """Return whether any reaction `is_at_membrane`."""
    return has_locations(scenario) and any(
        is_at_membrane(scenario, each) for each in all_directions(scenario)
    )


def meeting_of(scenario: Scenario, direction: Direction) -> Meeting:
    """Return where the reactants of a reaction must be."""
    reactants = direction.equation.reactants
    if len(reactants) == 2:
        return meeting_of_pair(scenario, reactants)
    is_in_volume = bool(reactants) and not lives_on_membrane(scenario, reactants[0])
    return Meeting.AT_SURFACE if is_in_volume and is_at_membrane(scenario, direction) else Meeting.ANYWHERE


def meeting_of_pair(scenario: Scenario, pair: tuple[str, ...]) -> Meeting:
    """Return where two species meet."""
    return PAIR_MEETINGS[lives_on_membrane(scenario, pair[0]) + lives_on_membrane(scenario, pair[-1])]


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


def pair_factor(scenario: Scenario, pair: Side) -> int:
    """Return the constant of a pair in open space over the mass-action constant that the scenario states.

    That is `symmetry_factor`, or 2 at a site, which with its mirror image is a pair in open space. A site on
    an open surface may be reached from both sides, and is then such a pair by itself.
    """
    if meeting_of_pair(scenario, pair) != Meeting.AT_SITE:
        return symmetry_factor(pair)
    if not any(is_on_open_surface(scenario, scenario.species[name].location) for name in pair):
        return 2
    own = (each for each in all_directions(scenario) if side(each.equation.reactants) == side(pair))
    return 1 if any(each.sides[0] == "both" for each in own) else 2


def is_on_open_surface(scenario: Scenario, location: str | None) -> bool:
    """Return whether a location is the membrane of an open surface."""
    return location in scenario.membranes and scenario.membranes[location].on[0] in scenario.surfaces
