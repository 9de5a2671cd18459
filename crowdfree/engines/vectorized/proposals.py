"""The trials of all reactions in a step. A trial that succeeds is a proposal, which `reactions` settles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.vectorized.exclusion import Collisions
from crowdfree.engines.vectorized.walls import sees
from crowdfree.geometry.moves import layer_at
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.vectors import dot, squared_length
from crowdfree.model.reactions import Channel
from crowdfree.model.tables import Model, Particles

NONE = -1  # in place of the index of a particle or a channel


class Proposals(NamedTuple):
    """Proposed reactions. Where two need the same particle or the same room, the earlier one wins."""

    channel: Ints
    reactants: Ints  # [proposal, 2] particle indices in the channel's order, padded with NONE
    collided_at: Floats  # [proposal, 2, axis] the reactants as they collided; NaN if they did not
    patch: Ints  # of the layer in which it is proposed, or NONE

    def take(self, index: np.ndarray) -> "Proposals":
        """Return the proposals that `index` selects."""
        return Proposals(*(column[index] for column in self))


def proposals_of(channel: Ints, *reactants: Ints) -> Proposals:
    """Return the proposals of these channels, with the indices of their first and any second reactants."""
    padded = np.full((len(channel), 2), NONE)
    for column, index in enumerate(reactants):
        padded[:, column] = index
    return Proposals(channel, padded, np.full((len(channel), 2, 3), np.nan), np.full(len(channel), NONE))


NOTHING = proposals_of(np.empty(0, np.int64))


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
    return proposals_of(rng.permutation(np.repeat(group, events))) if events.any() else NOTHING


def repeated(model: Model, rng: np.random.Generator, kind: np.ndarray) -> Proposals:
    """Propose a Poisson number of events for each particle, of each channel that `repeats`."""
    parts = []
    for number, channel in enumerate(model.outcomes):
        if channel.repeats and len(index := np.flatnonzero(kind == channel.reactants[0])):
            chosen = rng.choice(index, rng.poisson(channel.probability * len(index)))
            parts.append(proposals_of(np.full(len(chosen), number), chosen))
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
            parts.append(proposals_of(channel[fires], index[fires]))
    return join(*parts)


def within_time(
    model: Model, rng: np.random.Generator, particles: Particles, index: Ints, time_left: Floats
) -> tuple[Ints, Floats, Proposals]:
    """Draw an exponential waiting time for the particles `index`, which have `time_left` of the step.

    Returns three things about those that react in that time, earliest first: their places in `index`, the
    time that is left afterwards, and their proposals. Each layer that a particle is in has a clock of its
    own.
    """
    (channel, patch), left, kind = np.full((2, len(index)), NONE), np.zeros(len(index)), particles.kind[index]
    clocks = {(species, NONE): group for (species,), group in _groups(model, order=1)} | model.layers
    for (species, layer), group in clocks.items():
        total, members = sum(model.outcomes[c].probability for c in group), np.flatnonzero(kind == species)
        hazard = np.ones(len(members))
        if layer != NONE:
            hazard = layer_hazards(model, model.outcomes[group[0]], layer, particles.position[index[members]])
            members, hazard = members[hazard > 0], hazard[hazard > 0]
        after = time_left[members] - rng.exponential(size=len(members)) / (total * hazard)
        is_first = after > left[members]
        members = members[is_first]
        left[members], patch[members] = after[is_first], layer
        channel[members] = _choose(model, group, total * rng.random(len(members)))
    due = np.flatnonzero(channel != NONE)
    due = due[np.argsort(-left[due])]
    return due, left[due], proposals_of(channel[due], index[due])._replace(patch=patch[due])


def layer_hazards(model: Model, channel: Channel, patch: int, at: Floats) -> Floats:
    """Return the factor on a channel's probability at these positions, which is 0 outside its layer."""
    own, _, weight = in_layer(model, channel, patch, at)
    return np.bincount(own, weight, len(at)).astype(float)


