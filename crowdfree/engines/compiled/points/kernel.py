"""Points without explicit crowders. All move at once, a species at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import float32, float64, int64, uint64

from crowdfree.engines.compiled.driver import DONE, NEEDS_ROOM, finish_step
from crowdfree.engines.compiled.noise import UNIFORM, Noise, X, Y, Z, fetch, is_rejected
from crowdfree.engines.compiled.pair_search import Encounters, Points, find_encounters, is_outgrown
from crowdfree.engines.compiled.points.reactions import react
from crowdfree.engines.compiled.proposals import ProposalBuffer
from crowdfree.engines.compiled.rules import (
    Rules,
    along,
    from_axis_squared,
    may_cross,
    mirror,
    zone_of,
)
from crowdfree.engines.compiled.runtime.intrinsics import fma
from crowdfree.engines.compiled.runtime.jit import Kernel, helper, inline
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference
from crowdfree.engines.compiled.runtime.threads import Team, meet, share

SORTED_FROM = 30_000  # points; fewer fit in the cache in any order
SORT_EVERY = 128  # steps


class PointsState(NamedTuple):
    run: np.ndarray
    rules: Rules
    event_key: int
    reactive: bool
    max_particles: int
    team: Team
    noise: Noise
    points: Points
    id: np.ndarray
    counts: np.ndarray
    reacted: np.ndarray  # by point, during a step
    strength: np.ndarray  # [thread, draw] see noise.is_rejected
    zones: np.ndarray  # [thread, before or after a move, draw]
    old: np.ndarray  # [thread, axis, draw] positions before a move
    rejected: np.ndarray  # [thread, species]
    encounters: Encounters
    proposals: ProposalBuffer


@Kernel
def advance(state: Any, rows: Any, thread: int) -> None:
    s = by_reference(state)
    run = s.run[0]
    while run.step < run.last_step and run.status == DONE:
        if not run.moved:
            for species in range(s.rules.n_species):
                if s.counts[species] and s.rules.kinds[species].step > 0:
                    if s.rules.graded:
                        _move_between_zones(s, thread, species)
                    else:
                        _move(s, thread, species)
        if not find_encounters(s, thread, run.step):
            return
        if thread == 0:
            _finish(s, rows)
        if not meet(s.team, thread):
            return


@helper
def _finish(s: Any, rows: Any) -> None:
    """The part of a step that the leader does alone."""
    run = s.run[0]
    if not run.moved:
        run.moved = True
        run.draw += s.points.start[-1]
        for species in range(s.rules.n_species):
            s.rules.tally.moves[species] += s.counts[species] * (s.rules.kinds[species].step > 0)
    changes = react(s) if s.reactive else 0
    if changes < 0 or s.points.start[-1] > s.max_particles:
        run.status = NEEDS_ROOM
        return
    finish_step(run, rows, s.counts, s.rules.tally.events)
    if changes and is_outgrown(s.encounters, s.points):
        run.status = NEEDS_ROOM
    elif run.step % SORT_EVERY == 0 and len(s.encounters.pairings) and s.points.start[-1] >= SORTED_FROM:
        run.last_step = run.step  # Python sorts


@helper
def _move(s: Any, thread: int, species: int) -> None:
    """Each loop over k is kept simple enough to vectorise."""
    rules, kind, p = s.rules, s.rules.kinds[species], s.points.position
    step, zoned, strength = kind.step, len(rules.insertion) > 1, s.strength[thread]
    everywhere = float32(rules.rejection_slope[0, species] * step)
    start, stop = share(s.team, thread, s.points.start[species], s.points.start[species + 1])
    rejected = 0
    while start < stop:
        offset, count = fetch(s.noise, thread, s.run[0].draw + start, stop - start)
        x, y, z, draw = p[0, start:], p[1, start:], p[2, start:], s.noise.draws[thread, offset:]
        if zoned:
            for k in range(count):
                strength[k] = rules.rejection_slope[zone_of(rules, (x[k], y[k], z[k])), species] * step

        if rules.rounded:
            size, wall = rules.size, kind.curved_wall
            for k in range(count):
                old, normal = (x[k], y[k], z[k]), (draw[X + k], draw[Y + k], draw[Z + k])
                new = along(old, step, normal)
                stays = is_rejected(
                    normal[0], normal[1], normal[2], draw[UNIFORM + k], strength[k] if zoned else everywhere
                )
                stays |= from_axis_squared(size, new) > wall * wall
                rejected += stays
                x[k], y[k], z[k] = old if stays else new
        elif zoned or everywhere > 0:
            for k in range(count):
                dx, dy, dz = draw[X + k], draw[Y + k], draw[Z + k]
                stays = is_rejected(dx, dy, dz, draw[UNIFORM + k], strength[k] if zoned else everywhere)
                rejected += stays
                _shift(x, y, z, k, 0.0 if stays else step, dx, dy, dz)
        else:
            for k in range(count):
                _shift(x, y, z, k, step, draw[X + k], draw[Y + k], draw[Z + k])
        _reflect(kind, p, start, count)
        start += count
    s.rejected[thread, species] += rejected


@helper
def _move_between_zones(s: Any, thread: int, species: int) -> None:
    """In a calibrated medium: move all, each with its zone's step, and take back the few that may not."""
    rules, kind, p = s.rules, s.rules.kinds[species], s.points.position
    left, reached, old = s.zones[thread, 0], s.zones[thread, 1], s.old[thread]
    steps, wall = rules.zone_step, kind.curved_wall**2
    start, stop = share(s.team, thread, s.points.start[species], s.points.start[species + 1])
    while start < stop:
        offset, count = fetch(s.noise, thread, s.run[0].draw + start, stop - start)
        x, y, z, draw = p[0, start:], p[1, start:], p[2, start:], s.noise.draws[thread, offset:]
        _find_zones(rules, p, start, count, left)
        for k in range(count):
            old[0, k], old[1, k], old[2, k] = x[k], y[k], z[k]
            _shift(x, y, z, k, steps[left[k], species], draw[X + k], draw[Y + k], draw[Z + k])
        _reflect(kind, p, start, count)
        _find_zones(rules, p, start, count, reached)
        for k in range(count):
            stays = rules.rounded and from_axis_squared(rules.size, (x[k], y[k], z[k])) > wall
            if reached[k] != left[k] and not stays:
                normal = draw[X + k], draw[Y + k], draw[Z + k]
                stays = not may_cross(
                    rules, species, int64(left[k]), int64(reached[k]), normal, draw[UNIFORM + k]
                )
            if stays:
                x[k], y[k], z[k] = old[0, k], old[1, k], old[2, k]
                s.rejected[thread, species] += 1
        start += count


