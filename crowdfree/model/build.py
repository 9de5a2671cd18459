"""Make a model from a validated scenario."""

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.layout import Layout
from crowdfree.kinetics.corrected import run_kinetics
from crowdfree.kinetics.crowds import find_crowds, picks_at_random
from crowdfree.kinetics.localities import find_localities
from crowdfree.kinetics.mixing import reduced
from crowdfree.model.channels import build_channels, proposed_channels
from crowdfree.model.crowding import NO_CROWDING, build_crowding, build_medium
from crowdfree.model.reactions import Channel
from crowdfree.model.tables import Kinds, Lengthening, LocalRates, Model, Reservoir, UnitScale
from crowdfree.scenario import quantities
from crowdfree.scenario.amounts import (
    body_count,
    corners,
    has_exact_times,
    is_implicit,
    moves_as_point,
    part_of,
    simulates_crowders,
)
from crowdfree.scenario.locations import held_patches, layout_of, location_of, room_of, surface_patches
from crowdfree.scenario.logged import logged_directions
from crowdfree.scenario.schema import Clamp, Crowders, Scenario, Species


def build_model(scenario: Scenario, counts: Floats | None = None) -> Model:
    """Return the tables that an engine needs to run `scenario`.

    For the calibrated algorithm the result has no crowding yet: `crowdfree.simulation.prepare` adds that.
    `counts` are the typical ones of any well-mixed species: see `kinetics.mixing`.
    """
    layout, algorithm = layout_of(scenario), scenario.simulation.algorithm
    explicit, implicit = simulates_crowders(scenario), algorithm == "crowder-free"
    particles = reduced(scenario, counts)
    kinds = _kinds(particles, layout, scenario.crowders if explicit else [])
    channels, local_rates = _reactions(particles)
    counted = {name: scenario.regions[name] for name in scenario.output.regions}
    return Model(
        dt=float(scenario.simulation.dt),
        layout=layout,
        n_species=len(scenario.species),
        kinds=kinds,
        medium=build_medium(build_crowding(scenario) if implicit else NO_CROWDING, layout, kinds),
        channels=channels,
        finite_size=bool(kinds.radius[: len(scenario.species)].any()),
        all_pairs=scenario.simulation.neighbour_search == "all-pairs",
        max_particles=scenario.simulation.max_particles,
        units=_unit_scale(scenario),
        awaits_calibration=algorithm == "calibrated",
        exact_times=has_exact_times(scenario),
        is_implicit=is_implicit(scenario),
        local_rates=local_rates,
        clamps=tuple(_reservoir(scenario, each) for each in scenario.clamps),
        counted_regions={name: part_of(region, scenario.box) for name, region in counted.items()},
        counted_locations={
            name: location_of(scenario, region) for name, region in counted.items() if region.location
        },
        logged=tuple(logged_directions(scenario)),
        lengthening=Lengthening(*find_crowds(scenario), picks_at_random(scenario))
        if algorithm == "explicit" and kinds.radius.any()
        else None,
        mixed={
            number: each.count for number, each in enumerate(scenario.species.values()) if each.well_mixed
        },
    )


def _reservoir(scenario: Scenario, clamp: Clamp) -> Reservoir:
    count, patches = body_count(clamp, scenario.box), held_patches(scenario, clamp)
    concentration = (clamp.concentration or count / room_of(scenario, clamp)) if patches else 0.0
    species, part = list(scenario.species).index(clamp.species), part_of(clamp.region, scenario.box)
    return Reservoir(species, count, part, patches, float(concentration))


def _reactions(scenario: Scenario) -> tuple[tuple[Channel, ...], LocalRates | None]:
    """Return the channels that a run proposes, and the share that goes ahead in any localities."""
    kinetics, localities = run_kinetics(scenario), find_localities(scenario)
    if not localities.zones.parts or scenario.simulation.algorithm == "calibrated":
        return build_channels(kinetics), None
    channels, share = proposed_channels(
        [build_channels(kinetics.in_locality(each)) for each in localities.scenarios], 0
    )
    return channels, LocalRates(localities.zones, localities.of_zone, share[:, None])


def _unit_scale(scenario: Scenario) -> UnitScale | None:
    """Return the names and sizes of the scenario's units, or None if it states none."""
    if scenario.units is None:
        return None
    length, time = scenario.units.length, scenario.units.time
    nanometres = quantities.convert(f"1 {length}", quantities.LENGTH, "nm", "ns")
    return UnitScale(length, time, nanometres, quantities.convert(f"1 {time}", quantities.TIME, "nm", "ns"))


def walls(box: Domain, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the low and high flat walls, by axis, that enclose the cuboid from `low` to `high`.

    Along a periodic axis that the cuboid spans there are no walls, and the values are −∞ and +∞.
    """
    has_no_walls = box.periodic & (low <= 0) & (high >= box.size)
    return np.where(has_no_walls, -np.inf, low), np.where(has_no_walls, np.inf, high)


def _kinds(scenario: Scenario, layout: Layout, crowders: list[Crowders]) -> Kinds:
    """Return the table of kinds: the scenario's species, and then the explicit `crowders`.

    Every kind starts in its region. Crowders stay confined to theirs, but species may leave it.
    """
    entries: list[Species | Crowders] = [*scenario.species.values(), *crowders]
    box, location = layout.box, np.array([location_of(scenario, entry) for entry in entries], np.int64)
    true_radius = np.array([entry.radius for entry in entries])
    radius = true_radius * [not moves_as_point(scenario, entry) for entry in entries]
    is_bound = np.isin(location, list(layout.membranes))
    margin = (radius * ~is_bound)[:, None] * ~box.periodic  # a reflecting wall keeps the whole sphere inside
    parts = {kind: part_of(entry.region, scenario.box) for kind, entry in enumerate(entries)}
    regions = np.array([corners(entry.region, scenario.box) for entry in entries])
    first, last = box.low + margin, box.high - margin
    start_low, start_high = np.maximum(regions[:, 0], first), np.minimum(regions[:, 1], last)
    is_crowder = np.arange(len(entries)) >= len(scenario.species)
    is_walled = (is_crowder & ~is_bound)[:, None]
    low, high = walls(box, np.where(is_walled, start_low, first), np.where(is_walled, start_high, last))
    counts = [s.count for s in scenario.species.values()] + [body_count(c, scenario.box) for c in crowders]
    within = {
        kind: part
        for kind, part in parts.items()
        if not part.is_cuboid or (is_bound[kind] and part != layout.whole)
    }
    given = {kind: np.array(entry.positions) for kind, entry in enumerate(entries) if entry.positions}
    return Kinds(
        name=(*scenario.species, *(f"crowders.{index}" for index in range(len(crowders)))),
        location=location,
        radius=radius,
        step=np.sqrt(2 * np.array([entry.diffusion for entry in entries]) * scenario.simulation.dt),
        low=low,
        high=high,
        start_count=np.array(counts, np.int64),
        start_low=start_low,
        start_high=start_high,
        start_at={
            kind: layout.onto(location[kind], at) if is_bound[kind] else at for kind, at in given.items()
        },
        implicit_radius=true_radius - radius,
        start_within=within,
        enclosure={kind: part for kind, part in within.items() if is_crowder[kind]},
        passes={kind: own for kind, name in enumerate(scenario.species) if (own := _passed(scenario, name))},
    )


def _passed(scenario: Scenario, name: str) -> tuple[int, ...]:
    """Return the patches of the open surfaces that are transparent to a species."""
    surfaces = (key for key, each in scenario.surfaces.items() if name in (each.transparent or ()))
    return tuple(patch for key in surfaces for patch in surface_patches(scenario, key))
