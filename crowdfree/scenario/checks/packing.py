"""Check that a scenario's spheres fit in its box and regions."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.zones import Zones
from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario.amounts import (
    crowder_count,
    domain_of,
    part_of,
    region_volume,
    simulates_crowders,
    zone_densities,
)
from crowdfree.scenario.schema import AMOUNT_KEYS, Box, Crowders, Region, Scenario, Species

FREEZING = 0.494  # equal hard spheres crystallise above this volume fraction
MIXTURE_LIMIT = 0.505  # the highest volume fraction at which spheres of several sizes are started
JAMMING = 0.64  # the volume fraction of random close packing
MAX_ZONES = 100_000


class Spheres(NamedTuple):
    """The equal spheres of one species or crowder population."""

    key: str  # the dotted key that gives their amount
    count_: int  # `count` is a method of tuples
    radius: float
    region: Region | None

    @property
    def volume(self) -> float:
        """The volume of all of them together."""
        return self.count_ * sphere_volume(self.radius)


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the first problem with the volume fraction of the box, of a starting region or of a zone.

    Spheres that are simulated must be few enough to start as a fluid. Crowders that are not simulated need
    only stay below random close packing.
    """
    box = scenario.box
    reactants = [
        _spheres(f"species.{name}", body.count, body, box) for name, body in scenario.species.items()
    ]
    crowders = [
        _spheres(f"crowders.{index}", count, body, box)
        for index, body in enumerate(scenario.crowders)
        if (count := crowder_count(body, box))
    ]
    if not (box_volume := region_volume(None, box)):
        return  # reported with the shape
    reactants = [group for group in reactants if group.volume > 0]
    crowders = [group for group in crowders if region_volume(group.region, box) > 0]
    explicit = simulates_crowders(scenario)
    placed = reactants + crowders if explicit else reactants
    limit = FREEZING if len({group.radius for group in placed}) == 1 else MIXTURE_LIMIT

    def too_dense(groups: list[Spheres], fraction: float, highest: float, where: str) -> Iterator[Problem]:
        if fraction > highest:
            reason = "cannot be packed at random" if highest == JAMMING else "cannot be started as a fluid"
            yield Problem(
                max(groups, key=lambda group: group.volume).key,
                f"The volume fraction {where} is {fraction:.3f}, and spheres above {highest:.2g} {reason}.",
                "Use fewer or smaller spheres, or more space.",
            )

    def all_problems() -> Iterator[Problem]:
        for groups, highest in ((placed, limit), (reactants + crowders, JAMMING)):
            yield from too_dense(
                groups, sum(group.volume for group in groups) / box_volume, highest, "of the box"
            )
        for group in reactants:
            if room := _room_for_bodies(group, box):
                yield from too_dense([group], group.volume / room, JAMMING, "of its starting region")
        if crowders:
            regions = [group.region for group in crowders]
            if (
                math.prod(Zones.of(domain_of(box), [part_of(each, box) for each in regions]).shape)
                > MAX_ZONES
            ):
                fault = f"The regions cut the box into over {MAX_ZONES:,} zones."
                yield Problem("crowders", fault, "Use fewer regions, or align their faces.")
            fraction = (zone_densities(box, regions)[1] @ [group.volume for group in crowders]).max()
            yield from too_dense(
                crowders, fraction, limit if explicit else JAMMING, "in the most crowded region"
            )

    if first := next(all_problems(), None):  # the later ones would repeat it
        yield first


def _spheres(path: str, count: int, body: Species | Crowders, box: Box) -> Spheres:
    amount = next((key for key in AMOUNT_KEYS[1:] if vars(body).get(key)), "count")
    return Spheres(f"{path}.{amount}", count, body.radius, body.region)


def _room_for_bodies(group: Spheres, box: Box) -> float:
    """Return the volume of a starting region with one radius added, as only the centres start within it."""
    part, domain = part_of(group.region, box), domain_of(box)
    if part.rounding:
        return domain.volume_of([part.grown(group.radius)])
    low = np.maximum(np.subtract(part.low, group.radius), 0)
    return domain.volume_between(low, low + np.minimum(part.sides + 2 * group.radius, domain.size))
