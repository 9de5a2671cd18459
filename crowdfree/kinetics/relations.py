"""How the reactions of a scenario bear on each other: which compete, undo, or follow on from which."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from cachetools import LRUCache, cached

from crowdfree.scenario.amounts import has_exact_times
from crowdfree.scenario.locations import patches_of, release_patches
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import (
    PAIR_MEETINGS,
    ROUNDING,
    Direction,
    Meeting,
    Side,
    all_directions,
    lives_on_membrane,
    pair_factor,
    side,
)
from crowdfree.scenario.schema import Scenario


class _Tables(NamedTuple):
    scenario: Scenario  # kept, so that no other gets the ids of its parts
    competing: dict[Side, list[Direction]]
    layers: dict[tuple[str, tuple[int, ...]], list[Direction]]
    # By the path and the keys of a direction: the patches at which it takes molecules, and gives them.
    patches: dict[tuple[str, tuple[str, ...]], tuple[tuple[int, ...], tuple[int, ...]]]
    by_sides: dict[tuple[Side, Side, tuple[int, ...], tuple[int, ...]], list[Direction]]  # and those patches
    bound: frozenset[str]  # the species of membranes


def _identity(scenario: Scenario) -> Hashable:
    parts = (vars(scenario).get(key) for key in ("reactions", "membranes", "compartments", "surfaces", "box"))
    species = vars(scenario).get("species", {})
    return *map(id, parts), tuple((name, vars(each).get("location", 0)) for name, each in species.items())


@cached(LRUCache(8), key=_identity)
def _tables(scenario: Scenario) -> _Tables:
    """Many steps of a run's preparation start from the same reactions."""
    bound = frozenset(name for name in vars(scenario).get("species", {}) if lives_on_membrane(scenario, name))
    found = _Tables(scenario, {}, {}, {}, defaultdict(list), bound)
    for direction in all_directions(scenario):
        patches = patches_of(scenario, direction)
        both = patches, (patches and release_patches(scenario, direction)) or patches
        found.patches[direction.path, direction.keys] = both
        reactants, stated = side(direction.equation.reactants), direction.stated
        if len(reactants) == 1 and patches and reactants[0] not in bound:
            found.layers.setdefault((reactants[0], patches), []).append(direction)
        else:
            found.competing.setdefault(reactants, []).append(direction)
        found.by_sides[side(stated.reactants), side(stated.products), both[0], both[1]].append(direction)
    return found


