"""Jitted functions of one extra argument, and values for it. Some of the functions write to it."""

import ctypes
from collections import namedtuple

import numba
import numpy as np
from numba.experimental import jitclass
from numba.extending import intrinsic
from numba.typed import Dict, List

Pair = namedtuple("Pair", "table scratch")


@jitclass([("rate", numba.float64), ("table", numba.float64[::1])])
class Model:
    def __init__(self):
        self.rate, self.table = 1.0, np.ones(2)

    def slope(self, y):
        return -self.rate * self.table * y

    def renew(self):
        self.table = np.ones(2)


@numba.njit
def put(target, value):
    target[0] = value


@numba.njit
def put_deep(target, depth):
    if depth > 0:
        put_deep(target[1:], depth - 1)
    else:
        target[0] = 1.0


@numba.njit("f8(f8[::1])")
def first(values):
    return values[0]


@numba.njit
def longer(first, second):
    return first if np.sort(first)[-1] > np.median(second) else second


@intrinsic
def as_pointer(_, address):
    def generate(context, builder, signature, values):
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return numba.types.CPointer(numba.float64)(address), generate


def in_python(a):
    a[0] = 1.0


def typed_dict(value):
    table = Dict()
    table["k"] = value
    return table


SCRATCH = np.ones(2)
VALUES = {
    "vector": lambda: np.array([1.0, 2.0]),
    "strided": lambda: np.ones(4)[::2],
    "matrix": lambda: np.array([[2.0, 1.0], [1.0, 3.0]]),
    "indices": lambda: np.array([1, 0]),
    "pair": lambda: Pair(np.ones(2), (1.0, np.ones(2))),
    "record": lambda: np.ones(1, [("k", float), ("v", float, 2)])[0],
    "list": lambda: [1.0, 2.0],
    "nested_list": lambda: (1.0, ([1.0, 2.0],)),
    "list_of_arrays": lambda: [np.ones(2), np.ones(2)],
    "set": lambda: {1, 2},
    "typed_list": lambda: List([1.0, 2.0]),
    "typed_arrays": lambda: List([np.ones(2), np.ones(2)]),
    "dict": lambda: typed_dict(1.0),
    "dict_of_arrays": lambda: typed_dict(np.ones(2)),
    "model": Model,
    "generator": lambda: np.random.default_rng(0),
    "generators": lambda: (1.0, np.random.default_rng(0)),
    "count": lambda: 2,
    "address": lambda: SCRATCH.ctypes.data,
    "addresses": lambda: np.array([SCRATCH.ctypes.data]),
    "text": lambda: "fast",
}
# The kind of `a`, and the statements that come before `return -y`.
READERS = [
    ("vector", "y[0] *= a[0]"),
    ("matrix", "y = a @ y"),
    ("vector", "y = y * np.interp(t, a, a)"),
    ("vector", "b = a.copy(); b[0] = t; b.sort(); y = b * y"),
    ("vector", "b = np.zeros_like(a); put(b, first(a)); y = b * y"),
    ("vector", "return a"),
    ("vector", "y[:] = a; y[1:] += a[:-1]"),
    ("matrix", "b = y.reshape(2, 1); b *= a.reshape(-1)[0] + a[::-1].ravel()[0]"),
    ("vector", "y *= np.linalg.norm(a) + a @ y + a.sum()"),
    ("vector", "for b in [a, a]: y *= b"),
    ("vector", "y *= longer(a, a); longer(y, y)[0] = 1"),
    ("strided", "y *= a"),
    ("matrix", "y = np.linalg.solve(a, y) + (a @ a.T)[0]"),
    ("indices", "y[::-1][a[0]] = y[a].sum()"),
    ("pair", "y *= a.table * a.scratch[1]"),
    ("record", "y *= a.k * a.v"),
    ("list", "y *= sum(a) + a[0]"),
    ("list_of_arrays", "y *= a[1]"),
    ("set", "y *= 1 in a"),
    ("typed_list", "for k in a: y *= k + a[0]"),
    ("typed_arrays", "y *= a[1]"),
    ("dict", "y *= a['k']"),
    ("dict_of_arrays", "for b in a.values(): y *= b"),
    ("model", "y = -a.slope(y)"),
    ("text", "y *= a == 'fast'"),
    ("count", "b = np.ones((a, 4)).T[::2]; b[0] = t; y[::-1] *= b[1] + SCRATCH[::-1]"),
    ("address", "y *= numba.carray(as_pointer(a), 2)"),
    ("addresses", "as_pointer(y.ctypes.data)[0] *= as_pointer(a[0])[1]"),
    ("generators", "y *= a[0]"),
]
WRITERS = [
    ("vector", "a[0] = t"),
    ("list", "a.append(t)"),
    ("vector", "a += 1"),
    ("vector", "a[:] = 0"),
    ("vector", "a.fill(t)"),
    ("vector", "a.sort()"),
    ("vector", "a.flat[0] = t"),
    ("vector", "a.view(np.int64)[0] = 1"),
    ("vector", "np.multiply(y, y, a)"),
    ("vector", "np.dot(np.eye(2), y, a)"),
    ("vector", "np.random.shuffle(a)"),
    ("vector", "if t > 1e9: put(a, t)"),
    ("vector", "put_deep(a, int(t))"),
    ("vector", "longer(y, a)[0] = t"),
    ("vector", "[y, a][int(t)][0] = t"),
    ("vector", "b = List([y]); b.append(a); b[1][0] = t"),
    ("vector", "np.frombuffer(a, np.float64)[0] = t"),
    ("vector", "clear(a.ctypes.data, 0, 8)"),
    ("vector", "with numba.objmode(): in_python(a)"),
    ("strided", "a[1] = t"),
    ("matrix", "a.reshape(-1)[1:3] = y"),
    ("matrix", "np.fill_diagonal(a.T, t)"),
    ("pair", "a.scratch[1][0] = t"),
    ("record", "a.k = t"),
    ("record", "a.v[1] = t"),
    ("list", "a[0] = t"),
    ("nested_list", "a[1][0].append(t)"),
    ("list_of_arrays", "a[1][0] = t"),
    ("set", "a.add(3)"),
    ("typed_list", "a.append(t)"),
    ("typed_list", "a[0] = t"),
    ("typed_arrays", "a[1][0] = t"),
    ("typed_arrays", "for b in a: b[0] = t"),
    ("dict", "a['k'] = t"),
    ("dict_of_arrays", "a['k'][0] = t"),
    ("dict_of_arrays", "for b in a.values(): b[0] = t"),
    ("model", "a.rate = t"),
    ("model", "a.table[0] = t"),
    ("model", "a.renew()"),
    ("generator", "y *= a.random()"),
    ("generators", "y *= a[1].normal()"),
    ("address", "as_pointer(a)[0] = t"),
    ("address", "put(numba.carray(as_pointer(a), 2), t)"),
    ("addresses", "as_pointer(a[0] + 8)[0] = t"),
    ("addresses", "numba.carray(as_pointer(a[0]), 2)[:] = y"),
]
clear = ctypes.CFUNCTYPE(None, ctypes.c_size_t, ctypes.c_int, ctypes.c_size_t)(ctypes._memset_addr)


def jitted(statements, **options):
    names = dict(globals())
    exec(f"def fun(t, y, a):\n    {statements}\n    return -y", names)
    return numba.njit(names["fun"], **options)
