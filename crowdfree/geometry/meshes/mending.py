"""Make a mesh of triangles as people save them, and find the faults that cannot be mended."""

from operator import mul
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.meshes.grid import ragged
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh, connected, twin_edges
from crowdfree.geometry.meshes.rays import ANY_WAY, EITHER_SIDE, first_hits, piercing_times
from crowdfree.geometry.vectors import dot

# Of the diagonal. Vertices so near are the same, and a crossing so shallow is a rounding error of the file.
TOLERANCE = 1e-6
NEARLY_FLAT = 0.9  # the length of the mean normal of a cell's triangles from which they cannot cross
AT_ONCE = 2**19  # pairs of triangles, which bounds the memory


class MeshError(Exception):
    """A fault of a mesh, with a place at which it has that."""

    def __init__(self, fault: "Fault", where: Floats, count: int = 1) -> None:
        super().__init__(fault.what)
        self.fault, self.where, self.count = fault, where, count


class Fault(NamedTuple):
    what: str
    remedy: str


HOLE = Fault("has a hole", "Close it, for example with Fill Holes in Blender or Close Holes in MeshLab.")
BRANCH = Fault(
    "has an edge at which over two triangles meet",
    "Remove the inner faces, for example with Repair non Manifold Edges in MeshLab.",
)
TWIST = Fault("has no inside, as it is twisted like a Möbius strip", "Make it again.")
CROSSING = Fault(
    "passes through itself",
    "Part the faces there. If it is several objects, save them apart and join them as a union.",
)
FLAT = Fault("encloses nothing", "Give a closed surface with a volume.")


