"""The regions of a model in a kernel: whether a position is in one, and random positions in it."""

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.rules import PartRecord, Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector
from crowdfree.engines.compiled.walls import is_inside, walls_of

MOST_DRAWS = 100_000  # of a position that misses its region, or the cell


@inline
def covers(rules: Rules, part: PartRecord, at: Vector) -> bool:
    """Return whether a position is in a part, as `Domain.is_in` does. It can be vectorised."""
    x = at[0] - rules.period[0] * np.floor(at[0] * rules.inverse_period[0])
    y = at[1] - rules.period[1] * np.floor(at[1] * rules.inverse_period[1])
    z = at[2] - rules.period[2] * np.floor(at[2] * rules.inverse_period[2])
    low, high, faces = part.core_low, part.core_high, part.open_faces
    squared = (
        _beyond(x, low[0], high[0]) ** 2 + _beyond(y, low[1], high[1]) ** 2 + _beyond(z, low[2], high[2]) ** 2
    )
    return (squared <= part.rounding_squared) & (x < faces[0]) & (y < faces[1]) & (z < faces[2])


@inline
def _beyond(x: float, low: float, high: float) -> float:
    nearest = x if x > low else low
    return x - (nearest if nearest < high else high)


@helper
def is_in(rules: Rules, part: int, at: Vector) -> bool:
    """Return whether a position is in the part with this index in `rules.parts`."""
    return covers(rules, rules.parts[part], at)


@helper
def random_position_in(rules: Rules, index: int, species: int) -> tuple[Vector, bool]:
    """Draw the position of a new molecule uniformly from a part, and return whether that succeeded."""
    part, walls, stream = rules.parts[index], walls_of(rules, species), rules.stream
    for _ in range(MOST_DRAWS):
        at = (
            _between(max(part.low[0], walls.low[0]), min(part.high[0], walls.high[0]), stream),
            _between(max(part.low[1], walls.low[1]), min(part.high[1], walls.high[1]), stream),
            _between(max(part.low[2], walls.low[2]), min(part.high[2], walls.high[2]), stream),
        )
        if is_inside(walls, at) and (part.rounding_squared == 0 or is_in(rules, index, at)):
            return at, True
    return at, False


@inline
def _between(low: float, high: float, stream: Ints) -> float:
    return low + (high - low) * uniform(stream)


@helper
def count_in_regions(rules: Rules, row: Ints, species: int, at: Vector) -> None:
    """Add a molecule to the counts by region, with which a row of output ends."""
    first = len(row) - len(rules.counted_parts) * rules.n_species
    for region in range(len(rules.counted_parts)):
        row[first + region * rules.n_species + species] += covers(
            rules, rules.parts[rules.counted_parts[region]], at
        )
