"""The triangle that a position is on, and those that are near it or beneath it."""

import math

from numba import int64

from crowdfree.engines.compiled.meshes.arrays import MeshArrays, MeshRecord
from crowdfree.engines.compiled.meshes.cells import (
    cell_at,
    corners_from,
    entries_of,
    height_over,
    images,
    in_cells,
    may_be_within,
    meets_slab,
    normal_of,
    place_of,
    shifted,
    triangle_at,
)
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, along, cross, dot, squared_length
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE

ONES = (1.0, 1.0, 1.0)


@inline
def is_over(meshes: MeshArrays, triangle: int, at: Vector) -> bool:
    """Return whether the foot of a position in a triangle's plane lies in the triangle."""
    (a, b, c), normal = corners_from(meshes, triangle, at), normal_of(meshes, triangle)
    one, two, three = dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal)
    return (one >= 0) & (two >= 0) & (three >= 0) & (one + two + three > 0)


@helper
def _squared_distance(meshes: MeshArrays, triangle: int, at: Vector) -> float:
    if is_over(meshes, triangle, at):
        return height_over(meshes, triangle, at) ** 2
    a, b, c = corners_from(meshes, triangle, at)
    return min(_to_edge(a, b), _to_edge(b, c), _to_edge(c, a))


@inline
def _to_edge(start: Vector, end: Vector) -> float:
    edge = along(end, -1.0, start)
    return squared_length(
        along(start, min(max(-dot(start, edge) / max(squared_length(edge), 1e-300), 0.0), 1.0), edge)
    )


@helper
def triangle_under(meshes: MeshArrays, mesh: MeshRecord, at: Vector) -> int:
    """Return the triangle that a position is on, in the mesh's own periodic image, or else NO_TRIANGLE."""
    cell = cell_at(mesh, place_of(mesh, at))
    if meshes.clearance[cell]:
        return NO_TRIANGLE
    for entry in entries_of(meshes, cell):
        triangle = triangle_at(meshes, entry)
        if abs(height_over(meshes, triangle, at)) < 1e3 * mesh.rounding and is_over(meshes, triangle, at):
            return int64(triangle)
    nearest, least = NO_TRIANGLE, math.inf  # rounding has put it beside all, at an edge
    for entry in entries_of(meshes, cell):
        squared = _squared_distance(meshes, triangle_at(meshes, entry), at)
        nearest, least = (int64(triangle_at(meshes, entry)), squared) if squared < least else (nearest, least)
    return nearest


@helper
def is_within(meshes: MeshArrays, mesh: MeshRecord, at: Vector, distance: float) -> bool:
    """Return whether a position is nearer to the mesh than a distance."""
    if not may_be_within(meshes, mesh, at, distance):
        return False
    for x in images(mesh, 0, at[0] - distance, at[0] + distance):
        for y in images(mesh, 1, at[1] - distance, at[1] + distance):
            for z in images(mesh, 2, at[2] - distance, at[2] + distance):
                if _is_within(meshes, mesh, shifted(mesh, at, x, y, z), distance):
                    return True
    return False


@inline
def _is_within(meshes: MeshArrays, mesh: MeshRecord, at: Vector, distance: float) -> bool:
    low, high = place_of(mesh, along(at, -distance, ONES)), place_of(mesh, along(at, distance, ONES))
    here = in_cells(mesh, at)
    for x in range(low[0], high[0] + 1):
        for y in range(low[1], high[1] + 1):
            z = low[2]
            while z <= high[2]:
                cell = cell_at(mesh, (x, y, z))
                clearance = int64(meshes.clearance[cell])
                z += max(clearance, 1)
                if clearance or not meets_slab(meshes, cell, here, here, distance * mesh.scale):
                    continue
                for entry in entries_of(meshes, cell):
                    triangle = triangle_at(meshes, entry)
                    is_near = abs(height_over(meshes, triangle, at)) < distance
                    if is_near and _squared_distance(meshes, triangle, at) < distance * distance:
                        return True
    return False
