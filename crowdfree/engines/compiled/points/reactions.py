"""Carry out a step's reactions among points, keeping the points in order of species."""

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.points.daughters import (
    NO_ROOM,
    add_daughters,
    follow_daughters,
    position_of,
    put,
    react_until_step_ends,
    time_left_after,
)
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.products import is_swapped, place_daughters
from crowdfree.engines.compiled.proposals import gather_proposals, sort_by_turn
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.spontaneous import propose_repeated, propose_spontaneous
from crowdfree.engines.compiled.vectors import Vector


@helper
def react(state: PointsState) -> int:
    """Add the first- and zero-order proposals to those of pairs, and serve them all in turn.

    A point that is kept can react again, until it is used up. Returns the number of proposals, or NO_ROOM,
    with nothing changed, if the arrays are too small for them.
    """
    run, rules, proposals = state.run[0], state.rules, state.proposals
    propose_repeated(rules, state.points, proposals)
    gather_proposals(proposals)
    propose_spontaneous(rules, state.points, proposals)
    count, found, total = proposals.number[0, 0], proposals.found[0], state.points.start[-1]
    if count == 0:
        return 0
    if count > len(found):
        return NO_ROOM
    run.room_needed = total
    for index in range(count):
        run.room_needed += rules.channels[found[index].channel].daughters
    if run.room_needed > len(state.id):
        return NO_ROOM

    next_id, logged = run.next_id, run.logged
    if rules.exact_times or len(state.log):
        _copy_counts(state.tally_before[0], rules.tally.events)
        _copy_counts(state.tally_before[1], rules.tally.blocked)

    consumed, end = 0, total
    for index in range(count):
        i, j, channel = found[index].first, found[index].second, found[index].channel
        if (i != NONE and state.reacted[i]) or (j != NONE and state.reacted[j]):
            continue
        if j != NONE and is_swapped(rules, channel, _species_of(state, i), _species_of(state, j)):
            i, j = j, i
        record, at = rules.channels[channel], position_of(state, i)
        time_left = time_left_after(rules, channel) if rules.exact_times else 0.0
        if rules.exact_times and i != NONE and j == NONE:
            end, keeps_first = react_until_step_ends(state, channel, i, time_left, end)
        elif place_daughters(rules, channel, at, position_of(state, i if j == NONE else j)):
            end, keeps_first = add_daughters(state, channel, i, j, time_left, end), record.keeps_first
        else:
            continue
        if end == NO_ROOM:
            break
        for reactant, kept in ((i, keeps_first), (j, record.keeps_second)):
            if not kept:
                state.reacted[reactant] = True
                proposals.consumed[consumed].turn = -reactant
                consumed += 1

    for index in range(count):
        state.reacted[found[index].first] = state.reacted[found[index].second] = False
    if rules.exact_times and end != NO_ROOM:
        end = follow_daughters(state, end)
    if end == NO_ROOM:  # the log is full, or exact times have given more daughters than could be foreseen
        run.next_id, run.logged = next_id, logged
        _copy_counts(rules.tally.events, state.tally_before[0])
        _copy_counts(rules.tally.blocked, state.tally_before[1])
        return NO_ROOM
    sort_by_turn(proposals.consumed, consumed)
    for index in range(consumed):
        remove(state, -proposals.consumed[index].turn)
    for index in range(total, end):
        insert(state, state.newborn[index - total].species, position_of(state, index), state.id[index])
    return count


@helper
def _copy_counts(target: Ints, source: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@helper
def _species_of(state: PointsState, i: int) -> int:
    species = 0
    while state.points.start[species + 1] <= i:
        species += 1
    return species


@helper
def remove(state: PointsState, hole: int) -> None:
    """Remove the point at the index `hole`. Points at lower indices stay where they are.

    The hole passes to the end of the array, as each species in turn fills it with its last point.
    """
    start, first = state.points.start, _species_of(state, hole)
    state.counts[first] -= 1
    for species in range(first, len(state.counts)):
        start[species + 1] -= 1
        last = start[species + 1]
        if last != hole:
            put(state, hole, position_of(state, last), state.id[last])
        hole = last


@helper
def insert(state: PointsState, species: int, at: Vector, identity: int) -> None:
    """Add a point. Each later species makes way by moving its first point to its end."""
    start = state.points.start
    for later in range(len(state.counts) - 1, species, -1):
        if state.counts[later]:
            put(state, start[later + 1], position_of(state, start[later]), state.id[start[later]])
        start[later + 1] += 1
    put(state, start[species + 1], at, identity)
    start[species + 1] += 1
    state.counts[species] += 1
