"""A small box of a fluid with tracers in it, in several independent copies."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.calibration.validity import NoMediumError
from crowdfree.engines.base import Engine
from crowdfree.engines.factory import EngineFactory
from crowdfree.geometry.cuboid import Cuboid
from crowdfree.model.crowding import NO_CROWDING, build_medium
from crowdfree.model.tables import Kinds, Model
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture, Tracer, compensated_step, kept_share, strength_keeping
from crowdfree.start.placement import PlacementError, place

COPIES = 6
MOST_SPHERES = 30_000
FEWEST_OF_A_KIND = 8  # of each tracer, and of each component that holds a tenth of the volume
DISTURBANCE = 0.03  # of D_long: the most that tracers may change the fluid
# Longer steps are cheaper. These limits keep the bias of long-time over short-time D below 2%.
KEPT_SHARE = 0.66
LONGEST_STEP = 0.07  # standard deviation over the contact distance

Result = TypeVar("Result")


@dataclass(frozen=True)
class ProbeContext:
    """What a probe may use."""

    seed: int
    threads: int
    notify: Callable[[str], None]
    progress: Callable[[float], None]  # told the share that is done; it may raise to end the probe


@dataclass(frozen=True)
class SampleSize:
    """How large a sample is."""

    mobile: int  # spheres, unless that makes more than
    spheres: int  # in all; fixed ones cost nothing once they are placed
    tracers: int  # of each kind, at most
    shares: tuple[float, ...] = (0.2, 0.1, 0.05, 0.025, 0.012)  # of the occupied volume, to try for tracers


@dataclass(frozen=True)
class Sample:
    """Kinds of particle in a periodic cube: the tracers first, then the rest of the fluid."""

    side: float
    radius: Floats
    diffusion: Floats
    count: Ints
    tracers: int

    @property
    def mixture(self) -> Mixture:
        return Mixture.of(zip(self.radius, self.diffusion, self.count / self.side**3, strict=True))

    @property
    def moves_per_step(self) -> int:
        return int(self.count[self.diffusion > 0].sum())


def design_sample(fluid: Mixture, tracers: list[Tracer], recipe: SampleSize) -> Sample:
    """As many tracers as the fluid can take while it stays nearly the same to them."""
    mobile = [tracer for tracer in tracers if tracer[1]]
    for share in recipe.shares:
        sample = _with_share(fluid, tracers, share, recipe)
        if all(_disturbance(fluid, sample.mixture, tracer) < DISTURBANCE for tracer in mobile):
            break
    if sample.count.sum() > MOST_SPHERES:
        raise NoMediumError(
            f"The sizes differ so much that a fair sample would hold {sample.count.sum():,} spheres."
        )
    return sample


def _disturbance(true: Mixture, sampled: Mixture, tracer: Tracer) -> float:
    """An estimate of how much the tracer's D_long differs between two fluids.

    Enskog's lacks cages, in which a tracer waits for its neighbours to move. So D_long is also taken to go as
    their mean mobility, to the power 1 − D_long/D.
    """
    slowing = true.slowing(*tracer)
    before, after = (
        float(fluid.fractions @ np.log(np.where(fluid.diffusion, fluid.diffusion / tracer[1], 1)))
        for fluid in (true, sampled)
    )
    return abs(sampled.slowing(*tracer) / slowing - 1) + (1 - slowing) * abs(after - before) / true.fraction


def _with_share(fluid: Mixture, tracers: list[Tracer], share: float, recipe: SampleSize) -> Sample:
    """Tracers take the place of mobile spheres of the same total volume, if there are enough of those."""
    kinds = list(zip(fluid.radius.tolist(), fluid.diffusion.tolist(), strict=True))
    present = dict(zip(kinds, fluid.density, strict=True))
    radius, diffusion = np.array([*tracers, *(kind for kind in kinds if kind not in tracers)]).T
    density = np.array([present.get(kind, 0.0) for kind in zip(radius, diffusion, strict=True)])
    size, own = sphere_volume(radius), slice(len(tracers))

    mobile = fluid.density[fluid.diffusion > 0].sum()
    volume = max(
        min(recipe.mobile / mobile if mobile else math.inf, recipe.spheres / fluid.density.sum()),
        (FEWEST_OF_A_KIND / fluid.density[fluid.fractions >= fluid.fraction / 10]).max(initial=0),
        (6 * (radius[own].max() + fluid.radius[fluid.fractions >= fluid.fraction / 100].max())) ** 3,
        FEWEST_OF_A_KIND * len(tracers) * size[own].max() / (share * fluid.fraction),
    )
    allowed = share * fluid.fraction / np.maximum(size[own], 1e-300)
    added = np.maximum(np.minimum(allowed / len(tracers), recipe.tracers / volume) - density[own], 0)
    gives_way = (diffusion > 0) & (np.arange(len(radius)) >= len(tracers))
    if (available := density[gives_way] @ size[gives_way]) > 2 * added @ size[own]:
        density[gives_way] *= 1 - added @ size[own] / available
    density[own] += added

    count = np.rint(density * volume).astype(np.int64)
    volume *= (count @ size) / (density @ size * volume)  # rounding must not change φ
    return Sample(
        float(volume ** (1 / 3)), radius[count > 0], diffusion[count > 0], count[count > 0], len(tracers)
    )


def fastest_model(sample: Sample) -> Model:
    """The sample with the longest steps that are safe.

    Rejection slows each kind by a different factor, so steps are lengthened to keep the kinds' mobilities
    in their true ratios. `dt` is the time that a step then stands for.
    """
    fluid, kinds = sample.mixture, len(sample.radius)
    collisions = np.array([fluid.collisions(radius) for radius in sample.radius])
    contact = sample.radius[:, None] + fluid.radius
    mean_contact = contact**3 @ fluid.density / (contact**2 @ fluid.density)
    longest = np.minimum(
        strength_keeping(KEPT_SHARE) * math.sqrt(KEPT_SHARE) / collisions, LONGEST_STEP * mean_contact
    )
    mobile = sample.diffusion > 0
    dt = float((longest[mobile] ** 2 / (2 * sample.diffusion[mobile])).min())
    step = np.array(list(map(compensated_step, np.sqrt(2 * sample.diffusion * dt), collisions)))
    box, endless = Cuboid(np.full(3, sample.side), np.ones(3, bool)), np.full((kinds, 3), np.inf)
    start = np.zeros((kinds, 3))
    return Model(
        dt=dt,
        box=box,
        n_species=sample.tracers,
        kinds=Kinds(
            ("",) * kinds, sample.radius, step, -endless, endless, sample.count, start, start + box.size
        ),
        medium=build_medium(NO_CROWDING, sample.radius),
        channels=(),
        finite_size=False,
        all_pairs=False,
        max_particles=MOST_SPHERES,
    )


@dataclass(frozen=True)
class Copies:
    """Engines for the copies of a sample. Nothing reacts, so each keeps its particles in one order."""

    model: Model
    engines: list[Engine]
    pool: ThreadPoolExecutor

    def each(self, work: Callable[[int, Engine], Result]) -> list[Result]:
        return list(self.pool.map(work, range(COPIES), self.engines))

    def members(self, kind: int) -> Ints:
        return np.flatnonzero(self.engines[0].particles().kind == kind)

    def short_time_diffusion(self) -> Floats:
        """By tracer: the mean squared step over 2 dt, which the rejections so far imply."""
        tallies = [engine.tally for engine in self.engines]
        accepted = 1 - sum(t.rejected for t in tallies) / np.maximum(sum(t.moves for t in tallies), 1)
        step = self.model.kinds.step[: self.model.n_species]
        return np.array(list(map(kept_share, accepted))) * step**2 / (2 * self.model.dt)


@contextmanager
def copies_of(sample: Sample, bench: ProbeContext) -> Iterator[Copies]:
    model, make = fastest_model(sample), EngineFactory(notify=bench.notify)
    engines: list[Engine] = []
    for seed in np.random.SeedSequence(bench.seed).spawn(COPIES):
        bench.progress(0)
        try:
            particles = place(model, seed, replace(make, notify=lambda _: None) if engines else make)
        except PlacementError:
            raise NoMediumError(f"No fluid forms at φ = {sample.mixture.fraction:.2f}.") from None
        engines.append(make(model, particles, seed.spawn(1)[0]))
    with ThreadPoolExecutor(min(bench.threads, COPIES)) as pool:
        yield Copies(model, engines, pool)
