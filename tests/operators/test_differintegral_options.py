"""`side`, `shift` and `x` in `Differintegral`."""

import inspect
import pickle

import numba
import numpy as np
import pytest
import reference
from scipy.sparse.linalg import aslinearoperator
from support import DATA, OPERATORS, assert_close, assert_within, noise

from differint_fast import Differintegral, grunwald_letnikov

pytestmark = pytest.mark.filterwarnings("error")
SIDES = ["left", "right"]


@numba.njit
def both_products(operator, y):
    return operator @ y, operator.T @ y


def prepared(scheme, alpha, n, **options):
    return Differintegral(alpha, n, scheme=OPERATORS[scheme].__name__, **options)


def check_every_use(operator, matrix, is_compiled=True):
    y = noise(len(matrix), 3)
    vector, mixed = y[:, 0].copy(), y[:, 0] + 1j * y[:, 1]
    copied = pickle.loads(pickle.dumps(operator.T))
    for view, expected in (operator, matrix), (operator.T, matrix.T), (copied, matrix.T):
        assert_close(np.asarray(view), expected)
        for samples in vector, y, y[:, :0], mixed:
            assert_close(view @ samples, expected @ samples)
        assert_close(aslinearoperator(view).H @ vector, vector @ expected)
        overwritten = vector.copy()
        view.matvec(overwritten, overwritten)
        assert_close(overwritten, expected @ vector)
    if is_compiled:
        assert_close(both_products(operator, vector), [matrix @ vector, vector @ matrix])


@pytest.mark.parametrize("n", [6, 17, 450])
@pytest.mark.parametrize(
    ("scheme", "alpha", "degree"),
    [("gl", 0.5, None), ("gl", 0.5, 2), ("gli", 0.5, None), ("rl", -1.5, None), ("caputo", 0.5, 5)],
)
def test_the_right_side_is_the_mirror_image(scheme, alpha, degree, n):
    matrix = reference.matrix(scheme, alpha, n, degree).astype(float)[::-1, ::-1]
    check_every_use(prepared(scheme, alpha, n, degree=degree, side="right"), matrix)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("n", [1, 2, 17, 450])
@pytest.mark.parametrize(
    ("alpha", "window"), [(-1.5, None), (0, None), (1.7, None), (2, None), (1.7, 1), (1.7, 7)]
)
def test_the_shifted_formula(alpha, window, n, side):
    longer = np.triu(reference.matrix("gl", alpha, n + 1), 1 - (window or n + 1)).astype(float)
    matrix = longer[1:, :-1] * 4.0**alpha
    operator = Differintegral(alpha, n, dx=0.25, window=window, shift=1, side=side)
    check_every_use(operator, matrix if side == "left" else matrix[::-1, ::-1])


def test_a_long_shifted_series():
    y = noise(200_001)
    left, right = (Differintegral(1.7, y.size, shift=1, side=side) for side in SIDES)
    forward = grunwald_letnikov(np.append(y, 0), 1.7)[1:]
    backward = grunwald_letnikov(np.append(0, y), 1.7, side="right")[:-1]
    assert_close([left @ y, left.T @ y], [forward, backward])
    assert_close([right @ y, right.T @ y], [backward, forward])
    assert_close(both_products(right, y), [backward, forward])


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(
    ("scheme", "alpha"), [("rl", -1.5), ("rl", -0.5), ("rl", 0.5), ("caputo", 0.5)]
)
def test_an_uneven_grid(scheme, alpha, side):
    x, y = np.cumsum(1 + noise(300) ** 2), noise(300, seed=1)
    operator = prepared(scheme, alpha, x.size, x=x, side=side)
    matrix = OPERATORS[scheme](np.eye(x.size), alpha, x=x, side=side, axis=0, method="direct")
    check_every_use(operator, matrix, is_compiled=False)
    sign = 1 if side == "left" else -1
    exact = reference.uneven(alpha, sign * x[::sign], y[::sign], 299, scheme == "caputo")
    assert_within((operator @ y)[::sign][-1], exact, 1e-13 * (abs(matrix) @ abs(y))[::sign][-1])


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(
    ("scheme", "alpha", "degree"),
    [("rl", -2.5, None), ("caputo", 1.5, 3), ("gl", 0.5, 2), ("gli", 0.5, None)],
)
def test_even_positions_work_as_dx_does(scheme, alpha, degree, side):
    operator = prepared(scheme, alpha, 21, x=np.linspace(1, 3, 21), degree=degree, side=side)
    matrix = reference.matrix(scheme, alpha, 21, degree).astype(float) * 10**alpha
    check_every_use(operator, matrix if side == "left" else matrix[::-1, ::-1])


def test_the_positions_are_copied():
    x = np.array([0.0, 1, 3])
    operator = prepared("rl", -1, 3, x=x)
    x[2] = 9
    for twin in operator, pickle.loads(pickle.dumps(operator)):
        assert_close(twin @ [1, 1, 1], [0, 1, 3])


def test_the_limits_of_an_uneven_grid():
    both_products(Differintegral(0.5, 3), np.ones(3))  # Compiled code must not take the next one.
    with pytest.raises(TypeError, match=r"does not work in compiled code; pass its toarray"):
        both_products(prepared("rl", 0.5, 3, x=[0, 1, 3]), np.ones(3))
    with pytest.warns(RuntimeWarning, match="resample"):
        prepared("rl", 1.2, 3, x=[0, 1, 3])
    x = np.linspace(0, 1, 2 * 10**6) ** 2
    with pytest.raises(MemoryError, match="matrix of an unevenly spaced x"):
        prepared("rl", 0.5, x.size, x=x).rmatvec(x)


def test_an_operator_on_an_uneven_grid_can_be_inspected():
    operator = prepared("rl", 0.5, 3, x=[0, 1, 3])
    assert not hasattr(operator, "_numba_type_")
    assert dict(inspect.getmembers(operator))["shape"] == (3, 3)


def test_the_repr_shows_only_the_options_that_were_given():
    start = "Differintegral(alpha=0.5, n=900, dx=1.0, scheme='grunwald_letnikov'"
    assert repr(Differintegral(0.5, 900)) == f"{start})"
    assert repr(Differintegral(0.5, 900, side="right", shift=1).T) == (
        f"{start}, side='right', shift=1).T"
    )
    assert len(repr(prepared("rl", 0.5, 900, x=np.arange(900) ** 2))) < 200


def test_operators_that_were_stored_in_format_2():
    operators = pickle.loads((DATA / "operators_v2.pickle").read_bytes())
    assert (operators["shifted right"] @ [1, 2, 4]).tolist() == [-1, -1, -2]
    assert (operators["degree 2"] @ [1, 2, 4]).tolist() == [1.5, 1, 2.5]
    assert_close(operators["uneven transposed"] @ [0, 0, 1], [0.5, 1.5, 1])


@pytest.mark.parametrize(
    ("change", "match"),
    [
        (lambda state: state.update(version=3), "upgrade"),
        (lambda state: state.pop("shift"), "lacks shift"),
    ],
)
def test_an_unknown_or_damaged_format_is_refused(change, match):
    state = Differintegral(0.5, 3).__getstate__()
    change(state)
    with pytest.raises(ValueError, match=match):
        Differintegral.__new__(Differintegral).__setstate__(state)
