"""Straight paths along a mesh. Across an edge they go on as if the two triangles were laid flat."""

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh
from crowdfree.geometry.vectors import dot, squared_length

MOST_EDGES = 100_000  # that one path may cross


def walk(mesh: Mesh, position: Floats, triangle: Ints, move: Floats) -> tuple[Floats, Ints]:
    """Return where moves end that begin along these triangles, and the triangles there.

    A rim mirrors them. Such a move can be reversed and preserves area, so a uniform density stays uniform.
    """
    at, triangle, move = position.copy(), triangle.copy(), move.copy()
    pending = np.flatnonzero(move.any(axis=1))
    for _ in range(MOST_EDGES):
        if not len(pending):
            break
        own, heading = triangle[pending], move[pending]
        edge, crossing, has_one = _exits(mesh, own, at[pending], np.cross(mesh.normals[own], heading))
        share = (dot(crossing - at[pending], heading) / squared_length(heading).clip(1e-300)).clip(
            0
        ) * has_one
        at[pending] = np.where((share >= 1)[:, None], at[pending] + heading, crossing)
        goes_on = has_one & (share < 1)
        pending, own, edge = pending[goes_on], own[goes_on], edge[goes_on]
        rest = (heading * (1 - share[:, None]))[goes_on]
        along = mesh.corners[own, (edge + 1) % 3] - mesh.corners[own, edge]
        along /= np.sqrt(squared_length(along))[:, None]
        is_rim = (beyond := mesh.neighbours[own, edge]) == NO_TRIANGLE
        triangle[pending] = np.where(is_rim, own, beyond)
        outward = dot(rest, np.cross(along, mesh.normals[own])) * np.where(is_rim, -1, 1)
        across = np.cross(along, mesh.normals[triangle[pending]])
        move[pending] = dot(rest, along)[:, None] * along + outward[:, None] * across
    return at, triangle


def _exits(mesh: Mesh, triangle: Ints, at: Floats, left: Floats) -> tuple[Ints, Floats, Bools]:
    """Return the edge and the point at which a plane leaves each triangle, and whether it does.

    The plane goes through `at`, and is followed with its normal `left` on the left, as seen from outside.
    """
    corners, rows = mesh.corners[triangle], np.arange(len(at))
    here = dot(corners - at[:, None], left[:, None])
    next_ = np.roll(here, -1, axis=1)
    leaves = (here <= 0) & (next_ > 0)
    edge, has_one = leaves.argmax(axis=1), leaves.sum(axis=1) > 0
    share = here[rows, edge] / np.where(has_one, (here - next_)[rows, edge], 1)
    crossing = corners[rows, edge] + share[:, None] * (corners[rows, (edge + 1) % 3] - corners[rows, edge])
    return edge, np.where(has_one[:, None], crossing, at), has_one


def distances_along(mesh: Mesh, a: Floats, on_a: Ints, b: Floats, on_b: Ints, most: float) -> Floats:
    """Return the distances along the mesh between positions on these triangles, or infinity from `most` on.

    The way is the curve in which the mesh cuts the plane through the two that holds their mean normal. It is
    the same in both directions, and never jumps across a fold.
    """
    left = np.cross(mesh.normals[on_a] + mesh.normals[on_b], b - a)
    at, triangle, way, pending = a.copy(), on_a.copy(), np.zeros(len(a)), np.flatnonzero(on_a != on_b)
    for _ in range(MOST_EDGES):
        if not len(pending):
            break
        edge, crossing, has_one = _exits(mesh, triangle[pending], a[pending], left[pending])
        way[pending] += np.sqrt(squared_length(crossing - at[pending]))
        at[pending], triangle[pending] = crossing, mesh.neighbours[triangle[pending], edge]
        way[pending[~has_one | (triangle[pending] == NO_TRIANGLE)]] = np.inf
        pending = pending[(way[pending] < most) & (triangle[pending] != on_b[pending])]
    way += np.sqrt(squared_length(b - at))
    return np.where(way < most, way, np.inf)
