"""Laws of Michaelis and Menten and of Hill, against libroadrunner and exact results."""

from pathlib import Path

import numpy as np
import pytest

import crowdfree

from support.sbml import PER_MICROMOLAR, add, events, imported, roadrunner_amounts, sample, solve, write_model
from support.systems import assert_agrees, mean_and_error

from crowdfree.exchange.sbml.course import follow  # isort: skip (it needs libsbml)
from crowdfree.exchange.sbml.network import read_network  # isort: skip

START = {"S": 4, "P": 0.5, "E": 1, "I": 2, "C": 1.5, "ATP": 3}  # µM. C never changes, and ATP is held.
DRIFT = [("E -> ", "cell * 0.3 * E"), (" -> I", "cell * 2")]
TIMES = np.array([0, 0.2, 0.45, 1])
PER_MICROMOLE = PER_MICROMOLAR * 1e15


def write(equation, law, edit=None):
    def with_names(model):
        add(model.createFunctionDefinition(), Id="up", Math="lambda(x, K, n, x^n / (K^n + x^n))")
        add(model.createParameter(), Id="damped", Constant=False)
        add(model.createAssignmentRule(), Variable="damped", Math="1 / (1 + (I / 3)^2.5)")
        if edit:
            edit(model)

    write_model(START, [(equation, f"cell * ({law})"), *DRIFT], edit=with_names)


def summary(table):
    """A reaction as its equation, its constants, and the species, K in µM and n of each Hill factor."""
    hills = table.get("hill", [])
    hills = [f"{h['species']} {float(h['K'].split()[0]):g} {h['n']:g}" for h in np.atleast_1d(hills)]
    keys = [f"{key} {table[key]}" for key in ("rate_constant", "kcat", "Km") if key in table]
    return ", ".join([table["equation"], *keys, *hills]).replace("rate_constant ", "")


def assert_has_the_course_of_roadrunner(names="SP"):
    ours = solve(crowdfree.load_scenario("model.toml"), TIMES)
    for name, amounts in roadrunner_amounts("model.xml", list(names), TIMES).items():
        np.testing.assert_allclose(ours[name], amounts * PER_MICROMOLE, rtol=1e-5)


FORMS = [
    ("S -> P", "6 * S / (2 + S)", ["S -> P, 3 /s, S 2 -1"]),
    ("S -> P", "6 / (1 + 2 / S)", ["S -> P, 3 /s, S 2 -1"]),
    ("S -> P", "2 * ATP * S * (S + 2)^-1", ["S -> P, 3 /s, S 2 -1"]),
    ("S -> P", "6 * E * S / (2 + S)", ["E + S -> E + P, kcat 6 /s, Km 2 uM"]),
    ("E + S -> E + P", "first(6, E) * up(S, 2, 1)", ["E + S -> E + P, kcat 6 /s, Km 2 uM"]),
    ("S -> P", "6 * C * S / (2 + S)", ["C + S -> C + P, kcat 6 /s, Km 2 uM"]),
    ("S -> P", "6 * E * S / (2 * (1 + C) + S)", ["E + S -> E + P, kcat 6 /s, Km 5 uM"]),
    ("S -> P", "4 * C * E * S / (2 + S)", ["E + S -> E + P, kcat 6 /s, Km 2 uM"]),
    (
        "S -> P",
        "6 * E * S / (2 * (1 + I / 3) + S * (1 + I / 3))",
        ["E + S -> E + P, kcat 6 /s, Km 2 uM, I 3 -1"],
    ),
    ("S -> P", "6 * S / (2 + S + 0.08 * S^2)", ["S -> P, 3 /s, S 2.5 -1, S 10 -1"]),
    ("S -> P", "8 * S / (2 + S)^2", ["S -> P, 2 /s, S 2 -1, S 2 -1"]),
    ("S -> P", "6 * S * up(S, 3, 2.5) / (2 + S)", ["S -> P, 3 /s, S 2 -1, S 3 2.5"]),
    ("S -> P", "4 * up(S, 2, 2)", ["S + S -> S + P, 1000000 /M/s, S 2 -2"]),
    ("S -> P", "2 * S * damped", ["S -> P, 2 /s, I 3 -2.5"]),
    ("S + E -> P", "2 * S * E * damped", ["S + E -> P, 2000000 /M/s, I 3 -2.5"]),
    ("S + E -> P", "6 * up(S, 2, 1) * up(E, 3, 1)", ["S + E -> P, 1000000 /M/s, E 3 -1, S 2 -1"]),
    (" -> P", "5 * I / (3 + I)", ["0 -> P, 5e-06 M/s, I 3 1"]),
    (" -> P", "5 * E * up(I, 3, 0.7)", ["E -> E + P, 5 /s, I 3 0.7"]),
    (" -> P", "5 * up(I, 3, -1.5)", ["0 -> P, 5e-06 M/s, I 3 -1.5"]),
    (" -> P", "5 * up(I, 3, 18)", ["0 -> P, 5e-06 M/s, I 3 18"]),
    ("S -> P", "2 * S * up(I, 3, 40)", ["S -> P, 2 /s, I 3 40"]),
    (" -> P", "5 * (I / (3 + I))^2", ["0 -> P, 5e-06 M/s, I 3 1, I 3 1"]),
    (" -> P", "5 * (1 - up(I, 3, 4))", ["0 -> P, 5e-06 M/s, I 3 -4"]),
    (" <-> P", "5 * (1 - up(I, 3, 4))^2", ["0 -> P, 5e-06 M/s, I 3 -4, I 3 -4"]),
    (" -> P", "5 * up(E, 1, 2) * damped", ["0 -> P, 5e-06 M/s, E 1 2, I 3 -2.5"]),
    (" -> P", "1 + 5 * E * (1 - up(P, 2, 3))", ["0 -> P, 1e-06 M/s", "E -> E + P, 5 /s, P 2 -3"]),
    (" -> P", "5 * (1 - damped)", ["0 -> P, 5e-06 M/s, I 3 2.5"]),
    (" -> P", "5 - 2 * damped", ["0 -> P, 3e-06 M/s, I 3 -2.5", "0 -> P, 5e-06 M/s, I 3 2.5"]),
    (" -> P", "1 + 5 * damped", ["0 -> P, 1e-06 M/s", "0 -> P, 5e-06 M/s, I 3 -2.5"]),
    (" -> P", "(2 + 5 * I^2) / (4 + I^2)", ["0 -> P, 5e-07 M/s, I 2 -2", "0 -> P, 5e-06 M/s, I 2 2"]),
    ("S <-> P", "6 * S / (2 + S) - P", ["S -> P, 3 /s, S 2 -1", "P -> S, 1 /s"]),
    ("S <-> P", "(2 * S - P) * damped", ["S -> P, 2 /s, I 3 -2.5", "P -> S, 1 /s, I 3 -2.5"]),
    (" -> P", "2 * (5 - P) * damped", ["free_P -> P, 2 /s, I 3 -2.5"]),
]


