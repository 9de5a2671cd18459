"""The measurements of a results file as figures, with one function for each topic.

Error bars and bands are one standard error, unless a label says otherwise.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.special import pdtr

from crowdfree.analysis.averages import Histogram
from crowdfree.analysis.measurements import Measurements
from crowdfree.analysis.statistics import Estimate
from crowdfree.analysis.time_course import TimeCourse
from crowdfree.reporting import overlays
from crowdfree.reporting.picture import frame
from crowdfree.reporting.style import (
    COLOURS,
    CROWDER_COLOUR,
    LINE_STYLES,
    axis_label,
    escape_text,
    new_figure,
    species_style,
    with_micro,
)
from crowdfree.reporting.surface_maps import draw_density

MOST_PANELS = 36  # in one figure
SHARED_RANGE = 30  # species whose largest counts differ by more than this factor get a panel each
UNSETTLED = " (errors unknown)"  # follows the name of a histogram whose errors cannot be trusted


def counts(measurements: Measurements) -> Figure:
    """Plot each species' count against time. A long run shows the mean and the range of each bin of rows."""
    course, species = measurements.time_course, measurements.species
    peaks = course.high[:, species].max(axis=0).clip(min=1)
    one_panel = len(species) <= len(COLOURS) and peaks.max() <= SHARED_RANGE * peaks.min()
    figure, panels = _panels(measurements, 1 if one_panel else len(species))
    _draw_counts(measurements, course, panels * len(species) if one_panel else panels)
    if one_panel:
        figure.legend(loc="outside right center")
    else:
        for axes, kind in zip(panels, species, strict=True):
            axes.set_title(escape_text(measurements.name(kind)))
    return figure


def regions(measurements: Measurements) -> Figure:
    """Plot the counts as `counts` does, with a panel for each counted region."""
    figure, panels = _panels(measurements, len(measurements.region_courses), "output.regions")
    for axes, (name, course) in zip(panels, measurements.region_courses.items(), strict=True):
        _draw_counts(measurements, course, [axes] * len(measurements.species))
        axes.set_title(escape_text(f"In {name}"))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def _draw_counts(measurements: Measurements, course: TimeCourse, panels: list[Any]) -> None:
    """Draw each chosen species into its own entry of `panels`."""
    if course.width == 1:
        time, count_label = course.edges, "Count"
    else:  # the last row belongs to no bin, and NaN leaves it out
        time = np.append(course.edges[:-1] + np.diff(course.edges) / 2, np.nan)
        count_label = f"Count (mean and range of {course.width:,} rows)"
    for axes, kind in zip(panels, measurements.species, strict=True):
        style, name = _style(measurements, kind), escape_text(measurements.name(kind))
        axes.plot(time, np.append(course.mean[:, kind], course.last[kind]), label=name, lw=0.8, **style)
        if course.width > 1:
            low, high = course.low[:, kind], course.high[:, kind]
            axes.fill_between(time[:-1], low, high, color=style["color"], alpha=0.2, lw=0)
    for axes in panels:
        axes.set(
            xlabel=axis_label("Time", measurements.model.units, time=1), ylabel=count_label, ylim=(0, None)
        )
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def distributions(measurements: Measurements) -> Figure:
    """Plot the distribution of each species' count and, if that is stationary, Poisson's of the same mean."""
    figure, panels = _panels(measurements, len(measurements.species))
    for axes, (kind, histogram) in zip(panels, measurements.distributions.items(), strict=True):
        level, edges = measurements.time_course.level(kind), histogram.edges
        value, error = _values_and_errors(histogram.values)
        bars = {
            "color": _style(measurements, kind)["color"],
            "alpha": 0.6,
            "error_kw": {"elinewidth": 0.7, "capsize": 0},
        }
        axes.bar(histogram.centres, value, 0.9 * np.diff(edges), yerr=None if level.doubt else error, **bars)
        if not level.doubt and len(value) > 1:
            poisson = np.diff(np.nan_to_num(pdtr(np.floor(edges), level.mean.value))) / np.diff(edges)
            axes.plot(histogram.centres, poisson, "k.", label="Poisson, same mean")
            axes.legend(loc="upper right")
        start = with_micro(measurements.time_text(measurements.time_course.edges[level.start]))
        title = f"{measurements.name(kind)}, from time {start}"
        if level.doubt:
            title += ": not stationary"
        axes.set(title=escape_text(title), xlabel="Count", ylabel="Probability")
        axes.set(xlim=(edges[0] - 1, edges[-1] + 1), ylim=(0, 1.15 * axes.get_ylim()[1]))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def rates(measurements: Measurements) -> Figure:
    """Plot each reaction's events per time, in bins of time, and their stationary mean if there is one."""
    figure, panels = _panels(measurements, len(measurements.reactions), "reactions")
    course, units = measurements.time_course, measurements.model.units
    cuts = np.unique(np.linspace(0, len(course.edges) - 1, (measurements.bins or 25) + 1).round().astype(int))
    time = course.edges[cuts]
    for axes, reaction in zip(panels, measurements.reactions, strict=True):
        events, flux = np.diff(course.cumulative_events(reaction)[cuts]), course.rate(reaction).flux
        value, error = np.array([events, np.sqrt(events)]) / np.diff(time)
        axes.errorbar(
            (time[:-1] + time[1:]) / 2,
            value,
            error,
            fmt="o",
            color="0.4",
            elinewidth=0.7,
            label="counted, ± √N",
        )
        if not flux.doubt:
            axes.plot(course.edges[[flux.start, -1]], [flux.mean.value] * 2, "k-", label="stationary mean")
        axes.set(title=escape_text(measurements.model.channels[reaction].equation), ylim=(0, None))
        axes.set(
            xlabel=axis_label("Time", units, time=1), ylabel=axis_label("Events per time", units, time=-1)
        )
        axes.legend()
    return figure


