"""`compare` without a scenario: Smith and Grima's four tests of accuracy, beside what they report."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

from crowdfree.analysis.statistics import format_estimate
from crowdfree.diagnostics.derived import derived_values
from crowdfree.loading import load_scenario
from crowdfree.reporting.style import COLOURS, new_figure
from crowdfree.results.plan import plan_output
from crowdfree.scenario.examples import examples
from crowdfree.studies import compare
from crowdfree.studies.design.algorithms import CALIBRATED, PUBLISHED, compared_algorithms
from crowdfree.studies.design.study import Case, Study, Task, study_seed
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.findings.comparison_plots import draw_distribution
from crowdfree.studies.findings.equivalence import Judgement, overall
from crowdfree.studies.findings.presentation import draw_estimates, footnoted_table
from crowdfree.studies.findings.side_by_side import Comparison, judge_against_first
from crowdfree.studies.findings.summary import Findings, Plot
from crowdfree.studies.measuring import diffusion, observables
from crowdfree.studies.measuring.ensemble import Ensemble
from crowdfree.studies.measuring.observables import Quantity

SAME, UNTESTED = "the same", "not tested"


@dataclass(frozen=True)
class PaperTest:
    """One figure of the paper: how to run it, and which results to set beside the paper's."""

    title: str
    crowders: tuple[int, ...]  # the numbers of crowders that are run
    settings: dict[str, Any]  # the keys that are changed in the example scenario
    species: str  # the one in the paper's figure
    # What the paper says about a quantity and subject: one text for all numbers of crowders, or one for each.
    claims: dict[tuple[Quantity, str], str | tuple[str, ...]]


_NO_FRAMES = {"output.trajectory_every": 0}
# By the name of the example scenario, which is that of the paper's figure.
EXPERIMENTS = {
    "fig2": PaperTest(
        "short-time diffusion of points",
        (10, 100, 300, 500, 700),
        _NO_FRAMES,
        "A",
        {(observables.SHORT_TIME, "A"): SAME},
    ),
    "fig3": PaperTest(
        "A + B ⇌ C, points",
        (10, 700),
        {"simulation.duration": 40},
        "C",
        {
            (observables.MEAN, "C"): ("both about 6", "both about 11"),
            (observables.DISTRIBUTION, "C"): SAME,
            (observables.PER_MOLECULE, "C -> A + B"): UNTESTED,
            (observables.LONG_TIME, "C"): UNTESTED,
        },
    ),
    "fig5": PaperTest(
        "short-time diffusion of spheres",
        (10, 100, 200, 300, 400, 500),
        _NO_FRAMES | {"simulation.steps": 2000},
        "A",
        {(observables.SHORT_TIME, "A"): SAME},
    ),
    "fig6": PaperTest(
        "0 → X and X + X → 0, spheres",
        (10, 400),
        _NO_FRAMES | {"simulation.duration": 20},
        "X",
        {(observables.MEAN, "X"): (SAME, "the same, and much lower"), (observables.DISTRIBUTION, "X"): SAME},
    ),
}


def design(algorithms: str | None, replicates: int, seed: int | None) -> Study:
    """Return a study with a case for each experiment, number of crowders and algorithm."""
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
        for label, algorithm in _algorithms_of(algorithms, experiment).items()
    ]
    return Study("compare", study_seed(seed), cases, replicates)


def _algorithms_of(algorithms: str | None, experiment: PaperTest) -> dict[str, str]:
    """Return an experiment's algorithms by their labels.

    Unless it is asked for, the calibrated algorithm stays out of the tests of short-time diffusion.
    """
    if algorithms is None:
        is_short = all(quantity == observables.SHORT_TIME for quantity, _ in experiment.claims)
        algorithms = ",".join(PUBLISHED if is_short else (*PUBLISHED, CALIBRATED))
    return compared_algorithms(algorithms)


