"""A first arrangement of spheres without overlaps, at densities where random insertion would jam."""

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.pairs import close_pairs, size_classes
from crowdfree.geometry.parts import Part
from crowdfree.geometry.vectors import random_directions, squared_length
from crowdfree.model.tables import Kinds, Model
from crowdfree.physics import crowding

INFLATION = 1.03  # pushing slightly larger spheres apart frees the real ones in finite time
SKIN = 0.3  # of a radius: how far a sphere may drift before its neighbours are listed again
MAX_PUSHES = 3000  # the iterations after which the spheres count as jammed
PATIENCE = 300  # pushes without progress that show a jam
MOST_WEDGED = 0.1  # the largest share of the spheres that can be stuck without the whole being jammed
DISCS_AS_SPHERES = 0.7  # discs freeze at an area fraction of 0.70, and spheres at this share of it


def local_densities(layout: Layout, kinds: Kinds) -> Floats:
    """Return the number density of each other kind, averaged over where a kind starts, as [kind, other].

    Starting regions are widened by the largest radius. A rounded cell is taken to fill the same fraction of
    every cuboid as it does of the box. Discs count as the spheres that would be as close to freezing.
    """
    box, pad = layout.box, kinds.radius.max()
    low, high = np.maximum(kinds.start_low - pad, box.low), np.minimum(kinds.start_high + pad, box.high)
    volume = (high - low).prod(axis=1)
    shared = np.maximum(np.minimum(high[:, None], high) - np.maximum(low[:, None], low), 0).prod(axis=2)
    filled = np.full(len(volume), box.volume / box.size.prod())
    for kind, part in kinds.start_within.items():
        filled[kind] = box.volume_of([part.grown(pad)]) / volume[kind]
    for kind, location in enumerate(kinds.location.tolist()):
        if kinds.start_count[kind] and not layout.fills_box(location):
            filled[kind] = layout.measure(location, kinds.start_region(kind).grown(pad)) / volume[kind]
            if location in layout.membranes:
                filled[kind] *= 4 / 3 * (kinds.radius[kind] or pad) / DISCS_AS_SPHERES
    return shared / volume[:, None] * kinds.start_count / volume / filled


def drop(
    model: Model, kind: int, count: int, rng: np.random.Generator, around: tuple[Floats, Floats] | None = None
) -> Floats:
    """Return positions that are uniform in a kind's starting region, or in its part between two corners."""
    kinds, layout, location = model.kinds, model.layout, int(model.kinds.location[kind])
    low, high = around or (kinds.start_low[kind], kinds.start_high[kind])
    if layout.fills_box(location):
        return model.box.uniform(rng, low, high, kinds.radius[kind], count, kinds.start_within.get(kind))
    region = kinds.start_region(kind)
    found = layout.uniform(
        rng, location, Part.between(low, high) if around else region, kinds.radius[kind], count
    )
    found = found[model.box.is_in(region, found)] if around else found
    # Spheres that have hardly any room are dropped as points, and are then pushed into place.
    return np.concatenate(
        [
            found,
            np.resize(
                layout.uniform(rng, location, region, 0.0, count - len(found)), (count - len(found), 3)
            ),
        ]
    )


def scatter(model: Model, kind: np.ndarray, rng: np.random.Generator) -> Floats:
    """Return random positions whose long-range density fluctuations are already those of the fluid.

    Local moves would need a time that grows with the box to correct those. Putting n spheres in n of m cells
    gives a variance-to-mean ratio of 1 − n/m, so m is chosen to match the compressibility, for each size
    class in proportion to its share of the volume: a rare one is placed independently. In a rounded cell or
    region all are placed independently. `kind` gives each particle's kind, in sorted order. The spheres may
    overlap.
    """
    kinds = model.kinds
    fractions = local_densities(model.layout, kinds) * crowding.sphere_volume(kinds.radius)
    # A group is the particles of one size class that start in one region.
    traits = np.column_stack(
        [size_classes(kinds.radius), kinds.start_low, kinds.start_high, _roundings(kinds)]
    )
    group = np.unique(traits, axis=0, return_inverse=True)[1].ravel()[kind]
    position = np.empty((len(kind), 3))
    for group_index in np.flatnonzero(np.bincount(group)):
        members = np.flatnonzero(group == group_index)
        first_kind = kind[members[0]]
        low, high = kinds.start_low[first_kind], kinds.start_high[first_kind]
        location = int(kinds.location[first_kind])
        is_one_face = len(model.layout.membranes.get(location, ())) == 1 and not model.layout.hull_of(
            location
        )
        is_cuboid = is_one_face or (not model.box.rounded and model.layout.fills_box(location))
        if first_kind in kinds.start_within or not is_cuboid:
            position[members] = drop(
                model, int(kind[members[kinds.radius[kind[members]].argmax()]]), len(members), rng
            )
            continue
        volume_fraction = fractions[first_kind].sum()
        share = fractions[first_kind, np.unique(kind[members])].sum() / max(volume_fraction, 1e-300)
        filling = max(share * (1 - crowding.compressibility(min(volume_fraction, 0.5))), 1e-3)  # n/m
        extent = high - low
        shape = _grid_shape(np.maximum(extent, 1e-9 * model.box.size), len(members) / filling)
        # In the order of the cells, so that neighbours in space are neighbours in memory.
        cells = np.sort(rng.choice(shape.prod(), len(members), replace=False))
        corner = np.stack(np.unravel_index(cells, shape), axis=1)
        members = members[_shuffle_kinds(kind[members], rng)]
        position[members] = low + (corner + rng.random(corner.shape)) * extent / shape
    for given_kind, given_position in kinds.start_at.items():
        position[kind == given_kind] = given_position
    return position


