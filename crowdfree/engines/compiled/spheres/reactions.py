"""Carry out reactions among particles that exclude each other.

Daughters are appended at once, as later ones must see them. Consumed particles leave holes, which keep
all indices valid until `close_holes`.
"""

import math

from numba import int64

from crowdfree.engines.compiled.agenda.serving import (
    begin,
    count_event,
    give_up,
    next_event,
    patch_of_event,
    propose_meetings,
    settle,
)
from crowdfree.engines.compiled.pair_search.search import is_outgrown
from crowdfree.engines.compiled.pair_search.trials import position_of
from crowdfree.engines.compiled.products import overlap, place_daughters
from crowdfree.engines.compiled.proposals import sort_by_turn
from crowdfree.engines.compiled.rules import NONE, ChannelRecord
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.spheres.neighbours import link, unlink
from crowdfree.engines.compiled.spheres.overlaps import find_obstacle
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.tallying import BLOCKED, note
from crowdfree.engines.compiled.vectors import Vector, load_vector


@helper
def react(
    state: SpheresState, channel: int, i: int, j: int, a: Vector, b: Vector, patch: int, time: float
) -> bool:
    """Let the particles i and j react at a and b if their daughters have room, and return whether they did.

    They are in the order of the channel, and either may be NONE. `patch` is as for `place_daughters`.
    """
    rules, record, bodies = state.rules, state.rules.channels[channel], state.bodies
    gone = NONE if record.keeps_first else i, NONE if record.keeps_second else j
    if not place_daughters(rules, channel, a, b, patch):
        return False
    if not _daughters_fit(state, record, gone):
        note(rules, channel, BLOCKED)
        return False

    count_event(
        state, channel, time, bodies[i].id if i != NONE else NONE, bodies[j].id if j != NONE else NONE
    )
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


@helper
def _daughters_fit(state: SpheresState, record: ChannelRecord, gone: tuple[int, int]) -> bool:
    """Return whether the daughters overlap neither each other nor any particle but those in `gone`."""
    rules = state.rules
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter = rules.daughters[index]
        at = load_vector(daughter.position)
        is_in_place = daughter.always_legal and not daughter.depth
        if not is_in_place and find_obstacle(state, daughter.species, at, gone[0], gone[1]) != NONE:
            return False
        for earlier in range(record.first_daughter, index):
            sibling = rules.daughters[earlier]
            if overlap(rules, daughter.species, sibling.species, at, load_vector(sibling.position)):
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
    """Carry out all reactions of a step, but for those on contact, once every particle has moved.

    Returns False if the arrays are too small for them. The particles are then as they were, but the grid is
    not.
    """
    rules, agenda, run = state.rules, state.agenda, state.run[0]
    _sort_reactants(state)
    if is_outgrown(state.pair_search, state.points):
        return False
    propose_meetings(state, 0)
    if not begin(state):
        return True
    event, progress, population = agenda.event[0], agenda.progress[0], state.population[0]
    while next_event(state):
        first, second, record = event.first, event.second, rules.channels[event.channel]
        if state.population[0] + record.daughters > len(state.bodies):
            progress.lacks_room, run.room_needed = True, state.population[0] + record.daughters
        elif state.holes[0] + 2 > len(state.proposals.consumed):
            progress.lacks_room, state.proposals.number[0, 0] = True, len(state.proposals.consumed)
        else:
            i = int64(state.order[first]) if first != NONE else NONE
            j = int64(state.order[second]) if second != NONE else NONE
            a = position_of(state, max(first, 0))
            b = position_of(state, max(first if second == NONE else second, 0))
            has_fired = react(state, event.channel, i, j, a, b, patch_of_event(state), event.time)
            settle(state, has_fired)
            for rank in range(record.daughters * has_fired):
                slot = rules.daughters[record.first_daughter + rank].slot
                state.order[slot] = state.population[0] - record.daughters + rank
    if progress.lacks_room:
        give_up(state)
        _restore_reactants(state, population)
        return False
    for slot in range(progress.end):
        agenda.is_used[slot] = False
    close_holes(state)
    return True


@helper
def _restore_reactants(state: SpheresState, population: int) -> None:
    """Undo `use_up` and `append`, from the sorted points."""
    start = state.points.start
    state.population[0], state.holes[0] = population, 0
    for species in range(len(state.counts)):
        state.counts[species] = 0
    for slot in range(start[-1]):
        state.counts[state.points.species[slot]] += 1
        state.bodies[state.order[slot]].position[0] = state.points.position[0, slot]


@helper
def _sort_reactants(state: SpheresState) -> None:
    """Copy the reactants to `state.points` by family, and note in `state.order` which body each one is."""
    start, position, kinds = state.points.start, state.points.position, state.rules.kinds
    for family in range(len(start)):
        start[family] = 0
    for species in range(len(state.counts)):
        start[kinds[species].family + 1] += state.counts[species]
    before = 0
    for family in range(1, len(start)):  # each start moves on to that of the next family as its points come
        start[family], before = before, before + start[family]
    for i in range(state.crowders, state.population[0]):
        body = state.bodies[i]
        place = start[kinds[body.kind].family + 1]
        start[kinds[body.kind].family + 1] += 1
        state.order[place], state.points.species[place] = i, body.kind
        position[0, place], position[1, place], position[2, place] = load_vector(body.position)
