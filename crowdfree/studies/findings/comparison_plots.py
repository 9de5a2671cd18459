"""The figures in which the cases of a study stand side by side."""

from collections.abc import Callable, Iterator
from typing import Any

from crowdfree.analysis.replicates import histograms
from crowdfree.analysis.statistics import sample_mean
from crowdfree.reporting import overlays
from crowdfree.reporting.style import COLOURS, MARKERS, axis_label, escape_text, group_style, new_figure
from crowdfree.studies.findings.equivalence import AGREES, DIFFERS, INCONCLUSIVE
from crowdfree.studies.findings.presentation import MOST_PANELS, draw_estimates
from crowdfree.studies.findings.side_by_side import Comparison
from crowdfree.studies.findings.summary import Plot
from crowdfree.studies.measuring.diffusion import pooled_msd
from crowdfree.studies.measuring.ensemble import Ensemble, stationary_start

MOST_ROWS = 60  # in the figure of differences
MOST_BINS = 40  # in a distribution
_MARKS = {AGREES: (COLOURS[2], "o"), DIFFERS: (COLOURS[1], "s"), INCONCLUSIVE: ("0.5", "D")}


def comparison_plots(peers: list[Ensemble], comparisons: list[Comparison], tolerance: float) -> list[Plot]:
    """Return the figure of differences, those of `course_plots`, and the distributions and MSD if any."""
    first = peers[0]
    moving = [
        kind
        for kind in range(first.model.n_species)
        if first.model.diffusion(kind) and (msd := pooled_msd(first, kind)) and msd.samples.any()
    ]
    settling = [] if first.can_stop or first.runs.scenario.events else first.changing
    plots = [_differences(comparisons, tolerance), *course_plots(peers)]
    for name, species, panel, caption in (
        ("distributions", settling, draw_distribution, "Distributions of the counts after the transient."),
        (
            "msd",
            moving,
            _draw_msd,
            "Mean squared displacement over 6 × lag, or 4 × lag on a membrane. "
            "It is level where motion is diffusive.",
        ),
    ):
        if species:
            plots.append(Plot(name, _by_species(peers, species[:MOST_PANELS], panel), caption))
    return plots


def course_plots(ensembles: list[Ensemble]) -> Iterator[Plot]:
    """Yield the figures that show all cases of a study together: time courses, recoveries, first passages."""
    groups = [each.runs for each in ensembles]
    names = list(dict.fromkeys(each.runs.columns[column] for each in ensembles for column in each.changing))
    if names:
        figure = overlays.time_courses(groups, names[:MOST_PANELS])
        yield Plot("time_courses", figure, "Mean counts, with bands of one standard error.")
    if any(found := [each.recoveries for each in ensembles if not each.can_stop]) and len(found) == len(
        groups
    ):
        caption = "Recovery after the bleach, with bands of one standard error."
        yield Plot("recovery", overlays.recovery_curves(groups, found), caption)
    if stopping := [each.runs for each in ensembles if each.can_stop]:
        caption = "The times at which runs stopped. A run that never did is censored."
        yield Plot("first_passage", overlays.first_passage(stopping), caption)


def _by_species(peers: list[Ensemble], species: list[int], panel: Callable[..., None]) -> Any:
    """Return a figure with a panel for each species, drawn by `panel(axes, peers, species)`."""
    figure, panels = new_figure(len(species))
    for axes, kind in zip(panels, species, strict=True):
        panel(axes, peers, kind)
    panels[0].legend()
    return figure


def draw_distribution(axes: Any, peers: list[Ensemble], kind: int, suffix: str = "", **style: Any) -> None:
    """Draw the distribution of one species' count after the transient, for each of `peers`.

    `suffix` is added to the labels.
    """
    start = stationary_start(peers)
    series = [peer.after(start, kind) for peer in peers]
    low, high = min(counts.min() for counts in series), max(counts.max() for counts in series)
    width = (high - low) // MOST_BINS + 1
    for index, (peer, counts) in enumerate(zip(peers, series, strict=True)):
        bin_centres = low + (counts - low) // width * width + (width - 1) / 2
        values, fractions = histograms(bin_centres)
        draw_estimates(
            axes,
            values,
            map(sample_mean, fractions.T / width),
            label=peer.label + suffix,
            **_style(peers, index, kind) | style,
        )
    axes.set(xlabel=_count_label(peers, kind), ylabel="Probability")
    axes.xaxis.get_major_locator().set_params(integer=True)
    if any(peer.drift(start, kind) for peer in peers):
        axes.set_title(f"Not stationary{suffix}", loc="right")


def _count_label(peers: list[Ensemble], kind: int) -> str:
    return escape_text(f"Molecules of {peers[0].runs.columns[kind]}")


def _style(peers: list[Ensemble], index: int, column: int) -> dict[str, Any]:
    return group_style(peers[0].runs.kind(column), index, len(peers)) | {
        "marker": MARKERS[index % len(MARKERS)]
    }


def _draw_msd(axes: Any, peers: list[Ensemble], kind: int) -> None:
    """Draw MSD / (6 × lag), or 4 on a membrane, at the lags where its error is under 5% if there are any."""
    factor = 2 * peers[0].model.dimensions(kind)
    for index, peer in enumerate(peers):
        if msd := pooled_msd(peer, kind):
            points = {
                lag: point * (1 / (factor * lag)) for lag, point in zip(msd.time, msd.curve(), strict=True)
            }
            precise = {lag: point for lag, point in points.items() if point.error < 0.05 * point.value}
            shown = precise or points
            draw_estimates(axes, shown, shown.values(), label=peer.label, **_style(peers, index, kind))
    axes.axhline(peers[0].model.diffusion(kind), color="0.5", linestyle=":", label="free diffusion")
    units = peers[0].model.units
    axes.set(
        xscale="log",
        xlabel=axis_label("Lag", units, time=1),
        ylabel=axis_label(f"MSD of {peers[0].species[kind]} / ({factor} × lag)", units, 2, -1),
    )


def _differences(comparisons: list[Comparison], tolerance: float) -> Plot:
    """Return the figure that shows each judged difference beside the band of the tolerance."""
    figure, panels = new_figure(len(comparisons))
    rows = min(len(comparisons[0].judgements), MOST_ROWS)
    figure.set_size_inches(7.2 * min(len(panels), 3), (1.2 + 0.17 * rows) * -(-len(panels) // 3))
    for axes in panels[1:]:
        axes.sharex(panels[0])
    for axes, comparison in zip(panels, comparisons, strict=True):
        judgements = [row for row in comparison.judgements if row.verdict][:rows]
        axes.axvspan(-100 * tolerance, 100 * tolerance, color="0.9", label="tolerance")
        axes.axvline(0, color="0.5", linewidth=0.6)
        for verdict, (colour, marker) in _MARKS.items():
            found = {y: row.difference * 100 for y, row in enumerate(judgements) if row.verdict == verdict}
            if found:
                values = [percent.value for percent in found.values()]
                errors = [percent.error for percent in found.values()]
                axes.errorbar(values, list(found), xerr=errors, fmt=marker, color=colour, label=verdict)
        names = [
            escape_text(f"{row.measurement.subject}: {row.measurement.quantity.title}") for row in judgements
        ]
        axes.set_yticks(range(len(names)), names, fontsize=7.5)
        axes.set(
            ylim=(rows, -1), xlabel=f"{comparison.candidate.label} minus {comparison.reference.label} (%)"
        )
        axes.legend()
    caption = "Each difference with its standard error. A curve is shown by the point that the table gives."
    return Plot("differences", figure, caption)