@helper
def _find_zones(rules: Any, position: Any, start: int, count: int, zones: Any) -> None:
    """As `zone_of`, for a block of points."""
    for k in range(count):
        zones[k] = 0
    stride = 1
    for axis in range(2, -1, -1):
        x, period, inverse = position[axis, start:], rules.period[axis], rules.inverse_period[axis]
        for cut in range(rules.zones_along[axis] - 1):
            plane = rules.cuts[axis, cut]
            for k in range(count):
                zones[k] += uint64(stride * (plane <= x[k] - period * np.floor(x[k] * inverse)))
        stride *= rules.zones_along[axis]


@inline
def _shift(x: Any, y: Any, z: Any, k: int, step: float, dx: float, dy: float, dz: float) -> None:
    k = uint64(k)
    x[k] = fma(float64(dx), step, x[k])
    y[k] = fma(float64(dy), step, y[k])
    z[k] = fma(float64(dz), step, z[k])


@helper
def _reflect(kind: Any, position: Any, start: int, count: int) -> None:
    for axis in range(3 * kind.walled):
        x, low, high = position[axis, start:], kind.low[axis], kind.high[axis]
        for k in range(count if math.isfinite(low) else 0):
            if not low <= x[k] <= high:
                x[k] = mirror(x[k], low, high)
