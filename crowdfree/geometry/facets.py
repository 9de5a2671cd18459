"""A mesh as a patch: the surface of a cell or a compartment of any shape."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.meshes import nearest, rays, walking
from crowdfree.geometry.meshes.grid import ragged
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh
from crowdfree.geometry.meshes.scales import radius_of_curvature
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Patch, Sheet
from crowdfree.geometry.vectors import dot, squared_length

LONG_SLIT = 4  # one beside a wall was measured to be ten times less sensitive to the step than a hole
RIM_SAMPLE = 100  # the points of a rim from which an opening is measured
OFF_EDGES = 1e-6  # of the way to its middle: a foot is moved so far into its triangle, to have one normal


@dataclass(frozen=True, eq=False)
class Facets(Sheet):
    """The surface of a part that is a mesh. It may have several pieces.

    The front of an open mesh counts as its outside.
    """

    @property
    def mesh(self) -> Mesh:
        assert self.part.mesh
        return self.part.mesh

    @property
    def is_open(self) -> bool:
        return not self.mesh.is_closed

    @property
    def area(self) -> float:
        return self.mesh.area

    @property
    def radius(self) -> float:
        return radius_of_curvature(self.mesh)

    @property
    def mean_curvature(self) -> float:
        return 1 / self.radius

    def _folded(self, position: Floats) -> Floats:
        """Return positions in the periodic image that the mesh is in."""
        return position - self.box.period * np.floor(position / self.box.size)

    def _images(self, low: Floats, high: Floats) -> tuple[Ints, Floats]:
        """Return each periodic shift that brings a cuboid to the mesh, after the index of the cuboid."""
        if not self.box.periodic.any():
            return np.arange(len(low)), np.zeros(low.shape)
        first = np.ceil((self.mesh.low - high) / self.box.size) * self.box.periodic
        counts = np.floor((self.mesh.high - low) / self.box.size) * self.box.periodic - first + 1
        owner, rank = ragged((counts := counts.clip(0).astype(np.int64)).prod(axis=1))
        y, z = counts[owner, 1], counts[owner, 2]
        return owner, (
            first[owner] + np.column_stack([rank // (y * z), rank // z % y, rank % z])
        ) * self.box.period

    def _nearest(self, position: Floats) -> tuple[Floats, Ints]:
        foot, triangle = nearest.nearest(self.mesh, folded := self._folded(position))
        return foot + (position - folded), triangle

    def depth(self, position: Floats) -> Floats:
        foot, triangle = self._nearest(position)
        distance = np.sqrt(squared_length(foot - position))
        if self.is_open:
            return np.copysign(distance, dot(foot - position, self.mesh.normals[triangle]))
        return np.where(rays.contains(self.mesh, self._folded(position)), distance, -distance)

    def inward(self, position: Floats) -> Floats:
        return -self.mesh.normals[self._nearest(position)[1]]

    def foot(self, position: Floats) -> Floats:
        foot, triangle = nearest.nearest(self.mesh, folded := self._folded(position))
        is_off = squared_length(foot - folded) > self.mesh.rounding**2
        return position + is_off[:, None] * (
            foot - folded + OFF_EDGES * (self.mesh.corners[triangle].mean(axis=1) - foot)
        )

    def is_within(self, position: Floats, distance: Floats | float) -> Bools:
        distance = np.broadcast_to(distance, len(position))
        owner, shift = self._images(position - distance[:, None], position + distance[:, None])
        is_near = nearest.is_within(self.mesh, position[owner] + shift, distance[owner])
        return np.bincount(owner[is_near], minlength=len(position)) > 0

    def may_be_within(self, position: Floats, distance: Floats) -> Bools:
        owner, shift = self._images(position - distance[:, None], position + distance[:, None])
        is_near = self.mesh.grid.may_be_within(position[owner] + shift, distance[owner])
        return np.bincount(owner[is_near], minlength=len(position)) > 0

    def keeps(self, side: int, position: Floats, radius: Floats | float) -> Bools:
        radius = np.broadcast_to(radius, len(position))
        if self.is_open:
            return ~self.is_within(position, radius.clip(0))
        is_on_side = rays.contains(self.mesh, self._folded(position)) == (side > 0)
        return is_on_side ^ self.is_within(position, np.where(is_on_side, radius, -radius).clip(0))

    def pulled_to(self, side: int, position: Floats, radius: Floats) -> Floats:
        if not self.is_open:
            return super().pulled_to(side, position, radius)
        away = position - self._nearest(position)[0]
        length = np.sqrt(squared_length(away)).clip(1e-300)
        return position + away * ((radius * (1 + 1e-9) - length).clip(0) / length)[:, None]

    def first_hits(self, side: int, start: Floats, move: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """It mirrors the centre of a sphere, whose move is rejected if it then overlaps the mesh."""
        owner, shift = self._images(np.minimum(start, start + move), np.maximum(start, start + move))
        times, hits = rays.first_hits(self.mesh, side, start[owner] + shift, move[owner])
        time, inward = np.full(len(start), np.inf), np.zeros(start.shape)
        np.minimum.at(time, owner, times)
        is_first = (times == time[owner]) & (hits != NO_TRIANGLE)
        inward[owner[is_first]] = -self.mesh.normals[hits[is_first]]
        return time, inward

    def layer(self, side: int, position: Floats, radius: float, depth: float) -> tuple[Ints, Floats, Floats]:
        """It is a prism on each triangle. A position counts once for each prism that it is in."""
        owner, shift = self._images(position - radius - depth, position + radius + depth)
        index, foot = nearest.beneath(self.mesh, side, position[owner] + shift, radius, radius + depth)
        return owner[index], foot - shift[index], np.ones(len(index))

    def aperture(self, walls: list[Patch], holds: Callable[[Floats], Bools]) -> float:
        """Return the mean distance from its rim to the nearest of some walls, along its own continuation.

        The rim counts only where it is clear of them, and in the volume that `holds` tests for. A long slit
        counts as up to LONG_SLIT times as wide as it is.
        """
        mesh, rim = self.mesh, np.flatnonzero(self.mesh.twins == NO_TRIANGLE)
        start, end = mesh.corners[rim // 3, rim % 3], mesh.corners[rim // 3, (rim + 1) % 3]
        ends = (lengths := np.sqrt(squared_length(end - start))).cumsum()
        edge = np.searchsorted(ends, along := ends[-1] * (np.arange(RIM_SAMPLE) + 0.5) / RIM_SAMPLE)
        heading = (end - start)[edge] / lengths[edge, None]
        at = end[edge] - (ends[edge] - along)[:, None] * heading
        outward, gap = np.cross(heading, mesh.normals[rim[edge] // 3]), np.full(RIM_SAMPLE, mesh.diagonal)
        distances = np.geomspace(mesh.diagonal, 2e-3 * mesh.diagonal, 45)
        for distance in distances:
            gap[
                np.any([each.is_within(at + distance * outward, 0.1 * distance) for each in walls], axis=0)
            ] = distance
        gap = gap[holds(at + distances[-1] * outward) & (gap > distances[-1])]
        if not len(gap):
            return np.inf
        return float(np.clip(ends[-1] * len(gap) / RIM_SAMPLE / np.pi, gap.mean(), LONG_SLIT * gap.mean()))

    def triangles_about(self, within: Part) -> Ints:
        """Return the triangles that may have a share in a part."""
        return _triangles_about(self.mesh, within)

    def points(self, square: Floats, within: Part) -> Floats:
        return self.mesh.points(square, self.triangles_about(within))[0]

    def area_about(self, within: Part) -> float:
        return float(self.mesh.areas[self.triangles_about(within)].sum())

    def to_rim(self, position: Floats) -> Floats:
        """Return the distance from each position to the rim of an open mesh, to a thousandth of its size."""
        from scipy.spatial import KDTree  # slow to import

        mesh, rim = self.mesh, np.flatnonzero(self.mesh.twins == NO_TRIANGLE)
        start, end = mesh.corners[rim // 3, rim % 3], mesh.corners[rim // 3, (rim + 1) % 3]
        counts = np.ceil(np.sqrt(squared_length(end - start)) / mesh.diagonal * 500).astype(np.int64)
        edge, rank = ragged(counts)
        points = start[edge] + (rank / counts[edge])[:, None] * (end - start)[edge]
        return np.asarray(KDTree(points, compact_nodes=False).query(position)[0])

    def slide(self, position: Floats, move: Floats) -> Floats:
        at, triangle = nearest.nearest(self.mesh, folded := self._folded(position))
        move = move - dot(move, self.mesh.normals[triangle])[:, None] * self.mesh.normals[triangle]
        return walking.walk(self.mesh, at, triangle, move)[0] + (position - folded)

    def apart(self, a: Floats, b: Floats, most: float) -> Floats:
        """That is along the surface, so that two sides of a fold are far apart."""
        ends = (each for at in (a, b) for each in nearest.nearest(self.mesh, self._folded(at)))
        return walking.distances_along(self.mesh, *ends, most)  # type: ignore[arg-type, call-arg]

    def between(self, a: Floats, b: Floats, weight: float) -> Floats:
        if weight in (0, 1):
            return b if weight else a
        heading = self.tangent(a, self.box.separation(a, b))
        length = self.apart(a, b, np.inf) / np.sqrt(squared_length(heading)).clip(1e-300)
        return self.slide(a, weight * np.nan_to_num(length, posinf=0)[:, None] * heading)


@lru_cache(maxsize=64)
def _triangles_about(mesh: Mesh, within: Part) -> Ints:
    own = np.arange(len(mesh))
    for axis in np.flatnonzero(np.greater(within.low, mesh.low) | np.less(within.high, mesh.high)):
        along = mesh.corners[own, :, axis]
        own = own[
            (along.max(axis=1) + mesh.rounding >= within.low[axis])
            & (along.min(axis=1) - mesh.rounding <= within.high[axis])
        ]
    return own[within.covers(mesh.corners[own].mean(axis=1))] if within.is_group else own
