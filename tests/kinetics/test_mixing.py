"""Which species well_mixed = "auto" keeps as counts, and what is said of those that should not be."""

import math

import pytest
import tomli
import tomli_w

import crowdfree
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.model.build import build_model
from crowdfree.scenario.amounts import mixed_species

from support.membranes import SPHERE, bound, cell, free, react
from support.runs import OUT, StopAt, run
from support.shapes import BAFFLE, CUBE
from support.systems import crowders

pytestmark = pytest.mark.usefixtures("only_theory")

REGIONS = {
    "slab": {"min": [0, 0, 0], "max": [0.3, 1, 1]},
    "spot": {"shape": "sphere", "centre": [0.5, 0.5, 0.5], "size": 0.1},
}
PERIODIC = {"size": 1, "boundary": ["periodic", "periodic", "reflecting"]}


def scenario(species, reactions, well_mixed="auto", **keys):
    more = {key: keys.pop(key) for key in ("events", "clamps") if key in keys}
    keys = {"algorithm": "calibrated", "dt": "auto", "duration": 5, "box": PERIODIC, "seed": 1} | keys
    tables = cell(species, reactions, well_mixed=well_mixed, **keys)
    return tables | {"regions": REGIONS, "output": {"trajectory_every": 0}} | more


def chosen(tables):
    return mixed_species(crowdfree.build_scenario(tables))


def said(tables):
    valid = crowdfree.build_scenario(tables)
    return " ".join(map(str, scenario_warnings(valid, build_model(valid))))


def sphere(count=0, **keys):
    return free(count, radius=0.0025, **keys)


# By what is wrong with a count: the species that must stay particles, all species, and the reactions.
UNMIXED = {
    "a gradient": (
        "A",
        {"A": free()},
        [react("0 -> A", 1e4, region="slab"), react("A -> 0", 50, region="spot")],
    ),
    "a sink": ("A", {"A": free(1000)}, [react("A -> 0", 3000, region="spot")]),
    "a reactive wall": ("A", {"A": free(1000)}, [react("A -> 0", 2, location="m")]),
    "rebinding": ("A", {"A": sphere(300), "B": sphere(300), "C": sphere()}, [react("A + B <-> C", 0.03, 5)]),
    "products that rebind": (
        "C",
        {"A": sphere(), "B": sphere(), "C": sphere(300), "D": sphere()},
        [react("C -> A + B", 2), react("A + B -> D", 0.03)],
    ),
    "the place of a slow parent": (
        "B",
        {"A": free(1000, diffusion=1e-3, region="slab"), "B": free(diffusion=1e-3), "C": free()},
        [react("A -> B", 2), react("B -> C", 2, region="slab")],
    ),
}


@pytest.mark.parametrize("case", UNMIXED)
def test_auto_does_not_choose_it_and_a_user_who_does_is_warned(case):
    name, species, reactions = UNMIXED[case]
    assert name not in chosen(scenario(species, reactions))
    forced = species | {name: species[name] | {"well_mixed": True}}
    assert f"{name} is not well mixed" in said(scenario(forced, reactions, "none"))
    assert "not well mixed" not in said(scenario(species, reactions, "all"))


def test_a_fast_abundant_metabolite_is_chosen_and_check_says_why(cli, tmp_path):
    species = {
        "S": free(10**6, diffusion=400),
        "P": free(diffusion=400),
        "E": free(50, region="spot", diffusion=0),
    }
    tables = scenario(species, [react("E + S -> E + P", 1e-3)])
    assert chosen(tables) == ["S", "P"]
    assert "well mixed" not in said(tables)
    (tmp_path / "s.toml").write_text(tomli_w.dumps(tables))
    shown = cli("check", "s.toml").out
    assert "kept as a count: S, P" in shown
    assert "it starts in one place" in shown


BLEACH = {"convert": {"species": "A", "into": "B", "region": "slab"}}


@pytest.mark.parametrize(
    ("events", "is_chosen"),
    [
        ([BLEACH | {"at": 1}], True),
        ([BLEACH | {"every": 1}], True),
        ([BLEACH | {"every": 1e-3, "until": 0.01}], False),
        ([BLEACH | {"at": 1}, BLEACH | {"at": 1.002}], False),
        ([BLEACH | {"at": 1.002}, {"at": 1, "add": {"species": "A", "count": 9, "region": "spot"}}], False),
        ([BLEACH | {"at": 1, "remove": {"species": "A", "region": "slab"}}], False),
    ],
)
def test_a_species_must_even_out_between_events_in_regions(events, is_chosen):
    species = {"A": free(3000, diffusion=10), "B": free(diffusion=10)}
    assert ("A" in chosen(scenario(species, [], events=events, duration=20))) == is_chosen


