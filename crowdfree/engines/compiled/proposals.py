"""Lists of proposed reactions, in an order that does not depend on how they were found."""

from typing import Any, NamedTuple

import numpy as np

from crowdfree.engines.compiled.noise import PADDING
from crowdfree.engines.compiled.runtime.jit import helper, inline

PROPOSAL = np.dtype([("turn", "i8"), ("first", "i8"), ("second", "i8"), ("channel", "i8")])


class ProposalBuffer(NamedTuple):
    found: np.ndarray  # [thread, proposal]
    number: np.ndarray  # [thread, 0]; goes on counting when `found` is full
    consumed: np.ndarray  # particles to remove, as minus their index in `turn`


def new_proposals(threads: int, capacity: int) -> ProposalBuffer:
    count = np.zeros((threads, PADDING), np.int64)
    return ProposalBuffer(np.empty((threads, capacity), PROPOSAL), count, np.empty(2 * capacity, PROPOSAL))


@inline
def propose(proposals: Any, thread: int, turn: int, first: int, second: int, channel: int) -> None:
    index = proposals.number[thread, 0]
    proposals.number[thread, 0] = index + 1
    if index < proposals.found.shape[1]:
        record = proposals.found[thread, index]
        record.turn, record.first, record.second, record.channel = turn, first, second, channel


@helper
def gather(proposals: Any) -> None:
    """Hand every thread's proposals to thread 0, and sort them by turn unless they do not fit."""
    capacity = proposals.found.shape[1]
    for thread in range(1, len(proposals.number)):
        total, count = proposals.number[0, 0], proposals.number[thread, 0]
        for index in range(min(count, capacity - total)):
            proposals.found[0, total + index] = proposals.found[thread, index]
        proposals.number[0, 0] += count
    if 1 < proposals.number[0, 0] <= capacity:
        sort_by_turn(proposals.found[0], proposals.number[0, 0])


@helper
def sort_by_turn(records: Any, count: int) -> None:
    """Heapsort: numba's own sorts allocate."""
    for root in range(count // 2 - 1, -1, -1):
        _sift(records, root, count)
    for end in range(count - 1, 0, -1):
        _swap(records[0], records[end])
        _sift(records, 0, end)


@helper
def _sift(records: Any, root: int, end: int) -> None:
    while 2 * root + 1 < end:
        child = 2 * root + 1
        if child + 1 < end:
            child += records[child].turn < records[child + 1].turn
        if records[root].turn >= records[child].turn:
            return
        _swap(records[root], records[child])
        root = child


@inline
def _swap(a: Any, b: Any) -> None:
    a.turn, b.turn, a.channel, b.channel = b.turn, a.turn, b.channel, a.channel
    a.first, b.first, a.second, b.second = b.first, a.first, b.second, a.second
