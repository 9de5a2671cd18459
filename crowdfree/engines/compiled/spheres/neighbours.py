"""Neighbour lists that are updated one particle at a time.

A particle's *anchor* is where it was when its list was made, and its *leash* is how far it may move from
there. Two particles are *neighbours* if they could touch without leaving their leashes. A particle that goes
further gets a new anchor and a new list, and only its own entry changes in the lists of others. Anchors are
kept in a grid of cells, with one *level* of cells for each size class.

A particle with more neighbours than a row of `Grid.rows` holds has no list, and the grid is searched for each
of its moves. The grid is also searched for a move longer than the leash. No overlap can be missed, so
nothing here affects results. `screen` explains packed spheres.
"""

import numpy as np
from numba import int64, uint32, uint64

from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spheres.grid import Grid, Level, Tether
from crowdfree.engines.compiled.spheres.screen import (
    WIDTH,
    Packed,
    PackedSpheres,
    load,
    may_touch,
    pack,
    store,
)
from crowdfree.engines.compiled.spheres.state import SpheresState
from crowdfree.engines.compiled.vectors import Vector, load_vector

UNLISTED = -1  # in place of the length of a list that a particle does not have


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
def search(grid: Grid, packed: PackedSpheres, probe: Packed, reach: float, is_point: bool) -> int:
    """Put in `grid.found` the particles whose sphere in `packed` may touch `probe`, and return how many.

    `packed` is `grid.spheres` or `grid.anchors`. `reach` is the radius of `probe` as a plain length, and
    `is_point` says that it stands for a particle without a radius. The list is padded as by `_pad`.
    """
    head, following, found = grid.head, grid.following, grid.found
    count = 0
    # Gather every particle that is anchored in a cell within reach.
    for index in range(is_point, len(grid.levels)):  # level 0 holds the points, which ignore each other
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
                    j = head[uint64(column + z - cz * (z >= cz))]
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
    """Anchor particle i where it is, and enter it in the grid and in its neighbours' lists."""
    grid, body = state.grid, state.bodies[i]
    rows, listed, tether = grid.rows, grid.listed, grid.tethers[body.kind]
    at = load_vector(body.position)
    body.anchor[0], body.anchor[1], body.anchor[2] = at
    anchor = pack(grid.quanta, at, tether.packed_reach)
    store(grid.anchors, i, anchor)
    store(grid.spheres, i, (anchor[0], anchor[1], anchor[2], tether.packed_radius))

    count, width = search(grid, grid.anchors, anchor, tether.reach, tether.level == 0), rows.shape[1]
    for k in range(count):
        j = grid.found[k]
        if 0 <= listed[j] < width:
            rows[j, uint32(listed[j])] = i
            listed[j] += 1
        else:
            # Its row is full, or it had no list before.
            listed[j] = UNLISTED
    listed[i] = count if count <= width and tether.leash_squared > 0 else UNLISTED
    for k in range(width):
        rows[i, k] = grid.found[k] if k < count else grid.nobody

    cell = _cell(grid, tether, anchor)
    grid.following[i], grid.preceding[i] = grid.head[cell], NONE
    grid.preceding[grid.head[cell]] = i  # in an empty cell this writes to a spare entry, at −1
    grid.head[cell] = i
    grid.levels[tether.level].population += 1


@helper
def unlink(state: SpheresState, i: int) -> None:
    """Take particle i out of the grid and out of its neighbours' lists."""
    grid = state.grid
    rows, listed, tether = grid.rows, grid.listed, grid.tethers[state.bodies[i].kind]
    anchor = load(grid.anchors, i)
    before, after = grid.preceding[i], grid.following[i]
    grid.preceding[after] = before
    if before == NONE:
        grid.head[_cell(grid, tether, anchor)] = after
    else:
        grid.following[before] = after
    grid.levels[tether.level].population -= 1

    neighbours, count = rows[i], int64(listed[i])
    # Without a list of its own, it may still be in the lists of others.
    if count == UNLISTED:
        if not grid.has_lists:
            return
        neighbours, count = grid.found, search(grid, grid.anchors, anchor, tether.reach, tether.level == 0)
    for k in range(count):
        j = neighbours[k]
        if listed[j] > 0:
            # Shorten j's list by one, and let the entry that was last take the place of i.
            row, last = rows[j], uint32(listed[j] - 1)
            replacement, row[last] = row[last], grid.nobody
            for m in range(len(row)):
                row[m] = replacement if row[m] == uint32(i) else row[m]
            listed[j] = last


@inline
def _cell(grid: Grid, tether: Tether, anchor: Packed) -> int:
    """Return the index in `grid.head` of the cell that holds `anchor`, in the level of `tether`."""
    level = grid.levels[tether.level]
    x, y, z = (
        _cell_along(level, 0, anchor[0]),
        _cell_along(level, 1, anchor[1]),
        _cell_along(level, 2, anchor[2]),
    )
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
        tether.level == 0,
    )
