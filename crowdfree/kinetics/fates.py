"""What becomes of a newborn pair without shortcuts: at a run's step, and as Δt → 0."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.membranes import pair_diffusion
from crowdfree.kinetics.pair_states import PairStates
from crowdfree.scenario.amounts import has_exact_times
from crowdfree.scenario.reactions import Direction, Meeting, Side, side

if TYPE_CHECKING:  # it needs parts of scipy that are slow to import
    from crowdfree.physics.changing_pair import ContinuousState

QUANTILES = (np.arange(16) + 0.5) / 16  # at which the time of a birth, or its place in a zone, is sampled


class Fates(NamedTuple):
    """What becomes of a newborn pair."""

    reacts: dict[Direction, float]  # the mean number of a channel's events before the pair is gone or parts
    parts: float  # the probability that no channel uses it up


def mixed(*shares: tuple[float, Fates]) -> Fates:
    """Return the fates of pairs of which each of these shares has its own."""
    reacts: dict[Direction, float] = defaultdict(float)
    for share, each in shares:
        for channel, events in each.reacts.items():
            reacts[channel] += share * events
    return Fates(dict(reacts), sum(share * each.parts for share, each in shares))


def lasting(first: Fates, returns: dict[Direction, tuple[float, Fates]]) -> Fates:
    """Return the fates in which an exchange counts only if it is not undone before its products part.

    `first` counts first reactions. `returns` gives, for each exchange among them, the probability that its
    products react back, and the first reactions of the pair that this leaves.
    """
    if not returns:
        return first
    again = np.array(
        [[back * then.reacts.get(each, 0.0) for back, then in returns.values()] for each in returns]
    )
    visits = np.linalg.solve(np.eye(len(returns)) - again, [first.reacts[each] for each in returns])
    found = mixed(
        (1, first), *((n * back, then) for n, (back, then) in zip(visits, returns.values(), strict=True))
    )
    net = {each: float(n * (1 - back)) for n, (each, (back, _)) in zip(visits, returns.items(), strict=True)}
    return found._replace(reacts=found.reacts | net)


def alike(direction: Direction, pair: Side) -> int:
    """Return how many pairs of a reaction's products are `pair`."""
    return sum(each == pair for each in combinations(side(direction.equation.products), 2))


def of_all_alike(direction: Direction, pair: Side, fates_of: Callable[[int], Fates]) -> Fates:
    """Return the fates of all the products that are `pair`, as E and either P are in C → E + 2 P.

    `fates_of` gives those of each such pair by its rank, from the nearest. They are taken to be independent,
    until a reaction uses up the molecule that they share.
    """
    found = list(map(fates_of, range(alike(direction, pair))))
    if len(found) == 1:
        return found[0]
    reacts, taken = mixed(*((1, each) for each in found)).reacts, sum(1 - each.parts for each in found)
    shared = min(pair, key=direction.equation.products.count)
    is_exclusive = any(shared not in each.kept for each in reacts)
    parts = math.prod(each.parts for each in found) if is_exclusive else max(1 - taken, 0.01)
    scale = (1 - parts) / (taken or 1)
    return Fates({each: events * (scale if each.depletes else 1) for each, events in reacts.items()}, parts)


def birth_separations(
    kinetics: Kinetics, direction: Direction, pair: Side, whole: Direction | None = None, rank: int = 0
) -> Floats:
    """Return a sample of how far apart two products of `direction` that are `pair` are born.

    Of several such pairs, the nearest has the `rank` 0. If the reaction takes a shortcut, they are products
    of the `whole` event.
    """
    whole = whole or direction
    if (core := kinetics.spread(whole)) is not None:
        zone = kinetics.pair(pair)
        return max(zone.distances) * (core**zone.dimensions + QUANTILES * (1 - core**zone.dimensions)) ** (
            1 / zone.dimensions
        )
    separations = kinetics.separations(direction)
    return sorted(
        (
            np.abs([first.coordinate(x) - second.coordinate(x) for x in separations.tolist()])
            for first, second in combinations(kinetics.products(whole), 2)
            if side((first.species, second.species)) == pair
        ),
        key=np.sum,
    )[rank]


def steady_fates(
    kinetics: Kinetics, direction: Direction, pair: Side, whole: Direction | None = None, rank: int = 0
) -> Fates:
    """Return what becomes of two products of `direction` that stay as they are until they react."""
    solver, probabilities = kinetics.solution(pair)
    reacts, parts = solver.fates(probabilities, birth_separations(kinetics, direction, pair, whole, rank))
    by_channel = zip(kinetics.competing[pair], reacts.mean(axis=1).tolist(), strict=True)
    return Fates(dict(by_channel), float(parts.mean()))


def beside_wall(kinetics: Kinetics, direction: Direction, pair: Side, found: Fates) -> Fates:
    """Return `found` with the odds that a pair has if a membrane releases both of its molecules."""
    first, second = (kinetics.scenario.species[name].diffusion for name in pair)
    if not (kinetics.patches(direction) and first and second) or any(map(kinetics.is_bound, pair)):
        return found
    from crowdfree.physics.beside_wall import gain_beside_wall

    reach = max(max(kinetics.pair(each).distances) for each in kinetics.pairs_ahead(pair))
    gap = float(birth_separations(kinetics, direction, pair).mean())
    gain = gain_beside_wall((first, second), reach, gap, kinetics.dt / 2 * kinetics.is_stepped)
    total = found.parts + gain * (1 - found.parts)
    return Fates(
        {channel: gain * each / total for channel, each in found.reacts.items()}, found.parts / total
    )


