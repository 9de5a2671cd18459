"""How each species moves, measured over replicates."""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.analysis.msd import FEWEST_DISPLACEMENTS, Msd
from crowdfree.analysis.open_space import WALLS_DOUBT
from crowdfree.analysis.statistics import UNKNOWN, Estimate, ratio
from crowdfree.studies.design.algorithms import BASELINE, CALIBRATED, EXPLICIT
from crowdfree.studies.measuring.ensemble import Ensemble
from crowdfree.studies.measuring.observables import (
    CORRECTED,
    LONG_TIME,
    MSD,
    SHORT_TIME,
    CurableDoubt,
    Measurement,
)

_CALIBRATED_ASIDE = "calibrated reproduces long times only, so it is judged by the {}"
_WALL_BIAS = "too low: an earlier release counted the moves at the walls. Repeat the study in a new folder"
_NO_REGIME = (
    "No diffusive regime was found for {}: unless walls or its lifetime prevent one, "
    "raise the duration or store more frames."
)


def short_time(ensemble: Ensemble, species: int) -> Estimate:
    """Return a species' D = ⟨δx²⟩ / 2Δt per axis, from the single steps in the replicates' records."""
    return ratio(*np.array([record["single_steps"][species] for record in ensemble.records]).T)


def _short_time_doubt(ensemble: Ensemble, species: int) -> str | None:
    """Return why the walls spoil a species' short-time D, or None if they do not."""
    if ensemble.model.box.periodic.any() and len(ensemble.model.layout.names) == 1:
        return None
    if not all(record.get("clear_of_walls") for record in ensemble.records):
        return _WALL_BIAS
    is_unknown = math.isnan(short_time(ensemble, species).value)
    return f"{WALLS_DOUBT} in one step" if is_unknown and ensemble.counts[..., species].any() else None


def pooled_msd(ensemble: Ensemble, species: int) -> Msd | None:
    """Return a species' MSD over the replicates, or None unless all of them stored frames."""
    totals = [record["msd"].get(ensemble.species[species]) for record in ensemble.records]
    if not all(totals):
        return None
    # Replicates that another release added may have other lags.
    return Msd.pooled([run for run in totals if run["time"] == totals[0]["time"]])


def measure_diffusion(ensemble: Ensemble, peers: list[Ensemble]) -> Iterator[Measurement]:
    """Yield short-time D, the MSD and long-time D of each mobile species that occurs in any peer.

    If only cichocki-hinsen has explicit crowders, long-time D is also given without the bias of its step. For
    that peer it is long-time D × free D / short-time D, and for the others it is long-time D itself.
    """
    algorithms = {peer.algorithm for peer in peers}
    has_bias, aside = BASELINE in algorithms and EXPLICIT not in algorithms, None
    if ensemble.algorithm == CALIBRATED and algorithms & {BASELINE, EXPLICIT}:
        aside = _CALIBRATED_ASIDE.format((CORRECTED if has_bias else LONG_TIME).title)
    for kind, name in enumerate(ensemble.species):
        if not ensemble.model.diffusion(kind) or not any(peer.counts[..., kind].any() for peer in peers):
            continue
        short = short_time(ensemble, kind)
        yield Measurement(SHORT_TIME, name, short, doubt=_short_time_doubt(ensemble, kind), aside=aside)

        msd = pooled_msd(ensemble, kind)
        if msd is None:
            yield Measurement(LONG_TIME, name, UNKNOWN, doubt="output.trajectory_every is 0")
            continue
        windows = [curve.long_time().window for peer in peers if (curve := pooled_msd(peer, kind))]
        last_lag = max((window[1] for window in windows if window), default=np.inf)
        shown = (msd.time <= last_lag * (1 + 1e-9)) & (msd.samples.sum(axis=(0, 1)) >= FEWEST_DISPLACEMENTS)
        points = zip(msd.time, msd.curve(), shown, strict=True)
        by_lag = {float(f"{lag:.9g}"): value for lag, value, is_shown in points if is_shown}
        yield Measurement(MSD, name, curve=by_lag, aside=aside)

        long = msd.long_time()
        doubt: str | None = long.doubt and CurableDoubt.of(f"not diffusive: {long.doubt}", _NO_REGIME)
        if any(
            key.startswith("crowders") for each in ensemble.runs.scenario.events for key in each.set or {}
        ):
            doubt = "an event changes the crowding, so this is a mean over time"
        if msd.has_wall_bias:
            doubt = doubt or _WALL_BIAS
        yield Measurement(
            LONG_TIME,
            name,
            long.diffusion,
            window=long.window,
            doubt=doubt,
            aside=aside if has_bias else None,
        )
        if has_bias:
            # Its moves are rejected whole, which slows short and long times by nearly the same factor.
            corrected = long.diffusion
            if ensemble.algorithm == BASELINE:
                corrected = long.diffusion / short * ensemble.model.diffusion(kind)
            yield Measurement(CORRECTED, name, corrected, window=long.window, doubt=doubt)
