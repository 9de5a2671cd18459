"""Place the daughters of proposed reactions, test them, and settle which proposals win."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.vectorized.moves import is_inside
from crowdfree.engines.vectorized.proposals import NONE, Proposals
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.vectors import random_directions, squared_length
from crowdfree.model.tables import Channel, Model, Particles


class Daughters(NamedTuple):
    proposal: Ints
    species: Ints
    position: Floats
    displacement: Floats  # the paper's σ, from the nearest parent; infinite without one
    always_legal: Bools

    def take(self, index: np.ndarray) -> "Daughters":
        return Daughters(*(column[index] for column in self))


class Outcome(NamedTuple):
    fired: Bools  # by proposal
    blocked: Bools  # by proposal
    consumed: Ints  # particles
    daughters: Daughters


def decide(model: Model, rng: np.random.Generator, particles: Particles, proposed: Proposals) -> Outcome:
    """A proposal fires if every daughter has room and no earlier one took its reactants or its room."""
    consumed = proposed.reactants.copy()
    none = np.empty(0, np.int64)
    parts = [Daughters(none, none, np.empty((0, 3)), np.empty(0), np.empty(0, bool))]
    for number in np.flatnonzero(np.bincount(proposed.channel)):
        channel, index = model.channels[number], np.flatnonzero(proposed.channel == number)
        consumed[np.ix_(index, np.flatnonzero(channel.kept))] = NONE
        parts += _place(model, rng, particles, channel, index, proposed.take(index))
    daughters = Daughters(*map(np.concatenate, zip(*parts, strict=True)))

    no_room = ~is_inside(model, daughters.species, daughters.position)
    no_room |= ~_medium_accepts(model, rng, daughters)
    clashes = np.empty((0, 2), np.int64)
    if model.has_exclusion:
        no_room |= _overlap_particles(model, particles, daughters, consumed)
        clashes = daughters.proposal[_overlapping_daughters(model, daughters)]
    blocked = np.zeros(len(consumed), bool)
    blocked[daughters.proposal[no_room & ~daughters.always_legal]] = True
    if model.medium.is_graded:
        blocked |= _zone_refuses(model, rng, particles, proposed, daughters)
    between = clashes[:, 0] != clashes[:, 1]
    blocked[clashes[~between, 0]] = True

    # A point reacts once a step. In collisions, a reactant that is kept can go on to serve others.
    on_contact = ~np.isnan(proposed.collided_at[:, 0, :1])
    claimed = np.where(on_contact, consumed, proposed.reactants)
    clashes = np.concatenate(
        [clashes[between], _earlier_claims(proposed.reactants, claimed, claimed != proposed.reactants)]
    )
    fired = _first_come(~blocked, claimed, clashes)
    if blocked.any():  # a proposal whose reactant had gone was never tested
        winners = np.where(fired[:, None], claimed, NONE)
        blocked[_earlier_claims(proposed.reactants, winners, blocked[:, None])[:, 1]] = False
    consumed = consumed[fired]
    return Outcome(fired, blocked, consumed[consumed != NONE], daughters.take(fired[daughters.proposal]))


def _parents(particles: Particles, channel: Channel, own: Proposals) -> tuple[Floats, Floats]:
    """Where the first and the last reactant count as being."""
    parents = particles.position[own.reactants[:, [0, len(channel.reactants) - 1]]]
    if channel.merges:
        parents = np.where(np.isnan(own.collided_at), parents, own.collided_at)
    return parents[:, 0], parents[:, 1]


def _place(
    model: Model,
    rng: np.random.Generator,
    particles: Particles,
    channel: Channel,
    index: Ints,
    own: Proposals,
) -> list[Daughters]:
    """The daughters of the proposals `own`, which all use `channel` and have the numbers `index`."""
    count, order = len(index), len(channel.reactants)
    if order:
        a, b = _parents(particles, channel, own)
        apart = model.box.separation(a, b)
        length = np.sqrt(squared_length(apart))
        direction = random_directions(rng, count)
        np.divide(-apart, length[:, None], out=direction, where=length[:, None] > 0)

    placed = []
    for daughter in channel.daughters:
        if order:
            between = b if daughter.weight == 1 else a + daughter.weight * apart
            position = between + daughter.offset * direction
            displacement = abs(daughter.offset) + min(daughter.weight, 1 - daughter.weight) * length
        else:
            low = np.maximum(model.kinds.low[daughter.species], 0)
            high = np.minimum(model.kinds.high[daughter.species], model.box.size)
            position = model.box.uniform(rng, low, high, model.kinds.radius[daughter.species], count)
            displacement = np.full(count, np.inf)
        species, legal = np.full(count, daughter.species), np.full(count, daughter.always_legal)
        placed.append(Daughters(index, species, position, displacement, legal))
    return placed


def _medium_accepts(model: Model, rng: np.random.Generator, daughters: Daughters) -> Bools:
    """The crowder-free test, once per daughter.

    A point within 0.1 R of its parent is rejected like a move of length σ, with probability 3φσ/4R.
    Any other daughter is accepted with the insertion probability, which is 1 − φ for a point.
    In a calibrated medium the rates allow for all this, except for daughters without a parent.
    """
    medium, species, sigma = model.medium, daughters.species, daughters.displacement
    zone = medium.zone(model.box, daughters.position)
    short = (model.kinds.radius[species] == 0) & (sigma < medium.short_displacement[zone])
    as_move = 1 - medium.rejection_slope[zone, species] * np.where(short, sigma, 0)
    accepted = rng.random(len(species)) < np.where(short, as_move, medium.insertion[zone, species])
    return accepted if medium.reactivity is None else accepted | np.isfinite(sigma)


def _zone_refuses(
    model: Model, rng: np.random.Generator, particles: Particles, proposed: Proposals, daughters: Daughters
) -> Bools:
    """A channel is proposed at its highest rate in any zone, and thinned to the rate at its site.

    That rate holds for molecules in the site's zone. If some are beyond a face, Metropolis' rule on what
    they gain in insertion probability keeps detailed balance.
    """
    medium, box = model.medium, model.box
    assert medium.reactivity is not None
    channel, has_parent = proposed.channel, proposed.reactants[:, 0] != NONE
    refused, zone = np.zeros(len(channel), bool), np.zeros(len(channel), np.int64)
    gain, room = np.zeros(len(channel)), np.log(medium.insertion)
    for number in np.unique(channel[has_parent]):
        own, index = model.channels[number], np.flatnonzero(channel == number)
        parents = _parents(particles, own, proposed.take(index))
        zone[index] = medium.zone(box, parents[0] + own.site * box.separation(*parents))
        for species, kept, position in zip(own.reactants, own.kept, parents, strict=False):
            if not kept:
                gain[index] += room[zone[index], species] - room[medium.zone(box, position), species]
    there, here = medium.zone(box, daughters.position), zone[daughters.proposal]
    np.add.at(gain, daughters.proposal, room[there, daughters.species] - room[here, daughters.species])
    share = medium.reactivity[zone, channel] * np.exp(np.minimum(gain, 0))
    refused[has_parent] = rng.random(has_parent.sum()) >= share[has_parent]
    return refused


def _overlap_particles(model: Model, particles: Particles, daughters: Daughters, consumed: Ints) -> Bools:
    """Which daughters overlap a particle, other than the reactants that they replace."""
    radius = model.kinds.radius
    new = daughters.position, radius[daughters.species]
    d, p = close_pairs(model.box, *new, particles.position, radius[particles.kind], model.all_pairs)
    replaced = (consumed[daughters.proposal[d]] == p[:, None]).any(axis=1)
    return np.bincount(d[~replaced], minlength=len(daughters.species)) > 0


def _overlapping_daughters(model: Model, daughters: Daughters) -> Ints:
    new = daughters.position, model.kinds.radius[daughters.species]
    i, j = close_pairs(model.box, *new, *new, model.all_pairs)
    return np.stack([i, j], axis=1)[i < j]


def _earlier_claims(reactants: Ints, claimed: Ints, asking: Bools) -> Ints:
    """The pairs (earlier, later) of proposals in which the earlier claims a reactant that is `asking`."""
    claimant, column = np.nonzero(claimed != NONE)
    order = np.argsort(claimed[claimant, column])
    claimant, particle = claimant[order], claimed[claimant, column][order]
    asker, column = np.nonzero(asking & (reactants != NONE))
    start, stop = (np.searchsorted(particle, reactants[asker, column] + past) for past in (0, 1))
    number = stop - start
    index = np.arange(number.sum()) + np.repeat(stop - number.cumsum(), number)
    pairs = np.stack([claimant[index], np.repeat(asker, number)], axis=1)
    return pairs[pairs[:, 0] < pairs[:, 1]]


def _first_come(candidate: Bools, reactants: Ints, clashes: Ints) -> Bools:
    """Serve proposals in their order. One that shares a reactant or clashes with a winner loses.

    Each round, the proposals that are first in line for everything they need win, and their rivals
    leave. That is the same as serving them one by one.
    """
    proposal, column = np.nonzero(reactants != NONE)
    need = reactants[proposal, column]
    # A clash is one more thing that two proposals both need.
    room = need.max(initial=0) + 1 + np.arange(len(clashes))
    proposal, need = np.append(proposal, clashes.ravel()), np.append(need, room.repeat(2))
    need = np.unique(need, return_inverse=True)[1]

    fired, waiting = np.zeros(len(candidate), bool), candidate.copy()
    while waiting.any():
        proposal, need = proposal[waiting[proposal]], need[waiting[proposal]]
        first = np.full(need.max(initial=0) + 1, len(candidate))
        np.minimum.at(first, need, proposal)
        wins = waiting.copy()
        wins[proposal[first[need] != proposal]] = False
        taken = np.zeros(len(first), bool)
        taken[need[wins[proposal]]] = True
        fired |= wins
        waiting &= ~wins
        waiting[proposal[taken[need]]] = False
    return fired
