"""No damaged size or count in a pickle reaches compiled code."""

import pickle

import pytest

from differint_fast import Differintegral, Stream, solve_fde
from differint_fast.systems import s


def result():
    return solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, dense_output=True)


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (lambda: Stream(0.5, max_steps=100), "count", 101),
        (lambda: Stream(0.5, max_steps=100), "max_steps", 0),
        (lambda: Differintegral(0.5, 100), "n", 0),
        (result, "stages", 200),
        (lambda: 1 / s, "version", 0),
    ],
)
def test_a_changed_number_is_refused(make, name, value):
    stored = pickle.dumps(make())
    key = bytes([len(name)]) + name.encode() + pickle.MEMOIZE + pickle.BININT1
    place = stored.index(key) + len(key)
    with pytest.raises(ValueError, match=name):
        pickle.loads(stored[:place] + bytes([value]) + stored[place + 1 :])
