"""The library as Python users see it. docs/python.md describes it, and its signatures stay as they are."""

import signal
import threading
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from crowdfree import loading
from crowdfree.engines.factory import EngineName
from crowdfree.errors import InputError, Problem
from crowdfree.results.reader import Frames as Frames
from crowdfree.results.reader import Result as Result
from crowdfree.scenario.schema import Scenario as Scenario
from crowdfree.simulation.run import run_scenario
from crowdfree.system.observer import Observer


class ScenarioWarning(UserWarning):
    """The scenario is legal, but the method does not hold for it or would surprise."""


def load_scenario(path: Path | str, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and validate a TOML scenario.

    `overrides` maps dotted keys to values, as --set does: {"species.A.count": 100}.
    Raises `InputError`, which lists every fault.
    """
    return loading.load_scenario(Path(path), _plain(overrides))


def build_scenario(tables: Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """As `load_scenario`, from dictionaries and lists with the keys of a TOML scenario."""
    return loading.build_scenario(_plain(tables), _plain(overrides))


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
    with _Caller() as caller:
        run_scenario(
            scenario,
            Path(output),
            engine=EngineName(engine),
            threads=threads,
            overwrite=overwrite,
            observer=caller,
            resume=resume,
            checkpoint_every=checkpoint_every,
        )
    if caller.interrupted:
        raise KeyboardInterrupt
    return Result(output)


class _Caller(Observer):
    """Holds Ctrl-C back until the run has saved itself, unless the program handles it in its own way."""

    interrupted = _holding = False

    def __enter__(self) -> "_Caller":
        return self

    def __exit__(self, *_: object) -> None:
        if self._holding:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def warn(self, source: str, warning: Problem) -> None:
        warnings.warn(str(warning), ScenarioWarning, stacklevel=5)  # the line that called `run`

    def begin(self) -> None:
        is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._holding = is_usual and threading.current_thread() is threading.main_thread()
        if self._holding:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))

    def progress(self, step: int, steps: int) -> bool:
        return not self.interrupted


def _plain(value: Any) -> Any:
    """Values as TOML gives them: tuples and numpy arrays become lists, and paths become text."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value
