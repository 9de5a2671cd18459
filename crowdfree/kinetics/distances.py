"""The distances at which pairs react and products are born, whether a scenario gives them or not.

The symbols are those of `conversion`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import TypeVar

from crowdfree.kinetics.products import ProductPlace, place_products
from crowdfree.kinetics.relations import Relations
from crowdfree.physics.encounter import SHORTEST_STEP, Pair, distance_for, encounter
from crowdfree.scenario.locations import home_width, layout_of
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import (
    ROUNDING,
    Direction,
    Side,
    side,
    symmetry_factor,
)
from crowdfree.scenario.schema import Scenario

CHOSEN_PROBABILITY = 0.5  # a distance that is not given is chosen so that a trial succeeds this often
EXCHANGE_MARGIN = 1.5  # an exchange's chosen distance is at least this multiple of its diffusion limit's
# A pair is taken as well mixed by choosing this multiple of k/4πD as its distance. Diffusion then costs it 1%
# of kₐ, and about 1% of the pairs that are born together react before they part.
WELL_MIXED_DISTANCE = 120
WELL_MIXED_SHARE = 0.99  # k/kₐ at that distance
WIDEST_WELL_MIXED = 0.1  # of the width of the box or the compartment: the limit on that distance
# The limit for a catalyst that is far slower than its partner, as a gene is. It stays beside a wall for long,
# where a wide reach is cut off, and that would add to the noise of its product.
WIDEST_SLOW_CATALYST, FAR_SLOWER = 0.02, 0.1
# The thickness of a shell, in steps of the pair's separation. A thick one samples g(r) beyond contact, and in
# a thin one a high probability makes it matter how long crowders hold a pair there. The two errors are least
# if the thickness is so many times the probability, within the bounds that follow.
SHELL_OVER_PROBABILITY = 5.0
THINNEST_SHELL, THICKEST_SHELL = 0.02, 1.5
MOST_IN_SHELL = 0.7  # the probability at which a shell aims for the reactions that use nothing up

_Same = TypeVar("_Same", bound="Distances")


class Distances(Relations):
    """The geometry of a scenario's reactions at one time step, on which a chosen distance depends."""

    is_stepped = True  # False if it is that of Δt → 0

    def __init__(self, scenario: Scenario, dt: float) -> None:
        super().__init__(scenario)
        self.dt = dt
        # In a locality: the whole scenario, which chooses distances.
        self._everywhere: Distances | None = None
        # Building a pair takes a time that is quadratic in the number of its channels.
        self.pair = cache(self.pair)  # type: ignore[method-assign]
        self.pair_on_contact = cache(self.pair_on_contact)  # type: ignore[method-assign]
        self.shell_thickness = cache(self.shell_thickness)  # type: ignore[method-assign]
        self.distance = cache(self.distance)  # type: ignore[method-assign]

    def in_locality(self: _Same, locality: Scenario) -> _Same:
        """Return the same for one of the scenario's `localities`, with the distances that are chosen here."""
        if locality is self.scenario:
            return self
        local = type(self)(locality, self.dt)
        local._everywhere = self
        return local

    def distance(self, direction: Direction) -> float:
        """Return the distance ρ within which two points react, whether given or chosen.

        For a reaction on contact it is 0, or the outer radius of its shell. It is 0 for fewer than two
        reactants.
        """
        reactants = side(direction.equation.reactants)
        if len(reactants) < 2:
            return 0.0
        if self.pair_is_on_contact(reactants):
            return (
                self.contact(reactants) + thickness if (thickness := self.shell_thickness(reactants)) else 0.0
            )
        whole = self._everywhere or self
        return max(direction.table.distance or whole._choose_distance(reactants), whole.widened(reactants))

    def widened(self, reactants: Side) -> float:
        """Return the distance that a pair needs if the step is too long for its given size, and else 0."""
        return 0.0

    def contact(self, names: tuple[str, ...]) -> float:
        """Return the distance at which two molecules touch."""
        self.require_species(names)
        return sum(self.scenario.species[name].radius for name in names)

    def shell_thickness(self, reactants: Side) -> float:
        """Return the thickness of the shell in which a pair on contact has its trials, or 0 if it has none.

        The explicit algorithm lengthens moves, and third spheres reject some. So how often two collide says
        little, whereas the time that they spend in a shell is exact at any step. Linked pairs share one.
        """
        whole = self._everywhere or self
        thickest = math.inf if self.scenario.simulation.algorithm == "explicit" else whole.widened(reactants)
        if not (self.is_stepped and thickest and self.pair_is_on_contact(reactants)):
            return 0.0
        linked = [pair for pair in self.linked_pairs(reactants) if self.pair_is_on_contact(pair)]
        if not all(map(self.is_mobile, linked)):
            return 0.0
        return float(f"{min(max(map(whole._own_shell, linked)), thickest):.3g}")

    def _own_shell(self, reactants: Side) -> float:
        pair, (depleting, others) = self.pair_on_contact(reactants), self._reactivities_on_contact(reactants)
        step = math.sqrt(2 * sum(pair.diffusion) * self.dt)
        # The thickness, in steps, that each constant would take if its trials were certain.
        depleting, others = (
            each * self.dt / (4 * math.pi * pair.core**2 * step) for each in (depleting, others)
        )
        # How long a pair stays does not bear on the mean rate of what uses nothing up.
        thickness = math.sqrt(SHELL_OVER_PROBABILITY * depleting) + others / MOST_IN_SHELL
        return step * min(max(thickness, THINNEST_SHELL), THICKEST_SHELL)

    def _reactivities_on_contact(self, reactants: Side) -> tuple[float, float]:
        """Return a pair's summed intrinsic constant: of the channels that use it up, and of the others."""
        pair, observed, intrinsic = self.pair_on_contact(reactants), 0.0, [0.0, 0.0]
        for channel in self.competing[reactants]:
            if not channel.has_constant:
                intrinsic[not channel.depletes] += (
                    channel.rate * self.dt * encounter(pair, self.dt).well_mixed[0]
                )
            elif channel.is_intrinsic or not channel.depletes:
                intrinsic[not channel.depletes] += channel.rate * symmetry_factor(reactants)
            else:
                observed += channel.rate * symmetry_factor(reactants)
        limit = 4 * math.pi * sum(pair.diffusion) * pair.core
        return (intrinsic[0] + observed) / max(1 - observed / limit, 1e-9), intrinsic[1]

    def is_mobile(self, reactants: Side) -> bool:
        """Return whether a pair moves far enough in a step for its rate constant to be computed."""
        pair = self.pair_on_contact(reactants) if self.pair_is_on_contact(reactants) else self.pair(reactants)
        return self.dt >= pair.time_for(SHORTEST_STEP)

    def products(self, direction: Direction) -> list[ProductPlace]:
        """Return where the reaction puts each of its products."""
        self.require_species(direction.equation.reactants + direction.equation.products)
        return place_products(self.scenario, direction, self.spacing(direction))

    def spacing(self, direction: Direction) -> float:
        """Return the distance σ between the products of a split, unless they are too large for it.

        It is the `unbinding_distance` if that is given. Otherwise it is the reaction distance of the reverse
        reaction, or else the longest that is given for a reaction between the products, or else 0. Products
        that cannot undo the split start beyond any shell in which they react.
        """
        if not 0 < len(direction.equation.reactants) < len(direction.equation.products):
            return 0.0
        if (reverses := self.reverse_reactions(direction)) and (
            thickness := self.shell_thickness(products := side(direction.equation.products))
        ):  # in the middle of where they bind, which keeps detailed balance
            return max(direction.table.unbinding_distance or 0.0, self.contact(products) + thickness / 2)
        if reverses:
            reach = max(map(self.distance, reverses))
        else:
            newborn = [pair for pair in self.reacting_products(direction) if pair != side(direction.kept)]
            sequels = [channel for pair in newborn for channel in self.competing[pair]]
            reach = max((channel.table.distance or 0.0 for channel in sequels), default=0.0)
            # A rejected move leaves two spheres where they are, so within a shell they would react too often.
            if shells := [
                self.distance(self.competing[pair][0]) for pair in newborn if self.shell_thickness(pair)
            ]:
                return max(direction.table.unbinding_distance or 0.0, max(reach, *shells) * (1 + ROUNDING))
        spacing = direction.table.unbinding_distance
        if spacing is None or math.isclose(spacing, reach):
            # Start just out of reach, or rounding would decide whether a pair that has not moved reacts.
            spacing = reach * (1 + ROUNDING)
        return spacing

    def gap(self, direction: Direction) -> float:
        """Return the distance σ at which the two products of a split are born."""
        return max(self.spacing(direction), self.contact(direction.equation.products) * (1 + ROUNDING))

    def pair(self, reactants: Side) -> Pair:
        """Return two reactants and their competing channels in the form that `physics.encounter` takes."""
        pair = self.pair_on_contact(reactants)
        if self.pair_is_on_contact(reactants) and not self.shell_thickness(reactants):
            return pair
        return replace(pair, on_contact=False, distances=tuple(map(self.distance, self.competing[reactants])))

    def pair_on_contact(self, reactants: Side) -> Pair:
        """Return `pair` as it would be if its trials came with its collisions."""
        channels, core = self.competing[reactants], self.contact(reactants)
        first, second = (self.scenario.species[name].diffusion for name in reactants)
        return Pair(
            (first, second), True, (core,) * len(channels), tuple(each.depletes for each in channels), core
        )

    def is_taken_as_well_mixed(self, reactants: Side) -> bool:
        """Return whether two points get a distance so long that diffusion hardly limits their reactions.

        That is done where the result would otherwise hang on a distance that the scenario does not give: if a
        constant is intrinsic, or if the two are born together at no given distance and can go on to a sequel.
        """
        if self.has_given_size(reactants):
            return False
        linked = self._linked_points(reactants)
        return any(channel.is_intrinsic for pair in linked for channel in self.competing[pair]) or any(
            self.sequels(direction, pair) and not self.is_born_apart(direction, pair)
            for pair in linked
            for direction in self._makers[pair]
        )

    def has_given_size(self, reactants: Side) -> bool:
        """Return whether the scenario says at what distance a pair reacts, by radii or by a `distance`."""
        return bool(self.contact(reactants)) or any(
            channel.table.distance
            for pair in self.linked_pairs(reactants)
            for channel in self.competing[pair]
        )

    def is_born_apart(self, direction: Direction, pair: Side) -> bool:
        """Return whether a split puts two points at a given distance σ that their constants allow.

        Diffusion cannot bring them together from σ faster than 4πDσ, so σ must be over k/4πD.
        """
        is_split = len(direction.equation.reactants) == 1 and len(direction.equation.products) == 2
        gap = direction.table.unbinding_distance
        return bool(is_split and gap and gap > self._well_mixed_distance(pair) / WELL_MIXED_DISTANCE)

    def _linked_points(self, reactants: Side) -> list[Side]:
        return [pair for pair in self.linked_pairs(reactants) if not self.pair_is_on_contact(pair)]

    def _choose_distance(self, reactants: Side, scale: float = 1.0) -> float:
        """Return the reaction distance of two points whose table gives none.

        Competing and linked reactions share one distance. If any of them gives one, it is the largest given.
        Otherwise it is the largest that any of the pairs needs to reach `scale` times its constant at
        `CHOSEN_PROBABILITY`, or to be taken as well mixed if that is called for and the box is wide enough.
        """
        linked = self._linked_points(reactants)
        tables = [channel.table for pair in linked for channel in self.competing[pair]]
        if given := [table.distance for table in tables if table.distance]:
            return max(given)
        distance, dt = 0.0, self.dt * self.is_stepped
        for constant, diffusion in self._demands(linked):
            distance = max(distance, distance_for(scale * constant, diffusion, dt, CHOSEN_PROBABILITY))
            if len(linked) > 1:  # both ways of an exchange near the diffusion limit would undo all events
                distance = max(distance, EXCHANGE_MARGIN * constant / (4 * math.pi * diffusion))
        if self.is_taken_as_well_mixed(reactants):
            distance = max(
                distance, min(self._well_mixed_distance(reactants), self._widest_well_mixed(reactants))
            )
        # If no pair both moves and reacts, any short distance serves.
        distance = distance or 1e-6 * min(self.scenario.box.size)
        return float(f"{1.005 * distance:.3g}")  # three digits, never rounded down

    def _demands(self, linked: list[Side]) -> Iterator[tuple[float, float]]:
        """Yield the total constant and the diffusion coefficient of each pair that both reacts and moves."""
        for pair in linked:
            channels = self.competing[pair]
            if not all(channel.has_constant for channel in channels):
                raise ReportedError("distance")
            diffusion = sum(self.scenario.species[name].diffusion for name in pair)
            # An exchange aims at twice its constant, because some of its events are undone at once.
            constant = (
                self.pair_factor(pair) * sum(channel.rate for channel in channels) * min(len(linked), 2)
            )
            if constant and diffusion:
                yield constant, diffusion

    def _well_mixed_distance(self, reactants: Side) -> float:
        demands = self._demands(self._linked_points(reactants))
        return max(
            (WELL_MIXED_DISTANCE * k / (4 * math.pi * diffusion) for k, diffusion in demands), default=0
        )

    def width(self, reactants: Side) -> float:
        """Return how far the narrowest location of these species is across."""
        return min(home_width(self.scenario, self.scenario.species[name]) for name in reactants)

    def _widest_well_mixed(self, reactants: Side) -> float:
        slow, fast = sorted(self.scenario.species[name].diffusion for name in reactants)
        is_catalysis = not any(channel.depletes for channel in self.competing[reactants])
        lingers = is_catalysis and slow < FAR_SLOWER * fast and layout_of(self.scenario).patches
        return (WIDEST_SLOW_CATALYST if lingers else WIDEST_WELL_MIXED) * self.width(reactants)

    def _is_intrinsic(self, direction: Direction) -> bool:
        """Return whether a constant is realised as an intrinsic one, at the pair's reaction distance.

        An intrinsic constant without a distance stands for a well-mixed pair. If the cell is too small for
        the distance that this takes, the constant is realised as the observed one that it would have given.
        """
        if not direction.is_intrinsic:
            return False
        reactants = side(direction.equation.reactants)
        if self.pair_is_on_contact(reactants) or not self.is_taken_as_well_mixed(reactants):
            return True
        return self._well_mixed_distance(reactants) <= self._widest_well_mixed(reactants)
