"""The space in which particles move, whatever its shape.

Positions are kept unwrapped everywhere: a particle that leaves through a periodic face keeps going.
Only distances, density look-ups and the results file fold them back into the box.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.vectors import squared_length


@dataclass(frozen=True)
class Domain(ABC):
    """A shape that lies in the box from the origin to `size`. Each shape is a subclass."""

    size: Floats  # the sides of the box
    periodic: Bools  # by axis; an axis that is not periodic reflects
    rounded: ClassVar[bool]  # whether the shape has a curved wall

    @property
    @abstractmethod
    def volume(self) -> float: ...

    @abstractmethod
    def volume_between(self, low: Floats, high: Floats) -> float:
        """Return the volume that the shape shares with the cuboid between two corners."""

    @abstractmethod
    def holds(self, position: Floats, radius: Floats | float) -> Bools:
        """Return whether each sphere lies inside the curved wall.

        Flat walls differ between kinds of particle, so they are in the model: `Kinds.low` and `Kinds.high`.
        """

    @abstractmethod
    def pull_inside(self, position: Floats, radius: Floats) -> Floats:
        """Move spheres that stick out through the curved wall straight back until they do not."""

    def uniform(
        self, rng: np.random.Generator, low: Floats, high: Floats, radius: float, count: int
    ) -> Floats:
        """Draw centres uniformly from the part of `low`..`high` where the curved wall holds the sphere.

        That part must not be empty. If it is too small to hit, the misses are pulled inside.
        """
        position = rng.uniform(low, high, (count, 3))
        misses = np.flatnonzero(~self.holds(position, radius))
        for _ in range(10_000):
            if not len(misses):
                return position
            position[misses] = rng.uniform(low, high, (len(misses), 3))
            misses = misses[~self.holds(position[misses], radius)]
        return self.pull_inside(position, np.full(count, radius))

    @property
    def period(self) -> Floats:
        """The side along periodic axes, and zero along the others."""
        return self.size * self.periodic

    def separation(self, origin: Floats, target: Floats) -> Floats:
        """Return the vectors from `origin` to the nearest periodic image of `target`."""
        difference = target - origin
        return difference - self.period * np.rint(difference / self.size)

    def distance_squared(self, origin: Floats, target: Floats) -> Floats:
        """Return the squared distances from `origin` to the nearest periodic image of `target`."""
        return squared_length(self.separation(origin, target))

    def wrap(self, position: Floats) -> tuple[Floats, Floats]:
        """Return the positions folded into the box, and their images: position = wrapped + image × size."""
        image = np.floor(position / self.size) * self.periodic
        highest = np.where(self.periodic, np.nextafter(self.size, 0), self.size)
        return np.clip(position - image * self.size, 0, highest), image
