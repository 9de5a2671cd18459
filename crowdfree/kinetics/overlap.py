"""How much more often molecules meet than uniform ones would, because they begin in the same place."""

import math
from heapq import nlargest
from itertools import product

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.origins import SAMPLE, Origin, Origins
from crowdfree.scenario.amounts import corners
from crowdfree.scenario.locations import home_size, layout_of, locations_of
from crowdfree.scenario.places import Place
from crowdfree.scenario.reactions import Direction, Meeting

TIMES = np.geomspace(1e-9, 1, 400)  # as shares of the time for which molecules are watched
MOST_PLACES = 8  # origins of one species that are looked at
MOST_POSITIONS = 1000  # of one origin, among which the nearest pairs are looked for


def overlap_in_time(
    kinetics: Kinetics, origins: Origins, direction: Direction
) -> tuple[Floats, Floats] | None:
    """Return times, and that factor at each for a reaction's two reactants, or its reactant and its region.

    The result is None unless both have local origins.
    """
    scenario, names, region = kinetics.scenario, direction.equation.reactants, direction.table.region
    if kinetics.meeting(direction) == Meeting.AT_SURFACE or len(names) + bool(region) < 2:
        return None
    largest = (nlargest(MOST_PLACES, origins.of(name), lambda each: each.place.count_) for name in names)
    sides = [own for own in largest if any(each.is_local for each in own)]
    sides += [[Origin(Place(1, region))]] * bool(region and len(sides) == 1)
    if len(sides) < 2:
        return None
    diffusion, widest = sum(scenario.species[name].diffusion for name in names), max(scenario.box.size)
    time = TIMES * (origins.watched if origins.watched < math.inf else widest**2 / (diffusion or 1))
    return time, _overlap(kinetics, origins, direction, sides, 2 * diffusion * time + (1e-9 * widest) ** 2)


def _overlap(
    kinetics: Kinetics, origins: Origins, direction: Direction, sides: list[list[Origin]], variance: Floats
) -> Floats:
    """Return how much more often two clouds meet than uniform ones would, once they have spread so far."""
    from scipy.special import ndtr  # slow to import

    scenario, layout, overlap = kinetics.scenario, layout_of(kinetics.scenario), 0 * variance
    names = direction.equation.reactants
    spans = [layout.span(each, layout.whole) for each in locations_of(scenario, names)]
    size = np.ptp(np.concatenate(spans), axis=0)[:, None]
    for both in product(*sides):
        spread = np.sqrt(variance + sum(each.spread**2 for each in both))
        weight = both[0].place.count_ * both[1].place.count_
        if any(each.release and not each.place.is_local for each in both):
            overlap += weight * _beside_membrane(kinetics, origins, direction, both, spread)
            continue
        mixed = -np.expm1(-5 * (spread / np.maximum(size, 1e-30)) ** 2)  # by the slowest mode
        if all(each.place.positions for each in both) and not all(
            each.is_put or each.spread for each in both
        ):
            overlap += weight * mixed.prod(axis=0)  # `messengers` sees to the way between two sites
            continue
        ends, weights = _cuboids(kinetics, both, (spans[0], spans[-1]))
        ends[:, :, 1] += 1e-4 * size.max()
        gaps = (ends[0][:, :, None] - ends[1][:, None]).reshape(-1, 4, 3, 1) / spread
        ramps = gaps * ndtr(gaps) + np.exp(-(gaps**2) / 2) / math.sqrt(math.tau)
        density = (ramps[:, 1] + ramps[:, 2] - ramps[:, 0] - ramps[:, 3]) * spread * size
        density /= np.ptp(ends, axis=2).prod(axis=0)[..., None]
        met = weights @ np.maximum(density, mixed).prod(axis=1) + (1 - weights.sum()) * mixed.prod(axis=0)
        overlap += weight * met
    return overlap / math.prod(sum(each.place.count_ for each in side) for side in sides)


def _beside_membrane(
    kinetics: Kinetics, origins: Origins, direction: Direction, both: tuple[Origin, ...], spread: Floats
) -> Floats:
    """Return the overlap of two origins, of which one is a whole membrane. That is taken to be flat."""
    names, layout = direction.equation.reactants, layout_of(kinetics.scenario)
    first = 0 if both[0].release and not both[0].place.is_local else -1
    release, other = both[first].release, both[-1 - first]
    assert release
    patches = kinetics.patches(release)
    if not other.place.is_local or patches in map(kinetics.patches, (direction, other.release or direction)):
        return 1 + 0 * spread  # see `_in_released_clouds`
    if not len(at := origins.sample(names[-1 - first], other._replace(spread=0.0))):
        return 1 + 0 * spread
    height = np.abs([layout.patches[patch].depth(at) for patch in patches]).min(axis=0)
    density = np.exp(-((height[:, None] / spread) ** 2) / 2).mean(axis=0) * math.sqrt(2 / math.pi) / spread
    thickness = home_size(kinetics.scenario, names[first]) / layout.area(patches)
    return np.maximum(density * thickness, -np.expm1(-((spread / thickness) ** 2)))


def _cuboids(
    kinetics: Kinetics, both: tuple[Origin, ...], spans: tuple[tuple[Floats, Floats], ...]
) -> tuple[Floats, Floats]:
    """Return a sample of pairs of cuboids or points, as [origin, pair, corner, axis], and the share of each.

    It is densest among the nearest pairs, which may have most of the events.
    """
    cuboids = []
    for ((_, region, positions), *_), span in zip(both, spans, strict=True):
        points = np.array(positions[:: len(positions) // MOST_POSITIONS + 1] if positions else ())
        own = np.stack([points] * 2, axis=1) if positions else [corners(region, kinetics.scenario.box)]
        cuboids.append(np.clip(own, *span))
    apart = np.linalg.norm(cuboids[0].mean(axis=1)[:, None] - cuboids[1].mean(axis=1), axis=2)
    counts = np.ones(apart.shape, bool)
    if all(each.place.positions for each in both):
        if not all(each.is_put for each in both):
            counts = apart > 0  # `born_together` sees to two products
        elif both[0] is both[1]:
            np.fill_diagonal(counts, False)
    order = np.flatnonzero(counts)[np.argsort(apart[counts])]
    edges = np.unique(np.geomspace(1, len(order) + 1, SAMPLE // 2).round().astype(int)) - 1
    first, second = np.unravel_index(order[(edges[:-1] + edges[1:]) // 2], apart.shape)
    return np.array([cuboids[0][first], cuboids[1][second]], float), np.diff(edges) / apart.size