class Relations:
    """A scenario's reactions, and what follows from their equations alone.

    `competing` maps each set of reactants to its channels. The methods take one of `directions`, or a `Side`
    that is a key of `competing`. The reactions of a molecule with a surface compete only with each other, so
    they are in `layers` instead, by that molecule and the surface's patches.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.directions = all_directions(scenario)
        self.substepped: Collection[str] = ()  # the paths of reactions whose errors a forecast leaves out
        _, self.competing, self.layers, self._patches, self._by_sides, self._bound = _tables(scenario)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each species, in the order of the scenario."""
        return {name: number for number, name in enumerate(self.scenario.species)}

    @cached_property
    def places(self) -> dict[Direction, int]:
        """The index of each direction in `directions`."""
        return {direction: place for place, direction in enumerate(self.directions)}

    @cached_property
    def reactions_of(self) -> dict[str, list[Direction]]:
        """By species, the directions that have it among their reactants."""
        found = defaultdict[str, list[Direction]](list)
        for direction in self.directions:
            for name in dict.fromkeys(direction.equation.reactants):
                found[name].append(direction)
        return found

    @cached_property
    def partners_of(self) -> dict[str, list[str]]:
        """By species, those with which it makes a pair in `competing`."""
        found = defaultdict[str, list[str]](list)
        for pair in (each for each in self.competing if len(each) == 2):
            for name, partner in dict.fromkeys([pair, pair[::-1]]):
                found[name].append(partner)
        return found

    def is_mass_action(self, direction: Direction) -> bool:
        """Return whether a reaction takes a well-mixed species, or makes one that could undo it."""

        def has_mixed(names: Side) -> bool:
            return not self._mixed.isdisjoint(names)

        equation = direction.equation
        return has_mixed(equation.reactants) or (
            has_mixed(equation.products) and bool(self.reverse_reactions(direction))
        )

    @cached_property
    def _mixed(self) -> frozenset[str]:
        species = self.scenario.species
        return frozenset(name for name in species if vars(species[name]).get("well_mixed"))

    def patches(self, direction: Direction) -> tuple[int, ...]:
        """Return the patches at which a reaction happens, which are none in a volume."""
        return self._patches[direction.path, direction.keys][0]

    def released_at(self, direction: Direction) -> tuple[int, ...]:
        """Return the patches at which its products begin. Only at an open surface can they be others."""
        return self._patches[direction.path, direction.keys][1]

    def meeting(self, direction: Direction) -> Meeting:
        """Return where the reactants of a reaction must be."""
        reactants = direction.equation.reactants
        if len(reactants) == 2:
            return self.pair_meeting(reactants)
        is_at_surface = reactants and self.patches(direction) and not self.is_bound(reactants[0])
        return Meeting.AT_SURFACE if is_at_surface else Meeting.ANYWHERE

    def pair_meeting(self, pair: Side) -> Meeting:
        """Return where two species meet."""
        return PAIR_MEETINGS[(pair[0] in self._bound) + (pair[-1] in self._bound)]

    def is_bound(self, name: str) -> bool:
        """Return whether a species lives on a membrane."""
        return name in self._bound

    def pair_factor(self, pair: Side) -> int:
        """Return the constant that a pair's solver has, over its mass-action constant."""
        return pair_factor(self.scenario, pair)

    def involves_discs(self, direction: Direction) -> bool:
        """Return whether two molecules of a membrane have this reaction, or undo it."""
        return Meeting.IN_MEMBRANE in map(self.meeting, (direction, *self.reverse_reactions(direction)))

    def has_zone(self, names: tuple[str, ...]) -> bool:
        """Return whether `names` are a pair that reacts at a membrane with rate constants."""
        channels = self.competing.get(side(names)) if len(names) == 2 else None
        return bool(channels and self.patches(channels[0]) and channels[0].has_constant)

    def index(self, direction: Direction) -> int:
        """Return the place of `direction` in `competing`, and so in every array over a pair's channels."""
        return self.competing[side(direction.equation.reactants)].index(direction)

    def reverse_reactions(self, direction: Direction) -> list[Direction]:
        """Return the bimolecular reactions that undo `direction`, from any [[reactions]] table."""
        return self.inverses(direction) if len(direction.equation.products) == 2 else []

    def inverses(self, direction: Direction) -> list[Direction]:
        """Return the reactions of any order that undo `direction` where it happens, whatever their speed."""
        reactants, products = side(direction.stated.reactants), side(direction.stated.products)
        taken, given = self._patches[direction.path, direction.keys]
        is_idle = products == reactants and taken == given
        return [] if is_idle else self._by_sides.get((products, reactants, given, taken), [])

    def undoing(self, direction: Direction) -> list[Direction]:
        """Return those of the `inverses` whose speed is above 0."""
        return [back for back in self.inverses(direction) if back.rate]

    def linked_pairs(self, reactants: Side) -> list[Side]:
        """Return a pair and all pairs that exchanges such as A + B ⇌ C + D link it to, directly or not."""
        linked = [reactants]
        for pair in linked:  # the list grows as further pairs are found
            for channel in self.competing[pair]:
                products = side(channel.equation.products)
                if self.reverse_reactions(channel) and products not in linked:
                    linked.append(products)
        return linked

    def reacting_products(self, direction: Direction) -> list[Side]:
        """Return the pairs among a reaction's products that have reactions of their own."""
        pairs = dict.fromkeys(combinations(side(direction.equation.products), 2))
        return [pair for pair in pairs if pair in self.competing]

    def sequels(self, direction: Direction, pair: Side) -> list[Direction]:
        """Return the reactions that a pair of products can go on to, other than undoing `direction`."""
        reverses = self.reverse_reactions(direction)
        return [channel for channel in self.competing[pair] if channel.rate and channel not in reverses]

    def decay_rate(self, name: str) -> float:
        """Return the rate at which first-order reactions use up a molecule."""
        return sum(channel.rate for channel in self.competing.get((name,), []) if channel.depletes)

    def descendants(self, name: str) -> list[str]:
        """Return a species and all that first-order reactions can turn it into, directly or not."""
        found = [name]
        for each in found:  # the list grows as further ones are found
            for direction in self.competing.get((each,), []):
                if direction.depletes and direction.rate:
                    found += [new for new in dict.fromkeys(direction.equation.products) if new not in found]
        return found

    def pairs_ahead(self, pair: Side) -> list[Side]:
        """Return the pairs with reactions that two molecules are, or can turn into within their locations."""
        species = self.scenario.species
        first, second = (
            [each for each in self.descendants(name) if species[each].location == species[name].location]
            for name in pair
        )
        return sorted({side((a, b)) for a in first for b in second} & self.competing.keys())

    def pair_is_on_contact(self, reactants: Side) -> bool:
        """Return whether a pair reacts when it collides, and not within a distance.

        That holds in a volume if either has a radius. The exception is spheres with a distance beyond
        contact, which a calibration or an exchange with two points has given them: they react in that shell.
        """
        self.require_species(reactants)
        first = self.competing[reactants][0]
        contact = sum(self.scenario.species[name].radius for name in reactants)
        return (
            contact > 0
            and not self.patches(first)
            and (first.table.distance or 0) <= contact * (1 + ROUNDING)
        )

    @cached_property
    def produced_species(self) -> set[str]:
        """The species that are made from something other than one molecule of themselves, or by a clamp."""
        return {clamp.species for clamp in self.scenario.clamps} | {
            name
            for direction in self.directions
            for name in Counter(direction.equation.products) - Counter(direction.kept)
            if direction.equation.reactants != (name,) or self.reverse_reactions(direction)
        }

    @cached_property
    def _makers(self) -> dict[Side, list[Direction]]:
        """For each pair, the reactions that leave its two molecules side by side."""
        makers: dict[Side, list[Direction]] = defaultdict(list)
        for direction in self.directions:
            for pair in self.reacting_products(direction) if direction.equation.reactants else []:
                makers[pair] += [direction] if direction.rate else []
        return makers

    def _is_reversible_split(self, direction: Direction) -> bool:
        return len(direction.equation.reactants) == 1 and bool(self.reverse_reactions(direction))

    @cached_property
    def _has_exact_times(self) -> bool:
        return has_exact_times(self.scenario)

    def require_species(self, names: Side | list[str]) -> None:
        """Abandon the current check if a species is unknown, which `checks.chemistry` reports."""
        if not self.scenario.species.keys() >= set(names):
            raise ReportedError("species")
