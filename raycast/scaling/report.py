"""An experiment's results, and the files that hold them."""

import contextlib
import csv
import io
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from raycast.errors import InputError, MissingExtraError, require, warn
from raycast.files import PathLike, as_path, blame, read_bytes, reason
from raycast.formats.output.atomic import Writes, atomic_write, check_writable, make_folders
from raycast.scaling.page import CAPTIONS, laws, make_page, table
from raycast.scaling.results import Results

VERSION = 2  # It only adds to version 1.
_TITLE = "scene", "triangles", "size", "method", "look", "resumed_runs"
RESULTS = "results.json"


@dataclass(frozen=True, repr=False)
class ScalingReport(Results):
    """The results of `raycast.scale`. `str()` gives a table.

    Attributes:
        hardware: The machine that it ran on.
        job: The scene, the picture and the options.
        runs: A dict for each run that was measured, with keys such as "workers", "median_seconds"
            and "median_speedup". The manual's page on scaling experiments lists them all.
        predictions: A dict for each run that was predicted.
        tile_costs: The seconds that each cell of the picture costs, and the borders of those cells.
        picture: A small grey PNG of the frame, in base64.
        fits: Amdahl's law and the universal scalability law, fitted to each series.
        warnings: What may have disturbed the measurements.
    """

    @classmethod
    def load(cls, path: PathLike) -> "ScalingReport":
        """Read a report from a folder that `save` wrote, or from its results.json."""
        path = as_path(path) / RESULTS if os.path.isdir(as_path(path)) else as_path(path)
        with blame(path):
            try:
                stored = json.loads(read_bytes(path))
                if (version := stored.pop("version")) not in (1, VERSION):
                    raise InputError(f"has version {version!r}; this raycast reads 1 to {VERSION}")
                report = cls(**stored)
                str(report)
            except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
                raise InputError(f"is not a scaling report: {reason(error)}") from None
        return report

    def save(self, folder: PathLike) -> None:
        """Write results.json, results.csv, index.html and, if matplotlib is installed, the plots.

        The plots of an earlier report are removed. An unfinished experiment gets none.
        """
        folder, plots, writes = make_folder(folder), {}, Writes()

        is_ours = (folder / RESULTS).exists()

        def write(name: str, content: bytes) -> None:
            with writes.attempt(name), atomic_write(folder / name) as file:
                file.write(content)

        write(RESULTS, json.dumps({"version": VERSION, **asdict(self)}).encode())
        write("results.csv", self._csv().encode())
        try:
            if self.job.get("complete", True):
                require("matplotlib", "plot", "plotting")
                from raycast.scaling.plots import make_plots

                plots = make_plots(self)
        except MissingExtraError as error:
            warn(f"the page has no plots: {error}")
        for name in CAPTIONS.keys() - plots.keys() if is_ours else ():
            with contextlib.suppress(OSError):
                (folder / f"{name}.png").unlink()
        for name, png in plots.items():
            write(f"{name}.png", png)
        write("index.html", make_page(self, plots).encode())
        writes.report()

    def __str__(self) -> str:
        rows = table(self)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
        spread = "95% intervals" if self.job.get("repeats", 0) >= 6 else "their ranges"
        verdict = "Every run gave the same frame." if self.identical else "FRAMES DIFFER."
        lines.insert(0, " · ".join(f"{k}: {self.job[k]}" for k in _TITLE if k in self.job))
        lines.append(f"Times and speed-ups are medians, with {spread}; `fastest` is one frame's.")
        lines.append(
            "`alone` is the time of one worker. `ceiling` is the speed-up of independent workers."
        )
        lines += ["* is more workers than cores."] * any(run["oversubscribed"] for run in self.runs)
        return "\n".join(
            [*lines, *laws(self), *(f"Warning: {own}." for own in self.warnings), verdict]
        )

    def _csv(self) -> str:
        common = {k: self.job.get(k) for k in ("scene", "build_seconds")} | self.hardware
        rows = [
            {"version": VERSION, "kind": kind, **row, **common}
            for kind, own in (("measured", self.runs), ("predicted", self.predictions))
            for row in own
        ]
        text, names = io.StringIO(), [k for k, v in rows[0].items() if not isinstance(v, list)]
        writer = csv.DictWriter(text, names, extrasaction="ignore")
        writer.writeheader()
        writer.writerows({name: _inert(value) for name, value in row.items()} for row in rows)
        return text.getvalue()


def make_folder(folder: PathLike) -> Path:
    make_folders(folder)
    check_writable(as_path(folder) / RESULTS)
    return as_path(folder)


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value[:1] in tuple("=+-@\t\r") else value
