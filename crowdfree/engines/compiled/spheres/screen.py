"""A fast, generous test of which spheres may touch, eight at a time.

A sphere is packed as four 32-bit words: its centre as fractions of the box, which wrap for free, and its
radius as a float, slightly enlarged. The test says "no" or "surely" only where rounding cannot matter, and
every "maybe" is then decided in float64. So results do not depend on it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import int32
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from crowdfree.engines.compiled.runtime.intrinsics import I32, I64, address, reinterpret
from crowdfree.engines.compiled.runtime.jit import inline
from crowdfree.engines.compiled.vectors import Vector

WIDTH = 8  # spheres that are screened at once
MAYBE, SURELY = 1, 3  # what `screen_moves` adds to a verdict
# Two spheres surely overlap if the square of their distance is under this share of that of their packed
# radii, less this margin. That covers the enlargement of the radii and the rounding of the centres.
SURE_SHARE, SURE_MARGIN = 0.999, 1e6
PackedSpheres = NDArray[np.int32]  # [particle, word]
Packed = tuple[int, int, int, int]
_INTS, _FLOATS = ir.VectorType(I32, WIDTH), ir.VectorType(ir.FloatType(), WIDTH)


@inline
def pack(scale: Vector, at: Vector, radius: int) -> Packed:
    """Return a packed sphere. `scale` is 2³² over each side of the box, and `radius` is packed already."""
    return _word(at[0] * scale[0]), _word(at[1] * scale[1]), _word(at[2] * scale[2]), radius


@inline
def _word(value: float) -> int:
    """Round to an integer modulo 2³², in a way that can be vectorised: the sum has it in its last bits."""
    return int32(reinterpret(value - 2.0**32 * np.rint(value * 2.0**-32) + 1.5 * 2.0**52))


@inline
def store(packed: PackedSpheres, i: int, sphere: Packed) -> None:
    """Write `sphere` as particle i."""
    packed[i, 0], packed[i, 1], packed[i, 2], packed[i, 3] = sphere


@inline
def load(packed: PackedSpheres, i: int) -> Packed:
    """Read particle i as a packed sphere."""
    return packed[i, 0], packed[i, 1], packed[i, 2], packed[i, 3]


@intrinsic
def copy_row(_: Any, rows: Any, row: Any, target: Any, start: Any) -> Any:
    """Copy one of `rows`, which are WIDTH indices wide, to `target` from `start` on, in one instruction."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = address(context, builder, rows, arguments[0], builder.mul(arguments[1], I64(WIDTH)), _INTS)
        place = address(context, builder, target, arguments[2], arguments[3], _INTS)
        builder.store(builder.load(source, align=4), place, align=4)

    return types.void(rows, types.int64, target, types.int64), build


