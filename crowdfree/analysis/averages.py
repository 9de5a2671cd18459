"""Histograms averaged over time, with errors that allow for the memory between frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from crowdfree.analysis.statistics import (
    FEWEST_INDEPENDENT_SAMPLES,
    UNKNOWN,
    Estimate,
    correlation_time,
    series_mean,
)
from crowdfree.arrays import Floats, Ints
from crowdfree.results.reader import Result

TIME_BLOCKS = 256  # sums are kept for at most so many stretches of time, however long the run


@dataclass(frozen=True)
class Histogram:
    edges: Floats
    values: list[Estimate]  # NaN where the data say nothing
    settled: bool  # whether there are enough independent samples to trust the errors

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2


def series_ratio(numerators: Floats, denominators: Floats) -> Estimate:
    """Σ numerators / Σ denominators, over consecutive stretches of time."""
    if not denominators.sum() > 0:
        return UNKNOWN
    value = float(numerators.sum() / denominators.sum())
    residual = series_mean(numerators - value * denominators)
    return Estimate(value, residual.error / float(denominators.mean()), residual.dof)


def time_average(edges: Floats, found: Floats, weight: Floats) -> Histogram:
    """found / weight, from sums as [stretch of time, bin]. An empty bin has the error of one find."""
    values, memories = [], []
    for counts, weights in zip(found.T, weight.T, strict=True):
        estimate = series_ratio(counts, weights)
        values.append(Estimate(0.0, 1 / float(weights.sum())) if estimate.value == 0 else estimate)
        if estimate.value > 0:
            residual = counts - estimate.value * weights
            frozen = np.ptp(residual) <= 1e-9 * counts.max()
            memories.append(math.inf if frozen else correlation_time(residual))
    memory = np.quantile(memories, 0.75, method="higher") if memories else 1.0
    return Histogram(edges, values, bool(len(found) >= FEWEST_INDEPENDENT_SAMPLES * memory))


def block_count(samples: int) -> int:
    return min(samples, TIME_BLOCKS)


def blocked_frames(result: Result) -> Iterator[tuple[int, Floats, Ints]]:
    """Each frame's stretch of time, positions and kinds. Empty slots have the kind −1."""
    frames = (
        frame for part in result.frame_blocks() for frame in zip(part.position, part.species, strict=True)
    )
    for index, (position, kind) in enumerate(frames):
        yield index * block_count(result.n_frames) // result.n_frames, position, kind
