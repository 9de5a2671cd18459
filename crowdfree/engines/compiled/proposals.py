"""The reactions that are proposed in a step, in an order that does not depend on how they were found."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.records import Record, Records
from crowdfree.engines.compiled.runtime.threads import PADDING

IN_LAYER = -2  # less the number of a layer, it stands in place of the second reactant of a reaction there


class Proposal(Record):
    """A reaction whose trial has succeeded. It happens if its reactants are still free and it has room."""

    turn: int  # proposals are served in rising order of this
    first: int  # the reactants' indices among the sorted points, or NONE
    second: int
    channel: int


class ProposalBuffer(NamedTuple):
    """Each thread's proposals, and the particles that those which fired have used up."""

    found: Records[Records[Proposal]]  # [thread][proposal]
    number: Ints  # [thread, 0] how many it has found; this goes on counting when `found` is full
    consumed: Records[Proposal]  # `turn` is minus a particle's index, so sorting puts the last first


def new_proposal_buffer(threads: int, capacity: int) -> ProposalBuffer:
    """Return an empty buffer with room for `capacity` proposals on each of `threads` threads."""
    return ProposalBuffer(
        found=np.empty((threads, capacity), Proposal.dtype),
        number=np.zeros((threads, PADDING), np.int64),
        consumed=np.empty(2 * capacity, Proposal.dtype),
    )


@inline
def add_proposal(
    buffer: ProposalBuffer, thread: int, turn: int, first: int, second: int, channel: int
) -> None:
    """Add a proposal to a thread's list. If the list is full it is only counted, and Python makes room."""
    index, found = buffer.number[thread, 0], buffer.found[thread]
    buffer.number[thread, 0] = index + 1
    if index < len(found):
        record = found[index]
        record.turn, record.first, record.second, record.channel = turn, first, second, channel


@helper
def gather_proposals(buffer: ProposalBuffer) -> None:
    """Hand every thread's proposals to thread 0, and sort them by turn unless they do not fit."""
    gathered = buffer.found[0]
    for thread in range(1, len(buffer.number)):
        total, count, found = buffer.number[0, 0], buffer.number[thread, 0], buffer.found[thread]
        for index in range(min(count, len(gathered) - total)):
            gathered[total + index] = found[index]
        buffer.number[0, 0] += count
    if 1 < buffer.number[0, 0] <= len(gathered):
        sort_by_turn(gathered, buffer.number[0, 0])


@helper
def sort_by_turn(records: Records[Proposal], count: int) -> None:
    """Sort the first `count` records in place. This is heapsort, because numba's own sorts allocate."""
    for root in range(count // 2 - 1, -1, -1):
        _sift(records, root, count)
    for end in range(count - 1, 0, -1):
        _swap(records[0], records[end])
        _sift(records, 0, end)


@helper
def _sift(records: Records[Proposal], root: int, end: int) -> None:
    while 2 * root + 1 < end:
        child = 2 * root + 1
        if child + 1 < end:
            child += records[child].turn < records[child + 1].turn
        if records[root].turn >= records[child].turn:
            return
        _swap(records[root], records[child])
        root = child


@inline
def _swap(a: Proposal, b: Proposal) -> None:
    a.turn, b.turn, a.channel, b.channel = b.turn, a.turn, b.channel, a.channel
    a.first, b.first, a.second, b.second = b.first, a.first, b.second, a.second