def changing_fates_in_steps(
    kinetics: Kinetics, direction: Direction, changing: PairStates, rank: int
) -> Fates:
    """Return what the steps of a run do to two products of `direction` that change as `changing` says."""
    from scipy.linalg import expm

    from crowdfree.physics.changing_pair import stepped_fates

    pairs, probabilities = [], []
    for state, channels in zip(changing.states, changing.channels, strict=True):
        indices = list(map(kinetics.index, channels))
        on_contact = bool(channels) and kinetics.pair(state).on_contact
        distances = tuple(kinetics.pair(state).distances[index] for index in indices)
        moving = kinetics.moving_pair(state)
        depletes = tuple(each.depletes for each in channels)
        pairs.append(replace(moving, on_contact=on_contact, distances=distances, depletes=depletes))
        probabilities.append(kinetics.solution(state)[1][indices] if channels else np.zeros(0))

    changes, at_first_move = changing.rates * kinetics.dt, np.eye(len(pairs))[0]
    around_trial = []
    if has_exact_times(kinetics.scenario):
        at_first_move = np.mean([expm(changes * left)[0] for left in _time_left(kinetics, direction)], axis=0)
        if kinetics.pair_meeting(changing.states[0]) == Meeting.AT_SITE:  # its trial comes at a random time
            around_trial = [(expm(changes * time), expm(changes * (1 - time))) for time in QUANTILES]
        changes = expm(changes) - np.eye(len(pairs))
    separations = birth_separations(kinetics, direction, changing.states[0], rank=rank)
    return _by_channel(
        changing,
        stepped_fates(pairs, probabilities, kinetics.dt, changes, at_first_move, separations, around_trial),
    )


def _time_left(kinetics: Kinetics, direction: Direction) -> Floats:
    """Return a sample of the share of a step that is left after an event of `direction`.

    Events are uniform over a step, except those of a molecule that was there at the start and decays.
    """
    reactants = direction.equation.reactants
    if (
        len(reactants) == 2
        or reactants not in kinetics.competing
        or reactants[0] in kinetics.produced_species
    ):
        return QUANTILES
    decay = kinetics.dt * sum(each.rate for each in kinetics.competing[reactants] if each.depletes)
    return 1 + np.log1p(QUANTILES * np.expm1(-decay)) / decay if decay else QUANTILES


def dilute_states(physical: ContinuumKinetics, changing: PairStates) -> "dict[Side, ContinuousState]":
    """Return how each state of a pair at a membrane meets and reacts, without crowders."""
    from crowdfree.physics.approach import Sink, Surroundings
    from crowdfree.physics.changing_pair import ContinuousState

    states = {}
    for state in filter(physical.is_diffusing_pair, changing.states):
        pair, channels = physical.pair(state), physical.competing[state]
        sinks = [
            Sink(physical.distance(each), physical.reactivity(each), [1.0], each.depletes)
            for each in channels
        ]
        states[state] = ContinuousState(
            Surroundings(pair.core, horizon=pair.horizon), sum(pair.diffusion), sinks
        )
    return states


def changing_fates_in_continuum(
    stepped: Kinetics, changing: PairStates, crowded: "dict[Side, ContinuousState]", separations: Floats
) -> Fates:
    """Return what becomes, as Δt → 0 and among crowders, of a pair that is born `separations` apart.

    `stepped` has the species' long-time diffusion coefficients, and `crowded` describes each pair that
    reacts. A state that does not react is taken to have the surroundings of the first one that does.
    """
    from crowdfree.physics.changing_pair import continuous_fates

    model = next(crowded[state] for state in changing.states if state in crowded)
    states = []
    for state, channels in zip(changing.states, changing.channels, strict=True):
        if channels:
            sinks = [crowded[state].sinks[stepped.index(channel)] for channel in channels]
            states.append(crowded[state]._replace(sinks=sinks))
        else:
            long_time = sum(stepped.scenario.species[name].diffusion for name in state)
            states.append(model._replace(diffusion=long_time / model.surroundings.far, sinks=[]))
    return _by_channel(changing, continuous_fates(states, changing.rates, separations))


def changing_fates_of_points(kinetics: Kinetics, changing: PairStates, gap: float) -> Fates:
    """Return what becomes, as Δt → 0, of a ligand and a site without a size that are born `gap` apart.

    With Q the rates of their changes, the time that they spend at no separation is, per volume and by state,
    exp(−σ√(−Q/D))/4πDσ. Each channel has its observed constant times that.
    """
    from scipy.linalg import expm, sqrtm

    diffusion = np.array([pair_diffusion(kinetics.scenario, each) for each in changing.states])
    diffusion = diffusion.clip(min=1e-6 * diffusion.max())
    screening = -changing.rates / diffusion[:, None] * gap**2 + 1e-12 * np.eye(len(diffusion))
    together = expm(-sqrtm(screening)).real[0].clip(min=0) / (4 * math.pi * diffusion * gap)
    reacts = [
        kinetics.pair_factor(state) * kinetics.observed_constant(each) * time
        for state, channels, time in zip(changing.states, changing.channels, together, strict=True)
        for each in channels
    ]
    return _by_channel(changing, np.array(reacts))


def _by_channel(changing: PairStates, reacts: Floats) -> Fates:
    channels = [channel for channels in changing.channels for channel in channels]
    used_up = float(reacts @ [each.depletes for each in channels])
    return Fates(dict(zip(channels, reacts.tolist(), strict=True)), max(1 - used_up, 1e-30))
