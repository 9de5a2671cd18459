"""A grid of cubic cells, each of which lists the triangles that touch it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.vectors import dot

FEWEST_CELLS, MOST_CELLS = 40**3, 2**24
CELL_OVER_TRIANGLE = 0.9  # the side of a cell, over the root of a triangle's mean area
MARGIN = 1e-5  # of a cell: it lists the triangles that come so near too, so that rounding loses none
AT_ONCE = 2**16  # triangles, which bounds the memory


@dataclass(frozen=True, eq=False)
class TriangleGrid:
    """The cells are numbered with x slowest and z fastest. The outermost ones are empty."""

    low: Floats
    side: float  # of a cell
    shape: Ints
    first: NDArray[np.int32]  # [cell] where its triangles begin in `listed`, and then the length of that
    listed: NDArray[np.int32]
    # [cell] how many cells away, along the furthest axis, the nearest one with a triangle is; 255 at most
    clearance: NDArray[np.uint8]

    def places(self, position: Floats) -> Ints:
        """Return the indices [position, axis] of the cell that each position is in or is nearest to."""
        return np.floor((position - self.low) / self.side).clip(0, self.shape - 1).astype(np.int64)

    def number(self, places: Ints) -> Ints:
        return (places[..., 0] * self.shape[1] + places[..., 1]) * self.shape[2] + places[..., 2]

    def cell_of(self, position: Floats) -> Ints:
        return self.number(self.places(position))

    def centres(self, cells: Ints) -> Floats:
        return self.low + self.side * (np.column_stack(np.unravel_index(cells, tuple(self.shape))) + 0.5)

    def triangles_in(self, cells: Ints) -> tuple[Ints, Ints]:
        """Return all the triangles of these cells, each after the index of its cell in `cells`."""
        start = self.first[cells]
        owner, rank = ragged(self.first[cells + 1] - start)
        return owner, self.listed[start[owner] + rank].astype(np.int64)

    def may_be_within(self, position: Floats, distance: Floats | float) -> Bools:
        """Return False for the positions that the cells alone show to be further from every triangle."""
        beyond = np.maximum(self.low - position, position - self.low - self.side * self.shape).max(axis=1)
        return np.maximum((self.clearance[self.cell_of(position)] - 1.0) * self.side, beyond) <= distance

    @cached_property
    def occupied(self) -> tuple[Ints, Any]:
        """The cells that have triangles, and a k-d tree of their centres."""
        from scipy.spatial import KDTree  # slow to import

        cells = np.flatnonzero(self.clearance == 0)
        return cells, KDTree(self.centres(cells), balanced_tree=False, compact_nodes=False)

    @cached_property
    def hollows(self) -> tuple[NDArray[np.int32], Ints]:
        """The number of each cell's connected set of empty cells, from 1 on, and one cell of each set."""
        from scipy import ndimage

        labels, count = ndimage.label(self.clearance.reshape(tuple(self.shape)) > 0)
        members = np.zeros(count + 1, np.int64)
        members[labels.ravel()] = np.arange(labels.size, dtype=np.int32)
        return labels.ravel(), members


def ragged(counts: Any) -> tuple[Ints, Ints]:
    """Return, for lists of these lengths laid end to end, each item's list and its place in that."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def new_grid(corners: Floats, normals: Floats, area: float) -> TriangleGrid:
    """Return the grid of the triangles with these corners [triangle, corner, axis]."""
    from scipy import ndimage

    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    volume = float(np.maximum(high - low, (high - low).max() / 100).prod())
    side = CELL_OVER_TRIANGLE * (area / len(corners)) ** 0.5
    side = float(np.clip(side, (volume / MOST_CELLS) ** (1 / 3), (volume / FEWEST_CELLS) ** (1 / 3)))
    low = low - 1.37 * side  # so that no flat side of the mesh lies between two layers of cells
    shape = np.floor((high - low) / side).astype(np.int64) + 3
    strides, keys = np.array([shape[1] * shape[2], shape[2], 1]), []
    for start in range(0, len(corners), AT_ONCE):
        block = slice(start, start + AT_ONCE)
        triangle, places = _touched((corners[block] - low) / side, normals[block])
        keys.append((places @ strides << 32) + start + triangle)
    key = np.sort(np.concatenate(keys))
    first = np.zeros(shape.prod() + 1, np.int32)
    np.cumsum(np.bincount(key >> 32, minlength=shape.prod()), out=first[1:])
    clearance = ndimage.distance_transform_cdt((first[1:] == first[:-1]).reshape(tuple(shape)), "chessboard")
    listed = (key & (2**32 - 1)).astype(np.int32)
    return TriangleGrid(low, side, shape, first, listed, clearance.clip(max=255).astype(np.uint8).ravel())


def _touched(corners: Floats, normals: Floats) -> tuple[Ints, Ints]:
    """Return each triangle and each cell that it may touch. Lengths are in cells.

    The block of cells around a large triangle is halved again and again, and the halves that miss it go.
    """
    # Four directions along which a block can lie beside a triangle, and the triangle's range along each.
    edges = np.roll(corners, -1, axis=1) - corners
    axes = np.concatenate([normals[:, None], np.cross(normals[:, None], edges)], axis=1)
    along = axes @ corners.transpose(0, 2, 1)
    middle, half = (along.max(axis=2) + along.min(axis=2)) / 2, np.ptp(along, axis=2) / 2

    def may_touch(triangle: Ints, low: Ints, high: Ints) -> Bools:
        centre, sides = (low + high) / 2, (high - low) / 2 + MARGIN
        kept = np.arange(len(triangle))
        for axis in range(4):
            own = triangle[kept]
            apart = np.abs(dot(direction := axes[own, axis], centre[kept]) - middle[own, axis])
            kept = kept[apart <= half[own, axis] + dot(np.abs(direction), sides[kept])]
        return np.bincount(kept, minlength=len(triangle)) > 0

    triangle, found = np.arange(len(corners)), []
    low = np.floor(corners.min(axis=1) - MARGIN).astype(np.int64)
    high = np.floor(corners.max(axis=1) + MARGIN).astype(np.int64) + 1
    while len(triangle):
        is_small = (high - low).prod(axis=1) <= 36
        sides = (high - low)[is_small]
        owner, rank = ragged(sides.prod(axis=1))
        y, z = sides[owner, 1], sides[owner, 2]
        places = low[is_small][owner] + np.column_stack([rank // (y * z), rank // z % y, rank % z])
        touches = may_touch(own := triangle[is_small][owner], places, places + 1)
        found.append((own[touches], places[touches]))
        triangle, low, high = triangle[~is_small], low[~is_small], high[~is_small]
        is_cut = np.arange(3) == (high - low).argmax(axis=1)[:, None]
        cut = (low + high) // 2
        low, high = (
            np.vstack([low, np.where(is_cut, cut, low)]),
            np.vstack([np.where(is_cut, cut, high), high]),
        )
        touches = may_touch(triangle := np.tile(triangle, 2), low, high)
        triangle, low, high = triangle[touches], low[touches], high[touches]
    return np.concatenate([each for each, _ in found]), np.concatenate([each for _, each in found])
