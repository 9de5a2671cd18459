"""What the two compiled engines share: the counters of a run, and the loop that calls a kernel."""

import math
from abc import abstractmethod
from enum import IntEnum

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.base import (
    MOST_MIXED,
    Engine,
    EngineState,
    RunawayError,
    Tally,
)
from crowdfree.engines.compiled.log import LogRecord
from crowdfree.engines.compiled.new_rules import new_rules
from crowdfree.engines.compiled.rules import NONE, Rules
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.runtime.records import Record
from crowdfree.engines.compiled.tallying import close_notes
from crowdfree.engines.log import Occurrences, ReactionLog, expand, id_columns
from crowdfree.model.families import find_reaches
from crowdfree.model.tables import Model, Particles

FIRST_PROPOSAL_CAPACITY = 256
FIRST_LOG_CAPACITY = 2**14
STOP = -1  # the `last_step` that a kernel sets when a count has left the range that it watches


class ExitReason(IntEnum):
    """Why a kernel has returned, and so what Python must do."""

    REACHED_LAST_STEP = 0  # nothing, or call it again for more steps
    NEEDS_ROOM = 1  # enlarge the arrays and call it again: it goes on where it stopped, even within a step


class RunCounters(Record):
    """How far a run has come. Python and the kernel both read and write this."""

    step: int  # the steps completed
    last_step: int  # at which this call ends
    every: int  # the steps between rows of counts
    next_row_step: int  # the step after which the next row is due, or −1
    rows: int  # the rows filled so far in this call of `advance`
    exit_reason: int
    draw: int  # the number of the next move's random numbers: see `noise`
    next_id: int
    room_needed: int  # the particles that must fit, after NEEDS_ROOM
    born: int  # the daughters that were there when a step's reactions ran out of room
    logged: int  # the events in the log's buffer
    moved: bool  # whether the kernel for points stopped between a step's moves and its reactions
    reacted: bool  # whether it stopped between those and its clamps
    needs_log: bool  # whether it stopped because the log's buffer is too small for the events of one step
    is_parted: bool  # whether it stopped while some points were away for their sub-steps
    watched: int  # the rows of `rules.watched` that are in use


