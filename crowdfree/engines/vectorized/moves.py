"""Brownian moves, and their rejection by crowders that are not simulated."""

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.cuboid import mirror
from crowdfree.geometry.vectors import squared_length
from crowdfree.model.tables import MediumTable, Model, Particles


def propose(model: Model, rng: np.random.Generator, particles: Particles) -> tuple[Floats, Bools]:
    """A new position for every particle, and which of them the medium or a curved wall rejects.

    The displacement is Normal(0, √(2DΔt)) along each axis. With δx its length, it is rejected with
    probability δx Σ π nᵢ (Rᵢ + r)², using the densities nᵢ where the particle is now.
    """
    kinds, medium, kind = model.kinds, model.medium, particles.kind
    zone = medium.zone(model.box, particles.position)
    displacement = rng.standard_normal((len(kind), 3))
    displacement *= (kinds.step[kind] if medium.step is None else medium.step[zone, kind])[:, None]

    rejected = np.zeros(len(kind), bool)
    if medium.rejection_slope.any():
        slope = medium.rejection_slope[zone, kind]
        rejected = rng.random(len(kind)) < slope * np.sqrt(squared_length(displacement))

    proposed = particles.position + displacement
    if model.box.rounded:  # a mirror image in a curved wall would not keep the density flat
        rejected |= ~is_inside(model, kind, proposed)
    elif np.isfinite(kinds.low).any():
        proposed = mirror(proposed, kinds.low[kind], kinds.high[kind])
    if medium.is_graded:
        reached = medium.zone(model.box, proposed)
        crossing = np.flatnonzero(reached != zone)
        chance = _crossing_chance(
            medium, kind[crossing], zone[crossing], reached[crossing], displacement[crossing]
        )
        rejected[crossing] |= rng.random(len(crossing)) >= chance
    return proposed, rejected


def _crossing_chance(
    medium: MediumTable, kind: np.ndarray, old: Ints, new: Ints, displacement: Floats
) -> Floats:
    """Metropolis and Hastings' rule, which makes the density in each zone proportional to its insertion.

    The second factor is how much likelier the move back is to be proposed, as its step differs.
    """
    assert medium.step is not None
    there, back = medium.step[old, kind], medium.step[new, kind]
    exponent = squared_length(displacement) / 2 * (there**-2 - back**-2)
    return medium.insertion[new, kind] / medium.insertion[old, kind] * (there / back) ** 3 * np.exp(exponent)


def is_inside(model: Model, kind: np.ndarray, position: Floats) -> Bools:
    kinds = model.kinds
    between = ((kinds.low[kind] <= position) & (position <= kinds.high[kind])).all(axis=1)
    return model.box.holds(position, kinds.radius[kind]) & between
