"""The shape of a region: a cuboid, a sphere, a capsule or a mesh."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.meshes import nearest, rays
from crowdfree.geometry.meshes.mesh import Mesh
from crowdfree.geometry.vectors import LATTICE, lattice, squared_length

CHORDS = 400  # along x and along y, in the sum that gives a shared volume to about 10⁻⁴
SKIN = 1e-9  # of its rounding: a part reaches so much further, so that it holds a membrane of its own shape


class Part(NamedTuple):
    """The cuboid from `low` to `high`, with its edges rounded to the radius `rounding`.

    If that is half of the shortest side, it is a sphere or a capsule. Its *core* is the point, line or cuboid
    from which nothing in it is further than `rounding`.

    With a `mesh` it is what that encloses, and what is within `rounding` of it. The cuboid then lies around
    it. An open mesh encloses nothing, and stands for a group of a membrane's triangles.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    rounding: float = 0.0
    mesh: Mesh | None = None

    @classmethod
    def of_mesh(cls, mesh: Mesh) -> "Part":
        return cls.between(mesh.low, mesh.high)._replace(mesh=mesh)

    @classmethod
    def between(
        cls, low: Sequence[float] | Floats, high: Sequence[float] | Floats, rounding: float = 0.0
    ) -> "Part":
        """Return the part with these corners, which may be arrays."""
        return cls(tuple(map(float, low)), tuple(map(float, high)), float(rounding))

    @property
    def is_cuboid(self) -> bool:
        return not (self.rounding or self.mesh)

    @property
    def is_group(self) -> bool:
        """Whether it is just some triangles."""
        return bool(self.mesh and not (self.mesh.is_closed or self.rounding))

    @property
    def sides(self) -> Floats:
        """The sides of the cuboid around it."""
        return np.subtract(self.high, self.low)

    @property
    def core(self) -> tuple[Floats, Floats]:
        """The corners of its core."""
        low = np.add(self.low, self.rounding)
        return low, np.maximum(np.subtract(self.high, self.rounding), low)

    @property
    def volume(self) -> float:
        """Its whole volume, by Steiner's formula if it has no mesh."""
        if self.mesh:
            return _sampled_volume((self,)) if self.rounding else self.mesh.volume
        low, high = self.core
        (a, b, c), r = high - low, self.rounding
        return float(a * b * c + 2 * r * (a * b + b * c + c * a) + np.pi * r**2 * (a + b + c + 4 * r / 3))

    def grown(self, by: float) -> "Part":
        """Return the rounded part whose surface lies further out by `by`."""
        return Part.between(np.subtract(self.low, by), np.add(self.high, by), self.rounding + by)._replace(
            mesh=self.mesh
        )

    def from_core(self, position: Floats) -> Floats:
        """Return the vectors to `position` from the nearest point of the core."""
        return position - np.clip(position, *self.core)

    def covers(self, position: Floats) -> Bools:
        """Return whether each position is inside it or on its surface. Periodic images do not count."""
        if mesh := self.mesh:
            at = position.reshape(-1, 3)
            inside = rays.contains(mesh, at) if mesh.is_closed else np.zeros(len(at), bool)
            doubtful = inside if self.rounding < 0 else ~inside
            inside[doubtful] ^= nearest.is_within(
                mesh, at[doubtful], abs(self.rounding) + SKIN * mesh.diagonal
            )
            return inside.reshape(position.shape[:-1])
        return squared_length(self.from_core(position)) <= (self.rounding * (1 + SKIN)) ** 2

    def pull_inside(self, position: Floats) -> Floats:
        """Move the positions that are outside it straight back until they are not."""
        if self.mesh:
            return np.where(self.covers(position)[:, None], position, nearest.nearest(self.mesh, position)[0])
        outward = self.from_core(position)
        length = np.sqrt(squared_length(outward))
        excess = np.maximum(length - self.rounding * (1 - 1e-12), 0)
        return position - outward * (excess / np.maximum(length, 1e-300))[:, None]

    def _encloses(self, other: "Part") -> bool:
        """Return whether all of `other` lies in it."""
        low, high = self.core
        other_low, other_high = other.core
        beyond = np.maximum(low - other_low, other_high - high)  # by axis, of the other's core
        reach = np.linalg.norm(beyond.clip(min=0)) + min(beyond.max(), 0)
        return bool(reach + other.rounding <= self.rounding + 1e-12 * self.sides.max())


def common_volume(parts: Sequence[Part]) -> float:
    """Return the volume that all the parts share.

    Without a mesh they are convex, so a line along z crosses that volume in one chord. The chords of a grid
    are summed.
    """
    if any(part.mesh for part in parts):
        return _sampled_volume(tuple(dict.fromkeys(parts)))
    low, high = np.max([part.low for part in parts], axis=0), np.min([part.high for part in parts], axis=0)
    if (low >= high).any():
        return 0.0
    parts = [Part.between(low, high), *(part for part in parts if part.rounding)]
    if innermost := [part for part in parts if all(other._encloses(part) for other in parts)]:
        return innermost[0].volume
    x, y = (low[axis] + (high - low)[axis] * (np.arange(CHORDS) + 0.5) / CHORDS for axis in (0, 1))
    bottom, top = np.full((CHORDS, CHORDS), low[2]), np.full((CHORDS, CHORDS), high[2])
    for part in parts[1:]:
        near, far = part.core
        squared = (x - x.clip(near[0], far[0]))[:, None] ** 2 + (y - y.clip(near[1], far[1])) ** 2
        height = np.where(squared <= part.rounding**2, np.sqrt(np.abs(part.rounding**2 - squared)), -np.inf)
        bottom, top = np.maximum(bottom, near[2] - height), np.minimum(top, far[2] + height)
    return float((top - bottom).clip(min=0).mean() * (high - low)[:2].prod())


@lru_cache(maxsize=256)
def _sampled_volume(parts: tuple[Part, ...]) -> float:
    """Return the volume that all the parts share, by counting the points of a lattice."""
    low, high = np.max([part.low for part in parts], axis=0), np.min([part.high for part in parts], axis=0)
    parts = tuple(part for part in parts if not part.is_cuboid)
    if (low >= high).any() or any(part.is_group for part in parts):
        return 0.0
    if (
        len(parts) == 1
        and not parts[0].rounding
        and (low == parts[0].low).all()
        and (high == parts[0].high).all()
    ):
        return parts[0].volume
    count = LATTICE // 8 if any(part.mesh and part.rounding for part in parts) else LATTICE
    points = low + lattice(3, count) * (high - low)
    for part in sorted(parts, key=lambda each: bool(each.mesh)):
        points = points[part.covers(points)]
    return float((high - low).prod() * len(points) / count)
