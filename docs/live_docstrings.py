"""Show docstrings and defaults as `help()` does: some are put together at import."""

import inspect
from typing import Any

import griffe


class LiveDocstrings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.name.startswith("_") or not func.docstring or not func.parent.is_module:
            return
        if any(part in func.path for part in (".operators.", ".classic.", ".solve_fde")):
            live = griffe.dynamic_import(func.path)
            func.docstring.value = inspect.getdoc(live) or ""
            for name, parameter in inspect.signature(live).parameters.items():
                if parameter.default is not parameter.empty:
                    func.parameters[name].default = repr(parameter.default)
