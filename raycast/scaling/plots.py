"""A report's plots. Import this through `require`, since matplotlib is an extra."""

import base64
import io
import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from raycast.arrays import Floats
from raycast.scaling.results import Results, Row
from raycast.scaling.statistics import law_speedup

Rows = list[Row]
_MOST_TIMELINES = 6


def make_plots(report: Results) -> dict[str, bytes]:
    """PNG files by name."""
    strong, weak, frames = (_by_series(report.runs, mode) for mode in ("strong", "weak", "frames"))
    figures = {
        "speedup": strong and _speedup(strong, _by_series(report.predictions, "strong")),
        "frames": frames and _frames(frames),
        "laws": report.fits and _laws(report),
        "weak": weak and _weak(weak),
        "time": _time(strong or weak or frames),
        "timeline": _timeline(strong or weak or frames),
        "tile-cost": _tile_cost(report),
    }
    return {name: _png(figure) for name, figure in figures.items() if figure}


def _by_series(rows: Rows, mode: str) -> dict[str, Rows]:
    series: dict[str, Rows] = {}
    for row in (row for row in rows if row["mode"] == mode):
        tiles = "" if row["tile_size"] == "auto" else f" {row['tile_size']}"
        label = f"{row['executor']}, {row['schedule']}{tiles}".replace("$", r"\$")
        series.setdefault(label, []).append(row)
    return series


def _column(rows: Rows, name: str, older: str = "speedup") -> Floats:
    """Results of version 1 have only the `older` figure."""
    return np.array([row[name if name in row else older] for row in rows], float)


