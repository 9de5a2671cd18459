"""A fluid of hard spheres of several sizes and mobilities, and what theory says of a tracer in it.

Thermodynamics is that of Boublík, Mansoori, Carnahan, Starling and Leland (BMCSL), which for one size is
Carnahan and Starling's. With nᵢ the number densities and Rᵢ the radii, ξₘ = (π/6) Σ nᵢ (2Rᵢ)ᵐ, so ξ₃ = φ.
The tracer has radius r and free diffusion coefficient D, and D_long is its coefficient at long times.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.physics.crowding import rejection_slope, sphere_volume

LARGEST_LOG = 600  # the bound on ln of a ratio of probabilities, which keeps the ratio a finite float

Tracer = tuple[float, float]  # radius and free diffusion coefficient
SphereRow = tuple[tuple[float, float], ...]  # spheres on a line: the offset along it and the radius of each


@dataclass(frozen=True, eq=False)
class Mixture:
    """A uniform fluid of hard spheres. Each array has one entry for each component."""

    radius: Floats
    diffusion: Floats  # the free diffusion coefficient, which is 0 for fixed spheres
    density: Floats  # number per volume

    @classmethod
    def of(cls, components: Iterable[tuple[float, float, float]]) -> "Mixture":
        """Build a mixture from the radius, diffusion coefficient and number density of each component.

        Points and absent components are left out. Those of equal radius and mobility are merged.
        """
        merged: dict[Tracer, float] = defaultdict(float)
        for radius, diffusion, density in components:
            if radius > 0 and density > 0:
                merged[radius, diffusion] += density
        return cls(*np.array([(*key, merged[key]) for key in sorted(merged)], float).reshape(-1, 3).T)

    @property
    def components(self) -> list[tuple[float, float, float]]:
        """The radius, diffusion coefficient and number density of each component."""
        return list(zip(self.radius.tolist(), self.diffusion.tolist(), self.density.tolist(), strict=True))

    @property
    def fractions(self) -> Floats:
        """The volume fraction φᵢ of each component."""
        return self.density * sphere_volume(self.radius)

    @property
    def fraction(self) -> float:
        """The total volume fraction φ."""
        return self._xi[3]

    @property
    def mean_radius(self) -> float:
        """The radius of equal spheres that would have the same volume and surface, or 0 if there are none."""
        return self._xi[3] / self._xi[2] / 2 if self.fraction else 0.0

    @property
    def mean_diffusion(self) -> float:
        """The geometric mean by volume of the mobile spheres' D, or 0 if there are none."""
        mobile = self.diffusion > 0
        logs = np.log(self.diffusion[mobile])
        return math.exp(np.average(logs, weights=self.fractions[mobile])) if mobile.any() else 0.0

    @property
    def can_trap(self) -> bool:
        """Whether enough of the spheres are fixed that they might cage a tracer: 1% of their volume."""
        return bool(self.fractions[self.diffusion == 0].sum() > self.fraction / 100)

    @cached_property
    def _xi(self) -> list[float]:
        return [float(np.pi / 6 * self.density @ (2 * self.radius) ** m) for m in range(4)]

    def log_insertion(self, radius: float, walls: float = 0.0) -> float:
        """Return ln P, where P is the probability that a sphere dropped at random overlaps no other.

        It is −μ/kT, with μ the sphere's excess chemical potential, so 1/P is its activity coefficient.

        `walls` is the area of wall per volume. Walls add their tension γ to the free energy, and ∂γ/∂n to μ.
        Scaled-particle theory has γ/kT = 3ξ₁/π(1 − φ) + 9ξ₂²/2π(1 − φ)², of which 3ξ₁/π is no crowding.
        """
        x0, x1, x2, x3 = self._xi
        if not 0 < x3 < 1:
            return -math.inf if x3 else 0.0
        d, free, log_free = 2 * radius, 1 - x3, math.log1p(-x3)  # d is the diameter
        pressure = x0 / free + 3 * x1 * x2 / free**2 + (3 - x3) * x2**3 / free**3
        ratio = x2 * d / x3
        tension = (d * x3 / free + (3 * x2 + x1 * d) * (d / free) ** 2 + 3 * x2**2 * (d / free) ** 3) / 2
        return log_free - (
            3 * (x2 * d + x1 * d**2) / free
            + 4.5 * (x2 * d / free) ** 2
            + 3 * ratio**2 * (log_free + x3 / free - (x3 / free) ** 2 / 2)
            - ratio**3 * (2 * log_free + x3 * (2 - x3) / free)
            + pressure * d**3
            + walls * tension
        )

    def log_insertion_of_row(self, offset: Floats, radius: Floats) -> float:
        """Estimate ln P for spheres on a line, which may overlap each other.

        It is that of the one sphere which excludes as much volume, and is no smaller than the row's largest.
        """
        from scipy.optimize import brentq  # slow to import

        excluded = self.density @ _union_volumes(offset, radius + self.radius[:, None])
        equivalent = brentq(
            lambda r: self.density @ sphere_volume(self.radius + r) - excluded,
            -self.radius.min(),
            (np.abs(offset) + radius).max() + self.radius.max(),
        )
        return self.log_insertion(max(equivalent, radius.max()))

    def contact_value(self, first: float, second: Any) -> Any:
        """Return g(r) where spheres of these two radii touch, which is 1/(1 − φ) if either is a point."""
        free = 1 - self.fraction
        curvature = self._xi[2] / free * (2 * first * second / (first + second) if first else 0)
        return (1 + 3 * curvature + 2 * curvature**2) / free

    def contact_values(self, radius: float) -> Floats:
        """Return gᵢ, the contact value of a sphere of this radius with each component."""
        return np.broadcast_to(self.contact_value(radius, self.radius), self.radius.shape)

    def dilute_friction(self, radius: float, diffusion: float) -> Floats:
        """Return each component's friction on a tracer, fᵢ = ½ φᵢ (1 + r/Rᵢ)³ D/(D + Dᵢ).

        To first order in φ, their sum is D/D_long − 1.
        """
        excluded_volume = sphere_volume(self.radius + radius)
        return self.density * excluded_volume / 2 * diffusion / (diffusion + self.diffusion)

    def slowing(self, radius: float, diffusion: float) -> float:
        """Return Enskog's estimate of a tracer's D_long/D, which is 1/(1 + Σ fᵢ gᵢ).

        fᵢ is `dilute_friction` and gᵢ is `contact_values`. The estimate is exact in dilute solution and about
        20% low at φ = 0.3.
        """
        return 1 / (1 + float(self.dilute_friction(radius, diffusion) @ self.contact_values(radius)))

    def crossover_time(self, radius: float, diffusion: float) -> float:
        """Estimate the time that a tracer takes to pass the spheres that hinder it.

        It is the mean of (Rᵢ + r)²/2(D + Dᵢ), weighted by `dilute_friction`.
        """
        times = (self.radius + radius) ** 2 / (2 * (self.diffusion + diffusion))
        return float(np.average(times, weights=self.dilute_friction(radius, diffusion)))

    def collisions_per_length(self, radius: float) -> float:
        """Return the probability per length that a sphere's short move is rejected, Σ π nᵢ gᵢ (Rᵢ + r)²."""
        return float(rejection_slope(self.density * self.contact_values(radius), self.radius, radius))

    def adsorption_depth(self) -> float:
        """Return the thickness of fluid that holds as many spheres as pile up against a wall.

        Scaled-particle theory gives 3φR/(1 + 2φ), with R the `mean_radius`.
        """
        return 3 * self.fraction * self.mean_radius / (1 + 2 * self.fraction)

    def away_from(self, walls: float) -> "Mixture":
        """Return the fluid in the interior of a box that has the area `walls` of wall per volume.

        Spheres keep a radius from a wall. Fewer pile up there than that displaces, so the interior is denser.
        """
        lost_depth = self.mean_radius - self.adsorption_depth()
        return Mixture(self.radius, self.diffusion, self.density * math.exp(walls * lost_depth))


