"""Recognise events that repeat in a forecast, and carry its counts across many of their cycles at once."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.forecast import Forecast
from crowdfree.scenario.conditions import Condition
from crowdfree.scenario.schema import Event

FEW_MOLECULES = 30  # a lower peak counts as so many


class Moment(NamedTuple):
    """The forecast just after the events of one time."""

    time: float
    counts: Floats
    errors: Floats
    kinds: frozenset[str]  # of those events: see `kind_of`
    phases: int  # how many came before


def kind_of(event: Event) -> str:
    """Return a text that events share if they differ only in their times."""
    return repr((event.when, event.remove, event.convert, event.add, event.set))


def last_cycles(moments: list[Moment]) -> tuple[list[Moment], frozenset[str]] | None:
    """Return the three ends of the last two cycles and their kinds of events, if both had the same."""
    ends = [index for index, each in enumerate(moments) if each.kinds == moments[-1].kinds][-3:]
    if len(ends) < 3:
        return None
    earlier, later = (
        frozenset().union(*(each.kinds for each in moments[start + 1 : end + 1]))
        for start, end in (ends[:2], ends[1:])
    )
    return ([moments[index] for index in ends], later) if earlier == later else None


def carried_on(ends: list[Moment], repeats: int, field: str = "counts") -> Floats:
    """Return a field after so many more cycles, if its drift goes on shrinking as it did in the last."""
    periods = np.diff([each.time for each in ends])
    values = np.array([getattr(each, field) for each in ends])
    earlier, later = np.diff(values, axis=0) * (periods[1] / periods)[:, None]
    ratio = np.divide(later, earlier, out=np.zeros_like(later), where=earlier != 0).clip(0, 1 - 1e-9)
    return values[-1] + later * ratio * (1 - ratio**repeats) / (1 - ratio)


def safe_repeats(
    ends: list[Moment], most: int, courses: list[Forecast], conditions: list[Condition], drift: Floats
) -> int:
    """Return across how many cycles, up to `most`, the counts can be carried on.

    No count may change by more than its share `drift` of its peak meanwhile, as the cycles would then be
    others. Nor may any of the `conditions` change its truth at any moment of the `courses` of a cycle.
    """
    now, passed = ends[-1].counts, np.concatenate([each.counts for each in courses])
    allowed = drift * np.maximum(passed.max(axis=0), FEW_MOLECULES)
    low, high = np.maximum(now - allowed, -1), now + allowed
    for condition in conditions:
        column = courses[0].names.index(condition.species)
        least, greatest = condition.unchanged_within(round(now[column]))
        low[column] = max(low[column], least + now[column] - passed[:, column].min() if least else -1)
        high[column] = min(high[column], greatest + now[column] - passed[:, column].max())

    def is_too_far(repeats: int) -> bool:
        counts = carried_on(ends, repeats)
        return bool((((counts < low) | (counts > high)) & (np.abs(counts - now) > 0.5)).any())

    return bisect_left(range(1, most + 1), True, key=is_too_far)
