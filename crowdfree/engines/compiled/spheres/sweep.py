"""Choose the order in which particles try their moves."""

from typing import NamedTuple

from numba import uint64

from crowdfree.engines.compiled.generators import integer_below
from crowdfree.engines.compiled.noise import BLOCK, fetch
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.spheres.batch import move_in_batches
from crowdfree.engines.compiled.spheres.single import move_singly
from crowdfree.engines.compiled.spheres.state import SpheresState

GROUPED_FROM = 20_000  # particles
GROUP = 2048  # particles


class Movers(NamedTuple):
    """The particles among which moves are shared out."""

    first: int  # a place in `state.order`, or a body if they are not `ordered`
    size: int
    ordered: bool


@helper
def try_moves(state: SpheresState, mobile: int, wanted: int) -> int:
    """Try up to `wanted` moves, and return how many were tried. It stops after one that proposes a reaction.

    Movers are picked at random from the `mobile` particles, or in a sweep drawn from those that are left in
    `state.order`.
    """
    run, clock, done = state.run[0], state.clock[0], 0
    movers = Movers(0 if state.sweeps else state.fixed, mobile, state.sweeps)
    while done < wanted and state.contact[0].channel == NONE:
        if clock.turn >= mobile:
            clock.turn = 0
        count = move_some(state, movers, clock.turn, run.draw, wanted - done, mobile >= GROUPED_FROM)
        run.draw += count
        clock.turn += count
        done += count
    return done


@helper
def move_some(state: SpheresState, movers: Movers, turn: int, draw: int, wanted: int, grouped: bool) -> int:
    """Try some of `wanted` moves, from number `turn` of a pass through `movers`, and return how many.

    `draw` is the number of the first one's random numbers. A large system is `grouped`: it takes its
    particles a group at a time, and gives each group as many moves as it has members. Picking from all of
    memory would cost several times as much.
    """
    picks, order = state.picks, state.order[movers.first * movers.ordered :]
    groups = max(movers.size // GROUP, 1) if grouped else 1
    group = min(turn // GROUP, groups - 1)
    first, end = group * GROUP, (group + 1) * GROUP if group < groups - 1 else movers.size
    offset, count = fetch(state.noise, 0, draw, min(wanted, end - turn))
    bits = state.noise.words[0, 2 * BLOCK + offset :]
    lowest = first + movers.first * (not movers.ordered)
    for k in range(count):
        passed = (turn + k - first) * state.sweeps
        picks[k] = lowest + passed + integer_below(bits[k], end - first - passed)
    if state.sweeps:  # a Fisher-Yates shuffle
        for k in range(count):
            chosen = picks[k]
            picks[k], order[chosen] = order[chosen], order[uint64(turn + k)]
    elif movers.ordered:
        for k in range(count):
            picks[k] = order[picks[k]]
    draws = state.noise.draws[0, offset:]
    if state.grid.in_batches:
        return move_in_batches(state, draws, count)
    return move_singly(state, draws, count)
