"""The space in which particles move, whatever its shape.

Positions are kept unwrapped everywhere: a particle that leaves through a periodic face keeps going.
Only distances, density look-ups and the results file fold them back into the box.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.parts import Part, common_volume
from crowdfree.geometry.vectors import squared_length

WALL_LAYER = 1e-3  # of the box's shortest side: the volume this near to the walls gives their area

# The low and the high corner of a cuboid.
Corners = tuple[tuple[float, ...], tuple[float, ...]]

MOST_REDRAWS = 10_000  # of a random position that misses the shape


@dataclass(frozen=True)
class Domain(ABC):
    """A shape that lies in the box from `low` to `high`. Each shape is a subclass."""

    size: Floats  # the sides of the box
    periodic: Bools  # by axis; an axis that is not periodic reflects
    low: Floats = field(default_factory=lambda: np.zeros(3))  # only an `Enclosure` lies off the origin
    rounded: ClassVar[bool]  # whether the shape has a curved wall

    @property
    def high(self) -> Floats:
        """The corner of the box that is opposite to `low`."""
        return self.size

    @property
    def solid(self) -> Part:
        """The shape as a part."""
        return Part.between(self.low, self.high, self.size[1] / 2 * self.rounded)

    # Volumes and walls

    @property
    @abstractmethod
    def volume(self) -> float:
        """The volume of the shape, which is less than that of the box if the shape is rounded."""

    @abstractmethod
    def volume_between(self, low: Floats, high: Floats) -> float:
        """Return the volume that the shape shares with the cuboid between two corners."""

    def volume_of(self, parts: Sequence[Part], clearance: float = 0.0) -> float:
        """Return the volume that all `parts` share, and that is inside the walls by `clearance`."""
        margin = np.where(self.periodic, 0.0, clearance)
        if not all(part.is_cuboid for part in parts):
            rounding = (self.size[1] / 2 - clearance) * self.rounded
            return common_volume([Part.between(margin, self.size - margin, rounding), *parts])
        inner = type(self)(self.size - 2 * margin, self.periodic)
        low = np.max([part.low for part in parts], axis=0)
        high = np.min([part.high for part in parts], axis=0)
        low, high = np.clip(np.array([low, high]) - margin, 0, inner.size)
        volume = inner.volume_between(low, high) if (low < high).all() else 0.0
        # A cuboid that misses a round cell gets a rounding error in place of 0.
        return volume if volume > 1e-12 * np.prod(high - low) else 0.0

    def open_faces(self, part: Part) -> Floats:
        """Return, by axis, the coordinate from which a position is no longer in a part.

        What lies on the face between two cuboids belongs to the upper one, and nothing lies beyond the box.
        """
        return np.where((part.high < self.high) & (part.sides > 0) & part.is_cuboid, part.high, np.inf)

    def is_in(self, part: Part, position: Floats) -> Bools:
        """Return whether each position is in a part, once it is folded into the box."""
        wrapped = self.wrap(position)[0]
        return part.covers(wrapped) & np.all(wrapped < self.open_faces(part), axis=-1)

    @abstractmethod
    def holds(self, position: Floats, radius: Floats | float) -> Bools:
        """Return whether each sphere lies inside the curved wall.

        Flat walls differ between kinds of particle, so they are in the model: `Kinds.low` and `Kinds.high`.
        """

    @abstractmethod
    def pull_inside(self, position: Floats, radius: Floats) -> Floats:
        """Move spheres that stick out through the curved wall straight back until they do not."""

    # What concentration profiles need

    @property
    def profile_ranges(self) -> dict[str, tuple[float, float]]:
        """The name and the range of each coordinate that has a profile."""
        return dict(zip("xyz", zip(self.low.tolist(), self.high.tolist(), strict=True), strict=True))

    def profile_coordinates(self, position: Floats) -> Floats:
        """Return the coordinates [particle, coordinate] of positions, in the order of `profile_ranges`."""
        return position

    @abstractmethod
    def volume_below(self, coordinate: str, level: Floats) -> Floats:
        """Return the volume in which a coordinate of `profile_ranges` is under each `level`."""

    # What g(r) needs. A *room* is the space that the centres of one kind of particle can reach. It is a
    # smaller copy of the shape, and is given by the corners of the cuboid around it.

    @abstractmethod
    def room(self, radius: float, low: Floats, high: Floats) -> Corners:
        """Return the room of a sphere whose centre has flat walls at `low` and `high`, where finite."""

    def room_volume(self, room: Corners) -> float:
        """Return the volume of the copy of this shape that just fills the room's cuboid."""
        low, high = room
        return type(self)(np.subtract(high, low), self.periodic).volume

    @abstractmethod
    def shared_volume(self, first: Corners, second: Corners, shifts: Floats) -> Floats:
        """Return the volume that two rooms share if the first is moved by each of `shifts` [axis, shift]."""

    @abstractmethod
    def direction_quadrature(self) -> tuple[Floats, Floats]:
        """Return unit vectors [axis, direction] and weights that average `shared_volume` over directions.

        The weights sum to 2, as they do in an integral over the cosine of the angle to the x axis.
        """

    # Sampling and periodic images, which are the same for every shape

    def span(self, part: Part, radius: float = 0.0) -> tuple[Floats, Floats]:
        """Return the corners of the cuboid about a part, less what flat walls deny a sphere's centre."""
        margin = radius * ~self.periodic
        low, high = self.low + margin, self.high - margin
        return np.clip(part.low, low, high), np.clip(part.high, low, high)

    def uniform_in(self, rng: np.random.Generator, part: Part, radius: float, count: int) -> Floats:
        """Draw the centres of spheres uniformly from a part, inside all the walls."""
        return self.uniform(rng, *self.span(part, radius), radius, count, None if part.is_cuboid else part)

    def uniform(
        self,
        rng: np.random.Generator,
        low: Floats,
        high: Floats,
        radius: float,
        count: int,
        within: Part | None = None,
    ) -> Floats:
        """Draw centres uniformly from the part of `low`..`high` where the curved wall holds the sphere.

        They are also in the rounded region `within`, if one is given. That part must not be empty. If it is
        too small to hit, the misses are pulled inside.
        """

        def is_hit(at: Floats) -> Bools:
            return self.holds(at, radius) & (within.covers(at) if within else True)

        position = rng.uniform(low, high, (count, 3))
        misses = np.flatnonzero(~is_hit(position))
        for _ in range(MOST_REDRAWS):
            if not len(misses):
                return position
            position[misses] = rng.uniform(low, high, (len(misses), 3))
            misses = misses[~is_hit(position[misses])]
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
        highest = np.where(self.periodic, np.nextafter(self.size, 0), self.high)
        return np.clip(position - image * self.size, self.low, highest), image
