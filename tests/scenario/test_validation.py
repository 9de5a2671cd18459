"""Bad scenarios are refused with the key and a remedy."""

import pytest

import crowdfree
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model

from support.cells import CAPSULE, SPHERE, in_cell
from support.systems import crowders, reaction, tables

HALF = {"min": [0, 0, 0], "max": [0.5, 1, 1]}


def binding():
    reactions = [reaction("A + B -> C", 9e3, distance=0.025), reaction("C -> A + B", 1)]
    return tables({"A": 30, "B": 30, "C": 0}, reactions, [crowders(700)])


def problems(overrides, scenario=None):
    with pytest.raises(InputError) as error:
        build_scenario(scenario or binding(), overrides)
    return [str(problem) for problem in error.value.problems]


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("simulation.dt", -1, "simulation.dt: -1 is not valid"),
        ("simulation.dt", float("nan"), "simulation.dt: nan"),
        ("simulation.dt", 1e-3, "the largest legal dt is 0.0001111"),
        ("simulation.algorithm", "crowderfree", "Did you mean 'crowder-free'?"),
        ("simulation.sed", 1, "Did you mean 'seed'?"),
        ("box.size", [1, 1, 1, 1], "box.size: [1, 1, 1, 1] is not valid"),
        ("box.boundary", "reflective", "Did you mean 'reflecting'?"),
        ("species.A.count", 2.5, "species.A.count: 2.5"),
        ("species.A.count", True, "species.A.count: true"),
        ("species.A.diffusion", float("inf"), "species.A.diffusion: inf"),
        ("species.a.count", 1, "Did you mean 'A'?"),
        ("species.A.region", {"min": [0, 0, 0], "max": [2, 1, 1]}, "outside the box"),
        ("species.A.region", {"min": [0.6, 0, 0], "max": [0.5, 1, 1]}, "Put min below max"),
        ("species.A.radius", 0.01, "reactions.0.distance: Reactants with a radius react on contact"),
        ("crowders.0.count", 3000, "volume fraction of the box is 1.571"),
        ("crowders.0.region", HALF, "most crowded region is 0.733"),
        ("crowders.1.count", 1, "numbered 0 to 0"),
        ("crowders", {"radius": 1}, "one [[crowders]] table per population"),
        ("reactions.1.equation", "C -> A + b", "Did you mean 'B'?"),
        ("reactions.1.equation", "A + B + C -> 0", "more than two molecules"),
        ("reactions.1.equation", "C = A + B", "no arrow"),
        ("reactions.1.equation", "C <-> A", "reactions.1.reverse_rate: Missing"),
        ("reactions.1.equation", "C + C -> A", "reactions.1.distance: Missing"),
        ("reactions.1.reverse_rate", 1, "not reversible"),
        ("reactions.0.unbinding_distance", 0.1, "Nothing splits"),
        ("output.counts_every", 0, "output.counts_every: 0"),
    ],
)
def test_one_fault_gives_one_message(key, value, expected):
    (problem,) = problems({key: value})
    assert expected in problem


def test_a_sphere_wider_than_the_box():
    assert "does not fit" in problems({"crowders.0.radius": 5})[0]


def test_every_problem_is_reported_at_once():
    scenario = binding()
    scenario["species"]["A"]["difusion"] = scenario["species"]["A"].pop("diffusion")
    scenario["species"]["B"]["count"] = -3
    scenario["reactions"][0] |= {"equation": "A + Q -> C", "rate": 1e6, "colour": "red"}
    scenario["crowders"][0]["volume_fraction"] = 0.1
    scenario["simulation"]["duration"] = 1
    keys = {problem.partition(":")[0] for problem in problems({}, scenario)}
    assert keys == {
        *("species.A.difusion", "species.B.count", "crowders.0.count", "simulation.steps"),
        *("reactions.0.equation", "reactions.0.rate", "reactions.0.colour"),
    }


def test_competing_channels_may_sum_to_one_but_no_more():
    scenario = tables(dict.fromkeys("ABC", 1), [reaction("A -> B", 3e3), reaction("A -> C", 7e3)])
    assert sum(c.probability for c in build_model(build_scenario(scenario)).channels) == pytest.approx(1)
    (problem,) = problems({"reactions.0.rate": 13e3}, scenario)
    assert problem.startswith("reactions.0.rate, reactions.1.rate")
    assert "largest legal dt is 5e-05" in problem


def test_an_explicit_start_is_refused_above_freezing():
    overrides = {"crowders.0.volume_fraction": 0.55}
    assert build_scenario(binding(), overrides).crowders[0].count is None
    assert "0.550" in problems(overrides | {"simulation.algorithm": "cichocki-hinsen"})[0]


def test_products_may_not_be_born_overlapping():
    scenario = tables(
        {name: {"radius": 0.02} for name in "ABC"}, [reaction("C -> A + B", 1, unbinding_distance=0.03)]
    )
    assert "at least 0.04" in problems({}, scenario)[0]


@pytest.mark.parametrize("kind", ["species.A", "crowders.0"])
def test_more_spheres_than_fit_are_refused_with_their_volume_fraction(algorithm, kind):
    scenario = tables({"A": {"radius": 0.05}}, [], [crowders(0)], algorithm=algorithm)
    with pytest.raises(InputError, match=rf"{kind}.count: The volume fraction of the box is 0\.785"):
        crowdfree.build_scenario(scenario, {f"{kind}.count": 1500})


def test_a_message_gives_the_terminal_no_commands():
    with pytest.raises(InputError) as error:
        crowdfree.build_scenario(tables({"A": {"\x1b[2J\nkey": 1}}))
    assert r"species.A.\x1b[2J\nkey: Unknown key" in str(error.value)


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
