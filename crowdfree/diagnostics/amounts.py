"""Checks of where crowders are, and of amounts that are rounded to whole particles."""

from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.model.crowding import build_crowding
from crowdfree.model.tables import Model
from crowdfree.physics import crowding
from crowdfree.scenario.amounts import bodies, part_of, simulates_crowders
from crowdfree.scenario.completion import tables_of
from crowdfree.scenario.locations import room_of
from crowdfree.scenario.partial import changed
from crowdfree.scenario.schema import Amount, Crowders, Scenario, Species

ROUNDING_TOLERANCE = 0.02  # the relative change of an amount that rounding may make without a warning


def crowder_places(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn where crowders are not where a user would expect them.

    Mobile crowders whose region is less than the box are held in it. Given positions are ignored by the
    algorithms that drop the crowders.
    """
    told = {part_of(None, scenario.box)}  # a region is named once, since a preset has many populations in it
    for table, crowders in zip(tables_of(scenario), scenario.crowders, strict=True):
        if crowders.diffusion > 0 and (part := part_of(crowders.region, scenario.box)) not in told:
            told.add(part)
            yield Problem(
                f"{table}.region",
                "These mobile crowders are held in their region; real ones would spread out of it.",
                "Set their diffusion to 0, unless something confines them in your system.",
            )
        if crowders.positions and not simulates_crowders(scenario):
            yield Problem(
                f"{table}.positions",
                f"{scenario.simulation.algorithm.capitalize()} spreads these crowders evenly over their "
                "region; only their number counts.",
                'Use algorithm = "explicit" if their places matter.',
            )


def uneven_crowding(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn that crowder-free does not thin out reactants where crowders are denser.

    The criterion is that the probability of rejecting a move differs between zones by over 1%.
    """
    slope = model.medium.rejection_slope
    if not np.allclose(slope, slope[0], rtol=0.01, atol=0):
        yield Problem(
            "simulation.algorithm",
            "Crowder-free slows reactants in a crowded region but does not exclude them from it.",
            'Use "calibrated" or "explicit" if concentrations by region matter.',
        )


def rounded_crowders(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn where a whole number of crowders misses their volume fraction by over ROUNDING_TOLERANCE."""
    crowders = build_crowding(scenario)
    actual = crowders.density.max(axis=0, initial=0) * crowding.sphere_volume(crowders.radius)
    for index, population in enumerate(scenario.crowders):
        asked = population.volume_fraction
        if asked and abs(actual[index] / asked - 1) > ROUNDING_TOLERANCE:
            yield Problem(
                f"{tables_of(scenario)[index]}.volume_fraction",
                f"It rounds to {crowders.count[index]:.0f} crowders, "
                f"which fill {actual[index]:.3g}, not {asked:g}.",
                "Enlarge the box or give a count.",
            )


def rounded_concentrations(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn where a concentration rounds to no particle, or is changed by over ROUNDING_TOLERANCE."""
    added = {f"events.{index}.add": event.add for index, event in enumerate(scenario.events) if event.add}
    clamped = {f"clamps.{index}": clamp for index, clamp in enumerate(scenario.clamps)}
    tables: dict[str, Species | Crowders | Amount] = {**bodies(scenario), **added, **clamped}
    for index, event in enumerate(scenario.events):
        for key, value in (event.set or {}).items():
            if (path := key.removesuffix(".concentration")) != key:
                tables[f"events.{index}.set.{path}"] = changed(tables[path], concentration=value)
    for path, body in tables.items():
        if body.concentration and not vars(body).get("membrane"):
            asked = body.concentration * room_of(scenario, body)
            count = round(asked)
            if not count or abs(count - asked) > ROUNDING_TOLERANCE * asked:
                fault = f"It amounts to {asked:.3g} molecules, which rounds to {count}."
                yield Problem(f"{path}.concentration", fault, "Enlarge the box or give a count.")
