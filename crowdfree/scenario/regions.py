"""Give every region its corners, and put each named one in the places that name it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.meshes import solids
from crowdfree.scenario.amounts import corners
from crowdfree.scenario.equation import NAME_RULE, is_species_name
from crowdfree.scenario.locations import layout_of
from crowdfree.scenario.mesh_text import as_text
from crowdfree.scenario.partial import ExplainedError, Partial, ReportedError, changed, without
from crowdfree.scenario.plane import PLANE
from crowdfree.scenario.schema import ACTION_KEYS, Box, Region, Scenario
from crowdfree.scenario.shapes import with_bounds, wrong_sides
from crowdfree.scenario.solids import is_meshed, mesh_of, remember
from crowdfree.scenario.spans import Span
from crowdfree.scenario.spelling import closest_word

_TWO_FORMS = "Give min and max, or centre and size."


def resolve_regions(scenario: Scenario, problems: list[Problem]) -> Scenario:
    """Return the scenario with a `Region` that has `min` and `max` in every key that takes a region.

    A region that is faulty is left invalid, and its problems are added to `problems` once.
    """
    with suppress(ReportedError):
        named = {}
        for name, region in scenario.regions.items():
            if not is_species_name(name):
                problems.append(Problem(f"regions.{name}", f"{name!r} cannot name a region.", NAME_RULE))
            named[name] = _with_corners(scenario, region, f"regions.{name}", problems)
        scenario = changed(scenario, regions=named)

    def resolved(table: Any, path: str) -> Any:
        region, home = vars(table).get("region"), _first_home(scenario, table, path)
        if region is None and not home:
            return table
        if region is None:
            region = _with_corners(scenario, Region.model_construct(location=home), path, problems)
        elif isinstance(region, str):
            region = _named(scenario, region, f"{path}.region", problems)
        else:
            region = _with_corners(scenario, region, f"{path}.region", problems)
        if home and not isinstance(region, Partial) and region.location != home:
            region = _with_corners(scenario, changed(region, location=home), f"{path}.region", problems)
        return without(table, "region") if isinstance(region, Partial) else changed(table, region=region)

    def with_resolved_actions(event: Any, path: str) -> Any:
        given = [key for key in ACTION_KEYS if vars(event).get(key)]
        return changed(event, **{key: resolved(getattr(event, key), f"{path}.{key}") for key in given})

    with suppress(ReportedError):
        species = {name: resolved(table, f"species.{name}") for name, table in scenario.species.items()}
        scenario = changed(scenario, species=species)
    for key in ("crowders", "reactions", "clamps", "events"):
        with suppress(ReportedError):
            resolve = with_resolved_actions if key == "events" else resolved
            tables = [resolve(table, f"{key}.{index}") for index, table in enumerate(getattr(scenario, key))]
            scenario = changed(scenario, **{key: tables})
    return scenario


def every_region(scenario: Scenario) -> Iterator[tuple[str, Region]]:
    """Yield each distinct region that has been resolved, with the first key that has it."""
    tables: dict[str, Any] = {f"species.{name}": each for name, each in scenario.species.items()}
    for key in ("crowders", "reactions", "clamps"):
        tables |= {f"{key}.{index}": each for index, each in enumerate(getattr(scenario, key))}
    for index, event in enumerate(scenario.events):
        tables |= {f"events.{index}.{key}": getattr(event, key) for key in ACTION_KEYS}
    regions = [(f"regions.{name}", each) for name, each in scenario.regions.items()]
    regions += [(f"{path}.region", each.region) for path, each in tables.items() if each and each.region]
    yield from {id(region): (key, region) for key, region in reversed(regions)}.values()


def _first_home(scenario: Scenario, table: Any, path: str) -> str | None:
    """Return the compartment in which a species starts although it can pass out of it, if it has one."""
    if not isinstance(span := vars(table).get("location"), Span) or table.positions:
        return None
    own = scenario.compartments.get(span.given or "")
    return span.given if own and path.removeprefix("species.") in (own.transparent or ()) else None


def unknown_region(scenario: Scenario, name: str, key: str) -> Problem:
    """Return the problem of a key that names a region which the scenario does not have."""
    guess = closest_word(name, scenario.regions)
    remedy = f"Did you mean {guess!r}?" if guess else f"Add a [regions.{name[:60]}] table."
    return Problem(key, f"Unknown region {name[:60]!r}.", remedy)


def _named(scenario: Scenario, name: str, key: str, problems: list[Problem]) -> Any:
    with suppress(ReportedError):
        if name in scenario.regions:
            return scenario.regions[name]
        problems.append(unknown_region(scenario, name, key))
    return Partial({})


def _with_corners(scenario: Scenario, region: Region, path: str, problems: list[Problem]) -> Any:
    """Return a region with its corners in place of its centre and size, or a `Partial` if it is faulty."""
    with suppress(ReportedError):
        if region.group is not None:
            try:
                return _of_group(scenario, region, path)
            except ExplainedError as error:
                problems.append(Problem(f"{path}.group", *error.args))
                return Partial({})
        if region.location and not (region.min or region.max or region.centre or region.size):
            low, high = corners(None, scenario.box)
            region = changed(region, min=low, max=high, shape="cuboid")
        if not (found := list(_missing_keys(region, path))):
            if region.centre and region.size:
                ends = [_tidy(np.add(region.centre, np.multiply(region.size, half))) for half in (-0.5, 0.5)]
                region = changed(region, min=ends[0], max=ends[1], centre=None, size=None)
            region = _cut_off(region, scenario)
            found = list(_outside_box(region, scenario.box, path)) or list(
                wrong_sides(region.shape, np.subtract(region.max, region.min), path)
            )
        if not found:
            return _within_transparent(scenario, region)
        problems += found
    return Partial({})


def _within_transparent(scenario: Scenario, region: Region) -> Region:
    """Return a region cut to its location, if species pass out of that. Their own location does not tell."""
    own = vars(scenario).get("compartments", {}).get(region.location)
    if not (own and own.transparent and np.less(region.min, region.max).all()):
        return region
    wall, shape = mesh_of(own), mesh_of(region)
    if (
        not shape.is_closed
        or not (shared := solids.common(wall, shape))
        or shared.volume > 0.9999 * shape.volume
    ):
        return region
    remember(text := as_text(shared), shared)
    return with_bounds(Region.model_construct(shape="mesh", triangles=text, location=region.location))


def _cut_off(region: Region, scenario: Scenario) -> Region:
    """Return a cuboid without what it has beyond a mesh, whose bounds nobody knows, or below a plane."""
    low, high = corners(None, box := scenario.box)
    if (
        PLANE in vars(scenario).get("membranes", ())
        and region.shape == "cuboid"
        and region.min[2] == -region.max[2]
    ):
        region = changed(region, min=(*region.min[:2], 0.0), max=(*region.max[:2], 0.0))
    slack = 1e-9 * max(box.size)
    touches = np.all(
        np.less(region.min, np.add(high, slack)) & np.greater(region.max, np.subtract(low, slack))
    )
    if is_meshed(box) and region.shape == "cuboid" and touches:
        ends = [tuple(np.clip(each, low, high).tolist()) for each in (region.min, region.max)]
        return changed(region, min=ends[0], max=ends[1])
    return region


def _tidy(corner: np.ndarray) -> tuple[float, ...]:
    """Return a corner without the rounding errors that would put it just outside the box."""
    return tuple(float(f"{value:.14g}") for value in corner)


def _missing_keys(region: Region, path: str) -> Iterator[Problem]:
    if is_meshed(region):
        return
    by_centre = region.centre or region.size
    if by_centre and (region.min or region.max):
        yield Problem(f"{path}.{'centre' if region.centre else 'size'}", "It has corners too.", _TWO_FORMS)
        return
    is_rounded = region.shape != "cuboid" and not (region.min or region.max)
    for key in ("centre", "size") if by_centre or is_rounded else ("min", "max"):
        if not getattr(region, key):
            yield Problem(f"{path}.{key}", "Missing.", f"Give {Region.model_fields[key].description}.")


def _outside_box(region: Region, box: Box, path: str) -> Iterator[Problem]:
    """Check a region along each axis.

    A cuboid lies within the box, and may be flat. The box cuts off a rounded region, which is not continued
    across a periodic face.
    """
    axes = zip("xyz", region.min, region.max, *corners(None, box), box.boundary, strict=True)
    for axis, low, high, first, last, boundary in axes:
        span, within = f"Along {axis} it spans {low:g} to {high:g}", f"Keep it within {first:g} to {last:g}"
        if low > high or (low == high and region.shape != "cuboid"):
            yield Problem(path, f"{span}, which is empty.", "Put min below max.")
        elif (low < first or high > last) if region.shape == "cuboid" else (high <= first or low >= last):
            yield Problem(path, f"{span}, outside the box.", f"{within}.")
        elif boundary == "periodic" and (low < 0 < last - high or low > 0 > last - high):
            remedy = f"{within}, or let it pass through both faces."
            yield Problem(path, f"{span}, and a region does not go on across a periodic face.", remedy)


def _of_group(scenario: Scenario, region: Region, path: str) -> Region:
    """Return a region that is a group of a membrane's faces as their mesh, or raise `ExplainedError`."""
    if region.min or region.max or region.centre or region.size or is_meshed(region):
        raise ExplainedError("The region has a shape too.", "Give either a group or a shape.")
    if region.location not in scenario.membranes:
        raise ExplainedError(
            "A group is a part of a membrane.", f"Give that membrane's name as {path}.location."
        )
    layout = layout_of(scenario)
    surface = layout.hull_of(layout.names.index(region.location))
    mesh, name = surface.part.mesh if surface else None, region.group or ""
    if not (mesh and mesh.groups):
        fault = f"The surface of {region.location} has no groups."
        raise ExplainedError(fault, "Read it from an OBJ file that has them, or give the region a shape.")
    if name not in mesh.groups:
        guess = closest_word(name, mesh.groups)
        remedy = f"Did you mean {guess!r}?" if guess else f"Give one of {', '.join(list(mesh.groups)[:20])}."
        raise ExplainedError(f"Unknown group {name[:60]!r}.", remedy)
    return with_bounds(changed(region, shape="mesh", triangles=as_text(mesh.only(mesh.groups[name]))))
