"""The states that first-order reactions take a newborn pair through, on its way to a reaction of its own.

K* + M cannot react, but K* → K makes it a pair that can. `physics.changing_pair` solves for such a pair's
fate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.scenario.reactions import Direction, Meeting, Side, side

# A change at the rate w lets at most k/4πD × √(w/D) of the pairs react. Below this share it is left out.
LEAST_EFFECT = 3e-4
# In a membrane slower changes matter too, but a run resolves those that are slower than both of these.
SLOWEST_PER_STEP, SLOWEST_PER_CONTACT = 0.01, 1e-3  # a contact lasts for σ²/D
MOST_STATES = 16  # those that take the fewest changes to reach are followed
MOST_ROUTES = 8  # to one state, among which its shortcuts are shared


class Change(NamedTuple):
    """A first-order reaction of one molecule of a pair."""

    before: int  # the index of a state
    after: int | None  # None if the two can never react afterwards
    direction: Direction
    rate: float


@dataclass(frozen=True)
class PairStates:
    """The states of a newborn pair, of which the first is that of its birth."""

    states: list[Side]
    changes: list[Change]
    channels: list[list[Direction]]  # by state: the reactions of the pair
    is_complete: bool  # False if there were over MOST_STATES

    @property
    def rates(self) -> Floats:
        """The rate from each state to each other, with minus the rate of leaving it on the diagonal."""
        rates = np.zeros((len(self.states), len(self.states)))
        for before, after, _, rate in self.changes:
            rates[before, before] -= rate
            if after is not None:
                rates[before, after] += rate
        return rates

    def routes(self, state: Side) -> dict[tuple[Direction, ...], float]:
        """Return the shortest ways to `state` that visit no state twice, each with its share of the pairs."""
        found: dict[tuple[Direction, ...], float] = {}
        for steps, chance in islice(self._walks(self.states.index(state)), MOST_ROUTES):
            found[steps] = found.get(steps, 0.0) + chance
        return {steps: chance / sum(found.values()) for steps, chance in found.items()}

    def _walks(self, goal: int) -> Iterator[tuple[tuple[Direction, ...], float]]:
        leaving = -np.diag(self.rates)
        waiting: list[tuple[tuple[int, ...], tuple[Direction, ...], float]] = [((0,), (), 1.0)]
        for visited, steps, chance in islice(waiting, 10_000):  # the list grows as walks are extended
            if visited[-1] == goal:
                yield steps, chance
                continue
            waiting += [
                ((*visited, after), (*steps, direction), chance * rate / leaving[before])
                for before, after, direction, rate in self.changes
                if before == visited[-1] and after is not None and after not in visited
            ]


def find_pair_states(kinetics: Kinetics, born: Side) -> PairStates | None:
    """Return the states of the pair `born`, or None if no change is fast enough to bear on its fate.

    If a molecule splits, the pair goes on with the first product that may yet react with the other molecule.
    """

    def channels(pair: Side) -> list[Direction]:
        rivals = kinetics.competing[pair] if kinetics.is_diffusing_pair(pair) else []
        return [channel for channel in rivals if channel.rate]

    def reacting_ahead(pair: Side) -> list[Side]:
        return list(filter(channels, kinetics.pairs_ahead(pair)))

    def effect_of_unit_rate(pair: Side) -> float:
        constant = kinetics.pair_factor(pair) * sum(map(kinetics.observed_constant, channels(pair)))
        return constant / (4 * math.pi * sum(kinetics.pair(pair).diffusion) ** 1.5)

    def slowest_in_membrane(pair: Side) -> float:
        contact_time = kinetics.given_size(pair) ** 2 / sum(kinetics.pair(pair).diffusion)
        return 1 / max(kinetics.dt / SLOWEST_PER_STEP, contact_time / SLOWEST_PER_CONTACT)

    if not (ahead := reacting_ahead(born)):
        return None
    least_rate = (LEAST_EFFECT / max(1e-100, *map(effect_of_unit_rate, ahead))) ** 2
    if kinetics.pair_meeting(born) == Meeting.IN_MEMBRANE:
        least_rate = min(map(slowest_in_membrane, ahead))

    states, changes, is_complete, species = [born], [], True, kinetics.scenario.species
    for before, pair in enumerate(states):  # the list grows as further states are found
        for name, partner in (pair, pair[::-1]):
            for direction in kinetics.competing.get((name,), []):
                # A slow change counts if its reverse does, because their balance needs both.
                reverses = kinetics.undoing(direction) if len(direction.equation.products) == 1 else []
                fastest = max(each.rate for each in (direction, *reverses))
                if not (direction.depletes and direction.rate and fastest >= least_rate):
                    continue
                staying = (
                    each
                    for each in direction.equation.products
                    if species[each].location == species[name].location
                )
                following = [side((product, partner)) for product in staying]
                following = sorted(filter(reacting_ahead, following), key=lambda each: not channels(each))
                if following and following[0] not in states:
                    is_complete &= len(states) < MOST_STATES
                    states += following[:1] if len(states) < MOST_STATES else []
                after = states.index(following[0]) if following and following[0] in states else None
                changes.append(Change(before, after, direction, direction.rate))
    by_state = list(map(channels, states))
    return PairStates(states, changes, by_state, is_complete) if changes and any(by_state) else None
