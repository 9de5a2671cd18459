"""`sweep`: replicates over a grid of scenario keys, gathered into one tidy table."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from crowdfree.analysis.statistics import UNKNOWN, Estimate, format_estimate
from crowdfree.reporting.overlays import MOST_LEGEND_ENTRIES
from crowdfree.reporting.style import (
    MARKERS,
    escape_text,
    group_label,
    group_style,
    key_label,
    new_figure,
    with_micro,
)
from crowdfree.reporting.table import Table
from crowdfree.scenario.reading import parse_value
from crowdfree.studies.design.algorithms import parse_algorithms
from crowdfree.studies.design.option_values import refuse, split_values
from crowdfree.studies.design.study import Case, Loader, Study, Task, check_size, study_seed
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.findings.comparison_plots import course_plots
from crowdfree.studies.findings.presentation import MOST_PANELS, columns, draw_estimates, with_unit
from crowdfree.studies.findings.summary import Findings, Plot
from crowdfree.studies.measuring.counts_and_rates import final_counts
from crowdfree.studies.measuring.ensemble import Ensemble
from crowdfree.studies.measuring.experiments import measure_rebinding
from crowdfree.studies.measuring.measure import measure
from crowdfree.studies.measuring.observables import EVENTS, MEAN_PASSAGE, Measurement, Quantity

ALGORITHM_KEY = "simulation.algorithm"
MOST_PRINTED_ROWS, MOST_PRINTED_SUBJECTS = 40, 6
FEWEST_REPLICATES = 4  # whose scatter gives a usable error


def design(load: Loader, vary: list[str], algorithms: str | None, replicates: int, seed: int | None) -> Study:
    """Return a study with a case for each point of the grid.

    Each entry of `vary` is an axis, as KEY=V1,V2,... or KEY=START:STOP:POINTS. `algorithms` is one more.
    """
    grid = _grid(vary)
    if algorithms is not None:
        if ALGORITHM_KEY in grid:
            raise refuse("--algorithms", f"--vary sets {ALGORITHM_KEY} too.", "Remove one of them.")
        grid[ALGORITHM_KEY] = list(dict.fromkeys(parse_algorithms(algorithms)))
    check_size(math.prod(map(len, grid.values())), replicates)
    cases = []
    for values in product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        scenario = load(*(f"{key}={value}" for key, value in point.items()))
        labels = {key: _label(value) for key, value in point.items() if key != ALGORITHM_KEY}
        cases.append(Case.of(scenario, labels | {"algorithm": scenario.simulation.algorithm}))
    return Study("sweep", study_seed(seed, scenario), cases, replicates)


def _grid(vary: list[str]) -> dict[str, list[str]]:
    """Return the values of each varied key, as the texts that --set would take."""
    grid: dict[str, list[str]] = {}
    for text in vary:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise refuse(
                "--vary", f"{text!r} is not KEY=V1,V2,...", "Write it as crowders.0.count=10,100,700."
            )
        if key in grid:
            raise refuse("--vary", f"{key} is varied twice.", "Put all of its values in one list.")
        if key == "simulation.seed":
            raise refuse(
                "--vary", "Each run's seed is derived from the study's.", "Use --replicates and --seed."
            )
        grid[key] = split_values(values, "--vary")
        if len(set(map(_label, grid[key]))) < len(grid[key]):
            raise refuse("--vary", f"A value of {key} is given twice.", "Use --replicates to repeat runs.")
    return grid


def _label(text: str) -> Any:
    """Return a value as the summary holds it: parsed if it is a number or a word, and else as written."""
    value = parse_value(text)
    return value if isinstance(value, str | int | float) else text


@dataclass(frozen=True)
class _Point:
    """One measurement at one point of the grid."""

    labels: dict[str, Any]
    measurement: Measurement
    unit: str
    replicates: int
    kind: int  # the species that gives it its colour, or −1

    @property
    def value(self) -> Estimate:
        return self.measurement.value or UNKNOWN

    @property
    def note(self) -> str | None:
        return self.measurement.doubt or self.measurement.caveat

    def row(self) -> dict[str, Any]:
        """Return the measurement as a row of summary.csv, by column."""
        start, stop = self.measurement.window or (None, None)
        return {
            **self.labels,
            "quantity": self.measurement.quantity.key,
            "subject": self.measurement.subject,
            **columns("value", self.value),
            "unit": self.unit,
            "replicates": self.replicates,
            "start": start,
            "stop": stop,
            "note": self.note,
        }


def gather(folder: Folder, done: list[list[Task]]) -> Findings:
    """Return a table and a figure for each quantity that is a single number.

    `done` holds the finished tasks of each case. Cases without any are left out.
    """
    done = list(filter(None, done))
    hidden = ["algorithm"] * (len({tasks[0].case.labels["algorithm"] for tasks in done}) == 1)
    points, drawn, passages = [], [], []
    for tasks in done:
        ensemble = Ensemble.load(folder, tasks, hidden)
        drawn += [ensemble] * (len(done) <= MOST_LEGEND_ENTRIES)
        passages += _passages(ensemble, tasks)
        for measurement in (
            *final_counts(ensemble),
            *measure(ensemble, [ensemble]),
            *measure_rebinding(ensemble),
        ):
            if measurement.value:
                unit, kind = measurement.quantity.unit(ensemble.model.units), _kind(ensemble, measurement)
                points.append(_Point(ensemble.case.labels, measurement, unit, len(tasks), kind))
    series: dict[Quantity, dict[str, list[_Point]]] = defaultdict(lambda: defaultdict(list))
    for point in points:
        series[point.measurement.quantity][point.measurement.subject].append(point)
    remarks = list(_remarks_on_errors_and_rates(min(map(len, done)), points))
    for quantity in list(series):
        every = [point for each in series[quantity].values() for point in each]
        if all(math.isnan(point.value.value) for point in every):
            del series[quantity]
            remarks.append(f"No case has a value of {quantity.title}. The note in summary.csv says why.")
    if any(point.note for point in points if point.measurement.quantity in series):
        remarks.append("A value with ? is in doubt, and is drawn hollow. The note in summary.csv says why.")
    if len(done) > MOST_PRINTED_ROWS or max(map(len, series.values())) > MOST_PRINTED_SUBJECTS:
        remarks.append("These tables are cut short. summary.csv holds everything.")
    if passages:
        remarks.append("first_passage.csv holds the time of each run. One that never stopped is censored.")
    if not drawn:
        remarks.append(
            f"Over {MOST_LEGEND_ENTRIES} cases are not drawn against time. "
            "For some of them, give their results files to crowdfree plot."
        )
    return Findings(
        rows=[point.row() for point in points],
        tables=[_table(quantity, subjects) for quantity, subjects in series.items()],
        plots=[*course_plots(drawn), *(_plot(quantity, subjects) for quantity, subjects in series.items())],
        remarks=remarks,
        files={"first_passage.csv": passages} if passages else {},
    )


def _remarks_on_errors_and_rates(replicates: int, points: list[_Point]) -> Iterator[str]:
    yield "± is one standard error, from the scatter between replicates."
    if replicates == 1:
        yield "One replicate gives no error."
    elif replicates < FEWEST_REPLICATES:
        yield f"With under {FEWEST_REPLICATES} replicates, an error is often several times too small."
    windows = [each.measurement.window for each in points if each.measurement.quantity == EVENTS]
    if len({window[0] == 0 for window in windows if window}) > 1:
        yield (
            "Stationary rates are taken after the transient, and the others over the whole run. "
            "summary.csv gives the start of each."
        )


def _kind(ensemble: Ensemble, measurement: Measurement) -> int:
    """Return the species that a measurement's subject starts with, or −1 if it is about a reaction."""
    name = re.split(r"\W", measurement.subject)[0]
    return (
        ensemble.species.index(name) if name in ensemble.species and "->" not in measurement.subject else -1
    )


