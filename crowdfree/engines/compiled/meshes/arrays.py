"""The triangles and the grids of a model's meshes, laid end to end."""

from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats
from crowdfree.engines.compiled.runtime.records import Float3, Float32, Int3, Int32, Record, Records
from crowdfree.geometry.meshes.grid import AT_ONCE
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh
from crowdfree.geometry.meshes.rays import enclosed_cells
from crowdfree.geometry.vectors import dot

SLAB_MARGIN = 0.005  # of a cell, which covers the rounding of a slab to single precision


class MeshRecord(Record):
    """One mesh, and its `TriangleGrid`."""

    origin: Float3  # the low corner of the grid
    scale: float  # cells per length
    cells: Int3
    first_cell: int
    low: Float3  # the corners of the cuboid around the triangles
    high: Float3
    period: Float3  # as in `Rules`
    inverse_period: Float3
    rounding: float
    leniency: float
    is_periodic: bool


class CellRecord(Record):
    """A cell that has triangles. They lie in a *slab* between two parallel planes, which most moves miss."""

    first: Int32  # where its triangles begin and end in `listed`
    last: Int32
    x: Float32  # the normal of the slab
    y: Float32
    z: Float32
    bottom: Float32  # the range of its product with their corners, measured in cells from the grid's origin
    top: Float32


class MeshArrays(NamedTuple):
    """Cells and triangles are numbered through all the meshes."""

    records: Records[MeshRecord]
    rank: NDArray[np.int32]  # [cell] its place in `occupied`, if it has any triangle
    occupied: Records[CellRecord]
    listed: NDArray[np.int32]
    clearance: NDArray[np.uint8]  # [cell]
    is_enclosed: Bools  # [cell] whether it is empty and inside a closed mesh
    planes: Floats  # [triangle, 4] its normal and its offset
    corners: Floats  # [triangle, corner, axis]
    neighbours: NDArray[np.int32]  # [triangle, edge]


@lru_cache(maxsize=2)  # each stage of a run has the same
def new_mesh_arrays(meshes: tuple[Mesh, ...], period: tuple[float, ...]) -> MeshArrays:
    records, triangles = np.zeros(len(meshes), MeshRecord.dtype), 0
    forms: list[Any] = ["i4", CellRecord.dtype, "i4", "u1", "?", ("f8", 4), ("f8", (3, 3)), ("i4", 3)]
    parts = [[np.zeros(0, form)] for form in forms]
    for record, mesh in zip(records, meshes, strict=True):
        grid, (cells, ranks, entries) = mesh.grid, (sum(map(len, each)) for each in parts[:3])
        record["origin"], record["scale"], record["cells"] = grid.low, 1 / grid.side, grid.shape
        record["first_cell"], record["low"], record["high"] = cells, mesh.low, mesh.high
        record["period"], record["inverse_period"] = period, [each and 1 / each for each in period]
        record["rounding"], record["leniency"], record["is_periodic"] = (
            mesh.rounding,
            mesh.leniency,
            any(period),
        )
        own = (
            np.cumsum(grid.clearance == 0, dtype=np.int32) + (ranks - 1),
            _occupied_cells(mesh, entries),
            grid.listed + triangles,
            grid.clearance,
            enclosed_cells(mesh),
            np.column_stack([mesh.normals, mesh.offsets]),
            mesh.corners,
            np.where(mesh.neighbours == NO_TRIANGLE, NO_TRIANGLE, mesh.neighbours + triangles).astype("i4"),
        )
        for part, array in zip(parts, own, strict=True):
            part.append(array)
        triangles += len(mesh)
    return MeshArrays(records, *(np.concatenate(each, dtype=each[0].dtype) for each in parts))


def _occupied_cells(mesh: Mesh, entries_before: int) -> np.ndarray:
    grid, cells = mesh.grid, np.flatnonzero(mesh.grid.clearance == 0)
    records, scaled = np.zeros(len(cells), CellRecord.dtype), (mesh.vertices - grid.low) / grid.side
    records["first"], records["last"] = (
        grid.first[cells] + entries_before,
        grid.first[cells + 1] + entries_before,
    )
    for start in range(0, len(cells), AT_ONCE):
        own, (owner, triangle) = (
            records[start : start + AT_ONCE],
            grid.triangles_in(cells[start : start + AT_ONCE]),
        )
        firsts = own["first"] - own["first"][0]
        normal = np.add.reduceat(mesh.normals[triangle], firsts)
        normal = (normal / np.linalg.norm(normal, axis=1, keepdims=True).clip(1e-9)).astype(np.float32)
        heights = [dot(scaled[corner], normal[owner]) for corner in mesh.triangles[triangle].T]
        own["x"], own["y"], own["z"] = normal.T
        own["bottom"] = np.minimum.reduceat(reduce(np.minimum, heights), firsts) - SLAB_MARGIN
        own["top"] = np.maximum.reduceat(reduce(np.maximum, heights), firsts) + SLAB_MARGIN
    return records
