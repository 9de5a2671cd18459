"""Finding close pairs with numpy: by k-d trees, or by comparing all pairs."""

from itertools import product

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.domain import Domain

FEW_PAIRS = 20_000  # up to here, comparing all pairs is faster than building trees
FINEST_SIEVE = 128  # cells along an axis
SIZE_CLASS_RATIO = 2.5


def size_classes(radius: Floats) -> Ints:
    """Number radii so that those of one class differ by under SIZE_CLASS_RATIO. Points are class 0."""
    classes = np.zeros(len(radius), np.int64)
    solid = radius > 0
    if solid.any():
        classes[solid] = 1 + np.log(radius[solid] / radius[solid].min()) // np.log(SIZE_CLASS_RATIO)
    return classes


def close_pairs(
    box: Domain, a: Floats, reach_a: Floats, b: Floats, reach_b: Floats, all_pairs: bool = False
) -> tuple[Ints, Ints]:
    """Every (i, j), in sorted order, with a[i] nearer to b[j] than reach_a[i] + reach_b[j]."""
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
    """The members of a and of b that are in the same cell as one of the others, or in an adjacent one."""
    if len(a) > len(b):
        return _sieve(box, cells, b, a)[::-1]
    cell_a, cell_b = (np.floor(x.T * (cells / box.size)[:, None]).astype(np.int64) for x in (a, b))
    x, y, z = (cell_a[:, None] + np.arange(-1, 2)[:, None]) % cells[:, None, None]
    around_a = ((x[:, None, None] * cells[1] + y[:, None]) * cells[2] + z).reshape(27, -1)
    at_b = np.ravel_multi_index(tuple(cell_b), tuple(cells), mode="wrap")
    marks = np.zeros(cells.prod(), np.int8)
    marks[around_a] = 1
    in_b = np.flatnonzero(marks[at_b])
    marks[at_b[in_b]] = 2
    return np.flatnonzero((marks[around_a] == 2).any(axis=0)), in_b


def _all_pairs(box: Domain, a: Floats, reach_a: Floats, b: Floats, reach_b: Floats) -> tuple[Ints, Ints]:
    found = [np.empty(0, np.int64)]
    rows = max(1, 2**18 // max(len(b), 1))
    for start in range(0, len(a), rows):
        block = slice(start, start + rows)
        close = box.distance_squared(a[block, None], b) < (reach_a[block, None] + reach_b) ** 2
        found.append(np.flatnonzero(close) + start * len(b))
    return np.divmod(np.concatenate(found), max(len(b), 1))


def _by_trees(box: Domain, a: Floats, reach_a: Floats, b: Floats, reach_b: Floats) -> tuple[Ints, Ints]:
    from scipy.spatial import KDTree  # slow to import, and small systems never get here

    def trees(position: Floats, reach: Floats) -> list[tuple[Ints, KDTree, float]]:
        """One tree per size class, so that a few large spheres do not widen the search for all."""
        classes = size_classes(reach)
        members = [np.flatnonzero(classes == c) for c in np.flatnonzero(np.bincount(classes))]
        wrapped = box.wrap(position)[0]
        period = np.where(box.periodic, box.size, 3 * box.size)
        return [
            (m, KDTree(wrapped[m], boxsize=period, balanced_tree=False, compact_nodes=False), reach[m].max())
            for m in members
        ]

    found = [np.empty(0, np.int64)]
    trees_a = trees(a, reach_a)
    trees_b = trees_a if b is a and reach_b is reach_a else trees(b, reach_b)
    for (in_a, tree_a, most_a), (in_b, tree_b, most_b) in product(trees_a, trees_b):
        if most_a + most_b > 0:
            near = tree_a.sparse_distance_matrix(tree_b, (most_a + most_b) * 1.000001, output_type="ndarray")
            i, j = in_a[near["i"]], in_b[near["j"]]
            close = box.distance_squared(a[i], b[j]) < (reach_a[i] + reach_b[j]) ** 2
            found.append(i[close] * len(b) + j[close])
    return np.divmod(np.sort(np.concatenate(found)), len(b))
