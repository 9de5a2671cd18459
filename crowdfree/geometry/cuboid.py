"""A rectangular box, and reflection in its flat walls."""

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.domain import Corners, Domain
from crowdfree.geometry.vectors import spiral_directions

DIRECTIONS = 2048  # over which the volume that two rooms share is averaged


class Cuboid(Domain):
    """The whole box, periodic or reflecting along each axis."""

    rounded = False

    @property
    def volume(self) -> float:
        return float(self.size.prod())

    def volume_between(self, low: Floats, high: Floats) -> float:
        return float(np.prod(high - low))

    def holds(self, position: Floats, radius: Floats | float) -> Bools:
        return np.ones(position.shape[:-1], bool)

    def pull_inside(self, position: Floats, radius: Floats) -> Floats:
        return position

    def volume_below(self, coordinate: str, level: Floats) -> Floats:
        return self.volume * level / self.profile_ranges[coordinate][1]

    def room(self, radius: float, low: Floats, high: Floats) -> Corners:
        """Return the part of the box between the walls, which already allow for the radius."""
        return tuple(np.maximum(low, 0)), tuple(np.minimum(high, self.size))

    def shared_volume(self, first: Corners, second: Corners, shifts: Floats) -> Floats:
        """Multiply the overlaps along the three axes. Along a periodic one, adjacent images add theirs."""
        (first_low, first_high), (second_low, second_high) = first, second
        volume = np.ones(shifts.shape[1])
        for axis, shift in enumerate(shifts):
            images = np.array([[-1], [0], [1]] if self.periodic[axis] else [[0]])
            image_shift = shift + self.size[axis] * images
            top = np.minimum(first_high[axis] + image_shift, second_high[axis])
            bottom = np.maximum(first_low[axis] + image_shift, second_low[axis])
            volume *= (top - bottom).clip(min=0).sum(axis=0)
        return volume

    def direction_quadrature(self) -> tuple[Floats, Floats]:
        """Return directions of equal weight that cover the sphere evenly."""
        cosines = (2 * np.arange(DIRECTIONS) + 1) / DIRECTIONS - 1
        return spiral_directions(cosines), np.full(DIRECTIONS, 2 / DIRECTIONS)


def mirror(position: Floats, low: Floats, high: Floats) -> Floats:
    """Reflect coordinates into [low, high], as often as it takes. Infinite bounds leave them alone."""
    outside = (position < low) | (position > high)
    if not outside.any():
        return position
    low, high = (np.broadcast_to(bound, position.shape)[outside] for bound in (low, high))
    width = high - low
    phase = np.mod(position[outside] - low, np.where(width > 0, 2 * width, 1))
    mirrored = position.copy()
    mirrored[outside] = np.clip(high - np.abs(phase - width), low, high)
    return mirrored
