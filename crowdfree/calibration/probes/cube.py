"""A periodic cube of hard spheres that move by event-driven Brownian dynamics. Lengths are in its side."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Floats, Ints
from crowdfree.calibration.probes.collisions import (
    JAMMED,
    LIST_IS_FULL,
    NEVER,
    WORD,
    Flight,
    count_overlaps,
    fly,
)
from crowdfree.physics.crowding import sphere_volume

LEASHES = (1.5, 2, 3, 4, 5, 6, 8, 10, 13, 17)  # the lengths that are considered, in steps


class JamError(Exception):
    """The spheres of a cube collide without end."""


@dataclass(frozen=True)
class Stretch:
    """Where the tracers were after each of some steps."""

    steps_before: int
    paths: Floats  # by [step, which, axis, tracer]; `collisions.fly` says what the three paths are

    def every(self, interval: int) -> slice:
        """Return the rows of the steps whose number is a multiple of `interval`."""
        return slice((-self.steps_before - 1) % interval, None, interval)

    @cached_property
    def packed(self) -> NDArray[np.int32]:
        """The places by [step, axis, tracer], scaled so that a difference overflows to the nearest image."""
        return _packed(self.paths[:, 0])


class Cube:
    """Spheres at `position`, by [sphere, axis], of which the first `tracers` are recorded.

    `radius`, `step` and `count` are by kind, and the spheres are in the order of their kinds. A step is the
    standard deviation of a free move along an axis. `notify` is told if the kernel has to be compiled.
    Only nearest images collide, so two radii and a move must add up to less than half of the side.

    The attribute `cost` adds up the work so far. It measures time in a way that is the same on all machines,
    and its unit takes a few nanoseconds.
    """

    def __init__(
        self,
        position: Floats,
        radius: Floats,
        step: Floats,
        count: Ints,
        tracers: int,
        rng: np.random.Generator,
        notify: Callable[[str], None],
    ) -> None:
        self.steps, self.cost, self._is_unlisted = 0, 0, True
        self._rng, self._notify, self._last = rng, notify, np.zeros((3, 3, tracers))
        leash, neighbours = _plan_lists(radius, step, count)
        self._radius, self._step, self._leash = (np.repeat(each, count) for each in (radius, step, leash))
        self._space = np.repeat(2 * neighbours + 16, count).astype(np.int64)  # of each list
        self._start_at(position)

    @property
    def position(self) -> Floats:
        """Where the spheres are, by [sphere, axis]. They are not wrapped into the cube."""
        return self._flight.body[:, :3].copy()

    def has_overlaps(self) -> bool:
        """Return whether any spheres still overlap, after at least one step."""
        return count_overlaps.load(lambda _: None, self._flight)(self._flight) > 0

    def advance(self, steps: int) -> Stretch:
        """Take so many steps, and return the tracers' paths. Raises `JamError` if the spheres cannot move."""
        start = self.position
        noise = self._rng.standard_normal((steps, len(self._flight.mobile), 3), np.float32)
        paths = np.empty((steps, *self._last.shape))
        while True:
            paths[-1] = self._last
            arguments = self._flight, self._is_unlisted, noise, paths
            if (cost := fly.load(self._notify, *arguments)(*arguments)) != LIST_IS_FULL:
                break
            self._space, self._is_unlisted = 2 * self._space, True
            self._start_at(start)
        if cost == JAMMED:
            raise JamError
        stretch = Stretch(self.steps, paths)
        self._is_unlisted, self._last = False, paths[-1].copy()
        self.steps += steps
        self.cost += cost
        return stretch

    def _start_at(self, position: Floats) -> None:
        """Make the kernel's arrays for spheres at `position`, with empty lists."""
        count = len(position)
        is_near = np.zeros(-(-count // 8) * 8, np.uint8)
        list_start = np.append(0, self._space.cumsum()).astype(np.uint32)
        self._flight: Flight = Flight(
            mobile=np.flatnonzero(self._step).astype(np.uint32),
            body=np.column_stack([position, np.zeros((count, 3)), self._radius, self._step]),
            anchor=np.column_stack([position, self._leash]),
            packed_anchor=np.ascontiguousarray(_packed(position.T)),
            # The slack covers the rounding errors of 32 bits.
            packed_reach=((self._radius + self._leash) * WORD * 1.00001 + 4).astype(np.float32),
            is_near=is_near,
            any_near=is_near.view(np.uint64),
            neighbours=np.zeros(list_start[-1], np.uint32),
            list_start=list_start,
            list_end=list_start[:-1].copy(),
            turns=np.zeros(count, np.int64),
            event_time=np.zeros(count),
            partner=np.zeros(count, np.int64),
            partner_turns=np.zeros(count, np.int64),
            queue=np.full(2 << count.bit_length(), NEVER),
        )


def _packed(position: Floats) -> NDArray[np.int32]:
    return (position * WORD).astype(np.int64).astype(np.int32)


def _plan_lists(radius: Floats, step: Floats, count: Ints) -> tuple[Floats, Floats]:
    """Return the cheapest leash of each kind, and the number of neighbours that it will have.

    A longer leash means more neighbours to test, but a walk takes leash²/3 steps to reach its end.
    """

    def plan(steps: float) -> tuple[float, Floats, Floats]:
        leash = np.maximum(steps * step, 1e-6 * (step > 0))
        reach = radius + leash
        neighbours = ((radius[:, None] + radius > 0) * sphere_volume(reach[:, None] + reach)) @ count
        cost = 2 * neighbours + 3 / steps**2 * (100 + count.sum() / 10 + 3 * neighbours)
        return float((count * (step > 0)) @ cost), leash, neighbours

    return min(map(plan, LEASHES), key=lambda option: option[0])[1:]