class CompiledEngine(Engine):
    """An engine that owns the arrays of a kernel, and enlarges them whenever the kernel asks."""

    def __init__(
        self, model: Model, particles: Particles, seed: np.random.SeedSequence, tally: Tally | None = None
    ) -> None:
        self.model = model
        self.tally = tally or Tally.zeros(model)
        self._rules = new_rules(model.as_moved, self.tally)
        self._family = np.asarray(self._rules.kinds)["family"][: model.n_species]
        self._reaches = find_reaches(model, self._family)
        # Moves, the trials of pairs and all other events each have random numbers of their own.
        keys = seed.generate_state(3, np.uint64).view(np.int64)
        self._noise_key, self._pair_key, self._event_key = keys.tolist()
        self._run = np.zeros(1, RunCounters.dtype)
        self._run["next_id"] = particles.id.max(initial=-1) + 1
        self._proposal_capacity = FIRST_PROPOSAL_CAPACITY
        self._log = np.empty(FIRST_LOG_CAPACITY * bool(model.logged), LogRecord.dtype)
        self._noted: list[Occurrences] = []

    @property
    def step(self) -> int:
        return int(self._run["step"][0])

    def advance(self, steps: int, every: int = 0, deadline: float = math.inf) -> Ints:
        rows, run = self._empty_rows(steps, every), self._run[0]
        last_step, run["every"], run["rows"] = self.step + steps, every, 0
        run["next_row_step"] = (self.step // every + 1) * every if len(rows) else -1
        run["watched"] = 0
        if self.watched:
            low, high = self.watched
            run["watched"] = count = len(limited := np.flatnonzero((low > 0) | (high < MOST_MIXED)))
            self._rules.watched[:, :count] = limited, low[limited], high[limited]
        while self.step < last_step:
            run["exit_reason"], run["last_step"] = ExitReason.REACHED_LAST_STEP.value, last_step
            self._call_kernel(rows)
            self._empty_log()
            if run["last_step"] == STOP:
                last_step = self.step
            if int(run["exit_reason"]) == ExitReason.NEEDS_ROOM:
                try:
                    self._make_room()
                except RunawayError as error:
                    error.rows = rows[: run["rows"]]
                    raise
            if self._is_overdue(deadline):
                last_step = min(last_step, self.step + 1)  # a step may be half done
        return rows[: run["rows"]]

    def take_log(self) -> ReactionLog:
        noted, self._noted = self._noted, []
        return expand(self.model, noted)

    def _empty_log(self) -> None:
        """Move the events from the kernel's buffer to the list that `take_log` reads."""
        if count := int(self._run["logged"][0]):
            log, self._run["logged"] = self._log[:count].copy(), 0
            daughters = log["first_daughter"][:, None] + np.arange(id_columns(self.model) - 2)
            ids = np.column_stack([log["first"], log["second"], daughters])
            self._noted.append(Occurrences(log["time"], log["outcome"], log["position"], ids))

    def _allow_for_log(self, events: int) -> None:
        """Have half of the log's buffer hold so many events. No step begins with less than half."""
        if self.model.logged and 2 * events > len(self._log):
            self._log = np.empty(4 * events, LogRecord.dtype)

    def state(self) -> EngineState:
        """Return what a checkpoint must save. `random` holds the number of the next move's random numbers."""
        next_id, draw = int(self._run["next_id"][0]), self._run["draw"].copy()
        mixed = self.counts()[list(self.model.mixed)]
        return EngineState(self.particles(), self.tally, self.step, next_id, draw, mixed=mixed)

    def restore(self, state: EngineState) -> None:
        super().restore(state)
        if len(state.random) != len(self.state().random) or (state.random < 0).any():
            raise ValueError("These are not the counters of this engine.")
        self._run["step"], self._run["next_id"] = state.step, state.next_id
        self._run["draw"] = state.random[0]

    def _by_family(self, counts: Ints) -> Ints:
        """Return the number of particles in each family, given the `counts` of the species."""
        has_particles = self._family != NONE
        sums = np.bincount(self._family[has_particles], counts[has_particles], len(self._rules.families))
        return sums.astype(np.int64)

    def _capacity(self, count: int) -> int:
        """Return the length of an array for `count` items and more. Unused pages take no memory."""
        return count + count // 2 + 64

    def _starting_positions(self, particles: Particles) -> Floats:
        """Return the positions, with those that a hull holds folded into the box, as kernels expect them."""
        box, is_enclosed = self.model.box, np.asarray(self._rules.kinds)["hull"] != NONE
        if not (box.periodic.any() and is_enclosed.any()):
            return particles.position
        return np.where(
            is_enclosed[particles.kind, None], box.wrap(particles.position)[0], particles.position
        )

    def _allow_for_events(self, population: int, proposed: int) -> None:
        """Have the next buffers hold as many proposals and lines of the log as the kernel last needed."""
        run = self._run[0]
        # Molecules can multiply without end within a step.
        self._check_population(max(population, int(run["born"])))
        if run["needs_log"]:
            self._allow_for_log(len(self._log))
        run["needs_log"], run["born"] = False, 0
        if proposed > self._proposal_capacity:
            self._proposal_capacity = self._capacity(proposed)

    @abstractmethod
    def _call_kernel(self, rows: Ints) -> None:
        """Run the kernel, as far as the run's `last_step` at most."""

    @abstractmethod
    def _make_room(self) -> None:
        """Enlarge whatever was too small. Raises `RunawayError` if there are too many particles."""


@helper
def finish_step(run: RunCounters, rules: Rules, rows: Ints, counts: Ints, log_capacity: int) -> bool:
    """Count a step as completed, and fill the next of `rows` if one is due, with 0 for the counts by region.

    Returns whether those are to be counted. It also ends the kernel's call if a count has left the range that
    is watched, or if the log is half full.
    """
    run.step += 1
    run.moved = run.reacted = False
    if 2 * run.logged > log_capacity:
        run.last_step = run.step
    if rules.noted[0]:
        close_notes(rules, True)
    for k in range(run.watched):
        if not rules.watched[1, k] <= counts[rules.watched[0, k]] <= rules.watched[2, k]:
            run.last_step = STOP
    if run.step != run.next_row_step:
        return False
    row, events = rows[run.rows], rules.tally.events
    row[0] = run.step
    for k in range(len(counts)):
        row[1 + k] = counts[k]
    for k in range(1 + len(counts), len(row)):
        row[k] = events[k - 1 - len(counts)] if k <= len(counts) + len(events) else 0
    run.rows += 1
    run.next_row_step += run.every
    return len(rules.counted_parts) > 0
