"""The limits that the conditions of events and `stop_when` set on the step, after which they are tested."""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import Forecast
from crowdfree.kinetics.limits import Limit
from crowdfree.kinetics.mean_events import holds_back
from crowdfree.kinetics.phases import Phase
from crowdfree.kinetics.thresholds import burst_range, first_time, rates_at, threshold_of
from crowdfree.scenario.conditions import Condition, parse_condition

STEPS_TO_CONDITION = 100  # the fewest before a condition is expected to hold
MOST_RETURNS = 0.03  # the chance in a step that a count which has just passed a threshold is back behind it
NEAR_THRESHOLD = 8  # in Poisson's standard deviations: noise may take a count so far from its forecast


def condition_limits(kinetics: Kinetics, phase: Phase) -> Iterator[Limit]:
    """Resolve the time until a condition holds or, if noise decides that, the moments when it does."""
    scenario, course = kinetics.scenario, phase.course
    if not (course and (kinetics.directions or scenario.clamps)):
        return
    watched = [(f"events.{index}.when", each.when, each) for index, each in enumerate(scenario.events)]
    for key, text, event in (*watched, ("simulation.stop_when", scenario.simulation.stop_when, None)):
        if not text:
            continue
        condition = parse_condition(text)
        start = course.counts[0, course.names.index(condition.species)]
        # An event that changes molecules happens again each time that noise takes the count back and forth.
        acts = event is not None and bool(event.add or event.remove or event.convert)
        found = threshold_of(condition, round(start))  # a condition that never holds is reported elsewhere
        if not found or (condition.holds(round(start)) and not acts):
            continue
        counts_all = event is not None and acts and not holds_back(event, condition)
        for longest, moments in _of_noise(kinetics, course, phase.start, condition, *found, counts_all):
            yield Limit(longest, key, f"the {moments} in which {text} may hold")
        is_far = not phase.is_expected and (start - found[0]) ** 2 > found[0]
        wait = first_time(condition, course) if is_far else math.inf
        wait = phase.awaited[1] if phase.awaited and phase.awaited[0] == condition else wait
        if 0 < wait < math.inf:
            reason = f"the time until {text}, at least {STEPS_TO_CONDITION} steps"
            yield Limit(wait / STEPS_TO_CONDITION, key, reason)


def _of_noise(
    kinetics: Kinetics,
    course: Forecast,
    start: float,
    condition: Condition,
    threshold: int,
    rises: bool,
    counts_all: bool,
) -> Iterator[tuple[float, str]]:
    """Yield the step that sees noise take a count over its threshold, if it can, and words for those moments.

    `counts_all` says whether every crossing matters, and not only the first of a burst.
    """
    counts = course.counts[:, course.names.index(condition.species)]
    row = int(np.abs(counts - threshold).argmin())
    onwards, back = rates_at(kinetics, course.counts[row], condition.species, threshold, rises)
    is_near = abs(counts[row] - threshold) <= 1 + NEAR_THRESHOLD * math.sqrt(max(threshold, counts[row]))
    if not back:
        return
    if is_near or np.ptp(np.sign(counts - threshold)):
        # A count that passes by drift crosses late by the time that it takes to drift through its noise.
        drifting = math.inf if back >= onwards else 2 * back / (onwards - back) ** 2
        is_by_noise = back > onwards / 2 or math.isinf(first_time(condition, course))
        if is_by_noise and drifting > (start + course.time[row]) / STEPS_TO_CONDITION:
            yield MOST_RETURNS / back, "brief moments"
        return
    lowest, highest = burst_range(kinetics, course.counts[row], condition.species)
    if lowest < threshold < highest:
        yield MOST_RETURNS / back * (1 if counts_all else math.sqrt(threshold + 1)), "bursts"
