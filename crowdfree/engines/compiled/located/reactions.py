"""Serve the ticks of a step in the order of their times."""

import math

from crowdfree.engines.compiled.generators import random_direction, uniform
from crowdfree.engines.compiled.located.clocks import (
    HALF_BALL,
    LAYER,
    gather,
    next_time,
    pop,
    push,
    start_clocks,
)
from crowdfree.engines.compiled.located.grids import (
    build_species_grids,
    enter_body,
    enter_by_species,
    has_room,
)
from crowdfree.engines.compiled.located.patches import (
    depth_and_inward,
    foot,
    holds,
    random_place,
    scaled,
    side_of,
    slide,
    stretch,
)
from crowdfree.engines.compiled.located.state import LocatedState, SequelRecord
from crowdfree.engines.compiled.log import note
from crowdfree.engines.compiled.regions import is_in
from crowdfree.engines.compiled.rules import NONE, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, dot, load_vector, squared_length
from crowdfree.physics.reaction_zones import Anchor, ZoneShape

DISC, SITE = ZoneShape.DISC.value, Anchor.SITE.value


@helper
def start_sources(state: LocatedState) -> None:
    """Draw the first tick of each source."""
    for number in range(len(state.cell.triggers)):
        trigger = state.cell.triggers[number]
        if trigger.first == NONE:
            push(state, next_time(state.rules.stream, trigger.hazard, 0.0), number, NONE, NONE, NONE)


@helper
def react(state: LocatedState) -> bool:
    """Serve all ticks. Returns False if an array is too small, and can then be called again."""
    progress, run, molecules = state.progress[0], state.run[0], state.molecules
    while True:
        while progress.clocked < progress.size:
            if not _start_newcomer(state, progress.clocked):
                return False
            progress.clocked += 1
        if not progress.ticks:
            return True
        run.room_needed = progress.size + state.cell.most_arrivals
        if (
            run.room_needed > len(molecules)
            or progress.alive > state.max_particles
            or 0 < len(state.log) <= run.logged
        ):
            return False
        time, number, first, second, patch = pop(state)
        if (first != NONE and molecules[first].is_used) or (second != NONE and molecules[second].is_used):
            continue
        progress.now = time
        _serve(state, number, first, second, patch)
        if second == NONE and (first == NONE or not molecules[first].is_used):
            push(
                state,
                next_time(state.rules.stream, state.cell.triggers[number].hazard, time),
                number,
                first,
                NONE,
                patch,
            )


@helper
def _start_newcomer(state: LocatedState, index: int) -> bool:
    """Start the clocks of a new molecule, and let later ones find it."""
    grid = state.cell.grids[state.molecules[index].kind]
    if grid.least_width and not state.progress[0].has_all_grids:
        build_species_grids(state, True)
    state.found_count[0, 0] = 0
    start_clocks(state, 0, index, index + 1, True)
    if not gather(state, 1):
        return False
    if grid.least_width:
        enter_by_species(state, index)
    return True


@helper
def _serve(state: LocatedState, number: int, first: int, second: int, patch: int) -> None:
    """Choose the channel of a tick, and carry it out if it is in its region and its products have room."""
    cell, rules, molecules, stream = state.cell, state.rules, state.molecules, state.rules.stream
    trigger, chance, place = cell.triggers[number], uniform(stream), cell.triggers[number].first_channel
    while (
        place < trigger.first_channel + trigger.channels - 1
        and chance >= cell.sequels[cell.listed[place]].share
    ):
        chance, place = chance - cell.sequels[cell.listed[place]].share, place + 1
    channel = cell.listed[place]
    sequel, a, b = cell.sequels[channel], ORIGIN, ORIGIN
    if first == NONE:
        site, patch = random_place(state, trigger.first_patch, trigger.patches, trigger.low, trigger.high)
        if patch == NONE and not holds(state, trigger.volume, site, 0.0):
            return
    else:
        if (trigger.shape == LAYER or trigger.shape == HALF_BALL) and (
            uniform(stream) * stretch(rules, cell.patches[patch], load_vector(molecules[first].position))
            >= trigger.least_stretch
        ):
            return
        if sequel.first != trigger.first or (trigger.first == trigger.second and uniform(stream) < 0.5):
            first, second = second, first
        a, b = (
            load_vector(molecules[first].position),
            load_vector(molecules[first if second == NONE else second].position),
        )
        site = b if sequel.weight == 1 else along(a, sequel.weight, separation(rules, a, b))
        site = site if patch == NONE else foot(rules, cell.patches[patch], site)
    if sequel.region != NONE and not is_in(rules, sequel.region, site):
        return
    is_placed, attempts = False, sequel.attempts
    while attempts and not is_placed:
        is_placed, attempts = _place(state, sequel, site, patch, a, b), attempts - 1
    gone = (NONE if sequel.keeps_first else first, NONE if sequel.keeps_second else second)
    if (
        not is_placed
        or (sequel.acceptance < 1 and uniform(stream) >= sequel.acceptance)
        or not _have_room(state, sequel, gone[0], gone[1])
    ):
        rules.tally.blocked[channel] += 1
        return
    rules.tally.events[channel] += 1
    run = state.run[0]
    if sequel.is_logged:
        ids = (
            NONE if first == NONE else molecules[first].id,
            NONE if second == NONE else molecules[second].id,
            run.next_id,
        )
        note(state.log, run.logged, run.step + state.progress[0].now, channel, site, ids)
        run.logged += 1
    for index in gone:
        if index != NONE:
            use_up(state, index)
    for index in range(sequel.first_arrival, sequel.first_arrival + sequel.arrivals):
        add(state, cell.arrivals[index].species, load_vector(cell.arrivals[index].position), patch)


