"""Long-time diffusion, from the paths of tracers.

Their mean squared displacement (MSD) is taken at lags of 1, 2, 4, ... frames. *Level* k is the interval from
a lag of 2ᵏ frames to twice that, and its *exponent* is the slope of ln MSD against ln t across it. A
*frame* holds the positions of the tracers at one time. The exponent is 1 for diffusion, and less while other
spheres hold a tracer back. D_long is the diffusion coefficient that the MSD approaches at long times.

Besides a tracer's displacement X, a cube records W and W′, the sums of its velocities at the start and at the
end of each step. They improve the estimate of ⟨X²⟩ in two ways:

- The *step loss*, 2⟨X·(X − (W + W′)/2)⟩/⟨X²⟩, vanishes as Δt → 0. It is the share of D_long that finite steps
  cost. That is found by trial: with it, steps two or three times as long give the same D_long within 1 to 5%.
- Collisions push a tracer by X − W, and as Δt → 0 reversibility makes ⟨X²⟩ = 6Dt − ⟨(X − W)²⟩. The noise of
  this second estimate is independent of the first's, and far smaller if the tracer is hardly slowed.
"""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.copies import COPIES
from crowdfree.calibration.probes.cube import Stretch
from crowdfree.calibration.probes.sample import Sample
from crowdfree.calibration.validity import NEARLY_DIFFUSIVE, NoMediumError

MOST_FOLLOWED = 600  # the most tracers of one kind whose paths are kept
DIFFUSIVE = 0.9  # the exponent from which the rest of the approach to D_long is extrapolated
DIFFUSIVE_IF_FIXED = 0.95  # the same among fixed spheres, whose dead ends make the approach slower
CAGED_EXPONENT, CAGED_LEVEL = 0.4, 7  # below this exponent at lags of 2⁷ frames or more, a probe gives up
TAIL = 1 / (2**1.5 - 1)  # D(t) − D_long falls as t^(−3/2), so this much of its last fall is still to come
SLOPE_VARIANCE = 3.0  # the relative variance of D_long, if it came from one path as long as the lag
LEFT_OF_STEP_LOSS = 0.1  # the share of the step loss that counts as an error after it is corrected


