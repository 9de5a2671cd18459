"""The group /parameters: what a run was made from, and with which versions."""

import json
import platform
import sys
from dataclasses import asdict
from typing import Any

import h5py
import tomli_w

from crowdfree.model.tables import Model
from crowdfree.scenario.schema import Scenario

DECISIVE = ("crowdfree", "numpy", "numba", "scipy")  # the packages that a run's numbers can depend on


def scenario_text(scenario: Scenario) -> str:
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def write_parameters(
    group: h5py.Group, scenario: Scenario, model: Model, engine: str, derived: dict[str, Any]
) -> None:
    group["scenario"] = scenario_text(scenario)
    group["derived"] = json.dumps(derived, indent=1)
    group.attrs.update(
        algorithm=scenario.simulation.algorithm, engine=engine, versions=json.dumps(_versions())
    )
    if model.units:
        group.create_group("units").attrs.update(asdict(model.units))


def inherit_parameters(group: h5py.Group, earlier: h5py.Group, step: int) -> None:
    """Keep all else that a run had stored before it was resumed at `step`, and note any new versions."""
    for name in earlier:
        if name not in group:
            earlier.copy(name, group)
    group.attrs.update(earlier.attrs)
    if changed_versions(earlier):
        group.attrs["later_versions"] = json.dumps([*_later(earlier), {"step": step, **_versions()}])


def changed_versions(earlier: h5py.Group) -> list[str]:
    """How the packages in use differ from those that last worked on a run."""
    then, now = [json.loads(earlier.attrs["versions"]), *_later(earlier)][-1], _versions()
    both = [name for name in DECISIVE if name in then and name in now]
    return [f"{name} {then[name]} is now {now[name]}" for name in both if then[name] != now[name]]


def _later(group: h5py.Group) -> list[dict[str, Any]]:
    return json.loads(group.attrs.get("later_versions", "[]"))


def _versions() -> dict[str, str]:
    loaded = [name for name in (*DECISIVE, "h5py") if name in sys.modules]
    return {"python": platform.python_version(), **{n: sys.modules[n].__version__ for n in loaded}}
