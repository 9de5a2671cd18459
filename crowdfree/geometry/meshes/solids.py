"""Simple solids as meshes of the same volume, their unions and differences, and simple open surfaces."""

import math
import operator
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.meshes.mending import oriented, tidied
from crowdfree.geometry.meshes.mesh import Mesh

# How often the 20 triangles of an icosahedron are divided into four. A ball's area is then 0.02% too large.
FINEST = 4
ROUND = 96  # the sides of the circles of an open surface, whose area is then within 0.1%


@cache
def _unit_ball(divisions: int) -> Mesh:
    import trimesh  # slow to import

    sphere = trimesh.creation.icosphere(divisions)
    return Mesh(
        np.array(sphere.vertices) * (4 / 3 * math.pi / sphere.volume) ** (1 / 3), np.array(sphere.faces)
    )


def ball(centre: Floats, radius: float, divisions: int = FINEST) -> Mesh:
    return _unit_ball(divisions).moved(radius, centre)


def rod(start: Floats, end: Floats, radius: float, has_round_ends: bool, divisions: int = FINEST) -> Mesh:
    """Return a cylinder, or a capsule whose core runs between the two points."""
    around, length = 3 * 2**divisions, float(np.linalg.norm(end - start))
    # Rings about a radius apart keep the triangles of a long rod small, so that they are quickly found.
    side = np.linspace(0, length, min(math.ceil(length / radius), 200 if divisions == FINEST else 2) + 1)
    angle = np.linspace(0, math.pi / 2, around // 4 + 1 if has_round_ends else 2)[1:-1]
    heights = np.concatenate([-radius * np.sin(angle[::-1]), side, length + radius * np.sin(angle)])
    radii = radius * np.concatenate([np.cos(angle[::-1]), np.ones(len(side)), np.cos(angle)])
    tip = radius * has_round_ends
    upright = _revolved(np.array([0, *radii, 0]), np.array([-tip, *heights, length + tip]), around)
    return _turned_to(
        upright, start, end - start, math.sqrt(math.pi * radius**2 * (length + 4 / 3 * tip) / upright.volume)
    )


def _revolved(radii: Floats, heights: Floats, around: int) -> Mesh:
    """Return the surface that a line sweeps out about the z axis. It faces outwards if the line rises."""
    turn = 2 * math.pi * np.arange(around) / around
    circle = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    vertices = (radii[:, None, None] * circle + heights[:, None, None] * [0, 0, 1]).reshape(-1, 3)
    here = np.arange(len(vertices)).reshape(-1, around)
    here = np.where(radii[:, None] > 0, here, here[:, :1])  # a ring on the axis is one vertex
    ahead = np.roll(here, -1, axis=1)
    strips = (here[:-1], ahead[:-1], ahead[1:]), (here[:-1], ahead[1:], here[1:])
    triangles = np.vstack([np.stack(each, axis=-1).reshape(-1, 3) for each in strips])
    return Mesh(vertices, triangles).only((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))


def _turned_to(mesh: Mesh, origin: Floats, axis: Floats, widening: float = 1.0) -> Mesh:
    """Return a mesh with its origin and its z axis put there, and widened about that by a factor."""
    axis = axis / np.linalg.norm(axis)
    first = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
    first *= widening / np.linalg.norm(first)
    return Mesh(origin + mesh.vertices @ [first, np.cross(axis, first), axis], mesh.triangles)


def tube(start: Floats, end: Floats, radius: float) -> Mesh:
    length = float(np.linalg.norm(end - start))
    heights = np.linspace(0, length, min(math.ceil(length / radius), 200) + 1)
    return _turned_to(_revolved(np.full(len(heights), radius), heights, ROUND), start, end - start)


def disc(centre: Floats, normal: Floats, radius: float) -> Mesh:
    """Return a polygon that just covers a disc, so that it closes a round cell of the same radius."""
    radii = np.linspace(radius / math.cos(math.pi / ROUND) * (1 + 1e-9), 0, 5)
    return _turned_to(_revolved(radii, 0 * radii, ROUND), centre, normal)


def hemisphere(centre: Floats, normal: Floats, radius: float) -> Mesh:
    angle = np.linspace(math.pi / 2, 0, ROUND // 4 + 1)
    return _turned_to(
        _revolved(radius * np.sin(angle), radius * np.cos(angle).round(15), ROUND), centre, normal
    )


def rectangle(low: Floats, high: Floats) -> Mesh:
    """Return the rectangle between two corners. It faces up the axis along which they are level."""
    axis = int(np.argmin(high - low))
    is_high = np.roll([[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]], axis, axis=1)
    return Mesh(np.where(is_high, high, low), np.array([[0, 1, 2], [0, 2, 3]]))


def cuboid(low: Floats, high: Floats) -> Mesh:
    import trimesh

    cube = trimesh.creation.box()
    return Mesh(np.where(cube.vertices > 0, high, low), np.array(cube.faces))


def combined(parts: Sequence[Mesh], minus: Sequence[Mesh]) -> Mesh | None:
    """Return the union of `parts` without that of `minus`, or None if nothing is left. Groups are kept."""
    from manifold3d import Manifold, OpType

    solids = _manifolds([*parts, *minus])
    union = Manifold.batch_boolean(solids[: len(parts)], OpType.Add)
    return _mesh_from(
        Manifold.batch_boolean([union, *solids[len(parts) :]], OpType.Subtract), [*parts, *minus]
    )


def common(one: Mesh, other: Mesh) -> Mesh | None:
    """Return what two solids share, or None if that is nothing."""
    return _mesh_from(operator.xor(*_manifolds([one, other])), [one, other])


def _manifolds(meshes: Sequence[Mesh]) -> list[Any]:
    """Return them in the form of manifold3d, with their triangles numbered throughout."""
    import manifold3d

    starts, solids = np.cumsum([0, *map(len, meshes)]), list[Any]()
    for mesh, start in zip(meshes, starts, strict=False):
        arrays = np.array(mesh.vertices, np.float64), np.array(mesh.triangles, np.uint64)
        numbers = np.arange(start, start + len(mesh), dtype=np.uint64)
        solids.append(manifold3d.Manifold(manifold3d.Mesh64(*arrays, face_id=numbers)))
    return solids


def _mesh_from(left: Any, meshes: Sequence[Mesh]) -> Mesh | None:
    """Return the mesh of what is left of these `meshes`, with their groups."""
    starts = np.cumsum([0, *map(len, meshes)])
    if left.is_empty():
        return None
    found, groups = left.to_mesh64(), dict[str, list[int]]()
    for mesh, start in zip(meshes, starts, strict=False):
        for name, own in mesh.groups.items():
            groups.setdefault(name, []).extend((own + start).tolist())
    members = {name: np.flatnonzero(np.isin(found.face_id, own)) for name, own in groups.items()}
    return oriented(
        tidied(Mesh(np.array(found.vert_properties[:, :3]), found.tri_verts.astype(np.int64), members))
    )
