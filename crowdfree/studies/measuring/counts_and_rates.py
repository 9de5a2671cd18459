"""Time courses, stationary counts and reaction rates, measured over replicates."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from crowdfree.analysis.rates import combinations, event_rate, increments, integrals, trapezoids
from crowdfree.analysis.replicates import (
    band_means,
    mean_and_deviation,
    mean_count,
    starts_abruptly,
    window_means,
)
from crowdfree.analysis.statistics import sample_mean
from crowdfree.analysis.time_course import LARGEST_SHARE
from crowdfree.arrays import Floats
from crowdfree.studies.design.study import distinct_labels
from crowdfree.studies.measuring import observables
from crowdfree.studies.measuring.ensemble import Ensemble, stationary_start
from crowdfree.studies.measuring.observables import CurableDoubt, Measurement, Quantity

# A time course is the mean count between these fractions of the run. They lie closer near the start,
# where transients are.
COURSE_EDGES = np.array([0, 1 / 256, 1 / 128, 1 / 64, 1 / 32, *np.arange(1, 17) / 16])
QUANTILE_BANDS = 5  # a distribution is compared by the mean count within each fifth of it
_UNRESOLVED = "it changes faster than counts are stored"
_TOO_SHORT = "The run is too short to be stationary for {}, if it ever settles: raise the duration."


def measure_counts_and_rates(ensemble: Ensemble, peers: list[Ensemble]) -> Iterator[Measurement]:
    """Yield the counts that can change, by region too, and the rates of each reaction that can fire.

    All `peers` are measured over the same windows of time. A rate is taken after the transient if the
    reaction is stationary and still firing, and otherwise over the whole run.
    """
    start, end = stationary_start(peers), float(ensemble.time[-1])
    for column in ensemble.changing:
        yield _time_course(ensemble, column)
        if not ensemble.runs.scenario.events:  # with events, the late counts are no state of the model's own
            yield from _stationary_counts(ensemble, column, start)
    drifting = {species for peer in peers for species in peer.reacting if peer.drift(start, species)}
    for reaction, name in enumerate(distinct_labels(channel.equation for channel in ensemble.model.channels)):
        channel = ensemble.model.channels[reaction]
        if not (channel.probability or ensemble.runs.scenario.events):
            continue
        edges = np.array([0, start, end])
        early, late = np.sum([_events(peer, reaction, edges).sum(axis=0) for peer in peers], axis=0)
        # A reaction that has run its course is stationary too, but its rate is that of the transient.
        steady = (
            3 * late >= early
            and not ensemble.runs.scenario.events
            and drifting.isdisjoint(channel.stated.reactants or ensemble.reacting)
        )
        yield from _rates(ensemble, reaction, name, (start if steady else 0.0, end))


def final_counts(ensemble: Ensemble) -> Iterator[Measurement]:
    """Yield each species' mean count at the end of the run."""
    end = float(ensemble.time[-1])
    for species, name in enumerate(ensemble.runs.columns):
        mean = mean_count if species in ensemble.changing else sample_mean
        yield Measurement(observables.FINAL, name, mean(ensemble.counts[:, -1, species]), window=(end, end))


def _time_course(ensemble: Ensemble, species: int) -> Measurement:
    """Return a species' mean count in each window of time, to be judged on the scale of its peak."""
    counts, edges = ensemble.counts[..., species], COURSE_EDGES * ensemble.time[-1]
    means, peak = window_means(ensemble.time, counts, edges)
    midpoints = (edges[1:] + edges[:-1]) / 2
    return Measurement(
        observables.TIME_COURSE,
        ensemble.runs.columns[species],
        curve={float(f"{time:.9g}"): mean for time, mean in zip(midpoints, means, strict=True)},
        scale=peak,
        caveat=_UNRESOLVED if starts_abruptly(counts) else None,
    )


def _stationary_counts(ensemble: Ensemble, species: int, start: float) -> Iterator[Measurement]:
    """Yield the mean, standard deviation and distribution of a species' count from time `start` on."""
    counts, drift = ensemble.after(start, species), ensemble.drift(start, species)
    measurement = partial(
        Measurement,
        subject=ensemble.runs.columns[species],
        window=(start, float(ensemble.time[-1])),
        doubt=drift and CurableDoubt.of(f"not stationary: {drift}", _TOO_SHORT),
    )
    mean, deviation = mean_and_deviation(counts)
    yield measurement(observables.MEAN, value=mean)
    yield measurement(observables.SPREAD, value=deviation)
    bands = band_means(counts, QUANTILE_BANDS)
    curve = {(band + 0.5) / QUANTILE_BANDS: value for band, value in enumerate(bands)}
    yield measurement(observables.DISTRIBUTION, curve=curve, scale=mean.value)


def _events(ensemble: Ensemble, reaction: int, edges: Floats) -> Floats:
    """Return a reaction's events between consecutive times `edges`, as [replicate, window]."""
    return increments(ensemble.time, ensemble.runs.events[..., reaction], edges)


def _rates(
    ensemble: Ensemble, reaction: int, name: str, window: tuple[float, float]
) -> Iterator[Measurement]:
    """Yield a reaction's events per time and, if it has reactants, per molecule or pair and time."""
    reactants, edges = ensemble.model.channels[reaction].stated.reactants, np.array(window)
    events = _events(ensemble, reaction, edges)[:, 0]
    caveat = None if events.any() else "it never fired"

    def rate(quantity: Quantity, exposure: Floats, doubt: str | None = None) -> Measurement:
        value = event_rate(events, exposure, independent=True)
        return Measurement(quantity, name, value, window=window, doubt=doubt, caveat=caveat)

    yield rate(observables.EVENTS, np.full(len(events), window[1] - window[0]))
    if reactants:
        able_to_react = combinations(ensemble.counts, reactants)
        quantity = observables.PER_MOLECULE if len(reactants) == 1 else observables.PER_PAIR
        doubt = _UNRESOLVED if not window[0] and starts_abruptly(able_to_react) else None
        exposure = integrals(ensemble.time, able_to_react, edges)[:, 0]
        by_row = trapezoids(ensemble.time, able_to_react)[:, ensemble.time[1:] > window[0]]
        if events.any() and not by_row.max() < LARGEST_SHARE * exposure.sum():
            doubt = doubt or "its reactants occur in too few of the stored counts"
        yield rate(quantity, exposure, doubt)
