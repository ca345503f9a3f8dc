"""Each private interface of Numba that the package uses. A failure here means that it changed."""

import gc
import weakref
from typing import NamedTuple

import numba
import numpy as np
import pytest
from llvmlite import binding
from numba import types
from numba.extending import intrinsic
from support import run_python

from differint_fast._runtime.calls.by_address import caller_for
from differint_fast._runtime.compiler import internals
from differint_fast._runtime.compiler.jit import OPTIONS, inline, kernel, routine
from differint_fast._runtime.compiler.signatures import BUFFER, Buffer, Matrix, numba_type
from differint_fast._runtime.data.records import Record, in_python, record


def test_cpu_features():
    expected = numba.config.CPU_FEATURES
    if expected is None:
        expected = binding.get_host_cpu_features().flatten()
    assert internals.cpu_features() == expected


def test_the_threading_layer_is_seen_to_start(tmp_path):
    code = """
        import numba
        from differint_fast._runtime.compiler.internals import threading_layer_started

        before = threading_layer_started()
        numba.set_num_threads(1)
        print(before, threading_layer_started())
    """
    assert run_python(code, tmp_path) == "False True\n"


def test_jitted_functions_are_recognised():
    def plain(x):
        return x

    forms = [numba.njit(plain), numba.jit(plain), numba.jit(forceobj=True)(plain), plain]
    assert [internals.is_nopython(form) for form in forms] == [True, True, False, False]


def test_signatures_are_resolved():
    found = internals.signature_for(numba.njit(lambda x: x / 2), (types.int64,))
    assert (found.return_type, found.args) == (types.float64, (types.int64,))


def test_the_compiler_lock_is_held_while_compiling():
    held = []

    def probe():
        pass

    @numba.extending.overload(probe)
    def _():
        held.append(internals.compiler_lock.is_locked())
        return lambda: None

    numba.njit(lambda: probe())()
    assert set(held) == {True}
    assert not internals.compiler_lock.is_locked()


class Pair(NamedTuple):
    values: Buffer
    shift: float


def test_entry_points_take_named_tuples():
    arguments = (numba_type(Pair),)
    function = numba.njit([arguments])(lambda pair: pair.values[1] + pair.shift)
    assert internals.entry_point(function, arguments)(Pair(np.arange(2.0), 0.5)) == 1.5


def test_a_call_by_address_passes_arguments_and_errors():
    arguments = BUFFER, types.float64

    @numba.njit([arguments], **OPTIONS)
    def callee(out, value):
        if value < 0:
            raise KeyError("negative")
        out[0] = value

    call, out = caller_for(arguments), np.zeros(1)
    caller = numba.njit(lambda address, out, value: call(address, (out, value)))
    address = internals.code_address(callee, arguments)
    caller(address, out, 3.0)
    assert out[0] == 3
    with pytest.raises(KeyError, match="negative"):
        caller(address, out, -1.0)


def test_kernels_have_no_runtime_and_inline_functions_no_wrapper():
    with pytest.raises(numba.NumbaError, match="NRT"):
        numba.njit(**OPTIONS)(lambda: np.zeros(3).sum())()
    inner = inline(lambda x: x + 1)
    assert numba.njit(lambda x: inner(x))(1) == 2
    assert "cpython" not in inner.inspect_llvm(inner.signatures[0])


@pytest.mark.slow
def test_each_variant_has_its_own_cache_files_and_is_loaded_from_them(tmp_path):
    code = """
        import sys
        import numpy as np
        from numba.core import event
        import differint_fast as df

        with event.install_recorder("numba:compile") as recorder:
            df.grunwald_letnikov(np.ones((4, 40), sys.argv[1]), 0.5, axis=0)
        print(bool(recorder.buffer))
    """
    folder, files = tmp_path / "cache", []
    for dtype, compiles in ("f", True), ("d", True), ("f", False):
        assert run_python(code, tmp_path, dtype, NUMBA_CACHE_DIR=str(folder)) == f"{compiles}\n"
        files.append({path: path.read_bytes() for path in folder.rglob("*multiply_strips*")})
    assert len(files[1]) == 2 * len(files[0]) > 0
    assert files[0].items() < files[1].items() == files[2].items()


@record
class Tally(Record):
    total: float
    cells: Matrix

    def refuse(self, code):
        raise KeyError(code)


@kernel
def add_up(tally: Tally, rows: int) -> int:
    for i in range(rows):
        for j in range(tally.cells.shape[1]):
            tally.cells[i, j] += 1
            tally.total += tally.cells[i, j]
    if not rows:
        in_python(tally, "refuse", 7)
    return tally.cells.size


def test_records():
    tally = Tally(cells=np.arange(6.0).reshape(2, 3))
    assert numba.njit(lambda tally: add_up(tally, 2))(tally) == 6
    assert (tally.total, tally.cells.tolist()) == (21, [[1, 2, 3], [4, 5, 6]])
    with pytest.raises(KeyError, match="7"):
        add_up(tally, 0)


