"""Add and remove molecules from outside, as clamps do after each step, and events between two steps."""

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.base import MOST_MISSES
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.parts import Part
from crowdfree.model.tables import Model, Particles


class Editor:
    """Changes a set of particles. New ones are appended, with the ids from `next_id` on."""

    def __init__(self, model: Model, rng: np.random.Generator, particles: Particles, next_id: int) -> None:
        self.model, self.rng, self.particles, self.next_id = model, rng, particles, next_id

    def members(self, species: int, part: Part) -> Ints:
        """Return the indices of the molecules of a species that are in a part."""
        index = np.flatnonzero(self.particles.kind == species)
        if part == self.model.layout.whole:
            return index
        return index[self.model.box.is_in(part, self.particles.position[index])]

    def remove(self, index: Ints) -> None:
        """Remove the particles with these indices."""
        if len(index):
            stays = np.ones(len(self.particles), bool)
            stays[index] = False
            self.particles = Particles(*(column[stays] for column in vars(self.particles).values()))

    def append(self, kind: int, position: Floats) -> None:
        """Add particles at these positions, whether they have room or not."""
        old, ids = self.particles, self.next_id + np.arange(len(position))
        kinds = np.append(old.kind, np.full(len(ids), kind, np.int32))
        self.particles = Particles(np.concatenate([old.position, position]), kinds, np.append(old.id, ids))
        self.next_id += len(ids)

    def has_room(self, species: int, position: Floats, replaced: Ints | None = None) -> Bools:
        """Return which new molecules overlap no particle, and no earlier one of themselves that has room.

        `replaced` holds the index of the particle whose place each of them takes.
        """
        model, room = self.model, np.ones(len(position), bool)
        if not model.has_exclusion:
            return room
        radius, others = np.full(len(position), model.kinds.radius[species]), self.particles
        new, old = close_pairs(model.box, position, radius, others.position, model.kinds.radius[others.kind])
        is_beside = model.kinds.location[others.kind[old]] == model.kinds.location[species]
        new, old = new[is_beside], old[is_beside]
        room[new if replaced is None else new[replaced[new] != old]] = False
        free = np.flatnonzero(room & (radius > 0))
        pairs = free[
            np.array(close_pairs(model.box, position[free], radius[free], position[free], radius[free]))
        ]
        for earlier, later in sorted(pairs.T[pairs[0] < pairs[1]].tolist()):
            room[later] &= not room[earlier]
        return room

    def uniform(self, kind: int, part: Part, count: int) -> Floats:
        """Draw places for a kind evenly from what a part has of its location, whatever else is there."""
        kinds = self.model.kinds
        return self.model.layout.uniform(self.rng, int(kinds.location[kind]), part, kinds.radius[kind], count)

    def scatter(self, species: int, part: Part, count: int) -> int:
        """Add molecules uniformly in the free space of a part, and return how many found room.

        In a calibrated medium of several zones, their density goes as the room that each zone has.
        """
        model, rng, left, misses = self.model, self.rng, count, 0
        most_room = model.most_room(species, part) if count and model.medium.is_graded else 0.0
        while left and misses < MOST_MISSES:
            at = self.uniform(species, part, tried := max(left, misses))
            if most_room:
                at = at[
                    rng.random(len(at)) * most_room
                    < model.medium.insertion[model.medium.zone(model.box, at), species]
                ]
            at = at[self.has_room(species, at)][:left]
            self.append(species, at)
            left, misses = left - len(at), 0 if len(at) else misses + tried
        return count - left

    def hold_clamps(self, unfilled: Ints) -> None:
        """Restore the count of each clamp, and add 1 to `unfilled` for each whose molecules find no room."""
        for index, clamp in enumerate(self.model.clamps):
            members = self.members(clamp.species, clamp.part)
            if (lack := clamp.count - len(members)) < 0:
                self.remove(self.rng.choice(members, -lack, replace=False))
            elif lack:
                unfilled[index] += self.scatter(clamp.species, clamp.part, lack) < lack
