"""The warning that a mesh was probably saved in another unit."""

from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.model.tables import Model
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
