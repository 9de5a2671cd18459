"""The recipe of docs/sbml.md. receptor_sbml.xml is what BioNetGen 2.9.3 wrote for the model there."""

import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import crowdfree

from support.paths import DOCS
from support.sbml import sample, solve
from support.systems import SIGMAS

# S1 to S4 after 1 s and 2 s, by BioNetGen's own solver of the rate equations.
SOLVED = [[161.829553, 148.693284], [61.829553, 48.693284], [72.217824, 67.346639], [32.976311, 41.980039]]


def from_the_manual(pattern):
    return re.search(pattern, (DOCS / "sbml.md").read_text(encoding="utf-8"), re.M | re.S)[1]


def import_as_the_recipe_says(cli):
    outcome = cli(*shlex.split(from_the_manual(r"^\$ crowdfree (import receptor.*?)$")))
    assert outcome.code == 0, outcome.err
    scenario = crowdfree.load_scenario("receptor_sbml.toml")
    np.testing.assert_allclose(list(solve(scenario, [1, 2]).values()), SOLVED, rtol=1e-6)
    return scenario


def test_an_exported_network_runs_as_in_bionetgen(cli):
    shutil.copy(Path(__file__).with_name("receptor_sbml.xml"), ".")
    runs = np.array(list(sample(import_as_the_recipe_says(cli), [1, 2], range(16)).values()))
    error = runs.std(axis=1, ddof=1) / 16**0.5
    assert np.all(np.abs(runs.mean(axis=1) - SOLVED) < SIGMAS * error)
    assert np.all(SIGMAS * error < 0.2 * np.array(SOLVED))
    assert "# L(r!1).R(d,l!1)\n[species.S3]" in Path("receptor_sbml.toml").read_text(encoding="utf-8")


@pytest.mark.skipif(not find_spec("bionetgen") or sys.platform != "linux", reason="needs bionetgen, on Linux")
def test_the_recipe_works_with_the_installed_bionetgen(cli):
    Path("receptor.bngl").write_text(from_the_manual(r"^```bngl\n(.*?)^```"), encoding="utf-8")
    program = Path(find_spec("bionetgen").origin).with_name("bng-linux") / "BNG2.pl"
    subprocess.run(["perl", program, "receptor.bngl"], check=True, capture_output=True)
    import_as_the_recipe_says(cli)
