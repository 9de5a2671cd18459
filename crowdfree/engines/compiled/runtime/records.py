"""Structured arrays whose fields are declared, with their types, as a class.

    class Body(Record):
        position: Float3
        id: int

    bodies: Records[Body] = np.zeros(100, Body.dtype)

A kernel then reads and writes `bodies[i].id`, and mypy checks that. No instance of the class is ever made.
"""

from typing import Annotated, Any, ClassVar, Protocol, TypeVar, get_args, get_origin

import numpy as np

from crowdfree.arrays import Floats, Ints

# The types that a field can have, besides float, int and bool, which take 64, 64 and 8 bits.
Int32 = Annotated[int, "i4"]
UInt32 = Annotated[int, "u4"]
Float32 = Annotated[float, "f4"]
Float3 = Annotated[Floats, ("f8", 3)]
Int3 = Annotated[Ints, ("i8", 3)]
_PLAIN_FORMATS = {float: "f8", int: "i8", bool: "?"}


class Record:
    """The base of a class that declares the fields of a structured array."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields = [
            (name, get_args(hint)[1] if get_origin(hint) is Annotated else _PLAIN_FORMATS[hint])
            for name, hint in cls.__annotations__.items()
        ]
        cls.dtype = np.dtype(fields, align=True)


_Element = TypeVar("_Element")


class Records(Protocol[_Element]):
    """A structured array as a kernel sees it. One with two dimensions is `Records[Records[...]]`."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> _Element: ...

    def __setitem__(self, index: int, value: _Element, /) -> None: ...