def _figure(
    height: float = 4.2, rows: int = 1, columns: int = 1, sharex: bool = False
) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure((11, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, sharex=sharex).ravel()


def _mark_oversubscribed(axes: Axes, series: dict[str, Rows], name: str, factor: float) -> None:
    if runs := [run for own in series.values() for run in own if run["oversubscribed"]]:
        places = _column(runs, "workers"), _column(runs, name) * factor
        axes.plot(*places, "kx", markersize=11, label="more workers than cores")


def _plot_speedups(axes: Axes, runs: Rows, color: str, label: str, style: str = "o-") -> None:
    y, *ends = (_column(runs, f"median_speedup{side}") for side in ("", "_low", "_high"))
    axes.errorbar(
        _column(runs, "workers"),
        y,
        np.abs(ends - y),
        fmt=style,
        color=color,
        capsize=3,
        label=label,
    )


def _mark_ceilings(axes: Axes, series: dict[str, Rows]) -> None:
    if runs := [run for own in series.values() for run in own if run.get("ceiling")]:
        places = _column(runs, "workers"), _column(runs, "ceiling")
        axes.plot(*places, "k_", markersize=22, label="unrelated processes")
    _mark_oversubscribed(axes, series, "median_speedup", 1)


def _frames(series: dict[str, Rows]) -> Figure:
    figure, (axes,) = _figure(3.4)
    counts = sorted({run["workers"] for runs in series.values() for run in runs})
    axes.plot(counts, counts, ":", color="gray", label="ideal")
    for k, runs in enumerate(series.values()):
        _plot_speedups(axes, runs, f"C{k}", runs[0]["executor"])
    _mark_ceilings(axes, series)
    axes.set(xlabel="workers", ylabel="speed-up", xticks=counts)
    axes.legend(fontsize="small")
    return figure


def _laws(report: Results) -> Figure:
    figure, (axes,) = _figure()
    counts = np.linspace(1, 2 * max(run["workers"] for run in report.runs))
    colors = itertools.count()
    for mode in "strong", "frames":
        runs = _by_series(report.runs, mode)
        for label, fits in _by_series(report.fits, mode).items():
            _plot_speedups(axes, runs[label], color := f"C{next(colors)}", f"{mode}, {label}", "o")
            for fit in fits:
                style = "--" if fit["law"] == "amdahl" else ":"
                axes.plot(counts, [law_speedup(fit, own) for own in counts], style, color=color)
    axes.set(xlabel="workers", ylabel="speed-up", ylim=(0, None))
    axes.legend(fontsize="small")
    return figure


def _speedup(measured: dict[str, Rows], predicted: dict[str, Rows]) -> Figure:
    figure, (near, far) = _figure(columns=2)
    counts = sorted({run["workers"] for runs in measured.values() for run in runs})
    for axes, most in (near, counts[-1]), (far, 1024):
        axes.plot([1, most], [1, most], ":", color="gray", label="ideal")
        for k, (label, runs) in enumerate(measured.items()):
            _plot_speedups(axes, runs, f"C{k}", label)
            rows = [row for row in predicted.get(label, []) if row["workers"] <= most]
            axes.plot(_column(rows, "workers"), _column(rows, "speedup"), "--", color=f"C{k}")
        axes.plot([], [], "--", color="black", label="predicted, not measured")
        _mark_ceilings(axes, measured)
        axes.set(xlabel="workers", ylabel="speed-up")
    near.set(title="Measured", xticks=counts)
    near.legend(fontsize="small")
    far.set_title("Predicted (dashed)")
    far.set_xscale("log", base=2)
    far.set_yscale("log", base=2)
    for axis in far.xaxis, far.yaxis:
        axis.set_major_formatter("{x:g}")
    return figure


def _weak(series: dict[str, Rows]) -> Figure:
    figure, (axes,) = _figure(3.4)
    for label, runs in series.items():
        x, y = _column(runs, "workers"), _column(runs, "median_seconds") * 1e3
        ends = [
            _column(runs, f"median_{side}_seconds", "median_seconds") * 1e3
            for side in ("low", "high")
        ]
        axes.errorbar(x, y, np.abs(ends - y), fmt="o-", capsize=3, label=label)
        axes.set_xticks(x)
    axes.axhline(
        min(runs[0]["median_seconds"] for runs in series.values()) * 1e3,
        linestyle=":",
        color="gray",
        label="ideal",
    )
    _mark_oversubscribed(axes, series, "median_seconds", 1e3)
    axes.set(xlabel="workers, and times the pixels", ylabel="ms a frame", ylim=(0, None))
    axes.legend(fontsize="small")
    return figure


def _time(series: dict[str, Rows]) -> Figure:
    runs = [run for own in series.values() for run in own]
    labels = [f"{label} × {run['workers']}" for label, own in series.items() for run in own]
    figure, (axes,) = _figure(min(1 + 0.3 * len(runs), 40))
    start = np.zeros(len(runs))
    for part, color in ("compute", "C0"), ("transfer", "C1"), ("idle", "lightgray"):
        length = _column(runs, f"{part}_seconds") * 1e3
        axes.barh(labels, length, left=start, color=color, label=part)
        start += length
    axes.invert_yaxis()
    axes.set_xlabel("ms")
    figure.legend(fontsize="small", loc="outside right upper")
    return figure


def _timeline(series: dict[str, Rows]) -> Figure:
    runs = {
        label: max(
            own, key=lambda run: (run["workers"] > 1, not run["oversubscribed"], run["workers"])
        )
        for label, own in list(series.items())[:_MOST_TIMELINES]
    }
    height = min(0.8 + 0.25 * max(run["workers"] for run in runs.values()), 4)
    figure, panels = _figure(height * len(runs) + 0.4, len(runs), sharex=True)
    for axes, (label, run) in zip(panels, runs.items(), strict=True):
        for worker in range(run["workers"]):
            spans = [(a * 1e3, (b - a) * 1e3) for *_, who, a, b in run["tiles"] if who == worker]
            axes.broken_barh(spans, (worker - 0.4, 0.8), facecolors=("#1f77b4", "#8fc1e3"))
        axes.axvline(run["seconds"] * 1e3, color="black", linewidth=1)
        axes.set(ylabel="worker", yticks=range(0, run["workers"], run["workers"] // 16 + 1))
        axes.set_title(label, loc="left", fontsize="medium")
        axes.invert_yaxis()
    panels[-1].set(xlabel="ms", xlim=(0, None))
    return figure


def _tile_cost(report: Results) -> Figure:
    figure, (axes,) = _figure(5.5)
    x, y, seconds = (np.array(report.tile_costs[name]) for name in ("x", "y", "seconds"))
    if report.picture:
        picture = Image.open(io.BytesIO(base64.b64decode(report.picture)))
        axes.imshow(picture, cmap="gray", extent=(0, x[-1], y[-1], 0))
    per_pixel = seconds / np.outer(np.diff(y), np.diff(x)) * 1e9
    figure.colorbar(
        axes.pcolormesh(x, y, per_pixel, cmap="inferno", alpha=0.65), label="ns a pixel"
    )
    axes.set(xlim=(0, x[-1]), ylim=(y[-1], 0), aspect="equal")
    return figure


def _png(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="png", dpi=105)
    return file.getvalue()
