"""The distribution of waiting times, some of which were *censored*: they had not ended when the run did.

Leaving those out would shorten the mean. Kaplan and Meier's estimate counts each for as long as it was seen.
"""

import math
from dataclasses import dataclass

import numpy as np

from crowdfree.analysis.statistics import UNKNOWN, Estimate
from crowdfree.arrays import Bools, Floats

MOST_UNSEEN = 0.005  # the share that may outlast the longest wait, before the mean counts as a lower bound


@dataclass(frozen=True)
class Survival:
    """The share of the waits that last longer than each `time` at which one ended."""

    waits: Floats
    is_censored: Bools
    time: Floats
    share: Floats
    variance_terms: Floats  # Greenwood's: their running sum is the squared relative error of `share`

    @classmethod
    def of(cls, waits: Floats, is_censored: Bools) -> "Survival":
        time, ended = np.unique(waits[~is_censored], return_counts=True)
        waiting = len(waits) - np.searchsorted(np.sort(waits), time)
        terms = np.divide(ended / waiting, waiting - ended, out=np.zeros(len(time)), where=waiting > ended)
        return cls(waits, is_censored, time, np.cumprod(1 - ended / waiting, dtype=float), terms)

    @property
    def error(self) -> Floats:
        """The standard error of `share`."""
        return self.share * np.sqrt(np.cumsum(self.variance_terms))

    @property
    def unseen(self) -> float:
        """The share that outlasts the longest wait that was seen."""
        return float(self.share[-1]) if len(self.share) else 1.0

    @property
    def is_cut_short(self) -> bool:
        """Whether so many waits outlast the run that `mean` is only a lower bound."""
        return self.unseen > MOST_UNSEEN

    @property
    def mean(self) -> Estimate:
        """The area under the curve, up to the longest wait that was seen."""
        if not len(self.waits):
            return UNKNOWN
        areas = np.append(1, self.share) * np.diff([0, *self.time, self.waits.max()])
        ended, later = int((~self.is_censored).sum()), np.cumsum(areas[::-1])[::-1][1:]
        variance = later**2 @ self.variance_terms * ended / (ended - 1) if ended > 1 else math.nan
        return Estimate(float(areas.sum()), math.sqrt(variance), max(ended - 1, 1))

    @property
    def median(self) -> Estimate:
        """The time by which half have ended. Its error spans the times at which the share is in doubt."""
        if self.unseen > 0.5:
            return UNKNOWN
        middle = int(np.argmax(self.share <= 0.5 + 1e-12))
        margin = max(self.error[middle], 0.5 / math.sqrt(len(self.waits)))
        early, late = np.interp([-0.5 - margin, -0.5 + margin], -self.share, self.time, right=math.nan)
        return Estimate(float(self.time[middle]), float(late - early) / 2 if len(self.time) > 1 else math.nan)

    def density(self, edges: Floats) -> Floats:
        """Return the probability per time that a wait ends in each bin."""
        return np.histogram(self.time, edges, weights=-np.diff(self.share, prepend=1))[0] / np.diff(edges)
