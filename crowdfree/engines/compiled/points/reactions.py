"""Carry out a step's reactions among points, keeping the points in order of their families."""

from crowdfree.engines.compiled.agenda.direct import finish_method, touch
from crowdfree.engines.compiled.agenda.serving import (
    begin,
    count_event,
    give_up,
    next_event,
    patch_of_event,
    settle,
    species_of,
)
from crowdfree.engines.compiled.pair_search.trials import position_of
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.products import place_daughters
from crowdfree.engines.compiled.proposals import sort_by_turn
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector

NO_ROOM = -1  # what `react` returns if the arrays are too small


@helper
def react(state: PointsState) -> int:
    """Serve all events of the step. Daughters wait beyond the last point until indices may change.

    Returns 0 if there were none and else 1, or NO_ROOM, with nothing changed, if the arrays are too small.
    """
    if not begin(state):
        return 0
    run, rules, agenda, proposals = state.run[0], state.rules, state.agenda, state.proposals
    event, progress, total, consumed = agenda.event[0], agenda.progress[0], state.points.start[-1], 0
    while next_event(state):
        i, j, record = event.first, event.second, rules.channels[event.channel]
        a, b = position_of(state, max(i, 0)), position_of(state, max(i if j == NONE else j, 0))
        has_fired = place_daughters(rules, event.channel, a, b, patch_of_event(state))
        if has_fired:
            count_event(state, event.channel, event.time, _id_of(state, i), _id_of(state, j))
            for slot, is_kept in ((i, record.keeps_first), (j, record.keeps_second)):
                if not is_kept and slot < total:
                    proposals.consumed[consumed].turn = -slot
                    consumed += 1
        settle(state, has_fired)
        for index in range(record.first_daughter, record.first_daughter + record.daughters * has_fired):
            state.id[rules.daughters[index].slot] = run.next_id
            run.next_id += 1
        if consumed + 2 > len(proposals.consumed):
            progress.lacks_room, proposals.number[0, 0] = True, len(proposals.consumed)
    if progress.lacks_room:
        give_up(state)
        return NO_ROOM
    finish_method(state)
    sort_by_turn(proposals.consumed, consumed)
    for index in range(consumed):
        agenda.is_used[-proposals.consumed[index].turn] = False
        remove(state, -proposals.consumed[index].turn)
    for slot in range(total, progress.end):
        if not agenda.is_used[slot]:
            insert(state, species_of(state, slot), position_of(state, slot), state.id[slot])
        agenda.is_used[slot] = False
    return 1


@helper
def _id_of(state: PointsState, slot: int) -> int:
    return state.id[slot] if slot != NONE else NONE


@inline
def _put(state: PointsState, i: int, species: int, at: Vector, identity: int) -> None:
    position = state.points.position
    position[0, i], position[1, i], position[2, i] = at
    state.points.species[i], state.id[i] = species, identity


@inline
def _copy(state: PointsState, source: int, target: int) -> None:
    _put(state, target, species_of(state, source), position_of(state, source), state.id[source])


@helper
def remove(state: PointsState, hole: int) -> None:
    """Remove the point at the index `hole`. Points at lower indices stay where they are.

    The hole passes to the end of the array, as each family in turn fills it with its last point.
    """
    start, species = state.points.start, species_of(state, hole)
    state.counts[species] -= 1
    touch(state.agenda.direct, species)
    for family in range(state.rules.kinds[species].family, len(start) - 1):
        start[family + 1] -= 1
        last = start[family + 1]
        if last != hole:
            _copy(state, last, hole)
        hole = last


@helper
def insert(state: PointsState, species: int, at: Vector, identity: int) -> None:
    """Add a point. Each later family makes way by moving its first point to its end."""
    start, family = state.points.start, state.rules.kinds[species].family
    end = start[-1]
    for later in range(len(start) - 2, family, -1):
        if start[later] < end:
            _copy(state, start[later], end)
        start[later + 1], end = end + 1, start[later]
    _put(state, end, species, at, identity)
    start[family + 1] = end + 1
    state.counts[species] += 1
    touch(state.agenda.direct, species)
