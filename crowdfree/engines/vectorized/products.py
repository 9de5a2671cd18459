"""Where the daughters of proposed reactions land."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.vectorized.proposals import Proposals
from crowdfree.engines.vectorized.walls import random_positions
from crowdfree.geometry.vectors import random_directions, squared_length
from crowdfree.model.tables import Channel, Model, Particles


class Daughters(NamedTuple):
    """The new particles of several proposals, one row for each."""

    proposal: Ints  # the index of the proposal that makes it
    species: Ints
    position: Floats
    displacement: Floats  # the paper's σ, from the nearest parent; infinite without one
    always_legal: Bools

    def take(self, index: np.ndarray) -> "Daughters":
        """Return the rows that `index` selects."""
        return Daughters(*(column[index] for column in self))


def parent_positions(particles: Particles, channel: Channel, proposed: Proposals) -> tuple[Floats, Floats]:
    """Return where the first and the last reactant of each proposal count as being.

    Two that merge on contact count as being where they collided.
    """
    parents = particles.position[proposed.reactants[:, [0, len(channel.reactants) - 1]]]
    if channel.merges:
        parents = np.where(np.isnan(proposed.collided_at), parents, proposed.collided_at)
    return parents[:, 0], parents[:, 1]


def sites(model: Model, particles: Particles, proposed: Proposals) -> Floats:
    """Return where each proposed reaction counts as happening. That is NaN if it has no reactant."""
    site = np.full((len(proposed.channel), 3), np.nan)
    for number in np.unique(proposed.channel):
        channel, index = model.outcomes[number], np.flatnonzero(proposed.channel == number)
        if channel.reactants:
            a, b = parent_positions(particles, channel, proposed.take(index))
            site[index] = a + channel.site * model.box.separation(a, b)
    return site


def place_daughters(
    model: Model,
    rng: np.random.Generator,
    particles: Particles,
    channel: Channel,
    index: Ints,
    proposed: Proposals,
) -> list[Daughters]:
    """Return the daughters of `proposed`, which all use `channel` and are the proposals number `index`.

    `crowdfree.model.tables.Daughter` gives the formula.
    """
    count, order = len(index), len(channel.reactants)
    if order:
        a, b = parent_positions(particles, channel, proposed)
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
            if channel.region:
                position = model.box.uniform_in(
                    rng, channel.region, model.kinds.radius[daughter.species], count
                )
            else:
                position = random_positions(model, rng, daughter.species, count)
            displacement = np.full(count, np.inf)
        species, legal = np.full(count, daughter.species), np.full(count, daughter.always_legal)
        placed.append(Daughters(index, species, position, displacement, legal))
    return placed
