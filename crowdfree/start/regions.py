"""Share the spheres out between regions that differ in crowding.

Short moves would need a time that grows with the box to carry spheres from one region to another. So theory
says how many belong in each, and the surplus is moved before the spheres are pushed apart. What theory
misses, as near the face of a region, is left to the long jumps of `placement`.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import WALL_LAYER, Domain
from crowdfree.geometry.parts import Part
from crowdfree.geometry.zones import Zones
from crowdfree.model.tables import Kinds, Model
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.partition import equilibrium_numbers
from crowdfree.start.scatter import drop

FLAT_SAMPLE = 100_000
MOST_ROUNDS = 40  # of drawing positions for a zone that is a part of its cell


@dataclass(frozen=True)
class Shares:
    """How the particles of each kind are shared among zones, which here the starting regions cut too."""

    zones: Zones
    even: Floats  # [zone, kind] the fraction that is in each zone if they are spread evenly
    settled: Floats  # [zone, kind] that fraction in equilibrium
    roams: Bools  # [kind] whether it is free to choose between zones that differ
    densest: float  # the highest volume fraction of the zones into which they roam


def equilibrium_shares(model: Model, location: int, packed_kinds: Bools) -> Shares | None:
    """Return where the packed kinds of a volume belong, or None if no crowded region gives them a choice.

    Every species roams within its starting region, whether it is mobile or not. Mobile crowders roam within
    theirs. Fixed crowders keep the density that the scenario gives them, and given positions stay.
    """
    box, kinds, medium = model.box, model.kinds, model.medium
    count, is_species = kinds.start_count * packed_kinds, np.arange(len(kinds.name)) < model.n_species
    inner_faces = _inner_faces(box, kinds)
    in_region = (inner_faces.any(axis=(1, 2)) | np.isin(np.arange(len(count)), list(kinds.start_within))) & (
        count > 0
    )
    is_free = (count > 0) & (is_species | (kinds.step > 0))
    is_free[list(kinds.start_at)] = False
    if location in model.layout.membranes or not (
        is_free.any() and (medium.is_graded or in_region[~is_species].any())
    ):
        return None

    solid = (count > 0) & (kinds.radius > 0)
    zones = _zones(model, inner_faces & solid[:, None, None], solid)
    measures = partial(model.layout.zone_measures, zones, location)
    volume, (low, high) = measures(), _corners(box, zones)
    overlap = np.minimum(high[:, None], kinds.start_high) - np.maximum(low[:, None], kinds.start_low)
    is_flat = kinds.start_low == kinds.start_high
    reaches = np.where(is_flat, overlap >= 0, overlap > 0).all(axis=2) & (count > 0)  # [zone, kind]
    reaches &= (volume > 0)[:, None]
    for kind, part in kinds.start_within.items():
        reaches[:, kind] &= measures(within=part) > 0
    insertion = medium.insertion[_zones_of_medium(model, zones)]
    exists = volume > 0
    reaches, insertion, volume = reaches[exists], insertion[exists], volume[exists]

    # Zones in which the same spheres start, among the same implicit crowders, hold one fluid.
    _, first_zone, fluid = np.unique(
        np.hstack([reaches & solid, insertion]), axis=0, return_index=True, return_inverse=True
    )
    fluid = fluid.ravel()
    roams = is_free & ((_sum_by(fluid, reaches) > 0).sum(axis=0) > 1)
    if not roams.any():
        return None

    room = _rooms(model, zones, count > 0)[exists] * reaches
    even = room / np.maximum(room.sum(axis=0), 1e-300)
    fluid_volume, fluid_room, numbers = (_sum_by(fluid, each) for each in (volume, room, even * count))
    if (spreads := roams & room.any(axis=0)).any():
        layer = WALL_LAYER * model.layout.width(location)
        walls = np.maximum(1 - _sum_by(fluid, measures(layer)[exists]) / fluid_volume, 0) / layer
        log_room = np.log(np.maximum(fluid_room, 1e-300)) + np.log(insertion[first_zone])
        numbers = equilibrium_numbers(numbers, spreads, log_room, kinds.radius, fluid_volume, walls)
    settled = room / np.maximum(fluid_room, 1e-300)[fluid] * numbers[fluid] / np.maximum(count, 1)
    densest = (numbers @ sphere_volume(kinds.radius) / fluid_volume)[numbers[:, roams].sum(axis=1) >= 1]
    shares = np.zeros((2, len(zones), len(count)))
    shares[:, exists] = even, settled
    return Shares(zones, shares[0], shares[1], roams, float(densest.max(initial=0)))


def share_out(
    model: Model, shares: Shares, kind: np.ndarray, position: Floats, rng: np.random.Generator
) -> Floats:
    """Return evenly spread positions with the surplus of some zones moved to those that lack particles."""
    moved = position.copy()
    for roamer in np.flatnonzero(shares.roams).tolist():
        even, settled = shares.even[:, roamer], shares.settled[:, roamer]
        if not (lack := np.maximum(settled - even, 0)).any():
            continue
        members = np.flatnonzero(kind == roamer)
        staying = np.divide(settled, even, out=np.ones_like(even), where=even > 0)
        leaving = members[
            rng.random(len(members)) >= staying[shares.zones.index(model.box, position[members])]
        ]
        arriving = rng.multinomial(len(leaving), lack / lack.sum())
        destinations = np.flatnonzero(arriving)
        groups = np.split(rng.permutation(leaving), arriving[destinations].cumsum())
        for zone, group in zip(destinations.tolist(), groups, strict=False):
            moved[group] = _drop_in_zone(model, shares.zones, zone, roamer, len(group), rng)
    return moved


def drop_by_zone(model: Model, kind: int, count: int, rng: np.random.Generator) -> Floats:
    """Return positions in the starting region of a kind, with a density that goes as its room in each zone.

    A large molecule may have almost no room in any of them, so it could not be dropped until it finds some.
    """
    box, zones, part = model.box, model.medium.zones, model.kinds.start_region(kind)
    size = model.layout.zone_measures(zones, int(model.kinds.location[kind]), within=part)
    room = model.medium.insertion[:, kind]
    if not size.any():  # a flat region has no volume, so a sample of it says how much of it is in each zone
        size = np.bincount(
            zones.index(box, drop(model, kind, FLAT_SAMPLE, rng)), minlength=len(zones)
        ).astype(float)
    weight = size * (room / room[size > 0].max()).clip(max=1)
    numbers = rng.multinomial(count, weight / weight.sum())
    parts = [
        _drop_in_zone(model, zones, zone, kind, numbers[zone], rng)
        for zone in np.flatnonzero(numbers).tolist()
    ]
    return rng.permutation(np.concatenate([np.empty((0, 3)), *parts]))


def _drop_in_zone(
    model: Model, zones: Zones, zone: int, kind: int, count: int, rng: np.random.Generator
) -> Floats:
    """Return positions that are uniform in what a zone shares with the starting region of a kind."""
    box, kinds = model.box, model.kinds
    around = [
        Part.between(*(corners[zone] for corners in _corners(box, zones))),
        kinds.start_region(kind),
    ]
    around += [part for bit, part in enumerate(zones.parts) if zone * zones.shape[0] // len(zones) >> bit & 1]
    low = np.max([kinds.start_low[kind], *(part.low for part in around)], axis=0)
    high = np.min([kinds.start_high[kind], *(part.high for part in around)], axis=0)
    found, size = np.empty((0, 3)), count
    for _ in range(MOST_ROUNDS):
        at = drop(model, kind, size, rng, (low, high))
        found = np.concatenate(
            [found, at[zones.index(box, at) == zone] if zones.parts or not model.layout.is_plain else at]
        )
        if len(found) >= count:
            break
        size = min(2 * size, 10 * max(count, FLAT_SAMPLE))
    return np.concatenate([found, at])[:count]  # a zone that is too thin to hit is filled from about it


def _inner_faces(box: Domain, kinds: Kinds) -> Bools:
    """Return which faces [kind, low or high, axis] of the starting regions are not just those of the box."""
    margin = kinds.radius[:, None] * ~box.periodic
    return np.stack([kinds.start_low > box.low + margin, kinds.start_high < box.high - margin], axis=1)


def _zones(model: Model, cutting: Bools, solid: Bools) -> Zones:
    """Return the medium's zones, cut by the `cutting` faces and the rounded regions of `solid` kinds."""
    kinds, zones = model.kinds, model.medium.zones
    faces, rounded = np.stack([kinds.start_low, kinds.start_high], axis=1), kinds.start_within
    cutting = cutting & ~np.isin(np.arange(len(solid)), list(rounded))[:, None, None]
    cuts = [
        np.array(sorted({*zones.cuts[axis], *faces[:, :, axis][cutting[:, :, axis]]} - set(ends)))
        for axis, ends in enumerate(zip(model.box.low, model.box.high, strict=True))
    ]
    parts = [*zones.parts, *(part for kind, part in rounded.items() if solid[kind])]
    return Zones(tuple(cuts), tuple(dict.fromkeys(parts)))


