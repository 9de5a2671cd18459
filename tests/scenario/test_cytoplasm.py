"""The preset that fills a box with the crowders of E. coli."""

import math

import numpy as np
import pytest

from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.physics.crowding import sphere_volume

from support.cells import SPHERE
from support.systems import assert_agrees, assert_legal, positions, start, tables

NANOMETRES = {"units": {"length": "nm", "time": "us"}}


def cytoplasm(size=100, algorithm="crowder-free", **keys):
    return tables({"A": 20}, [], [{"preset": "e-coli", **keys}], size=size, algorithm=algorithm) | NANOMETRES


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