def _roundings(kinds: Kinds) -> Ints:
    """Return a number for each kind, which is the same for those that start in the same rounded region."""
    parts = [None, *kinds.start_within.values()]
    return np.array([parts.index(kinds.start_within.get(kind)) for kind in range(len(kinds.name))])


def _grid_shape(extent: Floats, cells: float) -> np.ndarray:
    """Return the shape of a grid of nearly cubic cells, with just over `cells` of them."""
    shape = np.ones(3, np.int64)
    order = np.argsort(extent)
    for done, axis in enumerate(order):
        side = (extent[order[done:]].prod() * shape.prod() / cells) ** (1 / (3 - done))
        shape[axis] = np.ceil(cells / shape.prod()) if done == 2 else max(1, round(extent[axis] / side))
    return shape


def _shuffle_kinds(kind: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a permutation of sorted `kind` that mixes the kinds at random but keeps each in order."""
    return np.argsort(np.argsort(rng.permutation(kind), kind="stable"))


def push_apart(model: Model, kind: np.ndarray, position: Floats, rng: np.random.Generator) -> bool:
    """Move overlapping spheres apart, in place, and return whether that succeeded before they jammed.

    It is a descent with momentum on the sum of the squared overlaps of slightly inflated spheres. The smaller
    of two gives way more. Particles whose positions are given stay there. A few that get wedged between those
    and a wall are dropped somewhere else.
    """
    box, count, layout, location = model.box, len(kind), model.layout, int(model.kinds.location[kind[0]])
    has_surfaces = not layout.fills_box(location)
    radius, low, high = model.kinds.radius[kind], model.kinds.low[kind], model.kinds.high[kind]
    given = np.isin(kind, list(model.kinds.start_at))
    low[given] = high[given] = position[given]
    # A point counts as the smallest sphere, and a particle that cannot move as immensely heavy.
    size = np.maximum(radius, radius[radius > 0].min(initial=box.size.min()))
    mass = np.where((low == high).all(axis=1), 1e9 * size.max(), size) ** 2
    skin = SKIN * size
    enclosed = [
        (part, np.flatnonzero((kind == each) & ~given)) for each, part in model.kinds.enclosure.items()
    ]
    listed_at, velocity = np.full_like(position, np.inf), np.zeros_like(position)
    least_energy, last_progress = np.inf, 0
    for push in range(MAX_PUSHES):
        if (squared_length(position - listed_at) > skin**2).any():
            listed_at = position.copy()
            i, j = _neighbours(box, listed_at, radius, radius * INFLATION + skin)
            i, j = np.stack([i, j])[:, ~(given[i] & given[j])]  # two given positions may touch
            contact = radius[i] + radius[j]
        apart = box.separation(position[i], position[j])
        distance = np.sqrt(squared_length(apart))
        is_inside = (
            (layout.holds(location, position, radius) if has_surfaces else box.holds(position, radius))
            | given
        ).all() and all(box.is_in(part, position[members]).all() for part, members in enclosed)
        if is_inside and (distance > contact).all():
            return True
        near = np.flatnonzero(distance < contact * INFLATION)
        a, b, apart, distance = i[near], j[near], apart[near], distance[near]
        depth = contact[near] * INFLATION - distance
        if (energy := depth @ depth) < 0.98 * least_energy:
            least_energy, last_progress = energy, push
        elif push - last_progress > PATIENCE:
            wedged = np.setdiff1d([a, b], np.flatnonzero(given))
            if not given.any() or len(wedged) > MOST_WEDGED * count + 2:
                break
            for index in wedged:
                position[index] = drop(model, int(kind[index]), 1, rng)[0]
            least_energy = np.inf
            continue

        # The jitter parts spheres at the same point, and rows of them jammed between two walls.
        apart += 0.02 * depth[:, None] * random_directions(rng, len(near))
        shove = apart * (depth / np.sqrt(squared_length(apart)) / (mass[a] + mass[b]))[:, None]
        velocity *= 0.7
        for axis in range(3):
            velocity[:, axis] += 0.7 * np.bincount(b, shove[:, axis] * mass[a], count)
            velocity[:, axis] -= 0.7 * np.bincount(a, shove[:, axis] * mass[b], count)
        # No particle moves farther than its skin in one push.
        velocity *= (size / np.maximum(np.sqrt(squared_length(velocity)) / SKIN, size))[:, None]
        before = position.copy() if has_surfaces else position
        position += velocity
        if has_surfaces:  # a wall, a region and a surface could each undo the other's pull for ever
            np.clip(layout.pull_inside(location, position, radius), low, high, out=position)
            is_stray = ~layout.holds(location, position, radius) & layout.holds(location, before, radius)
            for part, members in enclosed:
                is_stray[members] |= ~box.is_in(part, position[members])
            position[is_stray] = before[is_stray]
            continue
        for part, members in enclosed:
            wrapped = box.wrap(position[members])[0]
            position[members] += part.pull_inside(wrapped) - wrapped
        np.clip(box.pull_inside(position, radius), low, high, out=position)
    return False


def _neighbours(
    box: Domain, position: Floats, radius: Floats, reach: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair that holds a sphere and is within the sum of its reaches, once."""
    solid = np.flatnonzero(radius > 0)
    # Given the very same arrays twice, the search builds its trees only once.
    spheres = (position, reach) if len(solid) == len(radius) else (position[solid], reach[solid])
    i, j = close_pairs(box, *spheres, position, reach)
    once = (solid[i] < j) | (radius[j] == 0)
    return solid[i[once]], j[once]
