"""Where a scenario's species, crowders and reactions are. Without compartments, the box is one volume."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.layout import Layout, lay_out
from crowdfree.geometry.parts import Part
from crowdfree.geometry.zones import Zones
from crowdfree.scenario.amounts import domain_of, part_of, region_volume, solid_part
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.partial import ExplainedError, ReportedError
from crowdfree.scenario.reactions import Direction, has_locations, is_at_membrane, lives_on_membrane
from crowdfree.scenario.schema import Box, Clamp, Compartment, Crowders, Region, Scenario
from crowdfree.scenario.solids import is_meshed, mesh_of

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
    tables = scenario.box, scenario.compartments, scenario.membranes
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
        _last[:] = tables, _layout(box, compartments, membranes)
    return _last[1]


@lru_cache(maxsize=16)  # a layout remembers the volumes and areas that it has worked out
def _layout(
    box: Box, compartments: tuple[tuple[str, Part], ...], membranes: tuple[tuple[str, Any], ...]
) -> Layout:
    return lay_out(domain_of(box), dict(compartments), dict(membranes))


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
    return patches_between(scenario, direction.stated, direction.table.location)


def patches_between(scenario: Scenario, equation: Equation, given: str | None = None) -> tuple[int, ...]:
    """Do as `patches_of` does, for an equation and the `given` location of its reaction."""
    layout = layout_of(scenario)
    places = set(locations_of(scenario, equation.reactants + equation.products))
    places |= {layout.names.index(given)} if given else set()
    membranes, volumes = places & layout.membranes.keys(), places - layout.membranes.keys()
    if not membranes and len(volumes) == 1:
        return ()
    candidates = layout.patches_of(min(membranes) if membranes else max(volumes))
    patches = tuple(patch for patch in candidates if all(layout.side(patch, volume) for volume in volumes))
    named = " and ".join(describe_location(layout, each) for each in sorted(places))
    if len(membranes) > 1:
        raise ExplainedError(
            f"It joins {named}, but a reaction happens on one membrane, and no molecule passes between two.",
            "Go through a volume. Faces that share an edge can also be one membrane, given as a list.",
        )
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
    return tuple(patch for patch in patches if layout.side(patch, volume))
