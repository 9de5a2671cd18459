"""Group the species of a large network, so that a step costs what its molecules cost.

A kernel moves the molecules of a *family* in one loop, and searches one grid for each two families that
react. In a small network each species is a family of its own. Families change no result, only the order in
which random numbers are used.
"""

import math
from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.geometry.patches import SHORT_SLIDE, Hull
from crowdfree.model.tables import Model

NO_FAMILY = -1  # of a well-mixed species
MOST_FAMILIES = 24  # beyond which species are grouped, and then grouped more coarsely
MOST_ALONE = 10  # the species of a large network that are families of their own, besides clamped ones
MANY_PARTNERS, MANY_MOLECULES = 8, 1000  # from either on, a species gains by being alone
REACH_RATIO = 4  # by which the reaction distances in a family may differ


def find_families(model: Model) -> Ints:
    """Return the family of each species. They are numbered in the order of their first members."""
    members = [species for species in range(model.n_species) if species not in model.mixed]
    keys: list[Hashable] = list(members)
    if len(members) > MOST_FAMILIES:
        partners, reach = _partners(model)
        alone = _alone(model, members, partners)
        for by_partner in (True, False):
            keys = [
                each
                if each in alone
                else (
                    _way_of_moving(model, each),
                    reach[each] and math.floor(math.log(reach[each], REACH_RATIO)),
                    bool(partners[each] - alone),
                    frozenset(partners[each] & alone) if by_partner else bool(partners[each]),
                )
                for each in members
            ]
            if len(set(keys)) <= MOST_FAMILIES:
                break
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    families = np.full(model.n_species, NO_FAMILY)
    families[members] = [numbers[key] for key in keys]
    return families


# By two families: two of their species, the longest reach of any two, and the highest probability.
Reaches = dict[tuple[int, int], tuple[tuple[int, ...], float, float]]


def find_reaches(model: Model, family: Ints) -> Reaches:
    """Return the pairs of families that react by distance, given the family of each species."""
    found: Reaches = {}
    for species, group in model.competing.items():
        if len(species) == 2 and (distance := max(model.outcomes[each].distance for each in group)):
            distance += model.kinds.radius[max(species, key=model.dimensions)] * model.is_site_pair(species)
            first, second = sorted(species, key=lambda each: family[each])
            _, longest, highest = found.get(key := (int(family[first]), int(family[second])), ((), 0, 0))
            probability = sum(model.outcomes[each].probability for each in group)
            found[key] = (first, second), max(distance, longest), max(probability, highest)
    return found


def _partners(model: Model) -> tuple[dict[int, set[int]], dict[int, float]]:
    """Return, by species, those with which it reacts within a distance, and the longest such distance."""
    partners, reach = defaultdict[int, set[int]](set), defaultdict[int, float](float)
    for pair, distance, _ in find_reaches(model, np.arange(model.n_species)).values():
        for one, other in (pair, pair[::-1]):
            partners[one].add(other)
            reach[one] = max(reach[one], distance)
    return partners, reach


def _alone(model: Model, members: list[int], partners: dict[int, set[int]]) -> set[int]:
    """Return the species that are clamped, react with many others, or are abundant."""
    weight = {
        each: max(len(partners[each]) / MANY_PARTNERS, model.kinds.start_count[each] / MANY_MOLECULES)
        for each in members
    }
    heaviest = sorted(members, key=lambda each: -weight[each])[:MOST_ALONE]
    return {each for each in heaviest if weight[each] >= 1} | {clamp.species for clamp in model.clamps}


def _way_of_moving(model: Model, species: int) -> Hashable:
    """Return a species' location, whether and when it moves, and whether its moves along a hull are short."""
    location, step = int(model.kinds.location[species]), model.kinds.step[species]
    hull = model.layout.hull_of(location) if location in model.layout.membranes else None
    return (
        location,
        bool(step > 0),
        bool(isinstance(hull, Hull) and step < SHORT_SLIDE * hull.radius),
        model.paces.get(species),
        model.kinds.passes.get(species),
    )
