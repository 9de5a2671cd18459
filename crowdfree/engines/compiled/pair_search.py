"""Doi's model: one trial for every pair of points within their reaction distance.

The rarer species is stamped on a grid: each particle on the cells (eight at most) that its reaction
sphere can reach. Each particle of the other species then looks at its own cell only. A cell is a bit,
and nearly all are clear. The grid is a power of two wide and repeats through the box as often as needed,
so its memory follows the particles. Each thread stamps a grid of its own: with its share of the species
or, if that is much the rarer, with all of it, which costs less than reading another processor's grid.

A pair's trial is a hash of the step and its two indices, so the order of discovery does not matter.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.generators import splitmix, to_uniform
from crowdfree.engines.compiled.proposals import propose
from crowdfree.engines.compiled.rules import NONE, Vector, choose, separation, squared, vector
from crowdfree.engines.compiled.runtime.intrinsics import fma, prefetch, reinterpret
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import meet, share
from crowdfree.model.tables import Model

BATCH = 256
CELLS_PER_STAMP = 32
WIDEST_CELL = 32  # in reaction distances; wider cells would crowd if the particles gather in one place
MOST_CELL_BITS = 28
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a number's nearest integer in the low bits
_FIELD = 20  # bits of a packed coordinate, as a fraction of the box; a guard bit above each takes carries
_SHIFTS = (0, _FIELD + 1, 2 * _FIELD + 2)
_GUARDS = sum(1 << (shift + _FIELD) for shift in _SHIFTS)

PAIRING = np.dtype(
    [
        ("first", "i8"),
        ("second", "i8"),
        ("distance", "f8"),
        ("scale", "f8", 3),  # cells per length
        ("bits", "i8", 3),  # log₂ of the grid's width
        ("reach", "i8"),  # the distance along each axis, packed
        ("far_bits", "i8"),  # set in a packed difference, plus `reach`, only if the pair is out of reach
        ("planned_for", "i8"),  # stamped particles
        ("sharers", "i8"),  # threads that divide them: all, or 1
    ]
)
STAMP = np.dtype([("cell", "u4"), ("particle", "u4"), ("below", "i4")])


class Points(NamedTuple):
    """Points in order of species."""

    position: np.ndarray  # [axis, point]
    start: np.ndarray  # where each species begins, and then the total


class Encounters(NamedTuple):
    key: int
    field_scale: Vector
    packed: np.ndarray  # [thread, BATCH]
    pairings: np.ndarray
    occupied: np.ndarray  # [thread, word] one bit per cell
    top: np.ndarray  # [thread, bucket] the last stamp on the cells that end in these bits
    stamps: np.ndarray  # [thread, stamp]
    scratch: np.ndarray  # [thread, 3, 8 × BATCH]


def new_encounters(model: Model, key: int, counts: Ints, threads: int) -> Encounters:
    """Grids for the given numbers of particles, with room to spare. See `is_outgrown`."""
    groups = {pair: group for pair, group in model.competing.items() if len(pair) == 2}
    distances = {pair: max(model.channels[c].distance for c in group) for pair, group in groups.items()}
    pairings = np.zeros(np.count_nonzero(list(distances.values())), PAIRING)
    for index, (pair, distance) in enumerate((p, d) for p, d in distances.items() if d > 0):
        planned = int(counts[list(pair)].min() * 1.25) + 32
        sharers = 1 if 2 * threads * planned < counts[list(pair)].max() else threads
        pairings[index] = (
            *pair,
            distance,
            *_plan_grid(model.box.size, distance, planned),
            *_plan_fields(model.box.size, distance),
            planned,
            sharers,
        )
    each = int((pairings["planned_for"] // pairings["sharers"]).max(initial=0)) + 1
    return Encounters(
        key=key,
        field_scale=vector(2.0**_FIELD / model.box.size),
        packed=np.zeros((threads, BATCH), np.int64),
        pairings=pairings,
        occupied=np.zeros(
            (threads, 16 + 2 ** int(pairings["bits"].sum(axis=1).max(initial=0)) // 32), np.uint32
        ),
        top=np.empty((threads, 2 * each + 32), np.int32),
        stamps=np.empty((threads, 8 * each + 16), STAMP),
        scratch=np.zeros((threads, 3, 8 * BATCH + 16), np.uint32),
    )


def _plan_fields(size: np.ndarray, distance: float) -> tuple[int, int]:
    reach = [min(math.ceil(distance / side * 2**_FIELD) + 1, 2 ** (_FIELD - 1)) for side in size]
    far = [(2**_FIELD - 1) & -(1 << (2 * quanta).bit_length()) for quanta in reach]
    packed_reach, packed_far = (
        sum(v << s for v, s in zip(values, _SHIFTS, strict=True)) for values in (reach, far)
    )
    return packed_reach, packed_far


def _plan_grid(size: np.ndarray, distance: float, stamped: int) -> tuple[np.ndarray, np.ndarray]:
    """Cells are at least two reaction distances wide, so that a sphere reaches two along each axis."""
    finest = np.clip(np.floor(np.log2(size / (2.001 * distance))), 0, 30).astype(np.int64)
    bits = finest.copy()
    while bits.sum() > min(math.log2(CELLS_PER_STAMP * stamped) + 0.5, MOST_CELL_BITS):
        bits[np.argmax(bits)] -= 1
    across_box = np.maximum(bits, finest - int(math.log2(WIDEST_CELL / 4)))
    return 2.0**across_box / size, bits


@inline
def _rarer_first(points: Any, pairing: Any) -> tuple[int, int]:
    a, b = pairing.first, pairing.second
    return (a, b) if _count(points, a) <= _count(points, b) else (b, a)


@inline
def _count(points: Any, species: int) -> int:
    return points.start[species + 1] - points.start[species]


@helper
def is_outgrown(encounters: Any, points: Any) -> bool:
    """Whether a grid is too small for its particles, or wastefully large."""
    for index in range(len(encounters.pairings)):
        pairing = encounters.pairings[index]
        stamped = min(_count(points, pairing.first), _count(points, pairing.second))
        if not stamped <= pairing.planned_for <= 3 * stamped + 256:
            return True
    return False


@helper
def find_encounters(s: Any, thread: int, step: int) -> bool:
    """Propose this step's pair reactions. Every thread calls this once it has moved its share.

    `s` has rules, team, points, encounters and proposals. False if the team was called off.
    """
    points, team = s.points, s.team
    key = splitmix(s.encounters.key, step)
    s.proposals.number[thread, 0] = 0
    for index in range(len(s.encounters.pairings)):
        pairing = s.encounters.pairings[index]
        rare, common = _rarer_first(points, pairing)
        few, many = _count(points, rare), _count(points, common)
        if few == 0:
            continue
        compare_all = s.rules.all_pairs or few * many <= 6 * many + 30 * few
        if index > 0 and not meet(team, thread):  # the grids are still being read
            return False
        if pairing.sharers > 1 and not compare_all:
            _stamp(s, thread, pairing, *share(team, thread, points.start[rare], points.start[rare + 1]))
        if not meet(team, thread):
            return False
        if pairing.sharers == 1 and not compare_all:
            _stamp(s, thread, pairing, points.start[rare], points.start[rare + 1])
        start, stop = share(team, thread, points.start[common], points.start[common + 1])
        for batch in range(start, stop, BATCH):
            if compare_all:
                _compare_all(s, thread, key, pairing, rare, batch, min(BATCH, stop - batch))
            else:
                _look_up(s, thread, key, pairing, batch, min(BATCH, stop - batch))
    return meet(team, thread)


@helper
def _trial(s: Any, thread: int, key: int, pairing: Any, i: int, j: int) -> None:
    if pairing.first == pairing.second and i >= j:
        return
    p = s.points.position
    apart = squared(separation(s.rules, (p[0, i], p[1, i], p[2, i]), (p[0, j], p[1, j], p[2, j])))
    if apart < pairing.distance**2:
        bits = splitmix(key, (min(i, j) << 32) + max(i, j))
        channel = choose(
            s.rules, s.rules.first_channel[pairing.first, pairing.second], to_uniform(bits), apart
        )
        if channel != NONE:
            propose(s.proposals, thread, splitmix(bits, 0), min(i, j), max(i, j), channel)


@helper
def _compare_all(s: Any, thread: int, key: int, pairing: Any, rare: int, start: int, count: int) -> None:
    """With all three coordinates in one integer, a subtraction and a mask rule out nearly every pair."""
    p, packed, far = s.points.position, s.encounters.packed[thread], pairing.far_bits
    for j in range(count):
        packed[j] = _pack(s.encounters, p, uint64(start + j))
    for i in range(s.points.start[rare], s.points.start[rare + 1]):
        probe = (_pack(s.encounters, p, uint64(i)) + pairing.reach) | _GUARDS
        for j in range(count):
            if (probe - packed[j]) & far == 0:
                _trial(s, thread, key, pairing, i, start + j)


@inline
def _pack(encounters: Any, position: Any, i: int) -> int:
    scale, mask = encounters.field_scale, (1 << _FIELD) - 1
    x = reinterpret(fma(position[0, i], scale[0], _ROUNDER)) & mask
    y = reinterpret(fma(position[1, i], scale[1], _ROUNDER)) & mask
    z = reinterpret(fma(position[2, i], scale[2], _ROUNDER)) & mask
    return x | (y << _SHIFTS[1]) | (z << _SHIFTS[2])


@helper
def _cells(points: Any, pairing: Any, start: int, count: int, shift: float, cell: Any) -> None:
    """The cells of `count` points, after moving each by `shift` along every axis."""
    p = points.position
    x, y, z = p[0, start:], p[1, start:], p[2, start:]
    sx, sy, sz = pairing.scale[0], pairing.scale[1], pairing.scale[2]
    bx, by, bz = pairing.bits[0], pairing.bits[1], pairing.bits[2]
    mx, my, mz = (1 << bx) - 1, (1 << by) - 1, (1 << bz) - 1
    for k in range(count):
        cx = reinterpret(fma(x[k] + shift, sx, _ROUNDER)) & mx
        cy = reinterpret(fma(y[k] + shift, sy, _ROUNDER)) & my
        cz = reinterpret(fma(z[k] + shift, sz, _ROUNDER)) & mz
        cell[k] = (((cz << by) | cy) << bx) | cx


@inline
def _bucket_mask(pairing: Any) -> int:
    mask = 15
    while mask < pairing.planned_for // pairing.sharers:
        mask = 2 * mask + 1
    return mask


@helper
def _stamp(s: Any, thread: int, pairing: Any, start: int, stop: int) -> None:
    e = s.encounters
    occupied, top, stamps = e.occupied[thread], e.top[thread], e.stamps[thread]
    cell, far, who = e.scratch[thread, 0], e.scratch[thread, 1], e.scratch[thread, 2]
    buckets = uint64(_bucket_mask(pairing))
    for k in range(1 + (1 << (pairing.bits[0] + pairing.bits[1] + pairing.bits[2])) // 32):
        occupied[k] = 0
    for k in range(int64(buckets) + 1):
        top[k] = NONE

    reach = pairing.distance * 1.0001
    total = uint64(0)
    for batch in range(start, stop, BATCH):
        count = min(BATCH, stop - batch)
        _cells(s.points, pairing, batch, count, -reach, cell)
        _cells(s.points, pairing, batch, count, reach, far)
        for k in range(count):
            who[k] = k
        low_bit = 0
        for axis in range(3):  # where the far corner is in the next cell, add that one
            field = uint32(((1 << pairing.bits[axis]) - 1) << low_bit)
            low_bit += pairing.bits[axis]
            end = uint64(count)
            for k in range(count):
                crossing = (cell[k] ^ far[who[k]]) & field
                cell[end], who[end] = cell[k] ^ crossing, who[k]
                end += uint64(crossing != 0)
            count = int64(end)
        for k in range(count if buckets > 2**16 else 0):
            prefetch(top, cell[k] & buckets)
        for k in range(count):
            c, stamp = uint64(cell[k]), stamps[total]
            occupied[c >> uint64(5)] |= uint64(1) << (c & uint64(31))
            stamp.cell, stamp.particle, stamp.below = c, batch + who[k], top[c & buckets]
            top[c & buckets] = total
            total += uint64(1)


@helper
def _look_up(s: Any, thread: int, key: int, pairing: Any, start: int, count: int) -> None:
    e = s.encounters
    cell, hit = e.scratch[thread, 0], e.scratch[thread, 1]
    buckets = uint64(_bucket_mask(pairing))
    _cells(s.points, pairing, start, count, 0.0, cell)
    for turn in range(pairing.sharers):
        owner = turn if pairing.sharers > 1 else thread
        occupied, top, stamps = e.occupied[owner], e.top[owner], e.stamps[owner]
        hits = uint64(0)
        for k in range(count):
            hit[hits] = k
            hits += (occupied[cell[k] >> uint64(5)] >> (cell[k] & uint64(31))) & uint64(1)
        for h in range(int64(hits) if buckets > 2**13 else 0):
            prefetch(stamps, top[cell[hit[h]] & buckets])
        for h in range(int64(hits)):
            c = cell[hit[h]]
            index = top[c & buckets]
            while index != NONE:
                stamp = stamps[uint32(index)]
                if stamp.cell == c:
                    _trial(s, thread, key, pairing, int64(stamp.particle), start + hit[h])
                index = stamp.below
