"""Check that a region suits its use. `scenario.regions` has checked its shape and that it is in the box."""

from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.scenario.amounts import bodies, domain_of, part_of
from crowdfree.scenario.locations import has_locations
from crowdfree.scenario.reactions import all_directions
from crowdfree.scenario.schema import Region, Scenario

LEAST_SHARE = 0.01  # of the cuboid around a rounded region, which the walls must leave of it
MOST_ROUNDED, MOST_REACTION_REGIONS = 6, 8  # different regions; each can double the number of zones


def room_in_region(
    scenario: Scenario, region: Region | None, radius: float, key: str, needs_volume: bool = True
) -> Iterator[Problem]:
    """Check that the centre of a sphere can be in a region, which may be flat unless it `needs_volume`."""
    if region is None or has_locations(scenario):  # `checks.located` sees to those
        return
    box, found = scenario.box, []
    for axis, low, high, side, boundary in zip(
        "xyz", region.min, region.max, box.size, box.boundary, strict=True
    ):
        span = f"Along {axis} it spans {low:g} to {high:g}"
        if low == high and needs_volume:
            found.append(Problem(key, f"{span}, which is empty.", "Put min below max."))
        elif boundary == "reflecting" and (high < radius or low > side - radius):
            fault = f"{span}, so its spheres would stick out through the wall."
            found.append(Problem(key, fault, "Let it reach further than one radius from the wall."))
    yield from found
    if not found and not _has_room(scenario, region, radius):
        fault = f"It has no room inside the wall of the {box.shape}."
        yield Problem(key, fault, "Let it reach further towards the middle.")


def _has_room(scenario: Scenario, region: Region, radius: float) -> bool:
    box, part = domain_of(scenario.box), part_of(region, scenario.box)
    if part.rounding:
        around = np.minimum(part.high, box.size) - np.maximum(part.low, 0)
        return box.volume_of([part], radius) > LEAST_SHARE * around.prod()
    # The point of the region nearest to the middle must hold the sphere, with a little to spare.
    nearest = np.clip(box.size / 2, region.min, region.max)
    return bool(box.holds(nearest, radius + 1e-3 * (box.size[1] / 2 - radius)))


def too_many(scenario: Scenario) -> Iterator[Problem]:
    """Check the numbers of different regions whose overlaps must be worked out."""
    spheres = [each for each in bodies(scenario).values() if each.radius]
    if len({each.region for each in spheres if each.region and each.region.shape != "cuboid"}) > MOST_ROUNDED:
        fault = f"Crowders and other spheres start in over {MOST_ROUNDED} different rounded regions."
        yield Problem("regions", fault, "Use fewer, or use cuboids.")
    of_reactions = {each.table.region for each in all_directions(scenario) if each.equation.reactants}
    if len(of_reactions - {None}) > MOST_REACTION_REGIONS:
        fault = (
            f"Reactions that have reactants are confined to over {MOST_REACTION_REGIONS} different regions."
        )
        yield Problem("reactions", fault, "Use fewer regions, or immobile catalysts.")
