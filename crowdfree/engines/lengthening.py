"""The explicit algorithm: any engine, run with moves that are lengthened for the molecules that it holds."""

import math
import time
from collections.abc import Callable

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.base import Engine, EngineState, RunawayError, Tally
from crowdfree.engines.log import ReactionLog, joined
from crowdfree.model.lengthened import lengthened, step_factors
from crowdfree.model.tables import Model, Particles

MOST_DRIFT = 0.004  # of the factor on any kind's moves, beyond which they are lengthened anew
MOVES_BETWEEN_REVIEWS, FEWEST_STEPS, MOST_STEPS = 40_000, 16, 1024


class LengtheningEngine(Engine):
    """An engine whose moves follow its composition. `make_engine` makes the one that does the work.

    At fixed steps it reviews the counts. If they call for other moves, the inner engine is made anew from its
    state. `EngineState.random` ends with the counts for which the present moves were lengthened.
    """

    def __init__(
        self, model: Model, particles: Particles, make_engine: Callable[[Model, Particles], Engine]
    ) -> None:
        self.model, self.tally, self._make_engine = model, Tally.zeros(model), make_engine
        interval = MOVES_BETWEEN_REVIEWS // max(int(model.kinds.start_count.sum()), 1)
        self._interval = (
            min(max(interval, FEWEST_STEPS), MOST_STEPS) if model.channels or model.clamps else 2**62
        )
        self._logs: list[ReactionLog] = []
        self._begin(np.bincount(particles.kind, minlength=model.n_species)[: model.n_species], particles)

    def _begin(self, counts: Ints, particles: Particles) -> None:
        self._counts, self._factors = counts, step_factors(self.model, counts)
        self._engine = self._make_engine(lengthened(self.model, self._factors), particles)

    @property
    def step(self) -> int:
        return self._engine.step

    def counts(self) -> Ints:
        return self._engine.counts()

    def particles(self) -> Particles:
        return self._engine.particles()

    def take_log(self) -> ReactionLog:
        logs, self._logs = [*self._logs, self._engine.take_log()], []
        return joined(logs)

    def state(self) -> EngineState:
        state = self._engine.state()
        return state._replace(tally=self.tally, random=np.append(state.random, self._counts))

    def restore(self, state: EngineState) -> None:
        super().restore(state)
        own, counts = np.split(state.random, [-self.model.n_species])
        if len(state.random) != len(self.state().random) or (counts < 0).any():
            raise ValueError("These are not the counters of this engine.")
        if (counts != self._counts).any():
            self._begin(counts, state.particles)
        self._engine.restore(state._replace(random=own))

    def advance(self, steps: int, every: int = 0, deadline: float = math.inf) -> Ints:
        last_step, rows = self.step + steps, [self._empty_rows(0, 0)]
        try:
            while self.step < last_step:
                if self.step % self._interval == 0:
                    self.review()
                self._engine.watched = self.watched
                until_review = self._interval - self.step % self._interval
                rows.append(self._engine.advance(min(last_step - self.step, until_review), every, deadline))
                if self.is_beyond_watched() or time.perf_counter() > deadline:
                    break
        except RunawayError as error:
            error.rows = np.concatenate([*rows, error.rows])
            raise
        finally:
            for mine, inner in zip(self.tally, self._engine.tally, strict=True):
                mine[:] = inner
        return np.concatenate(rows)

    def review(self) -> None:
        counts = self.counts()
        if (counts == self._counts).all():
            return
        if np.abs(step_factors(self.model, counts) / self._factors - 1).max() > MOST_DRIFT:
            state = self._engine.state()
            self._logs += [self._engine.take_log()] if self.model.logged else []
            self._begin(counts, state.particles)
            self._engine.restore(state)