def msd(measurements: Measurements) -> Figure:
    """Plot the mean squared displacement against the lag τ, and beside it the apparent D, MSD/6τ."""
    moving = {kind: curve for kind, curve in measurements.msd.items() if curve.squares.any()}
    if not moving:
        raise measurements.refuse("", "None of these species moves.", "Choose another topic.")
    figure, (left, right) = new_figure(2)
    has_late = False
    for kind, curve in moving.items():
        lags, estimates = zip(*measurements.msd_points(kind), strict=True)
        time, style, late = np.array(lags), _style(measurements, kind), curve.long_time()
        value, error = _values_and_errors(estimates)
        bars = {"marker": "o", "elinewidth": 0.7, "capsize": 0, **style}
        left.errorbar(time, value, error, label=escape_text(measurements.name(kind)), **bars)
        spreading = 2 * measurements.model.dimensions(kind) * time
        right.errorbar(time, value / spreading, error / spreading, **bars)
        right.axhline(measurements.model.diffusion(kind), color=style["color"], linestyle=":", linewidth=0.8)
        if late.window and not late.doubt:
            has_late = True
            right.plot(late.window, [late.diffusion.value] * 2, color=style["color"], linewidth=5, alpha=0.35)
    units = measurements.model.units
    factors = " or ".join(sorted({str(2 * measurements.model.dimensions(kind)) for kind in moving}))
    lag_label = axis_label("Lag", units, time=1)
    diffusion_label = axis_label(f"MSD / ({factors} × lag)", units, length=2, time=-1)
    left.set(xscale="log", yscale="log", xlabel=lag_label, ylabel=axis_label("MSD", units, length=2))
    right.set(xscale="log", xlabel=lag_label, ylabel=diffusion_label, ylim=(0, None))
    right.set(
        title="dotted: free D" + "; thick: long-time D" * has_late, ylim=(0, 1.08 * right.get_ylim()[1])
    )
    left.legend()
    for axis in (left.xaxis, right.xaxis):  # labels at 2, 3, 4 and 6 would run into each other
        axis.set(minor_formatter=NullFormatter())
        if axis.get_view_interval()[1] < 100 * axis.get_view_interval()[0]:
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    return figure


def rdf(measurements: Measurements) -> Figure:
    """Plot the radial distribution function g(r), with a panel for each pair of kinds."""
    figure, panels = _panels(measurements, len(measurements.rdf))
    for axes, (pair, histogram) in zip(panels, measurements.rdf.items(), strict=True):
        axes.axhline(1, color="0.6", linewidth=0.6)
        _draw_histogram(axes, histogram, {"color": _style(measurements, pair[0])["color"]})
        top = 1.25 * np.nanmax(_values_and_errors(histogram.values)[0], initial=1)
        axes.set(xlabel=axis_label("r", measurements.model.units, length=1), ylabel="g(r)", ylim=(0, top))
        axes.set_title(_label(measurements.name(*pair), histogram.has_reliable_errors))
    figure.supxlabel(with_micro(f"Mean of {measurements.averaged_span}"), fontsize="small")
    return figure


def profiles(measurements: Measurements) -> Figure:
    """Plot the concentration of each kind, with a panel for each coordinate of the cell."""
    by_unit, steps = measurements.by_unit(measurements.particles), {}
    columns = {"columns": len(measurements.profiles)} if len(by_unit) > 1 else {}
    figure, panels = _panels(measurements, len(measurements.profiles) * len(by_unit), "--species", **columns)
    for axes, (label, axis) in zip(panels, product(by_unit, measurements.profiles), strict=True):
        for kind in by_unit[label]:
            _draw_histogram(
                axes,
                measurements.profiles[axis][kind],
                _style(measurements, kind),
                measurements.concentration(kind)[0],
            )
            steps[kind] = axes.patches[-1]
        axes.set(xlabel=axis_label(axis, measurements.model.units, length=1), ylabel=label)
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    labels = []
    for kind in measurements.particles:
        settled = all(by_kind[kind].has_reliable_errors for by_kind in measurements.profiles.values())
        labels.append(_label(measurements.name(kind), settled))
    figure.legend([steps[kind] for kind in measurements.particles], labels, loc="outside right center")
    figure.supxlabel(with_micro(f"Mean of {measurements.averaged_span}"), fontsize="small")
    return figure


