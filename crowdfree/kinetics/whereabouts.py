"""What the regions of events and clamps amount to, in a forecast that knows only counts."""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.geometry.parts import Part
from crowdfree.kinetics.relations import Relations
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import body_count, domain_of, part_of
from crowdfree.scenario.locations import home_size, layout_of, location_of
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import all_directions, lives_on_membrane
from crowdfree.scenario.schema import Clamp, Remove, Scenario

STAYS_WITHIN = 0.05  # of the box: a species that has diffused less far is taken to be where it was put


def has_spread(scenario: Scenario, name: str, time: float) -> bool:
    """Return whether a species is taken to have left its place by this time."""
    diffusion = scenario.species[name].diffusion
    return bool(diffusion) and 2 * diffusion * time > (STAYS_WITHIN * min(scenario.box.size)) ** 2


def region_share(scenario: Scenario, action: Remove, every: float | None) -> float:
    """Return the share of a species that is in the region of an action.

    Molecules that hardly move in the whole run stay where they are put, and others are taken to be mixed.
    If the action repeats `every` so often, they take about L²/3D to cross the box and fill the region again.
    """
    name, duration = action.species, scenario.simulation.duration or math.inf
    if action.region:
        species = {
            other: each if has_spread(scenario, other, duration) else changed(each, diffusion=0.0)
            for other, each in scenario.species.items()
        }
        sites = find_sites(changed(scenario, species=species), all_directions(scenario), name)
        if sites is not None and len(sites):
            return float(domain_of(scenario.box).is_in(part_of(action.region, scenario.box), sites).mean())
    share = home_size(scenario, name, action.region) / (home_size(scenario, name) or math.inf)
    if not (every and share < 1):
        return share
    taken = share * (1 if action.fraction is None else action.fraction)
    refilled = 3 * scenario.species[name].diffusion * every / max(scenario.box.size) ** 2
    return share * refilled / (refilled + taken * (1 - share) ** 2 or 1)


def clamp_spread(scenario: Scenario, clamp: Clamp, duration: float) -> float:
    """Return the space that a clamp fills before its molecules decay or the run ends, over its own."""
    species, relations = scenario.species[clamp.species], Relations(scenario)
    decays = (each for each in relations.competing.get((clamp.species,), []) if each.depletes)
    rate = sum(each.rate for each in decays if not (each.table.region or relations.undoing(each)))
    reach = min(math.sqrt(species.diffusion / (rate + 1 / duration or 1e-300)), 2 * max(scenario.box.size))
    if not (reach and (own := home_size(scenario, clamp.species, clamp.region))):
        return 1.0
    part = part_of(clamp.region, scenario.box)
    rounding = part.rounding and part.rounding + reach
    around = Part.between(np.subtract(part.low, reach), np.add(part.high, reach), rounding)
    return max(layout_of(scenario).measure(location_of(scenario, species), around) / own, 1.0)


def losses_to_clamps(scenario: Scenario) -> Iterator[tuple[str, float]]:
    """Yield the equation and the rate of the loss to each clamp that empties a region.

    A molecule takes about L²/3D to cross the box to it, and V/4πDa to find a small one of the radius a.
    """
    for clamp in scenario.clamps:
        species, way = scenario.species[clamp.species], max(scenario.box.size) ** 2 / 3
        if clamp.region and species.diffusion and not body_count(clamp, scenario.box):
            if not lives_on_membrane(scenario, clamp.species):
                radius = part_of(clamp.region, scenario.box).sides.mean() / 2
                way = max(way, home_size(scenario, clamp.species) / (4 * math.pi * radius))
            yield f"{clamp.species} -> 0", species.diffusion / way
