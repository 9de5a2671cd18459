"""Test the daughters of proposed reactions, and settle which of the reactions happen."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Ints
from crowdfree.engines.vectorized.medium import accepts_daughters, are_elsewhere, blocks_reactions
from crowdfree.engines.vectorized.products import UNSEEN, Daughters, place_daughters
from crowdfree.engines.vectorized.proposals import NONE, Proposals
from crowdfree.engines.vectorized.walls import is_inside
from crowdfree.geometry.pairs import close_pairs
from crowdfree.model.tables import Model, Particles


class Outcome(NamedTuple):
    """What has become of a set of proposals."""

    fired: Bools  # by proposal: whether the reaction happens
    blocked: Bools  # by proposal: whether a daughter had no room, or the medium refused it
    consumed: Ints  # the indices of the particles that are used up
    daughters: Daughters  # those of the proposals that fired


def decide(model: Model, rng: np.random.Generator, particles: Particles, proposed: Proposals) -> Outcome:
    """Settle the proposals of a step, as if they were served one by one in their order.

    A proposal fires if every daughter has room, and no earlier one has taken its reactants or that room.
    """
    # [proposal, 2] the particles that each proposal would use up, with NONE for a reactant that it keeps.
    consumed = proposed.reactants.copy()
    no_indices = np.empty(0, np.int64)
    no_flags = np.empty(0, bool)
    parts = [Daughters(no_indices, no_indices, np.empty((0, 3)), np.empty(0), no_flags, no_indices, no_flags)]
    for channel_index in np.flatnonzero(np.bincount(proposed.channel)):
        channel, index = model.outcomes[channel_index], np.flatnonzero(proposed.channel == channel_index)
        consumed[np.ix_(index, np.flatnonzero(channel.kept))] = NONE
        parts += place_daughters(model, rng, particles, channel, index, proposed.take(index))
    daughters = Daughters(*map(np.concatenate, zip(*parts, strict=True)))

    no_room = daughters.is_cut_off | ~is_inside(model, daughters.species, daughters.position)
    no_room |= ~accepts_daughters(model, rng, daughters) & np.not_equal(daughters.displacement, UNSEEN)
    # A clash is a pair of proposals that cannot both fire.
    clashes = np.empty((0, 2), np.int64)
    if model.has_exclusion:
        no_room |= _overlap_particles(model, particles, daughters, consumed)
        clashes = daughters.proposal[_overlapping_daughters(model, daughters)]
    blocked = np.zeros(len(consumed), bool)
    blocked[daughters.proposal[no_room & ~daughters.always_legal]] = True
    if model.medium.is_graded:
        blocked |= blocks_reactions(model, rng, particles, proposed, daughters)
    of_two_proposals = clashes[:, 0] != clashes[:, 1]
    blocked[clashes[~of_two_proposals, 0]] = True  # its own daughters overlap each other

    # A proposal that keeps a reactant, such as a catalyst, clashes only with earlier ones that use it up.
    clashes = np.concatenate(
        [
            clashes[of_two_proposals],
            _earlier_claims(proposed.reactants, consumed, consumed != proposed.reactants),
        ]
    )
    elsewhere = are_elsewhere(model, rng, particles, proposed)
    fired = _first_come(~blocked & ~elsewhere, consumed, clashes)
    blocked &= ~elsewhere
    if blocked.any():
        # A proposal does not count as blocked if an earlier one had already used up its reactant.
        used_up = np.where(fired[:, None], consumed, NONE)
        blocked[_earlier_claims(proposed.reactants, used_up, blocked[:, None])[:, 1]] = False
    consumed = consumed[fired]
    return Outcome(fired, blocked, consumed[consumed != NONE], daughters.take(fired[daughters.proposal]))


def _overlap_particles(model: Model, particles: Particles, daughters: Daughters, consumed: Ints) -> Bools:
    """Return which daughters overlap a particle other than the reactants that they replace."""
    radius = model.kinds.radius
    new = daughters.position, radius[daughters.species]
    d, p = close_pairs(model.box, *new, particles.position, radius[particles.kind], model.all_pairs)
    replaced = (consumed[daughters.proposal[d]] == p[:, None]).any(axis=1)
    replaced |= model.kinds.location[daughters.species[d]] != model.kinds.location[particles.kind[p]]
    return np.bincount(d[~replaced], minlength=len(daughters.species)) > 0


def _overlapping_daughters(model: Model, daughters: Daughters) -> Ints:
    """Return the pairs of daughters that overlap each other."""
    new = daughters.position, model.kinds.radius[daughters.species]
    i, j = close_pairs(model.box, *new, *new, model.all_pairs)
    location = model.kinds.location[daughters.species]
    return np.stack([i, j], axis=1)[(i < j) & (location[i] == location[j])]


def _earlier_claims(reactants: Ints, claimed: Ints, asking: Bools) -> Ints:
    """Return the pairs (earlier, later) of proposals in which the earlier claims a reactant of the later.

    The arguments have a row for each proposal. `claimed` holds the particles that it claims, padded with
    NONE, and `asking` marks those of its `reactants` for which earlier claims are looked up.
    """
    claimant, column = np.nonzero(claimed != NONE)
    order = np.argsort(claimed[claimant, column])
    claimant, particle = claimant[order], claimed[claimant, column][order]
    asker, column = np.nonzero(asking & (reactants != NONE))
    # The claims on each reactant are a slice of the sorted claims. `index` joins all those slices.
    start, stop = (np.searchsorted(particle, reactants[asker, column] + past) for past in (0, 1))
    n_claims = stop - start
    index = np.arange(n_claims.sum()) + np.repeat(stop - n_claims.cumsum(), n_claims)
    pairs = np.stack([claimant[index], np.repeat(asker, n_claims)], axis=1)
    return pairs[pairs[:, 0] < pairs[:, 1]]


def _first_come(candidate: Bools, reactants: Ints, clashes: Ints) -> Bools:
    """Return which candidate proposals fire. One loses if it shares a reactant or clashes with a winner.

    `reactants` holds the particles that each proposal uses up, and `clashes` holds pairs of proposals. In
    each round, the proposals that are first in line for everything they need win, and their rivals leave.
    That is the same as serving them one by one.
    """
    proposal, column = np.nonzero(reactants != NONE)
    need = reactants[proposal, column]
    # A clash is one more thing that two proposals both need.
    clash_ids = need.max(initial=0) + 1 + np.arange(len(clashes))
    proposal, need = np.append(proposal, clashes.ravel()), np.append(need, clash_ids.repeat(2))
    need = np.unique(need, return_inverse=True)[1]

    fired, waiting = np.zeros(len(candidate), bool), candidate.copy()
    while waiting.any():
        proposal, need = proposal[waiting[proposal]], need[waiting[proposal]]
        first_in_line = np.full(need.max(initial=0) + 1, len(candidate))
        np.minimum.at(first_in_line, need, proposal)
        wins = waiting.copy()
        wins[proposal[first_in_line[need] != proposal]] = False
        taken = np.zeros(len(first_in_line), bool)
        taken[need[wins[proposal]]] = True
        fired |= wins
        waiting &= ~wins
        waiting[proposal[taken[need]]] = False
    return fired
