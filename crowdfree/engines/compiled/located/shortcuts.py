"""Quick moves for the commonest places: between flat walls, inside a single shell, and on one.

They serve only kinds whose moves nothing rejects, and take a run of one kind at a time, in loops that can be
vectorised. A move that they cannot finish goes the general way of `moves`.
"""

import math

import numpy as np
from numba import float64, uint64
from numpy.typing import NDArray

from crowdfree.arrays import Floats
from crowdfree.engines.compiled.located.patches import scaled
from crowdfree.engines.compiled.located.state import HabitatRecord, QuickPlace
from crowdfree.engines.compiled.noise import UNIFORM, X, Y, Z
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, along, dot, load_vector, squared_length

FLAT, IN_SHELL, ON_SHELL = QuickPlace.FLAT.value, QuickPlace.IN_SHELL.value, QuickPlace.ON_SHELL.value
IS_DONE = UNIFORM  # a block of places has the layout of a block of draws, with this as its fourth part


@inline
def load(block: Floats | NDArray[np.float32], k: int) -> Vector:
    """Return vector number k of a block of places or draws."""
    return float64(block[uint64(X + k)]), float64(block[uint64(Y + k)]), float64(block[uint64(Z + k)])


@inline
def store(places: Floats, k: int, at: Vector, is_done: bool) -> None:
    places[uint64(X + k)], places[uint64(Y + k)], places[uint64(Z + k)] = at
    places[uint64(IS_DONE + k)] = is_done


@inline
def _off_core(from_centre: Vector, axis: Vector, half: float) -> Vector:
    return along(from_centre, -min(max(dot(from_centre, axis), -half), half), axis)


@inline
def is_far_from_shell(habitat: HabitatRecord, at: Vector) -> bool:
    """Return whether a molecule is known to be beyond every zone at the shell around it."""
    from_centre = along(at, -1.0, load_vector(habitat.centre))
    outward = _off_core(from_centre, load_vector(habitat.axis), habitat.half_length)
    return squared_length(outward) < habitat.calm_radius**2


@helper
def move_run(habitat: HabitatRecord, places: Floats, draws: NDArray[np.float32], count: int) -> None:
    """Move so many places of a kind that has a shortcut, and mark those whose ends are valid."""
    centre, axis, half = load_vector(habitat.centre), load_vector(habitat.axis), habitat.half_length
    step, radius, low, high = (
        habitat.step,
        habitat.radius,
        load_vector(habitat.low),
        load_vector(habitat.high),
    )
    if habitat.shortcut == ON_SHELL:
        for k in range(count):
            start = along(load(places, k), -1.0, centre)
            end = _along_shell(start, scaled(step, load(draws, k)), axis, half, radius)
            store(places, k, along(centre, 1.0, end), True)
    elif habitat.shortcut == IN_SHELL:
        for k in range(count):
            start = along(load(places, k), -1.0, centre)
            end = _within_shell(start, scaled(step, load(draws, k)), axis, half, radius)
            store(
                places,
                k,
                along(centre, 1.0, end),
                squared_length(_off_core(end, axis, half)) < radius * radius,
            )
    else:
        for k in range(count):
            (x, y, z), move = load(places, k), scaled(step, load(draws, k))
            x, y, z = x + axis[0] * move[0], y + axis[1] * move[1], z + axis[2] * move[2]
            is_above = (low[0] <= x) & (low[1] <= y) & (low[2] <= z)
            store(places, k, (x, y, z), is_above & (x <= high[0]) & (y <= high[1]) & (z <= high[2]))


@inline
def _along_shell(start: Vector, move: Vector, axis: Vector, half: float, radius: float) -> Vector:
    """Return where a short move ends that follows the tangent, and then drops to the surface."""
    outward = _off_core(start, axis, half)
    end = along(along(start, 1.0, move), -dot(move, outward) * (1 / (radius * radius)), outward)
    outward = _off_core(end, axis, half)
    return along(end, radius / math.sqrt(squared_length(outward)) - 1, outward)


@inline
def _leaves(at: Vector, move: Vector, radius: float) -> float:
    """Return the larger t at which |at + t × move| is `radius`."""
    a, b = squared_length(move), dot(at, move)
    return (math.sqrt(max(b * b - a * (squared_length(at) - radius * radius), 0.0)) - b) / a


@inline
def _within_shell(start: Vector, move: Vector, axis: Vector, half: float, radius: float) -> Vector:
    """Return where a move ends after one bounce at most. If it needs more, that is outside or NaN."""
    height, axial = dot(start, axis), dot(move, axis)
    # It leaves through a cap only if it would leave the endless cylinder beyond that.
    time = _leaves(along(start, -height, axis), along(move, -axial, axis), radius)
    height += time * axial
    through_cap = _leaves(along(start, -math.copysign(half, height), axis), move, radius)
    time = time if abs(height) < half else through_cap
    time = 1.0 if time > 1 else time
    outward = _off_core(along(start, time, move), axis, half)
    return along(
        along(start, 1.0, move), -2 * (1 - time) * dot(move, outward) * (1 / (radius * radius)), outward
    )
