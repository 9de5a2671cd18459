"""Events that a forecast does not follow one by one, and that act in it at their mean rates instead.

These are the events that only noise sets off, and those that go on for long without a regular cycle.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import Forecast, crowded_constants, solve_rate_equations
from crowdfree.kinetics.rate_equations import count_constants
from crowdfree.kinetics.thresholds import crossing_rate
from crowdfree.kinetics.travel import crossing_times, slowed_by_travel
from crowdfree.kinetics.whereabouts import exchange_with_sinks, is_sink, region_share, taken_afresh
from crowdfree.scenario.amounts import body_count, starting_counts
from crowdfree.scenario.conditions import NO_LIMIT, Condition
from crowdfree.scenario.partial import changed
from crowdfree.scenario.schema import Clamp, Convert, Event, Reaction, Remove, Scenario
from crowdfree.scenario.settings import Stage
from crowdfree.scenario.timing import first_due, last_due, occurrences

GROUPS = 8  # into which single events are put, if there are more of them
MOST_SETTINGS = 200  # of one event, from which the time spent in each stage is estimated


class MeanRate(NamedTuple):
    """How often an event happens, and between which times."""

    rate: float
    start: float
    end: float


def holds_back(event: Event, condition: Condition) -> bool:
    """Return whether an event works against its own condition, and so keeps a count near the threshold."""
    taken = {action.species for action in (event.remove, event.convert) if action}
    made = {event.add and event.add.species, event.convert and event.convert.into}
    name = condition.species
    return (name in taken and condition.low > 0) or (name in made and condition.high != NO_LIMIT)


class MeanEvents:
    """The events of a forecast that have been given mean rates, and the course of a phase with them."""

    def __init__(self, stages: Sequence[Stage], conditions: Mapping[int, Condition]) -> None:
        self._stages, self._events, self._conditions = stages, stages[0].scenario.events, conditions
        self.share = cache(partial(region_share, stages[0].scenario))
        self._crossing = cache(lambda stage: crossing_times(Kinetics(stages[stage].scenario, 0.0)))
        self.rates: dict[int, MeanRate] = {}  # by event

    def take_over(
        self, now: float, last: float, fired: Mapping[int, int], agenda: list[tuple[float, int]]
    ) -> None:
        """Give mean rates to events that have `fired` so often, and to single ones if many are to come."""
        for index, event in enumerate(self._events):
            if index in fired and index not in self.rates:
                rate = 1 / event.every if event.every and not event.when else fired[index] / (now or math.inf)
                self.rates[index] = MeanRate(rate, now, min(last_due(event), last))
        single = [(time, index) for time, index in agenda if not self._events[index].every]
        size = math.ceil(len(single) / GROUPS)
        for first in range(0, len(single), size) if len(single) > GROUPS else ():
            *group, (end, _) = single[first : first + size + 1]
            if end > (start := single[first][0]):
                self.rates |= {index: MeanRate(1 / (end - start), start, end) for _, index in group}

    def watched(self, now: float) -> dict[int, Condition]:
        """Return the conditions of the events that have no mean rate, and can still happen."""
        left = (index for index in self._conditions if index not in self.rates)
        return {index: self._conditions[index] for index in left if now <= last_due(self._events[index])}

    def next_change(self, now: float) -> float:
        """Return when the next mean rate begins or ends."""
        return min(
            (time for each in self.rates.values() for time in each[1:] if time > now), default=math.inf
        )

    def _active(self, now: float) -> dict[int, float]:
        return {index: rate for index, (rate, start, end) in self.rates.items() if start <= now < end}

    def settings(self, stage: int, start: float, span: float) -> list[tuple[float, int]]:
        """Return the stages through which these events lead from `stage`, with the times they begin."""
        timed = {index: self._events[index] for index in self._active(start) if index not in self._conditions}
        timed = {index: each for index, each in timed.items() if each.set}
        end = start + min([span, *(MOST_SETTINGS * each.every for each in timed.values() if each.every)])
        times = [
            (first_due(each) + number * (each.every or 0), index)
            for index, each in timed.items()
            for number in range(occurrences(each, start * (1 - 1e-7)), occurrences(each, end))
        ]
        found = [(start, stage)]
        for time, index in sorted(times):
            found.append((time, stage := self._stages[stage].after.get(index, stage)))
        return [*found, (end, stage)]

    def course(
        self, kinetics: Kinetics, stage: int, start: float, span: float, errors: Floats
    ) -> tuple[Forecast, float]:
        """Return the forecast of a phase, and how often events with conditions happen within it."""
        constants, active = self._constants(kinetics, self.settings(stage, start, span)), self._active(start)
        if not ((len(constants) or active or kinetics.scenario.clamps) and np.isfinite(constants).all()):
            counts = np.tile(starting_counts(kinetics.scenario), (2, 1))
            names = list(kinetics.scenario.species)
            return Forecast(names, np.array([0, span]), counts, 0 * counts + errors, 0 * counts), 0.0
        constants = slowed_by_travel(kinetics, constants, self._crossing(stage), start + span)
        rates = [(self._events[index], rate) for index, rate in active.items()]
        repeating = {index: each for index, each in self._conditions.items() if index in active}
        held = {each.species for index, each in repeating.items() if holds_back(self._events[index], each)}
        solve = partial(_solve, kinetics, constants, span, held=held, errors=errors)
        solve = partial(solve, share=self.share, whole_run=self._stages[0].scenario)
        course = solve(rates)
        firings, by_noise = sum(active[index] for index in repeating), []
        for index, condition in self.watched(start).items():
            firings += (rate := crossing_rate(kinetics, course, condition))
            # The limits on the step need the course of the watched count as it is without its event.
            event = self._events[index]
            if rate * span > 1 and event.add and event.add.species != condition.species:
                by_noise.append((changed(event, remove=None, convert=None), rate))
        return solve(rates + by_noise) if by_noise else course, firings * span

    def _constants(self, kinetics: Kinetics, settings: list[tuple[float, int]]) -> Floats:
        """Return the constants of the channels at the counts of `kinetics`, as a mean over these stages."""
        lengths, scenario = defaultdict[int, float](float), kinetics.scenario
        for (begins, stage), (ends, _) in pairwise(settings):
            lengths[stage] += max(ends - begins, 1e-300)
        constants_of = crowded_constants if scenario.simulation.algorithm == "calibrated" else count_constants
        others = (changed(self._stages[stage].scenario, species=scenario.species) for stage in [*lengths][1:])
        with np.errstate(all="ignore"):
            each = [constants_of(kinetics), *(constants_of(Kinetics(other, kinetics.dt)) for other in others)]
            return np.array([*lengths.values()]) / sum(lengths.values()) @ each


def _solve(
    kinetics: Kinetics,
    constants: Floats,
    span: float,
    rates: Sequence[tuple[Event, float]],
    held: set[str],
    errors: Floats,
    share: Callable[[Remove, float | None], float],
    whole_run: Scenario,
) -> Forecast:
    """Solve the rate equations with events that act as reactions, and with the counts of `held` constant."""
    scenario = kinetics.scenario
    more = [
        (text, rate * each) for event, rate in rates for text, each in _as_reactions(scenario, event, share)
    ]
    for event, rate in rates:
        for action in filter(None, (event.remove, event.convert)):
            if fresh := rate * taken_afresh(whole_run, action, event.every, (each for each, _ in rates)):
                more += [(f"0 -> {action.species}", -fresh)]
                more += [(f"0 -> {action.into}", fresh)] if isinstance(action, Convert) else []
    more += exchange_with_sinks(lasting := changed(scenario, simulation=whole_run.simulation))
    if more or held:
        reactions = [Reaction.model_construct(equation=text, rate=rate) for text, rate in more]
        clamps = [
            Clamp.model_construct(species=name, count=math.ceil(scenario.species[name].count))
            for name in held
        ]
        clamps += [each for each in scenario.clamps if not is_sink(lasting, each)]
        whole = changed(scenario, reactions=[*scenario.reactions, *reactions], clamps=clamps)
        kinetics, constants = Kinetics(whole, kinetics.dt), np.append(constants, [rate for _, rate in more])
    return solve_rate_equations(kinetics, constants, span, errors, exact=len(more))


def _as_reactions(
    scenario: Scenario, event: Event, share: Callable[[Remove, float | None], float]
) -> Iterator[tuple[str, float]]:
    """Yield the equations that do what an event does, each with its rate if that happens once per time."""
    for action in filter(None, (event.remove, event.convert)):
        taken = share(action, event.every) * (1 if action.fraction is None else action.fraction)
        if action.count is not None:
            taken = action.count / max(scenario.species[action.species].count + action.count, 1)
        # A species that is emptied again and again has, on average, what half an interval brings.
        rate = -math.log1p(-taken) if taken < 1 else 2.0
        yield f"{action.species} -> {vars(action).get('into', 0)}", rate
    if event.add:
        yield f"0 -> {event.add.species}", body_count(event.add, scenario.box)
