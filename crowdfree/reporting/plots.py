"""A survey's measurements as figures, one function per topic. Bars and bands are one standard error."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.special import pdtr

from crowdfree.analysis.averages import Histogram
from crowdfree.analysis.measurements import Measurements
from crowdfree.analysis.statistics import Estimate
from crowdfree.reporting.picture import frame
from crowdfree.reporting.style import COLOURS, axis_label, new_figure, safe

MOST_PANELS = 36
SHARED_RANGE = 30  # species whose largest counts differ by more than this factor get a panel each
UNSETTLED = " (errors too small)"


def _panels(measurements: Measurements, count: int, key: str = "--species") -> tuple[Figure, list[Any]]:
    if count > MOST_PANELS:
        remedy = "Choose fewer." if key == "--species" else "Use crowdfree analyze for their table."
        raise measurements.refuse(key, f"{count} panels are too many for one figure.", remedy)
    return new_figure(count, columns=2 if count == 4 else 3 if count <= 12 else 6)


def _style(kind: int) -> dict[str, Any]:
    """A species looks the same in every figure."""
    rounds, colour = divmod(kind, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": ("-", "--", ":", "-.")[rounds % 4]}


def _arrays(estimates: Sequence[Estimate]) -> np.ndarray:
    return np.array([(estimate.value, estimate.error) for estimate in estimates]).T


def _band(axes: Any, histogram: Histogram, kind: int, factor: float = 1.0) -> None:
    value, error = _arrays(histogram.values) * factor
    style = _style(kind)
    axes.stairs(value, histogram.edges, baseline=None, linewidth=1.2, **style)
    low, high = np.repeat([value - error, value + error], 2, axis=1)
    axes.fill_between(np.repeat(histogram.edges, 2)[1:-1], low, high, color=style["color"], alpha=0.25, lw=0)


def counts(measurements: Measurements) -> Figure:
    course, species = measurements.course, measurements.species
    peaks = course.high[:, species].max(axis=0).clip(min=1)
    shared = len(species) <= len(COLOURS) and peaks.max() <= SHARED_RANGE * peaks.min()
    figure, panels = _panels(measurements, 1 if shared else len(species))
    time = (
        course.edges
        if course.width == 1
        else np.append(course.edges[:-1] + np.diff(course.edges) / 2, np.nan)
    )
    for index, k in enumerate(species):
        axes, style = panels[0 if shared else index], _style(k)
        axes.plot(
            time,
            np.append(course.mean[:, k], course.last[k]),
            label=safe(measurements.name(k)),
            lw=0.8,
            **style,
        )
        if course.width > 1:
            axes.fill_between(
                time[:-1], course.low[:, k], course.high[:, k], color=style["color"], alpha=0.2, lw=0
            )
        if not shared:
            axes.set_title(safe(measurements.name(k)))
    for axes in panels:
        label = "Count" if course.width == 1 else f"Count (mean and range of {course.width:,} rows)"
        axes.set(xlabel=axis_label("Time", measurements.model.units, time=1), ylabel=label, ylim=(0, None))
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if shared:
        figure.legend(loc="outside right center")
    return figure


def distributions(measurements: Measurements) -> Figure:
    figure, panels = _panels(measurements, len(measurements.species))
    for axes, (k, histogram) in zip(panels, measurements.distributions.items(), strict=True):
        level, edges, (value, error) = (
            measurements.course.level(k),
            histogram.edges,
            _arrays(histogram.values),
        )
        bars = {"color": _style(k)["color"], "alpha": 0.6, "error_kw": {"elinewidth": 0.7, "capsize": 0}}
        axes.bar(histogram.centres, value, 0.9 * np.diff(edges), yerr=None if level.doubt else error, **bars)
        if not level.doubt and len(value) > 1:
            chance = np.diff(np.nan_to_num(pdtr(np.floor(edges), level.mean.value))) / np.diff(edges)
            axes.plot(histogram.centres, chance, "k.", label="Poisson, same mean")
            axes.legend(loc="upper right")
        start = measurements.time_text(measurements.course.edges[level.start])
        title = f"{measurements.name(k)}, from time {start}"
        axes.set(
            title=safe(title + ": not stationary" * bool(level.doubt)), xlabel="Count", ylabel="Probability"
        )
        axes.set(xlim=(edges[0] - 1, edges[-1] + 1), ylim=(0, 1.15 * axes.get_ylim()[1]))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def rates(measurements: Measurements) -> Figure:
    figure, panels = _panels(measurements, len(measurements.reactions), "reactions")
    course, units = measurements.course, measurements.model.units
    cuts = np.unique(np.linspace(0, len(course.edges) - 1, (measurements.bins or 25) + 1).round().astype(int))
    time = course.edges[cuts]
    for axes, reaction in zip(panels, measurements.reactions, strict=True):
        events, flux = np.diff(course.cumulative_events(reaction)[cuts]), course.rate(reaction).flux
        value, error = np.array([events, np.sqrt(events)]) / np.diff(time)
        axes.errorbar(
            (time[:-1] + time[1:]) / 2, value, error, fmt="o", elinewidth=0.7, label="counted, ± √N"
        )
        if not flux.doubt:
            axes.plot(course.edges[[flux.start, -1]], [flux.mean.value] * 2, "k-", label="stationary mean")
        axes.set(title=safe(measurements.model.channels[reaction].equation), ylim=(0, None))
        axes.set(
            xlabel=axis_label("Time", units, time=1), ylabel=axis_label("Events per time", units, time=-1)
        )
        axes.legend()
    return figure


def msd(measurements: Measurements) -> Figure:
    moving = {k: curve for k, curve in measurements.msd.items() if curve.squares.any()}
    if not moving:
        raise measurements.refuse("", "None of these species moves.", "Choose another topic.")
    (figure, (left, right)), units = new_figure(2), measurements.model.units
    for k, curve in moving.items():
        lags, estimates = zip(*measurements.msd_points(k), strict=True)
        time, (value, error), style, late = np.array(lags), _arrays(estimates), _style(k), curve.long_time()
        bars = {"marker": "o", "elinewidth": 0.7, "capsize": 0, **style}
        left.errorbar(time, value, error, label=safe(measurements.name(k)), **bars)
        right.errorbar(time, value / (6 * time), error / (6 * time), **bars)
        right.axhline(measurements.model.diffusion(k), color=style["color"], linestyle=":", linewidth=0.8)
        if late.window and not late.doubt:
            right.plot(late.window, [late.diffusion.value] * 2, color=style["color"], linewidth=5, alpha=0.35)
    lag = axis_label("Lag", units, time=1)
    left.set(xscale="log", yscale="log", xlabel=lag, ylabel=axis_label("MSD", units, 2))
    right.set(xscale="log", xlabel=lag, ylabel=axis_label("MSD / (6 × lag)", units, 2, -1), ylim=(0, None))
    right.set(title="dotted: free D; thick: long-time D", ylim=(0, 1.08 * right.get_ylim()[1]))
    left.legend()
    for axis in (left.xaxis, right.xaxis):  # labels at 2, 3, 4 and 6 would run into each other
        axis.set(minor_formatter=NullFormatter())
        if axis.get_view_interval()[1] < 100 * axis.get_view_interval()[0]:
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    return figure


def rdf(measurements: Measurements) -> Figure:
    figure, panels = _panels(measurements, len(measurements.rdf))
    for axes, (pair, histogram) in zip(panels, measurements.rdf.items(), strict=True):
        axes.axhline(1, color="0.6", linewidth=0.6)
        _band(axes, histogram, 0)
        top = 1.25 * np.nanmax(_arrays(histogram.values)[0], initial=1)
        axes.set(xlabel=axis_label("r", measurements.model.units, 1), ylabel="g(r)", ylim=(0, top))
        axes.set_title(safe(measurements.name(*pair) + UNSETTLED * (not histogram.settled)))
    figure.supxlabel(f"Mean of {measurements.averaged_span}", fontsize="small")
    return figure


def profiles(measurements: Measurements) -> Figure:
    (figure, panels), (factor, label) = (
        _panels(measurements, len(measurements.profiles)),
        measurements.concentration,
    )
    for axes, (axis, by_kind) in zip(panels, measurements.profiles.items(), strict=True):
        for k, histogram in by_kind.items():
            _band(axes, histogram, k, factor)
        axes.set(xlabel=axis_label(axis, measurements.model.units, 1), ylabel=label, ylim=(0, None))
    unsettled = {k for by_kind in measurements.profiles.values() for k in by_kind if not by_kind[k].settled}
    labels = [safe(measurements.name(k) + UNSETTLED * (k in unsettled)) for k in measurements.kinds]
    figure.legend(panels[0].patches, labels, loc="outside right center")
    figure.supxlabel(f"Mean of {measurements.averaged_span}", fontsize="small")
    return figure


TOPICS: dict[str, Callable[[Measurements], Figure]] = {
    topic.__name__: topic for topic in (counts, distributions, rates, msd, rdf, profiles, frame)
}
