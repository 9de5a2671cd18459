"""Check that a scenario's spheres fit in its box and regions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.errors import Problem
from crowdfree.geometry.zones import zone_edges
from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario.amounts import corners, crowder_count, region_volume, volume_between, zone_densities
from crowdfree.scenario.schema import AMOUNT_KEYS, Box, Crowders, Scenario, Species

FREEZING = 0.494  # equal hard spheres crystallise above this volume fraction
MIXTURE_LIMIT = 0.505  # the highest volume fraction at which spheres of several sizes are started
JAMMING = 0.64  # the volume fraction of random close packing
MAX_ZONES = 100_000


class Spheres(NamedTuple):
    """The equal spheres of one species or crowder population."""

    key: str  # the dotted key that gives their amount
    count_: int  # `count` is a method of tuples
    radius: float
    low: Floats  # the corners of their region
    high: Floats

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
    size = np.array(box.size)
    reactants = [
        _spheres(f"species.{name}", body.count, body, box) for name, body in scenario.species.items()
    ]
    crowders = [
        _spheres(f"crowders.{index}", count, body, box)
        for index, body in enumerate(scenario.crowders)
        if (count := crowder_count(body, box))
    ]
    if any(
        (group.low < 0).any() or (group.high > size).any() or (group.low > group.high).any()
        for group in reactants + crowders
    ):
        return  # reported with the region
    if not (box_volume := region_volume(None, box)):
        return  # reported with the shape
    reactants = [group for group in reactants if group.volume > 0]
    crowders = [group for group in crowders if volume_between(group.low, group.high, box) > 0]
    explicit = scenario.simulation.algorithm == "cichocki-hinsen"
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
            # Their centres start in the region, so their bodies reach one radius beyond it.
            low = np.maximum(group.low - group.radius, 0)
            high = low + np.minimum(group.high - group.low + 2 * group.radius, size)
            if room := volume_between(low, high, box):
                yield from too_dense([group], group.volume / room, JAMMING, "of its starting region")
        if crowders:
            low = np.array([group.low for group in crowders])
            high = np.array([group.high for group in crowders])
            if np.prod([len(edges) - 1 for edges in zone_edges(size, low, high)]) > MAX_ZONES:
                fault = f"The regions cut the box into over {MAX_ZONES:,} zones."
                yield Problem("crowders", fault, "Use fewer regions, or align their faces.")
            fraction = (zone_densities(box, low, high)[1] @ [group.volume for group in crowders]).max()
            yield from too_dense(
                crowders, fraction, limit if explicit else JAMMING, "in the most crowded region"
            )

    if first := next(all_problems(), None):  # the later ones would repeat it
        yield first


def _spheres(path: str, count: int, body: Species | Crowders, box: Box) -> Spheres:
    amount = next((key for key in AMOUNT_KEYS[1:] if vars(body).get(key)), "count")
    low, high = corners(body.region, box)
    return Spheres(f"{path}.{amount}", count, body.radius, np.array(low), np.array(high))
