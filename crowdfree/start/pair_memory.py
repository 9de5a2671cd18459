"""Check that the pairs which start within their reaction distance fit in memory.

Every such pair has a trial, a random draw of whether it reacts in this step. So if many points start close
together, memory grows as the square of their number.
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
SAMPLE_SIZE = 1000  # the particles of each species from which the number of close pairs is estimated
FEWEST_HITS = 30  # the close pairs that the sample must hold to give an estimate


def memory_problems(model: Model, particles: Particles, engine: EngineName) -> Iterator[Problem]:
    """Yield a problem for each pair of species whose first step would not fit in memory."""
    available, counts = resources.usable_memory(), model.kinds.start_count
    for reactants, group in model.competing.items():
        channels = [model.outcomes[index] for index in group]
        if not available or not (distance := max(channel.distance for channel in channels)):
            continue
        orders = 2 if reactants[0] == reactants[1] else 1
        if engine == EngineName.NUMPY:
            bytes_per_pair: float = BYTES_PER_PAIR * orders
        else:
            success = sum(channel.probability for channel in channels if channel.distance == distance)
            bytes_per_pair = BYTES_PER_PROPOSAL * success
        pairs = float(counts[reactants[0]]) * float(counts[reactants[1]]) / orders
        if pairs * bytes_per_pair <= available:  # they fit even if all of them are close
            continue
        first, second = (particles.position[particles.kind == kind] for kind in reactants)
        pairs *= _fraction_within(model, distance, first, second)
        if (needed := pairs * bytes_per_pair) > available:
            most_numerous = max(reactants, key=lambda kind: counts[kind])
            yield Problem(
                f"species.{model.kinds.name[most_numerous]}",
                f"About {pairs:.2g} pairs start within the distance of {channels[0].equation}. They need "
                f"about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB is available.",
                "Start them in a larger region, or use fewer of them or a shorter distance.",
            )


def _fraction_within(model: Model, distance: float, first: Floats, second: Floats) -> float:
    """Estimate the fraction of the pairs of two sets of positions that are within `distance`.

    Returns 0 if the sample holds too few to tell. No random number of the run is used.
    """
    rng = np.random.default_rng(0)
    in_first = rng.choice(len(first), min(SAMPLE_SIZE, len(first)), replace=False)
    in_second = rng.choice(len(second), min(SAMPLE_SIZE, len(second)), replace=False)
    a, b = first[in_first], second[in_second]
    i, j = close_pairs(model.box, a, np.full(len(a), distance), b, np.zeros(len(b)))
    hits = np.count_nonzero(in_first[i] != in_second[j])  # a particle is not its own partner
    return hits / len(a) / len(b) if hits >= FEWEST_HITS else 0.0
