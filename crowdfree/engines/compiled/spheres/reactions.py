"""Carry out reactions among particles that exclude each other.

Daughters are appended at once, as later ones must see them. Consumed particles leave holes, which keep
all indices valid until `close_holes`.
"""

import math
from typing import Any

from numba import int64

from crowdfree.engines.compiled.pair_search import find_encounters, is_outgrown
from crowdfree.engines.compiled.proposals import gather, sort_by_turn
from crowdfree.engines.compiled.rules import (
    NONE,
    Vector,
    as_vector,
    is_swapped,
    place_daughters,
    separation,
    squared,
)
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.moves import obstacle
from crowdfree.engines.compiled.spheres.neighbours import link, unlink
from crowdfree.engines.compiled.spontaneous import propose_spontaneous


@helper
def react(s: Any, channel: int, i: int, j: int, i_at: Vector) -> bool:
    """Let particles i and j (either may be NONE) react if their daughters have room.

    `i_at` is where i counts as being if the two merge.
    """
    rules, record = s.rules, s.rules.channels[channel]
    a, b = i_at if record.merges else _at(s, i), _at(s, i if j == NONE else j)
    if j != NONE and is_swapped(rules, channel, int64(s.bodies[i].kind), int64(s.bodies[j].kind)):
        i, j, a, b = j, i, b, a
    gone = NONE if record.keeps_first else i, NONE if record.keeps_second else j
    if not (place_daughters(rules, channel, a, b) and _daughters_fit(s, record, gone)):
        rules.tally.blocked[channel] += 1
        return False

    rules.tally.events[channel] += 1
    for reactant in gone:
        if reactant != NONE:
            _unlink(s, reactant)
            s.counts[s.bodies[reactant].kind] -= 1
            s.bodies[reactant].at[0] = math.nan  # overlaps nothing
            s.proposals.consumed[s.holes[0]].turn = -reactant
            s.holes[0] += 1
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter, body = rules.daughters[index], s.bodies[s.population[0]]
        body.kind, body.id = daughter.species, s.run[0].next_id
        body.at[0], body.at[1], body.at[2] = as_vector(daughter.at)
        _link(s, s.population[0])
        s.run[0].next_id += 1
        s.population[0] += 1
        s.counts[daughter.species] += 1
    return True


@inline
def _at(s: Any, i: int) -> Vector:
    return as_vector(s.bodies[i].at) if i != NONE else (0.0, 0.0, 0.0)


@inline
def _link(s: Any, i: int) -> None:
    if not s.rules.all_pairs:
        link(s, i)


@inline
def _unlink(s: Any, i: int) -> None:
    if not s.rules.all_pairs:
        unlink(s, i)


@helper
def _daughters_fit(s: Any, record: Any, gone: tuple[int, int]) -> bool:
    rules = s.rules
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter = rules.daughters[index]
        at = as_vector(daughter.at)
        if not daughter.always_legal and obstacle(s, daughter.species, at, gone[0], gone[1]) != NONE:
            return False
        for earlier in range(record.first_daughter, index):
            sibling = rules.daughters[earlier]
            contact = rules.kinds[daughter.species].radius + rules.kinds[sibling.species].radius
            if squared(separation(rules, at, as_vector(sibling.at))) < contact * contact:
                return False
    return True


@helper
def close_holes(s: Any) -> None:
    """Fill each hole, the highest first, with the last particle."""
    sort_by_turn(s.proposals.consumed, s.holes[0])
    for index in range(s.holes[0]):
        s.population[0] -= 1
        hole, last = -s.proposals.consumed[index].turn, s.population[0]
        if hole != last:
            _unlink(s, last)
            s.bodies[hole] = s.bodies[last]
            _link(s, hole)
    s.holes[0] = 0


@helper
def react_points(s: Any) -> bool:
    """The reactions that end a step: pairs of points and, in the point algorithm, all others.

    False, with nothing changed, if they need more room.
    """
    rules, proposals, run = s.rules, s.proposals, s.run[0]
    _sort_reactants(s)
    if is_outgrown(s.encounters, s.points):
        return False
    drawn = rules.stream[1]
    find_encounters(s, 0, run.step)
    gather(proposals)
    if not s.finite_size:
        propose_spontaneous(rules, s.points, proposals)
    count, found = proposals.number[0, 0], proposals.found[0]
    run.room_needed = s.population[0]
    for index in range(min(count, len(found))):
        run.room_needed += rules.channels[found[index].channel].daughters
    if count > len(found) or run.room_needed > len(s.bodies):
        rules.stream[1] = drawn
        return False

    for index in range(count):
        first, second = found[index].first, found[index].second
        if not s.reacted[first] and not s.reacted[second]:  # NONE reads the spare last entry
            i, j = s.order[first] if first != NONE else NONE, s.order[second] if second != NONE else NONE
            if react(s, found[index].channel, i, j, _at(s, i)):
                s.reacted[first], s.reacted[second] = first != NONE, second != NONE
    for index in range(count):
        s.reacted[found[index].first] = s.reacted[found[index].second] = False
    close_holes(s)
    return True


@helper
def _sort_reactants(s: Any) -> None:
    """Copy the reactants to `s.points` by species, and note in `s.order` which particle each one is."""
    start, position = s.points.start, s.points.position
    start[0] = start[1] = 0
    for species in range(1, len(s.counts)):
        start[species + 1] = start[species] + s.counts[species - 1]
    for i in range(s.crowders, s.population[0]):
        body = s.bodies[i]
        place = start[body.kind + 1]
        start[body.kind + 1] += 1
        s.order[place] = i
        position[0, place], position[1, place], position[2, place] = as_vector(body.at)
