"""What happens around a compilation: imports, the notice, and compiling ahead."""

import os
import subprocess
import sys
import textwrap

import pytest
from support import environment, run_python


@pytest.mark.slow
@pytest.mark.parametrize("fun", ["plain", "numba.njit(decay)", "numba.njit(leaves_compiled_code)"])
def test_a_module_that_solves_can_be_imported_from_a_thread(fun, tmp_path):
    module = f"""
        import numba
        import differint_fast as df

        def decay(t, y):
            return -y

        def plain(t, y):
            import model
            return -y

        def leaves_compiled_code(t, y):
            with numba.objmode():
                plain(t, y)
            return -y

        fun = {fun}
        single = df.solve_fde(fun, (0, 1), 1, 1, t_eval=[1]).y
        many = df.solve_ensemble(fun, (0, 1), 1, [[1]] * 200, t_eval=[1], workers=2).y
    """
    (tmp_path / "model.py").write_text(textwrap.dedent(module))
    code = """
        import importlib, sys, threading

        thread = threading.Thread(target=importlib.import_module, args=["model"], daemon=True)
        thread.start()
        thread.join(240)
        model = sys.modules["model"]
        print(f"{model.single.item():.4f} {model.many.min():.4f} {model.many.max():.4f}")
    """
    assert run_python(code, tmp_path).split() == ["0.3679"] * 3


def messages_while_compiling(cache, on_terminal):
    code = """
        import differint_fast as df
        from differint_fast._runtime.compiler import notice

        notice._PATIENCE = 0.01
        df.GLcoeffs(0.5, 9), df.GLpoint(0.5, [1.0] * 100)
    """
    reader, writer = os.openpty() if on_terminal else os.pipe()
    command = [sys.executable, "-c", textwrap.dedent(code)]
    variables = environment(NUMBA_CACHE_DIR=str(cache))
    assert not subprocess.check_output(command, stderr=writer, env=variables)
    os.write(writer, b".")
    text = os.read(reader, 4096).decode()
    os.close(reader), os.close(writer)
    return text


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_only_a_person_who_waits_gets_the_notice_and_only_once(tmp_path):
    assert messages_while_compiling(tmp_path / "log", on_terminal=False) == "."
    assert messages_while_compiling(tmp_path / "person", on_terminal=True).count("--compile") == 1
    assert messages_while_compiling(tmp_path / "person", on_terminal=True) == "."
