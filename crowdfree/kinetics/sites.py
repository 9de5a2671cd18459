"""Where immobile molecules are, as far as that is known before a run. Their places are called sites."""

from functools import lru_cache

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.parts import Part
from crowdfree.scenario.amounts import domain_of, likely_count, part_of
from crowdfree.scenario.locations import layout_of, location_of, patches_of
from crowdfree.scenario.places import UNKNOWN_COUNT, lineage, places
from crowdfree.scenario.reactions import Direction, makers_of
from crowdfree.scenario.schema import Scenario

MOST_SITES = 100_000  # that are drawn for a species which starts in a region
OVERLAP_SAMPLE = 100  # the sites whose neighbours are counted


def find_sites(scenario: Scenario, name: str) -> Floats | None:
    """Return the places where a species can be, in random order, or None if that is anywhere.

    An immobile species is where it is put, and where the immobile species that can turn into it are. The
    places of one that is put in a region, or that a membrane releases, are drawn as a run might draw them.
    """
    species = scenario.species
    if species[name].diffusion:
        return None
    line = sorted(lineage(scenario, name, immobile=True))
    sources = [each for each in line if species[each].location == species[name].location]
    found = [(place, source) for source in sources for place in places(scenario, source)]
    rng, layout, location = (
        np.random.default_rng(0),
        layout_of(scenario),
        location_of(scenario, species[name]),
    )
    sites = [
        _where_released(scenario, rng, direction, source)
        for source in (sources if location not in layout.membranes else ())
        for direction in makers_of(scenario, source)
        if patches_of(scenario, direction)
    ]
    if not (sites or any(place.is_local for place, _ in found)):
        return None
    # Events may refill the same sites.
    for place, source in (
        {(each, species[name].radius): (each, name) for each, name in found}.values()
        if scenario.events
        else found
    ):
        if place.positions:
            sites.append(np.array(place.positions))
        else:
            part, count = part_of(place.region, scenario.box), min(place.count_, MOST_SITES)
            sites.append(_drawn(layout, location, part, species[source].radius, count, source))
    return rng.permutation(np.concatenate(sites))


@lru_cache(maxsize=64)
def _drawn(layout: Layout, location: int, part: Part, radius: float, count: int, name: str) -> Floats:
    """Return places for the molecules of a species, which are the same whoever asks."""
    return layout.uniform(np.random.default_rng(list(name.encode())), location, part, radius, count)


def _where_released(scenario: Scenario, rng: np.random.Generator, direction: Direction, name: str) -> Floats:
    """Return a sample of the places at which a membrane leaves a molecule of a volume."""
    layout, species = layout_of(scenario), scenario.species[name]
    part = part_of(direction.table.region, scenario.box)
    count = min((likely_count(scenario, each) for each in direction.equation.reactants), default=0)
    at, patch = layout.on_patches(
        rng, patches_of(scenario, direction), part, min(count or UNKNOWN_COUNT, MOST_SITES)
    )
    for each in np.unique(patch).tolist():
        lift = layout.side(each, location_of(scenario, species)) * (species.radius + layout.slack)
        at[patch == each] += lift * layout.patches[each].inward(at[patch == each])
    return at


def overlapping_sites(scenario: Scenario, sites: Floats, distance: float) -> float:
    """Return how many other sites have a molecule in reach, on average, if one site has.

    Two balls of radius ρ whose centres are d apart share 1 − 3d/4ρ + d³/16ρ³ of their volume.
    """
    box, sample = domain_of(scenario.box), sites[:OVERLAP_SAMPLE]
    i, j = close_pairs(box, sample, np.full(len(sample), distance), sites, np.full(len(sites), distance))
    apart = np.sqrt(box.distance_squared(sample[i], sites[j]))[i != j] / distance
    return float(np.sum(1 - 3 * apart / 4 + apart**3 / 16) / len(sample))
