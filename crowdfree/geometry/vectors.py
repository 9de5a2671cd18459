"""Operations on arrays of vectors in three dimensions."""

from functools import cache

import numpy as np

from crowdfree.arrays import Floats

LATTICE = 2**18  # the evenly spread points by which an area, a volume or a profile is measured


def squared_length(vectors: Floats) -> Floats:
    """Return |v|² of each vector v along the last axis."""
    return np.einsum("...i,...i->...", vectors, vectors)


def dot(a: Floats, b: Floats) -> Floats:
    """Return a · b of each pair of vectors along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def random_directions(rng: np.random.Generator, count: int) -> Floats:
    """Draw `count` unit vectors [vector, axis], uniformly over all directions."""
    vectors = rng.standard_normal((count, 3))
    return vectors / np.sqrt(squared_length(vectors))[:, None]


def spiral_directions(cosines: Floats) -> Floats:
    """Return unit vectors [axis, vector] whose x components are `cosines`, on Fibonacci's spiral.

    Each is turned about the x axis by the golden angle from the one before. Evenly spaced cosines therefore
    give directions that cover the sphere evenly.
    """
    sines = np.sqrt(1 - cosines**2)
    azimuth = np.pi * (3 - 5**0.5) * np.arange(len(cosines))
    return np.array([cosines, sines * np.cos(azimuth), sines * np.sin(azimuth)])


@cache
def lattice(dimensions: int, count: int = LATTICE) -> Floats:
    """Return evenly spread points of the unit square or cube, at irrational strides but along one axis."""
    strides = [
        1 / count,
        *([0.6180339887498949] if dimensions == 2 else [0.7548776662466927, 0.5698402909980532]),
    ]
    return np.outer(np.arange(count) + 0.5, strides) % 1
