"""The finished replicates of one case."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crowdfree.analysis.stationarity import replicate_doubt, transient_length
from crowdfree.arrays import Floats
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.studies.design.study import Case, Task
from crowdfree.studies.execution.folder import Folder, Record

MOST_ROWS = 2000  # longer series are thinned


@dataclass(frozen=True)
class Ensemble:
    """The counts, events and records of a case's replicates, whose rows share their times."""

    case: Case
    algorithm: str
    model: Model
    records: list[Record]  # one for each replicate
    time: Floats  # of each row
    counts: Floats  # [replicate, row, species]
    events: Floats  # [replicate, row, reaction], cumulative

    @classmethod
    def load(cls, folder: Folder, tasks: list[Task]) -> "Ensemble":
        """Read the finished `tasks` of one case, thinning their rows evenly but keeping the last."""
        counts, events = [], []
        for task in tasks:
            with Result(folder.file(task, "h5")) as result:
                stride = -(-result.rows // MOST_ROWS)  # rounded up
                rows = np.append(np.arange(0, result.rows - 1, stride), result.rows - 1)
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
        """The algorithm's name, with a number if a comparison names it more than once."""
        return self.case.labels["algorithm"]

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, without the crowders."""
        return self.model.kinds.name[: self.model.n_species]

    @cached_property
    def reacting(self) -> list[int]:
        """The indices of the species whose count some reaction changes."""
        change = np.zeros((len(self.model.channels), self.model.n_species))
        for net, channel in zip(change, self.model.channels, strict=True):
            np.add.at(net, [daughter.species for daughter in channel.daughters], 1)
            consumed = [kind for kind, kept in zip(channel.reactants, channel.kept, strict=True) if not kept]
            np.add.at(net, consumed, -1)
        return np.flatnonzero(change.any(axis=0)).tolist()

    @property
    def transient(self) -> float:
        """The time by which the mean count of every species has settled; at most half of the run."""
        return float(self.time[max(map(transient_length, self.counts.mean(axis=0).T))])

    def after(self, start: float, species: int) -> Floats:
        """Return a species' counts from time `start` on, as [replicate, row]."""
        return self.counts[:, self.time >= start, species]

    def drift(self, start: float, species: int) -> str | None:
        """Return why a species' count cannot be called stationary from time `start` on, or None if it can."""
        return replicate_doubt(self.counts[..., species], self.time >= start)


def stationary_start(peers: list[Ensemble]) -> float:
    """Return the time by which the transients of all `peers` have ended."""
    return max(peer.transient for peer in peers)
