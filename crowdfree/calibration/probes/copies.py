"""Independent copies of a sample, each in equilibrium, and the threads that run them."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat
from typing import TypeVar

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.context import ProbeContext
from crowdfree.calibration.probes.cube import Cube, JamError
from crowdfree.calibration.probes.sample import Sample
from crowdfree.calibration.validity import LOWER_FRACTION, NoMediumError

COPIES = 6  # independent runs of a sample, whose scatter gives a probe's error
SETTLING_STEPS = 10  # between chances to stop while a copy comes to equilibrium
MOST_PARTING_STEPS = 1000  # after which spheres that still overlap count as jammed

Result = TypeVar("Result")


@dataclass(frozen=True)
class Copies:
    """The cubes that hold the copies of a sample."""

    cubes: list[Cube]
    pool: ThreadPoolExecutor

    def run_each(self, work: Callable[[int, Cube], Result]) -> list[Result]:
        """Call `work` with the index and the cube of each copy, on the pool's threads."""
        return list(self.pool.map(work, range(COPIES), self.cubes))

    @property
    def cost(self) -> int:
        """The work of all steps so far; see `Cube`."""
        return sum(cube.cost for cube in self.cubes)


def mixing_steps(sample: Sample) -> Floats:
    """Return steps by kind that mix a sample fast: the free path of a typical sphere, for all alike."""
    fluid = sample.mixture
    step = min(1 / fluid.collisions_per_length(fluid.mean_radius), fluid.mean_radius / 2)
    return np.full(len(sample.count), step)


@contextmanager
def copies_of(sample: Sample, step: Floats, context: ProbeContext) -> Iterator[Copies]:
    """Yield the copies of a sample in equilibrium, ready to move with this `step` for each kind.

    Raises `NoMediumError` if the spheres cannot be placed.
    """
    fraction, tracers = sample.mixture.fraction, int(sample.count[: sample.tracer_kinds].sum())
    generators = np.random.default_rng(context.seed).spawn(COPIES)

    def cube(position: Floats, step: Floats, recorded: int, rng: np.random.Generator) -> Cube:
        radius = sample.radius / sample.side
        return Cube(position, radius, step / sample.side, sample.count, recorded, rng, context.notify)

    with ThreadPoolExecutor(min(context.threads, COPIES)) as pool:
        context.progress(0)
        places = (rng.random((sample.count.sum(), 3)) for rng in generators)
        mixing = Copies(list(map(cube, places, repeat(mixing_steps(sample)), repeat(0), generators)), pool)
        try:
            _settle(mixing, fraction, context)
            places = (each.position for each in mixing.cubes)
            yield Copies(list(map(cube, places, repeat(step), repeat(tracers), generators)), pool)
        except JamError:
            raise NoMediumError(f"No fluid forms at φ = {fraction:.2f}. {LOWER_FRACTION}") from None


def _settle(copies: Copies, fraction: float, context: ProbeContext) -> None:
    """Bring spheres at random places to equilibrium, or raise `JamError` if some of them never part."""

    def advance() -> int:
        copies.run_each(lambda _, cube: cube.advance(SETTLING_STEPS))
        context.progress(0)
        return copies.cubes[0].steps

    for cube in copies.cubes:
        cube.advance(1)  # this loads the kernel, which two threads must not do at once
    while any(cube.has_overlaps() for cube in copies.cubes):
        if advance() > MOST_PARTING_STEPS:
            raise JamError
    # Parting leaves too many spheres in contact, and the denser the fluid, the longer it remembers that.
    last_step = copies.cubes[0].steps + 10 + 200 * (fraction / 0.5) ** 5
    while advance() < last_step:
        pass
