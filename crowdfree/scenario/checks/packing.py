"""Whether a scenario's spheres fit in its box and regions."""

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
MIXTURE_LIMIT = 0.505
JAMMING = 0.64  # random close packing
MAX_ZONES = 100_000


class Spheres(NamedTuple):
    key: str
    count_: int
    radius: float
    low: Floats
    high: Floats

    @property
    def volume(self) -> float:
        return self.count_ * sphere_volume(self.radius)


def problems(scenario: Scenario) -> Iterator[Problem]:
    box = scenario.box
    size = np.array(box.size)
    reactants = [_spheres(f"species.{n}", s.count, s, box) for n, s in scenario.species.items()]
    crowders = [
        _spheres(f"crowders.{i}", count, c, box)
        for i, c in enumerate(scenario.crowders)
        if (count := crowder_count(c, box))
    ]
    if any(
        (s.low < 0).any() or (s.high > size).any() or (s.low > s.high).any() for s in reactants + crowders
    ):
        return  # reported with the region
    if not (whole := region_volume(None, box)):
        return  # reported with the shape
    reactants = [s for s in reactants if s.volume > 0]
    crowders = [c for c in crowders if volume_between(c.low, c.high, box) > 0]
    explicit = scenario.simulation.algorithm == "cichocki-hinsen"
    placed = reactants + crowders if explicit else reactants
    limit = FREEZING if len({s.radius for s in placed}) == 1 else MIXTURE_LIMIT

    def over(spheres: list[Spheres], fraction: float, most: float, where: str) -> Iterator[Problem]:
        if fraction > most:
            reason = "cannot be packed at random" if most == JAMMING else "cannot be started as a fluid"
            yield Problem(
                max(spheres, key=lambda s: s.volume).key,
                f"The volume fraction {where} is {fraction:.3f}, and spheres above {most:.2g} {reason}.",
                "Use fewer or smaller spheres, or more space.",
            )

    def findings() -> Iterator[Problem]:
        for spheres, most in ((placed, limit), (reactants + crowders, JAMMING)):
            yield from over(spheres, sum(s.volume for s in spheres) / whole, most, "of the box")
        for s in reactants:
            low = np.maximum(s.low - s.radius, 0)
            if room := volume_between(low, low + np.minimum(s.high - s.low + 2 * s.radius, size), box):
                yield from over([s], s.volume / room, JAMMING, "of its starting region")
        if crowders:
            low, high = np.array([c.low for c in crowders]), np.array([c.high for c in crowders])
            if np.prod([len(e) - 1 for e in zone_edges(size, low, high)]) > MAX_ZONES:
                fault = f"The regions cut the box into over {MAX_ZONES:,} zones."
                yield Problem("crowders", fault, "Use fewer regions, or align their faces.")
            fraction = (zone_densities(box, low, high)[1] @ [c.volume for c in crowders]).max()
            yield from over(crowders, fraction, limit if explicit else JAMMING, "in the most crowded region")

    if first := next(findings(), None):  # the later ones would repeat it
        yield first


def _spheres(path: str, count: int, body: Species | Crowders, box: Box) -> Spheres:
    amount = next((key for key in AMOUNT_KEYS[1:] if vars(body).get(key)), "count")
    low, high = corners(body.region, box)
    return Spheres(f"{path}.{amount}", count, body.radius, np.array(low), np.array(high))
