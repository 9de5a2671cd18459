"""The moves of `walls.bounce`, side by side, where each can meet only one curved surface and does so once.

That is so for nearly all moves that meet any. One at a time, each would leave the processor waiting for its
square roots and its branches. Here they are gathered into *lanes*, which go through loops without a branch.
"""

import math

import numpy as np
from numba import uint64

from crowdfree.arrays import Floats
from crowdfree.engines.compiled.noise import BLOCK
from crowdfree.engines.compiled.patches import off_core
from crowdfree.engines.compiled.rules import NONE, KindRecord, Rules, nearest_image
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, along, dot, load_vector, squared_length

LANES = BLOCK + 8  # so that the columns do not compete for the same lines of the cache
# Where each quantity starts in a thread's lanes. A vector takes three columns. FROM_CENTRE and HALF are as in
# a `PatchRecord`, for the surface that a move can meet, and RADIUS is negative if the move is outside that.
START, END, FROM_CENTRE, HALF, RADIUS, LENGTH, SURFACES, COLUMNS_END = (
    column * LANES for column in (0, 3, 6, 9, 12, 13, 14, 15)
)


@inline
def lane_vector(lanes: Floats, at: int) -> Vector:
    return lanes[uint64(at)], lanes[uint64(at + LANES)], lanes[uint64(at + 2 * LANES)]


@inline
def set_lane_vector(lanes: Floats, at: int, v: Vector) -> None:
    lanes[uint64(at)], lanes[uint64(at + LANES)], lanes[uint64(at + 2 * LANES)] = v[0], v[1], v[2]


@helper
def bounce_once(rules: Rules, kind: KindRecord, lanes: Floats, count: int) -> None:
    """Mirror the END of each move from START. It is of use only where SURFACES is then 1."""
    _find_surfaces(rules, kind, lanes, count)
    for k in range(count):
        start, half = lane_vector(lanes, FROM_CENTRE + k), lane_vector(lanes, HALF + k)
        end, radius = lane_vector(lanes, END + k), lanes[uint64(RADIUS + k)]
        move = along(end, -1.0, lane_vector(lanes, START + k))
        # The line meets a capsule where it meets the ball about that point of the core which is nearest to
        # its crossing with the endless cylinder.
        crossing = along(start, _time_to_ball(_across(start, half), _across(move, half), radius), move)
        arm = along(start, -1.0, along(crossing, -1.0, off_core(crossing, half)))
        time = _time_to_ball(arm, move, radius)
        hits = (time < 1) & ((radius > 0) | (dot(off_core(start, half), move) < 0))
        time = time if time > 0 else 0.0
        normal = along(arm, time, move)
        shift = -2 * (1 - time) * dot(move, normal) / squared_length(normal) if hits else 0.0
        beyond = squared_length(off_core(along(along(start, 1.0, move), shift, normal), half)) - radius**2
        set_lane_vector(lanes, END + k, along(end, shift, normal))
        lanes[uint64(SURFACES + k)] += 0.0 if beyond * radius < 0 else 2.0


@inline
def _across(v: Vector, half: Vector) -> Vector:
    """Return v without its part along a core."""
    return 0.0 if half[0] > 0 else v[0], 0.0 if half[1] > 0 else v[1], 0.0 if half[2] > 0 else v[2]


@inline
def _time_to_ball(at: Vector, move: Vector, radius: float) -> float:
    """Return the share of a move at which its line leaves a ball or, if the radius is negative, enters it.

    A line that misses the ball gets a share far above 1.
    """
    a, b, c = squared_length(move), dot(at, move), squared_length(at) - radius * radius
    root = math.sqrt(abs(b * b - a * c))
    return (math.copysign(root, radius) - b) / a if b * b > a * c else 1e6


@inline
def _find_surfaces(rules: Rules, kind: KindRecord, lanes: Floats, count: int) -> None:
    """Count the surfaces that lie within each move's length of its start, and note the last hull of those.

    A flat wall counts twice, so that no move which can meet one is taken for simple.
    """
    low = load_vector(kind.low)
    high = load_vector(kind.high)
    period = rules.period
    inverse = rules.inverse_period
    flat = 2.0 * kind.has_flat_walls
    for k in range(count):
        x, y, z = start = lane_vector(lanes, START + k)
        length = np.sqrt(squared_length(along(lane_vector(lanes, END + k), -1.0, start)))
        is_clear = (x - length > low[0]) & (y - length > low[1]) & (z - length > low[2])
        is_clear &= (x + length < high[0]) & (y + length < high[1]) & (z + length < high[2])
        lanes[uint64(LENGTH + k)], lanes[uint64(SURFACES + k)] = length, 0.0 if is_clear else flat
    for index in range(-(kind.hull != NONE), kind.patches):
        hull = rules.patches[kind.hull if index < 0 else rules.listed[kind.first_patch + index]]
        centre, half = load_vector(hull.centre), load_vector(hull.half)
        radius = kind.curved_wall if index < 0 else -hull.radius - kind.radius
        for k in range(count):
            start = nearest_image(along(lane_vector(lanes, START + k), -1.0, centre), period, inverse)
            gap = radius - math.copysign(math.sqrt(squared_length(off_core(start, half))), radius)
            if gap < lanes[uint64(LENGTH + k)]:
                set_lane_vector(lanes, FROM_CENTRE + k, start)
                set_lane_vector(lanes, HALF + k, half)
                lanes[uint64(RADIUS + k)] = radius
                lanes[uint64(SURFACES + k)] += 1.0
