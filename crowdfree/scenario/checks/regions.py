"""Check that a region suits its use. `scenario.regions` has checked its shape and that it is in the box."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from crowdfree.errors import Problem
from crowdfree.scenario.amounts import bodies, corners, domain_of, part_of, solid_part
from crowdfree.scenario.locations import describe_location, fills_box, layout_of, location_of, room_of
from crowdfree.scenario.reactions import all_directions
from crowdfree.scenario.schema import Region, Scenario

LEAST_SHARE = 0.01  # of the cuboid around a rounded region, which the walls must leave of it
MOST_ROUNDED, MOST_REACTION_REGIONS = 6, 8  # different regions; each can double the number of zones


def room_for(
    scenario: Scenario, table: Any, radius: float, path: str, needs_volume: bool = True
) -> Iterator[Problem]:
    """Check that a species, crowders, a clamp or an action has room in its region and its location."""
    if found := list(other_location(scenario, table.region, path, [table])):
        yield from found
    elif fills_box(scenario, table):
        yield from room_in_region(scenario, table.region, radius, f"{path}.region", needs_volume)
    elif table.region and not room_of(scenario, table):
        where = describe_location(layout_of(scenario), location_of(scenario, table))
        yield Problem(f"{path}.region", f"It has no part of {where}.", "Let it reach that location.")


def other_location(
    scenario: Scenario, region: Region | None, path: str, tables: list[Any]
) -> Iterator[Problem]:
    """Check that a region which names a location is used for any of the `tables` that is there."""
    if region and region.location:
        layout = layout_of(scenario)
        own = [location_of(scenario, table) for table in tables]
        if not any(layout.names.index(region.location) in layout.members(each) for each in own):
            fault = f"It lies in {region.location}, but is used for {describe_location(layout, own[0])}."
            yield Problem(f"{path}.region", fault, "Give the two the same location, or use another region.")


def room_in_region(
    scenario: Scenario, region: Region | None, radius: float, key: str, needs_volume: bool = True
) -> Iterator[Problem]:
    """Check that the centre of a sphere can be in a region, which may be flat unless it `needs_volume`."""
    if region is None:
        return
    box, found = scenario.box, []
    for axis, low, high, first, last, boundary in zip(
        "xyz", region.min, region.max, *corners(None, box), box.boundary, strict=True
    ):
        span = f"Along {axis} it spans {low:g} to {high:g}"
        if low == high and needs_volume:
            found.append(Problem(key, f"{span}, which is empty.", "Put min below max."))
        elif boundary == "reflecting" and (high < first + radius or low > last - radius):
            fault = f"{span}, so its spheres would stick out through the wall."
            found.append(Problem(key, fault, "Let it reach further than one radius from the wall."))
    yield from found
    if not found and not _has_room(scenario, region, radius):
        fault = f"It has no room inside the wall of the {box.shape}."
        yield Problem(key, fault, "Let it reach further towards the middle.")


def _has_room(scenario: Scenario, region: Region, radius: float) -> bool:
    box, part = domain_of(scenario.box), part_of(region, scenario.box)
    if part.mesh or box.solid.mesh:
        return box.volume_of([solid_part(region, scenario.box)], radius) > 0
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
