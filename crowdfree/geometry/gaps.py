"""The gaps between the surfaces of a cell."""

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.meshes.rays import EITHER_SIDE, first_hits
from crowdfree.geometry.patches import Face, Hull, Patch, Sheet
from crowdfree.geometry.vectors import lattice

SAMPLE = 4000  # of the points of a surface from which the gap to a mesh is measured


def clearance(first: Sheet, second: Patch) -> float:
    """Return the narrowest gap between a sheet and another patch, which is not above 0 if they cross."""
    if isinstance(second, Face):
        return float(second.depth(np.array([first.part.low, first.part.high])).min())
    assert isinstance(second, Sheet)
    if isinstance(first, Hull) and isinstance(second, Hull):
        beside = first.distance_to(second) - first.radius - second.radius
        return max(beside, first.clearance_in(second), second.clearance_in(first))
    if crossing_place(first, second) is not None:
        return 0.0
    return min(_nearest_gap(one, other) for one, other in ((first, second), (second, first)))


def are_touching(first: Sheet, second: Sheet) -> bool:
    """Return whether two sheets cross or touch."""
    if isinstance(first, Hull) and isinstance(second, Hull):
        return clearance(first, second) <= 0
    are_apart = np.greater(first.part.low, second.part.high) | np.less(first.part.high, second.part.low)
    return not are_apart.any() and crossing_place(first, second) is not None


def _points(surface: Sheet) -> Floats:
    spread = surface.points(lattice(2, SAMPLE), surface.part)
    return np.vstack([spread, surface.mesh.vertices]) if isinstance(surface, Facets) else spread


def _nearest_gap(one: Sheet, other: Sheet) -> float:
    points = _points(one)
    if isinstance(other, Facets):  # the cells show which points are worth measuring
        grid = other.mesh.grid
        beyond = np.maximum(other.mesh.low - points, points - other.mesh.high).max(axis=1).clip(0)
        points = points[np.argsort(grid.clearance[grid.cell_of(points)] + beyond / grid.side)[:SAMPLE]]
    return float(np.abs(other.depth(points)).min())


def crossing_place(first: Sheet, second: Sheet) -> Floats | None:
    """Return a place at which two sheets cross or touch, of which one at least is a mesh, or else None."""
    for one, other in ((first, second), (second, first)):
        if isinstance(one, Facets) and isinstance(other, Facets):
            edges = np.flatnonzero(one.mesh.twins < np.arange(3 * len(one.mesh)))
            start = one.mesh.corners.reshape(-1, 3)[edges]
            move = one.mesh.corners.reshape(-1, 3)[one.mesh.twins[edges]] - start
            if one.mesh == other.mesh:
                return start[0]
            if (time := first_hits(other.mesh, EITHER_SIDE, start, move)[0]).min() < 1:
                return start[time.argmin()] + time.min() * move[time.argmin()]
        elif 0 < (inside := other.keeps(1, points := _points(one), 0.0)).sum() < len(points):
            return (
                points[np.abs(other.depth(points)).argmin()] if isinstance(other, Hull) else points[inside][0]
            )
    return None


def narrowest_gap(layout: Layout, volume: int) -> float:
    """Return the least distance between two borders of a volume or across a mesh, which may be infinite.

    That across a mesh is measured along the normals of a sample of its triangles, up to one that faces them.
    """
    patches, gaps = [layout.patches[each] for each in layout.patches_of(volume)], [np.inf]
    patches = [each for each in patches if not each.is_open]
    for number, surface in enumerate(patches):
        if isinstance(surface, Sheet):
            others = (each for at, each in enumerate(patches) if at < number or isinstance(each, Face))
            gaps += [clearance(surface, each) for each in others]
    for facets, side in layout.meshes(volume):
        at, triangle = facets.mesh.points(lattice(2, 5 * SAMPLE))
        normal, length = facets.mesh.normals[triangle], facets.mesh.diagonal
        time, inward = facets.first_hits(side, at, -side * length * normal, np.zeros(len(at)))
        gaps.append(length * time[(inward * normal).sum(axis=1) > 0.7].min(initial=np.inf))
    return float(min(gaps))