def _corners(box: Domain, zones: Zones) -> tuple[Floats, Floats]:
    """Return the corners of the cell of each zone."""
    low, high = zones.cells(box)
    return np.tile(low, (zones.shape[0], 1)), np.tile(high, (zones.shape[0], 1))


def _zones_of_medium(model: Model, zones: Zones) -> Ints:
    """Return the medium's zone for each of the finer `zones`, whose first parts are those of the medium."""
    coarse, (low, high) = model.medium.zones, zones.cells(model.box)
    cell = Zones(coarse.cuts).index(model.box, (low + high) / 2)
    pattern = np.arange(zones.shape[0]) % coarse.shape[0]
    return (pattern[:, None] * (len(coarse) // coarse.shape[0]) + cell).ravel()


def _rooms(model: Model, zones: Zones, present: Bools) -> Floats:
    """Return the volume [zone, kind] in which centres can start, or the number of them if they are given."""
    kinds, room = model.kinds, np.zeros((len(zones), len(present)))
    for kind in np.flatnonzero(present).tolist():
        if kind in kinds.start_at:
            room[:, kind] = np.bincount(zones.index(model.box, kinds.start_at[kind]), minlength=len(zones))
        else:
            room[:, kind] = model.layout.zone_measures(
                zones, int(kinds.location[kind]), kinds.radius[kind], kinds.start_region(kind)
            )
    return room


def _sum_by(group: Ints, values: np.ndarray) -> Floats:
    """Add up the rows of `values` that are in the same group."""
    sums = np.zeros((group.max() + 1, *values.shape[1:]))
    np.add.at(sums, group, values)
    return sums
