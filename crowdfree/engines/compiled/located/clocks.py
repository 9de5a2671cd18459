"""Draw the ticks of each molecule's clocks, and keep them in a heap by their times.

A molecule's random numbers follow from the step and its index, so they do not depend on the threads.
"""

import math

from numba import uint64

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.generators import exponential, restart, splitmix, to_uniform, uniform
from crowdfree.engines.compiled.located.grids import cell_range, folded, in_grid
from crowdfree.engines.compiled.located.patches import depth_and_inward, side_of
from crowdfree.engines.compiled.located.shortcuts import is_far_from_shell
from crowdfree.engines.compiled.located.state import LocatedState, TickRecord, TriggerRecord
from crowdfree.engines.compiled.rules import NONE, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, along, load_vector, squared_length
from crowdfree.physics.reaction_zones import ZoneShape

LAYER, HALF_BALL = ZoneShape.LAYER.value, ZoneShape.HALF_BALL.value


@inline
def _fill(tick: TickRecord, time: float, trigger: int, first: int, second: int, patch: int) -> None:
    tick.time, tick.trigger, tick.first, tick.second, tick.patch = time, trigger, first, second, patch


@inline
def _note(
    state: LocatedState, thread: int, time: float, trigger: int, first: int, second: int, patch: int
) -> None:
    """Add a tick to the thread's buffer if it is within the step. If that is full, it is only counted."""
    if time >= 1:
        return
    count, found = state.found_count[thread, 0], state.found[thread]
    if count < len(found):
        _fill(found[count], time, trigger, first, second, patch)
    state.found_count[thread, 0] = count + 1


@inline
def next_time(stream: Ints, hazard: float, now: float) -> float:
    """Draw the time of a clock's next tick. Most are beyond the step, which shows without a logarithm."""
    chance = uniform(stream)
    return now - math.log1p(-chance) / hazard if chance < hazard else math.inf


@helper
def start_clocks(state: LocatedState, thread: int, start: int, stop: int, is_new: bool) -> None:
    """Note the ticks of the molecules with these indices. Most are seen at a glance to have none."""
    key, molecules, habitats = (
        splitmix(state.clock_key, state.run[0].step),
        state.molecules,
        state.cell.habitats,
    )
    for index in range(start, stop):
        molecule = molecules[uint64(index)]
        habitat = habitats[uint64(molecule.kind)]
        may_tick = to_uniform(splitmix(splitmix(key, index), 0)) < habitat.idle_from
        is_near = habitat.has_layers & (not is_far_from_shell(habitat, load_vector(molecule.position)))
        if may_tick | is_near | is_new:
            restart(state.streams[thread], key, index)
            _start_own(state, thread, index, is_new)


@helper
def _start_own(state: LocatedState, thread: int, index: int, is_new: bool) -> None:
    """Note the first tick of each of a molecule's own clocks, and all ticks of its pairs.

    At the start of a step only the searcher of a pair looks for the other. A new molecule looks for all.
    """
    cell, stream, now, molecule = (
        state.cell,
        state.streams[thread],
        state.progress[0].now,
        state.molecules[index],
    )
    kind, habitat, at = molecule.kind, cell.habitats[molecule.kind], load_vector(molecule.position)
    measured, gap, nearest = NONE, 0.0, at  # the patch last looked at, and the molecule's gap and foot there
    for place in range(habitat.first_trigger, habitat.first_trigger + habitat.triggers):
        number = cell.listed[place]
        trigger = cell.triggers[number]
        reach, hazard, partner = trigger.reach, trigger.hazard, trigger.first + trigger.second - kind
        if trigger.second != NONE and not (state.counts[partner] if is_new else trigger.searcher == kind):
            continue
        if (trigger.shape == LAYER or trigger.shape == HALF_BALL) and molecule.patch == NONE:
            for entry in range(trigger.first_patch, trigger.first_patch + trigger.patches):
                patch = cell.listed[entry]
                if patch != measured:
                    depth, inward = depth_and_inward(state.rules, cell.patches[patch], at)
                    gap = (
                        side_of(cell.patches[patch], habitat.location) * depth
                        - state.rules.kinds[kind].radius
                    )
                    measured, nearest = patch, along(at, -depth, inward)
                if gap < reach and trigger.shape == HALF_BALL:
                    _search(
                        state, thread, number, index, patch, nearest, math.sqrt(reach**2 - gap**2), hazard
                    )
                elif gap < reach:
                    _note(state, thread, next_time(stream, hazard, now), number, index, NONE, patch)
        elif trigger.second == NONE:
            _note(state, thread, next_time(stream, hazard, now), number, index, NONE, molecule.patch + 0)
        else:
            if trigger.shape == HALF_BALL:  # beside a curved membrane the zone bulges a little
                reach = 1.3 * (reach + state.rules.kinds[trigger.first].radius)
            if partner == kind and not is_new:  # both look for each other
                hazard /= 2
            _search(state, thread, number, index, molecule.patch + 0, at, reach, hazard)


