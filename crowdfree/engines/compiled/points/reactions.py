"""Carry out a step's reactions among points, keeping the points in order of species."""

from typing import Any

from crowdfree.engines.compiled.generators import restart
from crowdfree.engines.compiled.proposals import gather, sort_by_turn
from crowdfree.engines.compiled.rules import NONE, Vector, is_swapped, place_daughters
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spontaneous import propose_spontaneous


@helper
def react(s: Any) -> int:
    """Returns the number of proposals, or -1, with nothing changed, if they need more room."""
    run, rules, proposals = s.run[0], s.rules, s.proposals
    restart(rules.stream, s.event_key, run.step)
    gather(proposals)
    propose_spontaneous(rules, s.points, proposals)
    count, found, total = proposals.number[0, 0], proposals.found[0], s.points.start[-1]
    if count == 0:
        return 0
    if count > len(found):
        return -1
    run.room_needed = total
    for index in range(count):
        run.room_needed += rules.channels[found[index].channel].daughters
    if run.room_needed > len(s.id):
        return -1

    # Daughters wait beyond the last point, with their species in place of an id, until indices may change.
    consumed, end = 0, total
    for index in range(count):
        i, j, channel = found[index].first, found[index].second, found[index].channel
        if (i != NONE and s.reacted[i]) or (j != NONE and s.reacted[j]):
            continue
        if j != NONE and is_swapped(rules, channel, _species(s, i), _species(s, j)):
            i, j = j, i
        if not place_daughters(rules, channel, _at(s, i), _at(s, i if j == NONE else j)):
            rules.tally.blocked[channel] += 1
            continue
        rules.tally.events[channel] += 1
        record = rules.channels[channel]
        for reactant, kept in ((i, record.keeps_first), (j, record.keeps_second)):
            if reactant != NONE:
                s.reacted[reactant] = True
            if not kept:
                proposals.consumed[consumed].turn = -reactant
                consumed += 1
        for d in range(record.first_daughter, record.first_daughter + record.daughters):
            for axis in range(3):
                s.points.position[axis, end] = rules.daughters[d].at[axis]
            s.id[end] = rules.daughters[d].species
            end += 1

    for index in range(count):
        s.reacted[found[index].first] = s.reacted[found[index].second] = False
    sort_by_turn(proposals.consumed, consumed)
    for index in range(consumed):
        _remove(s, -proposals.consumed[index].turn)
    for index in range(total, end):
        _insert(s, s.id[index], _at(s, index))
    return count


@inline
def _at(s: Any, i: int) -> Vector:
    p = s.points.position
    return (p[0, i], p[1, i], p[2, i]) if i != NONE else (0.0, 0.0, 0.0)


@helper
def _species(s: Any, i: int) -> int:
    species = 0
    while s.points.start[species + 1] <= i:
        species += 1
    return species


@helper
def _put(s: Any, i: int, at: Vector, identity: int) -> None:
    p = s.points.position
    p[0, i], p[1, i], p[2, i], s.id[i] = at[0], at[1], at[2], identity


@helper
def _remove(s: Any, hole: int) -> None:
    """The hole passes to the end, each species filling it with its last point. Lower indices stay put."""
    start, first = s.points.start, _species(s, hole)
    s.counts[first] -= 1
    for species in range(first, len(s.counts)):
        start[species + 1] -= 1
        last = start[species + 1]
        if last != hole:
            _put(s, hole, _at(s, last), s.id[last])
        hole = last


@helper
def _insert(s: Any, species: int, at: Vector) -> None:
    """Each later species makes way by moving its first point to its end."""
    start, run = s.points.start, s.run[0]
    for later in range(len(s.counts) - 1, species, -1):
        if s.counts[later]:
            _put(s, start[later + 1], _at(s, start[later]), s.id[start[later]])
        start[later + 1] += 1
    _put(s, start[species + 1], at, run.next_id)
    start[species + 1] += 1
    s.counts[species] += 1
    run.next_id += 1
