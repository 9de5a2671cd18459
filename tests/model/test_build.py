"""A model's amounts and reaction sites follow from its scenario."""

import pytest

from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.model.crowding import build_crowding

from support.calibrated import scenario_of
from support.cells import CAPSULE, CAPSULE_VOLUME, in_cell
from support.systems import crowders, model_of, reaction


def test_amounts_refer_to_the_volume_inside_the_wall():
    pole = {"min": [0, 0, 0], "max": [0.5, 1, 1]}
    scenario = in_cell(
        CAPSULE,
        {"A": {"concentration": 1000}},
        [{"equation": "0 -> A", "rate_constant": 10}],
        [crowders(radius=0.01, volume_fraction=0.3, region=pole)],
    )
    model = model_of(scenario)
    assert model.kinds.start_count.tolist() == [round(1000 * CAPSULE_VOLUME)]
    assert model.channels[0].probability == pytest.approx(10 * CAPSULE_VOLUME * model.dt)
    assert build_crowding(build_scenario(scenario)).count.tolist() == [round(0.3 * 0.5**3 / 2 / 0.01**3)]
    assert model.medium.insertion[:, 0] == pytest.approx([0.7, 1])


@pytest.mark.parametrize(
    ("equation", "site"), [("A + B -> C", 0.25), ("A + B -> B", 1), ("A + B -> A + C", 0.5)]
)
def test_a_pair_reacts_where_its_reverse_would(equation, site):
    species = {"A": 1, "B": {"diffusion": 0.3}, "C": 0}
    assert build_model(scenario_of(species, [reaction(equation, 1, distance=0.1)])).channels[0].site == site
