"""The moves of `single`, a batch at a time, where no implicit crowders act on them.

This is the innermost work of every explicit run. One loop that did it all would leave the processor waiting,
for each move's long chain of arithmetic and for branches that it cannot predict. So a *batch* of moves goes
through short loops: the movers are gathered, all moves are proposed and screened side by side, and they are
carried out in order. Meanwhile each mover is packed as a sphere that covers both of its places. A move whose
fate depends on another of its batch thus gets a "maybe", and is settled in its turn. The result is exactly
that of one move after another.
"""

import math
from typing import Any

import numpy as np
from numba import int32, int64, uint32, uint64
from numpy.typing import NDArray

from crowdfree.engines.compiled.moves import propose_move
from crowdfree.engines.compiled.noise import normal_of
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.intrinsics import reinterpret
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.neighbours import UNLISTED, relink
from crowdfree.engines.compiled.spheres.screen import SURELY, WIDTH, pack, screen_moves, store
from crowdfree.engines.compiled.spheres.single import (
    FITS_IN_CACHE,
    confine,
    is_clear_of_walls,
    is_within,
    prefetch_mover,
    settle,
)
from crowdfree.engines.compiled.spheres.state import BATCH, SpheresState
from crowdfree.engines.compiled.vectors import along, load_vector, squared_length

# Where each quantity starts in `state.numbers` and in `state.words`. A vector takes three columns.
NEW, OLD, ANCHOR, STEP, LEASH = (column * BATCH for column in (0, 3, 6, 9, 10))
RADIUS, MOVER, KIND, VERDICT, NEEDS_CARE = (column * BATCH for column in range(6, 11))
# What a verdict can hold besides the screen's: no list covers the move; a wall rejects it; or
# there is no move, because the particle is immobile or was used up earlier in the sweep.
UNSCREENED, REFUSED, SKIPPED = 4, 8, 16


