"""The finished replicates of one case."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from crowdfree.analysis.recovery import Recovery, recoveries
from crowdfree.analysis.runs import Runs
from crowdfree.analysis.stationarity import replicate_doubt, transient_length
from crowdfree.arrays import Floats
from crowdfree.model.tables import Model
from crowdfree.reporting.style import group_label
from crowdfree.studies.design.study import Case, Task
from crowdfree.studies.execution.folder import Folder, Record


@dataclass(frozen=True)
class Ensemble:
    """The counts, events and records of a case's replicates."""

    case: Case
    runs: Runs
    records: list[Record]  # one for each replicate

    @classmethod
    def load(cls, folder: Folder, tasks: list[Task], hidden_labels: Collection[str] = ()) -> "Ensemble":
        """Read the finished `tasks` of one case. Figures name it by its labels, but for the hidden ones."""
        case, paths = tasks[0].case, [folder.file(task, "h5") for task in tasks]
        label = group_label({key: value for key, value in case.labels.items() if key not in hidden_labels})
        return cls(case, Runs.read(label, case.scenario(), paths), [folder.record(task) for task in tasks])

    @property
    def algorithm(self) -> str:
        return self.runs.scenario.simulation.algorithm

    @property
    def model(self) -> Model:
        return self.runs.model

    @property
    def time(self) -> Floats:
        return self.runs.time

    @property
    def counts(self) -> Floats:
        """The counts as [replicate, row, column]. See `Runs` for the columns."""
        return self.runs.counts

    @property
    def can_stop(self) -> bool:
        """Whether its runs end on a condition, and so have neither one length nor a stationary state."""
        return bool(self.runs.scenario.simulation.stop_when)

    @cached_property
    def recoveries(self) -> list[Recovery]:
        """The recovery of each counted region after a bleach, if there is one."""
        return list(recoveries(self.runs))

    @property
    def label(self) -> str:
        """The algorithm's name, with a number if a comparison names it more than once."""
        return self.case.labels["algorithm"]

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, without the crowders."""
        return self.runs.species

    @cached_property
    def reacting(self) -> list[int]:
        """The indices of the species whose count some reaction changes."""
        equations = [channel.stated for channel in self.model.channels]
        return sorted(
            {kind for each in equations for kind in each.reactants + each.products if each.change(kind)}
        )

    @cached_property
    def changing(self) -> list[int]:
        """The columns of `counts` that reactions, events, clamps or moves between regions can change."""
        scenario = self.runs.scenario
        actions = [
            action for each in scenario.events for action in (each.remove, each.convert, each.add) if action
        ]
        names = {
            table.species for table in (*actions, *(clamp for clamp in scenario.clamps if clamp.is_local))
        }
        names |= {each.convert.into for each in scenario.events if each.convert}
        held = {clamp.species for clamp in scenario.clamps if not clamp.is_local}
        in_cell = {*self.reacting, *map(self.species.index, names)} - set(map(self.species.index, held))
        return [
            column
            for column, kind in enumerate(map(self.runs.kind, range(len(self.runs.columns))))
            if kind in in_cell or (column != kind and self.model.diffusion(kind))
        ]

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
