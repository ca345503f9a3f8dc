"""Which kernel runs, and how many plans are kept."""

import numpy as np
import pytest
from support import METHODS, noise

import differint_fast as df
from differint_fast._engine.dispatch import CROSSOVERS
from differint_fast._engine.plan_cache import LIMIT_BYTES, tables


def test_dispatch_follows_its_table():
    for (kernel, rival, case), limit in CROSSOVERS.items():
        if case in ("single", "batch", "window"):
            alpha = 0.5 if "soe" in (kernel, rival) else 2.5
            for size, expected in ((limit, kernel), (limit + 1, rival)):
                n, window = (10**7, size) if case == "window" else (size, None)
                assert (
                    df.choose_method(n, alpha, batch=1000 if case == "batch" else 1, window=window)
                    == expected
                )
    assert df.choose_method(10**7, 1) == "direct"


@pytest.mark.parametrize(("n", "alpha"), [(100, 0.5), (5000, 0.5), (20_000, 2.5)])
def test_auto_is_the_chosen_method(n, alpha):
    y = noise(n)
    assert np.array_equal(
        df.grunwald_letnikov(y, alpha),
        df.grunwald_letnikov(y, alpha, method=df.choose_method(n, alpha)),
    )


@pytest.mark.slow
def test_ten_thousand_orders_and_sizes_leave_memory_bounded():
    import tracemalloc

    rng = np.random.default_rng(0)
    y = noise(3000)
    for method in METHODS:
        df.grunwald_letnikov(y, 0.5, method=method)
    tracemalloc.start()
    for i in range(10_000):
        df.grunwald_letnikov(y[: rng.integers(1, 3000)], rng.uniform(-2, 2), method=METHODS[i % 3])
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert tables.nbytes <= LIMIT_BYTES == 48 * 2**20
    assert len(tables._entries) <= 64
    assert held < 1.2 * LIMIT_BYTES


@pytest.mark.parametrize("method", METHODS)
def test_no_result_is_cached(method):
    y = noise(3000)
    first = df.grunwald_letnikov(y, 0.5, method=method)
    y *= 2
    assert np.array_equal(df.grunwald_letnikov(y, 0.5, method=method), 2 * first)
