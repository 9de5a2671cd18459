"""The walls of the box, and those that hold explicit crowders in their region.

Both kernels reach every kind of wall through `is_inside` and `apply_walls`. The kernel for points calls the
first on all moves at once, and the second only on those that ended outside.
"""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, load_vector, squared_length


class Walls(NamedTuple):
    """The walls for the centre of one kind of particle, as plain values that a loop can keep in registers."""

    low: Vector  # the flat walls; infinite where there is none
    high: Vector
    rounded: bool  # whether there is a curved wall too
    size: Vector  # of the box that the capsule fills
    curved_wall: float  # how far the centre may be from the capsule's axis


@inline
def walls_of(rules: Rules, kind: int) -> Walls:
    record = rules.kinds[kind]
    return Walls(
        load_vector(record.low), load_vector(record.high), rules.rounded, rules.size, record.curved_wall
    )


@inline
def is_inside(walls: Walls, at: Vector) -> bool:
    """Return whether a centre may be at `at`.

    It has no branch that depends on `at`, so that a loop over many particles can be vectorised.
    """
    low, high, (x, y, z) = walls.low, walls.high, at
    inside = (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1]) & (low[2] <= z) & (z <= high[2])
    if walls.rounded:
        inside &= _from_axis_squared(walls.size, at) <= walls.curved_wall * walls.curved_wall
    return inside


@inline
def apply_walls(walls: Walls, proposed: Vector) -> tuple[Vector, bool]:
    """Return where a move to `proposed` ends, and whether it is allowed.

    Flat walls mirror a move. In a capsule or a sphere, a move that ends outside is rejected.
    """
    if walls.rounded:
        return proposed, is_inside(walls, proposed)
    low, high, (x, y, z) = walls.low, walls.high, proposed
    return (_mirror(x, low[0], high[0]), _mirror(y, low[1], high[1]), _mirror(z, low[2], high[2])), True


@helper
def random_position(walls: Walls, stream: Ints) -> Vector:
    """Draw a position uniformly from those that are inside the walls."""
    while True:
        u = uniform(stream), uniform(stream), uniform(stream)
        at = _across(walls, 0, u[0]), _across(walls, 1, u[1]), _across(walls, 2, u[2])
        if not walls.rounded or walls.curved_wall <= 0 or is_inside(walls, at):
            return at


@inline
def _across(walls: Walls, axis: int, fraction: float) -> float:
    """Return the coordinate that is this fraction of the way across the box, between the flat walls."""
    low, high = max(walls.low[axis], 0.0), min(walls.high[axis], walls.size[axis])
    return low + (high - low) * fraction


@inline
def _mirror(x: float, low: float, high: float) -> float:
    """Reflect x into [low, high], as often as it takes."""
    if low <= x <= high:
        return x
    width = high - low
    if width == 0:
        return low
    phase = x - low - 2 * width * np.floor((x - low) / (2 * width))
    return max(high - abs(phase - width), low)


@inline
def _from_axis_squared(size: Vector, at: Vector) -> float:
    """Return the squared distance from the line between the centres of a capsule's two ends."""
    half = size[1] / 2
    return squared_length((at[0] - min(max(at[0], half), size[0] - half), at[1] - half, at[2] - half))
