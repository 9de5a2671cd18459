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
from crowdfree.physics.mixture import Mixture, Tracer, compensated_step, kept_share, rejection_strength_for
from crowdfree.start.placement import PlacementError, place

COPIES = 6  # independent runs of a sample, whose scatter gives a probe's error
MOST_SPHERES = 30_000  # in one copy
FEWEST_OF_A_KIND = 8  # of each tracer, and of each component that holds a tenth of the volume
MOST_DISTURBANCE = 0.03  # the relative change in their own D_long that tracers may cause
# Longer steps are cheaper. These limits keep the bias of long-time over short-time D below 2%.
KEPT_SHARE = 0.66  # the least share of the mean squared step that survives rejection
LONGEST_STEP = 0.07  # √(2DΔt) over the mean contact distance

Result = TypeVar("Result")


@dataclass(frozen=True)
class ProbeContext:
    """What a probe needs besides its physical inputs."""

    seed: int
    threads: int
    notify: Callable[[str], None]  # told when something slow begins, such as compiling
    progress: Callable[[float], None]  # told the share that is done; it may raise to end the probe


@dataclass(frozen=True)
class SampleSize:
    """How many particles a sample should hold. It holds more spheres if their sizes differ much."""

    mobile: int  # the number of mobile spheres, unless the total would then exceed `spheres`
    spheres: int  # the most spheres in all; fixed ones cost nothing once they are placed
    tracers: int  # the number up to which tracers of each kind are added
    # The shares of the occupied volume that tracers may fill, in the order in which they are tried.
    shares: tuple[float, ...] = (0.2, 0.1, 0.05, 0.025, 0.012)


@dataclass(frozen=True)
class Sample:
    """The contents of a periodic cube. Arrays are by kind: the tracers, then the rest of the fluid."""

    side: float
    radius: Floats
    diffusion: Floats
    count: Ints
    tracer_kinds: int  # how many of the kinds are tracers

    @property
    def mixture(self) -> Mixture:
        """The fluid in the cube, with any finite-size tracers."""
        return Mixture.of(zip(self.radius, self.diffusion, self.count / self.side**3, strict=True))

    @property
    def moves_per_step(self) -> int:
        """The number of mobile particles, which sets the cost of a step."""
        return int(self.count[self.diffusion > 0].sum())


def design_sample(fluid: Mixture, tracers: list[Tracer], size_limits: SampleSize) -> Sample:
    """Return a sample of `fluid` with as many tracers as it can take while it stays nearly the same to them.

    If every share that `size_limits` allows disturbs the fluid, the last is used. Raises `NoMediumError` if
    the sample would be too large to run.
    """
    mobile = [tracer for tracer in tracers if tracer[1]]
    for share in size_limits.shares:
        sample = _sample_with_share(fluid, tracers, share, size_limits)
        if all(_disturbance(fluid, sample.mixture, tracer) < MOST_DISTURBANCE for tracer in mobile):
            break
    if sample.count.sum() > MOST_SPHERES:
        raise NoMediumError(
            f"The sizes differ so much that a fair sample would hold {sample.count.sum():,} spheres."
        )
    return sample


def _disturbance(true: Mixture, sampled: Mixture, tracer: Tracer) -> float:
    """Estimate the relative difference in a tracer's D_long between two fluids.

    Enskog's theory lacks cages, in which a tracer waits for its neighbours to move. So D_long is also taken
    to go as their geometric mean mobility, to the power 1 − D_long/D.
    """
    _, tracer_diffusion = tracer

    def log_mobility(fluid: Mixture) -> float:
        """Return Σ φᵢ ln(Dᵢ/D) over the mobile components."""
        return float(
            fluid.fractions @ np.log(np.where(fluid.diffusion, fluid.diffusion / tracer_diffusion, 1))
        )

    slowing = true.slowing(*tracer)
    by_enskog = abs(sampled.slowing(*tracer) / slowing - 1)
    by_cages = (1 - slowing) * abs(log_mobility(sampled) - log_mobility(true)) / true.fraction
    return by_enskog + by_cages


