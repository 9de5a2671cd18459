"""What a radius does under implicit exclusion, and what a measured diffusion coefficient does.

The outside values are Carnahan and Starling's, Collins and Kimball's, and volumes.
"""

import json
import math

import numpy as np
import pytest

import crowdfree
from crowdfree.loading import build_scenario
from crowdfree.physics.gating import gate_resistance
from crowdfree.physics.mixture import Mixture
from crowdfree.simulation.prepare import prepare

from support import runs
from support.proteins import DIFFUSION_LIMIT, OBSERVED, kinase, proteins
from support.rate_constants import refusal, warned
from support.systems import assert_agrees, assert_fraction, mean_and_error, start

pytestmark = pytest.mark.usefixtures("only_theory")

UNITS = {"units": {"length": "nm", "time": "us"}}
CROWDED = {"crowders": [{"radius": 2.5, "diffusion": 1.0, "volume_fraction": 0.3}]}
BINDING = {"A + B -> C": OBSERVED, "C -> A + B": 2e-3}


def medium(scenario, index=0):
    return prepare(build_scenario(scenario)).calibration.record()["media"][index]


def binding_constant(running, steps, every):
    """[C]/[A][B] and its error, from 20 stretches after the first."""
    rows = running.advance(steps, every)[:, 1:4].astype(float)
    a, b, c = np.moveaxis(rows[len(rows) % 21 :].reshape(21, -1, 3)[1:], 2, 0)
    return mean_and_error(c.mean(axis=1) / (a * b).mean(axis=1) * running.model.box.volume)


def test_crowders_shift_an_equilibrium_by_the_activity_coefficients():
    """With all radii equal, K rises by the activity coefficient of one sphere."""
    phi, volume = 0.3, 200**3
    running = start(proteins({"A": 30, "B": 30, "C": 0}, BINDING | {"C -> A + B": 3e-2}, size=200) | CROWDED)
    assert not running.model.has_exclusion
    phi += 45 * 4 / 3 * math.pi * 2.5**3 / volume
    activity = math.exp(phi * (8 - 9 * phi + 3 * phi**2) / (1 - phi) ** 3)
    assert_agrees(*binding_constant(running, 300_000, 50), OBSERVED / 3e-2 * activity, power=0.06)


def test_without_crowders_the_reactants_crowd_each_other():
    scenario = proteins({"A": 1200}, {}, size=100)
    phi, [species] = 1200 * 4 / 3 * math.pi * 2.5**3 / 1e6, medium(scenario)["species"]
    assert -math.log(species["insertion"]) == pytest.approx(phi * (8 - 9 * phi + 3 * phi**2) / (1 - phi) ** 3)
    assert species["crowded_diffusion"] == pytest.approx(1 - 2 * phi, abs=0.01)


def test_spheres_that_are_born_crowd_at_their_mean_count():
    """N = 800 P(N), with P that of Carnahan and Starling. At the starting count, P would be 1."""
    scenario = proteins({"A": 0}, {"0 -> A": 8e-7, "A -> 0": 1e-3}, size=100, exclusion="implicit")
    count = 800.0
    for _ in range(50):
        phi = count * 4 / 3 * math.pi * 2.5**3 / 1e6
        count = 800 * math.exp(-phi * (8 - 9 * phi + 3 * phi**2) / (1 - phi) ** 3)
    running = start(scenario)
    seen = running.advance(round(1e6 / running.model.dt), round(4e3 / running.model.dt))[5:, 1]
    assert_agrees(*mean_and_error(seen), count, 0.003 * count, power=0.03)


@pytest.mark.parametrize("shape", ["cuboid", "sphere"])
def test_spheres_bind_in_the_volume_that_the_walls_leave_them(shape):
    counts = {"A": 6, "B": 6, "C": {"radius": 3.15}}
    scenario = proteins(counts, {"A + B -> C": 10.0, "C -> A + B": 3e-4}, size=70, exclusion="implicit")
    scenario["box"] |= {"shape": shape, "boundary": "reflecting"}
    room = (1 - 6.3 / 70) ** 3 / (1 - 5 / 70) ** 6
    assert room > 1.17
    own_crowding = 1.015  # by the second virial coefficients, to within 0.005
    expected = 10 / 3e-4 * room * own_crowding
    assert_agrees(*binding_constant(start(scenario), 1_500_000, 100), expected, 0.005 * expected, power=0.07)


