"""Where a reaction puts its products. docs/method.md states the rules in words.

The places depend on the molecules' radii and diffusion coefficients. The order in which an equation is
written decides only between molecules that are alike in both.
"""

import math
from collections import Counter
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from crowdfree.scenario.reactions import ROUNDING, Direction
from crowdfree.scenario.schema import Scenario, Species


class ProductPlace(NamedTuple):
    """One product, and where it is after the reaction.

    With the reactants at a and b, that is a + weight (b − a) + offset × direction. The direction is a unit
    vector from b to a, or a random one if there is a single reactant. `model.reactions.Daughter` says what
    becomes of this at a membrane.
    """

    species: str
    weight: float = 0.0
    offset: float = 0.0
    is_new: bool = True  # False for a reactant that is kept, and stays as it is
    depth: float = 0.0  # of the layer into which a membrane releases it

    def coordinate(self, separation: float) -> float:
        """Return its place on the line on which the first reactant is at 0 and the second at `separation`."""
        return self.weight * separation - self.offset


def kept_reactants(direction: Direction) -> tuple[bool, ...]:
    """Return for each reactant whether it is a product too. Of two like molecules, the first is kept."""
    left, kept = Counter(direction.kept), []
    for name in direction.equation.reactants:
        kept.append(left[name] > 0)
        left[name] -= 1
    return tuple(kept)


def place_products(scenario: Scenario, direction: Direction, spacing: float) -> list[ProductPlace]:
    """Return the place of each product.

    Products that have no reactant's place to take are lined up `spacing` apart, or in contact if that is
    more.
    """
    reactants, products = direction.equation.reactants, direction.equation.products
    made = list(products)
    for name in direction.kept:
        made.remove(name)
    if not reactants or not products:
        return [ProductPlace(name) for name in products]
    if len(reactants) == 1:
        return line_up(scenario, list(direction.kept), made, spacing)
    if len(products) > 1:
        return _exchange(scenario, direction, made, spacing)
    if direction.kept:
        return [ProductPlace(products[0], float(kept_reactants(direction).index(True)), is_new=False)]
    # Two reactants merge at their centre of friction, so at the place of one that cannot move.
    first, second = (scenario.species[name].diffusion for name in reactants)
    return [ProductPlace(products[0], first / (first + second) if first + second else 0.5)]


def line_up(scenario: Scenario, kept: list[str], made: list[str], spacing: float) -> list[ProductPlace]:
    """Line up the products of one reactant: from it if it is kept, or about their centre of friction."""
    row = kept + made
    if len(row) > 2:  # a row of two is the same from either end
        row = kept + _bulkiest_first(scenario, made)
    offsets = row_offsets(scenario, row, spacing)
    if not kept:
        diffusion = np.array([scenario.species[name].diffusion for name in row])
        offsets -= np.average(offsets, weights=1 / diffusion if diffusion.all() else diffusion == 0)
    return [
        ProductPlace(name, 0.0, offset, is_new=place >= len(kept))
        for place, (name, offset) in enumerate(zip(row, offsets.tolist(), strict=True))
    ]


def _exchange(
    scenario: Scenario, direction: Direction, made: list[str], spacing: float
) -> list[ProductPlace]:
    """Give each reactant that is used up the product that is most like it, and line up any others.

    The row starts at the smaller or more mobile of the two, and leads away from the other. If both are kept,
    it starts at the other, as a transcript does at its gene: a long step lets the two react from far apart.
    """
    species, reactants, kept = scenario.species, direction.equation.reactants, kept_reactants(direction)
    vacant = [place for place in (0, 1) if not kept[place]]

    def unlikeness(choice: tuple[int, ...]) -> tuple[object, ...]:
        pairs = [(species[reactants[p]], species[made[c]]) for p, c in zip(vacant, choice, strict=True)]
        return (*_differences(pairs), sorted(_bulk(product) for _, product in pairs))

    chosen = min(permutations(range(len(made)), len(vacant)), key=unlikeness)
    occupants = list(reactants)
    for place, choice in zip(vacant, chosen, strict=True):
        occupants[place] = made[choice]
    places = [
        ProductPlace(name, float(place), is_new=not kept[place]) for place, name in enumerate(occupants)
    ]

    others = _bulkiest_first(scenario, [name for index, name in enumerate(made) if index not in chosen])
    start = (min if vacant else max)((0, 1), key=lambda place: _bulk(species[occupants[place]]))
    offsets = row_offsets(scenario, [occupants[start], *others], spacing)[1:] * (-1 if start else 1)
    return places + [
        ProductPlace(name, float(start), offset)
        for name, offset in zip(others, offsets.tolist(), strict=True)
    ]


def _differences(pairs: list[tuple[Species, Species]]) -> tuple[int, float, float]:
    """Return how much molecules differ from those that replace them, the weightiest difference first.

    That is whether they can move at all, then their radius, and then their diffusion coefficient.
    """
    mobile = [(old.diffusion, new.diffusion) for old, new in pairs if old.diffusion and new.diffusion]
    return (
        sum(bool(old.diffusion) != bool(new.diffusion) for old, new in pairs),
        sum((new.radius - old.radius) ** 2 for old, new in pairs),
        sum(math.log(new / old) ** 2 for old, new in mobile),
    )


def _bulk(species: Species) -> tuple[float, float]:
    """Return a key that is greater for a larger molecule and, at equal size, for a slower one."""
    return species.radius, -species.diffusion


def _bulkiest_first(scenario: Scenario, names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: _bulk(scenario.species[name]), reverse=True)


def row_offsets(scenario: Scenario, row: list[str], spacing: float) -> np.ndarray:
    """Return the distance of each molecule in a row from the first."""
    radii = [scenario.species[name].radius for name in row]
    return np.cumsum([0.0, *(max(spacing, (a + b) * (1 + ROUNDING)) for a, b in pairwise(radii))])
