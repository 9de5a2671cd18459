"""Counts and reaction rates, measured over replicates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from crowdfree.analysis.statistics import Estimate, jackknife, ratio, sample_mean
from crowdfree.arrays import Floats
from crowdfree.studies import quantities
from crowdfree.studies.design import distinct
from crowdfree.studies.ensemble import Ensemble
from crowdfree.studies.quantities import Measurement

# A time course is its means between these fractions of the run, which crowd where transients are.
COURSE_EDGES = np.array([0, 1 / 256, 1 / 128, 1 / 64, 1 / 32, *np.arange(1, 17) / 16])
QUANTILE_BANDS = 5
UNRESOLVED = "it changes faster than counts are stored"


def stationary_start(peers: list[Ensemble]) -> float:
    return max(peer.transient for peer in peers)


def measure(ensemble: Ensemble, peers: list[Ensemble]) -> Iterator[Measurement]:
    """`peers` are the ensembles that will stand side by side, this one included. They share all windows."""
    start = stationary_start(peers)
    for k in ensemble.reacting:
        yield _time_course(ensemble, k)
        yield from _stationary(ensemble, k, start)
    drifting = {k for peer in peers for k in peer.reacting if peer.drift(start, k)}
    for index, name in enumerate(distinct(channel.equation for channel in ensemble.model.channels)):
        channel = ensemble.model.channels[index]
        if not channel.probability:
            continue
        edges = np.array([0, start, ensemble.time[-1]])
        early, late = np.sum([p.increments(p.events[..., index], edges).sum(axis=0) for p in peers], axis=0)
        # A reaction that has run its course is stationary too, but its rate is that of the transient.
        steady = 3 * late >= early and drifting.isdisjoint(channel.reactants or ensemble.reacting)
        yield from _rates(ensemble, index, name, (start if steady else 0.0, float(edges[-1])))


def final_counts(ensemble: Ensemble) -> Iterator[Measurement]:
    for k, name in enumerate(ensemble.species):
        end = float(ensemble.time[-1])
        yield Measurement(quantities.FINAL, name, sample_mean(ensemble.counts[:, -1, k]), window=(end, end))


def histograms(series: Floats) -> tuple[Floats, Floats]:
    """The counts that occur, and the fraction of each replicate's rows that has each."""
    values, index = np.unique(series, return_inverse=True)
    rows = index.reshape(series.shape)
    return values, np.array([np.bincount(row, minlength=len(values)) / len(row) for row in rows])


def _time_course(ensemble: Ensemble, k: int) -> Measurement:
    series, edges = ensemble.counts[..., k], COURSE_EDGES * ensemble.time[-1]
    means = ensemble.integrals(series, edges) / np.diff(edges)
    curve = {
        float(f"{time:.9g}"): _at_least(sample_mean(values), 1 / len(series))
        for time, values in zip((edges[1:] + edges[:-1]) / 2, means.T, strict=True)
    }
    caveat = UNRESOLVED if _starts_abruptly(series) else None
    return Measurement(
        quantities.TIME_COURSE,
        ensemble.species[k],
        None,
        curve,
        float(means.mean(axis=0).max()),
        caveat=caveat,
    )


def _starts_abruptly(series: Floats) -> bool:
    """Whether much of the whole change falls between the first two rows."""
    mean = series.mean(axis=0)
    return bool(abs(mean[1] - mean[0]) > max(np.ptp(mean) / 2, mean.max() / 10))


def _at_least(estimate: Estimate, error: float) -> Estimate:
    """A few replicates of a whole number can coincide by chance, and that is no proof of precision."""
    return replace(estimate, error=float(np.maximum(estimate.error, error)))


def _stationary(ensemble: Ensemble, k: int, start: float) -> Iterator[Measurement]:
    series, drift = ensemble.after(start, k), ensemble.drift(start, k)
    measurement = partial(
        Measurement,
        subject=ensemble.species[k],
        window=(start, float(ensemble.time[-1])),
        doubt=drift and f"not stationary: {drift}",
    )
    mean = sample_mean(series.mean(axis=1))
    yield measurement(quantities.MEAN, value=mean)

    moments = np.column_stack([((series - mean.value) ** power).mean(axis=1) for power in range(3)])
    spread = jackknife(moments, lambda s: np.sqrt(np.maximum(s[2] / s[0] - (s[1] / s[0]) ** 2, 0)))
    yield measurement(quantities.SPREAD, value=spread)

    values, fractions = histograms(series)
    curve = {
        (band + 0.5) / QUANTILE_BANDS: jackknife(fractions, partial(_band_mean, values, band))
        for band in range(QUANTILE_BANDS)
    }
    yield measurement(quantities.DISTRIBUTION, curve=curve, scale=mean.value)


def _band_mean(values: Floats, band: int, weights: Floats) -> Floats:
    """The mean count within one fifth of a distribution. Unlike a quantile, it does not jump."""
    reached = np.clip(QUANTILE_BANDS * weights.cumsum(axis=0) / weights.sum(axis=0) - band, 0, 1)
    return values @ np.diff(reached, axis=0, prepend=0)


def _rates(ensemble: Ensemble, index: int, name: str, window: tuple[float, float]) -> Iterator[Measurement]:
    reactants, edges = ensemble.model.channels[index].reactants, np.array(window)
    events = ensemble.increments(ensemble.events[..., index], edges)[:, 0]

    def rate(quantity: quantities.Quantity, exposure: Floats, doubt: str | None = None) -> Measurement:
        value = ratio(events, exposure)
        if exposure.any():
            value = _at_least(value, 1 / exposure.sum())
        caveat = None if events.any() else "it never fired"
        return Measurement(quantity, name, value, window=window, doubt=doubt, caveat=caveat)

    yield rate(quantities.EVENTS, np.full(len(events), window[1] - window[0]))
    if reactants:
        able = ensemble.counts[..., list(reactants)].prod(axis=-1)
        if len(set(reactants)) < len(reactants):
            able = (able - ensemble.counts[..., reactants[0]]) / 2
        quantity = quantities.PER_MOLECULE if len(reactants) == 1 else quantities.PER_PAIR
        doubt = UNRESOLVED if not window[0] and _starts_abruptly(able) else None
        yield rate(quantity, ensemble.integrals(able, edges)[:, 0], doubt)
