"""Small runs, ways to break them off, and a comparison of whole files."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import tomli_w

import crowdfree
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.diagnostics.published import crowder_free_faults
from crowdfree.engines.factory import EngineName
from crowdfree.model.build import build_model
from crowdfree.simulation.run import run_scenario
from crowdfree.system.observer import Observer

from support.systems import crowders, reaction, tables

OUT = Path("out.h5")
CHECKPOINT = Path("out.h5.checkpoint")


def turnover(radius=0, **keys):
    """Particles are born, bind and die among fixed and mobile crowders. The last step is off both grids."""
    species = {"A": {"count": 8, "diffusion": 5, "radius": radius}, "B": {"radius": radius}}
    pair = reaction("A + A -> B", 2e3, **({} if radius else {"distance": 0.05}))
    reactions = [reaction("0 -> A", 1e4), pair, reaction("A -> 0", 300), reaction("B -> 0", 300)]
    obstacles = [crowders(3), crowders(2, diffusion=0)]
    scenario = tables(species, reactions, obstacles, size=0.5, **{"steps": 61, "seed": 3} | keys)
    return scenario | {"output": {"counts_every": 4, "trajectory_every": 6}}


class StopAt(Observer):
    """Stops a run at the first chance from `step` on, after calling `action`.

    It keeps the warnings about the run itself. `run` tells it those that the scenario always gets.
    """

    def __init__(self, step=np.inf, action=lambda: None):
        self.step, self.action, self.steps, self.warnings = step, action, [], []
        self.scenario_warnings = []

    def warn(self, source, warning):
        if warning not in self.scenario_warnings:
            self.warnings.append(str(warning))

    def progress(self, step, steps):
        self.steps.append(step)
        if step >= self.step:
            self.action()
        return step < self.step


def run(scenario, changes=None, output=OUT, engine="numpy", threads=1, **options):
    scenario = crowdfree.build_scenario(scenario, changes)
    if observer := options.get("observer"):
        model = build_model(scenario)
        observer.scenario_warnings = [
            *scenario_warnings(scenario, model),
            *crowder_free_faults(scenario, model),
        ]
    return run_scenario(scenario, Path(output), engine=EngineName(engine), threads=threads, **options)


def contents(path):
    """Every dataset and attribute, read with h5py alone."""
    found = {}

    def collect(name, item):
        found.update({f"{name}@{key}": value for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]

    with h5py.File(path) as file:
        collect("", file)
        file.visititems(collect)
    return found


def assert_same_file(path, reference):
    """Apart from the list of versions, which depends on what the process had imported."""
    found, expected = contents(path), contents(reference)
    assert found.keys() == expected.keys()
    for name in expected.keys() - {"parameters@versions"}:
        np.testing.assert_array_equal(found[name], expected[name], name, strict=True)


def assert_start_of(path, reference):
    """What our reader shows of an unfinished file is how `reference` begins. Returns the number of rows."""
    with crowdfree.Result(path) as part, crowdfree.Result(reference) as whole:
        assert not part.complete or part.rows == whole.rows
        for name in ("step", "time", "counts", "events"):
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[: part.rows])
        if part.n_frames:
            expected = whole.frames(slice(part.n_frames), slice(part.n_slots))
            for name, values in vars(part.frames()).items():
                np.testing.assert_array_equal(values, getattr(expected, name))
        return part.rows


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def environment():
    return os.environ | {"PYTHONPATH": str(Path(crowdfree.__file__).parents[1])}


def launch(scenario, *options, size_limit=None, **variables):
    """`crowdfree run` into out.h5, as a process."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size_limit, size_limit))

    Path("model.toml").write_text(tomli_w.dumps(scenario))
    return subprocess.Popen(
        [sys.executable, "-m", "crowdfree", "run", "model.toml", "-o", OUT, *map(str, options)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=environment() | variables,
        preexec_fn=limit if size_limit else None,
    )


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)
