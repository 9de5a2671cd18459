"""Rough rate constants among crowders, for the choices that must be made before a calibration.

Equilibria are those of BMCSL, as in a calibration. Rates and diffusion coefficients are good to about 30%.
"""

import math
from collections import defaultdict
from functools import cache

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.membranes import pair_diffusion
from crowdfree.kinetics.rate_equations import pair_constant
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.mixture import Mixture, in_size_classes
from crowdfree.scenario.amounts import body_count, starting_counts
from crowdfree.scenario.locations import home_size, room_of
from crowdfree.scenario.reactions import Direction, Meeting, Side, side
from crowdfree.scenario.schema import Region, Scenario

DENSEST = 0.55  # a fluid that seems denser is thinned to this volume fraction; a calibration will refuse it
ENSKOG_SHORTFALL = 1.25  # Enskog's long-time D is too low by this factor at most
SIZE_CLASS = 1.3  # reactants whose radii are within this factor count as one component of the fluid
LARGEST_LOG_FACTOR = 30
DISC_SPAN = 3  # the logarithm of a typical distance between discs, over that of their contact


class RoughMedium:
    """The most crowded fluid of each location, with `counts` of each species or else those of the start."""

    def __init__(self, kinetics: Kinetics, counts: Floats | None = None) -> None:
        self._kinetics, self._species = kinetics, kinetics.scenario.species
        for direction in kinetics.directions:
            kinetics.require_species(direction.equation.reactants + direction.equation.products)
        self._counts = starting_counts(kinetics.scenario) if counts is None else counts
        self._fluids: dict[str | None, Mixture | DiscFluid] = {}
        self.diffusion, self._resistances = cache(self._diffusion), cache(self._find_resistances)
        self._room = cache(lambda name: self._fluid(name).log_insertion(self._species[name].radius))

    def _fluid(self, name: str) -> Mixture | DiscFluid:
        """Return the fluid in the location of a species."""
        scenario, location = self._kinetics.scenario, self._species[name].location
        if location not in self._fluids:
            kind = DiscFluid if self._kinetics.is_bound(name) else Mixture
            fluid = kind.of(
                [*_densest_crowders(scenario, location, kind), *_reactants(scenario, name, self._counts)]
            )
            density = fluid.density * DENSEST / max(fluid.fraction, DENSEST)
            self._fluids[location] = kind(fluid.radius, fluid.diffusion, density)
        return self._fluids[location]

    def _diffusion(self, name: str) -> float:
        """Return a species' long-time diffusion coefficient, or somewhat more."""
        species = self._species[name]
        if species.crowded_diffusion or not species.diffusion:
            return species.crowded_diffusion or 0.0
        return species.diffusion * min(
            ENSKOG_SHORTFALL * self._fluid(name).slowing(species.radius, species.diffusion), 1
        )

    def diffusion_control(self, pair: Side) -> float:
        """Return k/4πDσ, which goes from 0 for a slow reaction to 1 at the diffusion limit."""
        by_reaction, by_diffusion = self._resistances(pair)
        return by_diffusion / (by_reaction + by_diffusion)

    def factor(self, direction: Direction) -> float:
        """Return a reaction's rate constant in this fluid over that in dilute solution."""
        reactants, products = side(direction.equation.reactants), side(direction.equation.products)
        room = self._log_insertion(products) - self._log_insertion(reactants)
        room = math.exp(min(max(room, -LARGEST_LOG_FACTOR), LARGEST_LOG_FACTOR))
        if len(reactants) == 2:
            return min(room if len(products) > 1 else 1, 1) / sum(self._resistances(reactants))
        if reactants and self._kinetics.reverse_reactions(direction):
            return room / sum(self._resistances(products))
        return min(room * (self._contact_value(products) if reactants and len(products) == 2 else 1), 1)

    def _find_resistances(self, pair: Side) -> tuple[float, float]:
        """Return the two terms of 1/k = 1/kₐg + 1/4πDσ in this fluid, each times k in dilute solution."""
        kinetics = self._kinetics
        depleting = [channel for channel in kinetics.competing[pair] if channel.depletes]
        constant = kinetics.pair_factor(pair) * sum(
            pair_constant(kinetics.scenario, each, kinetics.dt) for each in depleting
        )
        free, crowded = sum(self._species[name].diffusion for name in pair), sum(map(self.diffusion, pair))
        is_flat = kinetics.pair_meeting(pair) == Meeting.IN_MEMBRANE
        reach = 1 / (2 * DISC_SPAN) if is_flat else kinetics.given_size(pair)
        limit = 4 * math.pi * pair_diffusion(kinetics.scenario, pair) * reach
        control = min(constant / limit, 1) if limit else 0.0
        return (1 - control) / self._contact_value(pair), control * free / crowded if control else 0.0

    def _contact_value(self, pair: Side) -> float:
        first, second = (self._species[name] for name in pair)
        if first.location != second.location:
            return 1.0
        return self._fluid(pair[0]).contact_value(first.radius, second.radius)

    def _log_insertion(self, names: Side) -> float:
        return sum(map(self._room, names))


def _densest_crowders(
    scenario: Scenario, location: str | None, kind: type[Mixture] | type[DiscFluid]
) -> list[tuple[float, float, float]]:
    """Return the radius, D and density of each population of crowders in the densest region of a location."""
    by_region: dict[Region | None, list[tuple[float, float, float]]] = defaultdict(list)
    for crowders in scenario.crowders:
        if crowders.location == location:
            density = body_count(crowders, scenario.box) / (room_of(scenario, crowders) or math.inf)
            by_region[crowders.region].append((crowders.radius, crowders.diffusion, density))
    everywhere = by_region.pop(None, [])
    return everywhere + max(by_region.values(), key=lambda each: kind.of(each).fraction, default=[])


def _reactants(scenario: Scenario, name: str, counts: Floats) -> list[tuple[float, float, float]]:
    """Return the reactants in the location of a species as a few components."""
    location, size = scenario.species[name].location, home_size(scenario, name) or math.inf
    own = (
        (species.radius, species.diffusion, count / size)
        for species, count in zip(scenario.species.values(), counts.tolist(), strict=True)
        if species.location == location
    )
    return in_size_classes(own, 2 if location in scenario.membranes else 3, SIZE_CLASS)
