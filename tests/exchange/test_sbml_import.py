"""SBML models, built here, against their rate equations."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import crowdfree
from crowdfree.errors import InputError
from crowdfree.scenario.equation import MAX_PRODUCTS

from support.sbml import ENZYME, PER_MICROMOLAR, add, constants, imported, write_model


def rate_equations(_, levels):
    e, s, es, p, d = levels
    bind, make, pair = 10 * e * s - 20 * es, 30 * es, 10 * p * p
    return [make - bind, 4 - bind, bind - make, make - 2 * pair, pair - 8 * d * e]


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_laws_become_rate_constants(cli, level):
    write_model(level=level)
    tables = imported(cli, "--diffusion", "E=2e-7 cm^2/s", "--diffusion", 50, "--duration", "2 min")
    assert constants(tables) == {
        "E + S <-> ES": ["10000000 /M/s", "20 /s"],
        "ES -> E + P": ["30 /s"],
        "P + P -> D": ["10000000 /M/s"],
        "0 -> S": ["4e-06 M/s"],
        "E + D -> E": ["8000000 /M/s"],
    }
    assert [s["diffusion"] for s in tables["species"].values()] == [20, 50, 50, 50, 50]
    assert (tables["species"]["S"]["concentration"], tables["simulation"]["duration"]) == ("4 uM", 120)
    assert tables["box"]["size"] == pytest.approx(1)


def test_a_large_compartment_is_sampled_at_the_same_concentrations(cli):
    write_model()
    small = imported(cli)
    write_model(size=2.0)
    assert "--volume: The model's 2e+15 fL" in cli("import", "model.xml", "--force").err
    assert imported(cli, "--volume", "1 fL") == small


def test_a_stochastic_model_keeps_its_counts_and_pairs_its_reactions(cli):
    laws = [("D -> A + A", "3 * D"), ("A + A -> D", "0.002 * A * (A - 1) / 2"), (" -> A", "5 * G")]
    write_model({"A": 30, "D": 0, "G": 1}, laws, size=8e-15, counted=True)
    tables = imported(cli)
    assert [s.get("count") for s in tables["species"].values()] == [30, None, 1]
    (on, off), made = constants(tables)["A + A <-> D"], constants(tables)["G -> G + A"]
    assert (float(on.split()[0]), off, made) == (
        pytest.approx(0.001 * 8 * PER_MICROMOLAR * 1e6),
        "3 /s",
        ["5 /s"],
    )


def test_local_parameters_initial_assignments_and_other_units(cli):
    def edit(model):
        add(model.getReaction(0).getKineticLaw().createLocalParameter(), Id="kon", Value=6)
        add(model.createInitialAssignment(), Symbol="A", Math="kon * sqrt(B)")
        model.unsetTimeUnits()
        model.setName("two\nlines")

    write_model({"A": 1, "B": 4}, [("A + B -> ", "cell * kon * A * B")], edit=edit)
    assert "declares no unit of time" in cli("import", "model.xml").err
    tables = imported(cli, "--units", "nmol,L,min")
    assert constants(tables) == {"A + B -> 0": ["100000000 /M/s"]}
    assert tables["species"]["A"]["concentration"] == "0.02 uM"


def event(model):
    pulse = add(model.createEvent(), Id="pulse", UseValuesFromTriggerTime=True)
    add(pulse.createTrigger(), Math="sin(time) > 0", Persistent=True, InitialValue=True)
    add(pulse.createEventAssignment(), Variable="kon", Math="1")


def growing(model):
    model.getCompartment(0).setConstant(False)
    add(model.createRateRule(), Variable="cell", Math="cell")


def nucleus(model):
    add(model.createCompartment(), Id="nucleus", Size=1, Constant=True)
    model.getSpecies("P").setCompartment("nucleus")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (event, "event pulse"),
        (lambda m: add(m.createAssignmentRule(), Variable="kon", Math="S"), "assignment rule kon"),
        (lambda m: add(m.createRateRule(), Variable="kon", Math="1"), "rate rule kon"),
        (nucleus, "compartments cell, nucleus"),
        (lambda m: m.getReaction(1).setFast(True), "reaction r1: Fast"),
        (lambda m: m.getReaction(1).unsetKineticLaw(), "reaction r1: It has no kinetic law"),
        (lambda m: m.getReaction(1).getProduct(1).setStoichiometry(0.5), "stoichiometry of P"),
        (lambda m: m.getSpecies("P").setSubstanceUnits("item"), "mix units"),
        (lambda m: m.getSpecies("P").unsetInitialConcentration(), "needs P"),
        (lambda m: m.getSpecies("P").setInitialConcentration(1e-4), "species P"),
        (lambda m: m.getParameter("kon").setValue(1e6), "reaction r0, rate_constant"),
        (("S -> P", "cell * S / (1 + S + P)"), "divides by P, S"),
        (("S -> P", "cell * S^1.5"), "power 1.5 of S"),
        (("S -> P", "cell * S * time"), "depends on time"),
        (("S -> P", "cell * piecewise(S, S > 1, 0)"), "reaction r0"),
        (("S -> P", "cell * 3"), "lacks a factor of S"),
        (("S -> P", "cell * S / 0"), "cannot be computed"),
        (("S + S + E -> P", "cell * S * S * E"), "third order"),
        (("S -> P", "(S + E)^1000000"), "third order"),
        (("S -> P", "cell * S * delay(S, 1)"), "uses a delay"),
        (("S -> P", "cell * S * piecewise(1, time > 1, 0)"), "depends on time"),
        (("S -> P", "cell * S * r0"), "circular dependencies"),
        (("S -> P", "cell * S * 0 * INF"), "not finite"),
        (("S -> P", "cell * exp(S)"), "takes exp of S"),
        (("S -> P", "cell * S * S / P"), "divides by P"),
        (("S -> ", "cell * (S - 1)"), "irreversible, but"),
        (("S -> " + " + ".join(["P"] * (MAX_PRODUCTS + 1)), "cell * S"), f"the limit is {MAX_PRODUCTS}"),
        (lambda m: add(m.createAlgebraicRule(), Math="kon - 10"), "algebraic rule 0"),
        (lambda m: m.getCompartment(0).setSpatialDimensions(1), "It has 1 dimensions"),
        (growing, "compartment cell: Its size needs rate rule cell"),
        (lambda m: add(m.createRateRule(), Variable="ATP", Math="-ATP"), "needs rate rule ATP"),
        (lambda m: add(m.createAssignmentRule(), Variable="ATP", Math="time"), "rule ATP, which depends on"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(cli, change, words):
    write_model(**({"edit": change} if callable(change) else {"reactions": [change]}))
    outcome = cli("import", "model.xml")
    assert (outcome.code, Path("model.toml").exists()) == (2, False)
    assert words in outcome.err


def test_all_reasons_are_given_at_once(cli):
    def edit(model):
        event(model)
        nucleus(model)
        model.getSpecies("S").setSubstanceUnits("item")
        model.getSpecies("E").unsetInitialConcentration()

    write_model(reactions=[("S -> P", "S / (1 + S + P)"), ("P -> S", "1"), ("S -> D", "S * time")], edit=edit)
    keys = [line.split(": ")[2] for line in cli("import", "model.xml").err.splitlines()]
    others = ["compartments cell, nucleus", "event pulse", "species E", "units"]
    assert sorted(keys) == sorted([*others, "reaction r0", "reaction r1", "reaction r2"])


def with_package(name, required, content="", level=(3, 1)):
    write_model(level=level)
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    text = Path("model.xml").read_text(encoding="utf-8")
    text = text.replace("<sbml ", f'<sbml xmlns:p="{uri}" p:required="{required}" ')
    Path("model.xml").write_text(text.replace("</model>", f"{content}</model>"), encoding="utf-8")


@pytest.mark.parametrize(
    "package",
    [
        ("layout", "false", "", (2, 4)),
        ("comp", "true", "", (2, 4)),
        *((name, "true") for name in ("comp", "spatial", "multi", "qual", "distrib", "unheard")),
        ("fbc", "false"),
        ("unheard", "false", "<p:listOfThings/>"),
        ("layout", "false", "<p:listOfLayouts><p:layout/></p:listOfLayouts>"),
    ],
)
def test_unused_and_optional_packages_are_left_out(cli, package):
    write_model()
    plain = imported(cli)
    with_package(*package)
    assert imported(cli) == plain


@pytest.mark.parametrize(("name", "required"), [("comp", "true"), ("comp", "false"), ("unheard", "true")])
def test_a_package_that_changes_the_model_is_refused(cli, name, required):
    with_package(
        name, required, '<p:listOfSubmodels><p:submodel p:id="s" p:modelRef="m"/></p:listOfSubmodels>'
    )
    outcome = cli("import", "model.xml")
    assert outcome.code == 2
    assert f"package {name}" in outcome.err


def test_a_reference_to_nothing_is_refused_beside_a_package(cli):
    with_package("unheard", "true", "<p:listOfThings/>")
    Path("model.xml").write_text(
        Path("model.xml").read_text().replace('compartment="cell"', 'compartment="no"')
    )
    assert "'no' is not defined" in cli("import", "model.xml").err


@pytest.mark.parametrize(
    "arguments",
    [
        "absent.xml",
        "text.xml",
        "model.xml --diffusion Q=1",
        "model.xml --diffusion 3nm",
        "model.xml --volume -1",
    ],
)
def test_bad_input_is_explained(cli, arguments):
    write_model()
    Path("text.xml").write_text("<html>")
    outcome = cli("import", *arguments.split())
    assert outcome.code == 2
    assert outcome.err.startswith(f"error: {arguments.split()[0]}: ")


def course(time):
    start = list(ENZYME.values())[:5]
    return solve_ivp(rate_equations, (0, time[-1]), start, t_eval=time, rtol=1e-9, atol=1e-12).y.T


def test_roadrunner_reads_the_model_as_the_rate_equations_do():
    roadrunner = pytest.importorskip("roadrunner")
    write_model(size=1.0)
    solved = np.array(roadrunner.RoadRunner("model.xml").simulate(0, 0.1, 11))
    np.testing.assert_allclose(solved[:, 1:], course(solved[:, 0]), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("runs", "volume"), [(16, 0.5), pytest.param(24, 8, marks=pytest.mark.validation)])
@pytest.mark.thorough
def test_the_mean_course_follows_the_rate_equations(cli, runs, volume):
    write_model()
    imported(cli, "--diffusion", 100, "--duration", 0.1, "--volume", volume)
    levels = []
    for seed in range(runs):
        scenario = crowdfree.load_scenario(
            "model.toml", {"simulation.seed": seed, "output.trajectory_every": 0}
        )
        with crowdfree.run(scenario, "run.h5", threads=1, overwrite=True) as result:
            rows = np.searchsorted(result.time, [0.025, 0.05, 0.099])
            time = result.time[rows]
            levels.append(result.counts[rows] / (PER_MICROMOLAR * volume))
    error, expected = np.std(levels, axis=0, ddof=1) / runs**0.5, course(time)
    print(
        "Mean over the rate equations, and its error:",
        np.mean(levels, axis=0) / expected,
        error / expected,
        sep="\n",
    )
    assert np.all(np.abs(np.mean(levels, axis=0) - expected) < 4.5 * error)
    assert np.median(error / expected) < 0.02


def test_a_deeply_nested_sbml_file_is_refused(tmp_path):
    from crowdfree.exchange.sbml.network import read_network

    (path := tmp_path / "m.xml").write_text("<sbml>\n" + "<apply>" * 20_000)
    with pytest.raises(InputError, match="line 2: Elements are nested over 1000"):
        read_network(path)
