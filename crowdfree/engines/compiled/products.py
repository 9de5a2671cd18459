"""The rules of a reaction, for both kernels: which channel fires, and where its products go."""

import math

import numpy as np

from crowdfree.engines.compiled.generators import random_direction, uniform
from crowdfree.engines.compiled.medium import daughter_acceptance, local_share, reaction_acceptance, zone_of
from crowdfree.engines.compiled.patches import between, depth_and_inward, patch_facing, slide
from crowdfree.engines.compiled.regions import MOST_DRAWS, random_position_in, random_position_on
from crowdfree.engines.compiled.rules import (
    NONE,
    ChannelRecord,
    DaughterRecord,
    PatchRecord,
    Rules,
    separation,
    side_of,
)
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.sight import is_in_sight, prisms_around
from crowdfree.engines.compiled.tallying import BLOCKED, note
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, dot, load_vector, scaled, squared_length
from crowdfree.engines.compiled.walls import reaches
from crowdfree.model.reactions import ATTEMPTS

ANY_DISTANCE = -1.0  # for `choose_channel`, where the reactants are not a pair that reacts by distance
FAR = 1e300  # the displacement of a daughter at a membrane, which the medium never takes for a short move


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
def place_daughters(rules: Rules, channel: int, a: Vector, b: Vector, patch: int) -> bool:
    """Set `rules.site` and the position of each daughter, for a channel whose reactants are at a and b.

    Returns False if the reaction does not happen in this place, or if a wall or the medium blocks it, which
    is then counted. With one reactant, a and b are the same. `patch` is that of a layer, or else NONE.
    """
    record, stream = rules.channels[channel], rules.stream
    if record.first_reactant == NONE:
        has_room = _place_births(rules, record)
        site = load_vector(rules.daughters[record.first_daughter].position) if record.daughters else ORIGIN
        # A membrane releases faster into a crowded zone, and well-mixed reactants are rarer there.
        if has_room and rules.graded and (record.patches or record.follows_counts) and record.daughters:
            has_room = uniform(stream) < rules.reactivity[zone_of(rules, site), channel]
    else:
        site = b if record.site == 1 else along(a, record.site, separation(rules, a, b))
        if record.patches:
            patch = _patch_of(rules, record, site, a if record.site else b) if patch == NONE else patch
            site = _site_on(rules, record, rules.patches[patch], a, b)
        if len(rules.reaction_parts) > 0 and uniform(stream) >= local_share(rules, channel, site):
            return False
        if record.releases:
            patch = _any_of(rules, record.first_release, record.releases)
        if record.patches:
            has_room = _place_at_membrane(rules, record, rules.patches[patch], a, b, site)
        else:
            has_room = _place_in_volume(rules, record, a, b)
        if has_room and rules.graded:
            has_room = uniform(stream) < reaction_acceptance(rules, channel, a, b, site)
    rules.site[0], rules.site[1], rules.site[2] = site
    if not has_room:
        note(rules, channel, BLOCKED)
    return has_room


@inline
def _patch_of(rules: Rules, record: ChannelRecord, site: Vector, other: Vector) -> int:
    """Return the patch of an event of a membrane's molecule, given where any `other` reactant is."""
    if rules.patches[rules.listed[record.first_patch]].is_open and not record.is_at_site:
        return _any_of(rules, record.first_patch, record.patches)
    return patch_facing(rules, record, site, other)


@inline
def _any_of(rules: Rules, first: int, sides: int) -> int:
    """Return one of the one or two listed sides of an open surface."""
    return rules.listed[first + (sides > 1 and uniform(rules.stream) < 0.5)]


@inline
def _site_on(rules: Rules, record: ChannelRecord, patch: PatchRecord, a: Vector, b: Vector) -> Vector:
    """Return the point of a patch at which a reaction happens."""
    kind = rules.kinds[record.first_reactant]
    if patch.mesh != NONE and record.second_reactant == NONE and not kind.is_bound:
        return prisms_around(rules, kind, patch, a, math.sqrt(record.distance_squared), True)[1]
    return between(rules, patch, a, b, record.site)


@helper
def _land(rules: Rules, daughter: DaughterRecord, at: Vector) -> None:
    """Set a daughter's position. One that a hull holds lies in the box itself, and in no periodic image."""
    is_enclosed = rules.kinds[daughter.species].hull != NONE
    for axis in range(3):
        image = np.floor(at[axis] * rules.inverse_period[axis]) if is_enclosed else 0.0
        daughter.position[axis] = at[axis] - image * rules.period[axis]


@helper
def _is_accepted(rules: Rules, daughter: DaughterRecord, displacement: float) -> bool:
    at = load_vector(daughter.position)
    return uniform(rules.stream) < daughter_acceptance(rules, daughter.species, at, displacement)


@helper
def _place_births(rules: Rules, record: ChannelRecord) -> bool:
    """Place and test the daughters of no particle, each by itself.

    Those of well-mixed reactants need no test, and all land in one zone.
    """
    first = record.first_daughter
    for index in range(first, first + record.daughters):
        daughter = rules.daughters[index]
        is_found = _place_birth(rules, record, daughter)
        for _ in range(MOST_DRAWS if daughter.always_legal and rules.graded and index > first else 0):
            zone = zone_of(rules, load_vector(rules.daughters[first].position))
            if not is_found or zone_of(rules, load_vector(daughter.position)) == zone:
                break
            is_found = _place_birth(rules, record, daughter)
        if not (is_found and (daughter.always_legal or _is_accepted(rules, daughter, math.inf))):
            return False
    return True


