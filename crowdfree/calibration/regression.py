"""Interpolate noisy measurements of a smooth function, with an error: Gaussian-process regression."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from crowdfree.arrays import Floats

# The prior covariance of the function between two sets of places, each by [place, coordinate].
Covariance = Callable[[Floats, Floats], Floats]


def likeness(first: Floats, second: Floats, lengths: Sequence[float]) -> Floats:
    """Return Matérn's correlation of order 5/2, for a function that varies over `lengths` along its axes."""
    apart = math.sqrt(5) * cdist(first / lengths, second / lengths)
    return (1 + apart + apart**2 / 3) * np.exp(-apart)


class Regression:
    """A function that is expected to be 0, and was measured to have `values` with `errors` at `places`.

    Values that have the same number in `groups` come from one sample, and share half of their variance.
    If the values scatter more than `covariance` and their errors allow, all errors are widened to match.
    """

    def __init__(
        self,
        covariance: Covariance,
        places: Sequence[Floats],
        values: Sequence[float],
        errors: Sequence[float],
        groups: Sequence[int] = (),
    ) -> None:
        self._covariance, self._places = covariance, np.array(places)
        if not values:
            return
        together = np.equal.outer(groups, groups) if groups else np.eye(len(values))
        noise = np.outer(errors, errors) * (together + np.eye(len(values))) / 2
        self._factor = cho_factor(covariance(self._places, self._places) + noise)
        self._weights = cho_solve(self._factor, values)
        self._widening = max(float(self._weights @ values) / len(values), 1.0)  # χ² per measurement

    def at(self, place: Floats) -> tuple[float, float]:
        """Return the function's value at a place, and its standard error."""
        [[prior]] = self._covariance(place[None], place[None])
        if not len(self._places):
            return 0.0, math.sqrt(prior)
        [shared] = self._covariance(place[None], self._places)
        variance = prior - shared @ cho_solve(self._factor, shared, check_finite=False)
        return float(shared @ self._weights), math.sqrt(max(variance, 0) * self._widening)
