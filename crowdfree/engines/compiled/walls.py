"""What keeps a particle in its location: walls, the compartments in its way, or its own membrane.

Both kernels reach all of these through `holds` and `apply_walls`. The kernel for points first picks out, for
all moves at once, those that need them.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdfree.engines.compiled.meshes.cells import normal_of
from crowdfree.engines.compiled.meshes.nearby import is_within
from crowdfree.engines.compiled.meshes.rays import contains, first_hit
from crowdfree.engines.compiled.meshes.walking import walk
from crowdfree.engines.compiled.patches import crossings, from_core, nearest_patch, slide, tangent
from crowdfree.engines.compiled.rules import NONE, KindRecord, PatchRecord, Rules, side_of
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.sight import is_in_sight
from crowdfree.engines.compiled.vectors import (
    ORIGIN,
    Vector,
    along,
    beyond,
    dot,
    load_vector,
    scaled,
    squared_length,
)
from crowdfree.geometry.moves import MOST_BOUNCES


class Walls(NamedTuple):
    """The walls around the centre of one kind of particle, as values that a loop can keep in registers."""

    low: Vector  # the flat walls; infinite where there is none
    high: Vector
    flat: bool  # whether any of them matters; those that a curved wall keeps out of reach do not
    rounded: bool  # whether there is a curved wall
    core_low: Vector  # the corners of its core
    core_high: Vector
    curved_wall: float  # how far the centre may be from that core


@inline
def walls_of(kind: KindRecord, flat: bool, rounded: bool) -> Walls:
    """Return a kind's walls. If the flags are constants, `is_inside` compiles to the tests they choose."""
    low, high = load_vector(kind.low), load_vector(kind.high)
    return Walls(
        low, high, flat, rounded, load_vector(kind.core_low), load_vector(kind.core_high), kind.curved_wall
    )


@inline
def all_walls(kind: KindRecord) -> Walls:
    return walls_of(kind, kind.has_flat_walls, kind.hull != NONE)


@inline
def is_inside(walls: Walls, at: Vector) -> bool:
    """Return whether a centre is inside the walls.

    It has no branch that depends on `at`, so that a loop over many particles can be vectorised.
    """
    inside = True
    if walls.flat:
        low, high, (x, y, z) = walls.low, walls.high, at
        inside = (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1])
        inside &= (low[2] <= z) & (z <= high[2])
    if walls.rounded:
        inside &= squared_length(_outward(walls, at)) <= walls.curved_wall * walls.curved_wall
    return inside


@helper
def holds(rules: Rules, number: int, at: Vector) -> bool:
    """Return whether a particle is wholly in its volume or, if it is on its membrane, within the edges."""
    kind = rules.kinds[number]
    for index in range(kind.first_mesh, kind.first_mesh + kind.meshes):
        patch = rules.patches[rules.listed[index]]
        mesh = rules.meshes.records[patch.mesh]
        if not patch.is_open and contains(rules.meshes, mesh, at) != (side_of(patch, kind) > 0):
            return False
    return _fits(rules, kind, at)


@inline
def reaches(rules: Rules, number: int, start: Vector, at: Vector) -> bool:
    """Do as `holds` does for a daughter, which must also be in sight of the place from which it comes."""
    return is_in_sight(rules, rules.kinds[number], start, at) and _fits(rules, rules.kinds[number], at)


@helper
def _fits(rules: Rules, kind: KindRecord, at: Vector) -> bool:
    """Do as `holds` does, for a centre that is on the right side of every mesh."""
    if kind.is_bound:
        return is_inside(walls_of(kind, kind.has_flat_walls, False), at)
    for index in range(kind.first_patch, kind.first_patch + kind.patches):
        obstacle = rules.patches[rules.listed[index]]
        if squared_length(from_core(rules, obstacle, at)) < (obstacle.radius + kind.radius) ** 2:
            return False
    return is_inside(all_walls(kind), at) and not _overlaps_mesh(rules, kind, at)


