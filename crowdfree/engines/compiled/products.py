"""The rules of a reaction, for both kernels: which channel fires, and where its products go."""

import math

from crowdfree.engines.compiled.generators import random_direction, uniform
from crowdfree.engines.compiled.medium import daughter_acceptance, reaction_acceptance
from crowdfree.engines.compiled.rules import NONE, Rules, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, squared_length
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

    Returns False if a wall or the medium blocks the reaction. With one reactant, a and b are the same.
    `crowdfree.model.tables.Daughter` gives the formula.
    """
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
        else:
            at, displacement = random_position(walls, stream), math.inf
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
