"""The error of a series' mean, allowing for a small, slow fluctuation that lies under faster noise.

Such a mode hardly shows in the autocorrelation, yet it can make most of the error. It does show in the
slowest cosine components of the series. Their variances are modelled as the spectrum of one or two modes
that decay exponentially. A mode with N independent samples in the series contributes in proportion to
1 / (1 + (πk / 2N)²) to the kth component. Every model on a grid is weighted by Whittle's likelihood, so the
result also allows for how little a short series says about its own correlation time.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from crowdfree.arrays import Floats

FEWEST_COMPONENTS, MOST_COMPONENTS = 16, 128
FAST_SAMPLES = np.geomspace(4, 2000, 24)  # the values of N that are tried for the faster mode
SLOW_SAMPLES = np.geomspace(2, 128, 10)  # and for the slower one, which has at most about half as many
SLOW_POWERS = np.geomspace(0.5, 500, 11)  # the slower mode's spectrum at k = 0, over the faster one's
SINGLE_MODE_ODDS = 2  # before the data are seen, one mode is taken to be this much likelier than two


def slow_mode_error(series: Floats) -> float:
    """Return the standard error of the mean of an evenly spaced series, or 0 if it is too short to say."""
    power = fft.dct(series - series.mean(), norm="ortho")[1 : MOST_COMPONENTS + 1] ** 2
    if len(power) < FEWEST_COMPONENTS or not power.any():
        return 0.0
    inverse_spectra, log_weights, mean_variances = _models(len(power))
    # Each model's overall scale is integrated out, with a prior that is uniform in its logarithm.
    scales = inverse_spectra @ power
    log_posterior = log_weights - len(power) / 2 * np.log(scales)
    posterior = np.exp(log_posterior - log_posterior.max())
    variance = np.average(scales / (len(power) - 2) * mean_variances, weights=posterior)
    return float(np.sqrt(variance / len(series)))


@lru_cache(maxsize=4)
def _models(components: int) -> tuple[Floats, Floats, Floats]:
    """Return, by model, 1 / spectrum, the log of its prior and normalization, and the power in the mean."""
    models = []
    for fast in FAST_SAMPLES:
        slower = [(slow, power) for slow in SLOW_SAMPLES if slow < fast / 1.9 for power in SLOW_POWERS]
        models += [(fast, fast, 0, SINGLE_MODE_ODDS), *((fast, *mode, 1 / len(slower)) for mode in slower)]
    fast_samples, slow_samples, slow_power, prior = np.array(models).T

    def spectrum(samples: Floats) -> Floats:
        return 1 / (1 + (np.pi / 2 * np.arange(1, components + 1) / samples[:, None]) ** 2)

    def in_mean(samples: Floats) -> Floats:
        return 1 + np.expm1(-2 * samples) / (2 * samples)

    spectra = spectrum(fast_samples) + slow_power[:, None] * spectrum(slow_samples)
    log_weights = np.log(prior) - np.log(spectra).sum(axis=1) / 2
    return 1 / spectra, log_weights, in_mean(fast_samples) + slow_power * in_mean(slow_samples)
