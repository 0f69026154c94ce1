"""A report as one self-contained HTML page."""

import base64
from html import escape

from raycast.scaling.results import Results, Row

_SERIES = ("mode", "executor", "schedule", "tile_size", "workers")
_CAPTIONS = {
    "speedup": "Speed-up on one image: measured, with bars down to the median; and predicted.",
    "weak": "Weak scaling: the same view, with as many pixels for each worker.",
    "time": "Where a worker's time goes in a frame, on average.",
    "timeline": "The tiles of each worker, in the fastest frame of one run.",
    "tile-cost": "What each part of the picture costs.",
}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 13px }
th, td { padding: .15rem .4rem; text-align: right; border-bottom: 1px solid #ddd }
figure { margin: 2rem 0 } img { max-width: 100% } figcaption, .note { color: #555 }
td { white-space: nowrap } .wide { overflow-x: auto }
"""
_NOTES = """Times are of the fastest frame, ± the deviation of all. Speed-up is against one worker
alone, timed in turns with the run. Karp–Flatt is the serial fraction that would explain it.
Imbalance is how far the busiest worker exceeds the mean. Compute, transfer and idle add up to a
frame; start-up and sending the scene are paid once. * marks more workers than cores."""


def table(report: Results, full: bool = False) -> list[list[str]]:
    """The measured runs as text, under a row of headings."""
    predicted = {_key(row): f"{row['speedup']:.2f}" for row in report.predictions}
    parts = ["compute", "transfer", "idle", "startup", "scene_transfer"] if full else []
    rows = [["mode", "executor", "schedule", "tiles", "workers", "ms", "alone"]]
    rows[0] += ["speed-up", "predicted", "efficiency", "Karp-Flatt", "imbalance"]
    rows[0] += [f"{part.replace('_', ' ')} ms" for part in parts]
    for run in sorted(report.runs, key=_key):
        rows.append([run[name] for name in _SERIES[:-1]])
        rows[-1] += [
            f"{'*' * run['oversubscribed']}{run['workers']}",
            f"{run['seconds'] * 1e3:.1f} ±{run['stdev_seconds'] * 1e3:.1f}",
            f"{run['baseline_seconds'] * 1e3:.1f}",
            f"{run['speedup']:.2f}" if run["identical"] else "DIFFERS",
            predicted.get(_key(run), ""),
            f"{run['efficiency']:.0%}",
            "" if run["karp_flatt"] is None else f"{run['karp_flatt']:.3f}",
            f"{run['imbalance']:.0%}",
            *(f"{run[f'{part}_seconds'] * 1e3:.1f}" for part in parts),
        ]
    return rows


def make_page(report: Results, plots: dict[str, bytes]) -> str:
    heading, *rows = table(report, full=True)
    facts = {**report.job, **report.hardware}
    verdict = "Every run gave the same frame." if report.identical else "Some frames differ."
    figures = [
        f'<figure><img alt="{name}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        f"<figcaption>{escape(_CAPTIONS[name])}</figcaption></figure>"
        for name, png in plots.items()
    ]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            f"<title>raycast scaling report</title><style>{_STYLE}</style>",
            f"<h1>Scaling report</h1><p><b>{verdict}</b></p>",
            f'<p class="note">{escape(" · ".join(map(_fact, facts.items())))}</p>',
            *figures[:1],
            f'<h2>Measured runs</h2><div class="wide"><table>{_row(heading, "th")}',
            *(_row(row, "td") for row in rows),
            f'</table></div><p class="note">{_NOTES}</p>',
            *figures[1:],
            "</html>",
        ]
    )


def _key(row: Row) -> tuple[str | int, ...]:
    return tuple(row[name] for name in _SERIES)


def _fact(item: tuple[str, object]) -> str:
    name, value = item
    return f"{name.replace('_', ' ')}: {f'{value:.3g}' if isinstance(value, float) else value}"


def _row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
