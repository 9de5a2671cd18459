"""The geometry of patches and locations in a kernel, as `geometry.patches` and `geometry.layout` have it."""

import math

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.located.state import LocatedState, PatchRecord
from crowdfree.engines.compiled.rules import Rules, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, dot, load_vector, squared_length
from crowdfree.geometry.patches import MOST_SEAMS


@inline
def scaled(amount: float, v: Vector) -> Vector:
    return amount * v[0], amount * v[1], amount * v[2]


@inline
def from_core(rules: Rules, capsule: PatchRecord, at: Vector) -> Vector:
    """Return the vector to a position from the nearest point of a shell's core."""
    vector, axis = separation(rules, load_vector(capsule.centre), at), load_vector(capsule.axis)
    return along(vector, -min(max(dot(vector, axis), -capsule.half_length), capsule.half_length), axis)


@inline
def depth_and_inward(rules: Rules, patch: PatchRecord, at: Vector) -> tuple[float, Vector]:
    """Return a position's depth, and the inward normal at its foot."""
    if not patch.is_shell:
        axis = load_vector(patch.axis)
        return dot(at, axis) - dot(load_vector(patch.centre), axis), axis
    vector = from_core(rules, patch, at)
    distance = math.sqrt(squared_length(vector))
    return patch.radius - distance, scaled(-1 / max(distance, 1e-300), vector)


@helper
def foot(rules: Rules, patch: PatchRecord, at: Vector) -> Vector:
    """Return the nearest point of a patch. That of a face has exactly its coordinate."""
    depth, inward = depth_and_inward(rules, patch, at)
    if patch.is_shell:
        return along(at, -depth, inward)
    return along(along(at, -dot(at, inward), inward), 1.0, load_vector(patch.centre))


@helper
def stretch(rules: Rules, patch: PatchRecord, at: Vector) -> float:
    """Return the area of the parallel surface through a position, per area of the patch."""
    if not patch.is_shell:
        return 1.0
    ratio = math.sqrt(squared_length(from_core(rules, patch, at))) / patch.radius
    axial = dot(separation(rules, load_vector(patch.centre), at), load_vector(patch.axis))
    return ratio * ratio if abs(axial) >= patch.half_length else ratio


@inline
def side_of(patch: PatchRecord, location: int) -> int:
    """Return 1 if a location is the volume inside a patch, −1 if it is that outside, and otherwise 0."""
    return int(patch.inner == location) - int(patch.outer == location)


@helper
def holds(state: LocatedState, location: int, at: Vector, radius: float) -> bool:
    """Return whether a sphere is wholly in a volume, or a point of a membrane's patch is within its edges."""
    cell, rules, own = state.cell, state.rules, state.cell.locations[location]
    if own.is_membrane:
        is_inside = True
        for axis in range(3):
            is_inside &= rules.period[axis] > 0 or 0 <= at[axis] <= rules.size[axis]
        return is_inside or own.has_shells
    for index in range(own.first_patch, own.first_patch + own.patches):
        patch = cell.patches[cell.listed[index]]
        if side_of(patch, location) * depth_and_inward(rules, patch, at)[0] < radius:
            return False
    return True


@inline
def _sine_and_cosine(angle: float) -> tuple[float, float]:
    """Return both. Small angles take Taylor's series, which is as exact and several times as fast."""
    if angle > 0.1:
        return math.sin(angle), math.cos(angle)
    square = angle * angle
    sine = angle * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
    return sine, 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320))))


@helper
def slide(rules: Rules, patch: PatchRecord, start: Vector, move: Vector) -> Vector:
    """Return where a tangent move ends if it follows a geodesic, whatever edges the patch has."""
    if not patch.is_shell:
        return along(start, 1.0, move)
    axis, half, radius = load_vector(patch.axis), patch.half_length, patch.radius
    at = first = separation(rules, load_vector(patch.centre), start)
    height = dot(at, axis)
    cap = math.copysign(1.0, height) if abs(height) >= half else 0.0
    for _ in range(MOST_SEAMS):
        height = dot(at, axis)
        axial = 0.0 if cap else dot(move, axis)
        pivot = cap * half if cap else height
        arm, turning = along(at, -pivot, axis), along(move, -axial, axis)
        speed = max(math.sqrt(squared_length(turning)), 1e-300)
        heading, share = scaled(1 / speed, turning), 1.0
        if cap and half and abs(height - pivot) < speed:  # the seam may be within this move
            share = min(
                math.atan2(abs(height - pivot), -cap * radius * dot(heading, axis)) * radius / speed, 1.0
            )
        elif abs(height + axial) > half and axial:
            share = min((math.copysign(half, axial) - height) / axial, 1.0)
        sine, cosine = _sine_and_cosine(share * speed / radius)
        at = along(along(scaled(pivot + share * axial, axis), cosine, arm), radius * sine, heading)
        if share == 1:
            break
        turned = along(scaled(speed * cosine, heading), -speed * sine / radius, arm)
        move, cap = scaled(1 - share, along(turned, axial, axis)), math.copysign(1.0, axial) if axial else 0.0
    end = along(along(start, -1.0, first), 1.0, at)
    depth, inward = depth_and_inward(rules, patch, end)
    return along(end, -depth, inward)


