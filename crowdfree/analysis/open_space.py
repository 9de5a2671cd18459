"""Which displacements are out of the walls' reach, so that a diffusion coefficient can be taken from them.

Walls shorten displacements: by 1.5% in the mean square already if a step is 1.4% of a cube's side. So a
displacement counts along an axis only if it starts too far from any wall to be turned along that axis. The
choice looks at the start alone, and so favours neither short nor long moves, wherever the particles are.
"""

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.domain import Domain

# The distance to keep, in standard deviations of a free displacement along one axis. At this distance from
# a flat wall the mean square is 0.001% short, and in the middle of a sphere of this radius 0.02%.
CLEARANCE = 4.5
LEAST_OPEN_SHARE = 0.02  # if less of the data than this is left, it no longer stands for the species
WALLS_DOUBT = "the walls limit its displacement"


def open_axes(box: Domain, position: Floats, radius: Floats, spread: Floats) -> Bools:
    """Return, as [particle, axis], whether a displacement from `position` is safe from the walls.

    `radius` is each particle's own, and `spread` is √(2Dt) for its free D. Where some axes are periodic,
    only those are open. The straight part of a capsule's wall does not turn a move along the axis.
    """
    if box.periodic.any():
        return np.broadcast_to(box.periodic, position.shape)
    reach = CLEARANCE * spread
    to_faces = np.minimum(position, box.size - position)
    if box.rounded:
        half = box.size[1] / 2
        inner = (radius + reach < half) & box.holds(position, radius + reach)
        is_open = np.column_stack([inner | (to_faces[:, 0] - half >= reach), inner, inner])
    else:
        is_open = to_faces >= (radius + reach)[:, None]
    return is_open | (spread == 0)[:, None]
