"""The named tuple of arrays that the kernel for points receives."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.driver import RunCounters
from crowdfree.engines.compiled.noise import BLOCK, Noise
from crowdfree.engines.compiled.pair_search.plan import PairSearch, SortedPoints
from crowdfree.engines.compiled.proposals import ProposalBuffer
from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.records import Records
from crowdfree.engines.compiled.runtime.threads import PADDING, Threads


class BlockScratch(NamedTuple):
    """Each thread's working space for the block of points that it is moving."""

    step: Floats  # [thread, point] the standard deviation of its move, where that depends on the zone
    strength: NDArray[np.float32]  # [thread, point] likewise, the rejection slope times the step
    zones: NDArray[np.uint64]  # [thread, before or after the move, point]
    old: Floats  # [thread, axis, point] the position before the move
    outside: NDArray[np.uint8]  # [thread, point] 1 if its move ended beyond a wall
    outside_words: Ints  # the same memory, eight points to a word


def new_block_scratch(threads: int) -> BlockScratch:
    length = BLOCK + PADDING
    outside = np.zeros((threads, BLOCK + 8 * PADDING), np.uint8)
    return BlockScratch(
        step=np.zeros((threads, length)),
        strength=np.zeros((threads, length), np.float32),
        zones=np.zeros((threads, 2, length), np.uint64),
        old=np.zeros((threads, 3, length)),
        outside=outside,
        outside_words=outside.view(np.int64),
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
    reacted: Bools  # [point] whether it has reacted in this step
    rejected: Ints  # [thread, species] the moves rejected in this call
    scratch: BlockScratch
    pair_search: PairSearch
    proposals: ProposalBuffer
