"""A rod-shaped cell, of which a sphere is the shortest."""

from functools import cache
from itertools import pairwise

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.domain import Corners, Domain
from crowdfree.geometry.vectors import spiral_directions, squared_length

LATITUDES = 64  # the angles to the axis over which the volume that two rooms share is averaged
SLICES = 256  # the slices across the axis over which that volume is summed

_gauss_legendre = cache(np.polynomial.legendre.leggauss)


class Capsule(Domain):
    """A cylinder along x with a hemisphere at each end, which just fills its box.

    No axis is periodic, and size[0] ≥ size[1] = size[2]. If all three are equal, it is a sphere.
    """

    rounded = True

    @property
    def volume(self) -> float:
        return float(np.pi / 4 * self.size[1] ** 2 * (self.size[0] - self.size[1] / 3))

    def volume_between(self, low: Floats, high: Floats) -> float:
        """Integrate the shared cross-section along x, by Gauss-Legendre quadrature in each of three pieces.

        The pieces are the two caps and the cylinder.
        """
        size, half = self.size, self.size[1] / 2
        nodes, weights = _gauss_legendre(100)
        y, z = (np.array([low[axis], high[axis]]) - half for axis in (1, 2))  # measured from the axis
        volume = 0.0
        for start, stop in pairwise(np.clip([0, half, size[0] - half, size[0]], low[0], high[0])):
            x = start + (stop - start) * (1 + nodes) / 2
            radius = np.sqrt(np.maximum(half**2 - (x - np.clip(x, half, size[0] - half)) ** 2, 0))
            area = sum((-1) ** (i + j) * _corner_area(radius, y[i], z[j]) for i in (0, 1) for j in (0, 1))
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

    @property
    def profile_ranges(self) -> dict[str, tuple[float, float]]:
        """Those of x, y and z, and of r: the distance from the line between the centres of the two ends."""
        return super().profile_ranges | {"r": (0.0, self.size[1] / 2)}

    def profile_coordinates(self, position: Floats) -> Floats:
        return np.column_stack([position, np.linalg.norm(self.from_axis(position), axis=1)])

    def volume_below(self, coordinate: str, level: Floats) -> Floats:
        """Add the volumes below `level` in the cylinder and in the sphere that the two ends make together.

        Along x, y or z, the sphere's part is a cap of depth h and volume πh²(R − h/3), with R the radius.
        """
        radius, length = self.size[1] / 2, self.size[0] - self.size[1]
        if coordinate == "r":
            return 4 / 3 * np.pi * level**3 + np.pi * level**2 * length
        if coordinate == "x":
            along = np.clip(level - radius, 0, length)
            depth, cylinder = level - along, np.pi * radius**2 * along
        else:
            angle = 2 * np.arccos(np.clip(1 - level / radius, -1, 1))  # of the circular segment below
            depth, cylinder = level, length * radius**2 * (angle - np.sin(angle)) / 2
        return cylinder + np.pi * depth**2 * (radius - depth / 3)

    def room(self, radius: float, low: Floats, high: Floats) -> Corners:
        """Return the capsule that lies one radius inside the curved wall. Flat walls are ignored."""
        return (radius,) * 3, tuple(self.size - radius)

    def shared_volume(self, first: Corners, second: Corners, shifts: Floats) -> Floats:
        """Sum over slices across the axis, in each of which the rooms share the lens of two discs."""
        low, high = first
        thickness = (high[0] - low[0]) / SLICES
        x: Floats = low[0] + thickness * (np.arange(SLICES, dtype=np.float64)[:, None] + 0.5)
        radius_a, radius_b = self._slice_radius(first, x), self._slice_radius(second, x + shifts[0])
        apart = np.hypot(shifts[1], shifts[2])
        lens = _segment_area(radius_a, radius_b, apart) + _segment_area(radius_b, radius_a, apart)
        return lens.sum(axis=0) * thickness

    def direction_quadrature(self) -> tuple[Floats, Floats]:
        """Return Gauss-Legendre nodes in the angle to the axis. By symmetry, no other angle matters."""
        cosines, weights = _gauss_legendre(LATITUDES)
        return spiral_directions(cosines), weights

    def _slice_radius(self, room: Corners, x: Floats) -> Floats:
        """Return the radius of a room's cross-section at `x`. Beyond its ends that is tiny, but never 0."""
        low, high = room
        radius, half = (high[1] - low[1]) / 2, self.size[1] / 2
        squared = radius**2 - (x - np.clip(x, half, self.size[0] - half)) ** 2
        return np.sqrt(np.maximum(squared, (1e-9 * half) ** 2))


def _segment_area(radius: Floats, other_radius: Floats, apart: Floats) -> Floats:
    """Return the area of a disc beyond the chord that it shares with another, at a distance `apart`."""
    cosine = (apart**2 + radius**2 - other_radius**2) / (2 * apart * radius)
    angle = np.arccos(np.clip(cosine, -1, 1))
    return radius**2 * (angle - np.sin(2 * angle) / 2)


def _corner_area(radius: Floats, y: float, z: float) -> Floats:
    """Return the signed area that a disc shares with the rectangle from its centre to (y, z)."""

    def under_arc(up_to: Floats) -> Floats:
        height = np.sqrt(radius**2 - up_to**2)
        return (up_to * height + radius**2 * np.arctan2(up_to, height)) / 2

    width, height = np.minimum(abs(y), radius), np.minimum(abs(z), radius)
    flat = np.minimum(width, np.sqrt(radius**2 - height**2))  # how far the rectangle's top is in the disc
    return np.sign(y * z) * (flat * height + under_arc(width) - under_arc(flat))
