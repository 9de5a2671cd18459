"""Each reaction as a channel: its probability, its daughters and its shortcuts, by species number."""

from crowdfree.kinetics.born_together import as_one_event
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.kinetics.products import kept_reactants
from crowdfree.model.tables import Channel, Daughter, Shortcut
from crowdfree.scenario.reactions import Direction


def build_channels(kinetics: Kinetics) -> tuple[Channel, ...]:
    """Return a channel for each direction of each reaction, with the probability that `kinetics` gives."""
    return tuple(_channel(kinetics, direction) for direction in kinetics.directions)


def _channel(kinetics: Kinetics, direction: Direction) -> Channel:
    shortcuts = kinetics.shortcuts(direction) if isinstance(kinetics, CorrectedKinetics) else {}
    return Channel(
        equation=str(direction.equation),
        reactants=tuple(map(list(kinetics.scenario.species).index, direction.equation.reactants)),
        kept=kept_reactants(direction),
        daughters=_daughters(kinetics, direction),
        probability=kinetics.probability(direction),
        distance=kinetics.distance(direction),
        repeats=kinetics.repeats(direction),
        shortcuts=tuple(
            _shortcut(kinetics, direction, sequels, share) for sequels, share in shortcuts.items()
        ),
    )


def _daughters(kinetics: Kinetics, direction: Direction) -> tuple[Daughter, ...]:
    species, reactants = kinetics.scenario.species, direction.equation.reactants
    daughters = []
    for name, weight, offset, is_new in kinetics.products(direction):
        if is_new:
            in_place = bool(reactants) and offset == 0 and weight in (0, 1)
            fits = in_place and species[name].radius <= species[reactants[int(weight)]].radius
            daughters.append(Daughter(list(species).index(name), weight, offset, always_legal=fits))
    return tuple(daughters)


def _shortcut(
    kinetics: Kinetics, direction: Direction, sequels: tuple[Direction, ...], share: float
) -> Shortcut:
    whole = as_one_event(direction, sequels)
    numbers = tuple(map(kinetics.directions.index, sequels))
    return Shortcut(share, numbers, kept_reactants(whole), _daughters(kinetics, whole))
