"""What crowding does to the reactions of well-mixed species, as effects on those of the reduced scenario.

A well-mixed species has the constants and the share of each medium that its particles would have.
"""

import math
from dataclasses import replace

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.effects import Effects, ReactionEffect, find_effects
from crowdfree.calibration.media import Media
from crowdfree.calibration.probe_cache import ProbeCache
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.walls import OpenShares
from crowdfree.scenario.amounts import is_finite_size, part_of
from crowdfree.scenario.enzymes import with_complexes
from crowdfree.scenario.locations import layout_of, locations_of
from crowdfree.scenario.reactions import Direction

SURFACE_SAMPLE = 20_000  # points, by which a surface is shared among the media


def effects_with_laws(
    continuum: ContinuumKinetics,
    media: Media,
    probe_cache: ProbeCache | None,
    drag: list[float] | None = None,
) -> list[Effects]:
    """Do as `find_effects` does. An enzyme's law gets the effects on the complex that it stands for."""
    scenario = continuum.scenario
    if (whole := with_complexes(scenario, for_mixed_too=True)) is scenario:
        return find_effects(continuum, media, probe_cache, drag)
    drag = drag and drag + [1.0] * (len(whole.species) - len(drag))
    found = []
    for effects in find_effects(ContinuumKinetics(whole, continuum.dt), media, probe_cache, drag):
        turnovers = iter(effects.reactions[len(continuum.directions) :])
        reactions = [
            replace(effect, turnover=next(turnovers).factor) if direction.table.Km else effect
            for direction, effect in zip(continuum.directions, effects.reactions, strict=False)
        ]
        found.append(Effects(effects.species[: len(scenario.species)], reactions, effects.pairs))
    return found


def reduced_effects(
    whole: ContinuumKinetics, particles: ContinuumKinetics, media: Media, by_place: list[Effects]
) -> list[Effects]:
    """Return the effects on the reduced scenario of `particles`, given those on the `whole` one."""
    if particles is whole:
        return by_place
    reducer = _Reducer(whole, particles, media, by_place)
    columns = list(map(reducer.effects, range(len(whole.directions))))
    return [
        replace(each, reactions=[column[place] for column in columns]) for place, each in enumerate(by_place)
    ]


class _Reducer:
    """Works out the effects on one reduced reaction at a time. Arrays are by place."""

    def __init__(
        self, whole: ContinuumKinetics, particles: ContinuumKinetics, media: Media, by_place: list[Effects]
    ) -> None:
        self._whole, self._particles, self._media, self._by_place = whole, particles, media, by_place
        self._scenario, self._layout = whole.scenario, layout_of(whole.scenario)
        self._walls = [OpenShares(each.scenario, each.directions) for each in (whole, particles)]
        self._insertion = np.exp([[each.log_insertion for each in effects.species] for effects in by_place]).T
        self._shares: dict[object, Floats] = {}

    def effects(self, index: int) -> list[ReactionEffect]:
        stated, direction = self._whole.directions[index], self._particles.directions[index]
        effects = [each.reactions[index] for each in self._by_place]
        if not direction.reduction:
            return effects
        is_mass_action = self._whole.involves_discs(stated) and not self._particles.involves_discs(direction)
        factor = np.array([each.room if is_mass_action else each.factor for each in effects])
        taken = [name for name in stated.equation.reactants if self._scenario.species[name].well_mixed]
        for name in taken:
            factor *= self._relative_density(name)
        if is_finite_size(self._scenario) and stated.equation.reactants:
            factor *= self._walls[0].effect_of_radii(stated) / self._walls[1].effect_of_radii(direction)
        weights, saturation = self._share_of_reaction(stated), 1.0
        if stated.table.Km and direction.rate:  # the enzymes saturate at their mean turnover
            enzymes = weights * self._relative_density(stated.kept[0])
            saturation = float(enzymes @ [each.turnover for each in effects] / (enzymes @ factor))
        room = np.array([each.room for each in effects])
        if not direction.equation.reactants:  # a run refuses only the births from nothing that find no room
            born = [] if taken else direction.equation.products
            room = np.prod([np.ones(len(effects)), *(self._of_species(name) for name in born)], axis=0)
            factor = factor if direction.equation.products else np.full(len(effects), weights @ factor)
        keeps_pair = len(direction.equation.reactants) == len(stated.equation.reactants)
        return [
            replace(
                each,
                factor=float(own),
                room=float(space),
                distance=each.distance * keeps_pair,
                saturation=saturation,
            )
            for each, own, space in zip(effects, factor, room, strict=True)
        ]

    def _of_species(self, name: str) -> Floats:
        return self._insertion[self._whole.numbers[name]]

    def _relative_density(self, name: str) -> Floats:
        """Return the density of a species in each place, over its mean."""
        share = self._share_of_location(locations_of(self._scenario, [name])[0], None)
        return self._of_species(name) / (share @ self._of_species(name) or math.inf)

    def _share_of_location(self, location: int, direction: Direction | None) -> Floats:
        region = direction.table.region if direction else None
        if len(self._by_place) == 1:
            return np.ones(1)
        if (location, region) not in self._shares:
            part = part_of(region, self._scenario.box) if region else None
            self._shares[location, region] = self._by_places(
                self._layout.zone_measures(self._media.zones, location, within=part)
            )
        return self._shares[location, region]

    def _share_of_reaction(self, direction: Direction) -> Floats:
        """Return the share of each place in the volume or on the surface where a reaction happens."""
        names = direction.equation.reactants + direction.equation.products
        if len(self._by_place) == 1 or not (patches := self._whole.patches(direction)):
            return self._share_of_location(locations_of(self._scenario, names)[0], direction)
        if (key := (patches, direction.table.region)) not in self._shares:
            part, zones, box = (
                part_of(direction.table.region, self._scenario.box),
                self._media.zones,
                self._layout.box,
            )
            at = self._layout.on_patches(np.random.default_rng(0), patches, part, SURFACE_SAMPLE)[0]
            self._shares[key] = self._by_places(
                np.bincount(zones.index(box, at), box.is_in(part, at), len(zones)).astype(float)
            )
        return self._shares[key]

    def _by_places(self, by_zone: Floats) -> Floats:
        sums = np.bincount(self._media.place_of_zone, by_zone, len(self._by_place))
        return sums / (sums.sum() or 1)
