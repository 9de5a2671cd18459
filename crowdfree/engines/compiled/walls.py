"""The walls of the box, and those that hold explicit crowders in their region.

Both kernels reach every kind of wall through `is_inside` and `apply_walls`. The kernel for points calls the
first on all moves at once, and the second only on those that ended outside.
"""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, dot, load_vector, squared_length

MOST_BOUNCES = 1000  # in one move; the move back has as many, so rejecting both keeps the density flat


class Walls(NamedTuple):
    """The walls for the centre of one kind of particle, as plain values that a loop can keep in registers."""

    low: Vector  # the flat walls; infinite where there is none
    high: Vector
    flat: bool  # whether any of them matters; those that a curved wall keeps out of reach do not
    rounded: bool  # whether there is a curved wall
    size: Vector  # of the box that the capsule fills
    curved_wall: float  # how far the centre may be from the capsule's axis


@inline
def walls_of(rules: Rules, kind: int) -> Walls:
    record = rules.kinds[kind]
    low, high = load_vector(record.low), load_vector(record.high)
    return Walls(low, high, record.has_flat_walls, rules.rounded, rules.size, record.curved_wall)


@inline
def curved_wall_of(walls: Walls) -> Walls:
    """Return the curved wall alone. Its flags are constants, so `is_inside` compiles to that one test."""
    return Walls(walls.low, walls.high, False, True, walls.size, walls.curved_wall)


@inline
def flat_walls_of(walls: Walls) -> Walls:
    """Return the flat walls alone, as `curved_wall_of` does the curved one."""
    return Walls(walls.low, walls.high, True, False, walls.size, walls.curved_wall)


@inline
def is_inside(walls: Walls, at: Vector) -> bool:
    """Return whether a centre may be at `at`.

    It has no branch that depends on `at`, so that a loop over many particles can be vectorised.
    """
    inside = True
    if walls.flat:
        low, high, (x, y, z) = walls.low, walls.high, at
        inside = (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1])
        inside &= (low[2] <= z) & (z <= high[2])
    if walls.rounded:
        inside &= squared_length(_from_axis(walls.size, at)) <= walls.curved_wall * walls.curved_wall
    return inside


@inline
def apply_walls(walls: Walls, old: Vector, proposed: Vector) -> tuple[Vector, bool]:
    """Return where a move from `old` to `proposed` ends, and whether it is allowed.

    Every wall mirrors a move. In a cuboid each axis is folded by itself, and `old` is not used. In a round
    cell the path is followed from bounce to bounce, and is rejected only if it has over MOST_BOUNCES. It then
    ends at `old`.
    """
    if walls.rounded:
        if is_inside(walls, proposed):
            return proposed, True
        return _bounce(walls, old, along(proposed, -1.0, old))
    low, high, (x, y, z) = walls.low, walls.high, proposed
    return (_mirror(x, low[0], high[0]), _mirror(y, low[1], high[1]), _mirror(z, low[2], high[2])), True


@helper
def random_position(walls: Walls, stream: Ints) -> Vector:
    """Draw a position uniformly from those that are inside the walls."""
    while True:
        u = uniform(stream), uniform(stream), uniform(stream)
        at = _across(walls, 0, u[0]), _across(walls, 1, u[1]), _across(walls, 2, u[2])
        if not walls.rounded or walls.curved_wall <= 0 or is_inside(walls, at):
            return at


@inline
def _across(walls: Walls, axis: int, fraction: float) -> float:
    """Return the coordinate that is this fraction of the way across the box, between the flat walls."""
    low, high = max(walls.low[axis], 0.0), min(walls.high[axis], walls.size[axis])
    return low + (high - low) * fraction


@inline
def _mirror(x: float, low: float, high: float) -> float:
    """Reflect x into [low, high], as often as it takes."""
    if low <= x <= high:
        return x
    width = high - low
    if width == 0:
        return low
    phase = x - low - 2 * width * np.floor((x - low) / (2 * width))
    return max(high - abs(phase - width), low)


@helper
def _bounce(walls: Walls, old: Vector, move: Vector) -> tuple[Vector, bool]:
    """Follow a move through a round cell as a billiard ball would go, and return as `apply_walls` does.

    The room is convex, so a straight path whose end is inside has met no wall. An end is returned only once
    it has passed `is_inside`, so rounding errors cannot let a particle out.
    """
    at, move = old, _without_pinned_axes(walls, move)
    if squared_length(move) == 0:
        return old, True
    for _ in range(MOST_BOUNCES):
        time, normal = _first_exit(walls, at, move)
        time = min(max(time, 0.0), 1.0)  # a start may be a rounding error beyond the wall
        at, outward = along(at, time, move), dot(move, normal)
        if outward > 0:
            move = along(move, -2 * outward / squared_length(normal), normal)
        move = along(ORIGIN, 1 - time, move)
        end = along(at, 1.0, move)
        if is_inside(walls, end):
            return end, True
    return old, False


@inline
def _first_exit(walls: Walls, at: Vector, move: Vector) -> tuple[float, Vector]:
    """Return the fraction of `move` after which it leaves the room, and an outward normal of any length."""
    time = _capsule_exit(walls, at, move)
    normal = _without_pinned_axes(walls, _from_axis(walls.size, along(at, time, move)))
    if walls.flat:
        for axis in range(3):
            if move[axis] != 0:
                face = walls.high[axis] if move[axis] > 0 else walls.low[axis]
                face_time = (face - at[axis]) / move[axis]
                if face_time <= time:
                    time = face_time
                    normal = move[0] * (axis == 0), move[1] * (axis == 1), move[2] * (axis == 2)
    return time, normal


@inline
def _capsule_exit(walls: Walls, at: Vector, move: Vector) -> float:
    """Return the fraction of `move` after which it meets the curved wall, which is 1 or more if it does not.

    A path that leaves the endless cylinder beyond an end of the capsule has left through that end's cap.
    """
    half = walls.size[1] / 2
    y, z, centre = at[1] - half, at[2] - half, half
    if walls.size[0] > walls.size[1]:
        time = min(_ball_exit((0.0, y, z), (0.0, move[1], move[2]), walls.curved_wall), 1.0)
        x = at[0] + time * move[0]
        centre = min(max(x, half), walls.size[0] - half)
        if centre == x:
            return time
    return _ball_exit((at[0] - centre, y, z), move, walls.curved_wall)


@inline
def _ball_exit(at: Vector, move: Vector, radius: float) -> float:
    """Return the larger t at which |at + t × move| = radius, or the t of closest approach if none."""
    a, b, c = squared_length(move), dot(at, move), squared_length(at) - radius * radius
    return (np.sqrt(max(b * b - a * c, 0.0)) - b) / a if a > 0 else np.inf


@inline
def _without_pinned_axes(walls: Walls, v: Vector) -> Vector:
    """Return v without its parts along the axes whose two flat walls leave no room between them."""
    if not walls.flat:
        return v
    low, high = walls.low, walls.high
    return v[0] * (low[0] < high[0]), v[1] * (low[1] < high[1]), v[2] * (low[2] < high[2])


@inline
def _from_axis(size: Vector, at: Vector) -> Vector:
    """Return the vector to `at` from the nearest point between the centres of a capsule's two ends."""
    half, x = size[1] / 2, at[0]
    far = size[0] - half
    nearest = x if x > half else half  # one instruction, unlike `max`, which also looks for NaN
    nearest = nearest if nearest < far else far
    return x - nearest, at[1] - half, at[2] - half
