"""A scenario in two dimensions, which runs as one whose species all live on a flat membrane at z = 0."""

from collections.abc import Iterator
from typing import Any

from crowdfree.errors import Problem
from crowdfree.scenario.fields import keyword
from crowdfree.scenario.partial import changed
from crowdfree.scenario.schema import ACTION_KEYS, Box, Membrane, Region, Scenario, Solid, Surface

PLANE = "plane"  # the name of that membrane
AROUND_DISC = 0.001  # of its diameter: how far the box reaches beyond it
_AS_SLAB = "Give the box three sides, and let nothing depend on the ones that you add."


def dimensions_of(tables: dict[str, Any]) -> int:
    """Return the number of the sides that raw tables give the box, which is 3 unless they list fewer."""
    size = box.get("size") if isinstance(box := tables.get("box"), dict) else None
    return len(size) if isinstance(size, list | tuple) and len(size) in (1, 2) else 3


def plane_problems(tables: dict[str, Any]) -> Iterator[Problem]:
    """Yield what raw tables ask for that fewer than three dimensions cannot have."""
    if dimensions_of(tables) == 1:
        yield Problem("box.size", "One dimension is not supported.", _AS_SLAB)
        return
    if (
        keyword(tables["box"].get("shape", "cuboid")) not in ("cuboid", "box", "sphere")
        or "minus" in tables["box"]
    ):
        yield Problem("box.shape", "In two dimensions the box is a rectangle or a disc.", _AS_SLAB)
    for key in (each for each in ("compartments", "membranes", "surfaces") if tables.get(each)):
        yield Problem(key, "Two dimensions cannot have these.", _AS_SLAB)


def lift(tables: dict[str, Any]) -> None:
    """Give raw tables in two dimensions a third, in place. What is faulty stays so, for validation."""
    box, tables["membranes"] = tables["box"], {PLANE: {"on": "z-"}}
    is_disc, boundary = keyword(box.get("shape")) == "sphere", box.get("boundary")
    box["size"] = [*box["size"], box["size"][0]]
    if not is_disc:
        given = list(boundary) if isinstance(boundary, list | tuple) else [boundary or "periodic"] * 2
        box["boundary"] = [*given, "reflecting"]
    bodies = [*_tables_in(tables.get("species")), *_tables_in(tables.get("crowders"))]
    actions = [each.get(key) for each in _tables_in(tables.get("events")) for key in ACTION_KEYS]
    users = [
        *bodies,
        *_tables_in(actions),
        *_tables_in(tables.get("reactions")),
        *_tables_in(tables.get("clamps")),
    ]
    for body in bodies:
        body.setdefault("location", PLANE)
    for table in users:
        if isinstance(table.get("positions"), list | tuple):
            table["positions"] = [_with_third(each, 0) for each in table["positions"]]
    for region in _tables_in([each.get("region") for each in users]) + _tables_in(tables.get("regions")):
        _lift_shape(region)


def _lift_shape(table: dict[str, Any]) -> None:
    table.update(
        {key: _with_third(table[key], 0) for key in ("min", "max", "centre", "from", "to") if key in table}
    )
    if isinstance(size := table.get("size"), list | tuple) and len(size) == 2:
        table["size"] = [*size, size[1]]
    for part in _tables_in(table.get("parts")) + _tables_in(table.get("minus")):
        _lift_shape(part)


def thickened(table: Any) -> Any:
    """Return a valid lifted shape as thick as it is wide, so that the plane cuts it through the middle."""
    if type(table) is Box or (type(table) is Region and table.shape == "cuboid" and not table.minus):
        return table
    if table.min and table.max and table.min[2] == table.max[2]:
        half = min(table.max[axis] - table.min[axis] for axis in (0, 1)) / 2
        return changed(table, min=(*table.min[:2], -half), max=(*table.max[:2], half))
    return changed(table, size=(*table.size[:2], min(table.size))) if table.size else table


def _tables_in(container: Any) -> list[dict[str, Any]]:
    entries = (
        container.values()
        if isinstance(container, dict)
        else container
        if isinstance(container, list)
        else ()
    )
    return [each for each in entries if isinstance(each, dict)]


def _with_third(point: Any, third: Any) -> Any:
    return [*point, third] if isinstance(point, list | tuple) and len(point) == 2 else point


def with_disc(scenario: Scenario) -> Scenario:
    """Return a lifted scenario whose box is a sphere with an open disc in its place."""
    if scenario.box.shape != "sphere":
        return scenario
    across = scenario.box.size[0]
    low, high = -AROUND_DISC * across, (1 + AROUND_DISC) * across
    around = Solid.model_construct(shape="cuboid", min=(low, low, -across / 2), max=(high, high, across / 2))
    box = Box.model_construct(
        shape="union", parts=(around,), size=(high - low, high - low, across), boundary=scenario.box.boundary
    )
    disc = Surface.model_construct(shape="disc", centre=(across / 2, across / 2, 0.0), size=across)
    return changed(
        scenario, box=box, surfaces={PLANE: disc}, membranes={PLANE: Membrane.model_construct(on=(PLANE,))}
    )
