"""How each species moves, measured over replicates."""

from collections.abc import Iterator

import numpy as np

from crowdfree.analysis.msd import FEWEST_DISPLACEMENTS, Msd
from crowdfree.analysis.statistics import UNKNOWN, Estimate, ratio
from crowdfree.studies.design import CALIBRATED, EXPLICIT
from crowdfree.studies.ensemble import Ensemble
from crowdfree.studies.quantities import CORRECTED, LONG_TIME, MSD, SHORT_TIME, Measurement

NOT_MEANT = (
    "calibrated stands for long times and dt → 0, so it is judged by the long-time D without step bias"
)


def short_time(ensemble: Ensemble, species: int) -> Estimate:
    return ratio(*np.array([record["single_steps"][species] for record in ensemble.records]).T)


def pooled_msd(ensemble: Ensemble, species: int) -> Msd | None:
    totals = [record["msd"].get(ensemble.species[species]) for record in ensemble.records]
    if not all(totals):
        return None
    # Replicates that another release added may have other lags.
    return Msd.pooled([each for each in totals if each["time"] == totals[0]["time"]])


def measure(ensemble: Ensemble, peers: list[Ensemble]) -> Iterator[Measurement]:
    """`peers` are the ensembles that will stand side by side, this one included."""
    has_explicit = any(peer.algorithm == EXPLICIT for peer in peers)
    aside = NOT_MEANT if ensemble.algorithm == CALIBRATED and has_explicit else None
    for k, name in enumerate(ensemble.species):
        if not ensemble.model.diffusion(k) or not any(peer.counts[..., k].any() for peer in peers):
            continue
        short = short_time(ensemble, k)
        yield Measurement(SHORT_TIME, name, short, aside=aside)

        msd = pooled_msd(ensemble, k)
        if msd is None:
            yield Measurement(LONG_TIME, name, UNKNOWN, doubt="output.trajectory_every is 0")
            continue
        windows = [curve.long_time().window for peer in peers if (curve := pooled_msd(peer, k))]
        last = max((window[1] for window in windows if window), default=np.inf)
        shown = (msd.time <= last * (1 + 1e-9)) & (msd.samples.sum(axis=(0, 1)) >= FEWEST_DISPLACEMENTS)
        points = zip(msd.time, msd.curve(), shown, strict=True)
        yield Measurement(
            MSD, name, curve={float(f"{t:.9g}"): value for t, value, show in points if show}, aside=aside
        )

        long = msd.long_time()
        doubt = long.doubt and f"not diffusive: {long.doubt}"
        yield Measurement(LONG_TIME, name, long.diffusion, window=long.window, doubt=doubt, aside=aside)
        if has_explicit:
            # Explicit moves are rejected whole, which slows short and long times by nearly the same factor.
            corrected = long.diffusion
            if ensemble.algorithm == EXPLICIT:
                corrected = long.diffusion / short * ensemble.model.diffusion(k)
            yield Measurement(CORRECTED, name, corrected, window=long.window, doubt=doubt)
