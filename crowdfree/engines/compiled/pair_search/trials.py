"""The trial of two points that the search has found, and what the search needs of a kernel's state.

A *trial* is the random draw that decides whether a pair proposes a reaction.
"""

from typing import Protocol

from crowdfree.engines.compiled.generators import splitmix, to_uniform
from crowdfree.engines.compiled.pair_search.plan import (
    PairSearch,
    SortedPoints,
    SpeciesPair,
)
from crowdfree.engines.compiled.products import choose_channel
from crowdfree.engines.compiled.proposals import ProposalBuffer, add_proposal
from crowdfree.engines.compiled.rules import NONE, Rules, separation
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.runtime.threads import Threads
from crowdfree.engines.compiled.vectors import squared_length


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
def trial(state: SearchingState, thread: int, key: int, pair: SpeciesPair, i: int, j: int) -> None:
    """Give the points i and j their trial if they are within reach, and propose a reaction on success.

    The proposal gets a random turn, which is its place in the order in which proposals are served.
    """
    if pair.first == pair.second and i >= j:  # a pair of like points is found in both orders
        return
    position = state.points.position
    distance_squared = squared_length(
        separation(
            state.rules,
            (position[0, i], position[1, i], position[2, i]),
            (position[0, j], position[1, j], position[2, j]),
        )
    )
    if distance_squared < pair.distance**2:
        bits = splitmix(key, (min(i, j) << 32) + max(i, j))
        channel = choose_channel(
            state.rules,
            state.rules.first_channel[pair.first, pair.second],
            to_uniform(bits),
            distance_squared,
        )
        if channel != NONE:
            add_proposal(state.proposals, thread, splitmix(bits, 0), min(i, j), max(i, j), channel)
