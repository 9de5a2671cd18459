"""The trials of newborn ligands and sites, in the rest of the step in which they are born.

Among dense sites a ligand may bind and leave many times in a step, and the equilibrium needs all of those
events. Two *lineages* have one trial in a step, at a random time, as whatever molecules they are then. Two
molecules of one lineage have none: like any pair that is born together, they move before they can react.
"""

import math

from numba import int64, uint64

from crowdfree.engines.compiled.agenda.arrays import MOST_CELLS, ServingState
from crowdfree.engines.compiled.agenda.queue import push
from crowdfree.engines.compiled.generators import GOLDEN, splitmix, to_uniform
from crowdfree.engines.compiled.pair_search.plan import FamilyPair
from crowdfree.engines.compiled.pair_search.trials import channel_of_trial, position_of
from crowdfree.engines.compiled.rules import NONE, nearest_image, separation
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import along, squared_length

MOST_SCANS = 12  # of all molecules of a family, which together cost as much as entering them in a grid


@inline
def birth_of(state: ServingState, slot: int) -> tuple[int, float]:
    """Return a molecule's lineage, and the time from which it has been there in this step."""
    if slot < state.points.start[-1]:
        return slot, 0.0
    newborn = state.agenda.newborn[slot - state.points.start[-1]]
    return newborn.lineage, newborn.time


@helper
def start_trials(state: ServingState, slot: int, family: int) -> None:
    """Queue the trials of a newborn ligand or site that succeed, and let later ones find it."""
    agenda, pairs = state.agenda, state.pair_search.pairs
    if not agenda.progress[0].has_grid:
        agenda.progress[0].has_grid = True
        for bucket in range(len(agenda.head)):
            agenda.head[bucket] = NONE
        for each in range(len(agenda.searches)):
            agenda.searches[each] = 0
    for index in range(len(pairs)):
        pair = pairs[index]
        if pair.is_at_site and (pair.first == family or pair.second == family):
            partner = pair.first + pair.second - family
            agenda.searches[partner] += 1
            if agenda.searches[partner] < MOST_SCANS:
                _scan(state, pair, slot, partner)
            elif agenda.searches[partner] == MOST_SCANS:
                _enter(state, partner, state.points.start[partner], state.points.start[partner + 1])
            _search(state, pair, slot, partner)
    _enter(state, family, slot, slot + 1)


@helper
def _scan(state: ServingState, pair: FamilyPair, slot: int, partner: int) -> None:
    """Do as `_search` does, for the molecules that were there at the start of the step, without a grid."""
    position, at, reach = state.points.position, position_of(state, slot), pair.distance
    x = position[0]
    y = position[1]
    z = position[2]
    period = state.rules.period
    inverse = state.rules.inverse_period
    start, stop = state.points.start[partner], state.points.start[partner + 1]
    for first in range(start, stop, 64):
        mask, base = 0, uint64(first)  # one bit for each molecule that is in reach
        for bit in range(min(64, stop - first)):
            k = base + uint64(bit)
            apart = nearest_image(along((x[k], y[k], z[k]), -1.0, at), period, inverse)
            mask |= int64(squared_length(apart) < reach * reach) << bit
        while mask:
            _try(state, pair, slot, first + lowest_bit(mask), partner)
            mask &= mask - 1


@inline
def _cell(state: ServingState, family: int, x: int, y: int, z: int) -> int:
    """Return one number for a family and a cell, whose indices may lie in any periodic image."""
    cells = state.agenda.cells[family]
    return (
        (family * MOST_CELLS + _fold(x, cells[0])) * MOST_CELLS + _fold(y, cells[1])
    ) * MOST_CELLS + _fold(z, cells[2])


@inline
def _fold(index: int, cells: int) -> int:
    return index if 0 <= index < cells else index % cells


@inline
def _bucket(state: ServingState, cell: int) -> int:
    mixed = uint64(cell ^ (cell >> 29)) * uint64(GOLDEN)
    return int64(mixed >> uint64(33)) & (len(state.agenda.head) - 1)


@helper
def _enter(state: ServingState, family: int, start: int, stop: int) -> None:
    agenda, scale = state.agenda, state.agenda.cell_scale[family]
    for slot in range(start, stop):
        x, y, z = position_of(state, slot)
        cell = _cell(
            state, family, math.floor(x * scale[0]), math.floor(y * scale[1]), math.floor(z * scale[2])
        )
        bucket = _bucket(state, cell)
        agenda.cell[slot], agenda.below[slot], agenda.head[bucket] = cell, agenda.head[bucket], slot


@inline
def _span(state: ServingState, family: int, axis: int, x: float, reach: float) -> range:
    scale = state.agenda.cell_scale[family, axis]
    first = math.floor((x - reach) * scale)
    return range(first, min(math.floor((x + reach) * scale) + 1, first + state.agenda.cells[family, axis]))


@helper
def _search(state: ServingState, pair: FamilyPair, slot: int, partner: int) -> None:
    """Give a newborn molecule its trial with each molecule of the family `partner` that is in reach."""
    agenda, at, reach = state.agenda, position_of(state, slot), pair.distance
    for x in _span(state, partner, 0, at[0], reach):
        for y in _span(state, partner, 1, at[1], reach):
            for z in _span(state, partner, 2, at[2], reach):
                cell = _cell(state, partner, x, y, z)
                other = int64(agenda.head[_bucket(state, cell)])
                while other != NONE:
                    is_near = (
                        squared_length(separation(state.rules, at, position_of(state, other))) < reach * reach
                    )
                    if is_near and agenda.cell[other] == cell:
                        _try(state, pair, slot, other, partner)
                    other = int64(agenda.below[other])


@helper
def _try(state: ServingState, pair: FamilyPair, slot: int, near: int, partner: int) -> None:
    first, second = (near, slot) if partner == pair.first else (slot, near)
    (one, since_one), (other, since_other) = birth_of(state, first), birth_of(state, second)
    key = splitmix(state.pair_search.key, state.run[0].step)
    bits = splitmix(key, (min(one, other) << 32) + max(one, other))  # as in `pair_search.trials`
    time = to_uniform(splitmix(bits, 0))
    if one != other and time > max(since_one, since_other) and not state.agenda.is_used[near]:
        channel = channel_of_trial(state, pair, first, second, bits)
        if channel != NONE:
            push(state, time, first, second, channel, NONE)
