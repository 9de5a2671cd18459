"""SBML models with several compartments import with the shapes that they are given, and keep their course."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import crowdfree

from support.sbml import PER_MICROMOLAR, add, imported, sample, write_model

SHAPES = ["cell=capsule 2", "nucleus=sphere in cell at 0.2,0,0", "plasma=around cell"]
SIZES = {"cell": 1e-15, "nucleus": 2e-16, "plasma": 3e-15}  # L, and the model's own unit of area
PLACES = {"A": "cell", "N": "nucleus", "R": "plasma", "C": "plasma", "D": "plasma"}
START = {"A": 4.0, "N": 0.0, "R": 1.0, "C": 0.0, "D": 0.0}
REACTIONS = [
    ("A <-> N", "cell * (0.5 * A - 0.1 * N)"),
    ("A + R <-> C", "plasma * (0.3 * A * R - 0.2 * C)"),
    ("C + C -> D", "plasma * 0.8 * C^2"),
    (" -> R", "plasma * 0.3"),
    (" -> N", "nucleus * 2"),
    ("N -> ", "nucleus * 0.4 * N"),
]


@pytest.fixture(autouse=True)
def _model():
    def edit(model):
        add(
            model.createCompartment(), Id="nucleus", Size=SIZES["nucleus"], Constant=True, SpatialDimensions=3
        )
        add(model.createCompartment(), Id="plasma", Size=SIZES["plasma"], Constant=True, SpatialDimensions=2)
        for name, place in PLACES.items():
            model.getSpecies(name).setCompartment(place)

    write_model(START, REACTIONS, edit=edit)


def options(shapes):
    return [part for shape in shapes for part in ("--shape", shape)]


@pytest.mark.parametrize("share", [pytest.param(1, marks=pytest.mark.validation), 0.5])
def test_the_counts_follow_the_models_rate_equations(cli, share):
    def slopes(_, levels):
        a, n, r, c, _ = levels
        passing, binding, pairing = 0.5 * a - 0.1 * n, 0.3 * a * r - 0.2 * c, 0.8 * c * c
        return [
            -passing - 3 * binding,
            5 * passing + 2 - 0.4 * n,
            0.3 - binding,
            binding - 2 * pairing,
            pairing,
        ]

    more = ["--diffusion", 10 if share == 1 else 2, "--duration", 1, *["--volume", 0.6] * (share != 1)]
    tables = imported(cli, *options(SHAPES), *more)
    assert tables["membranes"] == {"plasma": {"on": "wall"}}
    assert np.pi / 6 * tables["compartments"]["nucleus"]["size"][0] ** 3 == pytest.approx(0.2 * share)
    levels = solve_ivp(slopes, (0, 0.4), list(START.values()), rtol=1e-8).y[:, -1]
    counts = sample(crowdfree.load_scenario("model.toml"), [0.4], range(2))
    for (name, place), level in zip(PLACES.items(), levels, strict=True):
        expected = level * SIZES[place] * 1e15 * PER_MICROMOLAR * share
        assert counts[name].mean() == pytest.approx(expected, abs=3 * (expected / 2) ** 0.5), name


@pytest.mark.parametrize(("level", "is_assumed"), [((2, 4), False), ((3, 1), True)])
def test_a_model_that_is_one_membrane_becomes_a_flat_square(cli, level, is_assumed):
    def edit(model):
        model.getCompartment("cell").setSpatialDimensions(2)

    write_model({"A": 4000, "B": 0}, [("A + A -> B", "1e-4 * A^2")], level, 4e-12, edit, counted=True)
    assert ("no unit of area" in cli("import", "model.xml").err) == is_assumed
    assert "give no --shape" in cli("import", "model.xml", "--force", "--shape", "cell=sphere").err
    assert imported(cli, "--duration", 1, "--diffusion", 0.5)["box"]["size"][:2] == [2, 2]
    counts = sample(crowdfree.load_scenario("model.toml"), [1], range(4))["A"]
    assert counts.mean() == pytest.approx(4000 / 1.8, rel=0.03)


def test_slow_diffusion_to_a_membrane_and_an_assumed_one_in_it_are_told(cli):
    err = " ".join(
        cli("import", "model.xml", *options(SHAPES), "--duration", 1, "--diffusion", "N=0.001").err.split()
    )
    assert "not well mixed" in err
    assert "0.1 µm²/s is assumed for R, C, D" in err


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([], "compartment plasma: It has 2 dimensions, and no shape"),
        (SHAPES[:2], "compartment plasma"),
        (["cell=ball"], "Cannot read 'cell=ball'"),
        (["cell=sphere", "nucleus=sphere"], "Exactly one volume"),
        ([*SHAPES, "cell=cube"], "given twice"),
        ([*SHAPES, "golgi=sphere in cell"], "no compartment golgi"),
        (["cell=sphere", "nucleus=sphere in nucleus"], "not within the outermost"),
        (["cell=sphere", "nucleus=cube in cell"], "a sphere or a capsule"),
        ([*SHAPES[:2], "plasma=sphere in cell"], "plasma has 2 dimensions"),
        (["cell=sphere", "nucleus=sphere in cell at 0.5,0,0", SHAPES[2]], "crosses the wall"),
        (["nucleus=cube", "cell=sphere in nucleus", "plasma=around nucleus"], "crosses the wall"),
    ],
)
def test_refusals(cli, shapes, message):
    outcome = cli("import", "model.xml", *options(shapes))
    assert outcome.code == 2
    assert message in " ".join(outcome.err.split())


def test_a_reaction_between_places_that_do_not_touch_is_refused_by_its_name(cli):
    def edit(model):
        add(model.createCompartment(), Id="nucleus", Size=1e-16, Constant=True)
        add(model.createCompartment(), Id="plasma", Size=1e-15, Constant=True)
        model.getSpecies("N").setCompartment("nucleus")
        model.getSpecies("R").setCompartment("plasma")

    write_model({"N": 1, "R": 1}, [("R -> N", "plasma * R")], edit=edit)
    assert "reaction r0: It joins nucleus and plasma" in cli("import", "model.xml", *options(SHAPES)).err
