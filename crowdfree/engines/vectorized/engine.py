"""The order of events in one step. The steps that docstrings number are those of the paper's algorithms."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.base import Engine, EngineState, RunawayError, Tally
from crowdfree.engines.log import NO_ID, Occurrences, ReactionLog, expand, id_columns, merged
from crowdfree.engines.vectorized import proposals
from crowdfree.engines.vectorized.agenda import Agenda
from crowdfree.engines.vectorized.direct import DirectMethod
from crowdfree.engines.vectorized.edits import Editor
from crowdfree.engines.vectorized.exclusion import NeighbourList, resolve_moves
from crowdfree.engines.vectorized.medium import blocks_crossings, blocks_moves
from crowdfree.engines.vectorized.moves import propose_moves
from crowdfree.engines.vectorized.products import sites
from crowdfree.engines.vectorized.proposals import NONE, Proposals
from crowdfree.engines.vectorized.reactions import Outcome, decide
from crowdfree.engines.vectorized.substeps import take_substeps
from crowdfree.engines.vectorized.walls import along_membranes, apply_walls, leaves_enclosure
from crowdfree.model.tables import Model, Particles


class Born(NamedTuple):
    """The daughters of a set of proposals."""

    id: Ints
    proposal: Ints  # the index of the one that has made each
    parent: Ints  # the id of the reactant from which it descends, or NONE


class VectorizedEngine(Engine):
    """The engine that runs every algorithm with numpy alone."""

    def __init__(
        self, model: Model, particles: Particles, seed: np.random.SeedSequence | np.random.Generator
    ) -> None:
        self.model = model
        self.tally = Tally.zeros(model)
        self._rng = (
            seed if isinstance(seed, np.random.Generator) else np.random.Generator(np.random.SFC64(seed))
        )
        order = np.argsort(particles.id)  # daughters are appended, so ids stay sorted
        self._particles = particles.take(order)
        self._next_id = int(particles.id.max(initial=-1)) + 1
        self._neighbours = NeighbourList(model)
        self._step = 0
        self._noted: list[Occurrences] = []
        self._direct = DirectMethod(model, self._rng)
        self._early: list[tuple[int, float]] = []  # the channels and times of events that were served early
        self._idle_key = 0 if isinstance(seed, np.random.Generator) else int(seed.generate_state(1)[0])
        self._near = None  # the engine of any sub-steps
        if model.substeps:
            self._near = VectorizedEngine(model.substeps.model, particles, self._rng)
            self._near.tally = self.tally.for_substeps(model.substeps.model)
            self._near._direct.counts = self._direct.counts

    @property
    def step(self) -> int:
        return self._step

    def counts(self) -> Ints:
        return self._by_species(self._particles.kind) + self._direct.counts

    def particles(self) -> Particles:
        return self._particles

    def advance(self, steps: int, every: int = 0, deadline: float = math.inf) -> Ints:
        rows, filled = self._empty_rows(steps, every), 0
        try:
            for _ in range(steps):
                self._take_step()
                if every and self._step % every == 0:
                    rows[filled] = self.row()
                    filled += 1
                if self._is_overdue(deadline) or self.is_beyond_watched():
                    break
        except RunawayError as error:
            error.rows = rows[:filled]
            raise
        return rows[:filled]

    def take_log(self) -> ReactionLog:
        noted, self._noted = self._noted, []
        log = expand(self.model, noted)
        return merged(log, self._near.take_log(), self.model.dt) if self._near else log

    def waiting_in_log(self) -> int:
        return super().waiting_in_log() + (self._near.waiting_in_log() if self._near else 0)

    def state(self) -> EngineState:
        """Return what a checkpoint must save. `random` holds the state of the SFC64 generator."""
        generator = self._rng.bit_generator.state
        words = [*generator["state"]["state"].tolist(), generator["has_uint32"], generator["uinteger"]]
        random = np.array(words, np.uint64).view(np.int64)
        mixed = self._direct.counts[list(self.model.mixed)]
        return EngineState(self._particles, self.tally, self._step, self._next_id, random, mixed=mixed)

    def restore(self, state: EngineState) -> None:
        if len(state.random) != 6:
            raise ValueError("These are not the counters of this engine.")
        super().restore(state)
        self._step, self._next_id = state.step, state.next_id
        self._direct.counts[list(self.model.mixed)] = state.mixed
        words, (has_spare, spare) = np.split(state.random.view(np.uint64), [4])
        self._rng.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": words},
            "has_uint32": int(has_spare != 0),
            "uinteger": int(spare) % 2**32,
        }

    def _take_step(self) -> None:
        if self._near:
            contacts = self._move_with_substeps(self._near)
        else:
            for _ in range(self.model.sweeps_per_step):
                contacts = self._move()
        if self.model.has_reactions:
            self._react_all(contacts)
        if self.model.clamps:
            editor = Editor(self.model, self._rng, self.state())
            editor.hold_clamps(self.tally.unfilled)
            self._particles, self._next_id = editor.particles, editor.next_id
            self._check_population(len(self._particles))
        self._step += 1
        if self.model.idle:
            self._move_idle()

    def _move_with_substeps(self, near: "VectorizedEngine") -> Proposals:
        """Let the particles in their vicinities take the sub-steps, and the others one move."""
        assert self.model.substeps
        is_near, count = take_substeps(self.model, self._particles), self.model.substeps.count
        near._particles, self._particles = self._particles.take(is_near), self._particles.take(~is_near)
        near._step, near._next_id = self._step * count, self._next_id
        for _ in range(count):
            near._take_step()
        contacts = self._move()
        both = Particles(
            *map(np.concatenate, zip(*(vars(each._particles).values() for each in (self, near)), strict=True))
        )
        self._particles, self._next_id = both.take(np.argsort(both.id)), near._next_id
        return contacts

    def _move(self) -> Proposals:
        """Try a move of every particle (step 2). Returns the reactions that collisions propose."""
        if not self.model.idle:
            self._particles, contacts = self._moved(self._particles, self._rng)
            return contacts
        self._move_some(~np.isin(self._particles.kind, list(self.model.idle)), self._rng)
        return proposals.NOTHING

    def _move_idle(self) -> None:
        """Move the idle species that are due after a step. They have random numbers of their own."""
        rng = np.random.default_rng([self._idle_key, self._step])
        moves = np.zeros(self.model.n_species, np.int64)
        for species, pace in self.model.paces.items():
            is_due = (
                not self._step % pace.every and -self._step % max(self.model.frame_every, 1) < pace.window
            )
            moves[species] = pace.moves * is_due
        for number in range(moves.max()):
            self._move_some(moves[self._particles.kind] > number, rng)

    def _move_some(self, chosen: np.ndarray, rng: np.random.Generator) -> None:
        position = self._particles.position.copy()
        position[chosen] = self._moved(self._particles.take(chosen), rng)[0].position
        self._particles = replace(self._particles, position=position)

    def _moved(self, particles: Particles, rng: np.random.Generator) -> tuple[Particles, Proposals]:
        model = self.model.as_moved
        kind, zone = particles.kind, model.medium.zone(model.box, particles.position)
        displacement = along_membranes(model, kind, particles.position, propose_moves(model, rng, kind, zone))
        rejected = blocks_moves(model, rng, kind, zone, displacement)
        proposed, allowed = apply_walls(model, kind, particles.position, displacement)
        rejected |= ~allowed | leaves_enclosure(model, kind, proposed)
        if model.medium.is_graded:
            reached = model.medium.zone(model.box, proposed)
            rejected |= blocks_crossings(model, rng, kind, zone, reached, displacement)
        contacts, tries = proposals.NOTHING, model.kinds.step[kind] > 0
        if model.sweeps_per_step > 1:
            tries &= rng.random(len(kind)) * model.sweeps_per_step < 1
            rejected |= ~tries
        if model.has_exclusion:
            rejected, collisions = resolve_moves(model, rng, particles, proposed, rejected, self._neighbours)
            contacts = proposals.on_contact(model, rng, particles, collisions)
        proposed[rejected] = particles.position[rejected]
        self.tally.moves[:] += self._by_species(kind[tries])
        self.tally.rejected[:] += self._by_species(kind[rejected & tries])
        return replace(particles, position=proposed), contacts

    def _react_all(self, contacts: Proposals) -> None:
        if self.model.exact_times:
            self._react_in_continuous_time(contacts)
        else:
            self._react_points()

    def _react_points(self) -> None:
        """Let points react (steps 3 to 5). All are decided together, so that none is used up twice."""
        model, rng, particles = self.model, self._rng, self._particles
        self._react(
            proposals.join(
                proposals.repeated(model, rng, particles.kind),
                proposals.by_distance(model, rng, particles),
                proposals.first_order(model, rng, particles.kind),
                proposals.zero_order(model, rng),
            )
        )

    def _react_in_continuous_time(self, contacts: Proposals) -> None:
        """Let finite-size reactants react (steps 3 to 5), and any others whose events have exact times.

        The paper's trials with probability λΔt/N in each of N sub-steps make first- and zero-order events a
        Poisson process. So each particle draws a waiting time, and whatever an event leaves behind goes round
        again with the part of the step that is left. The events of pairs are spread over the step too, so
        that a product which lives for less than a step has the right mean count.
        """
        model, rng = self.model, self._rng
        self._react(contacts, 1.0)
        proposed = proposals.join(
            proposals.by_distance(model, rng, self._particles), proposals.zero_order(model, rng)
        )
        left = rng.random(len(proposed.channel))
        born, waiting = self._react(proposed, left, is_early=True), self._particles.id
        time_left = np.append(np.ones(len(waiting) - len(born.id)), left[born.proposal])
        if model.mixed or any(map(model.is_site_pair, model.competing)):
            self._react_in_order(born, 1 - time_left)
            return
        while len(waiting):
            index = np.searchsorted(self._particles.id, waiting)
            due, time_left, proposed = proposals.within_time(model, rng, self._particles, index, time_left)
            waiting, born = waiting[due], self._react(proposed, time_left)
            alive = np.isin(waiting, self._particles.id)
            waiting = np.append(waiting[alive], born.id)
            time_left = np.append(time_left[alive], time_left[born.proposal])

    def _react_in_order(self, born: Born, since: Floats) -> None:
        """Serve the rest of the step event by event. Each particle has been there `since` its own time."""
        agenda = Agenda(self.model, self._rng)
        agenda.note_births(born.id, born.parent, since[len(since) - len(born.id) :])
        agenda.start_clocks(self._particles, np.arange(len(since)), since)
        agenda.start_trials(self._particles, 0)
        while self._early:
            agenda.deliver(*self._early.pop())
        for now, channel, *ids, patch in agenda.events(self._direct, self.particles):
            outcome = self.model.outcomes[channel]
            if not (outcome.reactants or outcome.daughters or self.model.is_logged[channel]):
                self.tally.events[channel] += 1
                self._direct.change_counts(channel)
                continue
            ids = [each for each in ids if each != NONE]
            index = np.searchsorted(self._particles.id, ids)
            if (np.append(self._particles.id, NONE)[index] != ids).any():
                continue
            proposed = proposals.proposals_of(np.array([channel]), *index[:, None])._replace(
                patch=np.array([patch])
            )
            born, particles = self._react(proposed, 1 - now), self._particles
            agenda.note_births(born.id, born.parent, np.full(len(born.id), now))
            restarted = np.flatnonzero(
                np.isin(particles.id, [*ids[: len(ids) == 1 and not outcome.follows_counts], *born.id])
            )
            agenda.start_clocks(particles, restarted, np.full(len(restarted), now))
            if len(born.id):
                agenda.start_trials(particles, len(particles) - len(born.id))

    def _react(self, proposed: Proposals, time_left: Floats | float = 0.0, is_early: bool = False) -> Born:
        """Carry out the proposals that succeed.

        `time_left` is the share of the step that remains after each, which the log needs. If they are
        served before their times, their well-mixed products wait for those.
        """
        if not len(proposed.channel):
            return Born(*(proposed.channel,) * 3)
        old = self._particles
        proposed = self._direct.without_lacking_shortcuts(proposed) if self.model.mixed else proposed
        outcome = decide(self.model, self._rng, old, proposed)
        for index in np.flatnonzero(outcome.fired) if self.model.mixed else ():
            self._direct.change_counts(channel := int(proposed.channel[index]), gives=not is_early)
            self._early += [(channel, 1 - float(np.take(time_left, index)))] if is_early else []
        counted_as = self.model.counted_as
        for channel, count in zip(
            *np.unique(proposed.channel[outcome.fired], return_counts=True), strict=True
        ):
            np.add.at(self.tally.events, list(counted_as[channel]), count)
        np.add.at(self.tally.blocked, self.model.stated_channel[proposed.channel[outcome.blocked]], 1)

        born = outcome.daughters
        ids = self._next_id + np.arange(len(born.species))
        if self.model.logged:
            self._note(proposed, outcome, ids, time_left)
        self._next_id += len(ids)
        stays: Bools = np.ones(len(old), bool)
        stays[outcome.consumed] = False
        self._check_population(int(stays.sum()) + len(ids))
        self._particles = Particles(
            np.concatenate([old.position[stays], born.position]),
            np.concatenate([old.kind[stays], born.species], dtype=np.int32),
            np.concatenate([old.id[stays], ids]),
        )
        return Born(
            ids, born.proposal, np.append(old.id, NONE)[proposed.reactants[born.proposal, born.parent]]
        )

    def _note(self, proposed: Proposals, outcome: Outcome, ids: Ints, time_left: Floats | float) -> None:
        """Note the proposals that have fired and are logged. `ids` are those of the outcome's daughters."""
        old, born = self._particles, outcome.daughters
        site = sites(self.model, old, proposed)
        known = np.full((len(site), id_columns(self.model)), NO_ID)
        known[:, :2] = np.append(old.id, NO_ID)[proposed.reactants]
        for proposal, identity, position in zip(born.proposal, ids, born.position, strict=True):
            known[proposal, 2 + np.argmax(known[proposal, 2:] == NO_ID)] = identity
            site[proposal] = position if np.isnan(site[proposal, 0]) else site[proposal]
        # What happens first in a step still comes after the row of the step before.
        times = np.broadcast_to(self._step + 1 - np.minimum(time_left, 1 - 1e-6), len(site))
        logged = outcome.fired & self.model.is_logged[proposed.channel]
        self._noted.append(Occurrences(times[logged], proposed.channel[logged], site[logged], known[logged]))

    def _by_species(self, kind: np.ndarray) -> Ints:
        """Count the particles of each species among `kind`, leaving out crowders."""
        return np.bincount(kind, minlength=self.model.n_species)[: self.model.n_species]
