"""Where a straight move first meets a mesh, and so whether a position is inside it."""

import math

from numba import int64

from crowdfree.engines.compiled.meshes.arrays import MeshArrays, MeshRecord
from crowdfree.engines.compiled.meshes.cells import (
    cell_at,
    clamped,
    corners_from,
    entries_of,
    folded,
    height_over,
    images,
    in_cells,
    meets_slab,
    normal_of,
    place_of,
    shifted,
    triangle_at,
)
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, along, cross, dot, scaled, squared_length
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE
from crowdfree.geometry.meshes.rays import ANY_WAY, EITHER_SIDE, NUDGE

MOST_SLABS = 36  # in the block about a move, beyond which following it is quicker


@inline
def is_surely_free(meshes: MeshArrays, mesh: MeshRecord, start: Vector, end: Vector) -> bool:
    """Return whether the block of cells about a move, within one periodic image, has no triangle."""
    first, last = place_of(mesh, start), place_of(mesh, end)
    span = max(abs(last[0] - first[0]), abs(last[1] - first[1]), abs(last[2] - first[2]))
    return span < meshes.clearance[cell_at(mesh, first)]


@inline
def misses_slabs(meshes: MeshArrays, mesh: MeshRecord, start: Vector, end: Vector) -> bool:
    """Do as `is_surely_free` does by the slabs of those cells, which takes longer and clears far more."""
    (a, b, c), (d, e, f) = place_of(mesh, start), place_of(mesh, end)
    first, last, meets = in_cells(mesh, start), in_cells(mesh, end), False
    if (abs(a - d) + 1) * (abs(b - e) + 1) * (abs(c - f) + 1) > MOST_SLABS:
        return False
    for x in range(min(a, d), max(a, d) + 1):
        for y in range(min(b, e), max(b, e) + 1):
            for z in range(min(c, f), max(c, f) + 1):
                cell = cell_at(mesh, (x, y, z))
                if not meshes.clearance[cell]:
                    meets |= meets_slab(meshes, cell, first, last, 0.0)
    return not meets


@inline
def first_hit(
    meshes: MeshArrays, mesh: MeshRecord, side: int, start: Vector, move: Vector
) -> tuple[float, int]:
    """Return the share of a move after which it would leave a side of the mesh, and the triangle there."""
    if not mesh.is_periodic:
        return _first_hit(meshes, mesh, side, start, move)
    return _first_hit_of_images(meshes, mesh, side, start, move)


@helper
def _first_hit_of_images(
    meshes: MeshArrays, mesh: MeshRecord, side: int, start: Vector, move: Vector
) -> tuple[float, int]:
    time, hit = math.inf, NO_TRIANGLE
    for x in images(mesh, 0, start[0], start[0] + move[0]):
        for y in images(mesh, 1, start[1], start[1] + move[1]):
            for z in images(mesh, 2, start[2], start[2] + move[2]):
                own, triangle = _first_hit(meshes, mesh, side, shifted(mesh, start, x, y, z), move)
                time, hit = (own, triangle) if own < time else (time, hit)
    return time, hit


@helper
def _first_hit(
    meshes: MeshArrays, mesh: MeshRecord, side: int, start: Vector, move: Vector
) -> tuple[float, int]:
    """Follow the move from cell to cell, and through empty ones as far as their clearance allows."""
    time, hit = math.inf, NO_TRIANGLE
    if is_surely_free(meshes, mesh, start, along(start, 1.0, move)):
        return time, hit
    origin, speed = in_cells(mesh, start), scaled(mesh.scale, move)
    slowness = _reciprocal(speed[0]), _reciprocal(speed[1]), _reciprocal(speed[2])
    nudge = NUDGE * min(abs(slowness[0]), abs(slowness[1]), abs(slowness[2]))
    now, end, cells = 0.0, 1.0, mesh.cells
    for axis in range(3):
        one, other = -origin[axis] * slowness[axis], (cells[axis] - origin[axis]) * slowness[axis]
        now, end = max(now, min(one, other)), min(end, max(one, other))
    while now < end and now < time:
        soon = now + nudge if nudge < 1 else now
        at = along(origin, soon, speed)
        place = clamped(at[0], cells[0]), clamped(at[1], cells[1]), clamped(at[2], cells[2])
        cell = cell_at(mesh, place)
        clearance = int64(meshes.clearance[cell])
        if not clearance and meets_slab(meshes, cell, origin, along(origin, 1.0, speed), 0.0):
            for entry in entries_of(meshes, cell):
                own = _piercing_time(meshes, mesh, side, triangle_at(meshes, entry), start, move)
                time, hit = (own, int64(triangle_at(meshes, entry))) if own < time else (time, hit)
        empty, leaves = max(clearance - 1, 0), math.inf
        for axis in range(3):
            face = place[axis] + (1 + empty if slowness[axis] > 0 else -empty)
            leaves = min(leaves, (face - origin[axis]) * slowness[axis])
        now = max(leaves, now + nudge)
    return time, hit


@inline
def _reciprocal(speed: float) -> float:
    return 1 / (speed if abs(speed) > 1e-200 else 1e-200)


@inline
def _piercing_time(
    meshes: MeshArrays, mesh: MeshRecord, side: int, triangle: int, start: Vector, move: Vector
) -> float:
    rising, height = dot(normal_of(meshes, triangle), move), height_over(meshes, triangle, start)
    way = math.copysign(1.0, rising) if side == EITHER_SIDE else float(side)
    if way * (height + rising) <= -2 * mesh.rounding or way * height >= mesh.leniency:
        return math.inf
    a, b, c = corners_from(meshes, triangle, start)
    of_a, of_b, of_c = (
        way * dot(cross(b, c), move),
        way * dot(cross(c, a), move),
        way * dot(cross(a, b), move),
    )
    if (of_a < 0) | (of_b < 0) | (of_c < 0) | (of_a + of_b + of_c <= 0):
        return math.inf
    exact = of_a * dot(a, move) + of_b * dot(b, move) + of_c * dot(c, move)
    exact /= (of_a + of_b + of_c) * squared_length(move)
    margin = mesh.rounding / max(abs(rising), 1e-200)
    return max(exact - margin, 0.0) if -margin <= exact and exact - margin < 1 else math.inf


@helper
def contains(meshes: MeshArrays, mesh: MeshRecord, at: Vector) -> bool:
    """Return whether a position is inside a closed mesh."""
    at, way = folded(mesh, at), scaled(2 / mesh.scale, ANY_WAY)
    while not meshes.clearance[cell_at(mesh, place_of(mesh, at))]:
        hit = first_hit(meshes, mesh, EITHER_SIDE, at, way)[1]
        if hit != NO_TRIANGLE:
            return dot(normal_of(meshes, hit), way) > 0
        at = along(at, 1.0, way)
    return meshes.is_enclosed[cell_at(mesh, place_of(mesh, at))]
