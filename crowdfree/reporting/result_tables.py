"""The measurements of a results file as tables, with one function for each topic."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from crowdfree.analysis.averages import Histogram
from crowdfree.analysis.measurements import Measurements
from crowdfree.analysis.statistics import UNKNOWN, Estimate, proportion
from crowdfree.analysis.time_course import TimeCourse
from crowdfree.geometry.parts import Part
from crowdfree.model.tables import Model
from crowdfree.reporting.style import unit_name
from crowdfree.reporting.table import Table
from crowdfree.scenario.quantities import RATE_CONSTANTS, rate_constant_dimension

# The note on a histogram whose errors cannot be trusted.
UNSETTLED = "too few independent frames, or a drift: the errors are too small, and are left out"

# The units of a rate constant, by the number of reactants.
_MOLAR_UNITS = ("M/s", "1/s", "1/M/s")
_UNNAMED_UNITS = ("1/volume/time", "1/time", "volume/time")


def counts(measurements: Measurements) -> list[Table]:
    """Tabulate each species' first and last count, and its mean and variance after the transient."""
    return [_count_table(measurements, measurements.time_course, None)]


def regions(measurements: Measurements) -> list[Table]:
    """Tabulate the same as `counts`, for each counted region."""
    model, rows, notes = measurements.model, [], []
    for name, course in measurements.region_courses.items():
        table = _count_table(measurements, course, model.counted_regions[name])
        rows += [[name, *row] for row in table.rows]
        notes += [f"In {name}, {note}" for note in table.notes]
    return [Table("Counts by region", ["Region", *table.headers], rows, notes, name="regions")]


def _count_table(measurements: Measurements, course: TimeCourse, region: Part | None) -> Table:
    by_unit, rows = measurements.by_unit(measurements.species), []
    for kind in measurements.species:
        level = course.level(kind)
        mean = _if_stationary(level.mean, level.doubt)
        density = mean * (
            measurements.concentration(kind)[0] / (measurements.model.room(kind, region) or math.nan)
        )
        rows.append(
            [
                measurements.name(kind),
                int(course.first[kind]),
                int(course.last[kind]),
                float(course.edges[level.start]),
                mean,
                _if_stationary(course.variance(kind), level.doubt),
                *(density if kind in own else None for own in by_unit.values()),
                "no" if level.doubt else "yes",
            ]
        )
    start = _header(measurements, "Averaged from", time=1)
    headers = ["Species", "First", "Last", start, "Mean", "Variance", *by_unit, "Stationary"]
    return Table("Counts", headers, rows, _drift_notes(measurements, course), name="counts")


def distributions(measurements: Measurements) -> list[Table]:
    """Tabulate the probability of each count of each species, after the transient."""
    rows = []
    for kind, histogram in measurements.distributions.items():
        doubt = measurements.time_course.level(kind).doubt
        rows += [
            [measurements.name(kind), math.ceil(low), math.floor(high), _if_stationary(value, doubt)]
            for low, high, value in _bins(histogram)
        ]
    headers = ["Species", "Count from", "Count to", "Probability of each"]
    title = "Distributions of the counts after the transient"
    notes = _drift_notes(measurements, measurements.time_course)
    return [Table(title, headers, rows, notes, name="distributions", is_curve=True)]


def rates(measurements: Measurements) -> list[Table]:
    """Tabulate each reaction's events, its stationary flux and its observed mass-action constant k."""
    model, units = measurements.model, measurements.model.units
    rows, notes = [], []
    for index in measurements.reactions:
        rate, channel = measurements.time_course.rate(index), model.channels[index]
        order, constant = len(channel.stated.reactants), rate.constant
        row = [channel.equation, rate.events, UNKNOWN if rate.flux.doubt else rate.flux.mean, constant]
        if (length := _surface_power(model, index)) is not None:
            row += [unit_name(units, length, -1) or f"length^{length}/time", *[None, None] * bool(units)]
        elif units and measurements.molar:
            molar = constant * (measurements.molar ** (1 - order) * 1e9 / units.nanoseconds)
            row += [unit_name(units, length=3 * (order - 1), time=-1), molar, _MOLAR_UNITS[order]]
        else:
            row.append(_UNNAMED_UNITS[order])
        rows.append(row)
        if rate.flux.doubt:
            notes.append(f"{channel.equation} has no stationary flux: {rate.flux.doubt}.")
        if rate.doubt:
            notes.append(f"{channel.equation}: {rate.doubt}.")
        if order and len(channel.patches) == 1 and model.layout.patches[channel.patches[0]].is_open:
            notes.append(
                f"{channel.equation} happens on one side of a surface, but its k refers to the mean "
                "concentration on both. It is not the stated constant if the two differ."
            )
    notes += _changes(measurements, "k", "reactions", "crowders")
    if _can_rebind(model):
        notes.append(
            "Every event counts, quick rebinding too: on and off constants can exceed the stated ones. "
            "Without a distance or radii, by how much depends on dt."
        )
    headers = ["Reaction", "Events", _header(measurements, "Stationary flux", time=-1), "Observed k", "Unit"]
    if units:
        headers += ["Molar k", "Molar unit"]
    return [Table("Reactions", headers, rows, notes, name="rates")]


