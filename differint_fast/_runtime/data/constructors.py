"""A record's `__init__`, written out field by field as `dataclasses` does.

A small solve fills some hundred fields, and a call to check each one would add a third to its time.
So the usual value of a field is stored at once, and any other goes through the checked assignment.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

_START = """
def __init__(_self, {parameters}**_unknown):
    _store_object_address(_self, _id(_self))
    _attributes = _self.__dict__
    for _name in _unknown:
        _self.__setattr__(_name, _unknown[_name])
"""
_ARRAY = """
    if (
        _type({name}) is _ndarray
        and {name}.dtype is _dtype_{name}
        and {name}.ndim == {ndim}
        and {name}.flags.{flag}
    ):
        _store_{name}(_self, {name})
    else:
        _self.{name} = {name}
"""
_RECORD = """
    if _type({name}) is _class_{name}:
        _store_{name}_address(_self, _addressof({name}))
    elif {name} is not None:
        _self.{name} = {name}
    _attributes["{name}"] = {name}
"""
_NUMBER = """
    if {name} is not _ABSENT:
        _store_{name}(_self, {name})
"""
_FOR_PYTHON = """
    if {name} is not _ABSENT:
        _attributes["{name}"] = {name}
"""


def constructor_of(cls: Any) -> Callable[..., None]:
    """Return the `__init__` of a class that `record` has laid out."""
    names = {f"_store_{name}": getattr(cls, name).__set__ for name, _ in cls._fields_}
    names.update(_ABSENT=object(), _addressof=ctypes.addressof, _ndarray=np.ndarray)
    names.update(_id=id, _type=type)
    parameters = body = ""
    for name in cls.setters:
        kind = cls.compiled_fields.get(name)
        if name in cls.array_fields:
            names[f"_dtype_{name}"] = np.dtype(kind.dtype.name)
            flag = "carray" if kind.mutable else "c_contiguous"
            parameters += f"{name}, "
            body += _ARRAY.format(name=name, ndim=kind.ndim, flag=flag)
        elif name in cls.nested:
            names[f"_class_{name}"] = kind.cls
            parameters += f"{name}, "
            body += _RECORD.format(name=name)
        else:
            parameters += f"{name}=_ABSENT, "
            body += (_FOR_PYTHON if kind is None else _NUMBER).format(name=name)
    source = _START.format(parameters=parameters and f"*, {parameters}") + body
    exec(compile(source, f"<constructor of {cls.__name__}>", "exec"), names)
    names["__init__"].__qualname__ = f"{cls.__name__}.__init__"
    return names["__init__"]
