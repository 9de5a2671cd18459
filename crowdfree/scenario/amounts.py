"""The steps, volumes and numbers of particles that follow from a scenario's keys."""

from collections import defaultdict
from functools import lru_cache

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.capsule import Capsule
from crowdfree.geometry.cuboid import Cuboid
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.enclosure import Enclosure
from crowdfree.geometry.parts import Part
from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario import fields
from crowdfree.scenario.reactions import ROUNDING, all_directions, has_locations, reacts_at_membranes
from crowdfree.scenario.schema import Amount, Box, Clamp, Crowders, Region, Scenario, Simulation, Species
from crowdfree.scenario.solids import is_meshed, mesh_of
from crowdfree.scenario.timing import step_at

# The class for each plain value of box.shape. A sphere is a capsule that is as long as it is wide.
SHAPES: dict[str, type[Domain]] = {"cuboid": Cuboid, "sphere": Capsule, "capsule": Capsule}
FLAT_SKIN = 1e-3  # of the box's side: the thickness that a flat region is given, so that it has zones


def step_count(simulation: Simulation) -> int:
    """Return the number of steps to run. A duration that is no multiple of dt is rounded up."""
    return simulation.steps or step_at(simulation.duration or 0, simulation.dt)


def known_duration(simulation: Simulation) -> float | None:
    """Return the length of a run, or None if it is given in steps that are yet to be chosen."""
    if simulation.duration or simulation.dt == fields.AUTO:
        return simulation.duration
    return (simulation.steps or 0) * simulation.dt or None


def domain_of(box: Box) -> Domain:
    """Return the shape that a [box] table describes."""
    if is_meshed(box):
        return Enclosure.of(mesh_of(box))
    return SHAPES[box.shape](np.array(box.size), np.array(box.boundary) == "periodic")


def corners(region: Region | None, box: Box) -> tuple[fields.Point, fields.Point]:
    """Return the lower and upper corner of a region, or of the whole box if `region` is None."""
    if region:
        return region.min, region.max
    if is_meshed(box):
        return tuple(mesh_of(box).low.tolist()), tuple(mesh_of(box).high.tolist())
    return (0.0, 0.0, 0.0), box.size


def part_of(region: Region | None, box: Box) -> Part:
    """Return the shape of a region, or the cuboid of the whole box if `region` is None."""
    if region and is_meshed(region):
        return Part.of_mesh(mesh_of(region))
    low, high = corners(region, box)
    return Part(
        low, high, float(np.subtract(high, low).min()) / 2 if region and region.shape != "cuboid" else 0.0
    )


def solid_part(region: Region | None, box: Box) -> Part:
    """Return `part_of` a region, but with some thickness if it is flat, as one on a membrane may be."""
    part, (low, high) = part_of(region, box), corners(None, box)
    if part.is_group:
        return part.grown(FLAT_SKIN * min(box.size))
    skin = (part.sides == 0) * FLAT_SKIN * np.array(box.size)
    return (
        Part.between(np.maximum(part.low - skin, low), np.minimum(part.high + skin, high))
        if skin.any()
        else part
    )


def region_volume(region: Region | None, box: Box) -> float:
    """Return the volume of a region within the wall, or of the whole box if `region` is None."""
    if is_meshed(box):
        return domain_of(box).volume_of([part_of(region, box)])
    return _volume(part_of(region, box), box.shape, box.size)


@lru_cache(maxsize=1024)
def _volume(part: Part, shape: str, size: fields.Point) -> float:
    closed = SHAPES[shape](np.array(size), np.zeros(3, bool))  # box.boundary may be invalid
    return closed.volume_of([part])


def bodies(scenario: Scenario) -> dict[str, Species | Crowders]:
    """Return the species and then the crowder populations, by dotted keys such as "species.A"."""
    species = {f"species.{name}": body for name, body in scenario.species.items()}
    return {**species, **{f"crowders.{index}": body for index, body in enumerate(scenario.crowders)}}


class HeldConcentration(float):
    """The concentration of a clamp at a membrane, with the count that its whole volume would have at that."""

    count: int


