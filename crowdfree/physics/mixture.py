"""A fluid of hard spheres of several sizes and mobilities, and what theory says of a tracer in it.

Thermodynamics is that of Boublík, Mansoori, Carnahan, Starling and Leland (BMCSL), which for one size is
Carnahan and Starling's. With nᵢ the number densities and Rᵢ the radii, ξₘ = (π/6) Σ nᵢ (2Rᵢ)ᵐ, so ξ₃ = φ.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.physics.crowding import rejection_slope, sphere_volume

_LENGTH = np.linspace(0, 7, 141)[1:]  # of a move, in standard deviations per axis
_CHANCE = _LENGTH**2 * np.exp(-(_LENGTH**2) / 2)
_STRENGTH = np.append(0, np.geomspace(1e-4, 4, 400))  # collisions per standard deviation
_SURVIVAL = np.exp(-_STRENGTH[:, None] * _LENGTH)
_ACCEPTED = _SURVIVAL @ _CHANCE / _CHANCE.sum()
_KEPT = _SURVIVAL @ (_CHANCE * _LENGTH**2) / (_CHANCE @ _LENGTH**2)
_RISING = slice(int(np.argmax(_STRENGTH**2 * _KEPT)))  # beyond it, a longer step gets less far

LARGEST_LOG = 600  # of a ratio of chances, so that it stays a float

Tracer = tuple[float, float]  # radius and diffusion coefficient


@dataclass(frozen=True, eq=False)
class Mixture:
    radius: Floats
    diffusion: Floats
    density: Floats

    @classmethod
    def of(cls, components: Iterable[tuple[float, float, float]]) -> "Mixture":
        """From radius, diffusion coefficient and density. Points are left out, and like spheres are one."""
        merged: dict[Tracer, float] = defaultdict(float)
        for radius, diffusion, density in components:
            if radius > 0 and density > 0:
                merged[radius, diffusion] += density
        return cls(*np.array([(*key, merged[key]) for key in sorted(merged)], float).reshape(-1, 3).T)

    @property
    def components(self) -> list[tuple[float, float, float]]:
        return list(zip(self.radius.tolist(), self.diffusion.tolist(), self.density.tolist(), strict=True))

    @property
    def fractions(self) -> Floats:
        return self.density * sphere_volume(self.radius)

    @property
    def fraction(self) -> float:
        return self._xi[3]

    @property
    def usual_radius(self) -> float:
        """Of the spheres that would have the fluid's volume and surface."""
        return self._xi[3] / self._xi[2] / 2 if self.fraction else 0.0

    @cached_property
    def _xi(self) -> list[float]:
        return [float(np.pi / 6 * self.density @ (2 * self.radius) ** m) for m in range(4)]

    def log_insertion(self, radius: float, walls: float = 0.0) -> float:
        """ln of the chance that a sphere dropped at random overlaps none: minus its excess μ/kT.

        `walls` is their area per volume. They add their tension γ to the free energy, and so ∂γ/∂n to μ.
        Scaled-particle theory has γ/kT = 3ξ₁/π(1 − φ) + 9ξ₂²/2π(1 − φ)², of which 3ξ₁/π is no crowding.
        """
        x0, x1, x2, x3 = self._xi
        if not 0 < x3 < 1:
            return -math.inf if x3 else 0.0
        d, free, log = 2 * radius, 1 - x3, math.log1p(-x3)
        pressure = x0 / free + 3 * x1 * x2 / free**2 + (3 - x3) * x2**3 / free**3
        ratio = x2 * d / x3
        tension = (d * x3 / free + (3 * x2 + x1 * d) * (d / free) ** 2 + 3 * x2**2 * (d / free) ** 3) / 2
        return log - (
            3 * (x2 * d + x1 * d**2) / free
            + 4.5 * (x2 * d / free) ** 2
            + 3 * ratio**2 * (log + x3 / free - (x3 / free) ** 2 / 2)
            - ratio**3 * (2 * log + x3 * (2 - x3) / free)
            + pressure * d**3
            + walls * tension
        )

    def log_insertion_of_row(self, offset: Floats, radius: Floats) -> float:
        """Of spheres on a line: that of the one sphere which excludes as much volume."""
        from scipy.optimize import brentq  # slow to import

        excluded = self.density @ [_union_volume(offset, radius + other) for other in self.radius]
        equivalent = brentq(
            lambda r: self.density @ sphere_volume(self.radius + r) - excluded,
            -self.radius.min(),
            (np.abs(offset) + radius).max() + self.radius.max(),
        )
        return self.log_insertion(max(equivalent, radius.max()))

    def contact_value(self, first: float, second: float) -> float:
        """g(r) where two spheres touch. It is 1/(1 − φ) if either is a point."""
        free = 1 - self.fraction
        curvature = self._xi[2] / free * (2 * first * second / (first + second) if first else 0)
        return (1 + 3 * curvature + 2 * curvature**2) / free

    def contact_values(self, radius: float) -> Floats:
        return np.array([self.contact_value(radius, other) for other in self.radius])

    def dilute_friction(self, radius: float, diffusion: float) -> Floats:
        """By component, ½ φᵢ (1 + r/Rᵢ)³ D/(D + Dᵢ). To first order in φ, their sum is D/D_long − 1."""
        reach = sphere_volume(self.radius + radius)
        return self.density * reach / 2 * diffusion / (diffusion + self.diffusion)

    def slowing(self, radius: float, diffusion: float) -> float:
        """Enskog's estimate of D_long/D. It is exact in dilute solution and about 20% low at φ = 0.3."""
        return 1 / (1 + float(self.dilute_friction(radius, diffusion) @ self.contact_values(radius)))

    def crossover_time(self, radius: float, diffusion: float) -> float:
        """After which a tracer has passed the spheres that hinder it: their mean (Rᵢ + r)²/2(D + Dᵢ)."""
        times = (self.radius + radius) ** 2 / (2 * (self.diffusion + diffusion))
        return float(np.average(times, weights=self.dilute_friction(radius, diffusion)))

    def collisions(self, radius: float) -> float:
        """The chance per length that a short move of a sphere that has room is rejected."""
        return float(rejection_slope(self.density * self.contact_values(radius), self.radius, radius))

    def adsorption_depth(self) -> float:
        """Spheres pile up against a wall as if their centres had this much more room (scaled particles)."""
        return 3 * self.fraction * self.usual_radius / (1 + 2 * self.fraction)

    def away_from(self, walls: float) -> "Mixture":
        """The fluid inside a box with this area of wall per volume. Its spheres keep a radius from them."""
        lost = self.usual_radius - self.adsorption_depth()
        return Mixture(self.radius, self.diffusion, self.density * math.exp(walls * lost))


def _union_volume(offset: Floats, radius: Floats) -> float:
    x, width = np.linspace((offset - radius).min(), (offset + radius).max(), 2001, retstep=True)
    return float(np.pi * (radius**2 - (x[:, None] - offset) ** 2).max(axis=1).clip(0).sum() * width)


def kept_share(accepted: float) -> float:
    """The share of the mean squared step that survives rejection, if this share of the moves does.

    A move of length δx is taken to succeed with probability exp(−collisions × δx).
    """
    return float(np.interp(-accepted, -_ACCEPTED, _KEPT))


def strength_keeping(share: float) -> float:
    """Collisions × the standard deviation of a move, at which `share` of the mean squared step survives."""
    return float(np.interp(-share, -_KEPT, _STRENGTH))


def compensated_step(step: float, collisions: float) -> float:
    """The standard deviation of moves that, rejections included, spread as free moves of `step` do."""
    effective = (_STRENGTH * np.sqrt(_KEPT))[_RISING]
    return step / math.sqrt(np.interp(step * collisions, effective, _KEPT[_RISING]))


SphereRow = tuple[tuple[float, float], ...]  # spheres on a line: the offset and the radius of each
