"""The explicit algorithm: any engine, run with moves that are lengthened for the molecules that it holds."""

import math
from collections.abc import Callable

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.base import Engine, EngineState, OuterEngine, RunawayError, Tally
from crowdfree.model.lengthened import lengthened, sensitivity, step_factors
from crowdfree.model.tables import Model, Particles

MOST_DRIFT = 0.004  # of the factor on any kind's moves, beyond which they are lengthened anew


class LengtheningEngine(OuterEngine):
    """An engine whose moves follow its composition. `make_engine` makes the one that does the work.

    It reviews the counts whenever one has changed by enough to matter. If they call for other moves, the
    inner engine is made anew from its state. `EngineState.random` ends with the counts for which the present
    moves were lengthened, and then those of the last review.
    """

    def __init__(
        self, model: Model, particles: Particles, make_engine: Callable[[Model, Particles], Engine]
    ) -> None:
        self.model, self.tally, self._make_engine = model, Tally.zeros(model), make_engine
        self._leeway = np.floor(np.minimum(MOST_DRIFT / (sensitivity(model) + 1e-300), 2**60)).astype(
            np.int64
        )
        self._logs = []
        self._reviewed = np.bincount(particles.kind, minlength=model.n_species)[: model.n_species]
        self._begin(self._reviewed, particles)

    def _begin(self, counts: Ints, particles: Particles) -> None:
        self._counts, self._factors = counts, step_factors(self.model, counts)
        self._engine = self._make_engine(lengthened(self.model, self._factors), particles)

    def state(self) -> EngineState:
        state = self._engine.state()
        return state._replace(
            tally=self.tally, random=np.concatenate([state.random, self._counts, self._reviewed])
        )

    def restore(self, state: EngineState) -> None:
        super().restore(state)
        own, counts, self._reviewed = np.split(
            state.random, [-2 * self.model.n_species, -self.model.n_species]
        )
        if not len(own) or min(*counts, *self._reviewed) < 0:
            raise ValueError("These are not the counters of this engine.")
        if (counts != self._counts).any():
            self._begin(counts, state.particles)
        self._engine.restore(state._replace(random=own))

    def advance(self, steps: int, every: int = 0, deadline: float = math.inf) -> Ints:
        last_step, rows = self.step + steps, [self._empty_rows(0, 0)]
        try:
            while self.step < last_step:
                low, high = self._reviewed - self._leeway, self._reviewed + self._leeway
                least, most = self.watched or (low, high)
                self._engine.watched = np.maximum(low, least), np.minimum(high, most)
                rows.append(self._engine.advance(last_step - self.step, every, deadline))
                if (np.abs(self.counts() - self._reviewed) > self._leeway).any():
                    self.review()
                if self.is_beyond_watched() or self._is_overdue(deadline):
                    break
        except RunawayError as error:
            error.rows = np.concatenate([*rows, error.rows])
            raise
        finally:
            for mine, inner in zip(self.tally, self._engine.tally, strict=True):
                mine[:] = inner
        return np.concatenate(rows)

    def review(self) -> None:
        counts = self._reviewed = self.counts()
        if np.abs(step_factors(self.model, counts) / self._factors - 1).max() > MOST_DRIFT:
            state = self._engine.state()
            self._logs += [self._engine.take_log()] if self.model.logged else []
            self._begin(counts, state.particles)
            self._engine.restore(state)
