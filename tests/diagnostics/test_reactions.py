"""Warnings about rate constants that a run will not show."""

import re

import numpy as np
import pytest

from crowdfree import Result, build_scenario
from crowdfree.diagnostics.walls import sites_drawn_at_walls
from crowdfree.engines.factory import EngineName

from support.rate_constants import binding, network, warned
from support.runs import run
from support.systems import start_at, tables


def test_constants_that_will_not_be_observed_are_warned_of():
    assert not warned(binding(rate_constant=1, count=1000))
    assert "faster than its dilute constant" in warned(binding(rate_constant=20, count=10**7))
    assert "reacts in each step" in warned(binding(rate_constant=0.1, count=10**7, dt=100))
    assert "reacts in each step" in warned(binding(equation="A <-> B", rate_constant=200, reverse_rate=1))
    assert not warned(binding(equation="A -> B", rate_constant=200))
    uneven = binding(0.5, equation="A + B <-> C + B", rate_constant=1, reverse_rate_constant=1)
    uneven["species"]["C"]["radius"] = 0.4
    assert "different distances" in warned(uneven)


def test_reactants_that_start_together_in_a_region_are_as_dense_as_they_are_there():
    def pair(**place):
        species = {name: {"diffusion": 0.02, "count": 2000} | place for name in "AB"}
        return network(species | {"C": 0}, {"A + B -> C": 5e-3}, 100, size=[40, 4, 4], boundary="reflecting")

    assert "faster than its dilute constant" in warned(pair(region={"min": [0, 0, 0], "max": [1, 1, 1]}))
    assert not warned(pair())


def test_short_lived_discs_that_move_as_points_are_warned_of_until_they_are_explicit():
    def discs(algorithm, radius):
        species = {name: {"diffusion": 0.1, "location": "m", "radius": radius, "count": 20} for name in "ABC"}
        binds = {"equation": "A + B <-> C", "intrinsic_rate_constant": 1, "reverse_rate_constant": 10}
        reactions = [
            binds | ({} if radius else {"distance": 0.01}),
            {"equation": "A -> 0", "rate_constant": 2000},
        ]
        scenario = tables(species, reactions, dt=1e-6, algorithm=algorithm, boundary="reflecting")
        return warned(scenario | {"membranes": {"m": {"on": "z-"}}})

    assert 'Give them radii, and use algorithm = "explicit"' in discs("crowder-free", 0)
    assert "their size matters" not in discs("explicit", 0.005)


def test_a_gene_that_chance_puts_at_a_wall_is_warned_of_with_the_share_that_it_loses():
    """A wall at the distance z cuts the share (1 − z/ρ)² (2 + z/ρ)/4 off a ball of the radius ρ."""
    species = {"G": {"diffusion": 0, "count": 1}, "T": {"diffusion": 5, "count": 1}, "M": 0}
    copying = {"equation": "G + T -> G + T + M", "rate_constant": 0.05, "distance": 0.02}
    scenario = tables(species, [copying], boundary="reflecting")

    def at_height(z):
        engine = start_at(scenario, EngineName.NUMPY, G=[0.5, 0.5, z])
        return [
            each.fault
            for each in sites_drawn_at_walls(build_scenario(scenario), engine.model, engine.particles())
        ]

    [fault] = at_height(0.005)
    open_share, mean = 1 - 0.75**2 * 2.25 / 4, 1 - 6 * 0.02 * 3 / 16
    assert float(re.search(r"(\d+)% too slow", fault)[1]) == pytest.approx(
        100 * (1 - open_share / mean), abs=1.5
    )
    assert at_height(0.018) == at_height(0.5) == []


def test_a_run_stores_the_warning_about_its_own_gene(tmp_path):
    gene = {"diffusion": 0, "count": 1}
    copying = {"equation": "G + T -> G + T + M", "rate_constant": 0.05, "distance": 0.05}
    said = []
    for seed in range(30):
        scenario = tables({"G": gene, "T": 1, "M": 0}, [copying], boundary="reflecting", seed=seed)
        run(scenario, output=(path := tmp_path / f"{seed}.h5"))
        with Result(path) as result:
            frames = result.frames()
            at = frames.position[0][frames.species[0] == 0]
            said.append((np.minimum(at, 1 - at).min(), any("By chance" in each for each in result.warnings)))
    assert {is_warned for height, is_warned in said if height < 0.02} == {True}
    assert {is_warned for height, is_warned in said if height > 0.05} == {False}