@intrinsic
def may_touch(_: Any, packed: Any, indices: Any, start: Any, probe: Any, aspect: Any) -> Any:
    """Return a mask in which bit k is set if `probe` may touch packed[indices[start + k]].

    `start` is a flat offset, and `aspect` is each side of the box over the longest. A radius of NaN touches
    nothing. A negative one stands for a sphere that is somewhere within its absolute value.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = address(context, builder, indices, arguments[1], arguments[2], I32)
        entries = [builder.gep(first, [I64(k)]) for k in range(WIDTH)]
        words = _gather(builder, address(context, builder, packed, arguments[0], I64(0), I32), entries)
        own = [_each(builder, word) for word in cgutils.unpack_tuple(builder, arguments[3])]
        distance, reach = _compare(builder, words, own, arguments[4])
        touching = builder.fcmp_ordered("<", distance, reach)
        return builder.zext(builder.bitcast(touching, ir.IntType(WIDTH)), I64)

    return types.int64(packed, indices, types.int64, probe, aspect), build


@intrinsic
def screen_moves(_: Any, packed: Any, rows: Any, length: Any, words: Any, places: Any, aspect: Any) -> Any:
    """Screen WIDTH moves against the first `length` entries of their movers' `rows`.

    `places` holds six offsets into `words`, from each of which there is a value for each move: its mover, the
    four words of its proposed sphere, and its verdict. MAYBE or SURELY is added to that if it touches any.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        spheres = address(context, builder, packed, arguments[0], I64(0), I32)
        offsets = cgutils.unpack_tuple(builder, arguments[4])
        movers, *own, verdicts = (address(context, builder, words, arguments[3], at, _INTS) for at in offsets)
        own = [builder.load(pointer, align=4) for pointer in own]
        width = builder.extract_value(context.make_array(rows)(context, builder, arguments[1]).shape, 1)
        lists = []
        for k in range(WIDTH):
            mover = builder.load(builder.gep(builder.bitcast(movers, I32.as_pointer()), [I64(k)]))
            lists.append(
                address(
                    context, builder, rows, arguments[1], builder.mul(builder.zext(mover, I64), width), I32
                )
            )

        maybe, surely = (cgutils.alloca_once_value(builder, _INTS([0] * WIDTH)) for _ in range(2))
        with cgutils.for_range(builder, arguments[2]) as loop:
            others = _gather(builder, spheres, [builder.gep(row, [loop.index]) for row in lists])
            distance, outer = _compare(builder, others, own, arguments[5])
            inner = builder.fsub(
                builder.fmul(outer, _FLOATS([SURE_SHARE] * WIDTH)), _FLOATS([SURE_MARGIN] * WIDTH)
            )
            near, inside = (
                builder.sext(builder.fcmp_ordered("<", distance, each), _INTS) for each in (outer, inner)
            )
            builder.store(builder.or_(builder.load(maybe), near), maybe)
            # Only the sign counts here, and that of a negative radius clears it.
            builder.store(
                builder.or_(builder.load(surely), builder.and_(inside, builder.not_(others[3]))), surely
            )
        verdict = builder.load(verdicts, align=4)
        for found, bits in ((maybe, MAYBE), (surely, SURELY)):
            holds = builder.ashr(builder.load(found), _INTS([31] * WIDTH))
            verdict = builder.or_(verdict, builder.and_(holds, _INTS([bits] * WIDTH)))
        builder.store(verdict, verdicts, align=4)

    return types.void(packed, rows, types.int64, words, types.UniTuple(types.int64, 6), aspect), build


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(lanes)), lanes))


def _each(builder: Any, value: Any) -> Any:
    """Emit a vector that has `value` in all its lanes."""
    one = builder.insert_element(ir.Constant(ir.VectorType(value.type, 1), None), value, I32(0))
    return _shuffle(builder, one, one, [0] * WIDTH)


def _gather(builder: Any, spheres: Any, entries: list[Any]) -> list[Any]:
    """Emit the loads of the spheres whose indices are at `entries`, and transpose them to four vectors."""

    def sphere(k: int) -> Any:
        first = builder.gep(spheres, [builder.shl(builder.zext(builder.load(entries[k]), I64), I64(2))])
        return builder.load(builder.bitcast(first, ir.VectorType(I32, 4).as_pointer()), align=4)

    two = [_shuffle(builder, sphere(k), sphere(k + 4), list(range(8))) for k in range(4)]
    low, high = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
    halves = [[_shuffle(builder, two[k], two[k + 1], lanes) for k in (0, 2)] for lanes in (low, high)]
    even, odd = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
    return [_shuffle(builder, a, b, lanes) for a, b in halves for lanes in (even, odd)]


def _compare(builder: Any, others: list[Any], own: list[Any], aspect: Any) -> tuple[Any, Any]:
    """Emit the squares of the distance between two vectors of packed spheres, and of their summed radii."""
    squares = []
    for axis, scale in enumerate(cgutils.unpack_tuple(builder, aspect)):
        apart = builder.sitofp(builder.sub(others[axis], own[axis]), _FLOATS)
        apart = builder.fmul(apart, _each(builder, scale))
        squares.append(builder.fmul(apart, apart))
    radius = builder.bitcast(builder.and_(others[3], _INTS([2**31 - 1] * WIDTH)), _FLOATS)
    reach = builder.fadd(radius, builder.bitcast(own[3], _FLOATS))
    return builder.fadd(builder.fadd(squares[0], squares[1]), squares[2]), builder.fmul(reach, reach)
