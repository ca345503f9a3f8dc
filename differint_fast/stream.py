"""A differintegral fed one sample at a time."""

from __future__ import annotations  # so that help() shows short names of types

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ._inputs.arrays import as_clean, is_clean, numeric_array, output_array
from ._inputs.settings import Setting
from ._runtime.compiler.signatures import Array, Floats
from ._runtime.data.allocation import require_memory
from ._schemes.accuracy import CHANGE_SCHEME, warn_if_inaccurate
from ._streaming import checkpoint, steps
from ._streaming.header import AFTER, BEFORE, COUNT
from ._streaming.numba_type import stream_type
from ._streaming.settings import checked_settings, read_settings
from ._streaming.stores import NO_GRID, Store, new_store, shared_store

__all__ = ["Stream"]


class Stream:
    """A fractional derivative or integral that takes one sample at a time.

    The time and the memory of a step do not grow with the number of samples taken. The next output
    is ``weight * next_sample + memory()``, so an implicit time step can solve for the next sample.
    A stream also works inside ``@njit``. A copy or a pickle holds the whole state. Use each stream
    from one thread at a time.

    Parameters
    ----------
    alpha : float
        The order, with -2 < alpha < 2; for "caputo", 0 < alpha <= 1. A window allows any order.
    dx : float
        The spacing of the samples.
    scheme : {"grunwald_letnikov", "riemann_liouville", "caputo"}
        The function whose values the stream gives.
    shape : int or tuple of int
        The shape of one sample.
    max_steps : int, optional
        The most samples that the stream can take. A larger limit makes each step slightly slower.
        The default is 10**9; with a window it is 2**53, and costs nothing.
    degree : {1, 2}
        For "grunwald_letnikov", 2 selects Lubich's second-order weights. The other schemes have
        degree 1.
    window : int, optional
        For "grunwald_letnikov": keep only this many weights, so that each output depends on the
        last `window` samples. The time and the memory of a step are proportional to the window.
    dtype : {float, complex}
        The type of the outputs, in double precision. Only a complex stream takes complex samples.

    Examples
    --------
    >>> stream = Stream(0.5)
    >>> stream.extend([1, 2]).tolist()
    [1.0, 1.5]
    >>> stream.weight * 3 + stream.memory(), stream.push(3), stream.count
    (1.875, 1.875, 3)
    """

    alpha = Setting("The order.")
    dx = Setting("The spacing of the samples.")
    scheme = Setting("The name of the scheme.")
    shape = Setting("The shape of one sample.")
    max_steps = Setting("The most samples that the stream can take.")
    degree = Setting("The degree of the scheme.")
    window = Setting("The number of weights that are kept, or None for all.")
    dtype = Setting("The dtype of the outputs.")

    def __init__(
        self,
        alpha: float,
        *,
        dx: float = 1.0,
        scheme: str = "grunwald_letnikov",
        shape: int | Sequence[int] = (),
        max_steps: int | None = None,
        degree: int | None = 1,
        window: int | None = None,
        dtype: DTypeLike = float,
    ) -> None:
        settings = checked_settings(alpha, dx, scheme, shape, max_steps, degree, window, dtype)
        self._adopt(new_store(settings))
        warn_if_inaccurate(scheme, settings.alpha, CHANGE_SCHEME)

    def _adopt(self, store: Store) -> None:
        """Keep a store, and beside it what compiled code and a small call must find quickly."""
        self._store = store
        self._buffer, self._tables, self._handle = store.buffer, store.tables, store.handle
        self._shape, self._dtype = store.settings.shape, store.settings.dtype
        self._is_float = self._dtype.kind == "f" and not self._shape

    @property
    def _numba_type_(self) -> Any:
        return stream_type(len(self._shape), self._dtype.kind == "c", _sharing)

    @property
    def _settings(self) -> dict[str, Any]:
        return self._store.settings._asdict()

    @property
    def count(self) -> int:
        """How many samples the stream has taken."""
        return int(self._buffer[COUNT])

    @property
    def weight(self) -> float:
        """The weight of the next sample in its own output.

        The weight is constant, except that it is 0 for the first sample of a Riemann-Liouville
        integral or of a Caputo derivative.
        """
        return float(steps.next_weight.py_func(self._buffer, self._tables))

    def memory(self, out: Array | None = None) -> Any:
        """Return the part of the next output that the earlier samples give.

        The stream does not change.

        Parameters
        ----------
        out : ndarray, optional
            An array of the stream's shape and dtype, which is filled and returned.
        """
        if out is None:
            if self._is_float:
                return float(steps.history_term.py_func(self._buffer, 0))
        elif self._store.try_memory(out):
            return out
        memory = self._new_output(out)
        if not self._store.try_memory(memory):
            with np.errstate(all="ignore"):
                _reals(memory)[...] = self._store.history_terms()
        return _result(memory, out)

    def push(self, sample: ArrayLike, out: Array | None = None) -> Any:
        """Take one sample and return its output.

        Parameters
        ----------
        sample : float, complex or array_like
            Numbers, of the stream's shape.
        out : ndarray, optional
            An array of the stream's shape and dtype, which is filled and returned. It may be
            `sample`.
        """
        if out is None:
            if self._is_float:
                self._require_room(1)
                number = sample if isinstance(sample, float) else self._sample(sample).item()
                return steps.push_scalar.run(self._buffer, self._tables, number)
        elif self._store.try_push(sample, out):
            return out
        output = self._new_output(out)
        if not self._store.try_push(sample, output):
            self._require_room(1)
            self._store.push_each(_reals(self._sample(sample))[None], _reals(output))
        return _result(output, out)

    def extend(self, samples: ArrayLike) -> Array:
        """Take many samples along axis 0, and return the outputs that `push` would give."""
        values, dtype = self._numbers("samples", samples), self._dtype
        if values.shape == (0,):
            return np.empty((0, *self._shape), dtype)
        if not values.ndim or values.shape[1:] != self._shape:
            raise ValueError(
                "samples must be stacked along axis 0, each with the stream's shape, "
                f"{self._shape}; got shape {values.shape}"
            )
        self._require_room(len(values))
        # A matrix of real series may be strided. Any other array is viewed as such a matrix.
        is_matrix = values.ndim <= 2 and dtype.kind == "f"
        copies = 1 if is_matrix or values.flags.c_contiguous else 2
        copies += not is_clean(values, dtype)
        needed = copies * values.size * dtype.itemsize + self._store.bytes_to_extend(len(values))
        require_memory(needed, "extending a Stream by samples of shape {}", values.shape)
        clean = as_clean(values, dtype)
        series = clean if is_matrix else _reals(np.ascontiguousarray(clean))
        outputs = np.empty(values.shape, dtype)
        shape = len(values), self._store.size
        self._store.extend(series.reshape(shape), _reals(outputs).reshape(shape))
        return outputs

    def _numbers(self, name: str, given: Any) -> Array:
        values = numeric_array(name, given)
        if values.dtype.kind == "c" and self._dtype.kind != "c":
            raise TypeError(
                f"{name} must be real, got dtype {values.dtype}; make the Stream with dtype=complex"
            )
        return values

    def _sample(self, sample: Any) -> Array:
        values = self._numbers("sample", sample)
        if values.shape != self._shape:
            raise ValueError(
                f"sample must have the stream's shape, {self._shape}, got {values.shape}; "
                "the argument shape of Stream sets it"
            )
        return np.ascontiguousarray(as_clean(values, self._dtype))

    def _new_output(self, out: Any) -> Array:
        """Check `out`, if there is one, and return an array that a kernel can fill in its place."""
        output = np.empty(self._shape, self._dtype)
        if out is not None:
            output_array(out, output)
        return output

    def _require_room(self, more: int) -> None:
        if not steps.has_room.py_func(self._buffer, more):
            raise ValueError(
                f"the stream has taken {self.count} samples, and {more} more would pass its "
                f"max_steps={self._store.settings.max_steps}; make it with a larger max_steps"
            )

    def _require_memory_for_checkpoint(self) -> None:
        needed = self._store.nbytes + checkpoint.COPIES * self._store.saved_bytes
        require_memory(needed, "a copy or a pickle of a Stream of shape {}", self._shape)

    def __getstate__(self) -> dict[str, Any]:
        self._require_memory_for_checkpoint()
        progress = {"count": self.count, "sample_scale": float(self._buffer[BEFORE])}
        return {**checkpoint.save_settings(self._store.settings), **progress, **self._store.save()}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self._adopt(new_store(checkpoint.load_settings(saved)))
        self._require_memory_for_checkpoint()
        buffer = self._buffer
        buffer[AFTER] *= buffer[BEFORE] / saved["sample_scale"]
        buffer[BEFORE] = saved["sample_scale"]
        buffer[COUNT] = saved["count"]
        self._store.load(saved)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"<Stream({settings}) after {self.count} samples>"


def _reals(array: Array) -> Floats:
    """Return a flat view of the real numbers in a contiguous array."""
    flat = array.ravel()
    return flat.view(float) if flat.dtype.kind == "c" else flat


def _result(output: Array, out: Any) -> Any:
    if out is None:
        return output if output.ndim else output.item()
    out[...] = output
    return out


def _sharing(
    buffer: Floats, tables: Floats, shape: tuple[int, ...], handle: Array = NO_GRID
) -> Stream:
    """Return the stream that compiled code hands back: another handle on the same history."""
    stream = Stream.__new__(Stream)
    stream._adopt(shared_store(read_settings(buffer, shape), buffer, tables, handle))
    return stream
