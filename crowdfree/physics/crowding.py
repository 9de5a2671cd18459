"""What a fluid of hard crowders does to a reactant, after Smith and Grima (2017).

Throughout, `density` is the number density nᵢ of each crowder size and `crowder_radius` is Rᵢ,
both along the last axis. `radius` is the reactant's r.
"""

from typing import TypeVar

import numpy as np

from crowdfree.arrays import Floats

Number = TypeVar("Number", float, Floats)

# The paper tests a point daughter like a move if it lands within this many crowder radii of its parent.
SHORT_DISPLACEMENT = 0.1


def sphere_volume(radius: Number) -> Number:
    return 4 / 3 * np.pi * radius**3


def ball_size(dimensions: int, radius: Number) -> Number:
    """Return the volume of a sphere or, in two dimensions, the area of a disc."""
    return sphere_volume(radius) if dimensions == 3 else np.pi * radius**2


def volume_fraction(density: Floats, crowder_radius: Floats) -> Floats:
    """Return the share of the volume that crowders fill, φ = Σ nᵢ 4πRᵢ³/3."""
    return density @ sphere_volume(crowder_radius)


def rejection_slope(density: Floats, crowder_radius: Floats, radius: float) -> Floats:
    """Return the probability that a short move hits a crowder, over the move's length δx.

        P(illegal)/δx = Σ π nᵢ (Rᵢ + r)²

    For a point among crowders of one size it is 3φ/4R.
    """
    return density @ (np.pi * (crowder_radius + radius) ** 2)


def insertion_probability(density: Floats, crowder_radius: Floats, radius: float) -> Floats:
    """Return P(legal), the probability that a sphere dropped at random overlaps no crowder.

    This is scaled-particle theory as the paper gives it, with A = Σ nᵢRᵢ, B = Σ 4πnᵢRᵢ² and C = B/4π:

        ln P = ln(1−φ) − Br/(1−φ) − 4πAr²/(1−φ) − B²r²/2(1−φ)²
               − (4π/3) [Σnᵢ/(1−φ) + AB/(1−φ)² + B²C/3(1−φ)³] r³

    For a point it is exactly 1 − φ.
    """
    free = 1 - volume_fraction(density, crowder_radius)
    a = density @ crowder_radius
    b = density @ (4 * np.pi * crowder_radius**2)
    c = b / (4 * np.pi)
    pressure = density.sum(axis=-1) / free + a * b / free**2 + b**2 * c / (3 * free**3)
    work = (
        b * radius / free
        + (4 * np.pi * a / free + b**2 / (2 * free**2)) * radius**2
        + pressure * sphere_volume(radius)
    )
    return free * np.exp(-work)


def contact_value(fraction: float) -> float:
    """Return g(r) at contact for equal hard spheres at volume fraction φ (Carnahan and Starling)."""
    return (1 - fraction / 2) / (1 - fraction) ** 3


def compressibility(fraction: float) -> float:
    """Return the structure factor S(0) of equal hard spheres at volume fraction φ (Carnahan and Starling).

    It is the variance over the mean of the number of spheres in a large volume.
    """
    return (1 - fraction) ** 4 / (1 + 4 * fraction + 4 * fraction**2 - 4 * fraction**3 + fraction**4)