@inline
def _offset(state: LocatedState, sequel: SequelRecord, site: Vector, patch: int) -> tuple[Vector, float]:
    """Draw a vector and a gap evenly from a zone. At a membrane, the vector lies along it."""
    if not sequel.reach:
        return ORIGIN, 0.0
    share, low, high = uniform(state.rules.stream), sequel.core, sequel.reach
    if sequel.shape == LAYER:
        return ORIGIN, share * high
    direction, across = random_direction(state.rules.stream), 0.0
    if patch != NONE:
        inward = depth_and_inward(state.rules, state.cell.patches[patch], site)[1]
        across = dot(direction, inward)
        direction = along(direction, -across, inward)
    if sequel.shape == DISC:
        return scaled(
            math.sqrt((low**2 + share * (high**2 - low**2)) / squared_length(direction)), direction
        ), 0.0
    length = (low**3 + share * (high**3 - low**3)) ** (1 / 3)
    return scaled(length, direction), length * abs(across)


@helper
def _place(state: LocatedState, sequel: SequelRecord, site: Vector, patch: int, a: Vector, b: Vector) -> bool:
    """Draw the place of each product, and return whether all are in their locations."""
    cell, rules = state.cell, state.rules
    offset, gap = _offset(state, sequel, site, patch)
    for index in range(sequel.first_arrival, sequel.first_arrival + sequel.arrivals):
        arrival = cell.arrivals[index]
        location, radius = cell.habitats[arrival.species].location, rules.kinds[arrival.species].radius
        if arrival.anchor != SITE:
            at = b if arrival.anchor else a
        elif patch == NONE:
            at = along(site, arrival.share, offset)
        else:
            surface = cell.patches[patch]
            at = slide(rules, surface, site, scaled(arrival.share, offset)) if arrival.share else site
            side = side_of(surface, location)
            if side != 0:
                lift = radius + max(
                    gap if arrival.depth < 0 else arrival.depth * uniform(rules.stream), cell.slack
                )
                at = along(at, side * lift, depth_and_inward(rules, surface, at)[1])
        if not holds(state, location, at, radius):
            return False
        arrival.position[0], arrival.position[1], arrival.position[2] = at
    return True


@helper
def _have_room(state: LocatedState, sequel: SequelRecord, first: int, second: int) -> bool:
    """Return whether the products overlap neither each other nor any particle but the two given."""
    cell, kinds = state.cell, state.rules.kinds
    for index in range(sequel.first_arrival, sequel.first_arrival + sequel.arrivals * cell.has_exclusion):
        species, at = cell.arrivals[index].species, load_vector(cell.arrivals[index].position)
        if not has_room(state, cell.habitats[species].location, at, kinds[species].radius, first, second):
            return False
        for earlier in range(sequel.first_arrival, index):
            other = cell.arrivals[earlier]
            contact = (kinds[species].radius + kinds[other.species].radius) * (
                cell.habitats[other.species].location == cell.habitats[species].location
            )
            if squared_length(separation(state.rules, at, load_vector(other.position))) < contact**2:
                return False
    return True


@helper
def use_up(state: LocatedState, index: int) -> None:
    """Mark a molecule as gone. It keeps its index until the step ends."""
    state.molecules[index].is_used = True
    state.counts[state.molecules[index].kind] -= 1
    state.progress[0].alive -= 1


@helper
def add(state: LocatedState, species: int, at: Vector, patch: int) -> None:
    """Append a new molecule. `patch` counts only if its species lives on a membrane."""
    progress, run, cell = state.progress[0], state.run[0], state.cell
    molecule = state.molecules[progress.size]
    molecule.position[0], molecule.position[1], molecule.position[2] = at
    molecule.id, molecule.kind, molecule.is_used = run.next_id, species, False
    molecule.patch = patch if cell.locations[cell.habitats[species].location].is_membrane else NONE
    enter_body(state, progress.size)
    state.counts[species] += 1
    progress.size, progress.alive, run.next_id = progress.size + 1, progress.alive + 1, run.next_id + 1