@pytest.mark.parametrize(
    ("keys", "is_chosen"),
    [({"kcat": 1}, False), ({"kcat": 20}, True), ({"kcat": 20, "region": "slab"}, False)],
)
def test_a_substrate_is_not_chosen_if_its_complex_fills_slowly(keys, is_chosen):
    species = {"E": free(10, diffusion=100), "S": free(10**4, diffusion=100)}
    assert ("S" in chosen(scenario(species, [{"equation": "E + S -> E", "Km": 2e4} | keys]))) == is_chosen


def test_what_stays_in_a_counted_region_is_not_chosen():
    species = {"A": free(100, diffusion=0), "B": free(100, diffusion=100)}
    assert chosen(scenario(species, []) | {"output": {"regions": ["slab"]}}) == ["B"]


def test_a_choice_on_a_membrane_is_stored():
    species = {"L": free(3000, diffusion=100), "R": bound(300), "C": bound()}
    run(
        scenario(species, [react("L + R <-> C", 1e-3, 1)], box=SPHERE, on="wall", duration=0.1),
        engine="compiled",
    )
    with crowdfree.Result(OUT) as result:
        assert tomli.loads(result.scenario_text)["species"]["L"]["well_mixed"] is True


def test_a_count_needs_no_reaction():
    assert run(scenario({"A": free(100)}, [], duration=0.1), engine="compiled").model.mixed == {0: 100}


def test_the_choice_is_checked_along_the_course_that_the_run_takes():
    """The rate equations never reach the condition that switches the sink on."""
    events = [{"when": "N > 12", "add": {"species": "E", "count": 30, "region": "spot"}}]
    species = {"A": free(1000, well_mixed=True), "N": free(5, well_mixed=True), "E": free(diffusion=0)}
    reactions = [react("0 <-> N", 500, 100), react("0 -> A", 5000), react("A + E -> E", 0.01)]
    tables = scenario(species, reactions, "none", events=events, duration=2)
    run(tables, engine="compiled", observer=(told := StopAt()))
    assert "A is not well mixed" in " ".join(map(str, [*told.warnings, *told.scenario_warnings]))


def test_a_regulator_with_a_gradient_is_warned_of():
    species = {"T": free(diffusion=0.01), "G": free(100, diffusion=0), "X": free()}
    regulated = react("G -> G + X", 10, hill={"species": "T", "K": 2000, "n": 4})
    tables = scenario(species, [react("0 -> T", 6000, region="slab"), react("T -> 0", 1), regulated])
    assert "T is not well mixed" in said(tables)
    assert "write its binding as reactions" in said(tables)


@pytest.mark.parametrize(("enzymes", "is_warned"), [(10, False), (500, True)])
def test_the_law_is_doubted_where_the_enzyme_holds_much_substrate(enzymes, is_warned):
    species = {name: free(count, diffusion=100) for name, count in {"E": enzymes, "S": 300, "P": 0}.items()}
    reactions = [{"equation": "E + S -> E + P", "kcat": 0.01, "Km": 200}]
    assert ("would be in the complex" in said(scenario(species, reactions, "all"))) == is_warned


def test_the_warning_of_a_long_run_names_the_remedy_where_it_helps(cli, tmp_path):
    species = {"S": free(10**7, diffusion=400), "E": free(50)}
    tables = scenario(species, [react("E + S -> E", 1e-6)], "none", duration=600)
    (tmp_path / "s.toml").write_text(tomli_w.dumps(tables))
    assert 'Set simulation.well_mixed to "auto", which would keep S' in cli("check", "s.toml").err
    assert not cli("check", "s.toml", "--set", "simulation.well_mixed=auto").err


