"""How much of a reaction the walls cut off.

Two molecules react only if both are inside the cell, and a reaction is blocked if a product would land
outside. So a site on a wall is reached from half of all directions, and can release its ligand into half of
them. The *open share* of a reaction is the share of its directions in which every reactant and product is
inside. The surface of a compartment is a wall too, and the edge of a membrane is one for what lives on it.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, partial

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.moves import is_in_sight
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Hull
from crowdfree.geometry.vectors import dot, lattice, random_directions, spiral_directions
from crowdfree.kinetics.products import ProductPlace, place_products
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import domain_of, part_of
from crowdfree.scenario.locations import layout_of, locations_of
from crowdfree.scenario.reactions import ROUNDING, Direction, is_at_membrane, lives_on_membrane, side
from crowdfree.scenario.schema import Box, Region, Scenario

SITE_SAMPLE = 1000  # the most sites of a species at which open shares are worked out
LEAST_OPEN_SHARE = 0.05  # a reaction that the walls leave less room is not sped up any further
LENGTH_RATIO = 1.2  # between the distances at which the room of a pair is worked out
DIRECTIONS = 512
SIGHT_LINES = 16_000  # by which the share of a zone or a layer that a mesh hides is measured
_COSINES = (2 * np.arange(DIRECTIONS) + 1) / DIRECTIONS - 1
_DIRECTIONS = spiral_directions(_COSINES).T

Row = tuple[tuple[float, float], ...]  # spheres on a line: the coordinate and the radius of each


class OpenShares:
    """The open shares of the reactions of one scenario."""

    def __init__(self, scenario: Scenario, directions: Sequence[Direction]) -> None:
        self._scenario, self._layout = scenario, layout_of(scenario)
        self._box, self.exist = self._layout.box, bool(self._layout.patches)  # whether the cell has any wall
        self._sites = cache(partial(find_sites, scenario))
        equations = (each.equation for each in directions if len(each.equation.reactants) == 2)
        self._bindings = {(side(each.reactants), side(each.products)) for each in equations}
        self._at_sites, self._in_region = cache(self._open_at_sites), cache(self._open_in_region)

    def by_site(self, direction: Direction, products: list[ProductPlace], separations: Floats) -> Floats:
        """Return a reaction's open share at each of a sample of the sites of its immobile reactant.

        It is the mean over `separations`, which sample how far apart the reactants are when they react.
        If the reaction can happen anywhere, the result has one element: the mean over the cell or its region.
        """
        reactants, region = direction.equation.reactants, direction.table.region
        if not self.exist or not reactants:
            return np.ones(1)
        sited = next((place for place, name in enumerate(reactants) if self._sites(name) is not None), None)
        if sited is None and self._is_physical(direction):
            return np.ones(1)
        shares, location = [], min(map(self._location, reactants), key=self._layout.measure)
        for separation in separations.tolist():
            row = self._row(direction, products, separation)
            if sited is None:
                shares.append(
                    np.array(
                        [
                            self._in_region(location, region, row)
                            if region
                            else self._open_anywhere(location, row)
                        ]
                    )
                )
            else:
                about_site = {(coordinate - sited * separation, radius) for coordinate, radius in row}
                shares.append(self._at_sites(reactants[sited], region, tuple(sorted(about_site))))
        return np.mean(shares, axis=0)

    def _location(self, name: str) -> int:
        return locations_of(self._scenario, [name])[0]

    def of_zone(self, direction: Direction, patches: tuple[int, ...], core: float, reach: float) -> Floats:
        """Return what `by_site` does for the zone of a pair at a membrane, which is a half ball or a disc."""
        layout, reactants = self._layout, direction.equation.reactants
        bound = [name for name in reactants if lives_on_membrane(self._scenario, name)]
        power = 4 - len(bound)
        length = (
            power / (power + 1) * (reach ** (power + 1) - core ** (power + 1)) / (reach**power - core**power)
        )
        if isinstance(layout.patches[patches[0]], Facets):
            if len(bound) == 2:  # their distance is taken along the mesh
                return np.ones(1)
            ligand = min(reactants, key=bound.__contains__)
            return self._open_half_balls(patches[0], bound[0], ligand, direction.table.region, reach)
        if isinstance(hull := layout.patches[patches[0]], Hull):
            is_within = any(layout.side(patches[0], self._location(name)) > 0 for name in reactants)
            return np.array([1 - is_within * min(length * hull.mean_curvature / 2, 0.5)])
        faces = [face for face in map(layout.patches.__getitem__, patches) if isinstance(face, Face)]
        sites = next((at for at in map(self._sites, bound) if at is not None), None)
        if sites is None and direction.table.region:
            part = part_of(direction.table.region, self._scenario.box)
            sites = layout.uniform(np.random.default_rng(0), self._location(bound[0]), part, 0.0, SITE_SAMPLE)
        if sites is None:
            lost = (
                length
                * sum(face.edge for face in faces)
                / layout.area(patches)
                / (4 if power == 3 else math.pi)
            )
            return np.array([max(1 - lost, 0.5)])
        sites = sites[:SITE_SAMPLE]
        to_edges = np.hstack([sites, self._box.size - sites])
        own = [layout.patches[patch] for patch in layout.patch_of(self._location(bound[0]), sites)]
        is_edge = ~np.tile(self._box.periodic | (np.abs([each.inward(sites[:1])[0] for each in own]) > 0), 2)
        near = (to_edges / length).clip(0, 1)
        return (1 - is_edge * ((1 - near) / 2 if power == 3 else np.arccos(near) / np.pi)).prod(axis=1)

    def _open_half_balls(
        self, patch: int, site: str, ligand: str, region: Region | None, reach: float
    ) -> Floats:
        """Return the share of the half ball that is in sight of each of a sample of a species' sites."""
        sites = self._sites(site)
        part = part_of(region, self._scenario.box)
        if sites is not None and (is_inside := self._box.is_in(part, sites[:SITE_SAMPLE])).any():
            sites = sites[:SITE_SAMPLE][is_inside]
        else:
            sites = _sample_of(self._layout, patch, part)
        return _half_balls_in_sight(self._layout, patch, self._location(ligand), reach, sites.tobytes())

    def of_layers(self, direction: Direction, patch: int, depths: dict[str, float]) -> float:
        """Return the share of the events at a mesh in which molecules at these depths are all in sight."""
        if not isinstance(self._layout.patches[patch], Facets):
            return 1.0
        by_volume = tuple(sorted((self._location(name), depth) for name, depth in depths.items()))
        return _layers_in_sight(
            self._layout, patch, part_of(direction.table.region, self._scenario.box), by_volume
        )

    def effect_of_radii(self, direction: Direction) -> float:
        """Return the factor by which it changes a rate that spheres keep their radii from the walls.

        Reactants are denser than their count over the box's volume, and the reaction happens only where all
        its spheres fit. Implicit exclusion lets points go up to the walls, so it needs this factor.
        """
        species, reactants = self._scenario.species, direction.equation.reactants
        if not (self.exist and reactants and self._is_physical(direction)):
            return 1.0
        layout = self._layout
        in_volume = [name for name in reactants if not lives_on_membrane(self._scenario, name)]
        if not in_volume:
            return 1.0
        location = self._location(in_volume[0])

        def accessible_share(clearance: float) -> float:
            box = self._box
            if not layout.fills_box(location):
                clearance = min(clearance, 0.15 * layout.width(location))
                return layout.measure(location, None, clearance) / layout.measure(location)
            margin = min(clearance, 0.49 * box.size.min()) * ~box.periodic
            return box.room_volume((tuple(margin), tuple(box.size - margin))) / box.volume

        free = [name for name in in_volume if self._sites(name) is None]
        denser = 1 / math.prod(accessible_share(species[name].radius) for name in free)
        if len(free) < len(reactants) or is_at_membrane(
            self._scenario, direction
        ):  # what the walls cut off from a site is made up for
            return denser
        contact = sum(species[name].radius for name in reactants) * (len(reactants) - 1)
        row = self._row(direction, place_products(self._scenario, direction, 0.0), contact)
        if direction.table.region:
            part = part_of(direction.table.region, self._scenario.box)
            return (
                denser * layout.measure(location, part, _mean_clearance(row)) / layout.measure(location, part)
            )
        return denser * accessible_share(_mean_clearance(row))

    def _is_physical(self, direction: Direction) -> bool:
        """Return whether what the walls do to a reaction that can happen anywhere is left uncorrected.

        Spheres keep a radius from the walls. That two then meet at another rate, and that one cannot grow
        there, is part of the physics. A split that they can undo is left alone too, for detailed balance.
        """
        reactants, products = direction.equation.reactants, direction.equation.products
        can_be_undone = (side(products), side(reactants)) in self._bindings
        has_size = any(self._scenario.species[name].radius for name in (*reactants, *products))
        return has_size and (len(reactants) == 2 or len(products) < 2 or can_be_undone)

    def _row(self, direction: Direction, products: list[ProductPlace], separation: float) -> Row:
        """Return a reaction's reactants, `separation` apart, and its products."""
        species, reactants = self._scenario.species, direction.equation.reactants
        return (
            *((place * separation, species[name].radius) for place, name in enumerate(reactants)),
            *((product.coordinate(separation), species[product.species].radius) for product in products),
        )

    def _open_anywhere(self, location: int, row: Row) -> float:
        """Return the chance that a row lies inside the cell, given that its first member does.

        The cell is convex, so of a row of points only the two ends count. A row of spheres counts as the pair
        that a flat wall keeps as far away, on average over all directions. A volume that compartments bound
        counts as the slab that has as much wall.
        """
        _, radius = row[0]
        if (length := 4 * (_mean_clearance(row) - radius)) <= ROUNDING * self._box.size.min():
            return 1.0
        if not self._layout.patches_of(location):
            return 1.0
        if not self._layout.fills_box(location):
            gap = 2 * self._layout.measure(location) / self._layout.area(self._layout.patches_of(location))
            return 1 - length / (2 * gap) if length < gap else gap / (2 * length)
        # The room is nearly linear in the length, so reactions share the values at a few lengths.
        box, rung = self._scenario.box, math.floor(math.log(length, LENGTH_RATIO))
        lengths = [LENGTH_RATIO**rung, LENGTH_RATIO ** (rung + 1)]
        room = np.interp(length, lengths, [_room_for_pair(box, radius, each) for each in lengths])
        return float(room / _room_for_pair(box, radius, 1e-9 * min(box.size)))

    def _open_in_region(self, location: int, region: Region, row: Row) -> float:
        """Return what `_open_anywhere` does, for a first member that is in a region."""
        part = part_of(region, self._scenario.box)
        starts = self._layout.uniform(np.random.default_rng(0), location, part, row[0][1], SITE_SAMPLE)
        return float(self._open_at(location, starts, row).mean()) if len(starts) else 1.0

    def _open_at_sites(self, name: str, region: Region | None, row: Row) -> Floats:
        """Return what `_open_at` does for the sites of a species, or for those in `region` if it has any."""
        sites = self._sites(name)
        assert sites is not None
        inside = sites[self._box.is_in(part_of(region, self._scenario.box), sites)] if region else sites
        return self._open_at(self._location(name), (inside if len(inside) else sites)[:SITE_SAMPLE], row)

    def _open_at(self, location: int, sites: Floats, row: Row) -> Floats:
        """Return, for each site, the share of directions in which a row from it lies inside."""
        near_wall = ~self._holds(location, sites, max(abs(coordinate) + radius for coordinate, radius in row))
        inside = np.ones((near_wall.sum(), DIRECTIONS), bool)
        for coordinate, radius in row:
            ends = sites[near_wall, None] + coordinate * _DIRECTIONS
            inside &= self._holds(location, ends, radius)
            if self._layout.meshes(location):
                starts = np.repeat(sites[near_wall], DIRECTIONS, axis=0)
                inside &= is_in_sight(self._layout, location, starts, ends.reshape(-1, 3)).reshape(
                    inside.shape
                )
        shares = np.ones(len(sites))
        shares[near_wall] = inside.mean(axis=1)
        return shares

    def _holds(self, location: int, position: Floats, radius: float) -> Bools:
        """Return whether spheres lie inside all the walls of a volume, or touch one to within rounding."""
        radius -= ROUNDING * self._box.size.min()
        return self._layout.holds(location, position.reshape(-1, 3), radius).reshape(position.shape[:-1])


