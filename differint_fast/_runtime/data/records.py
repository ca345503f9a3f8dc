"""Mutable records with named fields, shared between Python and compiled code.

Compiled code holds a record as one pointer, so it is cheap to pass and quick to compile. It can
set the numbers, write to the arrays, and call the record's Python methods through `in_python`.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, TypeVar, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from ..compiler.signatures import Array, numba_type, require_fit
from .borrowed import contiguous_array
from .constructors import constructor_of

_NUMBERS = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
_INDEX = ir.IntType(64)


class _Object(ctypes.Structure):
    """The first fields of an ndarray object, whose layout NumPy's C interface fixes.

    A ctypes object, such as a record, also keeps the address of its memory just after its header.
    """

    _fields_ = (
        ("header", ctypes.c_byte * object.__basicsize__),
        ("data", ctypes.c_void_p),
        ("ndim", ctypes.c_int),
        ("shape", ctypes.c_void_p),
    )


_Setter = Callable[[Any, Any], None]
_set_unchecked = ctypes.Structure.__setattr__


class Record(ctypes.Structure):
    """Numbers start at zero. Arrays and inner records must be given; an inner one may be None.

    Compiled code trusts a record, so every assignment is checked against the field's annotation.
    """

    compiled_fields: ClassVar[dict[str, Any]]
    array_fields: ClassVar[list[str]]
    nested: ClassVar[dict[str, str]]  # the field that holds each inner record's address
    setters: ClassVar[dict[str, _Setter]]

    def __init__(self, **fields: Any) -> None:
        """Put the class's own constructor in place. Doing that at import would slow the import."""
        constructor = constructor_of(type(self))
        type(self).__init__ = constructor  # type: ignore[method-assign]
        constructor(self, **fields)

    def __setattr__(self, name: str, value: Any) -> None:
        self.setters[name](self, value)

    @property
    def address(self) -> int:
        return ctypes.addressof(self)

    @classmethod
    def compiled_type(cls) -> "RecordType":
        return _record_type(cls)


class _Setters(dict[str, _Setter]):
    def __missing__(self, name: str) -> _Setter:
        raise AttributeError(f"the record has no field {name!r}; its fields are {list(self)}")


def _array_setter(store: _Setter, kind: Any, label: str) -> _Setter:
    def set_array(owner: Record, array: Any) -> None:
        require_fit(array, kind, label)
        store(owner, array)

    return set_array


def _record_setter(store_address: _Setter, name: str, kind: type[Record], label: str) -> _Setter:
    def set_record(owner: Record, inner: Any) -> None:
        if inner is not None and type(inner) is not kind:
            raise TypeError(f"{label} needs a {kind.__name__}, got {inner!r}")
        store_address(owner, None if inner is None else ctypes.addressof(inner))
        vars(owner)[name] = inner

    return set_record


def _setter_for(cls: type[Record], name: str, hint: Any) -> _Setter:
    label = f"{cls.__name__}.{name}"
    if name not in cls.compiled_fields:
        return lambda owner, value: _set_unchecked(owner, name, value)
    store = getattr(cls, cls.nested.get(name, name)).__set__
    if name in cls.nested:
        return _record_setter(store, name, hint, label)
    if name in cls.array_fields:
        return _array_setter(store, cls.compiled_fields[name], label)
    return store  # ctypes checks a number


_Class = TypeVar("_Class", bound=type[Record])


def record(cls: _Class) -> _Class:
    """Lay out a record's numbers, arrays and records. Other fields are for Python alone."""
    layout: list[tuple[str, Any]] = [("object_address", ctypes.c_void_p)]
    cls.compiled_fields, cls.array_fields, cls.nested = {}, [], {}
    hints = get_type_hints(cls, include_extras=True)
    hints = {name: hint for name, hint in hints.items() if get_origin(hint) is not ClassVar}
    for name, hint in hints.items():
        if hint in _NUMBERS:
            layout.append((name, _NUMBERS[hint]))
        elif get_origin(hint) is Annotated:
            layout.append((name, ctypes.py_object))
            cls.array_fields.append(name)
        elif hasattr(hint, "compiled_type"):
            cls.nested[name] = f"{name}_address"
            layout.append((cls.nested[name], ctypes.c_void_p))
        else:
            continue
        cls.compiled_fields[name] = numba_type(hint)
    cls._fields_ = layout
    cls.setters = _Setters({name: _setter_for(cls, name, hint) for name, hint in hints.items()})
    return cls


