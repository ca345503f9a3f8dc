"""A call with no keyword but `dx` takes a short way, which must behave as the general way does."""

import inspect
import pickle

import numpy as np
import pytest
import reference
from support import OPERATORS, assert_within, noise

pytestmark = pytest.mark.parametrize("name", OPERATORS)


@pytest.mark.parametrize("alpha", [0.3, 1, sum([0.1] * 10), np.float64(1.25)])
def test_values_follow_every_argument(name, alpha):
    for seed, (count, dx) in enumerate([(9, 0.5), (9, 0.5), (9, 2), (12, 2)]):
        y = noise(2 * count, seed=seed)[::-2]
        result = OPERATORS[name](y, alpha, dx=dx)
        assert np.array_equal(result, OPERATORS[name](y, alpha, dx=dx, axis=0))
        expected, size = reference.evaluate(name, round(float(alpha), 9), y, dx=float(dx))
        assert_within(result, expected, 1e-13 * size)


def test_each_call_checks_and_warns(name):
    for _ in range(2):
        for alpha, dx, match in (np.nan, 1, "alpha"), (0.5, 0, "dx"), (2, 1e-200, "fit in a float"):
            with pytest.raises(ValueError, match=match):
                OPERATORS[name](noise(9), alpha, dx=dx)
        with pytest.warns(RuntimeWarning, match="Missing samples") as caught:
            OPERATORS[name](np.array([1, 2, np.nan, 4, 5]), 0.5)
        assert [warning.filename for warning in caught] == [__file__]


def test_the_function_keeps_its_signature(name):
    operator = OPERATORS[name]
    assert pickle.loads(pickle.dumps(operator)) is operator
    assert "nan_policy" in inspect.signature(operator).parameters
    assert np.array_equal(operator(alpha=0.5, y=noise(9)), operator(noise(9), 0.5))
    with pytest.raises(TypeError, match=f"{operator.__name__}.*'step'"):
        operator(noise(9), 0.5, step=1)
