"""A rectangular box, and reflection in its flat walls."""

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.domain import Domain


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
