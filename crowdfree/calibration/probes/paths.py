"""Long-time diffusion, from the paths of tracers."""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.sample import COPIES, Copies, Sample
from crowdfree.calibration.validity import NEARLY_DIFFUSIVE, NoMediumError

DIFFUSIVE = 0.9  # slope of ln MSD against ln t, from which the rest of the approach is extrapolated
DIFFUSIVE_IF_FIXED = 0.95  # dead ends among fixed spheres make the approach slower than that
CAGED, CAGED_LEVEL = 0.4, 7  # with such a slope at 2⁷ frames, there is no need to go on
TAIL = 1 / (2**1.5 - 1)  # D(t) − D_long falls as t^(−3/2), so this much of its last fall is still to come
SLOPE_VARIANCE = 3.0  # relative, of the estimate from one path as long as the lag


class Paths:
    """The tracers' paths. D_long is the slope of the MSD between a lag and twice that lag."""

    def __init__(self, copies: Copies, sample: Sample, stride: int) -> None:
        """Frames are half a crossover time apart, rounded up to a multiple of `stride` steps."""
        self._copies, self.members = copies, copies.members(0)
        tracer = float(sample.radius[0]), float(sample.diffusion[0])
        self.interval = stride * math.ceil(
            sample.mixture.crossover_time(*tracer) / copies.model.dt / 2 / stride
        )
        self.frames: list[list[np.ndarray]] = [[] for _ in range(COPIES)]
        self._cage = 2 * (tracer[0] + sample.mixture.radius.max())
        self._can_trap = bool((sample.mixture.diffusion == 0).any())
        self._goal = DIFFUSIVE_IF_FIXED if self._can_trap else DIFFUSIVE
        self._msd, self._analysed = np.empty((0, COPIES)), 0

    def done(self, error: float) -> float:
        if len(self.frames[0]) > 1.1 * self._analysed:
            self._analyse()
        if not self.has_window():
            return 0.0
        level = self._window()
        is_settled = self._exponents()[level] >= self._goal
        return min((error / self._expected_error(level)) ** 2, math.inf if is_settled else 0.5)

    def has_window(self) -> bool:
        return len(self._msd) >= 3 and self._exponents()[self._window()] >= NEARLY_DIFFUSIVE

    def is_caged(self) -> bool:
        return len(self._msd) > CAGED_LEVEL and self._exponents()[-1] < CAGED

    def result(self, correction: float) -> dict[str, float]:
        self._analyse()
        if len(self._msd) < 3:
            raise NoMediumError("Sizes or mobilities differ too much to reach long times in a short run.")
        level, frame = self._window(), self.interval * self._copies.model.dt
        earlier, later = (np.diff(self._msd, axis=0)[k] / 2**k for k in (level - 1, level))
        free = self._copies.short_time_diffusion()[0]
        slowing = (later - TAIL * (earlier - later)) / (6 * frame * free) * correction
        exponent = float(self._exponents()[level])
        error = max(slowing.std(ddof=1) / COPIES**0.5, slowing.mean() * self._expected_error(level))
        if exponent < DIFFUSIVE:  # then the extrapolation is as uncertain as it is large
            error = math.hypot(error, TAIL * (earlier - later).mean() / (6 * frame * free))
        return {
            "slowing": float(slowing.mean()),
            "slowing_error": float(error),
            "exponent": exponent,
            "crossover": 2**level * frame,
            "trapped": self._trapped(float(later.mean()) * self._analysed),
        }

    def _analyse(self) -> None:
        """The MSD in each copy at lags of 1, 2, 4, ... frames."""
        self._analysed = count = len(self.frames[0])
        lags = [2**k for k in range(40) if 2**k <= count / 4]
        self._msd = np.empty((len(lags), COPIES))
        for copy, frames in enumerate(self.frames if lags else []):
            path = np.array(frames)
            for level, lag in enumerate(lags):
                stride = max(lag // 4, 1)
                moved = path[lag::stride] - path[:-lag:stride]
                self._msd[level, copy] = 3 * np.square(moved).mean(dtype=float)

    def _exponents(self) -> Floats:
        return np.diff(np.log2(self._msd.mean(axis=1)))

    def _window(self) -> int:
        """The first diffusive level from the crossover time on, or else the last."""
        for least in (self._goal, DIFFUSIVE):
            if len(diffusive := np.flatnonzero(self._exponents()[1:] >= least)):
                return 1 + int(diffusive[0])
        return len(self._msd) - 2

    def _expected_error(self, level: int) -> float:
        return math.sqrt(SLOPE_VARIANCE * 2**level / (COPIES * len(self.members) * self._analysed))

    def _trapped(self, expected_msd: float) -> float:
        """The share of tracers that never left their cage, in a run long enough for free ones to do so."""
        if not self._can_trap:
            return 0.0
        ranges = np.array([np.ptp(frames, axis=0).max(axis=1) for frames in self.frames])
        return float((ranges < min(self._cage, 0.25 * math.sqrt(expected_msd))).mean())