@lru_cache(maxsize=64)
def _sample_of(layout: Layout, patch: int, part: Part) -> Floats:
    """Return points that are spread evenly over what a part has of a patch."""
    points = layout.patches[patch].points(lattice(2, 64 * SITE_SAMPLE), part)
    points = points[layout.box.is_in(part, points)]
    return points[:: len(points) // SITE_SAMPLE + 1]


def _are_seen(layout: Layout, volume: int, feet: Floats, ends: Floats) -> Bools:
    return is_in_sight(layout, volume, feet, ends) & layout.holds(volume, ends)


@lru_cache(maxsize=256)
def _half_balls_in_sight(layout: Layout, patch: int, volume: int, reach: float, sites: bytes) -> Floats:
    at = np.frombuffer(sites).reshape(-1, 3)
    each = max(SIGHT_LINES // max(len(at), 1), 1)
    normal = layout.side(patch, volume) * layout.patches[patch].inward(at).repeat(each, axis=0)
    at, rng = at.repeat(each, axis=0), np.random.default_rng(0)
    arms = random_directions(rng, len(at)) * reach * rng.random((len(at), 1)) ** (1 / 3)
    arms -= 2 * dot(arms, normal).clip(max=0)[:, None] * normal
    return _are_seen(layout, volume, at, at + arms).reshape(-1, each).mean(axis=1) if len(at) else np.ones(1)


@lru_cache(maxsize=256)
def _layers_in_sight(layout: Layout, patch: int, part: Part, depths: tuple[tuple[int, float], ...]) -> float:
    at = _sample_of(layout, patch, part).repeat(SIGHT_LINES // SITE_SAMPLE, axis=0)
    inward, is_seen, rng = layout.patches[patch].inward(at), np.ones(len(at), bool), np.random.default_rng(0)
    for volume, depth in depths:
        lift = layout.side(patch, volume) * depth * rng.random((len(at), 1))
        is_seen &= _are_seen(layout, volume, at, at + lift * inward)
    return float(is_seen.mean()) if len(at) else 1.0


def _mean_clearance(row: Row) -> float:
    """Return how far a row keeps its origin from a flat wall, on average over all directions."""
    coordinates, radii = np.transpose(row)
    return float((radii[:, None] - coordinates[:, None] * _COSINES).max(axis=0).mean())


@lru_cache(maxsize=1024)
def _room_for_pair(box: Box, radius: float, length: float) -> float:
    """Return the volume in which one of two spheres `length` apart can be, averaged over their direction."""
    domain = domain_of(box)
    room, (directions, weights) = domain.room(radius, np.zeros(3), domain.size), domain.direction_quadrature()
    return float(domain.shared_volume(room, room, length * directions) @ weights / 2)


def mean_share(by_site: Floats) -> float:
    """Return the mean of the open shares of a reaction's sites, but at least `LEAST_OPEN_SHARE`."""
    return float(f"{max(by_site.mean(), LEAST_OPEN_SHARE):.4g}")
