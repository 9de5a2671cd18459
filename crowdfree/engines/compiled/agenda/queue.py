"""The events that wait for their time: in a heap, or in a stack if their order does not matter."""

from crowdfree.engines.compiled.agenda.arrays import ServingState
from crowdfree.engines.compiled.runtime.jit import helper, inline


@inline
def birth_number(state: ServingState, slot: int) -> int:
    """Return the number of the daughter that has a slot, or 0 for any other molecule or for none."""
    total = state.points.start[-1]
    return state.agenda.newborn[slot - total].birth if slot >= total else 0


@helper
def push(state: ServingState, time: float, first: int, second: int, channel: int, layer: int) -> None:
    """Add an event. If the queue is full, Python is asked for more proposals, which lengthens it too."""
    agenda = state.agenda
    queue, progress = agenda.queue, agenda.progress[0]
    place = progress.queued
    if place == len(queue):
        progress.lacks_room, state.proposals.number[0, 0] = True, 2 * len(state.proposals.found[0])
        return
    progress.queued += 1
    while agenda.is_ordered and place and queue[(place - 1) // 2].time > time:
        queue[place] = queue[(place - 1) // 2]
        place = (place - 1) // 2
    event = queue[place]
    event.time, event.first, event.second, event.channel, event.layer = time, first, second, channel, layer
    event.birth = birth_number(state, first)


@helper
def pop(state: ServingState) -> None:
    """Move the next event to `agenda.event`."""
    agenda, place = state.agenda, 0
    agenda.progress[0].queued -= 1
    queue, last = agenda.queue, agenda.progress[0].queued
    agenda.event[0] = queue[0 if agenda.is_ordered else last]
    if not agenda.is_ordered:
        return
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and queue[child + 1].time < queue[child].time
        if queue[child].time >= queue[last].time:
            break
        queue[place] = queue[child]
        place = child
    queue[place] = queue[last]