def tidied(mesh: Mesh) -> Mesh:
    """Return a mesh without repeated vertices or triangles, in an order that depends only on its shape."""
    chosen = np.arange(len(mesh))
    used, triangles = np.unique(mesh.triangles, return_inverse=True)
    vertices, triangles = mesh.vertices[used], triangles.reshape(-1, 3)
    # A closed mesh may have two vertices in one place, where its pieces touch.
    for tolerance in (0.0, TOLERANCE):
        if (twin_edges(triangles)[1] == 2).all():
            break
        vertices, triangles = _merged(vertices, triangles, tolerance * mesh.diagonal)
        ordered = np.sort(triangles, axis=1)
        order = np.lexsort(ordered.T)
        is_new = np.diff(ordered[order], axis=0, prepend=-1).any(axis=1)
        kept = order[is_new & np.diff(ordered[order], axis=1).all(axis=1)]
        if not len(kept):
            raise MeshError(FLAT, mesh.low)
        triangles, chosen = triangles[kept], chosen[kept]
    order = np.lexsort(vertices.T[::-1])
    triangles = np.argsort(order)[triangles]
    triangles = np.take_along_axis(triangles, (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    rank = np.lexsort(np.sort(triangles, axis=1).T[::-1])
    groups = {name: np.flatnonzero(np.isin(chosen[rank], own)) for name, own in mesh.groups.items()}
    return Mesh(vertices[order], triangles[rank], {name: own for name, own in groups.items() if len(own)})


def _merged(vertices: Floats, triangles: Ints, distance: float) -> tuple[Floats, Ints]:
    """Return the vertices and the triangles, with all vertices within a distance of each other as one."""
    if distance:
        from scipy.spatial import KDTree  # slow to import

        same = connected(len(vertices), *KDTree(vertices).query_pairs(distance, output_type="ndarray").T)
    else:
        order, same = np.lexsort(vertices.T), np.empty(len(vertices), np.int64)
        same[order] = np.diff(vertices[order], axis=0, prepend=np.inf).any(axis=1).cumsum() - 1
    return vertices[np.unique(same, return_index=True)[1]], same[triangles]


def oriented(mesh: Mesh, may_be_open: bool = False) -> Mesh:
    """Return a tidy mesh with all its triangles facing out, or raise `MeshError`.

    A piece that lies inside another is a cavity. An open piece faces the way that most of its triangles did.
    """
    twins, sharers = twin_edges(mesh.triangles)
    for fault, is_faulty in ((BRANCH, sharers > 2), (HOLE, (sharers == 1) & (not may_be_open))):
        if is_faulty.any():
            raise MeshError(fault, mesh.corners.reshape(-1, 3)[is_faulty.argmax()], int(is_faulty.sum()))
    # Each triangle is there twice, facing either way, and is linked to the neighbours that agree with it.
    edges, count, start = np.flatnonzero(twins != NO_TRIANGLE), len(mesh), mesh.triangles.ravel()
    one, other, clashes = edges // 3, twins[edges] // 3, start[edges] == start[twins[edges]]
    if clashes.any():
        facing = connected(
            2 * count,
            np.append(one, one + count),
            np.append(other + count * clashes, other + count * ~clashes),
        )
        if (is_twisted := facing[:count] == facing[count:]).any():
            raise MeshError(TWIST, mesh.corners[is_twisted.argmax(), 0])
        votes = np.bincount(facing[:count], mesh.areas, facing.max() + 1)
        votes += 1e-9 * mesh.area / count * np.arange(len(votes)) / len(votes)  # which settles a tie
        mesh = _turned(mesh, votes[facing[:count]] < votes[facing[count:]])
    if not mesh.is_closed:
        return mesh
    volumes = np.bincount(mesh.pieces, mesh.cone_volumes)
    if np.abs(volumes).sum() < TOLERANCE * mesh.area * mesh.diagonal:
        raise MeshError(FLAT, mesh.low)
    mesh = _turned(mesh, volumes[mesh.pieces] < 0)
    return _turned(mesh, _are_cavities(mesh)[mesh.pieces]) if len(volumes) > 1 else mesh


def _turned(mesh: Mesh, is_turned: np.ndarray) -> Mesh:
    if not is_turned.any():
        return mesh
    return Mesh(
        mesh.vertices, np.where(is_turned[:, None], mesh.triangles[:, [0, 2, 1]], mesh.triangles), mesh.groups
    )


def _are_cavities(mesh: Mesh) -> np.ndarray:
    """Return whether each piece lies within an odd number of others, which a line from it then crosses."""
    largest, order = np.zeros(mesh.pieces.max() + 1, np.int64), np.argsort(mesh.areas)
    largest[mesh.pieces[order]] = order
    at, crossings = (
        np.einsum("k,tka->ta", [0.29, 0.34, 0.37], mesh.corners[largest]),
        np.zeros(len(largest), int),
    )
    way, pending = mesh.diagonal * np.array(ANY_WAY), np.arange(len(largest))
    while len(pending):
        at[pending] += TOLERANCE * way
        time, hit = first_hits(mesh, EITHER_SIDE, at[pending], np.tile(way, (len(pending), 1)))
        pending, time, hit = (each[hit != NO_TRIANGLE] for each in (pending, time, hit))
        crossings[pending] += mesh.pieces[hit] != pending
        at[pending] += time[:, None] * way
    return crossings % 2 == 1


def check_crossings(mesh: Mesh) -> None:
    """Raise `MeshError` if an edge passes through a triangle."""
    grid, cells = mesh.grid, np.flatnonzero(mesh.grid.clearance == 0)
    starts, sizes = grid.first[cells], np.diff(grid.first)[cells]
    normal = [np.add.reduceat(each[grid.listed], starts) / sizes for each in mesh.normals.T]
    pieces = [each.reduceat(mesh.pieces[grid.listed], starts) for each in (np.minimum, np.maximum)]
    lowest = np.minimum.reduceat(
        sum(np.repeat(a, sizes) * b[grid.listed] for a, b in zip(normal, mesh.normals.T, strict=True)), starts
    )
    is_doubtful = (lowest < NEARLY_FLAT) | (pieces[0] != pieces[1])
    cells, sizes = cells[is_doubtful], sizes[is_doubtful].astype(np.int64)
    for own in np.array_split(np.arange(len(cells)), 1 + (sizes**2).sum() // AT_ONCE):
        owner, rank = ragged(sizes[own] ** 2)
        one, other = (
            grid.listed[grid.first[cells[own]][owner] + each] for each in divmod(rank, sizes[own][owner])
        )
        are_apart = ~(mesh.triangles[one, :, None] == mesh.triangles[other, None]).any(axis=(1, 2))
        if len(where := _crossings(mesh, one[are_apart], other[are_apart])):
            raise MeshError(CROSSING, where[0])


def _crossings(mesh: Mesh, one: np.ndarray, other: np.ndarray) -> Floats:
    """Return the places at which an edge of one triangle of a pair passes through the other."""
    heights = dot(mesh.corners[one], mesh.normals[other, None]) - mesh.offsets[other, None]
    sides = np.sign(heights) * (np.abs(heights) > TOLERANCE * mesh.diagonal)
    pair, edge = np.nonzero(sides * np.roll(sides, -1, axis=1) < 0)
    start = mesh.corners[one[pair], edge]
    move = mesh.corners[one[pair], (edge + 1) % 3] - start
    time = piercing_times(mesh, EITHER_SIDE, other[pair], start, move)
    return start[time < 1] + time[time < 1, None] * move[time < 1]


def triangles_of_polygon(corners: list[list[float]]) -> list[tuple[int, ...]]:
    """Return triangles that cover a nearly flat polygon, as indices of its corners. It need not be convex."""
    if len(corners) == 4:  # the two halves face the same way if the diagonal lies inside
        a, b, c = ([x - y for x, y in zip(each, corners[0], strict=True)] for each in corners[1:])
        ab, bc, ac, bb = (sum(map(mul, one, other)) for one, other in ((a, b), (b, c), (a, c), (b, b)))
        return [(0, 1, 2), (0, 2, 3)] if ab * bc > ac * bb else [(1, 2, 3), (1, 3, 0)]
    import manifold3d

    at = np.array(corners) - corners[0]
    normal = np.cross(at, np.roll(at, -1, axis=0)).sum(axis=0)
    axis = int(np.abs(normal).argmax())
    flat = at[:, [(axis + 1) % 3, (axis + 2) % 3]] * [1, np.sign(normal[axis]) or 1]
    return list(map(tuple, manifold3d.triangulate([flat]).tolist()))
