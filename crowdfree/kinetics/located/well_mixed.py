"""A scenario of one volume whose counts follow the same rate equations as those of one with locations.

It serves to forecast counts, and to find the limits that events and clamps set on the step.
"""

import math
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import solve_rate_equations
from crowdfree.kinetics.located.encounters import DILUTE, CrowdedValues, Encounters
from crowdfree.kinetics.phases import Phase, phases
from crowdfree.kinetics.rate_equations import count_constants
from crowdfree.physics.reaction_zones import ZoneShape, zone_size
from crowdfree.scenario.amounts import part_of, region_volume, starting_counts
from crowdfree.scenario.fields import AUTO
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import Direction, symmetry_factor
from crowdfree.scenario.schema import FORWARD_KEYS, REVERSE_KEYS, Region, Scenario
from crowdfree.scenario.settings import with_settings


def site_size(kinetics: Encounters, direction: Direction) -> float:
    """Return the area or the volume in which a reaction happens, within its region."""
    site, part = kinetics.meeting_of[direction].site, part_of(direction.table.region, kinetics.scenario.box)
    return (
        kinetics.layout.area(site.patches, part)
        if site.patches
        else kinetics.layout.measure(site.volume, part)
    )


def _slowing(kinetics: Encounters, direction: Direction) -> float:
    """Estimate the factor by which diffusion to a membrane, or in one, slows a reaction."""
    meeting = kinetics.meeting_of[direction]
    if meeting.shape not in (ZoneShape.LAYER, ZoneShape.DISC) or not meeting.has_constants:
        return 1.0
    total = sum(min(kinetics.constant(each), 1e100) for each in meeting.directions)
    area, diffusion = (
        kinetics.layout.area(meeting.site.patches),
        kinetics.relative_diffusion(meeting) or math.inf,
    )
    if meeting.shape == ZoneShape.LAYER:
        depth = kinetics.layout.measure(kinetics.location(meeting.reactants[0])) / area
        return 1 / (1 + total * depth / (3 * diffusion))
    molecules = max(sum(kinetics.scenario.species[name].count for name in meeting.reactants), 10)
    spacing = math.sqrt(area / molecules) / 2
    return 1 / (1 + total * max(math.log(spacing / kinetics.scale(meeting)), 0) / (2 * math.pi * diffusion))


def count_constant(kinetics: Encounters, direction: Direction) -> float:
    """Estimate c, where the events per time are c, c x or c x y for the counts x and y, without regions."""
    meeting, layout, reverse = kinetics.meeting_of[direction], kinetics.layout, kinetics.reverse(direction)
    constant = min(kinetics.constant(direction), 1e100) * min(
        _slowing(kinetics, each) for each in (direction, reverse or direction)
    )
    if not meeting.reactants:
        return constant * (site_size(kinetics, direction) if direction.has_constant else 1)
    room = layout.measure(kinetics.location(meeting.reactants[0]))
    if meeting.shape == ZoneShape.LAYER:
        return constant * layout.area(meeting.site.patches) / room
    if not meeting.is_pair:
        return constant
    if not direction.has_constant:
        constant *= zone_size(min(meeting.shape, 3), kinetics.contact(meeting)) / (
            1 + (meeting.shape == ZoneShape.HALF_BALL)
        )
        constant /= 1 + constant / kinetics.diffusion_limit(meeting)
    return constant / room / symmetry_factor(meeting.reactants)


def _speeds(scenario: Scenario, crowded: CrowdedValues) -> dict[str, float]:
    """Return the speed of each reaction of the well-mixed scenario, by its dotted key."""
    kinetics, volume, speeds = Encounters(scenario, crowded), region_volume(None, scenario.box), {}
    for direction in kinetics.directions:
        order = len(direction.equation.reactants)
        speeds[f"{direction.path}.{direction.keys[bool(order)]}"] = count_constant(
            kinetics, direction
        ) * volume ** (order == 2)
    return speeds


def well_mixed(scenario: Scenario, crowded: CrowdedValues = DILUTE) -> Scenario:
    """Return the scenario with all of its molecules as points in the whole box, and without crowders."""

    def thick(table: Any) -> Any:
        """Return a table whose region, if it is flat, goes through the whole box."""
        if not (table and table.region):
            return table
        low, high = np.array([table.region.min, table.region.max])
        low, high = np.where(low < high, low, 0), np.where(low < high, high, scenario.box.size)
        return changed(
            table, region=Region.model_construct(min=tuple(low), max=tuple(high), shape=table.region.shape)
        )

    speeds, events = _speeds(scenario, crowded), []
    for event in scenario.events:
        settings = {key: value for key, value in (event.set or {}).items() if key.startswith("clamps")}
        tables = {key.rpartition(".")[0] for key in event.set or {}}
        later = _speeds(with_settings(scenario, event.set), crowded) if event.set else {}
        settings |= {key: value for key, value in later.items() if key.rpartition(".")[0] in tables}
        events.append(
            changed(
                event,
                set=settings,
                **{key: thick(getattr(event, key)) for key in ("remove", "convert", "add")},
            )
        )
    unset = dict.fromkeys([*FORWARD_KEYS, *REVERSE_KEYS, "distance", "unbinding_distance", "location"])
    plain = dict.fromkeys(["location", "region", "positions", "concentration", "crowded_diffusion"]) | {
        "radius": 0.0
    }
    flat = changed(
        scenario,
        simulation=changed(scenario.simulation, algorithm="calibrated", exclusion="implicit"),
        species={name: changed(species, **plain) for name, species in scenario.species.items()},
        reactions=[thick(changed(reaction, **unset)) for reaction in scenario.reactions],
        clamps=list(map(thick, scenario.clamps)),
        events=events,
        crowders=[],
        membranes={},
        compartments={},
    )
    return with_settings(flat, speeds)


def forecast_phases(scenario: Scenario, crowded: CrowdedValues = DILUTE) -> list[Phase]:
    """Return the phases of the well-mixed scenario, with forecasts if the length of the run is known."""
    found, simulation = phases(well_mixed(scenario, crowded)), scenario.simulation
    duration = simulation.duration or (
        0 if simulation.dt == AUTO else (simulation.steps or 0) * simulation.dt
    )
    if found[0].course or not (duration and scenario.reactions):
        return found
    kinetics = Kinetics(found[0].scenario, duration / 1000)
    return [
        found[0]._replace(course=solve_rate_equations(kinetics, count_constants(kinetics), duration)),
        *found[1:],
    ]


def mean_counts(scenario: Scenario, crowded: CrowdedValues, event: int | None) -> Floats:
    """Return the forecast of each species' mean count, from an event or the start until values are set."""
    from scipy.integrate import trapezoid  # slow to import

    found, counts, weights = forecast_phases(scenario, crowded), [], list[float]()
    for phase in found[next((at for at, each in enumerate(found) if each.event == event), 0) :]:
        if weights and phase.event not in (None, event) and scenario.events[phase.event or 0].set:
            break
        length, course = phase.scenario.simulation.duration or 1.0, phase.course
        weights.append(length * (1 if phase.is_expected else 1e-9))
        if course and course.time[-1]:
            counts.append(trapezoid(course.counts, course.time, axis=0) / course.time[-1])
        else:
            counts.append(starting_counts(phase.scenario))
    return np.average(counts, axis=0, weights=weights)
