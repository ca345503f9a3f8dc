"""`Differintegral`: an operator prepared once, for inner loops."""

from __future__ import annotations  # so that help() shows short names of types

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.overlap import detached, overlaps
from .._engine.prepared import Prepared, apply_serially, apply_to_columns, dense_matrix, prepare
from .._engine.views import real_parts
from .._inputs.arrays import FLOAT64, as_clean, numeric_array, output_array
from .._inputs.orders import prefer_whole, rounding_of
from .._inputs.scalars import integer, one_of, optional_count, positive_number, real_number
from .._runtime.compiler.signatures import Array
from .._runtime.data.allocation import require_memory
from .._runtime.data.records import handle_of, record_of
from .._schemes.accuracy import RAISE_DEGREE, warn_if_inaccurate
from .._schemes.base import Scheme
from .._schemes.caputo import Caputo
from .._schemes.grunwald_letnikov import GrunwaldLetnikov
from .._schemes.improved_grunwald_letnikov import ImprovedGrunwaldLetnikov
from .._schemes.riemann_liouville import RiemannLiouville
from .._schemes.riesz import HalfRiesz
from ._numba_type import operator_type

_SCHEMES: dict[str, Callable[..., Scheme]] = {
    "grunwald_letnikov": GrunwaldLetnikov,
    "improved_grunwald_letnikov": ImprovedGrunwaldLetnikov,
    "riemann_liouville": RiemannLiouville,
    "caputo": Caputo,
    "riesz": HalfRiesz,
}
_ndarray, _empty = np.ndarray, np.empty


def _scheme(name: str, alpha: float, degree: int | None, window: int | None) -> Scheme:
    for option, value, owners in (
        ("degree", degree, ("caputo", "riemann_liouville")),
        ("window", window, ("grunwald_letnikov",)),
    ):
        if value is not None and name not in owners:
            raise ValueError(
                f"{option} belongs to scheme={' or '.join(map(repr, owners))}, got it with "
                f"{name!r}; leave it out"
            )
    return _SCHEMES[name](alpha) if degree is None else _SCHEMES[name](alpha, degree)


