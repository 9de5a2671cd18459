"""Where the daughters of proposed reactions land."""

import itertools
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.base import MOST_MISSES
from crowdfree.engines.vectorized.proposals import NONE, Proposals, in_layer
from crowdfree.engines.vectorized.walls import is_inside, sees
from crowdfree.geometry.vectors import dot, random_directions, squared_length
from crowdfree.model.reactions import ATTEMPTS, Channel, Daughter
from crowdfree.model.tables import Model, Particles

# Two displacements of a daughter at a membrane: the medium never takes the one for a short move, and does not
# test the other, which belongs to a molecule that has only changed its place within a layer.
FAR, UNSEEN = 1e300, -1.0


class Daughters(NamedTuple):
    """The new particles of several proposals, one row for each."""

    proposal: Ints  # the index of the proposal that makes it
    species: Ints
    position: Floats
    displacement: Floats  # the paper's σ, from the nearest parent; infinite without one
    always_legal: Bools
    parent: Ints  # which of the two reactants it descends from
    is_cut_off: Bools  # whether a wall lies between its parent and the place of any daughter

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
            site[index] = b if channel.site == 1 else a + channel.site * model.box.separation(a, b)
            for patch, own in _by_patch(model, channel, proposed.patch[index], site[index]):
                if channel.is_in_layer:
                    site[index[own]] = _feet(model, channel, patch, a[own])
                else:
                    site[index[own]] = model.layout.patches[patch].between(a[own], b[own], channel.site)
    return site


def _feet(model: Model, channel: Channel, patch: int, at: Floats) -> Floats:
    """Return the foot of each molecule in a layer.

    Where prisms overlap it has several. The last digits of its position then choose, so that all who ask
    agree.
    """
    feet, (own, foot, _) = model.layout.patches[patch].foot(at), in_layer(model, channel, patch, at)
    present, first, counts = np.unique(own, return_index=True, return_counts=True)
    feet[present] = foot[first + (np.ascontiguousarray(at[present]).view(np.int64) >> 4).sum(axis=1) % counts]
    return feet


def _by_patch(model: Model, channel: Channel, given: Ints, at: Floats) -> list[tuple[int, Ints]]:
    """Return each patch of a channel with the events that happen at it: as `given`, or else the nearest."""
    if not channel.patches:
        return []
    depths = [np.abs(model.layout.patches[each].depth(at)) for each in channel.patches]
    patch = np.where(given != NONE, given, np.take(channel.patches, np.argmin(depths, axis=0)))
    return [(each, np.flatnonzero(patch == each)) for each in np.unique(patch).tolist()]


def _sides(
    model: Model, rng: np.random.Generator, channel: Channel, given: Ints, a: Floats, b: Floats
) -> Ints:
    """Return the side of an open surface at which the daughters of each event land, or else `given`."""
    surface = model.layout.patches[channel.patches[0]]
    if channel.placing.patches or not surface.is_open or channel.is_in_layer:
        return rng.choice(channel.placing.patches, len(given)) if channel.placing.patches else given
    if not model.is_site_pair(channel.reactants):
        return rng.choice(channel.patches, len(given))
    site, ligand = (b, a) if channel.site else (a, b)
    is_behind = dot(model.box.separation(site, ligand), surface.inward(site)) > 0
    return np.where(is_behind, channel.patches[-1], channel.patches[0])


def place_daughters(
    model: Model,
    rng: np.random.Generator,
    particles: Particles,
    channel: Channel,
    index: Ints,
    proposed: Proposals,
) -> list[Daughters]:
    """Return the daughters of `proposed`, which all use `channel` and are the proposals number `index`.

    `crowdfree.model.reactions.Daughter` gives the formula.
    """
    count, placed = len(index), np.empty((len(channel.daughters), len(index), 3))
    displacement, fails = np.full(placed.shape[:2], np.inf), np.zeros(count, bool)
    if not channel.reactants:
        draws = itertools.count()
        displacement[[each.always_legal for each in channel.daughters]] = UNSEEN
        for position, daughter in zip(placed, channel.daughters, strict=True):
            position[:] = _births(model, rng, channel, daughter, count)
            # The daughters of well-mixed reactants need no test, and land in one zone.
            while daughter.always_legal and model.medium.is_graded:
                zones = [model.medium.zone(model.box, each) for each in (placed[0], position)]
                if not (astray := zones[0] != zones[1]).any() or next(draws) > MOST_MISSES:
                    break
                position[astray] = _births(model, rng, channel, daughter, int(astray.sum()))
    elif channel.patches:
        (a, b), site = parent_positions(particles, channel, proposed), sites(model, particles, proposed)
        displacement[:] = np.array([UNSEEN if each.always_legal else FAR for each in channel.daughters])[
            :, None
        ]
        for patch, own in _by_patch(model, channel, _sides(model, rng, channel, proposed.patch, a, b), site):
            for _ in range(channel.placing.attempts * bool(channel.daughters)):
                placed[:, own], fits = _at_membrane(model, rng, channel, patch, a[own], b[own], site[own])
                if not len(own := own[~fits]):
                    break
            fails[own] = bool(channel.daughters)
    else:
        a, b = parent_positions(particles, channel, proposed)
        apart = model.box.separation(a, b)
        length = np.sqrt(squared_length(apart))
        direction = random_directions(rng, count)
        np.divide(-apart, length[:, None], out=direction, where=length[:, None] > 0)
        for position, sigma, daughter in zip(placed, displacement, channel.daughters, strict=True):
            position[:] = (
                b if daughter.weight == 1 else a + daughter.weight * apart
            ) + daughter.offset * direction
            sigma[:] = abs(daughter.offset) + min(daughter.weight, 1 - daughter.weight) * length
            fails |= ~(
                sees(model, daughter.species, a, position) & sees(model, daughter.species, b, position)
            )
    return [
        Daughters(
            index,
            np.full(count, each.species),
            position,
            sigma,
            np.full(count, each.always_legal and not each.depth),
            np.full(count, int(each.weight > 0.5)),
            fails,
        )
        for each, position, sigma in zip(channel.daughters, placed, displacement, strict=True)
    ]


