"""The walls of the box, and those that hold explicit crowders in their region."""

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.capsule import Capsule
from crowdfree.geometry.cuboid import mirror
from crowdfree.geometry.vectors import dot, squared_length
from crowdfree.model.tables import Model

MOST_BOUNCES = 1000  # in one move; the move back has as many, so rejecting both keeps the density flat


def is_inside(model: Model, kind: np.ndarray, position: Floats) -> Bools:
    """Return whether particles of these kinds may have their centres at these positions."""
    kinds = model.kinds
    between = ((kinds.low[kind] <= position) & (position <= kinds.high[kind])).all(axis=1)
    return model.box.holds(position, kinds.radius[kind]) & between


def leaves_enclosure(model: Model, kind: np.ndarray, proposed: Floats) -> Bools:
    """Return which moves end outside the rounded region that holds their kind. They are rejected."""
    leaves = np.zeros(len(kind), bool)
    for enclosed, part in model.kinds.enclosure.items():
        leaves[kind == enclosed] = ~model.box.is_in(part, proposed[kind == enclosed])
    return leaves


def apply_walls(model: Model, kind: np.ndarray, old: Floats, proposed: Floats) -> tuple[Floats, Bools]:
    """Return where the moves from `old` to `proposed` end, and which of them are allowed.

    Every wall mirrors a move. In a cuboid each axis is folded by itself. In a round cell the path is followed
    from bounce to bounce, and is rejected only if it has over MOST_BOUNCES. It then ends at `old`.
    """
    if model.box.rounded:
        return _bounce(model, kind, old, proposed)
    if np.isfinite(model.kinds.low).any():
        proposed = mirror(proposed, model.kinds.low[kind], model.kinds.high[kind])
    return proposed, np.ones(len(kind), bool)


def random_positions(model: Model, rng: np.random.Generator, kind: int, count: int) -> Floats:
    """Draw positions uniformly from those that are inside the walls."""
    low, high = np.maximum(model.kinds.low[kind], 0), np.minimum(model.kinds.high[kind], model.box.size)
    return model.box.uniform(rng, low, high, model.kinds.radius[kind], count)


def _bounce(model: Model, kind: np.ndarray, old: Floats, proposed: Floats) -> tuple[Floats, Bools]:
    """Follow moves through a round cell as billiard balls would go, and return as `apply_walls` does.

    The room is convex, so a straight path whose end is inside has met no wall. An end is returned only once
    it has passed `is_inside`, so rounding errors cannot let a particle out.
    """
    inside = is_inside(model, kind, proposed)
    end, allowed = np.where(inside[:, None], proposed, old), np.ones(len(kind), bool)
    has_room = model.kinds.low < model.kinds.high  # [kind, axis] nothing moves between two walls that touch
    pending = np.flatnonzero(~inside)
    move = (proposed[pending] - old[pending]) * has_room[kind[pending]]
    pending, move = pending[move.any(axis=1)], move[move.any(axis=1)]
    at = old[pending]
    for _ in range(MOST_BOUNCES):
        if not len(pending):
            break
        time, normal = _first_exit(model, kind[pending], at, move)
        time = time.clip(0, 1)[:, None]  # a start may be a rounding error beyond the wall
        normal *= has_room[kind[pending]]
        outward = dot(move, normal)
        amount = np.divide(2 * outward, squared_length(normal), out=np.zeros(len(at)), where=outward > 0)
        at, move = at + time * move, (1 - time) * (move - amount[:, None] * normal)
        done = is_inside(model, kind[pending], at + move)
        end[pending[done]] = (at + move)[done]
        pending, at, move = pending[~done], at[~done], move[~done]
    allowed[pending] = False
    return end, allowed


def _first_exit(model: Model, kind: np.ndarray, at: Floats, move: Floats) -> tuple[Floats, Floats]:
    """Return the fraction of each move after which it leaves the room, and outward normals of any length."""
    box, kinds = model.box, model.kinds
    assert isinstance(box, Capsule)
    time = box.exit_time(at, move, kinds.radius[kind]).clip(max=1)
    normal = box.from_axis(at + time[:, None] * move)
    to_face = np.where(move > 0, kinds.high[kind], kinds.low[kind]) - at
    face_times = np.divide(to_face, move, out=np.full_like(at, np.inf), where=move != 0)
    axis, face_time = face_times.argmin(axis=1), face_times.min(axis=1)
    flat = face_time <= time
    normal[flat] = move[flat] * np.eye(3)[axis[flat]]
    return np.minimum(time, face_time), normal
