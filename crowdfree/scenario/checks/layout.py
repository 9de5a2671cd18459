"""Check the compartments and membranes, and that each key which names a location suits it.

All other checks of such a scenario need its layout, so they run only if these find nothing.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.enclosure import Enclosure
from crowdfree.geometry.gaps import are_touching, crossing_place
from crowdfree.geometry.meshes.mending import MeshError, check_crossings
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.patches import Sheet
from crowdfree.scenario.equation import NAME_RULE, is_species_name
from crowdfree.scenario.locations import FACES, WALL, compartment_part, layout_of
from crowdfree.scenario.mesh_files import as_point
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import has_locations
from crowdfree.scenario.schema import ACTION_KEYS, Compartment, Region, Scenario
from crowdfree.scenario.shapes import wrong_sides
from crowdfree.scenario.solids import is_meshed, mesh_of
from crowdfree.scenario.spans import volumes_of
from crowdfree.scenario.spelling import closest_word

MOST_LOCATIONS = 100
SMALLEST_SHARE = 1e-6  # of the box's longest side: rounding errors would blur a smaller compartment
THINNEST_GAP = 1e-5  # likewise: the volumes of regions could not be worked out in a thinner one


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of the names and shapes or, if there are none, of how the shapes lie."""
    found = [each for check in (_names, _surfaces, _keys) for each in attempt(check, scenario)]
    yield from found or (attempt(_crossings, scenario) if has_locations(scenario) else ())


def _names(scenario: Scenario) -> Iterator[Problem]:
    if len(scenario.compartments) + len(scenario.membranes) > MOST_LOCATIONS:
        yield Problem("compartments", f"There are over {MOST_LOCATIONS} with the membranes.", "Use fewer.")
    for table in ("compartments", "membranes"):
        for name in getattr(scenario, table):
            if not is_species_name(name):
                yield Problem(f"{table}.{name}", f"{name!r} cannot name a location.", NAME_RULE)
            elif name == WALL if table == "compartments" else name in scenario.compartments:
                yield Problem(f"{table}.{name}", "This name is taken.", "Choose another.")
    for name in scenario.surfaces:
        own = scenario.membranes.get(name)
        if name == WALL or name in scenario.compartments or (own and own.on != (name,)):
            yield Problem(f"surfaces.{name}", "This name is taken.", "Choose another.")
    for name, each in scenario.compartments.items():
        if compartment_part(each).sides.min() < SMALLEST_SHARE * max(scenario.box.size):
            fault = f"It is under {SMALLEST_SHARE:g} of the box, which positions cannot resolve."
            key = "scale" if each.triangles else "size"
            yield Problem(f"compartments.{name}.{key}", fault, "Check its unit, or use a smaller box.")
        if not is_meshed(each):
            yield from wrong_sides(each.shape, each.size, f"compartments.{name}")
        if each.location:
            yield Problem(
                f"compartments.{name}.location",
                "It is for copies at random places.",
                "Remove it, or give count.",
            )
        if each.centres:
            yield from _overlapping_copies(each, f"compartments.{name}.centres")