def test_spheres_share_out_between_regions_by_their_activity():
    half = {"min": [0, 0, 0], "max": [500, 1000, 1000]}
    crowders = [{"radius": 2.5, "diffusion": 0.5, "volume_fraction": 0.15, "region": half}]
    running = start(proteins({"A": 20_000}, {}) | {"crowders": crowders})
    running.advance(300)
    eighths = np.histogram(running.particles().position[:, 0] % 1000, 8, (0, 1000))[0]
    inside, outside = eighths[1:3].sum(), eighths[5:7].sum()
    expected = math.exp(-0.15 * (8 - 9 * 0.15 + 3 * 0.15**2) / 0.85**3)
    assert_agrees(inside / outside, expected * math.sqrt(1 / inside + 1 / outside), expected, power=0.13)


@pytest.mark.parametrize("flat", [False, True])
def test_a_large_molecule_starts_in_equilibrium_although_it_has_almost_no_room_anywhere(flat):
    half = {"min": [0, 0, 0], "max": [500, 1000, 1000]}
    plane = {"region": {"min": [0, 0, 7], "max": [1000, 1000, 7]}} if flat else {}
    scenario = proteins({"A": {"count": 6000, "radius": 4, "diffusion": 0} | plane}, {}, exclusion="implicit")
    crowders = [{"radius": 1.0, "diffusion": 1, "volume_fraction": 0.15}]
    crowders.append(crowders[0] | {"volume_fraction": 0.003, "region": half})
    running = start(scenario | {"crowders": crowders})
    rooms = running.model.medium.insertion[:, 0]
    assert rooms.max() < 1e-6
    inside = (running.particles().position[:, 0] < 500).sum()
    assert_fraction(inside, 6000, rooms.min() / (rooms.min() + rooms.max()), power=0.1)


def measured(value, constants=BINDING, **keys):
    counts = {name: {"count": 10, "crowded_diffusion": value} for name in "ABC"}
    return proteins(counts, constants, **keys) | CROWDED


@pytest.mark.parametrize("crowding", [CROWDED, {"crowders": []}], ids=["crowded", "no crowders"])
def test_a_species_has_its_measured_diffusion(engine, crowding):
    running = start(proteins({"A": {"count": 5000, "crowded_diffusion": 0.08}}, {}) | crowding, engine)
    before = running.particles().position.copy()
    running.advance(10)
    squares = (running.particles().position - before).ravel() ** 2
    assert_agrees(*mean_and_error(squares / (20 * running.model.dt)), 0.08, power=0.05)


def test_it_slows_encounters_in_proportion_and_keeps_equilibria():
    steric, slowed = medium(measured(None)), medium(measured(0.05))
    (on, off), (slow_on, slow_off) = (
        [each["crowded_constant"] for each in m["reactions"]] for m in (steric, slowed)
    )
    assert slow_on < on / 3
    assert slow_on / slow_off == pytest.approx(on / off, rel=1e-6)

    sink = {"A + B -> C": 0.999 * DIFFUSION_LIMIT}
    steric, slowed = medium(measured(None, sink)), medium(measured(0.05, sink))
    drag = 0.05 / steric["species"][0]["crowded_diffusion"]
    ratio = slowed["reactions"][0]["crowded_constant"] / steric["reactions"][0]["crowded_constant"]
    assert ratio == pytest.approx(drag, rel=0.01)


def test_without_crowders_it_acts_as_a_viscosity_in_collins_and_kimballs_law():
    [binding, _] = medium(measured(0.1) | {"crowders": []})["reactions"]
    assert binding["crowded_constant"] == pytest.approx(1 / (1 / 93 + 1 / (0.1 * DIFFUSION_LIMIT)), rel=0.002)


def test_a_slowed_pair_rebinds_by_the_exact_formula_with_its_measured_diffusion():
    scenario = kinase(10_000, 0.05, 1.0, dt=1e5)
    for species in scenario["species"].values():
        species["crowded_diffusion"] = 0.1
    running, q = start(scenario), 5 * math.sqrt(0.05 / 0.2)
    running.advance(100)
    assert_agrees(
        running.counts()[4] / 1e4, 0.005, 93 / (93 + 0.1 * DIFFUSION_LIMIT) * q / (1 + q), power=0.04
    )


def test_it_holds_in_most_of_the_cell_and_a_crowded_region_is_slower_still():
    scenario = measured(0.05, {})
    scenario["crowders"] = [CROWDED["crowders"][0] | {"region": {"min": [0, 0, 0], "max": [300, 1000, 1000]}}]
    found = sorted(medium(scenario, index)["species"][0]["crowded_diffusion"] for index in (0, 1))
    assert found[1] == pytest.approx(0.05)
    assert 0.35 < found[0] / 0.05 < 0.55  # hard spheres at φ = 0.3 have 0.49


