"""The cells of a mesh's grid, its triangles, and its periodic images."""

import math

from numba import int64, uint64

from crowdfree.engines.compiled.meshes.arrays import MeshArrays, MeshRecord
from crowdfree.engines.compiled.runtime.jit import inline
from crowdfree.engines.compiled.vectors import Vector

Place = tuple[int, int, int]  # the indices of a cell


@inline
def clamped(cell: float, cells: int) -> int:
    """Return the index of the cell that a coordinate, in cells, is in or is nearest to."""
    cell = cell if cell > 0.0 else 0.0
    return int64(cell if cell < cells - 1.0 else cells - 1.0)


@inline
def place_of(mesh: MeshRecord, at: Vector) -> Place:
    (x, y, z), cells = in_cells(mesh, at), mesh.cells
    return clamped(x, cells[0]), clamped(y, cells[1]), clamped(z, cells[2])


@inline
def cell_at(mesh: MeshRecord, place: Place) -> int:
    return uint64(mesh.first_cell + (place[0] * mesh.cells[1] + place[1]) * mesh.cells[2] + place[2])


@inline
def entries_of(meshes: MeshArrays, cell: int) -> range:
    """Return where the triangles of a cell that has any are in `listed`."""
    record = meshes.occupied[uint64(meshes.rank[cell])]
    return range(int64(record.first), int64(record.last))


@inline
def in_cells(mesh: MeshRecord, at: Vector) -> Vector:
    """Return a position as measured in cells from the origin of the grid."""
    origin, scale = mesh.origin, mesh.scale
    return (at[0] - origin[0]) * scale, (at[1] - origin[1]) * scale, (at[2] - origin[2]) * scale


@inline
def meets_slab(meshes: MeshArrays, cell: int, start: Vector, end: Vector, reach: float) -> bool:
    """Return whether a line comes within a reach of the slab of a cell that has one. All are `in_cells`."""
    slab = meshes.occupied[uint64(meshes.rank[cell])]
    first = slab.x * start[0] + slab.y * start[1] + slab.z * start[2]
    last = slab.x * end[0] + slab.y * end[1] + slab.z * end[2]
    bottom, top = slab.bottom - reach, slab.top + reach
    return ((first > bottom) | (last > bottom)) & ((first < top) | (last < top))


@inline
def triangle_at(meshes: MeshArrays, entry: int) -> int:
    return uint64(meshes.listed[uint64(entry)])


@inline
def normal_of(meshes: MeshArrays, triangle: int) -> Vector:
    planes = meshes.planes
    return planes[uint64(triangle), 0], planes[uint64(triangle), 1], planes[uint64(triangle), 2]


@inline
def height_over(meshes: MeshArrays, triangle: int, at: Vector) -> float:
    """Return how far a position is outside a triangle's plane."""
    x, y, z = normal_of(meshes, triangle)
    return x * at[0] + y * at[1] + z * at[2] - meshes.planes[uint64(triangle), 3]


@inline
def corners_from(meshes: MeshArrays, triangle: int, at: Vector) -> tuple[Vector, Vector, Vector]:
    """Return the vectors from a position to the corners of a triangle."""
    corners, own = meshes.corners, uint64(triangle)
    return (
        (corners[own, 0, 0] - at[0], corners[own, 0, 1] - at[1], corners[own, 0, 2] - at[2]),
        (corners[own, 1, 0] - at[0], corners[own, 1, 1] - at[1], corners[own, 1, 2] - at[2]),
        (corners[own, 2, 0] - at[0], corners[own, 2, 1] - at[1], corners[own, 2, 2] - at[2]),
    )


@inline
def folded(mesh: MeshRecord, at: Vector) -> Vector:
    """Return a position in the periodic image that the mesh is in."""
    if not mesh.is_periodic:
        return at
    period, inverse = mesh.period, mesh.inverse_period
    return (
        at[0] - period[0] * math.floor(at[0] * inverse[0]),
        at[1] - period[1] * math.floor(at[1] * inverse[1]),
        at[2] - period[2] * math.floor(at[2] * inverse[2]),
    )


@inline
def images(mesh: MeshRecord, axis: int, one: float, other: float) -> range:
    """Return the numbers of periods that bring the span between two coordinates to the mesh."""
    low, high = (one, other) if one < other else (other, one)
    below, above = mesh.low[axis] - high - 4 * mesh.rounding, mesh.high[axis] - low + 4 * mesh.rounding
    if not mesh.period[axis]:
        return range(int64((below <= 0) & (above >= 0)))
    return range(
        math.ceil(below * mesh.inverse_period[axis]), math.floor(above * mesh.inverse_period[axis]) + 1
    )


@inline
def shifted(mesh: MeshRecord, at: Vector, x: int, y: int, z: int) -> Vector:
    return at[0] + x * mesh.period[0], at[1] + y * mesh.period[1], at[2] + z * mesh.period[2]


@inline
def may_be_within(meshes: MeshArrays, mesh: MeshRecord, at: Vector, distance: float) -> bool:
    """Return False if the cells alone show a position to be further from the mesh and its images."""
    at = folded(mesh, at)
    if mesh.is_periodic:
        for axis in range(3):
            if mesh.period[axis] and min(at[axis], mesh.period[axis] - at[axis]) < distance:
                return True
    return meshes.clearance[cell_at(mesh, place_of(mesh, at))] - 1.0 <= distance * mesh.scale
