"""The counts and events of several runs of one scenario, read onto the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from crowdfree.analysis.survival import Survival
from crowdfree.arrays import Floats
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.scenario.schema import Scenario

MOST_ROWS = 2000  # longer series are thinned


@dataclass(frozen=True)
class Runs:
    """Replicates of a scenario. One that `stop_when` has ended keeps its last counts in all later rows.

    A *column* of `counts` is a species in the whole cell or, after those, in each counted region in turn.
    """

    label: str  # what tells them from other runs
    scenario: Scenario
    paths: Sequence[Path]
    time: Floats  # of each row
    counts: Floats  # [replicate, row, column]
    events: Floats  # [replicate, row, reaction], cumulative
    first_passage: Survival  # of the times at which the runs ended; censored unless by `stop_when`

    @classmethod
    def read(
        cls,
        label: str,
        scenario: Scenario,
        paths: Sequence[Path],
        span: tuple[float | None, float | None] = (None, None),
    ) -> "Runs":
        """Read the rows within a span of time, thinning them evenly but keeping the last.

        The rows are those of the longest run. They end with the first run that is unfinished.
        """
        series, ends, stopped, limit = [], [], [], np.inf
        for path in paths:
            with Result(path) as whole:
                ends.append(whole.row_range(-1).time[0])
                stopped.append(whole.stop_time is not None)
                limit = limit if whole.complete else min(limit, ends[-1])
                part = whole.between(*span)
                series.append(_thinned(part if part.rows else whole.row_range(-1)))
        time = max((each[0] for each in series), key=lambda times: times[-1])
        time = time[: max(np.searchsorted(time, limit, side="right"), 1)]
        rows = [np.searchsorted(each[0], time, side="right").clip(min=1) - 1 for each in series]
        counts, events = (
            np.array([each[field][row] for each, row in zip(series, rows, strict=True)], float)
            for field in (1, 2)
        )
        return cls(
            label, scenario, paths, time, counts, events, Survival.of(np.array(ends), ~np.array(stopped))
        )

    @cached_property
    def model(self) -> Model:
        """The model with which the runs start, without any calibration."""
        return build_model(self.scenario)

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, without the crowders."""
        return tuple(self.scenario.species)

    @cached_property
    def columns(self) -> list[str]:
        """The name of each column of `counts`."""
        places = ["", *(f" in {region}" for region in self.scenario.output.regions)]
        return [name + place for place in places for name in self.species]

    def kind(self, column: int) -> int:
        """Return the species that a column counts."""
        return column % len(self.species)


def _thinned(result: Result) -> tuple[Floats, Floats, Floats]:
    stride = -(-result.rows // MOST_ROWS)  # rounded up
    rows = np.append(np.arange(0, result.rows - 1, stride), result.rows - 1)
    counts = [result.counts[rows], *(result.counts_in(region)[rows] for region in result.regions)]
    return result.time[rows], np.hstack(counts), result.events[rows]
