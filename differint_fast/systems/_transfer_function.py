"""`TransferFunction`. Its pickles name `differint_fast.systems`, and must always open."""

from __future__ import annotations  # so that help() shows short names of types

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._containers import apply, default_axis
from .._inputs.arrays import as_clean, finite_array, numeric_array
from .._inputs.positions import directed_positions
from .._inputs.scalars import (
    AUTOMATIC_AXIS,
    DefaultFloat,
    flag,
    optional_count,
    positive_number,
    real_number,
)
from .._runtime.compiler.signatures import Array
from .._runtime.data.allocation import require_memory
from ..special._blocks import in_blocks
from . import _functions
from ._analysis.approximation import approximation_of
from ._analysis.margins import Margins, margins_of
from ._analysis.roots import poles_of
from ._analysis.stability import is_stable
from ._arguments import (
    band_of,
    optional_module,
    spacing_of,
    sum_of,
    times_of,
    tolerance,
    warn_of_column,
    warn_of_ignored_times,
)
from ._formula import ratio as _ratio
from ._formula.ratio import Ratio
from ._formula.series import limit_at_zero
from ._formula.terms import Term
from ._formula.values import Formula, Points
from ._formula.writing import as_code, as_latex, exact_number, short_number
from ._lti import is_lti, ratio_of_lti
from ._responses.default_times import default_times
from ._responses.sampled_response import SampledResponse
from ._responses.time_responses import impulse_response, step_response
from ._stored import ratio_from, state_of

_UNIT_SPACING = DefaultFloat(1.0)
_COMPLEX = np.dtype(complex)
_BLOCK = 1 << 14  # points at a time, so that temporary arrays stay in the CPU's cache
_BYTES_FOR_EACH_FREQUENCY = 64  # the frequency, the point, the value, and python-control's copies
_UFUNCS: dict[Any, Callable[..., Ratio]] = {
    np.add: _ratio.add,
    np.subtract: _ratio.subtract,
    np.multiply: _ratio.multiply,
    np.divide: _ratio.divide,
    np.negative: _ratio.negate,
    np.sqrt: lambda base: _functions.raise_to(base, 0.5),
    np.exp: _functions.exp,
    np.tanh: _functions.tanh,
}


