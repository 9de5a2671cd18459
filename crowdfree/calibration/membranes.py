"""What the discs of a crowded membrane do to its species, and what crowding does to reactions at a membrane.

A reaction is weighed by w = P(reactants and products together)/P(reactants apart), with P the chance of
room. Its reverse has the same numerator, so equilibria change by exactly P(products)/P(reactants).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from crowdfree.calibration.corrections import USUAL_DEPTH
from crowdfree.calibration.fluid import Motion
from crowdfree.calibration.media import Particles
from crowdfree.calibration.probe_cache import ProbeCache
from crowdfree.calibration.validity import NoMediumError
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.physics.approach import Surroundings
from crowdfree.physics.discs import DiscFluid, DiscRow
from crowdfree.physics.mixture import Mixture, Tracer
from crowdfree.scenario.amounts import likely_count
from crowdfree.scenario.locations import locations_of, pair_size
from crowdfree.scenario.reactions import Direction, Meeting, Side

LEAST_COVERED = 0.005  # the share of a membrane within contact of a partner, from which the start matters


@dataclass(frozen=True)
class CrowdedMembrane:
    """What `Fluid` is to a volume: it answers from theory, or from a probe if theory is not good enough."""

    mixture: DiscFluid
    probes: ProbeCache | None
    target_error: float

    def log_insertion(self, radius: float) -> float:
        return self.mixture.log_insertion(radius)

    def motion(self, tracer: Tracer, name: str) -> Motion:
        """Return how a species moves among the discs. Raises `NoMediumError` if they trap it."""
        fluid, (radius, diffusion) = self.mixture, tracer
        theory = fluid.slowing(radius, diffusion)
        doubt = (1 - theory) * max(1 - theory, fluid.fraction)  # Enskog's estimate is exact to first order
        if self.probes and doubt > self.target_error / 2:
            unit = fluid.mean_radius
            discs = zip(fluid.radius / unit, fluid.diffusion / diffusion, fluid.fractions, strict=True)
            probe = {
                "discs": [[float(f"{value:.4g}") for value in each] for each in discs],
                "tracer": float(f"{radius / unit:.4g}"),
                "error": self.target_error,
            }
            if result := self.probes.get(probe, f"the diffusion of {name}"):
                if "failure" in result:
                    raise NoMediumError(f"This concerns {name}. {result['failure']}")
                slowing, time = result["slowing"], result["crossover"] * unit**2 / diffusion
                return Motion(slowing, result["slowing_error"] / slowing, time, result["trapped"])
        return Motion(theory, doubt / 2)


@dataclass(frozen=True)
class AtMembranes:
    """What theory says of the reactions at membranes, among the particles of each location."""

    kinetics: ContinuumKinetics
    fluids: dict[int, Particles]  # by location

    def _location(self, name: str) -> int:
        return locations_of(self.kinetics.scenario, [name])[0]

    def _radius(self, name: str) -> float:
        return self.kinetics.scenario.species[name].radius

    def start_radii(self) -> dict[str, float]:
        """Return the radius by which discs avoid each other, for those whose partners are dense."""
        kinetics, scenario, radii = self.kinetics, self.kinetics.scenario, {}
        for pair in kinetics.competing:
            if len(pair) == 2 and kinetics.pair_meeting(pair) == Meeting.IN_MEMBRANE:
                fluid = self.fluids[self._location(pair[0])]
                starts = [likely_count(scenario, name) for name in pair]
                covered = math.pi * kinetics.contact(pair) ** 2 * max(starts) / pair_size(scenario, pair)
                if isinstance(fluid, DiscFluid) and min(starts) and covered > LEAST_COVERED:
                    for name in filter(self._radius, pair):
                        radii[name] = math.sqrt(
                            max(fluid.avoided_area(self._radius(name)), 0) / (4 * math.pi)
                        )
        return radii

    def surroundings(self, pair: Side, slowings: Sequence[float]) -> Surroundings:
        """Return the conductance between a pair, given their D_long/D. The ligand's fluid sets a site's."""
        solved, mover = self.kinetics.pair(pair), min(pair, key=self.kinetics.is_bound)
        fluid = self.fluids[self._location(mover)]
        diffusion = [self.kinetics.scenario.species[each].diffusion for each in pair]
        near = (
            _at_wall(fluid, self._radius(mover))
            if isinstance(fluid, Mixture)
            else fluid.contact_value(*map(self._radius, pair))
        )
        far = sum(each * slowing for each, slowing in zip(diffusion, slowings, strict=True)) / sum(diffusion)
        return Surroundings(solved.core, near, far, USUAL_DEPTH * fluid.mean_radius, horizon=solved.horizon)

    def log_room(self, direction: Direction) -> float:
        """Return ln P of reactants and products together. In a volume, they share places by rank in size."""
        equation, log_room = direction.equation, 0.0
        for location in set(map(self._location, equation.reactants + equation.products)):
            sides = [
                [name for name in side if self._location(name) == location]
                for side in (equation.reactants, equation.products)
            ]
            fluid = self.fluids[location]
            if isinstance(fluid, DiscFluid):
                log_room += self._room_on_membrane(fluid, direction, sides)
                continue
            for sizes in zip_longest(
                *(sorted(map(self._radius, side), reverse=True) for side in sides), fillvalue=0.0
            ):
                log_room += math.log(_at_wall(fluid, max(sizes))) + fluid.log_insertion(max(sizes))
        return log_room

    def _room_on_membrane(self, fluid: DiscFluid, direction: Direction, sides: list[list[str]]) -> float:
        """Return ln P of both sides together. It is scaled to the known contact value of two that touch."""
        rows, corrections = [self._row(direction, side) for side in sides], []
        for row in rows:
            if len(row) == 2 and any(radii := [radius for _, radius in row]):
                touching = math.log(fluid.contact_value(*radii)) + sum(map(fluid.log_insertion, radii))
                corrections.append(touching - fluid.log_insertion_of_row(row))
        if len(rows[0]) == len(rows[1]) == 2:  # products take the reactants' places, by rank in size
            sizes = [
                max(first[1], second[1])
                for first, second in zip(
                    *(sorted(row, key=lambda disc: disc[1]) for row in rows), strict=True
                )
            ]
            rows = [
                ((0.0, sizes[0]), (max(sum(sizes), *(row[1][0] - row[0][0] for row in rows)), sizes[1])),
                (),
            ]
        return fluid.log_insertion_of_row(rows[0] + rows[1]) + sum(corrections) / max(len(corrections), 1)

    def _row(self, direction: Direction, names: list[str]) -> DiscRow:
        """Return discs that touch, about a catalyst or their centre of friction."""
        species, names = self.kinetics.scenario.species, sorted(names)
        both = (direction, *self.kinetics.inverses(direction))
        distance, offsets = max(each.table.distance or 0.0 for each in both), [0.0]
        for first, second in pairwise(names):
            offsets.append(offsets[-1] + (self._radius(first) + self._radius(second) or distance))
        friction = [
            1e100 if name in direction.kept else 1 / (species[name].diffusion or 1e-50) for name in names
        ]
        centre = sum(offset * weight for offset, weight in zip(offsets, friction, strict=False)) / (
            sum(friction) or 1
        )
        return tuple(
            (offset - centre, self._radius(name)) for offset, name in zip(offsets, names, strict=False)
        )


def _at_wall(fluid: Mixture, radius: float) -> float:
    """Return the density of spheres that touch a wall, over that far from it."""
    return fluid.contact_value(radius, 1e9 * radius)
