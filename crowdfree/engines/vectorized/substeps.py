"""Which particles take the sub-steps of a step."""

import numpy as np

from crowdfree.arrays import Bools
from crowdfree.model.tables import Model, Particles


def take_substeps(model: Model, particles: Particles) -> Bools:
    """Return which particles are in a vicinity of their species."""
    assert model.substeps
    is_near = np.zeros(len(particles), bool)
    for species, vicinities in model.substeps.vicinities.items():
        members = np.flatnonzero(particles.kind == species)
        is_near[members] = vicinities is None
        for centre, half, nearest, furthest, patch in vicinities or ():
            beyond = np.abs(model.box.separation(np.array(centre), particles.position[members])) - half
            distance = np.linalg.norm(np.maximum(beyond, 0), axis=1)
            is_in = (nearest <= distance) & (distance < furthest)
            if patch is not None:
                is_in &= model.layout.patches[patch].is_within(particles.position[members], furthest)
            is_near[members] |= is_in
    return is_near
