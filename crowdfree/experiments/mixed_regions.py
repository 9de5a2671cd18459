"""The counts of well-mixed species in the counted regions, which are drawn for each row of output.

Each molecule is anywhere, with the odds of equilibrium, so the counts are multinomial. They depend on the
seed and the step alone, and nothing else in a run depends on them.
"""

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.vectorized.agenda import hashed
from crowdfree.model.tables import Model

FITTING_ROUNDS = 50  # that scale the pieces of overlapping regions until they add up to each region's share


class MixedRegions:
    """Fills in the rows of one model."""

    def __init__(self, model: Model, seed: np.random.SeedSequence) -> None:
        self._model, self._key = model, seed.generate_state(1, np.uint64)
        patterns = {
            location: _patterns(model, location) for location in set(model.kinds.location[list(model.mixed)])
        }
        self._pieces = {
            species: _pieces(model, species, *patterns[model.kinds.location[species]])
            for species in model.mixed
        }

    def fill(self, rows: Ints) -> None:
        """Write the counts by region of the well-mixed species into rows of output."""
        from scipy.stats import binom  # slow to import

        model, of_step = self._model, hashed(self._key + rows[:, 0].astype(np.uint64))
        first = model.row_length - model.is_counted.size
        for species, (is_in, shares) in self._pieces.items():
            left, found = rows[:, 1 + species].copy(), np.zeros((len(rows), is_in.shape[1]), np.int64)
            for piece, (share, rest) in enumerate(zip(shares, shares[::-1].cumsum()[::-1], strict=True)):
                bits = hashed(hashed(of_step + np.uint64(species)) + np.uint64(piece))
                drawn = binom.ppf(((bits >> np.uint64(12)) + 0.5) * 2.0**-52, left, min(share / rest, 1))
                left -= (drawn := drawn.astype(np.int64))
                found += drawn[:, None] * is_in[piece]
            rows[:, first + species :: model.n_species] = found * model.is_counted[:, species]


def _patterns(model: Model, location: int) -> tuple[Bools, Floats]:
    """Return the ways [piece, region] in which the counted regions cut a location, and the size of each.

    A region that is too small for the lattice of the location is a piece of its own.
    """
    points, weights = model.layout.lattice(int(location))
    is_in = np.array([model.box.is_in(part, points) for part in model.counted_regions.values()]).T
    is_in = np.concatenate([is_in, np.diag(missed := ~is_in.any(axis=0))[missed]])
    pieces, piece_of = np.unique(is_in, axis=0, return_inverse=True)
    weights = np.append(weights, np.full(missed.sum(), weights.min()))
    return pieces, np.bincount(piece_of.ravel(), weights).astype(float)


def _pieces(model: Model, species: int, is_in: Bools, sizes: Floats) -> tuple[Bools, Floats]:
    """Return the pieces that have any of a species, and the share of each."""
    wanted = [model.share_in(species, part) for part in model.counted_regions.values()]
    shares = sizes / sizes.sum()
    for _ in range(FITTING_ROUNDS):
        for own, share in zip(is_in.T, wanted, strict=True):
            for side, total in ((own, share), (~own, 1 - share)):
                shares[side] *= total / (shares[side].sum() or 1)
    return is_in[shares > 0], shares[shares > 0]
