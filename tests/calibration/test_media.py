"""How crowders that are held in regions divide the box into media."""

import math

import numpy as np
import pytest

from crowdfree.calibration.media import find_media

from support.calibrated import scenario_of
from support.systems import crowders

HALF = {"min": [0, 0, 0], "max": [0.5, 1, 1]}


def test_crowders_stick_out_of_their_region_and_keep_their_volume():
    media = find_media(scenario_of({"A": 1}, crowding=[crowders(volume_fraction=0.3, region=HALF)]))
    depth = 3 * 0.3 * 0.05 / 1.6
    assert media.cuts[0] == pytest.approx([0.5 + depth, 1 - depth], rel=1e-3)
    assert [media.media[m].crowders.fraction for m in media.medium_of_zone] == pytest.approx(
        np.array([1, 0, 1]) * 0.15 / (0.5 + 2 * depth), rel=3e-3
    )


def test_mobile_crowders_leave_a_region_that_others_fill():
    crowding = [crowders(volume_fraction=0.15), crowders(volume_fraction=0.2, diffusion=0, region=HALF)]
    thin, dense = (each.crowders for each in find_media(scenario_of({"A": 1}, crowding=crowding)).media)
    potentials = [
        math.log(each.density[each.diffusion > 0][0]) - each.log_insertion(0.05) for each in (thin, dense)
    ]
    assert potentials[0] == pytest.approx(potentials[1], abs=1e-4)
    assert 0.15 < thin.fraction < dense.fraction < 0.35
