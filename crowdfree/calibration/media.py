"""The fluids that a scenario's reactants move in, and the zones that each of them fills."""

from dataclasses import dataclass

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.calibration.validity import NoMediumError
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.zones import Zones
from crowdfree.kinetics.crowds import crowded_places, sizes_and_walls
from crowdfree.model.crowding import build_crowding
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.mixture import LARGEST_LOG, Mixture, in_size_classes
from crowdfree.scenario.amounts import moves_as_point, starting_counts
from crowdfree.scenario.checks.packing import JAMMING
from crowdfree.scenario.locations import layout_of, location_of, locations_of
from crowdfree.scenario.schema import Crowders, Scenario, Species

MOST_MEDIA = 16  # each needs probes of its own
MOST_COMPONENTS, SIZE_CLASS = 30, 1.2  # more kinds of reactants are merged within this ratio of their radii
RELAXATION = 0.03  # the share of the way to equilibrium in a round; ∂μ/∂ln n reaches 50 in a dense fluid
MOST_IMBALANCE = 0.01  # in ln of a density, that may be left after the last round
MOST_ROUNDS = 3000  # of that relaxation


Particles = Mixture | DiscFluid  # of a volume, or of a membrane


@dataclass(frozen=True, eq=False)
class Medium:
    """A uniform fluid that fills one or more zones of a location."""

    whole: Particles  # the crowders and the finite-size reactants together
    reactants: Particles  # the finite-size reactants that a run simulates, and that do not move as points
    crowders: Particles
    share: float  # of its location
    walls: float  # the area of wall that it touches, over its volume
    location: int = 0

    @property
    def is_all_explicit(self) -> bool:
        """Whether a run simulates every sphere in it, so that there is nothing to calibrate."""
        return len(self.whole.radius) == len(self.reactants.radius) and not self.crowders.fraction


Place = dict[int, Medium]  # the media of some zones, by each location that has species


@dataclass(frozen=True)
class Media:
    """The media of a scenario, and where each of them is."""

    zones: Zones
    place_of_zone: Ints
    places: list[Place]

    @property
    def media(self) -> list[Medium]:
        """Each medium once, in the order of the locations."""
        found = dict.fromkeys(medium for place in self.places for medium in place.values())
        return sorted(found, key=lambda medium: medium.location)

    @property
    def largest(self) -> int:
        """The index of the place with the most room, whose placement of products serves for all."""
        return int(np.argmax([sum(medium.share for medium in place.values()) for place in self.places]))


def find_media(scenario: Scenario, counts: Floats | None = None) -> Media:
    """Divide each location into media, and find the density of crowders and reactants in each.

    `counts` holds the number of molecules of each species, and defaults to the numbers at the start.
    Raises `NoMediumError` if there are too many media, or if one is too dense to be a fluid.
    """
    layout, crowding = layout_of(scenario), build_crowding(scenario)
    zones, locations = crowding.zones, sorted(set(locations_of(scenario, scenario.species)))
    count = np.append(crowding.count, starting_counts(scenario) if counts is None else counts)
    # Zones with the same populations of crowders are one medium. Every species can be in each of its
    # location.
    present, of_zone = zip(
        *(crowded_places(scenario, zones, crowding.density, each) for each in locations), strict=True
    )
    combinations, place_of_zone = np.unique(np.transpose(of_zone), axis=0, return_inverse=True)
    if len(combinations) > MOST_MEDIA:
        raise NoMediumError(
            f"The regions make {len(combinations)} mixtures of crowders, and the limit is {MOST_MEDIA}."
        )
    grid = place_of_zone.reshape(zones.shape)  # [pattern, x, y, z] the place of each zone

    def media_of(index: int) -> list[Medium]:
        return _media(
            scenario, locations[index], present[index], count, zones, combinations[grid.ravel(), index]
        )

    by_location = list(map(media_of, range(len(locations))))
    divided = [index for index, media in enumerate(by_location) if len(media) > 1]
    if len(divided) == 1 and locations[index := divided[0]] not in layout.membranes:
        crowders = [by_location[index][each].crowders for each in combinations[:, index]]
        zones, grid = _move_faces(
            layout.box, zones, grid, [each for each in crowders if isinstance(each, Mixture)]
        )
        by_location[index] = media_of(index)
    for medium in (each for media in by_location for each in media if not each.is_all_explicit):
        whole = medium.whole.away_from(medium.walls) if isinstance(medium.whole, Mixture) else medium.whole
        if whole.fraction > JAMMING:
            what = "volume" if isinstance(whole, Mixture) else "membrane"
            raise NoMediumError(
                f"Where they are densest, they and the reactants fill {whole.fraction:.2f} of the {what}."
            )
    places = [
        {location: media[each] for location, media, each in zip(locations, by_location, row, strict=True)}
        for row in combinations
    ]
    return Media(zones, grid.ravel(), places)