@inline
def _overlaps_mesh(rules: Rules, kind: KindRecord, at: Vector) -> bool:
    for index in range(kind.first_mesh, kind.first_mesh + kind.meshes * (kind.radius > 0)):
        if is_within(
            rules.meshes, rules.meshes.records[rules.patches[rules.listed[index]].mesh], at, kind.radius
        ):
            return True
    return False


@inline
def apply_walls(rules: Rules, number: int, old: Vector, proposed: Vector) -> tuple[Vector, bool]:
    """Return where a move from `old` to `proposed` ends, and whether it is allowed.

    Every wall mirrors a move, and on a membrane only its part along that counts. Between flat walls alone,
    each axis is folded by itself, and `old` is not used. Any other path is followed, and is rejected only if
    it has over MOST_BOUNCES. It then ends at `old`.
    """
    kind = rules.kinds[number]
    if kind.needs_path or kind.hull != NONE:
        move = along(proposed, -1.0, old)
        return _along_membrane(rules, kind, old, move) if kind.is_bound else bounce(rules, number, old, move)
    return mirrored(walls_of(kind, True, False), proposed), True


@inline
def mirrored(walls: Walls, at: Vector) -> Vector:
    """Return a position folded into flat walls."""
    low, high, (x, y, z) = walls.low, walls.high, at
    return _mirror(x, low[0], high[0]), _mirror(y, low[1], high[1]), _mirror(z, low[2], high[2])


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


@inline
def may_touch(first: Vector, last: Vector, move: Vector, radius: float) -> bool:
    """Return whether a move may come within `radius` of a core, given the vectors from that to its ends."""
    before, after = squared_length(first), squared_length(last)
    return (before if before < after else after) < radius * radius + squared_length(move) / 4


@helper
def bounce(rules: Rules, number: int, old: Vector, move: Vector) -> tuple[Vector, bool]:
    """Follow a move through a volume as a billiard ball would go, and return as `apply_walls` does.

    Other walls than meshes are convex, so a straight path whose end is inside them has met none. An end is
    returned only once it is found to be in the volume, so rounding errors cannot let a particle out. A mesh
    mirrors the centre of a sphere just before that reaches it, and the move is rejected if the sphere then
    overlaps it.
    """
    kind = rules.kinds[number]
    walls = all_walls(kind)
    at, move = old, _without_pinned_axes(walls, move)
    if squared_length(move) == 0:
        return old, True
    for _ in range(MOST_BOUNCES):
        end, time, normal = along(at, 1.0, move), math.inf, ORIGIN
        if not is_inside(walls, end):
            time, normal = _first_exit(rules, kind, walls, at, move)
        for index in range(kind.first_patch, kind.first_patch + kind.patches):
            obstacle = rules.patches[rules.listed[index]]
            first, radius = from_core(rules, obstacle, at), obstacle.radius + kind.radius
            last = from_core(rules, obstacle, end)
            if may_touch(first, last, move, radius) and dot(first, move) < 0:
                enters, leaves = crossings(rules, obstacle, at, move, radius)
                if enters < min(leaves, time, 1.0):
                    time, normal = enters, scaled(-1.0, from_core(rules, obstacle, along(at, enters, move)))
            elif squared_length(last) < radius * radius and time == math.inf:  # only by a rounding error
                return old, False
        for index in range(kind.first_mesh, kind.first_mesh + kind.meshes):
            patch = rules.patches[rules.listed[index]]
            side = side_of(patch, kind)
            own, triangle = first_hit(rules.meshes, rules.meshes.records[patch.mesh], side, at, move)
            if own < time:
                time, normal = own, scaled(float(side), normal_of(rules.meshes, triangle))
        if time == math.inf:
            return (old, False) if _overlaps_mesh(rules, kind, end) else (end, True)
        time, normal = min(max(time, 0.0), 1.0), _without_pinned_axes(walls, normal)
        at, outward = along(at, time, move), dot(move, normal)
        if outward > 0:
            move = along(move, -2 * outward / squared_length(normal), normal)
        move = scaled(1 - time, move)
    return old, False


