"""A scenario's crowders as densities by zone, and the table through which implicit crowders act."""

import math
from dataclasses import dataclass

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.zones import Zones
from crowdfree.model.tables import Kinds, MediumTable
from crowdfree.physics import crowding
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.amounts import body_count
from crowdfree.scenario.locations import location_of, zone_densities
from crowdfree.scenario.schema import Scenario


@dataclass(frozen=True)
class Crowding:
    """A scenario's crowder populations, whether or not they are simulated."""

    count: Floats  # [population]
    radius: Floats  # [population]
    location: Ints  # [population]
    zones: Zones  # of uniform density
    density: Floats  # [zone, population] per volume, or per area of a membrane

    def fractions(self, layout: Layout) -> dict[int, Floats]:
        """Return, for each location with crowders, the share [zone] of its volume or area that they fill."""
        return {
            each: self.density
            @ (crowding.ball_size(layout.dimensions(each), self.radius) * (self.location == each))
            for each in np.unique(self.location).tolist()
        }

    def fluid(self, layout: Layout, location: int, zone: int, diffusion: list[float]) -> Mixture | DiscFluid:
        """Return the crowders of one location in one zone, given the D of each population."""
        components = zip(
            self.radius, diffusion, self.density[zone] * (self.location == location), strict=True
        )
        return (DiscFluid if location in layout.membranes else Mixture).of(components)


def build_crowding(scenario: Scenario) -> Crowding:
    """Return a scenario's crowders as number densities in zones, which the surfaces of their regions cut."""
    count = np.array([body_count(c, scenario.box) for c in scenario.crowders], float)
    location = np.array([location_of(scenario, each) for each in scenario.crowders], np.int64)
    zones, density_of_one = zone_densities(scenario, scenario.crowders)
    return Crowding(
        count, np.array([c.radius for c in scenario.crowders]), location, zones, density_of_one * count
    )


NO_CROWDING = Crowding(np.zeros(0), np.zeros(0), np.zeros(0, np.int64), Zones(), np.zeros((1, 0)))


def build_medium(crowders: Crowding, layout: Layout, kinds: Kinds) -> MediumTable:
    """Return the crowder-free method's probabilities for each kind among the `crowders` of its location."""
    slope, insertion, smallest = np.empty((3, len(crowders.density), len(kinds.name)))
    for kind, (radius, location) in enumerate(zip(kinds.radius.tolist(), kinds.location, strict=True)):
        is_own = crowders.location == location
        density, size = crowders.density[:, is_own], crowders.radius[is_own]
        smallest[:, kind] = np.where(density > 0, size, np.inf).min(axis=1, initial=np.inf)
        if location in layout.membranes:
            fluids = [DiscFluid(size, 0 * size, each) for each in density]
            slope[:, kind] = [each.rejection_slope(radius) for each in fluids]
            insertion[:, kind] = [math.exp(each.log_insertion(radius, correction=0)) for each in fluids]
        else:
            slope[:, kind] = crowding.rejection_slope(density, size, radius)
            insertion[:, kind] = crowding.insertion_probability(density, size, radius)
    short = crowding.SHORT_DISPLACEMENT * smallest * (1 - 1e-9)  # σ/R = 0.1 is not short
    return MediumTable(crowders.zones, slope, insertion, short)
