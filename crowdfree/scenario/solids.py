"""The mesh that the table of a shape stands for, once `shapes` has completed it."""

from typing import Any

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.geometry.meshes import solids
from crowdfree.geometry.meshes.mesh import Mesh, joined
from crowdfree.scenario.mesh_files import refuse_too_many
from crowdfree.scenario.mesh_text import from_text
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.schema import MESHED, Solid

# Copies are divided less finely until they have no more triangles than this, or are as coarse as they may be.
# A ball of 320 triangles has 0.4% too much area, and one of 80 has 1.5%.
FEW_TRIANGLES, COARSE, LAST_RESORT = 200_000, 2, 1
COARSE_COPIES = 3000  # beyond which they are as coarse as LAST_RESORT


def is_meshed(table: Any) -> bool:
    """Return whether the box, a compartment or a region is a mesh in a run."""
    return vars(table).get("shape") in MESHED


def _identity(table: Any) -> tuple[Any, ...]:
    keys = vars(table)
    return tuple(
        keys.get(key)
        for key in ("triangles", "scale", "parts", "minus", "centre", "centres", "shape", "min", "max")
    )


@cached(LRUCache(128), key=_identity)
def mesh_of(table: Any) -> Mesh:
    """Return the mesh of a completed table, with any copies. Raises `ExplainedError`."""
    if not (centres := vars(table).get("centres")):
        return _solid(table, solids.FINEST)
    divisions = next(
        (each for each in range(solids.FINEST, COARSE, -1) if 20 * 4**each * len(centres) <= FEW_TRIANGLES),
        COARSE if len(centres) <= COARSE_COPIES else LAST_RESORT,
    )
    one = _solid(table, divisions)
    refuse_too_many(len(one) * len(centres))
    return joined([one.moved(shift=np.subtract(each, (one.low + one.high) / 2)) for each in centres])


def _solid(table: Solid, divisions: int) -> Mesh:
    if table.shape not in MESHED:
        parts = [_simple(table, divisions)]
    elif table.triangles:
        parts = [
            stored_mesh(table.triangles).moved(table.scale) if table.scale else stored_mesh(table.triangles)
        ]
    else:
        parts = [_solid(each, divisions) for each in table.parts or ()]
    mesh = parts[0] if len(parts) == 1 else solids.combined(parts, []) or parts[0]
    if table.shape in MESHED and table.centre:
        mesh = mesh.moved(shift=np.subtract(table.centre, (mesh.low + mesh.high) / 2))
    if table.minus:
        if not (left := solids.combined([mesh], [_solid(each, divisions) for each in table.minus])):
            raise ExplainedError("Nothing is left of it.", "Take less away with minus.")
        if left.volume > (1 - 1e-12) * mesh.volume:
            spans = ", ".join(f"{low:g} to {high:g}" for low, high in zip(mesh.low, mesh.high, strict=True))
            raise ExplainedError(f"It takes nothing from the shape, which spans {spans}.", "Move it there.")
        mesh = left
    refuse_too_many(len(mesh))
    return mesh


@cached(LRUCache(128))
def stored_mesh(text: str) -> Mesh:
    return from_text(text)


def remember(text: str, mesh: Mesh) -> None:
    """Note the mesh of a text, which spares decoding it and making its grid again."""
    stored_mesh.cache[stored_mesh.cache_key(text)] = mesh  # type: ignore[index]


def _simple(table: Solid, divisions: int) -> Mesh:
    """Return a cuboid, a sphere, a capsule or a cylinder."""
    if table.start and table.to:
        start, end, radius = np.array(table.start), np.array(table.to), table.size[0] / 2
        inward = (end - start) / np.linalg.norm(end - start) * radius * (table.shape == "capsule")
        return solids.rod(start + inward, end - inward, radius, table.shape == "capsule", divisions)
    if table.min and table.max:
        centre, size = np.add(table.min, table.max) / 2, np.subtract(table.max, table.min)
    else:
        centre, size = np.array(table.centre or (0.0, 0.0, 0.0)), np.array(table.size)
    if table.shape == "cuboid":
        return solids.cuboid(
            *np.array([table.min, table.max] if table.min else [centre - size / 2, centre + size / 2])
        )
    if not (core := np.where(size > size.min() * (1 + 1e-6), size - size.min(), 0) / 2).any():
        return solids.ball(centre, size.min() / 2, divisions)
    return solids.rod(centre - core, centre + core, size.min() / 2, True, divisions)
