"""`bench`: the cost of a step with and without crowders, as their number grows."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from crowdfree.analysis.statistics import Estimate, format_estimate, geometric_mean
from crowdfree.arrays import Floats
from crowdfree.errors import InputError, Problem
from crowdfree.loading import load_scenario
from crowdfree.model.crowding import build_crowding
from crowdfree.reporting.style import COLOURS, escape_text, new_figure
from crowdfree.reporting.table import Table
from crowdfree.scenario.examples import examples
from crowdfree.studies.design.algorithms import BASELINE
from crowdfree.studies.design.option_values import parse_counts
from crowdfree.studies.design.study import Case, Loader, Study, Task, study_seed
from crowdfree.studies.execution.folder import Folder, Record
from crowdfree.studies.execution.timing import ALL_PAIRS, BASELINES, TUNED, VARIANTS
from crowdfree.studies.findings.presentation import columns, draw_estimates
from crowdfree.studies.findings.summary import Findings, Plot

PAPER_RANGE = "10:500"  # the default numbers of crowders for the paper's set-ups
# The example scenarios that the paper times, each with the title of its table.
PAPER_SETUPS = {
    "fig1": "one point. The paper reports over 1000× at 500 crowders, over all pairs",
    "fig4": "50 spheres. The paper reports over 20× at 400 crowders, over all pairs",
}
_CANDIDATES = [variant for variant in VARIANTS if variant not in BASELINES]
_COLOURS = dict(zip([TUNED, *_CANDIDATES], COLOURS, strict=False)) | {ALL_PAIRS: COLOURS[-1]}
_SPEED_UPS = {ALL_PAIRS: "speedup_over_all_pairs", TUNED: "speedup_over_tuned"}  # columns of the summary


def design_paper(crowders: str | None, replicates: int, seed: int | None) -> Study:
    """Return a study that times the paper's set-ups, at each number in the range `crowders`."""
    cases = [
        Case.of(
            load_scenario(examples()[name], {"crowders.0.count": count, "simulation.algorithm": BASELINE}),
            {"setup": name, "crowders": count},
        )
        for name in PAPER_SETUPS
        for count in parse_counts(PAPER_RANGE if crowders is None else crowders, "--crowders")
    ]
    return Study("bench", study_seed(seed), cases, replicates)


def design(load: Loader, source: str, crowders: str | None, replicates: int, seed: int | None) -> Study:
    """Return a study that times the user's scenario, at each total in the range `crowders`.

    Several populations of crowders keep their proportions. `source` names the scenario in errors.
    """
    scenario = load()
    present = build_crowding(scenario).count
    if not len(present):
        raise InputError(
            source, [Problem("crowders", "There are none to time.", "Add a [[crowders]] table.")]
        )
    # Rounding the running totals makes the populations add up to each total exactly.
    shares = (present if present.any() else np.ones(len(present))).cumsum()
    cases = []
    for total in [int(present.sum())] if crowders is None else parse_counts(crowders, "--crowders"):
        counts = np.diff((shares / shares[-1] * total).round(), prepend=0)
        settings = [f"crowders.{index}.count={count:.0f}" for index, count in enumerate(counts)]
        explicit = load(*settings, f"simulation.algorithm={BASELINE}")
        cases.append(Case.of(explicit, {"setup": "scenario", "crowders": total}))
    return Study("bench", study_seed(seed, scenario), cases, replicates)


