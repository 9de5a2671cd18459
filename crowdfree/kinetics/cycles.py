"""Recognise events that repeat in a forecast, and carry its counts across many of their cycles at once."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.scenario.schema import Event


class Moment(NamedTuple):
    """The forecast just after the events of one time."""

    time: float
    counts: Floats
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


def carried_on(ends: list[Moment], repeats: int) -> Floats:
    """Return the counts after so many more cycles, if their drift goes on shrinking as it did in the last."""
    periods = np.diff([each.time for each in ends])
    earlier, later = np.diff([each.counts for each in ends], axis=0) * (periods[1] / periods)[:, None]
    ratio = np.divide(later, earlier, out=np.zeros_like(later), where=earlier != 0).clip(0, 1 - 1e-9)
    return np.maximum(ends[-1].counts + later * ratio * (1 - ratio**repeats) / (1 - ratio), 0)
