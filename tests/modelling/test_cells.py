"""Round cells, the cytoplasm preset, and points among spheres."""

import math

import numpy as np
import pytest

from crowdfree.errors import InputError
from crowdfree.geometry.capsule import Capsule
from crowdfree.loading import build_scenario
from crowdfree.model.crowding import build_crowding
from crowdfree.physics.crowding import sphere_volume

from systems import assert_agrees, assert_fraction, assert_legal, crowders, model_of, positions, start, tables

CAPSULE = {"shape": "capsule", "size": [3, 1, 1]}
SPHERE = {"shape": "sphere", "size": 1}
CAPSULE_VOLUME = math.pi / 2 + math.pi / 6
NANOMETRES = {"units": {"length": "nm", "time": "us"}}


def in_cell(box, *arguments, **keys):
    return tables(*arguments, **keys) | {"box": box}


def cytoplasm(size=100, algorithm="crowder-free", **keys):
    return tables({"A": 20}, [], [{"preset": "e-coli", **keys}], size=size, algorithm=algorithm) | NANOMETRES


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
    ("box", "species", "key"),
    [
        (SPHERE | {"boundary": "periodic"}, {}, "box.boundary"),
        (SPHERE | {"size": [2, 1, 1]}, {}, "box.size"),
        (CAPSULE | {"size": [1, 3, 3]}, {"concentration": 5}, "box.size"),
        (CAPSULE | {"size": [3, 1, 2]}, {}, "box.size"),
        (SPHERE | {"shape": "rod"}, {}, "box.shape"),
        (SPHERE, {"region": {"min": [0, 0, 0], "max": [0.2, 0.2, 0.2]}}, "species.A.region"),
        (SPHERE, {"radius": 0.05, "count": 600}, "species.A.count"),  # these would fit in the cube
    ],
)
def test_bad_cells_are_refused(box, species, key):
    with pytest.raises(InputError) as caught:
        build_scenario(in_cell(box, {"A": species}))
    assert [problem.key for problem in caught.value.problems] == [key]


@pytest.mark.parametrize("box", [SPHERE, CAPSULE], ids=["sphere", "capsule"])
def test_points_spread_to_a_flat_density(engine, box):
    middle = {"min": [0.45] * 3, "max": [0.55] * 3}
    running = start(in_cell(box, {"A": {"count": 5000, "diffusion": 1, "region": middle}}, dt=0.02), engine)
    running.advance(600)
    assert_legal(running)
    length = running.model.box.size[0]
    core = math.pi * 0.4**2 * (length - 1) + sphere_volume(0.4)
    in_shell = (~running.model.box.holds(positions(running, "A"), 0.1)).sum()
    assert_fraction(in_shell, 5000, 1 - core / running.model.box.volume, power=0.08)


def test_points_and_spheres_react_in_a_crowded_capsule(engine, algorithm):
    """S meets the sphere E on contact and the point T by distance."""
    species = {"E": {"radius": 0.08, "count": 10}, "S": 150, "T": 50, "P": 0, "Q": 0}
    reactions = [
        {"equation": "E + S -> E + P", "rate_constant": 0.05},
        {"equation": "S + T -> Q", "rate_constant": 0.01},
    ]
    slab = crowders(radius=0.07, volume_fraction=0.2, region={"min": [0, 0, 0], "max": [1, 1, 1]})
    running = start(in_cell(CAPSULE, species, reactions, [slab], dt=1e-3, algorithm=algorithm), engine)
    in_a_shell = algorithm == "calibrated"
    assert [bool(channel.distance) for channel in running.model.channels] == [in_a_shell, True]
    assert_legal(running)
    running.advance(500)
    assert_legal(running)
    e, s, t, p, q = running.counts()
    assert (e, s + p + q, t + q) == (10, 150, 50)
    assert min(p, q) > 0


@pytest.mark.parametrize(("size", "fraction"), [(1000, None), (1000, 0.34), (40, 0.2)])
def test_the_cytoplasm_has_the_volume_fraction_asked_for(size, fraction):
    scenario = build_scenario(cytoplasm(size, **({"volume_fraction": fraction} if fraction else {})))
    filled = np.array([c.count * sphere_volume(c.radius) for c in scenario.crowders]) / size**3
    assert filled.sum() == pytest.approx(fraction or 0.499, abs=1e-3)
    if size == 1000:
        assert [c.radius for c in scenario.crowders][:2] == [10.4, 5.2]
        assert filled[[0, 1, 11]] / filled.sum() == pytest.approx(
            np.array([17.8, 18.6, 0.4]) / 49.9, rel=1e-3
        )


def test_the_cytoplasm_follows_stokes_and_einstein_in_any_units():
    ribosome = build_scenario(cytoplasm(0.1) | {"units": {"length": "um", "time": "s"}}).crowders[0]
    assert (ribosome.radius, ribosome.diffusion) == pytest.approx((0.0104, 31.66), rel=1e-3)
    assert build_scenario(cytoplasm(diffusion="52 um^2/s")).crowders[1].diffusion == 10


def test_problems_name_the_preset_as_it_is_written():
    scenario = cytoplasm(volume_fraction=0.7)
    scenario["crowders"].append({"radius": 1, "diffusion": 1})
    with pytest.raises(InputError) as caught:
        build_scenario(scenario)
    assert {problem.key for problem in caught.value.problems} == {
        "crowders.0.volume_fraction",
        "crowders.1.count",
    }
    with pytest.raises(InputError, match=r"crowders.0.preset.*\[units\]"):
        build_scenario(tables({"A": 1}, [], [{"preset": "E_coli"}]))


def test_the_cytoplasm_runs_in_a_sphere(engine, algorithm):
    running = start(
        cytoplasm(algorithm=algorithm, volume_fraction=0.3) | {"box": SPHERE | {"size": 70}}, engine
    )
    before = positions(running, "A")
    running.advance(20)
    assert_legal(running)
    travelled = ((positions(running, "A") - before) ** 2).sum(axis=1)
    assert_agrees(travelled.mean(), travelled.std() / math.sqrt(20), 6 * 0.1 * 20 * 1e-4, power=1)
