"""A faulty scenario with locations is refused with its key, and a doubtful one gets a warning."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w

from crowdfree import InputError, build_scenario
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.diagnostics.published import crowder_free_faults
from crowdfree.model.build import build_model

from support.membranes import NUCLEUS, SPHERE, bound, cell, free, nimbios_plane, react

UNITS = {"units": {"length": "um", "time": "s"}}
VESICLE = {"centre": [1, 1, 1.6], "size": 0.4}


def valid():
    species = {"A": free(10), "N": free(location="nucleus"), "R": bound(10), "C": bound()}
    reactions = [react("A <-> R", "1 um/s", "1 /s"), react("A + R -> C", "1e6 /M/s"), react("A -> N", 1)]
    return cell(species, reactions, on="wall", box=SPHERE, compartments=NUCLEUS) | UNITS


@pytest.mark.parametrize(
    ("changes", "key", "message"),
    [
        ({"compartments.nucleus.centre": [1, 1, 1.6]}, "compartments.nucleus", "crosses the wall"),
        ({"compartments.vesicle": VESICLE}, "compartments.vesicle", "crosses nucleus"),
        ({"compartments.nucleus.size": [1, 0.5, 0.5]}, "compartments.nucleus.size", "sphere"),
        ({"membranes.m.on": "nucleos"}, "membranes.m.on", "Did you mean 'nucleus'"),
        ({"membranes.m.on": "z-"}, "membranes.m.on", "no faces"),
        ({"membranes.other.on": "wall"}, "membranes.other.on", "m is on this surface too"),
        ({"species.R.location": "plasma"}, "species.R.location", "Unknown location"),
        ({"species.R.concentration": "5 uM"}, "species.R.concentration", "density on a membrane"),
        ({"species.A.concentration": "5 /um^2"}, "species.A.concentration", "concentration"),
        ({"species.A.positions": [[1, 1, 1]]}, "species.A.positions", "not wholly in the outer volume"),
        ({"species.R.positions": [[1, 1, 0.2]]}, "species.R.positions", "not on m"),
        ({"species.R.region": {"centre": [1, 1, 1], "size": 0.5}}, "species.R.region", "no part of m"),
        ({"reactions.0.equation": "A <-> Q"}, "reactions.0.equation", "Q"),
        ({"clamps": [{"species": "Q", "concentration": "1 /um^2"}]}, "clamps.0.species", "Q"),
        ({"reactions.2.equation": "N -> R"}, "reactions.2.equation", "do not touch"),
        ({"reactions.2.equation": "A + N -> A"}, "reactions.2.equation", "Neither reactant"),
        ({"reactions.0.rate_constant": "1 /s"}, "reactions.0.rate_constant", "um/s"),
        ({"reactions.1.rate_constant": "1 um^2/s"}, "reactions.1.rate_constant", "/M/s"),
        ({"reactions.1.equation": "R + R -> C"}, "reactions.1.rate_constant", "um^2/s"),
        ({"reactions.2.rate": 1}, "reactions.2.rate", "length/time"),
        ({"reactions.0.rate_constant": np.inf}, "reactions.0.rate_constant", "finite"),
        ({"reactions.1.rate_constant": np.inf}, "reactions.1.rate_constant", "finite"),
        ({"reactions.1.rate_constant": 1e30}, "reactions.1.rate_constant", "At any step"),
        ({"box": 3}, "box", "table"),
        ({"simulation.dt": 0.2}, "simulation.dt", "the shape allows"),
        (
            {"crowders": [{"radius": 0.01, "diffusion": 1, "area_fraction": 0.2}]},
            "crowders.0.area_fraction",
            "no membrane",
        ),
        ({"crowders": [{"location": "m", "preset": "e-coli"}]}, "crowders.0.preset", "discs"),
        ({"crowders": [bound(9000, radius=0.02, diffusion=1)]}, "crowders.0.count", "discs above 0.6"),
    ],
)
def test_refusals(changes, key, message):
    with pytest.raises(InputError) as caught:
        build_scenario(valid(), changes)
    assert any(
        each.key == key and message in f"{each.fault} {each.remedy}" for each in caught.value.problems
    ), caught.value


def test_a_step_that_is_too_long_for_a_gap_is_refused():
    with pytest.raises(InputError, match=r"simulation\.dt: .* the shape allows"):
        build_scenario(
            cell({"A": free(1)}, [react("A -> 0", 1, location="m")], box={"size": [5, 5, 0.1]}, dt=0.02)
        )


def test_amounts_refer_to_their_own_location():
    changes = {
        "species.R.concentration": "100 /um^2",
        "species.N.concentration": "1 uM",
        "species.A.concentration": "1 uM",
    }
    counts = [each.count for each in build_scenario(valid(), changes).species.values()]
    assert counts == [round(602.214 * 7 * np.pi / 6), round(602.214 * np.pi / 6), round(400 * np.pi), 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, None),
        ({"reactions.1.rate_constant": 0}, None),
        ({"simulation.dt": 0.02}, "times too long for the moves of A"),
        ({"species.R.count": 300, "reactions.1.rate_constant": 0.15}, "faster than its dilute constant"),
        ({"reactions.1": react("R + R -> C", "1 um^2/s")}, "no one constant then holds"),
        (
            {"crowders": [{"location": "m", "radius": 0.3, "diffusion": 1, "area_fraction": 0.3}]},
            "crowder-free gets dynamics far wrong",
        ),
    ],
)
def test_warnings(changes, message):
    scenario = build_scenario(valid(), changes)
    model = build_model(scenario)
    faults = [
        each.fault for each in [*scenario_warnings(scenario, model), *crowder_free_faults(scenario, model)]
    ]
    assert any(message in fault for fault in faults) if message else faults == []


def test_check_shows_the_constant_of_two_discs_as_it_is_stated(cli):
    """No one observed constant holds in two dimensions, and that of their zone means nothing to a user."""
    Path("plane.toml").write_text(tomli_w.dumps(nimbios_plane()))
    (row,) = [line for line in cli("check", "plane.toml").out.splitlines() if "intrinsic_rate" in line]
    assert row.split()[-2:] == ["-", "10"]
