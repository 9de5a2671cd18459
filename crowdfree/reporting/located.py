"""The tables in which `check` and `calibrate` show a scenario's locations and each conversion of a rate."""

import math
from typing import TYPE_CHECKING, Any

from crowdfree.kinetics.located.encounters import DILUTE, Encounters
from crowdfree.kinetics.located.hazards import Hazards
from crowdfree.physics.reaction_zones import ZoneShape
from crowdfree.reporting.terminal import print_table
from crowdfree.scenario import quantities
from crowdfree.scenario.locations import describe_location
from crowdfree.scenario.reactions import Direction
from crowdfree.scenario.schema import Scenario

if TYPE_CHECKING:
    from crowdfree.calibration.located import LocatedCalibration

_PLACES = {
    ZoneShape.ANYWHERE: None,
    ZoneShape.LAYER: "a layer",
    ZoneShape.DISC: "a disc",
    ZoneShape.BALL: "a ball",
    ZoneShape.HALF_BALL: "a half ball",
}


def print_locations(
    scenario: Scenario, values: dict[str, Any], calibration: "LocatedCalibration | None"
) -> None:
    """Print the locations, the species and the reactions, given the scenario's derived `values`."""
    kinetics = Hazards(scenario, scenario.simulation.dt, calibration.crowding if calibration else DILUTE)
    layout, units = kinetics.layout, scenario.units
    print_table(
        ("Location", "Volume", "Area", "Crowders", "φ", "Reactants fill"),
        (
            (
                describe_location(layout, number),
                each.get("volume"),
                each.get("area"),
                each["crowders"] or None,
                each["fraction"] or None,
                each["reactant_fraction"] or None,
            )
            for number, each in enumerate(values["locations"])
        ),
    )
    rows = []
    for (name, species), kind in zip(scenario.species.items(), values["kinds"], strict=False):
        dimension = quantities.SURFACE_DENSITY if kinetics.is_on_membrane(name) else quantities.CONCENTRATION
        density = quantities.show(species.count / layout.measure(kinetics.location(name)), dimension, units)
        where = describe_location(layout, kinetics.location(name))
        rows.append(
            (
                name,
                where,
                species.count,
                density,
                *(kind[key] or None for key in ("radius", "rms_step", "move_rejection")),
            )
        )
    print_table(("Species", "Location", "Count", "Concentration", "Radius", "RMS step", "P(reject)"), rows)
    print_table(
        (
            "Reaction",
            "Given as",
            "Constant",
            "Holds at",
            "Reacts in",
            "Of size",
            "Constant there",
            "Hazard per step",
        ),
        (_conversion(kinetics, direction) for direction in kinetics.directions),
    )


def _show(kinetics: Encounters, direction: Direction, value: float) -> str:
    on_membrane = list(map(kinetics.is_on_membrane, direction.equation.reactants))
    dimension = quantities.rate_constant_dimension(
        on_membrane, bool(kinetics.meeting_of[direction].site.patches)
    )
    return quantities.show(
        value, dimension if direction.has_constant else quantities.RATE, kinetics.scenario.units
    )


def _conversion(kinetics: Hazards, direction: Direction) -> tuple[Any, ...]:
    """Return a reaction's row. For two discs it has what their constant amounts to at their zone's size."""
    meeting, constant = kinetics.meeting_of[direction], kinetics.mass_action_constant(direction)
    zone, scale, there = kinetics.zone[meeting], None, None
    if meeting.shape == ZoneShape.DISC and meeting.has_constants and constant:
        scale, total = kinetics.scale(meeting), sum(map(kinetics.constant, meeting.directions))
        slowing = 1 + total * math.log(zone.reach / scale) / (
            2 * math.pi * kinetics.relative_diffusion(meeting)
        )
        there = (
            _show(kinetics, direction, constant / slowing)
            if slowing > 0 and kinetics.crowding is DILUTE
            else None
        )
    given = (str(direction.equation), direction.rate_key, _show(kinetics, direction, constant), scale)
    return *given, _PLACES[zone.shape], zone.reach or None, there, kinetics.hazard(direction)


def print_located_effects(calibration: "LocatedCalibration") -> None:
    """Print what the crowders do to each species, and the factor on each reaction's constant."""
    kinetics, units = calibration.kinetics, calibration.kinetics.scenario.units
    rows = []
    for name, own in calibration.species.items():
        free = kinetics.scenario.species[name].diffusion
        error = (
            ""
            if calibration.is_estimate or own.error < 1e-4
            else f" ± {own.diffusion / free * own.error:.2g}"
        )
        shown = (quantities.show(value, quantities.DIFFUSION, units) for value in (free, own.diffusion))
        rows.append(
            (
                name,
                *shown,
                f"{own.diffusion / free:.3g}{error}" if free else None,
                math.exp(-own.log_insertion),
            )
        )
    print_table(("Species", "Free D", "Long-time D", "Factor", "Activity coefficient"), rows)
    factors = [
        (each, calibration.crowding.factor.get(number, 1.0)) for each, number in kinetics.number.items()
    ]
    print_table(
        ("Reaction", "Constant without crowders", "Factor"),
        (
            (str(each.equation), _show(kinetics, each, kinetics.mass_action_constant(each)), factor)
            for each, factor in factors
        ),
    )
