"""Move all the points of a family, a block at a time.

Points do not see each other, so each stage of a move is a loop over the whole block, simple enough for the
compiler to vectorise. Only the few moves that meet a wall or leave their zone are then handled one by one.
"""

import numpy as np
from numba import float32, float64, int64, uint32, uint64
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.medium import blocks_move, find_zones, may_cross
from crowdfree.engines.compiled.meshes.arrays import MeshArrays, MeshRecord
from crowdfree.engines.compiled.meshes.cells import folded
from crowdfree.engines.compiled.meshes.rays import is_surely_free, misses_slabs
from crowdfree.engines.compiled.meshes.walking import walk_from
from crowdfree.engines.compiled.moves import propose_move
from crowdfree.engines.compiled.noise import UNIFORM, X, Y, Z, fetch, normal_of
from crowdfree.engines.compiled.patches import off_core, tangent
from crowdfree.engines.compiled.points.bouncing import (
    END,
    START,
    SURFACES,
    bounce_once,
    lane_vector,
    set_lane_vector,
)
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.rules import NONE, KindRecord, Rules, nearest_image
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit, prefetch
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import own_part
from crowdfree.engines.compiled.vectors import Vector, along, load_vector, squared_length
from crowdfree.engines.compiled.walls import (
    Walls,
    all_walls,
    apply_walls,
    is_inside,
    may_touch,
    mirrored,
    short_slide,
    walls_of,
)

PREFETCHED = 6  # how many points ahead the triangle of one is fetched from memory

Block = tuple[Floats, Floats, Floats]  # the x, y and z of consecutive points
Species = NDArray[np.int32]  # their species
Draws = NDArray[np.float32]  # their random numbers: see `noise`


@helper
def move_family(state: PointsState, thread: int, family: int, first_draw: int) -> None:
    """Try one move of each point in this thread's part of a family. All have the same walls."""
    rules, points, first = state.rules, state.points, state.rules.families[family].species
    kind = rules.kinds[first]
    start, stop = own_part(state.threads, thread, points.start[family], points.start[family + 1])
    while start < stop:
        offset, count = fetch(state.noise, thread, first_draw + start, stop - start)
        block = points.position[0, start:], points.position[1, start:], points.position[2, start:]
        draws, species = state.noise.draws[thread, offset:], points.species[start:]
        if kind.is_bound and (len(rules.insertion) > 1 or rules.rejection_slope[0, first] > 0):
            _lay_flat(rules, kind, block, draws, count)
        if len(rules.insertion) > 1 or not rules.families[family].is_alone:
            _move_each(state, thread, species, block, draws, count)
        else:
            state.rejected[thread, first] += _move_uniformly(state, thread, first, block, draws, count)
        if kind.on_mesh != NONE:
            _walk(rules, kind, state.scratch.old[thread], block, state.triangle[start:], count)
        elif kind.has_walls:
            _meet_walls(state, thread, kind, species, block, count)
        if rules.graded:
            _cross_zones(state, thread, species, block, draws, count)
        start += count


@helper
def _lay_flat(rules: Rules, kind: KindRecord, block: Block, draws: Draws, count: int) -> None:
    """Keep of each draw the part that lies along the membrane, as the medium judges a move by its length."""
    for k in range(count):
        normal = float64(draws[X + k]), float64(draws[Y + k]), float64(draws[Z + k])
        draws[X + k], draws[Y + k], draws[Z + k] = tangent(rules, kind, _at(block, k), normal)


@inline
def _at(block: Block, k: int) -> Vector:
    return block[0][k], block[1][k], block[2][k]


