"""Small scenarios, and ways to run studies of them."""

import csv
import json
import subprocess
import sys
import time

import pytest

from crowdfree.loading import build_scenario
from crowdfree.scenario.reading import parse_value
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.execution.task import perform
from crowdfree.studies.measuring.ensemble import Ensemble

COMMAND = [sys.executable, "-m", "crowdfree"]

# Points that are born and die. Without crowders their count is Poisson, with mean 20.
TURNOVER = {
    "simulation": {"dt": 1e-3, "duration": 10},
    "box": {"size": 1.0},
    "species": {"X": {"diffusion": 0.01, "count": 20}},
    "reactions": [{"equation": "0 -> X", "rate": 100}, {"equation": "X -> 0", "rate": 5}],
    "output": {"trajectory_every": 50},
}
CROWDED = TURNOVER | {"crowders": [{"radius": 0.1, "diffusion": 0, "count": 50}]}
STILL = {
    "simulation": {"dt": 1e-3, "steps": 20},
    "box": {"size": 1.0},
    "species": {"X": {"diffusion": 0, "count": 3}},
}


def loader(tables):
    def load(*settings):
        return build_scenario(tables, {k: parse_value(v) for k, v in (s.split("=", 1) for s in settings)})

    return load


def finish(study, path):
    """Run every task in this process."""
    folder = Folder(path)
    folder.claim(study)
    for task in study.tasks:
        perform(folder, task)
    return folder


def ensembles(study, path):
    folder = finish(study, path)
    return [Ensemble.load(folder, tasks) for tasks in study.by_case]


def start(*arguments):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def table(folder):
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def written(folder):
    """When each results file was last written."""
    return {path.stem: path.stat().st_mtime_ns for path in folder.glob("tasks/*.h5")}


def wait_for(condition):
    """The limit only keeps a fault from hanging the tests."""
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("It never happened.")