@inline
def _first_exit(
    rules: Rules, kind: KindRecord, walls: Walls, at: Vector, move: Vector
) -> tuple[float, Vector]:
    """Return the fraction of `move` after which it leaves the walls, and an outward normal of any length."""
    time, normal = 1.0, ORIGIN
    if walls.rounded:
        time = min(_hull_exit(rules.patches[kind.hull], walls.curved_wall, at, move), 1.0)
        normal = _outward(walls, along(at, time, move))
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
def _hull_exit(hull: PatchRecord, radius: float, at: Vector, move: Vector) -> float:
    """Return the fraction of `move` after which it meets the curved wall, which is 1 or more if it does not.

    A path that leaves the endless cylinder beyond an end of the capsule has left through that end's cap.
    """
    at = along(at, -1.0, load_vector(hull.centre))
    if hull.half_length:
        axis = load_vector(hull.axis)
        height, axial = dot(at, axis), dot(move, axis)
        time = min(_ball_exit(along(at, -height, axis), along(move, -axial, axis), radius), 1.0)
        if abs(height := height + time * axial) <= hull.half_length:
            return time
        at = along(at, -math.copysign(hull.half_length, height), axis)
    return _ball_exit(at, move, radius)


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
def _outward(walls: Walls, at: Vector) -> Vector:
    """Return the vector to `at` from the nearest point of the curved wall's core."""
    low, high = walls.core_low, walls.core_high
    return beyond(at[0], low[0], high[0]), beyond(at[1], low[1], high[1]), beyond(at[2], low[2], high[2])


@inline
def short_slide(walls: Walls, start: Vector, move: Vector) -> Vector:
    """Return where a short move on a hull ends that follows the tangent, and then drops to the surface."""
    outward, radius = _outward(walls, start), walls.curved_wall
    end = along(along(start, 1.0, move), -dot(move, outward) * (1 / (radius * radius)), outward)
    outward = _outward(walls, end)
    return along(end, radius / math.sqrt(squared_length(outward)) - 1, outward)


@helper
def _along_membrane(rules: Rules, kind: KindRecord, old: Vector, move: Vector) -> tuple[Vector, bool]:
    """Follow a move along a sheet, or over faces and around the edges at which its membrane goes on."""
    if kind.on_mesh != NONE:
        return walk(rules.meshes, rules.meshes.records[kind.on_mesh], old, move), True
    if kind.slides_shortly:
        return short_slide(all_walls(kind), old, move), True
    at, move = old, tangent(rules, kind, old, move)
    if kind.hull != NONE:
        return slide(rules, rules.patches[kind.hull], at, scaled(kind.stride, move)), True
    patch = nearest_patch(rules, kind.first_patch, kind.patches, at)
    for _ in range(MOST_BOUNCES):
        time, hit = 1.0, NONE
        for axis in range(3):
            if move[axis]:
                own = ((kind.high[axis] if move[axis] > 0 else kind.low[axis]) - at[axis]) / move[axis]
                time, hit = (max(own, 0.0), axis) if own < time else (time, hit)
        at, move = along(at, time, move), scaled(1 - time, move)
        if hit == NONE:
            return mirrored(all_walls(kind), at), True
        rest, onto = move[hit], NONE
        at = _with(at, hit, kind.high[hit] if rest > 0 else kind.low[hit])
        for index in range(kind.first_patch, kind.first_patch + kind.patches):
            onto = rules.listed[index] if rules.patches[rules.listed[index]].axis[hit] * rest < 0 else onto
        if onto == NONE:
            move = _with(move, hit, -rest)
        else:
            move = along(_with(move, hit, 0.0), abs(rest), load_vector(rules.patches[patch].axis))
            patch = onto
    return old, False


@inline
def _with(v: Vector, axis: int, value: float) -> Vector:
    return value if axis == 0 else v[0], value if axis == 1 else v[1], value if axis == 2 else v[2]