def _overlapping_copies(table: Compartment, key: str) -> Iterator[Problem]:
    mesh, centres = mesh_of(table), np.array(table.centres)
    one = mesh.vertices[: len(mesh.vertices) // len(centres)] - centres[0]
    radii = np.full(len(centres), np.linalg.norm(one, axis=1).max())
    first, second = close_pairs(Enclosure.of(mesh), centres, radii, centres, radii)
    try:
        if len(np.unique(centres, axis=0)) < len(centres):
            yield Problem(key, "It has a centre twice.", "Give each once.")
        elif (first != second).any():
            check_crossings(mesh)
    except MeshError as error:
        yield Problem(key, f"Two copies cross at {as_point(error.where)}.", "Put them further apart.")


def _surfaces(scenario: Scenario) -> Iterator[Problem]:
    """Check that each membrane is on a wall that reflects or on one compartment."""
    box = scenario.box
    for name, membrane in scenario.membranes.items():
        key, known = f"membranes.{name}.on", [WALL, *FACES, *scenario.compartments, *scenario.surfaces]
        if not membrane.on or (len(membrane.on) > 1 and not set(membrane.on) <= set(FACES)):
            yield Problem(key, "It names no single surface.", "Give one name, or a list of faces.")
        for surface in membrane.on:
            if surface not in known:
                guess = closest_word(surface, known)
                remedy = (
                    f"Did you mean {guess!r}?"
                    if guess
                    else 'Give "wall", a face such as "z-", a compartment or a surface.'
                )
                yield Problem(key, f"Unknown surface {surface[:60]!r}.", remedy)
            elif surface in FACES and box.shape != "cuboid":
                yield Problem(key, f"A {box.shape} has no faces.", 'Give "wall".')
            elif surface in FACES and box.boundary["xyz".index(surface[0])] == "periodic":
                yield Problem(
                    key, f"The box is periodic along {surface[0]}.", "Make box.boundary reflect there."
                )
            elif surface == WALL and "reflecting" not in box.boundary:
                yield Problem(key, "The box has no wall: it is periodic.", "Make box.boundary reflect.")


def _keys(scenario: Scenario) -> Iterator[Problem]:
    """Check the `location` of each species, population, reaction and region, and what depends on it."""
    tables: dict[str, Any] = {f"species.{name}": each for name, each in scenario.species.items()}
    for key in ("crowders", "reactions"):
        tables |= {f"{key}.{index}": each for index, each in enumerate(getattr(scenario, key))}
    actions = {
        f"events.{index}.{key}": action
        for index, event in enumerate(vars(scenario).get("events", ()))
        for key in ACTION_KEYS
        if (action := vars(event).get(key))
    }
    actions |= {f"clamps.{index}": each for index, each in enumerate(vars(scenario).get("clamps", ()))}
    regions = {f"{path}.region": vars(table).get("region") for path, table in (tables | actions).items()}
    tables |= {path: region for path, region in regions.items() if isinstance(region, Region)}
    tables |= {f"regions.{name}": region for name, region in vars(scenario).get("regions", {}).items()}
    known = [*scenario.compartments, *scenario.membranes]
    for path, table in tables.items():
        keys = {key: value for key, value in vars(table).items() if value is not None}
        if (location := keys.get("location")) is not None and not volumes_of(location) <= {
            *known,
            *[""] * bool(location),
        }:
            guess = closest_word(location, known)
            remedy = f"Did you mean {guess!r}?" if guess else "Name one of [membranes] or [compartments]."
            yield Problem(f"{path}.location", f"Unknown location {location[:60]!r}.", remedy)
        elif location in scenario.membranes:
            for key in ("preset", "volume_fraction"):
                if key in keys:
                    yield Problem(
                        f"{path}.{key}",
                        "A membrane has discs, not spheres.",
                        "Give their radius and area_fraction.",
                    )
            if keys.get("crowded_diffusion") == "e-coli":
                yield Problem(
                    f"{path}.crowded_diffusion", "That law is for the cytoplasm.", "Give the measured value."
                )
        elif "area_fraction" in keys:
            yield Problem(
                f"{path}.area_fraction",
                "These crowders are on no membrane.",
                "Give its name as location, or give volume_fraction.",
            )


def _place(hull: Sheet, other: Sheet | None = None) -> str:
    """Return the words for where two sheets cross, if either is a mesh."""
    where = crossing_place(hull, other) if other and (hull.part.mesh or other.part.mesh) else None
    return "" if where is None else f" near {as_point(where)}"


def _partly_inside(first: str, one: Sheet, second: str, other: Sheet) -> Iterator[Problem]:
    """Check that the pieces or copies of each of two compartments are all on one side of the other."""
    for name, own, around, surface in ((first, one, second, other), (second, other, first, one)):
        if (mesh := own.part.mesh) and mesh.pieces.any():
            inside = surface.keeps(1, mesh.corners[np.unique(mesh.pieces, return_index=True)[1], 0], 0.0)
            if inside.any() and not inside.all():
                fault = f"Only {inside.sum():,} of its {len(inside):,} pieces are inside {around}."
                yield Problem(f"compartments.{name}", fault, "Make two compartments of them.")


def _crossings(scenario: Scenario) -> Iterator[Problem]:
    """Check that compartments are clear of each other and the wall, and that a surface has one membrane."""
    layout = layout_of(scenario)
    sheets = [
        (layout.names[inner], each)
        for each, inner in zip(layout.patches, layout.inner, strict=True)
        if isinstance(each, Sheet) and not each.is_open
    ]
    hulls, box = {name: each for name, each in sheets if name}, layout.box
    walls, found = [each for name, each in sheets if not name], list[Problem]()
    for name, hull in hulls.items():
        low, high = hull.part.low, hull.part.high
        sticks_out = min(*(low - box.low), *(box.high - high)) <= 0
        for wall in () if sticks_out else walls:
            sticks_out = (
                are_touching(hull, wall)
                or not wall.keeps(1, hull.points(np.full((1, 2), 0.4), hull.part), 0)[0]
            )
        if not sticks_out:
            continue
        fault = "It touches or crosses the wall of the box."
        remedy = "Move it or make it smaller. The box starts at [0, 0, 0], and size is a diameter."
        if hull.part.mesh or box.solid.mesh:
            fault = f"It is not wholly inside the wall{_place(hull, *walls)}. It spans {as_point(low)} to "
            fault += f"{as_point(high)}, and the box {as_point(box.low)} to {as_point(box.high)}."
            remedy = "Check the scale of each mesh, or move it or make it smaller."
        found.append(Problem(f"compartments.{name}", fault, remedy))
    for (first, one), (second, other) in combinations(hulls.items(), 2):
        if are_touching(one, other):
            remedy = "Put them apart, or one wholly inside the other."
            found.append(
                Problem(
                    f"compartments.{second}", f"It touches or crosses {first}{_place(one, other)}.", remedy
                )
            )
        elif one.part.mesh or other.part.mesh:
            found += _partly_inside(first, one, second, other)
    yield from found
    if found:
        return
    homes = {layout.names.index(vars(each).get("location") or "") for each in scenario.species.values()}
    for home in sorted(homes - set(layout.membranes)):
        inside = [
            layout.names[layout.inner[patch]]
            for patch, side in layout.borders(home)
            if side < 0 < layout.inner[patch]
        ]
        gap = 2 * layout.measure(home) / layout.area(layout.patches_of(home)) if inside else math.inf
        if 0 < gap < THINNEST_GAP * layout.box.size.max():
            fault = f"It leaves a gap of only {gap:.2g} around it, in which molecules are to live."
            yield Problem(
                f"compartments.{inside[0]}.size", fault, "Make it smaller, or put them on a membrane."
            )
    for (before, own), (later, patches) in combinations(layout.membranes.items(), 2):
        if set(own) & set(patches):
            fault = f"{layout.names[before]} is on this surface too."
            yield Problem(f"membranes.{layout.names[later]}.on", fault, "Give a surface one membrane.")
