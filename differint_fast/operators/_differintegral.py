"""`Differintegral`: an operator prepared once, for inner loops."""

from __future__ import annotations  # so that help() shows short names of types

from functools import partial
from typing import Any

import numpy as np
from numba.extending import typeof_impl
from numpy.typing import ArrayLike, NDArray

from .._engine.even import on_grid
from .._engine.overlap import detached, overlaps
from .._engine.prepared import Prepared, apply_serially, apply_to_columns, dense_matrix, prepare
from .._engine.prepared_uneven import PreparedUneven
from .._engine.uneven import Uneven
from .._engine.views import real_parts
from .._inputs.arrays import FLOAT64, as_clean, numeric_array, output_array
from .._inputs.orders import prefer_whole, rounding_of
from .._inputs.positions import Positions, check_position_count, directed_positions
from .._inputs.scalars import SIDES, integer, one_of, optional_count, positive_number, real_number
from .._inputs.stored import require_fields, require_version
from .._runtime.compiler.signatures import Array
from .._runtime.data.allocation import require_memory
from .._runtime.data.records import handle_of, record_of
from .._schemes.accuracy import warn_of_default_degree
from .._schemes.base import Scheme
from .._schemes.names import SCHEMES, optional_degree, require_option, scheme_named
from ._numba_type import operator_type
from ._shared import Side

_OPTIONS = {"degree": None, "window": None, "side": "left", "shift": 0, "x": None}  # the defaults
_COMMON = "alpha", "n", "dx", "scheme"
_FORMAT = 2  # of pickles
_FORMAT_1_DEFAULTS = {"version": 1, "side": "left", "shift": 0, "x": None}  # what that format lacks
_MOST_SHOWN_POSITIONS = 6
_ndarray, _empty = np.ndarray, np.empty


def _given_options(settings: dict[str, Any]) -> list[str]:
    """Return the names of the options that differ from their defaults."""
    return [
        name
        for name, default in _OPTIONS.items()
        if settings[name] is not None and (default is None or settings[name] != default)
    ]


def _check_options(settings: dict[str, Any]) -> None:
    """Refuse arguments that mean nothing together."""
    for option in _given_options(settings):
        if option != "x":  # Every scheme takes evenly spaced positions.
            require_option(settings["scheme"], option)
    if settings["shift"] not in (0, 1):
        raise ValueError(f"shift must be 0 or 1, got {settings['shift']}")
    if settings["shift"] and settings["degree"] == 2:
        raise ValueError(
            "shift=1 needs degree 1, since a shift would undo the accuracy of degree=2; leave one "
            "of them out"
        )


