"""The plots of the performance page."""

from pathlib import Path

from matplotlib.figure import Figure

from differint_fast._engine.dispatch import CROSSOVERS

from .records import KERNELS, Record, of_kind, seconds
from .timing import OURS

_PANELS = {
    "single": ("One series", "samples"),
    "batch": ("A batch of 2^19 samples in all", "samples in each series"),
    "window": ("One series of 2^19 samples, with a window", "samples in the window"),
    "uneven batch": ("8192 series on an uneven grid", "samples in each series"),
    "two-sided batch": ("riesz of a batch of 2^19 samples in all", "samples in each series"),
}
_COLOURS = {
    "direct": "C0",
    "fft": "C1",
    "soe": "C2",
    "SciPy fftconvolve": "C3",
    "np.convolve": "C4",
    "differintP GL": "C5",
    "differint GL": "C7",
}


def plot_sizes(records: list[Record], path: Path) -> None:
    figure = Figure(figsize=(7.5, 18), layout="constrained")
    panels = figure.subplots(len(_PANELS), height_ratios=[1.4, 1, 1, 1, 1])
    for axes, (case, (title, unit)) in zip(panels, _PANELS.items(), strict=True):
        sweep = of_kind(records, "sweep", case)
        for name in (*_COLOURS, OURS):
            points = [
                (r["size"], seconds(r, name) / r["samples"] * 1e9)
                for r in sweep
                if name in r["times"]
            ]
            if points:
                style = "." if name == OURS else "-" if name in KERNELS else "--"
                label = f"{name} (wrong answer)" if name.endswith("GL") else name
                if name in (OURS, *KERNELS):
                    label = f'method="{name}"'
                axes.loglog(
                    *zip(*points, strict=True),
                    style,
                    color=_COLOURS.get(name, "black"),
                    label=label,
                )
        for (kernel, rival, where), size in CROSSOVERS.items():
            if where == case:
                axes.axvline(size, color="grey", linestyle=":")
                place = {
                    "transform": axes.get_xaxis_transform(),
                    "rotation": 90,
                    "ha": "right",
                    "va": "top",
                }
                axes.text(size, 0.98, f"{kernel} to {rival}", color="dimgrey", **place)
        axes.set(title=title, xlabel=unit, ylabel="nanoseconds for each sample")
        axes.grid(alpha=0.25)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=110)


def plot_accuracy(records: list[Record], path: Path) -> None:
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots()
    for scheme in dict.fromkeys(r["case"] for r in of_kind(records, "accuracy")):
        runs = of_kind(records, "accuracy", scheme)
        errors = [max(r["error"], 2e-16) for r in runs]
        axes.loglog([seconds(r) for r in runs], errors, "o-", markersize=4, label=scheme)
    axes.set(
        title="Half-derivative of exp on [0, 1], from 16 samples to 4 million",
        xlabel="seconds for the whole grid",
        ylabel="error at x = 1",
    )
    axes.grid(alpha=0.25)
    axes.legend()
    figure.savefig(path, dpi=110)


def plot_work_precision(records: list[Record], path: Path) -> None:
    runs = of_kind(records, "precision")
    figure = Figure(figsize=(7.5, 11), layout="constrained")
    methods = list(dict.fromkeys(method for run in runs for method, _, _ in run["points"]))
    panels = figure.subplots(len(runs), sharey=True, squeeze=False)[:, 0]
    for axes, run in zip(panels, runs, strict=True):
        for colour, method in enumerate(methods):
            points = [point[1:] for point in run["points"] if point[0] == method]
            style = "s--" if "pycaputo" in method else "o-"
            if points:
                axes.loglog(
                    *zip(*points, strict=True),
                    style,
                    color=f"C{colour}",
                    markersize=4,
                    label=method,
                )
        axes.set(title=run["case"], xlabel="seconds for the whole call", ylabel="largest error")
        axes.grid(alpha=0.25)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=110)