class Differintegral:
    """A fractional derivative or integral, prepared for series of one length.

    The object acts like an `n` by `n` matrix, although no matrix is stored. ``D @ y`` gives the
    same values as the function that `scheme` names, with less overhead in each call. The object
    also works inside ``@njit`` and in ``scipy.sparse.linalg.aslinearoperator``. Threads can share
    the object.

    Parameters
    ----------
    alpha : float
        The order. Outside -2 < alpha < 2, the time of a call grows as ``n**2``.
    n : int
        The number of samples.
    dx : float
        The spacing of the samples.
    scheme : str
        "grunwald_letnikov", "improved_grunwald_letnikov", "riemann_liouville", "caputo" or "riesz".
    degree : int, optional
        As in `caputo` and `riemann_liouville`.
    window : int, optional
        As in `grunwald_letnikov`.

    Examples
    --------
    >>> D = Differintegral(0.5, 4)
    >>> (D @ [1, 2, 3, 4]).tolist(), D.rmatvec([0, 0, 0, 1]).tolist()
    ([1.0, 1.5, 1.875, 2.1875], [-0.0625, -0.125, -0.5, 1.0])
    """

    __slots__ = "__weakref__", "_handle", "_is_transposed", "_n", "_prepared", "_quick_shape"
    __array_ufunc__ = None  # so that `y @ D` comes here
    _prepared: Prepared
    _handle: Array  # the same memory, as compiled code holds it
    _n: int
    _is_transposed: bool
    _quick_shape: tuple[int] | None

    def __init__(
        self,
        alpha: float,
        n: int,
        *,
        dx: float = 1.0,
        scheme: str = "grunwald_letnikov",
        degree: int | None = None,
        window: int | None = None,
    ) -> None:
        given = real_number("alpha", alpha)
        n = integer("n", n, 1)
        dx = positive_number("dx", dx)
        degree = optional_count("degree", degree)
        window = optional_count("window", window)
        scheme = one_of("scheme", scheme, tuple(_SCHEMES))
        kind = prefer_whole(
            lambda order: _scheme(scheme, order, degree, window), given, rounding_of(alpha)
        )
        alpha = kind.alpha
        settings = {
            "alpha": alpha,
            "n": n,
            "dx": dx,
            "scheme": scheme,
            "degree": degree,
            "window": window,
        }
        self._hold(prepare(kind, n, dx, window, settings), is_transposed=False)
        if degree is None:
            warn_if_inaccurate(scheme, alpha, RAISE_DEGREE)

    def _hold(self, prepared: Prepared, is_transposed: bool) -> None:
        if hasattr(self, "_prepared"):
            raise AttributeError("a Differintegral is immutable; make another")
        n = prepared.settings["n"]
        values = (
            handle_of(prepared),
            is_transposed,
            n,
            prepared,
            (n,) if prepared.is_small else None,
        )
        for name, value in zip(self.__slots__[1:], values, strict=True):
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: Any = None) -> None:
        raise AttributeError("a Differintegral is immutable; make another")

    __delattr__ = __setattr__

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix, which is ``(n, n)``."""
        return self._n, self._n

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """The type of the matrix, which is float64."""
        return np.dtype(np.float64)

    @property
    def T(self) -> Differintegral:
        """The transpose."""
        return _sharing(self._handle, not self._is_transposed)

    def matvec(self, y: ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """Return ``D @ y``.

        If `y` is float64 and you pass a separate array as `out`, the call allocates no array.
        Outside ``@njit``, `y` may also be complex, or a matrix with a series in each column.
        """
        if (
            type(y) is _ndarray
            and y.shape == self._quick_shape
            and y.dtype is FLOAT64
            and out is None
        ):
            out = _empty(self._n)
            apply_serially.run(self._prepared, y, out, self._is_transposed)
            return out
        return self._product("y", y, out, self._is_transposed)

    def rmatvec(self, z: ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """Return ``D.T @ z``, the product with the exact transpose. `out` is as in `matvec`."""
        return self._product("z", z, out, not self._is_transposed)

    def _product(self, name: str, y: Any, out: Any, is_transposed: bool) -> Array:
        is_quick = type(y) is _ndarray and y.shape == self._quick_shape and y.dtype is FLOAT64
        if is_quick and out is not None:
            fits = type(out) is _ndarray and out.shape == y.shape and out.dtype is FLOAT64
            # Two arrays that each own their memory cannot overlap.
            is_apart = fits and out is not y and y.base is None and out.base is None
            is_quick = is_apart and out.flags.carray
        if is_quick:
            out = _empty(self._n) if out is None else out
            apply_serially.run(self._prepared, y, out, is_transposed)
            return out
        given = numeric_array(name, y)
        if given.ndim not in (1, 2) or len(given) != self._n:
            raise ValueError(
                f"{name} must have the operator's {self._n} samples, as a vector or down each "
                f"column; got shape {given.shape}"
            )
        source = as_clean(given, np.dtype(complex) if given.dtype.kind == "c" else FLOAT64)
        target = output_array(out, source)
        if overlaps(source, target):
            source = detached(source)
        for part, result in zip(real_parts(source), real_parts(target), strict=True):
            if part.shape == self._quick_shape:
                apply_serially.run(self._prepared, part, result, is_transposed)
            elif part.size:
                apply_to_columns(self._prepared, part, result, is_transposed)
        return target if out is None else out

    def __matmul__(self, y: ArrayLike) -> NDArray[Any]:
        return self.matvec(y)

    def __rmatmul__(self, z: ArrayLike) -> NDArray[Any]:
        return self.rmatvec(numeric_array("z", z).T).T

    def toarray(self) -> NDArray[np.float64]:
        """Return the matrix as a new `n` by `n` array, as ``np.asarray(D)`` does.

        Examples
        --------
        >>> Differintegral(0.5, 3).toarray().tolist()
        [[1.0, 0.0, 0.0], [-0.5, 1.0, 0.0], [-0.125, -0.5, 1.0]]
        """
        matrix = dense_matrix(self._prepared, self._n)
        return matrix.T if self._is_transposed else matrix

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        wanted = FLOAT64 if dtype is None else np.dtype(dtype)
        if wanted.kind == "O":  # so that an array of objects can hold operators
            holder = np.empty((), object)
            holder[()] = self
            return holder
        if copy is False:
            raise ValueError("a Differintegral stores no matrix to share; leave copy=False out")
        if wanted != FLOAT64:
            nbytes = (FLOAT64.itemsize + wanted.itemsize) * self._n**2
            require_memory(nbytes, "a {0} by {0} matrix and its conversion", self._n)
        return self.toarray().astype(wanted, copy=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self._prepared.settings, "is_transposed": self._is_transposed}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        settings = {name: value for name, value in saved.items() if name != "is_transposed"}
        self._hold(Differintegral(**settings)._prepared, saved["is_transposed"])

    def __repr__(self) -> str:
        given = [
            f"{name}={value!r}"
            for name, value in self._prepared.settings.items()
            if value is not None
        ]
        return f"Differintegral({', '.join(given)})" + ".T" * self._is_transposed

    @property
    def _numba_type_(self) -> Any:
        return operator_type(_sharing)


def _sharing(handle: Array, is_transposed: bool, _: int = 0) -> Differintegral:
    """Return another view of a prepared operator."""
    operator = Differintegral.__new__(Differintegral)
    operator._hold(record_of(handle), bool(is_transposed))
    return operator
