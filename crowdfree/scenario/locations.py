"""Where a scenario's species, crowders and reactions are. Without compartments, the box is one volume."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.laying_out import lay_out
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.parts import Part
from crowdfree.geometry.zones import Zones
from crowdfree.scenario.amounts import domain_of, part_of, region_volume, solid_part
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.partial import ExplainedError, ReportedError
from crowdfree.scenario.reactions import Direction, has_locations, is_at_membrane, lives_on_membrane
from crowdfree.scenario.schema import Box, Clamp, Compartment, Crowders, Region, Scenario
from crowdfree.scenario.solids import is_meshed, mesh_of
from crowdfree.scenario.spans import Span
from crowdfree.scenario.surfaces import open_mesh

WALL = "wall"
FACES = tuple(axis + sign for axis in "xyz" for sign in "-+")

_last: list[Any] = []  # the tables of the last scenario whose layout was asked for, and that layout


def compartment_part(compartment: Compartment) -> Part:
    """Return the shape of a compartment, with all of its copies."""
    if is_meshed(compartment):
        return Part.of_mesh(mesh_of(compartment))
    centre, size = np.array(compartment.centre), np.array(compartment.size)
    return Part.between(centre - size / 2, centre + size / 2, size.min() / 2)


def layout_of(scenario: Scenario) -> Layout:
    """Return the locations of a scenario."""
    tables: tuple[Any, ...] = scenario.box, scenario.compartments, scenario.membranes, scenario.surfaces
    # The copies of a scenario share these tables, which are far quicker to recognise than to compare.
    if not (_last and all(map(operator.is_, tables, _last[0]))):
        compartments = tuple((name, compartment_part(each)) for name, each in scenario.compartments.items())
        membranes = tuple((name, each.on) for name, each in scenario.membranes.items())
        box = scenario.box  # of which only these keys need be valid
        box = (
            box
            if is_meshed(box)
            else Box.model_construct(size=box.size, shape=box.shape, boundary=box.boundary)
        )
        surfaces = tuple((name, Part.of_mesh(open_mesh(each))) for name, each in scenario.surfaces.items())
        _last[:] = tables, _layout(box, compartments, membranes, surfaces, _spans(scenario))
    return _last[1]


def _spans(scenario: Scenario) -> tuple[tuple[str, tuple[str, ...]], ...]:
    passing = {name for each in scenario.compartments.values() for name in each.transparent or ()}
    found = {scenario.species[name].location for name in passing if name in scenario.species}
    return tuple(sorted((str(each), tuple(sorted(each.volumes))) for each in found if isinstance(each, Span)))


@lru_cache(maxsize=16)  # a layout remembers the volumes and areas that it has worked out
def _layout(box: Box, *tables: tuple[tuple[str, Any], ...]) -> Layout:
    compartments, membranes, surfaces, spans = map(dict, tables)
    return lay_out(domain_of(box), compartments, membranes, surfaces, spans)


def body_of(scenario: Scenario, table: Any) -> Any:
    """Return the species that a clamp or an action names. A species or crowders are returned as given."""
    if "species" not in vars(table):
        return table
    if table.species not in scenario.species:
        raise ReportedError("species")
    return scenario.species[table.species]


def location_of(scenario: Scenario, table: Any) -> int:
    """Return the number of the location of a species, crowders, a clamp or an action."""
    location = vars(body_of(scenario, table)).get("location")
    if location and not has_locations(scenario):
        raise ReportedError("location")
    if location and location not in layout_of(scenario).names:
        raise ReportedError("location")
    return layout_of(scenario).names.index(location) if location else 0


def locations_of(scenario: Scenario, names: Iterable[str]) -> list[int]:
    """Return the number of the location of each named species."""
    return [location_of(scenario, scenario.species[name]) for name in names]


def fills_box(scenario: Scenario, table: Any) -> bool:
    """Return whether the location of a species, crowders, a clamp or an action is all of the box."""
    return not has_locations(scenario) or layout_of(scenario).fills_box(location_of(scenario, table))


def is_on_membrane(scenario: Scenario, table: Any) -> bool:
    """Return whether a species, crowders, a clamp or an action is on a membrane."""
    return body_of(scenario, table).location in scenario.membranes


def room_of(scenario: Scenario, table: Any) -> float:
    """Return the volume or area to which a table's concentration refers: that of its location and region."""
    return size_of(scenario, location_of(scenario, table) if has_locations(scenario) else 0, table.region)


def size_of(scenario: Scenario, location: int, region: Region | None = None) -> float:
    """Return the volume or the area of a location, or of what a region has of it."""
    if not has_locations(scenario):  # which needs no valid box.boundary
        return region_volume(region, scenario.box)
    return layout_of(scenario).measure(location, part_of(region, scenario.box))


def home_size(scenario: Scenario, name: str, region: Region | None = None) -> float:
    """Return `size_of` the location of a species."""
    if name not in scenario.species:
        raise ReportedError("species")
    return size_of(scenario, location_of(scenario, scenario.species[name]), region)


def fills_home(scenario: Scenario, name: str, region: Region | None) -> bool:
    """Return whether a region is all of the location of a species, as far as their sizes can tell."""
    return home_size(scenario, name, region) > 0.999 * home_size(scenario, name)


def home_width(scenario: Scenario, table: Any) -> float:
    """Return how far the location of a species or of crowders is across: see `Layout.width`."""
    if not has_locations(scenario):
        return min(scenario.box.size)
    return layout_of(scenario).width(location_of(scenario, table))


