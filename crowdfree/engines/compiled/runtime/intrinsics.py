"""Single machine instructions that numba does not expose. All are portable LLVM.

Each is a numba intrinsic: it is given the types of its arguments at compile time, and returns its signature
and a function that emits its code. A kernel calls it without the first parameter.
"""

import sys
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

I32, I64 = ir.IntType(32), ir.IntType(64)
_SAME_WIDTH = {types.float32: types.int32, types.int32: types.float32, types.float64: types.int64}

yield_processor = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


def address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, as_type: Any) -> Any:
    """Emit a pointer to `as_type`, `offset` elements into a contiguous array. Bounds are not checked."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), as_type.as_pointer())


@intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """Return a float's bits as an integer of the same width, or an int32's as a float32."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return _SAME_WIDTH[value](value), build


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c with a single rounding, the same on every processor."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return a(a, a, a), build


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """Return the position of the lowest set bit."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), build


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to load the element at a flat `offset` into the cache."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, array, arguments[0], arguments[1], ir.IntType(8))
        function = ir.FunctionType(ir.VoidType(), [pointer.type, I32, I32, I32])
        hint = cgutils.get_or_insert_function(builder.module, function, "llvm.prefetch.p0")
        builder.call(hint, [pointer, I32(0), I32(3), I32(1)])

    return types.void(array, types.int64), build


@intrinsic
def local_word(_: Any) -> Any:
    """Return a pointer to one uint64 on the stack, valid until the calling function returns."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, I64)

    return types.CPointer(types.uint64)(), build


@intrinsic
def store_release(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Store an int64 so that a thread which reads it with `load_acquire` also sees all earlier writes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(
            arguments[2], address(context, builder, array, arguments[0], arguments[1], I64), "release", 8
        )

    return types.void(array, types.int64, types.int64), build


@intrinsic
def load_acquire(_: Any, array: Any, offset: Any) -> Any:
    """Read an int64 that another thread writes with `store_release`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(
            address(context, builder, array, arguments[0], arguments[1], I64), "acquire", 8
        )

    return types.int64(array, types.int64), build
