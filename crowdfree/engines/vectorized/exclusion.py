"""Cichocki and Hinsen's rule: particles move one at a time, and a move that overlaps is undone."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.vectors import squared_length
from crowdfree.model.tables import Model, Particles

LEASH_IN_STEPS = 10  # how far a particle may stray, in standard deviations of a move, while a list lasts


class Collisions(NamedTuple):
    """The moves that overlapped exactly one particle, in the order in which they were tried."""

    mover: Ints
    partner: Ints
    proposed: Floats  # where the mover would have gone
    met: Floats  # where the partner was at that moment


class NeighbourList:
    """The pairs that can touch while each particle stays within a leash of where the list was made."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._id: Ints | None = None  # the particles that are listed
        self._anchor, self._leash = np.empty((0, 3)), np.empty(0)

    def pairs(self, particles: Particles, proposed: Floats) -> tuple[Ints, Ints]:
        """Return each pair once that can touch at its present or at its proposed positions.

        The list is made anew if a particle has come or gone, or has left its leash.
        """
        model = self._model
        radius, leash = model.kinds.radius[particles.kind], LEASH_IN_STEPS * model.kinds.step[particles.kind]
        location = model.kinds.location[particles.kind]
        spacing = (model.box.volume / max(len(particles), 1)) ** (1 / 3)
        if model.all_pairs or leash.max(initial=0) > spacing / 2:  # steps too long for a list to last
            self._id = None
            return self._touching(proposed, np.concatenate([particles.position, proposed]), location, radius)

        # Present positions were covered when they were proposed.
        same = self._id is not None and np.array_equal(self._id, particles.id)
        if not same or (squared_length(proposed - self._anchor) > self._leash**2).any():
            self._id, self._anchor = particles.id, particles.position
            self._leash = np.maximum(leash, np.sqrt(squared_length(proposed - self._anchor)))
            self._pairs = self._touching(self._anchor, self._anchor, location, radius, self._leash)
        return self._pairs

    def _touching(
        self, a: Floats, b: Floats, location: Ints, radius: Floats, leash: Floats | float = 0.0
    ) -> tuple[Ints, Ints]:
        """Return the pairs that can touch, which two points cannot. `b` holds each particle once or twice."""
        count, box, all_pairs = len(a), self._model.box, self._model.all_pairs
        reach, who = (radius + leash) * (1 + 1e-9), np.arange(len(b)) % max(count, 1)
        solid, point = np.flatnonzero(radius > 0), np.flatnonzero(radius == 0)
        i, j = close_pairs(box, a[solid], reach[solid], b, reach[who], all_pairs)
        i, j = solid[i], who[j]
        if b is not a:
            target = np.flatnonzero(radius[who] > 0)
            p, k = close_pairs(box, a[point], reach[point], b[target], reach[who[target]], all_pairs)
            i, j = np.append(i, point[p]), np.append(j, who[target[k]])
        keys = np.sort((np.minimum(i, j) * count + np.maximum(i, j))[(i != j) & (location[i] == location[j])])
        return np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(count, 1))


def resolve_moves(
    model: Model,
    rng: np.random.Generator,
    particles: Particles,
    proposed: Floats,
    withdrawn: Bools,
    neighbours: NeighbourList,
) -> tuple[Bools, Collisions]:
    """Try every move once, in random order. Returns which are rejected, and the collisions.

    The moves in `withdrawn` are rejected already. Of two neighbours, the earlier meets the later at its old
    position, and the later meets the earlier wherever that one ended up. A move's fate thus depends only on
    earlier moves, and repeating the test until nothing changes gives just what moving the particles one by
    one would give.
    """
    old, radius = particles.position, model.kinds.radius[particles.kind]
    tries = ~withdrawn & (model.kinds.step[particles.kind] > 0)
    turn = rng.permutation(len(old))
    i, j = neighbours.pairs(particles, proposed)

    jump = np.sqrt(squared_length(proposed - old))
    reach = (radius + jump) * (1 + 1e-9)
    near = model.box.distance_squared(old[i], old[j]) < (reach[i] + reach[j]) ** 2
    i, j = i[near], j[near]
    mover, other = np.append(i, j), np.append(j, i)
    mover, other = mover[tries[mover]], other[tries[mover]]

    contact_squared = (radius[mover] + radius[other]) ** 2
    hits_old = model.box.distance_squared(proposed[mover], old[other]) < contact_squared
    hits_new = model.box.distance_squared(proposed[mover], proposed[other]) < contact_squared
    other_is_earlier = turn[other] < turn[mover]

    moved = tries
    while True:
        other_has_moved = other_is_earlier & moved[other]
        hit = np.where(other_has_moved, hits_new, hits_old)
        overlaps = np.bincount(mover[hit], minlength=len(old))
        previous, moved = moved, tries & (overlaps == 0)
        if np.array_equal(previous, moved):
            break

    single = np.flatnonzero(hit & (overlaps[mover] == 1))
    single = single[np.argsort(turn[mover[single]])]
    mover, other = mover[single], other[single]
    met = np.where(other_has_moved[single, None], proposed[other], old[other])
    return withdrawn | (overlaps > 0), Collisions(mover, other, proposed[mover], met)
