"""Finding close pairs with numpy: by k-d trees, or by comparing all pairs."""

from itertools import product

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.domain import Domain

FEW_PAIRS = 20_000  # up to here, comparing all pairs is faster than building trees
FINEST_SIEVE = 128  # the most cells along an axis of the grid that rules out lone particles
SIZE_CLASS_RATIO = 2.5  # the radii in one size class differ by less than this factor


def size_classes(radius: Floats) -> Ints:
    """Return the size class of each radius: 0 for points, and from 1 for spheres, the smallest first."""
    classes = np.zeros(len(radius), np.int64)
    solid = radius > 0
    if solid.any():
        classes[solid] = 1 + np.log(radius[solid] / radius[solid].min()) // np.log(SIZE_CLASS_RATIO)
    return classes


def close_pairs(
    box: Domain, a: Floats, reach_a: Floats, b: Floats, reach_b: Floats, all_pairs: bool = False
) -> tuple[Ints, Ints]:
    """Return the indices i and j of all pairs with a[i] nearer to b[j] than reach_a[i] + reach_b[j].

    `a` and `b` are positions [particle, axis], and distances are to the nearest periodic image. The pairs are
    sorted by i and then by j, so the result does not depend on the method of search. If `b` is `a`, a pair
    comes in both orders, and a particle with any reach is paired with itself too. `all_pairs` forces the
    comparison of all pairs.
    """
    if all_pairs or len(a) * len(b) <= FEW_PAIRS:
        return _all_pairs(box, a, reach_a, b, reach_b)
    # Where pairs are rare, a coarse grid first rules out most particles, far faster than a tree would.
    cells = np.floor(box.size / (1.001 * (reach_a.max() + reach_b.max()) + 1e-300)).clip(1, FINEST_SIEVE)
    if b is a or cells.prod() < 100 * min(len(a), len(b)):
        return _by_trees(box, a, reach_a, b, reach_b)
    in_a, in_b = _sieve(box, cells.astype(np.int64), a, b)
    search = _all_pairs if len(in_a) * len(in_b) <= FEW_PAIRS else _by_trees
    i, j = search(box, a[in_a], reach_a[in_a], b[in_b], reach_b[in_b])
    return in_a[i], in_b[j]


def _sieve(box: Domain, cells: Ints, a: Floats, b: Floats) -> tuple[Ints, Ints]:
    """Return the indices of those in `a` and `b` that have one of the other set in or next to their cell.

    `cells` is the number of cells along each axis.
    """
    if len(a) > len(b):
        return _sieve(box, cells, b, a)[::-1]
    cell_a, cell_b = (
        np.floor(position.T * (cells / box.size)[:, None]).astype(np.int64) for position in (a, b)
    )
    # The flat indices of the 27 cells around each particle of a, and of the one cell of each particle of b.
    x, y, z = (cell_a[:, None] + np.arange(-1, 2)[:, None]) % cells[:, None, None]
    around_a = ((x[:, None, None] * cells[1] + y[:, None]) * cells[2] + z).reshape(27, -1)
    at_b = np.ravel_multi_index(tuple(cell_b), tuple(cells), mode="wrap")
    marks = np.zeros(cells.prod(), np.int8)  # 1 for a cell around one of a; 2 if it holds one of b as well
    marks[around_a] = 1
    in_b = np.flatnonzero(marks[at_b])
    marks[at_b[in_b]] = 2
    return np.flatnonzero((marks[around_a] == 2).any(axis=0)), in_b


def _all_pairs(box: Domain, a: Floats, reach_a: Floats, b: Floats, reach_b: Floats) -> tuple[Ints, Ints]:
    """Find the close pairs by comparing all, in blocks that bound the memory."""
    found = [np.empty(0, np.int64)]  # each pair as i × len(b) + j
    rows = max(1, 2**18 // max(len(b), 1))
    for start in range(0, len(a), rows):
        block = slice(start, start + rows)
        close = box.distance_squared(a[block, None], b) < (reach_a[block, None] + reach_b) ** 2
        found.append(np.flatnonzero(close) + start * len(b))
    return np.divmod(np.concatenate(found), max(len(b), 1))


def _by_trees(box: Domain, a: Floats, reach_a: Floats, b: Floats, reach_b: Floats) -> tuple[Ints, Ints]:
    """Find the close pairs with k-d trees."""
    from scipy.spatial import KDTree  # slow to import, and small systems never get here

    def trees(position: Floats, reach: Floats) -> list[tuple[Ints, KDTree, float]]:
        """Return the members, the tree and the longest reach of each size class.

        With a tree for each class, a few large spheres do not widen the search for all.
        """
        classes = size_classes(reach)
        wrapped = box.wrap(position)[0] - box.low
        period = np.where(box.periodic, box.size, 3 * box.size)  # too long for images to meet across walls
        by_class = []
        for size_class in np.flatnonzero(np.bincount(classes)):
            members = np.flatnonzero(classes == size_class)
            tree = KDTree(wrapped[members], boxsize=period, balanced_tree=False, compact_nodes=False)
            by_class.append((members, tree, reach[members].max()))
        return by_class

    found = [np.empty(0, np.int64)]  # each pair as i × len(b) + j
    trees_a = trees(a, reach_a)
    trees_b = trees_a if b is a and reach_b is reach_a else trees(b, reach_b)
    for (in_a, tree_a, most_a), (in_b, tree_b, most_b) in product(trees_a, trees_b):
        if most_a + most_b > 0:
            near = tree_a.sparse_distance_matrix(tree_b, (most_a + most_b) * 1.000001, output_type="ndarray")
            i, j = in_a[near["i"]], in_b[near["j"]]
            close = box.distance_squared(a[i], b[j]) < (reach_a[i] + reach_b[j]) ** 2
            found.append(i[close] * len(b) + j[close])
    return np.divmod(np.sort(np.concatenate(found)), len(b))
