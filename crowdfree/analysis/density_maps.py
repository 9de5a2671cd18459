"""The mean density of a species over its membrane, on triangles."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.drawing import mesh_of_patch
from crowdfree.geometry.meshes.mesh import Mesh, joined
from crowdfree.geometry.meshes.nearest import nearest
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result

FEWEST_TRIANGLES = 4000  # to which a coarse membrane is divided
SMOOTHED_OVER = 100  # about so many molecules, if they were spread evenly
WIDEST = 0.03  # of the diagonal: the limit on that smoothing
MOST_POSITIONS, MOST_ROUNDS = 200_000, 300  # that are used, and of smoothing


class DensityMap(NamedTuple):
    mesh: Mesh
    density: Floats  # [triangle] molecules per area
    width: float  # the standard deviation of the smoothing, along one axis


def density_map(result: Result, model: Model, kind: int) -> DensityMap:
    """Return the mean over the frames of `result`, smoothed along the membrane but never across a fold."""
    layout = model.layout
    mesh = joined(
        [mesh_of_patch(layout.patches[each]) for each in layout.membranes[model.kinds.location[kind]]]
    )
    while len(mesh) < FEWEST_TRIANGLES:
        mesh = mesh.subdivided()
    counts, frames = (
        np.zeros(len(mesh)),
        range(0, result.n_frames, result.n_frames * result.n_slots // MOST_POSITIONS + 1),
    )
    for frame in (result.frames(slice(each, each + 1)) for each in frames):
        at = frame.position[frame.species == kind]
        counts += np.bincount(nearest(mesh, at)[1], minlength=len(mesh))
    # Immobile molecules are the same sample in every frame.
    independent = counts.sum() / (1 if model.kinds.step[kind] else len(frames))
    per_round = 0.8 * mesh.area / len(mesh)  # the variance that a round of smoothing adds
    variance = min(
        SMOOTHED_OVER * mesh.area / max(independent, 1) / (4 * np.pi), (WIDEST * mesh.diagonal) ** 2
    )
    rounds = int(np.clip(variance / per_round, 1, MOST_ROUNDS))
    smoothed = [_smoothed(mesh, each, rounds) for each in (counts / len(frames), mesh.areas)]
    return DensityMap(mesh, smoothed[0] / smoothed[1].clip(1e-300), float(np.sqrt(rounds * per_round)))


def _smoothed(mesh: Mesh, amounts: Floats, rounds: int) -> Floats:
    """Hand each triangle's amount to its corners, and back to the triangles around those by their areas."""
    corners = mesh.triangles.ravel()
    around = np.bincount(corners, mesh.areas.repeat(3)).clip(1e-300)
    for _ in range(rounds):
        amounts = (np.bincount(corners, amounts.repeat(3) / 3) / around)[mesh.triangles].sum(
            axis=1
        ) * mesh.areas
    return amounts
