"""Surfaces as triangles and as lines, for pictures and for other programs."""

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.meshes import solids
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Patch, Sheet
from crowdfree.geometry.vectors import dot

CREASE = 0.5  # the cosine of the angle between two triangles from which their edge is drawn
ASKEW = 1e-4  # by which a line of sight is tilted, so that it lies in no flat side


def mesh_of_part(part: Part) -> Mesh:
    if part.mesh:
        return part.mesh
    low, high = part.core
    if part.is_cuboid:
        return solids.cuboid(low, high)
    if np.allclose(low, high, rtol=0, atol=1e-6 * part.rounding):
        return solids.ball(low, part.rounding)
    return solids.rod(low, high, part.rounding, has_round_ends=True)


def mesh_of_patch(patch: Patch) -> Mesh:
    if isinstance(patch, Sheet):
        return mesh_of_part(patch.part)
    assert isinstance(patch, Face)
    return solids.rectangle(*patch.foot(np.array([patch.box.low, patch.box.high])))


def silhouette(mesh: Mesh, axis: int) -> Floats:
    """Return the edges [edge, end, axis] at which a mesh ends, bends sharply or turns away from an axis."""
    edges = np.flatnonzero(mesh.twins < np.arange(len(mesh.twins)))
    one, other = mesh.normals[edges // 3], mesh.normals[mesh.twins[edges] // 3]
    sight = np.eye(3)[axis] + ASKEW * np.array([1, 0.7, 0.4])
    is_drawn = (
        (mesh.twins[edges] == NO_TRIANGLE)
        | ((one @ sight) * (other @ sight) < 0)
        | (dot(one, other) < CREASE)
    )
    triangle, corner = np.divmod(edges[is_drawn], 3)
    return np.stack([mesh.corners[triangle, corner], mesh.corners[triangle, (corner + 1) % 3]], axis=1)


def section(mesh: Mesh, axis: int, level: float) -> Floats:
    """Return the lines [line, end, axis] in which a mesh cuts the plane at a level along an axis."""
    start, end = mesh.corners, np.roll(mesh.corners, -1, axis=1)
    is_cut = (start[..., axis] > level) != (end[..., axis] > level)
    start, end = start[is_cut], end[is_cut]
    share = (level - start[:, axis]) / (end - start)[:, axis]
    return (start + share[:, None] * (end - start)).reshape(-1, 2, 3)
