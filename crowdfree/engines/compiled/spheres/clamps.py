"""The end of a step among spheres: restore the clamps, and count the molecules in each region."""

from crowdfree.arrays import Ints
from crowdfree.engines.base import MOST_MISSES
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.medium import clamped_position
from crowdfree.engines.compiled.regions import count_in_regions, is_in
from crowdfree.engines.compiled.reservoirs import count_proposals, proposed_position, weight_in_layer
from crowdfree.engines.compiled.rules import NONE, ClampRecord
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.spheres.overlaps import find_obstacle
from crowdfree.engines.compiled.spheres.reactions import append, close_holes, use_up
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.vectors import load_vector


@helper
def hold_clamps(state: SpheresState) -> bool:
    """Restore the count of each clamp. Returns False, with nothing changed, if the arrays are too small."""
    rules, run = state.rules, state.run[0]
    run.room_needed = state.population[0]
    for index in range(len(rules.clamps)):
        clamp = rules.clamps[index]
        clamp.present = 0
        for i in range(state.crowders, 0 if clamp.patches else state.population[0]):
            clamp.present += _is_held(state, clamp, i)
        run.room_needed += max(clamp.count - clamp.present, 0)
    if run.room_needed > len(state.bodies):
        return False
    for index in range(len(rules.clamps)):
        clamp, misses = rules.clamps[index], 0
        if clamp.patches:
            _renew_layer(state, clamp)
            continue
        while clamp.present > clamp.count:
            i = state.crowders + int(uniform(rules.stream) * (state.population[0] - state.crowders))
            if _is_held(state, clamp, i):
                use_up(state, i)
                close_holes(state)
                clamp.present -= 1
        while clamp.present < clamp.count and misses < MOST_MISSES:
            at, has_room = clamped_position(rules, clamp)
            misses += 1
            if has_room and find_obstacle(state, clamp.species, at, NONE, NONE) == NONE:
                append(state, clamp.species, at)
                clamp.present, misses = clamp.present + 1, 0
        rules.tally.unfilled[index] += clamp.present < clamp.count
    return True


@helper
def _renew_layer(state: SpheresState, clamp: ClampRecord) -> None:
    for i in range(state.population[0] - 1, state.crowders - 1, -1):
        body = state.bodies[i]
        if body.kind == clamp.species and weight_in_layer(state.rules, clamp, load_vector(body.position)):
            use_up(state, i)
            close_holes(state)
    for _ in range(count_proposals(state.rules, clamp)):
        at, has_room = proposed_position(state.rules, clamp)
        if has_room and find_obstacle(state, clamp.species, at, NONE, NONE) == NONE:
            append(state, clamp.species, at)


@helper
def _is_held(state: SpheresState, clamp: ClampRecord, i: int) -> bool:
    body = state.bodies[i]
    return body.kind == clamp.species and is_in(state.rules, clamp.part, load_vector(body.position))


@helper
def count_by_region(state: SpheresState, row: Ints) -> None:
    """Add every molecule to the counts by region in a row of output."""
    for i in range(state.crowders, state.population[0]):
        count_in_regions(state.rules, row, int(state.bodies[i].kind), load_vector(state.bodies[i].position))
