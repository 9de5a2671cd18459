"""Carry out reactions among particles that exclude each other.

Daughters are appended at once, as later ones must see them. Consumed particles leave holes, which keep
all indices valid until `close_holes`.
"""

import math

from numba import int64

from crowdfree.engines.compiled.log import note
from crowdfree.engines.compiled.pair_search.search import is_outgrown, propose_pair_reactions
from crowdfree.engines.compiled.products import (
    count_blocked,
    count_event,
    is_swapped,
    place_daughters,
    site_of,
)
from crowdfree.engines.compiled.proposals import gather_proposals, sort_by_turn
from crowdfree.engines.compiled.rules import NONE, ChannelRecord, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.neighbours import link, unlink
from crowdfree.engines.compiled.spheres.overlaps import find_obstacle
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.spontaneous import propose_repeated, propose_spontaneous
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, load_vector, squared_length


@helper
def react(state: SpheresState, channel: int, i: int, j: int, i_at: Vector) -> bool:
    """Let the particles i and j react if their daughters have room, and return whether they did.

    Either may be NONE. `i_at` is where i counts as being if the two merge.
    """
    rules, record = state.rules, state.rules.channels[channel]
    a, b = i_at if record.merges else _position(state, i), _position(state, i if j == NONE else j)
    if j != NONE and is_swapped(rules, channel, int64(state.bodies[i].kind), int64(state.bodies[j].kind)):
        i, j, a, b = j, i, b, a
    gone = NONE if record.keeps_first else i, NONE if record.keeps_second else j
    if not place_daughters(rules, channel, a, b):
        return False
    if not _daughters_fit(state, record, gone):
        count_blocked(rules, channel)
        return False

    count_event(rules, channel)
    if record.is_logged:
        run, bodies = state.run[0], state.bodies
        time = run.step + (state.clock[0].time if state.finite_size else 1.0)
        ids = bodies[i].id if i != NONE else NONE, bodies[j].id if j != NONE else NONE, run.next_id
        note(state.log, run.logged, time, channel, site_of(rules, channel, a, b), ids)
        run.logged += 1
    for reactant in gone:
        if reactant != NONE:
            use_up(state, reactant)
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        append(state, rules.daughters[index].species, load_vector(rules.daughters[index].position))
    return True


@helper
def use_up(state: SpheresState, i: int) -> None:
    """Leave a hole in the place of particle i."""
    unlink(state, i)
    state.counts[state.bodies[i].kind] -= 1
    state.bodies[i].position[0] = math.nan  # overlaps nothing
    state.proposals.consumed[state.holes[0]].turn = -i
    state.holes[0] += 1


@helper
def append(state: SpheresState, species: int, at: Vector) -> None:
    """Add a molecule with a new id."""
    body = state.bodies[state.population[0]]
    body.kind, body.id = species, state.run[0].next_id
    body.position[0], body.position[1], body.position[2] = at
    link(state, state.population[0])
    state.run[0].next_id += 1
    state.population[0] += 1
    state.counts[species] += 1


@inline
def _position(state: SpheresState, i: int) -> Vector:
    return load_vector(state.bodies[i].position) if i != NONE else ORIGIN


@inline
def _is_used_up(state: SpheresState, i: int) -> bool:
    return i != NONE and math.isnan(state.bodies[i].position[0])


@helper
def _daughters_fit(state: SpheresState, record: ChannelRecord, gone: tuple[int, int]) -> bool:
    """Return whether the daughters overlap neither each other nor any particle but those in `gone`."""
    rules = state.rules
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter = rules.daughters[index]
        at = load_vector(daughter.position)
        if not daughter.always_legal and find_obstacle(state, daughter.species, at, gone[0], gone[1]) != NONE:
            return False
        for earlier in range(record.first_daughter, index):
            sibling = rules.daughters[earlier]
            contact = rules.kinds[daughter.species].radius + rules.kinds[sibling.species].radius
            if squared_length(separation(rules, at, load_vector(sibling.position))) < contact * contact:
                return False
    return True


@helper
def close_holes(state: SpheresState) -> None:
    """Remove the particles that reactions have used up, filling each one's place with the last particle."""
    sort_by_turn(state.proposals.consumed, state.holes[0])
    for index in range(state.holes[0]):
        state.population[0] -= 1
        hole, last = -state.proposals.consumed[index].turn, state.population[0]
        if hole != last:
            unlink(state, last)
            state.bodies[hole] = state.bodies[last]
            link(state, hole)
    state.holes[0] = 0


@helper
def react_points(state: SpheresState) -> bool:
    """Carry out the reactions of pairs by distance and, if all reactants are points, all other reactions.

    Returns False, with nothing changed, if the arrays are too small for them.
    """
    rules, proposals, run = state.rules, state.proposals, state.run[0]
    _sort_reactants(state)
    if is_outgrown(state.pair_search, state.points):
        return False
    drawn = rules.stream[1]
    propose_pair_reactions(state, 0, run.step)
    propose_repeated(rules, state.points, proposals)
    gather_proposals(proposals)
    if not state.finite_size:
        propose_spontaneous(rules, state.points, proposals)
    count, found = proposals.number[0, 0], proposals.found[0]
    run.room_needed = state.population[0]
    for index in range(min(count, len(found))):
        run.room_needed += rules.channels[found[index].channel].daughters
    if count > len(found) or run.room_needed > len(state.bodies):
        rules.stream[1] = drawn
        return False

    for index in range(count):
        first, second = found[index].first, found[index].second
        if not state.reacted[first] and not state.reacted[second]:  # NONE reads the spare last entry
            i, j = (
                state.order[first] if first != NONE else NONE,
                state.order[second] if second != NONE else NONE,
            )
            if react(state, found[index].channel, i, j, _position(state, i)):
                state.reacted[first], state.reacted[second] = _is_used_up(state, i), _is_used_up(state, j)
    for index in range(count):
        state.reacted[found[index].first] = state.reacted[found[index].second] = False
    close_holes(state)
    return True


@helper
def _sort_reactants(state: SpheresState) -> None:
    """Copy the reactants to `state.points` by species, and note in `state.order` which body each one is."""
    start, position = state.points.start, state.points.position
    start[0] = start[1] = 0
    for species in range(1, len(state.counts)):
        start[species + 1] = start[species] + state.counts[species - 1]
    for i in range(state.crowders, state.population[0]):
        body = state.bodies[i]
        place = start[body.kind + 1]
        start[body.kind + 1] += 1
        state.order[place] = i
        position[0, place], position[1, place], position[2, place] = load_vector(body.position)
