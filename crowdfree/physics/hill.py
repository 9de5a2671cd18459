"""Hill's factor Nⁿ/(Kⁿ + Nⁿ) on the speed of a reaction. With n = −1 it is the saturation of an enzyme."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crowdfree.arrays import Floats


def hill_factor(count: Any, half: Any, exponent: Any) -> Any:
    """Return Nⁿ/(Kⁿ + Nⁿ), for numbers or for arrays."""
    return 1 / (1 + np.exp(np.minimum(exponent * np.log(half / np.maximum(count, 1e-100)), 700)))


class HillFactors:
    """The factors of a network, each given as its reaction, its regulator, K as a count, and n."""

    def __init__(self, factors: Sequence[tuple[int, int, float, float]]) -> None:
        columns = np.array(factors).reshape(-1, 4).T
        self.reaction, self.regulator = columns[:2].astype(np.int64)
        self._half, self._exponent = columns[2:]

    def __len__(self) -> int:
        return len(self.reaction)

    def scaled(self, constants: Floats, counts: Floats) -> Floats:
        """Return the constants of all reactions times their factors, at these counts of all species."""
        if len(self):
            constants = constants.copy()
            factors = hill_factor(counts[self.regulator], self._half, self._exponent)
            np.multiply.at(constants, self.reaction, factors)
        return constants

    def slopes(self, fluxes: Floats, counts: Floats) -> Floats:
        """Return, for each factor, the slope that it gives its reaction's flux against its regulator."""
        level = counts[self.regulator]
        others = 1 - hill_factor(level, self._half, self._exponent)
        return fluxes[self.reaction] * self._exponent * others / np.maximum(level, 1e-100) * (level > 0)
