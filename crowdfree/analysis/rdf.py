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
from crowdfree.model.tables import Model
from crowdfree.physics.crowding import sphere_volume
from crowdfree.results.reader import Result

DEFAULT_BINS = 50
CONTACTS = 5  # the default range, in distances of contact or of reaction
FEWEST_NEIGHBOURS = 5  # within the default range, so that a dilute pair has something to count
NEIGHBOURS = 200  # within it, for a pair that has no such distance


def longest_distance(box: Domain) -> float:
    """Beyond this, a pair would meet again across a periodic face, or cannot be at all."""
    return float(np.min(box.size[box.periodic] / 2, initial=np.linalg.norm(box.size)))


def radial_distributions(
    result: Result, model: Model, kinds: list[int], bins: int | None = None, reach: float | None = None
) -> dict[tuple[int, int], Histogram]:
    """For each pair of `kinds` that is ever present, averaged over the frames of `result`."""
    box, last = model.box, result.frames(slice(-1, None)).species
    density = max(np.count_nonzero(last == kind) for kind in kinds) / box.volume
    pairs = [(a, b) for index, a in enumerate(kinds) for b in kinds[index:]]
    edges = {pair: _edges(model, pair, density, bins or DEFAULT_BINS, reach) for pair in pairs}
    found = {pair: np.zeros((block_count(result.n_frames), len(edges[pair]) - 1)) for pair in pairs}
    possible = {pair: np.zeros(block_count(result.n_frames)) for pair in pairs}

    period = np.where(box.periodic, box.size, 3 * box.size)
    for block, position, kind in blocked_frames(result):
        trees = {k: KDTree(box.wrap(position[kind == k])[0], boxsize=period) for k in kinds}
        for a, b in pairs:
            selves = trees[a].n * (a == b)
            if number := trees[a].n * trees[b].n - selves:
                within = trees[a].count_neighbors(trees[b], edges[a, b][1:]) - selves
                found[a, b][block] += np.diff(within, prepend=0)
                possible[a, b][block] += number

    @cache
    def chances(first: Room, second: Room, edges: tuple[float, ...]) -> Floats:
        return shell_chances(box, first, second, np.array(edges))

    histograms = {}
    for a, b in pairs:
        if possible[a, b].any():
            ideal = chances(Room.of(model, a), Room.of(model, b), tuple(edges[a, b]))
            histograms[a, b] = time_average(edges[a, b], found[a, b], np.outer(possible[a, b], ideal))
    return histograms


def _edges(model: Model, pair: tuple[int, int], density: float, bins: int, reach: float | None) -> Floats:
    """By default an edge falls on the distance of contact or of reaction, where g(r) jumps or bends."""
    if reach is None:
        distances = [c.distance for c in model.channels if tuple(sorted(c.reactants)) == pair]
        contact = max([model.kinds.radius[list(pair)].sum(), *distances])
        neighbours = FEWEST_NEIGHBOURS if contact else NEIGHBOURS
        holding = (neighbours / sphere_volume(1.0) / density) ** (1 / 3) if density else math.inf
        reach = min(max(CONTACTS * contact, holding), model.box.size.min() / 2)
        if contact > reach / bins:
            reach = bins * contact / math.ceil(contact * bins / reach - 1e-9)
    return np.linspace(0, reach, bins + 1)