class RecordType(types.Type):
    def __init__(self, cls: type[Record]) -> None:
        self.cls = cls
        super().__init__(name=f"{cls.__module__}.{cls.__qualname__}")


_record_type = cache(RecordType)
register_model(RecordType)(models.OpaqueModel)
typeof_impl.register(Record)(lambda value, _: value.compiled_type())


@unbox(RecordType)
def _unbox(kind: RecordType, value: Any, c: Any) -> Any:
    return NativeValue(c.builder.load(_place(c.builder, value, _Object.data, cgutils.voidptr_t)))


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:
        return kind.cls.compiled_fields.get(name)


def _place(builder: Any, base: Any, field: Any, item: Any) -> Any:
    return builder.bitcast(builder.gep(base, [_INDEX(field.offset)]), item.as_pointer())


def _array_at(context: Any, builder: Any, kind: Any, owner: Any) -> Any:
    item = context.get_data_type(kind.dtype)
    sizes = builder.load(_place(builder, owner, _Object.shape, _INDEX.as_pointer()))
    shape = [builder.load(builder.gep(sizes, [_INDEX(axis)])) for axis in range(kind.ndim)]
    data = builder.load(_place(builder, owner, _Object.data, item.as_pointer()))
    return contiguous_array(context, builder, kind, data, shape)


@lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, kind: RecordType, pointer: Any, name: str) -> Any:
    member = kind.cls.compiled_fields[name]
    field = getattr(kind.cls, kind.cls.nested.get(name, name))
    if isinstance(member, types.Array):
        owner = builder.load(_place(builder, pointer, field, cgutils.voidptr_t))
        return _array_at(context, builder, member, owner)
    place = _place(builder, pointer, field, context.get_data_type(member))
    return context.unpack_value(builder, member, place)


@lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, given = signature.args
    pointer, value = values
    member = kind.cls.compiled_fields[name]
    if not isinstance(member, types.Number | types.Boolean):
        raise TypeError(f"compiled code can set only the numbers of a record, not {name}")
    place = _place(builder, pointer, getattr(kind.cls, name), context.get_data_type(member))
    context.pack_value(builder, member, context.cast(builder, value, given, member), place)


def emit_python_call(context: Any, builder: Any, pointer: Any, method: str, number: Any) -> None:
    api = context.get_python_api(builder)
    gil = api.gil_ensure()
    owner = builder.load(builder.bitcast(pointer, api.pyobj.as_pointer()))  # a record's first field
    argument = api.long_from_longlong(number)
    callee = api.object_getattr_string(owner, method)
    result = api.call_function_objargs(callee, (argument,))
    api.decref(callee)
    api.decref(argument)
    api.decref(result)
    api.gil_release(gil)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        context.call_conv.return_exc(builder)


@intrinsic(prefer_literal=True)
def in_python(_: Any, owner: Any, method: Any, number: Any) -> Any:
    """Take the GIL and call `owner.method(number)`. Its exception, or a Ctrl-C, passes through.

    Every such method takes one integer. Pass 0 to a method that needs none.
    """
    if not isinstance(method, types.StringLiteral):
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        emit_python_call(context, builder, values[0], method.literal_value, values[2])
        return context.get_dummy_value()

    return types.void(owner, method, types.int64), generate


HANDLE = types.Array(types.uint8, 1, "C")


def handle_of(owner: Record) -> Array:
    """Return a record's memory as an array, which keeps it alive wherever Numba takes that."""
    return np.frombuffer(owner, np.uint8)  # type: ignore[call-overload]


def record_of(handle: Array) -> Any:
    return ctypes.cast(handle.ctypes.data, ctypes.POINTER(ctypes.py_object))[0]


def address_reader(cls: type[Record]) -> Any:
    """Return the intrinsic that takes an `address` to its record, which the caller keeps alive."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], cgutils.voidptr_t)

    @intrinsic
    def read(_: Any, address: Any) -> Any:
        return cls.compiled_type()(types.int64), generate

    return read


def record_reader(cls: type[Record]) -> Any:
    """Return the intrinsic that takes a handle to its record."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.make_array(HANDLE)(context, builder, values[0]).data

    @intrinsic
    def read(_: Any, handle: Any) -> Any:
        return cls.compiled_type()(HANDLE), generate

    return read
