"""Straight paths along a mesh, across its edges."""

import math

from numba import int64, uint64

from crowdfree.engines.compiled.meshes.arrays import MeshArrays, MeshRecord
from crowdfree.engines.compiled.meshes.cells import corners_from, folded, normal_of
from crowdfree.engines.compiled.meshes.nearby import is_over, triangle_under
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, cross, dot, scaled, squared_length
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE
from crowdfree.geometry.meshes.walking import MOST_EDGES

NO_EDGE = -1
CLEAR_OF_EDGES = 1e-4  # of the way across a triangle


@inline
def _exit(meshes: MeshArrays, triangle: int, at: Vector, left: Vector) -> tuple[int, Vector, Vector]:
    """Return the edge at which a plane through `at` leaves a triangle, the way there, and its vector."""
    a, b, c = corners_from(meshes, triangle, at)
    of_a, of_b, of_c = dot(a, left), dot(b, left), dot(c, left)
    if (of_a <= 0) & (of_b > 0):
        edge, start, end, here, there = 0, a, b, of_a, of_b
    elif (of_b <= 0) & (of_c > 0):
        edge, start, end, here, there = 1, b, c, of_b, of_c
    elif (of_c <= 0) & (of_a > 0):
        edge, start, end, here, there = 2, c, a, of_c, of_a
    else:
        return NO_EDGE, ORIGIN, ORIGIN
    return edge, along(start, here / (here - there), along(end, -1.0, start)), along(end, -1.0, start)


@inline
def is_well_inside(meshes: MeshArrays, mesh: MeshRecord, triangle: int, at: Vector) -> bool:
    """Return whether a position is on a triangle, and so far from its edges that it is on no other."""
    (a, b, c), normal = corners_from(meshes, triangle, at), normal_of(meshes, triangle)
    one, two, three = dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal)
    least = CLEAR_OF_EDGES * abs(one + two + three)
    return (one > least) & (two > least) & (three > least) & (abs(dot(a, normal)) < 1e3 * mesh.rounding)


@helper
def walk(meshes: MeshArrays, mesh: MeshRecord, start: Vector, move: Vector) -> Vector:
    """Return where a move ends, of which only the part along the mesh counts."""
    return walk_from(meshes, mesh, NO_TRIANGLE, start, move)[0]


@inline
def walk_from(
    meshes: MeshArrays, mesh: MeshRecord, guess: int, start: Vector, move: Vector
) -> tuple[Vector, int]:
    """Return that and its triangle. A right `guess` at that of the start saves time, and changes nothing."""
    at, triangle = folded(mesh, start), guess
    first = at
    if guess == NO_TRIANGLE or not is_well_inside(meshes, mesh, guess, at):
        triangle = triangle_under(meshes, mesh, at)
    if triangle == NO_TRIANGLE:
        return start, triangle
    normal = normal_of(meshes, triangle)
    move = along(move, -dot(move, normal), normal)
    for _ in range(MOST_EDGES):
        if is_over(meshes, triangle, along(at, 1.0, move)):
            at = along(at, 1.0, move)
            break
        edge, way, heading = _exit(meshes, triangle, at, cross(normal, move))
        if edge == NO_EDGE:
            break
        if dot(way, move) >= squared_length(move):
            at = along(at, 1.0, move)
            break
        at, rest = along(at, 1.0, way), scaled(1 - max(dot(way, move), 0.0) / squared_length(move), move)
        outward, beyond = dot(rest, cross(heading, normal)), int64(meshes.neighbours[uint64(triangle), edge])
        triangle, outward = (triangle, -outward) if beyond == NO_TRIANGLE else (beyond, outward)
        normal = normal_of(meshes, triangle)
        move = along(scaled(dot(rest, heading), heading), outward, cross(heading, normal))
        move = scaled(1 / squared_length(heading), move)
    return along(at, 1.0, along(start, -1.0, first)), triangle


@helper
def distance_along(meshes: MeshArrays, mesh: MeshRecord, a: Vector, b: Vector, most: float) -> float:
    """Return how far apart two positions on the mesh are along it, which may be infinite from `most` on."""
    a, b = folded(mesh, a), folded(mesh, b)
    triangle, last, at, length = triangle_under(meshes, mesh, a), triangle_under(meshes, mesh, b), ORIGIN, 0.0
    if triangle == NO_TRIANGLE or last == NO_TRIANGLE:
        return math.inf
    apart = along(b, -1.0, a)
    left = cross(along(normal_of(meshes, triangle), 1.0, normal_of(meshes, last)), apart)
    for _ in range(MOST_EDGES):
        if triangle == last:
            return length + math.sqrt(squared_length(along(apart, -1.0, at)))
        edge, way = _exit(meshes, triangle, a, left)[:2]
        length, at = length + math.sqrt(squared_length(along(way, -1.0, at))), way
        if edge == NO_EDGE or length >= most:
            break
        triangle = int64(meshes.neighbours[uint64(triangle), edge])
        if triangle == NO_TRIANGLE:
            break
    return math.inf
