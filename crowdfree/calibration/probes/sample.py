"""Choose a small cube of a fluid, with as many tracers in it as leave the fluid nearly the same."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from crowdfree.arrays import Floats, Ints
from crowdfree.calibration.validity import NoMediumError
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture, Tracer

MOST_SPHERES = 30_000  # in one cube
FEWEST_OF_A_KIND = 8  # of each tracer, and of each component that holds a tenth of the volume
NARROWEST = 4.5  # the side of a cube, over the distance at which its largest tracer and crowder touch


@dataclass(frozen=True)
class SampleSize:
    """How many particles a sample should hold. It holds more spheres if their sizes differ much."""

    mobile: int  # the number of mobile spheres, unless the total would then exceed `spheres`
    spheres: int  # the most spheres in all; fixed ones cost little once they are placed
    tracers: int  # the number up to which tracers of each kind are added
    # The shares of the occupied volume that tracers may fill, in the order in which they are tried.
    shares: tuple[float, ...] = (0.2, 0.1, 0.05, 0.025, 0.012)
    fewest: int = FEWEST_OF_A_KIND  # tracers of each kind
    most_disturbance: float = 0.03  # the relative change in their own D_long that tracers may cause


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
        """The fluid in the cube, with its tracers. Even points hinder a sphere, so they are components."""
        return Mixture(self.radius, self.diffusion, self.count / self.side**3)

    def tracer(self, kind: int) -> Tracer:
        """Return the radius and diffusion coefficient of a kind."""
        return float(self.radius[kind]), float(self.diffusion[kind])

    def members(self, kind: int, most: int = MOST_SPHERES) -> slice:
        """Return where the particles of a kind are among all, or the first `most` of them."""
        first = int(self.count[:kind].sum())
        return slice(first, first + min(int(self.count[kind]), most))


def design_sample(fluid: Mixture, tracers: list[Tracer], size_limits: SampleSize) -> Sample:
    """Return a sample of `fluid` with as many tracers as it can take while it stays nearly the same to them.

    If every share that `size_limits` allows disturbs the fluid, the last is used. Raises `NoMediumError` if
    the sample would be too large to run.
    """
    mobile = [tracer for tracer in tracers if tracer[1]]
    for share in size_limits.shares:
        sample = _sample_with_share(fluid, tracers, share, size_limits)
        if all(_disturbance(fluid, sample.mixture, each) < size_limits.most_disturbance for each in mobile):
            break
    if sample.count.sum() > MOST_SPHERES:
        raise NoMediumError(
            f"The sizes differ so much that a fair sample would hold {sample.count.sum():,} spheres. "
            "Lower the radius of the largest species or crowders, or leave out the smallest crowders."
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
    fluid_density = {(radius, diffusion): density for radius, diffusion, density in fluid.components}
    kinds = [*tracers, *(kind for kind in reversed(fluid_density) if kind not in tracers)]
    radius, diffusion = np.array(kinds).T
    density = np.array([fluid_density.get(kind, 0.0) for kind in kinds])
    particle_volume, is_tracer = sphere_volume(radius), np.arange(len(kinds)) < len(tracers)
    tracer_fraction, fewest = share * fluid.fraction, size_limits.fewest
    is_scarce = is_tracer & (density * particle_volume < tracer_fraction / len(tracers))

    mobile_density = fluid.density[fluid.diffusion > 0].sum()
    volume_for_mobile = size_limits.mobile / mobile_density if mobile_density else math.inf
    largest_common_radius = fluid.radius[fluid.fractions >= fluid.fraction / 100].max()
    least_filled = fewest * particle_volume[is_scarce].sum()
    volume = max(
        min(volume_for_mobile, size_limits.spheres / fluid.density.sum()),
        # The cube must hold a few of each main component, span some contact distances, and hold some tracers.
        (FEWEST_OF_A_KIND / fluid.density[fluid.fractions >= fluid.fraction / 10]).max(initial=0),
        (NARROWEST * (radius[is_tracer].max() + largest_common_radius)) ** 3,
        (fewest / density[is_tracer & ~is_scarce]).max(initial=0),
        least_filled / tracer_fraction,
    )

    spare = max(tracer_fraction * volume - least_filled, 0) / max(is_scarce.sum(), 1)  # for each kind
    wanted = np.minimum(fewest + spare / np.maximum(particle_volume, 1e-30 * volume), size_limits.tracers)
    if len(tracers) > 2:  # immobile ones would pin the fluid in which the others are measured
        wanted[diffusion == 0] = fewest
    added = is_scarce * np.maximum(wanted - density * volume, 0)
    count = density * volume
    gives_way = (diffusion > 0) & ~is_scarce
    if count[gives_way] @ particle_volume[gives_way] > 2 * added @ particle_volume:
        for kind in np.flatnonzero(added * radius).tolist():
            count[gives_way] *= _share_that_stays(
                radius[gives_way] / radius[kind],
                count[gives_way] * particle_volume[gives_way] / (added[kind] * particle_volume[kind]),
            )
    count += added

    filled = count @ particle_volume
    whole, unfilled = np.maximum(np.rint(count), is_tracer).astype(np.int64), 0.0
    for kind in range(len(tracers), len(kinds)):  # what rounding takes from one size goes to the next smaller
        unfilled += count[kind] * particle_volume[kind]
        whole[kind] = round(count[kind] if count[kind] > 4 else max(unfilled / particle_volume[kind], 0))
        unfilled = unfilled - whole[kind] * particle_volume[kind] if count[kind] <= 4 else 0.0
    volume *= whole @ particle_volume / filled  # rounding must not change φ
    return Sample(
        float(volume ** (1 / 3)), radius[whole > 0], diffusion[whole > 0], whole[whole > 0], len(tracers)
    )


def _share_that_stays(radius: Floats, volume: Floats) -> Floats:
    """Return the share of each component that stays when tracers come in. Those of their size give way most.

    Each component's `radius` and total `volume` are in units of the tracers'.
    """
    likeness = 1 / (0.1 + np.log(radius) ** 2)
    return np.exp(-likeness * brentq(lambda x: volume @ -np.expm1(-x * likeness) - 1, 0, 1e4))
