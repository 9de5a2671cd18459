"""The new points of a step and, with exact times, their first-order reactions in the rest of it.

Daughters wait beyond the last point, with an entry in `state.newborn`, until indices may change. `end` is
the index after the last of them. Times are shares of the step.
"""

import math

from crowdfree.engines.compiled.generators import exponential, uniform
from crowdfree.engines.compiled.log import note
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.products import count_event, place_daughters, site_of
from crowdfree.engines.compiled.rules import NONE, Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spontaneous import draw_channel
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, load_vector

NO_ROOM = -1  # in place of `end`, or of a number of proposals: the arrays are too small


@helper
def add_daughters(state: PointsState, channel: int, i: int, j: int, time_left: float, end: int) -> int:
    """Count an event of the points i and j whose daughters have been placed, and let those wait.

    Either index may be NONE. Returns the new `end`.
    """
    rules, record, run = state.rules, state.rules.channels[channel], state.run[0]
    if end + record.daughters > len(state.id):
        run.room_needed = end + record.daughters
        return NO_ROOM
    if record.is_logged:
        if run.logged == len(state.log):
            run.needs_log = True
            return NO_ROOM
        site = site_of(rules, channel, position_of(state, i), position_of(state, i if j == NONE else j))
        ids = state.id[i] if i != NONE else NONE, state.id[j] if j != NONE else NONE, run.next_id
        note(state.log, run.logged, run.step + 1 - time_left, channel, site, ids)
        run.logged += 1
    count_event(rules, channel)
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        put(state, end, load_vector(rules.daughters[index].position), run.next_id)
        newborn = state.newborn[end - state.points.start[-1]]
        newborn.species, newborn.time_left = rules.daughters[index].species, time_left
        run.next_id += 1
        end += 1
    return end


@helper
def time_left_after(rules: Rules, channel: int) -> float:
    """Draw what remains of the step after a proposed event.

    The first event of a lone reactant has an exponential waiting time that ends within the step. The events
    of pairs, and those without a reactant, are uniform over it.
    """
    record, u = rules.channels[channel], uniform(rules.stream)
    if record.first_reactant == NONE or record.second_reactant != NONE:
        return u
    mean_events = rules.total_probability[record.first_reactant]
    return 1 + math.log1p(u * math.expm1(-mean_events)) / mean_events


@helper
def react_until_step_ends(
    state: PointsState, channel: int, i: int, time_left: float, end: int
) -> tuple[int, bool]:
    """Fire a first-order channel of the point i, and then further ones for as long as it is kept.

    Returns the new `end`, and whether the molecule is still there when the step ends.
    """
    rules = state.rules
    species, at = rules.channels[channel].first_reactant, position_of(state, i)
    while channel != NONE:
        if place_daughters(rules, channel, at, at):
            end = add_daughters(state, channel, i, NONE, time_left, end)
            if end == NO_ROOM or not rules.channels[channel].keeps_first:
                return end, False
        channel, time_left = _next_event(rules, species, time_left)
    return end, True


@helper
def follow_daughters(state: PointsState, end: int) -> int:
    """Let each daughter, and each of theirs, react until the step ends. Returns the new `end`.

    The last daughter takes the place of one that is used up, so long chains need no more room than their
    ends.
    """
    first = index = state.points.start[-1]
    while index < end:
        newborn = state.newborn[index - first]
        channel, time_left = _next_event(state.rules, newborn.species, newborn.time_left)
        is_left = True
        if channel != NONE:
            end, is_left = react_until_step_ends(state, channel, index, time_left, end)
        if end == NO_ROOM:
            break
        if is_left:
            index += 1
        else:
            end -= 1
            put(state, index, position_of(state, end), state.id[end])
            state.newborn[index - first] = state.newborn[end - first]
    return end


@helper
def _next_event(rules: Rules, species: int, time_left: float) -> tuple[int, float]:
    """Draw a molecule's next channel and the time left after it, or NONE if the step ends first."""
    mean_events = rules.total_probability[species]
    if mean_events > 0:
        time_left -= exponential(rules.stream) / mean_events
        if time_left > 0:
            return draw_channel(rules, species), time_left
    return NONE, 0.0


@inline
def position_of(state: PointsState, i: int) -> Vector:
    """Return the position of point i, or any position for NONE."""
    position = state.points.position
    return (position[0, i], position[1, i], position[2, i]) if i != NONE else ORIGIN


@helper
def put(state: PointsState, i: int, at: Vector, identity: int) -> None:
    """Write a position and an id at the index i."""
    position = state.points.position
    position[0, i], position[1, i], position[2, i], state.id[i] = at[0], at[1], at[2], identity
