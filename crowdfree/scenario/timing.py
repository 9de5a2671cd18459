"""The steps at which events are due. An event happens at the first step that ends at its time or later."""

import math

from crowdfree.scenario.schema import Event

_SLACK = 1e-12  # relative, so that a time which is a multiple of dt on paper is one in floating point


def step_at(time: float, dt: float) -> int:
    """Return the first step that ends at `time` or later."""
    return math.ceil(time / dt * (1 - _SLACK))


def first_due(event: Event) -> float:
    """Return the first time of an event that has no condition: `at`, or else the end of its first period."""
    return (event.every or 0.0) if event.at is None else event.at


def last_due(event: Event) -> float:
    """Return the time after which an event does not happen, which may be infinite."""
    return math.inf if event.until is None else event.until * (1 + _SLACK)


def next_due(event: Event, dt: float, step: int, since: int = 0) -> tuple[int, float] | None:
    """Return the first step from `step` on at which an event is due, and its time, or None if there is none.

    An event with a condition is due at the step `since` which that has held, and repeats from there.
    """
    first = since * dt if event.when else first_due(event)
    repeats = max(math.floor(((step - 1) * dt - first) / event.every), 0) if event.every else 0
    while step_at(time := first + repeats * (event.every or 0), dt) < step:
        if not event.every:
            return None
        repeats += 1
    return None if time > last_due(event) else (step_at(time, dt), time)


def occurrences(event: Event, duration: float) -> int:
    """Return how often an event with a time happens in a run. One with a condition counts once."""
    if event.when or not event.every:
        return int((event.at or 0) <= duration)
    last = duration if event.until is None else min(event.until, duration)
    return max(math.floor((last - first_due(event)) / event.every + 1e-9) + 1, 0)
