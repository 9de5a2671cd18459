"""The cells in which neighbours are found. Each is a linked list of particles.

A species that reacts in pairs has a grid, and so has each location with spheres or discs. A grid is
planned in every step from the counts alone, because the ticks that are drawn depend on its cells.
"""

import math

from numba import uint64

from crowdfree.engines.compiled.located.state import CELLS_PER_PARTICLE, SPARE_CELLS, GridRecord, LocatedState
from crowdfree.engines.compiled.rules import NONE, Rules, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, load_vector, squared_length

CellRange = tuple[int, int]  # the first and the last along one axis, which may lie one period outside


@helper
def plan_grid(state: LocatedState, grid: GridRecord, count: int, first_cell: int) -> int:
    """Give a grid about a cell for each of `count` particles, from `first_cell` on. Returns the next."""
    share = grid.measure / max(count, 1)
    width = max(math.sqrt(share) if grid.dimensions == 2 else share ** (1 / 3), grid.least_width)
    while True:
        total = 1
        for axis in range(3):
            grid.cells[axis] = max(int(min(grid.extent[axis] / width, 2**20)), 1)
            grid.per_length[axis] = grid.cells[axis] / grid.extent[axis] if grid.extent[axis] else 0.0
            total *= grid.cells[axis]
        if total <= CELLS_PER_PARTICLE * count + SPARE_CELLS:
            break
        width *= 1.2
    grid.first_cell, grid.is_built = first_cell, True
    head, occupancy = state.head[first_cell:], state.occupancy[first_cell:]
    for cell in range(total):
        head[cell], occupancy[cell] = NONE, 0
    return first_cell + total


@inline
def in_grid(rules: Rules, grid: GridRecord, at: Vector) -> Vector:
    """Return a position in cells from the grid's lower corner."""
    x, y, z = separation(rules, load_vector(grid.centre), at)
    extent, per = grid.extent, grid.per_length
    return (x + extent[0] / 2) * per[0], (y + extent[1] / 2) * per[1], (z + extent[2] / 2) * per[2]


@inline
def cell_of(rules: Rules, grid: GridRecord, at: Vector) -> int:
    """Return the index of a position's cell among those of all grids."""
    (x, y, z), cells = in_grid(rules, grid, at), grid.cells
    row = min(max(int(z), 0), cells[2] - 1) * cells[1] + min(max(int(y), 0), cells[1] - 1)
    return grid.first_cell + row * cells[0] + min(max(int(x), 0), cells[0] - 1)


@inline
def cell_range(grid: GridRecord, axis: int, place: float, reach: float) -> CellRange:
    """Return the cells along an axis that lie within `reach` of a place from `in_grid`."""
    cells, span = grid.cells[axis], reach * grid.per_length[axis]
    first, last = math.floor(place - span), math.floor(place + span)
    if grid.wraps[axis] and last - first < cells:
        return first, last
    if grid.wraps[axis]:
        return 0, cells - 1
    return min(max(first, 0), cells - 1), max(min(last, cells - 1), 0)


@inline
def folded(index: int, cells: int) -> int:
    """Return an index of a `cell_range` within the grid."""
    return index + cells if index < 0 else index - cells if index >= cells else index


@inline
def enter_by_species(state: LocatedState, index: int) -> None:
    """Put a molecule into its species' grid."""
    molecule = state.molecules[uint64(index)]
    _link(state, index, cell_of(state.rules, state.cell.grids[molecule.kind], load_vector(molecule.position)))


@inline
def _link(state: LocatedState, index: int, cell: int) -> None:
    state.molecules[uint64(index)].next_of_kind, state.head[uint64(cell)] = state.head[uint64(cell)], index
    state.occupancy[uint64(cell)] += 1


@helper
def enter_body(state: LocatedState, index: int) -> None:
    """Put a particle into the grid of its location, if that has one."""
    molecule = state.molecules[index]
    grid = state.cell.grids[state.rules.n_species + state.cell.habitats[molecule.kind].location]
    if grid.least_width:
        cell = cell_of(state.rules, grid, load_vector(molecule.position))
        molecule.next_body, state.head[cell] = state.head[cell], index


