"""Cut the box into zones, in each of which the same regions overlap."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.parts import Part
from crowdfree.geometry.vectors import LATTICE, lattice

SLIVER = 3e-4  # a piece with a smaller share of the volume that it is cut from is lost in the quadrature
MOST_TRIED = 30_000  # of the points of a lattice, for their distance from a mesh

Test = Callable[[Floats], Bools]  # of positions


@dataclass(frozen=True)
class Zones:
    """The cells of a grid, each of which the surfaces of `parts` divide further.

    A *pattern* is a number whose bit i says whether a place is in part i. Cells are numbered with x slowest
    and z fastest, and a zone has the number cell + cells × pattern. Some zones may be empty.
    """

    cuts: tuple[Floats, ...] = (np.zeros(0),) * 3  # the inner planes of the grid, along each axis
    parts: tuple[Part, ...] = ()

    @classmethod
    def of(cls, box: Domain, regions: Sequence[Part]) -> "Zones":
        """Return the zones of `regions`. The faces of the cuboids among them make the grid."""
        faces = [corner for region in regions if region.is_cuboid for corner in (region.low, region.high)]
        cuts = tuple(
            np.array(sorted({face[axis] for face in faces} - {box.low[axis], box.high[axis]}))
            for axis in range(3)
        )
        return cls(cuts, tuple(dict.fromkeys(region for region in regions if not region.is_cuboid)))

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of patterns, and of cells along x, y and z."""
        return 2 ** len(self.parts), *(len(planes) + 1 for planes in self.cuts)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def index(self, box: Domain, position: Floats) -> Ints:
        """Return the zone that each position is in."""
        zone = np.zeros(len(position), np.int64)
        if len(self) > 1:
            for bit, part in enumerate(self.parts):
                zone += box.is_in(part, position) * 2**bit
            wrapped = box.wrap(position)[0]
            for axis, cuts in enumerate(self.cuts):
                zone = zone * (len(cuts) + 1) + np.searchsorted(cuts, wrapped[:, axis], side="right")
        return zone

    def edges(self, box: Domain) -> list[Floats]:
        """Return the cuts along each axis, with the two ends of the box added."""
        return [
            np.concatenate([[box.low[axis]], cuts, [box.high[axis]]]) for axis, cuts in enumerate(self.cuts)
        ]

    def cells(self, box: Domain) -> tuple[Floats, Floats]:
        """Return the low and the high corners of the cells, as [cell, axis]."""
        corners = np.array(list(product(*map(pairwise, self.edges(box)))))
        return corners[:, :, 0], corners[:, :, 1]

    def volumes(self, box: Domain, clearance: float = 0.0, within: Sequence[Part] = ()) -> Floats:
        """Return the volume that each zone has in all of `within`, and inside the walls by `clearance`."""
        if any(part.mesh for part in (box.solid, *self.parts, *within)):

            def is_inside(points: Floats) -> Bools:
                return np.all([box.holds(points, 0.0), *(each.covers(points) for each in within)], axis=0)

            def is_clear(points: Floats) -> Bools:
                margin = clearance * ~box.periodic
                is_off_faces = (points >= box.low + margin) & (points <= box.high - margin)
                return is_off_faces.all(axis=1) & box.holds(points, clearance)

            low = np.max([each.low for each in (box.solid, *within)], axis=0)
            high = np.min([each.high for each in (box.solid, *within)], axis=0)
            return self.sampled_volumes(box, low, high, is_inside, is_clear if clearance else None)
        (low, high), rounded = self.cells(box), [part for part in within if part.rounding]
        for part in within:
            low, high = np.maximum(low, part.low), np.minimum(high, part.high)
        volumes = np.zeros((self.shape[0], len(low)))
        for cell in np.flatnonzero((low < high).all(axis=1)):
            around = [Part.between(low[cell], high[cell]), *rounded]
            for pattern, volume in self._by_pattern(box, around, clearance).items():
                volumes[pattern, cell] = volume
        return volumes.ravel()

    def sampled_volumes(
        self, box: Domain, low: Floats, high: Floats, is_inside: Test, is_clear: Test | None
    ) -> Floats:
        """Return the volume that each zone has between two corners, where the tests hold, by counting points.

        Each zone gets a lattice in the smallest cuboid that is known to hold it. `is_clear` is taken to be
        slow and mostly true, and is tried on some of the points only.
        """
        cell_low, cell_high = self.cells(box)
        count = max(LATTICE // 2 ** (len(cell_low) - 1).bit_length(), LATTICE // 64)
        volumes = np.zeros((self.shape[0], len(cell_low)))
        for cell, (bit, part) in product(range(len(cell_low)), enumerate([None, *self.parts], -1)):
            first = np.maximum(np.maximum(low, cell_low[cell]), part.low if part else low)
            sides = np.minimum(np.minimum(high, cell_high[cell]), part.high if part else high) - first
            if (sides > 0).all():
                points = first + lattice(3, count) * sides
                points = points[is_inside(points)]
                pattern = Zones(parts=self.parts).index(box, points)
                is_own = pattern & -pattern == (2**bit if part else 0)  # by the lowest bit
                points, pattern = points[is_own], pattern[is_own]
                found = np.bincount(pattern, minlength=self.shape[0]) * sides.prod() / count
                if is_clear and len(points):
                    tried = slice(None, None, 1 + len(points) // MOST_TRIED)
                    lost = np.bincount(pattern[tried], ~is_clear(points[tried]), self.shape[0])
                    found *= 1 - lost / np.bincount(pattern[tried], minlength=self.shape[0]).clip(1)
                volumes[:, cell] += found
        return volumes.ravel()

    def _by_pattern(self, box: Domain, around: list[Part], clearance: float) -> dict[int, float]:
        """Return the volume of each pattern in the space that `around` share, by inclusion and exclusion."""
        shared = {0: box.volume_of(around, clearance)}  # by pattern: the volume that is at least in its parts
        for bit, part in enumerate(self.parts):
            for pattern in list(shared):
                members = [each for index, each in enumerate(self.parts) if pattern >> index & 1]
                if volume := box.volume_of([*around, *members, part], clearance):
                    shared[pattern | 1 << bit] = volume
        exact = dict(shared)
        for bit in range(len(self.parts)):
            for pattern in exact:
                if not pattern >> bit & 1:
                    exact[pattern] -= exact.get(pattern | 1 << bit, 0.0)
        return {pattern: volume for pattern, volume in exact.items() if volume > SLIVER * shared[pattern]}

    def patterns(self, box: Domain) -> Ints:
        """Return the pattern of each zone. An empty zone gets the most similar one that its cell has."""
        every = np.arange(self.shape[0])
        if not self.parts:
            return np.zeros(len(self), np.int64)
        exists = self.volumes(box).reshape(len(every), -1) > 0
        differences = sum((every[:, None] ^ every) >> bit & 1 for bit in range(len(self.parts)))
        nearest = [np.where(in_cell, differences, np.inf).argmin(axis=1) for in_cell in exists.T]
        return np.transpose(nearest).ravel()

    def inside(self, box: Domain, regions: Sequence[Part]) -> Bools:
        """Return whether each zone lies in each of the `regions` that made the zones, as [zone, region]."""
        low, high = self.cells(box)
        middle, patterns = np.tile((low + high) / 2, (self.shape[0], 1)), self.patterns(box)
        columns = [
            patterns >> self.parts.index(region) & 1 if region in self.parts else region.covers(middle)
            for region in regions
        ]
        return np.array(columns, bool).reshape(len(regions), len(self)).T
