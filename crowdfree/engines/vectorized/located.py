"""The numpy engine for a model with membranes or compartments: all particles move, and then they react."""

from dataclasses import replace

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.vectorized.engine import VectorizedEngine
from crowdfree.engines.vectorized.jumps import JumpProcess
from crowdfree.engines.vectorized.proposals import NOTHING, Proposals
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.vectors import squared_length


class LocatedNumpyEngine(VectorizedEngine):
    """The engine that runs every algorithm with locations, with numpy alone."""

    def _move(self) -> Proposals:
        """Try a move of every particle within its location."""
        model, rng, (tables, layout) = self.model, self._rng, self.model.locations
        kind, position = self._particles.kind, self._particles.position.copy()
        for location in np.unique(tables.location[kind]).tolist():
            own = np.flatnonzero(tables.location[kind] == location)
            old, radius = position[own], model.kinds.radius[kind[own]]
            displacement = rng.standard_normal((len(own), 3)) * tables.step[kind[own], None]
            if location in layout.membranes:
                patch = layout.patch_of(location, old)
                for each in layout.membranes[location]:
                    displacement[patch == each] = layout.patches[each].tangent(
                        old[patch == each], displacement[patch == each]
                    )
            moves = np.flatnonzero(tables.step[kind[own]])
            new, allowed = old.copy(), np.ones(len(own), bool)
            new[moves], allowed[moves] = layout.move(location, old[moves], displacement[moves], radius[moves])
            allowed &= rng.random(len(own)) >= tables.rejection_slope[kind[own]] * np.sqrt(
                squared_length(displacement)
            )
            if radius.any():
                allowed = self._without_overlaps(old, new, radius, allowed)
            position[own[allowed]] = new[allowed]
            self.tally.rejected[:] += self._by_species(kind[own[~allowed]])
        self._particles = replace(self._particles, position=position)
        self.tally.moves[:] += self.counts() * (model.kinds.step[: model.n_species] > 0)
        return NOTHING

    def _without_overlaps(self, old: Floats, new: Floats, radius: Floats, allowed: Bools) -> Bools:
        """Return which moves are allowed, if the particles of one location move one after another."""

        def meets(places: Floats) -> tuple[Ints, Ints]:
            return close_pairs(self.model.box, new, radius, places, radius, self.model.all_pairs)

        allowed, (mover, staying), (arriving, arrived) = allowed.copy(), meets(old), meets(new)
        allowed[mover[staying > mover]] = False  # the later ones have not moved yet
        # An earlier particle is in the way at its old place if its move failed, and otherwise at its new one.
        conflicts = [(i, j, False) for i, j in zip(mover, staying, strict=True) if j < i]
        conflicts += [(i, j, True) for i, j in zip(arriving, arrived, strict=True) if j < i]
        for i, j, if_moved in sorted(conflicts):
            allowed[i] &= allowed[j] != if_moved
        return allowed

    def _react_all(self, _: Proposals) -> None:
        process = JumpProcess(
            self.model, self._rng, self._particles, self._next_id, self.tally, self._check_population
        )
        process.run()
        self._noted += [each._replace(time=self._step + each.time) for each in process.noted]
        self._particles, self._next_id = process.survivors(), process.editor.next_id
