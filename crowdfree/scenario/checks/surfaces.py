"""Check open surfaces and the sides of their reactions, and the species to which surfaces are transparent."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.laying_out import shares_in_volumes
from crowdfree.geometry.patches import Sheet
from crowdfree.scenario.amounts import part_of
from crowdfree.scenario.checks.chemistry import unknown_species
from crowdfree.scenario.locations import (
    describe_location,
    held_patches,
    layout_of,
    location_of,
    patches_of,
    release_patches,
    surface_patches,
)
from crowdfree.scenario.partial import ExplainedError, attempt
from crowdfree.scenario.reactions import Direction, all_directions, has_locations, lives_on_membrane, side
from crowdfree.scenario.regions import every_region
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.spans import Span, volumes_of

WHOLLY = 0.995  # of an open surface, which must be inside the wall if its area matters
_PERMEATION = "Or give it a species on each side, and a reaction of permeation."


def layout_problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of where the open surfaces lie, and of the lists of transparent species."""
    for name in scenario.surfaces:
        yield from _place(scenario, name)
    for key in ("compartments", "surfaces"):
        for name, table in getattr(scenario, key).items():
            for each in table.transparent or ():
                path = f"{key}.{name}.transparent"
                yield from list(unknown_species(scenario, [each], path)) or _passing(scenario, each, path)


def _place(scenario: Scenario, name: str) -> Iterator[Problem]:
    layout, key = layout_of(scenario), f"surfaces.{name}"
    box, sheet = layout.box, layout.patches[surface_patches(scenario, name)[0]]
    assert isinstance(sheet, Sheet)
    shares = np.array(shares_in_volumes(layout, sheet))
    membrane = next(key for key, each in scenario.membranes.items() if each.on == (name,))
    tables: tuple[Any, ...] = (*scenario.species.values(), *scenario.reactions, *scenario.crowders)
    is_used = membrane in (*(each.location for each in tables), *(each.membrane for each in scenario.clamps))
    if (box.periodic & (np.less(sheet.part.low, 0) | np.greater(sheet.part.high, box.size))).any():
        yield Problem(key, "It crosses a periodic face of the box.", "Keep it within the box.")
    elif not shares.any():
        yield Problem(key, "No part of it is inside the wall.", "Move it, or check its unit.")
    elif (shares > 1 - WHOLLY).sum() > 1:
        crossed = " and ".join(describe_location(layout, each) for each in np.flatnonzero(shares).tolist())
        yield Problem(key, f"It lies in {crossed}.", "Keep it within one volume.")
    elif is_used and shares.sum() < WHOLLY:
        fault = f"Only {shares.sum():.0%} of it is inside the wall, but molecules live or react on it."
        yield Problem(key, fault, "Keep it within the wall.")


