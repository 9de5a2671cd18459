"""Share the spheres out between regions that differ in crowding.

Short moves would need a time that grows with the box to carry spheres from one region to another. So theory
says how many belong in each, and the surplus is moved before the spheres are pushed apart. What theory
misses, as near the face of a region, is left to the long jumps of `placement`.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import WALL_LAYER, Domain
from crowdfree.model.tables import Kinds, Model
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.partition import equilibrium_numbers

FLAT_SAMPLE = 100_000


@dataclass(frozen=True)
class Shares:
    """How the particles of each kind are shared among zones, which here the starting regions cut too."""

    low: Floats  # [zone, axis] the corners of each zone
    high: Floats
    even: Floats  # [zone, kind] the fraction that is in each zone if they are spread evenly
    settled: Floats  # [zone, kind] that fraction in equilibrium
    roams: Bools  # [kind] whether it is free to choose between zones that differ
    densest: float  # the highest volume fraction of the zones into which they roam


def equilibrium_shares(model: Model, packed_kinds: Bools) -> Shares | None:
    """Return where the packed kinds belong, or None if no crowded region gives any of them a choice.

    Every species roams within its starting region, whether it is mobile or not. Mobile crowders roam within
    theirs. Fixed crowders keep the density that the scenario gives them, and given positions stay.
    """
    box, kinds, medium = model.box, model.kinds, model.medium
    count, is_species = kinds.start_count * packed_kinds, np.arange(len(kinds.name)) < model.n_species
    inner_faces = _inner_faces(box, kinds)
    in_region = inner_faces.any(axis=(1, 2)) & (count > 0)
    is_free = (count > 0) & (is_species | (kinds.step > 0))
    is_free[list(kinds.start_at)] = False
    if not (is_free.any() and (medium.is_graded or in_region[~is_species].any())):
        return None

    solid = (count > 0) & (kinds.radius > 0)
    low, high = _zones(model, inner_faces & solid[:, None, None])
    volume = _volumes(box, low, high, 0.0)
    low, high, volume = low[volume > 0], high[volume > 0], volume[volume > 0]
    overlap = np.minimum(high[:, None], kinds.start_high) - np.maximum(low[:, None], kinds.start_low)
    is_flat = kinds.start_low == kinds.start_high
    reaches = np.where(is_flat, overlap >= 0, overlap > 0).all(axis=2) & (count > 0)  # [zone, kind]
    insertion = medium.insertion[medium.zone(box, (low + high) / 2)]

    # Zones in which the same spheres start, among the same implicit crowders, hold one fluid.
    _, first_zone, fluid = np.unique(
        np.hstack([reaches & solid, insertion]), axis=0, return_index=True, return_inverse=True
    )
    fluid = fluid.ravel()
    roams = is_free & ((_sum_by(fluid, reaches) > 0).sum(axis=0) > 1)
    if not roams.any():
        return None

    room = _rooms(model, low, high, reaches)
    even = room / np.maximum(room.sum(axis=0), 1e-300)
    fluid_volume, fluid_room, numbers = (_sum_by(fluid, each) for each in (volume, room, even * count))
    if (spreads := roams & room.any(axis=0)).any():
        layer = WALL_LAYER * box.size.min()
        walls = np.maximum(1 - _sum_by(fluid, _volumes(box, low, high, layer)) / fluid_volume, 0) / layer
        log_room = np.log(np.maximum(fluid_room, 1e-300)) + np.log(insertion[first_zone])
        numbers = equilibrium_numbers(numbers, spreads, log_room, kinds.radius, fluid_volume, walls)
    settled = room / np.maximum(fluid_room, 1e-300)[fluid] * numbers[fluid] / np.maximum(count, 1)
    densest = (numbers @ sphere_volume(kinds.radius) / fluid_volume)[numbers[:, roams].sum(axis=1) >= 1]
    return Shares(low, high, even, settled, roams, float(densest.max(initial=0)))


def share_out(
    model: Model, shares: Shares, kind: np.ndarray, position: Floats, rng: np.random.Generator
) -> Floats:
    """Return evenly spread positions with the surplus of some zones moved to those that lack particles."""
    kinds, moved = model.kinds, position.copy()
    for roamer in np.flatnonzero(shares.roams):
        even, settled = shares.even[:, roamer], shares.settled[:, roamer]
        if not (lack := np.maximum(settled - even, 0)).any():
            continue
        members = np.flatnonzero(kind == roamer)
        staying = np.divide(settled, even, out=np.ones_like(even), where=even > 0)
        leaving = members[rng.random(len(members)) >= staying[_zone_of(shares.low, position[members])]]
        arriving = rng.multinomial(len(leaving), lack / lack.sum())
        destinations = np.flatnonzero(arriving)
        groups = np.split(rng.permutation(leaving), arriving[destinations].cumsum())
        for zone, group in zip(destinations, groups, strict=False):
            low = np.maximum(shares.low[zone], kinds.start_low[roamer])
            high = np.minimum(shares.high[zone], kinds.start_high[roamer])
            moved[group] = model.box.uniform(rng, low, high, kinds.radius[roamer], len(group))
    return moved


def drop_by_zone(model: Model, kind: int, count: int, rng: np.random.Generator) -> Floats:
    """Return positions in the starting region of a kind, with a density that goes as its room in each zone.

    A large molecule may have almost no room in any of them, so it could not be dropped until it finds some.
    """
    box, start_low, start_high = model.box, model.kinds.start_low[kind], model.kinds.start_high[kind]
    zone_low, zone_high = _zones(model, np.zeros((len(model.kinds.name), 2, 3), bool))
    room = model.medium.insertion[model.medium.zone(box, (zone_low + zone_high) / 2), kind]
    low, high = np.maximum(zone_low, start_low), np.minimum(zone_high, start_high)
    if (start_low < start_high).all():
        overlaps = (low < high).all(axis=1)
        size = np.zeros(len(low))
        size[overlaps] = _volumes(box, low[overlaps], high[overlaps], 0.0)
    else:  # a flat region has no volume, so a sample of it says how much of it is in each zone
        sample = box.uniform(rng, start_low, start_high, 0.0, FLAT_SAMPLE)
        size = np.bincount(_zone_of(zone_low, sample), minlength=len(low)).astype(float)
    weight = size * (room / room[size > 0].max()).clip(max=1)
    numbers = rng.multinomial(count, weight / weight.sum())
    parts = [box.uniform(rng, low[zone], high[zone], 0.0, numbers[zone]) for zone in np.flatnonzero(numbers)]
    return rng.permutation(np.concatenate([np.empty((0, 3)), *parts]))


def _inner_faces(box: Domain, kinds: Kinds) -> Bools:
    """Return which faces [kind, low or high, axis] of the starting regions are not just those of the box."""
    margin = kinds.radius[:, None] * ~box.periodic
    return np.stack([kinds.start_low > margin, kinds.start_high < box.size - margin], axis=1)


def _zones(model: Model, cutting: Bools) -> tuple[Floats, Floats]:
    """Return the corners of the zones between the medium's cuts and the `cutting` faces of regions."""
    faces = np.stack([model.kinds.start_low, model.kinds.start_high], axis=1)
    edges = [
        sorted({0.0, side, *model.medium.cuts[axis], *faces[:, :, axis][cutting[:, :, axis]]})
        for axis, side in enumerate(model.box.size)
    ]
    corners = np.array(list(product(*map(pairwise, edges))))  # [zone, axis, low or high]
    return corners[:, :, 0], corners[:, :, 1]


