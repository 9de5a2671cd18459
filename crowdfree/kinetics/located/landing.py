"""Where a reaction happens in a scenario with locations, and where its products land.

Each event draws one random *offset* from a zone: a vector, which lies along the membrane if there is one,
and a gap from that membrane. A reversible reaction draws it from the zone in which its products react.
"""

from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from crowdfree.errors import Problem
from crowdfree.kinetics.located.encounters import UnrealisableError
from crowdfree.kinetics.located.hazards import Hazards
from crowdfree.kinetics.products import differences, kept_reactants
from crowdfree.physics.reaction_zones import Anchor, Zone, ZoneShape
from crowdfree.scenario.reactions import Direction, side

APART = 1 + 1e-6  # on a distance that products must not be within


class Landing(NamedTuple):
    """One new product."""

    species: str
    anchor: Anchor = Anchor.SITE
    share: float = 0.0  # of the offset, by which it lies from the site
    depth: float | None = None  # of a layer in which it lands evenly, in place of the offset's gap


def site_weight(kinetics: Hazards, direction: Direction) -> float:
    """Return where a pair reacts, from 0 at its first reactant to 1 at its second.

    That is at the one on a membrane, at a catalyst, or at the centre of friction. An exchange is half-way.
    """
    names, kept, made = (
        direction.equation.reactants,
        kept_reactants(direction),
        len(direction.equation.products),
    )
    if len(names) < 2:
        return 0.0
    if kinetics.meeting_of[direction].shape == ZoneShape.HALF_BALL:
        return float(kinetics.is_on_membrane(names[1]))
    if any(kept) or made > 2:
        return float(kept == (False, True))
    first, second = map(kinetics.diffusion, names)
    return first / (first + second) if first + second and len(_in_place(kinetics, direction)) != 2 else 0.5


def find_landings(kinetics: Hazards, direction: Direction) -> tuple[Zone, list[Landing]]:
    """Return the zone from which a reaction draws its offset, and where each new product lands."""
    reactants, kept, made = direction.equation.reactants, kept_reactants(direction), _made(direction)
    landings = [Landing(name, Anchor(place)) for place, name in _in_place(kinetics, direction).items()]
    for landing in landings:
        made.remove(landing.species)
    if not made:
        return Zone(), landings
    if reverse := kinetics.reverse(direction):
        zone, weight, names = (
            kinetics.zone[kinetics.meeting_of[reverse]],
            site_weight(kinetics, reverse),
            reverse.equation.reactants,
        )
        if any(
            kinetics.meeting_of[direction].site.patches and not kinetics.is_on_membrane(name)
            for name in direction.kept
        ):
            fault = "A molecule of a volume cannot be kept while a membrane gains or loses one, and back."
            raise UnrealisableError(
                Problem(f"{direction.path}.equation", fault, "Go through a complex on the membrane.")
            )
        staying = [*direction.kept, *(landing.species for landing in landings)]
        for place in sorted(range(len(names)), key=lambda each: abs(each - weight)):
            if names[place] in staying:
                staying.remove(names[place])
            else:
                landings.append(Landing(names[place], share=place - weight))
        return zone, landings

    # Otherwise the products are lined up, from a molecule at the site or about their centre of friction.
    there = {place: name for place, name in enumerate(reactants) if kept[place]} | _in_place(
        kinetics, direction
    )
    first = [name for place, name in there.items() if place == site_weight(kinetics, direction)]
    diffusion = np.array([kinetics.diffusion(name) for name in made])
    shares = np.arange(len(made)) + float(len(first))
    if not first:
        shares -= np.average(shares, weights=1 / diffusion if diffusion.all() else diffusion == 0)
    site = kinetics.meeting_of[direction].site
    spacing = max(
        [
            direction.table.unbinding_distance or 0.0,
            *(_clear_of(kinetics, *pair) for pair in combinations(first + made, 2)),
        ]
    )
    landings += [
        Landing(name, Anchor.SITE, share, kinetics.release_depth(name))
        for name, share in zip(made, shares.tolist(), strict=True)
    ]
    return Zone(ZoneShape.DISC if site.patches else ZoneShape.BALL, spacing, spacing), landings


def _made(direction: Direction) -> list[str]:
    made = list(direction.equation.products)
    for name in direction.kept:
        made.remove(name)
    return made


def _in_place(kinetics: Hazards, direction: Direction) -> dict[int, str]:
    """Return, by the place of a reactant that is used up, the product that takes exactly that place.

    That is the most like it in its location, if one molecule becomes one, or two become two or more.
    """
    reactants, made, shape = (
        direction.equation.reactants,
        _made(direction),
        kinetics.meeting_of[direction].shape,
    )
    vacant = [place for place, kept in enumerate(kept_reactants(direction)) if not kept]
    if shape == ZoneShape.HALF_BALL:
        vacant = [place for place in vacant if kinetics.is_on_membrane(reactants[place])]
        if (
            (reverse := kinetics.reverse(direction))
            and kinetics.meeting_of[reverse].shape == ZoneShape.DISC
            and not direction.kept
        ):
            return {}
    products = len(direction.equation.products)
    if shape == ZoneShape.LAYER or not reactants or (products != 1 if len(reactants) == 1 else products < 2):
        return {}
    species = kinetics.scenario.species
    fitting = [
        choice
        for choice in dict.fromkeys(permutations(made, len(vacant)))
        if all(
            kinetics.location(reactants[place]) == kinetics.location(name)
            for place, name in zip(vacant, choice, strict=True)
        )
    ]

    def unlikeness(choice: tuple[str, ...]) -> tuple[int, float, float]:
        return differences(
            [(species[reactants[place]], species[name]) for place, name in zip(vacant, choice, strict=True)]
        )

    return dict(zip(vacant, min(fitting, key=unlikeness), strict=True)) if fitting else {}


def _clear_of(kinetics: Hazards, first: str, second: str) -> float:
    """Return the distance at which two products neither overlap nor can react before they have moved."""
    distance = (kinetics.radius(first) + kinetics.radius(second)) * (
        kinetics.location(first) == kinetics.location(second)
    )
    reaches = [
        kinetics.zone[each].reach
        for (pair, _), each in kinetics.meetings.items()
        if pair == side((first, second))
    ]
    return (
        max([distance, *reaches])
        * APART
        * (1.01 if kinetics.is_on_membrane(first) or kinetics.is_on_membrane(second) else 1)
    )
