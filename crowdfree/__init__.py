"""Reaction-diffusion in a crowded cell, with or without explicit crowders.

The command line, the scenario format, the results file and the names in `__all__` are the public interface.
The modules of this package are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from crowdfree.errors import InputError, RunError
from crowdfree.system.version import __version__ as __version__

__all__ = [
    "Frames",
    "InputError",
    "Result",
    "RunError",
    "Scenario",
    "ScenarioWarning",
    "build_scenario",
    "load_scenario",
    "run",
]

if TYPE_CHECKING:
    from crowdfree.api import Frames, Result, Scenario, ScenarioWarning, build_scenario, load_scenario, run
else:

    def __getattr__(name: str) -> object:
        """The library is imported on first use, so that the command line starts quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'crowdfree' has no attribute {name!r}")
        return getattr(import_module("crowdfree.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