def msd(measurements: Measurements) -> list[Table]:
    """Tabulate the mean squared displacement by lag, and the diffusion coefficients that follow from it."""
    rows, points, notes = [], [], []
    for kind, curve in measurements.msd.items():
        name, free = measurements.name(kind), measurements.model.diffusion(kind)
        late = curve.long_time()
        window = (None, None) if late.doubt or not late.window else late.window
        long_time = UNKNOWN if late.doubt else late.diffusion
        short_time, first_lag = curve.short_time(), curve.time[0]
        if curve.feels_walls(0):
            limit = (
                "the walls"
                if measurements.model.dimensions(kind) == 3
                else "an edge, or too far round a curve,"
            )
            notes.append(
                f"{name} has no short-time D: it reaches {limit} between two frames. "
                "Store them more often, with output.trajectory_every."
            )
        rows.append([name, free, short_time, float(first_lag), long_time, *window])
        points += [[name, *point] for point in measurements.msd_points(kind)]
        if late.doubt and free:
            notes.append(f"{name} has no long-time D: {late.doubt}.")
    notes += _changes(measurements, "D", "crowders")
    if (steps := round(first_lag / measurements.model.dt)) > 1:  # all species have the same lags
        notes.append(
            f"Short-time D spans {steps:,} steps. For the paper's D*, set output.trajectory_every = 1."
        )
    lag = _header(measurements, "Lag", time=1)
    curve_headers = ["Species", lag, _header(measurements, "MSD", length=2)]
    diffusion_headers = [
        "Species",
        _header(measurements, "Free D", length=2, time=-1),
        _header(measurements, "Short-time D", length=2, time=-1),
        lag,
        _header(measurements, "Long-time D", length=2, time=-1),
        _header(measurements, "Lags from", time=1),
        _header(measurements, "Lags to", time=1),
    ]
    return [
        Table("Mean squared displacement", curve_headers, points, name="msd", is_curve=True),
        Table("Diffusion", diffusion_headers, rows, notes, name="diffusion"),
    ]


def rdf(measurements: Measurements) -> list[Table]:
    """Tabulate the radial distribution function g(r) of each pair of kinds."""
    rows, notes = [], []
    for pair, histogram in measurements.rdf.items():
        rows += [[*map(measurements.name, pair), *cells] for cells in _bins(histogram)]
        if not histogram.has_reliable_errors:
            notes.append(f"{measurements.name(*pair)}: {UNSETTLED}.")
    edges = [_header(measurements, name, length=1) for name in ("r from", "r to")]
    headers = ["Species", "Partner", *edges, "g(r)"]
    if measurements.model.is_implicit and measurements.model.kinds.true_radius.any():
        notes.append("Exclusion was implicit: molecules moved as points, so g(r) does not show their size.")
    title = f"g(r), over {measurements.averaged_span}"
    return [Table(title, headers, rows, notes, name="rdf", is_curve=True)]


def profiles(measurements: Measurements) -> list[Table]:
    """Tabulate the concentration of each kind along each coordinate of the cell."""
    by_unit, rows, notes = measurements.by_unit(measurements.particles), [], []
    for kind in measurements.particles:
        name, unsettled_axes = measurements.name(kind), []
        for axis, by_kind in measurements.profiles.items():
            rows += [
                [name, axis, low, high, *(value if kind in own else None for own in by_unit.values())]
                for low, high, value in _bins(by_kind[kind], measurements.concentration(kind)[0])
            ]
            if not by_kind[kind].has_reliable_errors:
                unsettled_axes.append(axis)
        if unsettled_axes:
            notes.append(f"{name} along {', '.join(unsettled_axes)}: {UNSETTLED}.")
    edges = [_header(measurements, name, length=1) for name in ("From", "To")]
    headers = ["Species", "Axis", *edges, *by_unit]
    title = f"Profiles, over {measurements.averaged_span}"
    return [Table(title, headers, rows, notes, name="profiles", is_curve=True)]


