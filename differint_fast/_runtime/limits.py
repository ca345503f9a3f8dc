"""The cores and memory that this process may use: in a container, less than the machine has."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

ROOT = Path("/")
_OPENMP_AT_IMPORT = os.environ.get("OMP_NUM_THREADS", "")


def _group_folders(controller: str) -> Iterator[Path]:
    """Yield this process's control groups, of either version, and all above them."""
    lines = ["0::/"]
    with suppress(OSError), open(ROOT / "proc/self/cgroup") as file:
        lines += file.read().splitlines()
    for line in [*lines, f"0:{controller}:/"]:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            for level in (own, *own.parents):
                yield ROOT / "sys/fs/cgroup" / controllers / level


def _numbers(folder: Path, *names: str) -> list[int]:
    """Return the numbers in some files, or none if one is missing or sets no limit."""
    try:
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


@cache
def _cpu_quota() -> float:
    quotas = [
        _numbers(folder, *names)
        for folder in _group_folders("cpu")
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    ]
    return min(
        (math.ceil(time / period) for time, period in filter(None, quotas)), default=math.inf
    )


def _openmp_threads() -> str:
    """A LocalCluster sets this for its workers by setting it, for good, in their parent."""
    setting, nanny = os.environ.get("OMP_NUM_THREADS", ""), sys.modules.get("distributed.nanny")
    is_parent = nanny is not None and sys.modules["multiprocessing"].parent_process() is None
    return _OPENMP_AT_IMPORT if is_parent and setting == "1" else setting


def allowed_threads() -> float:
    """Return the least of the CPU quota and OMP_NUM_THREADS, by which Dask limits its workers."""
    outermost = _openmp_threads().partition(",")[0].strip()
    return min(_cpu_quota(), (int(outermost) if outermost.isdecimal() else 0) or math.inf)


@cache
def allowed_memory() -> int:
    """Return the least of the machine's memory and the container's limit, in bytes."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows refuses such allocations by itself
        physical = 1 << 47
    limits = [
        limit
        for folder in _group_folders("memory")
        for name in ("memory.max", "memory.limit_in_bytes")
        for limit in _numbers(folder, name)
    ]
    return min([physical, *limits])