class Paths:
    """The paths of one kind of tracer in a sample, and the D_long that follows from the slope of their MSD.

    Frames are half a crossover time apart, which is about how long a tracer takes to pass the spheres that
    hinder it. `dt` is the time of a step, and `can_trap` says whether fixed spheres could cage the tracers.
    """

    def __init__(self, sample: Sample, kind: int, dt: float, can_trap: bool) -> None:
        radius, diffusion = sample.tracer(kind)
        self._members, self._can_trap = sample.members(kind, MOST_FOLLOWED), can_trap
        self._interval = math.ceil(sample.mixture.crossover_time(radius, diffusion) / dt / 2)  # in steps
        self._frame_time = self._interval * dt
        # Frames hold lengths in sides of the cube, and the MSD is in units of that of a free tracer's frame.
        self._free_msd = 6 * diffusion * self._frame_time / sample.side**2
        self._cage_width = 2 * (radius + sample.radius.max()) / sample.side
        # A small cube without fixed spheres drifts as a whole, with this share of the tracer's D.
        self._drift = (
            1 / (diffusion * (sample.count / sample.diffusion).sum()) if sample.diffusion.all() else 0
        )
        self._wanted_exponent = DIFFUSIVE_IF_FIXED if can_trap else DIFFUSIVE
        self._frames: list[list[np.ndarray]] = [[] for _ in range(COPIES)]  # in pieces, for each copy
        self._frame_count = self._frames_analysed = 0
        self._msd = np.empty((0, COPIES))  # [k, copy] the MSD at a lag of 2ᵏ frames
        self._step_loss = np.zeros(COPIES)
        self._weight = 1.0  # of ⟨X²⟩ itself in the MSD, which is also the share of its variance that is left

    def add(self, copy: int, stretch: Stretch) -> None:
        """Keep the frames that fall in one copy's latest steps."""
        if len(frames := stretch.paths[stretch.every(self._interval), ..., self._members]):
            self._frames[copy].append(frames.astype(np.float32))
            if copy == 0:
                self._frame_count += len(frames)

    def step_loss(self) -> float:
        """Return the share of D_long that the length of the steps costs, or 0 if no frames tell it yet."""
        self._analyse()
        return float(self._step_loss.mean())

    def is_long_enough(self) -> bool:
        """Return whether the paths give a result at all."""
        self._analyse()
        return len(self._msd) >= 3

    def progress(self, error: float) -> float:
        """Return the frames analysed, as a fraction of those that the relative `error` of D_long needs.

        It is 0 until the motion is nearly diffusive, and at most a half until the wanted exponent is reached.
        It exceeds 1 if there are more than enough.
        """
        if self._frame_count > 1.1 * self._frames_analysed:
            self._analyse()
        if not self.is_diffusive():
            return 0.0
        level = self._diffusive_level()
        is_settled = self._exponents()[level] >= self._wanted_exponent
        return min((error / self._error(level)) ** 2, math.inf if is_settled else 0.5)

    def is_diffusive(self) -> bool:
        """Return whether the MSD has been seen to grow nearly in proportion to time."""
        return len(self._msd) >= 3 and self._exponents()[self._diffusive_level()] >= NEARLY_DIFFUSIVE

    def is_caged(self) -> bool:
        """Return whether the MSD grows so slowly at the longest lags that the probe should give up."""
        return len(self._msd) > CAGED_LEVEL and self._exponents()[-1] < CAGED_EXPONENT

    def result(self, correction: float) -> dict[str, float]:
        """Return the measurement, or raise `NoMediumError` if the paths are too short for one.

        "slowing" is D_long over the free D, times the `correction` for the tracers' own effect on the
        fluid, and "slowing_error" is its absolute standard error. "crossover" is the lag, as a time, at which
        it was taken, and "exponent" is the exponent there. "trapped" is the share of the tracers that never
        left their cage.
        """
        if not self.is_long_enough():
            raise NoMediumError(
                "Sizes or mobilities differ too much to reach long times in a short run. "
                "Lower simulation.calibration_error to allow a longer one."
            )
        level = self._diffusive_level()
        slowing, still_to_fall = (float(each.mean()) for each in self._extrapolated(level))
        exponent = float(self._exponents()[level])
        error = slowing * correction * math.hypot(self._error(level), LEFT_OF_STEP_LOSS * self.step_loss())
        if exponent < DIFFUSIVE:  # then the extrapolation is as uncertain as it is large
            error = math.hypot(error, still_to_fall)
        return {
            "slowing": slowing * correction,
            "slowing_error": abs(error),
            "exponent": exponent,
            "crossover": 2**level * self._frame_time,
            "trapped": self._trapped_share(
                (slowing + still_to_fall) * self._frames_analysed * self._free_msd
            ),
        }

    def _extrapolated(self, level: int) -> tuple[Floats, Floats]:
        """Return D_long/D in each copy, and how much less that is than the slope of the MSD at `level`."""
        earlier, later = (np.diff(self._msd, axis=0)[k] / 2**k for k in (level - 1, level))
        still_to_fall = TAIL * (earlier - later)
        slowing = later - still_to_fall
        return slowing - self._drift * (1 - slowing) ** 2, still_to_fall

    def _analyse(self) -> None:
        """Compute the MSD in each copy, at lags of up to a quarter of the frames so far."""
        if self._frames_analysed == self._frame_count or self._frame_count < 4:
            return
        self._frames_analysed = self._frame_count
        lags = np.array([2**k for k in range(40) if 2**k <= max(self._frame_count / 4, 1)])
        (moved, pushed), slopes = np.empty((2, len(lags), COPIES)), np.empty((2, COPIES))
        for copy, pieces in enumerate(self._frames):
            pieces[:] = [np.concatenate(pieces)]
            x, w, w_end = pieces[0].swapaxes(0, 1)
            for path, squares in ((x, moved), (x - w, pushed)):
                for level, lag in enumerate(lags):
                    stride = max(lag // 4, 1)  # starts that are closer together would add little information
                    change = path[lag::stride] - path[:-lag:stride]
                    squares[level, copy] = 3 * np.square(change).mean(dtype=float) / self._free_msd
            # The loss hardly depends on the lag, so it comes from the slopes at level 0, which are precise.
            slopes[:, copy] = _first_slope(x, x - (w + w_end) / 2), _first_slope(x, x)
        self._step_loss = 2 * slopes[0] / slopes[1].mean()
        # The noise of each estimate is in proportion to the square that it comes from.
        moved_at_last, pushed_at_last = moved[-1].mean(), pushed[-1].mean()
        self._weight = pushed_at_last**2 / (pushed_at_last**2 + moved_at_last**2)
        by_pushes = lags[:, None] - pushed + self._step_loss * moved
        self._msd = (self._weight * moved + (1 - self._weight) * by_pushes) * (1 + self._step_loss)

    def _exponents(self) -> Floats:
        """Return the exponent of each level."""
        return np.diff(np.log2(np.maximum(self._msd.mean(axis=1), 1e-300)))

    def _diffusive_level(self) -> int:
        """Return the level at which D_long is measured. It is never 0, as `result` needs the level before.

        It is the first that reaches the wanted exponent, or else the first that reaches DIFFUSIVE, or else
        the last.
        """
        for least_exponent in (self._wanted_exponent, DIFFUSIVE):
            if len(diffusive := np.flatnonzero(self._exponents()[1:] >= least_exponent)):
                return 1 + int(diffusive[0])
        return len(self._msd) - 2

    def _error(self, level: int) -> float:
        """Return the relative error of D_long at `level`.

        It is that of the copies' scatter, or what the paths' number and length predict if that is more.
        """
        slowing, _ = self._extrapolated(level)
        by_scatter = float(slowing.std(ddof=1) / COPIES**0.5 / max(abs(slowing.mean()), 1e-12))
        paths = COPIES * (self._members.stop - self._members.start) * self._frames_analysed / 2**level
        return max(by_scatter, math.sqrt(max(self._weight, 1e-6) * SLOPE_VARIANCE / paths))

    def _trapped_share(self, expected_msd: float) -> float:
        """Return the share of the tracers that never left their cage.

        A tracer is trapped if, along every axis, its path spans less than the width of a cage and less than a
        quarter of √`expected_msd`, where that is the MSD of a diffusing tracer over the whole run. Without
        the second test, a short run would make free tracers look trapped. Only fixed spheres can trap.
        """
        if not self._can_trap:
            return 0.0
        ranges = np.array([np.ptp(frames[:, 0], axis=0).max(axis=0) for [frames] in self._frames])
        return float((ranges < min(self._cage_width, 0.25 * math.sqrt(max(expected_msd, 0)))).mean())


def _first_slope(first: np.ndarray, second: np.ndarray) -> float:
    """Return how much the mean product of the changes in two paths grows from a lag of 1 frame to 2."""
    one, two = (
        ((first[lag:] - first[:-lag]) * (second[lag:] - second[:-lag])).mean(dtype=float) for lag in (1, 2)
    )
    return float(two - one)
