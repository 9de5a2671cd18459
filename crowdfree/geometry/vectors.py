"""Operations on arrays of vectors in three dimensions."""

import numpy as np

from crowdfree.arrays import Floats


def squared_length(vectors: Floats) -> Floats:
    return np.einsum("...i,...i->...", vectors, vectors)


def random_directions(rng: np.random.Generator, count: int) -> Floats:
    vectors = rng.standard_normal((count, 3))
    return vectors / np.sqrt(squared_length(vectors))[:, None]
