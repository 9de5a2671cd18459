"""Cichocki and Hinsen's move: one particle at a time, and undone if it overlaps another.

`move_singly` does just that. Where there are enough particles and neighbours, `batch` gives the same result
faster, and turns to the functions here for its difficult moves.
"""

import math

import numpy as np
from numba import float32, float64, int64
from numpy.typing import NDArray

from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.medium import blocks_move, may_cross, zone_of
from crowdfree.engines.compiled.moves import propose_move
from crowdfree.engines.compiled.noise import UNIFORM, normal_of
from crowdfree.engines.compiled.patches import tangent
from crowdfree.engines.compiled.products import ANY_DISTANCE, choose_channel
from crowdfree.engines.compiled.regions import is_in
from crowdfree.engines.compiled.rules import NONE, KindRecord, Rules, first_channel_of
from crowdfree.engines.compiled.runtime.intrinsics import prefetch
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.grid import Tether
from crowdfree.engines.compiled.spheres.neighbours import UNLISTED, relink
from crowdfree.engines.compiled.spheres.overlaps import find_obstacle, obstacle_in_list
from crowdfree.engines.compiled.spheres.screen import WIDTH, pack, store
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.vectors import Vector, along, load_vector, squared_length
from crowdfree.engines.compiled.walls import all_walls, apply_walls, is_inside

FITS_IN_CACHE = 2000  # particles
AHEAD = 16  # the moves by which prefetching leads


@helper
def move_singly(state: SpheresState, draws: NDArray[np.float32], count: int) -> int:
    """Try a move of each of the first `count` of `state.picks`, and return how many were tried.

    It stops after a move that proposes a reaction.
    """
    rules, bodies, picks = state.rules, state.bodies, state.picks
    kinds, moves, rejected = rules.kinds, state.moves, state.rejected
    zoned, graded, is_large = len(rules.insertion) > 1, rules.graded, state.population[0] > FITS_IN_CACHE
    for k in range(count):
        if is_large and k + AHEAD < count:
            prefetch_mover(state, picks[k + AHEAD])
        i = picks[k]
        number, old = bodies[i].kind, load_vector(bodies[i].position)
        kind = kinds[number]
        if kind.step == 0 or math.isnan(old[0]):  # it is immobile, or was used up earlier in the sweep
            continue
        moves[number] += 1
        normal, u, zone = normal_of(draws, k), draws[UNIFORM + k], zone_of(rules, old) if zoned else 0
        new = propose_move(old, rules.zone_step[zone, number] if graded else kind.step, normal, False)
        if kind.is_bound:  # the medium judges a move by its length along the membrane
            x, y, z = tangent(rules, kind, old, (float64(normal[0]), float64(normal[1]), float64(normal[2])))
            normal = float32(x), float32(y), float32(z)
        allowed = not blocks_move(normal, u, float32(rules.rejection_slope[zone, number] * kind.step))
        if allowed and kind.has_walls and not is_clear_of_walls(kind, new):
            new, allowed = confine(rules, int64(number), old, new)
        if allowed and graded:
            allowed = may_cross(rules, int64(number), zone, zone_of(rules, new), normal, u)
        if not allowed:
            rejected[number] += 1
        elif settle(state, int64(i), new):
            return k + 1
    return count


@inline
def prefetch_mover(state: SpheresState, i: int) -> None:
    """Start to load what a move of particle i will need."""
    grid, width = state.grid, state.grid.rows.shape[1]
    prefetch(state.bodies, i)
    prefetch(grid.spheres, 4 * i)
    prefetch(grid.listed, i)
    prefetch(grid.rows, i * width)
    prefetch(grid.rows, i * width + min(width - 1, 2 * WIDTH))


@inline
def is_clear_of_walls(kind: KindRecord, at: Vector) -> bool:
    """Return whether a move that ends at `at` is seen at a glance to have met no wall."""
    return kind.enclosure == NONE and not kind.needs_path and is_inside(all_walls(kind), at)


@helper
def confine(rules: Rules, kind: int, old: Vector, proposed: Vector) -> tuple[Vector, bool]:
    """Return where a move ends, and whether the walls and the region that holds its kind allow it."""
    new, allowed = apply_walls(rules, kind, old, proposed)
    enclosure = rules.kinds[kind].enclosure
    return new, allowed and (enclosure == NONE or is_in(rules, enclosure, new))


@inline
def settle(state: SpheresState, i: int, at: Vector) -> bool:
    """Move particle i to `at` unless it would overlap there. Returns whether that proposes a reaction."""
    grid, body = state.grid, state.bodies[i]
    tether = grid.tethers[body.kind]
    sphere = pack(grid.quanta, at, tether.packed_radius)
    on_leash = is_within(tether, load_vector(body.anchor), at)
    if on_leash and grid.listed[i] != UNLISTED:
        hit = obstacle_in_list(state, i, at, sphere)
    else:
        hit = find_obstacle(state, int64(body.kind), at, i, i)
    if hit != NONE:
        state.rejected[body.kind] += 1
        return state.reacts_on_contact and hit >= 0 and _proposes_reaction(state, i, hit, at)
    body.position[0], body.position[1], body.position[2] = at
    store(grid.spheres, i, sphere)
    if not on_leash:
        relink(state, i)
    return False


@inline
def is_within(tether: Tether, anchor: Vector, at: Vector) -> bool:
    """Return whether `at` is within a leash of `anchor`."""
    return squared_length(along(at, -1.0, anchor)) <= tether.leash_squared


@helper
def _proposes_reaction(state: SpheresState, mover: int, partner: int, at: Vector) -> bool:
    """Give a move that overlapped exactly one particle its trial. A success is left in `state.contact`."""
    rules, contact = state.rules, state.contact[0]
    a, b = state.bodies[mover].kind, state.bodies[partner].kind
    channel = first_channel_of(rules, int64(a), int64(b)) if max(a, b) < rules.n_species else NONE
    if channel != NONE and rules.channels[channel].distance_squared == 0:
        contact.channel = choose_channel(rules, channel, uniform(rules.stream), ANY_DISTANCE)
        contact.mover, contact.partner = mover, partner
        contact.position[0], contact.position[1], contact.position[2] = at
    return contact.channel != NONE
