"""What to tell a user whose order is too high for a scheme."""

import math
from collections.abc import Callable

from .._inputs.orders import prefer_whole
from .._inputs.positions import Positions
from .._inputs.remedies import warn
from .interpolant import MAX_DEGREE

_Warn = Callable[[str], None]

# Above this order, the error of degree 1 falls more slowly than the square root of the step.
HIGHEST_LINEAR_ORDER = 1.5

# The cures that `warn_if_inaccurate` can offer.
_RAISE_DEGREE = "Pass degree=2 or more, or pass degree=1 to keep this scheme."
CHANGE_SCHEME = "Use scheme='grunwald_letnikov', whose error falls as dx."

AMPLIFIES_ERRORS = "A high order multiplies noise and rounding errors by dx**-alpha or more"


def warn_if_inaccurate(scheme: str, alpha: float, cure: str, warn: _Warn = warn) -> None:
    """Warn a user who chose no degree, if the named scheme converges slowly at this order."""
    if scheme == "riemann_liouville" and alpha > HIGHEST_LINEAR_ORDER:
        warn(
            f"Above order {HIGHEST_LINEAR_ORDER}, the default Riemann-Liouville scheme is "
            f"inaccurate: its error falls only as dx**(2 - alpha). {cure}"
        )


def warn_if_too_uneven(alpha: float, warn: _Warn = warn) -> None:
    """Warn a user who chose no degree, if the straight lines of an uneven grid are too rough."""
    if alpha > 1:
        warn(
            "Above order 1, the Riemann-Liouville scheme on an unevenly spaced x is inaccurate: "
            "its error falls only as step**(2 - alpha). Drop any missing samples, resample on a "
            "uniform grid with scipy.interpolate.CubicSpline and pass degree=4, or pass degree=1 "
            "to keep this scheme."
        )


def warn_of_default_degree(
    scheme: str, alpha: float, positions: Positions | None, warn: _Warn = warn
) -> None:
    """Give the warning that suits the grid, to a user who could have chosen a degree."""
    if positions is None or positions.even is not None:
        warn_if_inaccurate(scheme, alpha, _RAISE_DEGREE, warn)
    elif scheme == "riemann_liouville":
        warn_if_too_uneven(alpha, warn)


def high_caputo_remedy(alpha: float) -> str:
    """Return how to get a Caputo derivative of an order above 2.

    A lower degree would spoil the initial values of the whole derivatives, and so every output.
    """
    degree = prefer_whole(math.ceil, alpha)
    steps = degree - 1
    last = f"caputo(y, {alpha - steps:.12g}, dx=dx, degree={min(degree, MAX_DEGREE)})"
    if degree > MAX_DEGREE:
        return f"for this order, sample a formula for derivative {steps} as y, and call {last}"
    return (
        f"for a higher order, repeat y = caputo(y, 1, dx=dx, degree={degree}) {steps} times, and "
        f"then call {last}. {AMPLIFIES_ERRORS}, so a fine grid spoils these steps. So does a "
        "coarse grid, and above order 4 there may be no good grid between the two. Repeat the "
        "steps on every second sample, and trust only the digits that agree"
    )
