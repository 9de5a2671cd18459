"""The interface of an engine, and the state that a checkpoint saves."""

import math
import time
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.log import Occurrences, ReactionLog, joined
from crowdfree.errors import RunError
from crowdfree.model.tables import Model, Particles

MOST_MISSES = 100_000  # the random places in a row without room, after which a region counts as full
MOST_MIXED = 2**60  # molecules, which no count reaches
MOST_DRAWN = 10**9  # events of well-mixed species in one step, which cannot be interrupted
LONG_LOG = 2**18  # events, which bounds the memory that those take before they are written


class Tally(NamedTuple):
    """The numbers of reactions and moves since step 0."""

    events: Ints  # by channel
    blocked: Ints  # by channel: proposed, but a daughter had no room
    moves: Ints  # by species: proposed
    rejected: Ints  # by species
    unfilled: Ints  # by clamp: the steps after which its molecules found no room

    @classmethod
    def zeros(cls, model: Model) -> "Tally":
        """Return the tally of a run that has not begun."""
        sizes = (len(model.channels),) * 2 + (model.n_species,) * 2 + (len(model.clamps),)
        return cls(*(np.zeros(size, np.int64) for size in sizes))

    def for_substeps(self, model: Model) -> "Tally":
        """Return the tally of sub-steps that have this model. It shares all but the clamps with this one."""
        return self._replace(unfilled=np.zeros(len(model.clamps), np.int64))


class EngineState(NamedTuple):
    """All that an engine needs, besides the model and the seed, to go on between two steps."""

    particles: Particles  # in the engine's order
    tally: Tally
    step: int
    next_id: int
    random: Ints  # how far the random numbers have come, in the engine's own terms
    protocol: Ints = np.empty(0, np.int64)  # how far the events have come: see `experiments.protocol`
    mixed: Ints = np.empty(0, np.int64)  # the counts of the well-mixed species, in the order of `Model.mixed`

    @property
    def stage(self) -> int:
        """The number of the model with which the run goes on."""
        return int(self.protocol[0]) if len(self.protocol) else 0


class RunawayError(RunError):
    """There are too many particles, or events. The engine is left in the middle of a step."""

    rows: Ints  # what `advance` had gathered until then
    is_of_particles = True


class EndlessStepError(RunawayError):
    """The well-mixed species have too many events in one step."""

    is_of_particles = False


class Engine(ABC):
    """Advances the particles of one model.

    Results depend on the model, the particles and the seed alone, and not on how the steps are divided among
    calls of `advance`.
    """

    model: Model
    tally: Tally
    _noted: list[Occurrences]  # the events that are yet to be handed to the log
    # By species: `advance` ends with the first step after which a count is outside these. None watches
    # nothing.
    watched: tuple[Ints, Ints] | None = None

    @property
    @abstractmethod
    def step(self) -> int:
        """The number of steps completed."""

    @abstractmethod
    def counts(self) -> Ints:
        """Return the number of molecules of each species."""

    @abstractmethod
    def particles(self) -> Particles:
        """Return the particles, explicit crowders included. The arrays are valid until the next `advance`."""

    @abstractmethod
    def advance(self, steps: int, every: int = 0, deadline: float = math.inf) -> Ints:
        """Run `steps` steps, and return the `row` after each step whose number is a multiple of `every`.

        It may end early once `time.perf_counter()` passes `deadline`, because a growing population can make
        the steps much slower than the caller expected. With a deadline, it also ends once its log is long.
        """

    @abstractmethod
    def state(self) -> EngineState:
        """Return what a checkpoint must save. The arrays are valid until the next `advance`."""

    def restore(self, state: EngineState) -> None:
        """Go on from `state`. The engine must have been made with the state's particles, or have taken them.

        Raises ValueError if `state.random` is not what this engine makes.
        """
        for mine, saved in zip(self.tally, state.tally, strict=True):
            mine[:] = saved

    def take(self, state: EngineState) -> bool:
        """Go on with the molecules of `state` instead, or return False if that needs a new engine."""
        return False

    def review(self) -> None:  # noqa: B027
        """Adapt to the particles as they are, after an event has changed them. Most engines need not."""

    def row(self) -> Ints:
        """Return a row of output.

        It has the step, the count of each species, the events of each channel, and then the count of each
        species in each counted region.
        """
        model, by_region = self.model, []
        for part, is_counted in zip(model.counted_regions.values(), model.is_counted, strict=True):
            particles = self.particles()
            inside = particles.kind[model.box.is_in(part, particles.position)]
            by_region.append(np.bincount(inside, minlength=model.n_species)[: model.n_species] * is_counted)
        return np.concatenate([[self.step], self.counts(), self.tally.events, *by_region])

    @abstractmethod
    def take_log(self) -> ReactionLog:
        """Return the logged reaction events since this was last called."""

    def waiting_in_log(self) -> int:
        """Return about how many events `take_log` would return."""
        return sum(len(each.time) for each in self._noted)

    def _is_overdue(self, deadline: float) -> bool:
        """Return whether a call of `advance` with this deadline should end."""
        is_full = bool(self.model.logged) and deadline < math.inf and self.waiting_in_log() > LONG_LOG
        return is_full or time.perf_counter() > deadline

    def is_beyond_watched(self) -> bool:
        """Return whether any count is outside the range that is watched."""
        return bool(
            self.watched and ((self.counts() < self.watched[0]) | (self.counts() > self.watched[1])).any()
        )

    def _empty_rows(self, steps: int, every: int) -> Ints:
        """Return an array for the rows that are due in the next `steps` steps."""
        due = (self.step + steps) // every - self.step // every if every else 0
        return np.empty((due, self.model.row_length), np.int64)

    def _check_population(self, count: int) -> None:
        if count > self.model.max_particles:
            raise RunawayError(
                f"The number of particles passed simulation.max_particles ({self.model.max_particles:,}) "
                f"in step {self.step + 1}. Look for a reaction that runs away, or for an event or a clamp "
                "that goes on adding molecules."
            )


class OuterEngine(Engine):
    """An engine that leaves the steps to an inner one, which it may replace during the run."""

    _engine: Engine
    _logs: list[ReactionLog]  # taken from inner engines that have been replaced

    @property
    def step(self) -> int:
        return self._engine.step

    def counts(self) -> Ints:
        return self._engine.counts()

    def particles(self) -> Particles:
        return self._engine.particles()

    def waiting_in_log(self) -> int:
        return self._engine.waiting_in_log() + sum(len(each.time) for each in self._logs)

    def take_log(self) -> ReactionLog:
        logs, self._logs = [*self._logs, self._engine.take_log()], []
        return joined(logs)