def gather(folder: Folder, done: list[list[Task]], tolerance: float) -> Findings:
    """Return a figure and tables for each experiment, with each verdict beside what the paper says.

    `done` holds the finished tasks of each case. Only the quantities in `PaperTest.claims` count for the
    overall verdict.
    """
    ensembles = [Ensemble.load(folder, tasks) for tasks in done]
    systems = {key: list(peers) for key, peers in groupby(ensembles, _system)}
    results = {key: judge_against_first(peers, tolerance, len(systems)) for key, peers in systems.items()}
    rows, tables, plots, judged = [], [], [], []
    for name, experiment in EXPERIMENTS.items():
        by_count = [results[name, count] for count in experiment.crowders]
        for series in zip(*by_count, strict=True):
            cells = []
            for (quantity, subject), claims in experiment.claims.items():
                for index, (count, comparison) in enumerate(zip(experiment.crowders, series, strict=True)):
                    judgement = _find(comparison, quantity, subject)
                    claim = claims if isinstance(claims, str) else claims[index]
                    judged.append(judgement)
                    rows.append(
                        {"figure": name, "crowders": count} | comparison.row(judgement) | {"paper": claim}
                    )
                    title, subject_cell, *rest = comparison.cells(judgement)
                    cells.append([title, subject_cell, str(count), claim, *rest])
            headers = [*series[0].headers[:2], "Crowders", "The paper says", *series[0].headers[2:]]
            tables.append(footnoted_table(f"{name}: {experiment.title}", headers, cells))
        plots.append(_plot(name, experiment, by_count))
    low, high = (
        _find(results["fig3", count][0], observables.MEAN, "C") for count in EXPERIMENTS["fig3"].crowders
    )
    means = (
        f"For fig3 the paper's text gives mean counts of about 6 and 11. Its stated parameters give "
        f"{format_estimate(low.reference)} and {format_estimate(high.reference)} here, "
        f"with {ensembles[0].label}."
    )
    scope = "Each verdict compares the algorithms with each other, not with what the paper says."
    remarks = [means, scope, *compare.remarks(judged, tolerance)]
    return Findings(
        rows,
        tables,
        plots,
        remarks,
        {"tolerance": tolerance},
        overall(judgement.verdict for judgement in judged),
    )


def _system(ensemble: Ensemble) -> tuple[str, int]:
    """Return the figure and the number of crowders, which the peers of an ensemble share."""
    return ensemble.case.labels["figure"], ensemble.case.labels["crowders"]


def _find(comparison: Comparison, quantity: Quantity, subject: str) -> Judgement:
    wanted = (quantity, subject)
    return next(
        row for row in comparison.judgements if (row.measurement.quantity, row.measurement.subject) == wanted
    )


def _plot(name: str, experiment: PaperTest, by_count: list[list[Comparison]]) -> Plot:
    """Draw the distributions of a reacting system's count, or else D*/D against the occupied volume."""
    figure, (axes,) = new_figure()
    peers = [
        [comparisons[0].reference, *(comparison.candidate for comparison in comparisons)]
        for comparisons in by_count
    ]
    kind = peers[0][0].species.index(experiment.species)
    if peers[0][0].reacting:
        styles: tuple[dict[str, Any], ...] = (
            {"linestyle": "--", "markerfacecolor": "white"},
            {"linestyle": "-"},
        )
        for count, system, style in zip(experiment.crowders, peers, styles, strict=True):
            draw_distribution(axes, system, kind, f", {count} crowders", **style)
        axes.set_ylim(0, axes.get_ylim()[1] * 1.4)  # room for the legend
    else:
        fractions = [_occupied_fraction(system[0]) for system in peers]
        for series, colour in zip(zip(*peers, strict=True), COLOURS, strict=False):
            values = [diffusion.short_time(peer, kind) * (1 / peer.model.diffusion(kind)) for peer in series]
            draw_estimates(axes, fractions, values, color=colour, label=series[0].label)
        axes.set(xlabel="Occupied volume fraction φ", ylabel="Short-time diffusion D*/D")
    axes.legend()
    return Plot(name, figure, f"The paper's {name}: {experiment.title}. Bars are one standard error.")


def _occupied_fraction(ensemble: Ensemble) -> float:
    """Return the fraction of the volume that crowders and reactants fill at the start."""
    scenario = ensemble.case.scenario()
    values = derived_values(scenario, ensemble.model, plan_output(scenario, ensemble.model))
    return values["volume_fraction"] + values["reactant_volume_fraction"]
