"""Pass a named tuple of arrays between compiled functions as one pointer.

numba would copy every field of every array on each call, which is slow to run and slower to compile.
"""

from typing import TYPE_CHECKING, Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class StructPointer(types.Type):
    """The numba type of a pointer to a named tuple. A field that is a named tuple is a pointer too."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        """What numba compares to tell two pointer types apart: the type that they point to."""
        return self.target


@register_model(StructPointer)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer_type: StructPointer) -> None:
        super().__init__(
            manager, pointer_type, manager.lookup(pointer_type.target).get_value_type().as_pointer()
        )


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructPointer

    def generic_resolve(self, pointer_type: StructPointer, name: str) -> Any:
        field = pointer_type.target[pointer_type.target.fields.index(name)]
        return StructPointer(field) if isinstance(field, types.NamedTuple) else field


@lower_getattr_generic(StructPointer)
def _get_field(context: Any, builder: Any, pointer_type: StructPointer, pointer: Any, name: str) -> Any:
    index = pointer_type.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    return field if isinstance(pointer_type.target[index], types.NamedTuple) else builder.load(field)


@intrinsic
def _by_reference(_: Any, record: Any) -> Any:
    """Copy the tuple to the stack, and return its address."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return StructPointer(record)(record), build


if TYPE_CHECKING:  # a pointer has the fields of its target, so mypy may treat it as the tuple itself
    _Tuple = TypeVar("_Tuple")

    def by_reference(record: _Tuple) -> _Tuple:
        """Return a pointer to a named tuple, valid until the calling function returns."""

else:
    by_reference = _by_reference
