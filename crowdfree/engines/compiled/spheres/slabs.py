"""Move a large system slab by slab, so that threads can share the work.

In each step the box is cut into an even number of slabs, at a random offset. Each particle belongs to the one
in which it starts the step. The even slabs move first and then the odd ones. Two slabs that move at the same
time have another between them, so neither can affect the other, and any number of threads gives one result.
"""

from numba import uint32, uint64

from crowdfree.engines.compiled.generators import splitmix
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.runtime.threads import barrier, own_part
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.spheres.sweep import GROUPED_FROM, Movers, move_some


@helper
def lead_moves(state: SpheresState) -> bool:
    """Make all the moves of a step in slabs. Returns False, with nothing changed, if that is not to be done.

    A reaction on contact would have to be carried out at once, so it rules slabs out.
    """
    mobile = state.population[0] - state.fixed
    if mobile < GROUPED_FROM or not state.slabs.number or state.reacts_on_contact:
        return False
    barrier(state.slabs.threads, 0)
    _move_own_slabs(state)
    state.run[0].draw += mobile
    return True


@helper
def follow(state: SpheresState) -> None:
    """Take part in the moves that the leading thread calls for, until it leaves the kernel."""
    slabs = state.slabs
    while barrier(slabs.threads, slabs.thread) and not slabs.is_over[0]:
        _move_own_slabs(state)


@helper
def dismiss(state: SpheresState) -> None:
    """Let the other threads leave the kernel."""
    state.slabs.is_over[0] = True
    barrier(state.slabs.threads, 0)


@helper
def _move_own_slabs(state: SpheresState) -> None:
    slabs, draw = state.slabs, state.run[0].draw
    _sort_into_slabs(state)
    for parity in range(2):
        for slab in range(2 * slabs.thread + parity, slabs.number, 2 * slabs.threads.size):
            movers, turn = Movers(slabs.start[slab], slabs.start[slab + 1] - slabs.start[slab], True), 0
            while turn < movers.size:
                turn += move_some(state, movers, turn, draw + movers.first + turn, movers.size - turn, True)
        barrier(slabs.threads, slabs.thread)


@helper
def _sort_into_slabs(state: SpheresState) -> None:
    """Fill `state.order` with the mobile bodies, slab by slab, and within a slab in their own order."""
    slabs, spheres, order = state.slabs, state.grid.spheres, state.order
    threads, thread, slab_of, place = slabs.threads, slabs.thread, slabs.slab_of, slabs.place
    first, stop = own_part(threads, thread, state.fixed, state.population[0])
    offset = uint32(splitmix(~state.event_key, state.run[0].step))
    axis = uint64(slabs.axis)
    count = slabs.number
    for i in range(uint64(first), uint64(stop)):
        slab_of[i] = uint64(uint32(spheres[i, axis] + offset)) * uint64(count) >> uint64(32)
    members = slabs.members[thread]
    for slab in range(count):
        members[slab] = 0
    for i in range(uint64(first), uint64(stop)):
        members[slab_of[i]] += 1
    barrier(threads, thread)

    total = 0
    for slab in range(count):
        for other in range(threads.size):
            if other == thread:
                place[slab] = total
            total += slabs.members[other, slab]
        slabs.start[slab + 1] = total
    for i in range(uint64(first), uint64(stop)):
        slab = slab_of[i]
        order[uint64(place[slab])] = i
        place[slab] += 1
    barrier(threads, thread)
