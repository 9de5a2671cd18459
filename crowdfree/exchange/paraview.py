"""Write a cell's surfaces and a trajectory as VTK's XML files, which ParaView opens as one collection."""

import base64
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.drawing import mesh_of_part, mesh_of_patch
from crowdfree.geometry.meshes.mesh import Mesh, joined
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result

VTK_VERSION = 1  # of our arrays, which each file holds as crowdfree_format
_TYPES = {"f": "Float64", "i": "Int64"}


def file_names(result: Result, model: Model) -> list[str]:
    """Return the names of the files beside the collection: one for each surface, and then for each frame."""
    return [f"surface-{at}.vtp" for at in range(len(_surfaces(model)))] + [
        f"frame-{at}.vtp" for at in range(result.n_frames)
    ]


def write_collection(path: Path, folder: Path, result: Result, model: Model, kinds: list[int]) -> None:
    """Write the .pvd file `path`, and into `folder` beside it the surfaces and the particles of `kinds`."""
    names, surfaces = file_names(result, model), _surfaces(model)
    for name, mesh in zip(names, surfaces.values(), strict=False):
        _write(folder / name, mesh.vertices, "Polys", mesh.triangles, {})
    root = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(root, "Collection")
    for number, own in enumerate(names[len(surfaces) :] or [None]):
        parts, time = dict(zip(surfaces, names, strict=False)), 0.0
        if own:
            frame = result.frames(slice(number, number + 1))
            shown = np.isin(frame.species[0], kinds)
            kind, time, parts = frame.species[0, shown], float(frame.time[0]), {"(molecules)": own} | parts
            columns = {"species": kind, "id": frame.id[0, shown], "radius": model.kinds.true_radius[kind]}
            _write(folder / own, frame.position[0, shown], "Verts", np.arange(len(kind))[:, None], columns)
        for part, (label, file) in enumerate(parts.items()):
            SubElement(
                collection,
                "DataSet",
                timestep=repr(time),
                part=str(part),
                name=label,
                file=f"{folder.name}/{file}",
            )
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _surfaces(model: Model) -> dict[str, Mesh]:
    """Return the wall, and each compartment and each membrane that lies on no other of these."""
    layout, found = model.layout, {"(wall)": mesh_of_part(model.box.solid)}
    for patch, inner in enumerate(layout.inner):
        if inner > 0 and not layout.patches[patch].is_open:
            found[layout.names[inner]] = mesh_of_patch(layout.patches[patch])
    for location, patches in layout.membranes.items():
        if (mesh := joined([mesh_of_patch(layout.patches[each]) for each in patches])) not in found.values():
            found[layout.names[location]] = mesh
    return found


def _write(path: Path, points: Floats, kind: str, cells: Ints, columns: dict[str, np.ndarray]) -> None:
    """Write points with some `columns`, and cells of one `kind` that join them."""
    root = Element("VTKFile", type="PolyData", version="1.0", byte_order="LittleEndian", header_type="UInt64")
    data = SubElement(root, "PolyData")
    _add_array(SubElement(data, "FieldData"), "crowdfree_format", np.array([VTK_VERSION]), NumberOfTuples="1")
    piece = SubElement(
        data, "Piece", {"NumberOfPoints": str(len(points)), f"NumberOf{kind}": str(len(cells))}
    )
    by_point = SubElement(piece, "PointData")
    for name, column in columns.items():
        _add_array(by_point, name, column)
    _add_array(SubElement(piece, "Points"), "position", points, NumberOfComponents="3")
    _add_array(joining := SubElement(piece, kind), "connectivity", cells)
    _add_array(joining, "offsets", cells.shape[1] * np.arange(1, len(cells) + 1))
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _add_array(parent: Element, name: str, values: np.ndarray, **more: str) -> None:
    data = values.astype(f"<{values.dtype.kind}8").tobytes()
    array = SubElement(
        parent, "DataArray", {"type": _TYPES[values.dtype.kind], "Name": name, "format": "binary", **more}
    )
    array.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
