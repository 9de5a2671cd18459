"""Forecast an experiment as *phases*: plain runs, each of which starts as an event leaves the cell.

The step, the exclusion and the warnings of an experiment are those that all of its phases call for. A phase's
scenario still lists the events, because they say where molecules are put, but nothing in it carries them out.
"""

import math
from collections import Counter
from collections.abc import Iterator
from heapq import nlargest
from typing import Any, NamedTuple

import numpy as np

from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.cycles import Moment, carried_on, kind_of, last_cycles, safe_repeats
from crowdfree.kinetics.forecast import Forecast
from crowdfree.kinetics.mean_events import MeanEvents
from crowdfree.kinetics.thresholds import Approaches, first_time, noise_wait
from crowdfree.kinetics.whereabouts import clamp_spread, has_spread, taken_afresh
from crowdfree.scenario.amounts import (
    are_particles,
    body_count,
    is_experiment,
    known_duration,
    starting_counts,
)
from crowdfree.scenario.conditions import Condition, parse_condition
from crowdfree.scenario.fields import MOST_MOLECULES
from crowdfree.scenario.partial import ReportedError, changed
from crowdfree.scenario.places import Place
from crowdfree.scenario.reactions import all_directions
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import stages
from crowdfree.scenario.timing import first_due, last_due

# After MOST_FOLLOWED phases, and then after every few, the timed events that go on are taken at their mean
# rates, and from MOST_AWAITED on those with conditions too. Any that are left after MOST_PHASES are applied
# without the reactions in between.
FEW, MOST_FOLLOWED, MOST_AWAITED, MOST_PHASES = 8, 32, 80, 112
LONGEST_LEAP = 1 / 3  # of a run, across cycles of events that repeat, or with events at mean rates
# The share by which a count may drift in such a leap, if it reacts or takes up room. Timed events allow less
# to any count, because mean rates follow their drift better.
MOST_DRIFT, TIMED_DRIFT = 0.4, 0.05
LIKELY = 2  # mean waits must fit into the rest of a run, for noise to be expected to set an event off
LOCAL_SHARE = 0.1  # if an event puts this share of a species in one place, all of it is taken to be there


class Phase(NamedTuple):
    """A part of a run, as a scenario with the counts at its start and with its length as the duration."""

    scenario: Scenario
    stage: int = 0  # its number in `scenario.settings.stages`
    event: int | None = None  # the one that begins it
    start: float = 0.0
    is_expected: bool = True  # False if the forecast does not come to it, although a run may
    course: Forecast | None = None  # its counts, if they have been forecast
    repeats: int = 1  # how many phases it stands for, where the forecast leaps across cycles of events
    firings: float = 0.0  # how often events with conditions happen within it, at their mean rates
    # If a condition ends it: that, and how long its count has been on the way there.
    awaited: tuple[Condition, float] | None = None


