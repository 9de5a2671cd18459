"""Checks of the reactions within a membrane."""

import math
from collections.abc import Iterator

from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.membranes import disc_scale
from crowdfree.scenario.reactions import Direction, Meeting, side


def scale_dependent(kinetics: Kinetics, directions: list[Direction]) -> Iterator[Problem]:
    """Warn of two discs whose plain constant changes by over TOLERANCE if its scale is doubled."""
    pair, fastest = side(directions[0].equation.reactants), max(directions, key=lambda each: each.rate)
    is_plain = kinetics.has_zone(pair) and not any(each.is_intrinsic for each in directions)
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