def _passing(scenario: Scenario, name: str, key: str) -> Iterator[Problem]:
    species, layout = scenario.species[name], layout_of(scenario)
    if lives_on_membrane(scenario, name):
        yield Problem(key, f"{name} lives on a membrane, and cannot leave that.", "Take it off this list.")
    elif key.startswith("compartments"):
        own = layout.members(location_of(scenario, species))
        passed = [
            at
            for at in own
            if name in (getattr(scenario.compartments.get(layout.names[at]), "transparent", None) or ())
        ]
        if any(layout.outer[layout.inner.index(each)] not in own for each in passed):
            fault = f"{name} is in no volume that this compartment borders."
            yield Problem(key, fault, "Give the outermost volume that it can reach as its location.")
        elif species.radius or any(location_of(scenario, each) in own for each in scenario.crowders):
            fault = f"{name} passes through, and so can have neither a radius nor crowders in its volumes."
            yield Problem(key, fault, f"Remove those. {_PERMEATION}")


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of the reactions that have sides, or species which pass through a surface."""
    usable = []
    for direction in all_directions(scenario):
        try:
            if scenario.species.keys() >= {*direction.stated.reactants, *direction.stated.products}:
                usable.append((direction, patches_of(scenario, direction)))
        except ExplainedError:  # which `membranes` reports
            continue
    found = [each for own in usable for each in attempt(_sides, scenario, *own)]
    yield from found
    if has_locations(scenario) and not found:
        yield from _mixed_sides(scenario, usable)
        for direction in (each for each, patches in usable if not patches):
            yield from _across_volumes(scenario, direction)
        yield from _regions_in_spans(scenario)
        for index, clamp in enumerate(scenario.clamps):
            if clamp.membrane in scenario.membranes and clamp.species in scenario.species:
                yield from _at_transparent(
                    scenario, [clamp.species], held_patches(scenario, clamp), f"clamps.{index}"
                )


def _sides(scenario: Scenario, direction: Direction, patches: tuple[int, ...]) -> Iterator[Problem]:
    table, path, stated = direction.table, direction.path, direction.stated
    if not (patches and layout_of(scenario).patches[patches[0]].is_open):
        for key in (each for each in ("side", "to") if getattr(table, each)):
            yield Problem(
                f"{path}.{key}", "This reaction is at no open surface.", "Remove it, or give one as location."
            )
    elif (
        table.to
        and direction.sides[0] != table.to
        and all(lives_on_membrane(scenario, each) for each in stated.products)
    ):
        yield Problem(f"{path}.to", "This reaction releases nothing.", "Remove it, or give side.")
    else:
        yield from _at_transparent(scenario, [*stated.reactants, *stated.products], patches, path)


def _at_transparent(
    scenario: Scenario, names: list[str], patches: tuple[int, ...], key: str
) -> Iterator[Problem]:
    for surface, table in scenario.surfaces.items():
        if set(surface_patches(scenario, surface)) & set(patches):
            for name in sorted(set(table.transparent or ()).intersection(names)):
                yield Problem(
                    key,
                    f"{name} passes through {surface} without noticing it.",
                    f"Take it off surfaces.{surface}.transparent.",
                )


def _mixed_sides(scenario: Scenario, usable: list[tuple[Direction, tuple[int, ...]]]) -> Iterator[Problem]:
    """Check that the reactions which share their trials have the same sides."""
    layout, taken = layout_of(scenario), defaultdict[tuple[str, ...], set[tuple[int, ...]]](set)
    usable = [(each, patches) for each, patches in usable if patches and layout.patches[patches[0]].is_open]
    for direction, patches in usable:
        reactants = side(direction.stated.reactants)
        if not all(lives_on_membrane(scenario, name) for name in reactants):
            others = taken[reactants] - {patches}
            if len(reactants) == 2 and others:
                fault = f"{' + '.join(reactants)} react on another side too, but a site has one way in."
                yield Problem(
                    f"{direction.path}.side",
                    fault,
                    "Give each way through its own species of site, or use a compartment.",
                )
            elif any(set(each) & set(patches) for each in others):
                fault = f"{reactants[0]} has one reaction on both sides here, and one on a single side."
                yield Problem(
                    f"{direction.path}.side", fault, "Write the first as one reaction for each side."
                )
            taken[reactants].add(patches)
    for direction, patches in usable:
        given = release_patches(scenario, direction) or patches
        for pair in (
            each for each in taken if len(each) == 2 and set(each) <= set(direction.stated.products)
        ):
            if given not in taken[pair]:
                fault = f"It leaves {' and '.join(pair)} together, but not on the side on which they react."
                yield Problem(
                    f"{direction.path}.side", fault, "Give it that side, or let it release another species."
                )


def _across_volumes(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    """Check that the products of a reaction in a volume can be wherever its reactants can meet."""
    species, (reactants, products) = scenario.species, (direction.stated.reactants, direction.stated.products)
    if len({species[name].location for name in (*reactants, *products)}) == 1:
        return
    shared = frozenset.intersection(*(volumes_of(species[name].location) for name in reactants or products))
    for name in products if reactants else ():
        if barred := sorted(shared - volumes_of(species[name].location)):
            fault = (
                f"{direction.stated} can happen in {barred[0] or 'the outer volume'}, where {name} cannot be."
            )
            yield Problem(f"{direction.path}.equation", fault, f"Let {name} pass through too.")
    if not reactants:
        yield Problem(
            f"{direction.path}.equation",
            "Its products can be in different volumes.",
            "Give each a source of its own.",
        )
    for name in (each for each in dict.fromkeys((*reactants, *products)) if species[each].well_mixed):
        fault = f"It reacts with a species that can be in other volumes, in {direction.stated}."
        yield Problem(f"species.{name}.well_mixed", fault, "Set it to false.")


def _regions_in_spans(scenario: Scenario) -> Iterator[Problem]:
    """Check that a region which names a volume of a span is just that volume, by its shape."""
    layout = layout_of(scenario)
    spanned = {
        each
        for own in scenario.species.values()
        if isinstance(own.location, Span)
        for each in own.location.volumes
    }
    for key, region in every_region(scenario):
        if region.location and region.location in spanned:
            volume = location_of(scenario, region)
            spans = (each for each, members in layout.spans.items() if volume in members)
            part = part_of(region, scenario.box)
            if any(layout.measure(each, part) > 1.01 * layout.measure(volume, part) for each in spans):
                fault = f"A species that passes through would count as in it beyond {region.location} too."
                yield Problem(f"{key}.location", fault, "Remove this key, and let the region's shape say it.")
