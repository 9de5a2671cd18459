"""How a bleached region would recover by free diffusion alone, in the cell's own shape.

Formulas exist only for a few shapes, so points with D = 1 are followed out of the bleached region. They stand
for the molecules that are missing, whose excess in the observed region decays as the signal recovers.

The walk is quasi-random: before each step the points are ordered so that neighbours are adjacent, and are
dealt consecutive terms of an evenly spread sequence. Each point still moves as in Brownian motion, but the
errors of neighbours cancel. So they scatter no more than three times as many independent points.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from crowdfree.arrays import Floats
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.moves import move_within
from crowdfree.geometry.parts import Part
from crowdfree.model.tables import Model

DRAWN_POINTS = 2**18  # at random, from which the others are chosen evenly
POINTS = 2**16  # these give the half-time to about 0.5%
SPREAD_POINTS = 2**15  # and so do these, once they have spread so far that a curved wall limits the step
LATE_POINTS = 2**12  # from PAST_HALF on
PAST_HALF = 0.6  # the recovery after which the curve is only drawn
STRIDES = 1.2207440846057596 ** -np.arange(1, 4)  # of the sequence in the unit cube; the base has x⁴ = x + 1
FIRST_STEP = 0.01  # √(2DΔt), over the shortest side of the regions
GROWTH = 1.25  # of the time from step to step
LONGEST_STEP = 0.15  # √(2DΔt), over the radius of a round cell: longer ones bounce unlike diffusion
MOST_STEPS = 400
ENOUGH = 0.9  # the recovery after which the steps stop being limited, and so are rough


class FreeRecovery(NamedTuple):
    """The recovered share, from 0 to 1, against D × time."""

    spread: Floats  # D × time, from 0
    recovered: Floats

    def at(self, spread: Floats | float) -> Floats:
        """Return the recovered share at any D × time."""
        return np.interp(np.sqrt(spread), np.sqrt(self.spread), self.recovered)

    @property
    def half(self) -> float:
        """The D × time at which half has recovered, which is NaN if that never happened."""
        if self.recovered.max() < 0.5:
            return math.nan
        return float(np.interp(0.5, np.maximum.accumulate(self.recovered), np.sqrt(self.spread)) ** 2)

    @property
    def steepness(self) -> float:
        """The rise of the recovered share with the logarithm of the time, at the half-time."""
        return float(self.at(self.half * 1.25) - self.at(self.half / 1.25)) / (2 * np.log(1.25))


def free_recovery(model: Model, species: int, bleached: Part, observed: Part) -> FreeRecovery | None:
    """Return a species' recovery in `observed`, or None unless bleaching leaves that darker than the cell.

    It is None too in a mesh of several pieces, which never even out.
    """
    box, rng = model.box, np.random.default_rng(0)
    layout, location = model.layout, int(model.kinds.location[species])
    hull = layout.hull_of(location)
    is_divided = isinstance(hull, Facets) and hull.mesh.pieces.any() and layout.pieces(location) > 1
    if is_divided or not layout.measure(location, bleached):
        return None
    position = layout.uniform(rng, location, bleached, 0.0, DRAWN_POINTS)
    first = box.is_in(observed, position).mean()
    last = layout.measure(location, observed) / layout.measure(location)
    if first < last + 0.05:
        return None
    sides = np.append(np.ptp(position, axis=0), observed.sides)
    shortest = (FIRST_STEP * sides[sides > layout.slack].min()) ** 2 / 2
    curvature = min((layout.patches[each].radius for each in layout.patches_of(location)), default=np.inf)
    longest = (LONGEST_STEP * curvature) ** 2 / 2
    spread, recovered = [0.0], [0.0]
    while (
        recovered[-1] < 0.99
        and spread[-1] < max(box.size.max(), min(layout.longest_way(location), 10 * box.size.max())) ** 2
    ):
        step = max(spread[-1] * (GROWTH - 1), shortest)
        if recovered[-1] < ENOUGH:
            step = min(step, max(longest, spread[-1] * 4 / MOST_STEPS))
        count = LATE_POINTS if max(recovered) > PAST_HALF else SPREAD_POINTS if step >= longest else POINTS
        position = _in_order(position, count)
        evenly = (np.outer(np.arange(len(position)), STRIDES) + rng.random(3)) % 1
        move = special.ndtri(evenly) * np.sqrt(2 * step)
        position = move_within(layout, location, position, move, np.zeros(len(position)))[0]
        spread.append(spread[-1] + step)
        recovered.append((first - box.is_in(observed, position).mean()) / (first - last))
    return FreeRecovery(np.array(spread), np.array(recovered))


def _in_order(position: Floats, count: int) -> Floats:
    """Return about `count` positions, evenly chosen, in the order of a k-d tree: neighbours are adjacent."""
    stride = max(len(position) // count, 1)
    return position[KDTree(position, leafsize=8, compact_nodes=False).indices[stride // 2 :: stride]]
