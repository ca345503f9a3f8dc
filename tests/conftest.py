import os
import signal
from collections import Counter

import pytest
from hypothesis import settings

# More threads than a small machine has cores, so that hand-overs between them are exercised.
os.environ.setdefault("NUMBA_NUM_THREADS", "4")

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")

CASES_FOR_EACH_KEPT = 7  # a prime, so that the kept cases vary in each parameter of a product


@pytest.fixture
def default_ctrl_c():
    """Make Ctrl-C raise KeyboardInterrupt, even where the process began with the signal ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip a page or an example that needs PyTorch, which only ci/torch.sh installs."""
    try:
        return (yield)
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        pytest.skip("PyTorch is not installed")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the slow tests and cases")


def pytest_collection_modifyitems(config, items):
    """Without --thorough, leave out the `slow` tests, and most cases of each `sweep`."""
    if config.getoption("--thorough"):
        return
    seen, kept, dropped = Counter(), [], []
    for item in items:
        test = item.nodeid.partition("[")[0]
        is_thinned = item.get_closest_marker("sweep") and seen[test] % CASES_FOR_EACH_KEPT
        seen[test] += 1
        (dropped if is_thinned or item.get_closest_marker("slow") else kept).append(item)
    items[:] = kept
    config.hook.pytest_deselected(items=dropped)
