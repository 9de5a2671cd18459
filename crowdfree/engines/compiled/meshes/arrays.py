"""The triangles and the grids of a model's meshes, laid end to end."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats
from crowdfree.engines.compiled.runtime.records import Float3, Int3, Record, Records
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh
from crowdfree.geometry.meshes.rays import enclosed_cells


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
    is_periodic: bool


class MeshArrays(NamedTuple):
    """Cells and triangles are numbered through all the meshes."""

    records: Records[MeshRecord]
    first: NDArray[np.int32]  # [cell]
    listed: NDArray[np.int32]
    clearance: NDArray[np.uint8]  # [cell]
    is_enclosed: Bools  # [cell] whether it is empty and inside a closed mesh
    planes: Floats  # [triangle, 4] its normal and its offset
    corners: Floats  # [triangle, corner, axis]
    neighbours: NDArray[np.int32]  # [triangle, edge]


@lru_cache(maxsize=2)  # each stage of a run has the same
def new_mesh_arrays(meshes: tuple[Mesh, ...], period: tuple[float, ...]) -> MeshArrays:
    records, cells, triangles, entries = np.zeros(len(meshes), MeshRecord.dtype), 0, 0, 0
    shapes = [
        ((0,), "i4"),
        ((0,), "i4"),
        ((0,), "u1"),
        ((0,), "?"),
        ((0, 4), "f8"),
        ((0, 3, 3), "f8"),
        ((0, 3), "i4"),
    ]
    parts = [[np.zeros(*each) for each in shapes]]
    for record, mesh in zip(records, meshes, strict=True):
        grid = mesh.grid
        record["origin"], record["scale"], record["cells"] = grid.low, 1 / grid.side, grid.shape
        record["first_cell"], record["low"], record["high"] = cells, mesh.low, mesh.high
        record["period"], record["inverse_period"] = period, [each and 1 / each for each in period]
        record["rounding"], record["is_periodic"] = mesh.rounding, any(period)
        neighbours = np.where(mesh.neighbours == NO_TRIANGLE, NO_TRIANGLE, mesh.neighbours + triangles)
        parts.append(
            [
                grid.first[:-1] + entries,  # the last cell is empty, so none is read beyond it
                grid.listed + triangles,
                grid.clearance,
                enclosed_cells(mesh),
                np.column_stack([mesh.normals, mesh.offsets]),
                mesh.corners,
                neighbours.astype(np.int32),
            ]
        )
        cells, triangles, entries = (
            cells + len(grid.clearance),
            triangles + len(mesh),
            entries + len(grid.listed),
        )
    return MeshArrays(records, *map(np.concatenate, zip(*parts, strict=True)))
