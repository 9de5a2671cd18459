"""A survey's measurements as tables, one function per topic."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from crowdfree.analysis.averages import Histogram
from crowdfree.analysis.measurements import Measurements
from crowdfree.analysis.msd import WALL_REACH
from crowdfree.analysis.statistics import UNKNOWN, Estimate
from crowdfree.reporting.style import unit_name

UNSETTLED = "too few independent frames, or a drift: the errors are too small"


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    headers: list[str]
    rows: list[list[Any]]  # of text, numbers, estimates or None
    notes: list[str] = field(default_factory=list)
    is_curve: bool = False  # a row for each bin or lag

    def flat(self) -> Iterator[list[Any]]:
        """The headers and rows, with a column of its own for each standard error. Unknown cells are None."""
        paired = [any(isinstance(row[c], Estimate) for row in self.rows) for c in range(len(self.headers))]
        yield [
            name
            for h, pair in zip(self.headers, paired, strict=True)
            for name in (h, f"{h} error")[: 1 + pair]
        ]
        for row in self.rows:
            parts = ((cell.value, cell.error) if isinstance(cell, Estimate) else (cell, None) for cell in row)
            cells = (cell for part, pair in zip(parts, paired, strict=True) for cell in part[: 1 + pair])
            yield [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in cells]


def _header(measurements: Measurements, quantity: str, length: int = 0, time: int = 0) -> str:
    unit = unit_name(measurements.model.units, length, time)
    return f"{quantity} ({unit})" if unit else quantity


def _if_stationary(estimate: Estimate, doubt: str | None) -> Estimate:
    return replace(estimate, error=math.nan) if doubt else estimate


def _drift_notes(measurements: Measurements) -> list[str]:
    doubts = ((measurements.name(k), measurements.course.level(k).doubt) for k in measurements.species)
    return [f"{name} is not stationary: {doubt}." for name, doubt in doubts if doubt]


def _bins(histogram: Histogram, factor: float = 1.0) -> Iterator[tuple[float, float, Estimate]]:
    edges = [float(f"{edge:.12g}") for edge in histogram.edges]
    return zip(edges[:-1], edges[1:], (value * factor for value in histogram.values), strict=True)


def counts(measurements: Measurements) -> list[Table]:
    course, (factor, concentration), rows = measurements.course, measurements.concentration, []
    for k in measurements.species:
        level = course.level(k)
        mean, variance = (_if_stationary(value, level.doubt) for value in (level.mean, course.variance(k)))
        rows.append(
            [
                *(
                    measurements.name(k),
                    int(course.first[k]),
                    int(course.last[k]),
                    float(course.edges[level.start]),
                ),
                *(
                    mean,
                    variance,
                    mean * (factor / measurements.model.box.volume),
                    "no" if level.doubt else "yes",
                ),
            ]
        )
    headers = ["Species", "First", "Last", _header(measurements, "Averaged from", time=1), "Mean", "Variance"]
    return [
        Table("counts", "Counts", [*headers, concentration, "Stationary"], rows, _drift_notes(measurements))
    ]


def distributions(measurements: Measurements) -> list[Table]:
    rows = []
    for k, histogram in measurements.distributions.items():
        doubt = measurements.course.level(k).doubt
        rows += [
            [measurements.name(k), math.ceil(low), math.floor(high), _if_stationary(value, doubt)]
            for low, high, value in _bins(histogram)
        ]
    headers = ["Species", "Count from", "Count to", "Probability of each"]
    title = "Distributions of the counts after the transient"
    return [Table("distributions", title, headers, rows, _drift_notes(measurements), is_curve=True)]


def rates(measurements: Measurements) -> list[Table]:
    units, channels, rows, notes = measurements.model.units, measurements.model.channels, [], []
    for index in measurements.reactions:
        rate, equation, order = (
            measurements.course.rate(index),
            channels[index].equation,
            len(channels[index].reactants),
        )
        constant = UNKNOWN if rate.coarse else rate.constant
        row = [equation, rate.events, UNKNOWN if rate.flux.doubt else rate.flux.mean, constant]
        if units and measurements.molar:
            molar = constant * (measurements.molar ** (1 - order) * 1e9 / units.nanoseconds)
            row += [unit_name(units, 3 * (order - 1), -1), molar, ("M/s", "1/s", "1/M/s")[order]]
        else:
            row.append(("1/volume/time", "1/time", "volume/time")[order])
        rows.append(row)
        if rate.coarse:
            notes.append(
                f"{equation}: the counts are stored too seldom to give k. Lower output.counts_every."
            )
    pairs = {tuple(sorted(c.reactants)) for c in channels if len(c.reactants) == 2}
    made = ([d.species for d in c.daughters] for c in channels)
    if pairs & {tuple(sorted(products)) for products in made}:
        notes.append(
            "Every event counts, quick rebinding too: on and off constants can exceed the stated ones."
        )
    headers = ["Reaction", "Events", _header(measurements, "Stationary flux", time=-1), "Observed k", "Unit"]
    return [Table("rates", "Reactions", headers + ["Molar k", "Molar unit"] * bool(units), rows, notes)]


def msd(measurements: Measurements) -> list[Table]:
    rows, points, notes = [], [], []
    for k, curve in measurements.msd.items():
        late, free = curve.long_time(), measurements.model.diffusion(k)
        window = (None, None) if late.doubt or not late.window else late.window
        long_time = UNKNOWN if late.doubt else late.diffusion
        short_time = curve.short_time()
        if curve.closed_side and 6 * short_time.value * curve.time[0] > (WALL_REACH * curve.closed_side) ** 2:
            short_time = UNKNOWN
            notes.append(
                f"{measurements.name(k)} has no short-time D: it reaches the walls between two frames."
            )
        rows.append([measurements.name(k), free, short_time, float(curve.time[0]), long_time, *window])
        points += [[measurements.name(k), *point] for point in measurements.msd_points(k)]
        if late.doubt and free:
            notes.append(f"{measurements.name(k)} has no long-time D: {late.doubt}.")
    if (steps := round(curve.time[0] / measurements.model.dt)) > 1:
        notes.append(
            f"Short-time D spans {steps:,} steps. For the paper's D*, set output.trajectory_every = 1."
        )
    free_d, short_d, long_d = (
        _header(measurements, name, 2, -1) for name in ("Free D", "Short-time D", "Long-time D")
    )
    lag, first, last = (_header(measurements, name, time=1) for name in ("Lag", "Lags from", "Lags to"))
    headers = ["Species", lag, _header(measurements, "MSD", 2)]
    return [
        Table("msd", "Mean squared displacement", headers, points, is_curve=True),
        Table("diffusion", "Diffusion", ["Species", free_d, short_d, lag, long_d, first, last], rows, notes),
    ]


def rdf(measurements: Measurements) -> list[Table]:
    rows = [
        [*map(measurements.name, pair), *cells] for pair, g in measurements.rdf.items() for cells in _bins(g)
    ]
    notes = [
        f"{measurements.name(*pair)}: {UNSETTLED}." for pair, g in measurements.rdf.items() if not g.settled
    ]
    headers = [
        "Species",
        "Partner",
        _header(measurements, "r from", 1),
        _header(measurements, "r to", 1),
        "g(r)",
    ]
    return [Table("rdf", f"g(r), over {measurements.averaged_span}", headers, rows, notes, is_curve=True)]


def profiles(measurements: Measurements) -> list[Table]:
    (factor, concentration), rows, notes = measurements.concentration, [], []
    for k in measurements.kinds:
        along = {axis: by_kind[k] for axis, by_kind in measurements.profiles.items()}
        rows += [
            [measurements.name(k), axis, *cells] for axis in along for cells in _bins(along[axis], factor)
        ]
        if axes := [axis for axis in along if not along[axis].settled]:
            notes.append(f"{measurements.name(k)} along {', '.join(axes)}: {UNSETTLED}.")
    headers = [
        "Species",
        "Axis",
        _header(measurements, "From", 1),
        _header(measurements, "To", 1),
        concentration,
    ]
    return [
        Table("profiles", f"Profiles, over {measurements.averaged_span}", headers, rows, notes, is_curve=True)
    ]


TOPICS: dict[str, Callable[[Measurements], list[Table]]] = {
    topic.__name__: topic for topic in (counts, distributions, rates, msd, rdf, profiles)
}
