"""Check the compartments and membranes, and that each key which names a location suits it.

All other checks of such a scenario need its layout, so they run only if these find nothing.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from crowdfree.errors import Problem
from crowdfree.geometry.layout import clearance
from crowdfree.geometry.patches import Hull
from crowdfree.scenario.equation import NAME_RULE, is_species_name
from crowdfree.scenario.locations import FACES, WALL, compartment_part, layout_of
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import has_locations
from crowdfree.scenario.regions import wrong_shape
from crowdfree.scenario.schema import ACTION_KEYS, Region, Scenario
from crowdfree.scenario.validation import closest_word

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
    for name, each in scenario.compartments.items():
        part = compartment_part(each)
        if min(each.size) < SMALLEST_SHARE * max(scenario.box.size):
            fault = f"It is under {SMALLEST_SHARE:g} of the box, which positions cannot resolve."
            yield Problem(f"compartments.{name}.size", fault, "Check its unit, or use a smaller box.")
        yield from wrong_shape(
            Region.model_construct(min=part.low, max=part.high, shape=each.shape), f"compartments.{name}"
        )


def _surfaces(scenario: Scenario) -> Iterator[Problem]:
    """Check that each membrane is on a wall that reflects or on one compartment."""
    box = scenario.box
    for name, membrane in scenario.membranes.items():
        key, known = f"membranes.{name}.on", [WALL, *FACES, *scenario.compartments]
        if not membrane.on or (len(membrane.on) > 1 and not set(membrane.on) <= set(FACES)):
            yield Problem(key, "It names no single surface.", "Give one name, or a list of faces.")
        for surface in membrane.on:
            if surface not in known:
                guess = closest_word(surface, known)
                remedy = (
                    f"Did you mean {guess!r}?"
                    if guess
                    else 'Give "wall", a face such as "z-", or a compartment.'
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
        if (location := keys.get("location")) is not None and location not in known:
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


def _crossings(scenario: Scenario) -> Iterator[Problem]:
    """Check that compartments are clear of each other and the wall, and that a surface has one membrane."""
    layout = layout_of(scenario)
    hulls = {
        layout.names[inner]: patch for patch, inner in zip(layout.patches, layout.inner, strict=True) if inner
    }
    walls = [patch for patch, inner in zip(layout.patches, layout.inner, strict=True) if not inner]
    for name, capsule in hulls.items():
        assert isinstance(capsule, Hull)
        margins = [*capsule.part.low, *(layout.box.size - capsule.part.high)]
        margins += [capsule.clearance_in(wall) for wall in walls if isinstance(wall, Hull)]
        if min(margins) <= 0:
            remedy = "Move it or make it smaller. The box starts at [0, 0, 0], and size is a diameter."
            yield Problem(f"compartments.{name}", "It touches or crosses the wall of the box.", remedy)
    for (first, one), (second, other) in combinations(hulls.items(), 2):
        if clearance(one, other) <= 0:
            remedy = "Put them apart, or one wholly inside the other."
            yield Problem(f"compartments.{second}", f"It touches or crosses {first}.", remedy)
    homes = {layout.names.index(vars(each).get("location") or "") for each in scenario.species.values()}
    for home in sorted(homes - set(layout.membranes)):
        inside = [layout.names[layout.inner[patch]] for patch, side in layout.borders(home) if side < 0]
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