def _union_volumes(offset: Floats, radius: Floats) -> Floats:
    """Return the volume that spheres on a line cover together, for each set of their radii [set, sphere].

    Each sphere gives the discs between the planes in which it meets its neighbours.
    """
    apart = offset - offset[:, None]  # [sphere, other]
    power = radius**2 - offset**2
    lead = power[:, :, None] - power[:, None]
    planes = lead / (2 * np.where(apart == 0, 1, apart)) - offset[:, None]
    is_hidden = ((apart == 0) & ((lead < 0) | ((lead == 0) & np.tri(len(offset), k=-1, dtype=bool)))).any(
        axis=2
    )
    low = np.maximum(np.where(apart < 0, planes, -np.inf).max(axis=2), -radius)
    high = np.maximum(np.minimum(np.where(apart > 0, planes, np.inf).min(axis=2), radius), low)
    return np.pi * ((radius**2 * (high - low) - (high**3 - low**3) / 3) * ~is_hidden).sum(axis=1)


def in_size_classes(
    components: Iterable[tuple[float, float, float]], dimensions: int, ratio: float
) -> list[tuple[float, float, float]]:
    """Merge the components whose radii are within about this `ratio`, keeping their volume and surface."""
    classes = defaultdict(list)
    for radius, diffusion, density in components:
        if radius > 0 and density > 0:
            volume = density * radius**dimensions
            classes[round(math.log(radius, ratio)), diffusion > 0].append(
                (volume, volume / radius, volume * diffusion)
            )
    totals = (np.sum(members, axis=0).tolist() for members in classes.values())
    return [
        (volume / surface, mobility / volume, volume / (volume / surface) ** dimensions)
        for volume, surface, mobility in totals
        if surface > 0
    ]