@inline
def _before(old: Floats, k: int) -> Vector:
    return old[0, k], old[1, k], old[2, k]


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
    """Move a block of one species in a medium of one zone. Returns how many moves the medium blocked."""
    rules, old, rejected = state.rules, state.scratch.old[thread], 0
    step = rules.kinds[species].step
    strength = float32(rules.rejection_slope[0, species] * step)
    if rules.kinds[species].hull != NONE or rules.kinds[species].needs_path:  # flat walls need no start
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
def _move_each(
    state: PointsState, thread: int, species: Species, block: Block, draws: Draws, count: int
) -> None:
    """Move each point of a block as its zone and its species say."""
    rules, scratch = state.rules, state.scratch
    zones, step, old = scratch.zones[thread, 0], scratch.step[thread], scratch.old[thread]
    _find_zones(rules, block, count, zones)
    steps, slopes, column = rules.zone_step, rules.rejection_slope, uint64(species[0])
    for k in range(count):
        step[k] = steps[zones[k], uint32(species[k])]
    if not rules.calibrated:  # it rejects the moves of all points of a location alike
        rejected = 0
        for k in range(count):
            stays = blocks_move(
                normal_of(draws, k), draws[UNIFORM + k], float32(slopes[zones[k], column] * step[k])
            )
            rejected += stays
            step[k] = 0.0 if stays else step[k]
        is_alone = rules.families[rules.kinds[species[0]].family].is_alone
        state.rejected[thread, species[0]] += rejected * is_alone
        for k in range(count if rejected and not is_alone else 0):
            state.rejected[thread, species[k]] += step[k] == 0
    for k in range(count):
        _remember(old, block, k)
        _shift(block, draws, k, step[k])


@helper
def _find_zones(rules: Rules, block: Block, count: int, zones: NDArray[np.uint64]) -> None:
    find_zones(rules, block, count, zones)


@helper
def _walk(
    rules: Rules, kind: KindRecord, old: Floats, block: Block, guess: NDArray[np.int32], count: int
) -> None:
    """Lay the moves of a block along its mesh. A `guess` may be a triangle of any mesh."""
    meshes, mesh, (x, y, z) = rules.meshes, rules.meshes.records[kind.on_mesh], block
    for k in range(count):
        ahead = max(guess[min(k + PREFETCHED, count - 1)], 0)
        prefetch(meshes.planes, 4 * ahead)
        prefetch(meshes.corners, 9 * ahead)
        prefetch(meshes.corners, 9 * ahead + 8)
        prefetch(meshes.neighbours, 3 * ahead)
        move = along(_at(block, k), -1.0, _before(old, k))
        (x[k], y[k], z[k]), guess[k] = walk_from(meshes, mesh, int64(guess[k]), _before(old, k), move)


@helper
def _meet_walls(
    state: PointsState, thread: int, kind: KindRecord, species: Species, block: Block, count: int
) -> None:
    """Apply the walls of `kind` to the moves that may have met them."""
    rules, old, (x, y, z), is_near = (
        state.rules,
        state.scratch.old[thread],
        block,
        state.scratch.is_near[thread],
    )
    if kind.hull == NONE and not kind.needs_path:
        _mirror_block(walls_of(kind, True, False), block, count)
        return
    if kind.is_bound and kind.slides_shortly:
        walls = all_walls(kind)
        for k in range(count):
            x[k], y[k], z[k] = short_slide(
                walls, _before(old, k), along(_at(block, k), -1.0, _before(old, k))
            )
        return
    near, lanes, found = state.scratch.near[thread], state.scratch.lanes[thread], 0
    _find_near(rules, kind, old, block, count, is_near)
    for index in range(kind.first_mesh, kind.first_mesh + kind.meshes):
        mesh = rules.meshes.records[rules.patches[rules.listed[index]].mesh]
        _find_near_mesh(rules.meshes, mesh, old, block, count, is_near, near)
    for first in range(0, count, 64):
        mask, base = 0, uint64(first)
        for bit in range(min(64, count - first)):
            mask |= int64(is_near[base + uint64(bit)]) << bit
        while mask:
            k = near[uint64(found)] = base + uint64(lowest_bit(mask))
            mask &= mask - 1
            set_lane_vector(lanes, START + found, _before(old, k))
            set_lane_vector(lanes, END + found, _at(block, k))
            found += 1
    is_simple = not (kind.is_bound or kind.meshes)
    if is_simple:
        bounce_once(rules, kind, lanes, found)
    for lane in range(found):
        k = uint64(near[uint64(lane)])
        if is_simple and lanes[uint64(SURFACES + lane)] == 1:
            x[k], y[k], z[k] = lane_vector(lanes, END + lane)
        else:
            (x[k], y[k], z[k]), allowed = apply_walls(
                rules, int64(species[k]), _before(old, k), _at(block, k)
            )
            state.rejected[thread, species[k]] += not allowed


