"""Find the particle that a sphere would overlap. Every overlap is decided here, in float64."""

from numba import uint32, uint64

from crowdfree.engines.compiled.rules import NONE, separation
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.neighbours import candidates
from crowdfree.engines.compiled.spheres.screen import WIDTH, Packed, may_touch
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.vectors import Vector, load_vector, squared_length

SEVERAL = -2  # in place of an index: more than one particle is in the way


@inline
def _overlaps(state: SpheresState, j: int, radius: float, at: Vector) -> bool:
    """Return whether a sphere of this radius at `at` overlaps particle j."""
    other = state.bodies[j]
    contact = radius + state.rules.kinds[other.kind].radius
    return squared_length(separation(state.rules, at, load_vector(other.position))) < contact * contact


@helper
def find_obstacle(state: SpheresState, kind: int, at: Vector, ignored: int, also_ignored: int) -> int:
    """Return the particle that a sphere of `kind` at `at` would overlap: its index, NONE or SEVERAL.

    Two particles can be ignored, such as the reactants that a daughter replaces.
    """
    hit, radius = NONE, state.rules.kinds[kind].radius
    if state.rules.all_pairs:
        for j in range(state.population[0]):
            if _overlaps(state, uint32(j), radius, at) and j != ignored and j != also_ignored:
                if state.rules.kinds[state.bodies[j].kind].location != state.rules.kinds[kind].location:
                    continue
                if hit != NONE:
                    return SEVERAL
                hit = j
        return hit
    for k in range(candidates(state, kind, at)):
        j = state.grid.found[k]
        if j != ignored and j != also_ignored and _overlaps(state, j, radius, at):
            hit = j if hit == NONE else SEVERAL
    return hit


@inline
def obstacle_in_list(state: SpheresState, i: int, at: Vector, sphere: Packed) -> int:
    """Do as `find_obstacle` for a move of particle i that its list covers. `sphere` is it, packed at `at`."""
    grid, kind, hit = state.grid, state.bodies[i].kind, NONE
    for start in range(0, grid.listed[i], WIDTH):
        mask = may_touch(grid.spheres, grid.rows, i * grid.rows.shape[1] + start, sphere, grid.aspect)
        while mask:
            j = grid.rows[i, uint64(start + lowest_bit(mask))]
            mask &= mask - 1
            if _overlaps(state, j, state.rules.kinds[kind].radius, at):
                hit = j if hit == NONE else SEVERAL
    return hit