def _prepare(
    scheme: Scheme, positions: Positions | None, settings: dict[str, Any]
) -> Prepared | PreparedUneven:
    """Prepare a scheme on the grid that the user's arguments describe."""
    n, is_right, is_shifted = settings["n"], settings["side"] == "right", settings["shift"] == 1
    if positions is not None:
        check_position_count(positions.points.size, n)
    operation = on_grid(scheme, settings["dx"], positions, "auto", None, avoids_fft=True)
    if isinstance(operation, Uneven):
        operation.check(n)
        return PreparedUneven(operation, is_right, settings)
    return prepare(scheme, n, operation.dx, settings["window"], is_right, is_shifted, settings)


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
        As in `caputo`, `riemann_liouville` and `grunwald_letnikov`.
    window : int, optional
        As in `grunwald_letnikov`.
    side : {"left", "right"}
        With "right", the operator starts at the last sample and runs backwards.
    shift : {0, 1}
        1 gives the shifted Grünwald formula, whose sums start one sample ahead, with a zero beyond
        the end. The shift makes diffusion of an order between 1 and 2 stable.
    x : array_like, optional
        The `n` positions of the samples, in place of `dx`. Only "caputo" and "riemann_liouville"
        take unevenly spaced positions. With those, the first product with the transpose stores the
        matrix, and the object does not work inside ``@njit``.

    Examples
    --------
    >>> D = Differintegral(0.5, 4)
    >>> (D @ [1, 2, 3, 4]).tolist(), D.rmatvec([0, 0, 0, 1]).tolist()
    ([1.0, 1.5, 1.875, 2.1875], [-0.0625, -0.125, -0.5, 1.0])
    >>> Differintegral(2, 3, shift=1).toarray().tolist()
    [[-2.0, 1.0, 0.0], [1.0, -2.0, 1.0], [0.0, 1.0, -2.0]]
    """

    __slots__ = "__weakref__", "_handle", "_is_transposed", "_n", "_prepared", "_quick_shape"
    __array_ufunc__ = None  # so that `y @ D` comes here
    _prepared: Prepared | PreparedUneven
    _handle: Array | None  # the same memory, if compiled code can hold it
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
        side: Side = "left",
        shift: int = 0,
        x: ArrayLike | None = None,
    ) -> None:
        settings: dict[str, Any] = {
            "alpha": real_number("alpha", alpha),
            "n": integer("n", n, 1),
            "dx": positive_number("dx", dx),
            "scheme": one_of("scheme", scheme, tuple(SCHEMES)),
            "degree": optional_degree(degree),
            "window": optional_count("window", window),
            "side": one_of("side", side, SIDES),
            "shift": integer("shift", shift),
            "x": None if x is None else numeric_array("x", x).copy(),
        }
        _check_options(settings)
        build = partial(scheme_named, scheme, degree=settings["degree"])
        kind = prefer_whole(build, settings["alpha"], rounding_of(alpha))
        settings["alpha"] = kind.alpha
        positions = None
        if x is not None:
            positions = directed_positions(settings["x"], settings["dx"], side == "right")
        self._hold(_prepare(kind, positions, settings), is_transposed=False)
        if degree is None:
            warn_of_default_degree(scheme, kind.alpha, positions)

    def _hold(self, prepared: Prepared | PreparedUneven, is_transposed: bool) -> None:
        if hasattr(self, "_prepared"):
            raise AttributeError("a Differintegral is immutable; make another")
        n = prepared.settings["n"]
        handle, quick_shape = None, None
        if isinstance(prepared, Prepared):
            handle, quick_shape = handle_of(prepared), (n,) if prepared.is_small else None
        values = handle, is_transposed, n, prepared, quick_shape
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
        return _view_of(self._prepared, not self._is_transposed)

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
            if isinstance(self._prepared, PreparedUneven):
                self._prepared.apply_to_columns(part, result, is_transposed)
            elif part.shape == self._quick_shape:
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
        if isinstance(self._prepared, PreparedUneven):
            matrix = self._prepared.dense_matrix()
        else:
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
        return {"version": _FORMAT, **self._prepared.settings, "is_transposed": self._is_transposed}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if isinstance(saved, dict) and "version" not in saved:
            saved = {**_FORMAT_1_DEFAULTS, **saved}
        require_version("operator", saved, _FORMAT)
        require_fields("operator", saved, [*_COMMON, *_OPTIONS, "is_transposed"])
        settings = {name: saved[name] for name in (*_COMMON, *_OPTIONS)}
        self._hold(Differintegral(**settings)._prepared, saved["is_transposed"])

    def __repr__(self) -> str:
        settings = self._prepared.settings
        with np.printoptions(threshold=_MOST_SHOWN_POSITIONS):
            given = [f"{name}={settings[name]!r}" for name in (*_COMMON, *_given_options(settings))]
        return f"Differintegral({', '.join(given)})" + ".T" * self._is_transposed

    @property
    def _numba_type_(self) -> Any:
        if self._handle is None:
            raise AttributeError("_numba_type_")  # so that Numba asks `_type_for_numba`
        return operator_type(_sharing)


@typeof_impl.register(Differintegral)
def _type_for_numba(operator: Differintegral, _: Any) -> Any:
    if operator._handle is None:
        raise TypeError(
            "a Differintegral on an unevenly spaced x does not work in compiled code; pass its "
            "toarray() instead, or use dx in place of x if only rounding makes the steps differ"
        )
    return operator._numba_type_


def _view_of(prepared: Prepared | PreparedUneven, is_transposed: bool) -> Differintegral:
    """Return another view of a prepared operator."""
    operator = Differintegral.__new__(Differintegral)
    operator._hold(prepared, is_transposed)
    return operator


def _sharing(handle: Array, is_transposed: bool, _: int = 0) -> Differintegral:
    """Return the operator that compiled code hands back."""
    return _view_of(record_of(handle), bool(is_transposed))
