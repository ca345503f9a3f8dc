"""Everything that the README, the docs and the examples show runs."""

import re
import runpy

import matplotlib.pyplot as plt
import pytest
from support import ROOT, run_python

import differint_fast as df

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
@pytest.mark.sweep
def test_python_blocks(page, capsys, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    exec("\n".join(blocks(page, "python")), {"__name__": "docs"})
    if page.name == "README.md":
        assert re.fullmatch(r"0\.8862269\d+\n0\.42758357\d+\n", capsys.readouterr().out)


def test_ci_runs_the_shell_commands():
    others = [block.strip() for page in PAGES for block in blocks(page, "sh")]
    scripts = (ROOT / ".ci/run").read_text() + (ROOT / "ci/wheel.sh").read_text()
    assert len(others) == 2
    assert all(command in scripts for command in others)


def test_the_contributors_way_to_read_assembly(tmp_path):
    (code,) = blocks(ROOT / "CONTRIBUTING.md", "python")
    printed = run_python(code + "print(assembly)", tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert "dot" in printed


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        if target.startswith("https:"):
            continue
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            assert f"#-{anchor}\n" in linked.read_text("utf-8").lower().replace(" ", "-").translate(
                str.maketrans("", "", "',?`")
            )


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
@pytest.mark.sweep
def test_examples(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    pictures = re.findall(r"Writes (\w+\.png)", example.read_text())
    assert [path.name for path in tmp_path.iterdir()] == pictures


def test_the_self_check(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["differint_fast"])
    with pytest.raises(SystemExit) as stopped:
        runpy.run_module("differint_fast", run_name="__main__")
    printed = capsys.readouterr().out
    assert stopped.value.code == 0
    assert "to a tolerance of 1e-09: error" in printed
    assert "solve_ensemble" in printed
    assert "step response" in printed
    assert (printed.count(" direct "), printed.count(" soe ")) == (9, 9)


def test_the_reference_has_every_public_name():
    listed = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference*.md"))
    names = [
        *df.__all__,
        *(
            f"{m}.{name}"
            for m in ("timeseries", "sklearn", "systems")
            for name in getattr(df, m).__all__
        ),
    ]
    assert [name for name in names if not re.search(rf":: differint_fast.{name}\b", listed)] == []