def _passages(ensemble: Ensemble, tasks: list[Task]) -> list[dict[str, Any]]:
    """Return a row of first_passage.csv for each run, if the runs end on a condition."""
    waits, unit = ensemble.runs.first_passage, MEAN_PASSAGE.unit(ensemble.model.units)
    return [
        {
            **ensemble.case.labels,
            "task": task.name,
            "time": float(f"{time:.15g}"),
            "unit": unit,
            "censored": int(is_censored),
        }
        for task, time, is_censored in zip(tasks, waits.waits, waits.is_censored, strict=True)
        if ensemble.can_stop
    ]


def _table(quantity: Quantity, subjects: dict[str, list[_Point]]) -> Table:
    """Return one quantity's table, with a row for each grid point and a column for each subject."""
    names = list(subjects)[:MOST_PRINTED_SUBJECTS]
    cells: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for name in names:
        for point in subjects[name]:
            mark = " ?" if point.note else ""
            cells[tuple(map(str, point.labels.values()))][name] = format_estimate(point.value) + mark
    rows = [[*labels, *map(row.get, names)] for labels, row in cells.items()]
    return Table(with_unit(quantity.title, point.unit), [*point.labels, *names], rows[:MOST_PRINTED_ROWS])


def _plot(quantity: Quantity, subjects: dict[str, list[_Point]]) -> Plot:
    """Draw one quantity against the first varied key, with a line for each choice of the other keys."""
    figure, panels = new_figure(min(len(subjects), MOST_PANELS))
    for axes, (subject, points) in zip(panels, subjects.items(), strict=False):
        key, *others = points[0].labels
        numeric = all(type(point.labels[key]) in (int, float) for point in points)
        lines: dict[str, dict[Any, _Point]] = defaultdict(dict)
        for point in sorted(points, key=lambda point: point.labels[key] if numeric else 0):
            name = group_label({other: point.labels[other] for other in others})
            lines[name][point.labels[key] if numeric else escape_text(with_micro(str(point.labels[key])))] = (
                point
            )
        for index, (name, line) in enumerate(lines.items()):
            style = group_style(points[0].kind, index, len(lines)) | {"marker": MARKERS[index % len(MARKERS)]}
            draw_estimates(
                axes, line, [point.value for point in line.values()], label=escape_text(name), **style
            )
            doubtful = {x: point.value.value for x, point in line.items() if point.note}
            hollow = style | {"linestyle": "", "markerfacecolor": "white"}
            axes.plot(list(doubtful), list(doubtful.values()), zorder=3, **hollow)
        if numeric and max(values := [point.labels[key] for point in points]) >= 100 * min(values) > 0:
            axes.set_xscale("log")
        title = with_unit(quantity.title[0].upper() + quantity.title[1:], with_micro(points[0].unit))
        axes.set(
            title=escape_text(subject),
            xlabel=escape_text(key_label(key)),
            ylabel=escape_text(title).replace(", ", ",\n"),
        )
        if axes is panels[0] and others and len(lines) <= MOST_LEGEND_ENTRIES:
            figure.legend(loc="outside lower center", ncols=min(len(panels), 3))
    return Plot(quantity.key, figure, quantity.title)
