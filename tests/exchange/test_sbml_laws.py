"""Kinetic laws, rules and units that are easy to misread, against exact results and libroadrunner."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import crowdfree
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.scenario.reactions import all_directions
from crowdfree.simulation.prepare import prepare

from support.sbml import (
    PER_MICROMOLAR,
    add,
    constants,
    imported,
    roadrunner_amounts,
    sample,
    solve,
    write_model,
)
from support.systems import SIGMAS, assert_agrees, mean_and_error


def steps(cli, *options):
    """The constant of each direction, per molecule or per pair of a box of 1 fL."""
    imported(cli, *options)
    scenario = crowdfree.load_scenario("model.toml")
    return {str(each.equation): pytest.approx(each.rate) for each in all_directions(scenario)}


@pytest.mark.parametrize(
    "law",
    [
        "3 * A * B",
        "(A * B + B * A * 2) * cell / cell",
        "first(first(3, B), A)",
        "3 * A^2 * B / A",
        "3 * sqrt(A^2) * abs(B)",
        "3 * A * max(B, 0)",
        "3 * A * (B + C) - 3 * C * A",
        "3 * A * B * (2 + C) / (C + 2)",
        "piecewise(A / (1 + A), kon < 5, 3 * A * B)",
        "3 * A * B + (kon - 10) * A / (1 + A) + first(0, exp(time))",
        "A * B * log10(1000) * cos(0) * floor(1.5)",
        "0.75 * ((A + B)^2 - (A - B)^2)",
    ],
)
def test_a_law_is_recognised_however_it_is_written(cli, law):
    write_model({"A": 5, "B": 5, "C": 0}, [("A + B -> C", f"({law}) / 100")], (3, 2), counted=True)
    assert steps(cli) == {"A + B -> C": 0.03}


@pytest.mark.parametrize(
    ("equation", "law", "expected"),
    [
        ("A + A -> A", "A * (A - 1) / 2", {"A + A -> A": 0.5}),
        ("A + A <-> A", "(A - 1) * 0.5 * A", {"A + A -> A": 0.5}),
        ("A + A -> A", "(A^2 - A) / 2", {"A + A -> A": 0.5}),
        ("A + A <-> A", "A * (A - 1) / 2 - 3 * A", {"A + A -> A": 0.5, "A -> A + A": 3}),
        ("A <-> A + A", "A - A * (A - 1)", {"A + A -> A": 1, "A -> A + A": 1}),
        ("A <-> A + A", "A - A * A", {"A + A -> A": 1, "A -> A + A": 1}),
        ("B <-> A + A", "3 * B - A * (A - 1) / 200", {"A + A -> B": 0.005, "B -> A + A": 3}),
        ("B <-> A + A", "3 * B - (A * A - A) / 200", {"A + A -> B": 0.005, "B -> A + A": 3}),
        (" -> B", "A * (1 - A) / -4", {"A + A -> A + A + B": 0.25}),
        ("A + A -> A + B", "A * (A - 1)", {"A + A -> A + B": 1}),
        ("A <-> B", "2 * A * (1 - B / (4 * A))", {"A -> B": 2, "B -> A": 0.5}),
        ("A + B -> B", "2 * A", {"A -> 0": 2}),
        ("A + A -> ", "A^2 * B^3 / (1 + B)", {"A + A -> 0": 27 / 4}),
        (" -> A", "40 - A", {"free_A -> A": 1}),
        (" -> A", "80 - 2 * A", {"free_A -> A": 2}),
        (" -> A", "B - A", {"free_A -> A": 1}),
        (" -> A + A", "3 * (1 - A / 40)", {"free_A -> A + A": 0.15}),
        ("B -> A", "B * (40 - A) / 10", {"B + free_A -> A": 0.1}),
        ("A -> A + A", "A * (1 - A / 40)", {"A + free_A -> A + A": 0.025}),
        (" -> A", "(100 - 2 * A) * (99 - 2 * A) / 2000", {"free_A + free_A -> A": 0.0005}),
        (" -> A", "(40 - A) * (30 - A) / 100", {"free_A + free_A_ -> A": 0.01}),
        ("B <-> A", "B * (40 - A) / 10 - 3 * A", {"B + free_A -> A": 0.1, "A -> B + free_A": 3}),
        (" <-> A", "40 - A", {"0 -> A": 40, "A -> 0": 1}),
    ],
)
def test_a_law_becomes_the_steps_that_it_means(cli, equation, law, expected):
    write_model({"A": 2, "B": 3}, [(equation, law)], counted=True)
    assert steps(cli, "--diffusion", 1000) == expected


@pytest.mark.parametrize(
    ("start", "reactions"),
    [
        (50, [(" -> A", "40 - A")]),
        (0, [(" -> A", "40 - A"), (" -> A", "1")]),
        (9, [("A -> B", "A - B")]),
        (9, [("A -> ", "A - 5")]),
    ],
)
def test_an_irreversible_law_gets_no_invented_reverse(cli, start, reactions):
    write_model({"A": start, "B": 0}, reactions, counted=True)
    outcome = cli("import", "model.xml")
    assert outcome.code == 2
    assert "reaction r0: It is irreversible" in outcome.err


def test_doubtful_reverse_steps_are_named(cli):
    laws = [("A -> B", "cell * (2 * A - B)"), ("A <-> B", "cell * (A - A * B - B * B)")]
    write_model({"A": 1, "B": 0}, laws)
    warned = cli("import", "model.xml").err
    assert "reaction r0: The model says irreversible" in warned
    assert "reaction r1: Each negative term" in warned


def test_sites_fill_as_a_binomial_and_stay_full(cli):
    write_model({"A": 0}, [(" -> A", "40 - A")], counted=True, size=None)
    imported(cli, "--duration", 20)
    filled = sample(crowdfree.load_scenario("model.toml"), [1, 20], range(200))["A"]
    exact = stats.binom(40, 1 - np.exp(-1))
    assert np.all(filled[:, 1] == 40)
    assert abs(filled[:, 0].mean() - exact.mean()) < SIGMAS * exact.std() / 200**0.5
    assert abs(filled[:, 0].var() / exact.var() - 1) < SIGMAS * (2 / 200) ** 0.5  # births and deaths give 2.7


def test_two_molecules_coagulate_once(cli):
    write_model({"A": 2}, [("A + A -> A", "A * (A - 1) / 2")], counted=True)
    imported(cli, "--duration", 1, "--diffusion", 3)
    left = sample(crowdfree.load_scenario("model.toml"), [1], range(200))["A"]
    both = np.exp(-1)  # A² in place of A(A − 1) would give 0.14
    assert set(left.ravel()) == {1, 2}
    assert abs(np.mean(left == 2) - both) < SIGMAS * (both * (1 - both) / 200) ** 0.5


def parameter(model, name, value=None, rule=None):
    add(model.createParameter(), Id=name, Constant=rule is None, **{} if value is None else {"Value": value})
    if rule:
        add(model.createAssignmentRule(), Variable=name, Math=rule)
    return name


def amount_symbol(model):
    model.getSpecies("A").setHasOnlySubstanceUnits(True)
    model.getReaction(0).getKineticLaw().setFormula("3 * A")


def given_as_amount(model):
    model.getSpecies("A").setInitialAmount(2 * model.getCompartment(0).getSize())


def local_hides_species(model):
    law = model.getReaction(0).getKineticLaw()
    model.getReaction(0).removeModifier("ATP")
    add(law.createLocalParameter(), Id="ATP", Value=3)
    law.setFormula("cell * ATP * A")


def local_does_not_reach_a_rule(model):
    law = model.getReaction(0).getKineticLaw()
    add(law.createLocalParameter(), Id="kon", Value=0.3)
    law.setFormula(f"cell * kon * {parameter(model, 'ten', rule='kon')} * A")


def rule_in_law(model):
    parameter(model, "flux", 99, rule="3 * level")
    parameter(model, "level", rule="A")
    model.getReaction(0).getKineticLaw().setFormula("cell * flux")


def rule_beats_value(model):
    add(model.createAssignmentRule(), Variable="ATP", Math="kon * 0.3")
    model.getReaction(0).getKineticLaw().setFormula("cell * ATP * A")


def start_from_rule_and_time(model):
    parameter(model, "later", rule="2 + 5 * time")
    model.getSpecies("A").setInitialConcentration(7)
    add(model.createInitialAssignment(), Symbol="A", Math="later")


def assigned_size(model):
    add(model.createInitialAssignment(), Symbol="cell", Math=repr(model.getCompartment(0).getSize()))
    model.getCompartment(0).setSize(123)


def outputs_only(model):
    parameter(model, "share", rule="A / (A + B)")
    add(model.createParameter(), Id="exposure", Value=0, Constant=False)
    add(model.createRateRule(), Variable="exposure", Math="A")
    add(model.createRateRule(), Variable="kon", Math="0")
    model.getReaction(0).getKineticLaw().setFormula("cell * 0.3 * kon * A")


def held_elsewhere(model):
    add(model.createCompartment(), Id="outside", Size=4, Constant=True, SpatialDimensions=3)
    add(model.getSpecies("ATP"), Compartment="outside", InitialAmount=12)
    model.getReaction(0).getKineticLaw().setFormula("cell * ATP * A")


def shared_factor(model):
    model.setConversionFactor(parameter(model, "half", 0.5))
    model.getReaction(0).getKineticLaw().setFormula("cell * 6 * A")


def own_factor(model):
    model.getSpecies("B").setConversionFactor(parameter(model, "two", 2))
    model.getReaction(0).getProduct(0).setStoichiometry(0.5)


def assigned_stoichiometry(model):
    add(model.getReaction(0).getProduct(0), Id="made", Stoichiometry=5)
    add(model.createInitialAssignment(), Symbol="made", Math="kon / 10")


# Each leaves a model in which 2 µM of A become B at 3 per s.
DISGUISES = [
    amount_symbol,
    given_as_amount,
    local_hides_species,
    local_does_not_reach_a_rule,
    rule_in_law,
    rule_beats_value,
    start_from_rule_and_time,
    assigned_size,
    outputs_only,
    held_elsewhere,
    shared_factor,
    own_factor,
    assigned_stoichiometry,
]


@pytest.mark.parametrize("judge", ["formula", "roadrunner"])
@pytest.mark.parametrize("disguise", DISGUISES)
def test_a_disguise_leaves_the_course_alone(cli, disguise, judge):
    write_model({"A": 2, "B": 0, "ATP": 9}, [("A -> B", "cell * 3 * A")], size=0.25, edit=disguise)
    times = np.linspace(0, 1, 5)
    made = 2 * (1 - np.exp(-3 * times))
    if judge == "roadrunner":
        made = roadrunner_amounts("model.xml", ["B"], times)["B"] / 0.25
    imported(cli, "--volume", 5, "--duration", 1)
    ours = solve(crowdfree.load_scenario("model.toml"), times)["B"]
    np.testing.assert_allclose(ours, made * 5 * PER_MICROMOLAR, rtol=1e-6)


def test_what_rules_compute_is_named_and_its_formula_kept(cli):
    write_model({"A": 2, "B": 0}, [("A -> B", "cell * 3 * A")], edit=outputs_only)
    assert "rules compute: share, exposure." in cli("import", "model.xml").err
    assert "dexposure/dt = A" in Path("model.toml").read_text(encoding="utf-8")


def test_a_conversion_factor_joins_molecules_to_moles(cli):
    def edit(model):
        add(model.getSpecies("B"), SubstanceUnits="item", HasOnlySubstanceUnits=True, InitialAmount=50)
        model.getSpecies("B").setConversionFactor(parameter(model, "per_umol", PER_MICROMOLAR * 1e15))

    write_model({"A": 2, "B": 0}, [("A <-> B", "cell * 3 * A - 2 * B / per_umol")], edit=edit)
    assert constants(imported(cli)) == {"A <-> B": ["3 /s", "2 /s"]}
    assert [entry.count for entry in crowdfree.load_scenario("model.toml").species.values()] == [1204, 50]


def test_a_conversion_factor_of_counted_events_is_a_burst(cli):
    def edit(model):
        model.setConversionFactor(parameter(model, "two", 2))

    write_model({"A": 0}, [(" -> A", "5")], counted=True, edit=edit)
    assert steps(cli) == {"0 -> A + A": 5}


def test_a_gene_meets_its_own_repressor_by_mass_action(cli):
    """By the master equation the mean of P is 22.2. Born beside its gene, P would bind 2.5 times as often."""
    reactions = [("-> P", "20 * G"), ("P ->", "0.5 * P"), ("G + P <-> Gr", "0.005 * G * P - 0.2 * Gr")]
    write_model({"G": 1, "Gr": 0, "P": 0}, reactions, counted=True)
    tables = imported(cli, "--duration", "8000 s", "--diffusion", "1")
    with crowdfree.run(crowdfree.build_scenario(tables, {"simulation.seed": 1}), "out.h5") as result:
        assert not result.warnings
        means = [each.mean() for each in np.array_split(result.counts[:, 2], 20)]
    assert_agrees(*mean_and_error(means), 22.2, power=0.13)

    del tables["reactions"][0]["unbinding_distance"]
    scenario = crowdfree.build_scenario(tables)
    (warning,) = scenario_warnings(scenario, prepare(scenario).model)
    assert "leaves its products side by side" in warning.fault
