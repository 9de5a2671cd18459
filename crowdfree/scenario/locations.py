"""Where a scenario's species, crowders and reactions are, if it has membranes or compartments."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from crowdfree.geometry.layout import Layout, lay_out
from crowdfree.geometry.parts import Part
from crowdfree.physics.reaction_zones import ReactionSite
from crowdfree.scenario.amounts import domain_of, part_of, region_volume
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.partial import ExplainedError, ReportedError
from crowdfree.scenario.reactions import Direction
from crowdfree.scenario.schema import Box, Compartment, Scenario

WALL = "wall"
FACES = tuple(axis + sign for axis in "xyz" for sign in "-+")


def has_locations(scenario: Scenario) -> bool:
    """Return whether a scenario has any membrane or compartment."""
    return bool(vars(scenario).get("membranes") or vars(scenario).get("compartments"))


def compartment_part(compartment: Compartment) -> Part:
    """Return the shape of a compartment."""
    centre, size = np.array(compartment.centre), np.array(compartment.size)
    return Part.between(centre - size / 2, centre + size / 2, size.min() / 2)


def layout_of(scenario: Scenario) -> Layout:
    """Return the locations of a scenario."""
    compartments = tuple((name, compartment_part(each)) for name, each in scenario.compartments.items())
    return _layout(
        scenario.box, compartments, tuple((name, each.on) for name, each in scenario.membranes.items())
    )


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
    return layout_of(scenario).names.index(body_of(scenario, table).location or "")


def locations_of(scenario: Scenario, names: Iterable[str]) -> list[int]:
    """Return the number of the location of each named species."""
    return [location_of(scenario, scenario.species[name]) for name in names]


def is_on_membrane(scenario: Scenario, table: Any) -> bool:
    """Return whether a species, crowders, a clamp or an action is on a membrane."""
    return body_of(scenario, table).location in scenario.membranes


def room_of(scenario: Scenario, table: Any) -> float:
    """Return the volume or area to which a table's concentration refers: that of its location and region."""
    if not has_locations(scenario):
        return region_volume(table.region, scenario.box)
    return layout_of(scenario).measure(location_of(scenario, table), part_of(table.region, scenario.box))


def describe_location(layout: Layout, location: int) -> str:
    """Return the name of a location as messages give it."""
    return layout.names[location] or (
        "the outer volume" if len(layout.names) - len(layout.membranes) > 1 else "the volume"
    )


def site_of(scenario: Scenario, direction: Direction) -> ReactionSite:
    """Return where a reaction happens, or raise `ExplainedError` if its locations do not touch."""
    return site_between(scenario, direction.equation, direction.table.location)


def site_between(scenario: Scenario, equation: Equation, given: str | None = None) -> ReactionSite:
    """Do as `site_of` does, for an equation and the `given` location of its reaction."""
    layout = layout_of(scenario)
    places = set(locations_of(scenario, equation.reactants + equation.products))
    places |= {layout.names.index(given)} if given else set()
    membranes, volumes = places & layout.membranes.keys(), places - layout.membranes.keys()
    if not membranes and len(volumes) == 1:
        return ReactionSite((), min(volumes))
    candidates = layout.membranes[min(membranes)] if membranes else range(len(layout.patches))
    patches = tuple(patch for patch in candidates if all(layout.side(patch, volume) for volume in volumes))
    if len(membranes) > 1 or not patches:
        named = " and ".join(describe_location(layout, each) for each in sorted(places))
        remedy = (
            "A reaction can join one membrane and the volumes on its two sides. Check each species' location."
        )
        raise ExplainedError(f"It joins {named}, which do not touch.", remedy)
    if len(equation.reactants) == 2 and not membranes & set(locations_of(scenario, equation.reactants)):
        fault = f"Neither reactant of {equation} is on the membrane at which it happens."
        raise ExplainedError(
            fault, "Let one of them bind to the membrane or cross it in a reaction of its own."
        )
    return ReactionSite(patches)
