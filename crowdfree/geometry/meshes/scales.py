"""The lengths of a mesh on which the time step and the mixing times depend."""

import math
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE, Mesh, connected
from crowdfree.geometry.meshes.rays import first_hits
from crowdfree.geometry.meshes.walking import walk
from crowdfree.geometry.vectors import dot, lattice, random_directions, squared_length

WALKS = 500  # that sample the curvature
TURN = 0.5  # the change of the normal over which curvature is measured, which is more than one facet's
MOST_CLUSTERS = 2000  # of triangles, roughly, between which the slowest mode is worked out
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
    """How diffusion evens out a closed mesh, where that takes longest."""

    way: float  # the length of a straight tube that would take as long
    neck: float  # the thickness of the places that resist it


@cached(LRUCache(64))
def slowest_mode(mesh: Mesh, of_volume: bool) -> SlowestMode:
    """Estimate that of the volume or of the surface, within a factor of about 1.5.

    Triangles are gathered into clusters, between which molecules hop. For the volume, each has the capacity
    and the conductance of the thickness beneath it.
    """
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    if mesh.pieces.any():
        largest = mesh.pieces == np.bincount(mesh.pieces, mesh.cone_volumes).argmax()
        return SlowestMode(NEVER * mesh.diagonal, slowest_mode(mesh.only(largest), of_volume).neck)
    while len(mesh) < MOST_CLUSTERS:
        mesh = _subdivided(mesh)
    cluster, area, centre, thickness = _clusters(mesh)
    weight = thickness if of_volume else np.ones(len(area))
    one, other = np.repeat(cluster, 3), cluster[mesh.neighbours.ravel()]
    edges = np.flatnonzero(one < other)
    one, other, corners = one[edges], other[edges], mesh.corners.reshape(-1, 3)
    along, apart = corners[edges] - corners[mesh.twins[edges]], centre[one] - centre[other]
    # Only the part of an edge that lies across the line between two clusters conducts.
    flow = np.sqrt(squared_length(np.cross(along, apart))) / squared_length(apart).clip(1e-4 * area.mean())
    flow = (flow + 1e-6) * 2 / (1 / weight[one] + 1 / weight[other])
    links = sparse.coo_array((flow, (one, other)), (len(area),) * 2)
    laplacian, capacity = sparse.csgraph.laplacian(links + links.T), sparse.diags_array(area * weight)
    start = np.random.default_rng(0).random(len(area))
    rates, modes = eigsh(laplacian.tocsc(), 2, capacity.tocsc(), -1e-6 / mesh.diagonal**2, v0=start, tol=1e-4)
    resistance = flow * (modes[one, rates.argmax()] - modes[other, rates.argmax()]) ** 2
    neck = resistance.sum() / (resistance @ (2 / (thickness[one] + thickness[other])))
    return SlowestMode(float(f"{math.pi / math.sqrt(rates.max()):.3g}"), float(f"{neck:.3g}"))


def _clusters(mesh: Mesh) -> tuple[Ints, Floats, Floats, Floats]:
    """Return each triangle's cluster, and each cluster's area, centre and thickness."""
    middles = mesh.corners.mean(axis=1)
    block = np.floor((middles - mesh.low) / math.sqrt(mesh.area / MOST_CLUSTERS)) @ [2.0**32, 2.0**16, 1]
    one, other = np.repeat(np.arange(len(mesh)), 3), mesh.neighbours.ravel()
    cluster = connected(len(mesh), one[block[one] == block[other]], other[block[one] == block[other]])
    area = np.bincount(cluster, areas := mesh.areas + 1e-9 * mesh.area / len(mesh)).astype(float)
    centre = np.column_stack([np.bincount(cluster, areas * each) for each in middles.T]) / area[:, None]
    largest = np.zeros(len(area), np.int64)
    order = np.argsort(areas)
    largest[cluster[order]] = order
    time, hit = first_hits(mesh, 1, middles[largest], -mesh.diagonal * mesh.normals[largest])
    return cluster, area, centre, mesh.diagonal * np.where(hit == NO_TRIANGLE, 1.0, time).clip(1e-4)


def _subdivided(mesh: Mesh) -> Mesh:
    import trimesh  # slow to import

    return Mesh(*trimesh.remesh.subdivide(mesh.vertices, mesh.triangles)[:2])
