"""What the crowders that are not simulated do to moves and to daughters.

`MediumTable.zone` finds the zone of a position.
"""

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.vectorized.products import Daughters, parent_positions, sites
from crowdfree.engines.vectorized.proposals import NONE, Proposals
from crowdfree.geometry.vectors import squared_length
from crowdfree.model.tables import Model, Particles


def blocks_moves(
    model: Model, rng: np.random.Generator, kind: np.ndarray, zone: Ints, displacement: Floats
) -> Bools:
    """Return which moves crowder-free rejects.

    A move of length δx is rejected with probability δx Σ π nᵢ (Rᵢ + r)². Here r is the particle's radius, and
    nᵢ is the number density of crowders of radius Rᵢ in the zone where the move starts.
    """
    slope = model.medium.rejection_slope
    if not slope.any():
        return np.zeros(len(kind), bool)
    return rng.random(len(kind)) < slope[zone, kind] * np.sqrt(squared_length(displacement))


def blocks_crossings(
    model: Model, rng: np.random.Generator, kind: np.ndarray, left: Ints, reached: Ints, displacement: Floats
) -> Bools:
    """Return which moves are rejected as they pass from one zone of a calibrated medium to another.

    This is Metropolis and Hastings' rule, which makes the density in each zone proportional to its insertion
    probability. As the zones' steps differ, it weighs how much likelier the move back is to be proposed.
    """
    medium, crossing = model.medium, reached != left
    assert medium.step is not None
    kind, old, new = kind[crossing], left[crossing], reached[crossing]
    there, back = medium.step[old, kind], medium.step[new, kind]
    exponent = squared_length(displacement[crossing]) / 2 * (there**-2 - back**-2)
    gain = medium.insertion[new, kind] / medium.insertion[old, kind]
    dimensions = 3 - np.isin(model.kinds.location[kind], list(model.layout.membranes))
    blocked = np.zeros(len(left), bool)
    blocked[crossing] = rng.random(len(kind)) >= gain * (there / back) ** dimensions * np.exp(exponent)
    return blocked


def accepts_daughters(model: Model, rng: np.random.Generator, daughters: Daughters) -> Bools:
    """Return which daughters pass the crowder-free test.

    A point within 0.1 R of its parent is rejected like a move of that length σ, with probability 3φσ/4R. Any
    other daughter is accepted with its insertion probability, which is 1 − φ for a point. In a calibrated
    medium the rates allow for all this, except for daughters without a parent.
    """
    medium, species, sigma = model.medium, daughters.species, daughters.displacement
    zone = medium.zone(model.box, daughters.position)
    short = (model.kinds.radius[species] == 0) & (sigma < medium.short_displacement[zone, species])
    as_move = 1 - medium.rejection_slope[zone, species] * np.where(short, sigma, 0)
    accepted = rng.random(len(species)) < np.where(short, as_move, medium.insertion[zone, species])
    return accepted | np.isfinite(sigma) if medium.is_calibrated else accepted


def are_elsewhere(model: Model, rng: np.random.Generator, particles: Particles, proposed: Proposals) -> Bools:
    """Return which proposals are dropped, because their reaction is absent or slower where they are."""
    elsewhere = np.zeros(len(proposed.channel), bool)
    if local := model.local_rates:
        index = np.flatnonzero(proposed.reactants[:, 0] != NONE)
        site = sites(model, particles, proposed.take(index))
        zone = model.medium.zone(model.box, site) * model.medium.is_graded
        share = local.share[local.locality[local.zones.index(model.box, site)], zone, proposed.channel[index]]
        elsewhere[index] = rng.random(len(index)) >= share
    return elsewhere


def blocks_reactions(
    model: Model, rng: np.random.Generator, particles: Particles, proposed: Proposals, daughters: Daughters
) -> Bools:
    """Return which proposed reactions a calibrated medium of several zones refuses.

    A channel is proposed at its highest rate in any zone, and thinned to the rate in the zone of its site. If
    its reactants or daughters are in other zones, Metropolis' rule on what they gain in insertion probability
    keeps detailed balance.
    """
    medium, box = model.medium, model.box
    assert medium.reactivity is not None
    channel, has_parent = proposed.channel, proposed.reactants[:, 0] != NONE
    refused, zone = np.zeros(len(channel), bool), np.zeros(len(channel), np.int64)
    gain, log_insertion = np.zeros(len(channel)), np.log(medium.insertion)
    for number in np.unique(channel[has_parent]):
        reaction, index = model.outcomes[number], np.flatnonzero(channel == number)
        parents = parent_positions(particles, reaction, proposed.take(index))
        zone[index] = medium.zone(box, sites(model, particles, proposed.take(index)))
        for species, kept, position in zip(reaction.reactants, reaction.kept, parents, strict=False):
            if not kept:
                gain[index] += (
                    log_insertion[zone[index], species] - log_insertion[medium.zone(box, position), species]
                )
    there, here = medium.zone(box, daughters.position), zone[daughters.proposal]
    np.add.at(
        gain,
        daughters.proposal,
        log_insertion[there, daughters.species] - log_insertion[here, daughters.species],
    )
    share = medium.reactivity[zone, channel] * np.exp(np.minimum(gain, 0))
    refused[has_parent] = rng.random(has_parent.sum()) >= share[has_parent]
    # A membrane releases faster into a crowded zone, and well-mixed reactants are rarer there. The first
    # daughter says which zone that is.
    born, first = np.unique(daughters.proposal, return_index=True)
    outcomes = (model.outcomes[each] for each in channel[born])
    is_released = ~has_parent[born] & np.array(
        [bool(each.patches) or each.follows_counts for each in outcomes], bool
    )
    born, first = born[is_released], first[is_released]
    refused[born] = rng.random(len(born)) >= medium.reactivity[there[first], channel[born]]
    return refused
