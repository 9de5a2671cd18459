"""Bad scenarios are refused with the key and a remedy, and doubtful ones get a warning."""

import pytest

from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario, load_scenario
from crowdfree.model.build import build_model
from crowdfree.scenario.equation import parse_equation
from crowdfree.scenario.examples import examples

from systems import crowders, reaction, tables

HALF = {"min": [0, 0, 0], "max": [0.5, 1, 1]}


def binding():
    reactions = [reaction("A + B -> C", 9e3, distance=0.025), reaction("C -> A + B", 1)]
    return tables({"A": 30, "B": 30, "C": 0}, reactions, [crowders(700)])


def problems(overrides, scenario=None):
    with pytest.raises(InputError) as error:
        build_scenario(scenario or binding(), overrides)
    return [str(problem) for problem in error.value.problems]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A+B->C", "A + B -> C"),
        ("2 X -> 0", "X + X -> 0"),
        ("2X-->∅", "X + X -> 0"),
        ("X + X ->", "X + X -> 0"),
        ("∅ → X", "0 -> X"),
        ("IκB + A ⇌ C", "IκB + A <-> C"),
        ("A <=> 2 B", "A <-> B + B"),
    ],
)
def test_equations(text, expected):
    assert str(parse_equation(text)) == expected


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("simulation.dt", -1, "simulation.dt: -1 is not valid"),
        ("simulation.dt", float("nan"), "simulation.dt: nan"),
        ("simulation.dt", 1e-3, "the largest legal dt is 0.0001111"),
        ("simulation.algorithm", "crowderfree", "Did you mean 'crowder-free'?"),
        ("simulation.sed", 1, "Did you mean 'seed'?"),
        ("box.size", [1, 1], "box.size: [1, 1] is not valid"),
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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = '[simulation]\r\nalgorithm = "Crowder_Free"\r\ndt = "1e-5" # µs\r\nsteps = 1e3\r\n'
    text += "[box]\r\nsize = 1\r\n"
    (path := tmp_path / "s.toml").write_bytes((text + "[species.A]\r\ndiffusion = 1\r\n").encode(encoding))
    simulation = load_scenario(path).simulation
    assert (simulation.algorithm, simulation.dt, simulation.steps) == ("crowder-free", 1e-5, 1000)


@pytest.mark.parametrize(
    ("line", "hint"), [("dt = 0,5", "decimal point"), ("algorithm = “x”", "curly quotes")]
)
def test_broken_toml_names_the_line_and_the_cause(tmp_path, line, hint):
    (path := tmp_path / "s.toml").write_text(f"[simulation]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"s.toml: line 2: .*{hint}"):
        load_scenario(path)


def advice(scenario):
    return " ".join(map(str, scenario_warnings(scenario, build_model(scenario))))


@pytest.mark.parametrize(
    ("name", "overrides", "expected"),
    [
        ("fig2", {"simulation.dt": 1.7e-4}, "RMS step of A is 0.2"),
        ("fig2", {"simulation.dt": 1e-2}, "can reach 1"),
        ("fig5", {"crowders.0.diffusion": 0}, "trapped among dense fixed crowders"),
        ("fig2", {"crowders.0.count": 100, "crowders.0.region": HALF}, "mobile crowders are held"),
        ("regions", {"simulation.algorithm": "crowder-free"}, "does not exclude them"),
        ("fig2", {"crowders.0.volume_fraction": 1e-4}, "rounds to 0 crowders"),
        ("fig3", {"reactions.0.distance": 0.6}, "nearest image"),
        ("mixed-sizes", {"reactions.1.equation": "E + P -> E + ES", "simulation.dt": 1e-6}, "blocked"),
    ],
)
def test_warnings(name, overrides, expected):
    assert expected in advice(load_scenario(examples()[name], overrides))


@pytest.mark.parametrize("name", examples())
def test_the_examples_need_no_warning(name):
    assert advice(load_scenario(examples()[name])) == ""


def test_points_among_fixed_crowders_need_no_warning():
    assert advice(load_scenario(examples()["fig2"], {"crowders.0.diffusion": 0})) == ""


def test_a_chosen_distance_that_hides_crowding_gets_a_warning():
    keys = {"equation": "A + B <-> C", "rate_constant": 1e-3, "reverse_rate_constant": 0.1}
    scenario = tables(dict.fromkeys("ABC", 30), [keys], [crowders(700)], dt=1e-5)
    assert "misses the shift" in advice(build_scenario(scenario))
    assert advice(build_scenario(scenario, {"reactions.0.distance": 0.02})) == ""
    assert advice(build_scenario(scenario, {"simulation.algorithm": "cichocki-hinsen"})) == ""
