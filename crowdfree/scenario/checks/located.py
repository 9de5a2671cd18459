"""Check that particles fit in their locations, and that each reaction suits the locations that it joins."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.pairs import close_pairs
from crowdfree.physics.reaction_zones import zone_size
from crowdfree.scenario.amounts import bodies, body_count, part_of, simulates_crowders
from crowdfree.scenario.checks.packing import FREEZING, JAMMING
from crowdfree.scenario.locations import (
    body_of,
    describe_location,
    is_on_membrane,
    layout_of,
    location_of,
    room_of,
    site_of,
)
from crowdfree.scenario.partial import ExplainedError, attempt
from crowdfree.scenario.reactions import ROUNDING, Direction, all_directions
from crowdfree.scenario.schema import Scenario

DENSEST_DISCS = 0.6  # the highest area fraction. Equal discs begin to order at 0.70.
NEAR_MEMBRANE = 1e-3  # of the box's longest side: a given position that is no further off is moved onto it


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of a scenario whose layout is valid."""
    tables: dict[str, Any] = {
        **bodies(scenario),
        **{f"clamps.{at}": each for at, each in enumerate(scenario.clamps)},
    }
    for index, event in enumerate(scenario.events):
        actions = {key: vars(event).get(key) for key in ("remove", "convert", "add")}
        tables |= {f"events.{index}.{key}": action for key, action in actions.items() if action}
    for path, table in tables.items():
        for check in (_region, _positions, _conversion):
            yield from attempt(check, scenario, table, path)
    for direction in all_directions(scenario):
        if scenario.species.keys() >= {*direction.equation.reactants, *direction.equation.products}:
            yield from attempt(_reaction, scenario, direction)
    yield from attempt(_overlaps, scenario)
    yield from attempt(_exclusion, scenario)


def _region(scenario: Scenario, table: Any, path: str) -> Iterator[Problem]:
    if table.region and not room_of(scenario, table):
        where = describe_location(layout_of(scenario), location_of(scenario, table))
        yield Problem(f"{path}.region", f"It has no part of {where}.", "Let it reach that location.")


def _positions(scenario: Scenario, table: Any, path: str) -> Iterator[Problem]:
    if not vars(table).get("positions"):
        return
    layout, location, given = layout_of(scenario), location_of(scenario, table), np.array(table.positions)
    at = layout.onto(location, given) if location in layout.membranes else given
    is_in = layout.holds(location, at, body_of(scenario, table).radius * (1 - ROUNDING))
    is_in &= np.linalg.norm(at - given, axis=1) <= NEAR_MEMBRANE * layout.box.size.max()
    is_in &= part_of(table.region, scenario.box).grown(layout.slack).covers(at)
    if not is_in.all():
        first, where = int(is_in.argmin()), describe_location(layout, location)
        within = "on" if location in layout.membranes else "wholly in"
        fault = f"Position {first + 1}, {given[first].tolist()}, is not {within} {where}"
        yield Problem(
            f"{path}.positions",
            fault + (" and its region." if table.region else "."),
            "Move it, or check the location.",
        )


def _overlaps(scenario: Scenario) -> Iterator[Problem]:
    given = [(path, body) for path, body in bodies(scenario).items() if body.positions]
    for location in {body.location for _, body in given}:
        own = [
            (path, body.radius, at)
            for path, body in given
            if body.location == location
            for at in body.positions or ()
        ]
        paths, radius, position = map(np.array, zip(*own, strict=True))
        first, second = close_pairs(
            layout_of(scenario).box, position, radius * (1 - ROUNDING), position, radius * (1 - ROUNDING)
        )
        if (clashes := first < second).any():
            fault = (
                f"{position[second[clashes][0]].tolist()} overlaps {position[first[clashes][0]].tolist()}."
            )
            yield Problem(
                f"{paths[second[clashes][0]]}.positions",
                fault,
                "Keep centres at least the sum of the radii apart.",
            )


