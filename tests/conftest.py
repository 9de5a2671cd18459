"""The settings of property tests, and the fixtures that several folders use."""

import csv
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from crowdfree.calibration.probe_cache import ProbeCache
from crowdfree.engines.factory import EngineName
from crowdfree.loading import build_scenario
from crowdfree.simulation.run import run_scenario

from support.commands import crowdfree
from support.paths import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    max_examples=int(os.environ.get("CROWDFREE_TEST_EXAMPLES", "40")),
)
settings.load_profile("seeded")


GAS = {
    "simulation": {"dt": 0.01, "steps": 100, "seed": 1},
    "box": {"size": 1.0},
    "species": {"A": {"diffusion": 1.0, "count": 20}, "B": {"diffusion": 1.0}},
    "output": {"counts_every": 1, "trajectory_every": 1},
}


def pytest_addoption(parser):
    """Models that are not part of the project, for tests/reference/test_sbml_collections.py."""
    parser.addoption("--dsmts", metavar="FOLDER", help="Read NNNNN.xml and NNNNN.csv of the DSMTS from here.")
    parser.addoption("--dsmts-runs", type=int, default=1000, help="Run each DSMTS model this many times.")
    parser.addoption("--sbml-models", metavar="FOLDER", help="Compare these models with libroadrunner.")


def pytest_configure():
    """Kernels and calibrations are kept apart from the user's own, in the checkout or where this says."""
    os.environ["CROWDFREE_CACHE_DIR"] = os.environ.get("CROWDFREE_TEST_CACHE") or str(ROOT / ".test-cache")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Move variants to the second tier: the slow ones in numpy, and those after the first of a law's."""
    quick = set()
    for item in items:
        if item.get_closest_marker("slow_in_numpy") and item.callspec.params["engine"] == EngineName.NUMPY:
            item.add_marker(pytest.mark.thorough)
        elif item.get_closest_marker("first_is_quick") and not item.get_closest_marker("validation"):
            if item.function in quick:
                item.add_marker(pytest.mark.thorough)
            quick.add(item.function)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    """Every test works in an empty folder of its own."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=list(EngineName), ids=lambda name: name.value)
def engine(request):
    return request.param


@pytest.fixture
def only_theory(monkeypatch):
    """Estimates stand in for a calibration's probes, which have tests of their own."""
    monkeypatch.setattr(ProbeCache, "find", lambda cache, probe, _: cache.missing.append(probe))


@pytest.fixture(params=["crowder-free", "cichocki-hinsen", "calibrated"])
def algorithm(request, only_theory):
    return request.param


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and gives its exit code and both streams."""

    def cli(*arguments):
        return Outcome(crowdfree(*arguments) or 0, *capsys.readouterr())

    return cli


@pytest.fixture
def simulate():
    """Runs the ideal gas, with changes, into run.h5. `reactions` maps equations to rates or to tables."""

    def simulate(changes=None, reactions=None, engine=EngineName.NUMPY, observer=None):
        tables = [
            {"equation": equation, **(rate if isinstance(rate, dict) else {"rate": rate})}
            for equation, rate in (reactions or {}).items()
        ]
        scenario = build_scenario(GAS | {"reactions": tables}, changes)
        run_scenario(scenario, Path("run.h5"), engine=engine, threads=1, overwrite=True, observer=observer)

    return simulate


@pytest.fixture
def table(cli):
    """The rows of one of analyze's CSV files, with numbers as floats and empty cells as None."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    def table(topic, *options, name=None):
        outcome = cli("analyze", "run.h5", topic, "-o", "tables", "--force", *options)
        assert outcome.code == 0, outcome.err
        with Path("tables", f"{name or topic}.csv").open(encoding="utf-8") as file:
            return [{key: cell(text) for key, text in row.items()} for row in csv.DictReader(file)]

    return table
