"""Counts exported as CSV keep their values, and hold no formulas."""

import io
from pathlib import Path

import numpy as np

from crowdfree import Result
from crowdfree.exchange.export import write_csv

TURNOVER = {"0 -> A": 100, "A -> B": 5, "B -> 0": 5}
NANO = {"units": {"length": "nm", "time": "us"}}


def test_counts_survive_export(simulate, cli):
    simulate(NANO, TURNOVER)
    assert cli("export", "run.h5", "--from", 0.07, "--until", 0.57, "--species", "B").code == 0
    assert Path("run.csv").read_text(encoding="utf-8").startswith("step,time (")
    with Result("run.h5") as result:
        expected = np.c_[result.step, result.time, result.counts[:, 1]][7:58]
    np.testing.assert_allclose(np.loadtxt("run.csv", delimiter=",", skiprows=1, encoding="utf-8"), expected)
    assert cli("export", "run.h5").code == 2


def test_a_cell_is_no_formula_but_a_negative_number_stays_one():
    write_csv(text := io.StringIO(), [["=1+1", "\t@x", "+a", "-a", -1.5, "a,\nb"]])
    assert text.getvalue() == "'=1+1,'\t@x,'+a,'-a,-1.5,\"a,\nb\"\n"


def test_names_that_ovito_garbles_are_kept_and_warned_of(simulate, cli):
    simulate({"species": {name: {"diffusion": 1, "count": 1} for name in ("IκB", "A")}})
    assert "OVITO shows IκB as IÎºB" in cli("export", "run.h5", "-o", "all.xyz").err
    assert "\nIκB " in Path("all.xyz").read_text(encoding="utf-8")
    assert cli("export", "run.h5", "-o", "plain.xyz", "--species", "A").err == ""
    assert cli("export", "run.h5").err == ""
