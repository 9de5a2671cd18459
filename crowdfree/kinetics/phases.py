"""Forecast an experiment as *phases*: plain runs, each of which starts as an event leaves the cell.

The step, the exclusion and the warnings of an experiment are those that all of its phases call for. A phase's
scenario still lists the events, because they say where molecules are put, but nothing in it carries them out.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import Forecast, crowded_constants, solve_rate_equations
from crowdfree.kinetics.rate_equations import count_constants
from crowdfree.scenario.amounts import body_count, is_experiment, starting_counts
from crowdfree.scenario.conditions import Condition, parse_condition
from crowdfree.scenario.fields import AUTO
from crowdfree.scenario.locations import home_size
from crowdfree.scenario.partial import ReportedError, changed
from crowdfree.scenario.places import Place
from crowdfree.scenario.schema import Clamp, Event, Remove, Scenario
from crowdfree.scenario.settings import stages
from crowdfree.scenario.timing import occurrences

MOST_FOLLOWED = 16  # phases; the events after them are applied without the reactions in between
FOLLOWED_REPEATS = 4  # of one event; the trend that they show is then carried on to its last repeat
LOCAL_SHARE = 0.1  # if an event puts this share of a species in one place, all of it is taken to be there


class Phase(NamedTuple):
    """A part of a run, as a scenario with the counts at its start and with its length as the duration."""

    scenario: Scenario
    stage: int = 0  # its number in `scenario.settings.stages`
    event: int | None = None  # the one that begins it
    start: float = 0.0
    is_expected: bool = True  # False if the forecast does not come to it, although a run may
    course: Forecast | None = None  # its counts, if they have been forecast


def phases(scenario: Scenario) -> list[Phase]:
    """Return the phases of a scenario. One without events, clamps or a condition is its own only phase."""
    return _Forecaster(scenario).phases() if is_experiment(scenario) else [Phase(scenario)]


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


class _Forecaster:
    """Follows the counts of an experiment from event to event."""

    def __init__(self, scenario: Scenario) -> None:
        self._events, self._stages, self._names = scenario.events, stages(scenario), list(scenario.species)
        simulation = scenario.simulation
        self._conditions = {
            index: parse_condition(each.when) for index, each in enumerate(self._events) if each.when
        }
        self._stop = parse_condition(simulation.stop_when) if simulation.stop_when else None
        tables: list[Any] = [*scenario.clamps, *self._conditions.values(), self._stop]
        tables += [action for each in self._events for action in (each.remove, each.convert, each.add)]
        named = {table.species for table in tables if table} | {
            each.convert.into for each in self._events if each.convert
        }
        if not scenario.species.keys() >= named:
            raise ReportedError("species")
        # The length of a run that is given in automatic steps is not known yet.
        self._has_length = bool(simulation.duration or (simulation.steps and simulation.dt != AUTO))
        self._end = (
            simulation.duration or (simulation.steps or 0) * simulation.dt if self._has_length else 0.0
        )
        self._end = self._end or 2 * max((each.at or each.every or 0.0 for each in self._events), default=0.0)
        self._counts, self._stage, self._time = starting_counts(scenario), 0, 0.0
        self._placed: dict[str, Place] = {}
        self._history: dict[int, list[Floats]] = {}  # by event: the counts after each of its repeats

    def phases(self) -> list[Phase]:
        agenda = sorted(
            (time, index) for index, event in enumerate(self._events) for time in self._times(event)
        )
        found: list[Phase] = []
        last_event, is_over = None, False
        while not is_over and len(found) < MOST_FOLLOWED:
            while agenda and agenda[0][0] <= self._time:
                self._apply(last_event := agenda.pop(0)[1])
            phase = self._phase((agenda[0][0] if agenda else self._end) - self._time, last_event)
            wait, event = self._next_condition(phase.course)
            span = min(wait, phase.scenario.simulation.duration or 0.0)
            if span or not found:
                found.append(self._phase(span, last_event) if span == wait else phase)
            if phase.course:
                self._counts = np.array(
                    [np.interp(span, phase.course.time, each) for each in phase.course.counts.T]
                )
            self._time = self._time + span if span == wait else agenda[0][0] if agenda else self._end
            self._placed = {}
            if event is not None and span == wait:
                self._apply(last_event := event)
            else:
                is_over = span == wait or not agenda
        return found + list(self._unexpected([index for _, index in agenda], found))

    def _unexpected(self, timed: list[int], found: list[Phase]) -> Iterator[Phase]:
        """Yield phases for the events and the stages that the forecast has not come to."""
        span, after = max(self._end - self._time, self._end / MOST_FOLLOWED), []
        for index in (*timed, *self._conditions):
            self._apply(index)
            after.append((self._counts.sum(), index, self._counts.copy(), self._stage, dict(self._placed)))
        seen = {phase.stage for phase in found}
        if after:
            _, index, self._counts, self._stage, self._placed = max(after, key=lambda each: each[0])
            seen.add(self._stage)
            yield self._phase(span, index)._replace(is_expected=False)
        for self._stage in sorted(set(range(len(self._stages))) - seen):  # noqa: B020
            yield self._phase(span, self._stages[self._stage].event)._replace(is_expected=False)

    def _times(self, event: Event) -> list[float]:
        """Return the first times of an event that has no condition, and that come before the end."""
        if event.when or (first := event.every if event.at is None else event.at) is None:
            return []
        times = [
            first + repeat * (event.every or 0)
            for repeat in range(min(occurrences(event, self._end), FOLLOWED_REPEATS))
        ]
        return [time for time in times if time < self._end or not time]

    def _next_condition(self, course: Forecast | None) -> tuple[float, int | None]:
        """Return how long it takes until a condition holds, and its event, which is None for `stop_when`."""
        watched = [*self._conditions.items(), *([(None, self._stop)] if self._stop else [])]
        waits = [(first_time(condition, course), index) for index, condition in watched] if course else []
        return min(waits, key=lambda wait: wait[0], default=(math.inf, None))

    def _phase(self, span: float, event: int | None) -> Phase:
        """Return the phase that starts now and lasts for `span`, with its forecast."""
        scenario = self._stages[self._stage].scenario
        self._hold_clamps(scenario)
        species = {}
        for (name, each), count in zip(scenario.species.items(), self._counts.tolist(), strict=True):
            place = self._placed.get(name) or (Place(0, None) if self._time and each.diffusion else None)
            where = {"region": place.region, "positions": place.positions} if place else {}
            species[name] = changed(each, count=round(min(count, scenario.simulation.max_particles)), **where)
        plain = changed(scenario, species=species)
        if not span:
            return Phase(plain, self._stage, event, self._time)
        plain = changed(plain, simulation=changed(scenario.simulation, duration=span, steps=None))
        kinetics = Kinetics(plain, span / 1000)
        with np.errstate(all="ignore"):
            is_calibrated = scenario.simulation.algorithm == "calibrated"
            constants = crowded_constants(kinetics) if is_calibrated else count_constants(kinetics)
        if len(constants) and np.isfinite(constants).all():
            course = solve_rate_equations(kinetics, constants, span)
        else:
            counts = np.tile(starting_counts(plain), (2, 1))
            course = Forecast(self._names, np.array([0, span]), counts, 0 * counts, 0 * counts)
        return Phase(plain, self._stage, event, self._time, course=course)

    def _hold_clamps(self, scenario: Scenario) -> None:
        """Give clamped species their counts. A mobile one is taken to fill the box at its clamp's density."""
        for clamp in scenario.clamps:
            index, count = self._names.index(clamp.species), float(body_count(clamp, scenario.box))
            if clamp.region:
                spread = 1 / (self._share(clamp) or 1) if scenario.species[clamp.species].diffusion else 1
                count = max(count * spread, self._counts[index])
            self._counts[index] = count

    def _share(self, table: Remove | Clamp) -> float:
        """Return the share of its location that the region of an action or a clamp has."""
        scenario = self._stages[0].scenario
        return home_size(scenario, table.species, table.region) / (
            home_size(scenario, table.species) or math.inf
        )

    def _apply(self, index: int) -> None:
        """Do to the counts what an event does, on average."""
        event, counts = self._events[index], self._counts
        self._conditions.pop(index, None)
        self._stage = self._stages[self._stage].after.get(index, self._stage)
        for action in filter(None, (event.remove, event.convert)):
            there = counts[source := self._names.index(action.species)] * self._share(action)
            taken = there * (1 if action.fraction is None else action.fraction)
            taken = taken if action.count is None else min(action.count, counts[source])
            counts[source] -= taken
            if action is event.convert and event.convert:
                self._put(event.convert.into, taken, Place(0, action.region))
        if add := event.add:
            self._put(
                add.species,
                body_count(add, self._stages[0].scenario.box),
                Place(0, add.region, add.positions),
            )
        history = self._history.setdefault(index, [])
        history.append(counts.copy())
        if len(history) == FOLLOWED_REPEATS:
            self._counts = _carried_on(history, occurrences(event, self._end) - FOLLOWED_REPEATS)

    def _put(self, name: str, count: float, place: Place) -> None:
        self._counts[index := self._names.index(name)] += count
        if place.is_local and count >= LOCAL_SHARE * self._counts[index]:
            self._placed[name] = place


def _carried_on(history: list[Floats], repeats: int) -> Floats:
    """Return the counts after so many more repeats, if their changes go on shrinking as the last two did."""
    earlier, later = np.diff(history[-3:], axis=0)
    ratio = np.divide(later, earlier, out=np.zeros_like(later), where=earlier != 0).clip(0, 1 - 1e-9)
    return np.maximum(history[-1] + later * ratio * (1 - ratio**repeats) / (1 - ratio), history[-1])
