"""From a scenario to a model that an engine can run. The calibrated algorithm calibrates on the way."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from crowdfree.arrays import Floats
from crowdfree.calibration.stored import NOTHING_STORED, StoredCalibration
from crowdfree.errors import Problem
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.scenario.schema import Scenario
from crowdfree.system.observer import Observer

if TYPE_CHECKING:  # calibrations are slow to import, and the published algorithms do without them
    from crowdfree.calibration.calibrate import Calibration


@dataclass(frozen=True)
class PreparedModel:
    """A model that is ready to run, and the calibration that it comes from, if it has one."""

    model: Model
    calibration: "Calibration | None" = None

    def calibration_warnings(self) -> list[Problem]:
        """Return the warnings that only the calibration reveals."""
        if not self.calibration:
            return []
        from crowdfree.diagnostics.calibrated import calibration_warnings

        return calibration_warnings(self.calibration, self.model)

    def warnings_after_run(self, mean_counts: Floats) -> list[Problem]:
        """Return the warnings that only a run reveals, given its mean count of each species."""
        if not self.calibration:
            return []
        from crowdfree.diagnostics.after_run import changed_composition

        return list(changed_composition(self.calibration, mean_counts))


def prepare(
    scenario: Scenario,
    source: str = "scenario",
    threads: int = 1,
    observer: Observer | None = None,
    stored: StoredCalibration = NOTHING_STORED,
) -> PreparedModel:
    """Build the model of `scenario`, calibrating first if its algorithm needs that.

    `source` names the scenario in errors. `stored` holds the measurements of an earlier calibration, which
    are not made again. With 0 `threads` nothing is measured, and theory takes the place of what is missing.
    """
    if scenario.simulation.algorithm != "calibrated":
        return PreparedModel(build_model(scenario))
    from crowdfree.calibration.calibrate import calibrate

    calibration = calibrate(scenario, source, threads, observer, stored)
    return PreparedModel(calibration.model(), calibration)
