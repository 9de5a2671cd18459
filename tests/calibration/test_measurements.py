"""A calibration uses what its probes report. Here they report made-up values, in crowder radii."""

import math

import numpy as np
import pytest

from crowdfree.calibration.calibrate import calibrate
from crowdfree.calibration.probe_cache import ProbeCache

from support.calibrated import scenario_of

MOTION = {"slowing": 0.45, "slowing_error": 0.0045, "exponent": 1, "crossover": 4, "trapped": 0}
ENCOUNTERS = {"inner": 2, "outer": 20, "conductance": 0.8, "conductance_error": 0.008}
SPHERES = {"A": {"radius": 0.05}, "B": {"radius": 0.05}}


@pytest.fixture(autouse=True)
def rooms(monkeypatch):
    """Every row of spheres gets a random ln P of its own. The fixture holds them, by row."""
    rng, logs = np.random.default_rng(1), {}

    def get(cache, probe, subject):
        if "rows" not in probe:
            return MOTION | (ENCOUNTERS if probe["approach"] else {})
        found = [logs.setdefault(row, -rng.uniform(1, 3)) for row in probe["rows"]]
        return {"log": found, "error": [0.01] * len(found)}

    monkeypatch.setattr(ProbeCache, "get", get)
    return logs


def record(species, reactions):
    return calibrate(scenario_of(species, reactions, dt=1e-6)).record()["media"][0]


def test_measured_diffusion_comes_back_in_the_scenarios_units():
    row = record(SPHERES, [])["species"][0]
    assert (row["crowded_diffusion"], row["crowded_diffusion_error"]) == pytest.approx((0.045, 0.00045))
    assert row["crossover_time"] == pytest.approx(4 * 0.05**2 / 0.1)


def test_the_reactants_own_slowing_is_measured_too():
    """The probes with and without crowders report the same, so the crowders do nothing."""
    [row] = record({"A": {"radius": 0.05, "count": 200}}, [])["species"]
    assert row["crowded_diffusion"] == pytest.approx(0.1)
    assert row["crowded_diffusion_error"] == pytest.approx(0.1 * math.hypot(0.01, 0.01))


def test_a_fast_reaction_meets_three_resistances_in_series():
    """They are those of the reaction itself, of the measured shell, and of the fluid beyond with D_long."""
    [row] = record(SPHERES, [{"equation": "A + B -> 0", "intrinsic_rate_constant": 1}])["reactions"]
    contact_value, inner, outer = 0.85 / 0.7**3, 2 * 0.05, 20 * 0.05
    by_diffusion = ((1 / inner - 1 / outer) / 0.8 + 1 / outer / 0.45) / (4 * math.pi * 0.2)
    assert 1 / row["crowded_constant"] == pytest.approx(1 / contact_value + by_diffusion, rel=0.005)


def test_a_split_goes_as_the_measured_room_beside_its_parent(rooms):
    [row] = record(SPHERES | {"C": {"radius": 0.06}}, [{"equation": "C -> A + B", "rate": 1}])["reactions"]
    [log] = rooms.values()
    assert row["crowded_constant"] == pytest.approx(math.exp(log))


def test_an_equilibrium_does_not_depend_on_what_the_probes_report(rooms):
    species = {"A": {"radius": 0.03, "diffusion": 0.3}, "B": {"radius": 0.05}, "C": {"radius": 0.055}}
    medium = record(species, [{"equation": "A + B <-> C", "intrinsic_rate_constant": 1, "reverse_rate": 10}])
    on, off = (row["crowded_constant"] / row["constant"] for row in medium["reactions"])
    a, b, c = (row["insertion"] for row in medium["species"])
    assert rooms
    assert on / off == pytest.approx(c / (a * b), rel=1e-3)
