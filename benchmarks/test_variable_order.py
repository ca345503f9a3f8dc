"""The cost of a variable order, against one constant order."""

from functools import partial

import numpy as np
import pytest
from scipy.special import gamma

import differint_fast as df


@pytest.mark.parametrize("order_at", ["output", "input"])
def test_variable_order(race, order_at):
    t, dt = np.linspace(0, 1, 10**6, retstep=True)
    alpha = 0.15 + 0.7 * np.sin(9 * t) ** 2
    result = race(
        "target",
        partial(df.variable_order, t, alpha, order_at=order_at, dx=dt),
        {"`caputo` of one order": partial(df.caputo, t, 0.5, dx=dt)},
        case=f'`variable_order`, 1e6 samples, orders 0.15 to 0.85, `order_at="{order_at}"`',
        most=30,
    )
    orders = alpha[-1] if order_at == "output" else alpha[1:]
    rises = (1 - t[:-1]) ** (1 - orders) - (1 - t[1:]) ** (1 - orders)
    assert result[-1] == pytest.approx(np.sum(rises / gamma(2 - orders)), rel=1e-9)
