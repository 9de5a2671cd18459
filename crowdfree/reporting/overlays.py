"""Figures of several groups of runs at once, for `plot` and for studies.

Each panel is of one species, and each group has a shade of its colour. A line is the mean of a group's runs,
and its band is one standard error.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from crowdfree.analysis.recovery import Recovery
from crowdfree.analysis.runs import Runs
from crowdfree.analysis.statistics import format_estimate
from crowdfree.analysis.survival import Survival
from crowdfree.arrays import Floats
from crowdfree.model.tables import UnitScale
from crowdfree.reporting.style import axis_label, escape_text, figure_unit, group_style, new_figure
from crowdfree.scenario.conditions import parse_condition

COURSE_POINTS = 400  # at most, in a time course; they lie closer together near its start
MOST_LEGEND_ENTRIES = 14
MOST_ENTRIES_INSIDE = 3  # a longer legend would cover curves, so it goes below its panel
ENTRY_HEIGHT = 0.16  # inches
STOPPED_NOTE = "A run that has stopped keeps its last counts."


def draw_band(axes: Any, x: Floats, mean: Floats, error: Floats, label: str, style: dict[str, Any]) -> None:
    """Draw a line within a band of ± `error`."""
    axes.plot(x, mean, label=escape_text(label), linewidth=1.0, **style)
    axes.fill_between(x, mean - error, mean + error, color=style["color"], alpha=0.25, linewidth=0)


def mean_and_error(samples: Floats) -> tuple[Floats, Floats]:
    """Return the mean over the first axis and its standard error, which is 0 for a single sample."""
    return samples.mean(axis=0), samples.std(axis=0) / max(len(samples) - 1, 1) ** 0.5


def add_legends(panels: list[Any], groups: int) -> None:
    """Say in each panel which line is which group, unless there is one group or there are too many."""
    if not 1 < groups <= MOST_LEGEND_ENTRIES:
        return
    if groups <= MOST_ENTRIES_INSIDE:
        for axes in panels:
            axes.legend()
        return
    figure = panels[0].figure
    figure.set_figheight(figure.get_figheight() + ENTRY_HEIGHT * groups * panels[0].get_gridspec().nrows)
    for axes in panels:
        below_its_label = axes.transAxes + ScaledTranslation(0, -0.4, figure.dpi_scale_trans)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below_its_label)


def time_courses(groups: Sequence[Runs], columns: Sequence[str]) -> Figure:
    """Plot the mean count against time, with a panel for each of the named columns."""
    figure, panels = new_figure(len(columns), columns=2 if len(columns) == 4 else 3)
    for axes, name in zip(panels, columns, strict=True):
        for index, runs in enumerate(groups):
            if name in runs.columns:
                column, last = runs.columns.index(name), len(runs.time) - 1
                spacing = 1 if runs.scenario.events else 2
                rows = np.unique(np.linspace(0, 1, COURSE_POINTS) ** spacing * last // 1).astype(int)
                style = group_style(runs.kind(column), index, len(groups))
                draw_band(
                    axes, runs.time[rows], *mean_and_error(runs.counts[:, rows, column]), runs.label, style
                )
        axes.set(xlabel=axis_label("Time", groups[0].model.units, time=1))
        axes.set(ylabel=escape_text(f"Molecules of {name}"))
    add_legends(panels, len(groups))
    if any(runs.scenario.simulation.stop_when for runs in groups):
        figure.supxlabel(STOPPED_NOTE, fontsize="small")
    return figure


class Profiles(NamedTuple):
    """The concentrations of a group of runs along one coordinate."""

    coordinate: str
    centres: Floats  # of the bins
    curves: dict[str, tuple[Floats, Floats, str]]  # by species: the mean, its error, and their label


def profiles(groups: Sequence[Runs], found: Sequence[Profiles], species: Sequence[str]) -> Figure:
    """Plot the concentration along a coordinate, with a panel for each species."""
    figure, panels = new_figure(len(species))
    for axes, name in zip(panels, species, strict=True):
        for index, (runs, own) in enumerate(zip(groups, found, strict=True)):
            if name in own.curves:
                style = group_style(runs.species.index(name), index, len(groups))
                mean, error, label = own.curves[name]
                draw_band(axes, own.centres, mean, error, runs.label, style)
        axes.set(xlabel=axis_label(own.coordinate, runs.model.units, length=1), ylabel=label, ylim=(0, None))
        axes.set_title(escape_text(name))
    add_legends(panels, len(groups))
    return figure


def recovery_curves(groups: Sequence[Runs], found: Sequence[Sequence[Recovery]]) -> Figure:
    """Plot each region's recovery, with that of free diffusion at the D which has the same half-time."""
    names = list(dict.fromkeys(each.name for own in found for each in own))
    figure, panels = new_figure(len(names), columns=2, size=(5.4, 3.6))
    units = groups[0].model.units
    time_unit, diffusion_unit = (f" {figure_unit(units, *powers)}".rstrip() for powers in ((0, 1), (2, -1)))
    for index, (runs, own) in enumerate(zip(groups, found, strict=True)):
        for each in own:
            axes, half = panels[names.index(each.name)], each.half_time.value
            style = group_style(each.species[0], index, len(groups)) | {"linestyle": "-"}
            values = f"t½ = {format_estimate(each.half_time)}{time_unit}, "
            values += f"D = {format_estimate(each.diffusion)}{diffusion_unit}{' ?' if each.doubt else ''}"
            label = ": ".join(filter(None, [runs.label, values if np.isfinite(half) else each.doubt]))
            draw_band(axes, each.time, each.recovered, each.error, label, style)
            if np.isfinite(half):
                axes.plot(half, 0.5, "o", color=style["color"], markeredgecolor="black", markersize=5)
            if np.isfinite(each.diffusion.value):
                free = each.free.at(each.diffusion.value * each.time)
                axes.plot(each.time, free, color="black", linestyle=":", linewidth=0.8)
    for axes, name in zip(panels, names, strict=True):
        axes.axhline(1, color="0.6", linewidth=0.6)
        axes.set(xlabel=axis_label("Time since the bleach", units, time=1), ylabel="Recovered share")
        axes.set(
            title=escape_text(f"{name} (dotted: free diffusion with that D)"), xlim=(0, None), ylim=(0, None)
        )
        if len(groups) <= MOST_LEGEND_ENTRIES:
            axes.legend(loc="lower right")
    return figure