@helper
def _within(at: Vector, move: Vector, radius: float) -> tuple[float, float]:
    """Return the range of t in which |at + t × move| is under `radius`."""
    a, b, c = squared_length(move), dot(at, move), squared_length(at) - radius * radius
    if b * b <= a * c:
        return (-math.inf, math.inf) if a == 0 and c < 0 else (math.inf, -math.inf)
    root = math.sqrt(b * b - a * c)
    return (-b - root) / a, (-b + root) / a


@helper
def crossings(
    rules: Rules, capsule: PatchRecord, start: Vector, move: Vector, radius: float
) -> tuple[float, float]:
    """Return the shares of a move at which its line enters and leaves the capsule of this `radius`."""
    at, axis, half = (
        separation(rules, load_vector(capsule.centre), start),
        load_vector(capsule.axis),
        capsule.half_length,
    )
    if half == 0:
        return _within(at, move, radius)
    height, axial = dot(at, axis), dot(move, axis)
    enters, leaves = _within(along(at, -height, axis), along(move, -axial, axis), radius)
    if enters >= leaves:  # the caps lie within the endless cylinder
        return enters, leaves
    # Where the line meets that cylinder beyond an end of the core, it meets the cap at that end instead.
    first, last = height + enters * axial if axial else height, height + leaves * axial if axial else height
    if abs(first) > half:
        enters = _within(along(at, -math.copysign(half, first), axis), move, radius)[0]
    if abs(last) > half:
        leaves = _within(along(at, -math.copysign(half, last), axis), move, radius)[1]
    return enters, leaves


@inline
def _area_about(patch: PatchRecord, low: Floats, high: Floats) -> float:
    """Return the area of a face between two corners, or 1 for a shell, which is never one of several."""
    area = 1.0
    for axis in range(3 * (not patch.is_shell)):
        area *= low[axis] <= patch.centre[axis] <= high[axis] if patch.axis[axis] else high[axis] - low[axis]
    return area


@helper
def random_place(
    state: LocatedState, first: int, count: int, low: Floats, high: Floats
) -> tuple[Vector, int]:
    """Draw a place evenly from `count` listed patches between two corners or, if none, from that cuboid.

    Returns it with its patch. It may lie outside the cuboid, if the patch is a shell.
    """
    cell, stream = state.cell, state.rules.stream
    at = (
        _between(stream, low[0], high[0]),
        _between(stream, low[1], high[1]),
        _between(stream, low[2], high[2]),
    )
    total, chosen = 0.0, -1
    for index in range(first, first + count):
        area = _area_about(cell.patches[cell.listed[index]], low, high)
        total += area
        chosen = cell.listed[index] if uniform(stream) * total < area else chosen
    if chosen < 0:
        return at, chosen
    patch = cell.patches[chosen]
    if not patch.is_shell:
        return foot(state.rules, patch, at), chosen
    centre, axis, end = load_vector(patch.centre), load_vector(patch.axis), patch.half_length + patch.radius
    lowest, highest = (
        dot(along(load_vector(low), -1.0, centre), axis),
        dot(along(load_vector(high), -1.0, centre), axis),
    )
    height, angle = _between(stream, max(lowest, -end), min(highest, end)), 2 * math.pi * uniform(stream)
    across = math.sqrt(max(patch.radius**2 - max(abs(height) - patch.half_length, 0.0) ** 2, 0.0))
    around = along(
        along(ORIGIN, math.cos(angle), (axis[2], axis[0], axis[1])),
        math.sin(angle),
        (axis[1], axis[2], axis[0]),
    )
    return along(along(centre, height, axis), across, around), chosen


@inline
def _between(stream: Ints, low: float, high: float) -> float:
    return low + (high - low) * uniform(stream)
