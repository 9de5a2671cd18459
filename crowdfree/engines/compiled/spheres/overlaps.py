"""Find the particle that a sphere would overlap. Every overlap is decided here, in float64."""

import numpy as np
from numba import uint32
from numpy.typing import NDArray

from crowdfree.engines.compiled.rules import NONE, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.neighbours import candidates
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.vectors import Vector, load_vector, squared_length

SEVERAL = -2  # in place of an index: more than one particle is in the way


@inline
def overlaps(state: SpheresState, j: int, radius: float, at: Vector) -> bool:
    """Return whether a sphere of this radius at `at` overlaps particle j."""
    other = state.bodies[j]
    contact = radius + state.rules.kinds[other.kind].radius
    return squared_length(separation(state.rules, at, load_vector(other.position))) < contact * contact


@helper
def find_obstacle(state: SpheresState, kind: int, at: Vector, ignored: int, also_ignored: int) -> int:
    """Return the particle that a sphere of `kind` at `at` would overlap: its index, NONE or SEVERAL.

    Two particles can be ignored, such as the reactants that a daughter replaces.
    """
    if not state.rules.all_pairs:
        return obstacle_among(
            state, state.grid.found, candidates(state, kind, at), kind, at, ignored, also_ignored
        )
    hit, radius = NONE, state.rules.kinds[kind].radius
    for j in range(state.population[0]):
        if overlaps(state, uint32(j), radius, at) and j != ignored and j != also_ignored:
            if hit != NONE:
                return SEVERAL
            hit = j
    return hit


@inline
def obstacle_among(
    state: SpheresState,
    indices: NDArray[np.uint32],
    count: int,
    kind: int,
    at: Vector,
    ignored: int,
    also: int,
) -> int:
    """Do as `find_obstacle`, among the first `count` of `indices` only."""
    hit = NONE
    for k in range(count):
        j = indices[k]
        if j != ignored and j != also and overlaps(state, j, state.rules.kinds[kind].radius, at):
            hit = j if hit == NONE else SEVERAL
    return hit
