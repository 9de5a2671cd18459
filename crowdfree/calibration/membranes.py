"""What the discs of a crowded membrane do to its species, and what crowding does to reactions at a membrane.

A reaction is weighed by w = P(reactants and products together)/P(reactants apart), with P the chance of
room. Its reverse has the same numerator, so equilibria change by exactly P(products)/P(reactants).
"""

import math
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

from scipy.special import expn

from crowdfree.calibration.corrections import USUAL_DEPTH
from crowdfree.calibration.probe_cache import ProbeCache
from crowdfree.calibration.validity import NoMediumError
from crowdfree.kinetics.located.encounters import Encounters, Meeting
from crowdfree.physics.discs import DiscFluid, DiscRow
from crowdfree.physics.mixture import Mixture
from crowdfree.physics.reaction_zones import ZoneShape
from crowdfree.scenario.reactions import Direction

LEAST_COVERED = 0.005  # the share of a membrane within contact of a partner, from which the start matters


class SpeciesInPlace(NamedTuple):
    """What the crowders of its location do to a species."""

    diffusion: float  # at long times
    error: float = 0.0  # relative
    log_insertion: float = 0.0
    drag: float = 1.0  # the part of D_long/D that a measured value has beyond hard particles
    crossover: float = 0.0
    trapped: float = 0.0


def among_discs(
    fluid: DiscFluid, name: str, radius: float, diffusion: float, error: float, probes: ProbeCache
) -> SpeciesInPlace:
    """Return what a membrane's discs do to a species. Raises `NoMediumError` if they trap it."""
    theory, room = fluid.slowing(radius, diffusion), fluid.log_insertion(radius)
    doubt = (1 - theory) * max(1 - theory, fluid.fraction)  # Enskog's estimate is exact to first order
    if doubt > error / 2:
        unit = fluid.mean_radius
        discs = zip(fluid.radius / unit, fluid.diffusion / diffusion, fluid.fractions, strict=True)
        probe = {
            "discs": [[float(f"{value:.4g}") for value in each] for each in discs],
            "tracer": float(f"{radius / unit:.4g}"),
            "error": error,
        }
        if result := probes.get(probe, f"the diffusion of {name}"):
            if "failure" in result:
                raise NoMediumError(f"This concerns {name}. {result['failure']}")
            slowing, time = result["slowing"], result["crossover"] * unit**2 / diffusion
            return SpeciesInPlace(
                diffusion * slowing, result["slowing_error"] / slowing, room, 1.0, time, result["trapped"]
            )
    return SpeciesInPlace(diffusion * theory, doubt / 2, room)


