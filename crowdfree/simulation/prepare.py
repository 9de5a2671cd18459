"""From a scenario to the models that an engine can run. The calibrated algorithm calibrates on the way."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.stored import NOTHING_STORED, StoredCalibration
from crowdfree.diagnostics import mixing, observed
from crowdfree.diagnostics.experiment import (
    leapt_thresholds,
    shortfalls,
    spans_between_events,
    unfilled_clamps,
)
from crowdfree.diagnostics.form import after_event, first_of_each
from crowdfree.diagnostics.memory import Memory, forecast_memory
from crowdfree.diagnostics.step_bias import observed_collisions
from crowdfree.engines.base import Tally
from crowdfree.errors import Problem
from crowdfree.kinetics.mixing import typical_counts
from crowdfree.model.build import build_model
from crowdfree.model.crowding import build_crowding
from crowdfree.model.tables import Model
from crowdfree.results.format import Course
from crowdfree.results.logs import Firings
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import Stage, stages
from crowdfree.system.observer import Observer

if TYPE_CHECKING:  # calibrations are slow to import, and the published algorithms do without them
    from crowdfree.calibration.calibrate import Calibration


@dataclass(frozen=True)
class PreparedModel:
    """The model of each stage of a scenario, and the calibration that they come from, if they have one."""

    stages: list[Stage]
    models: list[Model]
    calibration: "Calibration | None" = None

    @property
    def model(self) -> Model:
        """The model with which a run starts."""
        return self.models[0]

    def with_frames(self, every: int) -> "PreparedModel":
        """Return it for a run whose positions are looked at only every so many steps, or never."""
        if not any(model.idle for model in self.models):
            return self
        return replace(self, models=[replace(model, frame_every=every) for model in self.models])

    @cached_property
    def memory(self) -> Memory:
        """The forecast peak of the run's memory."""
        return forecast_memory(self.stages[0].scenario, self.model)

    @property
    def calibrations(self) -> list["Calibration"]:
        """The calibration of each stage, or none."""
        return [self.calibration, *self.calibration.later] if self.calibration else []

    def calibration_warnings(self) -> list[Problem]:
        """Return the warnings that only the calibration reveals."""
        if not self.calibration:
            return []
        from crowdfree.diagnostics.calibrated import calibration_warnings

        by_stage = zip(self.stages, self.calibrations, self.models, strict=True)
        return first_of_each(
            [(calibration_warnings(each, model), stage.event) for stage, each, model in by_stage]
        )

    def warnings_after_run(
        self, course: Course, mean_counts: Floats, firings: Firings, tally: Tally
    ) -> list[Problem]:
        """Return the warnings that only a run reveals, given what it has stored and counted."""
        stages = self.stages
        warnings = [
            *self._observed(course, firings, tally),
            *shortfalls(firings),
            *leapt_thresholds(stages, course, firings),
            *unfilled_clamps(tally.unfilled),
        ]
        stage_of_row = np.append(0, firings.stage)[np.searchsorted(firings.step, course.step, side="right")]
        by_stage = [(stage.scenario, model) for stage, model in zip(stages, self.models, strict=True)]
        warnings += observed_collisions(by_stage, stage_of_row, course, tally)
        for number in np.unique(stage_of_row) if self.calibration else []:
            from crowdfree.diagnostics.after_run import changed_composition

            counts = course.counts[stage_of_row == number].mean(axis=0) if len(stages) > 1 else mean_counts
            warnings += [
                after_event(each, stages[number].event)
                for each in changed_composition(self.calibrations[number], counts)
            ]
        return warnings

    @property
    def _substepped(self) -> set[str]:
        """The paths of the reactions that take sub-steps."""
        return self.calibration.split.reactions if self.calibration and self.calibration.split else set()

    def _observed(self, course: Course, firings: Firings, tally: Tally) -> list[Problem]:
        """Return the warnings about the step and about blocked reactions that a run's own counts give."""
        spans, stages = spans_between_events(course, firings), self.stages
        found = [
            (
                [
                    *observed.step_errors(stages[at].scenario, self.models[at], span, self._substepped),
                    *mixing.observed_warnings(stages[0].scenario, stages[at].scenario, span),
                ],
                None,
            )
            for at, span in spans
        ]
        crowders = [build_crowding(stage.scenario) for stage in stages]
        densest = int(np.argmax([each.count @ each.radius**3 for each in crowders]))
        return [
            *first_of_each(found),
            *observed.blocked_reactions(
                stages[densest].scenario, self.models[densest], course, tally.blocked
            ),
        ]


def prepare(
    scenario: Scenario,
    source: str = "scenario",
    threads: int = 1,
    observer: Observer | None = None,
    stored: StoredCalibration = NOTHING_STORED,
) -> PreparedModel:
    """Build the models of `scenario`, calibrating first if its algorithm needs that.

    `source` names the scenario in errors. `stored` holds the measurements of an earlier calibration, which
    are not made again. With 0 `threads` nothing is measured, and theory takes the place of what is missing.
    """
    every_stage = stages(scenario)
    if scenario.simulation.algorithm != "calibrated":
        by_stage = zip_longest(every_stage, typical_counts(scenario))
        return PreparedModel(every_stage, [build_model(stage.scenario, counts) for stage, counts in by_stage])
    from crowdfree.calibration.calibrate import calibrate

    calibration = calibrate(scenario, source, threads, observer, stored)
    return PreparedModel(
        every_stage, [each.model() for each in (calibration, *calibration.later)], calibration
    )