def _zone_of(low: Floats, position: Floats) -> Ints:
    """Return the zone of each position, given the low corners of the zones."""
    planes = [np.unique(along) for along in low.T]

    def cell(at: Floats) -> tuple[Ints, ...]:
        return tuple(np.searchsorted(planes[axis][1:], at[:, axis], side="right") for axis in range(3))

    zone_in_cell = np.zeros([len(along) for along in planes], np.int64)
    zone_in_cell[cell(low)] = np.arange(len(low))
    return zone_in_cell[cell(position)]


def _rooms(model: Model, low: Floats, high: Floats, reaches: Bools) -> Floats:
    """Return the volume [zone, kind] in which centres can start, or the number of them if they are given."""
    kinds, room = model.kinds, np.zeros(reaches.shape)
    for kind, zones in enumerate(reaches.T):
        if kind in kinds.start_at:
            room[:, kind] = np.bincount(_zone_of(low, kinds.start_at[kind]), minlength=len(low))
        else:
            part = np.maximum(low, kinds.start_low[kind]), np.minimum(high, kinds.start_high[kind])
            room[zones, kind] = _volumes(model.box, part[0][zones], part[1][zones], kinds.radius[kind])
    return room


def _volumes(box: Domain, low: Floats, high: Floats, clearance: float) -> Floats:
    """Return the volume of each cuboid `low`..`high` that is inside the walls by at least `clearance`."""
    margin = clearance * ~box.periodic
    inner = type(box)(box.size - 2 * margin, box.periodic)
    corners = np.clip(np.stack([low, high], axis=1) - margin, 0, inner.size)
    volume = np.array([inner.volume_between(*cuboid) for cuboid in corners])
    # A cuboid that misses a round cell gets a rounding error in place of 0.
    return np.where(volume > 1e-12 * np.prod(high - low, axis=1), volume, 0.0)


def _sum_by(group: Ints, values: np.ndarray) -> Floats:
    """Add up the rows of `values` that are in the same group."""
    sums = np.zeros((group.max() + 1, *values.shape[1:]))
    np.add.at(sums, group, values)
    return sums
