"""The fluids that a scenario's reactants move in, and the zones that each of them fills."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.calibration.validity import NoMediumError
from crowdfree.model.crowding import build_crowding
from crowdfree.physics.mixture import LARGEST_LOG, Mixture
from crowdfree.scenario.amounts import region_volume, volume_between
from crowdfree.scenario.checks.packing import JAMMING
from crowdfree.scenario.schema import Box, Scenario

MOST_MEDIA = 16
SKIN = 1e-3  # of the box: the volume this near to the walls gives their area
RELAXATION = 0.03  # of the way to equilibrium in a round; ∂μ/∂ln n reaches 50 in a dense fluid


@dataclass(frozen=True)
class Medium:
    whole: Mixture  # crowders and finite-size reactants
    reactants: Mixture  # which a run has explicitly
    crowders: Mixture
    share: float  # of the volume
    walls: float  # their area per volume


@dataclass(frozen=True)
class Media:
    cuts: list[Floats]  # the planes between zones, along each axis
    of_zone: Ints
    media: list[Medium]

    @property
    def largest(self) -> int:
        """The medium whose geometry of reactions serves for all."""
        return int(np.argmax([medium.share for medium in self.media]))


def find_media(scenario: Scenario, counts: Floats | None = None) -> Media:
    """Reactants count with their numbers at the start, unless others are given."""
    box, crowding, split = scenario.box, build_crowding(scenario), len(scenario.crowders)
    bodies = [*scenario.crowders, *scenario.species.values()]
    radius, diffusion = (np.array([getattr(body, key) for body in bodies]) for key in ("radius", "diffusion"))
    start = [species.count for species in scenario.species.values()]
    count = np.append(crowding.count, start if counts is None else counts)
    present, of_zone = np.unique(crowding.density > 0, axis=0, return_inverse=True)
    if len(present) > MOST_MEDIA:
        raise NoMediumError(
            f"The regions make {len(present)} different media, and the limit is {MOST_MEDIA}."
        )
    present = np.pad(present, ((0, 0), (0, len(scenario.species))), constant_values=True)
    cuts, grid = crowding.cuts, of_zone.reshape([len(planes) + 1 for planes in crowding.cuts])

    def mixture(density: Floats, part: slice = slice(None)) -> Mixture:
        return Mixture.of(zip(radius[part], diffusion[part], density[part], strict=True))

    volume, walls = _extents(box, cuts, grid)
    density = _settle(present, volume, walls, count, radius, diffusion)
    if len(present) > 1:
        cuts, grid = _move_faces(box, cuts, grid, [mixture(each, slice(split)) for each in density])
        volume, walls = _extents(box, cuts, grid)
        density = _settle(present, volume, walls, count, radius, diffusion)
    shares = (volume / region_volume(None, box)).tolist()
    media = [
        Medium(mixture(each), mixture(each, slice(split, None)), mixture(each, slice(split)), share, area)
        for each, share, area in zip(density, shares, walls.tolist(), strict=True)
    ]
    crowded = [medium.whole.away_from(medium.walls).fraction for medium in media if medium.crowders.fraction]
    if (densest := max(crowded, default=0)) > JAMMING:
        raise NoMediumError(
            f"Where they are densest, they and the reactants fill {densest:.2f} of the volume."
        )
    return Media(cuts, grid.ravel(), media)


def _edges(box: Box, cuts: list[Floats]) -> list[Floats]:
    return [np.concatenate([[0], planes, [side]]) for planes, side in zip(cuts, box.size, strict=True)]


def _extents(box: Box, cuts: list[Floats], grid: Ints) -> tuple[Floats, Floats]:
    """By medium: its volume, and the area of its walls over that."""
    zones = np.array(list(product(*map(pairwise, _edges(box, cuts))))).transpose(0, 2, 1)
    skin = SKIN * min(box.size) * (np.array(box.boundary) != "periodic")
    inner = box.model_copy(update={"size": tuple(box.size - 2 * skin)})
    volume, inside = (
        np.bincount(grid.ravel(), [volume_between(low, high, each) for low, high in corners]).astype(float)
        for each, corners in ((box, zones), (inner, np.clip(zones - skin, 0, inner.size)))
    )
    return volume, np.maximum(volume - inside, 0) / np.maximum(volume * skin.max(), 1e-300)


def _settle(
    present: Bools, volume: Floats, walls: Floats, count: Floats, radius: Floats, diffusion: Floats
) -> Floats:
    """[medium, body] densities. Mobile spheres that are in several media have one chemical potential."""

    def spread(weight: Floats) -> Floats:
        return weight * count / np.maximum(volume @ weight, 1e-300)

    density = spread(present.astype(float))
    moves = (diffusion > 0) & (radius > 0) & (count > 0) & (present.sum(axis=0) > 1)
    for _ in range(3000 * moves.any()):
        fluids = [Mixture.of(zip(radius, diffusion, each, strict=True)) for each in density]
        room = [
            [fluid.log_insertion(r, area) - area * r for r in radius[moves]]
            for fluid, area in zip(fluids, walls, strict=True)
        ]
        excess = np.zeros_like(density)
        excess[:, moves] = np.log(np.maximum(density[:, moves], 1e-300)) - np.maximum(room, -LARGEST_LOG)
        excess -= np.average(excess, axis=0, weights=density * volume[:, None] + 1e-300)
        if np.abs(excess * present).max() < 1e-5:
            break
        density = spread(density * np.exp(-RELAXATION * np.clip(excess, -2, 10)))
    return density


def _move_faces(
    box: Box, cuts: list[Floats], grid: Ints, crowders: list[Mixture]
) -> tuple[list[Floats], Ints]:
    """Crowders pile up against the faces of their region and stick out of it.

    That leaves the inside thinner than the nominal density. A uniform fluid in a slightly larger region has
    the right density inside and covers the right volume, so each face moves towards its thinner side.
    """
    fraction = np.array([each.fraction for each in crowders])[grid]
    depth = np.array([each.adsorption_depth() for each in crowders])[grid]
    all_edges, moved, slabs = _edges(box, cuts), [], []
    widths = np.meshgrid(*map(np.diff, all_edges), indexing="ij")
    for axis, edges in enumerate(all_edges):
        side, width, others = edges[-1], np.diff(edges), tuple({0, 1, 2} - {axis})
        before, depth_before = np.roll(fraction, 1, axis), np.roll(depth, 1, axis)
        push = (before - fraction) / np.maximum(np.maximum(before, fraction), 1e-300)
        push *= np.where(before > fraction, depth_before, depth)
        area = widths[others[0]] * widths[others[1]] * (push != 0)
        shift = (push * area).sum(axis=others) / np.maximum(area.sum(axis=others), 1e-300)
        shift[0] *= box.boundary[axis] == "periodic"
        faces = edges[:-1] + np.clip(shift, -np.roll(width, 1) / 4, width / 4)
        planes = np.unique(np.append(faces % side, [0, side]))
        moved.append(planes[1:-1])
        middles = ((planes[1:] + planes[:-1]) / 2 - faces[0]) % side + faces[0]
        slabs.append(np.searchsorted(faces, middles) - 1)
    return moved, grid[np.ix_(*slabs)]