def body_count(body: Species | Crowders | Amount, box: Box) -> int:
    """Return the number of particles that a volume fraction, a concentration, positions or a count gives.

    Every algorithm rounds a concentration to the same whole number.
    """
    if isinstance(body, Species):  # loading has counted it, in whatever location it is
        return body.count
    if isinstance(body, Crowders) and body.volume_fraction is not None:
        return round(body.volume_fraction * region_volume(body.region, box) / sphere_volume(body.radius))
    if isinstance(body.concentration, HeldConcentration):
        return body.concentration.count
    if body.concentration is not None:
        return round(body.concentration * region_volume(body.region, box))
    positions = None if type(body) is Clamp else body.positions  # type: ignore[union-attr]
    return len(positions) if positions is not None else body.count or 0


def starting_counts(scenario: Scenario) -> Floats:
    """Return the number of molecules of each species at the start."""
    return np.array([species.count for species in scenario.species.values()], float)


@cached(LRUCache(8), key=lambda scenario: id(scenario.species))
def _highest_count(scenario: Scenario) -> tuple[object, int]:
    """The table is kept, so that no other gets its id."""
    return scenario.species, max(species.count for species in scenario.species.values())


def highest_count(scenario: Scenario) -> int:
    """Return the count of the most numerous species at the start."""
    return _highest_count(scenario)[1]


def likely_count(scenario: Scenario, name: str) -> int:
    """Return the count of a species at the start, or that of a clamp on it if that is more."""
    held = (body_count(clamp, scenario.box) for clamp in scenario.clamps if clamp.species == name)
    return max([scenario.species[name].count, *held])


def mixed_species(scenario: Scenario) -> list[str]:
    """Return the names of the species that are kept as a count."""
    return [name for name, species in scenario.species.items() if vars(species).get("well_mixed")]


def are_particles(scenario: Scenario) -> Bools:
    """Return, for each species, whether its molecules are particles."""
    return np.array([not vars(species).get("well_mixed") for species in scenario.species.values()], bool)


def is_finite_size(scenario: Scenario) -> bool:
    """Return whether any species has a radius, so that the finite-size rules of docs/method.md apply."""
    return any(species.radius for species in scenario.species.values())


def is_implicit(scenario: Scenario) -> bool:
    """Return whether the calibrated algorithm is to move all reactants as points, whatever their radii."""
    return scenario.simulation.algorithm == "calibrated" and scenario.simulation.exclusion == "implicit"


def moves_as_point(scenario: Scenario, body: Species | Crowders) -> bool:
    """Return whether the calibration stands in for a body's radius, as it always does on a membrane."""
    is_disc = body.location in scenario.membranes
    return is_implicit(scenario) or (is_disc and scenario.simulation.algorithm == "calibrated")


def simulates_crowders(scenario: Scenario) -> bool:
    """Return whether the algorithm moves every crowder as a particle."""
    return scenario.simulation.algorithm in ("explicit", "cichocki-hinsen")


def is_experiment(scenario: Scenario) -> bool:
    """Return whether a run has an event, a clamp, or a condition that ends it."""
    return bool(scenario.events or scenario.clamps or scenario.simulation.stop_when)


def has_exact_times(scenario: Scenario) -> bool:
    """Return whether first- and zero-order events are a Poisson process, in place of one trial a step."""
    return is_finite_size(scenario) or allows_fast_decay(scenario)


def keeps_any_step(scenario: Scenario) -> bool:
    """Return whether a pair that cannot reach its constant at the given step reacts from further away.

    Release 0.2.0 ran such pairs in any scenario with locations, so those keep running. A calibration does
    this by itself, and "auto" shortens the step instead.
    """
    given = vars(scenario.simulation)
    return (
        has_locations(scenario) and type(given.get("dt")) is float and given.get("algorithm") != "calibrated"
    )


def allows_fast_decay(scenario: Scenario) -> bool:
    """Return whether a molecule's first-order rates may add up to over one event in a step.

    Release 0.2.0 allowed that in any scenario with locations, so those that need it keep it.
    """
    if is_implicit(scenario) or mixed_species(scenario) or reacts_at_membranes(scenario):
        return True
    dt, rates = vars(scenario.simulation).get("dt"), defaultdict[tuple[str, ...], float](float)
    if not (has_locations(scenario) and isinstance(dt, float)):
        return False
    for each in all_directions(scenario):
        if len(each.equation.reactants) == 1 and (each.depletes or not each.has_constant):
            rates[each.equation.reactants] += each.rate * dt
    return max(rates.values(), default=0) > 1 + ROUNDING
