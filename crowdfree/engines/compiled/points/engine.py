"""The engine for points, which owns the kernel's arrays and enlarges and sorts them between its calls."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import compress, pairwise, repeat

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.base import MOST_DRAWN, EndlessStepError, Engine, EngineState
from crowdfree.engines.compiled.agenda.arrays import new_agenda
from crowdfree.engines.compiled.agenda.propensities import forget_counts, new_direct_method
from crowdfree.engines.compiled.driver import CompiledEngine, ExitReason
from crowdfree.engines.compiled.noise import new_noise
from crowdfree.engines.compiled.pair_search.plan import SortedPoints, new_pair_search
from crowdfree.engines.compiled.points.kernel import SORT_EVERY, SORTED_FROM, advance
from crowdfree.engines.compiled.points.state import PointsState, new_block_scratch, new_substep_plan
from crowdfree.engines.compiled.proposals import new_proposal_buffer
from crowdfree.engines.compiled.runtime.threads import MOST_THREADS, PADDING, new_threads, run_on_threads
from crowdfree.engines.log import ReactionLog, merged
from crowdfree.geometry.meshes.mesh import NO_TRIANGLE
from crowdfree.model.tables import Model, Particles

POINTS_PER_THREAD = 10_000  # with fewer, waiting at barriers costs more than sharing saves


class PointsEngine(CompiledEngine):
    """The compiled engine for a model in which no particle has a radius."""

    _position: Floats  # [axis, point]
    _species: np.ndarray
    _id: Ints
    _state: PointsState
    _near: "PointsEngine | None"  # runs the sub-steps

    def __init__(
        self,
        model: Model,
        particles: Particles,
        seed: np.random.SeedSequence,
        notify: Callable[[str], None],
        threads: int,
        outer: "PointsEngine | None" = None,
    ) -> None:
        """If it runs the sub-steps of an `outer` engine, it counts in the tally of that."""
        tally = outer.tally.for_substeps(model) if outer else None
        super().__init__(model, particles, seed, tally)
        self._most_threads, self._outer = min(threads, MOST_THREADS), outer
        self._substeps, self._near = new_substep_plan(model, self._family), None
        self._direct = new_direct_method(model, self._rules)
        self._counts = np.zeros(model.n_species, np.int64)
        self._store(len(particles), 0)
        self._fill(particles, list(model.mixed.values()))
        self._plan()
        if model.substeps:
            nothing = particles.take(np.arange(0))
            own_seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 0))
            self._near = PointsEngine(model.substeps.model, nothing, own_seed, notify, threads, self)
        self._kernel = advance.load(notify, self._state, self._state, self._empty_rows(0, 0), 0)

    def _fill(self, particles: Particles, mixed: Ints | list[int]) -> None:
        """Put these particles into the arrays in the order of their families, and set all counts."""
        family, count = self._family.astype(np.int16)[particles.kind], len(particles)
        order = slice(None) if (family[:-1] <= family[1:]).all() else np.argsort(family, kind="stable")
        self._counts[:] = np.bincount(particles.kind, minlength=self.model.n_species)
        self._position[:, :count] = self._starting_positions(particles)[order].T
        self._species[:count], self._id[:count] = particles.kind[order], particles.id[order]
        self._counts[list(self.model.mixed)] = mixed

    def take(self, state: EngineState) -> bool:
        if len(state.particles) > len(self._id):
            return False
        self._fill(state.particles, state.mixed)
        counts, pairs = self._by_family(self._counts), np.asarray(self._state.pair_search.pairs)
        self._state.points.start[1:], self._run["next_id"] = counts.cumsum(), state.next_id
        forget_counts(self._direct)
        if (np.minimum(counts[pairs["first"]], counts[pairs["second"]]) > pairs["planned_for"]).any():
            self._plan()
        return True

    def counts(self) -> Ints:
        return self._counts.copy()

    def particles(self) -> Particles:
        """Return the points in order of their families, as views of the kernel's arrays."""
        count = self._population
        return Particles(self._position[:, :count].T, self._species[:count], self._id[:count])

    def state(self) -> EngineState:
        """Return what a checkpoint must save, with the counter of any sub-steps appended to `random`."""
        state = super().state()
        return (
            state._replace(random=np.append(state.random, self._near._run["draw"])) if self._near else state
        )

    def restore(self, state: EngineState) -> None:
        super().restore(state)
        self._counts[list(self.model.mixed)] = state.mixed
        forget_counts(self._direct)
        if self._near:
            self._near._run["step"], self._near._run["draw"] = (
                state.step * self._substeps.steps,
                state.random[1],
            )

    def take_log(self) -> ReactionLog:
        log = super().take_log()
        return merged(log, self._near.take_log(), self.model.dt) if self._near else log

    def waiting_in_log(self) -> int:
        return super().waiting_in_log() + (self._near.waiting_in_log() if self._near else 0)

    @property
    def _population(self) -> int:
        return int(self._state.points.start[-1])

    def _store(self, needed: int, kept: int) -> None:
        """Make new arrays with room for more than `needed` points, and copy the first `kept` into them."""
        capacity = self._capacity(needed)
        new = np.empty((3, capacity)), np.empty(capacity, np.int32), np.empty(capacity, np.int64)
        if kept:
            new[0][:, :kept], new[1][:kept], new[2][:kept] = (
                self._position[:, :kept],
                self._species[:kept],
                self._id[:kept],
            )
        self._position, self._species, self._id = new

    def _threads_for(self, points: int) -> int:
        """Return the threads for so many points. Those of sub-steps are among those of their step."""
        most = self._outer._state.threads.size if self._outer else self._most_threads
        return max(min(points // POINTS_PER_THREAD, most), 1)

    def _plan(self) -> None:
        """Make every working array anew, to suit the points as they are."""
        model, counts = self.model, self._by_family(self._counts)
        threads = self._threads_for(int(counts.sum()) + (self._near._population if self._near else 0))
        pair_search = new_pair_search(model, self._pair_key, self._reaches, counts, threads)
        self._state = PointsState(
            run=self._run,
            rules=self._rules,
            event_key=self._event_key,
            has_reactions=model.has_reactions,
            has_idle=bool(model.idle),
            is_sorted_by_height=bool(self._reaches) and not self._outer,
            max_particles=model.max_particles,
            substeps=self._substeps,
            threads=new_threads(threads),
            noise=new_noise(self._noise_key, threads),
            points=SortedPoints(self._position, self._species, np.append(0, counts.cumsum())),
            id=self._id,
            triangle=np.full(len(self._id) * bool(len(self._rules.meshes.records)), NO_TRIANGLE, np.int32),
            counts=self._counts,
            agenda=new_agenda(
                model, self._rules, pair_search, self._direct, len(self._id), 2 * self._proposal_capacity
            ),
            log=self._log,
            rejected=np.zeros((threads, model.n_species + PADDING), np.int64),
            scratch=new_block_scratch(threads),
            pair_search=pair_search,
            proposals=new_proposal_buffer(threads, self._proposal_capacity),
        )
        if self._near and self._near._state.threads.size > threads:
            self._near._plan()

    def _call_kernel(self, rows: Ints) -> None:
        """Run the kernel on its threads, after planning again or sorting the points if either is due."""
        run, near = self._run[0], self._near or self
        # The kernel may have stopped for room within a step, when the order must not change.
        if not (run["moved"] or run["is_parted"] or (self._near and near._population)):
            if self._state.threads.size != self._threads_for(self._population):
                self._plan()
            is_worth_sorting = self._state.is_sorted_by_height and self._population >= SORTED_FROM
            if is_worth_sorting and self.step % SORT_EVERY == 0:
                self._sort_by_height()
        state, inner = self._state, near._state
        run_on_threads(state.threads, lambda thread: self._kernel(state, inner, rows, thread))
        for each in (state, inner):
            self.tally.rejected[:] += each.rejected[:, : self.model.n_species].sum(axis=0)
            each.rejected[:] = 0
        if self._near:
            self._near._empty_log()

    def _sort_by_height(self) -> None:
        """Order each family along z, so that the pair search works through its grid layer by layer.

        The order decides which particle gets which random number, so it changes at fixed steps only.
        """

        def reorder(column: np.ndarray, order: Ints) -> None:
            column[:] = column.take(order)

        with ThreadPoolExecutor(self._state.threads.size) as pool:
            is_idle = np.asarray(self._rules.families)["is_idle"]  # their positions depend on the frames
            for start, stop in compress(pairwise(self._state.points.start), ~is_idle):
                # There are 256 layers. The cast to one byte folds unwrapped periodic positions into the box.
                layer = self._position[2, start:stop] * (256 / self.model.box.size[2])
                order = np.argsort(layer.astype(np.int64).astype(np.uint8), kind="stable")
                columns = [column[start:stop] for column in (*self._position, self._species, self._id)]
                is_shared = self._state.threads.size > 1 and stop - start >= SORTED_FROM
                list((pool.map if is_shared else map)(reorder, columns, repeat(order)))

    def _make_room(self) -> None:
        if self._near and self._near._run["exit_reason"][0] == ExitReason.NEEDS_ROOM:
            self._near._run["exit_reason"] = ExitReason.REACHED_LAST_STEP.value
            self._near._make_room()
            return
        if np.asarray(self._direct.clock)["drawn"][0] > MOST_DRAWN:
            raise EndlessStepError(
                f"The well-mixed species had over {MOST_DRAWN:.0e} reactions in one step. Look for a "
                "reaction that runs away, or lower simulation.dt."
            )
        count, needed = self._population, int(self._run["room_needed"][0])
        self._allow_for_events(count, int(self._state.proposals.number[0, 0]))
        if needed > len(self._id):
            self._store(needed, count)
        self._plan()

    def _check_population(self, count: int) -> None:
        Engine._check_population(self._outer or self, count)
