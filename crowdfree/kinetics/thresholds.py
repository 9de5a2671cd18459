"""When a forecast count comes to fulfil a condition, by its drift or by its noise."""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import Forecast
from crowdfree.kinetics.rate_equations import RateEquations, count_constants
from crowdfree.scenario.conditions import NO_LIMIT, Condition


def first_time(condition: Condition, course: Forecast, truth: bool = True) -> float:
    """Return when the forecast count, rounded, first gives a condition this truth, or infinity if never."""
    counts = course.counts[:, course.names.index(condition.species)]
    if condition.holds(start := round(counts[0])) == truth:
        return 0.0
    low, high = condition.unchanged_within(start)
    beyond = np.maximum(low - counts, counts - high) - 0.501  # at 0.5 itself, it might be rounded back
    if not (row := int(np.argmax(beyond >= 0))):
        return math.inf
    return float(np.interp(0, beyond[row - 1 : row + 1], course.time[row - 1 : row + 1]))


def threshold_of(condition: Condition, count: int) -> tuple[int, bool] | None:
    """Return the nearest count that fulfils a condition, and whether counts rise to it, if there is one."""
    low, high = condition.unchanged_within(count)
    if (low, high) == (0, NO_LIMIT):
        return None
    if condition.holds(count):
        return (low, True) if low else (high, False)
    return (high + 1, True) if high != NO_LIMIT else (low - 1, False)


def rates_at(kinetics: Kinetics, counts: Floats, name: str, count: int, rises: bool) -> tuple[float, float]:
    """Return the molecules per time by which reactions take a species on from this count, and back."""
    network, counts = RateEquations(kinetics), counts.copy()
    counts[index := network.names.index(name)] = count
    with np.errstate(all="ignore"):
        fluxes = np.nan_to_num(network.fluxes(count_constants(kinetics), counts))
    changes = (network.change * fluxes[network.channel])[network.species == index] * (1 if rises else -1)
    return float(changes[changes > 0].sum()), float(-changes[changes < 0].sum())


def crossing_rate(kinetics: Kinetics, course: Forecast, condition: Condition) -> float:
    """Return how often Poisson's noise fulfils a condition at the end of a course that does not cross it."""
    mean = course.counts[-1, course.names.index(condition.species)]
    is_crossed = all(first_time(condition, course, truth) < math.inf for truth in (True, False))
    if is_crossed or not (mean > 0 and (found := threshold_of(condition, round(mean)))):
        return 0.0
    threshold, rises = found
    before = threshold - 1 if rises else threshold + 1
    onwards, back = rates_at(kinetics, course.counts[-1], condition.species, before, rises)
    chance = math.exp(before * math.log(mean) - mean - math.lgamma(before + 1))
    return chance * onwards if back > onwards / 2 else 0.0  # any other count only drifts
