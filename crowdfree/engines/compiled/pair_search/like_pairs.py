"""The search among many points of one family, of which few are close to another.

On the usual grid each would find its own stamp, and pay for following it. Here two points are candidates if
cubes as wide as their reaction distance touch the same cell. A first pass marks the cells that are touched
once and those that are touched again. Only the few stamps on shared cells are then chained.
"""

from numba import int64, uint32, uint64

from crowdfree.engines.compiled.pair_search.cells import bucket_mask_of, touched_cells
from crowdfree.engines.compiled.pair_search.plan import BATCH, MOST_CELL_BITS, FamilyPair
from crowdfree.engines.compiled.pair_search.trials import SearchingState, trial
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.intrinsics import prefetch
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.runtime.threads import barrier, own_part

CELL_MASK = (1 << MOST_CELL_BITS) - 1  # the bits above it are the flags of `touched_cells`
AHEAD = 16  # how many stamps early the memory of one is asked for


@helper
def search_like_pairs(state: SearchingState, thread: int, key: int, pair: FamilyPair) -> bool:
    """Give each close pair of one family its trial. All threads call this. It returns as `barrier` does."""
    start = state.points.start
    count = _mark(
        state, thread, pair, *own_part(state.threads, thread, start[pair.first], start[pair.first + 1])
    )
    if not barrier(state.threads, thread):
        return False
    count = _chain_shared(state, thread, pair, count)
    if not barrier(state.threads, thread):
        return False
    _try_shared(state, thread, key, pair, count)
    return True


@helper
def _mark(state: SearchingState, thread: int, pair: FamilyPair, start: int, stop: int) -> int:
    """List the stamps of these points, mark their cells on this thread's grid, and return how many there are.

    A word holds 16 cells: its low half says whether each is touched, and its high half whether again.
    """
    search = state.pair_search
    marks, stamps = search.occupied[thread], search.stamps[thread]
    cell, point_of = search.scratch[thread, 0], search.scratch[thread, 2]
    for k in range(1 + (1 << (pair.bits[0] + pair.bits[1] + pair.bits[2])) // 16):
        marks[k] = 0
    listed = uint64(0)
    for batch in range(start, stop, BATCH):
        for k in range(
            touched_cells(state, thread, pair, batch, min(BATCH, stop - batch), pair.distance / 2, True)
        ):
            c, stamp = uint64(cell[k] & CELL_MASK), stamps[listed]
            word, bit = marks[c >> uint64(4)], uint64(1) << (c & uint64(15))
            marks[c >> uint64(4)] = word | bit | ((word & bit) << uint64(16))
            stamp.cell, stamp.particle = cell[k], batch + point_of[k]
            listed += uint64(1)
    return int64(listed)


@helper
def _chain_shared(state: SearchingState, thread: int, pair: FamilyPair, listed: int) -> int:
    """Keep the stamps whose cell another stamp is on too, chain them, and return how many there are."""
    search = state.pair_search
    stamps, top, kept = search.stamps[thread], search.top[thread], uint64(0)
    for k in range(listed):
        cell, particle = stamps[uint64(k)].cell, stamps[uint64(k)].particle
        word = uint64(cell & CELL_MASK) >> uint64(4)
        others = uint64(search.occupied[thread, word]) >> uint64(16)
        for other in range(pair.sharers - 1):
            others |= uint64(search.occupied[other + (other >= thread), word])
        stamps[kept].cell, stamps[kept].particle = cell, particle  # always written, to avoid a branch
        kept += (others >> (uint64(cell) & uint64(15))) & uint64(1)

    bucket_mask = uint64(bucket_mask_of(pair))
    for k in range(int64(bucket_mask) + 1):
        top[k] = NONE
    for k in range(int64(kept)):
        bucket = uint64(stamps[uint64(k)].cell) & bucket_mask
        stamps[uint64(k)].below, top[bucket] = top[bucket], k
    return int64(kept)


@helper
def _try_shared(state: SearchingState, thread: int, key: int, pair: FamilyPair, kept: int) -> None:
    """Try each of this thread's stamps against those before it on its cell, and those of earlier threads.

    Two cubes can share several cells. If a cell is the further one of both along some axis, they share the
    nearer one too, and are tried there.
    """
    search, bucket_mask = state.pair_search, uint64(bucket_mask_of(pair))
    own = search.stamps[thread]
    for owner in range(thread + 1):
        stamps, top = search.stamps[owner], search.top[owner]
        for k in range(kept):
            cell, particle = own[uint64(k)].cell, own[uint64(k)].particle
            if owner == thread and k + AHEAD < kept:
                prefetch(stamps, own[uint64(k + AHEAD)].below)
            index = own[uint64(k)].below if owner == thread else top[cell & bucket_mask]
            while index != NONE:
                stamp = stamps[uint32(index)]
                if ((stamp.cell ^ cell) & CELL_MASK) | ((stamp.cell & cell) >> MOST_CELL_BITS) == 0:
                    i, j = int64(stamp.particle), int64(particle)
                    trial(state, thread, key, pair, min(i, j), max(i, j))
                index = stamp.below
