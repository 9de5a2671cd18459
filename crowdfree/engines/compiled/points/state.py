"""The named tuple of arrays that the kernel for points receives."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.agenda.arrays import AgendaArrays
from crowdfree.engines.compiled.driver import RunCounters
from crowdfree.engines.compiled.log import LogRecord
from crowdfree.engines.compiled.noise import BLOCK, Noise
from crowdfree.engines.compiled.pair_search.plan import PairSearch, SortedPoints
from crowdfree.engines.compiled.points.bouncing import COLUMNS_END
from crowdfree.engines.compiled.proposals import ProposalBuffer
from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.records import Records
from crowdfree.engines.compiled.runtime.threads import PADDING, Threads


class BlockScratch(NamedTuple):
    """Each thread's working space for the block of points that it is moving."""

    step: Floats  # [thread, point] the standard deviation of its move, where that depends on the zone
    zones: NDArray[np.uint64]  # [thread, before or after the move, point]
    old: Floats  # [thread, axis, point] the position before the move
    is_near: Bools  # [thread, point] whether its move may have met a wall or a compartment
    near: Ints  # [thread, lane] those points
    lanes: Floats  # [thread, column and lane] see `bouncing`


def new_block_scratch(threads: int) -> BlockScratch:
    """Return the working arrays in which each of `threads` threads moves one block of points."""
    length = BLOCK + PADDING
    return BlockScratch(
        step=np.zeros((threads, length)),
        zones=np.zeros((threads, 2, length), np.uint64),
        old=np.zeros((threads, 3, length)),
        is_near=np.zeros((threads, length + 64), bool),
        near=np.zeros((threads, length), np.int64),
        lanes=np.zeros((threads, COLUMNS_END)),
    )


class PointsState(NamedTuple):
    """Everything that the kernel for points reads and writes."""

    run: Records[RunCounters]  # a single record
    rules: Rules
    event_key: int  # seeds each step's `rules.stream`
    has_reactions: bool
    max_particles: int
    threads: Threads
    noise: Noise
    points: SortedPoints
    id: Ints  # [point]
    counts: Ints  # [species]
    agenda: AgendaArrays
    log: Records[LogRecord]
    rejected: Ints  # [thread, species] the moves rejected in this call
    scratch: BlockScratch
    pair_search: PairSearch
    proposals: ProposalBuffer
