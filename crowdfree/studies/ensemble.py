"""The finished replicates of one case."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crowdfree.analysis.statistics import correlation_time, sample_mean, transient_length
from crowdfree.arrays import Floats
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.studies.design import Case, Task
from crowdfree.studies.folder import Folder, Record

MOST_ROWS = 2000  # longer series are thinned
FEWEST_CORRELATION_TIMES = 10  # in each replicate, after the transient
DRIFT_CONFIDENCE = 0.995
SMALL_DRIFT = 0.01  # of the mean


@dataclass(frozen=True)
class Ensemble:
    case: Case
    algorithm: str
    model: Model
    records: list[Record]
    time: Floats
    counts: Floats  # [replicate, row, species]
    events: Floats  # [replicate, row, reaction], cumulative

    @classmethod
    def load(cls, folder: Folder, tasks: list[Task]) -> "Ensemble":
        counts, events = [], []
        for task in tasks:
            with Result(folder.file(task, "h5")) as result:
                rows = np.append(np.arange(0, result.rows - 1, -(-result.rows // MOST_ROWS)), result.rows - 1)
                time = result.time[rows]
                counts.append(result.counts[rows])
                events.append(result.events[rows])
        scenario, records = tasks[0].case.scenario(), [folder.record(task) for task in tasks]
        series = np.array(counts, float), np.array(events, float)
        return cls(
            tasks[0].case, scenario.simulation.algorithm, build_model(scenario), records, time, *series
        )

    @property
    def label(self) -> str:
        return self.case.labels["algorithm"]

    @property
    def species(self) -> tuple[str, ...]:
        return self.model.kinds.name[: self.model.n_species]

    @cached_property
    def reacting(self) -> list[int]:
        """The species whose count some reaction changes."""
        change = np.zeros((len(self.model.channels), self.model.n_species))
        for net, channel in zip(change, self.model.channels, strict=True):
            np.add.at(net, [daughter.species for daughter in channel.daughters], 1)
            np.add.at(
                net, [k for k, kept in zip(channel.reactants, channel.kept, strict=True) if not kept], -1
            )
        return np.flatnonzero(change.any(axis=0)).tolist()

    @property
    def transient(self) -> float:
        """The time by which the mean count of every species has settled; at most half of the run."""
        return float(self.time[max(map(transient_length, self.counts.mean(axis=0).T))])

    def after(self, start: float, species: int) -> Floats:
        """[replicate, row]"""
        return self.counts[:, self.time >= start, species]

    def drift(self, start: float, species: int) -> str | None:
        """Why the count cannot be called stationary from `start` on. None if it can."""
        series = self.after(start, species)
        if not np.ptp(self.counts[..., species], axis=1).any():
            return "its count never changed"
        if series.shape[1] < FEWEST_CORRELATION_TIMES * np.mean([correlation_time(each) for each in series]):
            return "it drifts, or the run is too short to tell"
        first, second = (half.mean(axis=1) for half in np.array_split(series, 2, axis=1))
        change = sample_mean(second - first)
        if abs(change.value) > np.maximum(change.margin(DRIFT_CONFIDENCE), SMALL_DRIFT * series.mean()):
            return "it still drifts"
        return None

    def integrals(self, series: Floats, edges: Floats) -> Floats:
        """∫ series dt between consecutive `edges`, from [replicate, row] to [replicate, interval]."""
        parts = (series[:, 1:] + series[:, :-1]) / 2 * np.diff(self.time)
        return self.increments(np.pad(parts.cumsum(axis=1), ((0, 0), (1, 0))), edges)

    def increments(self, cumulative: Floats, edges: Floats) -> Floats:
        return np.diff([np.interp(edges, self.time, each) for each in cumulative], axis=1)
