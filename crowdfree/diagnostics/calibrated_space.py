"""Checks of whether the box and its regions are wide enough for the uniform media of a calibrated run."""

from collections.abc import Iterator, Sequence

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.calibrate import Calibration
from crowdfree.calibration.media import Medium
from crowdfree.diagnostics.form import USE_EXPLICIT, RankedProblem
from crowdfree.errors import Problem
from crowdfree.geometry.domain import Domain
from crowdfree.model.reactions import Channel
from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import corners, part_of
from crowdfree.scenario.completion import tables_of
from crowdfree.scenario.locations import location_of
from crowdfree.scenario.steps import shorter_step

THINNEST_REGION = 5  # in crowder radii
LONGEST_REACH = 0.15  # of a step, or of the growth of a reaction distance, over the width of a region
NEGLIGIBLE_FRACTION = 0.05  # the volume fraction below which crowders hardly matter
MOST_WALL_AREA = 0.31  # per volume, times the crowders' radius: a cube or sphere under 20 radii across


def thin_regions(calibration: Calibration, model: Model, physical: Sequence[Channel]) -> Iterator[Problem]:
    """Warn of each region of crowders that is too thin for a uniform medium, or for the time step.

    - It, or a gap beside it, is under THINNEST_REGION crowder radii across.
    - A step along one axis, or the amount by which a reaction distance has grown, exceeds LONGEST_REACH of
      its width. `physical` holds the channels before they grew.
    """
    scenario = calibration.continuum.scenario
    regions = np.array([corners(crowders.region, scenario.box) for crowders in scenario.crowders])
    growths = [
        effective.distance - max(given.distance, model.kinds.true_radius[list(given.reactants)].sum())
        for effective, given in zip(model.channels, physical, strict=True)
        if not given.patches
    ]
    for table, crowders, (low, high) in zip(tables_of(scenario), scenario.crowders, regions, strict=True):
        is_beside = model.kinds.location == location_of(scenario, crowders)
        reach = max([model.as_moved.kinds.step[is_beside].max(initial=0), *growths])
        # It is infinite if the region fills the box. On a membrane, its depth says nothing.
        width = np.where(high - low < model.box.size, high - low, np.inf).min()
        if is_bound := crowders.location in scenario.membranes:
            patches = model.layout.membranes[location_of(scenario, crowders)]
            width = model.layout.spot_radius(patches, part_of(crowders.region, scenario.box))
        # A rounded region comes close to its neighbours only in a point or a line.
        is_rounded = crowders.region and crowders.region.shape != "cuboid"
        gap = np.inf if is_rounded or is_bound else _narrowest_gap(model.box, low, high, regions)
        for what, length in (("It", width), ("A gap beside it", gap)):
            if (radii := length / crowders.radius) < THINNEST_REGION:
                fault = f"{what} is {radii:.2g} crowder radii across, too thin for a uniform fluid."
                yield RankedProblem(f"{table}.region", fault, USE_EXPLICIT, -radii)
        if (excess := reach / width / LONGEST_REACH) > 1:
            fault = f"Steps or reaction distances are too long to resolve the region of {table}."
            remedy = shorter_step(model.dt, 0.9 / excess**3, would_auto_do=False)
            yield RankedProblem("simulation.dt", fault, remedy, excess)


def close_walls(medium: Medium, model: Model) -> Iterator[Problem]:
    """Warn if the layers that crowders form at walls take up much of a medium.

    The criterion is that crowders fill over NEGLIGIBLE_FRACTION, and that the walls' area per volume times
    the crowders' radius exceeds MOST_WALL_AREA.
    """
    crowders = medium.crowders
    if crowders.fraction > NEGLIGIBLE_FRACTION and medium.walls * crowders.mean_radius > MOST_WALL_AREA:
        fault = "The walls are so close together that crowders form layers instead of a uniform fluid."
        key = f"compartments.{model.layout.names[medium.location]}.size" if medium.location else "box.size"
        yield Problem(key, fault, USE_EXPLICIT)


def _narrowest_gap(box: Domain, low: Floats, high: Floats, regions: Floats) -> float:
    """Return the narrowest gap from the region `low`..`high` to a wall, or ahead to one of `regions`.

    Periodic images count, its own among them. Where it touches there is no gap, and without any gap the
    result is infinite.
    """
    gaps = np.where(box.periodic, 0, [low - box.low, box.high - high]).ravel().tolist()
    for other_low, other_high in regions:
        overlaps = (low < other_high) & (other_low < high)
        ahead = np.where(box.periodic, (other_low - high) % box.size, other_low - high)
        # Two regions face each other along an axis if they overlap along the other two.
        gaps += [gap for axis, gap in enumerate(ahead) if np.delete(overlaps, axis).all()]
    return min((gap for gap in gaps if gap > 1e-9 * box.size.min()), default=np.inf)
