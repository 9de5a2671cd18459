"""Long-time diffusion, from the paths of tracers.

Their mean squared displacement (MSD) is taken at lags of 1, 2, 4, ... frames. *Level* k is the interval from
a lag of 2ᵏ frames to twice that, and its *exponent* is the slope of ln MSD against ln t across it. A
*frame* holds the positions of the tracers at one time. The exponent is 1 for diffusion, and less while other
spheres hold a tracer back. D_long is the diffusion coefficient that the MSD approaches at long times.
"""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.sample import COPIES, Copies, Sample
from crowdfree.calibration.validity import NEARLY_DIFFUSIVE, NoMediumError

DIFFUSIVE = 0.9  # the exponent from which the rest of the approach to D_long is extrapolated
DIFFUSIVE_IF_FIXED = 0.95  # the same among fixed spheres, whose dead ends make the approach slower
CAGED_EXPONENT, CAGED_LEVEL = 0.4, 7  # below this exponent at lags of 2⁷ frames or more, a probe gives up
TAIL = 1 / (2**1.5 - 1)  # D(t) − D_long falls as t^(−3/2), so this much of its last fall is still to come
SLOPE_VARIANCE = 3.0  # the relative variance of D_long, if it came from one path as long as the lag


class Paths:
    """The paths of one kind of tracer, and the D_long that follows from the slope of their MSD.

    Every `interval` steps, the caller appends the positions of the particles `indices` to `frames[copy]`.
    """

    def __init__(self, copies: Copies, sample: Sample, stride: int) -> None:
        """Space the frames half a crossover time apart, rounded up to a multiple of `stride` steps.

        The crossover time is about how long a tracer takes to pass the spheres that hinder it.
        """
        self._copies, self.indices = copies, copies.indices_of(0)
        tracer = float(sample.radius[0]), float(sample.diffusion[0])
        self.interval = stride * math.ceil(
            sample.mixture.crossover_time(*tracer) / copies.model.dt / 2 / stride
        )
        self.frames: list[list[np.ndarray]] = [[] for _ in range(COPIES)]
        self._cage_width = 2 * (tracer[0] + sample.mixture.radius.max())
        self._can_trap = bool((sample.mixture.diffusion == 0).any())
        self._wanted_exponent = DIFFUSIVE_IF_FIXED if self._can_trap else DIFFUSIVE
        self._msd = np.empty((0, COPIES))  # [k, copy] the MSD at a lag of 2ᵏ frames
        self._frames_analysed = 0

    def progress(self, error: float) -> float:
        """Return the frames analysed, as a fraction of those that the relative `error` of D_long needs.

        It is 0 until the motion is nearly diffusive, and at most a half until the wanted exponent is reached.
        It exceeds 1 if there are more than enough.
        """
        if len(self.frames[0]) > 1.1 * self._frames_analysed:
            self._analyse()
        if not self.is_diffusive():
            return 0.0
        level = self._diffusive_level()
        is_settled = self._exponents()[level] >= self._wanted_exponent
        return min((error / self._expected_error(level)) ** 2, math.inf if is_settled else 0.5)

    def is_diffusive(self) -> bool:
        """Return whether the MSD has been seen to grow nearly in proportion to time."""
        return len(self._msd) >= 3 and self._exponents()[self._diffusive_level()] >= NEARLY_DIFFUSIVE

    def is_caged(self) -> bool:
        """Return whether the MSD grows so slowly at the longest lags that the probe should give up."""
        return len(self._msd) > CAGED_LEVEL and self._exponents()[-1] < CAGED_EXPONENT

    def result(self, correction: float) -> dict[str, float]:
        """Return the measurement, or raise `NoMediumError` if the paths are too short for one.

        "slowing" is D_long over the short-time D, times the `correction` for the tracers' own effect on the
        fluid, and "slowing_error" is its absolute standard error. "crossover" is the lag, as a time, at which
        it was taken, and "exponent" is the exponent there. "trapped" is the share of the tracers that never
        left their cage.
        """
        self._analyse()
        if len(self._msd) < 3:
            raise NoMediumError("Sizes or mobilities differ too much to reach long times in a short run.")
        level, frame_time = self._diffusive_level(), self.interval * self._copies.model.dt
        # The growth of the MSD per frame in each copy, at the level before and at this one.
        earlier, later = (np.diff(self._msd, axis=0)[k] / 2**k for k in (level - 1, level))
        short_time_diffusion = self._copies.short_time_diffusion()[0]
        # The MSD grows as 6Dt. The part of the fall in D that is still to come is subtracted.
        slowing = (later - TAIL * (earlier - later)) / (6 * frame_time * short_time_diffusion) * correction
        exponent = float(self._exponents()[level])
        error = max(slowing.std(ddof=1) / COPIES**0.5, slowing.mean() * self._expected_error(level))
        if exponent < DIFFUSIVE:  # then the extrapolation is as uncertain as it is large
            error = math.hypot(
                error, TAIL * (earlier - later).mean() / (6 * frame_time * short_time_diffusion)
            )
        return {
            "slowing": float(slowing.mean()),
            "slowing_error": float(error),
            "exponent": exponent,
            "crossover": 2**level * frame_time,
            "trapped": self._trapped_share(float(later.mean()) * self._frames_analysed),
        }

    def _analyse(self) -> None:
        """Compute the MSD in each copy, at lags of up to a quarter of the frames so far."""
        self._frames_analysed = count = len(self.frames[0])
        lags = [2**k for k in range(40) if 2**k <= count / 4]
        self._msd = np.empty((len(lags), COPIES))
        if not lags:
            return
        for copy, frames in enumerate(self.frames):
            path = np.array(frames)
            for level, lag in enumerate(lags):
                stride = max(lag // 4, 1)  # starts that are closer together would add little information
                moved = path[lag::stride] - path[:-lag:stride]
                self._msd[level, copy] = 3 * np.square(moved).mean(dtype=float)

    def _exponents(self) -> Floats:
        """Return the exponent of each level."""
        return np.diff(np.log2(self._msd.mean(axis=1)))

    def _diffusive_level(self) -> int:
        """Return the level at which D_long is measured. It is never 0, as `result` needs the level before.

        It is the first that reaches the wanted exponent, or else the first that reaches DIFFUSIVE, or else
        the last.
        """
        for least_exponent in (self._wanted_exponent, DIFFUSIVE):
            if len(diffusive := np.flatnonzero(self._exponents()[1:] >= least_exponent)):
                return 1 + int(diffusive[0])
        return len(self._msd) - 2

    def _expected_error(self, level: int) -> float:
        """Return the relative error of D_long at `level`, predicted from the paths' number and length."""
        return math.sqrt(SLOPE_VARIANCE * 2**level / (COPIES * len(self.indices) * self._frames_analysed))

    def _trapped_share(self, expected_msd: float) -> float:
        """Return the share of the tracers that never left their cage.

        A tracer is trapped if, along every axis, its path spans less than the width of a cage and less than a
        quarter of √`expected_msd`, where that is the MSD of a diffusing tracer over the whole run. Without
        the second test, a short run would make free tracers look trapped. Only fixed spheres can trap.
        """
        if not self._can_trap:
            return 0.0
        ranges = np.array([np.ptp(frames, axis=0).max(axis=1) for frames in self.frames])
        return float((ranges < min(self._cage_width, 0.25 * math.sqrt(expected_msd))).mean())