class TransferFunction:
    """A linear system, as a formula in the Laplace variable ``s``.

    The usual way to make a transfer function is arithmetic on `s` and `delay`, with ``+``, ``-``,
    ``*``, ``/``, ``**``, ``np.sqrt``, ``np.exp`` and ``np.tanh``. An exponent may be fractional if
    its base has no zero or pole in the right half-plane. A transfer function is immutable. In a
    product, a zero never cancels a pole, except at ``s = 0``. So an unstable pole is not hidden.

    Parameters
    ----------
    numerator, denominator : dict or float
        A dict from each power of ``s`` to its real coefficient, or a constant.

    Examples
    --------
    >>> from differint_fast.systems import s
    >>> plant = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
    >>> plant == TransferFunction({0: 1}, {2.2: 0.8, 0.9: 0.5, 0: 1})
    True
    >>> print(plant.feedback())
    1 / (0.8*s**2.2 + 0.5*s**0.9 + 2)
    >>> plant.step([1, 5]).round(6).tolist()
    [0.423976, 0.585083]
    """

    __slots__ = ("_ratio",)
    _ratio: Ratio

    def __init__(
        self,
        numerator: Mapping[float, float] | float,
        denominator: Mapping[float, float] | float = 1.0,
    ) -> None:
        sums = sum_of("numerator", numerator), sum_of("denominator", denominator)
        object.__setattr__(self, "_ratio", _ratio.normal_form(*sums))

    @staticmethod
    def from_lti(system: Any) -> TransferFunction:
        """Convert a continuous system with one input and one output.

        Arithmetic and `feedback` also accept such a system, and convert it in this way.

        Parameters
        ----------
        system : scipy.signal.lti, control.TransferFunction or control.StateSpace
        """
        return from_ratio(ratio_of_lti(system))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a TransferFunction is immutable; make a new one by arithmetic")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return state_of(self._ratio)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        object.__setattr__(self, "_ratio", ratio_from(saved))

    def __str__(self) -> str:
        return as_code(self._ratio, short_number)

    def __repr__(self) -> str:
        return as_code(self._ratio, exact_number)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {as_latex(self._ratio)}$"

    def __eq__(self, other: object) -> bool:
        """Two transfer functions are equal if they have the same terms when multiplied out."""
        if not isinstance(other, TransferFunction):
            return NotImplemented
        return _ratio.are_equal(self._ratio, other._ratio)

    def __hash__(self) -> int:
        return _ratio.rounded_hash(self._ratio)

    def __add__(self, other: Operand) -> TransferFunction:
        return _combined(_ratio.add, self, other)

    def __radd__(self, other: float) -> TransferFunction:
        return _combined(_ratio.add, other, self)

    def __sub__(self, other: Operand) -> TransferFunction:
        return _combined(_ratio.subtract, self, other)

    def __rsub__(self, other: float) -> TransferFunction:
        return _combined(_ratio.subtract, other, self)

    def __mul__(self, other: Operand) -> TransferFunction:
        return _combined(_ratio.multiply, self, other)

    def __rmul__(self, other: float) -> TransferFunction:
        return _combined(_ratio.multiply, other, self)

    def __truediv__(self, other: Operand) -> TransferFunction:
        return _combined(_ratio.divide, self, other)

    def __rtruediv__(self, other: float) -> TransferFunction:
        return _combined(_ratio.divide, other, self)

    def __neg__(self) -> TransferFunction:
        return from_ratio(_ratio.negate(self._ratio))

    def __pos__(self) -> TransferFunction:
        return self

    def __pow__(self, exponent: float) -> TransferFunction:
        return from_ratio(_functions.raise_to(self._ratio, real_number("the exponent", exponent)))

    def __rpow__(self, base: float) -> TransferFunction:
        return _combined(_functions.exp, self * math.log(positive_number("the base", base)))

    def __xor__(self, exponent: float) -> TransferFunction:
        raise TypeError("a power is written with ** in Python, as in s**0.5, and not with ^")

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **options: Any) -> Any:
        """NumPy calls this for arithmetic that starts with a NumPy number, and for np.exp(s)."""
        if function is np.power and operands[0] is self and not options:
            return self ** operands[1]
        if function not in _UFUNCS or method != "__call__" or options:
            raise TypeError(
                f"np.{function.__name__} cannot take a TransferFunction, as only np.sqrt, np.exp "
                "and np.tanh can. For values, call G(1j * omega)"
            )
        return _combined(_UFUNCS[function], *operands)

    def feedback(self, other: Operand = 1, sign: int = -1) -> TransferFunction:
        """Close a loop around this transfer function ``G``, to give ``G / (1 - sign * G * other)``.

        Parameters
        ----------
        other : TransferFunction or float
            The system in the feedback path, such as a sensor.
        sign : {-1, 1}
            The default of -1 subtracts the fed-back signal from the input.
        """
        if real_number("sign", sign) not in (-1, 1):
            raise ValueError(f"sign must be -1 or 1, got {sign}")
        return from_ratio(_ratio.close_loop(self._ratio, _ratio_of("other", other), float(sign)))

    def __call__(self, s: ArrayLike) -> Any:
        """Return the complex value at each `s`. The frequency response is ``G(1j * omega)``.

        Fractional powers take the branch that is continuous from the positive real axis. For a
        power of ``s``, that is the principal branch, which is cut along the negative real axis.
        """
        if isinstance(s, TransferFunction):
            raise TypeError("s must hold numbers, got a TransferFunction; pass 1j * omega")

        formula, is_zero = Formula(self._ratio), not self._ratio.numerator.coefficient

        def values_at(block: Array) -> Array:
            points = as_clean(block).astype(complex).ravel()
            with np.errstate(all="ignore"):
                values = formula.quotients(Points.at(points)).as_complex()[0]
                values = np.where(np.isinf(values), math.inf, formula.signs[0] * values)
            if is_zero:
                values = np.where(np.isnan(points), points, 0)
            if not points.all():
                values[points == 0] = self.dc_gain()
            return values.reshape(block.shape)

        return in_blocks(values_at, numeric_array("s", s), _COMPLEX, _BLOCK)[()]

    def step(self, t: ArrayLike, rtol: float = 1e-8) -> Any:
        """Return the response to a unit step at time 0, from rest.

        An improper function, whose gain grows without bound, has a response for ``t > 0``. For a
        material's stress over its strain, that response is the relaxation modulus.

        Parameters
        ----------
        t : array_like
            The times, which need not be sorted or evenly spaced. The response is 0 at negative
            times.
        rtol : float
            The error allowed, relative to each value. If the response changes sign or dies away
            exponentially, the error is relative to the largest magnitude at these times. If that
            accuracy cannot be confirmed, there is a warning.

        Returns
        -------
        ndarray
            The response, with the shape of `t`. At a jump, the value is the one after the jump.
        """
        times = times_of(t)
        return step_response(self._ratio, times.ravel(), tolerance(rtol)).reshape(times.shape)[()]

    def impulse(self, t: ArrayLike, rtol: float = 1e-8) -> Any:
        """Return the response to a unit impulse at time 0, from rest.

        The arguments and the result are those of `step`. If the denominator's highest power exceeds
        the numerator's by less than 1, the response starts at infinity. If the two powers are
        equal, the response contains a Dirac impulse, which is left out with a warning.
        """
        times = times_of(t)
        values = impulse_response(self._ratio, times.ravel(), tolerance(rtol))
        return values.reshape(times.shape)[()]

    def default_times(self) -> NDArray[np.float64]:
        """Return increasing times that show the step response until it settles.

        The times end when the response stays within 0.1% of its final value, or of its peak if the
        final value is about 0. The times are closer together where the response changes quickly. So
        they suit ``control.step_info(G.step(t), t)``, which takes the last value as the final one.

        A fractional system may take many decades to settle, so plot it with ``semilogx``. If the
        system is not stable, the times end once the growth is plain. The times start at 0, but
        leave out any instant at which the response of an improper system is infinite.
        """
        with np.errstate(all="ignore"):
            return default_times(self._ratio)

    def response(
        self,
        u: ArrayLike,
        dx: float = _UNIT_SPACING,
        hold: bool = False,
        axis: int | str = AUTOMATIC_AXIS,
        *,
        x: ArrayLike | None = None,
        rtol: float = 1e-8,
        workers: int | None = None,
    ) -> Any:
        """Return the response to a sampled input, from rest.

        The input is 0 before the first sample. The numerator's highest power may exceed the
        denominator's by less than 1, unless `hold` is true. The first output is then infinite if
        the first sample is not 0.

        Parameters
        ----------
        u : array_like, Series, DataFrame, DataArray or Dask array
            The samples of the input. Each series in a batch gets its own response.
        dx : float
            The time between evenly spaced samples. The spacing is never taken from an index.
        hold : bool
            If true, each sample holds until the next one, as the output of a digital controller
            does. By default, straight lines join the samples.
        axis : int or str, optional
            The time axis. The default is the last axis of an array, and the rows of a table. For
            xarray, the axis may be the name of a dimension.
        x : array_like, optional
            The time of each sample, in place of `dx`. The times must increase strictly, and are
            shared by all series of a batch. The system is at rest until ``x[0]``.
        rtol : float
            The error allowed, relative to the largest magnitude of the response.
        workers : int, optional
            The most threads to use. The result is identical for any number of workers.

        Returns
        -------
        ndarray, or the kind of container given
            The output at each sample time.
        """
        spacing = spacing_of(dx)
        operation = SampledResponse(
            self._ratio,
            spacing,
            None if x is None else directed_positions(x, spacing, is_reversed=False),
            flag("hold", hold),
            tolerance(rtol),
            optional_count("workers", workers),
        )
        if axis is AUTOMATIC_AXIS:
            axis = default_axis("u", u)
            warn_of_column(u)
        if x is None:
            warn_of_ignored_times(u, axis, dx is _UNIT_SPACING)
        return apply(operation, u, axis, None)

    def poles(self) -> NDArray[np.complex128]:
        """Return the zeros of the denominator on the principal branch, sorted by real part.

        A fractional system may have no poles at all, as ``1 / (s**0.5 + 1)`` shows. A factor
        ``1 / s**p`` counts as ``ceil(p)`` poles at 0. Likewise, a zero of a sum with a fractional
        exponent ``p`` is listed ``ceil(p)`` times. Such a zero is strictly a branch point, at which
        the value is infinite. A delay or an exponential inside a sum of the denominator can give
        infinitely many poles, and raises `ValueError`.
        """
        return poles_of(self._ratio)

    def is_stable(self) -> bool:
        """Return whether every pole has a negative real part. Loops with delays are allowed.

        An integrator, or a pole within rounding of the imaginary axis, counts as unstable.
        """
        return is_stable(self._ratio)

    def dc_gain(self) -> float:
        """Return the limit as ``s`` tends to 0, which is infinite for an integrator.

        The step response of a stable system tends to this value.
        """
        return limit_at_zero(*self._ratio)

    def margins(self) -> Margins:
        """Return the stability margins of this transfer function, taken as an open loop.

        Call this method on ``controller * plant``, not on the closed loop. If there are several
        crossovers, the result has the gain margin nearest to 1, and the phase margin nearest to 0.
        Margins alone do not prove stability, so check the attribute ``stable`` too.

        Returns
        -------
        Margins
            With ``gain`` as a ratio, ``phase`` in degrees, and ``gain_crossover`` and
            ``phase_crossover`` in rad/s.
        """
        return margins_of(self._ratio)

    def approximate(self, band: tuple[float, float], rtol: float = 1e-3) -> Any:
        """Return an ordinary rational system that matches this one over a band of frequencies.

        The result has no more zeros than poles, so SciPy can simulate it and discretise it. The
        result is stable if this system is stable. This method needs SciPy.

        Parameters
        ----------
        band : (float, float)
            The lowest and the highest frequency, in rad/s. Outside the band, nothing is promised.
        rtol : float
            The relative error allowed in the complex frequency response, at each frequency of the
            band. If no fit meets `rtol`, this method raises `ValueError`.

        Returns
        -------
        scipy.signal.ZerosPolesGain
        """
        signal = optional_module("scipy.signal", "approximate")
        return signal.ZerosPolesGain(
            *approximation_of(self._ratio, *band_of(band), tolerance(rtol))
        )

    def to_control(self, omega: ArrayLike) -> Any:
        """Return the frequency response for python-control, which draws Bode and Nyquist plots.

        Parameters
        ----------
        omega : array_like
            Increasing frequencies, in rad/s.

        Returns
        -------
        control.FrequencyResponseData
        """
        control = optional_module("control", "to_control")
        if np.iscomplexobj(omega):
            raise TypeError("omega must hold real frequencies in rad/s; leave out the factor 1j")
        given = numeric_array("omega", omega)
        needed = _BYTES_FOR_EACH_FREQUENCY * given.size
        require_memory(needed, "a response at {} frequencies", given.size)
        frequencies = finite_array("omega", given)
        if frequencies.ndim != 1 or not frequencies.size or (np.diff(frequencies) <= 0).any():
            raise ValueError("omega must be a 1-d array of increasing frequencies")
        return control.FrequencyResponseData(self(1j * frequencies), frequencies)


Operand = TransferFunction | float


def from_ratio(ratio: Ratio) -> TransferFunction:
    result = object.__new__(TransferFunction)
    object.__setattr__(result, "_ratio", ratio)
    return result


def _ratio_of(name: str, value: Any) -> Ratio:
    if isinstance(value, TransferFunction):
        return value._ratio
    return ratio_of_lti(value) if is_lti(value) else Ratio(Term(real_number(name, value)))


def _combined(operation: Callable[..., Ratio], *operands: Any) -> Any:
    kinds = TransferFunction | numbers.Number | np.ndarray | np.generic
    if not all(isinstance(operand, kinds) or is_lti(operand) for operand in operands):
        return NotImplemented
    return from_ratio(operation(*(_ratio_of("a coefficient", operand) for operand in operands)))
