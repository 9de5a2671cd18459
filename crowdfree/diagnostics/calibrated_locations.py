"""Warnings that the calibration of a scenario with locations reveals, before a run and after it."""

import math
from collections.abc import Iterator

from crowdfree.arrays import Floats
from crowdfree.calibration.located import LocatedCalibration
from crowdfree.diagnostics.calibrated_dynamics import doubtful_diffusion, doubtful_rates
from crowdfree.diagnostics.calibrated_space import close_walls
from crowdfree.diagnostics.form import OR_USE_EXPLICIT, USE_EXPLICIT, most_severe
from crowdfree.errors import Problem
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.reaction_zones import ZoneShape
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.locations import describe_location

TESTED_FRACTION = 0.42  # of discs. Beyond it, the calibration has not been compared with explicit ones.
FEWEST_PASSAGES = 5  # the times to pass a crowder that a run should last
MOST_AT_GAPS = 0.2  # κR/D; at 0.45, explicit discs slow adsorption by a further 13%
MOST_AT_PAIRS = 0.05  # the same for two discs; at 0.2, explicit discs take over 20% longer to merge
MOST_SHIFT = 0.05  # in ln γ, between the counts of a run and those of its calibration


def location_warnings(calibration: LocatedCalibration) -> list[Problem]:
    """Return the warnings about each volume, as for a scenario of its own, and those about each membrane."""
    warnings = [*_of_membranes(calibration), *_scarce_gaps(calibration), *_cramped_pairs(calibration)]
    for volume in calibration.volumes:
        (medium,), (effects,) = volume.media.media, volume.effects
        found = [*close_walls(medium), *doubtful_diffusion(volume, effects), *doubtful_rates(volume, effects)]
        # The volume's reactions have other numbers there.
        warnings += [
            Problem("reactions" if each.key.startswith("reactions") else each.key, each.fault, each.remedy)
            for each in found
        ]
    return most_severe(warnings)


def _of_membranes(calibration: LocatedCalibration) -> Iterator[Problem]:
    kinetics, simulation = calibration.kinetics, calibration.kinetics.scenario.simulation
    for location, fluid in calibration.fluids.items():
        if isinstance(fluid, DiscFluid) and fluid.fraction > TESTED_FRACTION:
            where = describe_location(kinetics.layout, location)
            fault = f"Discs fill {fluid.fraction:.2f} of {where}. Rates are tested up to 0.4 only."
            yield Problem("crowders", fault, USE_EXPLICIT)
    for name, own in calibration.species.items():
        key = f"species.{name}"
        if not kinetics.is_on_membrane(name):
            continue
        if own.trapped > 0.02:
            yield Problem(
                key, f"Fixed discs trap {own.trapped:.0%} of it, but here all move alike.", USE_EXPLICIT
            )
        if own.error > 2.5 * simulation.calibration_error and not calibration.is_estimate:
            yield Problem(
                key,
                f"Its long-time D is known to {own.error:.1%} only.",
                "Lower simulation.calibration_error.",
            )
        if step_count(simulation) * simulation.dt < FEWEST_PASSAGES * own.crossover / 4:
            fault = (
                f"It has its long-time D only from time {own.crossover:.2g} on, and is faster before. "
                "Here it has that from the start."
            )
            yield Problem(key, fault, f"Run for longer. {OR_USE_EXPLICIT}")


def _scarce_gaps(calibration: LocatedCalibration) -> Iterator[Problem]:
    """Warn of adsorption that is so fast that molecules are used up around the gaps among the discs."""
    kinetics = calibration.kinetics
    for direction, meeting in kinetics.meeting_of.items():
        for name in filter(kinetics.is_on_membrane, direction.equation.products):
            blocked = -math.expm1(calibration.species[name].log_insertion)
            reach = blocked * calibration.fluids[kinetics.location(name)].mean_radius
            if (
                meeting.shape == ZoneShape.LAYER
                and reach
                and direction.rate * reach > MOST_AT_GAPS * kinetics.diffusion(meeting.reactants[0])
            ):
                fault = (
                    "Diffusion to the gaps among the discs limits it, so the run makes it over 5% too fast."
                )
                yield Problem(f"{direction.path}.{direction.rate_key}", fault, USE_EXPLICIT)


def _cramped_pairs(calibration: LocatedCalibration) -> Iterator[Problem]:
    """Warn of two discs that react so fast that they must wait for room for their products."""
    kinetics = calibration.kinetics
    for direction, meeting in kinetics.meeting_of.items():
        if meeting.shape != ZoneShape.DISC or not direction.has_constant:
            continue
        fluid = calibration.fluids[kinetics.location(meeting.reactants[0])]
        radii = [kinetics.scenario.species[name].radius for name in meeting.reactants]
        if not (fluid.fraction and any(radii)):
            continue
        blocked = 1 - calibration.crowding.factor[kinetics.number[direction]] / fluid.contact_value(*radii)
        reactivity = kinetics.dilute_constant(direction) / (2 * math.pi * sum(radii))
        if blocked * reactivity * fluid.mean_radius > MOST_AT_PAIRS * sum(
            map(kinetics.diffusion, meeting.reactants)
        ):
            fault = "The wait for gaps among the discs limits it, so the run can make it over 5% too fast."
            yield Problem(f"{direction.path}.{direction.rate_key}", fault, USE_EXPLICIT)


def changed_fractions(calibration: LocatedCalibration, counts: Floats) -> Iterator[Problem]:
    """Warn of each location that a run's mean `counts` crowd more or less than the calibrated ones."""
    for location, shift in calibration.activity_shifts(counts).items():
        if shift > MOST_SHIFT:
            where = describe_location(calibration.kinetics.layout, location)
            fault = (
                f"The mean counts in {where} were not those of the calibration. "
                f"That changes an activity, and so equilibria, by {min(shift, 1):.0%} or more."
            )
            yield Problem("species", fault, f"Start nearer to the mean counts. {OR_USE_EXPLICIT}")