@helper
def move_in_batches(state: SpheresState, draws: NDArray[np.float32], count: int) -> int:
    """Do as `move_singly` does."""
    lengths, done, most = state.lengths, 0, min(max(state.population[0] // 16, WIDTH), BATCH) // WIDTH * WIDTH
    for k in range(count):
        lengths[k] = math.sqrt(squared_length(normal_of(draws, k)))
    _prefetch(state, state.picks[: min(count, most)])
    while done < count and state.contact[0].channel == NONE:
        gathered = _gather(state, state.picks[done:count], lengths[done:], min(count - done, most))
        _propose(state, draws[done:], gathered)
        size = _take_care(state, gathered)
        _release(state, size, gathered)
        _screen(state, size, state.picks[done + size : count])
        tried = _carry_out(state, size)
        _release(state, tried, size)
        done += tried
    return done


@inline
def _prefetch(state: SpheresState, movers: NDArray[np.uint32]) -> None:
    for k in range(len(movers) if state.population[0] > FITS_IN_CACHE else 0):
        prefetch_mover(state, movers[k])


@inline
def _column(values: Any, k: int) -> tuple[Any, Any, Any]:
    return values[uint64(k)], values[uint64(k + BATCH)], values[uint64(k + 2 * BATCH)]


@inline
def _set_column(values: Any, k: int, vector: Any) -> None:
    values[uint64(k)] = vector[0]
    values[uint64(k + BATCH)] = vector[1]
    values[uint64(k + 2 * BATCH)] = vector[2]


@helper
def _gather(state: SpheresState, picks: NDArray[np.uint32], lengths: NDArray[np.float32], most: int) -> int:
    """Begin a batch of up to `most` moves, and return its size. It ends before a particle's second move.

    `lengths` are those of the moves, in standard deviations.
    """
    bodies, numbers, words = state.bodies, state.numbers, state.words
    tethers, spheres = state.grid.tethers, state.grid.spheres
    for k in range(most):
        i = picks[k]
        if spheres[i, 3] < 0:
            return k
        body = bodies[i]
        tether = tethers[body.kind]
        _set_column(numbers, OLD + k, load_vector(body.position))
        _set_column(numbers, ANCHOR + k, load_vector(body.anchor))
        numbers[STEP + k], numbers[LEASH + k] = tether.step, tether.plain_squared
        words[RADIUS + k], words[MOVER + k], words[KIND + k] = tether.packed_radius, i, body.kind
        spheres[i, 3] = reinterpret(-reinterpret(tether.packed_radius) - lengths[k] * tether.packed_step)
    return most


@helper
def _propose(state: SpheresState, draws: NDArray[np.float32], size: int) -> None:
    """Propose each move as if nothing were special about it, and note those for which that may be wrong."""
    numbers, words, quanta = state.numbers, state.words, state.grid.quanta
    for k in range(size):
        new = propose_move(_column(numbers, OLD + k), numbers[STEP + k], normal_of(draws, k), False)
        _set_column(numbers, NEW + k, new)
    for k in range(size):
        new, old = _column(numbers, NEW + k), _column(numbers, OLD + k)
        _set_column(words, NEW + k, pack(quanta, new, 0))
        _set_column(words, OLD + k, pack(quanta, old, 0))
        is_plain = squared_length(along(new, -1.0, _column(numbers, ANCHOR + k))) <= numbers[LEASH + k]
        words[NEEDS_CARE + k], words[VERDICT + k] = not is_plain, 0


@helper
def _take_care(state: SpheresState, size: int) -> int:
    """Attend to walls and leashes. Returns the batch's size, which ends with any long jump."""
    rules, grid, numbers, words = state.rules, state.grid, state.numbers, state.words
    for k in range(size):
        if not words[NEEDS_CARE + k]:
            continue
        i, number = int64(uint32(words[MOVER + k])), int64(uint32(words[KIND + k]))
        old, new, kind = _column(numbers, OLD + k), _column(numbers, NEW + k), rules.kinds[number]
        if kind.step == 0 or math.isnan(old[0]):
            words[VERDICT + k] = SKIPPED
            continue
        if kind.has_walls and not is_clear_of_walls(kind, new):
            new, allowed = confine(rules, number, old, new)
            if not allowed:
                words[VERDICT + k] = REFUSED
                continue
            _set_column(numbers, NEW + k, new)
            _set_column(words, NEW + k, pack(grid.quanta, new, 0))
        if is_within(grid.tethers[number], _column(numbers, ANCHOR + k), new):
            continue
        if is_within(grid.tethers[number], old, new):  # a new anchor brings it back on its leash
            covering = grid.spheres[i, 3]
            relink(state, i)
            grid.spheres[i, 3] = covering
        else:
            words[VERDICT + k] = UNSCREENED
            return k + 1  # it may land beside a later mover in whose list it is not
    return size


@inline
def _release(state: SpheresState, first: int, stop: int) -> None:
    """Give back their own radii to the movers whose moves are left for a later batch."""
    for k in range(first, stop):
        state.grid.spheres[uint32(state.words[uint64(MOVER + k)]), 3] = state.words[uint64(RADIUS + k)]


@helper
def _screen(state: SpheresState, size: int, later: NDArray[np.uint32]) -> None:
    """Test each proposed place against the mover's neighbours, while the `later` movers come from memory."""
    grid, words, listed = state.grid, state.words, state.grid.listed
    for k in range(0, size, WIDTH):
        _prefetch(state, later[k : k + WIDTH])
        fewest = most = int32(0)
        for lane in range(WIDTH):
            length = listed[uint32(words[uint64(MOVER + k + lane)])]
            fewest, most = min(fewest, length), max(most, length)
        for lane in range(WIDTH if fewest == UNLISTED else 0):
            words[VERDICT + k + lane] |= UNSCREENED * (listed[words[MOVER + k + lane]] == UNLISTED)
        places = MOVER + k, NEW + k, NEW + BATCH + k, NEW + 2 * BATCH + k, RADIUS + k, VERDICT + k
        screen_moves(grid.spheres, grid.rows, most, words, places, grid.aspect)


@helper
def _carry_out(state: SpheresState, size: int) -> int:
    """Accept or reject each move of the batch in turn, and return as `move_singly` does."""
    bodies, spheres, tethers = state.bodies, state.grid.spheres, state.grid.tethers
    numbers, words, moves, rejected = state.numbers, state.words, state.moves, state.rejected
    for k in range(size):
        i, number, verdict = uint32(words[MOVER + k]), uint32(words[KIND + k]), words[VERDICT + k]
        stays = min(verdict, 1)
        x, y, z = _column(words, k + stays * OLD)
        store(spheres, i, (x, y, z, words[RADIUS + k]))
        moves[number] += verdict < SKIPPED
        if verdict * (verdict - SURELY * tethers[number].ignores_partner) == 0:
            body = bodies[i]
            body.position[0], body.position[1], body.position[2] = _column(numbers, k + stays * OLD)
            rejected[number] += stays
        elif verdict >= REFUSED:
            rejected[number] += verdict < SKIPPED
        elif settle(state, int64(i), _column(numbers, NEW + k)):
            return k + 1
    return size
