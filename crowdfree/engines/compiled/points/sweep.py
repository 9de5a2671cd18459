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
from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import own_part
from crowdfree.engines.compiled.walls import (
    Walls,
    apply_walls,
    curved_wall_of,
    flat_walls_of,
    is_inside,
    walls_of,
)

Block = tuple[Floats, Floats, Floats]  # the x, y and z of consecutive points
Draws = NDArray[np.float32]  # their random numbers: see `noise`


@helper
def move_species(state: PointsState, thread: int, species: int) -> None:
    """Try one move of each point in this thread's part of a species."""
    rules, points = state.rules, state.points
    start, stop = own_part(state.threads, thread, points.start[species], points.start[species + 1])
    rejected = 0
    while start < stop:
        offset, count = fetch(state.noise, thread, state.run[0].draw + start, stop - start)
        block = points.position[0, start:], points.position[1, start:], points.position[2, start:]
        draws = state.noise.draws[thread, offset:]
        if len(rules.insertion) > 1:
            rejected += _move_by_zone(state, thread, species, block, draws, count)
        else:
            rejected += _move_uniformly(state, thread, species, block, draws, count)
        if rules.kinds[species].has_walls:
            rejected += _meet_walls(state, thread, species, block, count)
        if rules.graded:
            rejected += _cross_zones(state, thread, species, block, draws, count)
        start += count
    state.rejected[thread, species] += rejected


@inline
def _shift(block: Block, draws: Draws, k: int, step: float) -> None:
    x, y, z = block
    x[k], y[k], z[k] = propose_move((x[k], y[k], z[k]), step, normal_of(draws, k), True)


@inline
def _remember(old: Floats, block: Block, k: int) -> None:
    old[0, k], old[1, k], old[2, k] = block[0][k], block[1][k], block[2][k]


@inline
def _undo(old: Floats, block: Block, k: int) -> None:
    block[0][k], block[1][k], block[2][k] = old[0, k], old[1, k], old[2, k]


@inline
def _move_uniformly(
    state: PointsState, thread: int, species: int, block: Block, draws: Draws, count: int
) -> int:
    """Move a block in a medium of one zone. Returns how many moves the medium blocked."""
    rules, old, rejected = state.rules, state.scratch.old[thread], 0
    step = rules.kinds[species].step
    strength = float32(rules.rejection_slope[0, species] * step)
    if rules.rounded:  # only a curved wall needs to know where a move began
        for k in range(count):
            _remember(old, block, k)
    if strength == 0:
        for k in range(count):
            _shift(block, draws, k, step)
        return 0
    for k in range(count):
        stays = blocks_move(normal_of(draws, k), draws[UNIFORM + k], strength)
        rejected += stays
        _shift(block, draws, k, 0.0 if stays else step)
    return rejected


@helper
def _move_by_zone(
    state: PointsState, thread: int, species: int, block: Block, draws: Draws, count: int
) -> int:
    """Move each point of a block as its zone says. Returns how many moves the medium blocked."""
    rules, scratch = state.rules, state.scratch
    zones, step, old = scratch.zones[thread, 0], scratch.step[thread], scratch.old[thread]
    _find_zones(rules, block, count, zones)
    rejected, column = 0, uint64(species)
    if rules.graded:
        steps = rules.zone_step
        for k in range(count):
            step[k] = steps[zones[k], column]
    else:
        length, slopes = rules.kinds[species].step, rules.rejection_slope
        for k in range(count):
            stays = blocks_move(
                normal_of(draws, k), draws[UNIFORM + k], float32(slopes[zones[k], column] * length)
            )
            rejected += stays
            step[k] = 0.0 if stays else length
    for k in range(count):
        _remember(old, block, k)
        _shift(block, draws, k, step[k])
    return rejected


@helper
def _find_zones(rules: Rules, block: Block, count: int, zones: NDArray[np.uint64]) -> None:
    find_zones(rules, block, count, zones)


@helper
def _meet_walls(state: PointsState, thread: int, species: int, block: Block, count: int) -> int:
    """Apply the walls to the moves that ended beyond them. Returns how many they rejected."""
    walls, old = walls_of(state.rules, species), state.scratch.old[thread]
    if walls.rounded:  # no region holds a point, so it meets walls of one sort only
        return _mirror_block(curved_wall_of(walls), old, block, count)
    return _mirror_block(flat_walls_of(walls), old, block, count)


@inline
def _mirror_block(walls: Walls, old: Floats, block: Block, count: int) -> int:
    """Do the work of `_meet_walls`. It is compiled once for each sort of wall."""
    (x, y, z), rejected = block, 0
    for first in range(0, count, 64):
        mask, base = 0, uint64(first)  # one bit for each point that is outside
        for bit in range(min(64, count - first)):
            k = base + uint64(bit)
            mask |= int64(not is_inside(walls, (x[k], y[k], z[k]))) << bit
        while mask:
            k = base + uint64(lowest_bit(mask))
            mask &= mask - 1
            start = old[0, k], old[1, k], old[2, k]
            (x[k], y[k], z[k]), allowed = apply_walls(walls, start, (x[k], y[k], z[k]))
            rejected += not allowed
    return rejected


@helper
def _cross_zones(
    state: PointsState, thread: int, species: int, block: Block, draws: Draws, count: int
) -> int:
    """Test the moves that ended in another zone of a calibrated medium. Returns how many are undone."""
    scratch = state.scratch
    left, reached, old = scratch.zones[thread, 0], scratch.zones[thread, 1], scratch.old[thread]
    _find_zones(state.rules, block, count, reached)
    rejected = 0
    for k in range(count):
        if reached[k] != left[k] and not may_cross(
            state.rules, species, int64(left[k]), int64(reached[k]), normal_of(draws, k), draws[UNIFORM + k]
        ):
            _undo(old, block, k)
            rejected += 1
    return rejected
