"""When a forecast count comes to fulfil a condition, by its drift or by its noise."""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import Forecast
from crowdfree.kinetics.rate_equations import RateEquations, count_constants
from crowdfree.scenario.conditions import NO_LIMIT, Condition

SPURRED = 10  # times its earlier speed: a count that changes so fast has been set going by an event


def first_time(condition: Condition, course: Forecast, truth: bool = True) -> float:
    """Return when the forecast count, rounded, first gives a condition this truth, or infinity if never."""
    counts = course.counts[:, course.names.index(condition.species)]
    if condition.holds(start := round(counts[0])) == truth:
        return 0.0
    low, high = condition.unchanged_within(start)
    below, above = low - 0.501, high + 0.501  # at 0.5 itself, it might be rounded back
    if not (row := int(np.argmax((counts <= below) | (counts >= above)))):
        return math.inf
    share = (counts[row].clip(below, above) - counts[row - 1]) / (counts[row] - counts[row - 1])
    return float(course.time[row - 1] + share * (course.time[row] - course.time[row - 1]))


class Approaches:
    """How long each count has been on its way, over phases whose events have had little to do with it."""

    def __init__(self, counts: Floats) -> None:
        self._origin, self._last = counts.copy(), counts.copy()
        self._since, self._speed = np.zeros_like(counts), np.zeros_like(counts)

    def follow(self, course: Forecast, start: float, span: float, is_novel: bool) -> Floats:
        """Go on through a phase, and return the time that each count has taken to get where that ends.

        A count sets out anew where an event changes it, turns it round or, the first time that such an event
        happens, makes it far quicker. A change that is within its noise tells nothing of that.
        """
        first, last = course.counts[0], course.at(span)
        covered = np.abs(last - first)
        is_spurred = (covered > SPURRED * self._speed * span) & (covered**2 > np.maximum(first, last))
        has_turned = (last - first) * (first - self._origin) < 0
        is_new = (is_spurred & is_novel) | has_turned | (first != self._last.round())
        self._origin, self._since = (
            np.where(is_new, first, self._origin),
            np.where(is_new, start, self._since),
        )
        self._last, self._speed = last, np.abs(last - course.at(0.9 * span)) / (0.1 * span or math.inf)
        at_this_speed = span * np.abs(last - self._origin) / np.maximum(covered, 1e-9)
        return np.maximum(np.minimum(at_this_speed, start + span - self._since), span)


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
