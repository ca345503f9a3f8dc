"""An operator prepared for one length, and its transpose.

The matrix is weights @ stencil + columns, where the weights skip the first few samples. Its
transpose runs the plain weights backwards, then the stencil, and takes a dot product with each
column.

A right-sided operator is the same on reversed samples and outputs. A shifted operator moves each
output to the sample before, and takes its last output from a row of weights.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels.convolution import MAX_COLUMNS, Plan, Scale
from .._kernels.form import TiledPlan
from .._kernels.serial import LONGEST_WINDOW, Outputs, Samples, Serial, run_serial, serial_of
from .._runtime.compiler.jit import Kernel, kernel, routine
from .._runtime.compiler.signatures import Floats, Matrix
from .._runtime.data.allocation import require_memory
from .._runtime.data.records import Record, record
from .._runtime.parallel.threads import THREAD_WORK
from .._schemes.base import Scheme
from .._schemes.interior import Interior
from .._schemes.riesz import HalfRiesz
from . import dispatch
from .scaling import split_scale
from .slabs import run_plan

SERIAL_WORK = 2 * THREAD_WORK  # multiply-adds from which a call from Python uses threads
_RUN = 256  # terms summed before the total takes them
_EDGE = MAX_COLUMNS + 1  # at each end, the most columns that boundary weights or a stencil alter


@record
class Prepared(Record):
    forward: Serial
    backward: Serial
    columns: Matrix
    before: float
    after: float
    is_symmetric: bool  # the forward plan is run from both sides
    is_right: bool
    is_shifted: bool
    last_row: Matrix  # one row if `is_shifted`: the weights from lag 1 on

    plans: tuple[Plan, Plan]  # the same two, for threads
    is_small: bool
    settings: dict[str, Any]  # the user's arguments


def _kernel_for(scheme: Scheme, weights: int, samples: int, longest_window: float) -> str:
    """Choose a kernel other than the FFT, which allocates and has a weaker error bound."""
    is_short = dispatch.resolve("auto", scheme.alpha, weights, samples) == "direct"
    has_long_window = longest_window < weights < samples
    if is_short or has_long_window or not dispatch.has_modes(scheme.alpha):
        return "direct"
    return dispatch.resolve("soe", scheme.alpha, weights, samples)


def prepare(
    scheme: Scheme,
    samples: int,
    dx: float,
    window: int | None,
    is_right: bool,
    is_shifted: bool,
    settings: dict[str, Any],
) -> Prepared:
    scheme.check_length(samples)
    weights = dispatch.weight_count(scheme, samples, window)
    scale = split_scale(scheme.alpha, dx, samples)
    skips_samples = scheme.column_count > 0 or scheme.unused > 0
    backward_scheme = Interior(scheme) if skips_samples else scheme
    schemes = scheme, backward_scheme

    def plans_for(longest_window: float) -> list[TiledPlan]:
        kernel = _kernel_for(scheme, weights, samples, longest_window)
        return [dispatch.tiled_plan(kernel, each, weights, samples) for each in schemes]

    serial_plans = plans_for(LONGEST_WINDOW)
    length = min(samples, scheme.reach + scheme.column_count) if scheme.reach else samples
    require_memory(8 * length * scheme.column_count, "the columns of {} samples", samples)
    last_row = np.empty((0, 0))
    if is_shifted:
        last_row = scheme.checked_weights(dispatch.weight_count(scheme, samples + 1, window))[1:]
    return Prepared(
        forward=serial_of(serial_plans[0], samples),
        backward=serial_of(serial_plans[1], samples),
        columns=scheme.columns(0, length),
        before=scale.before,
        after=scale.after,
        is_symmetric=isinstance(scheme, HalfRiesz),
        is_right=is_right,
        is_shifted=is_shifted,
        last_row=np.atleast_2d(last_row),
        plans=plans_for(math.inf),
        is_small=samples * serial_plans[0].cost() < SERIAL_WORK,
        settings=settings,
    )


@routine
def _transpose_stencil(serial: Serial, out: Outputs) -> None:
    """Apply the stencil's transpose in place. A zero weight is skipped, so no NaN passes it."""
    last = out.size - 1
    beyond = serial.following * out[last] if serial.following != 0 else 0.0
    earlier = 0.0  # what out[k - 1] held before it was overwritten
    for k in range(out.size):
        own_term = serial.current * out[k] if serial.current != 0 else 0.0
        earlier_term = serial.following * earlier if serial.following != 0 else 0.0
        later_term = serial.previous * out[k + 1] if serial.previous != 0 and k < last else 0.0
        earlier = out[k]
        out[k] = own_term + earlier_term + later_term
    if last != 0:  # The sample beyond the end is extrapolated from the last three.
        out[last] += 3 * beyond
        out[last - 1] -= 3 * beyond
        out[last - 2] += beyond


