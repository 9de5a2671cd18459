"""How often there is room for more spheres beside one that is already in a fluid (Widom's insertion)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.context import ProbeContext
from crowdfree.calibration.probes.copies import COPIES, copies_of, mixing_steps
from crowdfree.calibration.probes.counting import count_fits
from crowdfree.calibration.probes.cube import Cube
from crowdfree.calibration.probes.sample import Sample, SampleSize, design_sample
from crowdfree.geometry.vectors import random_directions
from crowdfree.physics.mixture import Mixture, SphereRow

# The sample is large, because a box of N spheres misjudges the rarest holes by about 25/N.
ROOM_SAMPLE = SampleSize(mobile=1500, spheres=1500, tracers=200, shares=(0.1,))
FRAMES_PER_ROUND, FEWEST_ROUNDS = 6, 4  # a frame is the arrangement after a step, in which rows are tried
HEADINGS_PER_FRAME = 3000  # the random directions in which rows are laid, shared among the tracers
BUDGET = 7e4  # a probe stops at this cost over the square of its target error; see `Cube`


def measure_room(
    fluid: Mixture,
    rows_by_anchor: Sequence[tuple[float, list[SphereRow]]],
    error: float,
    effort: float,
    context: ProbeContext,
) -> list[dict[str, list[float]]]:
    """Measure the probability that each row of spheres has room beside a sphere of its anchor's radius.

    An anchor is a tracer in the fluid, at offset 0, and a row may overlap it. Each anchor's result has two
    lists by row: "log" is ln of the probability, and "error" is the standard error of that, which aims at
    `error`. All its rows are tried in the same places, so the ratio of two similar ones is more precise than
    either. The probe may cost `effort` times its usual budget.
    """
    # All kinds share the number of tracers, because many small ones would raise the fluid's pressure.
    size_limits = replace(ROOM_SAMPLE, tracers=ROOM_SAMPLE.tracers // len(rows_by_anchor))
    sample = design_sample(fluid, [(anchor, 1.0) for anchor, _ in rows_by_anchor], size_limits)
    all_trials = [_Trials(sample, kind, rows) for kind, (_, rows) in enumerate(rows_by_anchor)]
    generators, frames, done = np.random.default_rng([context.seed, 1]).spawn(COPIES), 0, 0.0

    def run_round(copy: int, cube: Cube) -> None:
        for _ in range(FRAMES_PER_ROUND):
            cube.advance(1)
            position = cube.position
            for trials in all_trials:
                trials.add(copy, position, generators[copy])

    with copies_of(sample, mixing_steps(sample), context) as copies:
        while done < 1:
            copies.run_each(run_round)
            frames += FRAMES_PER_ROUND
            cost = copies.cost + COPIES * frames * sum(trials.cost for trials in all_trials)
            precision = (error / max(trials.errors().max() for trials in all_trials)) ** 2
            spent = cost * error**2 / (effort * BUDGET)
            done = min(max(precision, spent), frames / (FEWEST_ROUNDS * FRAMES_PER_ROUND))
            context.progress(min(done, 1))
    sampled = Mixture.of(sample.mixture.components)  # without points, which are in no row's way
    return [
        {
            "log": [_undisturbed(fluid, sampled, anchor, log) for log in trials.logs(frames)],
            "error": trials.errors().tolist(),
        }
        for trials, (anchor, _) in zip(all_trials, rows_by_anchor, strict=True)
    ]


class _Trials:
    """Lays rows from the tracers of one kind, and counts how often each fits. `cost` is that of a frame."""

    def __init__(self, sample: Sample, kind: int, rows: list[SphereRow]) -> None:
        self._rows = np.full((len(rows), max(map(len, rows)), 2), -1.0)
        for padded, row in zip(self._rows, rows, strict=True):
            padded[: len(row)] = np.array(row) / sample.side
        self._radius = np.repeat(sample.radius, sample.count) / sample.side
        most_anchors = math.ceil(ROOM_SAMPLE.tracers / sample.tracer_kinds**0.5)
        self._anchors = np.arange(len(self._radius))[sample.members(kind, most_anchors)]
        self._turns = math.ceil(HEADINGS_PER_FRAME / sample.tracer_kinds / len(self._anchors))  # of an anchor
        self.cost = len(self._anchors) * (len(self._radius) + self._turns * (40 + 12 * len(rows)))
        self._near = np.empty((COPIES, 8, len(self._radius)))
        self._fits = np.zeros((COPIES, len(rows)), np.int64)
        # Only the types of the arguments matter for loading.
        examples = self._radius, self._anchors, np.empty((1, 1, 3)), self._rows, self._near[0], self._fits[0]
        self._count_fits = count_fits.load(lambda _: None, np.empty((1, 3)), *examples)

    def add(self, copy: int, position: Floats, rng: np.random.Generator) -> None:
        """Try the rows in one frame of a copy."""
        headings = random_directions(rng, len(self._anchors) * self._turns).reshape(-1, self._turns, 3)
        self._count_fits(
            position, self._radius, self._anchors, headings, self._rows, self._near[copy], self._fits[copy]
        )

    def logs(self, frames: int) -> Floats:
        """Return ln of the share of its trials in which each row fitted."""
        return np.log(self._found() / (COPIES * frames * len(self._anchors) * self._turns))

    def errors(self) -> Floats:
        """Return the standard errors of `logs`."""
        found = self._found()
        return np.maximum(self._fits.std(axis=0, ddof=1) * COPIES**0.5 / found, found**-0.5)

    def _found(self) -> Floats:
        return np.maximum(self._fits.sum(axis=0), 0.5)  # a row that never fitted still needs a logarithm


def _undisturbed(fluid: Mixture, sampled: Mixture, anchor: float, log: float) -> float:
    """Convert `log`, measured in the `sampled` fluid that the tracers have changed, to the true `fluid`.

    Theory gives the radius to which the anchor could grow as often as the row fits in the sample, and then ln
    of the probability of that growth in the true fluid.
    """

    def log_growth(mixture: Mixture, radius: float) -> float:
        return mixture.log_insertion(radius) - mixture.log_insertion(anchor)

    largest = anchor + fluid.radius.max()
    while log_growth(sampled, largest) > log:
        largest *= 2
    return log_growth(fluid, brentq(lambda radius: log_growth(sampled, radius) - log, anchor, largest))
