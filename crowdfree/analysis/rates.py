"""Observed reaction rates, in one long run or over replicates.

A rate is a number of events over an *exposure*: the time integral of the reactants' combinations, which is
the number of events to expect if the rate were 1.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from crowdfree.analysis.statistics import Estimate, ratio, series_ratio
from crowdfree.arrays import Floats


def propensity(counts: Floats, reactants: tuple[int, ...], volume: float) -> Floats:
    """Return a reaction's events per time under mass action, if its rate constant were 1.

    For the reactants 0, A, A + B and A + A, that is V, N, N₁N₂/V and N(N − 1)/V, where V is the volume
    and N a count. The last axis of `counts` is the species, and the result has the other axes.
    """
    result = np.full_like(counts[..., 0], volume, dtype=float)
    for place, species in enumerate(reactants):
        already_taken = reactants[:place].count(species)
        result *= (counts[..., species] - already_taken) / volume
    return result


def combinations(counts: Floats, reactants: tuple[int, ...]) -> Floats:
    """Return the number of molecules or unordered pairs that can react: N, N₁N₂ or N(N − 1)/2."""
    ordered = propensity(counts, reactants, volume=1.0)
    return ordered / 2 if len(set(reactants)) < len(reactants) else ordered


def trapezoids(time: Floats, series: Floats) -> Floats:
    """Return ∫ series dt over each interval of `time` by the trapezoid rule, along the last axis."""
    return (series[..., :-1] + series[..., 1:]) / 2 * np.diff(time)


def integrals(time: Floats, series: Floats, edges: Floats) -> Floats:
    """Return ∫ series dt between consecutive times `edges`, from [replicate, row] to [replicate, window]."""
    cumulative = np.pad(trapezoids(time, series).cumsum(axis=1), ((0, 0), (1, 0)))
    return increments(time, cumulative, edges)


def increments(time: Floats, cumulative: Floats, edges: Floats) -> Floats:
    """Return the growth of a running total between consecutive times `edges`.

    `cumulative` is [replicate, row] and is interpolated between rows. The result is [replicate, window].
    """
    return np.diff([np.interp(edges, time, run) for run in cumulative], axis=1)


def event_rate(events: Floats, exposure: Floats, *, independent: bool) -> Estimate:
    """Return Σ events / Σ exposure, with a floor on its error.

    The entries are replicates if `independent`, and otherwise consecutive blocks of time in one run.
    The error comes from their scatter, which can be small by luck alone. So it is at least Poisson's, taken
    as √(n + 1) for n events so that it also holds for very few. In one run, that stands in where the blocks
    are too few to give an error. A single replicate gives none.

    Replicates can truly scatter less, as when every molecule decays in each. Their floor is therefore no
    higher than the largest error that their scatter allows at 95% confidence, or that of one event.
    """
    rate = ratio(events, exposure) if independent else series_ratio(events, exposure)
    if not exposure.any():
        return rate
    one_event = 1 / float(exposure.sum())
    poisson_error = math.sqrt(events.sum() + 1) * one_event
    if not independent:
        return replace(rate, error=float(np.fmax(rate.error, poisson_error)))
    largest_error = max(rate.error, one_event) * math.sqrt(rate.dof / special.chdtri(rate.dof, 0.95))
    return rate.with_error_at_least(min(poisson_error, largest_error))
