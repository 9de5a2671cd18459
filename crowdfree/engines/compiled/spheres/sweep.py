"""Cichocki and Hinsen's move: one particle at a time, and undone if it overlaps another."""

import math

import numpy as np
from numba import float32, int64, uint64
from numpy.typing import NDArray

from crowdfree.engines.compiled.generators import integer_below, uniform
from crowdfree.engines.compiled.medium import blocks_move, may_cross, zone_of
from crowdfree.engines.compiled.moves import propose_move
from crowdfree.engines.compiled.noise import BLOCK, UNIFORM, fetch, normal_of
from crowdfree.engines.compiled.products import ANY_DISTANCE, choose_channel
from crowdfree.engines.compiled.regions import is_in
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit, prefetch
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.grid import Tether
from crowdfree.engines.compiled.spheres.neighbours import UNLISTED, link, unlink
from crowdfree.engines.compiled.spheres.overlaps import SEVERAL, find_obstacle, obstacle_among, overlaps
from crowdfree.engines.compiled.spheres.screen import WIDTH, may_touch, pack, store
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.vectors import Vector, along, load_vector, squared_length
from crowdfree.engines.compiled.walls import apply_walls, walls_of

AHEAD = 8  # moves between the stages of prefetching
FITS_IN_CACHE = 2000  # particles
GROUPED_FROM = 20_000  # particles
GROUP = 2048  # particles


