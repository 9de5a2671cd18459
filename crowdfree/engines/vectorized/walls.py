"""The walls of the box, and those that hold explicit crowders in their region."""

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.cuboid import mirror
from crowdfree.model.tables import Model


def is_inside(model: Model, kind: np.ndarray, position: Floats) -> Bools:
    """Return whether particles of these kinds may have their centres at these positions."""
    kinds = model.kinds
    between = ((kinds.low[kind] <= position) & (position <= kinds.high[kind])).all(axis=1)
    return model.box.holds(position, kinds.radius[kind]) & between


def apply_walls(model: Model, kind: np.ndarray, proposed: Floats) -> tuple[Floats, Bools]:
    """Return where the moves to `proposed` end, and which of them are allowed.

    Flat walls mirror a move. In a capsule or a sphere, a move that ends outside is rejected.
    """
    if model.box.rounded:
        return proposed, is_inside(model, kind, proposed)
    if np.isfinite(model.kinds.low).any():
        proposed = mirror(proposed, model.kinds.low[kind], model.kinds.high[kind])
    return proposed, np.ones(len(kind), bool)


def random_positions(model: Model, rng: np.random.Generator, kind: int, count: int) -> Floats:
    """Draw positions uniformly from those that are inside the walls."""
    low, high = np.maximum(model.kinds.low[kind], 0), np.minimum(model.kinds.high[kind], model.box.size)
    return model.box.uniform(rng, low, high, model.kinds.radius[kind], count)
