import csv
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import crowdfree
from crowdfree.cli import main
from crowdfree.engines.factory import EngineName
from crowdfree.simulation.run import run_scenario

GAS = {
    "simulation": {"dt": 0.01, "steps": 100, "seed": 1},
    "box": {"size": 1.0},
    "species": {"A": {"diffusion": 1.0, "count": 20}, "B": {"diffusion": 1.0}},
    "output": {"counts_every": 1, "trajectory_every": 1},
}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch, capsys):
    def cli(*arguments):
        monkeypatch.setattr(sys, "argv", ["crowdfree", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return cli


@pytest.fixture
def simulate():
    """Runs the ideal gas, with changes, into run.h5. `reactions` maps equations to rates or to tables."""

    def simulate(changes=None, reactions=None, engine=EngineName.NUMPY, observer=None):
        tables = [
            {"equation": equation, **(rate if isinstance(rate, dict) else {"rate": rate})}
            for equation, rate in (reactions or {}).items()
        ]
        scenario = crowdfree.build_scenario(GAS | {"reactions": tables}, changes)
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
