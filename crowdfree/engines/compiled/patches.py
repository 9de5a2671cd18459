"""The geometry of surfaces in a kernel, as `geometry.patches` has it."""

import math

from crowdfree.engines.compiled.meshes.cells import folded, normal_of
from crowdfree.engines.compiled.meshes.nearby import triangle_under
from crowdfree.engines.compiled.meshes.walking import distance_along, walk
from crowdfree.engines.compiled.rules import (
    NONE,
    ChannelRecord,
    KindRecord,
    PatchRecord,
    Rules,
    separation,
    side_of,
)
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.sight import is_in_sight
from crowdfree.engines.compiled.vectors import Vector, along, beyond, dot, load_vector, scaled, squared_length
from crowdfree.geometry.patches import MOST_SEAMS


@inline
def off_core(from_centre: Vector, half: Vector) -> Vector:
    """Return the vector to a position from the nearest point of a core, given that from its centre."""
    x, y, z = from_centre
    return beyond(x, -half[0], half[0]), beyond(y, -half[1], half[1]), beyond(z, -half[2], half[2])


@inline
def from_core(rules: Rules, patch: PatchRecord, at: Vector) -> Vector:
    """Return the vector to a position from the nearest point of a patch's core."""
    return off_core(separation(rules, load_vector(patch.centre), at), load_vector(patch.half))


@helper
def depth_and_inward(rules: Rules, patch: PatchRecord, at: Vector) -> tuple[float, Vector]:
    """Return a position's depth, and the inward normal at its foot. At a mesh, it must be on that."""
    if patch.mesh != NONE:
        mesh = rules.meshes.records[patch.mesh]
        return 0.0, scaled(
            -1.0, normal_of(rules.meshes, max(triangle_under(rules.meshes, mesh, folded(mesh, at)), 0))
        )
    vector = from_core(rules, patch, at)
    if not patch.radius:
        return dot(vector, load_vector(patch.axis)), load_vector(patch.axis)
    distance = math.sqrt(squared_length(vector))
    return patch.radius - distance, scaled(-1 / max(distance, 1e-300), vector)


@helper
def nearest_patch(rules: Rules, first: int, count: int, at: Vector) -> int:
    """Return which of `count` listed patches is nearest to a position."""
    nearest, least = rules.listed[first], math.inf
    for index in range(first, first + count * (count > 1)):
        squared = squared_length(from_core(rules, rules.patches[rules.listed[index]], at))  # all are faces
        nearest, least = (rules.listed[index], squared) if squared < least else (nearest, least)
    return nearest


@helper
def tangent(rules: Rules, kind: KindRecord, at: Vector, vector: Vector) -> Vector:
    """Return the part of a vector that lies along the membrane of a molecule."""
    patch = rules.patches[nearest_patch(rules, kind.first_patch, kind.patches, at)]
    inward = depth_and_inward(rules, patch, at)[1]
    return along(vector, -dot(vector, inward), inward)


@helper
def patch_facing(rules: Rules, channel: ChannelRecord, site: Vector, ligand: Vector) -> int:
    """Return the patch of a channel that a site is on. Of two sides of an open one, it is the ligand's."""
    patch = nearest_patch(rules, channel.first_patch, channel.patches, site)
    if channel.patches == 2 and rules.patches[patch].is_open:
        return patch + (
            dot(separation(rules, site, ligand), depth_and_inward(rules, rules.patches[patch], site)[1]) > 0
        )
    return patch


@helper
def zone_distance_squared(
    rules: Rules, channel: ChannelRecord, first: int, second: int, a: Vector, b: Vector, most: float
) -> float:
    """Return how far apart two molecules count as being, squared, if either is on a membrane.

    Two discs must be on one patch. A ligand must be in front of its site and in sight of it, and counts from
    where it would touch the membrane there. Otherwise the result is infinite, as it may be from the distance
    `most` on.
    """
    if not rules.kinds[second].is_bound:
        first, second, a, b = second, first, b, a
    site, other, apart = rules.kinds[second], rules.kinds[first], separation(rules, b, a)
    patch = nearest_patch(rules, site.first_patch, site.patches, b)
    if other.on_mesh != NONE:
        return distance_along(rules.meshes, rules.meshes.records[other.on_mesh], a, b, most) ** 2
    if other.is_bound:
        return (
            squared_length(apart)
            if nearest_patch(rules, site.first_patch, site.patches, a) == patch
            else math.inf
        )
    surface = rules.patches[patch_facing(rules, channel, b, a) if rules.patches[patch].is_open else patch]
    normal = scaled(side_of(surface, other), depth_and_inward(rules, surface, b)[1])
    apart = along(apart, -other.radius, normal)
    return squared_length(apart) if dot(apart, normal) >= 0 and is_in_sight(rules, other, b, a) else math.inf


@helper
def foot(rules: Rules, patch: PatchRecord, at: Vector) -> Vector:
    """Return the nearest point of a face or a hull. That of a face has exactly its coordinate."""
    depth, inward = depth_and_inward(rules, patch, at)
    if patch.radius:
        return along(at, -depth, inward)
    return along(along(at, -dot(at, inward), inward), 1.0, load_vector(patch.centre))


@helper
def between(rules: Rules, patch: PatchRecord, a: Vector, b: Vector, weight: float) -> Vector:
    """Return the point of a patch at a share of the way from a to b."""
    apart = separation(rules, a, b)
    if patch.mesh == NONE:
        return foot(rules, patch, b if weight == 1 else along(a, weight, apart))
    if weight == 1 or weight == 0 or squared_length(apart) == 0:
        return b if weight else a
    mesh, inward = rules.meshes.records[patch.mesh], depth_and_inward(rules, patch, a)[1]
    heading = along(apart, -dot(apart, inward), inward)
    length = distance_along(rules.meshes, mesh, a, b, math.inf) / math.sqrt(squared_length(heading))
    return walk(rules.meshes, mesh, a, scaled(weight * length, heading)) if length < math.inf else a


@helper
def stretch(rules: Rules, patch: PatchRecord, at: Vector) -> float:
    """Return the area of the parallel surface through a position, per area of the patch."""
    if not patch.radius:
        return 1.0
    ratio = math.sqrt(squared_length(from_core(rules, patch, at))) / patch.radius
    axial = dot(separation(rules, load_vector(patch.centre), at), load_vector(patch.axis))
    return ratio * ratio if abs(axial) >= patch.half_length else ratio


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
    if patch.mesh != NONE:
        return walk(rules.meshes, rules.meshes.records[patch.mesh], start, move)
    if not patch.radius:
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
    rules: Rules, hull: PatchRecord, start: Vector, move: Vector, radius: float
) -> tuple[float, float]:
    """Return the shares of a move at which its line enters and leaves a hull that has this `radius`."""
    at = separation(rules, load_vector(hull.centre), start)
    axis = load_vector(hull.axis)
    half = hull.half_length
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
