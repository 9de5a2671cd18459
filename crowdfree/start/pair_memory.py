"""Points that start within one reaction distance of very many others.

Every such pair has a trial, so memory grows as the square of their number.
"""

from collections.abc import Iterator

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.engines.factory import EngineName
from crowdfree.errors import Problem
from crowdfree.geometry.pairs import close_pairs
from crowdfree.model.tables import Model, Particles
from crowdfree.system import resources

BYTES_PER_PROPOSAL = 34  # the compiled engine keeps the pairs whose trial succeeds
BYTES_PER_PAIR = 160  # the numpy engine lists them all, and like molecules in both orders
SAMPLE = 1000  # particles of each species
FEWEST_HITS = 30  # in the sample, for an estimate


def problems(model: Model, particles: Particles, engine: EngineName) -> Iterator[Problem]:
    """The pairs of species whose first step would not fit in memory."""
    available, counts = resources.usable_memory(), model.kinds.start_count
    for pair, group in model.competing.items():
        channels = [model.channels[c] for c in group]
        if not available or not (distance := max(channel.distance for channel in channels)):
            continue
        orders, each = 2 if pair[0] == pair[1] else 1, float(BYTES_PER_PROPOSAL)
        if engine == EngineName.NUMPY:
            each = BYTES_PER_PAIR * orders
        else:
            each *= sum(channel.probability for channel in channels if channel.distance == distance)
        pairs = float(counts[pair[0]]) * float(counts[pair[1]]) / orders
        if pairs * each <= available:
            continue
        pairs *= _share_within(model, distance, *(particles.position[particles.kind == k] for k in pair))
        if pairs * each > available:
            yield Problem(
                f"species.{model.kinds.name[max(pair, key=lambda k: counts[k])]}",
                f"About {pairs:.2g} pairs start within the distance of {channels[0].equation}. They need "
                f"about {pairs * each / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB is available.",
                "Start them in a larger region, or use fewer of them or a shorter distance.",
            )


def _share_within(model: Model, distance: float, first: Floats, second: Floats) -> float:
    """From a sample, and 0 if that is too small to tell. No random number of the run is used."""
    rng = np.random.default_rng(0)
    drawn = [rng.choice(len(at), min(SAMPLE, len(at)), replace=False) for at in (first, second)]
    a, b = first[drawn[0]], second[drawn[1]]
    i, j = close_pairs(model.box, a, np.full(len(a), distance), b, np.zeros(len(b)))
    hits = np.count_nonzero(drawn[0][i] != drawn[1][j])  # a particle is not its own partner
    return hits / len(a) / len(b) if hits >= FEWEST_HITS else 0.0
