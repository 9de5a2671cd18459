"""Distances in an ideal gas between walls.

Two uniform points, in rooms of volumes V₁ and V₂, differ by a vector v with density C(v)/V₁V₂, where C is
the volume that the first room, shifted by v, shares with the second. Quadrature sums that over shells.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from crowdfree.arrays import Floats
from crowdfree.geometry.domain import Domain
from crowdfree.model.tables import Model

DIRECTIONS = 2048
LATITUDES = 64  # a capsule is the same in all directions about its axis
SLICES = 256
RADIAL_NODES = 3


class Room(NamedTuple):
    """The corners around the space that the centres of one kind can reach."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @classmethod
    def of(cls, model: Model, kind: int) -> "Room":
        box, kinds = model.box, model.kinds
        if box.rounded:
            return cls((kinds.radius[kind],) * 3, tuple(box.size - kinds.radius[kind]))
        return cls(tuple(np.maximum(kinds.low[kind], 0)), tuple(np.minimum(kinds.high[kind], box.size)))

    def volume(self, box: Domain) -> float:
        return type(box)(np.subtract(self.high, self.low), box.periodic).volume


def shell_chances(box: Domain, first: Room, second: Room, edges: Floats) -> Floats:
    """The chance that the distance between two uniform points falls in each bin."""
    if not (volumes := first.volume(box) * second.volume(box)):
        return np.zeros(len(edges) - 1)
    shared = _shared_by_capsules if box.rounded else _shared_by_cuboids
    even = (2 * np.arange(DIRECTIONS) + 1) / DIRECTIONS - 1, np.full(DIRECTIONS, 2 / DIRECTIONS)
    height, share = leggauss(LATITUDES) if box.rounded else even
    ring, angle = np.sqrt(1 - height**2), np.pi * (3 - 5**0.5) * np.arange(len(height))
    directions = np.array([height, ring * np.cos(angle), ring * np.sin(angle)])  # Fibonacci's spiral

    nodes, weights = leggauss(RADIAL_NODES)
    half = np.diff(edges) / 2
    radii = (edges[:-1] + half)[:, None] + half[:, None] * nodes
    mean = np.array([[shared(box, first, second, r * directions) @ share / 2 for r in row] for row in radii])
    return (4 * np.pi * radii**2 * mean) @ weights * half / volumes


def _shared_by_cuboids(box: Domain, first: Room, second: Room, shifts: Floats) -> Floats:
    volume = np.ones(shifts.shape[1])
    for axis, shift in enumerate(shifts):
        shift = shift + box.size[axis] * np.array([[-1], [0], [1]] if box.periodic[axis] else [[0]])
        top = np.minimum(first.high[axis] + shift, second.high[axis])
        volume *= (top - np.maximum(first.low[axis] + shift, second.low[axis])).clip(min=0).sum(axis=0)
    return volume


def _shared_by_capsules(box: Domain, first: Room, second: Room, shifts: Floats) -> Floats:
    """Each slice across the axis is the lens of two discs."""

    def disc(room: Room, x: Floats) -> Floats:
        radius, end = (room.high[1] - room.low[1]) / 2, box.size[1] / 2
        squared = radius**2 - (x - np.clip(x, end, box.size[0] - end)) ** 2
        return np.sqrt(np.maximum(squared, (1e-9 * end) ** 2))

    def segment(own: Floats, other: Floats) -> Floats:
        angle = np.arccos(np.clip((apart**2 + own**2 - other**2) / (2 * apart * own), -1, 1))
        return own**2 * (angle - np.sin(2 * angle) / 2)

    width, apart = (first.high[0] - first.low[0]) / SLICES, np.hypot(shifts[1], shifts[2])
    x: Floats = first.low[0] + width * (np.arange(SLICES, dtype=np.float64)[:, None] + 0.5)
    a, b = disc(first, x), disc(second, x + shifts[0])
    return (segment(a, b) + segment(b, a)).sum(axis=0) * width
