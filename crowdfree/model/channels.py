"""Each reaction's probability, and where it puts its products. docs/method.md states the rules in words."""

import numpy as np

from crowdfree.kinetics.conversion import Kinetics
from crowdfree.model.tables import Channel, Daughter
from crowdfree.scenario.reactions import Direction
from crowdfree.scenario.schema import Scenario


def build_channels(kinetics: Kinetics) -> tuple[Channel, ...]:
    """Return a channel for each direction of each reaction, with the probability that `kinetics` gives."""
    return tuple(_channel(kinetics.scenario, direction, kinetics) for direction in kinetics.directions)


def _channel(scenario: Scenario, direction: Direction, kinetics: Kinetics) -> Channel:
    index = list(scenario.species).index
    reactants, row = direction.equation.reactants, direction.products_by_place
    kept = [name in direction.kept for name in reactants]
    if len(direction.kept) == 1 and all(kept) and len(kept) == 2:  # only one of two like molecules
        kept[1] = False
    stays = kept if len(row) > 1 else [any(kept)]

    daughters = []
    for place, (weight, offset) in enumerate(_places(scenario, direction, kinetics.gaps(direction))):
        if place < len(stays) and stays[place]:
            continue
        in_place = bool(reactants) and offset == 0 and weight in (0, 1)
        radius = scenario.species[row[place]].radius
        fits = in_place and radius <= scenario.species[reactants[int(weight)]].radius
        daughters.append(Daughter(index(row[place]), weight, offset, always_legal=fits))

    probability = kinetics.probability(direction)
    return Channel(
        equation=str(direction.equation),
        reactants=tuple(map(index, reactants)),
        kept=tuple(kept),
        daughters=tuple(daughters),
        probability=min(probability, 1.0) if reactants else probability,
        distance=kinetics.distance(direction),
    )


def _places(scenario: Scenario, direction: Direction, gaps: list[float]) -> list[tuple[float, float]]:
    """Return the weight and the offset (see `Daughter`) of each product in `direction.products_by_place`.

    Two reactants merge at their centre of friction, and the products of a split lie about theirs, so an
    immobile molecule stays where it is. `gaps` are the distances between products that are lined up.
    """
    reactants, row, chain = (
        direction.equation.reactants,
        direction.products_by_place,
        direction.spaced_products,
    )
    if len(reactants) == 2 and len(row) == 1:
        first, second = (scenario.species[name].diffusion for name in reactants)
        return [(first / (first + second) if first + second else 0.5, 0.0)]
    if not chain:
        return [(float(place if reactants else 0), 0.0) for place in range(len(row))]

    offsets = np.cumsum([0.0, *gaps])
    if len(reactants) == 2:
        return [(0.0, 0.0), (1.0, 0.0), *((0.0, float(offset)) for offset in offsets[1:])]
    if not direction.kept:
        diffusion = np.array([scenario.species[name].diffusion for name in chain])
        friction = 1 / diffusion if diffusion.all() else diffusion == 0
        offsets -= np.average(offsets, weights=friction)
    return [(0.0, float(offset)) for offset in offsets]
