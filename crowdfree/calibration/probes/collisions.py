"""The compiled steps of event-driven Brownian dynamics. Lengths are in sides of the periodic cube.

In each step, every sphere flies for one unit of time with a fresh Gaussian velocity, and collides elastically
as if its mass were 1/D. That keeps the exact equilibrium at any step. It also gives the exact diffusion
beside a flat wall, so the bias of D_long goes as Δt, where that of rejected moves goes as √Δt.

A sphere's *anchor* is the place for which its list of neighbours was made, and its *leash* is how far it may
move from there. Two spheres are *neighbours* if they could touch without leaving their leashes. An *event* is
a collision, or a sphere's arrival at the end of its leash. Two spheres that overlap collide at once if they
approach each other, so an overlap can only shrink. That is how a random arrangement becomes a fluid.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32, int32, int64, uint64
from numpy.typing import NDArray

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit
from crowdfree.engines.compiled.runtime.jit import Kernel, inline

# The columns of `Flight.body`, after the place where its present course had it at the start of the step.
VELOCITY, RADIUS, STEP = 3, 6, 7
LEASH = 3  # the column of `Flight.anchor` after the place
WORD = 2.0**32  # the side of the cube in packed coordinates, whose differences overflow to the nearest image
INDEX_BITS = 18  # an entry of the queue is the time of an event, followed by the index of its sphere
NEVER = 2**62
NOBODY = -1  # the partner of a sphere whose next event is the end of its leash
LIST_IS_FULL, JAMMED = -1, -2  # what `fly` returns in place of its cost if it cannot go on
MOST_EVENTS = 10_000  # of a sphere in a step, on average


class Flight(NamedTuple):
    """The spheres of one cube, with their lists of neighbours and their next events."""

    mobile: NDArray[np.uint32]  # the indices of those that move
    body: Floats  # [sphere, column]
    anchor: Floats  # [sphere, column]
    packed_anchor: NDArray[np.int32]  # [axis, sphere]
    packed_reach: NDArray[np.float32]  # the radius plus the leash
    is_near: NDArray[np.uint8]  # working space, by sphere
    any_near: NDArray[np.uint64]  # the same memory, eight spheres at a time
    neighbours: NDArray[np.uint32]  # all lists, one after the other
    list_start: NDArray[np.uint32]  # by sphere, and then the end of the last list's space
    list_end: NDArray[np.uint32]
    turns: Ints  # how often each sphere has changed its course
    event_time: Floats
    partner: Ints
    partner_turns: Ints  # when the event was foreseen; it is void if the partner has turned since
    queue: Ints  # a binary tree, whose second half is by sphere and whose other nodes hold the least below


@inline
def _separation(body: Floats, j: int, axis: int, now: float, origin: float) -> float:
    """Return how far along `axis` the nearest image of sphere j is from `origin`, at the time `now`."""
    apart = body[j, axis] + body[j, VELOCITY + axis] * now - origin
    return apart - np.rint(apart)


@inline
def _foresee(flight: Flight, i: int, now: float) -> int:
    """Find the next event of sphere i in this step, and return its entry for the queue."""
    body, anchor, neighbours = flight.body, flight.anchor, flight.neighbours
    vx, vy, vz, radius = body[i, VELOCITY], body[i, VELOCITY + 1], body[i, VELOCITY + 2], body[i, RADIUS]
    x, y, z = body[i, 0] + vx * now, body[i, 1] + vy * now, body[i, 2] + vz * now
    wait, partner = 1 - now, NOBODY
    # Both events are roots of a t² + 2 b t + c, the square of a distance less that of its limit.
    dx, dy, dz = x - anchor[i, 0], y - anchor[i, 1], z - anchor[i, 2]
    a, b = vx * vx + vy * vy + vz * vz, dx * vx + dy * vy + dz * vz
    c = dx * dx + dy * dy + dz * dz - anchor[i, LEASH] ** 2
    has_event = c + (2 * b + a * wait) * wait > 0
    if has_event:
        wait = max((math.sqrt(max(b * b - a * c, 0.0)) - b) / a, 0.0)
    for entry in range(flight.list_start[i], flight.list_end[i]):
        j = neighbours[uint64(entry)]
        dx, dy = _separation(body, j, 0, now, x), _separation(body, j, 1, now, y)
        dz = _separation(body, j, 2, now, z)
        ux, uy, uz = body[j, VELOCITY] - vx, body[j, VELOCITY + 1] - vy, body[j, VELOCITY + 2] - vz
        b, c = dx * ux + dy * uy + dz * uz, dx * dx + dy * dy + dz * dz - (radius + body[j, RADIUS]) ** 2
        if c + 2 * b * wait < 0:  # this seldom holds, and without it they cannot meet in time
            discriminant = b * b - (ux * ux + uy * uy + uz * uz) * c
            if b < 0 and discriminant > 0:
                until = max(c / (math.sqrt(discriminant) - b), 0.0)
                if until < wait:
                    wait, partner, has_event = until, int64(j), True
    if not has_event:
        return NEVER
    flight.event_time[i], flight.partner[i] = now + wait, partner
    flight.partner_turns[i] = flight.turns[uint64(max(partner, 0))]
    return int64((now + wait) * 2.0**42) << INDEX_BITS | int64(i)


@inline
def _reschedule(flight: Flight, i: int, now: float) -> int:
    """Put the next event of sphere i into the queue, and return the number of its neighbours."""
    queue = flight.queue
    node, entry = uint64(len(queue) // 2 + int64(i)), _foresee(flight, i, now)
    queue[node] = entry
    while node > uint64(1):
        entry = min(entry, queue[node ^ uint64(1)])
        node >>= uint64(1)
        queue[node] = entry
    return int64(flight.list_end[i]) - int64(flight.list_start[i])


@inline
def _collide(flight: Flight, i: int, j: int, now: float) -> None:
    """Reflect the relative velocity of two spheres that touch. Each takes a share in proportion to its D."""
    body = flight.body
    normal = (
        _separation(body, j, 0, now, body[i, 0] + body[i, VELOCITY] * now),
        _separation(body, j, 1, now, body[i, 1] + body[i, VELOCITY + 1] * now),
        _separation(body, j, 2, now, body[i, 2] + body[i, VELOCITY + 2] * now),
    )
    closing, squared = 0.0, 0.0
    for axis in range(3):
        closing += normal[axis] * (body[j, VELOCITY + axis] - body[i, VELOCITY + axis])
        squared += normal[axis] ** 2
    impulse = 2 * closing / (squared * (body[i, STEP] ** 2 + body[j, STEP] ** 2))
    for sphere, share in ((i, impulse * body[i, STEP] ** 2), (j, -impulse * body[j, STEP] ** 2)):
        flight.turns[sphere] += share != 0
        for axis in range(3):
            body[sphere, VELOCITY + axis] += share * normal[axis]
            body[sphere, axis] -= share * normal[axis] * now


@inline
def _move_anchor(flight: Flight, i: int, now: float) -> bool:
    """Anchor sphere i a little ahead of where it is, mend the lists, and return whether they had space."""
    body, is_near, reach = flight.body, flight.is_near, flight.packed_reach
    neighbours, start, end = flight.neighbours, flight.list_start, flight.list_end
    speed = math.sqrt(body[i, VELOCITY] ** 2 + body[i, VELOCITY + 1] ** 2 + body[i, VELOCITY + 2] ** 2)
    then = min(now + 0.9 * flight.anchor[i, LEASH] / max(speed, 1e-300), 1.0)
    for axis in range(3):
        flight.anchor[i, axis] = body[i, axis] + body[i, VELOCITY + axis] * then
        flight.packed_anchor[axis, i] = int32(int64(flight.anchor[i, axis] * WORD))

    # Testing all spheres beats a grid in cubes this small, because this loop is vectorised.
    xs, ys, zs = flight.packed_anchor[0], flight.packed_anchor[1], flight.packed_anchor[2]
    x, y, z, own_reach = xs[i], ys[i], zs[i], reach[i]
    for k in range(len(reach)):
        dx, dy, dz = float32(int32(xs[k] - x)), float32(int32(ys[k] - y)), float32(int32(zs[k] - z))
        is_near[k] = dx * dx + dy * dy + dz * dz < (reach[k] + own_reach) * (reach[k] + own_reach)
    is_near[i] = 0

    kept = uint64(start[i])
    for entry in range(start[i], end[i]):
        j = neighbours[uint64(entry)]
        if is_near[j]:
            neighbours[kept] = j
            kept += uint64(1)
        else:  # the last entry of j's list takes the place of i
            end[j] -= 1
            place = uint64(start[j])
            while neighbours[place] != i:
                place += uint64(1)
            neighbours[place] = neighbours[end[j]]
    for entry in range(start[i], kept):
        is_near[neighbours[uint64(entry)]] = 0
    end[i] = kept
    for word in range(len(flight.any_near)):
        mask = int64(flight.any_near[word])
        while mask:
            new = uint64(8 * word + lowest_bit(mask) // 8)
            mask &= mask - 1
            if body[i, RADIUS] + body[new, RADIUS] > 0:  # points ignore each other
                if end[i] == start[i + uint64(1)] or end[new] == start[new + uint64(1)]:
                    return False
                neighbours[end[i]], neighbours[end[new]] = new, i
                end[i] += 1
                end[new] += 1
    return True


@inline
def _add_velocities(body: Floats, before: Floats, after: Floats) -> None:
    for k in range(after.shape[1]):
        for axis in range(3):
            after[axis, k] = before[axis, k] + body[k, VELOCITY + axis]


@Kernel
def fly(flight: Flight, relist: bool, noise: NDArray[np.float32], paths: Floats) -> int:
    """Take one step for each row of `noise`, which holds standard normal numbers by [step, mobile, axis].

    `relist` says that the lists are empty, and every anchor is where its sphere is. The first few spheres are
    recorded after each step, in `paths[step, which, axis, sphere]`: where they are, the sum of their
    velocities at the start of each step, and the sum of those at the end. The sums go on from the last row.

    Returns the cost, in about the time that it takes to test one neighbour, or else LIST_IS_FULL or JAMMED.
    """
    body, queue, mobile = flight.body, flight.queue, flight.mobile
    leaves, recorded, cost = len(queue) // 2, paths.shape[3], 0
    if relist:
        for i in mobile:
            if not _move_anchor(flight, uint64(i), 0.0):
                return LIST_IS_FULL
    for step in range(len(noise)):
        for k in range(len(mobile)):
            for axis in range(3):
                body[mobile[k], VELOCITY + axis] = body[mobile[k], STEP] * noise[step, k, axis]
        _add_velocities(body, paths[step - 1, 1], paths[step, 1])
        for i in mobile:
            queue[leaves + i] = _foresee(flight, uint64(i), 0.0)
            cost += 15 + int64(flight.list_end[i]) - int64(flight.list_start[i])
        for node in range(leaves - 1, 0, -1):
            queue[node] = min(queue[2 * node], queue[2 * node + 1])

        events = 0
        while queue[1] != NEVER:
            events += 1
            if events > MOST_EVENTS * len(mobile):
                return JAMMED
            first = uint64(queue[1] & (2**INDEX_BITS - 1))
            now, partner = flight.event_time[first], flight.partner[first]
            if partner == NOBODY:
                if not _move_anchor(flight, first, now):
                    return LIST_IS_FULL
                cost += 100 + len(body) // 10
            elif flight.partner_turns[first] == flight.turns[partner]:
                _collide(flight, first, uint64(partner), now)
                if body[partner, STEP] > 0:
                    cost += 20 + _reschedule(flight, uint64(partner), now)
            cost += 20 + _reschedule(flight, first, now)

        for i in mobile:
            for axis in range(3):
                body[i, axis] += body[i, VELOCITY + axis]
        _add_velocities(body, paths[step - 1, 2], paths[step, 2])
        for k in range(recorded):
            for axis in range(3):
                paths[step, 0, axis, k] = body[k, axis]
    return cost


@Kernel
def count_overlaps(flight: Flight) -> int:
    """Return the number of pairs of neighbours that overlap, between two steps."""
    body, count = flight.body, 0
    for i in range(len(body)):
        for j in flight.neighbours[flight.list_start[i] : flight.list_end[i]]:
            squared = 0.0
            for axis in range(3):
                squared += _separation(body, j, axis, 0.0, body[i, axis]) ** 2
            count += squared < (body[i, RADIUS] + body[j, RADIUS]) ** 2
    return count // 2
