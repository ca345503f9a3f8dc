"""The Markdown tables of the performance page."""

import math
import os
import platform
import statistics
from collections.abc import Iterable
from importlib.metadata import version

import cpuinfo

from differint_fast._engine.dispatch import CROSSOVERS
from differint_fast._simd.codegen import LANES

from .records import KERNELS, OURS, Record, crossover, is_cost, of_kind, paired_ratio, ratio

PACKAGES = "numpy", "numba", "scipy", "dask", "differint", "differintP", "pycaputo"
PACKAGES += "pymittagleffler", "QuantLib"
HEADLINES = (
    "`grunwald_letnikov`, 2^20 samples, a new order",
    "`grunwald_letnikov`, 1,000 series of 4096 samples, last axis",
    "`solve_fde`, an epidemic (SIR), `rtol=1e-08`",
    "`solve_fde`, `D**0.8 y = -10 y` to an error of 1e-6, plain `fun`",
    "the response of a fractional plant to a million samples",
)
# The page has a table of speed-ups for each area. A case goes to the first area that it names.
AREAS = {
    "systems": ("fractional plant",),
    "solvers": ("solve_fde", "solve_ensemble", "result.sol"),
    "special": ("mittag_leffler",),
    "loops": ("Stream", "Differintegral"),
    "classic": ("`GL", "`RL", "`Caputo"),
    "operators": ("",),
}
SWEEPS = {
    "single": "one series",
    "batch": "a batch of series",
    "window": "a window",
    "uneven": "an uneven grid",
    "uneven batch": "a large batch on an uneven grid",
    "two-sided batch": "a batch for `riesz`",
}
_RATIO_COLUMNS = "case | our time | compared with"


