"""The engine for models with locations. It owns the kernel's arrays, and enlarges them between calls."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.driver import CompiledEngine
from crowdfree.engines.compiled.located.kernel import advance
from crowdfree.engines.compiled.located.state import (
    CELLS_PER_PARTICLE,
    SPARE_CELLS,
    LocatedState,
    Molecule,
    NextTask,
    Progress,
    TickRecord,
)
from crowdfree.engines.compiled.located.tables import new_cell
from crowdfree.engines.compiled.noise import BLOCK, new_noise
from crowdfree.engines.compiled.rules import NONE, part_records
from crowdfree.engines.compiled.runtime.threads import MOST_THREADS, PADDING, new_threads, run_on_threads
from crowdfree.model.tables import Model, Particles

PARTICLES_PER_THREAD = 4000  # with fewer, waiting at barriers costs more than sharing saves


class LocatedEngine(CompiledEngine):
    """The compiled engine for a model with membranes or compartments."""

    def __init__(
        self,
        model: Model,
        particles: Particles,
        seed: np.random.SeedSequence,
        notify: Callable[[str], None],
        threads: int,
    ) -> None:
        super().__init__(model, particles, seed)
        tables, layout = model.locations
        self._threads = 1 if model.has_exclusion else min(threads, MOST_THREADS)
        regions = [each.region for each in model.channels if each.region]
        self._cell = new_cell(model, [None] * len(self._rules.parts) + regions)
        parts: Any = np.append(np.asarray(self._rules.parts), part_records(model.box, regions))
        self._rules = self._rules._replace(parts=parts)
        self._counts = np.bincount(particles.kind, minlength=model.n_species)[: model.n_species].copy()
        self._progress = np.zeros(1, Progress.dtype)
        self._progress["size"] = self._progress["alive"] = len(particles)
        self._molecules = own = np.zeros(len(particles), Molecule.dtype)
        own["position"], own["id"], own["kind"], own["patch"] = (
            particles.position,
            particles.id,
            particles.kind,
            NONE,
        )
        for membrane in layout.membranes:
            is_on = tables.location[particles.kind] == membrane
            own["patch"][is_on] = layout.patch_of(membrane, particles.position[is_on])
        self._head, self._occupancy = np.zeros((2, 0), np.int32)
        self._heap = np.zeros(0, TickRecord.dtype)
        self._run["room_needed"] = len(particles) + 1
        self._make_room()
        self._kernel = advance.load(notify, self._state, self._empty_rows(0, 0), 0)

    def counts(self) -> Ints:
        return self._counts.copy()

    def particles(self) -> Particles:
        """Return the particles in the kernel's order. Their positions and ids are views of its array."""
        own = self._molecules[: self._progress["size"][0]]
        return Particles(own["position"], own["kind"].copy(), own["id"])

    def _threads_to_use(self) -> int:
        return int(np.clip(self._progress["alive"][0] // PARTICLES_PER_THREAD, 1, self._threads))

    def _make_room(self) -> None:
        """Enlarge the arrays that are too small, keeping their content: the kernel may be within a step."""

        def with_room(array: Any, needed: int) -> Any:
            if needed <= len(array):
                return array
            larger = np.zeros(self._capacity(needed), array.dtype)
            larger[: len(array)] = array
            return larger

        model, threads = self.model, self._threads_to_use()
        self._check_population(int(self._progress["alive"][0]))
        self._molecules = with_room(self._molecules, int(self._run["room_needed"][0]))
        self._heap = with_room(self._heap, int(self._progress["ticks_needed"][0]) + 1)
        # A particle can be in the grid of its species and in that of its location.
        grids = int(np.count_nonzero(np.asarray(self._cell.grids)["least_width"]))
        cells = (
            CELLS_PER_PARTICLE * len(self._molecules) * min(grids, 2 + model.has_exclusion)
            + SPARE_CELLS * grids
        )
        self._head, self._occupancy = with_room(self._head, cells), with_room(self._occupancy, cells)
        self._state = LocatedState(
            run=self._run,
            progress=self._progress,
            rules=self._rules,
            cell=self._cell,
            event_key=self._event_key,
            clock_key=self._pair_key,
            max_particles=model.max_particles,
            threads=new_threads(threads),
            noise=new_noise(self._noise_key, threads),
            molecules=self._molecules,
            spare=np.zeros(1, Molecule.dtype),
            counts=self._counts,
            head=self._head,
            occupancy=self._occupancy,
            places=np.zeros((threads, 4 * BLOCK)),
            heap=self._heap,
            found=np.empty((threads, len(self._heap)), TickRecord.dtype),
            found_count=np.zeros((threads, PADDING), np.int64),
            streams=np.zeros((threads, PADDING), np.int64),
            rejected=np.zeros((threads, len(model.kinds.name) + PADDING), np.int64),
            log=self._log,
        )

    def _call_kernel(self, rows: Ints) -> None:
        if self._state.threads.size != self._threads_to_use() and self._progress["task"][0] == NextTask.MOVE:
            self._make_room()
        state = self._state
        run_on_threads(state.threads, lambda thread: self._kernel(state, rows, thread))
        self.tally.rejected[:] += state.rejected[:, : self.model.n_species].sum(axis=0)
        state.rejected[:] = 0
