"""Write the figures into the README, the performance page, its plots and the full results."""

import re
from pathlib import Path

from .plots import plot_accuracy, plot_sizes, plot_work_precision
from .records import Record, of_kind
from .tables import NOT_MEASURED, all_tables, tables

PAGES = "README.md", "docs/performance.md"
PLACE = re.compile(r"(<!-- ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
PLOTS = {
    "sweep": (plot_sizes, "time_per_sample.png"),
    "accuracy": (plot_accuracy, "error_against_time.png"),
    "precision": (plot_work_precision, "work_precision.png"),
}
INTRODUCTION = """# All benchmark results

`python -m benchmarks` writes this file. [The performance page](../docs/performance.md) gives the
method. A speed-up is the alternative's time over ours, and "times as long" is the inverse."""


def write_pages(root: Path, records: list[Record], machine: dict[str, str]) -> None:
    """Fill each place between `<!-- a section's title -->` and `<!-- end -->`."""
    sections = tables(records)
    sections["CPU"] = f"The times were measured side by side on {machine['cpu']}."
    sections["Setup"] = f"{sections['CPU']} {machine['software']}"
    if missing := sum(record["outcome"] != "passed" for record in records):
        sections["Setup"] += f" {missing} of the {len(records)} cases have no figure."
    if not sections["Where an alternative is faster"] and of_kind(records, "target"):
        sections["Where an alternative is faster"] = "No alternative was faster in this run."
    for name in PAGES:
        text = PLACE.sub(
            lambda place: f"{place[1]}\n{sections[place[2]] or NOT_MEASURED}\n\n{place[3]}",
            (root / name).read_text("utf-8"),
        )
        (root / name).write_text(text, "utf-8")
    (root / "benchmarks" / "RESULTS.md").write_text(
        f"{INTRODUCTION}\n\n{sections['Setup']}\n\n{all_tables(records) or NOT_MEASURED}\n", "utf-8"
    )
    for kind, (plot, name) in PLOTS.items():
        if of_kind(records, kind):
            plot(records, root / "docs" / "images" / name)
