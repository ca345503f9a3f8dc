"""The arguments that vary between the members of an ensemble, validated."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._inputs.arrays import as_clean, numeric_array
from ..._inputs.remedies import warn
from ..._inputs.scalars import shown
from ..._runtime.compiler.signatures import Array, Floats
from ..._runtime.data.allocation import require_memory
from .._model.problem import HIGHEST_ADAPTIVE_ORDER, HIGHEST_ORDER, Problem, given_orders

_MEMBERS_AND_EQUATIONS = 2  # the dimensions of y0, alpha and params, at most
_LARGEST_SIGNED = 2**63 - 1
_COPIES_OF_STATES = _COPIES_OF_ORDERS = 2  # that an ensemble holds at one time


def _member_bytes(params: Array | None, equations: int, terms: int) -> int:
    """Return the size of a member's `params`, and of the copies from which the member starts."""
    copies = 8 * equations * (_COPIES_OF_STATES * terms + _COPIES_OF_ORDERS)
    return copies + (0 if params is None else params[:1].nbytes)


class Variations(NamedTuple):
    """The user's arrays, broadcast to a row for each member."""

    params: Array | None
    y0: Array  # (members, equations)
    alpha: Floats  # (members, equations)
    derivatives: Array  # (terms, members, equations), as many terms as the highest order needs

    @property
    def members(self) -> int:
        return len(self.y0)

    @property
    def is_complex(self) -> bool:
        return "c" in (self.y0.dtype.kind, self.derivatives.dtype.kind)

    @property
    def nbytes(self) -> int:
        """The size of these arrays, and of the copies from which the members start."""
        terms = (1 + len(self.derivatives)) * (2 if self.is_complex else 1)
        each = _member_bytes(self.params, self.y0.shape[1], terms)
        return self.members * each + self.derivatives.nbytes

    def args_of(self, member: int, args: tuple[Any, ...]) -> tuple[Any, ...]:
        return args if self.params is None else (self.params[member], *args)

    def taylors(self) -> Floats:
        """Return `Problem.taylor` of every member."""
        terms = np.concatenate((self.y0[None], self.derivatives))
        terms = terms.astype(complex if self.is_complex else float)
        for k in range(1, len(terms)):
            terms[k] = np.where(k < self.alpha, terms[k] / float(math.factorial(k)), 0)
        return np.ascontiguousarray(terms.swapaxes(0, 1)).view(float)


def _params(given: Any) -> Array | None:
    if given is None:
        return None
    params = numeric_array("params", given)
    if not 1 <= params.ndim <= _MEMBERS_AND_EQUATIONS:
        raise ValueError(
            f"params must have the shape (members,) or (members, k), got {params.shape}; pass what "
            "all members share in args, and flatten a grid of values with ravel"
        )
    require_memory(8 * params.size, "a copy of params, of shape {},", params.shape)
    # Whole numbers stay whole, since they may serve as indices. The copy protects the user's array.
    if params.dtype.kind in "iub" and not np.ma.is_masked(params):
        # They are signed wherever they fit, so that `-rate` does not wrap.
        fits = params.max(initial=0).item() <= _LARGEST_SIGNED
        return np.array(params, np.int64 if fits else np.uint64, order="C")
    return np.array(as_clean(params), complex if params.dtype.kind == "c" else float, order="C")


def _common_shape(params: Array | None, y0: Array, alpha: Floats) -> tuple[int, int]:
    rows = (1, 1) if params is None else (len(params), 1)
    try:
        members, equations = np.broadcast_shapes(rows, y0.shape, alpha.shape)
    except ValueError:
        given = "" if params is None else f"params of shape {params.shape}, "
        is_transposed = params is not None and params.shape[1:] in (y0.shape[:1], alpha.shape[:1])
        raise ValueError(
            "y0 and alpha must broadcast to (members, equations), with a member for each row of "
            f"params; got {given}y0 of shape {y0.shape} and alpha of shape {alpha.shape}. One "
            "value for each member has the shape (members, 1), as alpha[:, None] has"
            + ". If params has a column for each member, pass params.T"
            * is_transposed
        ) from None
    if not equations:
        raise ValueError("y0 and alpha must have at least one equation, got an empty array")
    for name, array, other in ("alpha", alpha, y0), ("y0", y0, alpha):
        has_no_equations = other.shape[-1:] in ((), (1,))
        looks_per_member = members == equations or (members == 1 and name == "alpha")
        if array.ndim == 1 and equations > 1 and has_no_equations and looks_per_member:
            warn(
                f"{name} is 1-d, so its {equations} values are taken as {equations} equations. "
                f"For one value for each member, pass {name}[:, None]. For one value for each "
                f"equation, pass {name}[None, :]."
            )
    return members, equations


