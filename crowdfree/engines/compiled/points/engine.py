"""The engine for points, which owns the kernel's arrays and enlarges and sorts them between its calls."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, repeat

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.agenda.arrays import new_agenda
from crowdfree.engines.compiled.driver import CompiledEngine
from crowdfree.engines.compiled.noise import new_noise
from crowdfree.engines.compiled.pair_search.plan import SortedPoints, new_pair_search
from crowdfree.engines.compiled.points.kernel import SORT_EVERY, SORTED_FROM, advance
from crowdfree.engines.compiled.points.state import PointsState, new_block_scratch
from crowdfree.engines.compiled.proposals import new_proposal_buffer
from crowdfree.engines.compiled.runtime.threads import MOST_THREADS, PADDING, new_threads, run_on_threads
from crowdfree.model.tables import Model, Particles

POINTS_PER_THREAD = 10_000  # with fewer, waiting at barriers costs more than sharing saves


class PointsEngine(CompiledEngine):
    """The compiled engine for a model in which no particle has a radius."""

    def __init__(
        self,
        model: Model,
        particles: Particles,
        seed: np.random.SeedSequence,
        notify: Callable[[str], None],
        threads: int,
    ) -> None:
        super().__init__(model, particles, seed)
        self._threads = min(threads, MOST_THREADS)
        self._counts = np.bincount(particles.kind, minlength=model.n_species)
        self._store(*self._by_species(particles), len(particles))
        self._plan()
        self._kernel = advance.load(notify, self._state, self._empty_rows(0, 0), 0)

    def _by_species(self, particles: Particles) -> tuple[np.ndarray, Ints]:
        """Return the positions [axis, point] and the ids, in order of species."""
        in_order = (particles.kind[:-1] <= particles.kind[1:]).all()
        order = slice(None) if in_order else np.argsort(particles.kind, kind="stable")
        return self._starting_positions(particles)[order].T, particles.id[order]

    def take(self, particles: Particles, next_id: int) -> bool:
        if (count := len(particles)) > len(self._id):
            return False
        self._position[:, :count], self._id[:count] = self._by_species(particles)
        self._counts[:] = np.bincount(particles.kind, minlength=self.model.n_species)
        self._state.points.start[1:] = self._counts.cumsum()
        self._run["next_id"], pairs = next_id, np.asarray(self._state.pair_search.pairs)
        if (
            np.minimum(self._counts[pairs["first"]], self._counts[pairs["second"]]) > pairs["planned_for"]
        ).any():
            self._plan()
        return True

    def counts(self) -> Ints:
        return self._counts.copy()

    def particles(self) -> Particles:
        """Return the points in order of species. Their positions and ids are views of the kernel's arrays."""
        kind = np.repeat(np.arange(self.model.n_species, dtype=np.int32), self._counts)
        return Particles(self._position[:, : len(kind)].T, kind, self._id[: len(kind)])

    def _store(self, position: np.ndarray, ids: Ints, needed: int) -> None:
        """Copy `position` [axis, point] and `ids` into new arrays with room for more than `needed` points."""
        capacity = self._capacity(needed)
        self._position, self._id = np.empty((3, capacity)), np.empty(capacity, np.int64)
        self._position[:, : len(ids)], self._id[: len(ids)] = position, ids

    def _threads_to_use(self) -> int:
        return int(np.clip(self._counts.sum() // POINTS_PER_THREAD, 1, self._threads))

    def _plan(self) -> None:
        """Make every working array anew, to suit the points as they are."""
        model, threads = self.model, self._threads_to_use()
        pair_search = new_pair_search(model, self._pair_key, self._counts, threads)
        self._state = PointsState(
            run=self._run,
            rules=self._rules,
            event_key=self._event_key,
            has_reactions=model.has_reactions,
            max_particles=model.max_particles,
            threads=new_threads(threads),
            noise=new_noise(self._noise_key, threads),
            points=SortedPoints(self._position, np.append(0, self._counts.cumsum())),
            id=self._id,
            counts=self._counts,
            agenda=new_agenda(model, pair_search, len(self._id), 2 * self._proposal_capacity),
            log=self._log,
            rejected=np.zeros((threads, model.n_species + PADDING), np.int64),
            scratch=new_block_scratch(threads),
            pair_search=pair_search,
            proposals=new_proposal_buffer(threads, self._proposal_capacity),
        )

    def _call_kernel(self, rows: Ints) -> None:
        """Run the kernel on its threads, after planning again or sorting the points if either is due."""
        if self._state.threads.size != self._threads_to_use():
            self._plan()
        state, run = self._state, self._run[0]
        is_worth_sorting = len(state.pair_search.pairs) and self._counts.sum() >= SORTED_FROM
        # `moved` is set if the kernel stopped for room within a step, when the order must not change.
        if is_worth_sorting and self.step % SORT_EVERY == 0 and not run["moved"]:
            self._sort_by_height()
        run_on_threads(state.threads, lambda thread: self._kernel(state, rows, thread))
        self.tally.rejected[:] += state.rejected[:, : self.model.n_species].sum(axis=0)
        state.rejected[:] = 0

    def _sort_by_height(self) -> None:
        """Order each species along z, so that the pair search works through its grid layer by layer.

        The order decides which particle gets which random number, so it changes at fixed steps only.
        """

        def reorder(column: np.ndarray, order: Ints) -> None:
            column[:] = column.take(order)

        with ThreadPoolExecutor(self._state.threads.size) as pool:
            for start, stop in pairwise(self._state.points.start):
                # There are 256 layers. The cast to one byte folds unwrapped periodic positions into the box.
                layer = self._position[2, start:stop] * (256 / self.model.box.size[2])
                order = np.argsort(layer.astype(np.int64).astype(np.uint8), kind="stable")
                columns = [column[start:stop] for column in (*self._position, self._id)]
                is_shared = self._state.threads.size > 1 and stop - start >= SORTED_FROM
                list((pool.map if is_shared else map)(reorder, columns, repeat(order)))

    def _make_room(self) -> None:
        count, needed = int(self._counts.sum()), int(self._run["room_needed"][0])
        self._allow_for_events(count, int(self._state.proposals.number[0, 0]))
        if needed > len(self._id):
            self._store(self._position[:, :count], self._id[:count], needed)
        self._plan()
