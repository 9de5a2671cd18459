"""Find the pairs of points within their reaction distance, and give each its trial."""

import math

from numba import int64, uint64

from crowdfree.arrays import Floats
from crowdfree.engines.compiled.generators import splitmix
from crowdfree.engines.compiled.pair_search.cells import ROUNDER, bucket_mask_of, cells_of, touched_cells
from crowdfree.engines.compiled.pair_search.like_pairs import search_like_pairs
from crowdfree.engines.compiled.pair_search.plan import (
    BATCH,
    FIELD_BITS,
    FIELD_SHIFTS,
    GUARD_BITS,
    FamilyPair,
    PairSearch,
    SortedPoints,
)
from crowdfree.engines.compiled.pair_search.trials import SearchingState, position_of, trial
from crowdfree.engines.compiled.patches import from_core
from crowdfree.engines.compiled.rules import NONE, separation
from crowdfree.engines.compiled.runtime.intrinsics import fma, prefetch, reinterpret
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import barrier, own_part
from crowdfree.engines.compiled.vectors import squared_length

FEW_LIGANDS = 64  # so many are first looked at alone, as none may be near the sites


@inline
def _rarer_first(points: SortedPoints, pair: FamilyPair) -> tuple[int, int]:
    """Return the pair's two families, beginning with the one that has fewer points."""
    a, b = pair.first, pair.second
    return (a, b) if _count(points, a) <= _count(points, b) else (b, a)


@inline
def _count(points: SortedPoints, family: int) -> int:
    return points.start[family + 1] - points.start[family]


@helper
def is_outgrown(pair_search: PairSearch, points: SortedPoints) -> bool:
    """Return whether the grid of any pair of families is too small for its points, or wastefully large."""
    for index in range(len(pair_search.pairs)):
        pair = pair_search.pairs[index]
        stamped = min(_count(points, pair.first), _count(points, pair.second))
        if not stamped <= pair.planned_for <= 3 * stamped + 256:
            return True
    return False


@helper
def propose_pair_reactions(state: SearchingState, thread: int, step: int) -> bool:
    """Add to each thread's list the reactions of pairs whose trial succeeds in this step.

    Every thread calls this once it has moved its points. Returns False if the kernel must end: see `barrier`.
    """
    points, threads = state.points, state.threads
    key = splitmix(state.pair_search.key, step)
    for index in range(len(state.pair_search.pairs)):
        pair = state.pair_search.pairs[index]
        rare, common = _rarer_first(points, pair)
        few, many = _count(points, rare), _count(points, common)
        if few == 0 or (
            threads.size == 1 and rare == pair.ligand and few <= FEW_LIGANDS and _are_far(state, pair)
        ):
            continue
        # The inequality weighs the rough cost of comparing all pairs against that of using the grid.
        compare_all = state.rules.all_pairs or few * many <= 6 * many + 30 * few
        if index > 0 and not barrier(threads, thread):  # others may still be reading the last grids
            return False
        if pair.is_screened and not compare_all:
            if not search_like_pairs(state, thread, key, pair):
                return False
            continue
        # A thread can stamp its own share of the points at once. To stamp all of them, it must wait at the
        # barrier until the other threads have moved theirs.
        if pair.sharers > 1 and not compare_all:
            _stamp(
                state, thread, pair, *own_part(threads, thread, points.start[rare], points.start[rare + 1])
            )
        if not barrier(threads, thread):
            return False
        if pair.sharers == 1 and not compare_all:
            _stamp(state, thread, pair, points.start[rare], points.start[rare + 1])
        start, stop = own_part(threads, thread, points.start[common], points.start[common + 1])
        for batch in range(start, stop, BATCH):
            if compare_all:
                _compare_all(state, thread, key, pair, rare, batch, min(BATCH, stop - batch))
            else:
                _look_up(state, thread, key, pair, batch, min(BATCH, stop - batch))
    return barrier(threads, thread)


@inline
def _are_far(state: SearchingState, pair: FamilyPair) -> bool:
    """Return whether all ligands of a pair are out of reach of the patch of its sites."""
    patch, start, are_far = state.rules.patches[pair.patch], state.points.start, True
    for i in range(start[pair.ligand], start[pair.ligand + 1]):
        distance = math.sqrt(squared_length(from_core(state.rules, patch, position_of(state, i))))
        are_far &= abs(distance - patch.radius) > 1.0001 * pair.distance
    return are_far


