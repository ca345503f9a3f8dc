"""What happens around a compilation: imports, the notice, and compiling ahead."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from support import environment, run_python

from differint_fast._runtime.compiler.cache import _is_writable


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


def test_a_folder_is_probed_once_and_left_empty(tmp_path, monkeypatch):
    assert _is_writable(tmp_path / "new" / "folder")
    assert not list((tmp_path / "new" / "folder").iterdir())
    modes = []

    def refuse(path, mode):
        modes.append(mode)
        raise PermissionError(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse)  # Permissions do not stop root.
        assert not _is_writable(tmp_path)
    assert modes == ["xb"]


@pytest.mark.slow
def test_a_helper_process_stores_the_code_of_its_tasks(tmp_path):
    code = """
        import time
        from differint_fast import _compile_ahead as ahead
        from differint_fast._runtime.compiler.cache import cache_folders

        def stored():
            files = cache_folders().writable.glob("*.nbc")
            return sorted(file.name.rpartition("_")[0] for file in files)

        names = "_kernels.dot.dot", "solvers._model.sparsity._colour"
        tasks = [task for task in ahead._kernel_tasks() if task.name in names]
        shared = ahead._in_parallel(tasks, 2)
        own = next(shared)  # This process runs no task, so only the helper can store code.
        deadline = time.monotonic() + 200
        while not stored() and time.monotonic() < deadline:
            time.sleep(0.05)
        print(own.name, *(task.name for task in shared), *stored())
    """
    printed = run_python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).split()
    assert printed == ["_kernels.dot.dot", "solvers._model.sparsity._colour", "_colour"]


def test_compiling_ahead_knows_every_kernel(tmp_path):
    code = """
        import importlib, pkgutil
        import differint_fast as df
        from differint_fast._compile_ahead import _kernel_tasks

        known = {task.name for task in _kernel_tasks()}
        for module in pkgutil.walk_packages(df.__path__, "differint_fast."):
            # The optional PyTorch layer has no kernels of its own.
            if not module.name.endswith("__main__") and ".torch" not in module.name:
                importlib.import_module(module.name)
        print(sorted({task.name for task in _kernel_tasks()} - known))
    """
    assert run_python(code, tmp_path).strip() == "[]"
