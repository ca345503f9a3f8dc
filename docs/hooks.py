"""What the site adds to the plain pages: MathML, so that it needs no network, and the examples."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel

EXAMPLES = Path(__file__).parents[1] / "examples"
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Any, config: Any) -> None:
    for script in sorted(EXAMPLES.glob("*.py")):
        page = f"# {script.name}\n\n```python\n{script.read_text('utf-8')}```\n"
        path, level = f"examples/{script.stem}.md", InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, path, content=page, inclusion=level))


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"\]\(\.\./(examples/\w+)\.py\)", r"](\1.md)", markdown)


def on_page_content(content: str, **_: Any) -> str:
    def mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return FORMULA.sub(mathml, content)
