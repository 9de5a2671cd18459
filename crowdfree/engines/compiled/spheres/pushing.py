"""Push overlapping spheres apart, which is how a large random arrangement becomes a legal one."""

import math

from numba import int64

from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.regions import is_in
from crowdfree.engines.compiled.rules import NONE, separation
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.spheres.neighbours import candidates, relink
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, load_vector, squared_length
from crowdfree.engines.compiled.walls import apply_walls

CLEARANCE = 0.1  # of the smaller radius: the gap that a push aims at, so that overlaps end in finite time
OVERSHOOT = 1.5  # a sphere goes so many times its share of the way, which hastens that
HOLDING_STILL = 0.2  # how often it lets the others yield instead; or it could rattle between two for ever


@helper
def push_once(state: SpheresState) -> int:
    """Push each sphere that may overlap another, and return how many did.

    `state.agenda.is_used` marks those that are known to be clear. A sphere that is pushed unmarks its
    neighbours.
    """
    is_clear, pushed = state.agenda.is_used, 0
    for i in range(state.fixed, state.population[0]):
        if is_clear[i]:
            continue
        body = state.bodies[i]
        kind, old = state.rules.kinds[body.kind], load_vector(body.position)
        shove = _shove(state, i, old)
        if kind.step == 0 or squared_length(shove) == 0:
            is_clear[i] = True
            continue
        pushed += 1
        if uniform(state.rules.stream) < HOLDING_STILL:
            continue
        new, _ = apply_walls(state.rules, int64(body.kind), old, along(old, 1.0, shove))
        if kind.enclosure == NONE or is_in(state.rules, kind.enclosure, new):
            body.position[0], body.position[1], body.position[2] = new
            relink(state, i)
    return pushed


@helper
def _shove(state: SpheresState, i: int, at: Vector) -> Vector:
    """Return sphere i's share of the moves that would undo its overlaps. The smaller sphere yields more."""
    rules, shove = state.rules, ORIGIN
    radius = rules.kinds[state.bodies[i].kind].radius
    for k in range(candidates(state, int64(state.bodies[i].kind), at)):
        j = int64(state.grid.found[k])
        other = rules.kinds[state.bodies[j].kind]
        apart = separation(rules, load_vector(state.bodies[j].position), at)
        distance = math.sqrt(squared_length(apart))
        if j != i and distance <= radius + other.radius:
            state.agenda.is_used[j] = False
            share = other.radius**2 / (radius**2 + other.radius**2) if other.step else 1.0
            way = (radius + other.radius - distance) * OVERSHOOT + CLEARANCE * min(radius, other.radius)
            shove = along(shove, way * share / distance, apart) if distance else (radius, 0.0, 0.0)
    return shove
