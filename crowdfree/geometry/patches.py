"""The pieces of surface that membranes are made of: a face of the box, or a *sheet*.

A sheet is a *hull*, which is the surface of a sphere or a capsule, or else a mesh: see `facets`. A patch has
an inside and an outside, and the inside of a face is the box. A position's *foot* is the nearest point of the
patch, and its *depth* is its distance from there, which is negative outside. Positions may be unwrapped, and
what is returned lies in the same periodic image.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.parts import Part
from crowdfree.geometry.vectors import dot, squared_length

MOST_SEAMS = 64  # that one move along a capsule may cross
SHORT_SLIDE = 0.02  # of a radius: kernels follow the tangent for a step up to this, which costs D 0.1%


@dataclass(frozen=True, eq=False)
class Patch(ABC):
    """One surface in `box`. A `side` of it is 1 for the inside, and −1 for the outside."""

    box: Domain

    @property
    def is_open(self) -> bool:
        """Whether it is one side of an open surface, and so has the same volume before and behind it."""
        return False

    @property
    @abstractmethod
    def area(self) -> float:
        """Its whole area."""

    @property
    @abstractmethod
    def radius(self) -> float:
        """Its smallest radius of curvature, which is infinite if it is flat."""

    @abstractmethod
    def depth(self, position: Floats) -> Floats:
        """Return the depth of each position."""

    @abstractmethod
    def inward(self, position: Floats) -> Floats:
        """Return the unit normal at each position's foot, which points inside."""

    @abstractmethod
    def foot(self, position: Floats) -> Floats:
        """Return the foot of each position."""

    def keeps(self, side: int, position: Floats, radius: Floats | float) -> Bools:
        """Return whether each sphere lies wholly on a side."""
        return side * self.depth(position) >= radius

    def is_within(self, position: Floats, distance: Floats | float) -> Bools:
        """Return whether each position is within a distance of it."""
        return np.abs(self.depth(position)) <= distance

    def may_be_within(self, position: Floats, distance: Floats) -> Bools:
        """Do as `is_within` does, but quickly. It may be true of positions that are a little further."""
        return self.is_within(position, distance)

    def layer(self, side: int, position: Floats, radius: float, depth: float) -> tuple[Ints, Floats, Floats]:
        """Return the indices of the spheres on a side that are within a `depth` of touching it.

        Each comes with its foot and a weight. Over the whole layer, the weights add up to the area times the
        depth.
        """
        own = np.flatnonzero(np.abs(self.depth(position)) - radius < depth)
        return own, self.foot(position[own]), 1 / self.stretch(position[own])

    def stretch(self, position: Floats) -> Floats:
        """Return the area of the parallel surface through each position, per area of the patch."""
        return np.ones(len(position))

    def apart(self, a: Floats, b: Floats, most: float) -> Floats:
        """Return how far apart pairs of positions on it count as being. From `most` on it may be infinite."""
        return np.sqrt(self.box.distance_squared(a, b))

    def between(self, a: Floats, b: Floats, weight: float) -> Floats:
        """Return its points at a share of the way from a to b."""
        return self.foot(b if weight == 1 else a + weight * self.box.separation(a, b))

    @abstractmethod
    def points(self, square: Floats, within: Part) -> Floats:
        """Map points [point, 2] of the unit square evenly onto a piece that covers what is `within`."""

    @abstractmethod
    def area_about(self, within: Part) -> float:
        """Return the area of the piece that `points` covers."""

    @abstractmethod
    def slide(self, position: Floats, move: Floats) -> Floats:
        """Return where tangent moves end if they go straight along the surface, whatever edges it has."""

    def tangent(self, position: Floats, vector: Floats) -> Floats:
        """Return the part of each vector that lies along the surface."""
        normal = self.inward(position)
        return vector - dot(vector, normal)[:, None] * normal


