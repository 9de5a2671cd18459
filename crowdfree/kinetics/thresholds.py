"""When a forecast count comes to fulfil a condition, by its drift or by its noise."""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import Forecast
from crowdfree.kinetics.rate_equations import RateEquations, count_constants
from crowdfree.scenario.conditions import NO_LIMIT, Condition

BURST_NOISE, BURST_ROUNDS = 3, 3  # in Poisson's standard deviations, and in reactions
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
    half, speed = (
        counts[row].clip(below, above),
        (counts[row] - counts[row - 1]) / np.diff(course.time)[row - 1],
    )
    earliest, whole = course.time[row - 1] + (np.array([half, round(half)]) - counts[row - 1]) / speed
    # A real count passes by a whole molecule. The mean may never do so, as when the last one decays.
    is_reached = whole >= course.time[-1] or abs(np.interp(whole, course.time, counts) - round(half)) < 0.1
    return float(min(whole, course.time[-1]) if is_reached else earliest)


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
        is_new = (is_spurred & is_novel) | has_turned | (np.abs(first - self._last) > 0.25)
        self._origin = np.where(is_new, first, self._origin)
        self._since = np.where(is_new, start, self._since)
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
    """Return the molecules per time by which reactions take a species on from this count, and back.

    The other species are at their `counts` or, if that gives more, where the main reaction onwards leaves
    them as it makes this count. A channel that is not closed, for example, is open.
    """
    network, alone = RateEquations(kinetics), counts.astype(float)
    alone[index := network.names.index(name)] = count
    own, sign = network.species == index, 1 if rises else -1
    with np.errstate(all="ignore"):
        constants = count_constants(kinetics)

        def changes(state: Floats) -> Floats:
            return (
                sign
                * (network.change * np.nan_to_num(network.fluxes(constants, state))[network.channel])[own]
            )

        found = [changes(alone)]
        if (usual := np.maximum(changes(counts), changes(alone))).max(initial=0) > 0:
            event = network.net(np.eye(1, len(constants), network.channel[own][usual.argmax()])[0])
            together = np.maximum(counts + event * (count - counts[index]) / (event[index] or math.inf), 0)
            together[index] = count
            found.append(changes(together))
    onwards, back = (np.maximum(each * np.array(found), 0).sum(axis=1).max() for each in (1, -1))
    return float(onwards), float(back)


def crossing_rate(kinetics: Kinetics, course: Forecast, condition: Condition) -> float:
    """Return how often Poisson's noise fulfils a condition at the end of a course that does not cross it."""
    chance, onwards, back = _on_the_brink(kinetics, course, condition)
    return chance * onwards if back > onwards / 2 else 0.0  # any other count only drifts


def noise_wait(kinetics: Kinetics, course: Forecast, condition: Condition) -> float:
    """Return the mean time until noise fulfils a condition. If the mean count does, it has just left it."""
    holds = condition.holds(round(course.counts[-1, course.names.index(condition.species)]))
    rate = (
        _on_the_brink(kinetics, course, condition)[1] if holds else crossing_rate(kinetics, course, condition)
    )
    return 1 / rate if rate else math.inf


def _on_the_brink(kinetics: Kinetics, course: Forecast, condition: Condition) -> tuple[float, float, float]:
    """Return the chance that a count is one short of its threshold, and its rates onwards and back."""
    mean = course.counts[-1, course.names.index(condition.species)]
    is_crossed = all(first_time(condition, course, truth) < math.inf for truth in (True, False))
    if is_crossed or not (mean > 0 and (found := threshold_of(condition, round(mean)))):
        return 0.0, 0.0, 0.0
    threshold, rises = found
    before = threshold - 1 if rises else threshold + 1
    onwards, _ = rates_at(kinetics, course.counts[-1], condition.species, before, rises)
    back = max(
        rates_at(kinetics, course.counts[-1], condition.species, each, rises)[1]
        for each in (before, threshold)
    )
    return math.exp(before * math.log(mean) - mean - math.lgamma(before + 1)), onwards, back


def burst_range(kinetics: Kinetics, counts: Floats, name: str) -> tuple[float, float]:
    """Return the least and the greatest level to which the noise of other species can drive a count.

    One open channel, for example, holds far more ions than the mean shows. Each round passes such levels on
    by one reaction.
    """
    network, noise = RateEquations(kinetics), 1 + BURST_NOISE * np.sqrt(counts)
    low, high = (least := np.maximum(counts - noise, 0)), (most := counts + noise)
    with np.errstate(all="ignore"):
        constants = count_constants(kinetics)
        for _ in range(BURST_ROUNDS):
            levels = [
                network.made(network.fluxes(constants, makers)) / network.loss_rates(constants, counts)
                for makers in (low, high)
            ]
            lowest, highest = (np.where(np.isfinite(each), each, counts) for each in levels)
            low, high = np.minimum(least, lowest), np.maximum(most, highest)
    index = network.names.index(name)
    return float(lowest[index]), float(highest[index])
