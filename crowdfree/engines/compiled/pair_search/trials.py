"""The trial of two points that the search has found, and what the search needs of a kernel's state.

A *trial* is the random draw that decides whether a pair proposes a reaction.
"""

from typing import Protocol

from numba import int64

from crowdfree.engines.compiled.generators import splitmix, to_uniform
from crowdfree.engines.compiled.pair_search.plan import (
    FamilyPair,
    PairSearch,
    SortedPoints,
)
from crowdfree.engines.compiled.patches import zone_distance_squared
from crowdfree.engines.compiled.products import choose_channel
from crowdfree.engines.compiled.proposals import ProposalBuffer, add_proposal
from crowdfree.engines.compiled.rules import NONE, Rules, first_channel_of, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import Threads
from crowdfree.engines.compiled.sight import is_in_sight
from crowdfree.engines.compiled.vectors import Vector, squared_length


class SearchingState(Protocol):
    """The part of either kernel's state that the search uses."""

    @property
    def rules(self) -> Rules: ...
    @property
    def threads(self) -> Threads: ...
    @property
    def points(self) -> SortedPoints: ...
    @property
    def pair_search(self) -> PairSearch: ...
    @property
    def proposals(self) -> ProposalBuffer: ...


@helper
def trial(state: SearchingState, thread: int, key: int, pair: FamilyPair, i: int, j: int) -> None:
    """Give the points i and j their trial if they are within reach, and propose a reaction on success.

    The proposal gets a random turn, which is its place in the order in which proposals are served. At a site,
    it is also the trial's time within the step.
    """
    if pair.first == pair.second and i >= j:  # a pair of like points is found in both orders
        return
    i, j = min(i, j), max(i, j)
    a, b = position_of(state, i), position_of(state, j)
    if squared_length(separation(state.rules, a, b)) < pair.distance**2:
        bits = splitmix(key, (i << 32) + j)
        channel = channel_of_trial(state, pair, i, j, bits)
        if channel != NONE:
            add_proposal(state.proposals, thread, splitmix(bits, 0), i, j, channel)


@inline
def channel_of_trial(state: SearchingState, pair: FamilyPair, i: int, j: int, bits: int) -> int:
    """Return the channel that these random bits choose for the points i and j, or NONE."""
    if to_uniform(bits) > pair.probability:
        return NONE
    rules = state.rules
    a, b = position_of(state, i), position_of(state, j)
    one, other = int64(state.points.species[i]), int64(state.points.species[j])
    first = first_channel_of(rules, one, other)
    if first == NONE:
        return NONE
    if pair.is_at_membrane:
        distance_squared = zone_distance_squared(
            rules, rules.channels[first], one, other, a, b, pair.distance
        )
    elif is_in_sight(rules, rules.kinds[one], a, b) and is_in_sight(rules, rules.kinds[other], b, a):
        distance_squared = squared_length(separation(rules, a, b))
    else:
        return NONE
    return choose_channel(rules, first, to_uniform(bits), distance_squared)


@inline
def position_of(state: SearchingState, i: int) -> Vector:
    """Return the position of point i."""
    position = state.points.position
    return position[0, i], position[1, i], position[2, i]
