"""Doubtful scenarios get a warning before they run, and sound ones get none."""

import pytest

from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.loading import build_scenario, load_scenario
from crowdfree.model.build import build_model
from crowdfree.scenario.examples import examples

from support.systems import crowders, tables

HALF = {"min": [0, 0, 0], "max": [0.5, 1, 1]}


def advice(scenario):
    return "\n".join(map(str, scenario_warnings(scenario, build_model(scenario))))


@pytest.mark.parametrize(
    ("name", "overrides", "expected"),
    [
        ("fig2", {"simulation.dt": 1.7e-4}, "RMS step of A is 0.2"),
        ("fig2", {"simulation.dt": 1e-2}, "can reach 1"),
        ("fig5", {"crowders.0.diffusion": 0}, "trapped among dense fixed crowders"),
        ("fig2", {"crowders.0.count": 100, "crowders.0.region": HALF}, "mobile crowders are held"),
        ("regions", {"simulation.algorithm": "crowder-free"}, "does not exclude them"),
        ("fig2", {"crowders.0.volume_fraction": 1e-4}, "rounds to 0 crowders"),
        ("fig3", {"reactions.0.distance": 0.6}, "nearest image"),
        ("mixed-sizes", {"reactions.1.equation": "E + P -> E + ES", "simulation.dt": 1e-6}, "blocked"),
    ],
)
def test_warnings(name, overrides, expected):
    assert expected in advice(load_scenario(examples()[name], overrides))


@pytest.mark.parametrize("name", examples())
def test_the_examples_need_no_warning(name):
    """But for the reminder that hard spheres are not all that slows a protein in a cell."""
    assert all(
        "only the steric part" in line for line in advice(load_scenario(examples()[name])).splitlines()
    )


def test_points_among_fixed_crowders_need_no_warning():
    assert advice(load_scenario(examples()["fig2"], {"crowders.0.diffusion": 0})) == ""


def test_a_chosen_distance_that_hides_crowding_gets_a_warning():
    keys = {"equation": "A + B <-> C", "rate_constant": 1e-3, "reverse_rate_constant": 0.1}
    scenario = tables(dict.fromkeys("ABC", 30), [keys], [crowders(700)], dt=1e-5)
    assert "misses the shift" in advice(build_scenario(scenario))
    assert advice(build_scenario(scenario, {"reactions.0.distance": 0.02})) == ""
    assert advice(build_scenario(scenario, {"simulation.algorithm": "cichocki-hinsen"})) == ""


@pytest.mark.parametrize(("count", "is_far_off"), [(10, False), (700, True)])
def test_check_points_here_where_crowder_free_is_far_off(cli, count, is_far_off):
    _, _, warnings = cli("check", examples()["fig3"], "--set", f"crowders.0.count={count}")
    assert ('Use algorithm = "calibrated"' in warnings) == is_far_off
