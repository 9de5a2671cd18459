"""Neighbour lists that are updated one particle at a time.

A particle's *anchor* is where it was when its list was made, and its *leash* is how far it may move from
there. Two particles are *neighbours* if they could touch without leaving their leashes. A particle that goes
further gets a new anchor and a new list, and only its own entry changes in the lists of others. Anchors are
kept in a grid of cells, with one *level* of cells for each size class in each location.

A particle with more neighbours than a row of `Grid.rows` holds has no list, and the grid is searched for each
of its moves. The grid is also searched for a move longer than the leash. No overlap can be missed, so
nothing here affects results. `screen` explains packed spheres.
"""

import numpy as np
from numba import int64, uint32, uint64
from numpy.typing import NDArray

from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.grid import SLOTS, Grid, Level, Tether
from crowdfree.engines.compiled.spheres.screen import (
    WIDTH,
    Packed,
    PackedSpheres,
    copy_row,
    load,
    may_touch,
    pack,
    store,
)
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.vectors import Vector, load_vector

UNLISTED = -1  # in place of the length of a list that a particle does not have
IN_SLOT = -2  # in place of the particle that precedes another in the chain of its cell


@inline
def _cell_along(level: Level, axis: int, word: int) -> int:
    """Return the cell, along one axis, that holds the packed coordinate `word`."""
    return int64((uint64(uint32(word * level.repeats[axis])) * uint64(level.cells[axis])) >> uint64(32))


@inline
def _span(level: Level, axis: int, word: int, reach: float) -> tuple[int, int]:
    """Return the first cell along `axis` within `reach` of the packed coordinate `word`, and how many are.

    The range may run past the last cell, and the caller must then wrap it round.
    """
    cells = level.cells[axis]
    centre = uint32(word * level.repeats[axis]) * (cells * 2.0**-32)
    extent = min(reach * level.scale[axis], cells)
    first = int64(np.floor(centre - extent))
    return first + cells * (first < 0), min(int64(np.floor(centre + extent)) - first + 1, cells)


@helper
def search(grid: Grid, packed: PackedSpheres, probe: Packed, reach: float, tether: Tether) -> int:
    """Put in `grid.found` the particles whose sphere in `packed` may touch `probe`, and return how many.

    `packed` is `grid.spheres` or `grid.anchors`. `reach` is the radius of `probe` as a plain length, and
    `tether` is that of the kind which it stands for. The list is padded as by `_pad`.
    """
    slots, head, following, found = grid.slots, grid.head, grid.following, grid.found
    count = 0
    # Gather every particle that is anchored in a cell within reach.
    for index in range(tether.first_level, tether.end_level):
        level = grid.levels[index]
        if level.population == 0:
            continue
        x0, nx = _span(level, 0, probe[0], reach + level.reach)
        y0, ny = _span(level, 1, probe[1], reach + level.reach)
        z0, nz = _span(level, 2, probe[2], reach + level.reach)
        cx, cy, cz = level.cells[0], level.cells[1], level.cells[2]
        for x in range(x0, x0 + nx):
            for y in range(y0, y0 + ny):
                column = level.first_cell + ((x - cx * (x >= cx)) * cy + y - cy * (y >= cy)) * cz
                for z in range(z0, z0 + nz):
                    cell = column + z - cz * (z >= cz)
                    copy_row(slots, cell, found, count)
                    count += int64(slots[uint64(cell), SLOTS])
                    j = head[uint64(cell)]
                    while j != NONE:
                        found[uint64(count)] = j
                        count += 1
                        j = following[uint32(j)]

    # Keep those that pass the screen, which tests WIDTH of them at once.
    _pad(grid, count)
    kept = 0
    for start in range(0, count, WIDTH):
        mask = may_touch(packed, found, start, probe, grid.aspect)
        while mask:
            found[uint64(kept)] = found[uint64(start + lowest_bit(mask))]
            kept += 1
            mask &= mask - 1
    _pad(grid, kept)
    return kept


@inline
def _pad(grid: Grid, count: int) -> None:
    """Follow the `count` entries of `grid.found` with WIDTH that touch nothing, for the screen to read."""
    for k in range(WIDTH):
        grid.found[uint64(count + k)] = grid.nobody


@helper
def link(state: SpheresState, i: int) -> None:
    """Anchor a new particle i where it is, and enter it in the grid and in its neighbours' lists."""
    grid = state.grid
    grid.levels[grid.tethers[state.bodies[i].kind].level].population += 1
    _anchor(state, i, False)


@helper
def unlink(state: SpheresState, i: int) -> None:
    """Take particle i out of the grid and out of its neighbours' lists."""
    grid = state.grid
    grid.levels[grid.tethers[state.bodies[i].kind].level].population -= 1
    _cast_off(state, i, False)


@helper
def relink(state: SpheresState, i: int) -> None:
    """Anchor particle i anew where it is. If it has a list, only the neighbours that change are told."""
    has_list = state.grid.listed[i] != UNLISTED
    _cast_off(state, i, has_list)
    _anchor(state, i, has_list)


