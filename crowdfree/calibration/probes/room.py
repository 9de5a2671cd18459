"""How often there is room for more spheres beside one that is already in a fluid (Widom's insertion)."""

import math

import numpy as np
from scipy.optimize import brentq

from crowdfree.calibration.probes.counting import count_fits
from crowdfree.calibration.probes.sample import COPIES, ProbeContext, SampleSize, copies_of, design_sample
from crowdfree.engines.base import Engine
from crowdfree.geometry.vectors import random_directions
from crowdfree.physics.mixture import Mixture, SphereRow

# The sample is large, because a box of N spheres misjudges the rarest holes by about 25/N.
ROOM_SAMPLE = SampleSize(mobile=1500, spheres=1500, tracers=1000, shares=(0.05,))
STEPS_PER_FRAME = 8  # a frame is an arrangement of the fluid in which rows are tried
FRAMES_PER_ROUND, FEWEST_ROUNDS = 12, 4
HEADINGS_PER_FRAME = 2000  # the random directions in which rows are laid, shared among the tracers
BUDGET = 1.2e4  # a probe stops after this many moves over the square of its target error


def measure_room(
    fluid: Mixture, anchor: float, rows: list[SphereRow], error: float, context: ProbeContext
) -> dict[str, list[float]]:
    """Measure the probability that each row of spheres has room beside a sphere of radius `anchor`.

    The anchor is a tracer in the fluid, at offset 0, and a row may overlap it. The result has two lists by
    row: "log" is ln of the probability, and "error" is the standard error of that, which aims at `error`.
    All rows are tried in the same places, so the ratio of two similar ones is more precise than either.
    """
    sample = design_sample(fluid, [(anchor, 1.0)], ROOM_SAMPLE)
    padded_rows = np.full((len(rows), max(map(len, rows)), 2), -1.0)
    for padded, row in zip(padded_rows, rows, strict=True):
        padded[: len(row)] = np.array(row) / sample.side
    fits, frames, done = np.zeros((COPIES, len(rows)), np.int64), 0, 0.0
    with copies_of(sample, context) as copies:
        anchors = copies.indices_of(0)
        radius = sample.radius[copies.engines[0].particles().kind] / sample.side
        headings_shape = len(anchors), math.ceil(HEADINGS_PER_FRAME / len(anchors))
        generators = np.random.default_rng(context.seed).spawn(COPIES)
        neighbours = np.empty((COPIES, len(radius)), np.int64)
        # Only the types of the arguments matter for loading.
        examples = np.empty((3, 1)), radius, anchors, np.empty((1, 1, 3)), padded_rows, neighbours[0], fits[0]
        count = count_fits.load(lambda _: None, *examples)

        def run_round(copy: int, engine: Engine) -> None:
            for _ in range(FRAMES_PER_ROUND):
                engine.advance(STEPS_PER_FRAME)
                position = np.ascontiguousarray(engine.particles().position.T / sample.side)
                headings = random_directions(generators[copy], math.prod(headings_shape)).reshape(
                    *headings_shape, 3
                )
                count(position, radius, anchors, headings, padded_rows, neighbours[copy], fits[copy])

        while done < 1:
            copies.run_each(run_round)
            frames += FRAMES_PER_ROUND
            found = np.maximum(fits.sum(axis=0), 0.5)  # a row that never fitted still needs a logarithm
            relative_error = np.maximum(fits.std(axis=0, ddof=1) * COPIES**0.5 / found, found**-0.5)
            spent = COPIES * frames * STEPS_PER_FRAME * sample.moves_per_step * error**2 / BUDGET
            precision = (error / relative_error.max()) ** 2
            done = min(max(precision, spent), frames / (FEWEST_ROUNDS * FRAMES_PER_ROUND))
            context.progress(min(done, 1))
    logs = np.log(found / (COPIES * frames * math.prod(headings_shape)))
    return {
        "log": [_undisturbed(fluid, sample.mixture, anchor, log) for log in logs],
        "error": relative_error.tolist(),
    }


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
