"""The values of a formula, as logarithms, which cannot overflow."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels import polar
from ..._runtime.compiler.signatures import Array, Floats
from ..._simd.codegen import LANES
from .series import End, series_of
from .terms import Factor, Term, as_term, factors_in

EPSILON = sys.float_info.epsilon
_LN2 = math.log(2)
_ZERO_BELOW = polar.ZERO_OCTAVES * 1e-6  # octaves, even after a small exponent
_LARGEST_LOG = 600.0  # of the argument of an exponential, which is then zero by far
_CANCELLING = 32  # rounding errors in a sum, from which its series may do better
_MEANINGLESS = 0.1  # a relative error
_BEYOND_FLOATS = 4000  # octaves
_SERIES_LENGTH = 8
# Shares of the angle of s, at which a phase is followed from the positive real axis. The shares
# crowd towards 1, since zeros may lie next to the imaginary axis.
_ARC = np.concatenate((np.arange(32) / 32, 1 - 2.0 ** -np.arange(6, 40, 1.5), [1]))[:, None]
_ARCS_AT_ONCE = 1024


def doubled(values: Floats, octaves: Floats | float) -> Floats:
    """Return `values * 2**octaves`, for whole numbers of octaves of any size."""
    exponents = np.minimum(np.maximum(octaves, -_BEYOND_FLOATS), _BEYOND_FLOATS)
    return np.ldexp(values, exponents.astype(np.int32))


class Polar(NamedTuple):
    """`2**octaves * exp(log + 1j * phase)`. Exact octaves keep the digits of any size."""

    octaves: Floats
    log: Floats
    phase: Floats
    error: Floats  # relative, from rounding, in units of EPSILON

    def as_log(self) -> Array:
        return self.octaves * _LN2 + self.log + 1j * self.phase

    def as_complex(self) -> Array:
        whole = np.floor(self.octaves + self.log / _LN2)
        size = np.exp(self.log + (self.octaves - whole) * _LN2)
        result = np.empty(size.shape, complex)
        result.real = doubled(size * np.cos(self.phase), whole)
        result.imag = doubled(size * np.sin(self.phase), whole)
        return result


class Points(NamedTuple):
    """Values of s. The complex numbers are read only by delays."""

    polar: Polar
    numbers: Array

    @staticmethod
    def at(s: Array) -> "Points":
        mantissa, octaves = np.frexp(abs(s))
        return Points(Polar(octaves * 1.0, np.log(mantissa), np.angle(s), np.ones(s.size)), s)

    @staticmethod
    def at_log(w: Array) -> "Points":
        """The phase may pass pi, and the modulus may pass the range of floats."""
        octaves = np.floor(w.real / _LN2)
        return Points(Polar(octaves, w.real - octaves * _LN2, w.imag, np.ones(w.size)), np.exp(w))


class _Table:
    """Terms as a matrix, with a column of exponents for s and for each factor."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.factors = list(dict.fromkeys(factor for term in terms for factor, _ in term.factors))
        rows = []
        for coefficient, power, delay, factors in terms:
            exponents = dict.fromkeys(self.factors, 0.0) | dict(factors)
            rows.append((*math.frexp(coefficient), delay, power, *exponents.values()))
        self.matrix = np.array(rows, float)


def _series_tables(factor: Factor) -> list[_Table]:
    """Return the series of a sum at each end where its first terms cancel, as in 1 - exp(-s)."""
    if factor.series_tables is None:
        tables = []
        for end in (End.ZERO,) if factor.has_delays else End:
            if not series_of(as_term(factor), end, 1).terms:
                series = series_of(as_term(factor), end, _SERIES_LENGTH)
                terms = [Term(float(value), float(power * end)) for power, value in series.terms]
                if terms and all(0 < abs(term.coefficient) < math.inf for term in terms):
                    tables.append(_Table(terms))
        factor.series_tables = tables
    return factor.series_tables


def widest_phase(factor: Factor) -> float:
    """Return a bound on a sum's phase in the right half-plane, in quarter turns.

    Up to 2, all terms lie in one half-plane. The sum then has no zeros to the right, and its
    principal logarithm is the continuous one.
    """
    for each in *factor.inner, factor:
        if math.isnan(each.widest_phase):
            is_plain = not (each.is_exponential or each.has_delays)
            widest = max(
                term.power + sum(power * inner.widest_phase for inner, power in term.factors)
                for term in each.terms
            )
            is_plain = is_plain and widest <= 2 and all(term.coefficient > 0 for term in each.terms)
            each.widest_phase = widest if is_plain else math.inf
    return factor.widest_phase


def branching(terms: Sequence[Term]) -> list[Factor]:
    """Return the sums, at any depth, that have a fractional exponent."""
    everywhere = (*terms, *(term for factor in factors_in(terms) for term in factor.terms))
    pairs = (pair for term in everywhere for pair in term.factors if not pair[1].is_integer())
    return list(dict.fromkeys(factor for factor, _ in pairs if not factor.is_exponential))