@dataclass(frozen=True)
class _Timings:
    """The repeats at one count of crowders."""

    labels: dict[str, Any]
    records: list[Record]

    def values(self, variant: str, key: str) -> Floats:
        """Return one entry of a variant's timing, from each repeat."""
        return np.array([record["timings"][variant][key] for record in self.records])

    def _cost(self, variant: str) -> Floats:
        return self.values(variant, "stepping_seconds") / self.values(variant, "steps")

    def step(self, variant: str) -> Estimate:
        """Return the seconds that a step takes."""
        return geometric_mean(self._cost(variant))

    def speed_up(self, variant: str, baseline: str) -> Estimate:
        """Return how many times as fast as `baseline` the variant takes a step."""
        return geometric_mean(self._cost(baseline) / self._cost(variant))

    def setup(self, variant: str) -> float:
        """Return the median of the seconds that setting up takes."""
        return float(np.median(self.values(variant, "setup_seconds")))

    def row(self, variant: str) -> dict[str, Any]:
        """Return a variant's timings as a row of summary.csv, by column."""
        row = self.labels | dict(zip(("algorithm", "neighbour_search"), VARIANTS[variant], strict=True))
        row |= columns("step_seconds", self.step(variant))
        for baseline, name in _SPEED_UPS.items():
            row |= columns(name, self.speed_up(variant, baseline))
        return row | {
            "setup_seconds": self.setup(variant),
            "compile_seconds": float(self.values(variant, "compile_seconds").max()),
            "steps_timed": int(self.values(variant, "steps").sum()),
            "replicates": len(self.records),
        }


def gather(folder: Folder, done: list[list[Task]]) -> Findings:
    """Return a table and a figure of costs and speed-ups for each set-up.

    `done` holds the finished tasks of each case.
    """
    points = [_Timings(tasks[0].case.labels, [folder.record(task) for task in tasks]) for tasks in done]
    setups = {name: list(group) for name, group in groupby(points, lambda point: point.labels["setup"])}
    records = [record for point in points for record in point.records]
    compiling = max(
        sum(timing["compile_seconds"] for timing in record["timings"].values()) for record in records
    )
    machines = sorted({record["machine"] for record in records})
    return Findings(
        rows=[point.row(variant) for point in points for variant in VARIANTS],
        tables=[_table(name, series) for name, series in setups.items()],
        plots=[_plot(name, series) for name, series in setups.items()],
        remarks=[
            "All pairs is the paper's baseline. Tuned is the same algorithm with neighbour lists.",
            f"Timed on one thread of {', '.join(machines)}, without output. ± is one standard error.",
            f"Compiling or loading the kernels took {compiling:.2g} s. Steps exclude that and set-up.",
        ],
        details={"machines": machines},
    )


def _speed_up_pairs() -> list[tuple[str, str]]:
    """Return each variant that is no baseline, paired with each baseline."""
    return [(variant, baseline) for variant in _CANDIDATES for baseline in BASELINES]


def _speed_up_label(variant: str, baseline: str) -> str:
    return f"{variant} over {baseline.removeprefix('explicit, ')}"


def _table(name: str, series: list[_Timings]) -> Table:
    headers = [
        "Crowders",
        *(f"{variant}\n(µs a step)" for variant in VARIANTS),
        *(f"Speed-up of\n{_speed_up_label(*pair)}" for pair in _speed_up_pairs()),
        "Explicit\nset-up (ms)",
    ]
    rows = [
        [
            f"{point.labels['crowders']:,}",
            *(format_estimate(point.step(variant) * 1e6) for variant in VARIANTS),
            *(format_estimate(point.speed_up(*pair)) for pair in _speed_up_pairs()),
            f"{point.setup(TUNED) * 1e3:,.1f}",
        ]
        for point in series
    ]
    return Table(f"{name}: {PAPER_SETUPS[name]}" if name in PAPER_SETUPS else "Cost of a step", headers, rows)


def _plot(name: str, series: list[_Timings]) -> Plot:
    figure, (cost, gain) = new_figure(2)
    counts = [point.labels["crowders"] for point in series]
    for variant in VARIANTS:
        draw_estimates(
            cost,
            counts,
            [point.step(variant) for point in series],
            color=_COLOURS[variant],
            label=escape_text(variant),
        )
    for pair in _speed_up_pairs():
        style = {"color": _COLOURS[pair[1]], "marker": "o", "label": _speed_up_label(*pair)}
        draw_estimates(gain, counts, [point.speed_up(*pair) for point in series], **style)
    for axes, label in ((cost, "Wall time of a step (s)"), (gain, "Speed-up")):
        axes.set(xlabel="Crowders", ylabel=label, yscale="log")
        if counts[-1] > 100 * counts[0] > 0:
            axes.set_xscale("log")
        axes.legend()
    return Plot(name if name in PAPER_SETUPS else "timing", figure, "The cost of a step, and the speed-up.")
