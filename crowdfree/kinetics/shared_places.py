"""The limit on the step where molecules are put beside a partner, or into the region of a reaction.

They move before their first trial, so a step misses half of its own length of their first, densest moments.
"""

import math
from collections.abc import Iterator
from functools import cache
from heapq import nlargest
from itertools import product

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.limits import Limit
from crowdfree.kinetics.rate_equations import net_changes
from crowdfree.kinetics.short_lived import decay_rate
from crowdfree.scenario.amounts import corners
from crowdfree.scenario.locations import layout_of, locations_of
from crowdfree.scenario.places import UNKNOWN_COUNT, Place, places
from crowdfree.scenario.reactions import Meeting

MOST_MISSED, LEEWAY = 0.02, 3  # of a reaction's events in the first tenth of a run
MOST_PLACES = 8  # of one species, that are looked at
TIMES = np.geomspace(1e-9, 1, 400)  # as shares of that tenth


def shared_place_limits(kinetics: Kinetics, duration: float) -> Iterator[Limit]:
    """Yield a limit for each reaction whose reactants, or whose reactant and region, have local places."""
    scenario = kinetics.scenario
    largest = cache(lambda name: nlargest(MOST_PLACES, _origins(kinetics, name), lambda each: each.count_))
    for direction in kinetics.directions:
        names, region = direction.equation.reactants, direction.table.region
        is_at_surface = kinetics.meeting(direction) == Meeting.AT_SURFACE  # see `first_steps`
        if not direction.rate or is_at_surface or not scenario.species.keys() >= set(names):
            continue
        sides = [own for own in map(largest, names) if any(each.is_local for each in own)]
        sides += [[Place(1, region)]] * bool(region and len(sides) == 1)
        diffusion = sum(scenario.species[name].diffusion for name in names)
        # `messengers` sees to the way between two sites.
        if len(sides) == 2 and diffusion and any(each.region for side in sides for each in side):
            time = TIMES * (duration / 10 if duration else max(scenario.box.size) ** 2 / diffusion)
            overlap = _overlap(kinetics, names, sides, np.sqrt(2 * diffusion * time))
            alive = np.exp(-time * sum(decay_rate(kinetics, name) for name in names))
            excess, total = np.maximum(overlap - 1, 0) * alive, np.trapezoid(overlap * alive, time)
            # The trial at the end of a step stands for the time from half a step before to half a step after.
            missed = np.cumsum(excess * np.gradient(time))
            if (is_too_long := missed > MOST_MISSED * total).any():
                reason = f"the first steps of {direction.equation}, where its molecules are put"
                yield Limit(2 * float(time[is_too_long.argmax()]), direction.path, reason, LEEWAY)


def _origins(kinetics: Kinetics, name: str) -> Iterator[Place]:
    """Yield the places of a species, and the local ones of the far slower molecules that make it."""
    species = kinetics.scenario.species
    yield from places(kinetics.scenario, name)
    makers = (each for each in kinetics.directions if each.rate and net_changes(each).get(name, 0) > 0)
    for source in sorted({each for maker in makers for each in maker.equation.reactants} & species.keys()):
        if species[source].diffusion < species[name].diffusion / 100:
            local = (each for each in places(kinetics.scenario, source) if each.is_local)
            yield from (each._replace(count_=max(each.count_, UNKNOWN_COUNT)) for each in local)


def _overlap(kinetics: Kinetics, names: tuple[str, ...], sides: list[list[Place]], spread: Floats) -> Floats:
    """Return how much more often two clouds meet than uniform ones would, once they have spread so far."""
    from scipy.special import ndtr  # slow to import

    scenario, layout, overlap = kinetics.scenario, layout_of(kinetics.scenario), 0 * spread
    spans = [layout.span(each, layout.whole) for each in locations_of(scenario, names)]
    size = np.ptp(np.concatenate(spans), axis=0)
    mixed = -np.expm1(-5 * (spread / np.maximum(size, 1e-30)[:, None]) ** 2)  # by the slowest mode
    for both in product(*sides):
        ends = []
        for place, span in zip(both, (spans[0], spans[-1]), strict=True):
            points = np.clip(place.positions or corners(place.region, scenario.box), *span)
            ends.append(np.array([points.min(axis=0), points.max(axis=0) + 1e-4 * size.max()]))
        gaps = (ends[0][:, None] - ends[1]).reshape(4, 3, 1) / spread
        ramps = gaps * ndtr(gaps) + np.exp(-(gaps**2) / 2) / math.sqrt(math.tau)
        density = ramps[1] + ramps[2] - ramps[0] - ramps[3]
        density *= spread * (size / np.ptp(ends, axis=1).prod(axis=0))[:, None]
        overlap += both[0].count_ * both[1].count_ * np.maximum(density, mixed).prod(axis=0)
    return overlap / math.prod(sum(each.count_ for each in side) for side in sides)
