"""The rules of a reaction, for both kernels: which channel fires, and where its products go."""

import math

from crowdfree.engines.compiled.generators import random_direction, uniform
from crowdfree.engines.compiled.medium import daughter_acceptance, local_share, reaction_acceptance
from crowdfree.engines.compiled.regions import random_position_in
from crowdfree.engines.compiled.rules import NONE, Rules, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, load_vector, squared_length
from crowdfree.engines.compiled.walls import is_inside, random_position, walls_of

ANY_DISTANCE = -1.0  # for `choose_channel`, where the reactants are not a pair that reacts by distance


@helper
def choose_channel(rules: Rules, channel: int, u: float, distance_squared: float) -> int:
    """Lay the probabilities of `channel` and its rivals end to end, and return the one at `u`, or NONE.

    Channels that do not reach as far as the reactants are apart are left out.
    """
    while channel != NONE:
        record = rules.channels[channel]
        if distance_squared < record.distance_squared:
            u -= record.probability
            if u < 0:
                break
        channel = record.next_rival
    return channel


@helper
def is_swapped(rules: Rules, channel: int, first_kind: int, second_kind: int) -> bool:
    """Return whether a pair is the other way round from its channel. Like molecules take roles at random."""
    if first_kind == second_kind:
        return uniform(rules.stream) < 0.5
    return first_kind != rules.channels[channel].first_reactant


@helper
def place_daughters(rules: Rules, channel: int, a: Vector, b: Vector) -> bool:
    """Set the position of each daughter of a channel whose reactants are at a and b.

    Returns False if the reaction does not happen in this place, or if a wall or the medium blocks it, which
    is then counted. With one reactant, a and b are the same.
    """
    is_local = len(rules.reaction_parts) > 0 and rules.channels[channel].first_reactant != NONE
    if is_local and uniform(rules.stream) >= local_share(rules, channel, site_of(rules, channel, a, b)):
        return False
    has_room = _find_room(rules, channel, a, b)
    if not has_room:
        count_blocked(rules, channel)
    return has_room


@helper
def site_of(rules: Rules, channel: int, a: Vector, b: Vector) -> Vector:
    """Return where an event counts as happening. A birth does where its first daughter landed."""
    record = rules.channels[channel]
    if record.first_reactant == NONE and record.daughters:
        return load_vector(rules.daughters[record.first_daughter].position)
    return along(a, record.site, separation(rules, a, b))


@inline
def _find_room(rules: Rules, channel: int, a: Vector, b: Vector) -> bool:
    """Place and test the daughters. `crowdfree.model.tables.Daughter` gives the formula."""
    record, stream = rules.channels[channel], rules.stream
    apart = separation(rules, a, b)
    length = math.sqrt(squared_length(apart))
    heading = along(ORIGIN, -1 / length, apart) if length > 0 else random_direction(stream)
    has_parent = record.first_reactant != NONE
    by_zone = rules.graded and has_parent
    u = uniform(stream) if by_zone else 0.0
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter = rules.daughters[index]
        walls = walls_of(rules, daughter.species)
        if has_parent:
            at = b if daughter.weight == 1 else along(a, daughter.weight, apart)
            at = along(at, daughter.offset, heading)
            displacement = abs(daughter.offset) + min(daughter.weight, 1 - daughter.weight) * length
        elif record.source == NONE:
            at, displacement = random_position(walls, stream), math.inf
        else:
            displacement = math.inf
            at, is_found = random_position_in(rules, record.source, daughter.species)
            if not is_found:
                return False
        daughter.position[0], daughter.position[1], daughter.position[2] = at
        if daughter.always_legal:
            continue
        if not is_inside(walls, at):
            return False
        if uniform(stream) >= daughter_acceptance(rules, daughter.species, at, displacement):
            return False
    return not by_zone or u < reaction_acceptance(rules, channel, a, b, along(a, record.site, apart))


@inline
def count_event(rules: Rules, channel: int) -> None:
    """Enter an event in the tally. A shortcut counts as each of the reactions that it stands for."""
    record = rules.channels[channel]
    for index in range(record.first_counted, record.first_counted + record.counted):
        rules.tally.events[rules.counted_as[index]] += 1


@inline
def count_blocked(rules: Rules, channel: int) -> None:
    """Enter in the tally a proposal whose daughters had no room."""
    rules.tally.blocked[rules.counted_as[rules.channels[channel].first_counted]] += 1
