"""The fluids that a scenario's reactants move in, and the zones that each of them fills."""

from dataclasses import dataclass

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.calibration.validity import NoMediumError
from crowdfree.geometry.domain import WALL_LAYER, Domain
from crowdfree.geometry.zones import Zones
from crowdfree.model.crowding import build_crowding
from crowdfree.physics.mixture import LARGEST_LOG, Mixture
from crowdfree.scenario.amounts import domain_of, is_implicit, region_volume, starting_counts
from crowdfree.scenario.checks.packing import JAMMING
from crowdfree.scenario.schema import Scenario

MOST_MEDIA = 16  # each needs probes of its own
RELAXATION = 0.03  # the share of the way to equilibrium in a round; ∂μ/∂ln n reaches 50 in a dense fluid
MOST_ROUNDS = 3000  # of that relaxation


@dataclass(frozen=True)
class Medium:
    """A uniform fluid that fills one or more zones of the box."""

    whole: Mixture  # the crowders and the finite-size reactants together
    reactants: (
        Mixture  # the finite-size reactants that a run simulates explicitly; none if exclusion is implicit
    )
    crowders: Mixture
    share: float  # of the box's volume
    walls: float  # the area of wall that it touches, over its volume

    @property
    def is_all_explicit(self) -> bool:
        """Whether a run simulates every sphere in it, so that there is nothing to calibrate."""
        return len(self.whole.radius) == len(self.reactants.radius) and not self.crowders.fraction


@dataclass(frozen=True)
class Media:
    """The media of a scenario, and where each of them is."""

    zones: Zones
    medium_of_zone: Ints  # for each zone, the index of its medium
    media: list[Medium]

    @property
    def largest(self) -> int:
        """The index of the medium with the most volume, whose placement of products serves for all."""
        return int(np.argmax([medium.share for medium in self.media]))


def find_media(scenario: Scenario, counts: Floats | None = None) -> Media:
    """Divide the box into media, and find the density of crowders and reactants in each.

    `counts` holds the number of molecules of each species, and defaults to the numbers at the start.
    Raises `NoMediumError` if there are too many media, or if one is too dense to be a fluid.
    """
    box, crowding = domain_of(scenario.box), build_crowding(scenario)
    # A kind is a population of crowders or a species. Arrays by kind have the crowders first.
    kinds = [*scenario.crowders, *scenario.species.values()]
    crowders, reactants = slice(len(scenario.crowders)), slice(len(scenario.crowders), None)
    radius, diffusion = (np.array([getattr(kind, key) for kind in kinds]) for key in ("radius", "diffusion"))
    count = np.append(crowding.count, starting_counts(scenario) if counts is None else counts)

    # Zones with the same populations of crowders are one medium. Every species can be in every medium.
    present, of_zone = np.unique(crowding.density > 0, axis=0, return_inverse=True)
    if len(present) > MOST_MEDIA:
        raise NoMediumError(
            f"The regions make {len(present)} different mixtures of crowders, and the limit is {MOST_MEDIA}."
        )
    present = np.pad(present, ((0, 0), (0, len(scenario.species))), constant_values=True)  # [medium, kind]
    zones = crowding.zones
    grid = of_zone.reshape(zones.shape)  # [pattern, x, y, z] the medium of each zone

    def mixture(density: Floats, part: slice = slice(None)) -> Mixture:
        return Mixture.of(zip(radius[part], diffusion[part], density[part], strict=True))

    volume, walls = _volumes_and_walls(box, zones, grid)
    densities = _equilibrium_densities(present, volume, walls, count, radius, diffusion)
    if len(present) > 1:
        zones, grid = _move_faces(box, zones, grid, [mixture(density, crowders) for density in densities])
        volume, walls = _volumes_and_walls(box, zones, grid)
        densities = _equilibrium_densities(present, volume, walls, count, radius, diffusion)
    shares = (volume / region_volume(None, scenario.box)).tolist()
    explicit = slice(0) if is_implicit(scenario) else reactants
    media = [
        Medium(mixture(density), mixture(density, explicit), mixture(density, crowders), share, area)
        for density, share, area in zip(densities, shares, walls.tolist(), strict=True)
    ]
    crowded = [
        medium.whole.away_from(medium.walls).fraction for medium in media if not medium.is_all_explicit
    ]
    if (densest := max(crowded, default=0)) > JAMMING:
        raise NoMediumError(
            f"Where they are densest, they and the reactants fill {densest:.2f} of the volume."
        )
    return Media(zones, grid.ravel(), media)


def _volumes_and_walls(box: Domain, zones: Zones, grid: Ints) -> tuple[Floats, Floats]:
    """Return the volume of each medium, and its area of wall per volume.

    The area follows from the volume that a medium loses when the walls move inwards by a thin layer.
    """
    layer = 0.0 if box.periodic.all() else WALL_LAYER * box.size.min()
    volume, inner = (
        np.bincount(grid.ravel(), zones.volumes(box, each)).astype(float) for each in (0.0, layer)
    )
    return volume, np.maximum(volume - inner, 0) / np.maximum(volume * layer, 1e-300)


