"""Where straight moves first meet a mesh, and so whether positions are inside it.

A line passes through a triangle if it passes all three edges on the same side. The two triangles at an edge
work out that side from the same products, so no line can slip between them, whatever the rounding.
"""

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.meshes.grid import MARGIN
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh
from crowdfree.geometry.vectors import dot, squared_length

EITHER_SIDE = 0  # in place of 1 for moves from inside, and −1 for those from outside
ANY_WAY = (0.8017837257372732, 0.5345224838248488 + 0.0123, 0.2672612419124244 - 0.0234)  # along no edge
NUDGE = MARGIN / 10  # of a cell: how far beyond its face a line is taken to have entered it


def first_hits(mesh: Mesh, side: int, start: Floats, move: Floats) -> tuple[Floats, Ints]:
    """Return the share of each move after which it would leave a `side` of the mesh, and the triangle there.

    That share ends `Mesh.rounding` short of the triangle. Without any, they are infinity and NO_TRIANGLE.
    """
    grid, time, hit = mesh.grid, np.full(len(start), np.inf), np.full(len(start), NO_TRIANGLE)
    origin, speed = (start - grid.low) / grid.side, move / grid.side
    fastest = np.abs(speed).max(axis=1, initial=0)
    speed = np.where(np.abs(speed) < 1e-200, 1e-200, speed)
    faces = np.array([-origin, grid.shape - origin]) / speed
    now, end = faces.min(axis=0).max(axis=1).clip(0), faces.max(axis=0).min(axis=1).clip(max=1)
    pending = np.flatnonzero((now < end) & (fastest > 0))
    while len(pending):
        here, heading = origin[pending], speed[pending]
        soon = now[pending] + NUDGE / fastest[pending]
        places = np.floor(here + soon[:, None] * heading).clip(0, grid.shape - 1).astype(np.int64)
        cells = grid.number(places)
        owner, triangle = grid.triangles_in(cells)
        times = piercing_times(mesh, side, triangle, start[own := pending[owner]], move[own])
        np.minimum.at(time, own, times)
        is_first = (times == time[own]) & (times < np.inf)
        hit[own[is_first]] = triangle[is_first]
        empty = np.maximum(grid.clearance[cells] - 1.0, 0)[:, None]  # so many cells around it
        leaves = ((places + np.where(heading > 0, 1 + empty, -empty) - here) / heading).min(axis=1)
        now[pending] = np.maximum(leaves, soon)
        pending = pending[now[pending] < np.minimum(end, time)[pending]]
    return time, hit


def piercing_times(mesh: Mesh, side: int, triangle: Ints, start: Floats, move: Floats) -> Floats:
    """Return the share that `first_hits` would, for each move and one triangle."""
    normal, times = mesh.normals[triangle], np.full(len(triangle), np.inf)
    rising = dot(normal, move)
    way = np.sign(rising) if side == EITHER_SIDE else np.full(len(rising), side)
    height = dot(normal, start) - mesh.offsets[triangle]
    own = np.flatnonzero((way * (height + rising) > -2 * mesh.rounding) & (way * height < mesh.leniency))
    arms, move = mesh.corners[triangle[own]] - start[own, None], move[own, None]
    weights = way[own, None] * dot(np.cross(np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1)), move)
    pierces = (weights >= 0).all(axis=1) & ((total := weights.sum(axis=1)) > 0)
    exact = dot(weights, dot(arms, move))[pierces] / (total * squared_length(move[:, 0]))[pierces]
    margin = mesh.rounding / np.maximum(np.abs(rising[own := own[pierces]]), 1e-200)
    times[own] = np.where((-margin <= exact) & (exact - margin < 1), (exact - margin).clip(0), np.inf)
    return times


def contains(mesh: Mesh, position: Floats) -> Bools:
    """Return whether each position is inside a closed mesh.

    A line from it is followed until it meets a triangle, or comes to an empty cell whose side is known.
    """
    grid, inside = mesh.grid, np.zeros(len(position), bool)
    labels, pending, at = grid.hollows[0], np.arange(len(position)), position
    while len(pending):
        label = labels[grid.cell_of(at)]
        inside[pending], (pending, at) = _enclosed_hollows(mesh)[label], (pending[label == 0], at[label == 0])
        inside[pending], has_met = _meets_from_inside(mesh, at, 2 * grid.side)
        pending, at = pending[~has_met], at[~has_met] + 2 * grid.side * np.array(ANY_WAY)
    return inside


def enclosed_cells(mesh: Mesh) -> Bools:
    """Return whether each cell of the mesh's grid is empty and inside it."""
    if not mesh.is_closed:
        return np.zeros(len(mesh.grid.clearance), bool)
    return _enclosed_hollows(mesh)[mesh.grid.hollows[0]] & (mesh.grid.clearance > 0)


@cached(LRUCache(64))
def _enclosed_hollows(mesh: Mesh) -> Bools:
    return _meets_from_inside(mesh, mesh.grid.centres(mesh.grid.hollows[1]), 2 * mesh.diagonal)[0]


def _meets_from_inside(mesh: Mesh, at: Floats, length: float) -> tuple[Bools, Bools]:
    """Return whether a line from each position first meets the mesh from inside, and whether it meets it."""
    _, hit = first_hits(mesh, EITHER_SIDE, at, np.tile(length * np.array(ANY_WAY), (len(at), 1)))
    return (hit != NO_TRIANGLE) & (mesh.normals[hit] @ np.array(ANY_WAY) > 0), hit != NO_TRIANGLE
