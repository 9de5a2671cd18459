"""The steps, volumes and numbers of particles that follow from a scenario's keys."""

import math
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.capsule import Capsule
from crowdfree.geometry.cuboid import Cuboid
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.zones import zones
from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario import fields
from crowdfree.scenario.schema import Box, Crowders, Region, Scenario, Simulation, Species

# The class for each value of box.shape. A sphere is a capsule that is as long as it is wide.
SHAPES: dict[str, type[Domain]] = {"cuboid": Cuboid, "sphere": Capsule, "capsule": Capsule}


def step_count(simulation: Simulation) -> int:
    """Return the number of steps to run. A duration that is no multiple of dt is rounded up."""
    return simulation.steps or math.ceil((simulation.duration or 0) / simulation.dt * (1 - 1e-12))


def domain_of(box: Box) -> Domain:
    """Return the shape that a [box] table describes."""
    return SHAPES[box.shape](np.array(box.size), np.array(box.boundary) == "periodic")


def corners(region: Region | None, box: Box) -> tuple[fields.Point, fields.Point]:
    """Return the lower and upper corner of a region, or of the whole box if `region` is None."""
    return (region.min, region.max) if region else ((0.0, 0.0, 0.0), box.size)


def volume_between(low: Any, high: Any, box: Box) -> float:
    """Return the volume of the cuboid between two corners, less what a curved wall cuts off."""
    closed = SHAPES[box.shape](np.array(box.size), np.zeros(3, bool))  # box.boundary may be invalid
    return closed.volume_between(np.array(low), np.array(high))


def zone_densities(box: Box, low: Floats, high: Floats) -> tuple[list[Floats], Floats]:
    """Cut the box into zones along the faces of the regions `low`..`high`.

    Returns the cutting planes along each axis, and for each zone and region the number density that one
    crowder of that region adds to the zone.
    """
    cuts, inside = zones(np.array(box.size), low, high)
    return cuts, inside / np.array([volume_between(*region, box) for region in zip(low, high, strict=True)])


def region_volume(region: Region | None, box: Box) -> float:
    """Return the volume of a region within the wall, or of the whole box if `region` is None."""
    return volume_between(*corners(region, box), box)


def bodies(scenario: Scenario) -> dict[str, Species | Crowders]:
    """Return the species and then the crowder populations, by dotted keys such as "species.A"."""
    species = {f"species.{name}": body for name, body in scenario.species.items()}
    return {**species, **{f"crowders.{index}": body for index, body in enumerate(scenario.crowders)}}


def body_count(body: Species | Crowders, box: Box) -> int:
    """Return the starting number of particles that a concentration, positions or a count gives.

    Every algorithm rounds a concentration to the same whole number. For crowders use `crowder_count`.
    """
    if body.concentration is not None:
        return round(body.concentration * region_volume(body.region, box))
    return len(body.positions) if body.positions is not None else body.count or 0


def starting_counts(scenario: Scenario) -> Floats:
    """Return the number of molecules of each species at the start."""
    return np.array([species.count for species in scenario.species.values()], float)


def crowder_count(crowders: Crowders, box: Box) -> int:
    """Return the number of crowders in a population. A volume fraction φ gives φV/(4πR³/3), rounded."""
    if crowders.volume_fraction is None:
        return body_count(crowders, box)
    volume = crowders.volume_fraction * region_volume(crowders.region, box)
    return round(volume / sphere_volume(crowders.radius))


def is_finite_size(scenario: Scenario) -> bool:
    """Return whether any species has a radius, so that the finite-size rules of docs/method.md apply."""
    return any(species.radius for species in scenario.species.values())


def is_implicit(scenario: Scenario) -> bool:
    """Return whether the calibrated algorithm is to move all reactants as points, whatever their radii."""
    return scenario.simulation.algorithm == "calibrated" and scenario.simulation.exclusion == "implicit"


def has_exact_times(scenario: Scenario) -> bool:
    """Return whether first- and zero-order events are a Poisson process, in place of one trial a step."""
    return is_finite_size(scenario) or is_implicit(scenario)
