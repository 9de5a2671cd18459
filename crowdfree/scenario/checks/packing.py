"""Check that a scenario's spheres and discs fit in their locations and regions."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.zones import Zones
from crowdfree.physics.crowding import ball_size
from crowdfree.scenario.amounts import (
    bodies,
    body_count,
    domain_of,
    part_of,
    simulates_crowders,
)
from crowdfree.scenario.locations import (
    describe_location,
    fills_box,
    layout_of,
    location_of,
    room_of,
    size_of,
    zone_densities,
)
from crowdfree.scenario.reactions import has_locations
from crowdfree.scenario.schema import AMOUNT_KEYS, Box, Crowders, Scenario, Species

FREEZING = 0.494  # equal hard spheres crystallise above this volume fraction
MIXTURE_LIMIT = 0.505  # the highest volume fraction at which spheres of several sizes are started
JAMMING = 0.64  # the volume fraction of random close packing
DENSEST_DISCS = 0.6  # the highest area fraction. Equal discs begin to order at 0.70.
MAX_ZONES = 100_000


class Spheres(NamedTuple):
    """The equal spheres or discs of one species or crowder population."""

    key: str  # the dotted key that gives their amount
    body: Species | Crowders
    volume: float  # of all of them together, or their area


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield, for each location, the first problem with its volume fraction or that of a region in it.

    Spheres that are simulated must be few enough to start as a fluid. Crowders that are not simulated need
    only stay below random close packing.
    """
    by_location: dict[int, dict[str, Species | Crowders]] = {}
    for path, body in bodies(scenario).items():
        location = location_of(scenario, body) if has_locations(scenario) else 0
        by_location.setdefault(location, {})[path] = body
    for location, own in by_location.items():
        if size_of(scenario, location) and (first := next(_in_location(scenario, location, own), None)):
            yield first  # the later ones would repeat it


def _in_location(scenario: Scenario, location: int, own: dict[str, Species | Crowders]) -> Iterator[Problem]:
    box, place, dimensions = scenario.box, "the box", 3
    if not fills_box(scenario, next(iter(own.values()))):
        layout = layout_of(scenario)
        place = describe_location(layout, location)
        dimensions = layout.dimensions(location)
        hull = layout.hull_of(location)
        for path, body in own.items():
            if hull and dimensions == 3 and 2 * body.radius >= hull.part.sides.min():
                yield Problem(f"{path}.radius", f"It does not fit in {place}.", "Check the unit of length.")
    reactants: list[Spheres] = []
    crowders: list[Spheres] = []
    for path, body in own.items():
        count = body_count(body, box)
        amount = next((key for key in AMOUNT_KEYS[1:] if vars(body).get(key)), "count")
        group = Spheres(f"{path}.{amount}", body, count * ball_size(dimensions, body.radius))
        if group.volume > 0 and (isinstance(body, Species) or room_of(scenario, body) > 0):
            (crowders if isinstance(body, Crowders) else reactants).append(group)
    explicit = simulates_crowders(scenario)
    placed = reactants + crowders if explicit else reactants
    limit = FREEZING if len({group.body.radius for group in placed}) == 1 else MIXTURE_LIMIT

    def too_dense(groups: list[Spheres], fraction: float, highest: float, where: str) -> Iterator[Problem]:
        reason = "cannot be packed at random" if highest == JAMMING else "cannot be started as a fluid"
        measure, things = "volume", "spheres"
        if dimensions == 2:
            highest, measure, things, reason = DENSEST_DISCS, "area", "discs", "are too close to freezing"
        if fraction > highest:
            yield Problem(
                max(groups, key=lambda group: group.volume).key,
                f"The {measure} fraction {where} is {fraction:.3f}, "
                f"and {things} above {highest:.2g} {reason}.",
                f"Use fewer or smaller {things}, or more space.",
            )

    for groups, highest in ((placed, limit), (reactants + crowders, JAMMING)):
        fraction = sum(group.volume for group in groups) / size_of(scenario, location)
        yield from too_dense(groups, fraction, highest, f"of {place}")
    for group in reactants if dimensions == 3 else []:
        if room := _room_for_bodies(group.body, box):
            yield from too_dense([group], group.volume / room, JAMMING, "of its starting region")
    if populations := [group.body for group in crowders if isinstance(group.body, Crowders)]:
        zones = Zones.of(domain_of(box), [part_of(each.region, box) for each in populations])
        if math.prod(zones.shape) > MAX_ZONES:
            fault = f"The regions cut the box into over {MAX_ZONES:,} zones."
            yield Problem("crowders", fault, "Use fewer regions, or align their faces.")
        fraction = (zone_densities(scenario, populations)[1] @ [group.volume for group in crowders]).max()
        yield from too_dense(crowders, fraction, limit if explicit else JAMMING, "in the most crowded region")


def _room_for_bodies(group: Species | Crowders, box: Box) -> float:
    """Return the volume of a starting region with one radius added, as only the centres start within it."""
    part, domain = part_of(group.region, box), domain_of(box)
    if not part.is_cuboid or domain.solid.mesh:
        return domain.volume_of([part.grown(group.radius)])
    low = np.maximum(np.subtract(part.low, group.radius), 0)
    return domain.volume_between(low, low + np.minimum(part.sides + 2 * group.radius, domain.size))
