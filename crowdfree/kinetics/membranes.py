"""The distances at which molecules react at membranes, and where their products land.

Two molecules that have rate constants react when they touch, by Collins and Kimball's law. A run tries them
in a zone that suits its step instead, with the probability that gives the same constant. A reversible
reaction puts its products evenly into the zone or the layer of its reverse. That keeps every equilibrium
exact, however densely the sites lie. docs/membranes.md gives the method.

Within a membrane, a constant depends on the separation at which the concentration is taken. A scenario states
it at the pair's *scale*, and the solvers take it at the horizon of `physics.encounter`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

from crowdfree.kinetics.distances import WELL_MIXED_DISTANCE, Distances
from crowdfree.kinetics.products import ProductPlace, kept_reactants, line_up, place_products, row_offsets
from crowdfree.physics.crowding import ball_size
from crowdfree.physics.encounter import Pair, towards_site
from crowdfree.physics.reactive_wall import layer_depth
from crowdfree.scenario.amounts import likely_count
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.locations import layout_of, pair_size
from crowdfree.scenario.reactions import (
    Direction,
    Meeting,
    Side,
    lives_on_membrane,
    makers_of,
    meeting_of_pair,
    side,
    symmetry_factor,
)
from crowdfree.scenario.schema import Scenario

HORIZON = 100  # times the longest side of the box. No result depends on it.
SCREENING = 1.12  # 2/e^γ: a sink in two dimensions feels the mean density at so many times √(D/rate)
WHOLE_MEMBRANE = 0.26  # and on a small membrane, at this share of the root of its area
ZONE_PROBABILITY = 0.63  # a zone is the smallest whose trial succeeds no more often than this
# The least reach of a site, in steps √(2DΔt) of its ligand. Many sites together then act like the layer of a
# reactive wall, and so have the right rate however dense they are.
SITE_REACH = 0.55
# A slow zone is as hard to reach as a contact at this share of its radius: 5/6 in a volume, and exp(−1/4) in
# a membrane. A zone is never harder to reach than the real contact, so its pairs rebind no more often.
CONTACT_SHARE = {3: 0.8, 2: 0.77}
# Points that cannot react yet drift into each other, which real molecules cannot. From so many contact
# distances apart, they still rebind no more often than those, whatever their rates.
BORN_INACTIVE = 2.6
OVER_ABSORBING = 2  # the least reach of a site, over that at which it would have to react at every touch
AROUND_CORE = 0.7  # the least thickness of a zone around two hard discs, in steps
WIDEST_WELL_MIXED_SITE = 0.01  # of the width of its locations: the limit on the reach of a well-mixed site
OF_CLOUD = 0.02  # the same, of the height √(D/γ) to which a ligand gets before it decays
CHORD_MARGIN = 1.01  # on a distance along a curved membrane, so that its chord is no shorter than intended


def pair_diffusion(scenario: Scenario, pair: Side) -> float:
    """Return the diffusion coefficient of a pair's separation."""
    by_location = sorted(pair, key=lambda name: lives_on_membrane(scenario, name))
    ligand, site = (scenario.species[name].diffusion for name in by_location)
    return towards_site(site, ligand) if meeting_of_pair(scenario, pair) == Meeting.AT_SITE else site + ligand


def contact_of_constants(scenario: Scenario, channels: Sequence[Direction]) -> float:
    """Return the contact distance of two discs if their constants hold there, and else 0.

    Intrinsic constants do, and so does the reverse constant in a table that has an intrinsic one.
    """
    if all(each.table.intrinsic_rate_constant is None for each in channels):
        return 0.0
    radii = sum(scenario.species[name].radius for name in channels[0].equation.reactants)
    return radii or max(each.table.distance or 0.0 for each in channels)


