"""Where a message names a setting, that setting is not in force yet, and applying it ends the message."""

import ast
import re
import sys
import traceback
from pathlib import Path

import pytest
import tomli

from crowdfree.errors import Problem

from support.paths import PACKAGE
from support.remedies import advice, messages, untrue_remedies

pytestmark = pytest.mark.usefixtures("only_theory")

CASES = tomli.loads(Path(__file__).with_name("remedies.toml").read_text(encoding="utf-8"))
NAMES_A_SETTING = re.compile(
    r"USE_EXPLICIT|shorter_step\(|or_auto\(|_lower_dt\(|(algorithm|exclusion) = \"|ower dt to"
)
# These need a run, or ask for more than one key. So the test of each warning applies its remedy.
APPLIED_ELSEWHERE = {"changed_composition", "observed_collisions", "leapt_thresholds"}
APPLIED_ELSEWHERE |= {"too_brief_for_points", "measured_diffusion"}


@pytest.mark.parametrize("name", CASES)
def test_each_remedy_is_true(name):
    assert list(untrue_remedies(CASES[name])) == []


@pytest.mark.parametrize("name", [name for name, each in CASES.items() if each["simulation"]["dt"] != "auto"])
def test_nothing_advises_the_automatic_step_once_it_is_set(name):
    said, _ = messages(CASES[name], {"simulation.dt": "auto"})
    assert [each for each in said if '"auto"' in each.remedy] == []


def test_every_check_that_names_a_setting_has_a_case(monkeypatch):
    naming = set()
    for source in (
        each for folder in ("diagnostics", "kinetics") for each in (PACKAGE / folder).glob("*.py")
    ):
        text = source.read_text(encoding="utf-8")
        for function in (each for each in ast.parse(text).body if isinstance(each, ast.FunctionDef)):
            if NAMES_A_SETTING.search(code := ast.unparse(function)) and "Problem(" in code:
                naming.add(function.name)
    reached = set()

    def noting(initialise):
        def noted(problem, *arguments, **keywords):
            initialise(problem, *arguments, **keywords)
            if advice(problem):
                reached.update(frame.f_code.co_name for frame, _ in traceback.walk_stack(sys._getframe()))

        return noted

    for form in (Problem, *Problem.__subclasses__()):
        monkeypatch.setattr(form, "__init__", noting(form.__init__))
    for tables in CASES.values():
        messages(tables, {})
    assert naming - reached == APPLIED_ELSEWHERE


def test_a_preset_is_one_table_in_warnings():
    thin = {"min": [0, 0, 0], "max": [22, 300, 300]}
    tables = {
        "units": {"length": "nm", "time": "us"},
        "simulation": {"algorithm": "calibrated", "dt": 1e-4, "steps": 1},
        "box": {"size": 300},
        "species": {"A": {"diffusion": 10, "count": 10}},
        "crowders": [
            {"preset": "e-coli", "volume_fraction": 0.1},
            {"preset": "e-coli", "volume_fraction": 0.1, "region": thin},
        ],
    }
    said, _ = messages(tables, {})
    assert [each.key for each in said if "too thin" in each.fault] == ["crowders.1.region"]
    assert [each.key for each in said if "held in their region" in each.fault] == ["crowders.1.region"]
