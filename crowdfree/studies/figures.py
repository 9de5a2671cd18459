"""The figures of a comparison."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdfree.analysis.statistics import sample_mean
from crowdfree.reporting.style import COLOURS, axis_label, new_figure, safe
from crowdfree.studies import diffusion, kinetics
from crowdfree.studies.comparison import Comparison
from crowdfree.studies.ensemble import Ensemble
from crowdfree.studies.equivalence import AGREES, DIFFERS, INCONCLUSIVE
from crowdfree.studies.findings import MOST_PANELS, Plot, draw

MOST_ROWS = 60
MOST_BINS = 40
COURSE_POINTS = 250
_MARKS = {AGREES: (COLOURS[2], "o"), DIFFERS: (COLOURS[1], "s"), INCONCLUSIVE: ("0.5", "D")}


def comparison_plots(peers: list[Ensemble], comparisons: list[Comparison], tolerance: float) -> list[Plot]:
    first = peers[0]
    moving = [
        k
        for k in range(first.model.n_species)
        if first.model.diffusion(k) and (msd := diffusion.pooled_msd(first, k)) and msd.samples.any()
    ]
    plots = [_differences(comparisons, tolerance)]
    for name, species, panel, caption in (
        ("time_courses", first.reacting, _time_course, "Mean counts, with bands of one standard error."),
        ("distributions", first.reacting, distribution, "Distributions of the counts after the transient."),
        (
            "msd",
            moving,
            _msd,
            "Mean squared displacement over 6 × lag. It is level where motion is diffusive.",
        ),
    ):
        if species:
            plots.append(Plot(name, _by_species(peers, species[:MOST_PANELS], panel), caption))
    return plots


def _by_species(peers: list[Ensemble], species: list[int], panel: Callable[..., None]) -> Any:
    figure, panels = new_figure(len(species))
    for axes, k in zip(panels, species, strict=True):
        panel(axes, peers, k)
    panels[0].legend()
    return figure


def _time_course(axes: Any, peers: list[Ensemble], k: int) -> None:
    for peer, colour in zip(peers, COLOURS, strict=False):
        rows = np.unique(np.linspace(0, 1, COURSE_POINTS) ** 2 * (len(peer.time) - 1) // 1).astype(int)
        means = map(sample_mean, peer.counts[:, rows, k].T)
        mean, error = np.array([(each.value, each.error) for each in means]).T
        axes.plot(peer.time[rows], mean, color=colour, label=peer.label, linewidth=0.9)
        axes.fill_between(peer.time[rows], mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)
    axes.set(xlabel=axis_label("Time", peers[0].model.units, time=1), ylabel=_count_label(peers, k))


def distribution(axes: Any, peers: list[Ensemble], k: int, suffix: str = "", **style: Any) -> None:
    start = kinetics.stationary_start(peers)
    series = [peer.after(start, k) for peer in peers]
    low, high = min(each.min() for each in series), max(each.max() for each in series)
    width = (high - low) // MOST_BINS + 1
    for peer, counts, colour in zip(peers, series, COLOURS, strict=False):
        values, fractions = kinetics.histograms(low + (counts - low) // width * width + (width - 1) / 2)
        draw(
            axes,
            values,
            map(sample_mean, fractions.T / width),
            color=colour,
            label=peer.label + suffix,
            **style,
        )
    axes.set(xlabel=_count_label(peers, k), ylabel="Probability")
    axes.xaxis.get_major_locator().set_params(integer=True)
    if any(peer.drift(start, k) for peer in peers):
        axes.set_title(f"Not stationary{suffix}", loc="right")


def _count_label(peers: list[Ensemble], k: int) -> str:
    return safe(f"Molecules of {peers[0].species[k]}")


def _msd(axes: Any, peers: list[Ensemble], k: int) -> None:
    for peer, colour in zip(peers, COLOURS, strict=False):
        if msd := diffusion.pooled_msd(peer, k):
            points = {t: p * (1 / (6 * t)) for t, p in zip(msd.time, msd.curve(), strict=True)}
            precise = {t: p for t, p in points.items() if p.error < 0.05 * p.value} or points
            draw(axes, precise, precise.values(), color=colour, label=peer.label)
    axes.axhline(peers[0].model.diffusion(k), color="0.5", linestyle=":", label="free diffusion")
    units = peers[0].model.units
    axes.set(
        xscale="log",
        xlabel=axis_label("Lag", units, time=1),
        ylabel=axis_label(f"MSD of {peers[0].species[k]} / (6 × lag)", units, 2, -1),
    )


def _differences(comparisons: list[Comparison], tolerance: float) -> Plot:
    figure, panels = new_figure(len(comparisons))
    rows = min(len(comparisons[0].judgements), MOST_ROWS)
    figure.set_size_inches(7.2 * min(len(panels), 3), (1.2 + 0.17 * rows) * -(-len(panels) // 3))
    for axes, each in zip(panels, comparisons, strict=True):
        judgements = [j for j in each.judgements if j.verdict][:rows]
        axes.axvspan(-100 * tolerance, 100 * tolerance, color="0.9", label="tolerance")
        axes.axvline(0, color="0.5", linewidth=0.6)
        for verdict, (colour, marker) in _MARKS.items():
            if found := {y: j.difference * 100 for y, j in enumerate(judgements) if j.verdict == verdict}:
                values, errors = [d.value for d in found.values()], [d.error for d in found.values()]
                axes.errorbar(values, list(found), xerr=errors, fmt=marker, color=colour, label=verdict)
        names = [safe(f"{j.measurement.subject}: {j.measurement.quantity.title}") for j in judgements]
        axes.set_yticks(range(len(names)), names, fontsize=7.5)
        axes.set(ylim=(rows, -1), xlabel=f"{each.candidate.label} minus {each.reference.label} (%)")
        axes.legend()
    caption = "Each difference with its standard error. A curve is shown by the point that the table gives."
    return Plot("differences", figure, caption)
