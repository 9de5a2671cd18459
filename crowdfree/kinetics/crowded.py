"""Rough rate constants among crowders, for the choices that must be made before a calibration.

Equilibria are those of BMCSL, as in a calibration. Rates and diffusion coefficients are good to about 30%.
"""

import math
from collections import defaultdict
from functools import cache

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.rate_equations import pair_constant
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.amounts import crowder_count, region_volume, starting_counts
from crowdfree.scenario.reactions import Direction, Side, side, symmetry_factor
from crowdfree.scenario.schema import Region, Scenario

DENSEST = 0.55  # a fluid that seems denser is thinned to this volume fraction; a calibration will refuse it
ENSKOG_SHORTFALL = 1.25  # Enskog's long-time D is too low by this factor at most
SIZE_CLASS = 1.3  # reactants whose radii are within this factor count as one component of the fluid
LARGEST_LOG_FACTOR = 30


class RoughMedium:
    """The most crowded fluid of a scenario, with `counts` molecules of each species or those of the start."""

    def __init__(self, kinetics: Kinetics, counts: Floats | None = None) -> None:
        self._kinetics, self._species = kinetics, kinetics.scenario.species
        for direction in kinetics.directions:
            kinetics.require_species(direction.equation.reactants + direction.equation.products)
        counts = starting_counts(kinetics.scenario) if counts is None else counts
        fluid = Mixture.of([*_densest_crowders(kinetics.scenario), *_reactants(kinetics.scenario, counts)])
        self._fluid = Mixture(
            fluid.radius, fluid.diffusion, fluid.density * DENSEST / max(fluid.fraction, DENSEST)
        )
        self.diffusion = cache(self._diffusion)

    def _diffusion(self, name: str) -> float:
        """Return a species' long-time diffusion coefficient, or somewhat more."""
        species = self._species[name]
        if species.crowded_diffusion or not species.diffusion:
            return species.crowded_diffusion or 0.0
        return species.diffusion * min(
            ENSKOG_SHORTFALL * self._fluid.slowing(species.radius, species.diffusion), 1
        )

    def size(self, pair: Side) -> float:
        """Return the distance at which the scenario lets a pair react, or 0 if it gives none."""
        given = [channel.table.distance or 0.0 for channel in self._kinetics.competing[pair]]
        return sum(self._species[name].radius for name in pair) or max(given)

    def diffusion_control(self, pair: Side) -> float:
        """Return k/4πDσ, which goes from 0 for a slow reaction to 1 at the diffusion limit."""
        by_reaction, by_diffusion = self._resistances(pair)
        return by_diffusion / (by_reaction + by_diffusion)

    def factor(self, direction: Direction) -> float:
        """Return a reaction's rate constant in this fluid over that in dilute solution."""
        reactants, products = side(direction.equation.reactants), side(direction.equation.products)
        room = self._log_insertion(products) - self._log_insertion(reactants)
        room = math.exp(float(np.clip(room, -LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR)))
        if len(reactants) == 2:
            return min(room if len(products) > 1 else 1, 1) / sum(self._resistances(reactants))
        if reactants and self._kinetics.reverse_reactions(direction):
            return room / sum(self._resistances(products))
        return min(room * (self._contact_value(products) if reactants and len(products) == 2 else 1), 1)

    def _resistances(self, pair: Side) -> tuple[float, float]:
        """Return the two terms of 1/k = 1/kₐg + 1/4πDσ in this fluid, each times k in dilute solution."""
        kinetics = self._kinetics
        depleting = [channel for channel in kinetics.competing[pair] if channel.depletes]
        constant = symmetry_factor(pair) * sum(
            pair_constant(kinetics.scenario, each, kinetics.dt) for each in depleting
        )
        free, crowded = sum(self._species[name].diffusion for name in pair), sum(map(self.diffusion, pair))
        control = min(constant / limit, 1) if (limit := 4 * math.pi * free * self.size(pair)) else 0.0
        return (1 - control) / self._contact_value(pair), control * free / crowded if control else 0.0

    def _contact_value(self, pair: Side) -> float:
        return self._fluid.contact_value(*(self._species[name].radius for name in pair))

    def _log_insertion(self, names: Side) -> float:
        return sum(self._fluid.log_insertion(self._species[name].radius) for name in names)


def _densest_crowders(scenario: Scenario) -> list[tuple[float, float, float]]:
    """Return the radius, D and density of each population of crowders in the densest region."""
    by_region: dict[Region | None, list[tuple[float, float, float]]] = defaultdict(list)
    for crowders in scenario.crowders:
        density = crowder_count(crowders, scenario.box) / (
            region_volume(crowders.region, scenario.box) or math.inf
        )
        by_region[crowders.region].append((crowders.radius, crowders.diffusion, density))
    everywhere = by_region.pop(None, [])
    return everywhere + max(by_region.values(), key=lambda each: Mixture.of(each).fraction, default=[])


def _reactants(scenario: Scenario, counts: Floats) -> list[tuple[float, float, float]]:
    """Return the reactants as a few components, each with the volume and the surface of its size class."""
    classes = defaultdict(list)
    for species, count in zip(scenario.species.values(), counts.tolist(), strict=True):
        if species.radius and count > 0:
            volume = count * sphere_volume(species.radius)
            sums = volume, volume / species.radius, volume * species.diffusion
            classes[round(math.log(species.radius, SIZE_CLASS))].append(sums)
    box = region_volume(None, scenario.box) or math.inf
    totals = [np.sum(members, axis=0).tolist() for members in classes.values()]
    return [
        (volume / surface, mobility / volume, volume / sphere_volume(volume / surface) / box)
        for volume, surface, mobility in totals
        if surface > 0
    ]