@dataclass(frozen=True)
class SurfaceReactions:
    """The crowded constants of the reactions that happen at membranes."""

    kinetics: Encounters  # in dilute solution
    species: dict[str, SpeciesInPlace]
    fluids: dict[int, DiscFluid | Mixture]  # by location

    def factor(self, direction: Direction) -> float:
        """Return the factor on a reaction's constant."""
        both = filter(None, (direction, self.kinetics.reverse(direction)))
        return self._weight(direction) * math.prod(
            self._by_diffusion(self.kinetics.meeting_of[each]) for each in both
        )

    def start_radii(self) -> dict[str, float]:
        """Return the radius by which discs avoid each other, for those whose partners are dense."""
        kinetics, radii = self.kinetics, {}
        for meeting in (each for each in kinetics.meetings.values() if each.shape == ZoneShape.DISC):
            fluid, starts = (
                self.fluids[kinetics.location(meeting.reactants[0])],
                [kinetics.starts[name] for name in meeting.reactants],
            )
            covered = (
                math.pi
                * kinetics.contact(meeting) ** 2
                * max(starts)
                / kinetics.layout.area(meeting.site.patches)
            )
            if isinstance(fluid, DiscFluid) and min(starts) and covered > LEAST_COVERED:
                for name in filter(self._radius, meeting.reactants):
                    radii[name] = math.sqrt(max(fluid.avoided_area(self._radius(name)), 0) / (4 * math.pi))
        return radii

    def _radius(self, name: str) -> float:
        return self.kinetics.scenario.species[name].radius

    def _weight(self, direction: Direction) -> float:
        """Return w. In a volume, a reactant and a product of the same rank in size share a place."""
        equation, location = direction.equation, self.kinetics.location
        log_room = -sum(self.species[name].log_insertion for name in equation.reactants)
        for place in set(map(location, equation.reactants + equation.products)):
            sides = [
                [name for name in side if location(name) == place]
                for side in (equation.reactants, equation.products)
            ]
            fluid = self.fluids[place]
            if isinstance(fluid, DiscFluid):
                log_room += self._room_on_membrane(fluid, direction, sides)
                continue
            for sizes in zip_longest(
                *(sorted(map(self._radius, side), reverse=True) for side in sides), fillvalue=0.0
            ):
                log_room += math.log(_at_wall(fluid, max(sizes))) + fluid.log_insertion(max(sizes))
        return math.exp(log_room)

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
        both = filter(None, (direction, self.kinetics.reverse(direction)))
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

    def _conductances(self, meeting: Meeting) -> tuple[float, float, float]:
        """Return D × conductance of a pair at contact and far apart, and the depth over which it changes."""
        names, fluid = meeting.reactants, self.fluids[self.kinetics.location(meeting.reactants[0])]
        free = sum(self.kinetics.scenario.species[name].diffusion * self.species[name].drag for name in names)
        radii = list(map(self._radius, names))
        crowding = fluid.contact_value(*radii) if isinstance(fluid, DiscFluid) else _at_wall(fluid, radii[0])
        depth = max(USUAL_DEPTH * fluid.mean_radius, self.kinetics.contact(meeting) / 500)
        return free * crowding, sum(self.species[name].diffusion for name in names), depth

    def _added(self, meeting: Meeting, order: int) -> float:
        """Return the integral from contact outwards, of (1/c − 1/c_far) (σ/x)^order dx/σ, with c as above."""
        (near, far, depth), contact = self._conductances(meeting), self.kinetics.contact(meeting)
        return (1 / near - 1 / far) * math.exp(contact / depth) * float(expn(order, contact / depth))

    def _by_diffusion(self, meeting: Meeting) -> float:
        """Return the further factor on binding from a volume to a site, by Collins and Kimball's law."""
        kinetics = self.kinetics
        if (
            meeting.shape != ZoneShape.HALF_BALL
            or not meeting.has_constants
            or math.isinf(limit := kinetics.diffusion_limit(meeting))
        ):
            return 1.0
        escape = 1 - sum(map(kinetics.dilute_constant, meeting.directions)) / limit
        weighed = sum(kinetics.dilute_constant(each) * self._weight(each) for each in meeting.directions)
        resistance = (1 / self._conductances(meeting)[1] + self._added(meeting, 2)) / (
            2 * math.pi * kinetics.contact(meeting)
        )
        return 1 / (escape + weighed * resistance)

    def resistance(self, meeting: Meeting) -> float:
        """Return what crowding adds to the resistance of two discs, beyond their D and their factors."""
        kinetics = self.kinetics
        total = sum(map(kinetics.dilute_constant, meeting.directions))
        if meeting.shape != ZoneShape.DISC or not (
            meeting.has_constants and total and kinetics.contact(meeting)
        ):
            return 0.0
        # An observed constant holds diffusion from contact out to its scale, which crowding only slows.
        span = max(math.log(kinetics.scale(meeting) / kinetics.contact(meeting)), 0) / (2 * math.pi)
        free = sum(kinetics.scenario.species[name].diffusion for name in meeting.reactants)
        weight = (
            sum(kinetics.dilute_constant(each) * self.factor(each) for each in meeting.directions) / total
        )
        inner = min(span / free, 1 / total)
        return self._added(meeting, 1) / (2 * math.pi) + inner * (
            free / self._conductances(meeting)[1] - 1 / weight
        )


def _at_wall(fluid: Mixture, radius: float) -> float:
    """Return the density of spheres that touch a wall, over that far from it."""
    return fluid.contact_value(radius, 1e9 * radius)