def _births(
    model: Model, rng: np.random.Generator, channel: Channel, daughter: Daughter, count: int
) -> Floats:
    """Draw places for a daughter of no reactant: in its location, or in the layer that releases it."""
    layout, kinds, part = model.layout, model.kinds, channel.region or model.layout.whole
    if not daughter.depth:
        return layout.uniform(
            rng, int(kinds.location[daughter.species]), part, kinds.radius[daughter.species], count
        )
    found = np.empty((0, 3))
    while len(found) < count:
        at, patch = layout.on_patches(rng, channel.patches, part, max(count, 100))
        is_hit = model.box.is_in(part, at)
        for each in channel.patches:
            pending, feet = np.flatnonzero(patch == each), at.copy()
            for _ in range(ATTEMPTS):  # a gap may be thinner than the layer
                at[pending] = _lifted(model, rng, daughter, each, feet[pending])
                if not len(pending := pending[~sees(model, daughter.species, feet[pending], at[pending])]):
                    break
            is_hit[pending] = False
        found = np.concatenate([found, at[is_hit]])
    return found[:count]


def _lifted(model: Model, rng: np.random.Generator, daughter: Daughter, patch: int, at: Floats) -> Floats:
    """Return places in a daughter's layer, above positions on a patch."""
    layout, kinds = model.layout, model.kinds
    lift = kinds.radius[daughter.species] + np.maximum(daughter.depth * rng.random(len(at)), layout.slack)
    return at + layout.side(patch, kinds.location[daughter.species]) * lift[:, None] * layout.patches[
        patch
    ].inward(at)


def _at_membrane(
    model: Model, rng: np.random.Generator, channel: Channel, patch: int, a: Floats, b: Floats, site: Floats
) -> tuple[Floats, Bools]:
    """Place the daughters of events at a patch once, as [daughter, event, axis].

    Also returns in which events all of them are in their locations, and clear of any catalyst.
    """
    layout, kinds, surface, count = model.layout, model.kinds, model.layout.patches[patch], len(site)
    apart, direction, scale = model.box.separation(a, b), random_directions(rng, count), np.ones((count, 1))
    lateral = heading = surface.tangent(site, direction)
    is_ligand = [model.dimensions(each.species) == 3 and not each.depth for each in channel.daughters]
    if (core := channel.placing.spread) is not None:
        power = 2 + any(is_ligand)
        scale = rng.uniform(core**power, 1, (count, 1)) ** (1 / power)
    elif len(channel.reactants) == 2 and not model.is_site_pair(channel.reactants):
        heading = np.where((squared_length(apart) > 0)[:, None], surface.tangent(site, -apart), heading)
    heading = heading * scale / np.sqrt(squared_length(heading))[:, None]
    placed, fits = [], np.ones(count, bool)
    for daughter, on_half_sphere in zip(channel.daughters, is_ligand, strict=True):
        at, foot, species = site, site, daughter.species
        if on_half_sphere:
            length, inward = scale * daughter.offset, surface.inward(site)
            lift = kinds.radius[species] + np.maximum(
                length * np.abs(dot(direction, inward))[:, None], layout.slack
            )
            at = site + length * lateral + layout.side(patch, kinds.location[species]) * lift * inward
        else:
            if len(channel.reactants) == 2 and daughter.weight != channel.site:
                at = surface.between(a, b, daughter.weight)
            at = foot = surface.slide(at, daughter.offset * heading) if daughter.offset else at
            at = _lifted(model, rng, daughter, patch, at) if daughter.depth else at
        fits &= is_inside(model, np.full(count, species), at)
        fits &= sees(model, species, foot, at)
        for catalyst, is_kept, there in zip(channel.reactants, channel.kept, (a, b), strict=False):
            if is_kept and kinds.location[catalyst] == kinds.location[species]:
                fits &= (
                    model.box.distance_squared(at, there)
                    >= (kinds.radius[catalyst] + kinds.radius[species]) ** 2
                )
        placed.append(at)
    return np.array(placed), fits
