"""What it costs a Brownian particle that its overlapping moves are undone, and the step that makes up for it.

Among hard spheres a move of length δx succeeds with probability exp(−c δx), where c = Σ π nᵢ gᵢ (Rᵢ + r)² is
the number of *collisions* per length. Among discs, the width 2(Rᵢ + r) takes the place of the cross-section.
What that does to Gaussian moves depends only on the *strength*: c times their standard deviation per axis.

Rejections slow diffusion at short and at long times by nearly the same factor. So moves that are lengthened
until they keep the free mean square give the long-time diffusion of Δt → 0, with an error that goes as Δt.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.physics.crowding import ball_size
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.mixture import Mixture

DENSEST = {2: 0.75, 3: 0.6}  # by dimensions: the fraction beyond which a fluid is taken to be no denser


class SurvivingMoves(NamedTuple):
    """What rejections leave of Gaussian moves, up to the strength beyond which longer ones get less far."""

    strength: Floats
    kept: Floats  # the share of their mean square
    accepted: Floats  # the share of their number


@cache
def survival(dimensions: int = 3) -> SurvivingMoves:
    """Return the table for moves in a volume, or on a membrane."""
    length, strength = np.linspace(0, 7, 141)[1:], np.append(0, np.geomspace(1e-4, 4, 400))
    weight = length ** (dimensions - 1) * np.exp(-(length**2) / 2)
    succeeds = np.exp(-strength[:, None] * length)
    kept, accepted = (succeeds @ each / each.sum() for each in (weight * length**2, weight))
    kept[0] = accepted[0] = 1  # exactly, so that a step without collisions stays as it is
    rising = slice(int(np.argmax(strength**2 * kept)))
    return SurvivingMoves(strength[rising], kept[rising], accepted[rising])


def kept_share(strength: Floats, dimensions: int = 3) -> Floats:
    """Return the share of the mean squared step that survives rejections of this strength."""
    table = survival(dimensions)
    return np.interp(strength, table.strength, table.kept)


def rejection_strength_for(share: float, dimensions: int = 3) -> float:
    """Return the strength of rejection at which `share` of the mean squared step survives."""
    table = survival(dimensions)
    return float(np.interp(-share, -table.kept, table.strength))


def lengthening(strength: Floats, dimensions: int = 3) -> Floats:
    """Return the factor on moves of this strength with which, rejections included, they spread as free ones.

    If no move spreads that far, it is the factor of the one that spreads furthest.
    """
    table = survival(dimensions)
    return np.interp(strength, table.strength * np.sqrt(table.kept), table.kept) ** -0.5


def free_strength_for(share: float, dimensions: int = 3) -> float:
    """Return the strength of the moves that, once lengthened, keep `share` of their mean square."""
    return rejection_strength_for(share, dimensions) * math.sqrt(share)


def cross_section(contact: Floats, dimensions: int) -> Floats:
    """Return the area, or on a membrane the width, within which a move hits what it touches at `contact`."""
    return np.pi * contact**2 if dimensions == 3 else 2 * contact


@dataclass(frozen=True)
class Crowds:
    """The places in which particles of several kinds collide. Each place holds a uniform fluid.

    Points count among the obstacles of a sphere, though not of each other.
    """

    radius: Floats  # [kind]
    share: Floats  # [place, kind] of a kind's particles, those that are in the place
    size: Floats  # [place] its volume or area
    walls: Floats  # [place] its area of wall per volume
    dimensions: Ints  # [place]

    def collisions(self, counts: Floats) -> Floats:
        """Return c by [place, kind], for these numbers of each kind. It is 0 where a kind cannot be."""
        found = np.zeros_like(self.share)
        for place, (size, dimensions) in enumerate(zip(self.size, self.dimensions.tolist(), strict=True)):
            fluid = _fluid(self.radius, counts * self.share[place] / size, dimensions)
            for kind in np.flatnonzero(self.share[place]).tolist():
                radius = float(self.radius[kind])
                felt = _fluid(
                    self.radius, fluid.density * self._beside_walls(place, fluid, radius), dimensions
                )
                by_other = (
                    felt.density
                    * felt.contact_values(radius)
                    * cross_section(radius + self.radius, dimensions)
                )
                # A particle does not meet itself, which matters where there are few.
                found[place, kind] = by_other.sum() - by_other[kind] / max(counts[kind], 1)
        return found

    def _beside_walls(self, place: int, fluid: Mixture | DiscFluid, radius: float) -> float:
        """Return how much denser the others are for a sphere, because all keep their radii from the walls.

        In a thin fluid that is 1 + a rR/(r + R), with a the area of wall per volume. In a dense one the
        layers at the walls give some of the room back, as in `Mixture.away_from`.
        """
        mean, fraction = fluid.mean_radius, fluid.fraction
        depth = radius * mean / (radius + mean or 1) * (1 - fraction) / (1 + 2 * fraction)
        return math.exp(min(self.walls[place] * depth, 1))


def _fluid(radius: Floats, density: Floats, dimensions: int) -> Mixture | DiscFluid:
    fraction = float(density @ ball_size(dimensions, radius))
    density = density * min(DENSEST[dimensions] / (fraction or 1e-300), 1)
    return (Mixture if dimensions == 3 else DiscFluid)(radius, np.zeros_like(radius), density)
