"""Add the tables of its locations and reactions to the model of a scenario with membranes or compartments."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from crowdfree.geometry.patches import Shell
from crowdfree.kinetics.located.encounters import DILUTE, CrowdedValues, Meeting
from crowdfree.kinetics.located.hazards import Hazards
from crowdfree.kinetics.located.landing import Landing, find_landings, site_weight
from crowdfree.kinetics.located.well_mixed import site_size
from crowdfree.kinetics.products import kept_reactants
from crowdfree.model.located_tables import Arrival, LocatedTables, Sequel, Trigger
from crowdfree.model.tables import Channel, Daughter, Model
from crowdfree.physics import crowding
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.reaction_zones import Anchor, ZoneShape
from crowdfree.scenario.amounts import body_count, part_of
from crowdfree.scenario.locations import layout_of, location_of
from crowdfree.scenario.reactions import Direction
from crowdfree.scenario.schema import Scenario

ATTEMPTS = 30  # of an irreversible reaction, to put its products inside their locations


def with_locations(model: Model, scenario: Scenario, crowded: CrowdedValues = DILUTE) -> Model:
    """Return `model`, which has the scenario's kinds and no reactions, with those and with its locations."""
    kinetics, layout, kinds = Hazards(scenario, model.dt, crowded), layout_of(scenario), model.kinds
    entries: list[Any] = [*scenario.species.values(), *scenario.crowders][: len(kinds.name)]
    location = np.array([location_of(scenario, entry) for entry in entries], np.int64)
    step = np.append(list(map(kinetics.step, scenario.species)), kinds.step[model.n_species :])
    stride = step.copy()
    for membrane, (first, *_) in layout.membranes.items():
        if isinstance(capsule := layout.patches[first], Shell) and not capsule.half_length:
            stride[location == membrane] *= 1 - (step[location == membrane] / capsule.radius) ** 2 / 12
    slope, room = np.array(
        [rejection_and_room(scenario, *each) for each in zip(location, kinds.radius, strict=True)]
    ).T
    start_at = {
        kind: layout.onto(location[kind], at) if location[kind] in layout.membranes else at
        for kind, at in kinds.start_at.items()
    }
    triggers = [each for meeting in kinetics.meetings.values() for each in _triggers(kinetics, meeting)]
    sequels = [
        _sequel(kinetics, direction, dict(zip(kinds.name, room, strict=True)))
        for direction in kinetics.directions
    ]
    start = tuple(part_of(entry.region, scenario.box) for entry in entries)
    return replace(
        model,
        kinds=replace(kinds, step=step, start_at=start_at),
        channels=tuple(_channel(kinetics, *each) for each in zip(kinetics.directions, sequels, strict=True)),
        located=LocatedTables(
            layout,
            location,
            stride,
            slope,
            start,
            np.array([crowded.start_radius.get(name, 0.0) for name in kinds.name]),
            tuple(triggers),
            tuple(sequels),
        ),
    )


def crowders_in(scenario: Scenario, location: int) -> list[tuple[float, float, float]]:
    """Return the radius, the D and the number per volume or area of each population in a location."""
    size = layout_of(scenario).measure(location)
    own = [each for each in scenario.crowders if location_of(scenario, each) == location]
    return [(each.radius, each.diffusion, body_count(each, scenario.box) / size) for each in own]


def rejection_and_room(scenario: Scenario, location: int, radius: float) -> tuple[float, float]:
    """Return crowder-free's rejection slope and insertion probability, or 0 and 1 for another algorithm."""
    if scenario.simulation.algorithm != "crowder-free" or not (crowders := crowders_in(scenario, location)):
        return 0.0, 1.0
    if location in layout_of(scenario).membranes:
        discs = DiscFluid.of(crowders)
        return discs.rejection_slope(radius), math.exp(discs.log_insertion(radius, correction=0))
    size, _, density = np.array(crowders).T
    return float(crowding.rejection_slope(density, size, radius)), float(
        crowding.insertion_probability(density, size, radius)
    )


def _numbers(kinetics: Hazards, names: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(map(list(kinetics.scenario.species).index, names))


def _triggers(kinetics: Hazards, meeting: Meeting) -> list[Trigger]:
    """Return the trigger of an encounter or, for sources, one for each. There is none if it never ticks."""
    (patches, volume), layout, zone = meeting.site, kinetics.layout, kinetics.zone[meeting]
    channels = [kinetics.number[each] for each in meeting.directions if kinetics.hazard(each)]
    trigger = Trigger(_numbers(kinetics, meeting.reactants), zone, patches, volume, tuple(channels), 0.0)
    if not meeting.reactants:
        sources = []
        for channel in channels:
            part = part_of((direction := kinetics.directions[channel]).table.region, kinetics.scenario.box)
            piece = (
                sum(layout.patches[each].area_about(part) for each in patches)
                if patches
                else np.ptp(layout.span(volume, part), axis=0).prod()
            )
            hazard = (
                kinetics.hazard(direction)
                * piece
                / (1 if direction.has_constant else site_size(kinetics, direction))
            )
            sources.append(replace(trigger, channels=(channel,), hazard=float(hazard), source=part))
        return sources
    least = 1.0
    if (
        zone.shape in (ZoneShape.LAYER, ZoneShape.HALF_BALL)
        and layout.side(patches[0], kinetics.location(meeting.reactants[0])) > 0
    ):
        least = (
            max(
                1 - (zone.reach + kinetics.radius(meeting.reactants[0])) / layout.patches[patches[0]].radius,
                0.1,
            )
            ** 2
        )
    hazard = sum(map(kinetics.hazard, meeting.directions)) / least
    return [replace(trigger, hazard=hazard, least_stretch=least)] if channels else []


def _sequel(kinetics: Hazards, direction: Direction, room: dict[str, float]) -> Sequel:
    offset, landings = find_landings(kinetics, direction)
    weight, species = site_weight(kinetics, direction), kinetics.scenario.species

    def needs_room(landing: Landing) -> bool:
        """Return whether a product does not simply take the place of a reactant that is as large."""
        place = weight if landing.anchor == Anchor.SITE else landing.anchor.value
        if landing.share * offset.reach or place not in range(len(direction.equation.reactants)):
            return True
        old, new = species[direction.equation.reactants[int(place)]], species[landing.species]
        return old.location != new.location or new.radius > old.radius

    return Sequel(
        kinetics.meeting_of[direction].site,
        kinetics.hazard(direction),
        weight,
        offset,
        tuple(Arrival(_numbers(kinetics, each[:1])[0], *each[1:]) for each in landings),
        1 if kinetics.reverse(direction) else ATTEMPTS,
        math.prod(room[each.species] for each in landings if needs_room(each)),
    )


def _channel(kinetics: Hazards, direction: Direction, sequel: Sequel) -> Channel:
    """Return what results and their analysis know of a reaction."""
    table = direction.table
    return Channel(
        equation=str(direction.equation),
        reactants=_numbers(kinetics, direction.equation.reactants),
        kept=kept_reactants(direction),
        daughters=tuple(Daughter(each.species) for each in sequel.arrivals),
        probability=sequel.hazard,
        distance=kinetics.zone[kinetics.meeting_of[direction]].reach,
        products=_numbers(kinetics, direction.equation.products),
        region=part_of(table.region, kinetics.scenario.box) if table.region else None,
    )
