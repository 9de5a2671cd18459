"""From a scenario to a model."""

from dataclasses import dataclass

import numpy as np

from crowdfree.geometry import Box, Floats
from crowdfree.model.channels import build_channels
from crowdfree.model.tables import Kinds, Medium, Model, Units
from crowdfree.physics import crowding
from crowdfree.scenario import quantities
from crowdfree.scenario.continuous import kinetics_of
from crowdfree.scenario.packing import zones
from crowdfree.scenario.schema import (
    Crowders,
    Scenario,
    Species,
    corners,
    crowder_count,
    geometry,
    is_finite_size,
)


@dataclass(frozen=True)
class Crowding:
    """A scenario's crowder populations, whether or not they are simulated."""

    count: Floats
    radius: Floats
    cuts: list[Floats]  # the planes between zones of uniform density, along each axis
    density: Floats  # [zone, population]


def build_model(scenario: Scenario) -> Model:
    """For the calibrated algorithm this is only an outline, which a calibration completes."""
    box, algorithm = geometry(scenario.box), scenario.simulation.algorithm
    explicit, implicit = algorithm == "cichocki-hinsen", algorithm == "crowder-free"
    kinds = _kinds(scenario, box, scenario.crowders if explicit else [])
    return Model(
        dt=float(scenario.simulation.dt),
        box=box,
        n_species=len(scenario.species),
        kinds=kinds,
        medium=build_medium(build_crowding(scenario) if implicit else NO_CROWDING, kinds.radius),
        channels=build_channels(kinetics_of(scenario, scenario.simulation.dt)),
        finite_size=is_finite_size(scenario),
        all_pairs=scenario.simulation.neighbour_search == "all-pairs",
        max_particles=scenario.simulation.max_particles,
        units=_units(scenario),
        awaits_calibration=algorithm == "calibrated",
    )


def _units(scenario: Scenario) -> Units | None:
    if scenario.units is None:
        return None
    length, time = scenario.units.length, scenario.units.time
    nanometres = quantities.convert(f"1 {length}", quantities.LENGTH, "nm", "ns")
    return Units(length, time, nanometres, quantities.convert(f"1 {time}", quantities.TIME, "nm", "ns"))


def build_crowding(scenario: Scenario) -> Crowding:
    count = np.array([crowder_count(c, scenario.box) for c in scenario.crowders], float)
    regions = np.array([corners(c.region, scenario.box) for c in scenario.crowders]).reshape(-1, 2, 3)
    cuts, density_of_one = zones(scenario.box, regions[:, 0], regions[:, 1])
    return Crowding(count, np.array([c.radius for c in scenario.crowders]), cuts, density_of_one * count)


NO_CROWDING = Crowding(np.zeros(0), np.zeros(0), [np.zeros(0)] * 3, np.zeros((1, 0)))


def build_medium(crowders: Crowding, radii: Floats) -> Medium:
    density, size = crowders.density, crowders.radius
    smallest = np.where(density > 0, size, np.inf).min(axis=1, initial=np.inf)
    return Medium(
        cuts=tuple(crowders.cuts),
        rejection_slope=np.stack([crowding.rejection_slope(density, size, r) for r in radii], axis=1),
        insertion=np.stack([crowding.insertion_probability(density, size, r) for r in radii], axis=1),
        short_displacement=crowding.SHORT_DISPLACEMENT * smallest * (1 - 1e-9),  # σ/R = 0.1 is not short
    )


def walls(box: Box, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Walls around `low`..`high`, left out along a periodic axis that the range spans."""
    open_ = box.periodic & (low <= 0) & (high >= box.size)
    return np.where(open_, -np.inf, low), np.where(open_, np.inf, high)


def _kinds(scenario: Scenario, box: Box, crowders: list[Crowders]) -> Kinds:
    bodies: list[Species | Crowders] = [*scenario.species.values(), *crowders]
    radius = np.array([body.radius for body in bodies])
    margin = radius[:, None] * ~box.periodic  # a reflecting wall keeps the whole sphere inside
    regions = np.array([corners(body.region, scenario.box) for body in bodies])
    start_low, start_high = np.maximum(regions[:, 0], margin), np.minimum(regions[:, 1], box.size - margin)
    is_crowder = (np.arange(len(bodies)) >= len(scenario.species))[:, None]
    low, high = walls(
        box, np.where(is_crowder, start_low, margin), np.where(is_crowder, start_high, box.size - margin)
    )
    counts = [s.count for s in scenario.species.values()] + [crowder_count(c, scenario.box) for c in crowders]
    return Kinds(
        name=(*scenario.species, *(f"crowders.{index}" for index in range(len(crowders)))),
        radius=radius,
        step=np.sqrt(2 * np.array([body.diffusion for body in bodies]) * scenario.simulation.dt),
        low=low,
        high=high,
        start_count=np.array(counts, np.int64),
        start_low=start_low,
        start_high=start_high,
        start_at={k: np.array(body.positions) for k, body in enumerate(bodies) if body.positions},
    )
