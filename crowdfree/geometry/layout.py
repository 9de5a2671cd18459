"""The *locations* of a cell: the volumes into which compartments divide it, and its membranes.

Location 0 is the volume outside every compartment. The compartments follow, and then the membranes. A volume
does not include the compartments within it. A plain box is a layout with one location.

Last come any *spans*: the volumes that a species has together, as the surfaces between them are transparent
to it. An open surface is two patches, its front and its back, each of which is a wall of the same volume.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import MOST_REDRAWS, Domain
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.meshes.scales import NEVER, slowest_mode, time_to_reach
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Patch, Sheet
from crowdfree.geometry.vectors import LATTICE, lattice
from crowdfree.geometry.zones import Zones

OUTSIDE = -1  # in place of the volume beyond the wall
QUADRATURE_ERROR = 1e-4  # of a volume that is summed from chords. A smaller difference of two counts as 0.


@dataclass(frozen=True, eq=False)
class Layout:
    """The locations in a box, and the patches that bound the volumes and make up the membranes."""

    box: Domain
    names: tuple[str, ...]  # of the locations. The first is empty.
    patches: tuple[Patch, ...]  # those of the wall, and then that of each compartment
    inner: tuple[int, ...]  # by patch: the volume inside it
    outer: tuple[int, ...]  # by patch: the volume outside it
    membranes: dict[int, tuple[int, ...]]  # by location: its patches. Of an open surface, that is the front.
    spans: dict[int, tuple[int, ...]] = field(default_factory=dict)  # by location: its volumes

    def members(self, location: int) -> tuple[int, ...]:
        """Return the volumes of a span, or any other location alone."""
        return self.spans.get(location, (location,))

    def without(self, patches: tuple[int, ...]) -> "Layout":
        """Return the layout for a species that passes through these open patches."""
        inner, outer = (
            tuple(OUTSIDE if patch in patches else volume for patch, volume in enumerate(volumes))
            for volumes in (self.inner, self.outer)
        )
        return replace(self, inner=inner, outer=outer)

    @cached_property
    def whole(self) -> Part:
        """The cuboid of the whole box."""
        return Part.between(self.box.low, self.box.high)

    def dimensions(self, location: int) -> int:
        """Return 2 for a membrane and 3 for a volume."""
        return 2 if location in self.membranes else 3

    def borders(self, volume: int) -> list[tuple[int, int]]:
        """Return each patch that bounds a volume, with 1 if the volume is inside it and −1 if outside."""
        return self._borders[volume]

    @cached_property
    def _borders(self) -> list[list[tuple[int, int]]]:
        def own(volume: int) -> list[tuple[int, int]]:
            sides = [
                (patch, side) for patch in range(len(self.patches)) if (side := self.side(patch, volume))
            ]
            return sorted(sides, key=lambda each: (self.patches[each[0]].is_open, -each[1]))

        return list(map(own, range(len(self.names))))

    def hulls(self, volume: int) -> list[tuple[Sheet, int]]:
        """Return those of a volume's `borders` that are the surfaces of compartments."""
        found = ((self.patches[patch], side) for patch, side in self.borders(volume) if self.inner[patch])
        return [(hull, side) for hull, side in found if isinstance(hull, Sheet) and not hull.is_open]

    def meshes(self, location: int) -> list[tuple[Facets, int]]:
        """Return those of a volume's `borders` that are meshes. A membrane has none."""
        return self._meshes[location]

    @cached_property
    def _meshes(self) -> list[list[tuple[Facets, int]]]:
        found = ([(self.patches[patch], side) for patch, side in each] for each in self._borders)
        return [[(patch, side) for patch, side in each if isinstance(patch, Facets)] for each in found]

    def fills_box(self, location: int) -> bool:
        """Return whether a location is all the volume of a cuboid, a sphere or a capsule."""
        return location == 0 and not (self.hulls(0) or self.meshes(0))

    @property
    def is_plain(self) -> bool:
        """Whether it has one location, which `fills_box`."""
        return len(self.names) == 1 and self.fills_box(0)

    def hull_of(self, location: int) -> Sheet | None:
        """Return the sheet on which a membrane lies or which encloses a volume, or None for flat walls."""
        first = [each for each in self.patches_of(location)[:1] if self.side(each, location) >= 0]
        sheet = self.patches[first[0]] if first else None
        return (
            sheet if isinstance(sheet, Sheet) and (location in self.membranes or not sheet.is_open) else None
        )

    def width(self, location: int) -> float:
        """Return how far a location is across, where that is least.

        A volume that is only a gap between compartments counts as three times as wide as that gap, and so
        does a neck that limits diffusion.
        """
        if isinstance(hull := self.hull_of(location), Facets) and hull.is_open:
            across = min(float(np.sort(hull.part.sides)[1]), math.sqrt(hull.area))
        elif isinstance(hull, Facets):
            mesh = hull.mesh
            neck = slowest_mode(mesh, location not in self.membranes).neck
            across = min(float(hull.part.sides.min()), 3 * neck, 6 * mesh.volume / mesh.area)
        elif hull:
            across = 2 * hull.radius
        else:
            faces = [self.patches[patch] for patch in self.membranes.get(location, ())]
            axes = {axis for face in faces if isinstance(face, Face) for axis in face.lateral}
            across = float(self.box.size[sorted(axes or range(3))].min())
        if any(side < 0 for _, side in self.borders(location)):
            return min(across, 6 * self.measure(location) / self.area(self.patches_of(location)))
        return across

    def aperture(self, volume: int) -> float:
        """Return the diameter of a hole in a thin wall that a long step would narrow as much as any opening.

        The openings of a volume are the necks of its mesh, and the gaps that open surfaces leave.
        """
        if (key := (volume, "aperture")) not in self._measures:
            walls, hull = [self.patches[each] for each in self.patches_of(volume)], self.hull_of(volume)
            fronts = (facets for facets, side in self.meshes(volume) if facets.is_open and side < 0)
            found = [each.aperture(walls, partial(self.holds, volume)) for each in fronts]
            found += [slowest_mode(hull.mesh, True).aperture] if isinstance(hull, Facets) else []
            self._measures[key] = min(found, default=math.inf)
        return self._measures[key]

    def pieces(self, location: int) -> int:
        """Return into how many parts a location falls at most, between which no molecule can diffuse."""
        if isinstance(hull := self.hull_of(location), Facets) and location in self.membranes:
            return int(hull.mesh.pieces.max()) + 1
        if location in self.membranes:
            axes = {getattr(self.patches[each], "axis", None) for each in self.membranes[location]}
            return len(self.membranes[location]) if len(axes) == 1 else 1
        pieces = int(not isinstance(hull, Facets))
        for facets, side in self.meshes(location):
            volumes = np.bincount(facets.mesh.pieces, facets.mesh.cone_volumes)
            pieces += side > 0 if facets.is_open else int((side * volumes > 0).sum())
        return pieces

    def longest_way(self, location: int) -> float:
        """Return the length of a straight tube that diffusion evens out as slowly as a location.

        That is its longest side, but for a mesh whose necks and bends make it longer. A location whose parts
        are not connected, or which an open surface may divide, has a way that no molecule would go.
        """
        low, high = self.span(location, self.whole)
        longest, hull = float((high - low).max()), self.hull_of(location)
        if self.pieces(location) > 1:
            return NEVER * longest
        if isinstance(hull, Facets):
            return max(longest, slowest_mode(hull.mesh, location not in self.membranes).way)
        return longest

    def time_through_necks(self, location: int, part: Part | None = None) -> float:
        """Return D times the mean time to reach a part of a mesh's volume, or else the mesh's furthest end.

        It is 0 for any other shape, as that has no neck which could make it longer than its size suggests.
        """
        if not isinstance(hull := self.hull_of(location), Facets):
            return 0.0
        if part and location not in self.membranes:
            return time_to_reach(hull.mesh, part.low, part.high)
        return slowest_mode(hull.mesh, location not in self.membranes).to_an_end

    def patches_of(self, location: int) -> tuple[int, ...]:
        """Return the patches that make up a membrane, or that bound a volume."""
        return self.membranes.get(location) or tuple(patch for patch, _ in self.borders(location))

    def side(self, patch: int, volume: int) -> int:
        """Return 1 if a volume is inside a patch, −1 if it is outside, and 0 if it does not touch it."""
        return int(self.inner[patch] in self.members(volume)) - int(self.outer[patch] in self.members(volume))

    def measure(self, location: int, part: Part | None = None, clearance: float = 0.0) -> float:
        """Return the volume or the area of a location, or of what a `part` has of it.

        Of a volume, only what is `clearance` away from its borders counts.
        """
        if location in self.membranes:
            return self.area(self.membranes[location], part)
        if location in self.spans:
            return sum(self.measure(each, part, clearance) for each in self.spans[location])
        if (key := (location, part or self.whole, clearance)) in self._measures:
            return self._measures[key]
        if (self.meshes(location) or key[1].mesh) and (key[1] != self.whole or clearance):
            self._measures[key] = float(self._sampled(Zones(), location, clearance, key[1])[0])
        else:
            terms = [self.box.volume_of([key[1]], clearance)] if location == 0 else []
            terms += [
                side
                * (
                    hull.part.volume
                    if self.meshes(location)
                    else self.box.volume_of([key[1], hull.part.grown(-side * clearance)])
                )
                for hull, side in self.hulls(location)
                if isinstance(hull, Facets) or side * clearance < hull.radius
            ]
            noise = QUADRATURE_ERROR * max(terms, default=0) * (key[1] != self.whole)
            self._measures[key] = sum(terms) if sum(terms) > noise else 0.0
        return self._measures[key]

    def _sampled(self, zones: Zones, volume: int, clearance: float, within: Part) -> Floats:
        """Return `zone_measures` by counting the points of lattices."""
        (low, high), whole = self.span(volume, within), self.span(volume, self.whole)

        def count(points: Floats) -> Bools:
            return self.holds(volume, points) & self.box.is_in(within, points)

        def is_clear(points: Floats) -> Bools:
            return self.holds(volume, points, clearance)

        found = zones.sampled_volumes(self.box, low, high, count, is_clear if clearance else None)
        if np.array_equal([low, high], whole):  # the exact volume then takes out most of the error
            found *= self.measure(volume) / ((high - low).prod() * len(self.lattice(volume)[0]) / LATTICE)
        return found

    @cached_property
    def _lattices(self) -> dict[int, tuple[Floats, Floats]]:
        return {}

    @cached_property
    def _measures(self) -> dict[object, float]:
        return {}

    def area(self, patches: tuple[int, ...], part: Part | None = None) -> float:
        """Return the area of these patches, or of what a `part` has of them."""
        pieces = [self.patches[patch] for patch in patches]
        if part is None or part == self.whole:
            return sum(each.area for each in pieces)
        if (patches, part) not in self._measures:
            sample = lattice(2, LATTICE // 8 if part.mesh else LATTICE)
            self._measures[patches, part] = sum(
                each.area_about(part)
                * (part.is_group or float(self.box.is_in(part, each.points(sample, part)).mean()))
                for each in pieces
                if each.area_about(part)
            )
        return self._measures[patches, part]

    def spot_radius(self, patches: tuple[int, ...], part: Part) -> float:
        """Return twice the area that a part has of these patches, over its rim. It is infinite without one.

        That is the radius of a round spot, and the width of a stripe.
        """
        if not (area := self.area(patches, part)):
            return math.inf
        margin = min(math.sqrt(area / math.pi), *part.sides[part.sides > 0][-1:]) / 4
        growth = math.sqrt(self.area(patches, part.grown(margin)) / area) - 1
        return margin / growth if growth > 0.01 else math.inf

    def zone_measures(
        self, zones: Zones, location: int, clearance: float = 0.0, within: Part | None = None
    ) -> Floats:
        """Return what `measure` does, for each of the `zones`."""
        if len(zones) == 1 and not self.fills_box(location):
            return np.array([self.measure(location, within, clearance)])
        if location in self.spans:
            return np.sum(
                [self.zone_measures(zones, each, clearance, within) for each in self.spans[location]], axis=0
            )
        if location in self.membranes:
            points, weights = self.lattice(location)
            weights = weights * self.box.is_in(within or self.whole, points)
            return np.bincount(zones.index(self.box, points), weights, len(zones)).astype(float)
        around = [within] if within else []
        if self.meshes(location) or any(each.mesh for each in (*around, *zones.parts)):
            return self._sampled(zones, location, clearance, within or self.whole)
        terms = [zones.volumes(self.box, clearance, around)] if location == 0 else []
        terms += [
            side * zones.volumes(self.box, 0.0, [*around, hull.part.grown(-side * clearance)])
            for hull, side in self.hulls(location)
        ]
        total = np.sum(terms, axis=0)
        return np.where(total > QUADRATURE_ERROR * terms[0], total, 0.0)

    def lattice(self, location: int) -> tuple[Floats, Floats]:
        """Return points spread evenly over a location, and the area or volume that each stands for."""
        if location in self.membranes:
            patches = [self.patches[patch] for patch in self.membranes[location]]
            points = np.concatenate([each.points(lattice(2), self.whole) for each in patches])
            return points, np.repeat([each.area / LATTICE for each in patches], LATTICE)
        if location not in self._lattices:
            low, high = self.span(location, self.whole)
            points = low + lattice(3) * (high - low)
            points = points[self.holds(location, points)]
            self._lattices[location] = points, np.full(len(points), self.measure(location) / len(points))
        return self._lattices[location]

    def holds(self, location: int, position: Floats, radius: Floats | float = 0.0) -> Bools:
        """Return whether each sphere is wholly in a volume, or each centre lies on a membrane."""
        if location in self.membranes:
            within = self.box.periodic | (
                (position >= self.box.low - self.slack) & (position <= self.box.high + self.slack)
            )
            is_on = [
                self.patches[patch].is_within(position, self.slack) for patch in self.membranes[location]
            ]
            return np.any(is_on, axis=0) & within.all(axis=1)
        inside = np.ones(len(position), bool)
        for patch, side in self.borders(location):
            inside &= self.patches[patch].keeps(side, position, radius)
        return inside

    @cached_property
    def slack(self) -> float:
        """How far rounding errors can put a position off a membrane."""
        return 1e-9 * float(np.abs([self.box.low, self.box.high]).max())

    def patch_of(self, membrane: int, position: Floats) -> Ints:
        """Return the patch of a membrane that is nearest to each position."""
        if len(patches := np.array(self.membranes[membrane])) == 1:
            return np.full(len(position), patches[0])
        return patches[np.argmin([np.abs(self.patches[each].depth(position)) for each in patches], axis=0)]

    def onto(self, membrane: int, position: Floats) -> Floats:
        """Return the nearest point of a membrane to each position."""
        patch, found = self.patch_of(membrane, position), np.empty_like(position)
        for each in self.membranes[membrane]:
            found[patch == each] = self.patches[each].foot(position[patch == each])
        return found

    def pull_inside(self, location: int, position: Floats, radius: Floats) -> Floats:
        """Move spheres that stick out through a curved border straight back, or centres onto a membrane."""
        if location in self.membranes:
            return self.onto(
                location, np.where(self.box.periodic, position, position.clip(self.box.low, self.box.high))
            )
        for patch, side in self.borders(location):
            if isinstance(hull := self.patches[patch], Sheet):
                position = hull.pulled_to(side, position, radius)
        return position

    def on_patches(
        self, rng: np.random.Generator, patches: tuple[int, ...], part: Part, count: int
    ) -> tuple[Floats, Ints]:
        """Draw positions, with their patches, evenly from a piece of these that covers their `part`."""
        areas = np.array([self.patches[patch].area_about(part) for patch in patches])
        patch, position = rng.choice(patches, count, p=areas / areas.sum()), np.empty((count, 3))
        for each in patches:
            position[patch == each] = self.patches[each].points(rng.random(((patch == each).sum(), 2)), part)
        return position, patch

    def span(self, location: int, part: Part) -> tuple[Floats, Floats]:
        """Return the corners of a cuboid that has all that a part has of a location."""
        low, high = self.box.span(part)
        if hull := self.hull_of(location):
            low, high = np.maximum(low, hull.part.low), np.minimum(high, hull.part.high)
        elif len(patches := self.membranes.get(location, ())) == 1:
            low, high = self.patches[patches[0]].foot(np.array([low, high]))
        return low, np.maximum(high, low)

    def uniform(
        self, rng: np.random.Generator, location: int, part: Part, radius: float, count: int
    ) -> Floats:
        """Draw centres evenly from a location's `part`. There are fewer if it has hardly any room."""
        if self.fills_box(location):
            return self.box.uniform_in(rng, part, radius, count)
        found = np.empty((0, 3))
        for attempt in range(MOST_REDRAWS // 100):
            if not (left := count - len(found)):
                break
            tries = left + min(left * 2**attempt, 2**17)
            if location in self.membranes:
                at = self.on_patches(rng, self.membranes[location], part, tries)[0]
            else:
                at = rng.uniform(*self.span(location, part), (tries, 3))
            found = np.concatenate(
                [found, at[self.box.is_in(part, at) & self.holds(location, at, radius)][:left]]
            )
        return found