def phases(scenario: Scenario) -> list[Phase]:
    """Return the phases of a scenario. One without events, clamps or a condition is its own only phase."""
    return _Forecaster(scenario).phases() if is_experiment(scenario) else [Phase(scenario)]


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
        latest = max((each.at or each.every or 0.0 for each in self._events), default=0.0)
        self._end = known_duration(simulation) or 2 * latest
        self._counts, self._stage, self._time = starting_counts(scenario), 0, 0.0
        self._errors = 0 * self._counts  # δ/Δt, which the steps have made so far: see `rate_equations`
        self._placed: dict[str, Place] = {}
        self._kinds = [kind_of(each) for each in self._events]
        # When each event is due next. One with a condition is there only while it repeats.
        self._due = {index: first_due(each) for index, each in enumerate(self._events) if not each.when}
        self._fired = Counter[int]()
        self._means = MeanEvents(self._stages, self._conditions)
        self._holding: set[int] = set()  # the events whose conditions have held since they last happened
        self._moments: list[Moment] = []
        self._switch: int | None = None  # the event with a `set` that noise has set off last, to end a phase
        self._approaches = Approaches(self._counts)
        reactants = {name for each in all_directions(scenario) for name in each.equation.reactants}
        self._matters = np.array(
            [name in reactants or each.radius > 0 for name, each in scenario.species.items()]
        )

    def phases(self) -> list[Phase]:
        found: list[Phase] = []
        fired, means, seen = self._carry_out(), self._means, frozenset[str]()
        for number in range(MOST_PHASES):
            if number >= MOST_FOLLOWED and number % FEW == 0:
                self._average(conditions_too=number >= MOST_AWAITED)
            if kinds := frozenset(self._kinds[index] for index in fired):
                self._moments.append(
                    Moment(self._time, self._counts.copy(), self._errors.copy(), kinds, len(found))
                )
                self._leap(found)
            if not self._go_through_phase(found, fired[-1] if fired else None, is_novel=not kinds <= seen):
                break
            fired, seen = self._carry_out(), seen | kinds
        unfired = [index for index in self._conditions if not self._fired[index]]
        again = [index for index, mean in means.rates.items() if mean.end >= self._end]
        adds = {
            index: add for index in means.rates if (add := self._events[index].add) and index not in again
        }
        again += nlargest(1, adds, lambda index: body_count(adds[index], self._stages[0].scenario.box))
        return found + list(
            self._unexpected([*(index for _, index in self._agenda()), *again, *unfired], found)
        )

    def _go_through_phase(self, found: list[Phase], begun_by: int | None, is_novel: bool) -> bool:
        """Add the phase that lasts until the next event or condition, and return whether the run goes on."""
        until = min((time for time, _ in self._agenda()), default=self._end)
        if self._means.rates:
            until = min(until, self._means.next_change(self._time), self._time + LONGEST_LEAP * self._end)
        phase = self._phase(max(until - self._time, 0.0), begun_by)
        wait, event = self._next_condition(phase.course)
        by_noise, switch = self._next_switch(phase)
        span = min(wait, by_noise, phase.scenario.simulation.duration or 0.0)
        self._switch = switch if span == by_noise != wait else None
        awaited = None if span != wait else self._stop if event is None else self._conditions[event]
        if course := phase.course:
            if awaited or self._switch is not None:
                phase, until = self._phase(span, begun_by), self._time + span
            # An event with a condition comes when the count is right, so what errs is its time.
            self._counts, self._errors = course.at(span), course.errors_at(span) * (not awaited)
            self._stage = self._means.settings(self._stage, self._time, span)[-1][1]
            taken = self._approaches.follow(course, self._time, span, is_novel)
            phase = phase._replace(awaited=awaited and (awaited, taken[self._names.index(awaited.species)]))
        if span or not found:
            found.append(phase)
        self._time, self._placed = until, {}
        if span == wait and event is not None:
            self._due[event] = self._time
            return bool(self._agenda())
        return span != wait and (bool(self._agenda()) or until < self._end)

    def _average(self, conditions_too: bool) -> None:
        """Stop following the events that have repeated, and give them their mean rates."""
        repeated = {
            index: times
            for index, times in self._fired.items()
            if times > 1 and (conditions_too or self._events[index].every)
        }
        self._means.take_over(self._time, self._end, repeated, self._agenda())
        self._due = {index: time for index, time in self._due.items() if index not in self._means.rates}

    def _agenda(self) -> list[tuple[float, int]]:
        """Return the next time of each event that is due before the end, in order."""
        return sorted(
            (time, index) for index, time in self._due.items() if time < self._end * (1 - 1e-9) or not time
        )

    def _carry_out(self) -> list[int]:
        """Apply the events that are due now or whose conditions become true, each once, and return them."""
        fired = [] if self._switch is None else [self._switch]
        for index in fired:
            self._apply(index)
        while True:
            for index, condition in self._means.watched(self._time).items():
                if not self._holds(condition):
                    self._holding.discard(index)
                    self._due.pop(index, None)
                elif index not in self._holding and index not in fired:
                    self._due[index] = self._time
                    self._holding.add(index)
            due = [index for time, index in self._agenda() if time <= self._time * (1 + 1e-9)]
            if not (due := [index for index in due if index not in fired]):
                return fired
            for index in due:
                if self._time <= last_due(self._events[index]):
                    self._apply(index)
                self._move_on(index, self._time)
            fired += due

    def _holds(self, condition: Condition) -> bool:
        return condition.holds(round(self._counts[self._names.index(condition.species)]))

    def _move_on(self, index: int, time: float) -> None:
        """Make an event due at its first repeat after this time, if it has one."""
        due = self._due.pop(index)
        if every := self._events[index].every:
            due += every * (math.floor((time - due) / every + 1e-6) + 1)
            self._due.update({index: due} if due <= last_due(self._events[index]) else {})

    def _leap(self, found: list[Phase]) -> None:
        """Leap across cycles like the last one, whose phases then stand for them too."""
        if not (cycles := last_cycles(self._moments)):
            return
        ends, kinds = cycles
        if not (period := self._time - ends[1].time) or ends[0].time == ends[1].time:
            return
        others = [
            each for index, each in self._means.watched(self._time).items() if self._kinds[index] not in kinds
        ]
        start, until = ends[1].phases, self._end_of_cycles(kinds, period)
        most = math.floor((until - self._time) / period) - 1
        is_timed = not any(self._kinds[index] in kinds for index in self._conditions)
        drift = np.where(self._matters | is_timed, TIMED_DRIFT if is_timed else MOST_DRIFT, math.inf)
        courses = [each.course for each in found[start:] if each.course]
        repeats = safe_repeats(ends, most, courses, [*others, *filter(None, [self._stop])], drift)
        if repeats < 2 or (self._stop and self._holds(self._stop)):
            return
        self._counts, self._errors = carried_on(ends, repeats).clip(0), carried_on(ends, repeats, "errors")
        self._time += repeats * period
        for index in (index for index in self._conditions if self._kinds[index] in kinds):
            self._fired[index] += repeats * sum(each.repeats for each in found[start:] if each.event == index)
        found[start:] = [each._replace(repeats=each.repeats * (1 + repeats)) for each in found[start:]]
        for time, index in self._agenda():
            if time <= self._time * (1 + 1e-9):
                self._stage = self._stages[self._stage].after.get(index, self._stage)
                self._move_on(index, self._time)
        # A slower cycle of other events may still be recognised around this one.
        now = ends[-1]._replace(time=self._time, counts=self._counts.copy(), errors=self._errors.copy())
        self._moments = [each for each in self._moments if not each.kinds <= kinds] + [now]

    def _end_of_cycles(self, kinds: frozenset[str], period: float) -> float:
        """Return the time up to which a leap may take only these kinds of events to repeat."""
        horizon, latest = min(self._end, self._time + LONGEST_LEAP * self._end + period), dict[str, float]()
        for index, event in enumerate(self._events):
            if self._kinds[index] in kinds and (event.when or (event.every and index in self._due)):
                if not event.when and abs(math.remainder(period, event.every or period)) > 1e-6 * period:
                    return self._time  # it has another period, so the cycles only seemed to be alike
                latest[self._kinds[index]] = last_due(event)
        for time, index in self._agenda():
            if (kind := self._kinds[index]) not in kinds:
                horizon = min(horizon, time)
            elif time <= (reached := latest.get(kind, self._time)) + 1.1 * period:
                latest[kind] = max(reached, time)  # events at single times go on with the cycle
        return min(
            horizon, self._means.next_change(self._time), *(latest.get(kind, self._time) for kind in kinds)
        )

    def _unexpected(self, events: list[int], found: list[Phase]) -> Iterator[Phase]:
        """Yield phases for the events and the stages that the forecast has not come to."""
        span, after = max(self._end - self._time, self._end / MOST_FOLLOWED), []
        if any(self._events[index].set and self._events[index].when for index in events):
            span = self._end  # noise may do that at the very start
        for index in events:
            self._apply(index)
            after.append((self._counts.sum(), index, self._counts.copy(), self._stage, dict(self._placed)))
        seen = {phase.stage for phase in found}
        if after:
            _, index, self._counts, self._stage, self._placed = max(after, key=lambda each: each[0])
            seen.add(self._stage)
            yield self._phase(span, index)._replace(is_expected=False)
        for self._stage in sorted(set(range(len(self._stages))) - seen):  # noqa: B020
            yield self._phase(span, self._stages[self._stage].event)._replace(is_expected=False)

    def _next_condition(self, course: Forecast | None) -> tuple[float, int | None]:
        """Return how long it takes until a condition holds, and its event, which is None for `stop_when`."""
        if not course:
            return math.inf, None
        waits: list[tuple[float, int | None]] = [
            (wait, index)
            for index, condition in self._means.watched(self._time).items()
            if index not in self._holding
            and self._time + (wait := first_time(condition, course)) <= last_due(self._events[index])
        ]
        waits += [(first_time(self._stop, course), None)] if self._stop else []
        return min(waits, key=lambda wait: wait[0], default=(math.inf, None))

    def _next_switch(self, phase: Phase) -> tuple[float, int | None]:
        """Return the mean wait until noise sets off an event that changes the stage, if that is likely to."""
        waits: list[tuple[float, int | None]] = []
        left = None if self._switch is None else self._conditions[self._switch].species
        for index, condition in self._means.watched(self._time).items():
            # A condition that the mean count fulfils is left only by the noise that has begun this phase.
            is_armed = index not in self._holding or condition.species == left
            if (
                phase.course
                and is_armed
                and self._stages[self._stage].after.get(index, self._stage) != self._stage
            ):
                wait = noise_wait(Kinetics(phase.scenario, 0.0), phase.course, condition)
                waits += [(wait, index)] * (LIKELY * wait < self._end - self._time)
        return min(waits, key=lambda wait: wait[0], default=(math.inf, None))

    def _phase(self, span: float, event: int | None) -> Phase:
        """Return the phase that starts now and lasts for `span`, with its forecast."""
        scenario = self._stages[self._stage].scenario
        self._hold_clamps(scenario)
        most = np.where(are_particles(scenario), scenario.simulation.max_particles, MOST_MOLECULES)
        counts, species = self._counts.clip(max=most).tolist(), {}
        for (name, each), count in zip(scenario.species.items(), counts, strict=True):
            place = self._placed.get(name) or (
                Place(0, None) if has_spread(scenario, name, self._time) else None
            )
            where = {"region": place.region, "positions": place.positions} if place else {}
            species[name] = changed(each, count=round(count), **where)
        plain = changed(scenario, species=species)
        if not span:
            return Phase(plain, self._stage, event, self._time)
        plain = changed(plain, simulation=changed(scenario.simulation, duration=span, steps=None))
        # The course starts from fractions of molecules, as rounding would pass for a drift.
        exact = {
            name: changed(each, count=count)
            for (name, each), count in zip(species.items(), counts, strict=True)
        }
        kinetics = Kinetics(changed(plain, species=exact), span / 1000)
        course, firings = self._means.course(kinetics, self._stage, self._time, span, self._errors)
        return Phase(plain, self._stage, event, self._time, course=course, firings=firings)

    def _hold_clamps(self, scenario: Scenario) -> None:
        """Give clamped species their counts. A mobile one has its clamp's density as far as it gets."""
        for clamp in scenario.clamps:
            index, count = self._names.index(clamp.species), float(body_count(clamp, scenario.box))
            if clamp.is_local:
                count = max(count * clamp_spread(scenario, clamp, self._end or math.inf), self._counts[index])
            self._counts[index], self._errors[index] = count, 0.0

    def _apply(self, index: int) -> None:
        """Do to the counts what an event does, on average."""
        event, counts = self._events[index], self._counts
        every = event.every if self._fired[index] else None
        self._fired[index] += 1
        self._stage = self._stages[self._stage].after.get(index, self._stage)
        for action in filter(None, (event.remove, event.convert)):
            there = counts[source := self._names.index(action.species)] * self._means.share(action, every)
            taken = there * (1 if action.fraction is None else action.fraction)
            adding = (self._events[each] for each in self._due if self._fired[each])
            taken += taken_afresh(self._stages[0].scenario, action, every, adding)
            taken = min(max(taken, 0.0) if action.count is None else action.count, counts[source])
            error = self._errors[source] * taken / (counts[source] or 1) * (action.count is None)
            counts[source] -= taken
            self._errors[source] -= error
            if action is event.convert and event.convert:
                self._put(event.convert.into, taken, Place(0, action.region))
                self._errors[self._names.index(event.convert.into)] += error
        if add := event.add:
            self._put(
                add.species,
                body_count(add, self._stages[0].scenario.box),
                Place(0, add.region, add.positions),
            )

    def _put(self, name: str, count: float, place: Place) -> None:
        self._counts[index := self._names.index(name)] += count
        if place.is_local and count >= LOCAL_SHARE * self._counts[index]:
            self._placed[name] = place
