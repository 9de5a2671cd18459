"""A rod-shaped cell, of which a sphere is the shortest."""

from itertools import pairwise

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.vectors import squared_length


class Capsule(Domain):
    """A cylinder along x with a hemisphere at each end, which just fills its box.

    No axis is periodic, and size[0] ≥ size[1] = size[2]. If all three are equal, it is a sphere.
    """

    rounded = True

    @property
    def volume(self) -> float:
        return float(np.pi / 4 * self.size[1] ** 2 * (self.size[0] - self.size[1] / 3))

    def volume_between(self, low: Floats, high: Floats) -> float:
        size = self.size
        half, (x, weights) = size[1] / 2, np.polynomial.legendre.leggauss(100)
        y, z = (np.array([low[axis], high[axis]]) - half for axis in (1, 2))
        volume = 0.0
        for start, stop in pairwise(np.clip([0, half, size[0] - half, size[0]], low[0], high[0])):
            at = start + (stop - start) * (1 + x) / 2
            radius = np.sqrt(np.maximum(half**2 - (at - np.clip(at, half, size[0] - half)) ** 2, 0))
            area = sum((-1) ** (i + j) * _corner(radius, y[i], z[j]) for i in (0, 1) for j in (0, 1))
            volume += (stop - start) / 2 * float(np.sum(weights * area))
        return max(volume, 0.0)

    def from_axis(self, position: Floats) -> Floats:
        """Return the vectors to `position` from the nearest point between the centres of the two ends."""
        half = self.size[1] / 2
        return position - np.clip(position, half, self.size - half)

    def holds(self, position: Floats, radius: Floats | float) -> Bools:
        return squared_length(self.from_axis(position)) <= (self.size[1] / 2 - radius) ** 2

    def pull_inside(self, position: Floats, radius: Floats) -> Floats:
        outward = self.from_axis(position)
        length = np.sqrt(squared_length(outward))
        excess = np.maximum(length - (self.size[1] / 2 - radius) * (1 - 1e-12), 0)
        return position - outward * (excess / np.maximum(length, 1e-300))[:, None]


def _corner(radius: Floats, y: float, z: float) -> Floats:
    """The signed area that a disc shares with the rectangle from its centre to (y, z)."""

    def under_arc(up_to: Floats) -> Floats:
        height = np.sqrt(radius**2 - up_to**2)
        return (up_to * height + radius**2 * np.arctan2(up_to, height)) / 2

    width, height = np.minimum(abs(y), radius), np.minimum(abs(z), radius)
    flat = np.minimum(width, np.sqrt(radius**2 - height**2))
    return np.sign(y * z) * (flat * height + under_arc(width) - under_arc(flat))