def _equilibrium_densities(
    present: Bools, volume: Floats, walls: Floats, count: Floats, radius: Floats, diffusion: Floats
) -> Floats:
    """Return the number densities by [medium, kind], given where each kind is `present`.

    Each kind starts with one density in all of its media. Mobile spheres that are in several media then
    spread until their chemical potential, μ/kT = ln n − ln P, is the same in all.

    `physics.partition` solves the same problem faster. But a stored calibration is found again by the exact
    densities of its probes, so these must not change in any digit.
    """

    def distribute(weight: Floats) -> Floats:
        """Return densities in proportion to `weight` that add up to the count of each kind."""
        return weight * count / np.maximum(volume @ weight, 1e-300)

    density = distribute(present.astype(float))
    spreads = (diffusion > 0) & (radius > 0) & (count > 0) & (present.sum(axis=0) > 1)
    if not spreads.any():
        return density
    for _ in range(MOST_ROUNDS):
        fluids = [Mixture.of(zip(radius, diffusion, in_medium, strict=True)) for in_medium in density]
        # A sphere's centre also keeps its radius from the walls, which costs it area × r of the volume.
        log_room = [
            [fluid.log_insertion(r, area) - area * r for r in radius[spreads]]
            for fluid, area in zip(fluids, walls, strict=True)
        ]
        log_density = np.log(np.maximum(density[:, spreads], 1e-300))
        potential = np.zeros_like(density)
        potential[:, spreads] = log_density - np.maximum(log_room, -LARGEST_LOG)
        excess = potential - np.average(potential, axis=0, weights=density * volume[:, None] + 1e-300)
        if np.abs(excess * present).max() < 1e-5:
            break
        density = distribute(density * np.exp(-RELAXATION * np.clip(excess, -2, 10)))
    return density


def _move_faces(box: Domain, zones: Zones, grid: Ints, crowders: list[Mixture]) -> tuple[Zones, Ints]:
    """Move each face towards its less crowded side, and return the new zones and the medium of each.

    Explicit crowders pile up against the faces of their region and stick out of it, which leaves the inside
    thinner than the nominal density. A uniform fluid in a slightly larger region has the right density inside
    and covers the right volume. `crowders` is by medium.
    """
    fraction = np.array([mixture.fraction for mixture in crowders])[grid]
    depth = np.array([mixture.adsorption_depth() for mixture in crowders])[grid]
    volume, parts = zones.volumes(box).reshape(grid.shape), []
    for bit, part in enumerate(zones.parts):
        inside = np.flatnonzero(np.arange(len(grid)) >> bit & 1)
        push = _push(fraction[inside], depth[inside], fraction[inside - 2**bit], depth[inside - 2**bit])
        parts.append(part.grown(min(float(np.average(push, weights=volume[inside])), part.rounding / 2)))

    fraction, depth = fraction[0], depth[0]  # flat faces move as they would without the rounded regions
    all_edges, new_cuts, old_slabs = zones.edges(box), [], []
    widths = np.meshgrid(*map(np.diff, all_edges), indexing="ij")
    for axis, edges in enumerate(all_edges):
        side, width, other_axes = edges[-1], np.diff(edges), tuple({0, 1, 2} - {axis})

        push = _push(
            np.roll(fraction, 1, axis), np.roll(depth, 1, axis), fraction, depth
        )  # on each lower face

        # A plane moves as a whole, by the mean push on those of its faces that have one.
        area = np.where(push != 0, widths[other_axes[0]] * widths[other_axes[1]], 0.0)
        shift = (push * area).sum(axis=other_axes) / np.maximum(area.sum(axis=other_axes), 1e-300)
        if not box.periodic[axis]:
            shift[0] = 0  # the first plane is a wall
        faces = edges[:-1] + np.clip(shift, -np.roll(width, 1) / 4, width / 4)

        # If the plane at a periodic boundary moves, one slab of zones wraps around the box and becomes two.
        planes = np.unique(np.append(faces % side, [0, side]))
        new_cuts.append(planes[1:-1])
        middles = ((planes[1:] + planes[:-1]) / 2 - faces[0]) % side + faces[0]
        old_slabs.append(np.searchsorted(faces, middles) - 1)
    return Zones(tuple(new_cuts), tuple(parts)), grid[np.ix_(np.arange(len(grid)), *old_slabs)]


def _push(fraction: Floats, depth: Floats, fraction_beyond: Floats, depth_beyond: Floats) -> Floats:
    """Return how far a face is pushed outwards: the denser side's depth, times the relative contrast in φ."""
    contrast = (fraction - fraction_beyond) / np.maximum(np.maximum(fraction, fraction_beyond), 1e-300)
    return contrast * np.where(fraction > fraction_beyond, depth, depth_beyond)
