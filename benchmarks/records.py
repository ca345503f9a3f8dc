"""pytest-benchmark's JSON, as the report reads it."""

import json
import math
import statistics
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

Record = dict[str, Any]
OURS = "auto"
KERNELS = ("direct", "fft", "soe")


def load(path: Path) -> list[Record]:
    """Return each benchmark's notes, with `times`: the seconds of each round, by contestant."""
    records = []
    for entry in json.loads(path.read_text())["benchmarks"]:
        record = dict(entry["extra_info"])
        ours = [seconds / record.get("repeats", 1) for seconds in entry["stats"]["data"]]
        record["times"] = {OURS: ours, **record.pop("rivals", {})}
        record["best"] = {name: min(times) for name, times in record["times"].items()}
        records.append(record)
    return records


def of_kind(records: list[Record], kind: str, case: str | None = None) -> list[Record]:
    return [r for r in records if r.get("kind") == kind and case in (None, r.get("case"))]


def is_cost(record: Record) -> bool:
    """Say whether the ratio is our time over the rival's, rather than a speed-up."""
    return "most" in record or "is_cost" in record


def ratio(record: Record, statistic: Callable[[list[float]], float] = min) -> float:
    ours, theirs = map(statistic, record["times"].values())
    return ours / theirs if is_cost(record) else theirs / ours


def paired_ratio(record: Record, top: str, bottom: str) -> float:
    """Return the median, over the rounds, of one contestant's time over another's."""
    return statistics.median(
        a / b for a, b in zip(record["times"][top], record["times"][bottom], strict=False)
    )


def crossover(records: list[Record], kernel: str, rival: str, case: str) -> float | None:
    """Return the size at which the rival last takes the lead, interpolated in logarithms."""
    points = [
        (math.log(r["size"]), math.log(paired_ratio(r, kernel, rival)))
        for r in of_kind(records, "sweep", case)
        if kernel in r["times"]
    ]
    crossings = [
        math.exp(x0 + (x1 - x0) * y0 / (y0 - y1))
        for (x0, y0), (x1, y1) in pairwise(points)
        if y0 <= 0 < y1
    ]
    return crossings[-1] if crossings else None
