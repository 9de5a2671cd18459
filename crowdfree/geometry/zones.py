"""Cut the box into zones, in each of which the same regions overlap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.parts import Part

SLIVER = 3e-4  # a piece with a smaller share of the volume that it is cut from is lost in the quadrature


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
        faces = [corner for region in regions if not region.rounding for corner in (region.low, region.high)]
        cuts = tuple(
            np.array(sorted({face[axis] for face in faces} - {0.0, side}))
            for axis, side in enumerate(box.size)
        )
        return cls(cuts, tuple(dict.fromkeys(region for region in regions if region.rounding)))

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
        return [np.concatenate([[0], cuts, [side]]) for cuts, side in zip(self.cuts, box.size, strict=True)]

    def cells(self, box: Domain) -> tuple[Floats, Floats]:
        """Return the low and the high corners of the cells, as [cell, axis]."""
        corners = np.array(list(product(*map(pairwise, self.edges(box)))))
        return corners[:, :, 0], corners[:, :, 1]

    def volumes(self, box: Domain, clearance: float = 0.0, within: Sequence[Part] = ()) -> Floats:
        """Return the volume that each zone has in all of `within`, and inside the walls by `clearance`."""
        (low, high), rounded = self.cells(box), [part for part in within if part.rounding]
        for part in within:
            low, high = np.maximum(low, part.low), np.minimum(high, part.high)
        volumes = np.zeros((self.shape[0], len(low)))
        for cell in np.flatnonzero((low < high).all(axis=1)):
            around = [Part.between(low[cell], high[cell]), *rounded]
            for pattern, volume in self._by_pattern(box, around, clearance).items():
                volumes[pattern, cell] = volume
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
