"""Add and remove molecules from outside, as clamps do after each step, and events between two steps."""

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.base import MOST_MISSES, EngineState
from crowdfree.errors import RunError
from crowdfree.geometry.moves import is_in_sight, layer_at
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.parts import Part
from crowdfree.model.tables import Model, Particles, Reservoir


class Editor:
    """Changes the molecules of a state. New particles are appended, with the ids from `next_id` on."""

    def __init__(self, model: Model, rng: np.random.Generator, state: EngineState) -> None:
        self.model, self.rng, self.particles, self.next_id = model, rng, state.particles, state.next_id
        self.mixed = dict(zip(model.mixed, state.mixed.tolist(), strict=True))  # by species: its count

    def counts(self) -> Ints:
        """Return the number of molecules of each species."""
        counts = np.bincount(self.particles.kind, minlength=self.model.n_species)[: self.model.n_species]
        counts[list(self.mixed)] = list(self.mixed.values())
        return counts

    def edited(self, state: EngineState) -> EngineState:
        """Return a state with the molecules as they are now."""
        mixed = np.array(list(self.mixed.values()), np.int64)
        return state._replace(particles=self.particles, next_id=self.next_id, mixed=mixed)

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
            self.particles = self.particles.take(stays)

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

    def scatter(self, species: int, part: Part, count: int, like: int | None = None) -> int:
        """Add molecules uniformly in the free space of a part, and return how many found room.

        In a calibrated medium of several zones, their density goes as the room that each zone has for them,
        or for the species that they are `like`.
        """
        if species in self.mixed:
            self.mixed[species] += count
            return count
        model, rng, left, misses, like = self.model, self.rng, count, 0, species if like is None else like
        if len(self.particles) + count > model.max_particles and like != species:
            raise RunError(f"An event would make {count:,} particles, and so pass simulation.max_particles.")
        most_room = model.most_room(like, part) if count and model.medium.is_graded else 0.0
        while left and misses < MOST_MISSES:
            at = self.uniform(species, part, tried := max(left, misses))
            if most_room:
                at = at[
                    rng.random(len(at)) * most_room
                    < model.medium.insertion[model.medium.zone(model.box, at), like]
                ]
            at = at[self.has_room(species, at)][:left]
            self.append(species, at)
            left, misses = left - len(at), 0 if len(at) else misses + tried
        return count - left

    def hold_clamps(self, unfilled: Ints) -> None:
        """Restore the count of each clamp, and add 1 to `unfilled` for each whose molecules find no room."""
        for index, clamp in enumerate(self.model.clamps):
            if clamp.species in self.mixed:
                self.mixed[clamp.species] = self.model.held_count(clamp)
                continue
            members = self.members(clamp.species, clamp.part)
            if clamp.patches:
                if not clamp.is_substepped:
                    self._renew_layer(clamp, members)
            elif (lack := clamp.count - len(members)) < 0:
                self.remove(self.rng.choice(members, -lack, replace=False))
            elif lack:
                unfilled[index] += self.scatter(clamp.species, clamp.part, lack) < lack

    def _renew_layer(self, clamp: Reservoir, members: Ints) -> None:
        """Replace the molecules in the layer of a clamp at a membrane by those of its reservoir."""
        model, rng, layer = self.model, self.rng, self.model.held_layer(clamp)
        layout = model.layout_for(clamp.species)
        volume, radius = int(model.kinds.location[clamp.species]), model.kinds.radius[clamp.species]

        def weights(at: Floats) -> Floats:
            found = (layer_at(layout, patch, volume, at, radius, layer.depth) for patch in clamp.patches)
            return np.sum([np.bincount(own, weight, len(at)) for own, _, weight in found], axis=0)

        self.remove(members[weights(self.particles.position[members]) > 0])
        feet, patch = layout.on_patches(rng, clamp.patches, layout.whole, rng.poisson(layer.proposals))
        at, lift = feet.copy(), radius + layer.depth * rng.random((len(feet), 1))
        for each in clamp.patches:
            own = patch == each
            at[own] += layout.side(each, volume) * lift[own] * layout.patches[each].inward(feet[own])
        at = at[is_in_sight(layout, volume, feet, at) & layout.holds(volume, at, radius)]
        room = model.medium.insertion[model.medium.zone(model.box, at), clamp.species]
        at = at[rng.random(len(at)) * weights(at) < layer.least_weight * room]
        self.append(clamp.species, at[self.has_room(clamp.species, at)])
