"""A surface of triangles."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.meshes.grid import TriangleGrid, new_grid
from crowdfree.geometry.vectors import dot, squared_length

NO_TRIANGLE = -1
ROUNDING = 1e-12  # of the largest coordinate: how near to a triangle's plane a position counts as being in it


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Triangles whose corners run anticlockwise as seen from outside. Edge k begins at corner k."""

    vertices: Floats  # [vertex, axis]
    triangles: Ints  # [triangle, corner] its vertices
    groups: dict[str, Ints] = field(default_factory=dict)  # by name: its triangles

    @cached_property
    def digest(self) -> str:
        """A hash of its vertices and triangles."""
        arrays = np.ascontiguousarray(self.vertices, "<f8"), np.ascontiguousarray(self.triangles, "<i8")
        return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()[:24]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mesh) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Mesh({self.digest})"

    def __len__(self) -> int:
        return len(self.triangles)

    @cached_property
    def corners(self) -> Floats:
        """Their positions, as [triangle, corner, axis]."""
        return self.vertices[self.triangles]

    @cached_property
    def low(self) -> Floats:
        return self.vertices.min(axis=0)

    @cached_property
    def high(self) -> Floats:
        return self.vertices.max(axis=0)

    @cached_property
    def diagonal(self) -> float:
        return float(np.linalg.norm(self.high - self.low))

    @cached_property
    def rounding(self) -> float:
        """A length that is far above the rounding errors of positions, and far below any that matters."""
        return ROUNDING * float(np.abs([self.low, self.high]).max())

    @cached_property
    def leniency(self) -> float:
        """How far beyond a triangle a move may begin and still meet it.

        It is negative for an open mesh, both of whose sides are walls: the one must not stop what leaves the
        other.
        """
        return self.rounding * (2 if self.is_closed else -0.25)

    @cached_property
    def _doubled_areas(self) -> Floats:
        """Twice the area of each triangle, as a vector along its normal."""
        first = self.corners[:, 0]
        return np.cross(self.corners[:, 1] - first, self.corners[:, 2] - first)

    @cached_property
    def areas(self) -> Floats:
        return np.sqrt(squared_length(self._doubled_areas)) / 2

    @cached_property
    def area(self) -> float:
        return float(self.areas.sum())

    @cached_property
    def normals(self) -> Floats:
        """The outward unit normal of each triangle. One that has no area takes that of a neighbour."""
        normals = self._doubled_areas / np.maximum(2 * self.areas, 1e-300)[:, None]
        lacks = self.areas < 1e-2 * self.rounding * np.ptp(self.corners, axis=1).max(axis=1) + 1e-300
        while lacks.any():
            own = np.flatnonzero(lacks)
            others = self.neighbours[own]
            has_one = (others != NO_TRIANGLE) & ~lacks[others]
            if not (found := has_one.any(axis=1)).any():
                break
            normals[own[found]] = normals[others[found, has_one[found].argmax(axis=1)]]
            lacks[own[found]] = False
        return normals

    @cached_property
    def offsets(self) -> Floats:
        """The product of each triangle's normal with the positions in its plane."""
        return dot(self.normals, self.corners[:, 0])

    @cached_property
    def cone_volumes(self) -> Floats:
        """The signed volumes between each triangle and one point, which add up to that of a closed piece."""
        return dot(self._doubled_areas, self.corners[:, 0] - (self.low + self.high) / 2) / 6

    @cached_property
    def volume(self) -> float:
        """What it encloses, which is nothing if it is open."""
        return float(self.cone_volumes.sum()) if self.is_closed else 0.0

    @cached_property
    def twins(self) -> Ints:
        """For each edge, numbered 3 × triangle + k, the same edge of the next triangle, or NO_TRIANGLE."""
        return twin_edges(self.triangles)[0]

    @cached_property
    def neighbours(self) -> Ints:
        """The triangle beyond each edge, as [triangle, edge], or NO_TRIANGLE at a rim."""
        return (self.twins // 3).reshape(-1, 3)

    @cached_property
    def is_closed(self) -> bool:
        return bool((self.twins != NO_TRIANGLE).all())

    @cached_property
    def pieces(self) -> Ints:
        """The number of the connected piece that each triangle belongs to, in the order of the triangles."""
        edges = np.flatnonzero(self.twins != NO_TRIANGLE)
        return connected(len(self), edges // 3, self.twins[edges] // 3)

    @cached_property
    def grid(self) -> TriangleGrid:
        return new_grid(self.corners, self.normals, self.area)

    def moved(self, scale: float = 1.0, shift: Floats | float = 0.0) -> "Mesh":
        """Return the mesh scaled about the origin, and then shifted."""
        return Mesh(self.vertices * scale + shift, self.triangles, self.groups)

    def subdivided(self) -> "Mesh":
        """Return the mesh with each triangle cut into four, without groups."""
        import trimesh  # slow to import

        return Mesh(*trimesh.remesh.subdivide(self.vertices, self.triangles)[:2])

    def only(self, chosen: Ints | Bools) -> "Mesh":
        """Return the mesh of some of its triangles, without groups."""
        used, triangles = np.unique(self.triangles[chosen], return_inverse=True)
        return Mesh(self.vertices[used], triangles.reshape(-1, 3))

    def points(self, square: Floats, among: Ints | None = None) -> tuple[Floats, Ints]:
        """Map points of the unit square evenly onto it or some triangles, and return their triangles too."""
        areas = self.areas if among is None else self.areas[among]
        ends = areas.cumsum()
        chosen = np.searchsorted(ends, share := square[:, 0] * ends[-1], side="right").clip(max=len(ends) - 1)
        height = np.sqrt(((ends[chosen] - share) / areas[chosen].clip(1e-300)).clip(0, 1))[:, None]
        triangle = chosen if among is None else among[chosen]
        a, b, c = self.corners[triangle].transpose(1, 0, 2)
        return a + height * (b - a + square[:, 1:] * (c - b)), triangle


def joined(meshes: list[Mesh]) -> Mesh:
    """Return one mesh that has these as its pieces. Groups of the same name are joined too."""
    vertices, triangles = (
        np.cumsum([0, *sizes]) for sizes in ([len(each.vertices) for each in meshes], map(len, meshes))
    )
    return Mesh(
        np.concatenate([each.vertices for each in meshes]),
        np.concatenate([each.triangles + first for each, first in zip(meshes, vertices, strict=False)]),
        {
            name: np.concatenate(
                [
                    each.groups[name] + at
                    for each, at in zip(meshes, triangles, strict=False)
                    if name in each.groups
                ]
            )
            for name in sorted({name for each in meshes for name in each.groups})
        },
    )


def twin_edges(triangles: Ints) -> tuple[Ints, Ints]:
    """Return `Mesh.twins`, and for each edge the number of triangles that have it. Only two can be twins."""
    start, end = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    key = np.minimum(start, end) * (triangles.max() + 1) + np.maximum(start, end)
    order = np.argsort(key)
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    sizes, twins, sharers = (
        np.diff(first, append=len(key)),
        np.full(len(key), NO_TRIANGLE),
        np.empty_like(key),
    )
    one, other = order[first[sizes == 2]], order[first[sizes == 2] + 1]
    twins[one], twins[other], sharers[order] = other, one, np.repeat(sizes, sizes)
    return twins, sharers


def connected(count: int, first: Ints, second: Ints) -> Ints:
    """Return the number of the connected piece of each of `count` nodes, given the pairs that are linked."""
    from scipy import sparse  # slow to import

    links = sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return sparse.csgraph.connected_components(links, directed=False)[1].astype(np.int64)