def _table(header: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [header.split(" | "), ["---"] * len(header.split(" | ")), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _duration(seconds: float) -> str:
    unit, name = (1, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{_number(seconds / unit)} {name}"


def _is_met(record: Record, value: float) -> bool:
    return record.get("least", -math.inf) <= value <= record.get("most", math.inf)


def targets_report(records: list[Record]) -> str:
    """Return each target beside its figure. This is for the console, not for the manual."""
    rows = []
    for r in records:
        if "least" in r or "most" in r:
            value = (
                r["value"] if "value" in r else ratio(r) if len(r["times"]) > 1 else r["best"][OURS]
            )
            target = f"≥ {r['least']}" if "least" in r else f"≤ {r['most']}"
            rows.append([r["case"], _number(value), target + " MISSED" * (not _is_met(r, value))])
    return _table("case | measured | target", rows)


def _ratios(records: list[Record], last_column: str, avx2: list[Record] | None = None) -> str:
    """Return a table of ratios: of the best rounds in bold, and of the medians in brackets."""
    narrow = {r["case"]: _number(ratio(r)) for r in avx2 or ()}
    rows = [
        [
            r["case"],
            _duration(r["best"][OURS]),
            list(r["times"])[1],
            f"**{_number(ratio(r))}** ({_number(ratio(r, statistics.median))})",
            *([narrow.get(r["case"], "")] if narrow else []),
        ]
        for r in records
    ]
    return _table(f"{_RATIO_COLUMNS} | {last_column}" + " | with AVX2" * bool(narrow), rows)


def _area(record: Record) -> str:
    return next(area for area, names in AREAS.items() if any(n in record["case"] for n in names))


def _figures(records: list[Record]) -> str:
    return _table(
        "case | measured", ([r["case"], f"{_number(r['value'])} {r['unit']}"] for r in records)
    )


def _headlines(targets: list[Record]) -> list[Record]:
    return [r for case in HEADLINES for r in targets if r["case"] == case]


def _auto_rows(records: list[Record]) -> Iterable[list[object]]:
    for case in dict.fromkeys(r["case"] for r in of_kind(records, "sweep")):
        sweep = of_kind(records, "sweep", case)
        worst, size = max(
            (
                max(paired_ratio(r, OURS, kernel) for kernel in KERNELS if kernel in r["times"]),
                r["size"],
            )
            for r in sweep
        )
        yield [
            SWEEPS[case],
            f"{sweep[0]['size']:,} to {sweep[-1]['size']:,}",
            f"{worst:.2f}",
            f"{size:,}",
        ]


def _peer_wins(records: list[Record]) -> Iterable[list[str]]:
    for r in of_kind(records, "target"):
        lead = 1 / min(ratio(r), ratio(r, statistics.median))
        if not is_cost(r) and lead > 1:
            yield [r["case"], list(r["times"])[1], _number(lead)]
    leads: dict[tuple[str, str], list[tuple[int, float]]] = {}
    for r in of_kind(records, "sweep"):
        for peer, seconds in r["best"].items():
            if peer not in (OURS, *KERNELS) and seconds < r["best"][OURS]:
                leads.setdefault((r["case"], peer), []).append(
                    (r["size"], r["best"][OURS] / seconds)
                )
    for (case, peer), wins in leads.items():
        sizes, factors = zip(*wins, strict=True)
        yield [
            f"`grunwald_letnikov`, {SWEEPS[case]} of {', '.join(map(str, sizes))} samples",
            peer,
            f"up to {_number(max(factors))}",
        ]


def _machine_row(r: Record) -> list[str]:
    flops, peak = 2 * r["work"] / r["best"][OURS], 2 * r["peak_work"] / r["best"]["peak"]
    moved, bandwidth = r["bytes"] / r["best"][OURS], r["copy_bytes"] / r["best"]["copy"]
    return [
        r["case"],
        f"{flops / 1e9:.1f} of {peak / 1e9:.1f}",
        f"{flops / peak:.0%}",
        f"{moved / 1e9:.2f} of {bandwidth / 1e9:.1f}",
        f"{moved / bandwidth:.0%}",
    ]


def _cluster_rows(records: list[Record]) -> Iterable[list[str]]:
    for r in of_kind(records, "cluster"):
        chunks = r["samples"] // r["chunk"]
        small = (r["sent"] - 8 * r["chunk"] * r["moved"]) / chunks
        yield ["time", _duration(r["seconds"])]
        yield ["throughput", f"{r['samples'] / r['seconds'] / 1e6:.0f} million samples a second"]
        yield ["peak memory of a worker", f"{r['peak'] / 1e6:.0f} MB"]
        yield ["spilled to disk", f"{r['spilled'] / 1e6:.0f} MB"]
        yield ["states and ends passed between workers", f"{small:,.0f} bytes for each chunk"]
        yield ["whole chunks that the scheduler chose to move", f"{r['moved']} of {chunks}"]
        yield ["all traffic between workers", f"{r['sent'] / chunks:,.0f} bytes for each chunk"]


def tables(records: list[Record], avx2: list[Record]) -> dict[str, str]:
    """Return each section's text, by the name of its place in the page."""
    targets = of_kind(records, "target")
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    cpu = cpuinfo.get_cpu_info()
    measured = {key: crossover(records, *key) for key in CROSSOVERS}
    speed_ups = [r for r in targets if not is_cost(r) and r["case"] not in HEADLINES]
    return {
        "setup": f"{cpu['brand_raw']} (family {cpu.get('family')}, model {cpu.get('model')}), "
        f"{os.cpu_count()} cores, "
        f"vectors of {LANES} doubles, {platform.system()}. Python "
        f"{platform.python_version()}, {versions}.",
        **{
            area: _ratios([r for r in speed_ups if _area(r) == area], "speed-up", avx2)
            for area in AREAS
        },
        "headlines": _ratios(_headlines(targets), "speed-up", avx2),
        "readme": _table(
            f"{_RATIO_COLUMNS} | speed-up",
            (
                [r["case"], _duration(r["best"][OURS]), list(r["times"])[1], _number(ratio(r))]
                for r in _headlines(targets)
            ),
        ),
        "cost": _ratios(list(filter(is_cost, targets)), "times as long"),
        "release": _ratios(of_kind(records, "release"), "times as long"),
        "limits": _figures(of_kind(records, "limit")),
        "release_limits": _figures(of_kind(records, "release limit")),
        "times": _table(
            "case | time",
            ([r["case"], _duration(r["best"][OURS])] for r in of_kind(records, "time")),
        ),
        "heat": _table(
            "points | time | peak memory of the process | error / tolerance",
            (
                [
                    r["case"],
                    _duration(r["seconds"]),
                    f"{r['megabytes']:.0f} MB",
                    _number(r["error"]),
                ]
                for r in of_kind(records, "heat")
            ),
        ),
        "peers": _table("case | the faster alternative | its speed-up", _peer_wins(records)),
        "crossovers": _table(
            "case | kernel below | kernel above | size in the dispatch table | measured size",
            (
                [
                    SWEEPS[case],
                    kernel,
                    rival,
                    f"{CROSSOVERS[kernel, rival, case]:,}",
                    f"{size:,.0f}" if size else "none",
                ]
                for (kernel, rival, case), size in measured.items()
            ),
        ),
        "auto": _table("case | sizes | worst ratio | at the size", _auto_rows(records)),
        "machine": _table(
            "kernel | GFLOP/s | of FMA peak | GB/s | of copy bandwidth",
            map(_machine_row, of_kind(records, "machine")),
        ),
        "startup": _table(
            "first call | if it must compile | from the disk cache",
            (
                [r["case"], f"{r['cold']:.2f} s", f"{r['warm']:.2f} s"]
                for r in of_kind(records, "startup")
            ),
        ),
        "cluster": _table("figure | measured", _cluster_rows(records)),
    }
