"""Fitting the pieces of a `Piecewise` to a function, by cutting them until polynomials fit."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._runtime.compiler.signatures import Floats
from .piecewise import NODES, TERMS

# For rising times: the values, and the errors that a fit may have there.
Sampler = Callable[[Floats], tuple[Floats, Floats]]

NARROWEST = 1e-12  # share of its time that a piece spans, so that its nodes stay distinct
# The octaves of a piece at first. Without echoes, a node costs far less than a second round. With
# echoes, the nodes must only miss no time scale.
_PLAIN_OCTAVES, _ECHO_OCTAVES = 0.25, 8
_LEAST_PARTS = 8  # into which a piece is cut
_MOST_PIECES, _MOST_PIECES_TIMES_ECHOES = 200_000, 1e7  # about 200 MB, and about a minute
_CORRECTIONS = 3  # Each gains about three digits on the narrowest piece.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, TERMS - 1 - k)) for k in range(TERMS)]
)


def _interpolate(points: Floats, values: Floats) -> Floats:
    """Return a Chebyshev series for each row. The points are the `NODES`, moved by rounding."""
    series: Floats = values @ _TO_SERIES
    for _ in range(_CORRECTIONS):
        series += (values - chebyshev.chebval(points.T, series.T, tensor=False).T) @ _TO_SERIES
    return series


def antiderivatives(series: Floats) -> Floats:
    """Return the `powers` of a `Piecewise`, given a Chebyshev series for each piece."""
    return (series @ _TO_POWERS / np.arange(1, TERMS + 1)).ravel()


def _cut(pieces: Floats, octaves: float, least_parts: int) -> Floats:
    """Cut rows of (arrival, start, stop) geometrically in the time since the arrival."""
    arrival, start, stop = pieces.T
    spans = np.log2(stop - arrival) - np.log2(start - arrival)
    counts = np.maximum(np.ceil(spans / octaves), least_parts).astype(int)
    parts, firsts = pieces.repeat(counts, axis=0), counts.cumsum() - counts
    places = np.arange(len(parts)) - firsts.repeat(counts)
    growth = np.expm1(np.log(2) * places * (spans / counts).repeat(counts))
    parts[:, 1] += (parts[:, 1] - parts[:, 0]) * growth
    parts[:-1, 2] = np.where(places[1:], parts[1:, 1], parts[:-1, 2])
    return parts


def fit_pieces(sample: Sampler, pieces: Floats, is_frugal: bool) -> tuple[Floats, Floats]:
    """Cover rows of (arrival, start, stop). Return each piece's start and Chebyshev series.

    A frugal fit takes more rounds, to keep the pieces long.
    """
    octaves, parts = (1, 2) if is_frugal else (_PLAIN_OCTAVES, _LEAST_PARTS)
    starts, series = [], []
    room = min(_MOST_PIECES, _MOST_PIECES_TIMES_ECHOES / len(pieces))
    pieces = _cut(pieces, _ECHO_OCTAVES if len(pieces) > 1 else octaves, 1)
    while len(pieces):
        if (room := room - len(pieces)) < 0:
            raise ArithmeticError(
                "the step response has too much detail to follow over these samples: it oscillates "
                "too often, or has too many echoes. Use a shorter input, or add damping or a lag"
            )
        start, width = pieces[:, 1:2], np.diff(pieces[:, 1:])
        t = start + width * (NODES + 1) / 2
        values, allowed = (each.reshape(t.shape) for each in sample(t.ravel()))
        found = _interpolate(2 * (t - start) / width - 1, values)
        is_coarse = abs(found[:, -2:]).sum(axis=1) > allowed.max(axis=1) + np.finfo(float).tiny
        is_coarse &= (width > NARROWEST * start)[:, 0]
        starts.append(start[~is_coarse, 0])
        series.append(found[~is_coarse])
        pieces = _cut(pieces[is_coarse], 1, parts)
    return np.concatenate(starts), np.concatenate(series)
