"""`Differintegral` inside @njit. The indexes of users' cached functions name this module."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    overload,
    overload_attribute,
    overload_method,
)

from .._engine.prepared import Prepared, apply_serially
from .._runtime.data.overloads import INLINED, dimensions_of, is_output, may_overlap
from .._runtime.data.records import HANDLE, record_reader
from .._runtime.data.views import ViewType, register_view

_WRONG_LENGTH = "a vector must have the operator's number of samples, as must out"
_NOT_REAL = "in compiled code, a vector must be a real 1-d array, and out a writable float64 one"


class OperatorType(ViewType):
    def __init__(self, rebuild: Callable[..., Any]) -> None:
        # prange cannot pass a structure that holds a boolean.
        members = [("handle", HANDLE), ("is_transposed", types.int64), ("n", types.int64)]
        super().__init__("Differintegral", members, rebuild)


operator_type = cache(OperatorType)
register_view(OperatorType, "handle", "is_transposed", "n")
_prepared_of = record_reader(Prepared)


@intrinsic
def _transposed(_: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        view = cgutils.create_struct_proxy(kind)(context, builder, value=values[0])
        view.is_transposed = builder.xor(view.is_transposed, cgutils.intp_t(1))
        context.nrt.incref(builder, kind, values[0])
        return view._getvalue()

    return kind(kind), generate


def _product(self: Any, y: Any, out: Any, transposes: bool) -> Any:
    raise NotImplementedError("compiled code only")


@overload(_product, jit_options=INLINED)
def _product_by_type(self: Any, y: Any, out: Any, transposes: Any) -> Any:
    def refuse(self: Any, y: Any, out: Any, transposes: Any) -> Any:
        if self._n > 0:  # when the call runs, as in Python, not when it compiles
            raise TypeError(_NOT_REAL)
        return np.empty(0)

    def allocate(self: Any, y: Any, out: Any, transposes: Any) -> Any:
        return _product(self, y, np.empty(self._n), transposes)

    def convert(self: Any, y: Any, out: Any, transposes: Any) -> Any:
        return _product(self, y.astype(np.float64), out, transposes)

    def multiply(self: Any, y: Any, out: Any, transposes: Any) -> Any:
        if y.size != self._n or out.size != self._n:
            raise ValueError(_WRONG_LENGTH)
        prepared = _prepared_of(self._handle)
        is_transposed = self._is_transposed != transposes
        if may_overlap(y, out):
            spare = np.empty(y.size)
            for i in range(y.size):
                spare[i] = y[i]
            apply_serially(prepared, spare, out, is_transposed)
        else:
            apply_serially(prepared, y, out, is_transposed)
        return out

    if not isinstance(y, types.Array) or dimensions_of(y) != 1:
        return refuse
    if isinstance(out, types.NoneType):
        return allocate
    if not is_output(out, 1):
        return refuse
    return multiply if y.dtype == types.float64 else convert


@overload_method(OperatorType, "matvec", jit_options=INLINED)
def _matvec(self: Any, y: Any, out: Any = None) -> Any:
    def matvec(self: Any, y: Any, out: Any = None) -> Any:
        return _product(self, y, out, transposes=False)

    return matvec


@overload_method(OperatorType, "rmatvec", jit_options=INLINED)
def _rmatvec(self: Any, z: Any, out: Any = None) -> Any:
    def rmatvec(self: Any, z: Any, out: Any = None) -> Any:
        return _product(self, z, out, transposes=True)

    return rmatvec


@overload(operator.matmul, jit_options=INLINED)
def _matmul(left: Any, right: Any) -> Any:
    def matvec(left: Any, right: Any) -> Any:
        return left.matvec(right)

    def rmatvec(left: Any, right: Any) -> Any:
        return right.rmatvec(left)

    if isinstance(left, OperatorType):
        return matvec
    if isinstance(right, OperatorType):
        return rmatvec
    return None


@overload_attribute(OperatorType, "T")
def _transpose(self: Any) -> Any:
    def transpose(self: Any) -> Any:
        return _transposed(self)

    return transpose


@overload_attribute(OperatorType, "shape")
def _shape(self: Any) -> Any:
    def shape(self: Any) -> Any:
        return self._n, self._n

    return shape


@overload_attribute(OperatorType, "dtype")
def _dtype(self: Any) -> Any:
    def dtype(self: Any) -> Any:
        return np.dtype(np.float64)

    return dtype
