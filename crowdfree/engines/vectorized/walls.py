"""What keeps a particle in its location, and explicit crowders in their region. See `geometry.moves`."""

from collections.abc import Iterator

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.moves import is_in_sight, move_within
from crowdfree.model.tables import Model


def _by_walls(model: Model, kind: np.ndarray) -> Iterator[tuple[Layout, int, Ints | slice]]:
    """Yield each layout and location that any of these particles has, with the index that selects them."""
    if not (model.kinds.location.any() or model.kinds.passes):
        yield model.layout, 0, slice(None)
        return
    group = model.kinds.location.copy()  # a kind that passes through a surface has a group of its own
    group[list(model.kinds.passes)] = -1 - np.array(list(model.kinds.passes), np.int64)
    for each in np.unique(group[kind]).tolist():
        own = np.flatnonzero(group[kind] == each)
        yield model.layout_for(kind[own[0]]), int(model.kinds.location[kind[own[0]]]), own


def sees(model: Model, kind: int, start: Floats, end: Floats) -> Bools:
    """Return whether straight lines meet no mesh that stops a kind."""
    return is_in_sight(model.layout_for(kind), int(model.kinds.location[kind]), start, end)


def is_inside(model: Model, kind: np.ndarray, position: Floats) -> Bools:
    """Return whether particles of these kinds may have their centres at these positions."""
    kinds = model.kinds
    inside = ((kinds.low[kind] <= position) & (position <= kinds.high[kind])).all(axis=1)
    for layout, location, own in _by_walls(model, kind):
        if location in model.layout.membranes and model.layout.hull_of(location):
            inside[own] = np.isfinite(position[own, 0])  # a hull has no edges
        elif location or model.box.rounded or not model.layout.fills_box(0):
            inside[own] &= layout.holds(location, position[own], kinds.radius[kind[own]])
    return inside


def leaves_enclosure(model: Model, kind: np.ndarray, proposed: Floats) -> Bools:
    """Return which moves end outside the region that holds their kind. They are rejected."""
    leaves = np.zeros(len(kind), bool)
    for enclosed, part in model.kinds.enclosure.items():
        leaves[kind == enclosed] = ~model.box.is_in(part, proposed[kind == enclosed])
    return leaves


def along_membranes(model: Model, kind: np.ndarray, position: Floats, displacement: Floats) -> Floats:
    """Return the displacements, of which those on a membrane keep only their part along it."""
    layout = model.layout
    for location in set(layout.membranes) & set(model.kinds.location.tolist()):
        own = np.flatnonzero(model.kinds.location[kind] == location)
        patch = layout.patch_of(location, position[own])
        for each in layout.membranes[location]:
            on = own[patch == each]
            displacement[on] = layout.patches[each].tangent(position[on], displacement[on])
    return displacement


def apply_walls(model: Model, kind: np.ndarray, old: Floats, displacement: Floats) -> tuple[Floats, Bools]:
    """Return where the moves from `old` end, and which of them are allowed. See `move_within`."""
    kinds, end, allowed = model.kinds, np.empty_like(old), np.empty(len(kind), bool)
    for layout, location, own in _by_walls(model, kind):
        move, each = displacement[own], kind[own]
        move = move * model.strides[each, None] if location in model.layout.membranes else move
        walls = kinds.low[each], kinds.high[each]
        end[own], allowed[own] = move_within(layout, location, old[own], move, kinds.radius[each], walls)
    if model.layout.membranes:  # rounding must not move what stands still
        end = np.where(np.any(displacement != 0, axis=1, keepdims=True), end, old)
    return end, allowed
