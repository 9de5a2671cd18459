"""Long-time D from runs in which a particle passes under three contact distances, on curves of known form."""

import numpy as np
import pytest
from scipy import special

from crowdfree.analysis.msd import Msd

LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256]) / 64  # the last τ is 1


def long_time(squares, contacts, noise, seed=1):
    """Of 31 particles whose mean square along an axis is `squares`, and which pass `contacts` by the lag 1.

    Each interval between lags adds to it with a relative error of its own, which is `noise` × √lag.
    """
    scatter = noise * np.sqrt(31 * LAGS) * np.random.default_rng(seed).standard_normal((31, 1, len(LAGS)))
    sums = 100 * (np.diff(squares(LAGS), prepend=0) * (1 + scatter)).cumsum(axis=2)
    samples, contact = np.full(sums.shape, 100.0), np.sqrt(3 * squares(1.0)) / contacts
    return Msd(LAGS, samples, 3 * sums, samples, sums, block_time=100, contact=contact).long_time()


def levelling(time):
    """D falls from 1.5 to 1 within a lag of 0.02."""
    return 2 * (time - 0.01 * np.expm1(-time / 0.02))


def among_spheres(time):
    """Among immobile spheres that exclude 30% of the volume from a centre, with a contact distance of 1.

    To first order, the slope D has the Laplace transform (1 − 0.3 (1 + q) / (2 + 2q + q²)) / z, with q = √z.
    It falls from 1 to 0.85.
    """
    pole = -1 + 1j
    memory = (special.erfcx(-pole * np.sqrt(time)) - 1 - 2 * pole * np.sqrt(time / np.pi)) / pole**3
    return 2 * (time - 0.3 * (memory - time / pole).real)


@pytest.mark.parametrize("noise", [1e-4, 0.02])
def test_a_plateau_gives_d(noise):
    found = long_time(levelling, 1.5, noise)
    assert found.doubt is None
    assert abs(found.diffusion.value - 1) < 4 * found.diffusion.error < 5 * noise + 1e-4


@pytest.mark.parametrize(
    ("squares", "contacts", "noise"),
    [
        pytest.param(levelling, 0.9, 1e-4, id="before it has met the largest crowders"),
        pytest.param(levelling, 1.5, 0.2, id="too noisy to show a plateau"),
        pytest.param(lambda time: time**0.97, 2.5, 0.002, id="falling slowly"),
        pytest.param(lambda time: time**0.85, 2.5, 0.02, id="falling under noise"),
        pytest.param(lambda time: np.minimum(time, 0.2 + 0.9 * time), 2.5, 0.002, id="falling late"),
        pytest.param(lambda time: np.minimum(time, 0.75 + 0.5 * time), 3.1, 0.002, id="trapped late"),
    ],
)
def test_without_a_plateau_d_is_withheld(squares, contacts, noise):
    assert all(long_time(squares, contacts, noise, seed).doubt for seed in range(10))


@pytest.mark.parametrize(("noise", "fewest"), [(0.001, 0), (0.015, 5), (0.03, 10)])
def test_the_error_covers_what_is_left_of_the_slowing_among_spheres(noise, fewest):
    scores = []
    for seed, last in enumerate(np.geomspace(0.05, 1.6, 60)):
        contacts = np.sqrt(3 * among_spheres(last))
        found = long_time(lambda time, last=last: among_spheres(time * last) / last, contacts, noise, seed)
        scores += [] if found.doubt else [(found.diffusion.value - 0.85) / found.diffusion.error]
    assert np.count_nonzero(np.abs(scores) > 3) <= 1
    assert len(scores) >= fewest