def first_passage(groups: Sequence[Runs]) -> Figure:
    """Plot the histogram of the times at which runs stopped, and the share that had not stopped yet."""
    figure, (left, right) = new_figure(2, size=(4.2, 3.3))
    units, texts = groups[0].model.units, [runs.scenario.simulation.stop_when or "" for runs in groups]
    for index, (runs, text) in enumerate(zip(groups, texts, strict=True)):
        style = group_style(runs.species.index(parse_condition(text).species), index, len(groups))
        draw_waits(left, right, runs.first_passage, runs.label, style, "runs")
    label = f"Time until {texts[0]}" if len(set(texts)) == 1 else "First-passage time"
    label_waits(left, right, label, units)
    right.set_ylabel("Share of runs that have not stopped")
    if len(groups) <= MOST_LEGEND_ENTRIES:
        left.legend()
    return figure


def draw_waits(left: Any, right: Any, waits: Survival, label: str, style: dict[str, Any], noun: str) -> None:
    """Draw the histogram of waiting times on the `left`, and the share still waiting on the `right`."""
    count, censored = len(waits.waits), int(waits.is_censored.sum())
    label = ": ".join(filter(None, [label, f"{count:,} {noun}, {censored:,} censored"]))
    longest = waits.time[np.argmax(waits.share <= max(waits.unseen, 0.005))] if len(waits.time) else 0
    edges = np.linspace(0, longest or waits.waits.max() or 1, int(np.clip(2 * count ** (1 / 3), 3, 50)) + 1)
    left.stairs(waits.density(edges), edges, label=escape_text(label), linewidth=1.2, **style)
    left.stairs(waits.density(edges), edges, fill=True, color=style["color"], alpha=0.15)
    shown = np.unique(np.linspace(0, len(waits.time) - 1, min(len(waits.time), 2000)).astype(int))
    time, share = np.append(0, waits.time[shown]), np.append(1, waits.share[shown])
    time, share = np.append(time, waits.waits.max()), np.append(share, share[-1])
    error = np.pad(np.append(0, waits.error[shown]), (0, 1), "edge")
    right.step(time, share, where="post", **style)
    right.fill_between(
        time, share - error, share + error, step="post", color=style["color"], alpha=0.25, lw=0
    )


def label_waits(left: Any, right: Any, name: str, units: UnitScale | None) -> None:
    """Label the panels of `draw_waits`. `name` says what is waited for."""
    label = axis_label(name, units, time=1)
    left.set(xlabel=label, ylabel=axis_label("Probability density", units, time=-1), xlim=(0, None))
    right.set(xlabel=label, xlim=(0, None), yscale="log")
    right.set_ylim(max(right.get_ylim()[0], 1e-3), 1.05)
