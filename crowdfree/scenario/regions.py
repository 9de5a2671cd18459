"""Give every region its corners, and put each named one in the places that name it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from crowdfree.errors import Problem
from crowdfree.scenario.equation import NAME_RULE, is_species_name
from crowdfree.scenario.partial import Partial, ReportedError, changed, without
from crowdfree.scenario.reactions import ROUNDING
from crowdfree.scenario.schema import ACTION_KEYS, Box, Region, Scenario
from crowdfree.scenario.validation import closest_word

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
        if (region := vars(table).get("region")) is None:
            return table
        if isinstance(region, str):
            region = _named(scenario, region, f"{path}.region", problems)
        else:
            region = _with_corners(scenario, region, f"{path}.region", problems)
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
        if region.location and not (region.min or region.max or region.centre or region.size):
            region = changed(region, min=(0.0, 0.0, 0.0), max=scenario.box.size, shape="cuboid")
        if not (found := list(_missing_keys(region, path))):
            if region.centre and region.size:
                low, high = (np.add(region.centre, np.multiply(region.size, half)) for half in (-0.5, 0.5))
                region = changed(region, min=_tidy(low), max=_tidy(high), centre=None, size=None)
            found = list(_outside_box(region, scenario.box, path)) or list(wrong_shape(region, path))
        if not found:
            return region
        problems += found
    return Partial({})


def _tidy(corner: np.ndarray) -> tuple[float, ...]:
    """Return a corner without the rounding errors that would put it just outside the box."""
    return tuple(float(f"{value:.14g}") for value in corner)


def _missing_keys(region: Region, path: str) -> Iterator[Problem]:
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
    axes = zip("xyz", region.min, region.max, box.size, box.boundary, strict=True)
    for axis, low, high, side, boundary in axes:
        span = f"Along {axis} it spans {low:g} to {high:g}"
        if low > high or (low == high and region.shape != "cuboid"):
            yield Problem(path, f"{span}, which is empty.", "Put min below max.")
        elif (low < 0 or high > side) if region.shape == "cuboid" else (high <= 0 or low >= side):
            yield Problem(path, f"{span}, outside the box.", f"Keep it within 0 to {side:g}.")
        elif boundary == "periodic" and (low < 0 < side - high or low > 0 > side - high):
            remedy = f"Keep it within 0 to {side:g}, or let it pass through both faces."
            yield Problem(path, f"{span}, and a region does not go on across a periodic face.", remedy)


def wrong_shape(region: Region, path: str) -> Iterator[Problem]:
    """Check that the sides of a sphere or a capsule are those of one."""
    shortest, middle, longest = sorted(np.subtract(region.max, region.min))
    slack = 1e3 * ROUNDING * shortest
    if region.shape == "sphere" and longest - shortest > slack:
        yield Problem(
            f"{path}.size", "A sphere has one size.", 'Give its diameter, or use shape = "capsule".'
        )
    elif region.shape == "capsule" and middle - shortest > slack:
        remedy = "Give its length from tip to tip along one axis, and its diameter along the other two."
        yield Problem(f"{path}.size", "A capsule is round and no wider than long.", remedy)
