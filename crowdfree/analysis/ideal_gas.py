"""The distribution of distances in an ideal gas between walls, by which g(r) is divided.

Two uniform points, in rooms of volumes V₁ and V₂, differ by a vector v with density C(v)/V₁V₂, where C is
the volume that the first room, shifted by v, shares with the second. Quadrature sums that over shells.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from crowdfree.arrays import Floats
from crowdfree.geometry.domain import Domain
from crowdfree.model.tables import Model

RADIAL_NODES = 3  # of the Gauss-Legendre quadrature in each bin


class Room(NamedTuple):
    """The space that the centres of one kind of particle can reach, as the corners of a cuboid around it."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @classmethod
    def of(cls, model: Model, kind: int) -> "Room":
        """Return the room of one kind of particle in a model."""
        kinds = model.kinds
        return cls(*model.box.room(kinds.radius[kind], kinds.low[kind], kinds.high[kind]))


def shell_chances(box: Domain, first: Room, second: Room, edges: Floats) -> Floats:
    """Return the probability that the distance between two uniform points falls in each bin between `edges`.

    It is ∫ 4πr² ⟨C(r)⟩ dr / V₁V₂ over the bin, where ⟨C(r)⟩ is the mean of C over all vectors of length r.
    """
    if not (volumes := box.room_volume(first) * box.room_volume(second)):
        return np.zeros(len(edges) - 1)
    directions, direction_weights = box.direction_quadrature()

    def mean_shared_volume(distance: float) -> Floats:
        return box.shared_volume(first, second, distance * directions) @ direction_weights / 2

    nodes, weights = leggauss(RADIAL_NODES)
    half_width = np.diff(edges) / 2
    distances = (edges[:-1] + half_width)[:, None] + half_width[:, None] * nodes  # [bin, node]
    shared = np.array([[mean_shared_volume(distance) for distance in row] for row in distances])
    return (4 * np.pi * distances**2 * shared) @ weights * half_width / volumes
