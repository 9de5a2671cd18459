"""The table of E. coli cytoplasm: that it is whole, what it serves, and how well. Units are nm and µs."""

import json
import math

import numpy as np
import pytest

from crowdfree.calibration import answers, table, tabulate
from crowdfree.calibration.calibrate import calibrate
from crowdfree.calibration.fluid import Fluid
from crowdfree.calibration.interpolation import Interpolation
from crowdfree.calibration.probe_cache import ProbeCache
from crowdfree.calibration.questions import motion_question, room_question
from crowdfree.calibration.stored import StoredCalibration
from crowdfree.calibration.validity import NoMediumError
from crowdfree.loading import build_scenario
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.cytoplasm import E_COLI

from support.systems import assert_agrees

GFP = (2.3, 87.0)
BINDING = {
    "units": {"length": "nm", "time": "us"},
    "simulation": {"algorithm": "calibrated", "dt": 1e-4, "steps": 10},
    "box": {"shape": "capsule", "size": [2000, 800, 800]},
    "species": {
        "A": {"radius": 2.5, "diffusion": 87, "count": 1000},
        "B": {"radius": 4, "diffusion": 0, "count": 100},
        "C": {"radius": 4.3, "diffusion": 0},
    },
    "crowders": [{"preset": "e-coli"}],
    "reactions": [{"equation": "A + B <-> C", "intrinsic_rate_constant": "1e10 /M/s", "reverse_rate": 0.01}],
}


def cytoplasm(phi, *others):
    preset = [(r, 329.2 / r, phi * percent / 49.9) for r, percent in E_COLI.items()]
    return Mixture.of((r, d, fraction / sphere_volume(r)) for r, d, fraction in [*preset, *others])


def merging(first, second):
    """Return the row of two spheres that touch, and of their product at their centre of friction."""
    return (0, first), (first + second, second), (second, (first**3 + second**3) ** (1 / 3))


def sources(cache):
    return {entry["result"].get("source") for entry in cache.used}


def test_the_shipped_table_holds_what_the_command_measures():
    shipped = table.surveys_by_fraction()
    assert sorted(shipped) == list(tabulate.FRACTIONS)
    for rooms, *motions in shipped.values():
        assert [len(room["log"]) for room in rooms["result"]["rooms"]] == [tabulate.ROWS_PER_ANCHOR] * 8
        assert len(motions) == len(tabulate.MOTION_SURVEYS)
    _, *wanted = json.loads(json.dumps(list(tabulate.surveys(0.5, tabulate.ERROR))))
    assert [survey["probe"] for survey in shipped[0.5][1:]] == wanted


@pytest.mark.validation
def test_a_small_table_can_be_made_and_agrees_with_the_shipped_one(tmp_path, monkeypatch):
    monkeypatch.setattr(tabulate, "MOTION_SURVEYS", [(3, 1, [(2.3, 87 / 63.3), (4, 1.3)])])
    monkeypatch.setattr(tabulate, "ANCHORS", (2.7,))
    tabulate.main([str(tmp_path / "small.json"), "--fractions", "0.35", "--error", "0.04"])
    small = Interpolation(table.surveys_by_fraction(tmp_path / "small.json")[0.35], "table")
    question = motion_question(cytoplasm(0.35), [GFP], None, 0.01)
    ours, shipped = small.answer(question), table.from_table(question)
    assert_agrees(
        ours["slowing"], ours["slowing_error"], shipped["slowing"], shipped["slowing_error"], power=0.15
    )
    question = room_question(
        cytoplasm(0.35), [np.array([(0, 2.7), (-2.14, 2.14), (2.14, 2.14)]) / 10.4], 0.01
    )
    ours, shipped = small.answer(question), table.from_table(question)
    assert_agrees(ours["log"][0], ours["error"][0], shipped["log"][0], shipped["error"][0], power=0.15)


@pytest.mark.parametrize("text", ["", '{"format_version": 2, "surveys": []}', '{"format_version": 1}'])
def test_a_table_that_cannot_be_read_says_so(tmp_path, text):
    (tmp_path / "table.json").write_text(text)
    with pytest.raises(NoMediumError, match="Install crowdfree again"):
        table.surveys_by_fraction(tmp_path / "table.json")


@pytest.mark.parametrize("phi", [0.05, 0.27, 0.44, 0.503, 0.6])
def test_every_protein_is_served_at_every_volume_fraction(phi):
    fluid = Fluid(cytoplasm(phi), cache := ProbeCache(threads=0), 0.01)
    for radius in (0, 1, 2.3, 4, 7, 10.4):
        speeds = [speed * 329 / max(radius, 0.5) for speed in (0.02, 0.3, 1, 2)]
        motions = [fluid.motion((radius, diffusion), "X") for diffusion in speeds]
        assert np.all(np.diff([1, *(motion.slowing for motion in motions), 0]) < 0)
        for partner in (GFP, (radius, 0.0), (0, 300.0)):
            assert fluid.encounters(((radius, speeds[2]), partner), 3, "X")["conductance"] > 0
        fluid.room([merging(radius, 2.3), merging(radius, radius), ((0, radius), (radius + 3, 0))])
    assert not cache.missing
    assert sources(cache) == {"table"}


def test_gfp_is_slowed_as_in_another_simulator():
    """Steric crowding slows it by 0.65 at φ = 0.35. That figure has two digits, and its own error."""
    motion = Fluid(cytoplasm(0.35), ProbeCache(threads=0), 0.01).motion(GFP, "GFP")
    assert_agrees(motion.slowing, motion.slowing * motion.error, 0.65, 0.007, power=0.07)


