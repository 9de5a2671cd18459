"""Read a mesh from an OBJ, STL, PLY or OFF file, with trimesh."""

import io
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from crowdfree.geometry.meshes import mending
from crowdfree.geometry.meshes.mesh import Mesh, joined
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.spelling import closest_word

FORMATS = ("obj", "stl", "ply", "off")
MOST_TRIANGLES = 2_000_000
MOST_BYTES = 300 * MOST_TRIANGLES  # of a file; one of STL in text takes nearly so many
SIMPLIFY = "Simplify it, for example with Decimate in Blender or Quadric Edge Collapse in MeshLab."
NO_GROUP = ("(null)", "default", "off")  # what programs write where a group ends


class ObjectError(ExplainedError):
    """A fault for which the key `object` is to blame."""


def read_mesh(path: Path, wanted: str | None, may_be_open: bool = False) -> Mesh:
    """Return the mesh in a file or its `wanted` object, tidy and facing out. Raises `ExplainedError`."""
    try:
        objects = _objects(path)
        if wanted is not None and wanted not in objects:
            raise ObjectError(f"It has no object {wanted[:60]!r}.", _choice(wanted, objects))
        if (
            wanted is None
            and len(objects) > 1
            and all(mending.tidied(each).is_closed for each in objects.values())
        ):
            raise ObjectError(f"It holds {len(objects)} objects.", _choice("", objects))
        return checked(joined(list(objects.values())) if wanted is None else objects[wanted], may_be_open)
    except mending.MeshError as error:
        raise ExplainedError(f"{path}: {describe(error)}", error.fault.remedy) from None
    except ExplainedError as error:
        raise type(error)(f"{path}: {error.args[0]}", error.args[1]) from None


def checked(mesh: Mesh, may_be_open: bool = False) -> Mesh:
    """Return a mesh tidy and facing out, or raise `mending.MeshError`."""
    refuse_too_many(len(mesh))
    mending.check_crossings(mesh := mending.oriented(mending.tidied(mesh), may_be_open))
    return mesh


def describe(error: mending.MeshError) -> str:
    others = f" In all, {error.count:,} edges are like that." * (error.count > 1)
    return f"The mesh {error.fault.what}, at {as_point(error.where)}.{others}"


def as_point(position: Any) -> str:
    return f"[{', '.join(f'{each:.5g}' for each in position)}]"


def refuse_too_many(triangles: int) -> None:
    if triangles > MOST_TRIANGLES:
        raise ExplainedError(
            f"It has {triangles:,} faces, and the limit is {MOST_TRIANGLES:,} triangles.", SIMPLIFY
        )


def _choice(wanted: str, objects: dict[str, Mesh]) -> str:
    if not (names := [name for name in objects if name]):
        return "Remove this key, as the file names no objects."
    guess = closest_word(wanted, names)
    return f"Did you mean {guess!r}?" if guess else f"Give one of them as object: {', '.join(names[:20])}."


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ExplainedError(f"It is over {MOST_BYTES // 10**6} MB.", SIMPLIFY)
        with path.open("rb") as file:
            return file.read(MOST_BYTES)
    except (OSError, ValueError) as error:
        if isinstance(error, ExplainedError):
            raise
        fault = f"Cannot read it: {getattr(error, 'strerror', error)}."
        raise ExplainedError(fault, "Give its path from the scenario's folder.") from None


def _objects(path: Path) -> dict[str, Mesh]:
    """Return the objects of a file by their names. One that has none is under the empty name."""
    if (form := path.suffix.lower().removeprefix(".")) not in FORMATS:
        remedy = 'Save it as OBJ, STL, PLY or OFF. For a TIFF stack, give shape = "image".'
        raise ExplainedError(f"Its name does not end in any of {', '.join(FORMATS)}.", remedy)
    data = read_bytes(path)
    refuse_too_many(_faces_in(data, form))
    import trimesh  # slow to import

    found, unreadable = (
        defaultdict[str, list[Mesh]](list),
        f"Save it again as {form.upper()}, with its faces.",
    )
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            data, labels = _with_numbered_groups(data) if form == "obj" else (data, [])
            options: Any = {"split_groups": True, "group_material": False} if labels else {}
            scene = trimesh.load_scene(io.BytesIO(data), form, process=False, skip_materials=True, **options)
        for key, piece in scene.geometry.items():
            name, groups = labels[int(key)] if labels else (key if len(scene.geometry) > 1 else "", ())
            triangles = np.array(piece.faces, np.int64).reshape(-1, 3)
            if triangles.min() < 0 or not np.isfinite(np.array(piece.vertices)[triangles]).all():
                raise ValueError
            members = dict.fromkeys(groups, np.arange(len(triangles)))
            found[name].append(Mesh(np.array(piece.vertices, float).reshape(-1, 3), triangles, members))
    except MemoryError:
        raise
    except Exception:  # trimesh raises whatever its parser runs into
        raise ExplainedError(f"It is damaged, or is no {form.upper()} file of faces.", unreadable) from None
    if not found:
        raise ExplainedError("It holds no faces.", unreadable)
    return {name: joined(pieces) for name, pieces in sorted(found.items())}


def _faces_in(data: bytes, form: str) -> int:
    """Return the number of faces that a file states, without parsing it."""
    if form == "obj":
        return data.count(b"\nf ")
    if form == "stl":
        return data.count(b"endfacet") or len(data) // 50
    stated = re.search(
        rb"element face (\d{1,12})" if form == "ply" else rb"OFF\s+\d+\s+(\d{1,12})", data[:10_000]
    )
    return int(stated[1]) if stated else 0


def _with_numbered_groups(data: bytes) -> tuple[bytes, list[tuple[str, tuple[str, ...]]]]:
    """Return an OBJ file of just vertices, faces and numbered groups, and the object and the groups of each.

    trimesh would join those names into one, carry a group into the next object, and count backwards from
    the end of the file.
    """
    labels, name, vertices, lines = {("", ()): 0}, "", [], [b"g 0"]
    for line in (
        data.removeprefix(b"\xef\xbb\xbf").replace(b"\\\r\n", b" ").replace(b"\\\n", b" ").splitlines()
    ):
        key, *words = (line.partition(b"#")[0] if b"#" in line else line).split() or [b""]
        if key == b"v":
            vertices.append(b"v %s %s %s" % (words[0], words[1], words[2]))
        elif key == b"f":
            if b"/" in line or b"-" in line:
                numbers = (int(word.partition(b"/")[0]) for word in words)
                words = [b"%d" % (each if each > 0 else len(vertices) + 1 + each) for each in numbers]
            lines += [b"f %s %s %s" % each for each in _triangles_of(words, vertices)]
        elif key in (b"o", b"g"):
            names = tuple(word.decode(errors="replace") for word in words)
            name, groups = (" ".join(names), ()) if key == b"o" else (name, names)
            label = name, tuple(each for each in groups if each not in NO_GROUP)
            lines.append(b"g %d" % labels.setdefault(label, len(labels)))  # type: ignore[arg-type]
    return b"\n".join([*vertices, *lines, b""]), list(labels)


def _triangles_of(corners: list[bytes], vertices: list[bytes]) -> list[tuple[bytes, ...]]:
    """Return the triangles of a face. A fan would leave one that is not convex, so that is cut into ears."""
    if len(corners) == 3:
        return [tuple(corners)]
    at = [[float(each) for each in vertices[int(corner) - 1].split()[1:]] for corner in corners]
    return [tuple(corners[each] for each in triangle) for triangle in mending.triangles_of_polygon(at)]
