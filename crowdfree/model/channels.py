"""Each reaction as a channel: its probability, its daughters and its shortcuts, by species number."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.born_together import as_one_event
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.kinetics.products import kept_reactants
from crowdfree.model.reactions import ATTEMPTS, Channel, Daughter, HillFactor, MixedPart, Placing, Shortcut
from crowdfree.scenario.amounts import part_of
from crowdfree.scenario.reactions import Direction, Meeting


def build_channels(kinetics: Kinetics) -> tuple[Channel, ...]:
    """Return a channel for each direction of each reaction, with the probability that `kinetics` gives."""
    return tuple(_channel(kinetics, direction) for direction in kinetics.directions)


def _channel(kinetics: Kinetics, direction: Direction) -> Channel:
    shortcuts = kinetics.shortcuts(direction) if isinstance(kinetics, CorrectedKinetics) else {}
    number, scale = kinetics.numbers.__getitem__, direction.reduction.scale if direction.reduction else 1.0
    return Channel(
        equation=str(direction.equation),
        reactants=tuple(map(number, direction.equation.reactants)),
        kept=kept_reactants(direction),
        daughters=_daughters(kinetics, direction),
        probability=kinetics.probability(direction) / scale,
        distance=kinetics.distance(direction),
        repeats=kinetics.repeats(direction),
        shortcuts=tuple(
            _shortcut(kinetics, direction, sequels, share) for sequels, share in shortcuts.items()
        ),
        products=tuple(map(number, direction.equation.products)),
        region=part_of(direction.table.region, kinetics.scenario.box) if direction.table.region else None,
        patches=kinetics.patches(direction),
        is_in_layer=kinetics.meeting(direction) == Meeting.AT_SURFACE,
        placing=_placing(kinetics, direction),
        mixed=_mixed_part(kinetics, direction),
    )


def _mixed_part(kinetics: Kinetics, direction: Direction) -> MixedPart:
    if not direction.reduction:
        return MixedPart()
    species, number, stated = kinetics.scenario.species, kinetics.numbers, direction.stated
    left, right = (
        {place: number[name] for place, name in enumerate(names) if species[name].well_mixed}
        for names in (stated.reactants, stated.products)
    )
    factors = tuple(HillFactor(number[name], *shape) for name, *shape in direction.reduction.factors)
    return MixedPart(tuple(left.values()), tuple(right.values()), factors, (tuple(left), tuple(right)))


def _placing(kinetics: Kinetics, direction: Direction, sequels: tuple[Direction, ...] = ()) -> Placing:
    """Return how a reaction places its daughters. A second attempt would break detailed balance."""
    may_retry = kinetics.patches(direction) and not kinetics.inverses(direction)
    across = [each for each in (direction, *sequels) if kinetics.released_at(each) != kinetics.patches(each)]
    patches = kinetics.released_at(across[-1]) if across else ()
    return Placing(
        kinetics.site(direction), kinetics.spread(direction), ATTEMPTS if may_retry else 1, patches
    )


def _daughters(kinetics: Kinetics, direction: Direction) -> tuple[Daughter, ...]:
    species, reactants = kinetics.scenario.species, direction.equation.reactants
    daughters = []
    used_up = [name for name, kept in zip(reactants, kept_reactants(direction), strict=True) if not kept]
    for name, weight, offset, is_new, depth in kinetics.products(direction):
        if is_new:
            parents = used_up if depth else reactants[int(weight) :][: weight in (0, 1)]
            fits = offset == 0 and any(
                species[name].radius <= species[each].radius
                and species[name].location == species[each].location
                for each in parents
            )
            fits |= not reactants and bool(direction.stated.reactants)  # the constant allows for its room
            daughters.append(Daughter(kinetics.numbers[name], weight, offset, fits, depth))
    return tuple(daughters)


def _shortcut(
    kinetics: Kinetics, direction: Direction, sequels: tuple[Direction, ...], share: float
) -> Shortcut:
    whole = as_one_event(direction, sequels)
    numbers = tuple(kinetics.places[each] for each in sequels)
    return Shortcut(
        share, numbers, kept_reactants(whole), _daughters(kinetics, whole), _placing(kinetics, whole, sequels)
    )


def proposed_channels(by_place: Sequence[Sequence[Channel]], main: int) -> tuple[tuple[Channel, ...], Floats]:
    """Return the channels that a run proposes, and the share [place, outcome] of each that goes ahead.

    A place is a medium, a locality, or both. Each outcome is proposed with its highest probability in any
    place. Products land as they do in the `main` one.
    """
    channels, plain_columns = [], []
    shortcut_columns: list[Floats] = []
    for versions in zip(*by_place, strict=True):  # of one channel, in each place
        plain = np.array([version.plain_probability for version in versions])
        shortcuts = {
            each.sequels: each for version in (*versions, versions[main]) for each in version.shortcuts
        }
        at_once = {sequels: np.zeros(len(versions)) for sequels in shortcuts}
        for place, version in enumerate(versions):
            for shortcut in version.shortcuts:
                at_once[shortcut.sequels][place] = version.probability * shortcut.share
        total = float(plain.max() + sum(column.max() for column in at_once.values()))
        proposed = [
            replace(shortcuts[key], share=column.max() / (total or 1)) for key, column in at_once.items()
        ]
        channels.append(replace(versions[main], probability=total, shortcuts=tuple(proposed)))
        plain_columns.append(plain)
        shortcut_columns += at_once.values()
    probability = np.array([*plain_columns, *shortcut_columns]).reshape(-1, len(by_place)).T.copy()
    highest = probability.max(axis=0, initial=0)
    return tuple(channels), np.divide(probability, highest, out=np.ones_like(probability), where=highest > 0)
