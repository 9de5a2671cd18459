"""The Brownian move that every particle proposes."""

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.model.tables import Model


def propose_moves(model: Model, rng: np.random.Generator, kind: np.ndarray, zone: Ints) -> Floats:
    """Return a displacement for each particle, which is Normal(0, √(2DΔt)) along each axis.

    In a calibrated medium, D is that of the particle's zone.
    """
    step = model.kinds.step[kind] if model.medium.step is None else model.medium.step[zone, kind]
    return rng.standard_normal((len(kind), 3)) * step[:, None]
