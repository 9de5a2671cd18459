"""From a scenario to a model that can be run, which for one algorithm takes a calibration."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from crowdfree.errors import Problem
from crowdfree.geometry import Floats
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.observer import Observer
from crowdfree.scenario.schema import Scenario

if TYPE_CHECKING:
    from crowdfree.calibration.calibrate import Calibration


@dataclass(frozen=True)
class Runnable:
    model: Model
    calibration: "Calibration | None" = None
    cautions: list[Problem] = field(default_factory=list)
    hindsight: Callable[[Floats], Iterable[Problem]] = lambda mean_counts: ()  # cautions after the run


def make_runnable(
    scenario: Scenario,
    source: str = "scenario",
    threads: int = 1,
    observer: Observer | None = None,
    stored: Sequence[dict[str, Any]] = (),
) -> Runnable:
    """The last three arguments are those of `calibrate`."""
    if scenario.simulation.algorithm != "calibrated":
        return Runnable(build_model(scenario))
    from crowdfree.calibration.calibrate import calibrate  # slow to import
    from crowdfree.calibration.cautions import cautions
    from crowdfree.calibration.drift import drift

    calibration = calibrate(scenario, source, threads, observer, stored)
    model = calibration.model()
    return Runnable(model, calibration, cautions(calibration, model), partial(drift, calibration))
