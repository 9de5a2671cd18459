"""One module per program, each with `simulate(model, start, steps, seed, setting) -> Outcome` and `settings`.

All start from the same particles and run on one thread with no output.
`egfrd` takes no steps, and so has a form of its own.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

SAMPLES = 10


@dataclass(frozen=True)
class Outcome:
    seconds: float  # in stepping
    counts: np.ndarray  # [sample, species], evenly spaced, the last at the end
    position: np.ndarray | None  # at the end, in the order of the start; only without reactions


def timed_samples(
    advance: Callable[[int], object], count: Callable[[], object], steps: int
) -> tuple[float, np.ndarray]:
    """Advance in SAMPLES parts, and count between them with the clock stopped."""
    seconds, counts = 0.0, []
    for _ in range(SAMPLES):
        began = time.perf_counter()
        advance(steps // SAMPLES)
        seconds += time.perf_counter() - began
        counts.append(count())
    return seconds, np.array(counts)
