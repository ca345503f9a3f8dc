"""`result.sol`: the solution at any time. Its pickles name this module, and must always open.

Version 2 of a pickle is a dict of plain values, with arrays as little-endian float64 bytes in C
order. A complex equation is two real ones. `_trajectory/pieces.py` defines a piece.

    version, t_min, t_max, is_complex, stages
    initial, orders                      for each equation
    starts, start_lows, sizes            for each piece; it starts at the sum of the first two
    sinces                               for each piece: its `segment_time`
    lefts, bends                         for each piece and equation: `left_state` and `jump_term`
    kinks                                for each piece and equation: `kink_term`
    terms                                for each piece, equation and stage

Version 1 is the same without `kinks`, which are all zero there.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import real_array
from .._inputs.scalars import shown
from .._inputs.stored import damaged, require_fields, require_version
from .._runtime.compiler.signatures import Array, Floats
from .._runtime.data.allocation import require_memory
from .._runtime.parallel.threads import run_in_parts
from ._evaluation import evaluate_pieces
from ._model.problem import HIGHEST_ADAPTIVE_ORDER, Problem, time_rounding
from ._trajectory.pieces import MOST_TERMS, PER_PIECE, Pieces

VERSION = 2
_THREADED_FROM = 30_000  # values that repay waking a thread
_SETTINGS = "t_min", "t_max", "is_complex", "stages"
# The stored names of the arrays in PER_PIECE.
_STORED = "starts", "start_lows", "sizes", "sinces", "lefts", "bends", "kinks", "terms"


class FdeSolution:
    """The solution as a function of time, from `t_min` to `t_max`, as accurate as at the steps."""

    def __init__(self, settings: dict[str, Any], arrays: dict[str, Floats]) -> None:
        self._settings, self._arrays = settings, arrays
        self.t_min: float = settings["t_min"]
        self.t_max: float = settings["t_max"]
        self._pieces = Pieces(
            orders=arrays["orders"],
            order_of=np.arange(arrays["orders"].size, dtype=np.int64),
            term_count=settings["stages"],
            count=arrays["starts"].size,
            **{name: arrays[stored] for name, stored in zip(PER_PIECE, _STORED, strict=True)},
        )
        rounding = time_rounding(self.t_min, self.t_max)
        self._limits = self.t_min - rounding, self.t_max + rounding

    def __call__(self, t: ArrayLike) -> Array:
        """Return the state at each time, with the equations along a new first axis.

        At a reset, the result is the state before the reset.
        """
        given = real_array("t", t)
        times, (low, high) = given.ravel(), self._limits
        if times.size and not low <= times.min() <= times.max() <= high:
            raise ValueError(
                f"t must be within the solved span, {self.t_min} to {self.t_max}; got {shown(t)}"
            )
        initial = self._arrays["initial"]
        size, span = initial.size, (self.t_min, self.t_max)
        require_memory(8 * times.size * size, "the solution at {} times", times.size)
        states = np.empty((times.size, size))

        def fill(first: int, stop: int) -> None:
            evaluate_pieces.run(self._pieces, *span, initial, times[first:stop], states[first:stop])

        if states.size < 2 * _THREADED_FROM:
            fill(0, times.size)
        else:
            run_in_parts(fill, times.size, math.ceil(_THREADED_FROM / size))
        states = states.view(complex) if self._settings["is_complex"] else states
        return states.T.reshape(states.shape[1], *given.shape)

    def __getstate__(self) -> dict[str, Any]:
        arrays = {name: array.astype("<f8").tobytes() for name, array in self._arrays.items()}
        return {"version": VERSION, **self._settings, **arrays}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        require_version("solution", saved, VERSION)
        settings = _stored_settings(saved)
        arrays = _stored_arrays(saved)
        _require_consistent(settings, arrays)
        FdeSolution.__init__(self, settings, arrays)

    def __repr__(self) -> str:
        return f"<FdeSolution from {self.t_min} to {self.t_max}, in {self._pieces.count} pieces>"


def _require(is_valid: Any, rule: str) -> None:
    if not is_valid:
        raise damaged("solution", rule)


def _stored_settings(saved: dict[str, Any]) -> dict[str, Any]:
    require_fields("solution", saved, _SETTINGS)
    start, end, is_complex, stages = (saved[name] for name in _SETTINGS)
    are_numbers = isinstance(start, float) and isinstance(end, float)
    _require(
        are_numbers and -math.inf < start <= end < math.inf,
        f"t_min and t_max must be finite and in order, got {shown(start)} and {shown(end)}",
    )
    _require(type(is_complex) is bool, f"is_complex must be a bool, got {shown(is_complex)}")
    _require(
        type(stages) is int and 0 < stages <= MOST_TERMS,
        f"stages must be from 1 to {MOST_TERMS}, got {shown(stages)}",
    )
    return {name: saved[name] for name in _SETTINGS}


def _stored_arrays(saved: dict[str, Any]) -> dict[str, Floats]:
    if saved["version"] == 1 and isinstance(saved.get("bends"), bytes):
        saved = {**saved, "kinks": bytes(len(saved["bends"]))}
    for name in "initial", "orders", *_STORED:
        _require(isinstance(saved.get(name), bytes), f"{name} is missing, or is not bytes")
    pieces, equations = len(saved["starts"]) // 8, len(saved["orders"]) // 8
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("initial", "orders"), (equations,)),
        **dict.fromkeys(("starts", "start_lows", "sizes", "sinces"), (pieces,)),
        **dict.fromkeys(("lefts", "bends", "kinks"), (pieces, equations)),
        "terms": (pieces, equations, saved["stages"]),
    }
    for name, shape in shapes.items():
        _require(
            len(saved[name]) == 8 * math.prod(shape),
            f"{name} must hold floats of shape {shape}, got {len(saved[name])} bytes",
        )
    return {
        name: np.frombuffer(saved[name], "<f8").astype(float).reshape(shape)
        for name, shape in shapes.items()
    }


def _require_consistent(settings: dict[str, Any], arrays: dict[str, Floats]) -> None:
    orders, starts = arrays["orders"], arrays["starts"]
    parts = 2 if settings["is_complex"] else 1
    _require(orders.size and not orders.size % parts, "an equation is missing")
    _require(((orders > 0) & (orders <= HIGHEST_ADAPTIVE_ORDER)).all(), "an order is out of range")
    first = starts[0] if starts.size else settings["t_max"]
    _require(first == settings["t_min"], "its pieces do not cover its span")
    times = np.array([arrays[name] for name in ("starts", "start_lows", "sizes", "sinces")])
    _require(np.isfinite(times).all(), "the times of its pieces are not finite")
    is_ordered = (np.diff(starts) >= 0).all() and (arrays["sizes"] > 0).all()
    _require(is_ordered, "its pieces are not in the order of time")


def solution_of(problem: Problem, pieces: Pieces, reached: float) -> FdeSolution:
    stages = pieces.term_count
    kept = (getattr(pieces, name)[: pieces.count] for name in PER_PIECE)
    arrays = dict(zip(_STORED, kept, strict=True))
    arrays["terms"] = arrays["terms"][..., :stages]
    arrays.update(initial=problem.taylor[0], orders=pieces.orders[problem.order_of])
    settings = dict(
        zip(_SETTINGS, (problem.start, reached, problem.is_complex, stages), strict=True)
    )
    return FdeSolution(settings, {name: array.copy() for name, array in arrays.items()})
