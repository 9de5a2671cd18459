"""Diffusion coefficients in closed cells, which must be those of the medium and not of the walls."""

import json
import math

import numpy as np
import pytest

from crowdfree.analysis.msd import Msd, mean_squared_displacements
from crowdfree.analysis.open_space import open_axes
from crowdfree.geometry.capsule import Capsule
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.results.reader import Result
from crowdfree.studies.execution.replicate import _single_steps

CUBE = {"size": 1.0, "boundary": "reflecting"}
CORNER = {"region": {"min": [0, 0, 0], "max": [0.25, 0.25, 0.25]}}
SHORT = {"simulation.dt": 4e-4, "simulation.steps": 40}


def assert_free(row, column, largest_error):
    assert abs(row[column] - 1) < 4 * row[f"{column} error"] < 4 * largest_error


@pytest.mark.parametrize(
    ("box", "species"),
    [
        (CUBE, {}),
        (CUBE, CORNER),
        ({"shape": "sphere", "size": 1.0}, {}),
        ({"shape": "capsule", "size": [3.0, 0.8, 0.8]}, {}),
    ],
)
def test_walls_do_not_lower_d(simulate, table, box, species):
    """With every displacement counted, short-time D would be 3% low or more, and long-time D 7%."""
    simulate(SHORT | {"box": box, "species": {"A": {"diffusion": 1.0, "count": 5000, **species}}})
    (row,) = table("msd", name="diffusion")
    assert_free(row, "Short-time D", 0.006)
    assert_free(row, "Long-time D", 0.04 if species else 0.017)


def test_a_sphere_has_less_room(simulate):
    """Its centre has a cube of side 0.2, all of which is within 4.5 steps of a wall. A point's has not."""
    species = {"A": {"diffusion": 1.0, "count": 1, "radius": 0.4}, "B": {"diffusion": 1.0, "count": 9}}
    simulate(SHORT | {"box": CUBE, "species": species})
    with Result("run.h5") as result:
        curves = mean_squared_displacements(result)
    assert [curves[name].feels_walls(0) for name in "AB"] == [True, False]
    box, position = Capsule(np.ones(3), np.zeros(3, bool)), np.array([[0.5, 0.5, 0.5], [0.5, 0.5, 0.65]])
    is_open = open_axes(box, position, np.full(2, 0.3), np.full(2, 0.02))
    assert is_open.tolist() == [[True] * 3, [False] * 3]


def test_the_axis_of_a_thin_capsule_is_open():
    box, position = (
        Capsule(np.array([10.0, 1, 1]), np.zeros(3, bool)),
        np.array([[5, 0.5, 0.9], [1, 0.5, 0.5]]),
    )
    is_open = open_axes(box, position, np.zeros(2), np.full(2, 0.4))
    assert is_open.tolist() == [[True, False, False], [False] * 3]


def test_d_is_withheld_if_every_move_can_reach_a_wall(simulate, table, cli):
    simulate({"box": CUBE})
    (row,) = table("msd", name="diffusion")
    assert (row["Short-time D"], row["Long-time D"]) == (None, None)
    assert "reaches the walls between two frames" in cli("analyze", "run.h5").out


def test_the_short_time_d_of_a_study_is_clear_of_the_walls():
    """With every step counted, it would be 6% low."""
    simulation, species = {"dt": 1.6e-3, "steps": 100}, {"A": {"diffusion": 1.0, "count": 2000}}
    model = build_model(build_scenario({"simulation": simulation, "box": CUBE, "species": species}))
    ((squares, moves),) = _single_steps(model, np.array([2000.0]), 100, seed=1)
    assert abs(squares / moves - 1) < 4 * math.sqrt(2 / (3 * moves)) < 0.02


@pytest.mark.parametrize("closed_side", [None, 1.0])
def test_records_of_the_first_release_still_pool(closed_side):
    sums = {"time": [1.0], "samples": [100], "squares": [600.0], "open_squares": [600.0]}
    old = sums | {"open_axes": 3, "block_time": 1.0, "contact": 0.0, "closed_side": closed_side}
    new = json.loads(json.dumps(Msd.pooled([old]).totals()))
    for records in ([old, old], [old, new], [new, old]):
        pooled = Msd.pooled(records)
        assert (pooled.short_time().value, pooled.has_wall_bias) == (1, closed_side is not None)


def test_errors_allow_for_particles_that_differ_for_good():
    """Each group of particles keeps a D of its own, so more time would not make the mean any surer."""
    own = np.random.default_rng(1).uniform(0.5, 1.5, 31)
    samples = np.full((31, 16, 1), 100.0)
    squares = 2 * own[:, None, None] * samples
    found = Msd(np.ones(1), samples, 3 * squares, samples, squares, block_time=10, contact=0).short_time()
    assert found.error == pytest.approx(own.std(ddof=1) / math.sqrt(31))