def in_layer(model: Model, channel: Channel, patch: int, at: Floats) -> tuple[Ints, Floats, Floats]:
    """Return what `layer_at` does for the reactant of a channel."""
    kinds, (species,) = model.kinds, channel.reactants
    return layer_at(
        model.layout_for(species),
        patch,
        int(kinds.location[species]),
        at,
        kinds.radius[species],
        channel.distance,
    )


def by_distance(model: Model, rng: np.random.Generator, particles: Particles) -> Proposals:
    """Give each unordered pair within its reaction distance one trial (Doi's model), in random order.

    The trials of ligands with sites are left to `agenda`.
    """
    parts = []
    for (first, second), group in _groups(model, order=2):
        if model.outcomes[group[0]].distance and not model.is_site_pair((first, second)):
            members = np.flatnonzero(particles.kind == first), np.flatnonzero(particles.kind == second)
            parts.append(in_reach(model, particles, group, *members, lambda i, _: rng.random(len(i))))
    pairs = in_channel_order(model, rng, particles, join(*parts))
    return pairs.take(rng.permutation(len(pairs.channel)))


def in_reach(
    model: Model,
    particles: Particles,
    group: list[int],
    a: Ints,
    b: Ints,
    draw: Callable[[Ints, Ints], Floats],
) -> Proposals:
    """Return the proposals of a `group` of channels between the particles `a` and `b`, each of one species.

    `draw` gives a uniform number for each pair of indices. Two discs must be on one patch. A ligand must be
    in front of its site, and counts from where it would touch the membrane there. No pair reacts through a
    mesh.
    """
    if not (len(a) and len(b)):
        return NOTHING
    a, b = sorted((a, b), key=lambda each: -model.dimensions(particles.kind[each[0]]))
    layout, (first, second), at = model.layout, particles.kind[[a[0], b[0]]], particles.position
    lift = model.kinds.radius[first] * model.is_site_pair((first, second))
    half = (max(model.outcomes[c].distance for c in group) + lift) / 2
    i, j = close_pairs(model.box, at[a], np.full(len(a), half), at[b], np.full(len(b), half), model.all_pairs)
    i, j = (a[i[i < j]], b[j[i < j]]) if first == second else (a[i], b[j])
    apart, membrane = model.box.separation(at[j], at[i]), model.kinds.location[second]
    for patch in layout.membranes.get(membrane, ()):
        own = np.flatnonzero(layout.patch_of(membrane, at[j]) == patch)
        if side := layout.side(patch, model.kinds.location[first]):
            normal = side * layout.patches[patch].inward(at[j[own]])
            if layout.patches[patch].is_open:  # the patch is its front, and the channels name their sides
                sides = model.outcomes[group[0]].patches
                is_behind = np.where(dot(apart[own], normal) < 0, sides[-1], sides[0]) != patch
                normal[is_behind] *= -1
            apart[own] -= lift * normal
            apart[own[dot(apart[own], normal) < 0]] = np.inf
        else:
            apart[own] = 0
            apart[own, 0] = layout.patches[patch].apart(at[j[own]], at[i[own]], 2 * half)
            apart[own[layout.patch_of(membrane, at[i[own]]) != patch]] = np.inf
    channel = _choose(model, group, draw(i, j), squared_length(apart))
    found = proposals_of(channel, i, j).take(channel != NONE)
    ends = at[found.reactants]
    is_seen = sees(model, first, ends[:, 0], ends[:, 1]) & sees(model, second, ends[:, 1], ends[:, 0])
    return found.take(
        sees(model, first, ends[:, 1], ends[:, 0]) if model.dimensions(second) == 2 else is_seen
    )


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
    contacts = Proposals(
        channel, pair, np.stack([collisions.proposed, collisions.met], axis=1), np.full(len(pair), NONE)
    )
    return in_channel_order(model, rng, particles, contacts.take(channel != NONE))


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


def in_channel_order(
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
