"""A slip in the use of a record gives an error, and never reaches compiled code."""

import gc

import numpy as np
import pytest

from differint_fast._runtime.compiler.jit import kernel
from differint_fast._runtime.compiler.signatures import Buffer, Table
from differint_fast._runtime.data.records import Record, record


@record
class Inner(Record):
    values: Table


@record
class Outer(Record):
    count: int
    work: Buffer
    inner: Inner

    label: str


@kernel
def first_value(outer: Outer) -> float:
    return outer.inner.values[0]


def new_outer(**changes):
    return Outer(**{"work": np.zeros(3), "inner": Inner(values=np.ones(1)), **changes})


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("cuont", 1, AttributeError),
        ("count", 1.5, TypeError),
        ("work", np.zeros(3, np.float32), TypeError),
        ("work", np.zeros(3, np.int64), TypeError),
        ("work", np.zeros(3, ">f8"), TypeError),
        ("work", np.zeros((3, 1)), TypeError),
        ("work", np.zeros(6)[::2], TypeError),
        ("work", np.frombuffer(bytes(24)), TypeError),
        ("work", [0.0], TypeError),
        ("work", None, TypeError),
        ("inner", new_outer(), TypeError),
    ],
)
def test_a_bad_field_is_refused(name, value, error):
    with pytest.raises(error):
        new_outer(**{name: value})
    with pytest.raises(error):
        setattr(new_outer(), name, value)


def test_unusual_values_that_fit_are_kept():
    work = np.zeros(3, np.dtype(float, metadata={"unit": "m"})).view(np.recarray)
    outer = new_outer(work=work, inner=None, count=np.int32(2), label="text")
    assert outer.work is work
    assert (outer.inner, outer.inner_address, outer.count, outer.label) == (None, None, 2, "text")


def test_a_missing_array_is_named():
    with pytest.raises(TypeError, match="values"):
        Inner()


def test_compiled_code_sees_a_replaced_inner_record():
    outer = new_outer(label="for Python alone")
    assert first_value(outer) == 1
    outer.inner = Inner(values=np.full(1, 2.0))
    gc.collect()
    assert first_value(outer) == 2
