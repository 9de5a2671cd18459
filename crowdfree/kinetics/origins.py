"""Where the molecules of each species begin, and how long they last, as far as the scenario shows that."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.membrane_limits import surface_reactivities
from crowdfree.kinetics.rate_equations import net_changes, pair_constant
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import likely_count, part_of, region_volume
from crowdfree.scenario.locations import home_size, layout_of, location_of, pair_size
from crowdfree.scenario.places import UNKNOWN_COUNT, Place, places
from crowdfree.scenario.reactions import Direction, Meeting
from crowdfree.scenario.schema import Region
from crowdfree.scenario.timing import first_due

WATCHED = 0.1  # the share of a run over which the events that follow from an origin are counted
WIDEST_SPREAD = 0.2  # of the width of a location; an origin that is blurred further is none
SAMPLE = 200  # positions from one origin
# Diffusion carries at most about so many times D√A per unit of concentration to a sink of the area A. That is
# the slowest mode of a sphere whose wall absorbs.
BEST_SINK = 11.6


class Origin(NamedTuple):
    """A place where molecules are put, or where those are put from which reactions make them."""

    place: Place
    spread: float = 0.0  # the standard deviation, along one axis, by which those have moved until then
    is_put: bool = True  # by the start or an event, and not by a reaction
    release: Direction | None = None  # at a membrane, on the way from there; without a place, anywhere on it

    @property
    def is_local(self) -> bool:
        return self.place.is_local or self.release is not None


class _Step(NamedTuple):
    """A reaction or an event that makes a molecule."""

    sources: tuple[str, ...]
    region: Region | None
    release: Direction | None = None  # the reaction, if it sets the molecule free from a membrane
    wait: float | None = None  # until an event first happens


class Origins:
    """The origins and the losses of a scenario's species."""

    def __init__(self, kinetics: Kinetics, duration: float) -> None:
        self._kinetics, self._scenario = kinetics, kinetics.scenario
        self.watched = WATCHED * duration
        self.reactivities = surface_reactivities(kinetics)
        self._steps: dict[str, list[_Step]] = defaultdict(list)  # by the species that they make
        for each in (each for each in kinetics.directions if each.rate):
            kinetics.require_species(each.equation.reactants)
            for name in (name for name, change in net_changes(each).items() if change > 0):
                is_released = kinetics.patches(each) and not kinetics.is_bound(name)
                self._steps[name].append(
                    _Step(each.equation.reactants, each.table.region, each if is_released else None)
                )
        for event in self._scenario.events:
            if convert := event.convert:
                kinetics.require_species([convert.species])
                self._steps[convert.into].append(
                    _Step((convert.species,), convert.region, wait=first_due(event))
                )
        self.of, self._local_places = cache(self._find), cache(self._find_local_places)

    def _find(self, name: str) -> list[Origin]:
        """Return the places of a species, and the local ones of the molecules from which it descends."""
        species, widest = self._scenario.species, WIDEST_SPREAD * self._kinetics.width((name,))
        inherited, seen = list[Origin](), {name}
        line: list[tuple[str, float, Direction | None]] = [(name, 0.0, None)]
        for made, spread, later in line:  # the list grows as further ancestors are found
            for step in self._steps[made]:
                # What a molecule has gone into gives it back where it was, and not where its partner was put.
                if made != name and name in step.sources:
                    continue
                release, is_pinned = later or step.release, False
                for source in sorted(set(step.sources) - {made}):
                    rate = self.loss_rate(source) + 1 / self.watched or 1e-300
                    time = 1 / rate if step.wait is None else step.wait
                    wider = math.sqrt(spread**2 + species[source].diffusion * time)
                    is_pinned |= wider == spread and bool(self._local_places(source))
                    if source not in seen and wider < widest:
                        seen.add(source)
                        line.append((source, wider, release))
                        inherited += [
                            Origin(each, wider, step.wait is not None, release)
                            for each in self._local_places(source)
                        ]
                if (step.region or step.release) and not is_pinned:
                    inherited.append(Origin(Place(UNKNOWN_COUNT, step.region), spread, False, release))
        # What reactions supply may well outnumber the molecules of the start.
        return [*map(Origin, places(self._scenario, name))] + [
            each._replace(place=each.place._replace(count_=max(each.place.count_, species[name].count)))
            for each in inherited
        ]

    def sample(self, name: str, origin: Origin) -> Floats:
        """Return positions from a local origin of a species, or none if it lies outside its location."""
        scenario, rng, species = self._scenario, np.random.default_rng(0), self._scenario.species[name]
        (_, region, positions), spread, _, release = origin
        layout, at = layout_of(scenario), np.empty((0, 3))
        if positions:
            at = np.array(positions[:: len(positions) // SAMPLE + 1])
            at = at.repeat(SAMPLE // len(at) or 1, axis=0) if spread else at
        elif release:
            part, patches = (
                part_of(region or release.table.region, scenario.box),
                self._kinetics.patches(release),
            )
            at = layout.on_patches(rng, patches, part, SAMPLE)[0] if layout.area(patches, part) else at
        elif home_size(scenario, name, region):
            part = part_of(region, scenario.box)
            at = layout.uniform(rng, location_of(scenario, species), part, species.radius, SAMPLE)
        return at + rng.normal(0, spread, at.shape) if spread else at

    def samples(self, name: str, least_share: float) -> Iterator[tuple[Origin, float, Floats]]:
        """Yield each local origin of a species that has over this share of it, with its share and sample."""
        total = sum(each.place.count_ for each in self.of(name))
        for origin in (each for each in self.of(name) if each.is_local):
            if (share := origin.place.count_ / total) > least_share and len(at := self.sample(name, origin)):
                yield origin, share, at

    def _find_local_places(self, name: str) -> list[Place]:
        own = self._scenario.species[name]  # an event may have converted all that started there
        start = [Place(0, own.region, own.positions)] * (not own.count)
        local = [each for each in (*start, *places(self._scenario, name)) if each.is_local]
        if not local and (sites := find_sites(self._scenario, name)) is not None:
            local = [Place(0, None, tuple(map(tuple, sites[:UNKNOWN_COUNT].tolist())))]
        return [each._replace(count_=max(each.count_, UNKNOWN_COUNT)) for each in local]

    def loss_rate(self, name: str) -> float:
        """Return a generous estimate of the rate at which a molecule is used up, once it has mixed."""
        return self._kinetics.decay_rate(name) + self._other_losses[name]

    @cached_property
    def _other_losses(self) -> dict[str, float]:
        """By species, the rate of its loss to partners, to surfaces and to the regions of clamps."""
        kinetics, scenario, rates = self._kinetics, self._scenario, defaultdict[str, float](float)
        for each in kinetics.directions:
            if len(pair := each.equation.reactants) == 2 and each.rate:
                for name, partner in (pair, pair[::-1]):
                    is_ligand = kinetics.meeting(each) == Meeting.AT_SITE and not kinetics.is_bound(name)
                    if name not in each.kept and not is_ligand:
                        density = likely_count(scenario, partner) / pair_size(scenario, pair)
                        rates[name] += pair_constant(scenario, each, 0.0) * density
        sinks = [
            (name, reactivity, layout_of(scenario).area(patches, part))
            for (name, patches), by_part in self.reactivities.items()
            for part, reactivity in by_part.items()
        ]
        for clamp in (each for each in scenario.clamps if each.region):
            sinks.append((clamp.species, 1e100, region_volume(clamp.region, scenario.box) ** (2 / 3)))
        for name, reactivity, area in sinks:
            kinetics.require_species([name])
            supplied = BEST_SINK * scenario.species[name].diffusion * math.sqrt(area)
            rates[name] += min(reactivity * area, supplied) / home_size(scenario, name)
        return rates