@pytest.mark.parametrize(("radius", "slowing"), [(2.81, 0.085), (5.69, 0.028)])
def test_the_law_for_e_coli(radius, slowing):
    scenario = proteins({"A": {"radius": radius, "crowded_diffusion": "E_coli"}}, {}) | UNITS
    assert build_scenario(scenario).species["A"].crowded_diffusion == pytest.approx(slowing, rel=0.02)


@pytest.mark.parametrize(
    ("species", "changes", "words"),
    [
        ({"crowded_diffusion": "e-coli"}, {}, "Add a [units] table"),
        ({"crowded_diffusion": "e-coli", "radius": 0}, UNITS, "Give its radius"),
        ({"crowded_diffusion": 2.0}, {}, "above the diffusion coefficient"),
        ({"crowded_diffusion": 0}, {}, "measured in the cell, above 0"),
        ({"crowded_diffusion": "yeast"}, UNITS, '"e-coli"'),
        ({"crowded_diffusion": "7 um"}, UNITS, "diffusion"),
        (
            {"crowded_diffusion": 0.1},
            {"simulation": {"dt": 1e-3, "steps": 1}},
            'Use algorithm = "calibrated"',
        ),
    ],
)
def test_a_bad_value_is_explained(species, changes, words):
    problem = refusal(proteins({"A": species}, {}) | changes)
    assert problem.key == "species.A.crowded_diffusion"
    assert words in str(problem)


def test_what_the_preset_leaves_out_is_said_once():
    scenario = proteins({"A": 10, "B": 10}, {}) | UNITS | {"crowders": [{"preset": "e-coli"}]}
    assert warned(scenario).count("only the steric part") == 1
    scenario["species"]["A"]["crowded_diffusion"] = "e-coli"
    assert "only hard spheres slow B" in warned(scenario)
    scenario["species"]["B"]["crowded_diffusion"] = 0.1
    assert not warned(scenario)


def test_points_without_a_size_keep_their_constant_and_are_told_so():
    scenario = measured(0.05, {"A + B -> C": 1e-3})
    for species in scenario["species"].values():
        species["radius"] = 0
    assert medium(scenario)["reactions"][0]["crowded_constant"] == pytest.approx(1e-3 / 0.7, rel=0.01)
    assert "it is not known whether diffusion limits" in warned(scenario)


def test_a_gate_has_its_two_limits():
    """A product that always fits adds nothing. Among frozen crowders, only the share p reacts at all."""
    pair = (0.0, 1.0), (2.0, 1.0)
    fluid, frozen = (Mixture.of([(1.0, diffusion, 0.05)]) for diffusion in (1.0, 1e-12))
    assert gate_resistance(fluid, (*pair, (1.0, 0.5)), (1.0, 1.0), 0.99) == 0
    assert gate_resistance(frozen, (*pair, (0.0, 1.3)), (0.0, 1.0), 0.25) == pytest.approx(3 / 2, rel=0.01)
    assert 0 < gate_resistance(fluid, (*pair, (0.0, 1.3)), (0.0, 1.0), 0.25) < 3 / 2 / 4


@pytest.mark.slow_in_numpy
def test_a_stopped_run_resumes_exactly(engine):
    scenario = kinase(300, 0.5, 3e-3, duration=6e4, size=600) | CROWDED | {"output": {}}
    runs.run(scenario, output="whole.h5", engine=engine)
    assert not runs.run(scenario, engine=engine, observer=runs.StopAt(300)).complete
    runs.run(scenario, engine=engine, resume=True)
    runs.assert_same_file(runs.OUT, "whole.h5")
    with crowdfree.Result(runs.OUT) as result:
        assert 'exclusion = "implicit"' in result.scenario_text
        assert result.events[-1].min() > 50
        assert result.derived["kinds"][0]["radius"] == 2.5


def test_an_extended_run_keeps_the_composition_of_its_calibration():
    scenario = proteins({"A": 0}, {"0 -> A": 2e-8}, 1e4, size=100, dt=100.0, exclusion="implicit")
    runs.run(scenario)
    with crowdfree.Result(runs.OUT) as result:
        before = json.dumps(result.calibration)
        assert result.calibration["counts"][0] == pytest.approx(97, rel=0.05)
    observer = runs.StopAt()
    runs.run(scenario, {"simulation.duration": 5e4}, resume=True, observer=observer)
    with crowdfree.Result(runs.OUT) as result:
        assert json.dumps(result.calibration) == before
    assert any("the counts that were forecast" in warning for warning in observer.warnings)
