"""A fast, generous test of which spheres may touch, eight at a time.

A sphere is packed as four 32-bit words: its centre as fractions of the box, which wrap for free, and its
radius as a float, slightly enlarged. The test can say "maybe" wrongly but never "no", and every "maybe"
is then decided in float64. So results do not depend on it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import int32, int64
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from crowdfree.engines.compiled.runtime.intrinsics import I32, I64, address
from crowdfree.engines.compiled.runtime.jit import inline
from crowdfree.engines.compiled.vectors import Vector

WIDTH = 8  # spheres that are screened at once
PackedSpheres = NDArray[np.int32]  # [particle, word]
Packed = tuple[int, int, int, int]


@inline
def pack(scale: Vector, at: Vector, radius: int) -> Packed:
    """Return a packed sphere. `scale` is 2³² over each side of the box, and `radius` is packed already."""
    return (
        int32(int64(at[0] * scale[0])),
        int32(int64(at[1] * scale[1])),
        int32(int64(at[2] * scale[2])),
        radius,
    )


@inline
def store(packed: PackedSpheres, i: int, sphere: Packed) -> None:
    """Write `sphere` as particle i."""
    packed[i, 0], packed[i, 1], packed[i, 2], packed[i, 3] = sphere


@inline
def load(packed: PackedSpheres, i: int) -> Packed:
    """Read particle i as a packed sphere."""
    return packed[i, 0], packed[i, 1], packed[i, 2], packed[i, 3]


@intrinsic
def may_touch(_: Any, packed: Any, indices: Any, start: Any, probe: Any, aspect: Any) -> Any:
    """Return a mask in which bit k is set if `probe` may touch packed[indices[start + k]].

    `start` is a flat offset, and `aspect` is each side of the box over the longest. A radius of NaN touches
    nothing.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), WIDTH)

        def shuffle(a: Any, b: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(lanes)), lanes))

        def each(value: Any) -> Any:
            one = builder.insert_element(ir.Constant(ir.VectorType(value.type, 1), None), value, I32(0))
            return shuffle(one, one, [0] * WIDTH)

        def sphere(k: int) -> Any:
            entry = address(context, builder, indices, arguments[1], builder.add(arguments[2], I64(k)), I32)
            offset = builder.shl(builder.zext(builder.load(entry), I64), I64(2))
            return builder.load(
                address(context, builder, packed, arguments[0], offset, ir.VectorType(I32, 4)), align=4
            )

        # Transpose eight spheres of four words into four vectors of eight.
        two = [shuffle(sphere(k), sphere(k + 4), list(range(8))) for k in range(4)]
        low, high = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
        halves = [(shuffle(two[0], two[1], lanes), shuffle(two[2], two[3], lanes)) for lanes in (low, high)]
        even, odd = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
        words = [shuffle(a, b, lanes) for a, b in halves for lanes in (even, odd)]

        own, scales = (cgutils.unpack_tuple(builder, value) for value in arguments[3:])
        squares = []
        for axis in range(3):
            apart = builder.sitofp(builder.sub(words[axis], each(own[axis])), floats)
            apart = builder.fmul(apart, each(scales[axis]))
            squares.append(builder.fmul(apart, apart))
        reach = builder.fadd(builder.bitcast(words[3], floats), builder.bitcast(each(own[3]), floats))
        distance = builder.fadd(builder.fadd(squares[0], squares[1]), squares[2])
        touching = builder.fcmp_ordered("<", distance, builder.fmul(reach, reach))
        return builder.zext(builder.bitcast(touching, ir.IntType(WIDTH)), I64)

    return types.int64(packed, indices, types.int64, probe, aspect), build