def _media(
    scenario: Scenario, location: int, present: Bools, count: Floats, zones: Zones, of_zone: Ints
) -> list[Medium]:
    """Return the media of a location, given which crowders are `present`, and the medium of each zone."""
    # A kind is a population of crowders or a species. Arrays by kind have the crowders first.
    kinds: list[Crowders | Species] = [*scenario.crowders, *scenario.species.values()]
    layout = layout_of(scenario)
    fluid = DiscFluid if location in layout.membranes else Mixture
    radius, diffusion = (np.array([getattr(kind, key) for kind in kinds]) for key in ("radius", "diffusion"))
    is_crowder = np.arange(len(kinds)) < len(scenario.crowders)
    is_own = np.array([location_of(scenario, each) == location for each in kinds])
    is_explicit = ~is_crowder & [not moves_as_point(scenario, each) for each in kinds]
    present = np.pad(present, ((0, 0), (0, len(scenario.species))), constant_values=True) & is_own
    size, walls = sizes_and_walls(layout, zones, location, of_zone)

    def particles(density: Floats, chosen: Bools) -> Particles:
        crowders, reactants = (
            list(zip(radius[own], diffusion[own], density[own], strict=True))
            for own in (chosen & is_crowder, chosen & ~is_crowder & (radius > 0) & (density > 0))
        )
        if len({each[:2] for each in reactants}) > MOST_COMPONENTS:
            reactants = in_size_classes(reactants, layout.dimensions(location), SIZE_CLASS)
        return fluid.of([*crowders, *reactants])

    return [
        Medium(
            particles(each, is_own),
            particles(each, is_explicit),
            particles(each, is_crowder),
            share,
            area,
            location,
        )
        for each, share, area in zip(
            _equilibrium_densities(fluid, present, size, walls, count, radius, diffusion),
            (size / layout.measure(location)).tolist(),
            walls.tolist(),
            strict=True,
        )
    ]


def _equilibrium_densities(
    kind: type[Particles],
    present: Bools,
    volume: Floats,
    walls: Floats,
    count: Floats,
    radius: Floats,
    diffusion: Floats,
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
        fluids = [kind.of(zip(radius, diffusion, in_medium, strict=True)) for in_medium in density]
        # A sphere's centre also keeps its radius from the walls, which costs it area × r of the volume.
        log_room = [
            [
                (fluid.log_insertion(r, area) if area else fluid.log_insertion(r)) - area * r
                for r in radius[spreads]
            ]
            for fluid, area in zip(fluids, walls, strict=True)
        ]
        log_density = np.log(np.maximum(density[:, spreads], 1e-300))
        potential = np.zeros_like(density)
        potential[:, spreads] = log_density - np.maximum(log_room, -LARGEST_LOG)
        excess = potential - np.average(potential, axis=0, weights=density * volume[:, None] + 1e-300)
        if np.abs(excess * present).max() < 1e-5:
            break
        density = distribute(density * np.exp(-RELAXATION * np.clip(excess, -2, 10)))
    if np.abs(excess * present)[density * volume[:, None] > 0.5].max(initial=0) > MOST_IMBALANCE:
        raise NoMediumError("The solver for how spheres are shared among the regions does not converge.")
    return density


def _move_faces(box: Domain, zones: Zones, grid: Ints, crowders: list[Mixture]) -> tuple[Zones, Ints]:
    """Move each face towards its less crowded side, and return the new zones and the place of each.

    Explicit crowders pile up against the faces of their region and stick out of it, which leaves the inside
    thinner than the nominal density. A uniform fluid in a slightly larger region has the right density inside
    and covers the right volume. `crowders` is by place.
    """
    fraction = np.array([mixture.fraction for mixture in crowders])[grid]
    depth = np.array([mixture.adsorption_depth() for mixture in crowders])[grid]
    volume, parts = zones.volumes(box).reshape(grid.shape), []
    for bit, part in enumerate(zones.parts):
        inside = np.flatnonzero(np.arange(len(grid)) >> bit & 1)
        push = _push(fraction[inside], depth[inside], fraction[inside - 2**bit], depth[inside - 2**bit])
        parts.append(part.grown(min(float(np.average(push, weights=volume[inside])), part.sides.min() / 4)))

    fraction, depth = fraction[0], depth[0]  # flat faces move as they would without the rounded regions
    all_edges, new_cuts, old_slabs = zones.edges(box), [], []
    widths = np.meshgrid(*map(np.diff, all_edges), indexing="ij")
    for axis, edges in enumerate(all_edges):
        edges = edges - box.low[axis]
        side, width, other_axes = edges[-1], np.diff(edges), tuple({0, 1, 2} - {axis})

        # On each lower face.
        push = _push(np.roll(fraction, 1, axis), np.roll(depth, 1, axis), fraction, depth)

        # A plane moves as a whole, by the mean push on those of its faces that have one.
        area = np.where(push != 0, widths[other_axes[0]] * widths[other_axes[1]], 0.0)
        shift = (push * area).sum(axis=other_axes) / np.maximum(area.sum(axis=other_axes), 1e-300)
        if not box.periodic[axis]:
            shift[0] = 0  # the first plane is a wall
        faces = edges[:-1] + np.clip(shift, -np.roll(width, 1) / 4, width / 4)

        # If the plane at a periodic boundary moves, one slab of zones wraps around the box and becomes two.
        planes = np.unique(np.append(faces % side, [0, side]))
        new_cuts.append(box.low[axis] + planes[1:-1])
        middles = ((planes[1:] + planes[:-1]) / 2 - faces[0]) % side + faces[0]
        old_slabs.append(np.searchsorted(faces, middles) - 1)
    return Zones(tuple(new_cuts), tuple(parts)), grid[np.ix_(np.arange(len(grid)), *old_slabs)]


def _push(fraction: Floats, depth: Floats, fraction_beyond: Floats, depth_beyond: Floats) -> Floats:
    """Return how far a face is pushed outwards: the denser side's depth, times the relative contrast in φ."""
    contrast = (fraction - fraction_beyond) / np.maximum(np.maximum(fraction, fraction_beyond), 1e-300)
    return contrast * np.where(fraction > fraction_beyond, depth, depth_beyond)
