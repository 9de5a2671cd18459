"""The cells of the grid that points lie in or touch, and the buckets in which their stamps are chained.

A *stamp* records that a point may reach a cell. Stamps are chained in *buckets*, which the low bits of their
cells select.
"""

import numpy as np
from numba import int64, uint32, uint64
from numpy.typing import NDArray

from crowdfree.engines.compiled.pair_search.plan import (
    MOST_CELL_BITS,
    FamilyPair,
    SortedPoints,
)
from crowdfree.engines.compiled.pair_search.trials import SearchingState
from crowdfree.engines.compiled.patches import off_core
from crowdfree.engines.compiled.rules import NONE, nearest_image
from crowdfree.engines.compiled.runtime.intrinsics import fma, reinterpret
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import along, load_vector, squared_length

ROUNDER = 1.5 * 2.0**52  # adding it leaves a number's nearest integer in the low bits


@helper
def cells_of(
    points: SortedPoints, pair: FamilyPair, start: int, count: int, shift: float, cell: NDArray[np.uint32]
) -> None:
    """Write into `cell` the cell numbers of the `count` points from `start` on.

    Each point is taken to lie `shift` further along every axis. A cell's number holds its three indices as
    fields of bits, with x lowest.
    """
    position = points.position
    x, y, z = position[0, start:], position[1, start:], position[2, start:]
    sx, sy, sz = pair.scale[0], pair.scale[1], pair.scale[2]
    bx, by, bz = pair.bits[0], pair.bits[1], pair.bits[2]
    mx, my, mz = (1 << bx) - 1, (1 << by) - 1, (1 << bz) - 1
    for k in range(count):
        cx = reinterpret(fma(x[k] + shift, sx, ROUNDER)) & mx
        cy = reinterpret(fma(y[k] + shift, sy, ROUNDER)) & my
        cz = reinterpret(fma(z[k] + shift, sz, ROUNDER)) & mz
        cell[k] = (((cz << by) | cy) << bx) | cx


@inline
def bucket_mask_of(pair: FamilyPair) -> int:
    """Return the mask that turns a cell into its bucket. A grid has about as many buckets as points.

    It has a quarter as many if only the stamps on shared cells are chained.
    """
    mask = 15
    while mask < pair.planned_for // pair.sharers >> 2 * pair.is_screened:
        mask = 2 * mask + 1
    return mask


@helper
def touched_cells(
    state: SearchingState, thread: int, pair: FamilyPair, start: int, count: int, reach: float, flagged: bool
) -> int:
    """List the cells that the cubes of half-side `reach` about a batch of points touch, and return how many.

    The cells go into the thread's first scratch array, and their points' places in the batch into its third.
    A cube's low corner gives its first cell, and each axis along which its high corner is in another cell
    doubles their number. If `flagged`, such a further cell has a bit for that axis, from MOST_CELL_BITS on.
    """
    scratch = state.pair_search.scratch
    cell, high_cell, point_of = scratch[thread, 0], scratch[thread, 1], scratch[thread, 2]
    reach *= 1.0001  # the margin covers rounding errors
    cells_of(state.points, pair, start, count, -reach, cell)
    cells_of(state.points, pair, start, count, reach, high_cell)
    for k in range(count):
        point_of[k] = k
    if pair.ligand != NONE and state.points.start[pair.ligand] <= start < state.points.start[pair.ligand + 1]:
        count = _keep_near_membrane(state, pair, start, count, reach, cell, point_of)
    low_bit = 0
    for axis in range(3):
        axis_bits = uint32(((1 << pair.bits[axis]) - 1) << low_bit)
        flag = uint32(flagged << (MOST_CELL_BITS + axis))
        low_bit += pair.bits[axis]
        end = uint64(count)
        for k in range(count):
            # To avoid a branch, the next cell is always written, but is kept only if it differs.
            crossing = (cell[k] ^ high_cell[point_of[k]]) & axis_bits
            cell[end], point_of[end] = (cell[k] ^ crossing) | flag, point_of[k]
            end += uint64(crossing != 0)
        count = int64(end)
    return count


@helper
def _keep_near_membrane(
    state: SearchingState,
    pair: FamilyPair,
    start: int,
    count: int,
    reach: float,
    cell: NDArray[np.uint32],
    point_of: NDArray[np.uint32],
) -> int:
    """Shorten the lists of a batch of ligands to those within `reach` of their sites' patch."""
    rules, position, patch = state.rules, state.points.position, state.rules.patches[pair.patch]
    x, y, z = position[0, start:], position[1, start:], position[2, start:]
    centre = load_vector(patch.centre)
    half = load_vector(patch.half)
    period = rules.period
    inverse = rules.inverse_period
    nearest, furthest, kept = max(patch.radius - reach, 0.0) ** 2, (patch.radius + reach) ** 2, uint64(0)
    for k in range(count):
        from_centre = nearest_image(along((x[k], y[k], z[k]), -1.0, centre), period, inverse)
        squared = squared_length(off_core(from_centre, half))
        point_of[k] = (nearest <= squared) & (squared <= furthest)
    for k in range(count):
        is_near = uint64(point_of[k])
        cell[kept], point_of[kept] = cell[k], k
        kept += is_near
    return int64(kept)
