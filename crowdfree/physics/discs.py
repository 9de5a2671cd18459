"""A fluid of hard discs in a membrane, and what theory says of a tracer in it.

Thermodynamics is that of scaled-particle theory (Helfand, Frisch and Lebowitz 1961). With nᵢ the discs per
area and Rᵢ their radii, the area fraction is φ = Σ nᵢπRᵢ², and S = Σ nᵢRᵢ.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from crowdfree.arrays import Floats

DiscRow = tuple[tuple[float, float], ...]  # discs on a line: the offset along it and the radius of each


@dataclass(frozen=True, eq=False)
class DiscFluid:
    """A uniform fluid of hard discs. Each array has one entry for each component."""

    radius: Floats
    diffusion: Floats  # without crowders; 0 for fixed discs
    density: Floats  # number per area

    @classmethod
    def of(cls, components: Iterable[tuple[float, float, float]]) -> "DiscFluid":
        """Build a fluid from each component's radius, D and density, without points and absent ones."""
        merged: dict[tuple[float, float], float] = defaultdict(float)
        for radius, diffusion, density in components:
            merged[radius, diffusion] += density
        present = [(*key, each) for key, each in sorted(merged.items()) if key[0] and each]
        return cls(*np.array(present, float).reshape(-1, 3).T)

    @property
    def fractions(self) -> Floats:
        """The area fraction of each component."""
        return self.density * np.pi * self.radius**2

    @property
    def fraction(self) -> float:
        """The total area fraction φ."""
        return float(self.fractions.sum())

    @property
    def mean_radius(self) -> float:
        """The radius of equal discs that would have the same area and circumference, or 0 without any."""
        return self.fraction / (np.pi * float(self.density @ self.radius)) if self.fraction else 0.0

    def log_insertion(self, radius: float) -> float:
        """Return ln P, where P is the probability that a disc dropped at random overlaps no other."""
        return self._log_room(math.pi * radius**2, 2 * math.pi * radius)

    def _log_room(self, area: float, perimeter: float) -> float:
        """Return ln P = ln(1 − φ) − SL/(1 − φ) − pA for a shape of area A and perimeter L.

        The pressure over kT is p = Σ nᵢ/(1 − φ) + πS²/(1 − φ)².
        """
        free, size = 1 - self.fraction, float(self.density @ self.radius)
        pressure = self.density.sum() / free + math.pi * (size / free) ** 2
        return math.log(free) - size * perimeter / free - float(pressure) * area

    def log_insertion_of_row(self, row: DiscRow) -> float:
        """Estimate ln P for discs on a line, as that of a convex shape which excludes as much area."""
        if not (self.fraction and row):
            return 0.0
        offset, radius = np.array(row).T
        mean = self.mean_radius
        area, excluded = _union_area(offset, radius), _union_area(offset, radius + mean)
        return self._log_room(area, (excluded - area) / mean - math.pi * mean)

    def contact_value(self, first: float, second: float) -> float:
        """Return g(r) where discs of these radii touch, by Henderson's formula as extended to mixtures."""
        free = 1 - self.fraction
        reduced = 2 * first * second / (first + second) / self.mean_radius if first and self.fraction else 0.0
        return 1 / free + 9 / 16 * self.fraction * reduced / free**2

    def rejection_slope(self, radius: float) -> float:
        """Return the probability that a short move hits a disc, over its length: Σ 2nᵢ(Rᵢ + r).

        This is Smith and Grima's rule, with the width that a disc presents in place of a cross-section.
        """
        return 2 * float(self.density @ (self.radius + radius))

    def slowing(self, radius: float, diffusion: float) -> float:
        """Return Enskog's estimate of D_long/D, which is exact in a dilute fluid: 1 − 2φ for equal discs."""
        contact = np.array([self.contact_value(radius, other) for other in self.radius])
        friction = self.density * np.pi * (self.radius + radius) ** 2 * contact
        return 1 / (1 + float(friction @ (diffusion / (diffusion + self.diffusion)))) if diffusion else 1.0


def _union_area(offset: Floats, radius: Floats) -> float:
    """Return the area that discs on a line cover together, as a sum of thin strips."""
    edges = np.linspace((offset - radius).min(), (offset + radius).max(), 4001)
    squares = radius[:, None] ** 2 - ((edges[1:] + edges[:-1]) / 2 - offset[:, None]) ** 2
    return 2 * float(np.sqrt(squares.max(axis=0).clip(min=0)).sum() * (edges[1] - edges[0]))
