"""Uniform random bits, and single random numbers made from them.

Every number is a function of the seed and of a counter, so a run does not depend on how it is cut into calls
or threads. Single draws come from SplitMix64 (Steele, Lea and Flood). Bulk bits come from several lanes of
Doty-Humphrey's SFC64, the generator of that name in numpy, seeded by SplitMix64.
"""

import math
from typing import Any

from llvmlite import ir
from numba import int64, uint32, uint64
from numba.core import cgutils, types
from numba.extending import intrinsic

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.runtime.intrinsics import I64, address
from crowdfree.engines.compiled.runtime.jit import helper, inline

LANES = 8  # generators that run side by side
GOLDEN = 0x9E3779B97F4A7C15  # SplitMix64's increment: 2⁶⁴ over the golden ratio


@inline
def splitmix(key: int, counter: int) -> int:
    """Return output number `counter`, counting from 0, of SplitMix64 seeded with `key`."""
    z = uint64(key) + (uint64(counter) + uint64(1)) * uint64(GOLDEN)
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return int64(z ^ (z >> uint64(31)))


@inline
def to_uniform(bits: int) -> float:
    """Return a number in [0, 1), made from the top 53 of 64 random bits."""
    return int64(uint64(bits) >> uint64(11)) * 2.0**-53


@inline
def integer_below(bits: int, limit: int) -> int:
    """Return an integer in [0, limit), for a limit under 2³¹: the top of its product with 64 random bits."""
    high, low = uint64(bits) >> uint64(32), uint64(bits) & uint64(0xFFFFFFFF)
    return int64((high * uint32(limit) + ((low * uint32(limit)) >> uint64(32))) >> uint64(32))


@inline
def restart(stream: Ints, key: int, step: int) -> None:
    """Begin the stream of single draws that belongs to `step`. `stream` holds its key and its counter."""
    stream[0] = splitmix(key, step)
    stream[1] = 0


@inline
def draw_bits(stream: Ints) -> int:
    """Draw the next 64 bits of a stream."""
    stream[1] += 1
    return splitmix(stream[0], stream[1] - 1)


@inline
def uniform(stream: Ints) -> float:
    """Draw a number in [0, 1)."""
    return to_uniform(draw_bits(stream))


@inline
def exponential(stream: Ints) -> float:
    """Draw a number from the exponential distribution with mean 1."""
    return -math.log(1.0 - uniform(stream))


@helper
def random_direction(stream: Ints) -> tuple[float, float, float]:
    """Draw a unit vector, uniformly over the sphere."""
    z = 2.0 * uniform(stream) - 1.0
    angle = 2.0 * math.pi * uniform(stream)
    across = math.sqrt(1.0 - z * z)
    return across * math.cos(angle), across * math.sin(angle), z


@intrinsic
def sfc64(_: Any, words: Any, rounds: Any) -> Any:
    """Run LANES generators side by side, in vector registers.

    Their states a, b and c are read from the first 3 × LANES of `words`, and their counters start at 1.
    Output r of lane l then goes to words[r × LANES + l].
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(I64, LANES)

        def row(index: Any) -> Any:
            return address(context, builder, words, arguments[0], builder.mul(index, I64(LANES)), vector)

        def each(number: int) -> Any:
            return ir.Constant(vector, [number] * LANES)

        start = [*(builder.load(row(I64(r)), align=8) for r in range(3)), each(1)]
        state = [cgutils.alloca_once_value(builder, value) for value in start]
        with cgutils.for_range(builder, arguments[1]) as loop:
            a, b, c, counter = map(builder.load, state)
            output = builder.add(builder.add(a, b), counter)
            builder.store(output, row(loop.index), align=8)
            rotated = builder.or_(builder.shl(c, each(24)), builder.lshr(c, each(40)))
            following = (
                builder.xor(b, builder.lshr(b, each(11))),
                builder.add(c, builder.shl(c, each(3))),
                builder.add(rotated, output),
                builder.add(counter, each(1)),
            )
            for value, slot in zip(following, state, strict=True):
                builder.store(value, slot)

    return types.void(words, types.int64), build


@helper
def fill_words(words: Ints, key: int, block: int) -> None:
    """Fill `words` with the random bits of block number `block`."""
    for k in range(3 * LANES):
        words[k] = splitmix(key, block * 3 * LANES + k)
    sfc64(words, len(words) // LANES)