class Formula:
    """Some terms, prepared for evaluation at many points.

    The values form rows: s, each factor, and then the terms. The last rows also serve as scratch.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        factors = factors_in(terms)
        self._row_of = {factor: row for row, factor in enumerate(factors, 1)}
        self._phases = {factor: widest_phase(factor) for factor in branching(terms)}
        for factor in factors:
            factor.table = factor.table or _Table(factor.terms)
        self._table, self._first = _Table(terms), len(factors) + 1
        self._mantissas = self._table.matrix[:, polar.MANTISSA, None]

    def _run(self, table: _Table, work: polar.Workspace, row: int, is_sum: bool) -> None:
        bases = np.array([0, *(self._row_of[factor] for factor in table.factors)], np.int64)
        polar.evaluate.run(table.matrix, bases, work, row, is_sum)

    def _use_series(self, series: _Table, work: polar.Workspace, rows: Array, row: int) -> None:
        """Replace a sum by its series, where the series is more accurate."""
        self._run(series, work, self._first, True)
        polar.evaluate.run(series.matrix[-1:], np.zeros(1, np.int64), work, self._first + 1, False)
        direct, other, last = (Polar(*rows[at]) for at in (row, self._first, self._first + 1))
        other.error[:] += np.exp((last.as_log() - other.as_log()).real) / EPSILON
        gap = abs(np.exp(other.as_log() - direct.as_log()) - 1)
        agrees = (gap < _CANCELLING * EPSILON * direct.error) | (
            EPSILON * direct.error > _MEANINGLESS
        )
        agrees &= EPSILON * other.error < _MEANINGLESS  # Far from its end, a series means nothing.
        np.copyto(rows[row], rows[self._first], where=agrees & (other.error < direct.error))

    def _exponential(self, table: _Table, work: polar.Workspace, rows: Array) -> Polar:
        self._run(table, work, self._first, False)
        top, bottom = rows[self._first : self._first + 2]
        argument = Polar(*(top - bottom))
        np.minimum(argument.octaves, _LARGEST_LOG / _LN2, out=argument.octaves)
        value = argument.as_complex() * np.divide(*table.matrix[:, polar.MANTISSA])
        error = abs(value) * (Polar(*top).error + Polar(*bottom).error)
        return Polar(np.zeros(value.size), value.real, value.imag, error)

    def _evaluate(self, points: Points, on_arcs: bool = False) -> Array:
        count, terms = points.numbers.size, len(self._mantissas)
        rows = np.empty((self._first + max(2, terms), polar.FIELDS, count + -count % LANES))
        numbers = np.ones((2, rows.shape[-1]))
        rows[0, :, :count], rows[0, :, count:] = points.polar, 0
        numbers[0, :count], numbers[1, :count] = points.numbers.real, points.numbers.imag
        work = polar.Workspace(rows.ravel(), *numbers)
        rows = rows[..., :count]
        for factor, row in self._row_of.items():
            if factor.is_exponential:
                rows[row] = self._exponential(factor.table, work, rows)
                continue
            self._run(factor.table, work, row, True)
            if factor.inner or factor.has_delays:  # Plain powers cannot cancel at either end.
                is_cancelling = (Polar(*rows[row]).error > _CANCELLING).any()
                for series in _series_tables(factor) if is_cancelling else ():
                    self._use_series(series, work, rows, row)
            if on_arcs and factor in self._phases:
                phases = Polar(*rows[row]).phase
                phases[:] = np.unwrap(phases.reshape(_ARC.size, -1), axis=0).ravel()
        self._run(self._table, work, self._first, False)
        return rows[self._first : self._first + terms].swapaxes(0, 1)

    def _along_arcs(self, points: Points, chosen: slice) -> Array:
        ends = Polar(*(field[chosen] for field in points.polar))
        arcs = Polar(*np.tile(ends, _ARC.size))._replace(phase=(_ARC * ends.phase).ravel())
        numbers = np.tile(points.numbers[chosen], _ARC.size)  # no such sum holds a delay
        return self._evaluate(Points(arcs, numbers), on_arcs=True)[..., -ends.phase.size :]

    def _rows(self, points: Points) -> Polar:
        widest = max(self._phases.values(), default=0)
        # A principal phase is the continuous one while it stays within half a turn.
        if widest <= 1 or not (widest * abs(points.polar.phase) > math.pi).any():
            return Polar(*self._evaluate(points))
        starts = range(0, points.numbers.size, _ARCS_AT_ONCE)
        blocks = [self._along_arcs(points, slice(at, at + _ARCS_AT_ONCE)) for at in starts]
        return Polar(*np.concatenate(blocks, axis=-1))

    def logs(self, points: Points) -> tuple[Array, Floats]:
        """Return each term's logarithm, up to whole turns, and its relative error."""
        rows = self._rows(points)
        return rows.as_log() + np.log(self._mantissas + 0j), EPSILON * rows.error

    def quotients(self, points: Points) -> Polar:
        """Return each even term over the next term, without the `signs` of the coefficients."""
        octaves, log, phase, error = self._rows(points)
        is_zero = octaves < _ZERO_BELOW
        log = np.where(is_zero[::2] & is_zero[1::2], math.nan, log[::2] - log[1::2])
        log += np.log(abs(self._mantissas[::2] / self._mantissas[1::2]))
        phase, error = phase[::2] - phase[1::2], error[::2] + error[1::2]
        return Polar(octaves[::2] - octaves[1::2], log, phase, error)

    @property
    def signs(self) -> Floats:
        return np.sign(self._mantissas[::2] * self._mantissas[1::2])
