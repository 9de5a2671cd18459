"""The interface of an engine, and the state that a checkpoint saves."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.errors import RunError
from crowdfree.model.tables import Model, Particles


class Tally(NamedTuple):
    """The numbers of reactions and moves since step 0."""

    events: Ints  # by channel
    blocked: Ints  # by channel: proposed, but a daughter had no room
    moves: Ints  # by species: proposed
    rejected: Ints  # by species

    @classmethod
    def zeros(cls, model: Model) -> "Tally":
        """Return the tally of a run that has not begun."""
        sizes = (len(model.channels),) * 2 + (model.n_species,) * 2
        return cls(*(np.zeros(size, np.int64) for size in sizes))


class EngineState(NamedTuple):
    """All that an engine needs, besides the model and the seed, to go on between two steps."""

    particles: Particles  # in the engine's order
    tally: Tally
    step: int
    next_id: int
    random: Ints  # how far the random numbers have come, in the engine's own terms


class RunawayError(RunError):
    """There are too many particles. The engine is left in the middle of a step."""

    rows: Ints  # what `advance` had gathered until then


class Engine(ABC):
    """Advances the particles of one model.

    Results depend on the model, the particles and the seed alone, and not on how the steps are divided among
    calls of `advance`.
    """

    model: Model
    tally: Tally

    @property
    @abstractmethod
    def step(self) -> int:
        """The number of steps completed."""

    @abstractmethod
    def counts(self) -> Ints:
        """Return the number of particles of each species."""

    @abstractmethod
    def particles(self) -> Particles:
        """Return the particles, explicit crowders included. The arrays are valid until the next `advance`."""

    @abstractmethod
    def advance(self, steps: int, every: int = 0, deadline: float = math.inf) -> Ints:
        """Run `steps` steps, and return the `row` after each step whose number is a multiple of `every`.

        It may end early once `time.perf_counter()` passes `deadline`, because a growing population can make
        the steps much slower than the caller expected.
        """

    @abstractmethod
    def state(self) -> EngineState:
        """Return what a checkpoint must save. The arrays are valid until the next `advance`."""

    def restore(self, state: EngineState) -> None:
        """Go on from `state`. The engine must be new, and made with the state's particles.

        Raises ValueError if `state.random` is not what this engine makes.
        """
        for mine, saved in zip(self.tally, state.tally, strict=True):
            mine[:] = saved

    def row(self) -> Ints:
        """Return a row of output: the step, the count of each species and the events of each channel."""
        return np.concatenate([[self.step], self.counts(), self.tally.events])

    def _empty_rows(self, steps: int, every: int) -> Ints:
        """Return an array for the rows that are due in the next `steps` steps."""
        due = (self.step + steps) // every - self.step // every if every else 0
        return np.empty((due, 1 + self.model.n_species + len(self.model.channels)), np.int64)

    def _check_population(self, count: int) -> None:
        if count > self.model.max_particles:
            raise RunawayError(
                f"The number of particles passed simulation.max_particles ({self.model.max_particles:,}) "
                f"in step {self.step + 1}. Look for a reaction that runs away, or raise the limit and resume."
            )