@dataclass(frozen=True, eq=False)
class Face(Patch):
    """One reflecting face of a cuboid box."""

    axis: int
    is_upper: bool

    @property
    def name(self) -> str:
        """Its name in a scenario, such as "z-"."""
        return "xyz"[self.axis] + "-+"[self.is_upper]

    @property
    def level(self) -> float:
        """Its coordinate along its axis."""
        return float(self.box.size[self.axis]) * self.is_upper

    @property
    def lateral(self) -> list[int]:
        """The two axes along it."""
        return [(self.axis + 1) % 3, (self.axis + 2) % 3]

    @property
    def area(self) -> float:
        return float(self.box.size[self.lateral].prod())

    @property
    def radius(self) -> float:
        return np.inf

    @property
    def edge(self) -> float:
        """The length of its edges, of which there are none across a periodic axis."""
        return float(2 * self.box.size[self.lateral] @ ~self.box.periodic[self.lateral[::-1]])

    def depth(self, position: Floats) -> Floats:
        return (position[:, self.axis] - self.level) * (-1 if self.is_upper else 1)

    def inward(self, position: Floats) -> Floats:
        return np.tile(np.eye(3)[self.axis] * (-1 if self.is_upper else 1), (len(position), 1))

    def foot(self, position: Floats) -> Floats:
        return np.where(np.arange(3) == self.axis, self.level, position)

    def points(self, square: Floats, within: Part) -> Floats:
        low, high = (corner[self.lateral] for corner in self.box.span(within))
        position = np.full((len(square), 3), self.level)
        position[:, self.lateral] = low + square * (high - low)
        return position

    def area_about(self, within: Part) -> float:
        low, high = self.box.span(within)
        return float((high - low)[self.lateral].prod()) * bool(
            low[self.axis] <= self.level <= high[self.axis]
        )

    def slide(self, position: Floats, move: Floats) -> Floats:
        return position + move


