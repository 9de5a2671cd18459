"""Which reactions, clamps and molecules take the sub-steps of a step.

A step of Δt begins with N sub-steps. In those, the reactions that need a short step happen, among the
molecules that may come within their reach. The other molecules then move once, and the other reactions have
their turn. Such a splitting is right if neither part changes much of what the other sees, and this module
sees to that.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, compress, permutations

import numpy as np

from crowdfree.geometry.parts import Part
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.idling import idle_species
from crowdfree.kinetics.limits import Limit, Scope
from crowdfree.kinetics.mixing import are_pulsed, at_peak, course_of
from crowdfree.kinetics.phases import Phase
from crowdfree.kinetics.rate_equations import (
    SITE_TURNOVER_WEIGHT,
    RateEquations,
    count_constants,
    net_changes,
)
from crowdfree.kinetics.timestep import MAX_TURNOVER, all_limits
from crowdfree.scenario.amounts import part_of
from crowdfree.scenario.enzymes import hill_tables
from crowdfree.scenario.locations import held_patches
from crowdfree.scenario.partial import changed
from crowdfree.scenario.places import lineage, places
from crowdfree.scenario.reactions import Direction, Meeting, all_directions, makers_of
from crowdfree.scenario.schema import Scenario

# The share of a species that one part may change in a step, if the other part has to do with it too. Counts
# are then off by half of that.
MOST_EXCHANGE = 0.02
MOST_SITES_APART = 8  # given positions that each get a vicinity; more share one

Feature = Part | int  # a part of the box, or a patch


@dataclass
class Split:
    """What takes the sub-steps."""

    reactions: set[str] = field(default_factory=set)  # by their paths
    clamps: set[int] = field(default_factory=set)
    # By species: the features near which its molecules do, or None if they do everywhere.
    near: dict[str, set[Feature] | None] = field(default_factory=dict)

    def add(self, name: str, features: Iterable[Feature] | None) -> None:
        """Let a species take them near these features too."""
        known = self.near.get(name, set())
        self.near[name] = None if features is None or known is None else known | set(features)

    def part(self, scenario: Scenario, substepped: bool) -> Scenario:
        """Return the scenario of the sub-steps or of the step, in which the others have the speed 0."""
        tables = list(scenario.reactions)
        for direction in all_directions(scenario):
            if (direction.path in self.reactions) != substepped:
                index = int(direction.path.removeprefix("reactions."))
                tables[index] = changed(tables[index], **{direction.rate_key: 0.0})
        return changed(scenario, reactions=tables)


class Splitter:
    """Finds the `Split` of one scenario for any length of the step."""

    def __init__(self, scenario: Scenario, every_phase: list[Phase]) -> None:
        self._scenario, self._kinetics = scenario, Kinetics(at_peak(every_phase[0]), 0.0)
        self.idle = set(idle_species(scenario))
        self.limits = sorted(all_limits(scenario, every_phase))
        directions = all_directions(scenario)
        # By species and path: the highest share of it that the reaction takes, makes or involves, per time.
        self._takes, self._makes, self._involves = (
            defaultdict[str, dict[str, float]](dict) for _ in range(3)
        )
        self._pulsed = set[str]()  # species that come at the start of a step, and not evenly throughout
        for phase in every_phase:
            self._note_rates(phase, directions)
            course = course_of(phase)
            self._pulsed.update(compress(scenario.species, are_pulsed(course.time, course.counts)))
        self._directions = defaultdict[str, list[Direction]](list)  # by path, without well-mixed species
        for direction in self._kinetics.directions:
            self._directions[direction.path].append(direction)
        self._species_of = defaultdict[str, set[str]](set)  # by path
        for name, by_path in (*self._makes.items(), *self._involves.items()):
            for path in by_path:
                self._species_of[path].add(name)
        self._companions = _companions(self._kinetics)

    def _note_rates(self, phase: Phase, directions: list[Direction]) -> None:
        kinetics, counts = Kinetics(phase.scenario, 0.0), course_of(phase).counts
        network, constants = RateEquations(kinetics), count_constants(kinetics)
        counts = np.maximum(counts[:: len(counts) // 50 + 1], 1e-9)
        fluxes = np.array([network.fluxes(constants, row) for row in counts])
        least = np.maximum(counts, 0.1 * counts.max(axis=0))  # against which a rising count is judged
        for number, direction in enumerate(directions):
            changes, path, flux = net_changes(direction), direction.path, fluxes[:, number]
            regulators = [each.species for each in hill_tables(direction.table)]
            for name in {*direction.equation.reactants, *changes, *regulators}:
                column, change = kinetics.numbers[name], changes.get(name, 0)
                is_reactant = name in direction.equation.reactants
                rate = float((flux / (counts if is_reactant else least)[:, column]).max())
                tables = [self._makes] * (change > 0) + [self._takes] * (change < 0)
                for table in tables + [self._involves] * (is_reactant or name in regulators):
                    table[name][path] = max(table[name].get(path, 0.0), rate * max(abs(change), 1))

    @property
    def longest(self) -> Limit:
        """The tightest limit that sub-steps cannot meet."""
        return next((each for each in self.limits if not each.is_local), Limit(math.inf, "", ""))

    def at(self, dt: float, paths: Iterable[str] = ()) -> Split:
        """Return what must take sub-steps if the step is `dt`, with the reactions of these `paths`."""
        split = Split(set(paths))
        for limit in (each for each in self.limits if each.dt < dt * (1 - 1e-9)):
            self._meet(limit, split)
        split.reactions.update(self._fast_pairs(dt))
        waiting = list(split.reactions)
        for path in waiting:  # the list grows as further ones are found
            found = self._companions[path].union(
                *(self._coupled(name, split, dt) for name in self._species_of[path])
            )
            waiting += sorted(found - split.reactions)
            split.reactions |= found
        touched = set().union(*(self._species_of[path] for path in split.reactions))
        for index, clamp in enumerate(self._scenario.clamps):
            is_moved = clamp.membrane and split.near.get(clamp.species, ()) is None
            if clamp.species in touched or is_moved or index in split.clamps:
                split.clamps.add(index)
                within = [part_of(clamp.region, self._scenario.box)] if clamp.region else None
                split.add(clamp.species, held_patches(self._scenario, clamp) or within)
        for direction in (each for path in split.reactions for each in self._directions[path]):
            for name in direction.equation.reactants:
                split.add(name, self._features(direction, name))
        species = self._scenario.species
        split.near = {
            name: split.near[name] for name in species if name in split.near and not species[name].well_mixed
        }
        return split

    def _meet(self, limit: Limit, split: Split) -> None:
        """Add to a split what meets one limit."""
        table, _, rest = limit.key.partition(".")
        name, kinetics = rest, self._kinetics
        if table == "reactions":
            split.reactions.add(f"reactions.{rest.partition('.')[0]}")
            return
        if table == "clamps":
            split.clamps.add(int(rest))
            name = self._scenario.clamps[int(rest)].species
        elif table != "species" or (limit.scope == Scope.MOVES and name in self.idle):
            return
        own = kinetics.reactions_of[name]
        if limit.scope == Scope.PLACE:
            for index, clamp in enumerate(self._scenario.clamps):
                if clamp.species == name and set(held_patches(self._scenario, clamp)) & set(limit.patches):
                    split.clamps.add(index)
            own = [
                each
                for each in (*own, *makers_of(kinetics.scenario, name))
                if set(kinetics.patches(each)) & set(limit.patches)
            ]
        else:
            split.add(name, None)
        if limit.scope == Scope.MOVES:  # the constants of two discs depend on how far they move
            own = [each for each in own if kinetics.meeting(each) == Meeting.IN_MEMBRANE]
        split.reactions.update(each.path for each in own)

    def _fast_pairs(self, dt: float) -> Iterator[str]:
        """Yield the reactions of two particles that would use up too many of either in a step."""
        for direction in self._kinetics.directions:
            if len(pair := direction.equation.reactants) == 2:
                weight = SITE_TURNOVER_WEIGHT if self._kinetics.meeting(direction) == Meeting.AT_SITE else 1
                if (
                    weight * dt * max(self._takes[name].get(direction.path, 0.0) for name in pair)
                    > MAX_TURNOVER
                ):
                    yield direction.path

    def _coupled(self, name: str, split: Split, dt: float) -> set[str]:
        """Return the reactions of the step that change too much of a species which the sub-steps have too."""

        def share(table: dict[str, float], substepped: bool) -> float:
            return dt * sum(rate for path, rate in table.items() if (path in split.reactions) == substepped)

        def largest(table: dict[str, float]) -> Iterator[str]:
            left = share(table, False)
            for path in sorted(table.keys() - split.reactions, key=lambda path: (-table[path], path)):
                if left <= MOST_EXCHANGE:
                    return
                left -= dt * table[path]
                yield path

        is_brief = share(self._takes[name], True) > MOST_EXCHANGE
        found = set(largest(self._involves[name] if is_brief else self._takes[name]))
        if is_brief and name in self._pulsed:  # little of it would be left for even the slowest rival
            found.update(path for path, rate in self._involves[name].items() if rate)
        if is_brief or not split.reactions.isdisjoint(self._involves[name].keys() - self._takes[name].keys()):
            found.update(largest(self._makes[name]))
        return found

    def _features(self, direction: Direction, name: str) -> list[Feature] | None:
        """Return the features near which a molecule must be to have a reaction, or None if it need not."""
        scenario, kinetics, partners = self._scenario, self._kinetics, list(direction.equation.reactants)
        partners.remove(name)
        if direction.table.region:
            return [part_of(direction.table.region, scenario.box)]
        if partners and scenario.species[name].diffusion and (sites := _fixed_places(scenario, partners[0])):
            return [*sites]
        return (
            [*patches] if (patches := kinetics.patches(direction)) and not kinetics.is_bound(name) else None
        )


def _fixed_places(scenario: Scenario, name: str) -> list[Part] | None:
    """Return parts that hold all molecules of an immobile species, or None if it may be anywhere."""
    species, parts = scenario.species, []
    converted = [event.convert for event in scenario.events if event.convert]
    for source in lineage(scenario, name, immobile=True):
        if species[source].diffusion or species[source].well_mixed:
            return None
        if any(each.into == source and species[each.species].diffusion for each in converted):
            return None
        for direction in makers_of(scenario, source):
            sides = direction.equation.reactants, direction.equation.products
            if any(sum(not species[each].diffusion for each in names) != 1 for names in sides):
                return None
        for _, region, positions in places(scenario, source):
            if not (region or positions):
                return None
            groups = (
                [[each] for each in positions]
                if positions and len(positions) <= MOST_SITES_APART
                else [positions]
            )
            parts += [
                Part.between(np.min(each, axis=0), np.max(each, axis=0))
                if each
                else part_of(region, scenario.box)
                for each in groups
            ]
    return parts


def _companions(kinetics: Kinetics) -> dict[str, set[str]]:
    """Return, by path, the reactions whose probabilities are worked out together with its own.

    Those are its rivals for a pair, its reverses, the others of a species at a surface, and what becomes of
    two molecules that it leaves side by side, also after one of them has adsorbed.
    """
    groups = defaultdict[object, set[str]](set)
    for direction in kinetics.directions:
        equation, patches, path = direction.equation, kinetics.patches(direction), direction.path
        keys: list[object] = [frozenset([path, each.path]) for each in kinetics.inverses(direction)]
        keys += [
            (name, each)
            for name in equation.reactants + equation.products
            for each in (patches, kinetics.released_at(direction))
            if patches and not kinetics.is_bound(name)
        ]
        if len(equation.reactants) == 2:
            keys += kinetics.linked_pairs(tuple(sorted(equation.reactants)))
        for born in combinations(equation.products, 2) if equation.reactants else ():
            for pair in kinetics.pairs_ahead(born):
                keys.append(pair)
                changing = (each for name in born for each in kinetics.descendants(name))
                groups[pair].update(
                    each.path
                    for name in changing
                    for each in kinetics.competing.get((name,), [])
                    if each.depletes
                )
        for name, left in permutations(equation.products, 2) if equation.reactants else ():
            landed = (
                new for each in kinetics.layers.get((name, patches), []) for new in each.equation.products
            )
            keys += [pair for new in landed for pair in kinetics.pairs_ahead((new, left))]
        for key in keys:
            groups[key].add(path)
    found = defaultdict[str, set[str]](set)
    for group in groups.values():
        first = min(group)  # a chain through it joins the group, without a set of all for each
        found[first] |= group
        for path in group:
            found[path].add(first)
    return found


def reach_of(step: float) -> float:
    """Return how far beyond a feature a molecule takes sub-steps, if its move in a step has this deviation.

    From further away, under one path in 10,000 would have touched even a plane.
    """
    return 4 * step
