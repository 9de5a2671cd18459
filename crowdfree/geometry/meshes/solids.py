"""Simple solids as meshes of the same volume, and their unions and differences by manifold3d."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.meshes.mending import oriented, tidied
from crowdfree.geometry.meshes.mesh import Mesh

# How often the 20 triangles of an icosahedron are divided into four. A ball's area is then 0.02% too large.
FINEST = 4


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
    tip, turn = radius * has_round_ends, 2 * math.pi * np.arange(around) / around
    circle = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    rings = radii[:, None, None] * circle + heights[:, None, None] * [0, 0, 1]
    vertices = np.vstack([rings.reshape(-1, 3), [0, 0, -tip], [0, 0, length + tip]])
    here = np.arange(len(vertices) - 2).reshape(-1, around)
    ahead, poles = np.roll(here, -1, axis=1), np.full((2, around), [[len(vertices) - 2], [len(vertices) - 1]])
    strips = (here[:-1], ahead[:-1], ahead[1:]), (here[:-1], ahead[1:], here[1:])
    caps = (ahead[0], here[0], poles[0]), (here[-1], ahead[-1], poles[1])
    triangles = np.vstack([np.stack(each, axis=-1).reshape(-1, 3) for each in (*strips, *caps)])
    widening = math.sqrt(math.pi * radius**2 * (length + 4 / 3 * tip) / Mesh(vertices, triangles).volume)
    axis = (end - start) / length
    first = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
    first *= widening / np.linalg.norm(first)
    return Mesh(start + vertices @ [first, np.cross(axis, first), axis], triangles)


def cuboid(low: Floats, high: Floats) -> Mesh:
    import trimesh

    cube = trimesh.creation.box()
    return Mesh(np.where(cube.vertices > 0, high, low), np.array(cube.faces))


def combined(parts: Sequence[Mesh], minus: Sequence[Mesh]) -> Mesh | None:
    """Return the union of `parts` without that of `minus`, or None if nothing is left. Groups are kept."""
    import manifold3d

    meshes = [*parts, *minus]
    starts, solids = np.cumsum([0, *map(len, meshes)]), list[Any]()
    for mesh, start in zip(meshes, starts, strict=False):
        arrays = np.array(mesh.vertices, np.float64), np.array(mesh.triangles, np.uint64)
        numbers = np.arange(start, start + len(mesh), dtype=np.uint64)
        solids.append(manifold3d.Manifold(manifold3d.Mesh64(*arrays, face_id=numbers)))
    union = manifold3d.Manifold.batch_boolean(solids[: len(parts)], manifold3d.OpType.Add)
    left = manifold3d.Manifold.batch_boolean([union, *solids[len(parts) :]], manifold3d.OpType.Subtract)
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
