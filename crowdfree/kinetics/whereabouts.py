"""What the regions of events and clamps amount to, in a forecast that knows only counts."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from crowdfree.geometry.parts import Part, common_volume
from crowdfree.kinetics.relations import Relations
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import body_count, domain_of, known_duration, part_of, solid_part
from crowdfree.scenario.locations import home_size, layout_of, location_of, locations_of
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import Direction, lives_on_membrane, makers_of
from crowdfree.scenario.schema import Clamp, Event, Region, Remove, Scenario

STAYS_WITHIN = 0.05  # of the box: a species that has diffused less far is taken to be where it was put
SHELLS = 30  # around a region, whose resistances to diffusion are summed


def has_spread(scenario: Scenario, name: str, time: float) -> bool:
    """Return whether a species is taken to have left its place by this time."""
    diffusion = scenario.species[name].diffusion
    return bool(diffusion) and 2 * diffusion * time > (STAYS_WITHIN * min(scenario.box.size)) ** 2


def region_share(scenario: Scenario, action: Remove, every: float | None) -> float:
    """Return the share of a species that is in the region of an action.

    Molecules that hardly move in the whole run stay where they are put, and others are taken to be mixed.
    If the action repeats `every` so often, they need time to fill the region again.
    """
    name, duration = action.species, known_duration(scenario.simulation) or math.inf
    if action.region:
        species = {
            other: each if has_spread(scenario, other, duration) else changed(each, diffusion=0.0)
            for other, each in scenario.species.items()
        }
        sites = find_sites(changed(scenario, species=species), name)
        if sites is not None and len(sites):
            return float(domain_of(scenario.box).is_in(part_of(action.region, scenario.box), sites).mean())
    share = home_size(scenario, name, action.region) / (home_size(scenario, name) or math.inf)
    return share * _refilled(scenario, action, every)


def _refilled(scenario: Scenario, action: Remove, every: float | None) -> float:
    """Return the share of the way to the density around it that a region has come when an action repeats."""
    name = action.species
    share = home_size(scenario, name, action.region) / (home_size(scenario, name) or math.inf)
    if not (every and action.region and share < 1):
        return 1.0
    taken = share * (1 if action.fraction is None else action.fraction)
    arriving = every * arrival_rate(scenario, name, action.region)
    return arriving / (arriving + taken or 1)


def taken_afresh(scenario: Scenario, action: Remove, every: float | None, events: Iterable[Event]) -> float:
    """Return how many more molecules a repeating action takes than its share, as these events add some.

    Those that they have just added are still in their own region, and so inside or outside that of the
    action.
    """
    part, fresh = part_of(action.region, scenario.box), 0.0
    for event in events if every and action.region and action.count is None else ():
        if (add := event.add) and add.species == action.species and event.every and add.region:
            own = solid_part(add.region, scenario.box)
            inside = common_volume([own, solid_part(action.region, scenario.box)]) / own.volume
            inside = float(part.covers(np.array(add.positions)).mean()) if add.positions else inside
            more = inside * (1 - _refilled(scenario, action, every))
            fewer = (
                (1 - inside)
                * region_share(scenario, action, every)
                * (1 if action.fraction is None else action.fraction)
            )
            fresh += (more - fewer) * body_count(add, scenario.box) * (every or 0.0) / event.every
    return fresh


def arrival_rate(scenario: Scenario, name: str, region: Region) -> float:
    """Return the share of a species that comes to a region in a unit of time, if none comes back.

    They pass through shells around the region, as far as they get in the run, and the resistances of those
    add up. That gives 3D/g² across a gap g, and 4πDa/V at a small sphere of the radius a. Unless the species
    is made everywhere, all of it is outside the region.
    """
    part, layout, location = (
        part_of(region, scenario.box),
        layout_of(scenario),
        locations_of(scenario, [name])[0],
    )
    diffusion, duration = scenario.species[name].diffusion, known_duration(scenario.simulation) or math.inf
    low, high = layout.span(location, layout.whole)
    size, below, above = high - low, np.maximum(part.low - low, 0), np.maximum(high - part.high, 0)
    is_periodic = np.equal(scenario.box.boundary, "periodic") & (not layout.hull_of(location))
    below, above = (np.where(is_periodic, (below + above) / 2, each) for each in (below, above))
    if not (diffusion and (gap := max(*below, *above))):
        return math.inf if diffusion else 0.0
    reach = min(gap, math.sqrt(diffusion * duration))
    if lives_on_membrane(scenario, name):
        return 3 * diffusion / (gap * reach)
    way = np.append(0, np.geomspace(1e-3, 1, SHELLS)) * reach
    sides = size - (below - way[:, None]).clip(0) - (above - way[:, None]).clip(0)
    outside = 1 - (sides.clip(0) / size).prod(axis=1)
    passing = (outside[1:] + outside[:-1]) / 2
    resistance = float((passing**2 * np.diff(way) ** 2 / -np.diff(outside).clip(max=-1e-300)).sum())
    resistance = max(resistance, layout.time_through_necks(location, part))
    is_made_inside = any(not each.table.region for each in _makers(scenario, name))
    return diffusion / resistance * (1.0 if is_made_inside else float(outside[0]))


def _makers(scenario: Scenario, name: str) -> list[Direction]:
    """Return the reactions that make a species, and that no other undoes."""
    relations = Relations(scenario)
    return [each for each in makers_of(scenario, name) if each.rate and not relations.undoing(each)]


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


def is_sink(scenario: Scenario, clamp: Clamp) -> bool:
    """Return whether a clamp holds a region, and molecules that it has not supplied can come there."""
    if not clamp.region or arrival_rate(scenario, clamp.species, clamp.region) == math.inf:
        return False
    return not body_count(clamp, scenario.box) or bool(_makers(scenario, clamp.species))


def exchange_with_sinks(scenario: Scenario) -> Iterator[tuple[str, float]]:
    """Yield the equation and the rate of the loss to each clamp that `is_sink`, and of what it supplies."""
    for clamp in scenario.clamps:
        if clamp.region and is_sink(scenario, clamp):
            rate = arrival_rate(scenario, clamp.species, clamp.region)
            yield f"{clamp.species} -> 0", rate
            if count := body_count(clamp, scenario.box):
                spread = clamp_spread(scenario, clamp, known_duration(scenario.simulation) or math.inf)
                yield f"0 -> {clamp.species}", rate * count * spread
