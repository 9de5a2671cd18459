"""The time course, spread and distribution of a count, from independent runs of one scenario.

Every series here is [replicate, row], and every error comes from the scatter between the replicates.
"""

from functools import partial

import numpy as np

from crowdfree.analysis.rates import integrals
from crowdfree.analysis.statistics import Estimate, jackknife, sample_mean
from crowdfree.arrays import Floats


def mean_count(counts: Floats) -> Estimate:
    """Return the mean of a count that has one value in each replicate.

    A few replicates of a whole number can coincide by chance, which is no proof of precision. So the error
    includes that of one molecule in one replicate.
    """
    return sample_mean(counts).with_added_error(1 / len(counts))


def window_means(time: Floats, counts: Floats, edges: Floats) -> tuple[list[Estimate], float]:
    """Return the mean count between consecutive times `edges`, and the largest of those means."""
    means = integrals(time, counts, edges) / np.diff(edges)
    return [mean_count(window) for window in means.T], float(means.mean(axis=0).max())


def starts_abruptly(series: Floats) -> bool:
    """Return whether the mean changes too much between the first two rows to be integrated.

    That is so if it changes there by over half of its whole range and over a tenth of its peak.
    """
    mean = series.mean(axis=0)
    return bool(abs(mean[1] - mean[0]) > max(np.ptp(mean) / 2, mean.max() / 10))


def mean_and_deviation(counts: Floats) -> tuple[Estimate, Estimate]:
    """Return the mean and the standard deviation of a count, over all rows of all replicates."""
    mean = sample_mean(counts.mean(axis=1))
    moments = np.column_stack([((counts - mean.value) ** power).mean(axis=1) for power in range(3)])

    def deviation(sums: Floats) -> Floats:
        replicates, first, second = sums
        return np.sqrt(np.maximum(second / replicates - (first / replicates) ** 2, 0))

    return mean, jackknife(moments, deviation)


def histograms(counts: Floats) -> tuple[Floats, Floats]:
    """Return the counts that occur, and the fraction of rows that have each, as [replicate, count]."""
    values, index = np.unique(counts, return_inverse=True)
    runs = index.reshape(counts.shape)
    return values, np.array([np.bincount(run, minlength=len(values)) / len(run) for run in runs])


def band_means(counts: Floats, bands: int) -> list[Estimate]:
    """Cut a count's distribution into equally likely bands, and return the mean of each, lowest first.

    Unlike a quantile, such a mean does not jump from one whole number to the next.
    """
    values, fractions = histograms(counts)

    def band_mean(band: int, weights: Floats) -> Floats:
        filled = np.clip(bands * weights.cumsum(axis=0) / weights.sum(axis=0) - band, 0, 1)
        return values @ np.diff(filled, axis=0, prepend=0)

    return [jackknife(fractions, partial(band_mean, band)) for band in range(bands)]
