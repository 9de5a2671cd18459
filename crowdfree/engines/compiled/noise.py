"""The random part of moves: an endless sequence of draws, made a block at a time.

Move number m of a run uses draw m: three standard normals, and a uniform number for its rejection.
Normals come from the Box-Muller transform in float32, written without branches so that it vectorises.
They are exactly symmetric, good to about 1e-6, and reach 6.66 standard deviations.
Positions are float64, so a step keeps that relative precision however large the box is.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32, int32
from numpy.typing import NDArray

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.generators import fill_words
from crowdfree.engines.compiled.runtime.intrinsics import fma, reinterpret
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import PADDING
from crowdfree.engines.compiled.vectors import Vector

BLOCK = 512  # draws
X, Y, Z, UNIFORM = (k * BLOCK for k in range(4))  # where each part of a block starts
PAIRS = 3 * BLOCK // 2  # of normal numbers in a block

_ROOT2 = math.sqrt(2)
_SQRT_HALF_BITS = int(np.float32(1 / _ROOT2).view(np.int32))


class Noise(NamedTuple):
    """The block of draws that each thread has in hand."""

    key: int  # with a block's number, it seeds that block
    words: Ints  # [thread, word] random bits
    halves: NDArray[np.int32]  # the same memory, in halves of words
    draws: NDArray[np.float32]  # [thread, (X, Y, Z or UNIFORM) + place in the block]
    held: Ints  # [thread, 0] the number of the block that is in `draws`


def new_noise(key: int, threads: int, spare_words: int = 0) -> Noise:
    """Return empty blocks. Each has `spare_words` more words than the 2 × BLOCK that its draws use."""
    words = np.zeros((threads, 2 * BLOCK + spare_words), np.int64)
    draws = np.zeros((threads, 4 * BLOCK), np.float32)
    return Noise(key, words, words.view(np.int32), draws, np.full((threads, PADDING), -1, np.int64))


@inline
def _unit_interval(bits: int) -> float:
    """Return a number in (0, 1], made from 31 bits. Small values keep all of them."""
    return fma(float32(int32(bits & 0x7FFFFFFF)), float32(2.0**-31), float32(2.0**-32))


@inline
def _minus_twice_log(u: float) -> float:
    """Return −2 ln u, by a series that can be vectorised.

    Write u = 2^e m, with m within a factor √2 of 1. Then ln m = 2 artanh s, where s = (m − 1)/(m + 1) is
    below 0.172.
    """
    exponent = int32(int32(reinterpret(u) - _SQRT_HALF_BITS) >> 23)
    m = reinterpret(int32(reinterpret(u) - (exponent << 23)))
    s = (m - float32(1)) / (m + float32(1))
    s2 = s * s
    series = fma(fma(fma(float32(-4 / 7), s2, float32(-4 / 5)), s2, float32(-4 / 3)), s2, float32(-4))
    return fma(float32(exponent), float32(-2 * math.log(2)), s * series)


@inline
def radius_squared(bits: int) -> float:
    """Return Box and Muller's squared radius, −2 ln u, for a uniform u made from `bits`."""
    return _minus_twice_log(_unit_interval(bits))


@inline
def normal_pair(squared: float, bits: int) -> tuple[float, float]:
    """Return the point at a random angle on a circle of the given squared radius.

    Taylor series give √2 times the sine and cosine of an angle within π/4 of zero. Doubling that angle covers
    a half circle, and the lowest bit chooses which half.
    """
    radius = reinterpret(int32(reinterpret(math.sqrt(squared)) ^ (bits << 31)))
    half = float32(int32(bits | 1)) * float32(math.pi / 4 * 2.0**-31)
    h2 = half * half
    sine = fma(fma(float32(-_ROOT2 / 5040), h2, float32(_ROOT2 / 120)), h2, float32(-_ROOT2 / 6))
    sine = fma(sine, h2, float32(_ROOT2)) * half
    cosine = fma(fma(float32(_ROOT2 / 40320), h2, float32(-_ROOT2 / 720)), h2, float32(_ROOT2 / 24))
    cosine = fma(fma(cosine, h2, float32(-_ROOT2 / 2)), h2, float32(_ROOT2))
    scaled = radius * sine
    return scaled * cosine, fma(-scaled, sine, radius)


@helper
def fill(noise: Noise, thread: int, block: int) -> None:
    """Make the draws of block number `block` for one thread.

    The loops are kept short, because the processor can then overlap more of their iterations.
    """
    fill_words(noise.words[thread], noise.key, block)
    bits, draws = noise.halves[thread], noise.draws[thread]
    for k in range(PAIRS):
        draws[k] = radius_squared(bits[k])
    for k in range(PAIRS):
        draws[k], draws[PAIRS + k] = normal_pair(draws[k], bits[PAIRS + k])
    for k in range(BLOCK):
        draws[UNIFORM + k] = _unit_interval(bits[UNIFORM + k])
    noise.held[thread, 0] = block


@inline
def fetch(noise: Noise, thread: int, draw: int, wanted: int) -> tuple[int, int]:
    """Make draw number `draw` available to a thread.

    Returns its place in the block, and how many of the `wanted` draws from there on are in the same block.
    """
    if noise.held[thread, 0] != draw // BLOCK:
        fill(noise, thread, draw // BLOCK)
    return draw % BLOCK, min(wanted, BLOCK - draw % BLOCK)


@inline
def normal_of(draws: NDArray[np.float32], k: int) -> Vector:
    """Return the three standard normal numbers of draw k."""
    return draws[X + k], draws[Y + k], draws[Z + k]
