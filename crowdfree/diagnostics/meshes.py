"""Warnings of meshes that are probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.model.tables import Model
from crowdfree.scenario.locations import location_of
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.solids import stored_mesh

# In nanometres, across: smaller than any vesicle, and larger than nearly all cells that anyone simulates.
SMALLEST_LIKELY, LARGEST_LIKELY = 15, 150_000


def unlikely_scales(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn of a mesh without a `scale` that is of no size which a cell or a part of one has."""
    tables = {"box": scenario.box} | {
        f"{key}.{name}": each
        for key in ("compartments", "surfaces")
        for name, each in getattr(scenario, key).items()
    }
    for path, table in tables.items():
        if model.units and table.triangles and not table.scale:
            mesh = stored_mesh(table.triangles)
            across = float((mesh.high - mesh.low).max())
            if not SMALLEST_LIKELY < across * model.units.nanometres < LARGEST_LIKELY:
                fault = f"In the scenario's unit, this mesh is {across:.3g} {model.units.length} across."
                yield Problem(
                    f"{path}.scale", fault, "Give the length of the file's unit here, even if it is that."
                )


def sheets_across_the_box(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn where molecules turn back at the rim of an open surface that seems to go on for ever."""
    box = model.box
    for name, species in scenario.species.items():
        location = location_of(scenario, species)
        sheet = model.layout.hull_of(location)
        if species.diffusion and sheet and sheet.is_open:
            for axis in np.flatnonzero(box.periodic & (sheet.part.sides > 0.999 * box.size))[:1]:
                fault = (
                    f"The surface of {name} does not go on across these faces: {name} turns back at its rim."
                )
                yield Problem("box.boundary", fault, f"Let the faces along {'xyz'[axis]} reflect.")
