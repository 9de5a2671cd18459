"""The scenario and the model that a results file was made from."""

from pathlib import Path

import tomli

from crowdfree.loading import build_stored_scenario
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.results.opening import damaged_results
from crowdfree.results.reader import Result
from crowdfree.scenario.schema import Scenario


def stored_scenario(text: str, path: Path) -> Scenario:
    """Return the scenario whose TOML `text` was stored in the file at `path`, which errors name."""
    try:
        return build_stored_scenario(tomli.loads(text), source=str(path))
    except (ValueError, RecursionError):
        raise damaged_results(path) from None


def stored_model(result: Result) -> Model:
    """Return the model of the scenario in `result`. It is built without any calibration."""
    return build_model(stored_scenario(result.scenario_text, result.path))
