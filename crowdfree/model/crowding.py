"""A scenario's crowders as densities by zone, and the table through which implicit crowders act."""

from dataclasses import dataclass

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.zones import Zones
from crowdfree.model.tables import MediumTable
from crowdfree.physics import crowding
from crowdfree.scenario.amounts import crowder_count, zone_densities
from crowdfree.scenario.schema import Scenario


@dataclass(frozen=True)
class Crowding:
    """A scenario's crowder populations, whether or not they are simulated."""

    count: Floats  # [population]
    radius: Floats  # [population]
    zones: Zones  # of uniform density
    density: Floats  # [zone, population]


def build_crowding(scenario: Scenario) -> Crowding:
    """Return a scenario's crowders as number densities in zones, which the surfaces of their regions cut."""
    count = np.array([crowder_count(c, scenario.box) for c in scenario.crowders], float)
    zones, density_of_one = zone_densities(scenario.box, [c.region for c in scenario.crowders])
    return Crowding(count, np.array([c.radius for c in scenario.crowders]), zones, density_of_one * count)


NO_CROWDING = Crowding(np.zeros(0), np.zeros(0), Zones(), np.zeros((1, 0)))


def build_medium(crowders: Crowding, radii: Floats) -> MediumTable:
    """Return the crowder-free method's probabilities for particles of these radii among `crowders`."""
    density, size = crowders.density, crowders.radius
    smallest = np.where(density > 0, size, np.inf).min(axis=1, initial=np.inf)
    return MediumTable(
        zones=crowders.zones,
        rejection_slope=np.stack([crowding.rejection_slope(density, size, r) for r in radii], axis=1),
        insertion=np.stack([crowding.insertion_probability(density, size, r) for r in radii], axis=1),
        short_displacement=crowding.SHORT_DISPLACEMENT * smallest * (1 - 1e-9),  # σ/R = 0.1 is not short
    )