def _sample_with_share(
    fluid: Mixture, tracers: list[Tracer], share: float, size_limits: SampleSize
) -> Sample:
    """Return a sample with tracers added until they fill `share` of the occupied volume, or are enough.

    They take the place of mobile spheres of the same total volume, if over half of those then remain.
    """
    fluid_kinds = list(zip(fluid.radius.tolist(), fluid.diffusion.tolist(), strict=True))
    fluid_density = dict(zip(fluid_kinds, fluid.density, strict=True))
    radius, diffusion = np.array([*tracers, *(kind for kind in fluid_kinds if kind not in tracers)]).T
    density = np.array([fluid_density.get(kind, 0.0) for kind in zip(radius, diffusion, strict=True)])
    particle_volume, of_tracers = sphere_volume(radius), slice(len(tracers))
    tracer_volume = particle_volume[of_tracers]

    mobile_density = fluid.density[fluid.diffusion > 0].sum()
    volume_for_mobile = size_limits.mobile / mobile_density if mobile_density else math.inf
    largest_common_radius = fluid.radius[fluid.fractions >= fluid.fraction / 100].max()
    volume = max(
        min(volume_for_mobile, size_limits.spheres / fluid.density.sum()),
        # The cube must hold a few of each main component, span six contact distances, and hold a few tracers.
        (FEWEST_OF_A_KIND / fluid.density[fluid.fractions >= fluid.fraction / 10]).max(initial=0),
        (6 * (radius[of_tracers].max() + largest_common_radius)) ** 3,
        FEWEST_OF_A_KIND * len(tracers) * tracer_volume.max() / (share * fluid.fraction),
    )

    density_at_share = share * fluid.fraction / np.maximum(tracer_volume, 1e-300)
    wanted_density = np.minimum(density_at_share / len(tracers), size_limits.tracers / volume)
    added = np.maximum(wanted_density - density[of_tracers], 0)
    gives_way = (diffusion > 0) & (np.arange(len(radius)) >= len(tracers))
    if (available := density[gives_way] @ particle_volume[gives_way]) > 2 * added @ tracer_volume:
        density[gives_way] *= 1 - added @ tracer_volume / available
    density[of_tracers] += added

    count = np.rint(density * volume).astype(np.int64)
    volume *= (count @ particle_volume) / (density @ particle_volume * volume)  # rounding must not change φ
    return Sample(
        float(volume ** (1 / 3)), radius[count > 0], diffusion[count > 0], count[count > 0], len(tracers)
    )


def probe_model(sample: Sample) -> Model:
    """Return the model of a sample, with the longest steps that are safe.

    Rejection slows each kind by a different factor, so steps are lengthened to keep the kinds' mobilities
    in their true ratios. `dt` is the time that a step then stands for.
    """
    fluid, kinds = sample.mixture, len(sample.radius)
    collisions = np.array([fluid.collisions_per_length(radius) for radius in sample.radius])
    contact = sample.radius[:, None] + fluid.radius  # [kind, component]
    mean_contact = contact**3 @ fluid.density / (contact**2 @ fluid.density)
    longest = np.minimum(
        rejection_strength_for(KEPT_SHARE) * math.sqrt(KEPT_SHARE) / collisions, LONGEST_STEP * mean_contact
    )
    mobile = sample.diffusion > 0
    dt = float((longest[mobile] ** 2 / (2 * sample.diffusion[mobile])).min())
    step = np.array(list(map(compensated_step, np.sqrt(2 * sample.diffusion * dt), collisions)))
    box = Cuboid(np.full(3, sample.side), np.ones(3, bool))
    no_wall, origin = np.full((kinds, 3), np.inf), np.zeros((kinds, 3))
    return Model(
        dt=dt,
        box=box,
        n_species=sample.tracer_kinds,
        kinds=Kinds(
            ("",) * kinds, sample.radius, step, -no_wall, no_wall, sample.count, origin, origin + box.size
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

    def run_each(self, work: Callable[[int, Engine], Result]) -> list[Result]:
        """Call `work` with the index and the engine of each copy, on the pool's threads."""
        return list(self.pool.map(work, range(COPIES), self.engines))

    def indices_of(self, kind: int) -> Ints:
        """Return the indices of the particles of one kind, which are the same in all copies."""
        return np.flatnonzero(self.engines[0].particles().kind == kind)

    def short_time_diffusion(self) -> Floats:
        """Return the short-time D of each kind of tracer, as the share of rejected moves so far implies."""
        tallies = [engine.tally for engine in self.engines]
        rejected, moves = sum(tally.rejected for tally in tallies), sum(tally.moves for tally in tallies)
        accepted = 1 - rejected / np.maximum(moves, 1)
        step = self.model.kinds.step[: self.model.n_species]
        return np.array(list(map(kept_share, accepted))) * step**2 / (2 * self.model.dt)


@contextmanager
def copies_of(sample: Sample, context: ProbeContext) -> Iterator[Copies]:
    """Place the particles of each copy of a sample, and yield the copies with threads to run them on.

    Raises `NoMediumError` if the spheres cannot be placed.
    """
    model, make_engine = probe_model(sample), EngineFactory(notify=context.notify)
    engines: list[Engine] = []
    for seed in np.random.SeedSequence(context.seed).spawn(COPIES):
        context.progress(0)
        # Only the placement of the first copy is announced.
        factory = replace(make_engine, notify=lambda _: None) if engines else make_engine
        try:
            particles = place(model, seed, factory)
        except PlacementError:
            raise NoMediumError(f"No fluid forms at φ = {sample.mixture.fraction:.2f}.") from None
        engines.append(make_engine(model, particles, seed.spawn(1)[0]))
    with ThreadPoolExecutor(min(context.threads, COPIES)) as pool:
        yield Copies(model, engines, pool)