@routine
def _scaled_dot(prepared: Prepared, weights: Matrix, k: int, z: Samples) -> float:
    """Return the dot product of weights[k] with `z`, as a compensated sum."""
    length = weights.shape[1]
    total = error = 0.0
    for first in range(0, length, _RUN):
        change = error
        for j in range(first, min(first + _RUN, length)):
            if weights[k, j] != 0:
                change += weights[k, j] * (prepared.before * z[j])
        updated = total + change
        error = change - (updated - total)
        total = updated
    return total * prepared.after


@kernel
def finish_transpose(prepared: Prepared, z: Samples, out: Outputs) -> None:
    """Turn the backward convolution in `out` into the product with the transpose."""
    serial = prepared.forward
    for k in range(min(serial.skip, out.size)):
        out[k] = 0.0
    has_stencil = serial.previous != 0 or serial.current != 1 or serial.following != 0
    if has_stencil:
        _transpose_stencil(serial, out)
    for k in range(len(prepared.columns)):
        out[k] += _scaled_dot(prepared, prepared.columns, k, z)


@kernel
def finish_shift(prepared: Prepared, y: Samples, out: Outputs) -> None:
    """Turn the convolution in `out` into the shifted one, with a zero beyond the last sample."""
    last = out.size - 1
    for j in range(last):
        out[j] = out[j + 1]
    out[last] = _scaled_dot(prepared, prepared.last_row, 0, y[::-1])


@kernel
def apply_serially(prepared: Prepared, y: Samples, out: Outputs, is_transposed: bool) -> None:
    before, after = prepared.before, prepared.after
    if prepared.is_right:
        y, out = y[::-1], out[::-1]
    if is_transposed and not prepared.is_symmetric:
        run_serial(prepared.backward, y, out, before, after, is_reversed=True, adds=False)
        if prepared.forward.skip:
            finish_transpose(prepared, y, out)
        if prepared.is_shifted:
            finish_shift(prepared, y[::-1], out[::-1])
    else:
        run_serial(prepared.forward, y, out, before, after, is_reversed=False, adds=False)
        if prepared.is_symmetric:
            run_serial(prepared.forward, y, out, before, after, is_reversed=True, adds=True)
        if prepared.is_shifted:
            finish_shift(prepared, y, out)


def _finish_each(finish: Kernel, prepared: Prepared, y: Floats, out: Floats) -> None:
    for samples, outputs in zip(np.atleast_2d(y.T), np.atleast_2d(out.T), strict=True):
        finish(prepared, samples, outputs)


def apply_to_columns(prepared: Prepared, y: Floats, out: Floats, is_transposed: bool) -> None:
    """Apply the operator down the first axis of a vector or a matrix, on all threads."""
    forward, backward = prepared.plans
    scale = Scale(prepared.before, prepared.after)
    if prepared.is_right:
        y, out = y[::-1], out[::-1]
    if is_transposed and not prepared.is_symmetric:
        run_plan(backward, y[::-1], out[::-1], 0, scale)
        if prepared.forward.skip:
            _finish_each(finish_transpose, prepared, y, out)
        if prepared.is_shifted:
            _finish_each(finish_shift, prepared, y[::-1], out[::-1])
    else:
        run_plan(forward, y, out, 0, scale)
        if prepared.is_symmetric:
            run_plan(forward, y[::-1], out[::-1], 0, scale, adds=True)
        if prepared.is_shifted:
            _finish_each(finish_shift, prepared, y, out)


def dense_matrix(prepared: Prepared, n: int) -> Floats:
    """Return the matrix. Away from its first and last columns, each diagonal is constant."""
    require_memory(8 * n * n, "a {0} by {0} matrix", n)
    outer = [j for j in range(n) if min(j, n - 1 - j) <= _EDGE]
    units = np.zeros((n, len(outer)))
    units[outer, range(len(outer))] = 1
    columns = np.empty_like(units)
    apply_to_columns(prepared, units, columns, is_transposed=False)
    matrix = np.empty((n, n))
    if len(outer) < n:
        above = columns[: n - 1 - _EDGE, -1 - _EDGE]
        on_and_below = columns[_EDGE:, _EDGE]
        diagonals = np.concatenate((above, on_and_below))
        matrix[:, _EDGE:-_EDGE] = sliding_window_view(diagonals, n)[::-1].T
    matrix[:, outer] = columns
    return matrix
