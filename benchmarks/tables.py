"""The Markdown tables of the README, of the performance page and of the full results."""

from collections.abc import Iterable

from differint_fast._engine.dispatch import CROSSOVERS

from .records import (
    KERNELS,
    Record,
    crossover,
    figure,
    is_cost,
    is_missed,
    of_kind,
    paired_ratio,
    ratio,
    rivals,
    seconds,
    with_targets,
)
from .timing import OURS, is_steady

# For each headline's case, the job and the rival in plain words.
HEADLINES = {
    "`RL`, 1000 samples, a new order": ("Half-derivative of 1000 samples", "differint's `RL`"),
    "`grunwald_letnikov`, 2^20 samples, a new order": (
        "Half-derivative of a million samples",
        "SciPy's FFT convolution",
    ),
    "`solve_fde`, `D**0.8 y = -10 y` to an error of 1e-6, plain `fun`": (
        "A fractional relaxation equation, solved to an error of 1e-6",
        "pycaputo's trapezoidal rule on a graded mesh",
    ),
    "`CaputoStream` on 65,536 components, 512 graded steps": (
        "The memory term of a time stepper, for 65,536 unknowns and 512 steps",
        "the whole history in a NumPy array",
    ),
    "`solve_fde`, an epidemic (SIR), `rtol=1e-08`": (
        "A fractional epidemic model, with a compiled right-hand side",
        "SciPy's `solve_ivp` on the ordinary model",
    ),
}
# A race goes to the first area that its case or its file names.
AREAS = {
    "PyTorch": ("test_torch",),
    "Transfer functions": ("test_systems",),
    "Solvers": ("solve_fde", "solve_ensemble", "result.sol"),
    "The Mittag-Leffler function": ("mittag_leffler",),
    "Time steppers": ("CaputoStream",),
    "Streams and prepared operators": ("Stream", "Differintegral"),
    "The names of differint": ("`GL", "`RL", "`Caputo"),
    "Operators": ("",),
}
SWEEPS = {
    "single": "one series",
    "batch": "a batch of series",
    "window": "a window",
    "uneven": "an uneven grid",
    "uneven batch": "a large batch on an uneven grid",
    "two-sided batch": "a batch for `riesz`",
}
UNSTEADY = "†"
UNSTEADY_NOTE = f"{UNSTEADY} The rounds disagreed by more than a fifth, also in a second attempt."
NOT_MEASURED = "`python -m benchmarks` fills in these figures."


def _table(header: str, rows: Iterable[Iterable[object]]) -> str:
    """Return the table, with a footnote if a figure is marked, or nothing if it has no rows."""
    body = list(rows)
    lines = [header.split(" | "), ["---"] * len(header.split(" | ")), *body] if body else []
    text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    return f"{text}\n\n{UNSTEADY_NOTE}" if UNSTEADY in text else text


def _paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))


def _number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def _duration(time: float, digits: int = 3) -> str:
    unit, name = (1, "s") if time >= 1 else (1e-3, "ms") if time >= 1e-3 else (1e-6, "µs")
    return f"{_number(time / unit, digits)} {name}"


def _mark(*records: Record, only: tuple[str, ...] = ()) -> str:
    """Return the mark if a race was unsteady, for all its rivals or for the named ones."""
    judged = (
        {name: times for name, times in r["times"].items() if not only or name in (OURS, *only)}
        for r in records
        if "times" in r
    )
    return "" if all(map(is_steady, judged)) else f" {UNSTEADY}"


def targets_report(records: list[Record]) -> str:
    """Return each target beside its figure. This is for the console, not for the manual."""
    rows = []
    for r in with_targets(records):
        target = f"≥ {r['least']}" if "least" in r else f"≤ {r['most']}"
        rows.append([r["case"], _number(figure(r)) + _mark(r), target + " MISSED" * is_missed(r)])
    return _table("case | measured | target", rows)


def _headlines(races: list[Record]) -> str:
    rows = [
        [job, f"**{_number(figure(r), 2)}×**{_mark(r)}", rival, _duration(seconds(r), 2)]
        for case, (job, rival) in HEADLINES.items()
        for r in races
        if r["case"] == case
    ]
    return _table("job | faster by | than | our time", rows)


def _ratios(races: list[Record], meaning: str) -> str:
    rows = [
        [r["case"], f"**{_number(ratio(r, rival))}×**{_mark(r)}", rival, _duration(seconds(r))]
        for r in races
        for rival in rivals(r)
    ]
    return _table(f"case | {meaning} | compared with | our time", rows)


def _area(record: Record) -> str:
    text = f"{record['id'].partition('::')[0]} {record['case']}"
    return next(area for area, names in AREAS.items() if any(name in text for name in names))


def _area_tables(records: list[Record], area: str) -> str:
    races, times, limits = (
        [r for r in of_kind(records, kind) if _area(r) == area]
        for kind in ("target", "time", "limit")
    )
    figures = [[r["case"], _duration(seconds(r)) + _mark(r)] for r in times]
    figures += [[r["case"], f"{_number(r['value'])} {r['unit']}"] for r in limits]
    return _paragraphs(
        _ratios([r for r in races if not is_cost(r)], "speed-up"),
        _ratios(list(filter(is_cost, races)), "times as long"),
        _table("case | measured", figures),
    )


