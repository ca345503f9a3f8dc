"""The step response and the impulse response, at any times, and the check of their errors."""

import numpy as np

from ..._inputs.remedies import warn
from ..._runtime.compiler.signatures import Floats
from .._analysis.stability import grows_exponentially, is_advanced
from .._formula.expansion import until
from .._formula.ratio import Ratio, cancelled, multiply, normal_form
from .._formula.terms import ONE, ROUNDING, Term, factors_in
from .contour import Inverse
from .echoes import elapsed_since
from .inversion import invert, keeps_its_sign
from .jumps import is_only_diracs, jumps_of

INTEGRATOR = Ratio(ONE, Term(1.0, 1.0))
_NOISE = 1e-13  # the share of its peak that a response keeps as rounding errors after it decays
_WORTHLESS = 0.01  # an error of this share of the peak


def split_dead_time(ratio: Ratio) -> tuple[Ratio, float]:
    """Return a transform that can be inverted, and the delay that the whole response has."""
    if is_advanced(ratio):
        raise ValueError(
            "this loop has no time response: its gain grows without bound at high frequency and it "
            "has a delay, so every pass through the loop differentiates the signal again. Add a "
            "lag, such as a filter on the derivative"
        )
    if grows_exponentially(ratio):
        raise ValueError(
            "this transfer function has no time response, since it grows exponentially with the "
            "frequency, as np.exp(s**0.5) does"
        )
    top, bottom = cancelled(normal_form(*map(until, ratio)))
    return Ratio(top._replace(delay=0.0), bottom), max(ratio.numerator.delay, top.delay)


def _has_slow_tail(ratio: Ratio) -> bool:
    """Return whether a fractional power of s keeps the response from dying away exponentially."""
    terms = *ratio, *(term for factor in factors_in(ratio) for term in factor.terms)
    return not all(float(term.power).is_integer() for term in terms)


def _check(inverse: Inverse, size: float, rtol: float, is_relative: bool, is_slow: bool) -> None:
    error = inverse.errors.max()
    if error <= max(rtol * size, _NOISE * inverse.peak):
        values = abs(inverse.values)
        # Values that are lost in their errors before the peak start exponentially slowly.
        is_late = np.arange(values.size) > values.argmax()
        errors = inverse.errors * np.where(is_late, is_slow, values > inverse.errors)
        worst = (errors - rtol * values).argmax()
        error, size = errors[worst], values[worst]
        if not (is_relative and error > rtol * size and keeps_its_sign(inverse)):
            return
    causes = (
        "The cause may be a very long oscillation, a response that has almost died away, or an "
        "unstable pole that a zero cancels. To avoid such a pole, close loops with feedback()."
    )
    if not error <= _WORTHLESS * max(inverse.peak, size):
        raise ArithmeticError(f"rounding errors swamp the response at these times. {causes}")
    warn(
        f"The response may miss rtol: its error may be {error:.1e}, "
        f"where its size is {size:.1e}. {causes}"
    )


def _sorted_response(
    ratio: Ratio, t: Floats, rtol: float, is_relative: bool
) -> tuple[Floats, list[float]]:
    ratio, dead_time = split_dead_time(ratio)
    elapsed, result = elapsed_since(t, dead_time), np.zeros(t.size)
    later = slice(elapsed.searchsorted(0, "right"), None)
    jumps = jumps_of(ratio, max(0.0, elapsed[-1]) + ROUNDING * abs(t[-1]))
    for time, size, _ in jumps:
        rounding = ROUNDING * (time + dead_time)
        first, last = elapsed.searchsorted([time - rounding, np.nextafter(time + rounding, np.inf)])
        result[first:last] += size
    if elapsed[later].size and not (jumps and is_only_diracs(ratio)):
        inverse = invert(ratio, elapsed[later], rtol, dead_time, is_relative)
        result[later] += inverse.values
        size = abs(result[np.isfinite(result)]).max(initial=0)
        _check(inverse, size, rtol, is_relative, _has_slow_tail(ratio))
    return result, [jump.time + dead_time for jump in jumps if jump.has_dirac]


def response_of(
    transform: Ratio, t: Floats, rtol: float, is_relative: bool = True
) -> tuple[Floats, list[float]]:
    """Return the inverse transform at finite 1-d times, and the times of its Dirac impulses."""
    result, order = np.zeros(t.size), t.argsort(kind="stable")
    if not transform.numerator.coefficient or not t.size:
        return result, []
    with np.errstate(all="ignore"):
        result[order], diracs = _sorted_response(transform, t[order], rtol, is_relative)
    return result, diracs


def step_response(ratio: Ratio, t: Floats, rtol: float) -> Floats:
    result, diracs = response_of(multiply(ratio, INTEGRATOR), t, rtol)
    if diracs and t.min() <= diracs[-1]:
        warn(
            f"The step response contains a Dirac impulse at t = {diracs[-1]:g}, since the gain "
            "grows as a whole power of the frequency. The result leaves the Dirac impulse out."
        )
    return result


def impulse_response(ratio: Ratio, t: Floats, rtol: float) -> Floats:
    result, diracs = response_of(ratio, t, rtol)
    if diracs:
        warn(
            "The impulse response contains a Dirac impulse, since the gain does not fall at high "
            "frequency. The result leaves the Dirac impulse out."
        )
    return result