def disc_scale(scenario: Scenario, channels: Sequence[Direction]) -> float:
    """Return the separation at which the constants of two discs hold.

    Unless that is contact, it is the distance over which a molecule depletes its partners, if those are as
    many as the membrane starts with.
    """
    pair, contact = side(channels[0].equation.reactants), contact_of_constants(scenario, channels)
    if contact or any(each.is_intrinsic for each in channels):
        return contact
    area, constant = pair_size(scenario, pair), symmetry_factor(pair) * sum(each.rate for each in channels)
    molecules = sum(likely_count(scenario, name) for name in set(pair))
    diffusion = sum(scenario.species[name].diffusion for name in pair) or math.inf
    depleted = SCREENING * math.sqrt(diffusion * area / (constant * molecules or 1e-300))
    return min(depleted, WHOLE_MEMBRANE * math.sqrt(area))


def contact_share(dimensions: int, strength: float) -> float:
    """Return the share of a zone's radius at which a contact is no easier to reach than the zone.

    `strength` is the zone's rate times its size, over D. Discs react ever nearer the rim of a zone as that
    grows, within R√(π/strength) of it. This formula lies just below the solution by Bessel functions.
    """
    return CONTACT_SHARE[dimensions] ** (1 if dimensions == 3 else (1 + strength / (16 * math.pi)) ** -0.5)


