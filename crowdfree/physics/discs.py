"""A fluid of hard discs in a membrane, and what theory says of a tracer in it.

With nᵢ the discs per area and Rᵢ their radii, the area fraction is φ = Σ nᵢπRᵢ², and S = Σ nᵢRᵢ. The excess
free energy per area, over kT, is πS²h(φ) − Σ nᵢ ln(1 − φ). Scaled-particle theory (Helfand, Frisch and
Lebowitz 1961) has h = 1/(1 − φ). Henderson's equation of state adds [1/(1 − φ) + ln(1 − φ)/φ]/8, without
which the activity of equal discs would be 7% too low at φ = 0.4.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from crowdfree.arrays import Floats

HENDERSON = 1 / 8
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

    def log_insertion(self, radius: float, correction: float = HENDERSON) -> float:
        """Return ln P, where P is the probability that a disc dropped at random overlaps no other.

        A `correction` of 0 gives scaled-particle theory.
        """
        return self._log_room(math.pi * radius**2, 2 * math.pi * radius, correction)

    def _log_room(self, area: float, perimeter: float, correction: float = HENDERSON) -> float:
        """Return ln P = ln(1 − φ) − ShL − [Σ nᵢ/(1 − φ) + πS²h′]A for a shape of area A and perimeter L."""
        phi, free, size = self.fraction, 1 - self.fraction, float(self.density @ self.radius)
        h, slope = 1 / free, 1 / free**2
        if phi > 1e-6:
            logarithm = math.log1p(-phi) / phi
            h, slope = h + correction * (h + logarithm), slope + correction * (slope - (h + logarithm) / phi)
        pressure = float(self.density.sum()) / free + math.pi * size**2 * slope
        return math.log(free) - size * h * perimeter - pressure * area

    def log_insertion_of_row(self, row: DiscRow) -> float:
        """Estimate ln P for discs on a line, as that of a convex shape which excludes as much area."""
        if not (self.fraction and row):
            return 0.0
        offset, radius = np.array(row).T
        mean = self.mean_radius
        area, excluded = _union_area(offset, radius), _union_area(offset, radius + mean)
        return self._log_room(area, (excluded - area) / mean - math.pi * mean)

    def avoided_area(self, radius: float) -> float:
        """Return ∫(1 − g) over the plane for two scarce discs of this radius, which is 4πr² without others.

        By Kirkwood and Buff, it is how one raises the other's chemical potential while the fluid makes way.
        """
        radii, densities = np.append(self.radius, radius), np.append(self.density, 0.0)
        more = 1e-6 / radii.max() ** 2

        def potentials(added: Floats) -> Floats:
            fluid = DiscFluid(radii, 0 * radii, densities + added)
            return -np.array([fluid.log_insertion(each) for each in radii])

        slopes = (
            np.array([potentials(each) - potentials(0 * each) for each in more * np.eye(len(radii))]) / more
        )
        among_others = np.diag(1 / self.density) + slopes[:-1, :-1]
        return float(slopes[-1, -1] - slopes[-1, :-1] @ np.linalg.solve(among_others, slopes[:-1, -1]))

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

    def contact_values(self, radius: float) -> Floats:
        """Return the contact value of a disc of this radius with each component."""
        return np.array([self.contact_value(radius, other) for other in self.radius])

    def slowing(self, radius: float, diffusion: float) -> float:
        """Return Enskog's estimate of D_long/D, which is exact in a dilute fluid: 1 − 2φ for equal discs."""
        friction = self.density * np.pi * (self.radius + radius) ** 2 * self.contact_values(radius)
        return 1 / (1 + float(friction @ (diffusion / (diffusion + self.diffusion)))) if diffusion else 1.0


def _union_area(offset: Floats, radius: Floats) -> float:
    """Return the area that discs on a line cover together, as a sum of thin strips."""
    edges = np.linspace((offset - radius).min(), (offset + radius).max(), 4001)
    squares = radius[:, None] ** 2 - ((edges[1:] + edges[:-1]) / 2 - offset[:, None]) ** 2
    return 2 * float(np.sqrt(squares.max(axis=0).clip(min=0)).sum() * (edges[1] - edges[0]))