@kernel
def last_cell(tally: Tally) -> float:
    return tally.cells[-1, -1]


def test_negative_indices_count_from_the_end():
    assert last_cell(Tally(cells=np.arange(6.0).reshape(2, 3))) == 5


def test_a_function_that_is_compiled_again_has_a_new_version():
    function = numba.njit(lambda: 1)
    function()
    code = internals.compiled_code(function)
    before = weakref.ref(internals.code_version(code))
    function.recompile()
    gc.collect()
    assert before() is not None
    assert internals.code_version(internals.compiled_code(function)) is not before()


@pytest.mark.slow
def test_an_address_is_verified_until_its_symbol_is_loaded_again(tmp_path):
    code = """
        import numba
        from differint_fast._runtime.compiler.internals import code_address, verified_address

        def one():
            return 1

        first, second = (numba.njit(cache=True)(one) for _ in range(2))
        first()
        print(verified_address(first, ()) == code_address(first, ()))
        second()
        print(verified_address(first, ()), verified_address(second, ()) == code_address(second, ()))
    """
    assert run_python(code, tmp_path) == "True\nNone True\n"


def test_a_function_that_needs_a_literal_has_no_signature():
    assert internals.signature_for(numba.njit(lambda n: numba.literally(n)), (types.int64,)) is None


def test_the_references_to_a_block_are_seen():
    @intrinsic
    def inspect_block(_, address):
        result = types.Tuple((types.boolean, types.int64))

        def generate(context, builder, _, values):
            block = builder.inttoptr(values[0], context.get_value_type(types.voidptr))
            data = internals.emit_block_data(context, builder, block)
            found = internals.emit_is_shared(builder, block), builder.ptrtoint(data, values[0].type)
            return context.make_tuple(builder, result, found)

        return result(types.int64), generate

    look = numba.njit("(int64,)")(lambda address: inspect_block(address))
    owner, address = internals.new_block(16)
    assert look(address) == (False, owner.data)
    owner.acquire()
    assert look(address) == (True, owner.data)
    owner.release()


def test_a_new_block_is_freed_by_its_release(tmp_path):
    code = """
        import numba
        from numba.core.runtime import rtsys
        from differint_fast._runtime.compiler import internals

        @numba.extending.intrinsic
        def take_and_release(_, nbytes):
            def generate(context, builder, _, values):
                block = internals.emit_new_block(context, builder, values[0])
                internals.emit_release_block(context, builder, block)
                return values[0]

            return nbytes(nbytes), generate

        numba.njit(lambda nbytes: take_and_release(nbytes))(16)
        print(*rtsys.get_allocation_stats())
    """
    assert run_python(code, tmp_path, NUMBA_NRT_STATS="1") == "1 1 1 1\n"


def test_the_compilation_target():
    triple, name, features = internals.compilation_target()
    assert triple == binding.get_process_triple()
    assert name == (numba.config.CPU_NAME or binding.get_host_cpu_name())
    assert features == internals.cpu_features()


@routine
def scaled(value: float, factor: float) -> float:
    return value * factor + 1


def test_compiled_code_calls_a_routine_by_keyword_and_python_cannot():
    assert numba.njit(lambda: scaled(factor=2, value=3.5))() == 8
    with pytest.raises(TypeError, match="use @kernel"):
        scaled(3.5, 2.0)


def test_min_and_max_keep_their_first_argument_beside_nan():
    both = numba.njit(lambda a, b: (min(a, b), max(a, b)))
    assert both(1.0, np.nan) == (1, 1)
    assert np.isnan(both(np.nan, 1.0)).all()


def test_a_type_that_an_extension_registers_may_be_in_args(tmp_path):
    (tmp_path / "rates.py").write_text(
        "class Decay:\n"
        "    def __float__(self): return 2.0\n"
        "def init():\n"
        "    import numba.extending\n"
        "    numba.extending.typeof_impl.register(Decay)(lambda *_: numba.float64)\n"
    )
    metadata = tmp_path / "rates-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: rates\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[numba_extensions]\ninit = rates:init\n")
    code = """
        import numba
        import differint_fast as df
        from rates import Decay

        fun = numba.njit(lambda t, y, rate: rate)
        print(df.solve_fde(fun, (0, 1), 0, 1, args=(Decay(),), dt=0.5).y[0, -1])
    """
    assert run_python(code, tmp_path) == "2.0\n"


@routine
def three() -> float:
    return 3


def test_a_result_has_its_annotated_type():
    assert numba.njit(lambda: three())() == 3


def test_bad_annotations_are_named():
    def untyped(x: float):
        pass

    def vague(x: np.ndarray) -> None:
        pass

    with pytest.raises(TypeError, match="untyped needs a return annotation"):
        kernel(untyped)(1.0)
    with pytest.raises(TypeError, match="use an annotation from"):
        kernel(vague)(np.ones(1))
