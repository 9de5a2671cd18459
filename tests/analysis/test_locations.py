"""Analysis, export and the Python API know where species live."""

from pathlib import Path

import numpy as np
import pytest

import crowdfree

from support.membranes import CAPSULE, NUCLEUS, SPHERE, bound, cell, free, react, whole_cell
from support.runs import run

PLACES = {"flat": {}, "sphere": {"on": "wall", "box": SPHERE}, "capsule": {"on": "wall", "box": CAPSULE}}


def simulate(tables, **output):
    run(
        tables | {"output": output, "units": {"length": "um", "time": "s"}},
        {"simulation.seed": 1},
        output="run.h5",
        engine="compiled",
    )


def is_near(row, name, expected, power):
    assert 4 * row[f"{name} error"] < power * expected
    return abs(row[name] - expected) < 4 * row[f"{name} error"]


@pytest.mark.parametrize(
    ("place", "area"), [*zip(PLACES.values(), (1, 4 * np.pi, 3 * np.pi), strict=True)], ids=PLACES
)
@pytest.mark.first_is_quick
def test_an_ideal_gas_on_a_membrane_has_its_diffusion_density_and_no_structure(table, place, area):
    simulate(cell({"R": bound(1500)}, dt=1e-3, steps=80, **place), trajectory_every=1)
    assert is_near(table("msd", name="diffusion")[0], "Short-time D (um²/s)", 1, 0.02)
    assert table("counts")[0]["Density (1/µm²)"] == pytest.approx(1500 / area)
    along = [row["Density (1/µm²)"] for row in table("profiles", "--bins", 3) if row["Axis"] == "x"]
    assert along == pytest.approx([1500 / area] * 3, rel=0.12)
    assert [row["g(r)"] for row in table("rdf", "--bins", 4)] == pytest.approx([1] * 4, rel=0.04)


def test_explicit_discs_have_hendersons_contact_value(table):
    species = {"R": bound(400, radius=(0.3 / 400 / np.pi) ** 0.5)}
    simulate(cell(species, dt=2e-5, steps=6000, algorithm="cichocki-hinsen"), trajectory_every=20)
    rows = [row["g(r)"] for row in table("rdf", "--bins", 60, "--max-distance", 3 * species["R"]["radius"])]
    assert not any(rows[:40])
    assert np.polyval(np.polyfit(np.arange(8) + 0.5, rows[40:48], 1), 0) == pytest.approx(
        (1 - 7 * 0.3 / 16) / 0.7**2, rel=0.04
    )


def test_observed_constants_are_those_that_were_given(table):
    species = {"A": free(400), "N": free(50, location="nucleus"), "R": bound(400), "S": bound(400)}
    given = {
        "A -> R": 0.5,
        "R -> A": 1.5,
        "A -> N": 0.4,
        "N -> A": 0.4,
        "A + S -> A + S + S": 2e-3,
        "S + S -> S": 0.018,
    }
    reactions = [react(*each) for each in given.items()]
    simulate(cell(species, reactions, on="wall", box=SPHERE, compartments=NUCLEUS, dt=1e-3, steps=8000))
    for row, constant in zip(table("rates"), given.values(), strict=True):
        assert is_near(row, "Observed k", constant, 0.25), row


def test_the_api_export_and_every_plot_know_the_locations(cli):
    run(whole_cell(), output="run.h5", engine="compiled")
    with crowdfree.Result("run.h5") as result:
        assert result.locations[1:3] == [
            ("nucleus", 3, pytest.approx(np.pi / 6)),
            ("m", 2, pytest.approx(4 * np.pi)),
        ]
    assert cli("export", "run.h5", "-o", "run.xyz").code == 0
    _, header, *lines = Path("run.xyz").read_text().splitlines()[:600]
    assert ":location:S:1" in header
    assert {(line.split()[0], line.split()[-1]) for line in lines} >= {
        ("A", "_"),
        ("N", "nucleus"),
        ("R", "m"),
    }
    assert cli("plot", "run.h5", "profiles", "kymograph", "frame", "msd", "--species", "A,R").code == 0


def test_a_released_file_has_one_volume():
    with crowdfree.Result(Path(__file__).parent.parent / "formats" / "results-1.h5") as result:
        assert {each[:2] for each in result.locations} == {("", 3)}
        assert len(result.locations) == len(result.species)
