"""`bench`: the cost of a step with and without crowders, as their number grows."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from crowdfree.analysis.statistics import Estimate, sample_mean, show
from crowdfree.arrays import Floats
from crowdfree.errors import InputError, Problem
from crowdfree.loading import load_scenario
from crowdfree.model.crowding import build_crowding
from crowdfree.reporting.style import COLOURS, new_figure, safe
from crowdfree.scenario.examples import examples
from crowdfree.studies.design import EXPLICIT, Case, Loader, Study, Task, study_seed
from crowdfree.studies.findings import Findings, Plot, Table, columns, draw
from crowdfree.studies.folder import Folder, Record
from crowdfree.studies.ranges import parse_counts
from crowdfree.studies.timing import ALL_PAIRS, BASELINES, TUNED, VARIANTS

PAPER_RANGE = "10:500"
PAPER_SETUPS = {
    "fig1": "one point. The paper reports over 1000× at 500 crowders, over all pairs",
    "fig4": "50 spheres. The paper reports over 20× at 400 crowders, over all pairs",
}
_COLOURS = dict(zip([TUNED, *(v for v in VARIANTS if v not in BASELINES)], COLOURS, strict=False)) | {
    ALL_PAIRS: COLOURS[-1]
}
_SPEED_UPS = {ALL_PAIRS: "speedup_over_all_pairs", TUNED: "speedup_over_tuned"}


def design_paper(crowders: str | None, replicates: int, seed: int | None) -> Study:
    cases = [
        Case.of(
            load_scenario(examples()[name], {"crowders.0.count": count, "simulation.algorithm": EXPLICIT}),
            {"setup": name, "crowders": count},
        )
        for name in PAPER_SETUPS
        for count in parse_counts(PAPER_RANGE if crowders is None else crowders, "--crowders")
    ]
    return Study("bench", study_seed(seed), cases, replicates)


def design(load: Loader, source: str, crowders: str | None, replicates: int, seed: int | None) -> Study:
    """Several populations of crowders keep their proportions."""
    scenario = load()
    present = build_crowding(scenario).count
    if not len(present):
        raise InputError(
            source, [Problem("crowders", "There are none to time.", "Add a [[crowders]] table.")]
        )
    shares = (present if present.any() else np.ones(len(present))).cumsum()
    cases = []
    for total in [int(present.sum())] if crowders is None else parse_counts(crowders, "--crowders"):
        counts = np.diff((shares / shares[-1] * total).round(), prepend=0)
        settings = [f"crowders.{index}.count={count:.0f}" for index, count in enumerate(counts)]
        explicit = load(*settings, f"simulation.algorithm={EXPLICIT}")
        cases.append(Case.of(explicit, {"setup": "scenario", "crowders": total}))
    return Study("bench", study_seed(seed, scenario), cases, replicates)


@dataclass(frozen=True)
class _Timings:
    """The repeats at one count of crowders."""

    labels: dict[str, Any]
    records: list[Record]

    def values(self, variant: str, key: str) -> Floats:
        return np.array([record["timings"][variant][key] for record in self.records])

    def _cost(self, variant: str) -> Floats:
        return self.values(variant, "stepping_seconds") / self.values(variant, "steps")

    def step(self, variant: str) -> Estimate:
        return _geometric_mean(self._cost(variant))

    def speed_up(self, variant: str, baseline: str) -> Estimate:
        return _geometric_mean(self._cost(baseline) / self._cost(variant))

    def setup(self, variant: str) -> float:
        return float(np.median(self.values(variant, "setup_seconds")))

    def row(self, variant: str) -> dict[str, Any]:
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


def _geometric_mean(values: Floats) -> Estimate:
    """With it, the ratio of two means is the mean of the ratios."""
    log = sample_mean(np.log(values))
    return Estimate(1, log.error, log.dof) * float(np.exp(log.value))


def gather(folder: Folder, done: list[list[Task]]) -> Findings:
    points = [_Timings(tasks[0].case.labels, [folder.record(task) for task in tasks]) for tasks in done]
    setups = {name: list(group) for name, group in groupby(points, lambda point: point.labels["setup"])}
    records = [record for point in points for record in point.records]
    compiling = max(sum(each["compile_seconds"] for each in record["timings"].values()) for record in records)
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


def _pairs() -> list[tuple[str, str]]:
    return [(variant, baseline) for variant in VARIANTS if variant not in BASELINES for baseline in BASELINES]


def _over(variant: str, baseline: str) -> str:
    return f"{variant} over {baseline.removeprefix('explicit, ')}"


def _table(name: str, series: list[_Timings]) -> Table:
    headers = [
        "Crowders",
        *(f"{variant}\n(µs a step)" for variant in VARIANTS),
        *(f"Speed-up of\n{_over(*pair)}" for pair in _pairs()),
        "Explicit\nset-up (ms)",
    ]
    rows = [
        [
            f"{point.labels['crowders']:,}",
            *(show(point.step(variant) * 1e6) for variant in VARIANTS),
            *(show(point.speed_up(*pair)) for pair in _pairs()),
            f"{point.setup(TUNED) * 1e3:,.1f}",
        ]
        for point in series
    ]
    return Table(f"{name}: {PAPER_SETUPS[name]}" if name in PAPER_SETUPS else "Cost of a step", headers, rows)


def _plot(name: str, series: list[_Timings]) -> Plot:
    figure, (cost, gain) = new_figure(2)
    counts = [point.labels["crowders"] for point in series]
    for variant in VARIANTS:
        draw(
            cost,
            counts,
            [point.step(variant) for point in series],
            color=_COLOURS[variant],
            label=safe(variant),
        )
    for pair in _pairs():
        style = {"color": _COLOURS[pair[1]], "marker": "o", "label": _over(*pair)}
        draw(gain, counts, [point.speed_up(*pair) for point in series], **style)
    for axes, label in ((cost, "Wall time of a step (s)"), (gain, "Speed-up")):
        axes.set(xlabel="Crowders", ylabel=label, yscale="log")
        if counts[-1] > 100 * counts[0] > 0:
            axes.set_xscale("log")
        axes.legend()
    return Plot(name if name in PAPER_SETUPS else "timing", figure, "The cost of a step, and the speed-up.")
