"""The *locations* of a cell: the volumes into which compartments divide it, and its membranes.

Location 0 is the volume outside every compartment. The compartments follow, and then the membranes. A volume
does not include the compartments within it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import MOST_REDRAWS, Domain
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Patch, Shell
from crowdfree.geometry.vectors import dot

OUTSIDE = -1  # in place of the volume beyond the wall
MOST_BOUNCES = 1000  # in one move; the move back has as many, so rejecting both keeps the density flat
LATTICE = 2**18  # the evenly spread points by which an area or a profile is measured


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
        sides = ((self.inner, 1), (self.outer, -1))
        return [
            (patch, side) for volumes, side in sides for patch, each in enumerate(volumes) if each == volume
        ]

    def patches_of(self, location: int) -> tuple[int, ...]:
        """Return the patches that make up a membrane, or that bound a volume."""
        return self.membranes.get(location) or tuple(patch for patch, _ in self.borders(location))

    def side(self, patch: int, volume: int) -> int:
        """Return 1 if a volume is inside a patch, −1 if it is outside, and 0 if it does not touch it."""
        return int(self.inner[patch] == volume) - int(self.outer[patch] == volume)

    def measure(self, location: int, part: Part | None = None) -> float:
        """Return the volume or the area of a location, or of what a `part` has of it."""
        if (key := (location, part or self.whole)) not in self._measures:
            if location in self.membranes:
                self._measures[key] = self.area(self.membranes[location], part)
            else:
                shells = [
                    (self.patches[patch], side) for patch, side in self.borders(location) if self.inner[patch]
                ]
                found = sum(
                    side * self.box.volume_of([key[1], each.part])
                    for each, side in shells
                    if isinstance(each, Shell)
                )
                whole = 0 if location else self.box.volume_of([key[1]])
                self._measures[key] = whole + found if whole + found > 1e-4 * whole else 0.0
        return self._measures[key]

    @cached_property
    def _measures(self) -> dict[tuple[int, Part], float]:
        return {}

    def area(self, patches: tuple[int, ...], part: Part | None = None) -> float:
        """Return the area of these patches, or of what a `part` has of them."""
        if part is None or part == self.whole:
            return sum(self.patches[patch].area for patch in patches)
        square = _lattice(2)
        pieces = (self.patches[patch] for patch in patches)
        return float(
            sum(
                each.area_about(part) * self.box.is_in(part, each.points(square, part)).mean()
                for each in pieces
            )
        )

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

    def holds(self, location: int, position: Floats, radius: float = 0.0) -> Bools:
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

    def on_patches(
        self, rng: np.random.Generator, patches: tuple[int, ...], part: Part, count: int
    ) -> tuple[Floats, Ints]:
        """Draw positions, with their patches, evenly from a piece of these that covers their `part`."""
        areas = np.array([self.patches[patch].area_about(part) for patch in patches])
        patch, position = rng.choice(patches, count, p=areas / areas.sum()), np.empty((count, 3))
        for each in patches:
            position[patch == each] = self.patches[each].points(rng.random(((patch == each).sum(), 2)), part)
        return position, patch

    def span(self, volume: int, part: Part) -> tuple[Floats, Floats]:
        """Return the corners of a cuboid that has all that a part has of a volume."""
        low, high = self.box.span(part)
        for patch, side in self.borders(volume):
            if side > 0 and isinstance(capsule := self.patches[patch], Shell):
                low, high = np.maximum(low, capsule.part.low), np.minimum(high, capsule.part.high)
        return low, np.maximum(high, low)

    def uniform(
        self, rng: np.random.Generator, location: int, part: Part, radius: float, count: int
    ) -> Floats:
        """Draw centres evenly from a location's `part`. There are fewer if it has hardly any room."""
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
        self, location: int, position: Floats, displacement: Floats, radius: Floats
    ) -> tuple[Floats, Bools]:
        """Return where moves end within a location, and which are allowed. The others end where they began.

        On a membrane, only the part of a displacement that lies along it counts.
        """
        if location not in self.membranes:
            return self._bounce(location, position, displacement, radius)
        first = self.patches[self.membranes[location][0]]
        if isinstance(first, Shell):
            return first.slide(position, first.tangent(position, displacement)), np.ones(len(position), bool)
        return self._over_faces(location, position, displacement)

    def _bounce(self, volume: int, start: Floats, move: Floats, radius: Floats) -> tuple[Floats, Bools]:
        """Follow moves as billiard balls would go. An end is returned only once it is found to be inside."""
        borders, at, move = self.borders(volume), start.copy(), move.copy()
        pending = np.arange(len(at) if borders else 0)
        for _ in range(MOST_BOUNCES):
            if not len(pending):
                break
            times = [
                self._time_to(*border, at[pending], move[pending], radius[pending]) for border in borders
            ]
            hit, time = np.argmin(times, axis=0), np.min(times, axis=0).clip(0, 1)
            at[pending] += time[:, None] * move[pending]
            move[pending] *= 1 - time[:, None]
            for number, (patch, side) in enumerate(borders):
                own = pending[(hit == number) & (time < 1)]
                normal = side * self.patches[patch].inward(at[own])
                move[own] -= 2 * dot(move[own], normal).clip(max=0)[:, None] * normal
            pending = pending[time < 1]
        end, allowed = at + move, np.ones(len(at), bool)
        allowed[pending] = False
        for patch, side in borders:
            allowed &= side * self.patches[patch].depth(end) >= radius
        return np.where(allowed[:, None], end, start), allowed

    def _time_to(self, patch: int, side: int, at: Floats, move: Floats, radius: Floats) -> Floats:
        """Return the share of each move after which its sphere runs into a patch, or infinity."""
        surface = self.patches[patch]
        if not isinstance(surface, Shell):
            approach = -dot(move, surface.inward(at))
            return np.divide(
                surface.depth(at) - radius, approach, out=np.full(len(at), np.inf), where=approach > 0
            )
        enters, leaves = surface.crossings(at, move, surface.radius - side * radius)
        if side > 0:
            return leaves
        return np.where((enters < leaves) & (dot(move, surface.inward(at)) > 0), enters, np.inf)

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

    def gap(self, patch: int, volume: int) -> float:
        """Return how far a volume reaches from one of its patches, to another or to its own middle."""
        own, side = self.patches[patch], self.side(patch, volume)
        gaps = [own.radius if side > 0 else float(self.box.size.min())]
        for other in (self.patches[each] for each, _ in self.borders(volume) if each != patch):
            gaps.append(clearance(own, other))
        return min(gaps)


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
    if isinstance(first, Shell) and isinstance(second, Shell):
        beside = first.distance_to(second) - first.radius - second.radius
        return max(beside, first.clearance_in(second), second.clearance_in(first))
    face, other = (first, second) if isinstance(first, Face) else (second, first)
    assert isinstance(face, Face)
    if isinstance(other, Shell):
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
        wall = [Shell(box, Part.between(np.zeros(3), box.size, box.size[1] / 2))]
    shells = [Shell(box, part) for part in compartments.values()]

    def parent(capsule: Shell) -> int:
        around = [each for each in shells if each.radius > capsule.radius and capsule.clearance_in(each) >= 0]
        return 1 + shells.index(min(around, key=lambda each: each.radius)) if around else 0

    surfaces = [{"wall", getattr(patch, "name", "")} for patch in wall] + [{name} for name in compartments]
    return Layout(
        box,
        ("", *compartments, *membranes),
        (*wall, *shells),
        (*[0] * len(wall), *range(1, 1 + len(shells))),
        (*[OUTSIDE] * len(wall), *map(parent, shells)),
        {
            location: tuple(patch for patch, names in enumerate(surfaces) if names & set(on))
            for location, on in enumerate(membranes.values(), 1 + len(shells))
        },
    )
