"""Carry out a step's reactions among points, keeping the points in order of species."""

from crowdfree.engines.compiled.generators import restart
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.products import count_blocked, count_event, is_swapped, place_daughters
from crowdfree.engines.compiled.proposals import gather_proposals, sort_by_turn
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spontaneous import propose_repeated, propose_spontaneous
from crowdfree.engines.compiled.vectors import ORIGIN, Vector

NO_ROOM = -1


@helper
def react(state: PointsState) -> int:
    """Add the first- and zero-order proposals to those of pairs, and serve them all in turn.

    A point that is kept can react again, until it is used up. Returns the number of proposals, or NO_ROOM,
    with nothing changed, if the arrays are too small for them.
    """
    run, rules, proposals = state.run[0], state.rules, state.proposals
    restart(rules.stream, state.event_key, run.step)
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

    # Daughters wait beyond the last point, with their species in place of an id, until indices may change.
    consumed, end = 0, total
    for index in range(count):
        i, j, channel = found[index].first, found[index].second, found[index].channel
        if (i != NONE and state.reacted[i]) or (j != NONE and state.reacted[j]):
            continue
        if j != NONE and is_swapped(rules, channel, _species_of(state, i), _species_of(state, j)):
            i, j = j, i
        if not place_daughters(rules, channel, _position(state, i), _position(state, i if j == NONE else j)):
            count_blocked(rules, channel)
            continue
        count_event(rules, channel)
        record = rules.channels[channel]
        for reactant, kept in ((i, record.keeps_first), (j, record.keeps_second)):
            if not kept:
                state.reacted[reactant] = True
                proposals.consumed[consumed].turn = -reactant
                consumed += 1
        for d in range(record.first_daughter, record.first_daughter + record.daughters):
            for axis in range(3):
                state.points.position[axis, end] = rules.daughters[d].position[axis]
            state.id[end] = rules.daughters[d].species
            end += 1

    for index in range(count):
        state.reacted[found[index].first] = state.reacted[found[index].second] = False
    sort_by_turn(proposals.consumed, consumed)
    for index in range(consumed):
        _remove(state, -proposals.consumed[index].turn)
    for index in range(total, end):
        _insert(state, state.id[index], _position(state, index))
    return count


@inline
def _position(state: PointsState, i: int) -> Vector:
    position = state.points.position
    return (position[0, i], position[1, i], position[2, i]) if i != NONE else ORIGIN


@helper
def _species_of(state: PointsState, i: int) -> int:
    species = 0
    while state.points.start[species + 1] <= i:
        species += 1
    return species


@helper
def _put(state: PointsState, i: int, at: Vector, identity: int) -> None:
    position = state.points.position
    position[0, i], position[1, i], position[2, i], state.id[i] = at[0], at[1], at[2], identity


@helper
def _remove(state: PointsState, hole: int) -> None:
    """Remove the point at the index `hole`. Points at lower indices stay where they are.

    The hole passes to the end of the array, as each species in turn fills it with its last point.
    """
    start, first = state.points.start, _species_of(state, hole)
    state.counts[first] -= 1
    for species in range(first, len(state.counts)):
        start[species + 1] -= 1
        last = start[species + 1]
        if last != hole:
            _put(state, hole, _position(state, last), state.id[last])
        hole = last


@helper
def _insert(state: PointsState, species: int, at: Vector) -> None:
    """Add a point with a new id. Each later species makes way by moving its first point to its end."""
    start, run = state.points.start, state.run[0]
    for later in range(len(state.counts) - 1, species, -1):
        if state.counts[later]:
            _put(state, start[later + 1], _position(state, start[later]), state.id[start[later]])
        start[later + 1] += 1
    _put(state, start[species + 1], at, run.next_id)
    start[species + 1] += 1
    state.counts[species] += 1
    run.next_id += 1