def pair_size(scenario: Scenario, pair: tuple[str, ...]) -> float:
    """Return the volume in which two molecules look for each other, or the area if both are on a membrane."""
    if any(isinstance(scenario.species[name].location, Span) for name in pair if name in scenario.species):
        layout, volumes = (
            layout_of(scenario),
            [name for name in pair if not lives_on_membrane(scenario, name)],
        )
        shared = set.intersection(*(set(layout.members(each)) for each in locations_of(scenario, volumes)))
        if shared and len(volumes) == 2:
            return math.prod(home_size(scenario, name) for name in pair) / sum(map(layout.measure, shared))
    return home_size(scenario, min(pair, key=lambda name: lives_on_membrane(scenario, name))) or math.inf


def reaction_size(scenario: Scenario, direction: Direction, region: Region | None) -> float:
    """Return the area or the volume in which a reaction happens, within a region."""
    if patches := patches_of(scenario, direction):
        return layout_of(scenario).area(patches, part_of(region, scenario.box))
    names = (*direction.stated.reactants, *direction.stated.products)
    return (
        home_size(scenario, names[0], region)
        if has_locations(scenario) and names
        else size_of(scenario, 0, region)
    )


def zone_densities(scenario: Scenario, crowders: Sequence[Crowders]) -> tuple[Zones, Floats]:
    """Cut the box into zones along the surfaces of the regions of some populations of crowders.

    Returns the zones, and for each zone and population the density that one crowder adds in its location.
    """
    domain, parts = domain_of(scenario.box), [solid_part(each.region, scenario.box) for each in crowders]
    zones = Zones.of(domain, parts)
    return zones, zones.inside(domain, parts) / np.array([room_of(scenario, each) for each in crowders])


def describe_location(layout: Layout, location: int) -> str:
    """Return the name of a location as messages give it."""
    return layout.names[location] or (
        "the outer volume" if len(layout.names) - len(layout.membranes) > 1 else "the volume"
    )


def patches_of(scenario: Scenario, direction: Direction) -> tuple[int, ...]:
    """Return the patches at which a reaction happens, which are none in a volume.

    Raises `ExplainedError` if its locations do not touch.
    """
    if not is_at_membrane(scenario, direction):
        return ()
    patches = patches_between(scenario, direction.stated, direction.table.location)
    if not layout_of(scenario).patches[patches[0]].is_open:
        return patches
    (taken, given), (takes, gives) = direction.sides, _in_volumes(scenario, direction.stated)
    return _on_side(patches[0], taken if takes else given or taken) if takes or gives else patches


def release_patches(scenario: Scenario, direction: Direction) -> tuple[int, ...]:
    """Return the side of an open surface to which a reaction gives molecules that it takes from another."""
    if not (direction.sides[1] and all(_in_volumes(scenario, direction.stated))):
        return ()
    return _on_side(
        patches_between(scenario, direction.stated, direction.table.location)[0], direction.sides[1]
    )


def _in_volumes(scenario: Scenario, equation: Equation) -> list[bool]:
    """Return whether any reactant is in a volume, and whether any product is."""
    both = equation.reactants, equation.products
    return [not all(lives_on_membrane(scenario, name) for name in names) for names in both]


def _on_side(front: int, side: str) -> tuple[int, ...]:
    return {"front": (front,), "back": (front + 1,), "both": (front, front + 1)}[side]


def patches_between(scenario: Scenario, equation: Equation, given: str | None = None) -> tuple[int, ...]:
    """Do as `patches_of` does, for an equation and the `given` location of its reaction."""
    layout = layout_of(scenario)
    places = set(locations_of(scenario, equation.reactants + equation.products))
    places |= {layout.names.index(given)} if given else set()
    membranes, volumes = places & layout.membranes.keys(), places - layout.membranes.keys()
    if not membranes and set.intersection(*(set(layout.members(each)) for each in volumes)):
        return ()
    candidates = layout.patches_of(min(membranes) if membranes else max(volumes))
    patches = tuple(patch for patch in candidates if all(layout.side(patch, volume) for volume in volumes))
    named = " and ".join(describe_location(layout, each) for each in sorted(places))
    if len(membranes) > 1:
        raise ExplainedError(
            f"It joins {named}, but a reaction happens on one membrane, and no molecule passes between two.",
            "Go through a volume. Faces that share an edge can also be one membrane, given as a list.",
        )
    if not patches and (spans := sorted(set(volumes) & set(layout.spans))):
        fault = f"A species that lives in {describe_location(layout, spans[0])} does not notice this surface."
        raise ExplainedError(fault, "Take it off the list transparent, and let it permeate by a reaction.")
    if not patches:
        remedy = (
            "A reaction can join one membrane and the volumes on its two sides. Check each species' location."
        )
        raise ExplainedError(f"It joins {named}, which do not touch.", remedy)
    if len(equation.reactants) == 2 and not membranes & set(locations_of(scenario, equation.reactants)):
        fault = f"Neither reactant of {equation} is on the membrane at which it happens."
        raise ExplainedError(
            fault, "Let one of them bind to the membrane or cross it in a reaction of its own."
        )
    return patches


def held_patches(scenario: Scenario, clamp: Clamp) -> tuple[int, ...]:
    """Return the patches at which a clamp holds its species, which are none unless it names a membrane."""
    if not clamp.membrane:
        return ()
    layout, volume = layout_of(scenario), location_of(scenario, clamp)
    patches = layout.membranes[layout.names.index(clamp.membrane)]
    patches = _on_side(patches[0], "both") if layout.patches[patches[0]].is_open else patches
    return tuple(patch for patch in patches if layout.side(patch, volume))


def surface_patches(scenario: Scenario, name: str) -> tuple[int, ...]:
    """Return the front and the back of an open surface."""
    return _on_side(
        len(layout_of(scenario).patches) - 2 * (len(scenario.surfaces) - list(scenario.surfaces).index(name)),
        "both",
    )
