"""Imports point down the table in docs/internals/architecture.md."""

import ast
import re

import pytest
from support import PACKAGE, ROOT

SOURCES = sorted(PACKAGE.rglob("*.py"))
TABLE = (ROOT / "docs/internals/architecture.md").read_text("utf-8").split("\n\n")[2]
LAYERS = [
    name.removesuffix(".py").removesuffix("/")
    for row in TABLE.splitlines()[2:]
    for name in re.findall(r"`([^`]+)`", row.split("|")[1])
]


def parts(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


def imports(path):
    """Yield every imported name in full, those inside functions too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = (PACKAGE.name, *parts(path))[: -node.level] if node.level else ()
            for alias in node.names:
                yield ".".join(filter(None, (*base, node.module, alias.name)))


def test_the_table_names_every_part_once():
    assert sorted(LAYERS) == sorted({parts(path)[0] for path in SOURCES})


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: "/".join(parts(path)))
def test_imports_point_down(path):
    own = LAYERS.index(parts(path)[0])
    for name in imports(path):
        package, _, rest = name.partition(".")
        if package == PACKAGE.name:
            layer = rest.partition(".")[0]
            assert LAYERS.index(layer if layer in LAYERS else "__init__") >= own, name


def test_numbas_private_modules_stay_in_the_runtime():
    for path in SOURCES:
        private = {name for name in imports(path) if re.match(r"numba\.(core|np|misc)", name)}
        # Every intrinsic needs these helpers, as in Numba's own guide to extending it.
        assert parts(path)[0] == "_runtime" or private <= {"numba.core.cgutils"}, path
