"""The events of one step in the order of their times, for a model with sites or with well-mixed species.

Among dense sites a ligand may bind and leave many times in a step, and the equilibrium needs all of those
events. A molecule's *lineage* is the id of its ancestor at the start of the step. Two lineages have one trial
in a step, at a random time, as whatever molecules they are then. Two molecules of one lineage have none: like
any pair that is born together, they move before they can react.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.vectorized import proposals
from crowdfree.engines.vectorized.direct import DirectMethod
from crowdfree.engines.vectorized.proposals import NONE, Proposals
from crowdfree.model.tables import Model, Particles

DELIVERY = -2  # in place of a patch: the well-mixed products of an event that was served before its time


class Pending(NamedTuple):
    """A reaction that happens at its time, if its reactants are still there and its daughters have room."""

    time: float
    channel: int
    first: int  # the ids of the reactants, or NONE
    second: int
    patch: int


class Agenda:
    """The events that wait in one step. Times run from 0 to 1."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng, self._key = model, rng, rng.integers(2**63, dtype=np.uint64)
        self._events: list[Pending] = []  # a heap
        self._births: dict[int, tuple[int, float]] = {}  # by id of a daughter: its lineage, and its time
        self._unborn: list[tuple[float, int]] = []  # the times and ids of daughters that may lie ahead

    def note_births(self, ids: Ints, parents: Ints, times: Floats) -> None:
        """Note new molecules, with the ids of their parents, which may be NONE."""
        for own, parent, time in zip(ids.tolist(), parents.tolist(), times.tolist(), strict=True):
            self._births[own] = own if parent == NONE else self._births.get(parent, (parent,))[0], time
            self._unborn += [(time, own)] if self._model.by_counts else []

    def add(self, particles: Particles, proposed: Proposals, times: Floats) -> None:
        """Let proposals wait until their times."""
        ids = np.append(particles.id, NONE)[proposed.reactants]
        for event in zip(
            times.tolist(), proposed.channel.tolist(), *ids.T.tolist(), proposed.patch.tolist(), strict=True
        ):
            heapq.heappush(self._events, Pending(*event))

    def start_clocks(self, particles: Particles, index: Ints, now: Floats) -> None:
        """Draw the next event of each of these molecules by itself."""
        _, left, proposed = proposals.within_time(self._model, self._rng, particles, index, 1 - now)
        self.add(particles, proposed, 1 - left)

    def start_trials(self, particles: Particles, new: int) -> None:
        """Draw the trials at sites in which any molecule from the index `new` on takes part."""
        model, index = self._model, np.arange(len(particles))

        def births(chosen: Ints) -> Floats:
            return (
                np.array([self._births.get(each, (each, 0.0)) for each in particles.id[chosen].tolist()])
                .reshape(-1, 2)
                .T
            )

        def draw(i: Ints, j: Ints, salt: int = 0) -> Floats:
            """Return a uniform number that depends only on the step and the two lineages, by SplitMix64."""
            low, high = np.sort([births(i)[0], births(j)[0]], axis=0).astype(np.uint64)
            bits = hashed(hashed(hashed(self._key + low) + high) + np.uint64(salt))
            return (bits >> np.uint64(11)) * 2.0**-53

        for pair, group in model.competing.items():
            if model.is_site_pair(pair):
                a, b = (index[particles.kind == species] for species in pair)
                found = proposals.join(
                    proposals.in_reach(model, particles, group, a[a >= new], b, draw),
                    proposals.in_reach(model, particles, group, a[a < new], b[b >= new], draw),
                )
                (one, since_one), (other, since_other) = map(births, found.reactants.T)
                time = draw(found.reactants[:, 0], found.reactants[:, 1], salt=1)
                is_due = (one != other) & (time > np.maximum(since_one, since_other))
                ordered = proposals.in_channel_order(model, self._rng, particles, found.take(is_due))
                self.add(particles, ordered, time[is_due])

    def deliver(self, channel: int, time: float) -> None:
        """Let the well-mixed products of an event wait until its time."""
        heapq.heappush(self._events, Pending(time, channel, NONE, NONE, DELIVERY))

    def events(self, direct: DirectMethod, particles: Callable[[], Particles]) -> Iterator[Pending]:
        """Yield the events, earliest first: those that wait or are added meanwhile, and those of `direct`."""
        now = 0.0
        while True:
            until, wait = self._events[0].time if self._events else 1.0, math.inf
            if self._model.by_counts:
                self._unborn = [(time, own) for time, own in self._unborn if time > now]
                until = min([until, *(time for time, _ in self._unborn)])
                present = particles()
                is_born = ~np.isin(present.id, [own for _, own in self._unborn])
                wait, channel, index, patch = direct.next_event(present, is_born)
            if now + wait < until:
                now += wait
                yield Pending(now, channel, int(present.id[index]) if index != NONE else NONE, NONE, patch)
            elif self._events and self._events[0].time == (now := until):
                if (event := heapq.heappop(self._events)).patch == DELIVERY:
                    direct.change_counts(event.channel, takes=False)
                else:
                    yield event
            elif (now := until) >= 1:
                return


def hashed(z: np.ndarray) -> np.ndarray:
    """Return random bits for each of these unsigned numbers, by SplitMix64's mixing function."""
    z = z * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
