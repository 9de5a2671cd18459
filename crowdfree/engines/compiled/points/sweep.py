"""Move all the points of a species, a block at a time.

Points do not see each other, so each stage of a move is a loop over the whole block, simple enough for the
compiler to vectorise. Only the few moves that meet a wall or leave their zone are then handled one by one.
"""

import numpy as np
from numba import float32, int64, uint64
from numpy.typing import NDArray

from crowdfree.arrays import Floats
from crowdfree.engines.compiled.medium import blocks_move, find_zones, may_cross
from crowdfree.engines.compiled.moves import propose_move
from crowdfree.engines.compiled.noise import UNIFORM, fetch, normal_of
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import own_part
from crowdfree.engines.compiled.walls import apply_walls, is_inside

Block = tuple[Floats, Floats, Floats]  # the x, y and z of consecutive points
Draws = NDArray[np.float32]  # their random numbers: see `noise`


@helper
def move_species(state: PointsState, thread: int, species: int) -> None:
    """Try one move of each point in this thread's part of a species."""
    rules, points, scratch = state.rules, state.points, state.scratch
    start, stop = own_part(state.threads, thread, points.start[species], points.start[species + 1])
    rejected = 0
    while start < stop:
        offset, count = fetch(state.noise, thread, state.run[0].draw + start, stop - start)
        block = points.position[0, start:], points.position[1, start:], points.position[2, start:]
        draws = state.noise.draws[thread, offset:]
        if rules.rounded or rules.graded:  # only these can reject a move once it is made
            for axis in range(3):
                now, old = block[axis], scratch.old[thread, axis]
                for k in range(count):
                    old[k] = now[k]

        if len(rules.insertion) > 1 or rules.rounded:
            rejected += _propose_by_zone(state, thread, species, block, draws, count)
        else:
            rejected += _propose_uniformly(state, species, block, draws, count)
        if rules.kinds[species].has_walls:
            rejected += _meet_walls(state, thread, species, block, count)
        if rules.graded:
            rejected += _cross_zones(state, thread, species, block, draws, count)
        start += count
    state.rejected[thread, species] += rejected


@inline
def _shift(block: Block, draws: Draws, k: int, step: float, fused: bool) -> None:
    x, y, z = block
    x[k], y[k], z[k] = propose_move((x[k], y[k], z[k]), step, normal_of(draws, k), fused)


@inline
def _propose_uniformly(state: PointsState, species: int, block: Block, draws: Draws, count: int) -> int:
    """Move a block in a medium of one zone. Returns the number of moves that the medium blocked."""
    step = state.rules.kinds[species].step
    strength, rejected = float32(state.rules.rejection_slope[0, species] * step), 0
    if strength > 0:
        for k in range(count):
            stays = blocks_move(normal_of(draws, k), draws[UNIFORM + k], strength)
            rejected += stays
            _shift(block, draws, k, 0.0 if stays else step, True)
    else:
        for k in range(count):
            _shift(block, draws, k, step, True)
    return rejected


@helper
def _propose_by_zone(
    state: PointsState, thread: int, species: int, block: Block, draws: Draws, count: int
) -> int:
    """Move each point of a block as its zone says. Returns the number of moves that the medium blocked."""
    rules, scratch = state.rules, state.scratch
    zones, step, strength = scratch.zones[thread, 0], scratch.step[thread], scratch.strength[thread]
    _find_zones(state, block, count, zones)
    for k in range(count):
        step[k] = rules.zone_step[zones[k], species]
        strength[k] = rules.rejection_slope[zones[k], species] * step[k]
    fused, rejected = rules.graded or not rules.rounded, 0
    for k in range(count):
        stays = blocks_move(normal_of(draws, k), draws[UNIFORM + k], strength[k])
        rejected += stays
        step[k] = 0.0 if stays else step[k]
    for k in range(count):
        _shift(block, draws, k, step[k], fused)
    return rejected


@helper
def _find_zones(state: PointsState, block: Block, count: int, zones: NDArray[np.uint64]) -> None:
    find_zones(state.rules, block, count, zones)


@helper
def _meet_walls(state: PointsState, thread: int, species: int, block: Block, count: int) -> int:
    """Apply the walls to the moves that ended beyond them. Returns the number that they rejected."""
    rules, kind, (x, y, z) = state.rules, state.rules.kinds[species], block
    outside, words = state.scratch.outside[thread], state.scratch.outside_words[thread]
    words[count // 8] = 0  # the last word may be only partly filled
    for k in range(count):
        outside[k] = not is_inside(rules, kind, (x[k], y[k], z[k]))
    rejected = 0
    for word in range(count // 8 + 1):
        flags = words[word]
        while flags:
            k = uint64(8 * word + lowest_bit(flags) // 8)
            flags &= flags - 1
            (x[k], y[k], z[k]), allowed = apply_walls(rules, kind, (x[k], y[k], z[k]))
            if not allowed:
                _undo(state, thread, block, k)
                rejected += 1
    return rejected


@helper
def _cross_zones(
    state: PointsState, thread: int, species: int, block: Block, draws: Draws, count: int
) -> int:
    """Test the moves that ended in another zone of a calibrated medium. Returns the number rejected."""
    left, reached = state.scratch.zones[thread, 0], state.scratch.zones[thread, 1]
    _find_zones(state, block, count, reached)
    rejected = 0
    for k in range(count):
        if reached[k] != left[k] and not may_cross(
            state.rules, species, int64(left[k]), int64(reached[k]), normal_of(draws, k), draws[UNIFORM + k]
        ):
            _undo(state, thread, block, uint64(k))
            rejected += 1
    return rejected


@inline
def _undo(state: PointsState, thread: int, block: Block, k: int) -> None:
    old, (x, y, z) = state.scratch.old[thread], block
    x[k], y[k], z[k] = old[0, k], old[1, k], old[2, k]
