"""How much more often two molecules meet if they are born on a reflecting wall, which keeps them together.

Their heights are |z₁| and |z₂|, where z₁ and z₂ diffuse freely from 0 with the deviations s₁ and s₂. With
S² = s₁² + s₂², the difference w of the heights then has the density of z₁ − z₂, times

    erfc(|w| s₂/√2 s₁S) + erfc(|w| s₁/√2 s₂S)

once both signs of w are taken together. That is 2 for a pair that has come far, and 1 if one cannot move.
"""

import math

import numpy as np
from scipy import special

HEIGHTS, TIMES = 24, 200  # at which the integral is taken


def gain_beside_wall(diffusion: tuple[float, float], distance: float, gap: float, earliest: float) -> float:
    """Return the factor on the time that a pair spends within `distance`, from the time `earliest` on.

    It is born `gap` apart along the wall, and both of its molecules move.
    """
    shortest = max(distance, gap) ** 2 / sum(diffusion)
    time = np.geomspace(max(earliest, 1e-4 * shortest), 1e6 * max(earliest, shortest), TIMES)[:, None]
    spread, height = np.sqrt(2 * sum(diffusion) * time), distance * (np.arange(HEIGHTS) + 0.5) / HEIGHTS
    in_reach = special.chndtr((distance**2 - height**2) / spread**2, 2, (gap / spread) ** 2)
    weight = time * in_reach * np.exp(-((height / spread) ** 2) / 2) / spread
    scaled, ratio = height / spread / math.sqrt(2), math.sqrt(diffusion[0] / diffusion[1])
    return float(np.average(special.erfc(scaled * ratio) + special.erfc(scaled / ratio), weights=weight))