@helper
def move_body(state: LocatedState, location: int, index: int, old: Vector, new: Vector) -> None:
    """Keep the grid of a location up to date with a particle's move."""
    grid, molecules = state.cell.grids[state.rules.n_species + location], state.molecules
    left, reached = cell_of(state.rules, grid, old), cell_of(state.rules, grid, new)
    if left == reached:
        return
    before = state.head[left]
    if before == index:
        state.head[left] = molecules[index].next_body
    else:
        while molecules[before].next_body != index:
            before = molecules[before].next_body
        molecules[before].next_body = molecules[index].next_body
    molecules[index].next_body, state.head[reached] = state.head[reached], index


@helper
def has_room(state: LocatedState, location: int, at: Vector, radius: float, first: int, second: int) -> bool:
    """Return whether a sphere or disc overlaps no particle of its location, other than the two given."""
    rules, grid = state.rules, state.cell.grids[state.rules.n_species + location]
    if not grid.least_width:
        return True
    reach, (x, y, z) = radius + state.cell.locations[location].largest_radius, in_grid(rules, grid, at)
    xs, ys, zs = cell_range(grid, 0, x, reach), cell_range(grid, 1, y, reach), cell_range(grid, 2, z, reach)
    for k in range(zs[0], zs[1] + 1):
        for j in range(ys[0], ys[1] + 1):
            row = (
                grid.first_cell
                + (folded(k, grid.cells[2]) * grid.cells[1] + folded(j, grid.cells[1])) * grid.cells[0]
            )
            for i in range(xs[0], xs[1] + 1):
                index = state.head[row + folded(i, grid.cells[0])]
                while index != NONE:
                    other = state.molecules[index]
                    apart = squared_length(separation(rules, at, load_vector(other.position)))
                    is_other = (index != first) & (index != second) & (not other.is_used)
                    if is_other & (apart < (radius + rules.kinds[other.kind].radius) ** 2):
                        return False
                    index = other.next_body
    return True


@helper
def build_body_grids(state: LocatedState) -> int:
    """Fill the grid of each location that has spheres or discs. Returns the next free cell."""
    cell, size, free = state.cell, state.progress[0].size, 0
    if not cell.has_exclusion:
        return 0
    grids, first = cell.grids, state.rules.n_species
    for number in range(first, len(grids)):
        grids[number].first_cell = 0  # it counts the particles until the grid is planned
    for index in range(size):
        grids[first + cell.habitats[state.molecules[index].kind].location].first_cell += 1
    for number in range(first, len(grids)):
        if grids[number].least_width:
            free = plan_grid(state, grids[number], grids[number].first_cell, free)
    for index in range(size):
        enter_body(state, index)
    return free


@helper
def build_species_grids(state: LocatedState, wants_all: bool) -> None:
    """Fill the grids of the species that are searched for as a step starts or, later, all the others."""
    cell, progress, n_species = state.cell, state.progress[0], state.rules.n_species
    for species in range(n_species):
        grid = cell.grids[species]
        grid.is_built &= wants_all
        grid.is_wanted = wants_all and grid.least_width > 0 and not grid.is_built
    for index in range(len(cell.triggers) * (not wants_all)):
        trigger = cell.triggers[index]
        first, second = trigger.first, trigger.second
        trigger.searcher = NONE
        if second != NONE and state.counts[first] and state.counts[second]:
            is_free = cell.habitats[first].location == cell.habitats[second].location
            trigger.searcher = second if is_free and state.counts[second] < state.counts[first] else first
            cell.grids[first + second - trigger.searcher].is_wanted = True
    has_new = False
    for species in range(n_species):
        if cell.grids[species].is_wanted:
            progress.free_cell = plan_grid(
                state, cell.grids[species], min(state.counts[species], progress.started), progress.free_cell
            )
            has_new |= state.counts[species] > 0
    # The first pass leaves each molecule's cell in its link. Apart, neither pass waits for the memory.
    molecules, grids, rules = state.molecules, cell.grids, state.rules
    for is_linking in (False, True):
        for index in range(progress.clocked if has_new else 0):
            molecule = molecules[uint64(index)]
            if molecule.kind >= n_species or not grids[uint64(molecule.kind)].is_wanted or molecule.is_used:
                continue
            if is_linking:
                _link(state, index, molecule.next_of_kind)
            else:
                molecule.next_of_kind = cell_of(
                    rules, grids[uint64(molecule.kind)], load_vector(molecule.position)
                )
    progress.has_all_grids = wants_all