def _peer_wins(records: list[Record]) -> Iterable[list[str]]:
    for r in of_kind(records, "target"):
        for rival in rivals(r):
            if not is_cost(r) and ratio(r, rival) < 1:
                yield [r["case"], f"{_number(1 / ratio(r, rival))}×{_mark(r)}", rival]
    wins: dict[tuple[str, str], list[Record]] = {}
    for r in of_kind(records, "sweep"):
        for peer in rivals(r):
            if peer not in KERNELS and ratio(r, peer) < 1:
                wins.setdefault((r["case"], peer), []).append(r)
    for (case, peer), won in wins.items():
        sizes = ", ".join(str(r["size"]) for r in won)
        lead = max(1 / ratio(r, peer) for r in won)
        yield [
            f"`grunwald_letnikov`, {SWEEPS[case]} of {sizes} samples",
            f"up to {_number(lead)}×{_mark(*won, only=(peer,))}",
            peer,
        ]


def _crossover_rows(records: list[Record]) -> Iterable[list[str]]:
    for (kernel, rival, case), used in CROSSOVERS.items():
        if sweep := of_kind(records, "sweep", case):
            last = [r for r in sweep if kernel in r["times"]][-1]
            is_ahead = paired_ratio(last, kernel, rival) > 1
            measured = f"below {sweep[0]['size']:,}" if is_ahead else f"above {last['size']:,}"
            if size := crossover(records, kernel, rival, case):
                below = sum(r["size"] <= size for r in sweep)
                neighbours = sweep[max(below - 1, 0) : below + 1]
                measured = _number(size, 2) + _mark(*neighbours, only=(kernel, rival))
            yield [SWEEPS[case], f"{kernel} to {rival}", measured, f"{used:,}"]


def _auto_rows(records: list[Record]) -> Iterable[list[str]]:
    def loss(r: Record) -> float:
        return max(paired_ratio(r, OURS, kernel) for kernel in KERNELS if kernel in r["times"])

    for case, name in SWEEPS.items():
        if sweep := of_kind(records, "sweep", case):
            worst = max(sweep, key=loss)
            yield [
                name,
                f"{loss(worst):.2f}×{_mark(worst, only=KERNELS)}",
                f"{worst['size']:,}",
                f"{sweep[0]['size']:,} to {sweep[-1]['size']:,}",
            ]


def _machine_row(r: Record) -> list[str]:
    flops, peak = 2 * r["work"] / seconds(r), 2 * r["peak_work"] / seconds(r, "peak")
    moved, bandwidth = r["bytes"] / seconds(r), r["copy_bytes"] / seconds(r, "copy")
    return [
        r["case"] + _mark(r),
        f"{flops / peak:.0%} of {peak / 1e9:.0f} GFLOP/s",
        f"{moved / bandwidth:.0%} of {bandwidth / 1e9:.0f} GB/s",
    ]


def _heat_row(r: Record) -> list[str]:
    return [r["case"], _duration(r["seconds"]), f"{r['megabytes']:.0f} MB", _number(r["error"])]


def _cluster_rows(records: list[Record]) -> Iterable[list[str]]:
    for r in of_kind(records, "cluster"):
        chunks = r["samples"] // r["chunk"]
        small = (r["sent"] - 8 * r["chunk"] * r["moved"]) / chunks
        yield ["time", _duration(r["seconds"])]
        yield ["throughput", f"{r['samples'] / r['seconds'] / 1e6:.0f} million samples a second"]
        yield ["peak memory of a worker", f"{r['peak'] / 1e6:.0f} MB"]
        yield ["spilled to disk", f"{r['spilled'] / 1e6:.0f} MB"]
        yield ["states and ends passed between workers", f"{small:,.0f} bytes for each chunk"]
        yield ["whole chunks that the scheduler chose to move", f"{r['moved']:.0f} of {chunks}"]
        yield ["all traffic between workers", f"{r['sent'] / chunks:,.0f} bytes for each chunk"]


def tables(records: list[Record]) -> dict[str, str]:
    """Return each section's tables by its title. A section without results is empty."""
    return {
        "Headlines": _headlines(of_kind(records, "target")),
        "Where an alternative is faster": _table(
            "case | its lead | the alternative", _peer_wins(records)
        ),
        **{area: _area_tables(records, area) for area in reversed(AREAS)},
        "The heat equation at order 0.7, with a sparse Jacobian": _table(
            "points | time | peak memory of the process | error / tolerance",
            map(_heat_row, of_kind(records, "heat")),
        ),
        "Crossovers": _table(
            "case | change of kernel | measured size | size in use", _crossover_rows(records)
        ),
        "The automatic choice": _table(
            "case | worst ratio | at the size | sizes", _auto_rows(records)
        ),
        "Use of the hardware": _table(
            "kernel | arithmetic | memory traffic", map(_machine_row, of_kind(records, "machine"))
        ),
        "First calls": _table(
            "first call | if it must compile | from the disk cache",
            (
                [r["case"], _duration(r["cold"], 2), _duration(r["warm"], 2)]
                for r in of_kind(records, "startup")
            ),
        ),
        "Dask": _table("figure | measured", _cluster_rows(records)),
        "Cases without a figure": _table(
            "case | outcome",
            ([f"`{r['id']}`", r["outcome"]] for r in records if r["outcome"] != "passed"),
        ),
    }


def all_tables(records: list[Record]) -> str:
    return _paragraphs(
        *(f"## {title}\n\n{text}" for title, text in tables(records).items() if text)
    )