@pytest.mark.parametrize(("equation", "law", "expected"), FORMS)
def test_a_law_becomes_its_factors_and_keeps_its_course(cli, equation, law, expected):
    write(equation, law)
    assert list(map(summary, imported(cli, "--duration", 1)["reactions"][: -len(DRIFT)])) == expected
    assert_has_the_course_of_roadrunner()


@pytest.mark.parametrize(
    ("equation", "law", "words"),
    [
        ("S -> P", "S / (2 * (1 + I) + S)", "divides by I, S in a sum"),
        ("S <-> P", "(S - P) / (1 + S + P)", "divides by P, S in a sum"),
        ("S -> P", "S / (1 + S + S^2)", "divides by S in a sum"),
        ("S -> P", "S / (9 - S)", "divides by S in a sum"),
        (" -> P", "1 / (1 + E * I)", "divides by E, I in a sum"),
        (" -> P", "I^1.5 / (1 + I^2)", "power 1.5 of I"),
        (" -> P", "(1 + I)^-0.5", "power 0.5 of a Hill factor of I"),
        (" -> P", "1 / (I * (1 + I))", "divides by I"),
        (" -> P", "up(I, 1, E)", "exponent that depends on E"),
        (" -> P", "I^40", "third order"),
        (" -> P", "up(I, 3, 1) - P", "irreversible, but"),
        ("S -> P", "1 / (1 + S)", "lacks a factor of S"),
        ("S -> P", "up(I, 1, 2)", "lacks a factor of S"),
        ("S -> P", "up(S, 2, 2.5)", "uses up S by a Hill factor"),
        ("S -> P", "up(S, 2, 4)", "uses up S by a Hill factor"),
        ("S -> P", "up(S, 2, 0.5)", "uses up S by a Hill factor"),
        ("S + I -> P", "E * up(S, 2, 1) * up(I, 2, 1)", "third order"),
    ],
)
def test_another_quotient_is_refused_by_name(cli, equation, law, words):
    write(equation, law)
    outcome = cli("import", "model.xml")
    assert (outcome.code, Path("model.toml").exists()) == (2, False)
    assert "reaction r0" in outcome.err
    assert words in outcome.err


@pytest.mark.parametrize(
    ("reactions", "expected"),
    [
        ([("S -> P", "6 * E * S / (2 + S)")], "S"),
        ([("S -> P", "6 * S / (2 + C)")], ""),
        ([("E + S -> P", "E * S / (1 + I)")], "SI"),
        ([("E + S -> P", "E * S / (1 + E)")], "E"),
        ([("E + S <-> P", "E * S - P / (1 + I)")], "SI"),
    ],
)
def test_only_the_species_that_need_it_are_well_mixed(cli, reactions, expected):
    write_model(START, [*((equation, f"cell * ({law})") for equation, law in reactions), *DRIFT])
    species = imported(cli)["species"]
    assert "".join(name for name, table in species.items() if table.get("well_mixed")) == expected
    lines = Path("model.toml").read_text(encoding="utf-8").splitlines()
    assert sum(line.startswith("well_mixed = true  # the") and "r0" in line for line in lines) == len(
        expected
    )