@helper
def _search(
    state: LocatedState,
    thread: int,
    number: int,
    index: int,
    patch: int,
    at: Vector,
    reach: float,
    hazard: float,
) -> None:
    """Note the ticks of a molecule with its partners in the cells within `reach` of a place.

    Each partner in those cells stands for a stretch of `hazard` on a line, on which a Poisson process falls.
    Only those that are hit are looked at, so dense partners cost little.
    """
    trigger, stream, now = state.cell.triggers[number], state.streams[thread], state.progress[0].now
    kind = state.molecules[index].kind
    grid = state.cell.grids[trigger.first + trigger.second - kind]
    x, y, z = in_grid(state.rules, grid, at)
    xs, ys, zs = cell_range(grid, 0, x, reach), cell_range(grid, 1, y, reach), cell_range(grid, 2, z, reach)
    spacing, wait, is_drawn = 1 / (hazard * (1 - now)), 0.0, False  # in partners
    for k in range(zs[0], zs[1] + 1):
        for j in range(ys[0], ys[1] + 1):
            row = (
                grid.first_cell
                + (folded(k, grid.cells[2]) * grid.cells[1] + folded(j, grid.cells[1])) * grid.cells[0]
            )
            for i in range(xs[0], xs[1] + 1):
                cell = row + folded(i, grid.cells[0])
                present = state.occupancy[cell]
                if spacing < 4:  # most are hit, and it is cheaper to ask first whether they are in the zone
                    other = state.head[cell]
                    while other != NONE:
                        if _is_in_zone(state, trigger, index, other + 0, patch):
                            time = next_time(stream, hazard, now)
                            while time < 1:
                                _note_pair(state, thread, time, number, index, other + 0, patch)
                                time = next_time(stream, hazard, time)
                        other = state.molecules[other].next_of_kind
                    continue
                if present and not is_drawn:
                    wait, is_drawn = spacing * exponential(stream), True
                while wait < present:
                    other = state.head[cell]
                    for _ in range(int(wait)):
                        other = state.molecules[other].next_of_kind
                    if _is_in_zone(state, trigger, index, other + 0, patch):
                        _note_pair(
                            state,
                            thread,
                            now + (1 - now) * (wait - int(wait)),
                            number,
                            index,
                            other + 0,
                            patch,
                        )
                    wait += spacing * exponential(stream)
                wait -= present


@inline
def _note_pair(
    state: LocatedState, thread: int, time: float, number: int, index: int, other: int, patch: int
) -> None:
    is_first = state.molecules[index].kind == state.cell.triggers[number].first
    _note(state, thread, time, number, index if is_first else other, other if is_first else index, patch)


@inline
def _is_in_zone(state: LocatedState, trigger: TriggerRecord, index: int, other: int, patch: int) -> bool:
    """Return whether two molecules are in a trigger's zone at a patch, or in a volume if that is NONE."""
    rules, one, two = state.rules, state.molecules[index], state.molecules[other]
    a, b, gap = load_vector(one.position), load_vector(two.position), 0.0
    if trigger.shape == HALF_BALL:
        a, b, site = (a, b, two.patch) if one.patch == NONE else (b, a, one.patch)
        surface = state.cell.patches[patch]
        depth, inward = depth_and_inward(rules, surface, a)
        a, gap = along(a, -depth, inward), abs(depth) - rules.kinds[trigger.first].radius
    else:
        site = two.patch
    squared = squared_length(separation(rules, a, b)) + gap * gap
    return (squared < trigger.reach**2) & (squared >= trigger.core**2) & (site == patch) & (index != other)


@helper
def push(state: LocatedState, time: float, trigger: int, first: int, second: int, patch: int) -> None:
    """Add a tick to the heap, which must have room, if it is within the step."""
    if time >= 1:
        return
    heap, place = state.heap, state.progress[0].ticks
    state.progress[0].ticks += 1
    while place and heap[(place - 1) // 2].time > time:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    _fill(heap[place], time, trigger, first, second, patch)


@helper
def pop(state: LocatedState) -> tuple[float, int, int, int, int]:
    """Remove the earliest tick from the heap, and return its fields."""
    heap, progress, place = state.heap, state.progress[0], 0
    earliest = heap[0].time, heap[0].trigger + 0, heap[0].first + 0, heap[0].second + 0, heap[0].patch + 0
    progress.ticks -= 1
    last = progress.ticks
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and heap[child + 1].time < heap[child].time
        if heap[child].time >= heap[last].time:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[last]
    return earliest


@helper
def gather(state: LocatedState, threads: int) -> bool:
    """Move the ticks of so many threads into the heap, or return False if an array is too small."""
    progress, total, most = state.progress[0], 0, 0
    for thread in range(threads):
        total, most = total + state.found_count[thread, 0], max(most, state.found_count[thread, 0])
    progress.ticks_needed = progress.ticks + total + len(state.cell.triggers)  # sources come on top
    if most > len(state.found[0]) or progress.ticks_needed > len(state.heap):
        return False
    for thread in range(threads):
        for index in range(state.found_count[thread, 0]):
            tick = state.found[thread][index]
            push(state, tick.time, tick.trigger + 0, tick.first + 0, tick.second + 0, tick.patch + 0)
    return True
