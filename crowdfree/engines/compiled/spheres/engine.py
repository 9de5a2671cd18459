"""The engine for spheres, which owns the kernel's arrays and plans them anew as the particles change."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.base import EngineState
from crowdfree.engines.compiled.agenda.arrays import new_agenda
from crowdfree.engines.compiled.agenda.propensities import new_direct_method
from crowdfree.engines.compiled.driver import CompiledEngine
from crowdfree.engines.compiled.noise import BLOCK, new_noise
from crowdfree.engines.compiled.pair_search.plan import SortedPoints, new_pair_search
from crowdfree.engines.compiled.proposals import new_proposal_buffer
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.threads import PADDING, new_threads, run_on_threads
from crowdfree.engines.compiled.spheres.grid import Grid, aligned_zeros, new_grid
from crowdfree.engines.compiled.spheres.kernel import advance
from crowdfree.engines.compiled.spheres.slab_plan import Slabs, new_slabs, slab_axis
from crowdfree.engines.compiled.spheres.state import (
    BATCH,
    COLUMNS,
    Body,
    Contact,
    PartOfStep,
    SpheresState,
    StepClock,
)
from crowdfree.engines.compiled.spheres.sweep import GROUPED_FROM
from crowdfree.model.tables import Model, Particles

REVIEW_EVERY = 200  # the fewest steps between two checks of whether the plan still suits the particles
PATIENCE = 20  # the pushes of each sphere without progress, after which pushing is given up
SORT_EVERY = 2048  # steps
SORTED_BLOCK = 32  # the particles in one block of the box, on average


class SpheresEngine(CompiledEngine):
    """The compiled engine for a model in which any particle has a radius."""

    def __init__(
        self,
        model: Model,
        particles: Particles,
        seed: np.random.SeedSequence,
        notify: Callable[[str], None],
        threads: int,
    ) -> None:
        super().__init__(model, particles, seed)
        self._threads, self._direct = threads, new_direct_method(model, self._rules)
        is_reactant = particles.kind < model.n_species
        is_mobile = is_reactant | (model.kinds.step[particles.kind] > 0)
        # The kernel expects the fixed crowders first, then the mobile crowders, and then the reactants.
        order = np.lexsort((is_reactant, is_mobile))
        self._fixed, self._crowders = int((~is_mobile).sum()), int((~is_reactant).sum())
        self._bodies = np.zeros(len(particles), Body.dtype)
        for field, values in (
            ("position", self._starting_positions(particles)),
            ("kind", particles.kind),
            ("id", particles.id),
        ):
            self._bodies[field] = values[order]
        self._population = np.array([len(particles)])
        self._counts = np.bincount(particles.kind[is_reactant], minlength=model.n_species)
        self._clock = np.zeros(1, StepClock.dtype)
        self._plan()
        self._kernel = advance.load(notify, self._state, self._empty_rows(0, 0))

    def counts(self) -> Ints:
        return self._counts.copy()

    def particles(self) -> Particles:
        bodies = self._bodies[: self._population[0]]
        return Particles(bodies["position"], bodies["kind"].astype(np.int32), bodies["id"])

    def state(self) -> EngineState:
        """Return what a checkpoint must save, with the clock's `turn` appended to the random counters.

        `turn` counts the moves of the present pass through the mobile particles. It is the only field of the
        clock that carries over to the next step.
        """
        state = super().state()
        return state._replace(random=np.append(state.random, self._clock["turn"]))

    def restore(self, state: EngineState) -> None:
        """Go on from `state`, with the clock's `turn` as `state()` saved it."""
        if (
            len(state.random) == 1 and len(self.model.layout.names) > 1
        ):  # version 0.2.0 kept no turn for these
            state = state._replace(random=np.append(state.random, 0))
        super().restore(state)
        self._clock["turn"] = state.random[1]

    def push_apart(self) -> bool:
        """Move overlapping spheres apart, and return whether none is left before progress ceases."""
        self._sort_by_place()
        self._clock["stage"], fewest, idle = PartOfStep.PUSHING.value, math.inf, 0
        while fewest and idle < PATIENCE * self._population[0]:
            self._run_on_threads(self._empty_rows(0, 0))
            pushed = int(self._clock["pushed"][0])
            fewest, idle = (
                (pushed, 0)
                if pushed < 0.9 * fewest
                else (fewest, idle + max(pushed, self._population[0] // 100))
            )
        return not fewest

    def _extent(self) -> np.ndarray:
        """Return the sides of the part of the box that the particles take up, judged by a sample of them."""
        box, at = self.model.box, self._bodies["position"][: self._population[0]]
        return np.minimum(np.ptp(at[:: 1 + len(at) // 1000], axis=0), box.size) if len(at) > 50 else box.size

    def _plan(self) -> None:
        """Make every working array anew, to suit the particles as they are."""
        model, count = self.model, int(self._population[0])
        pair_search = new_pair_search(model, self._pair_key, self._reaches, self._by_family(self._counts), 1)
        reacts_on_contact = any(
            len(reactants) == 2 and not any(model.outcomes[each].distance for each in group)
            for reactants, group in model.competing.items()
        )
        sweeps = not model.finite_size or len(pair_search.pairs) > 0 or bool(model.layers)
        safe_population = self._capacity(max(count, int(self._run["room_needed"][0])))
        # The kernel checks for room before a sweep but not within it, where any move may cause a reaction.
        reactions_at_once = safe_population if sweeps and reacts_on_contact else 1
        capacity = safe_population + reactions_at_once * max(
            (len(c.daughters) for c in model.outcomes), default=0
        )
        bodies, self._bodies = self._bodies[:count], aligned_zeros((capacity,), Body.dtype)
        self._bodies[:count] = bodies
        self._allow_for_log(capacity + max(self._proposal_capacity, reactions_at_once))
        self._planned_for = self.counts(), self._extent()
        by_kind = np.bincount(bodies["kind"], minlength=len(model.kinds.name))
        is_shared = count - self._fixed >= GROUPED_FROM and not reacts_on_contact and self._threads > 1
        grid = new_grid(
            model, by_kind, self._planned_for[1], capacity, slab_axis(model) if is_shared else None
        )
        slabs = new_slabs(model, sweeps, grid, self._threads if is_shared else 1)
        self._state = SpheresState(
            run=self._run,
            clock=self._clock,
            rules=self._rules,
            event_key=self._event_key,
            sweeps=sweeps,
            reacts_on_contact=reacts_on_contact,
            has_reactions=model.has_reactions,
            fastest_decay=float(self._rules.total_probability[:-1].max()),
            safe_population=min(safe_population, model.max_particles),
            max_particles=model.max_particles,
            bodies=self._bodies,
            fixed=self._fixed,
            crowders=self._crowders,
            population=self._population,
            linked=np.zeros(1, bool),
            holes=np.zeros(1, np.int64),
            counts=self._counts,
            **self._working_space(grid, slabs[0]),
            order=np.zeros(capacity, np.uint32),
            contact=np.array([(NONE, NONE, NONE, (0, 0, 0))], Contact.dtype),
            threads=new_threads(1),
            points=SortedPoints(
                np.empty((3, capacity)),
                np.empty(capacity, np.int32),
                np.zeros(len(self._rules.families) + 1, np.int64),
            ),
            agenda=new_agenda(
                model, self._rules, pair_search, self._direct, capacity, 2 * self._proposal_capacity
            ),
            pair_search=pair_search,
            proposals=new_proposal_buffer(1, max(self._proposal_capacity, reactions_at_once)),
            log=self._log,
        )
        self._states = [self._state._replace(**self._working_space(grid, each)) for each in slabs[1:]]
        self._states.insert(0, self._state)
        self._next_review = self.step + REVIEW_EVERY

    def _working_space(self, grid: Grid, slabs: Slabs) -> dict[str, Any]:
        """Return the fields of a `SpheresState` that each thread has to itself."""
        moves, rejected = np.zeros((2, len(grid.tethers) + PADDING), np.int64)
        return {
            "moves": moves,
            "rejected": rejected,
            "grid": grid._replace(found=np.empty_like(grid.found)),
            "noise": new_noise(self._noise_key, 1, spare_words=BLOCK),
            "picks": np.zeros(BLOCK, np.uint32),
            "lengths": np.zeros(BLOCK, np.float32),
            "numbers": aligned_zeros((COLUMNS * BATCH,), np.float64),
            "words": aligned_zeros((COLUMNS * BATCH,), np.int32),
            "slabs": slabs,
        }

    def _call_kernel(self, rows: Ints) -> None:
        """Sort the bodies or review the plan if that is due, run the kernel, and tally the moves."""
        run, is_large = self._run[0], self._population[0] - self._fixed >= GROUPED_FROM
        if is_large and self.step % SORT_EVERY == 0 and self._clock["stage"][0] == PartOfStep.BEGIN:
            self._sort_by_place()
        elif self.step >= self._next_review:
            self._review()
        run["last_step"] = min(run["last_step"], (self.step // SORT_EVERY + 1) * SORT_EVERY)
        self._run_on_threads(rows)
        species = slice(self.model.n_species)
        for state in self._states:
            for total, recent in ((self.tally.moves, state.moves), (self.tally.rejected, state.rejected)):
                total += recent[species]
                recent[:] = 0

    def _run_on_threads(self, rows: Ints) -> None:
        self._state.slabs.is_over[0] = False
        run_on_threads(self._state.slabs.threads, lambda thread: self._kernel(self._states[thread], rows))

    def _sort_by_place(self) -> None:
        """Order the bodies by blocks of the box, so that neighbours are near each other in memory.

        The order decides which particle gets which random number, so it changes at fixed steps only.
        """
        box, count = self.model.box, int(self._population[0])
        axes = np.roll(np.arange(3), -slab_axis(self.model))
        blocks = np.ceil(box.size / (box.volume * SORTED_BLOCK / count) ** (1 / 3)).astype(np.int64)
        for start, stop in pairwise((0, self._fixed, self._crowders, count)):
            bodies = self._bodies[start:stop]
            block = np.floor(bodies["position"] * (blocks / box.size)).astype(np.int64) % blocks
            order = np.argsort(np.ravel_multi_index(tuple(block.T[axes]), tuple(blocks[axes])), kind="stable")
            bodies[:] = bodies.take(order)
        self._plan()

    def _review(self) -> None:
        """Plan again if the counts have changed much, or the particles take up over twice the volume."""
        self._next_review = self.step + REVIEW_EVERY
        planned_counts, planned_extent = self._planned_for
        slack = 50 + self._population[0] // 4
        if (
            np.abs(self._counts - planned_counts).sum() > slack
            or self._extent().prod() > 2 * planned_extent.prod()
        ):
            self._plan()

    def _make_room(self) -> None:
        self._allow_for_events(int(self._population[0]), int(self._state.proposals.number[0, 0]))
        self._plan()
