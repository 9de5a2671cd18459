"""The trials of all reactions in a step. A trial that succeeds is a proposal, which `reactions` settles."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.vectorized.exclusion import Collisions
from crowdfree.geometry.pairs import close_pairs
from crowdfree.model.tables import Model, Particles

NONE = -1  # in place of the index of a particle or a channel


class Proposals(NamedTuple):
    """Proposed reactions. Where two need the same particle or the same room, the earlier one wins."""

    channel: Ints
    reactants: Ints  # [proposal, 2] particle indices in the channel's order, padded with NONE
    collided_at: Floats  # [proposal, 2, axis] the reactants as they collided; NaN if they did not

    def take(self, index: np.ndarray) -> "Proposals":
        """Return the proposals that `index` selects."""
        return Proposals(*(column[index] for column in self))


def _proposals(channel: Ints, *reactants: Ints) -> Proposals:
    padded = np.full((len(channel), 2), NONE)
    for column, index in enumerate(reactants):
        padded[:, column] = index
    return Proposals(channel, padded, np.full((len(channel), 2, 3), np.nan))


NOTHING = _proposals(np.empty(0, np.int64))


def join(*parts: Proposals) -> Proposals:
    """Return several sets of proposals as one, in the order given."""
    filled = [part for part in parts if len(part.channel)]
    return Proposals(*map(np.concatenate, zip(*filled, strict=True))) if filled else NOTHING


def zero_order(model: Model, rng: np.random.Generator) -> Proposals:
    """Propose a Poisson number of events for each channel without reactants, with mean λΔt."""
    if () not in model.competing:
        return NOTHING
    group = model.competing[()]
    events = rng.poisson([model.outcomes[c].probability for c in group])
    return _proposals(rng.permutation(np.repeat(group, events))) if events.any() else NOTHING


def repeated(model: Model, rng: np.random.Generator, kind: np.ndarray) -> Proposals:
    """Propose a Poisson number of events for each particle, of each channel that `repeats`."""
    parts = []
    for number, channel in enumerate(model.outcomes):
        if channel.repeats and len(index := np.flatnonzero(kind == channel.reactants[0])):
            chosen = rng.choice(index, rng.poisson(channel.probability * len(index)))
            parts.append(_proposals(np.full(len(chosen), number), chosen))
    return join(*parts)


def first_order(model: Model, rng: np.random.Generator, kind: np.ndarray) -> Proposals:
    """Give each particle one trial, in which each of its other channels has the probability λΔt."""
    parts = []
    for (species,), group in _groups(model, order=1):
        index = np.flatnonzero(kind == species)
        if not (group := [number for number in group if not model.outcomes[number].repeats]):
            continue
        channel = _choose(model, group, rng.random(len(index)))
        if (fires := channel != NONE).any():
            parts.append(_proposals(channel[fires], index[fires]))
    return join(*parts)


def within_time(
    model: Model, rng: np.random.Generator, kind: np.ndarray, index: Ints, time_left: Floats
) -> tuple[Ints, Floats, Proposals]:
    """Draw an exponential waiting time for the particles `index`, which have `time_left` of the step.

    Returns three things about those that react in that time, earliest first: their places in `index`, the
    time that is left afterwards, and their proposals.
    """
    channel, left = np.full(len(index), NONE), time_left.copy()
    for (species,), group in _groups(model, order=1):
        total = sum(model.outcomes[c].probability for c in group)
        members = np.flatnonzero(kind[index] == species)
        left[members] -= rng.exponential(size=len(members)) / total
        members = members[left[members] > 0]
        channel[members] = _choose(model, group, total * rng.random(len(members)))
    due = np.flatnonzero(channel != NONE)
    due = due[np.argsort(-left[due])]
    return due, left[due], _proposals(channel[due], index[due])


def by_distance(model: Model, rng: np.random.Generator, particles: Particles) -> Proposals:
    """Give each unordered pair within its reaction distance one trial (Doi's model), in random order."""
    parts = []
    for (first, second), group in _groups(model, order=2):
        distance = max(model.outcomes[c].distance for c in group)
        if distance == 0:
            continue
        a, b = np.flatnonzero(particles.kind == first), np.flatnonzero(particles.kind == second)
        at_a, at_b = particles.position[a], particles.position[b]
        half_a, half_b = np.full(len(a), distance / 2), np.full(len(b), distance / 2)
        i, j = close_pairs(model.box, at_a, half_a, at_b, half_b, model.all_pairs)
        if first == second:
            i, j = i[i < j], j[i < j]
        if len(i):
            channel = _choose(model, group, rng.random(len(i)), model.box.distance_squared(at_a[i], at_b[j]))
            parts.append(_proposals(channel, a[i], b[j]).take(channel != NONE))
    pairs = _in_channel_order(model, rng, particles, join(*parts))
    return pairs.take(rng.permutation(len(pairs.channel)))


def on_contact(
    model: Model, rng: np.random.Generator, particles: Particles, collisions: Collisions
) -> Proposals:
    """Give one trial, with probability λΔt, to each move that overlapped one partner and nothing else."""
    pair = np.stack([collisions.mover, collisions.partner], axis=1)
    species = np.sort(particles.kind[pair], axis=1)
    channel = np.full(len(pair), NONE)
    for reactants, group in _groups(model, order=2):
        if model.outcomes[group[0]].distance:
            continue
        members = (species == reactants).all(axis=1)
        channel[members] = _choose(model, group, rng.random(int(members.sum())))
    contacts = Proposals(channel, pair, np.stack([collisions.proposed, collisions.met], axis=1))
    return _in_channel_order(model, rng, particles, contacts.take(channel != NONE))


def _groups(model: Model, order: int) -> list[tuple[tuple[int, ...], list[int]]]:
    """Return each set of `order` reactants, with the channels that compete for it."""
    return [(reactants, group) for reactants, group in model.competing.items() if len(reactants) == order]


def _choose(model: Model, group: list[int], uniform: Floats, distance_squared: Floats | None = None) -> Ints:
    """Lay the probabilities of competing channels end to end, and return the one at each number.

    The result is NONE beyond the last. Channels that do not reach as far as a pair is apart are left out.
    """
    probability = np.array([[model.outcomes[c].probability for c in group]])
    if distance_squared is not None:
        probability = probability * (
            distance_squared[:, None] < [model.outcomes[c].distance ** 2 for c in group]
        )
    return np.array([*group, NONE])[(uniform[:, None] >= probability.cumsum(axis=1)).sum(axis=1)]


def _in_channel_order(
    model: Model, rng: np.random.Generator, particles: Particles, pairs: Proposals
) -> Proposals:
    """Put each pair in the order of its channel's reactants. Like molecules take their roles at random."""
    if not len(pairs.channel):
        return pairs
    kind = particles.kind[pairs.reactants]
    written_first = np.array([c.reactants[0] if c.reactants else NONE for c in model.outcomes])[pairs.channel]
    swap = np.where(kind[:, 0] == kind[:, 1], rng.random(len(kind)) < 0.5, kind[:, 0] != written_first)
    for column in (pairs.reactants, pairs.collided_at):
        column[swap] = column[swap, ::-1]
    return pairs
