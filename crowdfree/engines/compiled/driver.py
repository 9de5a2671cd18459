"""What the two compiled engines share: the run's counters, and the loop that calls a kernel."""

import math
import time
from abc import abstractmethod
from typing import Any

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.base import Engine, EngineState, RunawayError, Tally
from crowdfree.engines.compiled.rules import new_rules
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.model.tables import Model, Particles

DONE, NEEDS_ROOM = range(2)

RUN = np.dtype(
    [
        ("step", "i8"),
        ("last_step", "i8"),  # of this call
        ("every", "i8"),
        ("next_row_step", "i8"),
        ("rows", "i8"),
        ("status", "i8"),
        ("draw", "i8"),  # the next one: see noise
        ("next_id", "i8"),
        ("room_needed", "i8"),  # particles
        ("moved", "?"),  # free points stopped for room between a step's moves and its reactions
    ],
    align=True,
)


class CompiledEngine(Engine):
    def __init__(self, model: Model, particles: Particles, seed: np.random.SeedSequence) -> None:
        self.model = model
        self.tally = Tally.zeros(model)
        self._rules = new_rules(model, self.tally)
        self._noise_key, self._pair_key, self._event_key = (
            seed.generate_state(3, np.uint64).view(np.int64).tolist()
        )
        self._run = np.zeros(1, RUN)
        self._run["next_id"] = particles.id.max(initial=-1) + 1

    @property
    def step(self) -> int:
        return int(self._run["step"][0])

    def advance(self, steps: int, every: int = 0, deadline: float = math.inf) -> Ints:
        rows, run = self._empty_rows(steps, every), self._run[0]
        last_step, run["every"], run["rows"] = self.step + steps, every, 0
        run["next_row_step"] = (self.step // every + 1) * every if len(rows) else -1
        while self.step < last_step:
            run["status"], run["last_step"] = DONE, last_step
            self._call(rows)
            if run["status"] == NEEDS_ROOM:
                try:
                    self._make_room()
                except RunawayError as error:
                    error.rows = rows[: run["rows"]]
                    raise
            if time.perf_counter() > deadline:
                last_step = min(last_step, self.step + 1)  # a step may be half done
        return rows[: run["rows"]]

    def state(self) -> EngineState:
        return EngineState(
            self.particles(), self.tally, self.step, int(self._run["next_id"][0]), self._run["draw"].copy()
        )

    def restore(self, state: EngineState) -> None:
        super().restore(state)
        if len(state.random) != len(self.state().random) or (state.random < 0).any():
            raise ValueError("These are not the counters of this engine.")
        self._run["step"], self._run["next_id"], self._run["draw"] = (
            state.step,
            state.next_id,
            state.random[0],
        )

    def _capacity(self, count: int) -> int:
        """Room for `count` particles and more. Pages that stay unused take no memory."""
        return count + count // 2 + 64

    @abstractmethod
    def _call(self, rows: Ints) -> None:
        """Run the kernel, as far as the run's `last_step` at most."""

    @abstractmethod
    def _make_room(self) -> None: ...


@helper
def finish_step(run: Any, rows: Any, counts: Any, events: Any) -> None:
    run.step += 1
    run.moved = False
    if run.step == run.next_row_step:
        row = rows[run.rows]
        row[0] = run.step
        for k in range(len(counts)):
            row[1 + k] = counts[k]
        for k in range(len(events)):
            row[1 + len(counts) + k] = events[k]
        run.rows += 1
        run.next_row_step += run.every