def _require(name: str, is_valid: Array, values: Array, rule: str) -> None:
    if not is_valid.all():
        member = int(is_valid.reshape(len(values), -1).all(axis=1).argmin())
        raise ValueError(
            f"{name} must be {rule}, got {shown(values[member].tolist())} for member {member}"
        )


def _derivatives(given: Any, alpha: Floats) -> Array:
    highest = alpha.max(initial=1)
    needed = math.ceil(highest) - 1
    entries = [] if given is None else given
    try:
        terms = [as_clean(numeric_array("initial_derivatives", entry)) for entry in entries]
        terms = [np.broadcast_to(term, alpha.shape) for term in terms]
    except (TypeError, ValueError):
        terms = None
    if terms is None or len(terms) < needed:
        raise ValueError(
            f"order {highest} needs initial_derivatives=[y'(t0), ...] with {needed} "
            f"{'entry' if needed == 1 else 'entries'}, each of which broadcasts to (members, "
            f"equations) = {alpha.shape}; got {shown(given)}"
        )
    if needed and len(terms) > needed:
        raise ValueError(
            f"initial_derivatives is the list [y'(t0), y''(t0), ...], of which order {highest} "
            f"needs {needed}, but got {len(terms)} entries. For one slope for each member, pass "
            "[slopes[:, None]]"
        )
    terms = terms[:needed]
    for term in terms:
        _require("initial_derivatives", np.isfinite(term), term, "finite")
    return np.array(terms).reshape(needed, *alpha.shape)


def variations_of(
    params: Any, y0: Any, alpha: Any, derivatives: Any, is_adaptive: bool
) -> Variations:
    params = _params(params)
    y0 = as_clean(numeric_array("y0", y0))
    alpha = given_orders(alpha, derivatives, is_adaptive)
    shape = _common_shape(params, y0, alpha)
    least_bytes = shape[0] * _member_bytes(params, shape[1], terms=1)
    require_memory(least_bytes, "an ensemble of {} members and {} equations", *shape)
    y0, alpha = np.broadcast_to(y0, shape), np.broadcast_to(alpha, shape)
    if params is not None and len(params) != len(y0):
        params = np.repeat(params, len(y0), axis=0)
    _require("y0", np.isfinite(y0), y0, "finite")
    highest = HIGHEST_ADAPTIVE_ORDER if is_adaptive else HIGHEST_ORDER
    rule = f"positive and at most {highest}" + " unless you pass dt" * is_adaptive
    _require("alpha", (alpha > 0) & (alpha <= highest), alpha, rule)
    return Variations(params, y0, alpha, _derivatives(derivatives, alpha))


def distinct_columns(alpha: Floats) -> tuple[Floats, Array]:
    """Return the columns of orders that differ in some member, and each equation's column."""
    if (alpha == alpha[:, :1]).all():  # the usual case, which needs no loop over the equations
        return alpha[:, :1].copy(), np.zeros(alpha.shape[1], np.int64)
    places: dict[bytes, int] = {}
    order_of = [places.setdefault(column.tobytes(), len(places)) for column in alpha.T]
    some_column = {place: column for column, place in enumerate(order_of)}
    columns = list(some_column.values())
    return np.ascontiguousarray(alpha[:, columns]), np.array(order_of, np.int64)


def row_labels(alpha: Floats) -> Array:
    """Return a number for each member, which members with the same orders share."""
    # Rows are compared as raw bytes. With `axis=0`, NumPy would make a field for each equation.
    rows = np.ascontiguousarray(alpha).view(f"V{8 * alpha.shape[1]}")
    return np.unique(rows.ravel(), return_inverse=True)[1]


def problem_with(
    problem: Problem, args: tuple[Any, ...], taylor: Floats, orders: Floats, order_of: Array
) -> Problem:
    """Return the problem of one member. `order_of` counts a complex equation once."""
    return replace(
        problem,
        args=args,
        taylor=taylor.copy(),
        orders=orders.tolist(),
        order_of=np.repeat(order_of, problem.size // problem.equations),
    )