@inline
def _mirror_block(walls: Walls, block: Block, count: int) -> None:
    """Fold a block into flat walls. Where two of them coincide, all points are put there at once."""
    x, y, z = block
    for axis in range(3):
        column, level = block[axis], walls.low[axis]
        for k in range(count if level == walls.high[axis] else 0):
            column[k] = level
    for first in range(0, count, 64):
        mask, base = 0, uint64(first)  # one bit for each point that is outside
        for bit in range(min(64, count - first)):
            mask |= int64(not is_inside(walls, _at(block, base + uint64(bit)))) << bit
        while mask:
            k = base + uint64(lowest_bit(mask))
            mask &= mask - 1
            x[k], y[k], z[k] = mirrored(walls, _at(block, k))


@helper
def _find_near(rules: Rules, kind: KindRecord, old: Floats, block: Block, count: int, is_near: Bools) -> None:
    """Mark the moves that ended outside the walls or passed near a compartment, and any on a membrane."""
    if kind.is_bound:
        for k in range(count):
            is_near[k] = True
        return
    curved, flat = walls_of(kind, False, True), walls_of(kind, True, False)  # no region holds a point
    for k in range(count if kind.hull != NONE else 0):
        is_near[k] = not is_inside(curved, _at(block, k))
    for k in range(count if kind.hull == NONE else 0):
        is_near[k] = not is_inside(flat, _at(block, k))
    period, inverse = rules.period, rules.inverse_period
    for index in range(kind.first_patch, kind.first_patch + kind.patches):
        obstacle = rules.patches[rules.listed[index]]
        centre, half, radius = load_vector(obstacle.centre), load_vector(obstacle.half), obstacle.radius
        for k in range(count):
            move = along(_at(block, k), -1.0, _before(old, k))
            last = nearest_image(along(_at(block, k), -1.0, centre), period, inverse)
            is_near[k] |= may_touch(
                off_core(along(last, -1.0, move), half), off_core(last, half), move, radius
            )


@helper
def _find_near_mesh(
    meshes: MeshArrays,
    mesh: MeshRecord,
    old: Floats,
    block: Block,
    count: int,
    is_near: Bools,
    doubtful: Ints,
) -> None:
    """Mark the moves that may have met a mesh. Those that the cells leave `doubtful` are listed first."""
    found = uint64(0)
    for k in range(0 if mesh.is_periodic else count):
        doubtful[found] = k
        found += uint64(not is_surely_free(meshes, mesh, _before(old, k), _at(block, k)))
    for index in range(int64(found)):
        k = uint64(doubtful[index])
        is_near[k] |= not misses_slabs(meshes, mesh, _before(old, k), _at(block, k))
    for k in range(count if mesh.is_periodic else 0):
        start, end = folded(mesh, _before(old, k)), folded(mesh, _at(block, k))
        leap = along(along(end, -1.0, start), -1.0, along(_at(block, k), -1.0, _before(old, k)))
        is_near[k] |= squared_length(leap) * mesh.scale**2 > 1 or not is_surely_free(meshes, mesh, start, end)


@helper
def _cross_zones(
    state: PointsState, thread: int, species: Species, block: Block, draws: Draws, count: int
) -> None:
    """Test the moves that ended in another zone of a calibrated medium, and undo those that fail."""
    scratch = state.scratch
    left, reached, old = scratch.zones[thread, 0], scratch.zones[thread, 1], scratch.old[thread]
    _find_zones(state.rules, block, count, reached)
    for k in range(count):
        if reached[k] != left[k] and not may_cross(
            state.rules,
            int64(species[k]),
            int64(left[k]),
            int64(reached[k]),
            normal_of(draws, k),
            draws[UNIFORM + k],
        ):
            _undo(old, block, k)
            state.rejected[thread, species[k]] += 1
