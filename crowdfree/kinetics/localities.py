"""The *localities* of a scenario: the parts of the box that differ in which reactions can happen.

What a probability amounts to depends on the other reactions of the same molecules. So each locality is solved
as a scenario of its own, in which the reactions of other regions have the speed 0.
"""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.geometry.zones import Zones
from crowdfree.scenario.amounts import domain_of, mixed_species, solid_part
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import Direction, all_directions, directions
from crowdfree.scenario.schema import Scenario


class Localities(NamedTuple):
    """The localities of a scenario, starting with the one that lies in the most regions."""

    zones: Zones  # of the regions of the reactions of particles
    of_zone: Ints  # the locality of each zone
    scenarios: list[Scenario]


def find_localities(scenario: Scenario) -> Localities:
    """Return a scenario's localities. If no reaction of molecules has a region, it is its own only one."""
    mixed = set(mixed_species(scenario))

    def is_confined(direction: Direction) -> bool:
        return bool(direction.table.region) and not mixed.issuperset(direction.equation.reactants)

    regions = [each.table.region for each in all_directions(scenario) if is_confined(each)]
    zones = Zones(parts=tuple(dict.fromkeys(solid_part(region, scenario.box) for region in regions)))
    if not zones.parts:
        return Localities(zones, np.zeros(1, np.int64), [scenario])
    of_zone = zones.patterns(domain_of(scenario.box)).tolist()
    patterns = sorted(set(of_zone), key=lambda pattern: (-pattern.bit_count(), pattern))
    scenarios = []
    for pattern in patterns:
        tables = []
        for index, table in enumerate(scenario.reactions):
            confined = list(filter(is_confined, directions(table, index)))
            if confined and not pattern >> zones.parts.index(solid_part(table.region, scenario.box)) & 1:
                table = changed(table, **{each.rate_key: 0.0 for each in confined})
            tables.append(table)
        scenarios.append(changed(scenario, reactions=tables))
    return Localities(zones, np.array(list(map(patterns.index, of_zone))), scenarios)
