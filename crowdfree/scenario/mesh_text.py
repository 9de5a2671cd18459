"""A mesh as the text of the key `triangles`, by which a stored scenario does without the mesh's file.

Version 1 is "1:" and then, in Base64: a line of JSON with the numbers of vertices, of triangles and of each
group's triangles; the vertices as little-endian doubles; and the triangles and the groups as 32-bit integers.
"""

import base64
import json

import numpy as np

from crowdfree.geometry.meshes.mesh import Mesh
from crowdfree.scenario.partial import ExplainedError

VERSION = "1:"


def as_text(mesh: Mesh) -> str:
    sizes = [len(mesh.vertices), len(mesh), {name: len(own) for name, own in mesh.groups.items()}]
    numbers = np.concatenate([mesh.triangles.ravel(), *mesh.groups.values()]).astype("<i4")
    data = json.dumps(sizes).encode() + b"\n" + mesh.vertices.astype("<f8").tobytes() + numbers.tobytes()
    return VERSION + base64.b64encode(data).decode()


def from_text(text: str) -> Mesh:
    """Return the mesh that `as_text` has written, or raise `ExplainedError`."""
    if not text.startswith(VERSION):
        fault = "It is not a mesh that this version of crowdfree has stored."
        raise ExplainedError(fault, "Give the mesh's file in its place, or upgrade crowdfree.")
    try:
        header, _, data = base64.b64decode(text.removeprefix(VERSION), validate=True).partition(b"\n")
        count, triangles, groups = json.loads(header)
        vertices = np.frombuffer(data, "<f8", 3 * count).reshape(count, 3)
        numbers = np.frombuffer(data, "<i4", offset=24 * count).astype(np.int64)
        corners, *members, rest = np.split(numbers, np.cumsum([3 * triangles, *groups.values()]))
        if len(rest) or numbers.min() < 0 or corners.max() >= count or not np.isfinite(vertices).all():
            raise ValueError
        if any(each.max() >= triangles for each in members):
            raise ValueError
        return Mesh(vertices.copy(), corners.reshape(triangles, 3), dict(zip(groups, members, strict=True)))
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        raise ExplainedError("This stored mesh is damaged.", "Give the mesh's file in its place.") from None
