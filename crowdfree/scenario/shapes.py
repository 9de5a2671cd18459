"""Check the keys of each shape, read its file, and give it the form that later code expects.

Afterwards the box, a compartment or a region is a plain cuboid, sphere or capsule, or else `is_meshed`. It is
then a "mesh" with its `triangles` or a "union" of `parts`, and the box's `size` is that of the cuboid around
it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.meshes.mending import MeshError
from crowdfree.scenario.fields import LARGEST, SMALLEST, Context
from crowdfree.scenario.images import read_image
from crowdfree.scenario.mesh_files import ObjectError, describe, read_mesh
from crowdfree.scenario.mesh_text import as_text
from crowdfree.scenario.partial import ExplainedError, Partial, changed
from crowdfree.scenario.reactions import ROUNDING
from crowdfree.scenario.schema import MESHED, Box, Compartment, Region, Solid
from crowdfree.scenario.solids import mesh_of, remember

FURTHEST = 1e4  # times its diagonal: how far from the origin a mesh may lie, so that rounding stays small
_PLAIN = ("centre", "size", "min", "max")
# By shape, the keys that it can have, besides `minus`.
_KEYS = {
    "cuboid": _PLAIN,
    "sphere": _PLAIN,
    "capsule": (*_PLAIN, "start", "to"),
    "cylinder": ("size", "start", "to"),
    "mesh": ("file", "object", "scale", "triangles", "centre"),
    "image": ("file", "label", "voxel", "centre"),
    "union": ("parts", "centre"),
}
_ALL_KEYS = tuple(dict.fromkeys(key for keys in _KEYS.values() for key in keys))


def completed(table: Any, path: str, problems: list[Problem], context: Context) -> Any:
    """Return a valid table of a shape in its final form, or a `Partial` if it has problems.

    `path` is its dotted key.
    """
    keys = vars(table)
    is_copied = bool(keys.get("count") or keys.get("centres"))
    is_plain = table.shape in ("cuboid", "sphere", "capsule") and not (table.minus or table.start or table.to)
    is_plain &= type(table) is not Solid and not (
        is_copied or keys.get("transparent") or (type(table) is Compartment and table.shape == "cuboid")
    )
    found = list(_foreign_keys(table, path)) or list(() if is_plain else _wrong_keys(table, path, is_copied))
    if not (found or is_plain):
        try:
            return _meshed(table, context)
        except ExplainedError as error:
            key = "object" if isinstance(error, ObjectError) else _key_at_fault(table)
            found = [Problem(f"{path}.{key}", *error.args)]
        except MeshError as error:
            remedy = "Let its parts overlap or stand apart, and not just touch."
            found = [Problem(f"{path}.{_key_at_fault(table)}", describe(error), remedy)]
    elif not found and type(table) is Compartment and table.min and table.max:
        size = tuple(np.subtract(table.max, table.min).tolist())
        found = [Problem(f"{path}.max", "It is not above min.", "Put min below max.")] * (min(size) <= 0)
        centre = tuple((np.add(table.min, table.max) / 2).tolist())
        table = changed(table, centre=centre, size=size, min=None, max=None)
    problems += found
    return Partial({}) if found else table


def _key_at_fault(table: Solid) -> str:
    return next(
        (key for key in ("file", "triangles", "centres", "minus", "parts") if vars(table).get(key)), "shape"
    )


def _written(key: str) -> str:
    return Solid.model_fields[key].alias or key


def _foreign_keys(table: Solid, path: str) -> Iterator[Problem]:
    """Yield a problem for each key that belongs to another shape."""
    for key in _ALL_KEYS:
        if vars(table).get(key) is not None and key not in _KEYS[table.shape]:
            shapes = " or ".join(f'"{shape}"' for shape, keys in _KEYS.items() if key in keys)
            article = "An" if table.shape == "image" else "A"
            fault = f"{article} {table.shape} has no such key."
            yield Problem(f"{path}.{_written(key)}", fault, f"Remove it, or give shape = {shapes}.")
    for key in ("centre", "min", "max") if isinstance(table, Box) else ():
        if vars(table).get(key) is not None:
            yield Problem(
                f"{path}.{key}", "The box cannot be moved.", "Remove it. A union's parts can lie anywhere."
            )


def _wrong_keys(table: Solid, path: str, is_copied: bool) -> Iterator[Problem]:
    """Yield the problems of the keys that are missing or do not fit together."""
    needed: tuple[str, ...]
    if table.shape in ("mesh", "image", "union"):
        needed = {
            "mesh": () if table.triangles else ("file",),
            "image": ("file", "voxel"),
            "union": ("parts",),
        }[table.shape]
    elif table.start or table.to or table.shape == "cylinder":
        needed = "start", "to", "size"
    elif table.min or table.max:
        needed = "min", "max"
    else:
        needed = ("size",) if is_copied or isinstance(table, Box) else ("centre", "size")
    if missing := [key for key in needed if not getattr(table, key)]:
        for key in missing:
            yield Problem(
                f"{path}.{_written(key)}", "Missing.", f"Give {Solid.model_fields[key].description}."
            )
        return
    others = set(_KEYS[table.shape]).difference(needed) if table.shape not in (*MESHED, "image") else set()
    for key in sorted(
        others | ({"triangles"} if table.file else set()) | ({"centre"} if is_copied else set())
    ):
        if vars(table).get(key):
            given = "copies" if key == "centre" and is_copied else " and ".join(map(_written, needed))
            yield Problem(f"{path}.{_written(key)}", f"It has {given} too.", "Remove one of them.")
    if "start" in needed:
        if len(set(table.size)) > 1:
            yield Problem(f"{path}.size", f"A {table.shape} is round.", "Give its diameter.")
        if np.linalg.norm(np.subtract(table.to, table.start)) <= table.size[0] * (table.shape == "capsule"):
            fault = (
                "It is no further from the other end than the diameter."
                if table.shape == "capsule"
                else "It is the other end too."
            )
            yield Problem(f"{path}.to", fault, "Give the two tips of its axis.")
    elif "max" in needed and np.less_equal(table.max, table.min).any():
        yield Problem(f"{path}.max", "It is not above min.", "Put min below max.")
    elif table.shape in ("sphere", "capsule"):
        yield from wrong_sides(table.shape, table.size or np.subtract(table.max, table.min), path)


def wrong_sides(shape: str, sides: Any, path: str) -> Iterator[Problem]:
    """Check that the sides of a sphere or a capsule are those of one."""
    shortest, middle, longest = sorted(sides)
    slack = 1e3 * ROUNDING * shortest
    if shape == "sphere" and longest - shortest > slack:
        yield Problem(
            f"{path}.size", "A sphere has one size.", 'Give its diameter, or use shape = "capsule".'
        )
    elif shape == "capsule" and middle - shortest > slack:
        remedy = "Give its length from tip to tip along one axis, and its diameter along the other two."
        yield Problem(f"{path}.size", "A capsule is round and no wider than long.", remedy)


def _meshed(table: Any, context: Context) -> Any:
    """Return the table as a mesh or a union. A simple shape that is one of `parts` stays as it is."""
    if table.file:
        path = context.folder / table.file
        mesh = read_image(path, table.label, table.voxel) if table.voxel else read_mesh(path, table.object)
        remember(text := as_text(mesh), mesh)
        table = changed(
            table,
            shape="mesh",
            triangles=text,
            scale=1.0 if table.voxel else table.scale,
            **dict.fromkeys(("file", "object", "label", "voxel")),
        )
    elif table.shape not in MESHED:
        if type(table) is Solid:
            return table
        keys = {key: getattr(table, key) for key in _KEYS[table.shape]}
        if isinstance(table, Box) and not table.start:
            keys["centre"] = tuple(side / 2 for side in table.size)
        elif not (table.start or table.min or table.centre):
            keys["centre"] = (0.0, 0.0, 0.0)
        part = Solid.model_construct(shape=table.shape, **keys)
        table = changed(table, shape="union", parts=(part,), **dict.fromkeys(keys))
    mesh = mesh_of(table)
    if not mesh.is_closed or mesh.volume <= 0:
        raise ExplainedError("This stored mesh is not closed.", "Give the mesh's file in its place.")
    furthest = np.abs([mesh.low, mesh.high]).max()
    if not SMALLEST < mesh.diagonal < LARGEST or furthest > FURTHEST * mesh.diagonal:
        fault = f"It is {mesh.diagonal:.3g} across, and reaches {furthest:.3g} from the origin."
        raise ExplainedError(fault, "Check its scale, or move it nearer to the origin.")
    if isinstance(table, Box):
        return changed(table, size=tuple((mesh.high - mesh.low).tolist()))
    return with_bounds(table) if isinstance(table, Region) else table


def with_bounds(region: Region) -> Region:
    """Return a region that is a mesh with the corners of the cuboid around it."""
    return changed(region, min=tuple(mesh_of(region).low.tolist()), max=tuple(mesh_of(region).high.tolist()))
