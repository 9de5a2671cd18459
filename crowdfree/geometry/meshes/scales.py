"""The lengths of a mesh on which the time step and the mixing times depend."""

import math
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh, connected
from crowdfree.geometry.meshes.rays import first_hits
from crowdfree.geometry.meshes.walking import walk
from crowdfree.geometry.vectors import dot, lattice, random_directions, squared_length

WALKS = 500  # that sample the curvature
TURN = 0.5  # the change of the normal over which curvature is measured, which is more than one facet's
MOST_CLUSTERS = 2000  # of triangles, roughly, between which the slowest mode is worked out
END = 0.02  # of the range of the slowest mode: the part that counts as an end of the mesh
NEVER = 1e6  # times its diagonal: the way between pieces that are not connected


@cached(LRUCache(64))
def radius_of_curvature(mesh: Mesh) -> float:
    """Return the length of a walk over the root mean square change of the normal, where that is TURN.

    That is the radius of a sphere, however coarse its triangles, and a fifth of the side of a cube.
    """
    at, triangle = mesh.points(lattice(2, WALKS))
    normal, heading = mesh.normals[triangle], random_directions(np.random.default_rng(0), WALKS)
    heading -= dot(heading, normal)[:, None] * normal
    heading /= np.sqrt(squared_length(heading))[:, None]
    length, turn = math.sqrt(mesh.area / len(mesh)) / 30, 0.0
    while turn < TURN and length < mesh.diagonal:
        length *= min(1.03 * TURN / max(turn, 1e-9), 2.5)
        turn = math.sqrt(
            squared_length(mesh.normals[walk(mesh, at, triangle, length * heading)[1]] - normal).mean()
        )
    return float(f"{length / turn:.3g}") if turn > 1e-6 else math.inf


class SlowestMode(NamedTuple):
    """How diffusion evens out a mesh, where that takes longest."""

    way: float  # the length of a straight tube that would take as long
    neck: float  # the thickness of the places that resist it
    aperture: float  # that over the share of the resistance which is due to the ways into and out of them
    to_an_end: float  # D times the mean time to reach that one of its two ends which takes longer


class _Graph(NamedTuple):
    """Clusters of triangles, between which molecules hop.

    For the volume, each has the capacity and the conductance of the thickness beneath it. The times that
    follow are right within a factor of about 1.5.
    """

    centre: Floats  # [cluster, axis]
    thickness: Floats
    capacity: Floats
    links: tuple[Ints, Ints]
    flow: Floats  # [link]
    breadth: Floats  # [link]
    laplacian: Any

    def pinch(self, mode: Floats) -> tuple[float, float]:
        """Return the diameter of the tightest waist across a mode, and the share by which it is narrower.

        That finds a neck which is too short for the thickness beneath its triangles to show it.
        """
        rank = np.argsort(np.argsort(mode))
        ends = np.sort([rank[each] for each in self.links], axis=0)
        opened, closed = (np.bincount(each, self.breadth, len(mode)) for each in ends)
        girth = (opened - closed).cumsum()[:-1].clip(1e-300) / math.pi
        around = np.minimum(np.maximum.accumulate(girth), np.maximum.accumulate(girth[::-1])[::-1])
        before = self.capacity[np.argsort(mode)].cumsum()[:-1] / self.capacity.sum()
        narrowing = (1 - girth / around) * (np.minimum(before, 1 - before) > END)  # at a tip it is only noise
        return float(girth[tightest := narrowing.argmax()]), float(narrowing[tightest])

    def time_to(self, is_target: Bools) -> float:
        """Return D times the mean time in which molecules from anywhere reach some clusters."""
        from scipy.sparse.linalg import spsolve

        if not len(rest := np.flatnonzero(~is_target)):
            return 0.0
        times = spsolve(self.laplacian[rest][:, rest], self.capacity[rest])
        return float(f"{times @ self.capacity[rest] / self.capacity.sum():.3g}")


