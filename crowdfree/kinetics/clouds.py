"""The short-lived species whose place matters, so that a step must be short beside their lifetime.

A molecule moves once in a step, and not between the events within it. One that lives for less than a step is
therefore seen, and leaves its products, where it was born or else a whole step away. Its true *cloud* about
its source has the width √(D/γ), with γ its rate of decay. A kinase that only wakes up has no cloud that
matters.
"""

import math
from collections import Counter, defaultdict

from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.scenario.locations import home_width
from crowdfree.scenario.places import places
from crowdfree.scenario.reactions import Direction

# Of the shortest side: a cloud from this width on is a gradient that a profile would show.
VISIBLE_WIDTH = 0.02
MOST_DECAY = 0.01  # the share of such a species that may decay in a step, as with one trial a step


def clouds(kinetics: Kinetics, medium: RoughMedium) -> dict[str, float]:
    """Return the decay rate γ of each mobile species whose cloud matters.

    It is *placed* if it is put in a part of the box, and *released* if a reaction leaves it beside another
    molecule. Either passes on to the products of molecules that do not cross the box before they react.

    - A placed cloud matters if it is visible, if it leaves an immobile product, or if it reacts with a
      partner that is placed too.
    - A released cloud matters if it reacts with another, or with itself.
    """
    species, box = kinetics.scenario.species, kinetics.scenario.box.size
    rate = {name: lasting_decay_rate(kinetics, medium, name) for name in species}
    width = {
        name: math.sqrt(medium.diffusion(name) / rate[name]) if rate[name] else math.inf for name in species
    }
    stays_near = {name for name in species if width[name] < max(box) or not medium.diffusion(name)}

    at_start = [name for name in species if any(place.is_local for place in places(kinetics.scenario, name))]
    placed = _with_products(kinetics.directions, at_start, stays_near | set(at_start))
    splits = [
        each for each in kinetics.directions if each.equation.reactants and len(each.equation.products) > 1
    ]
    set_free = [name for each in splits for name in _made(each)]
    changes = [each for each in kinetics.directions if len(each.equation.reactants) == 1]
    released = _with_products(changes, set_free, stays_near) & stays_near

    def matters(name: str) -> bool:
        partners = set(kinetics.partners_of[name])
        if name in released and any(medium.diffusion(partner) for partner in partners & released):
            return True
        is_recorded = (
            not all(map(medium.diffusion, kinetics.descendants(name))) and width[name] > species[name].radius
        )
        return name in placed and (
            width[name] >= VISIBLE_WIDTH * home_width(kinetics.scenario, species[name])
            or is_recorded
            or bool(partners & placed)
        )

    return {name: rate[name] for name in species if rate[name] and medium.diffusion(name) and matters(name)}


def _made(direction: Direction) -> list[str]:
    return list(Counter(direction.equation.products) - Counter(direction.kept))


def _with_products(directions: list[Direction], names: list[str], passing: set[str]) -> set[str]:
    """Return `names` and all that `directions` make from them, by way of the species in `passing`."""
    by_reactant, found, line = defaultdict[str, list[Direction]](list), set(names), list(names)
    for direction in directions:
        for name in direction.equation.reactants:
            by_reactant[name].append(direction)
    for name in line:  # the list grows as further ones are found
        for direction in by_reactant.pop(name, ()) if name in passing else ():
            line += (new := set(_made(direction)) - found)
            found |= new
    return found


def lasting_decay_rate(kinetics: Kinetics, medium: RoughMedium, name: str) -> float:
    """Return how fast a species decays, not counting reversible changes that leave it as mobile as it was.

    A decay that is confined to a region has limits of its own, in `experiment_limits`.
    """

    def is_flicker(direction: Direction) -> bool:
        made = direction.equation.products
        is_as_mobile = len(made) == 1 and math.isclose(
            medium.diffusion(made[0]), medium.diffusion(name), rel_tol=0.1
        )
        return is_as_mobile and bool(kinetics.undoing(direction))

    return sum(
        each.rate
        for each in kinetics.competing.get((name,), [])
        if each.depletes and not (is_flicker(each) or each.table.region)
    )
