"""Restore the clamps at the end of a step."""

from crowdfree.engines.base import MOST_MISSES
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.located.grids import has_room
from crowdfree.engines.compiled.located.patches import holds, random_place
from crowdfree.engines.compiled.located.reactions import add, use_up
from crowdfree.engines.compiled.located.state import LocatedState
from crowdfree.engines.compiled.regions import is_in
from crowdfree.engines.compiled.rules import NONE, ClampRecord
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import load_vector


@inline
def _is_held(state: LocatedState, clamp: ClampRecord, index: int) -> bool:
    molecule = state.molecules[index]
    if molecule.kind != clamp.species or molecule.is_used:
        return False
    return clamp.is_everywhere or is_in(state.rules, clamp.part, load_vector(molecule.position))


@helper
def hold_clamps(state: LocatedState) -> bool:
    """Restore the count of each clamp. Returns False, with nothing changed, if the arrays are too small."""
    rules, cell, run, size = state.rules, state.cell, state.run[0], state.progress[0].size
    run.room_needed = size
    for number in range(len(rules.clamps)):
        clamp = rules.clamps[number]
        clamp.present = state.counts[clamp.species] * clamp.is_everywhere
        for index in range(0 if clamp.is_everywhere else size):
            clamp.present += _is_held(state, clamp, index)
        run.room_needed += max(clamp.count - clamp.present, 0)
    if run.room_needed > len(state.molecules):
        return False
    for number in range(len(rules.clamps)):
        clamp, misses = rules.clamps[number], 0
        while clamp.present > clamp.count:
            index = int(uniform(rules.stream) * size)
            if _is_held(state, clamp, index):
                use_up(state, index)
                clamp.present -= 1
        location, radius = cell.habitats[clamp.species].location, rules.kinds[clamp.species].radius
        own, corners = cell.locations[location], cell.clamp_corners[number]
        while clamp.present < clamp.count and misses < MOST_MISSES:
            at, patch = random_place(
                state, own.first_patch, own.patches * own.is_membrane, corners[0], corners[1]
            )
            misses += 1
            if (
                is_in(rules, clamp.part, at)
                and holds(state, location, at, radius)
                and has_room(state, location, at, radius, NONE, NONE)
            ):
                add(state, clamp.species, at, patch)
                clamp.present, misses = clamp.present + 1, 0
        rules.tally.unfilled[number] += clamp.present < clamp.count
    return True
