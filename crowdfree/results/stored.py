"""The scenario and the model that a results file was made from."""

from pathlib import Path

import tomli

from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.results.opening import damaged
from crowdfree.results.reader import Result
from crowdfree.scenario.schema import Scenario


def stored_scenario(text: str, path: Path) -> Scenario:
    try:
        return build_scenario(tomli.loads(text), source=str(path))
    except (ValueError, RecursionError):
        raise damaged(path) from None


def stored_model(result: Result) -> Model:
    return build_model(stored_scenario(result.scenario_text, result.path))
