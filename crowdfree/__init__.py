"""Reaction-diffusion in a crowded cell, with or without explicit crowders.

The command line, the scenario format, the results file and the names in `__all__` are the public interface.
The modules of this package are internal. Data flow from a scenario to a model, through an engine into a
results file, and on to analysis. Each entry below imports only from those above it.

arrays       The types of numpy arrays, for annotations.
errors       The exceptions that end in a message to the user, and the problems that they list.
system       Files, signals, caches and the machine's resources.
geometry     The shape of the cell, its zones, and the search for close pairs.
physics      Formulas for crowding and for encounters, as pure functions.
scenario     What the user describes: its keys, units and checks.
kinetics     The conversion between rate constants and the simulation's rates, and the choice of time step.
loading      From a TOML file or dictionaries to a valid and complete scenario.
model        A scenario as the flat tables that engines read.
engines      The code that moves particles and lets them react.
start        The particles at step 0.
calibration  Measurements of what crowders do, which let the calibrated algorithm leave them out.
results      The results file and its checkpoint.
experiments  Events, which change a run between its steps, and the condition that ends it.
diagnostics  Every warning, and the derived values that `crowdfree check` shows.
simulation   One run, from a scenario to a results file.
analysis     Estimates from a results file, with their standard errors.
exchange     Other programs' formats.
reporting    Tables and figures.
studies      Many runs at once: comparisons, sweeps and benchmarks.
api          The functions that Python users call.
cli          The command line.
__main__     Runs the command line for `python -m crowdfree`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from crowdfree.errors import InputError, RunError
from crowdfree.system.version import __version__ as __version__

__all__ = [
    "DwellTimes",
    "Firings",
    "Frames",
    "InputError",
    "Location",
    "ReactionLog",
    "Result",
    "RunError",
    "Scenario",
    "ScenarioWarning",
    "build_scenario",
    "counts_by_copy",
    "dwell_times",
    "load_scenario",
    "run",
]

if TYPE_CHECKING:
    from crowdfree.analysis.copies import counts_by_copy
    from crowdfree.analysis.dwell import DwellTimes, dwell_times
    from crowdfree.api import ScenarioWarning, build_scenario, load_scenario, run
    from crowdfree.engines.log import ReactionLog
    from crowdfree.results.logs import Firings
    from crowdfree.results.reader import Frames, Location, Result
    from crowdfree.scenario.schema import Scenario
else:

    def __getattr__(name: str) -> object:
        """Import the library on first use of a public name, so that the command line starts quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'crowdfree' has no attribute {name!r}")
        return getattr(import_module("crowdfree.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
