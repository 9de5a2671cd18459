"""What `check` and `run` say of undone moves."""

import re
from itertools import product
from pathlib import Path

import pytest
import tomli_w

from crowdfree.diagnostics.before_run import algorithm_faults, scenario_warnings
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model

from support.spheres import explicit, filling, sphere

FLUID = {"A": sphere(filling(0.3, 20))}


def warnings(tables):
    scenario = build_scenario(tables)
    model = build_model(scenario)
    return " ".join(map(str, [*scenario_warnings(scenario, model), *algorithm_faults(scenario, model)]))


def run(cli, tables):
    Path("model.toml").write_text(tomli_w.dumps(tables))
    outcome = cli("run", "model.toml", "--force", "--seed", 1)
    assert outcome.code == 0, outcome.err
    return outcome.out + outcome.err


def test_cichocki_hinsen_says_how_large_its_bias_is(cli):
    """At this step, long-time D is 0.385 of the free one where it should be 0.486."""
    tables = explicit(FLUID, dt=1.04e-3)
    assert not warnings(tables)
    tables["simulation"]["algorithm"] = "cichocki-hinsen"
    for text in (run(cli, tables), "".join(cli("check", "model.toml")[1:])):
        assert "slow the diffusion of A by 19." in text
        assert "make A diffuse about 19% too slowly" in text or "about 20% too slowly" in text
    tables["simulation"]["dt"] = 1e-5
    assert not warnings(tables)


def test_the_automatic_step_draws_no_warning_and_a_much_longer_one_does():
    scenario = build_scenario(explicit(FLUID))
    assert "collisions cost" in scenario.simulation.dt.limited_by
    assert not warnings(explicit(FLUID))
    assert "no longer makes up" in warnings(explicit(FLUID, dt=2 * float(scenario.simulation.dt)))


def test_spheres_that_are_gathered_in_a_region_get_a_warning():
    corner = {"min": [0, 0, 0], "max": [10, 20, 20]}
    assert "evenly spread" in warnings(explicit({"A": sphere(250, region=corner)}))
    assert not warnings(explicit({"A": sphere(10, region=corner)}))


def test_spheres_in_a_narrow_slit_get_a_warning():
    walls = ["periodic", "periodic", "reflecting"]
    assert "form layers" in warnings(explicit({"A": sphere(300)}, size=[30, 30, 6], boundary=walls))
    assert not warnings(explicit({"A": sphere(1500)}, size=30, boundary=walls))


def test_a_run_tells_if_its_spheres_collided_otherwise_than_a_fluid_would(cli):
    """Fixed spheres in a lattice hinder a sphere more than a fluid of them would."""
    sites = [[1 + 2.6 * k for k in each] for each in product(range(6), repeat=3)]
    lattice = {"radius": 1, "diffusion": 0, "positions": sites}
    decay, event = {"equation": "A -> 0", "rate": 0}, {"at": 30, "set": {"reactions.0.rate": 1e-3}}
    tables = explicit({"A": sphere(20, 0.7)}, [decay], [lattice], size=15.6, steps=8000, dt=0.004)
    said = run(cli, tables | {"events": [event]})
    assert "than in a uniform fluid" in said
    dt = float(re.search(r"uniform fluid.*?dt to (\S+)", said, re.DOTALL)[1])
    tables["simulation"] |= {"dt": dt, "steps": 20000}
    assert "than in a uniform fluid" not in run(cli, tables)
    assert "warning" not in run(cli, explicit(FLUID, steps=400))


def test_a_run_tells_if_it_became_too_dense_for_its_step(cli):
    births = [{"equation": "0 -> A", "rate": 2000}]
    assert "at this run's highest counts" in run(
        cli, explicit({"A": sphere()}, births, size=14, steps=600, dt=0.02)
    )


def test_a_shell_does_not_let_spheres_pass_their_diffusion_limit():
    too_fast = [{"equation": "A + B -> A", "rate_constant": 1.02 * 4 * 3.1416 * 2 * 2}]
    with pytest.raises(InputError, match="beyond the diffusion limit"):
        build_scenario(explicit({"A": sphere(5), "B": sphere(5)}, too_fast, size=100, dt=0.01))


@pytest.mark.parametrize("algorithm", ["explicit", "cichocki-hinsen"])
def test_crowders_count_the_same_by_their_fraction_as_by_their_number(algorithm):
    def step_and_warnings(**amount):
        tables = {
            "simulation": {"algorithm": algorithm, "dt": "auto", "duration": 100},
            "box": {"size": 40},
            "species": {"A": {"diffusion": 10, "radius": 3, "count": 60}},
            "crowders": [{"diffusion": 10, "radius": 3} | amount],
        }
        scenario = build_scenario(tables)
        return scenario.simulation.dt, algorithm_faults(scenario, build_model(scenario))

    assert step_and_warnings(volume_fraction=0.3) == step_and_warnings(count=170)
