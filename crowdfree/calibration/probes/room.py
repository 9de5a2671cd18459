"""How often there is room for more spheres beside one that is already in a fluid (Widom's insertion)."""

import math

import numpy as np
from scipy.optimize import brentq

from crowdfree.calibration.probes.counting import count_fits
from crowdfree.calibration.probes.sample import COPIES, ProbeContext, SampleSize, copies_of, design_sample
from crowdfree.engines.base import Engine
from crowdfree.geometry.vectors import random_directions
from crowdfree.physics.mixture import Mixture, SphereRow

RECIPE = SampleSize(1500, 1500, 1000, (0.05,))  # a box of N spheres misjudges the rarest holes by about 25/N
STEPS_BETWEEN_TRIALS = 8
TRIALS_PER_ROUND, FEWEST_ROUNDS = 12, 4
HEADINGS = 2000  # in each trial, shared among the tracers
BUDGET = 1.2e4  # moves, times the square of the error that is wanted


def measure_room(
    fluid: Mixture, anchor: float, rows: list[SphereRow], error: float, bench: ProbeContext
) -> dict[str, list[float]]:
    """For each row of spheres about one of radius `anchor` at offset 0: ln of the chance that all have room.

    All rows share the same trials, so the ratio of two similar ones is more precise than either.
    """
    sample = design_sample(fluid, [(anchor, 1.0)], RECIPE)
    spheres = np.full((len(rows), max(map(len, rows)), 2), -1.0)
    for padded, row in zip(spheres, rows, strict=True):
        padded[: len(row)] = np.array(row) / sample.side
    fits, trials, done = np.zeros((COPIES, len(rows)), np.int64), 0, 0.0
    with copies_of(sample, bench) as copies:
        anchors, radius = copies.members(0), sample.radius[copies.engines[0].particles().kind] / sample.side
        headings = len(anchors), math.ceil(HEADINGS / len(anchors))
        generators = np.random.default_rng(bench.seed).spawn(COPIES)
        near = np.empty((COPIES, len(radius)), np.int64)
        types = np.empty((3, 1)), radius, anchors, np.empty((1, 1, 3)), spheres, near[0], fits[0]
        count = count_fits.load(lambda _: None, *types)

        def work(copy: int, engine: Engine) -> None:
            for _ in range(TRIALS_PER_ROUND):
                engine.advance(STEPS_BETWEEN_TRIALS)
                at = np.ascontiguousarray(engine.particles().position.T / sample.side)
                towards = random_directions(generators[copy], math.prod(headings)).reshape(*headings, 3)
                count(at, radius, anchors, towards, spheres, near[copy], fits[copy])

        while done < 1:
            copies.each(work)
            trials += TRIALS_PER_ROUND
            found = np.maximum(fits.sum(axis=0), 0.5)
            spread = np.maximum(fits.std(axis=0, ddof=1) * COPIES**0.5 / found, found**-0.5)
            spent = COPIES * trials * STEPS_BETWEEN_TRIALS * sample.moves_per_step * error**2 / BUDGET
            done = min(max((error / spread.max()) ** 2, spent), trials / (FEWEST_ROUNDS * TRIALS_PER_ROUND))
            bench.progress(min(done, 1))
    logs = np.log(found / (COPIES * trials * math.prod(headings)))
    return {
        "log": [_undisturbed(fluid, sample.mixture, anchor, log) for log in logs],
        "error": spread.tolist(),
    }


def _undisturbed(fluid: Mixture, sampled: Mixture, anchor: float, log: float) -> float:
    """Tracers change the fluid a little. Find the one sphere that fits as often, and ask theory about it."""

    def growth(mixture: Mixture, radius: float) -> float:
        return mixture.log_insertion(radius) - mixture.log_insertion(anchor)

    largest = anchor + fluid.radius.max()
    while growth(sampled, largest) > log:
        largest *= 2
    return growth(fluid, brentq(lambda radius: growth(sampled, radius) - log, anchor, largest))