@helper
def _anchor(state: SpheresState, i: int, has_list: bool) -> None:
    """Do as `link`. With `has_list`, its old anchor and list are still there, and it is in those lists."""
    grid, body = state.grid, state.bodies[i]
    rows, listed, found, tether = grid.rows, grid.listed, grid.found, grid.tethers[body.kind]
    at, old_anchor, width = load_vector(body.position), load(grid.anchors, i), rows.shape[1]
    body.anchor[0], body.anchor[1], body.anchor[2] = at
    anchor = pack(grid.quanta, at, tether.packed_reach)
    store(grid.spheres, i, (anchor[0], anchor[1], anchor[2], tether.packed_radius))
    if state.rules.all_pairs:
        listed[i] = UNLISTED
        return
    store(grid.anchors, i, anchor)

    for start in range(0, listed[i] * has_list, WIDTH):
        gone = ~may_touch(grid.anchors, rows, i * width + start, anchor, grid.aspect)
        gone &= (1 << min(listed[i] - start, WIDTH)) - 1
        while gone:
            _strike_off(grid, i, int64(rows[i, uint64(start + lowest_bit(gone))]))
            gone &= gone - 1
    count = search(grid, grid.anchors, anchor, tether.reach, tether)
    for start in range(0, count, WIDTH):
        new = ~(may_touch(grid.anchors, found, start, old_anchor, grid.aspect) * has_list)
        new &= (1 << min(count - start, WIDTH)) - 1
        while new:
            j = found[uint64(start + lowest_bit(new))]
            new &= new - 1
            if 0 <= listed[j] < width:
                rows[j, uint32(listed[j])] = i
                listed[j] += 1
            else:  # its row is full, or it had no list before
                listed[j] = UNLISTED
    listed[i] = count if count <= width and tether.leash_squared > 0 else UNLISTED
    for k in range(width):
        rows[i, k] = found[k] if k < count else grid.nobody

    _enter_cell(grid, i, _cell(grid, tether, anchor))


@helper
def _cast_off(state: SpheresState, i: int, stays_in_lists: bool) -> None:
    """Take particle i out of its cell and, unless it `stays_in_lists`, out of its neighbours' lists."""
    if state.rules.all_pairs:
        return
    grid = state.grid
    tether, anchor = grid.tethers[state.bodies[i].kind], load(grid.anchors, i)
    _leave_cell(grid, i, _cell(grid, tether, anchor))
    if stays_in_lists or not grid.has_lists:
        return
    neighbours, count = grid.rows[i], int64(grid.listed[i])
    if count == UNLISTED:  # without a list of its own, it may still be in the lists of others
        neighbours, count = grid.found, search(grid, grid.anchors, anchor, tether.reach, tether)
    for k in range(count):
        _strike_off(grid, i, int64(neighbours[k]))


@inline
def _enter_cell(grid: Grid, i: int, cell: int) -> None:
    """Put particle i into a free slot of a cell, or else at the head of the chain of those that have none."""
    row = grid.slots[uint64(cell)]
    if row[SLOTS] < SLOTS:
        row[row[SLOTS]], grid.preceding[i] = i, IN_SLOT
        row[SLOTS] += 1
        return
    after = grid.head[cell]
    grid.following[i], grid.preceding[i], grid.head[cell] = after, NONE, i
    if after != NONE:
        grid.preceding[after] = i


@inline
def _leave_cell(grid: Grid, i: int, cell: int) -> None:
    row, before, after = grid.slots[uint64(cell)], grid.preceding[i], grid.following[i]
    if before == IN_SLOT:
        row[SLOTS] -= 1
        row[_place_in(row, SLOTS, i)] = row[row[SLOTS]]
        return
    if after != NONE:
        grid.preceding[after] = before
    if before == NONE:
        grid.head[cell] = after
    else:
        grid.following[before] = after


@inline
def _place_in(row: NDArray[np.uint32], length: int, i: int) -> int:
    """Return the first place of i among the first `length` entries of `row`, which hold it."""
    place = uint64(0)
    for k in range(length - 1, -1, -1):
        place = uint64(k) if row[uint64(k)] == uint32(i) else place
    return place


@helper
def _strike_off(grid: Grid, i: int, j: int) -> None:
    """Take particle i off the list of its neighbour j, where the last entry takes its place."""
    if grid.listed[j] > 0:
        row, last = grid.rows[j], uint32(grid.listed[j] - 1)
        row[_place_in(row, len(row), i)] = row[last]
        row[last] = grid.nobody
        grid.listed[j] = last


@inline
def _cell(grid: Grid, tether: Tether, anchor: Packed) -> int:
    """Return the index of the cell that holds `anchor`, in the level of `tether`."""
    level = grid.levels[tether.level]
    x = _cell_along(level, 0, anchor[0])
    y = _cell_along(level, 1, anchor[1])
    z = _cell_along(level, 2, anchor[2])
    return level.first_cell + (x * level.cells[1] + y) * level.cells[2] + z


@helper
def candidates(state: SpheresState, kind: int, at: Vector) -> int:
    """Put in `grid.found` the particles that a sphere of `kind` may overlap at `at`, and return how many."""
    grid = state.grid
    tether = grid.tethers[kind]
    return search(
        grid,
        grid.spheres,
        pack(grid.quanta, at, tether.packed_radius),
        state.rules.kinds[kind].radius,
        tether,
    )
