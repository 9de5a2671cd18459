"""The *locations* of a cell: the volumes into which compartments divide it, and its membranes.

Location 0 is the volume outside every compartment. The compartments follow, and then the membranes. A volume
does not include the compartments within it. A plain box is a layout with one location.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.cuboid import mirror
from crowdfree.geometry.domain import MOST_REDRAWS, Domain
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Hull, Patch
from crowdfree.geometry.vectors import dot, squared_length
from crowdfree.geometry.zones import Zones

OUTSIDE = -1  # in place of the volume beyond the wall
MOST_BOUNCES = 1000  # in one move; the move back has as many, so rejecting both keeps the density flat
LATTICE = 2**18  # the evenly spread points by which an area or a profile is measured
QUADRATURE_ERROR = 1e-4  # of a volume that is summed from chords. A smaller difference of two counts as 0.

Walls = tuple[
    Floats, Floats
]  # the low and the high flat walls [particle, axis]; infinite where there is none


@dataclass(frozen=True, eq=False)
class Layout:
    """The locations in a box, and the patches that bound the volumes and make up the membranes."""

    box: Domain
    names: tuple[str, ...]  # of the locations. The first is empty.
    patches: tuple[Patch, ...]  # those of the wall, and then that of each compartment
    inner: tuple[int, ...]  # by patch: the volume inside it
    outer: tuple[int, ...]  # by patch: the volume outside it
    membranes: dict[int, tuple[int, ...]]  # by location: its patches

    @cached_property
    def whole(self) -> Part:
        """The cuboid of the whole box."""
        return Part.between(np.zeros(3), self.box.size)

    def dimensions(self, location: int) -> int:
        """Return 2 for a membrane and 3 for a volume."""
        return 2 if location in self.membranes else 3

    def borders(self, volume: int) -> list[tuple[int, int]]:
        """Return each patch that bounds a volume, with 1 if the volume is inside it and −1 if outside."""
        return self._borders[volume]

    @cached_property
    def _borders(self) -> list[list[tuple[int, int]]]:
        found: list[list[tuple[int, int]]] = [[] for _ in self.names]
        for volumes, side in ((self.inner, 1), (self.outer, -1)):
            for patch, volume in enumerate(volumes):
                if volume != OUTSIDE:
                    found[volume].append((patch, side))
        return found

    def hulls(self, volume: int) -> list[tuple[Hull, int]]:
        """Return those of a volume's `borders` that are the surfaces of compartments."""
        found = ((self.patches[patch], side) for patch, side in self.borders(volume) if self.inner[patch])
        return [(hull, side) for hull, side in found if isinstance(hull, Hull)]

    def fills_box(self, location: int) -> bool:
        """Return whether a location is all the volume of the box."""
        return location == 0 and not self.hulls(0)

    def hull_of(self, location: int) -> Hull | None:
        """Return the hull on which a membrane lies or which encloses a volume, or None for flat walls."""
        first = [
            self.patches[patch] for patch in self.patches_of(location)[:1] if self.outer[patch] != location
        ]
        return first[0] if first and isinstance(first[0], Hull) else None

    def width(self, location: int) -> float:
        """Return how far a location is across, where that is least.

        A volume that is only a gap between compartments counts as three times as wide as that gap.
        """
        if hull := self.hull_of(location):
            across = 2 * hull.radius
        else:
            faces = [self.patches[patch] for patch in self.membranes.get(location, ())]
            axes = {axis for face in faces if isinstance(face, Face) for axis in face.lateral}
            across = float(self.box.size[sorted(axes or range(3))].min())
        if any(side < 0 for _, side in self.borders(location)):
            return min(across, 6 * self.measure(location) / self.area(self.patches_of(location)))
        return across

    def patches_of(self, location: int) -> tuple[int, ...]:
        """Return the patches that make up a membrane, or that bound a volume."""
        return self.membranes.get(location) or tuple(patch for patch, _ in self.borders(location))

    def side(self, patch: int, volume: int) -> int:
        """Return 1 if a volume is inside a patch, −1 if it is outside, and 0 if it does not touch it."""
        return int(self.inner[patch] == volume) - int(self.outer[patch] == volume)

    def measure(self, location: int, part: Part | None = None, clearance: float = 0.0) -> float:
        """Return the volume or the area of a location, or of what a `part` has of it.

        Of a volume, only what is `clearance` away from its borders counts.
        """
        if location in self.membranes:
            return self.area(self.membranes[location], part)
        if (key := (location, part or self.whole, clearance)) not in self._measures:
            terms = [self.box.volume_of([key[1]], clearance)] if location == 0 else []
            terms += [
                side * self.box.volume_of([key[1], hull.part.grown(-side * clearance)])
                for hull, side in self.hulls(location)
                if side * clearance < hull.radius
            ]
            noise = QUADRATURE_ERROR * max(terms, default=0) * (key[1] != self.whole)
            self._measures[key] = sum(terms) if sum(terms) > noise else 0.0
        return self._measures[key]

    @cached_property
    def _measures(self) -> dict[object, float]:
        return {}

    def area(self, patches: tuple[int, ...], part: Part | None = None) -> float:
        """Return the area of these patches, or of what a `part` has of them."""
        pieces = [self.patches[patch] for patch in patches]
        if part is None or part == self.whole:
            return sum(each.area for each in pieces)
        if (patches, part) not in self._measures:
            self._measures[patches, part] = sum(
                each.area_about(part) * float(self.box.is_in(part, each.points(_lattice(2), part)).mean())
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
        if location in self.membranes:
            points, weights = self.lattice(location)
            weights = weights * self.box.is_in(within or self.whole, points)
            return np.bincount(zones.index(self.box, points), weights, len(zones)).astype(float)
        around = [within] if within else []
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
            points = np.concatenate([each.points(_lattice(2), self.whole) for each in patches])
            return points, np.repeat([each.area / LATTICE for each in patches], LATTICE)
        low, high = self.span(location, self.whole)
        points = low + _lattice(3) * (high - low)
        points = points[self.holds(location, points)]
        return points, np.full(len(points), self.measure(location) / len(points))

    def holds(self, location: int, position: Floats, radius: Floats | float = 0.0) -> Bools:
        """Return whether each sphere is wholly in a volume, or each centre lies on a membrane."""
        if location in self.membranes:
            within = self.box.periodic | (
                (position >= -self.slack) & (position <= self.box.size + self.slack)
            )
            depths = [np.abs(self.patches[patch].depth(position)) for patch in self.membranes[location]]
            return (np.min(depths, axis=0) <= self.slack) & within.all(axis=1)
        inside = np.ones(len(position), bool)
        for patch, side in self.borders(location):
            inside &= side * self.patches[patch].depth(position) >= radius
        return inside

    @property
    def slack(self) -> float:
        """How far rounding errors can put a position off a membrane."""
        return 1e-9 * float(self.box.size.max())

    def patch_of(self, membrane: int, position: Floats) -> Ints:
        """Return the patch of a membrane that is nearest to each position."""
        patches = np.array(self.membranes[membrane])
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
            return self.onto(location, np.where(self.box.periodic, position, position.clip(0, self.box.size)))
        for patch, side in self.borders(location):
            if isinstance(hull := self.patches[patch], Hull):
                lack = np.maximum(radius + 1e-12 * hull.radius - side * hull.depth(position), 0)
                position = position + (side * lack)[:, None] * hull.inward(position)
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

    def move(
        self,
        location: int,
        position: Floats,
        displacement: Floats,
        radius: Floats,
        walls: Walls | None = None,
    ) -> tuple[Floats, Bools]:
        """Return where moves end within a location, and which are allowed. The others end where they began.

        On a membrane, only the part of a displacement that lies along it counts. In a volume, every border
        mirrors a move. `walls` are the flat ones for each centre, if they are not just those of the box.
        """
        hull, everywhere = self.hull_of(location), np.ones(len(position), bool)
        if location in self.membranes and hull:
            return hull.slide(position, hull.tangent(position, displacement)), everywhere
        if location in self.membranes:
            return self._over_faces(location, position, displacement)
        margin = np.where(self.box.periodic, -np.inf, radius[:, None])
        low, high = walls or (margin, self.box.size - margin)
        if hull or self.hulls(location):
            return self._bounce(location, position, displacement * (low < high), radius, (low, high))
        end = position + displacement
        return mirror(end, low, high) if np.isfinite(low).any() else end, everywhere

    def _bounce(
        self, volume: int, start: Floats, move: Floats, radius: Floats, walls: Walls
    ) -> tuple[Floats, Bools]:
        """Follow moves as billiard balls would go. An end is returned only once it is found to be inside."""
        surfaces = ((self.patches[patch], side) for patch, side in self.borders(volume))
        hulls = [(hull, side) for hull, side in surfaces if isinstance(hull, Hull)]
        (low, high), at, move = walls, start.copy(), move.copy()

        def is_inside(end: Floats) -> Bools:
            inside = ((low <= end) & (end <= high)).all(axis=1)
            return inside & np.all([side * hull.depth(end) >= radius for hull, side in hulls], axis=0)

        # A path can have met a border only if it ends outside, or starts near a compartment within.
        length, is_clear = np.sqrt(squared_length(move)), is_inside(at + move)
        for hull in (hull for hull, side in hulls if side < 0):
            is_clear &= -hull.depth(at) - radius > length
        pending = np.flatnonzero(~is_clear & (length > 0))
        for _ in range(MOST_BOUNCES):
            if not len(pending):
                break
            here, heading = at[pending], move[pending]
            ahead = np.where(heading > 0, high[pending], low[pending]) - here
            times = [*np.divide(ahead, heading, out=np.full_like(ahead, np.inf), where=heading != 0).T]
            times += [_time_to(*border, here, heading, radius[pending]) for border in hulls]
            hit, time = np.argmin(times, axis=0), np.min(times, axis=0).clip(0, 1)
            at[pending] += time[:, None] * heading
            move[pending] *= 1 - time[:, None]
            pending, hit = pending[time < 1], hit[time < 1]
            move[pending[hit < 3], hit[hit < 3]] *= -1
            for number, (hull, side) in enumerate(hulls, 3):
                own = pending[hit == number]
                normal = side * hull.inward(at[own]) * (low < high)[own]
                outward = dot(move[own], normal).clip(max=0) / squared_length(normal).clip(min=1e-300)
                move[own] -= 2 * outward[:, None] * normal
        allowed = is_inside(end := at + move) | (length == 0)
        allowed[pending] = False
        return np.where(allowed[:, None], end, start), allowed

    def _over_faces(self, membrane: int, start: Floats, move: Floats) -> tuple[Floats, Bools]:
        """Follow moves around the edges at which a membrane goes on, and mirror them where it ends."""
        size, is_covered = self.box.size, np.zeros((3, 2), bool)
        normal_of = np.zeros(len(self.patches), np.int64)
        for patch in self.membranes[membrane]:
            face = self.patches[patch]
            assert isinstance(face, Face)
            is_covered[face.axis, int(face.is_upper)], normal_of[patch] = True, face.axis
        at, normal = start.copy(), normal_of[self.patch_of(membrane, start)]
        move, pending = move * (np.arange(3) != normal[:, None]), np.arange(len(at))
        for _ in range(MOST_BOUNCES):
            heading = move[pending]
            ahead = np.where(heading > 0, size, 0) - at[pending]
            times = np.divide(
                ahead, heading, out=np.full_like(ahead, np.inf), where=(heading != 0) & ~self.box.periodic
            )
            axis, time = times.argmin(axis=1), times.min(axis=1).clip(0, 1)
            at[pending] += time[:, None] * heading
            move[pending] *= 1 - time[:, None]
            if not len(pending := pending[time < 1]):
                break
            axis = axis[time < 1]
            rest, old = move[pending, axis], normal[pending]
            turns = is_covered[axis, (rest > 0).astype(int)]
            move[pending, old] = turns * np.abs(rest) * np.where(at[pending, old] > 0, -1, 1)
            at[pending, axis], move[pending, axis] = size[axis] * (rest > 0), -rest * ~turns
            normal[pending] = np.where(turns, axis, old)
        allowed = ~np.isin(np.arange(len(at)), pending)
        return np.where(allowed[:, None], np.where(self.box.periodic, at, at.clip(0, size)), start), allowed


def _time_to(hull: Hull, side: int, at: Floats, move: Floats, radius: Floats) -> Floats:
    """Return the share of each move after which its sphere runs into a hull, or infinity."""
    enters, leaves = hull.crossings(at, move, hull.radius - side * radius)
    if side > 0:
        return np.where(enters < leaves, leaves, 0.0)  # a start may be a rounding error beyond the wall
    return np.where((enters < leaves) & (dot(move, hull.inward(at)) > 0), enters, np.inf)


@cache
def _lattice(dimensions: int) -> Floats:
    """Return LATTICE points of the unit square or cube, at irrational strides along all axes but one."""
    strides = [
        1 / LATTICE,
        *([0.6180339887498949] if dimensions == 2 else [0.7548776662466927, 0.5698402909980532]),
    ]
    return np.outer(np.arange(LATTICE) + 0.5, strides) % 1


def clearance(first: Patch, second: Patch) -> float:
    """Return the narrowest gap between two patches, which is negative if they cross.

    Faces that meet in an edge have none between them, and give infinity.
    """
    if isinstance(first, Hull) and isinstance(second, Hull):
        beside = first.distance_to(second) - first.radius - second.radius
        return max(beside, first.clearance_in(second), second.clearance_in(first))
    face, other = (first, second) if isinstance(first, Face) else (second, first)
    assert isinstance(face, Face)
    if isinstance(other, Hull):
        return float(face.depth(np.array([other.part.low, other.part.high])).min())
    return float(face.box.size[face.axis]) if isinstance(other, Face) and other.axis == face.axis else np.inf


def lay_out(box: Domain, compartments: dict[str, Part], membranes: dict[str, tuple[str, ...]]) -> Layout:
    """Return the layout of these compartments, which do not cross, and of membranes on the named surfaces.

    A surface is "wall", a face such as "z-", or a compartment. One that does not exist is left out.
    """
    wall: list[Patch] = [
        Face(box, axis, up) for axis in range(3) if not box.periodic[axis] for up in (False, True)
    ]
    if box.rounded:
        wall = [Hull(box, Part.between(np.zeros(3), box.size, box.size[1] / 2))]
    hulls = [Hull(box, part) for part in compartments.values()]

    def parent(capsule: Hull) -> int:
        around = [each for each in hulls if each.radius > capsule.radius and capsule.clearance_in(each) >= 0]
        return 1 + hulls.index(min(around, key=lambda each: each.radius)) if around else 0

    surfaces = [{"wall", getattr(patch, "name", "")} for patch in wall] + [{name} for name in compartments]
    return Layout(
        box,
        ("", *compartments, *membranes),
        (*wall, *hulls),
        (*[0] * len(wall), *range(1, 1 + len(hulls))),
        (*[OUTSIDE] * len(wall), *map(parent, hulls)),
        {
            location: tuple(patch for patch, names in enumerate(surfaces) if names & set(on))
            for location, on in enumerate(membranes.values(), 1 + len(hulls))
        },
    )