ENZYME = {"equation": "E + S -> E", "kcat": 1, "Km": 100}
COUNT, HILL = free(10, well_mixed=True), {"species": "S", "K": 1, "n": 2}
REFUSED = {
    "Give kcat and Km together": ({}, [{"equation": "E + S -> E", "kcat": 1}], {}),
    "an enzyme that is kept": ({}, [ENZYME | {"equation": "E + S -> 0"}], {}),
    "must first reach": ({"S": bound(10)}, [ENZYME], {}),
    "would miss the E": ({}, [ENZYME], {"events": [{"at": 1, "remove": {"species": "E"}}]}),
    "one concentration of S": ({}, [react("E -> 0", 1, hill=HILL)], {}),
    "two particles react": ({"S": COUNT}, [react("E + E -> 0", 0.01, hill=HILL)], {}),
    "takes every molecule": ({"S": COUNT}, [react("S -> 0", math.inf, location="m")], {}),
    "would give S a gradient": (
        {"S": COUNT},
        [],
        {"clamps": [{"species": "S", "count": 0, "region": "slab"}]},
    ),
    "needs the position of every": ({"S": COUNT}, [], {"algorithm": "explicit", "crowders": [crowders(5)]}),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_has_no_meaning_is_refused(words):
    species, reactions, keys = REFUSED[words]
    with pytest.raises(crowdfree.InputError, match=words):
        crowdfree.build_scenario(
            scenario({"E": free(10), "S": free(10)} | species, reactions, "none", **keys)
        )


def test_events_set_a_reaction_with_several_regulators():
    reactions = [react("0 -> E", 0, hill=[HILL, HILL | {"n": -1, "K": 10}])]
    events = [{"at": 1, "set": {"reactions.0.rate_constant": 20_200}}]
    run(scenario({"E": COUNT, "S": COUNT}, reactions, events=events, duration=2), engine="compiled")
    with crowdfree.Result(OUT) as result:
        assert abs(result.events[-1, 0] - 10_000) < 400


@pytest.mark.parametrize(("supply", "is_chosen"), [(0, False), (1e8, True)])
def test_a_brief_pulse_of_substrate_does_not_follow_the_law(supply, is_chosen):
    species = {"E": free(100, diffusion=400), "S": free(10**5, diffusion=1e5)}
    reactions = [
        {"equation": "E + S -> E", "kcat": 100, "Km": 1e5},
        react("S -> 0", 1000),
        react("0 -> S", supply),
    ]
    assert ("S" in chosen(scenario(species, reactions))) == is_chosen


@pytest.mark.parametrize(("keys", "is_chosen"), [({}, True), ({"stop_when": "B >= 5"}, False)])
def test_a_run_that_stops_early_leaves_no_time_to_even_out(keys, is_chosen):
    species = {"A": free(10**5, diffusion=400, region="slab"), "B": free(diffusion=400)}
    assert ("A" in chosen(scenario(species, [react("A -> B", 0.01)], **keys))) == is_chosen


def test_a_bolus_that_starts_where_it_reacts_is_not_chosen():
    species = {"A": free(10**5, diffusion=25, region="spot"), "B": free(diffusion=25)}
    tables = scenario(species, [react("A -> B", 1, region="spot")])
    assert "A" not in chosen(tables | {"regions": {"spot": REGIONS["spot"] | {"size": 0.02}}})


def test_a_membrane_on_two_opposite_faces_does_not_even_out():
    species = {"R": bound(1000, diffusion=100, region="low"), "S": bound(diffusion=100)}
    tables = scenario(species, [react("R -> S", 0.1, region="low")], on=["z-", "z+"])
    tables["regions"] = {"low": {"min": [0, 0, 0], "max": [1, 1, 0.3]}}
    assert "R" not in chosen(tables)


def test_a_law_that_is_in_doubt_is_not_blamed_on_mixing():
    species = {
        "E": free(500, diffusion=400, well_mixed=True),
        "S": free(1000, diffusion=400, well_mixed=True),
    }
    words = said(scenario(species, [{"equation": "E + S -> E", "kcat": 0.01, "Km": 1000}], "none"))
    assert "would be in the complex" in words
    assert "not well mixed" not in words


@pytest.mark.parametrize(("enzymes", "is_chosen"), [(10, False), (10_000, True)])
def test_copies_are_pooled_only_if_each_has_many_molecules(enzymes, is_chosen):
    species = {"E": free(enzymes, location="v"), "S": free(10**5, location="v")}
    reactions, copies = [react("E + S -> E", 1e-3 / enzymes)], {"v": {"size": 0.08, "count": 20}}
    assert bool(chosen(scenario(species, reactions, compartments=copies))) == is_chosen
    forced = {name: each | {"well_mixed": True} for name, each in species.items()}
    assert ("walls divide" in said(scenario(forced, reactions, "none", compartments=copies))) != is_chosen


def test_a_count_has_no_sides():
    permeation = react("A <-> A", 10, 2, location="s", side="front", to="back")
    tables = scenario({"A": free(100, well_mixed=True)}, [permeation], "none", box=CUBE)
    assert "tells the sides of a surface apart" in said(tables | {"surfaces": {"s": BAFFLE}})


def test_a_few_regulators_in_many_copies_are_warned_of():
    species = {"T": free(20, location="v"), "X": free(1000, location="v")}
    decay = react("X -> 0", 1, hill={"species": "T", "K": 1000, "n": 4})
    assert "T is not well mixed" in said(
        scenario(species, [decay], compartments={"v": {"size": 0.1, "count": 20}})
    )


def test_an_event_can_take_an_enzyme_whose_substrate_is_a_count():
    species = {"E": free(200), "S": free(20_000, well_mixed=True)}
    reactions, events = (
        [{"equation": "E + S -> E", "kcat": 10, "Km": 1e4}],
        [{"at": 1, "remove": {"species": "E"}}],
    )
    assert "S" in chosen(scenario(species, reactions, events=events))
