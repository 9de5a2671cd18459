"""Checks of the reactions within a membrane."""

import math
from collections.abc import Iterator

from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.membranes import contact_of_constants, disc_scale
from crowdfree.kinetics.short_lived import pair_decay_rate
from crowdfree.scenario.reactions import Direction, Meeting, side

AS_POINTS = 0.42  # the measured factor in the error of `too_brief_for_points`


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
