"""The steps at which the events that have no condition are due next."""

import heapq
import math
from collections.abc import Sequence

from crowdfree.scenario.schema import Event
from crowdfree.scenario.timing import next_due


class Timetable:
    """The next step and time of each event that has a time, from `step` on."""

    def __init__(self, events: Sequence[Event], dt: float, step: int) -> None:
        self._events, self._dt = events, dt
        self._by_step: dict[int, dict[int, tuple[int, float]]] = {}
        self._steps: list[int] = []  # a heap
        for index, event in enumerate(events):
            if not event.when:
                self._enter(index, step)

    def _enter(self, index: int, step: int) -> None:
        if due := next_due(self._events[index], self._dt, step):
            if due[0] not in self._by_step:
                heapq.heappush(self._steps, due[0])
            self._by_step.setdefault(due[0], {})[index] = due

    def at(self, step: int) -> dict[int, tuple[int, float]]:
        """Return the step and the time of each event that is due at this step, by its number."""
        return self._by_step.get(step, {})

    def next_after(self, step: int) -> float:
        """Pass all events up to this step, and return the step of the next one, or infinity."""
        while self._steps and self._steps[0] <= step:
            for index in self._by_step.pop(heapq.heappop(self._steps)):
                self._enter(index, step + 1)
        return self._steps[0] if self._steps else math.inf
