"""Run an engine from one event to the next, and end the run when its condition holds."""

import math
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.base import Engine, EngineState, OuterEngine, RunawayError
from crowdfree.engines.factory import EngineFactory
from crowdfree.engines.vectorized.edits import Editor
from crowdfree.experiments.actions import change_model, change_molecules
from crowdfree.experiments.mixed_regions import MixedRegions
from crowdfree.experiments.timetable import Timetable
from crowdfree.kinetics.rate_equations import net_changes
from crowdfree.model.tables import Model
from crowdfree.results.logs import Firings
from crowdfree.scenario.conditions import NO_LIMIT, Condition, parse_condition
from crowdfree.scenario.reactions import all_directions
from crowdfree.scenario.settings import Stage
from crowdfree.scenario.timing import next_due

NOT_HOLDING = -1  # in place of the step since which a condition has held
# Engines are kept for when their stage returns, unless their particles cost more than making them anew.
MOST_IDLE, MOST_IDLE_PARTICLES = 4, 50_000


class Experiment(OuterEngine):
    """An engine with a scenario's events. `models` are by stage, and `engine` runs the present one.

    After an event, the engine takes the new particles or is made anew from its state, with the same result
    as when a run is resumed. `seeds` are that of the engines and that of the events, whose random numbers
    depend on it and on the step alone.

    Call `begin` at step 0, or else `restore`. `EngineState.protocol` holds the stage and then, for each
    event, the step since which its condition has held. It is empty without events.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        models: Sequence[Model],
        engine: Engine,
        make_engine: EngineFactory,
        seeds: Sequence[np.random.SeedSequence],
    ) -> None:
        scenario = stages[0].scenario
        self._scenario, self._models, self._make_engine, self._seeds = scenario, models, make_engine, seeds
        self._conditions = {
            index: parse_condition(each.when) for index, each in enumerate(scenario.events) if each.when
        }
        self._stop = parse_condition(text) if (text := scenario.simulation.stop_when) else None
        self._stages, self._stage = stages, 0
        self._since = np.full(len(scenario.events), NOT_HOLDING)
        self._timetable = Timetable(scenario.events, engine.model.dt, 0)
        self._firings: list[list[int]] = []  # each has the fields of `Firings` after the time
        self._logs = []
        self._mixed_regions: dict[int, MixedRegions] = {}  # by stage
        self._idle: dict[int, Engine] = {}  # by the identity of their models: those of earlier stages
        self._next_due: float = math.inf  # the step of the next event, unless a condition changes first
        self.has_stopped = False  # whether `stop_when` holds
        self._seen = np.zeros(0, np.int64)  # the counts after the last events or change of a condition
        self._jumps = dict.fromkeys(scenario.species, 1)  # the most by which one reaction changes each count
        for direction in all_directions(scenario):
            for name, change in net_changes(direction).items():
                self._jumps[name] = max(self._jumps[name], abs(change))
        self._use(engine)

    def _use(self, engine: Engine) -> None:
        self._engine, self.model, self.tally = engine, engine.model, engine.tally

    def take_firings(self) -> list[Firings]:
        """Return the events that have happened since this was last called."""
        columns, self._firings = np.array(self._firings, np.int64).T, []
        return [Firings(columns[0] * self.model.dt, *columns)] if columns.size else []

    def state(self) -> EngineState:
        state = self._engine.state()
        return state._replace(protocol=np.append(self._stage, self._since)) if len(self._since) else state

    def restore(self, state: EngineState) -> None:
        """Go on from `state`. The engine must be new, and have the model of the state's stage."""
        if len(state.protocol) != len(self.state().protocol):
            raise ValueError("This is not the state of these events.")
        self._engine.restore(state)
        self._stage, self._since = state.stage, state.protocol[1:].copy()
        self._look_ahead()

    def begin(self) -> None:
        """Fill the clamps, and carry out the events that are due at step 0."""
        self._act(bool(self.model.clamps))

    def advance(self, steps: int, every: int = 0, deadline: float = math.inf) -> Ints:
        """Run as `Engine.advance` says, but not beyond `stop_when`. Rows follow their step's events."""
        last_step, rows = self.step + steps, [self._empty_rows(0, 0)]
        try:
            while self.step < last_step and not self.has_stopped:
                steps = int(min(last_step, self._next_due)) - self.step
                rows.append(self._with_mixed_regions(self._engine.advance(steps, every, deadline)))
                if self.step == self._next_due or self._engine.is_beyond_watched():
                    has_row = every and self.step % every == 0
                    rows[-1] = rows[-1][:-1] if has_row else rows[-1]
                    self._act()
                    rows += [self.row()[None]] if has_row else []
                if self._is_overdue(deadline):
                    break
        except RunawayError as error:
            error.rows = np.concatenate([*rows, getattr(error, "rows", rows[0])])
            raise
        return np.concatenate(rows)

    def row(self) -> Ints:
        return self._with_mixed_regions(super().row()[None])[0]

    def _with_mixed_regions(self, rows: Ints) -> Ints:
        """Fill in how many well-mixed molecules each counted region has."""
        if self.model.mixed and self.model.counted_regions:
            if self._stage not in self._mixed_regions:
                self._mixed_regions[self._stage] = MixedRegions(self.model, self._seeds[1])
            self._mixed_regions[self._stage].fill(rows)
        return rows

    def _act(self, must_clamp: bool = False) -> None:
        """Carry out the events of this step, and those whose conditions they fulfil, each once at most."""
        fired: set[int] = set()
        counts = self.counts()
        passed = {index for index, each in self._conditions.items() if self._was_passed(each, counts)}
        has_passed_stop = bool(self._stop and self._was_passed(self._stop, counts))
        due = [] if must_clamp else self._due_now(counts, fired, passed)
        by_reactions = due if self.step else []
        if due or must_clamp:
            state, seed = self._engine.state(), self._seeds[1]
            rng = np.random.default_rng(
                np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, self.step))
            )
            editor = Editor(self.model, rng, state)
            while due or must_clamp:
                for index in due:
                    self._fire(index, editor)
                editor.hold_clamps(self.tally.unfilled)
                self._check_population(len(editor.particles))
                fired, must_clamp = fired | set(due), False
                after = editor.counts()
                for index in by_reactions:
                    if self._came_late(index, by_reactions, counts, after):
                        self._since[index] = NOT_HOLDING  # so it happens again after the next step
                due, by_reactions = self._due_now(after, fired), []
            self._go_on(editor.model, editor.edited(state))
        self._look_ahead()
        self.has_stopped |= has_passed_stop

    def _go_on(self, model: Model, state: EngineState) -> None:
        """Hand the state after events to an engine of this model, which is made anew only if it must be."""
        if model is self.model and self._engine.take(state):
            return
        self._logs += [self._engine.take_log()] if self.model.logged else []
        engine = self._idle.pop(id(model), None)
        if model is not self.model and len(state.particles) <= MOST_IDLE_PARTICLES:
            self._idle = dict([*self._idle.items(), (id(self.model), self._engine)][-MOST_IDLE:])
        if not (engine and engine.take(state)):
            engine = self._make_engine(model, state.particles, self._seeds[0])
        engine.restore(state)
        engine.review()
        self._use(engine)

    def _was_passed(self, condition: Condition, counts: Ints) -> bool:
        """Return whether a count that changes by ones has just gone through the number of == or !=."""
        if not len(self._seen) or self._jumps[condition.species] > 1 or condition.low != condition.high:
            return False
        column = self._column(condition)
        return bool((self._seen[column] - condition.low) * (counts[column] - condition.low) < 0)

    def _came_late(self, index: int, fired: list[int], before: Ints, after: Ints) -> bool:
        """Return whether the events that `fired` would have ended the condition of one, at its threshold."""
        condition = self._conditions.get(index)
        if not condition or self._scenario.events[index].every:
            return False
        count, left = int(before[column := self._column(condition)]), int(after[column])
        low, high = condition.unchanged_within(count)
        beyond = self._jumps[condition.species] - 1  # by so much even one reaction can overshoot
        threshold = min(low + beyond, count) if left < count else max(high - beyond, count)
        events, overshoot = [self._scenario.events[each] for each in fired], float(count - threshold)
        for action in (each for event in events for each in (event.remove, event.convert)):
            if action and action.species == condition.species and action.count is None:
                overshoot *= 0 if action.fraction is None else 1 - action.fraction
        has_edge = low > 0 if left < count else left > count and high != NO_LIMIT
        return has_edge and not condition.holds(round(left - overshoot))

    def _due_now(self, counts: Ints, fired: set[int], passed: Collection[int] = ()) -> list[int]:
        """Note which conditions hold at these counts, and return the events that are due, in their order."""
        for index, condition in self._conditions.items():
            if index in passed:
                self._since[index] = self.step
            elif not condition.holds(counts[self._column(condition)]):
                self._since[index] = NOT_HOLDING
            elif self._since[index] == NOT_HOLDING:
                self._since[index] = self.step + (index in fired)
        now = self.step
        due = self._timetable.at(now) | self._due_on_conditions(now)
        in_order = sorted((when, index) for index, when in due.items())
        return [index for (step, _), index in in_order if step == now and index not in fired]

    def _due_on_conditions(self, step: int) -> dict[int, tuple[int, float]]:
        """Return the next step and time of each event whose condition holds, if that goes on holding."""
        return {
            index: due
            for index in self._conditions
            if (since := int(self._since[index])) != NOT_HOLDING
            and (due := next_due(self._scenario.events[index], self.model.dt, step, since))
        }

    def _fire(self, index: int, editor: Editor) -> None:
        if (stage := self._stages[self._stage].after.get(index, self._stage)) != self._stage:
            change_model(editor, self._models[stage], self._make_engine, f"events.{index}")
        self._stage = stage
        values: Counter[str] = change_molecules(self._scenario, self._scenario.events[index], editor)
        values.update(step=self.step, event=index, stage=stage)
        self._firings.append([values[name] for name in Firings._fields[1:]])

    def _look_ahead(self) -> None:
        """Find the step of the next event, and have the engine return as soon as any condition changes."""
        on_conditions = (step for step, _ in self._due_on_conditions(self.step + 1).values())
        self._next_due = min([self._timetable.next_after(self.step), *on_conditions])
        counts, events = self.counts(), self._scenario.events
        self._seen = counts.copy()
        self.has_stopped = bool(self._stop and self._stop.holds(counts[self._column(self._stop)]))
        now = self.step * self.model.dt
        watched = [
            each
            for index, each in self._conditions.items()
            if (until := events[index].until) is None or until >= now
        ]
        low, high = np.zeros_like(counts), np.full_like(counts, NO_LIMIT)
        for condition in (watched := [*watched, *([self._stop] if self._stop else [])]):
            column = self._column(condition)
            least, most = condition.unchanged_within(int(counts[column]))
            low[column], high[column] = max(low[column], least), min(high[column], most)
        self._engine.watched = (low, high) if watched else None

    def _column(self, condition: Condition) -> int:
        return self.model.kinds.name.index(condition.species)
