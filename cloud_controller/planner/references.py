"""Lets compiled code hand a named tuple on by its address.

numba passes a tuple by copying every field, and each array is seven words or more. A scene holds about ninety arrays.
"""

import operator
from typing import Any, Protocol, TypeVar

from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

T = TypeVar("T")

_extending: Any = extending


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{getattr(target, 'instance_class', tuple).__name__}")

    @property
    def key(self) -> Any:
        return self.target


def _reached(member: Any) -> Any:
    """A tuple inside a referenced one is a reference too."""
    return Reference(member) if isinstance(member, types.BaseTuple) else member


def _member(builder: Any, pointer: Any, member: Any, index: Any) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    return address if isinstance(member, types.BaseTuple) else builder.load(address)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        fields = reference.target.fields
        return _reached(reference.target[fields.index(name)]) if name in fields else None


def _model(models: Any, reference: Reference) -> Any:
    return extending.models.PrimitiveModel(models, reference, models[reference.target].get_value_type().as_pointer())


def _field(_context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    return _member(builder, pointer, reference.target[index], index)


def _item(_typing: Any, reference: Reference, index: Any) -> Any:
    member = reference.target.dtype
    return _reached(member)(reference, index), lambda _c, builder, _s, given: _member(
        builder, given[0], member, given[1]
    )


def _address(_typing: Any, value: Any) -> Any:
    return Reference(value)(value), lambda _c, builder, _s, given: cgutils.alloca_once_value(builder, given[0])


_extending.register_model(Reference)(_model)
_extending.infer_getattr(_Fields)
_extending.lower_getattr_generic(Reference)(_field)
_item_of = _extending.intrinsic(_item)
_extending.overload(operator.getitem, inline="always")(
    lambda held, index: (lambda held, index: _item_of(held, index)) if isinstance(held, Reference) else None
)


class _ByReference(Protocol):
    def __call__(self, value: T) -> T: ...


# The same tuple, to be read by field or by index. It is valid only until the calling function returns.
by_reference: _ByReference = _extending.intrinsic(_address)
