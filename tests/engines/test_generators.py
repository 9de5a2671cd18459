"""The compiled engine's random numbers."""

import math

import numba
import numpy as np
import pytest
from scipy import stats

from crowdfree.engines.compiled import generators, noise
from crowdfree.engines.compiled.generators import LANES
from crowdfree.engines.compiled.noise import BLOCK
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference

from support.systems import SIGMAS


@numba.njit
def splitmix(key, counter):
    return np.uint64(generators.splitmix(key, counter))


@numba.njit
def fill_words(words, key, block):
    generators.fill_words(words, key, block)


@numba.njit
def below(bits, limit):
    return generators.integer_below(bits, limit)


@numba.njit
def normal_pairs(bits):
    pairs = np.empty((len(bits), 2))
    for k in range(len(bits)):
        pairs[k] = noise.normal_pair(noise.radius_squared(bits[k, 0]), bits[k, 1])
    return pairs


@numba.njit(_nrt=False)
def fill_blocks(source, first, out):
    for block in range(len(out)):
        noise.fill(by_reference(source), 0, first + block)
        for k in range(4 * BLOCK):
            out[block, k] = source.draws[0, k]


def draws(key, blocks, first=0):
    """[block, x | y | z | uniform, draw]"""
    out = np.empty((blocks, 4 * BLOCK), np.float32)
    fill_blocks(noise.new_noise(key, 1), first, out)
    return out.reshape(blocks, 4, BLOCK)


def assert_independent(a, b):
    for f in (lambda x: x, np.abs):
        a_, b_ = (f(x.ravel().astype(float)) for x in (a, b))
        assert abs(np.corrcoef(a_, b_)[0, 1]) * math.sqrt(a.size) < SIGMAS + 0.5


def test_splitmix_gives_its_known_answers():
    """The first outputs of Vigna's splitmix64.c for the seed 1234567."""
    expected = [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ]
    assert [splitmix(1234567, k) for k in range(5)] == expected


def test_each_lane_is_numpys_sfc64():
    words = np.zeros(200 * LANES, np.int64)
    fill_words(words, 99, 7)
    for lane in range(LANES):
        seeds = [splitmix(99, 7 * 3 * LANES + word * LANES + lane) for word in range(3)]
        reference = np.random.SFC64()
        reference.state = reference.state | {"state": {"state": np.array([*seeds, 1], np.uint64)}}
        np.testing.assert_array_equal(words[lane::LANES].view(np.uint64), reference.random_raw(200))


def test_bounded_integers_are_the_exact_product():
    rng = np.random.default_rng(1)
    for bits in [-1, 0, *rng.integers(-(2**63), 2**63, 200).tolist()]:
        for limit in (1, 3, 2**31 - 1):
            assert below(bits, limit) == (bits % 2**64) * limit >> 64


def test_the_transform_matches_box_muller_in_float64_out_to_its_last_value():
    rng = np.random.default_rng(1)
    bits = rng.integers(-(2**31), 2**31, (200_000, 2)).astype(np.int32)
    bits[:100_000, 0] = np.exp(rng.uniform(0, 21, 100_000)).astype(np.int32) - 1  # the far tail
    radius = np.sqrt(-2 * np.log(((bits[:, 0] & 0x7FFFFFFF) + 0.5) * 2.0**-31))
    angle = (bits[:, 1] | 1) * (math.pi / 2 * 2.0**-31) + math.pi * (bits[:, 1] & 1)
    error = np.abs(
        normal_pairs(bits) - radius[:, None] * np.stack([np.sin(angle), np.cos(angle)], axis=1)
    ).max(axis=1)
    assert radius.max() > 6.6
    assert (error < 1.5e-6 * radius + 6e-8 / radius).all()  # the second term is float32's step below u = 1


@pytest.mark.parametrize("blocks", [10_000, pytest.param(1_000_000, marks=pytest.mark.validation)])
def test_moments_and_tails(blocks):
    edges = np.array([-np.inf, -5, -4.5, *np.linspace(-4, 4, 33), 4.5, 5, np.inf])
    powers, counts = np.zeros(4), np.zeros(len(edges) - 1)
    for first in range(0, blocks, 2000):
        normal = draws(5, 2000, first)[:, :3].ravel().astype(float)
        square = normal * normal
        powers += normal.sum(), square.sum(), square @ normal, square @ square
        counts += np.histogram(normal, edges)[0]
    n = counts.sum()
    assert (np.abs(powers / n - [0, 1, 0, 3]) < SIGMAS * np.sqrt(np.array([1, 2, 15, 96]) / n)).all()
    assert stats.chisquare(counts, n * np.diff(stats.norm.cdf(edges))).pvalue > 1e-4


def test_the_rejection_number_is_uniform_and_directions_are_isotropic():
    x, y, z, u = np.moveaxis(draws(3, 400).astype(float), 1, 0).reshape(4, -1)
    length = np.sqrt(x * x + y * y + z * z)
    assert stats.kstest(u, "uniform").pvalue > 1e-4
    assert stats.kstest(length, "maxwell").pvalue > 1e-4
    for component in (x, y, z, (x + y + z) / math.sqrt(3)):
        assert stats.kstest(component / length, "uniform", (-1, 2)).pvalue > 1e-4


def test_axes_lanes_blocks_and_seeds_are_independent():
    sample = draws(0, 600)
    flat = sample.reshape(600, -1)
    for shift in (1, 2, 3, 2 * LANES, 4 * LANES, BLOCK, noise.PAIRS, 2 * BLOCK):  # words, lanes, rounds, axes
        assert_independent(flat[:, : 3 * BLOCK - shift], flat[:, shift : 3 * BLOCK])
    for axis in range(3):
        assert_independent(sample[:, axis], sample[:, 3])
    assert_independent(sample[1:, :3], sample[:-1, :3])
    for key in (1, 2**32, -1):
        assert_independent(sample[:, :3], draws(key, 600)[:, :3])
