"""Checks of the reactions within a membrane, and at its sites."""

import math
from collections.abc import Iterator

from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.membrane_limits import spots, surface_reactivities
from crowdfree.kinetics.membranes import OVER_ABSORBING, contact_of_constants, disc_scale
from crowdfree.kinetics.short_lived import pair_decay_rate
from crowdfree.model.tables import Model
from crowdfree.scenario.reactions import Direction, Meeting, side
from crowdfree.scenario.schema import Scenario

AS_POINTS = 0.42  # the measured factor in the error of `too_brief_for_points`
# A cluster of radius a, whose sites reach r into the volume, was measured to take so many times r/a more
# than a flat spot, if diffusion limits it.
PER_HEIGHT, MOST_BY_HEIGHT = 1.15, 0.05


def tall_clusters(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn of a small cluster of sites without a size, whose uptake depends on the reach that they get."""
    kinetics = Kinetics(scenario, model.dt)
    pairs = [each for each in kinetics.directions if kinetics.meeting(each) == Meeting.AT_SITE and each.rate]
    reactivities = surface_reactivities(kinetics) if pairs else {}
    for direction in (each for each in pairs if not kinetics.has_given_size(side(each.equation.reactants))):
        ligand, site = sorted(direction.equation.reactants, key=kinetics.is_bound)
        target, own = (ligand, kinetics.patches(direction)), scenario.species[site]
        if (
            not direction.has_constant
            or ligand in direction.kept
            or own.diffusion
            or not (own.region or own.positions)
        ):
            continue
        diffusion = RoughMedium(kinetics).diffusion(ligand) or math.inf
        # What a step adds to this least reach acts as the layer of a flat surface does.
        reach = OVER_ABSORBING * direction.rate / (2 * math.pi * diffusion)
        found = spots(scenario, target, reactivities[target], diffusion)
        per_reach = max((PER_HEIGHT * share / radius for radius, _, share in found), default=0.0)
        if own.count > 1 and (excess := per_reach * reach) > MOST_BY_HEIGHT:
            fault = (
                f"The sites {site} lie in a small cluster, and reach {reach:.2g} or more into the volume. "
                f"So it takes at least {min(excess, 1):.0%} more {ligand} than a flat spot as reactive would."
            )
            remedy = "Give the real distance or radii, or write the spot as a reaction with the surface."
            yield Problem(f"{direction.path}.{direction.rate_key}", fault, remedy)


def scale_dependent(kinetics: Kinetics, directions: list[Direction]) -> Iterator[Problem]:
    """Warn of two discs whose plain constant changes by over TOLERANCE if its scale is doubled."""
    pair, fastest = side(directions[0].equation.reactants), max(directions, key=lambda each: each.rate)
    is_plain = kinetics.has_zone(pair) and not contact_of_constants(kinetics.scenario, directions)
    if not is_plain or kinetics.pair_meeting(pair) != Meeting.IN_MEMBRANE:
        return
    constant = kinetics.pair_factor(pair) * sum(each.rate for each in directions if each.depletes)
    change = constant * math.log(2) / (2 * math.pi * sum(kinetics.pair(pair).diffusion) or math.inf)
    if change > TOLERANCE:
        fault = (
            f"Diffusion limits {' + '.join(pair)}, and in two dimensions no one constant then holds. This "
            f"one is taken to hold over a distance of {disc_scale(kinetics.scenario, directions):.2g}, and "
            f"changes by {change:.0%} if that doubles."
        )
        remedy = "Give intrinsic_rate_constant, with a distance or radii."
        yield Problem(f"{fastest.path}.{fastest.rate_key}", fault, remedy)


def too_brief_for_points(kinetics: Kinetics, directions: list[Direction]) -> Iterator[Problem]:
    """Warn of two discs that bind reversibly as points, and are lost within a few contact distances σ.

    With z = σ√(γ/D), their rates are off at any step by about AS_POINTS × z² × the share that rebinds.
    """
    pair, fastest = side(directions[0].equation.reactants), max(directions, key=lambda each: each.rate)
    if not (kinetics.has_zone(pair) and kinetics.pair_meeting(pair) == Meeting.IN_MEMBRANE):
        return
    if not any(each.rate for direction in directions for each in kinetics.undoing(direction)):
        return  # shortcuts give any other newborn pair its real fate
    is_calibrated = kinetics.scenario.simulation.algorithm == "calibrated"
    rate, diffusion = pair_decay_rate(kinetics, pair), sum(kinetics.pair(pair).diffusion)
    if not (rate and diffusion and kinetics.given_size(pair)) or (
        kinetics.contact(pair) and not is_calibrated
    ):
        return
    from scipy.special import k0e, k1e  # slow to import

    z = kinetics.given_size(pair) * math.sqrt(rate / diffusion)
    odds = kinetics.constant_while_alive(pair, math.inf) * k0e(z) / (2 * math.pi * diffusion * z * k1e(z))
    if (error := AS_POINTS * min(z, 1) ** 2 * odds / (1 + odds)) > TOLERANCE:
        fault = (
            f"{' and '.join(pair)} are so short-lived that their size matters, and they move as points. "
            f"So their reactions, and any that undo those, can be off by roughly {error:.0%} at any step."
        )
        yield Problem(
            f"{fastest.path}.{fastest.rate_key}", fault, 'Give them radii, and use algorithm = "explicit".'
        )
