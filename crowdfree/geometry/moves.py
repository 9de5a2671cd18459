"""Where moves end within a location, and whether a wall lies between two positions."""

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.cuboid import mirror
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.patches import Face, Hull, Sheet
from crowdfree.geometry.vectors import dot, squared_length

MOST_BOUNCES = 1000  # in one move; the move back has as many, so rejecting both keeps the density flat

# The low and the high flat walls [particle, axis], which are infinite where there is none.
Walls = tuple[Floats, Floats]


def move_within(
    layout: Layout,
    location: int,
    position: Floats,
    displacement: Floats,
    radius: Floats,
    walls: Walls | None = None,
) -> tuple[Floats, Bools]:
    """Return where moves end within a location, and which are allowed. The others end where they began.

    On a membrane, only the part of a displacement that lies along it counts. In a volume, every border
    mirrors a move. `walls` are the flat ones for each centre, if they are not just those of the box.
    """
    hull, everywhere = layout.hull_of(location), np.ones(len(position), bool)
    if location in layout.membranes and hull:
        return hull.slide(position, hull.tangent(position, displacement)), everywhere
    if location in layout.membranes:
        return _over_faces(layout, location, position, displacement)
    margin = np.where(layout.box.periodic, -np.inf, radius[:, None])
    low, high = walls or (layout.box.low + margin, layout.box.high - margin)
    if hull or layout.hulls(location) or layout.meshes(location):
        return _bounce(layout, location, position, displacement * (low < high), radius, (low, high))
    end = position + displacement
    return mirror(end, low, high) if np.isfinite(low).any() else end, everywhere


def _bounce(
    layout: Layout, volume: int, start: Floats, move: Floats, radius: Floats, walls: Walls
) -> tuple[Floats, Bools]:
    """Follow moves as billiard balls would go. An end is returned only once it is found to be inside."""
    surfaces = ((layout.patches[patch], side) for patch, side in layout.borders(volume))
    hulls = [(hull, side) for hull, side in surfaces if isinstance(hull, Sheet)]
    (low, high), at, move = walls, start.copy(), move.copy()

    def is_inside(end: Floats) -> Bools:
        inside = ((low <= end) & (end <= high)).sum(axis=1) == 3
        for hull, side in hulls:  # the path has kept a centre on its side of a mesh
            inside &= (
                hull.keeps(side, end, radius) if isinstance(hull, Hull) else ~hull.is_within(end, radius)
            )
        return inside

    # A path can have met a border only if it ends outside, or starts near a mesh or a compartment within.
    length, is_clear = np.sqrt(squared_length(move)), is_inside(at + move)
    for hull, side in hulls:
        if isinstance(hull, Facets):
            is_clear[:] = False
        elif side < 0:
            is_clear &= -hull.depth(at) - radius > length
    pending = np.flatnonzero(~is_clear & (length > 0))
    for _ in range(MOST_BOUNCES):
        if not len(pending):
            break
        here, heading = at[pending], move[pending]
        ahead = np.where(heading > 0, high[pending], low[pending]) - here
        times = [*np.divide(ahead, heading, out=np.full_like(ahead, np.inf), where=heading != 0).T]
        hits = [hull.first_hits(side, here, heading, radius[pending]) for hull, side in hulls]
        times += [each for each, _ in hits]
        hit, time = np.argmin(times, axis=0), np.min(times, axis=0).clip(0, 1)
        at[pending] += time[:, None] * heading
        move[pending] *= 1 - time[:, None]
        pending, hit, normals = pending[time < 1], hit[time < 1], [each[time < 1] for _, each in hits]
        move[pending[hit < 3], hit[hit < 3]] *= -1
        for number, ((_, side), inward) in enumerate(zip(hulls, normals, strict=True), 3):
            own = pending[hit == number]
            normal = side * inward[hit == number] * (low < high)[own]
            outward = dot(move[own], normal).clip(max=0) / squared_length(normal).clip(min=1e-300)
            move[own] -= 2 * outward[:, None] * normal
    allowed = is_inside(end := at + move) | (length == 0)
    allowed[pending] = False
    return np.where(allowed[:, None], end, start), allowed


def _over_faces(layout: Layout, membrane: int, start: Floats, move: Floats) -> tuple[Floats, Bools]:
    """Follow moves around the edges at which a membrane goes on, and mirror them where it ends."""
    size, is_covered = layout.box.size, np.zeros((3, 2), bool)
    normal_of = np.zeros(len(layout.patches), np.int64)
    for patch in layout.membranes[membrane]:
        face = layout.patches[patch]
        assert isinstance(face, Face)
        is_covered[face.axis, int(face.is_upper)], normal_of[patch] = True, face.axis
    at, normal = start.copy(), normal_of[layout.patch_of(membrane, start)]
    move, pending = move * (np.arange(3) != normal[:, None]), np.arange(len(at))
    for _ in range(MOST_BOUNCES):
        heading = move[pending]
        ahead = np.where(heading > 0, size, 0) - at[pending]
        times = np.divide(
            ahead, heading, out=np.full_like(ahead, np.inf), where=(heading != 0) & ~layout.box.periodic
        )
        axis, time = times.argmin(axis=1), times.min(axis=1).clip(0, 1)
        at[pending] += time[:, None] * heading
        move[pending] *= 1 - time[:, None]
        if not len(pending := pending[time < 1]):
            break
        axis = axis[time < 1]
        rest, old = move[pending, axis], normal[pending]
        turns = is_covered[axis, (rest > 0).astype(int)]
        move[pending, old] = turns * np.abs(rest) * np.where(at[pending, old] > 0, -1, 1)
        at[pending, axis], move[pending, axis] = size[axis] * (rest > 0), -rest * ~turns
        normal[pending] = np.where(turns, axis, old)
    allowed = ~np.isin(np.arange(len(at)), pending)
    return np.where(allowed[:, None], np.where(layout.box.periodic, at, at.clip(0, size)), start), allowed


def is_in_sight(layout: Layout, volume: int, start: Floats, end: Floats) -> Bools:
    """Return whether straight lines from positions in a volume, or on its borders, meet no mesh."""
    is_clear, move = np.ones(len(start), bool), layout.box.separation(start, end)
    for facets, side in layout.meshes(volume):
        is_clear &= facets.first_hits(side, start, move, np.zeros(len(start)))[0] >= 1
    return is_clear


def layer_at(
    layout: Layout, patch: int, volume: int, position: Floats, radius: float, depth: float
) -> tuple[Ints, Floats, Floats]:
    """Return what `Patch.layer` does for molecules of a volume, without the feet that a mesh hides."""
    own, foot, weight = layout.patches[patch].layer(layout.side(patch, volume), position, radius, depth)
    is_seen = is_in_sight(layout, volume, foot, position[own])
    return own[is_seen], foot[is_seen], weight[is_seen]