def recovery(measurements: Measurements) -> list[Table]:
    """Tabulate each region's recovery after a bleach, its half-time, and the D that this implies."""
    found = measurements.recoveries
    points = [
        [each.name, float(f"{time:.12g}"), Estimate(value, error)]
        for each in found
        for time, value, error in zip(each.time, each.recovered.tolist(), each.error.tolist(), strict=True)
    ]
    curve_headers = ["Signal", _header(measurements, "Time since the bleach", time=1), "Recovered share"]
    headers = [
        "Signal",
        _header(measurements, "Half-time", time=1),
        _header(measurements, "D", length=2, time=-1),
    ]
    notes = [f"{each.name}: {each.doubt}." for each in found if each.doubt]
    notes += [
        f"{each.name} has no one D, as its species lie in several locations."
        for each in found
        if each.spans_locations
    ]
    notes.append("D is that with which free diffusion in this cell would have the same half-time.")
    rows = [[each.name, each.half_time, each.diffusion] for each in found]
    return [
        Table("Recovery curves", curve_headers, points, name="recovery", is_curve=True),
        Table("Recovery after the bleach", headers, rows, notes, name="half_times"),
    ]


def dwell(measurements: Measurements) -> list[Table]:
    """Tabulate how long the molecules of each species lasted, allowing for those that outlast the run."""
    rows, notes = [], []
    for kind, waits in measurements.dwell.items():
        name = measurements.name(kind)
        rows.append([name, len(waits.waits), int(waits.is_censored.sum()), waits.mean, waits.median])
        if waits.is_cut_short:
            notes.append(
                f"An estimated {waits.unseen:.1%} of {name} last longer than any that ended within the "
                "run, so the mean is a lower bound."
            )
    if _can_rebind(measurements.model):
        notes.append(
            "Every event counts, so a complex that splits and rebinds at once has two dwell times. "
            "Their mean is shorter than 1 over the rate at which its products part for good."
        )
    times = [_header(measurements, name, time=1) for name in ("Mean", "Median")]
    return [Table("Dwell times", ["Species", "Molecules", "Censored", *times], rows, notes, name="dwell")]


def rebinding(measurements: Measurements) -> list[Table]:
    """Tabulate how often the products of each reaction next reacted with each other."""
    rows = [
        [measurements.model.channels[index].equation, events, rebound, proportion(rebound, events)]
        for index, (events, rebound) in measurements.rebinding.items()
    ]
    notes = ["Products rebind if the next bimolecular reaction of each is with the other, however late."]
    notes += [
        f"{measurements.model.channels[index].equation} is left out. {problem}"
        for index, problem in measurements.rebinding_obstacles.items()
    ]
    return [Table("Rebinding", ["Reaction", "Events", "Rebound", "Share"], rows, notes, name="rebinding")]


# The topics of `crowdfree analyze`, by the names that users give.
TOPICS: dict[str, Callable[[Measurements], list[Table]]] = {
    topic.__name__: topic
    for topic in (counts, distributions, rates, msd, rdf, profiles, regions, recovery, dwell, rebinding)
}


def _header(measurements: Measurements, quantity: str, length: int = 0, time: int = 0) -> str:
    """Return the name of a quantity with its unit, which has these powers of length and time."""
    unit = unit_name(measurements.model.units, length, time)
    return f"{quantity} ({unit})" if unit else quantity


def _surface_power(model: Model, reaction: int) -> int | None:
    """Return the power of length in a reaction's constant, if a membrane makes that an unusual one."""
    on_membrane = [model.dimensions(kind) == 2 for kind in model.channels[reaction].stated.reactants]
    dimension = rate_constant_dimension(on_membrane, bool(model.channels[reaction].patches))
    return None if dimension in RATE_CONSTANTS else dimension.length


def _changes(measurements: Measurements, quantity: str, *tables: str) -> list[str]:
    """Return a note if events set keys of these tables, so that a quantity is a mean over several values."""
    keys = ", ".join(key for table in tables for key in measurements.changed_by_events(table))
    return [
        f"Events set {keys}, so {quantity} is a mean over time. Choose a span with --from and --until."
    ] * bool(keys)


def _if_stationary(estimate: Estimate, doubt: str | None) -> Estimate:
    """Return the estimate, without its error if there is a doubt that its series is stationary."""
    return replace(estimate, error=math.nan) if doubt else estimate


def _drift_notes(measurements: Measurements, course: TimeCourse) -> list[str]:
    """Return a note for each species whose count is not stationary."""
    return [
        f"{measurements.name(kind)} is not stationary: {doubt}."
        for kind in measurements.species
        if (doubt := course.level(kind).doubt)
    ]


def _bins(histogram: Histogram, factor: float = 1.0) -> Iterator[tuple[float, float, Estimate]]:
    """Return each bin's edges, cleared of rounding errors, and its value times `factor`."""
    edges = [float(f"{edge:.12g}") for edge in histogram.edges]
    return zip(edges[:-1], edges[1:], (value * factor for value in histogram.values), strict=True)


def _can_rebind(model: Model) -> bool:
    """Return whether some reaction makes exactly two new particles that can react with each other."""
    pairs = {tuple(sorted(channel.reactants)) for channel in model.channels if len(channel.reactants) == 2}
    made = {tuple(sorted(daughter.species for daughter in channel.daughters)) for channel in model.channels}
    return bool(pairs & made)
