"""What `plot` draws of several results files at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from crowdfree.analysis.groups import group_by_scenario
from crowdfree.analysis.measurements import Measurements, NotRecordedError
from crowdfree.analysis.recovery import NO_BLEACH, recoveries
from crowdfree.analysis.runs import Runs
from crowdfree.cli.tools import selection
from crowdfree.diagnostics.form import most_severe, print_warnings
from crowdfree.diagnostics.stored_runs import repeated_warnings
from crowdfree.errors import InputError, Problem
from crowdfree.reporting import overlays
from crowdfree.reporting.plots import MOST_PANELS
from crowdfree.reporting.style import group_label
from crowdfree.results.reader import Result


@dataclass
class SeveralResults:
    """Results files with the user's choices. Those of one scenario are replicates, and are averaged."""

    paths: list[Path]
    species: str | None
    start: str | None
    end: str | None
    bins: int | None
    axis: str | None

    def __post_init__(self) -> None:
        self.unfinished: list[Path] = []
        with Result(self.paths[0]) as first:
            self._span = selection.read_span(first, self.start, self.end)
        runs: dict[tuple[str, int], Path] = {}
        for path in self.paths:
            with Result(path) as result:
                if not result.rows:
                    raise InputError(str(path), [selection.NO_DATA])
                if result.units != first.units:
                    raise InputError(
                        str(path),
                        [Problem("units", f"They differ from those of {first.path}.", "Plot it by itself.")],
                    )
                if (twin := runs.setdefault((result.scenario_text, result.seed), path)) is not path:
                    fault = f"It has the scenario and the seed of {twin}, so it is no independent run."
                    raise InputError(str(path), [Problem("simulation.seed", fault, "Leave one of them out.")])
                self.unfinished += [path] * (not result.complete)

    @cached_property
    def groups(self) -> list[Runs]:
        """The groups of replicates. Reading them prints the warnings of their runs, each once."""
        groups = []
        for scenario, paths, labels in group_by_scenario(self.paths):
            warnings: list[Problem] = []
            for path in paths:
                with Result(path) as result:
                    warnings += repeated_warnings(result)
            print_warnings(
                f"{paths[0]} and its replicates" if paths[1:] else paths[0], most_severe(warnings)[:20]
            )
            groups.append(Runs.read(group_label(labels), scenario, paths, self._span))
            if len(groups[-1].time) < 2 and any(self._span):
                raise InputError(
                    str(paths[0]),
                    [
                        Problem(
                            "--from, --until", "Nothing is stored for these times.", "Choose a longer span."
                        )
                    ],
                )
        return groups

    @cached_property
    def names(self) -> list[str]:
        """The chosen species."""
        known = list(dict.fromkeys(name for runs in self.groups for name in runs.species))
        return [known[index] for index in selection.choose_species(self.paths[0], known, self.species)]

    def refuse(self, key: str, fault: str, remedy: str, error: type[InputError] = InputError) -> InputError:
        """Return an error about these files, for the caller to raise."""
        return error(str(self.paths[0]), [Problem(key, fault, remedy)])

    def few_enough(self, panels: list[str]) -> list[str]:
        """Return the names of a figure's panels, or raise `InputError` if they are too many."""
        if len(panels) > MOST_PANELS:
            raise self.refuse(
                "--species", f"{len(panels)} panels are too many for one figure.", "Choose fewer."
            )
        return panels

    def profiles(self, runs: Runs) -> overlays.Profiles:
        """Return a group's concentrations along one coordinate, with errors from the scatter of its runs."""
        kinds, found = [runs.species.index(name) for name in self.names if name in runs.species], []
        for path in runs.paths:
            with Result(path) as result:
                own = Measurements(
                    result.between(*self._span),
                    runs.model,
                    kinds,
                    bool(self.start),
                    self.bins,
                    axis=self.axis,
                )
                by_kind = own.profiles[own.coordinate]
                found.append([[(each.value, each.error) for each in by_kind[kind].values] for kind in kinds])
        values = np.array(found)
        mean, error = overlays.mean_and_error(values[..., 0]) if found[1:] else np.moveaxis(values[0], 2, 0)
        scales = list(map(own.concentration, kinds))
        curves = {
            runs.species[kinds[at]]: (mean[at] * factor, error[at] * factor, label)
            for at, (factor, label) in enumerate(scales)
        }
        return overlays.Profiles(own.coordinate, by_kind[kinds[0]].centres, curves)


def counts(several: SeveralResults) -> Figure:
    return overlays.time_courses(several.groups, several.few_enough(several.names))


def regions(several: SeveralResults) -> Figure:
    counted = dict.fromkeys(name for runs in several.groups for name in runs.scenario.output.regions)
    if not counted:
        raise several.refuse(
            "output.regions", "The runs counted in none.", "Name some there.", NotRecordedError
        )
    columns = [f"{name} in {region}" for region in counted for name in several.names]
    return overlays.time_courses(several.groups, several.few_enough(columns))


def profiles(several: SeveralResults) -> Figure:
    groups = [runs for runs in several.groups if set(runs.species) & set(several.names)]
    return overlays.profiles(groups, list(map(several.profiles, groups)), several.few_enough(several.names))


def recovery(several: SeveralResults) -> Figure:
    found = [
        list(recoveries(runs, [kind for kind, name in enumerate(runs.species) if name in several.names]))
        for runs in several.groups
    ]
    if not any(found):
        raise NotRecordedError(str(several.paths[0]), [NO_BLEACH])
    return overlays.recovery_curves(several.groups, found)


def first_passage(several: SeveralResults) -> Figure:
    if not (groups := [runs for runs in several.groups if runs.scenario.simulation.stop_when]):
        raise several.refuse(
            "simulation.stop_when", "These runs have none.", "Give one, and run again.", NotRecordedError
        )
    return overlays.first_passage(groups)


# The topics of `crowdfree plot` for several files, by the names that users give.
TOPICS: dict[str, Callable[[SeveralResults], Figure]] = {
    topic.__name__: topic for topic in (counts, profiles, regions, recovery, first_passage)
}
