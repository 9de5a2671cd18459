"""The library as Python users see it. docs/python.md describes it, and its signatures stay as they are."""

import inspect
import signal
import sys
import threading
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from crowdfree import loading
from crowdfree.analysis.copies import counts_by_copy as counts_by_copy
from crowdfree.analysis.dwell import DwellTimes as DwellTimes
from crowdfree.analysis.dwell import dwell_times as dwell_times
from crowdfree.engines.factory import EngineName
from crowdfree.engines.log import ReactionLog as ReactionLog
from crowdfree.errors import InputError, Problem
from crowdfree.results.logs import Firings as Firings
from crowdfree.results.reader import Frames as Frames
from crowdfree.results.reader import Location as Location
from crowdfree.results.reader import Result as Result
from crowdfree.scenario.schema import Scenario as Scenario
from crowdfree.simulation.run import run_scenario
from crowdfree.system.observer import Observer


class ScenarioWarning(UserWarning):
    """The scenario is valid, but the method does not hold for it or its result may surprise."""


def load_scenario(path: Path | str, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and validate a TOML scenario.

    `overrides` maps dotted keys to values, as --set does: {"species.A.count": 100}.
    Raises `InputError`, which lists every fault.
    """
    return loading.load_scenario(Path(path), _as_toml_values(overrides))


def build_scenario(tables: Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Validate a scenario given as dictionaries and lists, with the keys of a TOML scenario.

    Tuples and numpy arrays serve as lists, and quantities of pint as numbers with units. `overrides` and
    errors are as in `load_scenario`.
    """
    return loading.build_scenario(_as_toml_values(tables), _as_toml_values(overrides))


def run(
    scenario: Scenario,
    output: Path | str,
    *,
    engine: Literal["compiled", "numpy"] = "compiled",
    threads: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float | None = None,
) -> Result:
    """Simulate `scenario` into the HDF5 file `output`, and open that file.

    `threads` is an upper limit; the default is the number of usable processors.
    `resume` goes on with the run in `output`, if there is one. `checkpoint_every` is in seconds of wall time.
    Ctrl-C stops the run with a checkpoint, and then raises `KeyboardInterrupt`.
    Raises `InputError` before anything is written, or `RunError` if the run fails.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError("run() takes a Scenario: make one with load_scenario() or build_scenario().")
    if engine not in tuple(EngineName):
        raise InputError(
            "run()", [Problem("engine", f"{engine!r} is unknown.", 'Give "compiled" or "numpy".')]
        )
    if threads is not None and threads < 1:
        raise InputError("run()", [Problem("threads", f"{threads} is too few.", "Give 1 or more, or None.")])
    with _PythonObserver() as observer:
        run_scenario(
            scenario,
            Path(output),
            engine=EngineName(engine),
            threads=threads,
            overwrite=overwrite,
            observer=observer,
            resume=resume,
            checkpoint_every=checkpoint_every,
        )
    if observer.interrupted:
        raise KeyboardInterrupt
    return Result(output)


class _PythonObserver(Observer):
    """Turns a run's warnings into Python warnings, and holds Ctrl-C back until the run has saved itself.

    Ctrl-C is left alone outside the main thread, and in a program that has its own handler for it.
    """

    interrupted = False  # whether Ctrl-C was pressed while it was held back
    _holding = False

    def __enter__(self) -> "_PythonObserver":
        return self

    def __exit__(self, *_: object) -> None:
        if self._holding:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def warn(self, source: str, warning: Problem) -> None:
        warnings.warn(str(warning), ScenarioWarning, stacklevel=_user_stack_level())

    def begin(self) -> None:
        has_default_handler = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._holding = has_default_handler and threading.current_thread() is threading.main_thread()
        if self._holding:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))

    def progress(self, step: int, steps: int) -> bool:
        return not self.interrupted


def _user_stack_level() -> int:
    """Return the `stacklevel` with which this function's caller points a warning at the user's own line."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("crowdfree."):
        frame, level = frame.f_back, level + 1
    return level


def _as_toml_values(value: Any) -> Any:
    """Return `value` as TOML would give it: tuples and numpy arrays as lists, paths and units as text."""
    if isinstance(value, Mapping):
        return {key: _as_toml_values(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml_values(entry) for entry in value]
    if isinstance(value, Path):
        return str(value)
    if pint := sys.modules.get("pint"):  # it is slow to import, and whoever has a quantity has done so
        if isinstance(value, pint.Unit):
            return f"{value:~}"
        if isinstance(value, pint.Quantity):
            if value.dimensionless:
                return _as_toml_values(value.m_as(""))
            unit = " ".join(name if power == 1 else f"{name}^{power:g}" for name, power in value.unit_items())
            return _with_unit(_as_toml_values(value.magnitude), unit)
    return value.tolist() if hasattr(value, "tolist") else value


def _with_unit(magnitude: Any, unit: str) -> Any:
    """Return a number, or each in nested lists, as text such as "2.5 nanometer"."""
    if isinstance(magnitude, list):
        return [_with_unit(each, unit) for each in magnitude]
    return f"{magnitude} {unit}"
