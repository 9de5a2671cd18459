"""Shapes that are meshes, as tables and as files."""

from pathlib import Path

import numpy as np
import trimesh


def ball(centre=(1, 1, 1), size=2):
    """A sphere as a mesh."""
    return {"shape": "union", "parts": [{"shape": "sphere", "centre": list(centre), "size": size}]}


def brick(low, high):
    return {"shape": "cuboid", "min": list(low), "max": list(high)}


def cylinder(start, end, size):
    return {"shape": "cylinder", "from": list(start), "to": list(end), "size": size}


def union(*parts, minus=None):
    return {"shape": "union", "parts": list(parts)} | ({"minus": minus} if minus else {})


def saved(mesh, name="shape.ply"):
    """The table of a trimesh, which is written to the current folder."""
    mesh.export(name)
    return {"shape": "mesh", "file": str(Path(name).resolve())}


def torus():
    """Of radii 2 and 1, about the z axis."""
    return trimesh.creation.torus(2, 1, 96, 48)


def crumpled(seed):
    """A ball with spikes, pits and slivers. Every ray from the origin crosses it once."""
    rng = np.random.default_rng(seed)
    directions = rng.standard_normal((60, 3))
    directions = np.vstack(
        [directions, directions[:30] + 10.0 ** rng.uniform(-4, -1, (30, 1)) * rng.standard_normal((30, 3))]
    )
    hull = trimesh.convex.convex_hull(directions / np.linalg.norm(directions, axis=1, keepdims=True))
    radii = 1 + 0.6 * np.sin(hull.vertices @ rng.uniform(-6, 6, 3))
    return trimesh.Trimesh(hull.vertices * radii[:, None], hull.faces, process=False)


def winding_numbers(mesh, points):
    """1 inside a closed mesh and 0 outside, by Van Oosterom and Strackee's solid angles."""
    a, b, c = (np.asarray(mesh.vertices)[mesh.faces[:, corner]] - points[:, None] for corner in range(3))
    la, lb, lc = (np.linalg.norm(each, axis=2) for each in (a, b, c))
    below = la * lb * lc + (a * b).sum(2) * lc + (b * c).sum(2) * la + (c * a).sum(2) * lb
    return np.arctan2((a * np.cross(b, c)).sum(2), below).sum(axis=1) / (2 * np.pi)


HEAD = {"shape": "sphere", "centre": [0.5, 0.5, 1.49], "size": 1}
SPINE = union(HEAD, cylinder([0.5, 0.5, 0], [0.5, 0.5, 1.49], 0.2))
BAFFLE = {
    "shape": "rectangle",
    "min": [0.5, 0, 0],
    "max": [0.5, 1, 1],
}  # it halves the unit cube, and faces up x
CUBE = {"size": 1.0, "boundary": "reflecting"}