@pytest.mark.parametrize("phi", [0.25, 0.45])
@pytest.mark.parametrize("radii", [(2.5, 2.5), (5, 1), (3, 0)])
def test_two_spheres_that_nearly_touch_have_the_room_of_the_contact_value(phi, radii):
    mixture = cytoplasm(phi)
    [(log, error)] = (
        Fluid(mixture, ProbeCache(0), 0.01).room([((0, radii[0]), (sum(radii) * 1.001, radii[1]))]).values()
    )
    expected = sum(map(mixture.log_insertion, radii)) + math.log(mixture.contact_value(*radii))
    assert_agrees(math.exp(log - expected), error, 1, 0.01, power=0.2)


def test_a_calibration_from_the_table_is_no_estimate_and_keeps_the_equilibrium_exact():
    calibration = calibrate(build_scenario(BINDING), threads=0)
    assert not calibration.is_estimate
    assert [entry["result"]["source"] for entry in calibration.measurements] == ["table"] * 3
    [medium] = calibration.record()["media"]
    on, off = (row["crowded_constant"] / row["constant"] for row in medium["reactions"])
    a, b, c = (row["insertion"] for row in medium["species"])
    assert on / off == pytest.approx(c / (a * b), rel=1e-3)


def test_the_scale_of_all_mobilities_makes_no_difference():
    changes = ({"crowders.0.diffusion": 300 * scale, "species.A.diffusion": 87 * scale} for scale in (1, 0.1))
    first, second = (
        calibrate(build_scenario(BINDING, each), threads=0).effects[0].species[0] for each in changes
    )
    assert first.motion.slowing == pytest.approx(second.motion.slowing, rel=1e-4)
    assert first.motion.crossover == pytest.approx(second.motion.crossover / 10, rel=1e-4)


def test_a_resumed_run_keeps_its_measurements_whatever_the_table_says():
    """They are as an earlier release stored them, with values that differ from the table's."""
    scenario = build_scenario(BINDING)
    stored = json.loads(calibrate(scenario, threads=0).text())["measurements"]
    for entry in stored:
        del entry["result"]["source"]
    stored[-1]["result"]["slowing"] = 0.25
    resumed = calibrate(scenario, threads=0, stored=StoredCalibration(stored))
    assert resumed.measurements == stored
    assert resumed.effects[0].species[0].motion.slowing == pytest.approx(0.25, rel=0.001)


def test_reactants_that_change_the_fluid_add_to_the_error():
    pure, mixed = (
        Fluid(mixture, ProbeCache(threads=0), 0.01).motion(GFP, "GFP")
        for mixture in (cytoplasm(0.425), cytoplasm(0.35, (2.5, 87, 0.075)))
    )
    assert 1.3 * pure.error < mixed.error < 0.04


@pytest.mark.parametrize(
    ("mixture", "tracer", "error"),
    [
        (Mixture.of([(5, 60, 0.3 / sphere_volume(5.0))]), GFP, 0.01),
        (cytoplasm(0.3, (0.3, 1000, 0.02)), GFP, 0.01),
        (cytoplasm(0.3, (5.2, 0, 0.03)), GFP, 0.01),
        (cytoplasm(0.62), GFP, 0.01),
        (cytoplasm(0.3), (25, 10), 0.01),
        (cytoplasm(0.3), (5, 3000), 0.01),
        (cytoplasm(0.4), GFP, 0.002),
    ],
    ids=["one size", "metabolites", "fixed", "dense", "large", "fast", "precise"],
)
def test_what_is_far_from_the_table_takes_a_probe(mixture, tracer, error):
    Fluid(mixture, cache := ProbeCache(threads=0), error).motion(tracer, "X")
    assert cache.missing


@pytest.mark.parametrize(("probe_error", "source"), [(0.001, None), (0.1, "table")])
def test_the_more_precise_of_probe_and_table_is_used(monkeypatch, probe_error, source):
    found = {"slowing": 0.5, "slowing_error": probe_error, "exponent": 1, "crossover": 1, "trapped": 0}
    monkeypatch.setattr(ProbeCache, "find", lambda *_: found)
    Fluid(cytoplasm(0.4), cache := ProbeCache(), 0.002).motion(GFP, "X")
    assert sources(cache) == {source}


@pytest.mark.validation
@pytest.mark.parametrize(
    "mixture",
    [cytoplasm(0.35), cytoplasm(0.46), cytoplasm(0.35, (2.5, 87, 0.075))],
    ids=["0.35", "0.46", "mixed"],
)
def test_the_table_agrees_with_probes_between_its_points(mixture, monkeypatch):
    def values(error):
        fluid, pair = Fluid(mixture, ProbeCache(threads=1), error), ((2.8, 100.0), (2.8, 100.0))
        found = fluid.encounters(pair, 0, "X")
        motion = fluid.motion(pair[0], "X")
        distance = fluid.surroundings(pair, [motion.slowing] * 2, found).equivalent_distance(5.6)
        [(log, room_error)] = fluid.room([merging(3, 2)]).values()
        return [
            (motion.slowing, motion.error),
            (distance * motion.slowing, found["conductance_error"] / found["conductance"]),
            (math.exp(log), room_error),
        ]

    tabulated = values(0.01)
    monkeypatch.setattr(answers, "from_table", lambda question: None)
    for (ours, our_error), (direct, error) in zip(tabulated, values(0.008), strict=True):
        assert_agrees(ours, ours * our_error, direct, direct * error, power=0.2)