@cached(LRUCache(64))
def _graph(mesh: Mesh, of_volume: bool) -> _Graph:
    from scipy import sparse

    while len(mesh) < MOST_CLUSTERS:
        mesh = mesh.subdivided()
    cluster, area, centre, thickness = _clusters(mesh)
    weight = thickness if of_volume else np.ones(len(area))
    one, other = np.repeat(cluster, 3), cluster[mesh.neighbours.ravel()]
    edges = np.flatnonzero((one < other) & (mesh.twins != NO_TRIANGLE))
    one, other, corners = one[edges], other[edges], mesh.corners.reshape(-1, 3)
    along, apart = corners[edges] - corners[mesh.twins[edges]], centre[one] - centre[other]
    # Only the part of an edge that lies across the line between two clusters conducts.
    distance = np.sqrt(squared_length(apart).clip(1e-4 * area.mean()))
    breadth = np.sqrt(squared_length(np.cross(along, apart))) / distance
    flow = (breadth / distance + 1e-6) * 2 / (1 / weight[one] + 1 / weight[other])
    links = sparse.coo_array((flow, (one, other)), (len(area),) * 2)
    return _Graph(
        centre,
        thickness,
        area * weight,
        (one, other),
        flow,
        breadth,
        sparse.csgraph.laplacian(links + links.T).tocsc(),
    )


@cached(LRUCache(64))
def slowest_mode(mesh: Mesh, of_volume: bool) -> SlowestMode:
    """Estimate that of the volume or of the surface."""
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    if mesh.pieces.any():
        largest = slowest_mode(
            mesh.only(mesh.pieces == np.bincount(mesh.pieces, mesh.cone_volumes).argmax()), of_volume
        )
        has_one_volume = of_volume and (np.bincount(mesh.pieces, mesh.cone_volumes) > 0).sum() == 1
        # The other pieces of a single volume are cavities, around which the way is about twice as long.
        return largest._replace(way=2 * largest.way if has_one_volume else NEVER * mesh.diagonal)
    graph = _graph(mesh, of_volume)
    start, capacity = np.random.default_rng(0).random(len(graph.capacity)), sparse.diags_array(graph.capacity)
    rates, modes = eigsh(graph.laplacian, 2, capacity.tocsc(), -1e-6 / mesh.diagonal**2, v0=start, tol=1e-4)
    mode, (one, other) = modes[:, rates.argmax()], graph.links
    resistance = graph.flow * (mode[one] - mode[other]) ** 2
    neck = resistance.sum() / (resistance @ (2 / (graph.thickness[one] + graph.thickness[other])))
    to_an_end = max(graph.time_to(each > each.max() - END * np.ptp(mode)) for each in (mode, -mode))
    # The mode empties one reservoir into another, and the two mouths of a neck resist that by 1/(D × neck).
    weights = graph.capacity / graph.capacity.sum()
    reservoir = max(abs(mesh.volume), 1e-9 * mesh.diagonal**3) * (weights @ mode**2) / np.ptp(mode) ** 2
    aperture = min(
        across / min(reservoir * rates.max() / across, 1) / np.clip(1.5 * contrast, 1e-3, 1) ** 2
        for across, contrast in ((neck, 1 - neck / (weights @ graph.thickness)), graph.pinch(mode))
    )
    way = math.pi / math.sqrt(rates.max())
    return SlowestMode(*(float(f"{each:.3g}") for each in (way, neck, aperture, to_an_end)))


@cached(LRUCache(256))
def time_to_reach(mesh: Mesh, low: tuple[float, ...], high: tuple[float, ...]) -> float:
    """Return D times the mean time in which molecules in a mesh reach the cuboid between two corners."""
    if mesh.pieces.any():
        return 0.0
    graph = _graph(mesh, True)
    apart = np.sqrt(squared_length(graph.centre - graph.centre.clip(low, high)))
    return graph.time_to(apart <= apart.min() + math.sqrt(mesh.area / MOST_CLUSTERS))


def _clusters(mesh: Mesh) -> tuple[Ints, Floats, Floats, Floats]:
    """Return each triangle's cluster, and each cluster's area, centre and thickness."""
    middles = mesh.corners.mean(axis=1)
    block = np.floor((middles - mesh.low) / math.sqrt(mesh.area / MOST_CLUSTERS)) @ [2.0**32, 2.0**16, 1]
    one, other = (edges := np.flatnonzero(mesh.twins != NO_TRIANGLE)) // 3, mesh.twins[edges] // 3
    cluster = connected(len(mesh), one[block[one] == block[other]], other[block[one] == block[other]])
    area = np.bincount(cluster, areas := mesh.areas + 1e-9 * mesh.area / len(mesh)).astype(float)
    centre = np.column_stack([np.bincount(cluster, areas * each) for each in middles.T]) / area[:, None]
    largest = np.zeros(len(area), np.int64)
    order = np.argsort(areas)
    largest[cluster[order]] = order
    time, hit = first_hits(mesh, 1, middles[largest], -mesh.diagonal * mesh.normals[largest])
    return cluster, area, centre, mesh.diagonal * np.where(hit == NO_TRIANGLE, 1.0, time).clip(1e-4)