@helper
def _compare_all(
    state: SearchingState, thread: int, key: int, pair: FamilyPair, rare: int, start: int, count: int
) -> None:
    """Try the `count` points from `start` on against every point of the family `rare`.

    This is faster than the grid if that family has few points. With all three coordinates in one integer, a
    subtraction and a mask rule out nearly every pair.
    """
    position, packed, far_bits = state.points.position, state.pair_search.packed[thread], pair.far_bits
    for j in range(count):
        packed[j] = _pack(state.pair_search, position, uint64(start + j))
    for i in range(state.points.start[rare], state.points.start[rare + 1]):
        far_corner = (_pack(state.pair_search, position, uint64(i)) + pair.reach) | GUARD_BITS
        for j in range(count):
            if (far_corner - packed[j]) & far_bits == 0:
                trial(state, thread, key, pair, i, start + j)


@inline
def _pack(pair_search: PairSearch, position: Floats, i: int) -> int:
    """Return the three coordinates of point i as the fields of one integer."""
    scale, mask = pair_search.field_scale, (1 << FIELD_BITS) - 1
    x = reinterpret(fma(position[0, i], scale[0], ROUNDER)) & mask
    y = reinterpret(fma(position[1, i], scale[1], ROUNDER)) & mask
    z = reinterpret(fma(position[2, i], scale[2], ROUNDER)) & mask
    return x | (y << FIELD_SHIFTS[1]) | (z << FIELD_SHIFTS[2])


@helper
def _stamp(state: SearchingState, thread: int, pair: FamilyPair, start: int, stop: int) -> None:
    """Clear this thread's grid, and stamp the points from `start` to `stop` on it.

    A point is stamped on every cell that the cube around its reaction sphere touches.
    """
    search = state.pair_search
    occupied, top, stamps = search.occupied[thread], search.top[thread], search.stamps[thread]
    cell, point_of = search.scratch[thread, 0], search.scratch[thread, 2]
    bucket_mask = uint64(bucket_mask_of(pair))
    for k in range(1 + (1 << (pair.bits[0] + pair.bits[1] + pair.bits[2])) // 32):
        occupied[k] = 0
    for k in range(int64(bucket_mask) + 1):
        top[k] = NONE

    n_stamps = uint64(0)
    for batch in range(start, stop, BATCH):
        count = touched_cells(state, thread, pair, batch, min(BATCH, stop - batch), pair.distance, False)
        for k in range(count if bucket_mask > 2**16 else 0):  # only a large table is worth prefetching
            prefetch(top, cell[k] & bucket_mask)
        for k in range(count):
            c, stamp = uint64(cell[k]), stamps[n_stamps]
            occupied[c >> uint64(5)] |= uint64(1) << (c & uint64(31))
            stamp.cell, stamp.particle, stamp.below = c, batch + point_of[k], top[c & bucket_mask]
            top[c & bucket_mask] = n_stamps
            n_stamps += uint64(1)


@helper
def _look_up(state: SearchingState, thread: int, key: int, pair: FamilyPair, start: int, count: int) -> None:
    """Try each of the `count` points from `start` on against the points that are stamped on its cell.

    If the threads have divided the stamping, all their grids are read. Otherwise this thread reads its own.
    """
    search = state.pair_search
    cell, hit = search.scratch[thread, 0], search.scratch[thread, 1]
    link, close = search.scratch[thread, 2], search.scratch[thread, 2, BATCH:]
    bucket_mask = uint64(bucket_mask_of(pair))
    cells_of(state.points, pair, start, count, 0.0, cell)
    for sharer in range(pair.sharers):
        owner = sharer if pair.sharers > 1 else thread
        occupied, top, stamps = search.occupied[owner], search.top[owner], search.stamps[owner]
        # List in `hit` the points whose cell is occupied, without a branch.
        hits = uint64(0)
        for k in range(count):
            hit[hits] = k
            hits += (occupied[cell[k] >> uint64(5)] >> (cell[k] & uint64(31))) & uint64(1)
        for h in range(int64(hits)):
            link[h] = top[cell[hit[h]] & bucket_mask]
        # Each round looks at the next stamp in the chain of every point that has one left.
        while hits:
            left = found = uint64(0)
            for h in range(int64(hits)):
                k, stamp = hit[h], stamps[link[h]]
                apart = separation(
                    state.rules, position_of(state, stamp.particle), position_of(state, uint64(start + k))
                )
                close[found], close[found + uint64(1)] = stamp.particle, k
                found += uint64(2) * uint64(
                    (stamp.cell == cell[k]) & (squared_length(apart) < pair.distance**2)
                )
                hit[left], link[left] = k, stamp.below
                left += uint64(stamp.below != NONE)
            for h in range(0, int64(found), 2):
                trial(state, thread, key, pair, int64(close[h]), start + close[h + 1])
            hits = left
