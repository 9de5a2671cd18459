"""How crowders that are held in regions divide the box into media."""

import math

import numpy as np
import pytest

from crowdfree.calibration.calibrate import calibrate
from crowdfree.calibration.media import find_media

from support.calibrated import scenario_of
from support.systems import crowders

HALF = {"min": [0, 0, 0], "max": [0.5, 1, 1]}


def test_crowders_stick_out_of_their_region_and_keep_their_volume():
    media = find_media(scenario_of({"A": 1}, crowding=[crowders(volume_fraction=0.3, region=HALF)]))
    depth = 3 * 0.3 * 0.05 / 1.6
    assert media.zones.cuts[0] == pytest.approx([0.5 + depth, 1 - depth], rel=1e-3)
    assert [media.places[m][0].crowders.fraction for m in media.place_of_zone] == pytest.approx(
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


def test_fixed_crowders_stay_where_others_fill_a_region():
    crowding = [crowders(100, diffusion=0), crowders(100, radius=0.06, diffusion=0, region=HALF)]
    media = find_media(scenario_of({"A": 1}, crowding=crowding)).media
    assert [each.crowders.density[0] for each in media] == pytest.approx([100, 100])


def test_crowders_do_not_stick_out_through_a_wall():
    scenario = scenario_of({"A": 1}, crowding=[crowders(100, region=HALF)], boundary="reflecting")
    media = find_media(scenario)
    assert [media.places[m][0].crowders.fraction > 0 for m in media.place_of_zone] == [True, False]


def test_a_face_between_nearly_equal_fluids_hardly_moves():
    other_half = {"min": [0.5, 0, 0], "max": [1, 1, 1]}
    crowding = [crowders(251, region=HALF), crowders(250, region=other_half)]
    media = find_media(scenario_of({"A": 1}, crowding=crowding, boundary="reflecting"))
    assert media.zones.cuts[0] == pytest.approx([0.5], abs=0.01 * 0.05)


@pytest.mark.usefixtures("only_theory")
@pytest.mark.parametrize("phi", [0.001, 0.2])
def test_spheres_are_shared_between_media_by_their_room_and_the_volume_that_their_centres_can_reach(phi):
    """Only the outer medium touches the two walls."""
    middle = {"min": [0.25, 0, 0], "max": [0.75, 1, 1]}
    crowding = [crowders(volume_fraction=phi, diffusion=0), crowders(1, diffusion=0, region=middle)]
    species, boundary = {"A": {"radius": 0.03, "count": 1}}, ["reflecting", "periodic", "periodic"]
    calibration = calibrate(scenario_of(species, crowding=crowding, boundary=boundary))
    outer, inner = (
        medium.reactants.density[0] / math.exp(effects.species[0].log_insertion)
        for medium, effects in zip(calibration.media.media, calibration.effects, strict=True)
    )
    assert outer / inner == pytest.approx(1 - 2 * 0.03 / 0.5, abs=0.01)
