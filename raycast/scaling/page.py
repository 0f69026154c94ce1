"""A report as one self-contained HTML page."""

import base64
from html import escape

from raycast.scaling.results import SERIES, Results, Row, key_of

CAPTIONS = {
    "speedup": "Speed-up on one image: measured medians with their intervals; and predicted.",
    "frames": "Speed-up on many frames, from the cameras to the files.",
    "laws": "Amdahl's law (dashed) and the universal scalability law (dotted), fitted to the runs.",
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
_NOTES = """Times and speed-ups are medians with 95% intervals, or under six repeats their range.
The fastest frame is beside them. Speed-up is against one worker alone, and the ceiling is that of
as many unrelated workers; both are timed in turns with the run. Karp–Flatt is the serial fraction
that would explain the speed-up. Imbalance is how far the busiest worker exceeds the mean. Compute,
transfer and idle add up to the fastest frame; start-up and sending the scene are paid once. *
marks more workers than cores."""


def _shown(run: Row, name: str, form: str, factor: float = 1) -> str:
    """Version 1 lacks some figures."""
    return "" if run.get(name) is None else format(run[name] * factor, form)


def _interval(run: Row, middle: str, ends: str, form: str, factor: float = 1) -> str:
    low, high = (_shown(run, ends.format(side), form, factor) for side in ("low", "high"))
    return _shown(run, middle, form, factor) + f" ({low}-{high})" * (low != high)


def table(report: Results, full: bool = False) -> list[list[str]]:
    """The measured runs as text, under a row of headings."""
    predicted = {key_of(row): f"{row['speedup']:.2f}" for row in report.predictions}
    parts = ["compute", "transfer", "idle", "startup", "scene_transfer"] if full else []
    rows = [
        ["mode", "executor", "schedule", "tiles", "workers", "ms", "alone", "speed-up", "ceiling"]
    ]
    rows[0] += ["predicted", "efficiency", "Karp-Flatt", "fastest ms", "its speed-up", "imbalance"]
    rows[0] += [f"{part.replace('_', ' ')} ms" for part in parts]
    for run in sorted(report.runs, key=key_of):
        gain = _interval(run, "median_speedup", "median_speedup_{}", ".2f")
        rows.append([run[name] for name in SERIES])
        rows[-1] += [
            f"{'*' * run['oversubscribed']}{run['workers']}",
            _interval(run, "median_seconds", "median_{}_seconds", ".1f", 1e3),
            _shown(run, "baseline_median_seconds", ".1f", 1e3),
            gain if run["identical"] else "DIFFERS",
            _shown(run, "ceiling", ".2f"),
            predicted.get(key_of(run), ""),
            _shown(run, "median_efficiency", ".0%"),
            _shown(run, "median_karp_flatt", ".3f"),
            f"{run['seconds'] * 1e3:.1f}",
            f"{run['speedup']:.2f}",
            f"{run['imbalance']:.0%}",
            *(f"{run[f'{part}_seconds'] * 1e3:.1f}" for part in parts),
        ]
    return rows


def laws(report: Results) -> list[str]:
    """A sentence for each fit."""
    lines = []
    for fit in report.fits:
        found = f"Amdahl's serial fraction is {fit['sigma']:.3f}"
        if fit["law"] == "usl":
            found = "the universal law has contention {sigma:.3f} and coherence {kappa:.4f}".format(
                **fit
            )
        source = (
            f"{fit['points']} point(s)"
            + ", some with more workers than cores" * fit["oversubscribed"]
        )
        lines.append(f"{' '.join(fit[name] for name in SERIES)}: {found}, from {source}.")
    if lines and all(fit["law"] != "usl" for fit in report.fits):
        lines.append("The universal scalability law needs two counts of workers above 1.")
    return lines


def make_page(report: Results, plots: dict[str, bytes]) -> str:
    heading, *rows = table(report, full=True)
    facts = {**report.job, **report.hardware}
    verdict = "Every run gave the same frame." if report.identical else "Some frames differ."
    verdict += " The experiment is not complete; run it again to go on." * (
        not facts.pop("complete", True)
    )
    facts.pop("fingerprint", None)
    figures = [
        f'<figure><img alt="{name}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        f"<figcaption>{escape(CAPTIONS[name])}</figcaption></figure>"
        for name, png in plots.items()
    ]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            f"<title>raycast scaling report</title><style>{_STYLE}</style>",
            f"<h1>Scaling report</h1><p><b>{verdict}</b></p>",
            *(f"<p><b>Warning:</b> {escape(own)}.</p>" for own in report.warnings),
            f'<p class="note">{escape(" · ".join(map(_fact, facts.items())))}</p>',
            *figures[:1],
            f'<h2>Measured runs</h2><div class="wide"><table>{_row(heading, "th")}',
            *(_row(row, "td") for row in rows),
            f'</table></div><p class="note">{_NOTES}</p>',
            *(f"<p>{escape(line)}</p>" for line in laws(report)),
            *figures[1:],
            "</html>",
        ]
    )


def _fact(item: tuple[str, object]) -> str:
    name, value = item
    return f"{name.replace('_', ' ')}: {f'{value:.3g}' if isinstance(value, float) else value}"


def _row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
