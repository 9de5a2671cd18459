"""The walls of the box, and those that hold explicit crowders in their region.

Both kernels reach every kind of wall through `is_inside` and `apply_walls`. The kernel for points calls the
first on all moves at once, and the second only on those that ended outside.
"""

import numpy as np

from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.rules import KindRecord, Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, squared_length


@inline
def is_inside(rules: Rules, kind: KindRecord, at: Vector) -> bool:
    """Return whether a particle of this kind may have its centre at `at`.

    It has no branch that depends on `at`, so that a loop over many particles can be vectorised.
    """
    inside = (_from_axis_squared(rules.size, at) <= kind.curved_wall * kind.curved_wall) | (not rules.rounded)
    for axis in range(3):
        inside &= (kind.low[axis] <= at[axis]) & (at[axis] <= kind.high[axis])
    return inside


@helper
def apply_walls(rules: Rules, kind: KindRecord, proposed: Vector) -> tuple[Vector, bool]:
    """Return where a move to `proposed` ends, and whether it is allowed.

    Flat walls mirror a move. In a capsule or a sphere, a move that ends outside is rejected.
    """
    if rules.rounded:
        return proposed, is_inside(rules, kind, proposed)
    low, high = kind.low, kind.high
    x, y, z = proposed
    return (_mirror(x, low[0], high[0]), _mirror(y, low[1], high[1]), _mirror(z, low[2], high[2])), True


@helper
def random_position(rules: Rules, kind: KindRecord) -> Vector:
    """Draw a position uniformly from those that are inside the walls."""
    while True:
        u = uniform(rules.stream), uniform(rules.stream), uniform(rules.stream)
        at = _across(rules, kind, 0, u[0]), _across(rules, kind, 1, u[1]), _across(rules, kind, 2, u[2])
        if not rules.rounded or kind.curved_wall <= 0 or is_inside(rules, kind, at):
            return at


@inline
def _across(rules: Rules, kind: KindRecord, axis: int, fraction: float) -> float:
    """Return the coordinate that is this fraction of the way across the box, between the flat walls."""
    low, high = max(kind.low[axis], 0.0), min(kind.high[axis], rules.size[axis])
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
