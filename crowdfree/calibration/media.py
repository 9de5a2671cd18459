"""The fluids that a scenario's reactants move in, and the zones that each of them fills."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.calibration.validity import NoMediumError
from crowdfree.geometry.domain import WALL_LAYER
from crowdfree.model.crowding import build_crowding
from crowdfree.physics.mixture import LARGEST_LOG, Mixture
from crowdfree.scenario.amounts import is_implicit, region_volume, starting_counts, volume_between
from crowdfree.scenario.checks.packing import JAMMING
from crowdfree.scenario.schema import Box, Scenario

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

    cuts: list[Floats]  # the planes between zones, along each axis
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
    box, crowding = scenario.box, build_crowding(scenario)
    # A kind is a population of crowders or a species. Arrays by kind have the crowders first.
    kinds = [*scenario.crowders, *scenario.species.values()]
    crowders, reactants = slice(len(scenario.crowders)), slice(len(scenario.crowders), None)
    radius, diffusion = (np.array([getattr(kind, key) for kind in kinds]) for key in ("radius", "diffusion"))
    count = np.append(crowding.count, starting_counts(scenario) if counts is None else counts)

    # Zones with the same populations of crowders are one medium. Every species can be in every medium.
    present, of_zone = np.unique(crowding.density > 0, axis=0, return_inverse=True)
    if len(present) > MOST_MEDIA:
        raise NoMediumError(
            f"The regions make {len(present)} different media, and the limit is {MOST_MEDIA}."
        )
    present = np.pad(present, ((0, 0), (0, len(scenario.species))), constant_values=True)  # [medium, kind]
    cuts = crowding.cuts
    grid = of_zone.reshape([len(planes) + 1 for planes in cuts])  # [x, y, z] the medium of each zone

    def mixture(density: Floats, part: slice = slice(None)) -> Mixture:
        return Mixture.of(zip(radius[part], diffusion[part], density[part], strict=True))

    volume, walls = _volumes_and_walls(box, cuts, grid)
    densities = _equilibrium_densities(present, volume, walls, count, radius, diffusion)
    if len(present) > 1:
        cuts, grid = _move_faces(box, cuts, grid, [mixture(density, crowders) for density in densities])
        volume, walls = _volumes_and_walls(box, cuts, grid)
        densities = _equilibrium_densities(present, volume, walls, count, radius, diffusion)
    shares = (volume / region_volume(None, box)).tolist()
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
    return Media(cuts, grid.ravel(), media)


def _edges(box: Box, cuts: list[Floats]) -> list[Floats]:
    """Return the cuts along each axis, with the two ends of the box added."""
    return [np.concatenate([[0], planes, [side]]) for planes, side in zip(cuts, box.size, strict=True)]


def _volumes_and_walls(box: Box, cuts: list[Floats], grid: Ints) -> tuple[Floats, Floats]:
    """Return the volume of each medium, and its area of wall per volume.

    The area follows from the volume that a medium loses when the walls move inwards by a thin layer.
    """

    def volume_by_medium(container: Box, corners: Floats) -> Floats:
        by_zone = [volume_between(low, high, container) for low, high in corners]
        return np.bincount(grid.ravel(), by_zone).astype(float)

    intervals = map(pairwise, _edges(box, cuts))
    corners = np.array(list(product(*intervals))).transpose(0, 2, 1)  # [zone, low or high, axis]
    layer = np.where(np.array(box.boundary) == "periodic", 0.0, WALL_LAYER * min(box.size))
    inner_box = box.model_copy(update={"size": tuple(box.size - 2 * layer)})
    volume = volume_by_medium(box, corners)
    inner_volume = volume_by_medium(inner_box, np.clip(corners - layer, 0, inner_box.size))
    return volume, np.maximum(volume - inner_volume, 0) / np.maximum(volume * layer.max(), 1e-300)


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


def _move_faces(
    box: Box, cuts: list[Floats], grid: Ints, crowders: list[Mixture]
) -> tuple[list[Floats], Ints]:
    """Move each face towards its less crowded side, and return the new cuts and the medium of each new zone.

    Explicit crowders pile up against the faces of their region and stick out of it, which leaves the inside
    thinner than the nominal density. A uniform fluid in a slightly larger region has the right density inside
    and covers the right volume. `crowders` is by medium.
    """
    fraction = np.array([mixture.fraction for mixture in crowders])[grid]
    depth = np.array([mixture.adsorption_depth() for mixture in crowders])[grid]
    all_edges, new_cuts, old_slabs = _edges(box, cuts), [], []
    widths = np.meshgrid(*map(np.diff, all_edges), indexing="ij")
    for axis, edges in enumerate(all_edges):
        side, width, other_axes = edges[-1], np.diff(edges), tuple({0, 1, 2} - {axis})

        # The lower face of each zone is pushed by the denser side's depth, times the relative contrast in φ.
        fraction_below, depth_below = np.roll(fraction, 1, axis), np.roll(depth, 1, axis)
        push = (fraction_below - fraction) / np.maximum(np.maximum(fraction_below, fraction), 1e-300)
        push *= np.where(fraction_below > fraction, depth_below, depth)

        # A plane moves as a whole, by the mean push on those of its faces that have one.
        area = np.where(push != 0, widths[other_axes[0]] * widths[other_axes[1]], 0.0)
        shift = (push * area).sum(axis=other_axes) / np.maximum(area.sum(axis=other_axes), 1e-300)
        if box.boundary[axis] != "periodic":
            shift[0] = 0  # the first plane is a wall
        faces = edges[:-1] + np.clip(shift, -np.roll(width, 1) / 4, width / 4)

        # If the plane at a periodic boundary moves, one slab of zones wraps around the box and becomes two.
        planes = np.unique(np.append(faces % side, [0, side]))
        new_cuts.append(planes[1:-1])
        middles = ((planes[1:] + planes[:-1]) / 2 - faces[0]) % side + faces[0]
        old_slabs.append(np.searchsorted(faces, middles) - 1)
    return new_cuts, grid[np.ix_(*old_slabs)]
