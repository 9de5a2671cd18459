"""How often the two products of a reaction go on to react with each other, from the log of reactions.

For a kinase that releases a substrate with another site to phosphorylate, that share is its processivity.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import count, permutations

import numpy as np

from crowdfree.analysis.unlogged import unlogged_removal
from crowdfree.arrays import Ints
from crowdfree.engines.log import NO_ID
from crowdfree.errors import Problem
from crowdfree.model.reactions import Channel
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.scenario.schema import Scenario


def releases(model: Model) -> list[int]:
    """Return the reactions with two products that can react with each other, at once or after conversions."""
    return [index for index, channel in enumerate(model.channels) if _followed(model, channel)]


def rebinding_obstacle(scenario: Scenario, model: Model, reaction: int) -> Problem | None:
    """Return why a full log cannot say whether a reaction's products rebound, or None if it can."""
    channel = model.channels[reaction]
    names = [model.kinds.name[kind] for kind in _followed(model, channel)]
    remedy = f"To follow the products of {channel.equation}, supply and remove them by reactions instead."
    return unlogged_removal(scenario, names, remedy)


def _followed(model: Model, channel: Channel) -> set[int]:
    """Return the species through which a channel's products can pass until they react with each other."""
    pairs = {frozenset(each.reactants) for each in model.channels if len(each.reactants) == 2}
    found = set()
    for first, second in permutations(channel.products, 2):
        own, others = _conversions(model, first), _conversions(model, second)
        binding = {one for one in own if any({one, other} in pairs for other in others)}
        found |= {each for each in own if binding & _conversions(model, each)}
    return found


def _conversions(model: Model, species: int) -> set[int]:
    """Return a species and all that first-order reactions can make of it."""
    found, left = {species}, [species]
    while left:
        reactant = left.pop()
        made = {kind for each in model.channels if each.reactants == (reactant,) for kind in each.products}
        left += made - found
        found |= made
    return found


def is_fully_logged(model: Model) -> bool:
    """Return whether the log holds every reaction that a molecule can take part in."""
    return all(index in model.logged for index, channel in enumerate(model.channels) if channel.reactants)


def count_rebinding(result: Result, model: Model) -> tuple[Ints, Ints]:
    """Return each reaction's number of events, and of those after which two of its products rebound.

    They rebind if the next bimolecular reaction of each is with the other. Each is followed through its
    first-order reactions, such as a kinase's waking. A pair that is still apart at the end has not rebound.
    """
    events, rebound = np.zeros((2, len(model.channels)), np.int64)
    # For each molecule, and each event that it descends from by first-order reactions: which product it was.
    origins: dict[int, dict[tuple[int, int], int]] = {}
    nameless = _Nameless()
    is_release = np.isin(np.arange(len(model.channels)), releases(model)).tolist()
    numbers = count()
    for log in result.reaction_log_blocks():
        events += np.bincount(log.reaction, minlength=len(events))
        lines = zip(log.reaction.tolist(), log.reactants.tolist(), log.products.tolist(), strict=True)
        for reaction, reactants, products in lines:
            channel = model.channels[reaction]
            for ids, mixed_places in zip((reactants, products), channel.mixed.places, strict=True):
                for place in reversed(mixed_places):
                    del ids[place]
            taken = [origins.pop(each, {}) for each in nameless.taken(reactants, channel.reactants)]
            if len(taken) == 2:
                for origin, place in taken[0].items():
                    rebound[origin[0]] += taken[1].get(origin, place) != place
            inherited, origin = taken[0] if len(taken) == 1 else {}, (reaction, next(numbers))
            # Only the latest event of each reaction is kept, so a molecule that splits for ever stays cheap.
            if is_release[reaction]:
                inherited = {each: place for each, place in inherited.items() if each[0] != reaction}
            for place, product in enumerate(nameless.made(products, channel.products)):
                if is_release[reaction]:
                    origins[product] = inherited | {origin: place}
                elif inherited:
                    origins[product] = inherited
    return events, rebound


class _Nameless:
    """Provisional ids for the molecules that a shortcut makes and consumes at once, which have none."""

    def __init__(self) -> None:
        self._ids, self._waiting = count(NO_ID - 1, -1), defaultdict[int, deque[int]](deque)

    def made(self, ids: Iterable[int], species: Iterable[int]) -> list[int]:
        found = []
        for each, kind in zip(ids, species, strict=False):
            if each == NO_ID:
                self._waiting[kind].append(next(self._ids))
            found.append(self._waiting[kind][-1] if each == NO_ID else each)
        return found

    def taken(self, ids: Iterable[int], species: Iterable[int]) -> list[int]:
        return [
            self._waiting[kind].popleft() if each == NO_ID else each
            for each, kind in zip(ids, species, strict=False)
        ]
