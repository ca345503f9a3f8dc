"""The figures that follow from the results of the cases."""

import math
import statistics
from itertools import pairwise
from typing import Any

from .timing import OURS, ratios

Record = dict[str, Any]
KERNELS = ("direct", "fft", "soe")


def of_kind(records: list[Record], kind: str, case: str | None = None) -> list[Record]:
    return [r for r in records if r.get("kind") == kind and case in (None, r.get("case"))]


def seconds(record: Record, contestant: str = OURS) -> float:
    return statistics.median(record["times"][contestant])


def rivals(record: Record) -> list[str]:
    return [name for name in record["times"] if name != OURS]


def is_cost(record: Record) -> bool:
    """Say whether the ratio is our time over the rival's, rather than a speed-up."""
    return "most" in record or "is_cost" in record


def paired_ratio(record: Record, top: str, bottom: str) -> float:
    """Return the median, over the rounds, of one contestant's time over another's."""
    return statistics.median(ratios(record["times"], top, bottom))


def ratio(record: Record, rival: str) -> float:
    speed_up = paired_ratio(record, rival, OURS)
    return 1 / speed_up if is_cost(record) else speed_up


def figure(record: Record) -> float:
    """Return what a target bounds: a measured value, the ratio to the fastest rival, or a time."""
    if "value" in record:
        return record["value"]
    if not rivals(record):
        return seconds(record)
    return ratio(record, min(rivals(record), key=lambda name: seconds(record, name)))


def with_targets(records: list[Record]) -> list[Record]:
    return [r for r in records if "least" in r or "most" in r]


def is_missed(record: Record) -> bool:
    return not record.get("least", -math.inf) <= figure(record) <= record.get("most", math.inf)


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
