"""The radial distribution function g(r): the pairs found at a distance, over those of an ideal gas.

The ideal gas has each frame's own counts, N₁N₂ or N(N − 1) ordered pairs, and is spread evenly over the
space that the centres can reach. So g tends to 1 with few particles, with changing counts and beside walls.
"""

import math
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from crowdfree.analysis.averages import Histogram, block_count, blocked_frames, time_average
from crowdfree.analysis.ideal_gas import Room, shell_chances
from crowdfree.arrays import Floats
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.patches import Hull, Sheet
from crowdfree.geometry.vectors import random_directions
from crowdfree.model.tables import Model
from crowdfree.physics.crowding import ball_size
from crowdfree.results.reader import Result

DEFAULT_BINS = 50
SAMPLES = 30_000  # the points that stand for the ideal gas of a location
MOST_PAIRS = 10**7  # of those points that are counted
SHARES = 11  # the distances at which the share of their shells in the location is measured

# The default range of r covers both a number of contact distances and a number of neighbours.
RANGE_IN_CONTACTS = 5  # distances of contact or of reaction
FEWEST_NEIGHBOURS = 5  # so that a dilute pair has something to count
NEIGHBOURS_WITHOUT_CONTACT = 200  # for a pair that has no such distance


def longest_distance(box: Domain) -> float:
    """Return how far g(r) can be followed: half the shortest periodic side, or else the box's diagonal."""
    return float(np.min(box.size[box.periodic] / 2, initial=np.linalg.norm(box.size)))


def radial_distributions(
    result: Result, model: Model, kinds: list[int], bins: int | None = None, reach: float | None = None
) -> dict[tuple[int, int], Histogram]:
    """Return g(r) for each pair of `kinds` that is ever present, averaged over the frames of `result`.

    `reach` is the largest r. Without it, each pair gets a range that suits its size and the density.
    """
    box, last_kinds = model.box, result.frames(slice(-1, None)).species
    place = model.kinds.location
    pairs = [(a, b) for index, a in enumerate(kinds) for b in kinds[index:] if place[a] == place[b]]
    most = {a: max(np.count_nonzero(last_kinds == b) for b in kinds if place[a] == place[b]) for a in kinds}
    edges = {
        pair: _edges(model, pair, most[pair[0]] / model.room(pair[0]), bins or DEFAULT_BINS, reach)
        for pair in pairs
    }
    # By block of time: the ordered pairs that are found in each bin, and all that there are.
    found = {pair: np.zeros((block_count(result.n_frames), len(edges[pair]) - 1)) for pair in pairs}
    possible = {pair: np.zeros(block_count(result.n_frames)) for pair in pairs}

    period = _period(box)
    for block, position, particle_kind in blocked_frames(result):
        trees = {
            kind: KDTree(box.wrap(position[particle_kind == kind])[0] - box.low, boxsize=period)
            for kind in kinds
        }
        for a, b in pairs:
            self_pairs = trees[a].n if a == b else 0
            if pair_count := trees[a].n * trees[b].n - self_pairs:
                within = trees[a].count_neighbors(trees[b], edges[a, b][1:]) - self_pairs
                found[a, b][block] += np.diff(within, prepend=0)
                possible[a, b][block] += pair_count

    @cache
    def chances(first: Room, second: Room, edges: tuple[float, ...]) -> Floats:
        return shell_chances(box, first, second, np.array(edges))

    histograms = {}
    for a, b in pairs:
        if possible[a, b].any():
            if not model.layout.fills_box(place[a]):
                ideal = _sampled_chances(model, a, edges[a, b])
            else:
                ideal = chances(Room.of(model, a), Room.of(model, b), tuple(edges[a, b]))
            average = time_average(edges[a, b], found[a, b], np.outer(possible[a, b], ideal))
            histograms[a, b] = average.without_doubtful_errors()
    return histograms


def _sampled_chances(model: Model, kind: int, edges: Floats) -> Floats:
    """Return the chance that two points of a kind's location are at a distance in each bin.

    It is the bin's ring or shell, times the share of that which is in the location. On a sphere or a capsule,
    and around an edge, distances are straight through space.
    """
    layout, rng = model.layout, np.random.default_rng(0)
    location, dimensions = int(model.kinds.location[kind]), model.dimensions(kind)
    chances = np.diff([ball_size(dimensions, edge) for edge in edges]) / model.room(kind)
    patches = [layout.patches[patch] for patch in layout.membranes.get(location, ())]
    if patches and (isinstance(patches[0], Sheet) or len({getattr(each, "axis", 0) for each in patches}) > 1):
        if not isinstance(patches[0], Hull) or patches[0].half_length or edges[-1] > 2 * patches[0].radius:
            count = min(SAMPLES, round(math.sqrt(MOST_PAIRS / chances.sum())))
            points = KDTree(
                layout.box.wrap(layout.uniform(rng, location, layout.whole, 0.0, count))[0] - layout.box.low,
                boxsize=_period(layout.box),
            )
            pairs = np.diff(points.count_neighbors(points, edges))
            # Sparse bins are too near to feel the shape.
            return np.where(pairs > 10**4, pairs / points.n**2, chances)
        return chances
    start = layout.uniform(rng, location, layout.whole, 0.0, SAMPLES)
    direction = random_directions(rng, SAMPLES)
    if patches:
        direction = patches[0].tangent(start, direction)
        direction /= np.linalg.norm(direction, axis=1)[:, None]
    distances = np.linspace(0, edges[-1], SHARES)
    shares = [layout.holds(location, start + distance * direction).mean() for distance in distances]
    return chances * np.interp((edges[1:] + edges[:-1]) / 2, distances, shares)


def _period(box: Domain) -> Floats:
    return np.where(box.periodic, box.size, 3 * box.size)  # too long for images to meet across walls


def _edges(model: Model, pair: tuple[int, int], density: float, bins: int, reach: float | None) -> Floats:
    """Return the edges of a pair's bins, from 0 to `reach` or to the default range.

    The default range is adjusted to put an edge on the distance of contact or of reaction, where g(r) jumps
    or bends, unless that distance is within the first bin.
    """
    if reach is None:
        distances = [
            channel.distance for channel in model.channels if tuple(sorted(channel.reactants)) == pair
        ]
        contact = model.kinds.radius[list(pair)].sum()
        contact = contact if contact and model.lengthening else max([contact, *distances])
        neighbours = FEWEST_NEIGHBOURS if contact else NEIGHBOURS_WITHOUT_CONTACT
        dimensions, widest = model.dimensions(pair[0]), model.box.size.min() / 2
        neighbourhood = (
            (neighbours / ball_size(dimensions, 1.0) / density) ** (1 / dimensions) if density else math.inf
        )
        if not model.layout.fills_box(model.kinds.location[pair[0]]):
            widest = min(model.room(pair[0]) ** (1 / dimensions) / 4, longest_distance(model.box))
        reach = min(max(RANGE_IN_CONTACTS * contact, neighbourhood), widest)
        if contact > reach / bins:
            reach = bins * contact / math.ceil(contact * bins / reach - 1e-9)
    return np.linspace(0, reach, bins + 1)
