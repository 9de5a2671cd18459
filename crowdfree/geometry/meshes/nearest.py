"""The nearest points of a mesh, and the triangles that lie beneath a position."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.meshes.grid import MARGIN
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh
from crowdfree.geometry.vectors import dot, squared_length

NEAREST_CELLS = 8  # whose triangles are tried for the nearest point
AT_ONCE = 2**12  # positions, which bounds the memory
HALF_DIAGONAL = 3**0.5 / 2 * 1.001  # of a cell


def nearest(mesh: Mesh, position: Floats) -> tuple[Floats, Ints]:
    """Return the nearest point of the mesh to each position, and its triangle.

    That is exact on the mesh. Away from it, the point may be up to a cell's diagonal further than the
    nearest.
    """
    grid, foot, triangle = mesh.grid, np.full(position.shape, np.inf), np.full(len(position), NO_TRIANGLE)

    def improve(owner: Ints, cells: Ints) -> None:
        index, tried = grid.triangles_in(cells)
        feet = closest_points(mesh, tried, position[owner := owner[index]])
        best = squared_length(foot - position)
        np.minimum.at(best, owner, squared := squared_length(feet - position[owner]))
        is_best = squared == best[owner]
        foot[owner[is_best]], triangle[owner[is_best]] = feet[is_best], tried[is_best]

    improve(np.arange(len(position)), grid.cell_of(position))
    apart = np.flatnonzero(squared_length(foot - position) > (1e3 * mesh.rounding) ** 2)
    for start in range(0, len(apart), AT_ONCE):
        (cells, tree), own = grid.occupied, apart[start : start + AT_ONCE]
        improve(np.repeat(own, NEAREST_CELLS), cells[tree.query(position[own], NEAREST_CELLS)[1].ravel()])
    return foot, triangle


def closest_points(mesh: Mesh, triangle: Ints, position: Floats) -> Floats:
    """Return the nearest point to each position of one triangle."""
    foot, _, is_over = _projections(mesh, triangle, position)
    corners, at = mesh.corners[triangle[~is_over]], position[~is_over, None]
    edges = np.roll(corners, -1, axis=1) - corners
    share = (dot(at - corners, edges) / squared_length(edges).clip(1e-300)).clip(0, 1)
    on_edges = corners + share[..., None] * edges
    foot[~is_over] = on_edges[np.arange(len(at)), squared_length(on_edges - at).argmin(axis=1)]
    return foot


def _projections(mesh: Mesh, triangle: Ints, position: Floats) -> tuple[Floats, Floats, Bools]:
    """Return each position's foot in a triangle's plane, its height there, and whether it is over it."""
    normal, corners = mesh.normals[triangle], mesh.corners[triangle]
    height = dot(normal, position) - mesh.offsets[triangle]
    turns = dot(
        np.cross(np.roll(corners, -1, axis=1) - corners, position[:, None] - corners), normal[:, None]
    )
    return position - height[:, None] * normal, height, (turns.min(axis=1) >= 0) & (turns.max(axis=1) > 0)


def _triangles_within(mesh: Mesh, position: Floats, distance: Floats) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Yield, in parts, the index of a position, a cell within its distance, and a triangle of that."""
    grid = mesh.grid
    near = np.flatnonzero(grid.may_be_within(position, distance))
    if distance.max(initial=0) < MARGIN * grid.side:  # a cell lists all that comes so near to it
        index, triangle = grid.triangles_in(cells := grid.cell_of(position[near]))
        yield near[index], cells[index], triangle
        return
    at_once = int(4 * AT_ONCE / (1 + distance.max(initial=0) / grid.side) ** 2) + 1
    for start in range(0, len(near), at_once):
        (occupied, tree), own = grid.occupied, near[start : start + at_once]
        found = tree.query_ball_point(position[own], distance[own] + HALF_DIAGONAL * grid.side)
        cells = occupied[np.fromiter(chain.from_iterable(found), np.int64)]
        index, triangle = grid.triangles_in(cells)
        yield np.repeat(own, list(map(len, found)))[index], cells[index], triangle


def is_within(mesh: Mesh, position: Floats, distance: Floats | float) -> Bools:
    """Return whether each position is nearer to the mesh than a distance. This is exact."""
    grid, distance = mesh.grid, np.broadcast_to(distance, len(position))
    within, own = np.zeros(len(position), bool), np.flatnonzero(grid.may_be_within(position, distance))
    if (distance[own := own[distance[own] > 0]] > HALF_DIAGONAL * grid.side).any():
        within[own] = grid.occupied[1].query(position[own])[0] + HALF_DIAGONAL * grid.side < distance[own]
    own = own[~within[own]]
    for owner, _, triangle in _triangles_within(mesh, position[own], distance[own]):
        owner = own[owner]
        may_be = (
            np.abs(dot(mesh.normals[triangle], position[owner]) - mesh.offsets[triangle]) < distance[owner]
        )
        owner, triangle = owner[may_be], triangle[may_be]
        apart = closest_points(mesh, triangle, position[owner]) - position[owner]
        within[owner[squared_length(apart) < distance[owner] ** 2]] = True
    return within


def beneath(mesh: Mesh, side: int, position: Floats, least: float, most: float) -> tuple[Ints, Floats]:
    """Return each triangle over which a position lies, on a `side` and within a range of heights.

    They are given as the index of the position, in rising order, and its foot on the triangle.
    """
    found = [(np.empty(0, np.int64), np.empty((0, 3)))]
    for owner, cells, triangle in _triangles_within(mesh, position, np.full(len(position), most)):
        foot, height, is_over = _projections(mesh, triangle, position[owner])
        is_over &= (least <= -side * height) & (-side * height < most)
        is_over[is_over] = mesh.grid.cell_of(foot[is_over]) == cells[is_over]  # so that it counts once
        found.append((owner[is_over], foot[is_over]))
    return np.concatenate([each for each, _ in found]), np.concatenate([each for _, each in found])