@pytest.mark.parametrize(
    "law",
    ["kon * E * S / (2 + S)", "6 * E * S / (kon + S)", "S * up(I, kon / 4, 2)", "S * up(I, 2, kon / 4)"],
)
def test_an_event_may_change_any_constant_of_a_law(cli, law):
    write("S -> P", law, events(("time >= 0.3", {"kon": "2"}), ("time >= 0.6", {"kon": "7"})))
    imported(cli, "--duration", 1)
    assert_has_the_course_of_roadrunner()


def test_the_rough_course_has_the_factors():
    write("S -> P", "6 * E * S / (2 + S) * damped")
    made = roadrunner_amounts("model.xml", ["P"], TIMES)["P"][-1] * PER_MICROMOLE
    assert follow(read_network(Path("model.xml")), 1).peak["P"] == pytest.approx(made, rel=1e-3)


def test_a_half_effect_of_few_molecules_is_named(cli):
    for half, is_few in ((0.01, True), (1, False)):
        write("S -> P", f"S / ({half} + S)")
        assert ("A K or Km of S is under 33" in cli("import", "model.xml", "--force").err) == is_few


def test_a_square_that_saturates_at_few_molecules_is_named(cli):
    for half, is_few in ((5, True), (50, False)):
        write_model({"S": 500}, [("S -> ", f"S^2 / ({half}^2 + S^2)")], counted=True)
        assert ("reaction r0: The law has n²" in cli("import", "model.xml", "--force").err) == is_few


def assert_runs_agree(names, share, runs, power):
    counts = sample(crowdfree.load_scenario("model.toml"), TIMES[-1:], range(runs))
    for name, amounts in roadrunner_amounts("model.xml", list(names), TIMES).items():
        assert_agrees(*mean_and_error(counts[name][:, 0]), amounts[-1] * PER_MICROMOLE * share, power=power)


@pytest.mark.parametrize(
    ("equation", "law"),
    [
        ("S -> P", "4 * S / (2 + S)"),
        ("S -> P", "4 * C * S / (2 + S) * damped"),
        ("S -> P", "4 * up(S, 2, 2)"),
        ("S + E <-> P", "0.5 * S * E - 3 * P * up(I, 3, 2)"),
        (" -> P", "0.5 + 5 * E * up(I, 3, 0.7) * (1 - up(P, 2, 3))"),
        ("S -> P", "6 * E * S / (kon + S)"),
    ],
)
def test_runs_follow_roadrunner(cli, equation, law):
    write(equation, law, events(("time >= 0.3", {"kon": "2"})))
    imported(cli, "--duration", 1, "--volume", 0.5, "--diffusion", 3)
    assert_runs_agree("SP" if "S" in equation else "P", 0.5, 24, power=0.06)


@pytest.mark.parametrize("on_membrane", ["", "E", "SP", "ESP", "I"])
def test_factors_hold_across_compartments(cli, on_membrane):
    def edit(model):
        add(model.createCompartment(), Id="nucleus", Size=4e-16, Constant=True, SpatialDimensions=3)
        add(model.createCompartment(), Id="plasma", Size=2e-15, Constant=True, SpatialDimensions=2)
        model.getSpecies("I").setCompartment("nucleus")
        for name in on_membrane:
            model.getSpecies(name).setCompartment("plasma")

    write("S -> P", "6 * E * S / (2 + S) * up(I, 4, 2)", edit)
    shapes = ["cell=sphere", "nucleus=sphere in cell", "plasma=around cell"]
    options = [part for shape in shapes for part in ("--shape", shape)]
    imported(cli, *options, "--duration", 1, "--volume", 0.7, "--diffusion", 1)
    assert_runs_agree("SP", 0.5, 12, power=0.08)


def test_a_gene_that_represses_itself_has_the_mean_of_its_master_equation(cli):
    """The rate equations give 3.0 molecules."""
    write_model({"P": 0}, [(" -> P", "30 / (1 + P^2)"), ("P -> ", "P")], counted=True)
    imported(cli, "--duration", 8000)
    n = np.arange(40)
    weights = np.cumprod([1, *(30 / (1 + n[:-1] ** 2) / n[1:])])
    (counts,) = sample(crowdfree.load_scenario("model.toml"), np.arange(4, 8000, 4), [1])["P"]
    assert_agrees(*mean_and_error(counts), n @ weights / weights.sum(), power=0.05)