def kymograph(measurements: Measurements) -> Figure:
    """Show the concentration along one coordinate against time, with a panel for each kind."""
    found, units = measurements.kymograph, measurements.model.units
    figure, panels = _panels(measurements, len(measurements.particles), size=(4.6, 2.9))
    for axes, kind, particles in zip(panels, measurements.particles, found.density, strict=True):
        factor, label = measurements.concentration(kind)
        shown = particles * factor
        colour = np.array(to_rgb(_style(measurements, kind)["color"]))
        colours = LinearSegmentedColormap.from_list("", np.array([(1, 1, 1), colour, 0.35 * colour]))
        top = np.quantile(shown[shown > 0], 0.995) if shown.any() else 1
        mesh = axes.pcolormesh(
            found.time, found.edges, shown.T, cmap=colours, vmin=0, vmax=top, rasterized=True
        )
        axes.set(
            xlabel=axis_label("Time", units, time=1), ylabel=axis_label(found.coordinate, units, length=1)
        )
        axes.set_title(escape_text(measurements.name(kind)))
        figure.colorbar(mesh, label=label, extend="max" if shown.max() > top else "neither")
    return figure


def density(measurements: Measurements) -> Figure:
    """Show the density of each species on its membrane, as seen from the two ends of an axis."""
    found = measurements.density_maps
    figure, panels = _panels(measurements, 2 * len(found), columns=2 if len(found) < 4 else 4)
    for row, (kind, each) in enumerate(found.items()):
        draw_density(measurements, figure, panels[2 * row : 2 * row + 2], kind, each)
    figure.supxlabel(with_micro(f"Mean of {measurements.averaged_span}"), fontsize="small")
    return figure


def recovery(measurements: Measurements) -> Figure:
    """Plot the recovery of each counted region after a bleach."""
    return overlays.recovery_curves([measurements.runs], [measurements.recoveries])


def dwell(measurements: Measurements) -> Figure:
    """Plot the distribution of each species' dwell times, and the share that lasts longer than each time."""
    found = measurements.dwell
    figure, panels = _panels(measurements, 2 * len(found), columns=2)
    for left, right, (kind, waits) in zip(panels[::2], panels[1::2], found.items(), strict=True):
        overlays.draw_waits(left, right, waits, "", _style(measurements, kind), "molecules")
        overlays.label_waits(
            left, right, f"Dwell time of {measurements.name(kind)}", measurements.model.units
        )
        right.set_ylabel("Share that lasts longer")
        left.legend()
    return figure


# The topics of `crowdfree plot`, by the names that users give.
TOPICS: dict[str, Callable[[Measurements], Figure]] = {
    topic.__name__: topic
    for topic in (
        counts,
        distributions,
        rates,
        msd,
        rdf,
        profiles,
        frame,
        kymograph,
        density,
        regions,
        recovery,
        dwell,
    )
}


def _panels(
    measurements: Measurements, count: int, key: str = "--species", **layout: Any
) -> tuple[Figure, list[Any]]:
    """Return a figure of `count` panels. If those are too many, raise an `InputError` that names `key`."""
    if count > MOST_PANELS:
        remedy = "Choose fewer." if key == "--species" else "Use crowdfree analyze for their table."
        raise measurements.refuse(key, f"{count} panels are too many for one figure.", remedy)
    layout.setdefault("columns", 2 if count == 4 else 3 if count <= 12 else 6)
    return new_figure(count, **layout)


def _style(measurements: Measurements, kind: int) -> dict[str, Any]:
    """Return the colour and line style of a kind. Populations of crowders are grey."""
    if (population := kind - measurements.model.n_species) < 0:
        return species_style(kind)
    return {"color": CROWDER_COLOUR, "linestyle": LINE_STYLES[population % len(LINE_STYLES)]}


def _label(name: str, settled: bool) -> str:
    return escape_text(name if settled else name + UNSETTLED)


def _values_and_errors(estimates: Sequence[Estimate]) -> np.ndarray:
    return np.array([(estimate.value, estimate.error) for estimate in estimates]).T


def _draw_histogram(axes: Any, histogram: Histogram, style: dict[str, Any], factor: float = 1.0) -> None:
    """Draw a histogram's values times `factor` as steps, within a band of one standard error."""
    value, error = _values_and_errors(histogram.values) * factor
    axes.stairs(value, histogram.edges, baseline=None, linewidth=1.2, **style)
    low, high = np.repeat([value - error, value + error], 2, axis=1)
    axes.fill_between(np.repeat(histogram.edges, 2)[1:-1], low, high, color=style["color"], alpha=0.25, lw=0)