def _conversion(scenario: Scenario, table: Any, path: str) -> Iterator[Problem]:
    if (into := scenario.species.get(vars(table).get("into", ""))) and into.location != body_of(
        scenario, table
    ).location:
        yield Problem(
            f"{path}.into",
            "It is in another location, but a converted molecule stays where it is.",
            "Use remove and add.",
        )


def _reaction(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    try:
        site = site_of(scenario, direction)
    except ExplainedError as error:
        yield Problem(f"{direction.path}.equation", *error.args)
        return
    layout, table, key = layout_of(scenario), direction.table, f"{direction.path}.{direction.rate_key}"
    part, reactants = (
        part_of(table.region, scenario.box),
        [scenario.species[name] for name in direction.equation.reactants],
    )
    if table.region and not (
        layout.area(site.patches, part) if site.patches else layout.measure(site.volume, part)
    ):
        yield Problem(
            f"{direction.path}.region",
            "It has no part of where this reaction happens.",
            "Let it reach there.",
        )
    is_at_wall = bool(site.patches) and len(reactants) == 1 and not is_on_membrane(scenario, reactants[0])
    if is_at_wall and not direction.has_constant:
        yield Problem(
            key,
            "A molecule that meets a membrane has no rate per time.",
            f"Give {direction.rate_key}_constant, in length/time.",
        )
    elif is_at_wall and not reactants[0].diffusion:
        yield Problem(
            key,
            "Its reactant cannot move, and so never meets the membrane.",
            "Give it a diffusion coefficient.",
        )
    elif math.isinf(direction.rate) and not is_at_wall:
        yield Problem(
            key, "Only a membrane or a wall can take a molecule at every touch.", "Give a finite value."
        )
    elif len(reactants) == 2 and not direction.has_constant and any(each.radius for each in reactants):
        fault = "Where there are membranes or compartments, collisions are not counted."
        yield Problem(key, fault, "Give intrinsic_rate_constant or a rate constant.")
    elif (
        direction.is_intrinsic
        and len(reactants) == 2
        and not (table.distance or any(each.radius for each in reactants))
    ):
        yield Problem(
            f"{direction.path}.distance",
            "Missing for an intrinsic constant.",
            "Give the distance of contact, or radii.",
        )


def _exclusion(scenario: Scenario) -> Iterator[Problem]:
    simulation = scenario.simulation
    if (
        simulation.algorithm == "calibrated"
        and simulation.exclusion == "explicit"
        and any(each.radius for each in scenario.species.values())
    ):
        fault = "With membranes or compartments, the calibrated algorithm moves all molecules as points."
        yield Problem("simulation.exclusion", fault, 'Remove this key, or use algorithm = "explicit".')


def packing(scenario: Scenario) -> Iterator[Problem]:
    """Yield a problem for each location that its spheres or discs fill too densely."""
    layout = layout_of(scenario)
    for location in range(len(layout.names)):
        dimensions, filled = layout.dimensions(location), {}
        for path, body in bodies(scenario).items():
            if location_of(scenario, body) == location:
                filled[path] = (
                    body_count(body, scenario.box)
                    * zone_size(dimensions, body.radius)
                    / layout.measure(location)
                )
                if dimensions == 3 and any(
                    layout.patches[patch].radius <= body.radius and side > 0
                    for patch, side in layout.borders(location)
                ):
                    yield Problem(
                        f"{path}.radius",
                        f"It does not fit in {describe_location(layout, location)}.",
                        "Check the unit of length.",
                    )
        limit = DENSEST_DISCS if dimensions == 2 else FREEZING if simulates_crowders(scenario) else JAMMING
        if (fraction := sum(filled.values())) > limit:
            where = describe_location(layout, location)
            fault = f"They fill {fraction:.3f} of {where}, and the limit is {limit:.2g}."
            yield Problem(max(filled, key=filled.__getitem__), fault, "Use fewer or smaller ones.")
