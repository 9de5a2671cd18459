"""`compare` without a scenario: Smith and Grima's four tests of accuracy, beside what they report."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

from crowdfree.analysis.statistics import show
from crowdfree.diagnostics.derived import derive
from crowdfree.loading import load_scenario
from crowdfree.reporting.style import COLOURS, new_figure
from crowdfree.results.plan import plan_output
from crowdfree.scenario.examples import examples
from crowdfree.studies import compare, comparison, diffusion, figures, quantities
from crowdfree.studies.comparison import Comparison
from crowdfree.studies.design import PUBLISHED, Case, Study, Task, study_seed
from crowdfree.studies.ensemble import Ensemble
from crowdfree.studies.equivalence import Judgement, overall
from crowdfree.studies.findings import Findings, Plot, Table, draw
from crowdfree.studies.folder import Folder
from crowdfree.studies.quantities import Quantity

SAME, UNTESTED = "the same", "not tested"


@dataclass(frozen=True)
class Experiment:
    title: str
    crowders: tuple[int, ...]
    settings: dict[str, Any]
    species: str  # the one in the paper's figure
    claims: dict[tuple[Quantity, str], str | tuple[str, ...]]  # for all counts of crowders, or for each


_NO_FRAMES = {"output.trajectory_every": 0}
EXPERIMENTS = {
    "fig2": Experiment(
        "short-time diffusion of points",
        (10, 100, 300, 500, 700),
        _NO_FRAMES,
        "A",
        {(quantities.SHORT_TIME, "A"): SAME},
    ),
    "fig3": Experiment(
        "A + B ⇌ C, points",
        (10, 700),
        {"simulation.duration": 40},
        "C",
        {
            (quantities.MEAN, "C"): ("both about 6", "both about 11"),
            (quantities.DISTRIBUTION, "C"): SAME,
            (quantities.PER_MOLECULE, "C -> A + B"): UNTESTED,
            (quantities.LONG_TIME, "C"): UNTESTED,
        },
    ),
    "fig5": Experiment(
        "short-time diffusion of spheres",
        (10, 100, 200, 300, 400, 500),
        _NO_FRAMES | {"simulation.steps": 2000},
        "A",
        {(quantities.SHORT_TIME, "A"): SAME},
    ),
    "fig6": Experiment(
        "0 → X and X + X → 0, spheres",
        (10, 400),
        _NO_FRAMES | {"simulation.duration": 20},
        "X",
        {(quantities.MEAN, "X"): (SAME, "the same, and much lower"), (quantities.DISTRIBUTION, "X"): SAME},
    ),
}


def design(algorithms: str | None, replicates: int, seed: int | None) -> Study:
    cases = [
        Case.of(
            load_scenario(
                examples()[name],
                experiment.settings | {"crowders.0.count": count, "simulation.algorithm": algorithm},
            ),
            {"figure": name, "crowders": count, "algorithm": label},
        )
        for name, experiment in EXPERIMENTS.items()
        for count in experiment.crowders
        for label, algorithm in _contestants(algorithms, experiment).items()
    ]
    return Study("compare", study_seed(seed), cases, replicates)


def _contestants(algorithms: str | None, experiment: Experiment) -> dict[str, str]:
    """Unless it is asked for, the calibrated algorithm stays out of the tests of short-time diffusion."""
    if algorithms is None and all(quantity == quantities.SHORT_TIME for quantity, _ in experiment.claims):
        algorithms = ",".join(PUBLISHED)
    return comparison.contestants(algorithms)


def gather(folder: Folder, done: list[list[Task]], tolerance: float) -> Findings:
    ensembles = [Ensemble.load(folder, tasks) for tasks in done]
    systems = {key: list(peers) for key, peers in groupby(ensembles, _system)}
    results = {key: comparison.compare(peers, tolerance, len(systems)) for key, peers in systems.items()}
    rows, tables, plots, judged = [], [], [], []
    for name, experiment in EXPERIMENTS.items():
        by_count = [results[name, count] for count in experiment.crowders]
        for series in zip(*by_count, strict=True):
            cells = []
            for (quantity, subject), claims in experiment.claims.items():
                for index, (count, each) in enumerate(zip(experiment.crowders, series, strict=True)):
                    judgement = _find(each, quantity, subject)
                    claim = claims if isinstance(claims, str) else claims[index]
                    judged.append(judgement)
                    rows.append({"figure": name, "crowders": count} | each.row(judgement) | {"paper": claim})
                    title, of, *rest = each.cells(judgement)
                    cells.append([title, of, str(count), claim, *rest])
            headers = [*series[0].headers[:2], "Crowders", "The paper says", *series[0].headers[2:]]
            tables.append(Table.with_notes(f"{name}: {experiment.title}", headers, cells))
        plots.append(_plot(name, experiment, by_count))
    low, high = (
        _find(results["fig3", count][0], quantities.MEAN, "C") for count in EXPERIMENTS["fig3"].crowders
    )
    means = (
        f"For fig3 the paper's text gives mean counts of about 6 and 11. Its stated parameters give "
        f"{show(low.reference)} and {show(high.reference)} here, with {ensembles[0].label}."
    )
    scope = "Each verdict compares the algorithms with each other, not with what the paper says."
    remarks = [means, scope, *compare.remarks(judged, tolerance)]
    return Findings(
        rows, tables, plots, remarks, {"tolerance": tolerance}, overall(j.verdict for j in judged)
    )


def _system(ensemble: Ensemble) -> tuple[str, int]:
    return ensemble.case.labels["figure"], ensemble.case.labels["crowders"]


def _find(each: Comparison, quantity: Quantity, subject: str) -> Judgement:
    wanted = (quantity, subject)
    return next(j for j in each.judgements if (j.measurement.quantity, j.measurement.subject) == wanted)


def _plot(name: str, experiment: Experiment, by_count: list[list[Comparison]]) -> Plot:
    figure, (axes,) = new_figure()
    peers = [[each[0].reference, *(one.candidate for one in each)] for each in by_count]
    k = peers[0][0].species.index(experiment.species)
    if peers[0][0].reacting:
        styles: tuple[dict[str, Any], ...] = ({"linestyle": "--", "markerfacecolor": "white"}, {})
        for count, system, style in zip(experiment.crowders, peers, styles, strict=True):
            figures.distribution(axes, system, k, f", {count} crowders", **style)
        axes.set_ylim(0, axes.get_ylim()[1] * 1.4)  # room for the legend
    else:
        fractions = [_occupied(system[0]) for system in peers]
        for series, colour in zip(zip(*peers, strict=True), COLOURS, strict=False):
            values = [diffusion.short_time(each, k) * (1 / each.model.diffusion(k)) for each in series]
            draw(axes, fractions, values, color=colour, label=series[0].label)
        axes.set(xlabel="Occupied volume fraction φ", ylabel="Short-time diffusion D*/D")
    axes.legend()
    return Plot(name, figure, f"The paper's {name}: {experiment.title}. Bars are one standard error.")


def _occupied(ensemble: Ensemble) -> float:
    scenario = ensemble.case.scenario()
    values = derive(scenario, ensemble.model, plan_output(scenario, ensemble.model))
    return values["volume_fraction"] + values["reactant_volume_fraction"]