@helper
def try_moves(state: SpheresState, mobile: int, wanted: int) -> int:
    """Try up to `wanted` moves, and return how many were tried. It stops after one that proposes a reaction.

    Movers are picked at random from the `mobile` particles, or in a sweep drawn from those that are left in
    `state.order`. A large system takes its particles a group at a time, and gives each group as many moves as
    it has members: picking from all of memory would cost several times as much.
    """
    run, picks, order, clock = state.run[0], state.picks, state.order, state.clock[0]
    groups = mobile // GROUP if mobile >= GROUPED_FROM else 1
    done = 0
    while done < wanted and state.contact[0].channel == NONE:
        if clock.turn >= mobile:
            clock.turn = 0
        turn = clock.turn
        group = min(turn // GROUP, groups - 1)
        first, end = group * GROUP, (group + 1) * GROUP if group < groups - 1 else mobile
        offset, count = fetch(state.noise, 0, run.draw, min(wanted - done, end - turn))
        bits = state.noise.words[0, 2 * BLOCK + offset :]
        if state.sweeps:  # a Fisher-Yates shuffle
            for k in range(count):
                here, chosen = uint64(turn + k), uint64(turn + k + integer_below(bits[k], end - turn - k))
                picks[k] = order[chosen]
                order[chosen], order[here] = order[here], picks[k]
        else:
            lowest = state.fixed + first
            for k in range(count):
                picks[k] = lowest + integer_below(bits[k], end - first)
        count = _move_picked(state, state.noise.draws[0, offset:], count)
        run.draw += count
        clock.turn += count
        done += count
    return done


@helper
def _move_picked(state: SpheresState, draw: NDArray[np.float32], count: int) -> int:
    """Try a move of each of the first `count` of `state.picks`, and return as `try_moves` does.

    This is the innermost loop of every explicit run.
    """
    rules, grid, bodies, picks = state.rules, state.grid, state.bodies, state.picks
    kinds, tethers, moves, rejected = rules.kinds, grid.tethers, state.moves, state.rejected
    spheres, rows, listed, aspect, usual = grid.spheres, grid.rows, grid.listed, grid.aspect, grid.usual
    width, all_pairs, large = rows.shape[1], rules.all_pairs, state.population[0] > FITS_IN_CACHE
    zoned, has_medium, graded = len(rules.insertion) > 1, state.has_medium, rules.graded
    for k in range(count):
        if large and k + 2 * AHEAD < count:
            _prefetch(state, picks[k + 2 * AHEAD], picks[k + AHEAD])
        i = picks[k]
        body = bodies[i]
        kind, tether, old = kinds[body.kind], tethers[body.kind], load_vector(body.position)
        if kind.step == 0 or math.isnan(old[0]):  # immobile, or consumed earlier in the sweep
            continue
        moves[body.kind] += 1
        normal, u = normal_of(draw, k), draw[UNIFORM + k]
        zone = zone_of(rules, old) if zoned else 0
        if has_medium and blocks_move(normal, u, float32(rules.rejection_slope[zone, body.kind] * kind.step)):
            rejected[body.kind] += 1
            continue
        new = propose_move(old, rules.zone_step[zone, body.kind] if graded else kind.step, normal, False)
        if kind.has_walls:
            new, allowed = apply_walls(walls_of(rules, body.kind), old, new)
            if not allowed or (kind.enclosure != NONE and not is_in(rules, kind.enclosure, new)):
                rejected[body.kind] += 1
                continue
        if graded and not may_cross(rules, int64(body.kind), zone, zone_of(rules, new), normal, u):
            rejected[body.kind] += 1
            continue

        sphere = pack(grid.quanta, new, tether.packed_radius)
        on_leash = _is_within(tether, load_vector(body.anchor), new)
        if all_pairs or not on_leash or listed[i] == UNLISTED:
            hit = _obstacle_without_list(state, int64(i), new)
            on_leash = _is_within(tether, load_vector(body.anchor), new)
        else:
            # Screening some padding is cheaper than a loop whose length cannot be predicted.
            hit, mask, start = NONE, 0, 0
            while True:
                mask |= may_touch(spheres, rows, i * width + start, sphere, aspect) << start
                start += WIDTH
                if start >= max(usual, listed[i]):
                    break
            while mask:
                j = rows[i, uint64(lowest_bit(mask))]
                mask &= mask - 1
                if overlaps(state, j, kind.radius, new):
                    hit = j if hit == NONE else SEVERAL

        if hit == NONE:
            body.position[0], body.position[1], body.position[2] = new
            store(spheres, i, sphere)
            if not on_leash and not all_pairs:
                unlink(state, int64(i))
                link(state, int64(i))
        else:
            rejected[body.kind] += 1
            if state.reacts_on_contact and hit >= 0 and _proposes_reaction(state, int64(i), hit, new):
                return k + 1
    return count


@inline
def _prefetch(state: SpheresState, later: int, sooner: int) -> None:
    """Start to load one particle's own data, and the neighbours of another, whose row has arrived."""
    grid = state.grid
    rows = grid.rows
    prefetch(state.bodies, later)
    prefetch(grid.listed, later)
    prefetch(grid.spheres, 4 * later)
    for start in range(0, rows.shape[1], 16):
        prefetch(rows, later * rows.shape[1] + start)
    if state.population[0] >= GROUPED_FROM:
        for k in range(WIDTH):
            prefetch(grid.spheres, 4 * rows[sooner, k])


@inline
def _is_within(tether: Tether, anchor: Vector, at: Vector) -> bool:
    """Return whether `at` is within a leash of `anchor`."""
    return squared_length(along(at, -1.0, anchor)) <= tether.leash_squared


@helper
def _obstacle_without_list(state: SpheresState, i: int, at: Vector) -> int:
    """Do as `find_obstacle` for a move of particle i that its neighbour list does not cover."""
    body = state.bodies[i]
    tether = state.grid.tethers[body.kind]
    off_leash = not state.rules.all_pairs and not _is_within(tether, load_vector(body.anchor), at)
    if off_leash and _is_within(tether, load_vector(body.position), at):  # a new anchor brings it back on
        unlink(state, i)
        link(state, i)
        if state.grid.listed[i] != UNLISTED:
            return obstacle_among(state, state.grid.rows[i], state.grid.listed[i], body.kind, at, i, i)
    return find_obstacle(state, int64(body.kind), at, i, i)


@helper
def _proposes_reaction(state: SpheresState, mover: int, partner: int, at: Vector) -> bool:
    """Give a move that overlapped exactly one particle its trial. A success is left in `state.contact`."""
    rules, contact = state.rules, state.contact[0]
    a, b = state.bodies[mover].kind, state.bodies[partner].kind
    channel = rules.first_channel[a, b] if max(a, b) < rules.n_species else NONE
    if channel != NONE and rules.channels[channel].distance_squared == 0:
        contact.channel = choose_channel(rules, channel, uniform(rules.stream), ANY_DISTANCE)
        contact.mover, contact.partner = mover, partner
        contact.position[0], contact.position[1], contact.position[2] = at
    return contact.channel != NONE
