"""A solver that runs out of rounds says so."""

import numpy as np
import pytest

from crowdfree.calibration import media
from crowdfree.errors import InputError, SolverError
from crowdfree.kinetics import conversion
from crowdfree.loading import build_scenario
from crowdfree.physics import encounter, partition

from support.systems import crowders, start, tables


def test_that_of_an_exchange(monkeypatch):
    exchange = {"equation": "A + B <-> C + D", "rate_constant": 5, "reverse_rate_constant": 5, "distance": 1}
    scenario = tables({name: {"diffusion": 1} for name in "ABCD"}, [exchange], dt=1e-3, size=100.0)
    build_scenario(scenario)
    monkeypatch.setattr(conversion, "MOST_ROUNDS", 2)
    with pytest.raises(
        InputError, match=r"reactions.0.rate_constant: The solver for A \+ B does not converge"
    ):
        build_scenario(scenario)


def test_that_of_a_pair_with_two_distances(monkeypatch):
    solver = encounter.Encounter(encounter.Pair((1, 1), False, (1.0, 0.5), (True, True)), 1e-3)
    assert solver.constants(solver.match(np.zeros(2), np.array([8.0, 3.0]))) == pytest.approx([8, 3])
    monkeypatch.setattr(encounter, "MOST_ROUNDS", 1)
    with pytest.raises(SolverError, match="several distances does not converge"):
        solver.match(np.zeros(2), np.array([9.0, 3.0]))


@pytest.mark.parametrize(("module", "algorithm_name"), [(media, "calibrated"), (partition, "explicit")])
def test_those_that_share_spheres_among_regions(monkeypatch, only_theory, module, algorithm_name):
    half = crowders(diffusion=0, volume_fraction=0.25, region={"min": [0, 0, 0], "max": [0.5, 1, 1]})
    scenario = tables(
        {"A": {"count": 200, "radius": 0.04}}, crowders=[half], dt=1e-5, algorithm=algorithm_name
    )
    start(scenario)
    monkeypatch.setattr(module, "MOST_ROUNDS", 1)
    with pytest.raises((InputError, SolverError), match="among the regions does not converge"):
        start(scenario)
