"""Which displacements are out of the walls' reach, so that a diffusion coefficient can be taken from them.

Walls shorten displacements: by 1.5% in the mean square already if a step is 1.4% of a cube's side. So a
displacement counts along an axis only if it starts too far from any wall to be turned along that axis. The
choice looks at the start alone, and so favours neither short nor long moves, wherever the particles are.
"""

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.patches import Sheet
from crowdfree.geometry.vectors import squared_length
from crowdfree.model.tables import Model

# The distance to keep, in standard deviations of a free displacement along one axis. At this distance from
# a flat wall the mean square is 0.001% short, and in the middle of a sphere of this radius 0.02%.
CLEARANCE = 4.5
MOST_CURVATURE = 0.2  # that deviation over a membrane's radius, at which the mean square is 0.7% short
LEAST_OPEN_SHARE = 0.02  # if less of the data than this is left, it no longer stands for the species
WALLS_DOUBT = "the walls limit its displacement"


def displacements(
    model: Model, kind: np.ndarray, start: Floats, end: Floats, spread: Floats
) -> tuple[Floats, Bools]:
    """Return the squares of displacements as [particle, axis], and which of them are safe from the walls.

    `spread` is √(2Dt) for each particle's free D. On a curved membrane the distance is taken along the
    surface and shared between two axes. It is safe while it is short beside the radius.
    """
    squares, radius = (end - start) ** 2, model.kinds.radius[kind]
    if model.layout.is_plain:
        return squares, open_axes(model.box, start, radius, spread)
    layout, is_open = model.layout, np.zeros(start.shape, bool)
    for location in np.unique(model.kinds.location[kind]).tolist():
        own = np.flatnonzero(model.kinds.location[kind] == location)
        patches = [layout.patches[each] for each in layout.patches_of(location)]
        if location in layout.membranes and isinstance(capsule := patches[0], Sheet):
            is_short = spread[own] < MOST_CURVATURE * capsule.radius
            along = _squares_along(capsule, start[own], end[own], np.where(is_short, spread[own], 0))
            if isinstance(capsule, Facets) and capsule.is_open:
                is_short &= capsule.to_rim(start[own]) >= CLEARANCE * spread[own]
            is_open[own, :2], squares[own] = is_short[:, None], np.outer(along, [0.5, 0.5, 0])
            continue
        reach = (CLEARANCE * spread + radius * (location not in layout.membranes))[own]
        is_open[own] = model.box.periodic | (
            np.minimum(start[own] - model.box.low, model.box.high - start[own]) >= reach[:, None]
        )
        for patch in patches:
            if isinstance(patch, Sheet):
                is_open[own] &= ~patch.may_be_within(start[own], reach)[:, None]
            elif location in layout.membranes:  # nothing moves across it, and the other faces are edges
                is_open[own] &= ~((patch.depth(start[own]) == 0)[:, None] & (patch.inward(start[own]) != 0))
        if location in layout.membranes and len(patches) > 1:  # a move around an edge changes its axis
            is_open[own] &= (is_open[own].sum(axis=1) == 2)[:, None]
    return squares, is_open


def _squares_along(sheet: Sheet, start: Floats, end: Floats, spread: Floats) -> Floats:
    """Return the squared distances along a surface.

    On a mesh, whose normals jump, the way is followed where a `spread` is given. Otherwise it is taken for an
    arc between the two normals.
    """
    squares = squared_length(end - start)
    if not np.isfinite(sheet.radius):
        return squares
    is_followed = (spread > 0) & (squares > 0) & isinstance(sheet, Facets)
    if is_followed.any():
        way = sheet.apart(start[is_followed], end[is_followed], 10 * float(spread.max()))
        squares[is_followed] = np.where(np.isfinite(way), way**2, squares[is_followed])
    if (is_arc := ~is_followed & (squares > 0)).any():
        turn = sheet.inward(start[is_arc]) - sheet.inward(end[is_arc])
        sine = np.sqrt(squared_length(turn)).clip(1e-9, 2) / 2
        excess = np.arcsin(sine) / sine - 1
        if isinstance(sheet, Facets):
            squares[is_arc] *= (1 + excess) ** 2
        else:
            squares[is_arc] = squared_length((end - start)[is_arc] + sheet.radius * turn * excess[:, None])
    return squares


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