class MembraneDistances(Distances):
    """`Distances`, extended to the reactions that happen at membranes."""

    is_at_horizon = False  # whether the scenario's constants are those at the horizon, as a calibration's are

    def __init__(self, scenario: Scenario, dt: float) -> None:
        super().__init__(scenario, dt)
        self._reaches: Sequence[float] = ()  # by direction, if several places must have the same
        self._zone_reach = cache(self._find_zone_reach)

    # The pairs

    def horizon(self, pair: Side) -> float:
        """Return the separation from which a pair counts as having parted."""
        is_flat = self.pair_meeting(pair) == Meeting.IN_MEMBRANE
        return HORIZON * max(self.scenario.box.size) if is_flat else math.inf

    def constant(self, direction: Direction) -> float:
        """Return a reaction's stated speed or, if two discs make or undo it, its constant at the horizon.

        A reaction and its reverse change by the same factor, so their equilibrium stays as it is stated.
        """
        reactants, load = side(direction.equation.reactants), 0.0
        if self.patches(direction) and direction.has_constant and reactants and not self.is_at_horizon:
            for pair in (reactants, side(direction.equation.products))[: 1 + bool(self.inverses(direction))]:
                if self.has_zone(pair) and self.pair_meeting(pair) == Meeting.IN_MEMBRANE:
                    scale = disc_scale(self.scenario, self.competing[pair])
                    used_up = sum(each.rate for each in self.competing[pair] if each.depletes)
                    load += symmetry_factor(pair) * used_up * self._resistance(pair, scale)
        return direction.rate / (1 + load)

    def _total(self, pair: Side, only_depleting: bool = True) -> float:
        """Return the sum of a pair's observed constants. Intrinsic ones act on a depleted contact."""

        def summed(is_intrinsic: bool, only_depleting: bool) -> float:
            channels = (each for each in self.competing[pair] if each.depletes or not only_depleting)
            own = (each for each in channels if self._is_intrinsic(each) == is_intrinsic)
            return self.pair_factor(pair) * sum(map(self.constant, own))

        if intrinsic := summed(True, only_depleting):
            resistance = self._resistance(pair, self.given_size(pair))
            intrinsic *= max(1 - summed(False, True) * resistance, 0) / (1 + summed(True, True) * resistance)
        return summed(False, only_depleting) + intrinsic

    def _resistance(self, pair: Side, distance: float) -> float:
        """Return 1/k of a pair that reacts whenever it comes within a distance."""
        diffusion, horizon = pair_diffusion(self.scenario, pair) or math.inf, self.horizon(pair)
        if math.isinf(horizon):
            return 1 / (4 * math.pi * diffusion * distance)
        return math.log(horizon / distance) / (2 * math.pi * diffusion)

    def constant_while_alive(self, pair: Side, rate: float) -> float:
        """Return the constant of two discs at the distance that they cover before they decay at this rate."""
        if not (total := self._total(pair)):
            return 0.0
        covered = max(SCREENING * math.sqrt(pair_diffusion(self.scenario, pair) / rate), self.touching(pair))
        return 1 / max(1 / total - self._resistance(pair, min(covered, self.horizon(pair))), 1e-3 / total)

    def _absorbing_distance(self, pair: Side) -> float:
        """Return the distance at which a pair would have to react at every touch."""
        ratio = self._total(pair) / (4 * math.pi * (pair_diffusion(self.scenario, pair) or math.inf))
        return (
            ratio
            if math.isinf(self.horizon(pair)) or not ratio
            else self.horizon(pair) * math.exp(-0.5 / ratio)
        )

    def given_size(self, pair: Side) -> float:
        """Return the sum of a pair's radii or the longest `distance` of its reactions, or else 0."""
        return max(self.contact(pair), *(each.table.distance or 0.0 for each in self.competing[pair]))

    def touching(self, pair: Side) -> float:
        """Return the distance at which a pair that has a zone really reacts.

        Without a given size, a site is well mixed and two discs touch at their scale. Two discs whose plain
        constant is too large for their size are taken to be as large as it needs.
        """
        size, channels = self.given_size(pair), self.competing[pair]
        if self.pair_meeting(pair) == Meeting.AT_SITE:
            size = size or WELL_MIXED_DISTANCE * self._absorbing_distance(pair)
        elif not contact_of_constants(self.scenario, channels):
            scale = disc_scale(self.scenario, channels)
            needed = CHORD_MARGIN * self._absorbing_distance(pair)
            if len(self.linked_pairs(pair)) > 1 and not self.is_at_horizon:
                needed = max(needed, CHORD_MARGIN * scale * self._least_share_of_scale(pair))
            size = max(size or scale, needed)
        return size or 1e-6 * self.width(pair)

    def _least_share_of_scale(self, pair: Side) -> float:
        """Return the share of their scales at which linked discs with plain constants always react."""
        slack, ratio = 1.0, 0.0
        for each in self.linked_pairs(pair):
            if self.pair_meeting(each) == Meeting.IN_MEMBRANE:
                channels, total = self.competing[each], self._total(each)
                slack -= total * self._resistance(each, disc_scale(self.scenario, channels))
                if not contact_of_constants(self.scenario, channels):
                    ratio += total / (2 * math.pi * (pair_diffusion(self.scenario, each) or math.inf))
        return math.exp(-max(slack, 0) / ratio) if ratio else 0.0

    def moving_pair(self, names: Side) -> Pair:
        """Return two molecules as a run moves them, without any reactions."""
        if self.pair_meeting(names) == Meeting.AT_SITE:
            return Pair((pair_diffusion(self.scenario, names), 0.0), False, (), ())
        first, second = (self.scenario.species[name].diffusion for name in names)
        return Pair((first, second), False, (), (), self.contact(names), self.horizon(names))

    def pair_on_contact(self, reactants: Side) -> Pair:
        pair = replace(super().pair_on_contact(reactants), horizon=self.horizon(reactants))
        if not self.has_zone(reactants):
            return pair
        touching, diffusion = self.touching(reactants), self.moving_pair(reactants).diffusion
        return replace(pair, diffusion=diffusion, core=touching, distances=(touching,) * len(pair.distances))

    def pair(self, reactants: Side) -> Pair:
        channels = self.competing[reactants]
        if not self.patches(channels[0]):
            return super().pair(reactants)
        if self.has_zone(reactants) and not self.is_stepped:
            return self.pair_on_contact(reactants)
        distances, depletes = tuple(map(self.distance, channels)), tuple(each.depletes for each in channels)
        return replace(self.moving_pair(reactants), distances=distances, depletes=depletes)

    def is_taken_as_well_mixed(self, reactants: Side) -> bool:
        return self.pair_meeting(reactants) != Meeting.IN_MEMBRANE and super().is_taken_as_well_mixed(
            reactants
        )

    def is_born_apart(self, direction: Direction, pair: Side) -> bool:
        return self.pair_meeting(pair) != Meeting.IN_MEMBRANE and super().is_born_apart(direction, pair)

    def _is_intrinsic(self, direction: Direction) -> bool:
        if not self.patches(direction):
            return super()._is_intrinsic(direction)
        is_at_site = direction.is_intrinsic and self.meeting(direction) == Meeting.AT_SITE
        return is_at_site and bool(self.given_size(side(direction.equation.reactants)))

    # Zones and layers

    def distance(self, direction: Direction) -> float:
        """Return what `Distances.distance` does, or the reach of a zone, or the depth of a layer."""
        reactants = side(direction.equation.reactants)
        is_in_layer = self.meeting(direction) == Meeting.AT_SURFACE
        if not (is_in_layer or self.has_zone(reactants)):
            return super().distance(direction)
        if not (is_in_layer or self.is_stepped):
            return self.touching(reactants)
        if self._reaches:
            return self._reaches[self.places[direction]]
        if self._everywhere:
            return self._everywhere.distance(self._everywhere.directions[self.places[direction]])
        if not is_in_layer:
            return self._zone_reach(frozenset(self.linked_pairs(reactants)))
        return float(f"{layer_depth(self.reactivity_in_steps(direction)) * self.step(reactants[0]):.9g}")

    def step(self, name: str) -> float:
        """Return the standard deviation √(2DΔt) of a species' move along one axis."""
        return math.sqrt(2 * self.scenario.species[name].diffusion * self.dt)

    def layer_rivals(self, direction: Direction) -> list[Direction]:
        """Return the reactions of one molecule with one surface, of which `direction` is one."""
        return self.layers[direction.equation.reactants[0], self.patches(direction)]

    def reactivity_in_steps(self, direction: Direction) -> float:
        """Return κΔt/√(2DΔt), with κ the sum of the constants by which a surface uses up this reactant."""
        total = sum(each.rate for each in self.layer_rivals(direction) if each.depletes)
        return total * self.dt / self.step(direction.equation.reactants[0])

    def _find_zone_reach(self, linked: frozenset[Side]) -> float:
        """Return the least reach that suits all linked pairs, and at which no trial is too likely.

        A zone of size W gives 1/k = Δt/pW + Ω, where Ω is what diffusion adds, and an exchange adds the Ω of
        the way back. Here Ω is bounded from above, so no solver is needed.
        """
        moving = {pair: self.moving_pair(pair) for pair in linked}
        reach = max(self._least_reach(pair, each) for pair, each in moving.items())
        totals = {pair: (self._total(pair), self._total(pair, False)) for pair in linked}
        fastest = max(every for _, every in totals.values()) or math.inf

        def is_enough() -> bool:
            slack, demands = 1.0, []
            for pair, each in moving.items():
                if not (diffusion := sum(each.diffusion)):
                    continue
                felt = (
                    (each.core + reach) / 2 if each.core else max(reach, math.sqrt(2 * diffusion * self.dt))
                )
                size = ball_size(each.dimensions, reach) - ball_size(each.dimensions, each.core)
                rate = ZONE_PROBABILITY / self.dt * totals[pair][0] / fastest
                felt *= 1 if each.core else contact_share(each.dimensions, rate * size / diffusion)
                slack -= totals[pair][0] * self._resistance(pair, felt)
                demands.append(totals[pair][1] * self.dt / (ZONE_PROBABILITY * size))
            return max(demands, default=0) <= slack

        core, longest = max(each.core for each in moving.values()), 10 * max(self.scenario.box.size)
        while reach < longest and not is_enough():
            reach += 0.02 * (reach - core)
        return core + float(f"{reach - core:.3g}")

    def _widest_well_mixed_site(self, pair: Side, ligand: str) -> float:
        """Return a reach that is short beside the cell, and beside a cloud that something else releases."""
        (site,), patches = set(pair) - {ligand}, self.patches(self.competing[pair][0])
        widest = WIDEST_WELL_MIXED_SITE * self.width(pair)
        rate = sum(each.rate for each in self.competing.get((ligand,), []) if each.depletes)
        making = (
            *makers_of(self.scenario, ligand),
            *(each for each in self.reactions_of[ligand] if ligand in each.kept),
        )
        for each in making if rate else ():
            if site not in each.equation.products and self.patches(each) == patches:
                return min(widest, OF_CLOUD * math.sqrt(self.scenario.species[ligand].diffusion / rate))
        return widest

    def _least_reach(self, pair: Side, moving: Pair) -> float:
        size, total, strength = self.given_size(pair), self._total(pair), 0.0
        if size and total and any(moving.diffusion):  # kₐ/D, at which the zone starts as fast as the contact
            strength = total / max(1 - total * self._resistance(pair, size), 1e-6) / sum(moving.diffusion)
        least = max(size / contact_share(moving.dimensions, strength), 1e-6 * self.width(pair))
        if moving.core:
            step = math.sqrt(2 * sum(moving.diffusion) * self.dt)
            return moving.core + max(AROUND_CORE * step, 1e-3 * moving.core)
        if moving.dimensions == 3:
            ligand = min(pair, key=self.is_bound)
            least = max(
                least, SITE_REACH * self.step(ligand), OVER_ABSORBING * self._absorbing_distance(pair)
            )
            if self.is_taken_as_well_mixed(pair):
                least = max(
                    least, min(self._well_mixed_distance(pair), self._widest_well_mixed_site(pair, ligand))
                )
        return least

    # The products

    def spread(self, direction: Direction) -> float | None:
        """Return core/reach of the zone over which two products are spread evenly, or None if they are not.

        They are if they can undo the reaction at a membrane, and do not take the places of its reactants.
        """
        products = side(direction.equation.products)
        if not (
            self.patches(direction) and direction.equation.reactants and self.reverse_reactions(direction)
        ):
            return None
        has_gap = not self.is_stepped if self.has_zone(products) else direction.table.unbinding_distance
        if has_gap or self._stays_in_place(direction):
            return None
        return self.moving_pair(products).core / self.distance(self.reverse_reactions(direction)[0])

    def _stays_in_place(self, direction: Direction) -> bool:
        """Return whether two molecules leave two in their places, which have room there, and back."""
        reactants, products = direction.equation.reactants, direction.equation.products
        if len(reactants) != 2 or len(bound := tuple(filter(self.is_bound, products))) < 1:
            return False
        if self.meeting(direction) == Meeting.AT_SITE:
            return not all(map(self.is_bound, direction.kept))  # the ligand is kept
        if len(bound) != 2:
            return len(bound) > 2
        old, new = self.contact(reactants), self.contact(bound)
        return math.isclose(old, new) or (new < old and not self.inverses(direction))

    def site(self, direction: Direction) -> float | None:
        """Return where a pair reacts at a membrane, from 0 at its first reactant to 1 at its second.

        That is at a site, at a catalyst, or at the centre of friction. Two discs that stay in their places
        react half-way.
        """
        reactants, kept = direction.equation.reactants, kept_reactants(direction)
        if len(reactants) < 2 or not self.patches(direction):
            return None
        if self.meeting(direction) == Meeting.AT_SITE:
            return float(self.is_bound(reactants[1]))
        if any(kept):
            return float(kept.index(True))
        first, second = (self.scenario.species[name].diffusion for name in reactants)
        return 0.5 if self._stays_in_place(direction) or not first + second else first / (first + second)

    def spacing(self, direction: Direction) -> float:
        """Return what `Distances.spacing` does. At a membrane, products also start beyond any zone ahead."""
        if not self.patches(direction):
            return super().spacing(direction)
        spacing = direction.table.unbinding_distance or 0.0
        for born in combinations(direction.equation.products, 2):
            spacing = max(spacing, self.contact(born) * (self.pair_meeting(born) != Meeting.AT_SITE))
            for pair in self.pairs_ahead(born):
                if self.has_zone(pair):
                    spacing = max(spacing, self.distance(self.competing[pair][0]))
                    if self.is_stepped and pair != side(born) and not self.moving_pair(pair).core:
                        spacing = max(spacing, BORN_INACTIVE * self.given_size(pair))
                elif not direction.table.unbinding_distance:
                    spacing = max(spacing, self.given_size(pair))
        is_curved = math.isfinite(layout_of(self.scenario).patches[self.patches(direction)[0]].radius)
        return spacing * (CHORD_MARGIN if is_curved and self.is_stepped else 1 + 1e-6)

    def products(self, direction: Direction) -> list[ProductPlace]:
        if not self.patches(direction):
            return super().products(direction)
        reactants, site = direction.equation.reactants, self.site(direction) or 0.0
        made = list(direction.equation.products)
        for name in direction.kept:
            made.remove(name)
        kept = [
            ProductPlace(name, float(place), is_new=False)
            for place, (name, is_kept) in enumerate(zip(reactants, kept_reactants(direction), strict=True))
            if is_kept
        ]
        if not reactants:
            return [ProductPlace(name, depth=self._release_depth(direction, name)) for name in made]
        if self.spread(direction) is None:
            return kept + self._on_membrane(direction, site, made) + self._released(direction, site, made)
        reverse = self.reverse_reactions(direction)[0]
        centre, reach = self.site(reverse) or 0.0, self.distance(reverse)
        new = zip(reverse.equation.reactants, kept_reactants(reverse), strict=True)
        return kept + [
            ProductPlace(name, site, (centre - place if self.is_bound(name) else 1) * reach)
            for place, (name, is_kept) in enumerate(new)
            if not is_kept
        ]

    def _on_membrane(self, direction: Direction, site: float, made: list[str]) -> list[ProductPlace]:
        """Place the new products that stay on the membrane as in a volume, or else line them up at `site`."""
        equation, spacing = direction.equation, self.spacing(direction)
        if not (made := list(filter(self.is_bound, made))):
            return []
        kept = list(filter(self.is_bound, direction.kept))
        if self.meeting(direction) == Meeting.IN_MEMBRANE and self._stays_in_place(direction):
            bound = replace(direction, equation=Equation(equation.reactants, (*kept, *made)))
            return [each for each in place_products(self.scenario, bound, spacing) if each.is_new]
        row = line_up(self.scenario, kept, made, spacing)
        return [each._replace(weight=site) for each in row if each.is_new]

    def _released(self, direction: Direction, site: float, made: list[str]) -> list[ProductPlace]:
        """Line up the products that go into a volume. One that may bind to another starts on a half ball."""
        bound, spacing = list(filter(self.is_bound, direction.equation.products)), self.spacing(direction)
        made = [name for name in made if not self.is_bound(name)]
        ligands = [name for name in made if any(self.pairs_ahead((name, each)) for each in bound)]
        places = [ProductPlace(name, site, spacing * rank) for rank, name in enumerate(ligands, 1)]
        for name in ligands:
            made.remove(name)
        before = [*(name for name in direction.kept if not self.is_bound(name)), *ligands]
        offsets = row_offsets(self.scenario, [*before, *made], spacing).tolist()[len(before) :]
        return places + [
            ProductPlace(
                name, site, offset + spacing * bool(ligands), depth=self._release_depth(direction, name)
            )
            for name, offset in zip(made, offsets, strict=False)
        ]

    def _release_depth(self, direction: Direction, name: str) -> float:
        """Return the depth of the layer in which a molecule reacts with this surface, or would if it did.

        If sites take it, the layer has the mean depth of their half balls. What a surface releases and takes
        back then leaves no gradient, as at a real one.
        """
        if self.is_bound(name):
            return 0.0
        if rivals := self.layers.get((name, self.released_at(direction))):
            return self.distance(rivals[0])
        takers = [
            each
            for each in self.reactions_of[name]
            if each.rate
            if self.has_zone(each.equation.reactants) and self.patches(each) == self.released_at(direction)
        ]
        if takers and self.is_stepped:
            return 0.75 * self.distance(max(takers, key=lambda each: (name not in each.kept, each.rate)))
        return max(SITE_REACH * self.step(name), layout_of(self.scenario).slack)
