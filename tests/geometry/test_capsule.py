"""The volume of a capsule within a region, against exact values."""

import math

import numpy as np
import pytest

from crowdfree.geometry.capsule import Capsule

from support.cells import CAPSULE_VOLUME


@pytest.mark.parametrize(
    ("low", "high", "volume"),
    [
        ([0, 0, 0], [3, 1, 1], CAPSULE_VOLUME),
        ([0, 0.5, 0], [1.5, 1, 0.5], CAPSULE_VOLUME / 8),
        ([0, 0, 0], [0.2, 1, 1], math.pi * 0.2**2 * (0.5 - 0.2 / 3)),  # a cap
        ([1, 0.75, 0], [2, 1, 1], 0.25 * (math.pi / 3 - math.sqrt(3) / 4)),  # a segment of the cylinder
        ([1, 0.4, 0.3], [2, 0.6, 0.6], 0.06),
        ([0, 0, 0], [0.1, 0.1, 0.1], 0),
    ],
)
def test_the_curved_wall_cuts_regions(low, high, volume):
    assert Capsule(np.array([3.0, 1, 1]), np.zeros(3, bool)).volume_between(
        np.array(low), np.array(high)
    ) == pytest.approx(volume, abs=1e-9)
