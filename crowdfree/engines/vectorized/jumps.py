"""The reactions of one step in a model with locations: a Markov jump process at fixed positions.

Each trigger has a Poisson clock for every set of its reactants that is in its zone. The ticks are served
in the order of their times, which run from 0 to 1. A new molecule gets its own clocks for the rest of
the step.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.base import Tally
from crowdfree.engines.log import NO_ID, Occurrences, id_columns
from crowdfree.engines.vectorized.edits import Editor
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.vectors import random_directions, squared_length
from crowdfree.model.located_tables import Sequel, Trigger
from crowdfree.model.tables import Model, Particles
from crowdfree.physics.reaction_zones import Anchor, Zone, ZoneShape

NONE = -1  # in place of a molecule or a patch


class Tick(NamedTuple):
    """One chance to react."""

    time: float
    trigger: int
    first: int = NONE  # the indices of the reactants
    second: int = NONE
    patch: int = NONE


class JumpProcess:
    """The reactions of one step. Molecules that are used up keep their indices until it ends."""

    def __init__(
        self,
        model: Model,
        rng: np.random.Generator,
        particles: Particles,
        next_id: int,
        tally: Tally,
        check_population: Callable[[int], None],
    ) -> None:
        self._model, self._rng, self._tally, self._check_population = model, rng, tally, check_population
        self._tables, self._layout = model.locations
        self.editor = Editor(model, rng, particles, next_id)
        self._used: set[int] = set()
        self._ticks: list[Tick] = []  # a heap
        self.noted: list[Occurrences] = []

    def survivors(self) -> Particles:
        """Return the particles at the end."""
        self.editor.remove(np.array(sorted(self._used), np.int64))
        return self.editor.particles

    def run(self) -> None:
        """Serve all the ticks of the step."""
        for number, trigger in enumerate(self._tables.triggers):
            if trigger.reactants:
                self._start_clocks(number, *map(self._members, trigger.reactants), now=0.0)
            else:
                self._tick(number, np.full((3, 1), NONE), 0.0)
        while self._ticks:
            tick = heapq.heappop(self._ticks)
            if not {tick.first, tick.second} & self._used:
                self._serve(tick)

    def _members(self, species: int) -> Ints:
        return np.setdiff1d(np.flatnonzero(self.editor.particles.kind == species), list(self._used))

    def _start_clocks(self, number: int, first: Ints, second: Ints | None = None, *, now: float) -> None:
        """Find the molecules of `first`, or their pairs with those of `second`, in a trigger's zone."""
        trigger, position = self._tables.triggers[number], self.editor.particles.position
        zone, species = trigger.zone, trigger.reactants[0]
        location = self._tables.location[species]
        for patch in trigger.patches or (NONE,):
            own, partners = self._on(patch, first), None if second is None else self._on(patch, second)
            at, gap = position[own], np.zeros(len(own))
            if zone.shape in (ZoneShape.LAYER, ZoneShape.HALF_BALL):
                surface = self._layout.patches[patch]
                gap = (
                    self._layout.side(patch, location) * surface.depth(at) - self._model.kinds.radius[species]
                )
                own, at, gap = (each[gap < zone.reach] for each in (own, surface.foot(at), gap))
            if partners is None:
                pairs = [own, np.full(len(own), NONE)]
            else:
                i, j = close_pairs(
                    self._model.box,
                    at,
                    np.sqrt(zone.reach**2 - gap**2),
                    position[partners],
                    np.zeros(len(partners)),
                )
                is_clear = self._model.box.distance_squared(at[i], position[partners[j]]) >= zone.core**2
                is_new = (own[i] > partners[j]) | (len(set(trigger.reactants)) > 1)  # like pairs count once
                pairs = [own[i][is_clear & is_new], partners[j][is_clear & is_new]]
            self._tick(number, np.array([*pairs, np.full(len(pairs[0]), patch)]), now)

    def _on(self, patch: int, members: Ints) -> Ints:
        """Return those of one species' molecules that lie on a patch, or all if they are in a volume."""
        particles = self.editor.particles
        if (
            not len(members)
            or (location := self._tables.location[particles.kind[members[0]]]) not in self._layout.membranes
        ):
            return members
        return members[self._layout.patch_of(location, particles.position[members]) == patch]

    def _tick(self, number: int, clocks: Ints, now: float) -> None:
        """Draw the ticks until the step ends. `clocks` is [first, second or patch, clock]."""
        ticks = self._rng.poisson(self._tables.triggers[number].hazard * (1 - now), clocks.shape[1])
        for clock in np.repeat(clocks, ticks, axis=1).T.tolist():
            heapq.heappush(self._ticks, Tick(self._rng.uniform(now, 1), number, *clock))

    def _serve(self, tick: Tick) -> None:
        """Choose a tick's channel, and carry it out if it is in its region and its products have room."""
        model, rng, particles, trigger = (
            self._model,
            self._rng,
            self.editor.particles,
            self._tables.triggers[tick.trigger],
        )
        hazards = np.array([self._tables.sequels[each].hazard for each in trigger.channels])
        number = int(rng.choice(trigger.channels, p=hazards / hazards.sum()))
        channel, sequel = model.channels[number], self._tables.sequels[number]
        reactants = [each for each in (tick.first, tick.second) if each != NONE]
        if trigger.zone.shape in (ZoneShape.LAYER, ZoneShape.HALF_BALL):
            stretch = self._layout.patches[tick.patch].stretch(particles.position[reactants[:1]])[0]
            if rng.random() * stretch >= trigger.least_stretch:
                return
        if len(reactants) == 2 and (
            channel.reactants != trigger.reactants
            or (len(set(channel.reactants)) == 1 and rng.random() < 0.5)
        ):
            reactants.reverse()
        site, patch = self._site(trigger, tick.patch, sequel.weight, particles.position[reactants])
        if site is None or (channel.region and not model.box.is_in(channel.region, site)[0]):
            return
        used = [each for each, kept in zip(reactants, channel.kept, strict=True) if not kept]
        attempts = (
            self._places(sequel, site, patch, particles.position[reactants]) for _ in range(sequel.attempts)
        )
        places = next((each for each in attempts if each is not None), None)
        if places is None or rng.random() >= sequel.acceptance or not self._have_room(sequel, places, used):
            self._tally.blocked[number] += 1
            return
        self._tally.events[number] += 1
        self._used.update(used)
        if model.is_logged[number]:
            ids = np.full(id_columns(model), NO_ID)
            ids[: len(reactants)], ids[2 : 2 + len(places)] = (
                particles.id[reactants],
                self.editor.next_id + np.arange(len(places)),
            )
            self.noted.append(Occurrences(np.array([tick.time]), np.array([number]), site, ids[None]))
        for arrival, place in zip(sequel.arrivals, places, strict=True):
            self._add(arrival.species, place, tick.time)

    def _site(
        self, trigger: Trigger, patch: int, weight: float, parents: Floats
    ) -> tuple[Floats | None, int]:
        """Return where a reaction happens, as [1, axis], and on which patch. A source may miss its volume."""
        layout = self._layout
        if trigger.source and trigger.patches:
            site, patches = layout.on_patches(self._rng, trigger.patches, trigger.source, 1)
            return site, int(patches[0])
        if trigger.source:
            site = self._rng.uniform(*layout.span(trigger.volume, trigger.source), (1, 3))
            return site if layout.holds(trigger.volume, site)[0] else None, NONE
        site = (
            parents[-1:]
            if weight == 1
            else parents[:1] + weight * layout.box.separation(parents[:1], parents[-1:])
        )
        return site if patch == NONE else layout.patches[patch].foot(site), patch

    def _offset(self, zone: Zone, site: Floats, patch: int) -> tuple[Floats, float]:
        """Draw a vector and a gap evenly from a zone. At a membrane, the vector lies along it."""
        power = max(zone.dimensions, 1)
        length = self._rng.uniform(zone.core**power, zone.reach**power) ** (1 / power)
        if zone.shape <= ZoneShape.LAYER:
            return np.zeros((1, 3)), length
        direction = random_directions(self._rng, 1)
        along = direction if patch == NONE else self._layout.patches[patch].tangent(site, direction)
        if zone.shape == ZoneShape.DISC:
            return along * length / np.sqrt(squared_length(along)), 0.0
        return along * length, length * float(np.linalg.norm(direction - along))

    def _places(self, sequel: Sequel, site: Floats, patch: int, parents: Floats) -> list[Floats] | None:
        """Draw the place of each product, or return None if one would be outside its location."""
        layout, (offset, gap), places = self._layout, self._offset(sequel.offset, site, patch), []
        for species, anchor, share, depth in sequel.arrivals:
            location, radius = self._tables.location[species], self._model.kinds.radius[species]
            if anchor != Anchor.SITE:
                place = parents[anchor : anchor + 1]
            elif patch == NONE:
                place = site + share * offset
            else:
                surface = layout.patches[patch]
                place = surface.slide(site, share * offset)
                if side := layout.side(patch, location):
                    lift = radius + max(gap if depth is None else depth * self._rng.random(), layout.slack)
                    place = place + side * lift * surface.inward(place)
            if not layout.holds(location, place, radius)[0]:
                return None
            places.append(place)
        return places

    def _have_room(self, sequel: Sequel, places: list[Floats], used: list[int]) -> bool:
        """Return whether the products overlap neither each other nor anything that stays."""
        if not self._model.has_exclusion:
            return True
        trial = Editor(self._model, self._rng, self.editor.particles, 0)
        trial.remove(np.array([*self._used, *used], np.int64))
        for arrival, place in zip(sequel.arrivals, places, strict=True):
            if not trial.has_room(arrival.species, place)[0]:
                return False
            trial.append(arrival.species, place)
        return True

    def _add(self, species: int, place: Floats, now: float) -> None:
        """Add a new molecule, and start its clocks."""
        self.editor.append(species, place)
        self._check_population(len(self.editor.particles) - len(self._used))
        new = np.array([len(self.editor.particles) - 1])
        for number in self._tables.triggers_of[species]:
            first, *others = self._tables.triggers[number].reactants
            if first == species:
                self._start_clocks(number, new, *map(self._members, others), now=now)
            else:
                self._start_clocks(number, self._members(first), new, now=now)
