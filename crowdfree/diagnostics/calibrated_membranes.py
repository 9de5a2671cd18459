"""Checks of whether a calibrated membrane gives reactions the speed that they have among explicit discs."""

import math
from collections.abc import Iterator

from crowdfree.calibration.calibrate import Calibration
from crowdfree.calibration.effects import Effects
from crowdfree.calibration.media import Medium
from crowdfree.diagnostics.form import USE_EXPLICIT
from crowdfree.errors import Problem
from crowdfree.scenario.locations import layout_of
from crowdfree.scenario.reactions import Meeting, side

TESTED_FRACTION = 0.42  # of discs. Beyond it, the calibration has not been compared with explicit ones.
MOST_AT_GAPS = 0.2  # κR/D; at 0.45, explicit discs slow adsorption by a further 13%
MOST_AT_PAIRS = 0.05  # the same for two discs; at 0.2, explicit discs take over 20% longer to merge


def crowded_membrane(calibration: Calibration, medium: Medium, effects: Effects) -> Iterator[Problem]:
    """Warn of discs that are denser than was tested, and of reactions that must wait for gaps among them."""
    kinetics, fluid = calibration.continuum, medium.whole
    species = dict(zip(kinetics.scenario.species, effects.species, strict=True))
    if fluid.fraction > TESTED_FRACTION:
        where = layout_of(kinetics.scenario).names[medium.location]
        fault = f"Discs fill {fluid.fraction:.2f} of {where}. Rates are tested up to 0.4 only."
        yield Problem("crowders", fault, USE_EXPLICIT)
    for direction, effect in zip(kinetics.directions, effects.reactions, strict=True):
        if calibration.location_of(direction) != medium.location or not fluid.fraction:
            continue
        key, reactants = f"{direction.path}.{direction.rate_key}", direction.equation.reactants
        diffusion = sum(
            kinetics.scenario.species[name].diffusion * species[name].motion.slowing for name in reactants
        )
        if kinetics.meeting(direction) == Meeting.AT_SURFACE:
            bound = filter(kinetics.is_bound, direction.equation.products)
            blocked = -math.expm1(min(species[name].log_insertion for name in bound))
            if blocked * direction.rate * fluid.mean_radius > MOST_AT_GAPS * diffusion:
                fault = (
                    "Diffusion to the gaps among the discs limits it, so the run makes it over 5% too fast."
                )
                yield Problem(key, fault, USE_EXPLICIT)
        elif kinetics.meeting(direction) == Meeting.IN_MEMBRANE and (contact := kinetics.contact(reactants)):
            blocked = 1 - effect.room / fluid.contact_value(
                *(kinetics.scenario.species[name].radius for name in reactants)
            )
            reactivity = direction.rate * kinetics.pair_factor(side(reactants)) / (2 * math.pi * contact)
            if blocked * reactivity * fluid.mean_radius > MOST_AT_PAIRS * diffusion:
                fault = (
                    "The wait for gaps among the discs limits it, so the run can make it over 5% too fast."
                )
                yield Problem(key, fault, USE_EXPLICIT)
