"""Cichocki and Hinsen's move: one particle at a time, undone if it overlaps."""

import math
from typing import Any

from numba import float32, int64, uint32, uint64

from crowdfree.engines.compiled.generators import below, uniform
from crowdfree.engines.compiled.noise import BLOCK, UNIFORM, X, Y, Z, fetch, is_rejected
from crowdfree.engines.compiled.rules import (
    NONE,
    Vector,
    along,
    as_vector,
    choose,
    is_inside,
    may_cross,
    mirror,
    separation,
    squared,
    zone_of,
)
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit, prefetch
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.neighbours import UNLISTED, candidates, link, unlink
from crowdfree.engines.compiled.spheres.screen import WIDTH, may_touch, pack, store

SEVERAL = -2
AHEAD = 8  # moves between the stages of prefetching
FITS_IN_CACHE = 2000  # particles
GROUPED_FROM = 20_000  # particles
GROUP = 2048


@helper
def move(s: Any, mobile: int, wanted: int) -> int:
    """Try up to `wanted` moves, and return how many. Stops after one that proposes a reaction.

    Movers are picked at random from `mobile` particles, or in a sweep drawn from those left in `s.order`.
    A large system takes its particles a group at a time, and gives each group as many moves as it has
    members: picking from all of memory would cost several times as much.
    """
    run, picks, order, clock = s.run[0], s.picks, s.order, s.clock[0]
    groups = mobile // GROUP if mobile >= GROUPED_FROM else 1
    done = 0
    while done < wanted and s.contact[0].channel == NONE:
        if clock.turn >= mobile:
            clock.turn = 0
        turn = clock.turn
        group = min(turn // GROUP, groups - 1)
        first, end = group * GROUP, (group + 1) * GROUP if group < groups - 1 else mobile
        offset, count = fetch(s.noise, 0, run.draw, min(wanted - done, end - turn))
        bits = s.noise.words[0, 2 * BLOCK + offset :]
        if s.sweeps:  # a Fisher-Yates shuffle
            for k in range(count):
                here, chosen = uint64(turn + k), uint64(turn + k + below(bits[k], end - turn - k))
                picks[k] = order[chosen]
                order[chosen], order[here] = order[here], picks[k]
        else:
            lowest = s.fixed + first
            for k in range(count):
                picks[k] = lowest + below(bits[k], end - first)
        count = _move_picked(s, s.noise.draws[0, offset:], count)
        run.draw += count
        clock.turn += count
        done += count
    return done


@helper
def _move_picked(s: Any, draw: Any, count: int) -> int:
    rules, grid, bodies, picks = s.rules, s.grid, s.bodies, s.picks
    kinds, tethers, moves, rejected = rules.kinds, grid.tethers, s.moves, s.rejected
    spheres, rows, listed, aspect, usual = grid.spheres, grid.rows, grid.listed, grid.aspect, grid.usual
    width, all_pairs, large = rows.shape[1], rules.all_pairs, s.population[0] > FITS_IN_CACHE
    zoned, has_medium, rounded = len(rules.insertion) > 1, s.has_medium, rules.rounded
    graded = rules.graded
    for k in range(count):
        if large and k + 2 * AHEAD < count:
            _prefetch(s, picks[k + 2 * AHEAD], picks[k + AHEAD])
        i = picks[k]
        body = bodies[i]
        kind, tether, old = kinds[body.kind], tethers[body.kind], as_vector(body.at)
        if kind.step == 0 or math.isnan(old[0]):  # immobile, or consumed earlier in the sweep
            continue
        moves[body.kind] += 1
        normal = draw[X + k], draw[Y + k], draw[Z + k]
        if has_medium:
            slope = rules.rejection_slope[zone_of(rules, old) if zoned else 0, body.kind]
            if is_rejected(normal[0], normal[1], normal[2], draw[UNIFORM + k], float32(slope * kind.step)):
                rejected[body.kind] += 1
                continue
        zone = zone_of(rules, old) if graded else 0
        new = along(old, rules.zone_step[zone, body.kind] if graded else kind.step, normal)
        if kind.walled:
            new = _reflect(kind, new)
        elif rounded and not is_inside(rules, kind, new):
            rejected[body.kind] += 1
            continue
        if graded and not may_cross(
            rules, int64(body.kind), zone, zone_of(rules, new), normal, draw[UNIFORM + k]
        ):
            rejected[body.kind] += 1
            continue

        sphere = pack(grid, new, tether.packed_radius)
        on_leash = _is_within(tether, as_vector(body.anchor), new)
        if all_pairs or not on_leash or listed[i] == UNLISTED:
            hit = _obstacle_without_list(s, int64(i), new)
            on_leash = _is_within(tether, as_vector(body.anchor), new)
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
                if overlaps(s, j, kind.radius, new):
                    hit = j if hit == NONE else SEVERAL

        if hit == NONE:
            body.at[0], body.at[1], body.at[2] = new
            store(spheres, i, sphere)
            if not on_leash and not all_pairs:
                unlink(s, int64(i))
                link(s, int64(i))
        else:
            rejected[body.kind] += 1
            if s.reacts_on_contact and hit >= 0 and _proposes_reaction(s, int64(i), hit, new):
                return k + 1
    return count


@inline
def _prefetch(s: Any, later: int, sooner: int) -> None:
    """Start to load one particle's own data, and the neighbours of another, whose row has arrived."""
    grid = s.grid
    rows = grid.rows
    prefetch(s.bodies, later)
    prefetch(grid.listed, later)
    prefetch(grid.spheres, 4 * later)
    for start in range(0, rows.shape[1], 16):
        prefetch(rows, later * rows.shape[1] + start)
    if s.population[0] >= GROUPED_FROM:
        for k in range(WIDTH):
            prefetch(grid.spheres, 4 * rows[sooner, k])


@inline
def _is_within(tether: Any, anchor: Vector, at: Vector) -> bool:
    return squared(along(at, -1.0, anchor)) <= tether.leash_squared


@helper
def _reflect(kind: Any, at: Vector) -> Vector:
    low, high = kind.low, kind.high
    return mirror(at[0], low[0], high[0]), mirror(at[1], low[1], high[1]), mirror(at[2], low[2], high[2])


@inline
def overlaps(s: Any, j: int, radius: float, at: Vector) -> bool:
    other = s.bodies[j]
    contact = radius + s.rules.kinds[other.kind].radius
    return squared(separation(s.rules, at, as_vector(other.at))) < contact * contact


@helper
def _obstacle_without_list(s: Any, i: int, at: Vector) -> int:
    body = s.bodies[i]
    tether = s.grid.tethers[body.kind]
    off_leash = not s.rules.all_pairs and not _is_within(tether, as_vector(body.anchor), at)
    if off_leash and _is_within(tether, as_vector(body.at), at):  # a new anchor brings it back on
        unlink(s, i)
        link(s, i)
        if s.grid.listed[i] != UNLISTED:
            return _obstacle_among(s, s.grid.rows[i], s.grid.listed[i], body.kind, at, i, i)
    return obstacle(s, int64(body.kind), at, i, i)


@helper
def obstacle(s: Any, kind: int, at: Vector, ignored: int, also_ignored: int) -> int:
    """The particle that a sphere of `kind` at `at` would overlap: NONE, its index, or SEVERAL."""
    if not s.rules.all_pairs:
        return _obstacle_among(s, s.grid.found, candidates(s, kind, at), kind, at, ignored, also_ignored)
    hit, radius = NONE, s.rules.kinds[kind].radius
    for j in range(s.population[0]):
        if overlaps(s, uint32(j), radius, at) and j != ignored and j != also_ignored:
            if hit != NONE:
                return SEVERAL
            hit = j
    return hit


@inline
def _obstacle_among(s: Any, indices: Any, count: int, kind: int, at: Vector, ignored: int, also: int) -> int:
    hit = NONE
    for k in range(count):
        j = indices[k]
        if j != ignored and j != also and overlaps(s, j, s.rules.kinds[kind].radius, at):
            hit = j if hit == NONE else SEVERAL
    return hit


@helper
def _proposes_reaction(s: Any, mover: int, partner: int, at: Vector) -> bool:
    """The trial of a move that overlapped one particle only. A success is left in `s.contact`."""
    rules, contact = s.rules, s.contact[0]
    a, b = s.bodies[mover].kind, s.bodies[partner].kind
    channel = rules.first_channel[a, b] if max(a, b) < rules.n_species else NONE
    if channel != NONE and rules.channels[channel].distance_squared == 0:
        contact.channel = choose(rules, channel, uniform(rules.stream), -1.0)
        contact.mover, contact.partner = mover, partner
        contact.at[0], contact.at[1], contact.at[2] = at
    return contact.channel != NONE