@helper
def _place_birth(rules: Rules, record: ChannelRecord, daughter: DaughterRecord) -> bool:
    """Draw a place in a daughter's location or in the layer that releases it. Returns whether it fits."""
    if not daughter.depth:
        at, is_found = random_position_in(rules, record.source, daughter.species)
        _land(rules, daughter, at)
        return is_found
    at, patch = random_position_on(rules, record.source, record.first_patch, record.patches)
    for _ in range(
        ATTEMPTS if rules.kinds[daughter.species].meshes else 1
    ):  # a gap may be thinner than the layer
        _land(rules, daughter, _lifted(rules, daughter, rules.patches[max(patch, 0)], at))
        if patch != NONE and reaches(rules, daughter.species, at, load_vector(daughter.position)):
            return True
    return False


@helper
def _place_in_volume(rules: Rules, record: ChannelRecord, a: Vector, b: Vector) -> bool:
    """Place and test the daughters. `crowdfree.model.reactions.Daughter` gives the formula."""
    apart = separation(rules, a, b)
    length = math.sqrt(squared_length(apart))
    heading = scaled(-1 / length, apart) if length > 0 else random_direction(rules.stream)
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter = rules.daughters[index]
        at = along(b if daughter.weight == 1 else along(a, daughter.weight, apart), daughter.offset, heading)
        daughter.position[0], daughter.position[1], daughter.position[2] = at
        displacement = abs(daughter.offset) + min(daughter.weight, 1 - daughter.weight) * length
        if not daughter.always_legal and not (
            reaches(rules, daughter.species, a, at)
            and (length == 0 or is_in_sight(rules, rules.kinds[daughter.species], b, at))
            and _is_accepted(rules, daughter, displacement)
        ):
            return False
    return True


@helper
def _place_at_membrane(
    rules: Rules, record: ChannelRecord, patch: PatchRecord, a: Vector, b: Vector, site: Vector
) -> bool:
    """Do as `_place_in_volume` does, for a reaction whose `site` is on a patch."""
    attempts = record.attempts
    while not _try_directions(rules, record, patch, a, b, site):
        attempts -= 1
        if not attempts:
            return False
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        if not (rules.daughters[index].always_legal or _is_accepted(rules, rules.daughters[index], FAR)):
            return False
    return True


@inline
def _try_directions(
    rules: Rules, record: ChannelRecord, patch: PatchRecord, a: Vector, b: Vector, site: Vector
) -> bool:
    """Place the daughters once, and return whether all are in their locations and clear of any catalyst."""
    apart, inward = separation(rules, a, b), depth_and_inward(rules, patch, site)[1]
    direction, scale = random_direction(rules.stream), 1.0
    across = dot(direction, inward)
    lateral = heading = along(direction, -across, inward)
    if record.spread >= 0:
        power = 2.0 + record.has_ligand
        scale = (record.spread**power + uniform(rules.stream) * (1 - record.spread**power)) ** (1 / power)
    elif record.second_reactant != NONE and not record.is_at_site and squared_length(apart):
        heading = along(scaled(-1.0, apart), dot(apart, inward), inward)
    heading = scaled(scale / math.sqrt(squared_length(heading)), heading)
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter = rules.daughters[index]
        kind, at, below = rules.kinds[daughter.species], site, site
        if not (kind.is_bound or daughter.depth):
            length = scale * daughter.offset
            lift = kind.radius + max(length * abs(across), rules.slack)
            at = along(along(at, length, lateral), side_of(patch, kind) * lift, inward)
        else:
            if daughter.weight != record.site and record.second_reactant != NONE:
                at = between(rules, patch, a, b, daughter.weight)
            at = below = slide(rules, patch, at, scaled(daughter.offset, heading)) if daughter.offset else at
            at = _lifted(rules, daughter, patch, at) if daughter.depth else at
        _land(rules, daughter, at)
        if not reaches(rules, daughter.species, below, load_vector(daughter.position)):
            return False
        for catalyst, is_kept, there in (
            (record.first_reactant, record.keeps_first, a),
            (record.second_reactant, record.keeps_second, b),
        ):
            if catalyst != NONE and is_kept and overlap(rules, daughter.species, catalyst, at, there):
                return False
    return True


@helper
def _lifted(rules: Rules, daughter: DaughterRecord, patch: PatchRecord, at: Vector) -> Vector:
    """Return a place in a daughter's layer, above a position on a patch."""
    kind = rules.kinds[daughter.species]
    lift = kind.radius + max(daughter.depth * uniform(rules.stream), rules.slack)
    return along(at, side_of(patch, kind) * lift, depth_and_inward(rules, patch, at)[1])


@helper
def overlap(rules: Rules, first: int, second: int, a: Vector, b: Vector) -> bool:
    """Return whether particles of these kinds overlap at a and b. Only those of one location can."""
    one, other = rules.kinds[first], rules.kinds[second]
    contact = (one.radius + other.radius) * (one.location == other.location)
    return squared_length(separation(rules, a, b)) < contact * contact
