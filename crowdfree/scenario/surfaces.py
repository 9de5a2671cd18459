"""Open surfaces and transparent ones: the keys and the mesh of each, and what follows for other tables."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.meshes import solids
from crowdfree.geometry.meshes.mesh import Mesh
from crowdfree.scenario.fields import Context
from crowdfree.scenario.mesh_files import ObjectError, read_mesh
from crowdfree.scenario.mesh_text import as_text
from crowdfree.scenario.partial import ExplainedError, Partial, changed
from crowdfree.scenario.schema import Membrane, Scenario, Surface
from crowdfree.scenario.solids import remember, stored_mesh
from crowdfree.scenario.spans import Span, volumes_open_to

# By shape, the keys that it needs, and those that it may have besides.
_KEYS = {
    "rectangle": (("min", "max"), ()),
    "disc": (("centre", "size"), ("normal",)),
    "hemisphere": (("centre", "size"), ("normal",)),
    "tube": (("start", "to", "size"), ()),
    "mesh": (("file",), ("object", "scale", "triangles")),
}


def completed_surface(table: Surface, path: str, problems: list[Problem], context: Context) -> Any:
    """Return a valid table with any file read, or a `Partial` if it has problems."""
    found = list(_wrong_keys(table, path)) or list(_wrong_values(table, path))
    try:
        if table.file and not found:
            mesh = read_mesh(context.folder / table.file, table.object, may_be_open=True)
            remember(text := as_text(mesh), mesh)
            table = changed(table, triangles=text, file=None, object=None)
        if not found and open_mesh(table).is_closed:
            raise ExplainedError("This mesh is closed.", "Make it one of [compartments].")
    except ExplainedError as error:
        found = [Problem(f"{path}.{'object' if isinstance(error, ObjectError) else 'file'}", *error.args)]
    problems += found
    return Partial({}) if found else table


def _wrong_keys(table: Surface, path: str) -> Iterator[Problem]:
    needed, optional = _KEYS[table.shape]
    for key, field in Surface.model_fields.items():
        is_given, dotted = getattr(table, key) is not None, f"{path}.{field.alias or key}"
        if key in needed and not (is_given or table.triangles):
            yield Problem(dotted, "Missing.", f"Give {field.description}.")
        elif is_given and key not in (*needed, *optional, "shape", "transparent"):
            yield Problem(dotted, f"A {table.shape} has no such key.", "Remove it.")


def _wrong_values(table: Surface, path: str) -> Iterator[Problem]:
    if table.min and sorted(np.sign(np.subtract(table.max, table.min))) != [0, 1, 1]:
        remedy = "Make it equal to min along one axis, and above that along the other two."
        yield Problem(f"{path}.max", "These corners make no rectangle.", remedy)
    elif table.start and table.start == table.to:
        yield Problem(f"{path}.to", "It is the other end too.", "Give the two ends of its axis.")
    elif table.normal and not 1e-100 < np.abs(table.normal).max() < 1e100:
        yield Problem(f"{path}.normal", "It has no direction.", "Give one such as [0, 0, 1].")


@lru_cache(maxsize=128)
def open_mesh(table: Surface) -> Mesh:
    """Return the mesh of a completed surface. Raises `ExplainedError` if a stored one is damaged."""
    if table.triangles:
        return (
            stored_mesh(table.triangles).moved(table.scale) if table.scale else stored_mesh(table.triangles)
        )
    if table.shape == "rectangle":
        return solids.rectangle(np.array(table.min), np.array(table.max))
    if table.shape == "tube":
        return solids.tube(np.array(table.start), np.array(table.to), table.size / 2)
    make = solids.disc if table.shape == "disc" else solids.hemisphere
    return make(np.array(table.centre), np.array(table.normal or (0.0, 0.0, 1.0)), table.size / 2)


def with_surfaces(scenario: Scenario) -> Scenario:
    """Return the scenario with spans, and with a membrane on each open surface that its name stands for."""
    membranes, stands_for = dict(scenario.membranes), {}
    for name in scenario.surfaces:
        stands_for[name] = next((key for key, each in membranes.items() if each.on == (name,)), name)
        membranes.setdefault(stands_for[name], Membrane.model_construct(on=(name,)))
    compartments = {name: vars(each) for name, each in scenario.compartments.items()}

    def located(table: Any) -> Any:
        return changed(table, location=stands_for[table.location]) if table.location in stands_for else table

    def spanning(name: str, species: Any) -> Any:
        volumes = volumes_open_to(name, species.location, compartments)
        if len(volumes) == 1 or not volumes <= {"", *compartments}:
            return located(species)
        return changed(species, location=Span.of(volumes, species.location))

    if not (stands_for or any(each["transparent"] for each in compartments.values())):
        return scenario
    return changed(
        scenario,
        membranes=membranes,
        species={name: spanning(name, each) for name, each in scenario.species.items()},
        regions={name: located(each) for name, each in scenario.regions.items()},
        reactions=list(map(located, scenario.reactions)),
        crowders=list(map(located, scenario.crowders)),
        clamps=[
            changed(each, membrane=stands_for.get(each.membrane or "", each.membrane))
            for each in scenario.clamps
        ],
    )
