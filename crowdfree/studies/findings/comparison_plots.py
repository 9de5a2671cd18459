"""The figures of a comparison."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdfree.analysis.replicates import histograms
from crowdfree.analysis.statistics import sample_mean
from crowdfree.reporting.style import COLOURS, axis_label, escape_text, new_figure
from crowdfree.studies.findings.equivalence import AGREES, DIFFERS, INCONCLUSIVE
from crowdfree.studies.findings.presentation import MOST_PANELS, draw_estimates
from crowdfree.studies.findings.side_by_side import Comparison
from crowdfree.studies.findings.summary import Plot
from crowdfree.studies.measuring.diffusion import pooled_msd
from crowdfree.studies.measuring.ensemble import Ensemble, stationary_start

MOST_ROWS = 60  # in the figure of differences
MOST_BINS = 40  # in a distribution
COURSE_POINTS = 250  # at most, in a time course; they lie closer together near its start
_MARKS = {AGREES: (COLOURS[2], "o"), DIFFERS: (COLOURS[1], "s"), INCONCLUSIVE: ("0.5", "D")}


def comparison_plots(peers: list[Ensemble], comparisons: list[Comparison], tolerance: float) -> list[Plot]:
    """Return the figure of differences, then the time courses, distributions and MSD if there are any."""
    first = peers[0]
    moving = [
        kind
        for kind in range(first.model.n_species)
        if first.model.diffusion(kind) and (msd := pooled_msd(first, kind)) and msd.samples.any()
    ]
    plots = [_differences(comparisons, tolerance)]
    for name, species, panel, caption in (
        ("time_courses", first.reacting, _draw_time_course, "Mean counts, with bands of one standard error."),
        (
            "distributions",
            first.reacting,
            draw_distribution,
            "Distributions of the counts after the transient.",
        ),
        (
            "msd",
            moving,
            _draw_msd,
            "Mean squared displacement over 6 × lag. It is level where motion is diffusive.",
        ),
    ):
        if species:
            plots.append(Plot(name, _by_species(peers, species[:MOST_PANELS], panel), caption))
    return plots


def _by_species(peers: list[Ensemble], species: list[int], panel: Callable[..., None]) -> Any:
    """Return a figure with a panel for each species, drawn by `panel(axes, peers, species)`."""
    figure, panels = new_figure(len(species))
    for axes, kind in zip(panels, species, strict=True):
        panel(axes, peers, kind)
    panels[0].legend()
    return figure


def _draw_time_course(axes: Any, peers: list[Ensemble], kind: int) -> None:
    for peer, colour in zip(peers, COLOURS, strict=False):
        rows = np.unique(np.linspace(0, 1, COURSE_POINTS) ** 2 * (len(peer.time) - 1) // 1).astype(int)
        means = map(sample_mean, peer.counts[:, rows, kind].T)
        mean, error = np.array([(estimate.value, estimate.error) for estimate in means]).T
        axes.plot(peer.time[rows], mean, color=colour, label=peer.label, linewidth=0.9)
        axes.fill_between(peer.time[rows], mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)
    axes.set(xlabel=axis_label("Time", peers[0].model.units, time=1), ylabel=_count_label(peers, kind))


def draw_distribution(axes: Any, peers: list[Ensemble], kind: int, suffix: str = "", **style: Any) -> None:
    """Draw the distribution of one species' count after the transient, for each of `peers`.

    `suffix` is added to the labels.
    """
    start = stationary_start(peers)
    series = [peer.after(start, kind) for peer in peers]
    low, high = min(counts.min() for counts in series), max(counts.max() for counts in series)
    width = (high - low) // MOST_BINS + 1
    for peer, counts, colour in zip(peers, series, COLOURS, strict=False):
        bin_centres = low + (counts - low) // width * width + (width - 1) / 2
        values, fractions = histograms(bin_centres)
        draw_estimates(
            axes,
            values,
            map(sample_mean, fractions.T / width),
            color=colour,
            label=peer.label + suffix,
            **style,
        )
    axes.set(xlabel=_count_label(peers, kind), ylabel="Probability")
    axes.xaxis.get_major_locator().set_params(integer=True)
    if any(peer.drift(start, kind) for peer in peers):
        axes.set_title(f"Not stationary{suffix}", loc="right")


def _count_label(peers: list[Ensemble], kind: int) -> str:
    return escape_text(f"Molecules of {peers[0].species[kind]}")


def _draw_msd(axes: Any, peers: list[Ensemble], kind: int) -> None:
    """Draw MSD / (6 × lag), at the lags where its error is under 5% if there are any."""
    for peer, colour in zip(peers, COLOURS, strict=False):
        if msd := pooled_msd(peer, kind):
            points = {lag: point * (1 / (6 * lag)) for lag, point in zip(msd.time, msd.curve(), strict=True)}
            precise = {lag: point for lag, point in points.items() if point.error < 0.05 * point.value}
            shown = precise or points
            draw_estimates(axes, shown, shown.values(), color=colour, label=peer.label)
    axes.axhline(peers[0].model.diffusion(kind), color="0.5", linestyle=":", label="free diffusion")
    units = peers[0].model.units
    axes.set(
        xscale="log",
        xlabel=axis_label("Lag", units, time=1),
        ylabel=axis_label(f"MSD of {peers[0].species[kind]} / (6 × lag)", units, 2, -1),
    )


def _differences(comparisons: list[Comparison], tolerance: float) -> Plot:
    """Return the figure that shows each judged difference beside the band of the tolerance."""
    figure, panels = new_figure(len(comparisons))
    rows = min(len(comparisons[0].judgements), MOST_ROWS)
    figure.set_size_inches(7.2 * min(len(panels), 3), (1.2 + 0.17 * rows) * -(-len(panels) // 3))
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
