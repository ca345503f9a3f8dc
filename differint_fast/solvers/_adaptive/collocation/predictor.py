"""The first guess of Newton's iteration, by extrapolating the last step."""

import math

import numpy as np

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Matrix
from ...._runtime.data.records import Record, record
from ...._simd.codegen import LANES
from ...._simd.vector import load, splat, store
from ..._trajectory.pieces import next_legendre
from ..radau import FEW_STAGES, Rule, multiply_row
from ..step import Step

# Beyond its own step a Legendre polynomial grows fast, and higher terms would magnify rounding.
_MOST_TERMS = 7
_TERMS_IN_ERROR = 2  # the error of a truncated series is estimated by the next two terms


@record
class Predictor(Record):
    rule: Rule
    step: Step
    last_series: Matrix  # the `secant_series` of the last step
    last_size: float  # of that step, or 0 if it says nothing about this one
    basis: Matrix  # (terms, nodes): what each term adds, from the last step's end to each node


def predictor_of(rule: Rule, step: Step) -> Predictor:
    return Predictor(
        rule=rule,
        step=step,
        last_series=np.zeros(step.secant_series.shape),
        basis=np.zeros((_MOST_TERMS + _TERMS_IN_ERROR, rule.nodes.size)),
    )


@routine
def remember_step(predictor: Predictor) -> None:
    series, last_series = predictor.step.secant_series, predictor.last_series
    for i in range(len(series)):
        for k in range(series.shape[1]):
            last_series[i, k] = series[i, k]
    predictor.last_size = predictor.step.size


@inline
def forget_last_step(predictor: Predictor) -> None:
    predictor.last_size = 0.0


@routine
def _extend_basis(predictor: Predictor) -> None:
    rule, basis = predictor.rule, predictor.basis
    ratio = predictor.step.size / predictor.last_size
    width = basis.shape[1]
    for j in range(0, width, LANES):
        fraction = 1.0 + ratio * load(rule.nodes, j)  # of the last step
        previous, current = splat(0.0), fraction
        for k in range(len(basis)):
            store(basis, k * width + j, current - 1.0)
            previous, current = current, next_legendre(k, fraction, previous, current)


@inline
def _best_term_count(predictor: Predictor, equation: int) -> int:
    """Return where to cut the series, so that its error at the last node is least."""
    series, basis, stages = predictor.last_series, predictor.basis, predictor.rule.stages
    most = _MOST_TERMS if stages > FEW_STAGES else stages - _TERMS_IN_ERROR
    best, least_error = 0, math.inf
    for k in range(most + 1):
        error = abs(series[equation, k]) * basis[k, stages - 1]
        error += abs(series[equation, k + 1]) * basis[k + 1, stages - 1]
        if error < least_error:
            best, least_error = k, error
    return best


@routine
def predict_states(predictor: Predictor) -> None:
    """Fill the step's `states`. With no last step to go by, they all equal the left state."""
    states, left_state = predictor.step.states, predictor.step.left_state
    has_last_step = predictor.last_size > 0
    if has_last_step:
        _extend_basis(predictor)
    for i in range(len(states)):
        terms = _best_term_count(predictor, i) if has_last_step else 0
        multiply_row(predictor.last_series, i, terms, predictor.basis, states)
        for j in range(predictor.rule.stages):
            states[i, j] += left_state[i]
