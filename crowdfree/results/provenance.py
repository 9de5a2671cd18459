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

NUMERICAL_PACKAGES = ("crowdfree", "numpy", "numba", "scipy")  # a run's numbers can depend on these


def scenario_text(scenario: Scenario) -> str:
    """Return `scenario` as the TOML that is stored with its results, and that repeats the run."""
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def write_parameters(
    group: h5py.Group, scenario: Scenario, model: Model, engine: str, derived: dict[str, Any]
) -> None:
    """Fill the group /parameters of a new file. `derived` holds what `crowdfree check` shows."""
    group["scenario"] = scenario_text(scenario)
    group["derived"] = json.dumps(derived, indent=1)
    group.attrs.update(
        algorithm=scenario.simulation.algorithm, engine=engine, versions=json.dumps(_versions())
    )
    if model.units:
        group.create_group("units").attrs.update(asdict(model.units))


def inherit_parameters(group: h5py.Group, stored: h5py.Group, step: int) -> None:
    """Carry over the parameters of a run that is resumed at `step`, from `stored` to `group`.

    Members that `group` has already are kept, and attributes are taken from `stored`. If the versions have
    changed, those in use are added to the attribute `later_versions`.
    """
    for name in stored:
        if name not in group:
            stored.copy(name, group)
    group.attrs.update(stored.attrs)
    if changed_versions(stored):
        group.attrs["later_versions"] = json.dumps([*_later_versions(stored), {"step": step, **_versions()}])


def last_versions(stored: h5py.Group) -> dict[str, Any]:
    """Return the versions of the packages that last worked on a run."""
    return [json.loads(stored.attrs["versions"]), *_later_versions(stored)][-1]


def changed_versions(stored: h5py.Group) -> list[str]:
    """Return a phrase for each package whose version differs from the one that last worked on a run."""
    then, now = last_versions(stored), _versions()
    both = [name for name in NUMERICAL_PACKAGES if name in then and name in now]
    return [f"{name} {then[name]} is now {now[name]}" for name in both if then[name] != now[name]]


def _later_versions(group: h5py.Group) -> list[dict[str, Any]]:
    """Return the versions under which a run was resumed, each with the step from which they hold."""
    return json.loads(group.attrs.get("later_versions", "[]"))


def _versions() -> dict[str, str]:
    """Return the versions of Python and of those recorded packages that this process has imported."""
    loaded = [name for name in (*NUMERICAL_PACKAGES, "h5py") if name in sys.modules]
    return {"python": platform.python_version(), **{name: sys.modules[name].__version__ for name in loaded}}