@dataclass(frozen=True, eq=False)
class Sheet(Patch):
    """The surface of a part."""

    part: Part

    @property
    @abstractmethod
    def mean_curvature(self) -> float:
        """The mean over its area of the mean of its two curvatures."""

    @abstractmethod
    def first_hits(self, side: int, start: Floats, move: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """Return the share of each move after which it is mirrored on a side, and the inward normal there.

        The share is 1 or more if it is not.
        """

    def pulled_to(self, side: int, position: Floats, radius: Floats) -> Floats:
        """Move the spheres that stick out of a side straight back."""
        lack = np.maximum(radius + 1e-12 * self.radius - side * self.depth(position), 0)
        return position + (side * lack)[:, None] * self.inward(position)


@dataclass(frozen=True, eq=False)
class Hull(Sheet):
    """The surface of a sphere or a capsule. It lies at one distance from a *core*: a point or a line."""

    @cached_property
    def axis(self) -> int:
        """The axis along which its core lies."""
        return int(self.part.sides.argmax())

    @cached_property
    def centre(self) -> Floats:
        return np.add(self.part.low, self.part.high) / 2

    @cached_property
    def half_length(self) -> float:
        """Half of the length of its core."""
        half = float(self.part.sides.max()) / 2 - self.radius
        return half if half > 1e-9 * self.radius else 0.0

    @property
    def radius(self) -> float:
        return self.part.rounding

    @property
    def area(self) -> float:
        return 4 * np.pi * self.radius * (self.radius + self.half_length)

    def _from_centre(self, position: Floats) -> Floats:
        return self.box.separation(self.centre, position)

    def _from_core(self, position: Floats) -> Floats:
        vector = self._from_centre(position)
        vector[:, self.axis] -= vector[:, self.axis].clip(-self.half_length, self.half_length)
        return vector

    def depth(self, position: Floats) -> Floats:
        return self.radius - np.sqrt(squared_length(self._from_core(position)))

    def inward(self, position: Floats) -> Floats:
        vector = self._from_core(position)
        return -vector / np.sqrt(squared_length(vector)).clip(min=1e-300)[:, None]

    def foot(self, position: Floats) -> Floats:
        return position - self.depth(position)[:, None] * self.inward(position)

    @property
    def mean_curvature(self) -> float:
        return (self.radius + self.half_length / 2) / (self.radius + self.half_length) / self.radius

    def stretch(self, position: Floats) -> Floats:
        is_on_cap = np.abs(self._from_centre(position)[:, self.axis]) >= self.half_length
        return (1 - self.depth(position) / self.radius) ** (1 + is_on_cap)

    def _axial_range(self, within: Part) -> Floats:
        ends = np.array([within.low[self.axis], within.high[self.axis]]) - self.centre[self.axis]
        return ends.clip(-self.half_length - self.radius, self.half_length + self.radius)

    def points(self, square: Floats, within: Part) -> Floats:
        """As Archimedes found, equal lengths along the axis have equal areas, on the caps too."""
        low, high = self._axial_range(within)
        along, angle = low + square[:, 0] * (high - low), 2 * np.pi * square[:, 1]
        across = np.sqrt((self.radius**2 - (np.abs(along) - self.half_length).clip(min=0) ** 2).clip(min=0))
        columns = np.column_stack([along, across * np.cos(angle), across * np.sin(angle)])
        return self.centre + np.roll(columns, self.axis, axis=1)

    def area_about(self, within: Part) -> float:
        return 2 * np.pi * self.radius * float(np.ptp(self._axial_range(within)))

    def slide(self, position: Floats, move: Floats) -> Floats:
        """Follow geodesics: great circles on the caps, and helices on the cylinder between them.

        Such a move can be reversed and preserves area, so it leaves a uniform density uniform at any step.
        """
        axis, half, radius = self.axis, self.half_length, self.radius
        start = self._from_centre(position)
        at, move = start.copy(), move.copy()
        cap = np.sign(at[:, axis]) * (np.abs(at[:, axis]) >= half)  # ±1, or 0 on the cylinder
        pending = np.flatnonzero(move.any(axis=1))
        for _ in range(MOST_SEAMS):
            if not len(pending):
                break
            end, on_cap = cap[pending], (cap[pending] != 0) | (half == 0)
            axial = np.where(on_cap, 0.0, move[pending, axis])  # what does not turn
            pivot = np.outer(np.where(on_cap, end * half, at[pending, axis]), np.eye(3)[axis])
            arm, turning = at[pending] - pivot, move[pending] - np.outer(axial, np.eye(3)[axis])
            speed = np.sqrt(squared_length(turning)).clip(min=1e-300)
            heading = turning / speed[:, None]
            with np.errstate(divide="ignore", invalid="ignore"):
                to_seam = np.arctan2(np.abs(arm[:, axis]), -end * radius * heading[:, axis]) * radius / speed
                to_cap = np.where(axial != 0, (np.sign(axial) * half - at[pending, axis]) / axial, np.inf)
            share = np.minimum(np.where(on_cap, to_seam if half else np.inf, to_cap), 1)[:, None]
            angle = share * speed[:, None] / radius
            shift = np.outer(axial, np.eye(3)[axis])
            at[pending] = pivot + share * shift + arm * np.cos(angle) + radius * heading * np.sin(angle)
            turned = speed[:, None] * (heading * np.cos(angle) - arm / radius * np.sin(angle))
            move[pending], cap[pending] = (1 - share) * (shift + turned), np.sign(axial)
            pending = pending[share[:, 0] < 1]
        return self.foot(position + at - start)

    def first_hits(self, side: int, start: Floats, move: Floats, radius: Floats) -> tuple[Floats, Floats]:
        enters, leaves = self.crossings(start, move, self.radius - side * radius)
        if side > 0:
            time = np.where(enters < leaves, leaves, 0.0)  # a start may be a rounding error beyond the wall
        else:
            time = np.where((enters < leaves) & (dot(move, self.inward(start)) > 0), enters, np.inf)
        return time, self.inward(start + time.clip(0, 1)[:, None] * move)

    def crossings(self, position: Floats, move: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """Return the shares of each move at which its line enters and leaves the capsule of this `radius`.

        They are infinite, with entry after exit, if it misses. The capsule is two spheres and a cylinder.
        """
        at, axis = self._from_centre(position), np.eye(3)[self.axis]
        spans = [_within(at - end * self.half_length * axis, move, radius) for end in (-1, 1)]
        enters, leaves = _within(at * (1 - axis), move * (1 - axis), radius)
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.sort([(end * self.half_length - at @ axis) / (move @ axis) for end in (-1, 1)], axis=0)
        enters, leaves = np.fmax(enters, ends[0]), np.fmin(leaves, ends[1])
        spans.append((np.where(enters < leaves, enters, np.inf), np.where(enters < leaves, leaves, -np.inf)))
        return np.min([span[0] for span in spans], axis=0), np.max([span[1] for span in spans], axis=0)

    def distance_to(self, other: "Hull") -> float:
        """Return the distance between the two cores."""
        (low, high), (other_low, other_high) = self.part.core, other.part.core
        return float(np.linalg.norm(np.maximum(low - other_high, other_low - high).clip(min=0)))

    def clearance_in(self, other: "Hull") -> float:
        """Return how far it stays inside `other`, which is negative if it sticks out."""
        low, high = other.part.core
        furthest = max(float(np.linalg.norm(end - end.clip(low, high))) for end in self.part.core)
        return other.radius - self.radius - furthest


def _within(at: Floats, move: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """Return the range of t in which |at + t × move| is under `radius`."""
    a, b, c = squared_length(move), dot(at, move), squared_length(at) - radius**2
    hits = b**2 > a * c
    root, a = np.sqrt(np.where(hits, b**2 - a * c, 0)), np.where(hits, a, 1)
    always = np.where(~move.any(axis=1) & (c < 0), -np.inf, np.inf)
    return np.where(hits, (-b - root) / a, always), np.where(hits, (-b + root) / a, -always)
