"""Where a scenario puts the molecules of a species: at the start, and by events, clamps and sources."""

from typing import NamedTuple

from crowdfree.scenario.amounts import body_count
from crowdfree.scenario.fields import Point
from crowdfree.scenario.reactions import makers_of
from crowdfree.scenario.schema import Region, Scenario

UNKNOWN_COUNT = 1000  # the weight of a place to which molecules come in a number that is not known


class Place(NamedTuple):
    """So many molecules are put at these positions, or else in this region, or else anywhere."""

    count_: int  # `count` is a method of tuples
    region: Region | None
    positions: tuple[Point, ...] | None = None

    @property
    def is_local(self) -> bool:
        return bool(self.region or self.positions)


def parents_of(scenario: Scenario, name: str) -> set[str]:
    """Return the species from which a reaction makes this one, or which an event converts into it."""
    converted = (event.convert for event in scenario.events)
    found = {each.species for each in converted if each and each.into == name}
    found.update(parent for maker in makers_of(scenario, name) for parent in maker.equation.reactants)
    return found & scenario.species.keys()


def lineage(scenario: Scenario, name: str, immobile: bool = False) -> list[str]:
    """Return a species and all from which it descends, if need be only through `immobile` ones."""
    line = [name]
    for each in line:  # the list grows as further ones are found
        new = parents_of(scenario, each).difference(line)
        line += sorted(parent for parent in new if not (immobile and scenario.species[parent].diffusion))
    return line


def places(scenario: Scenario, name: str) -> list[Place]:
    """Return the places of a species, leaving out those that it takes over from other molecules."""
    species, box = scenario.species, scenario.box
    found = [Place(species[name].count, species[name].region, species[name].positions)]
    for event in scenario.events:
        if (add := event.add) and add.species == name:
            found.append(Place(body_count(add, box), add.region, add.positions))
        convert = event.convert if event.convert and event.convert.species in species else None
        if convert and convert.into == name and convert.region and species[convert.species].diffusion:
            found.append(Place(UNKNOWN_COUNT, convert.region))
    found += [
        Place(body_count(clamp, box), clamp.region) for clamp in scenario.clamps if clamp.species == name
    ]
    for direction in makers_of(scenario, name):
        equation, region = direction.equation, direction.table.region
        is_anchored = any(not species[each].diffusion for each in equation.reactants if each in species)
        if region and not is_anchored:
            found.append(Place(UNKNOWN_COUNT, region))
    return [place for place in found if place.count_]
