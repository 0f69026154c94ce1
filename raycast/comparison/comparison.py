"""Comparing another renderer's frame with the exact one."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Bytes, Indices
from raycast.camera.camera import Camera
from raycast.comparison.case import Case, Draw
from raycast.comparison.mistakes import Mistake, diagnose
from raycast.comparison.reference import Reference
from raycast.comparison.shrink import by_drawing, shrunk, suspects, typical
from raycast.comparison.theirs import NO_SUCH_FACE, Theirs, normalised
from raycast.comparison.verdicts import DEPTH_TOLERANCE, EDGE, Tolerances, Verdict, judge
from raycast.errors import FileError, InputError
from raycast.files import PathLike, as_path
from raycast.formats.output.atomic import atomic_write
from raycast.frame.frame import Frame
from raycast.scene.scene import Scene
from raycast.validation import instance

VERSION = 1  # of the JSON
_LISTED, _PRINTED = 1000, 5  # wrong pixels in the JSON, and in the summary


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """How another renderer's frame differs from the exact one.

    It is true if no pixel is wrong, and `str()` gives a summary.

    Attributes:
        frame: The exact frame.
        verdict: The `Verdict` on each pixel, as (H, W).
        mistakes: Each `Mistake` that spoils the whole picture.
        still_wrong: The number of pixels that are still wrong once those are undone.
        edge: The tolerance for vertices that it was judged with.
        depth_tolerance: The tolerance for depth that it was judged with.
    """

    frame: Frame
    verdict: Bytes
    mistakes: tuple[Mistake, ...]
    still_wrong: int
    edge: float
    depth_tolerance: float
    _theirs: Theirs
    _reference: Reference

    @property
    def ok(self) -> bool:
        """Whether no pixel is wrong."""
        return not self.counts["wrong"]

    def __bool__(self) -> bool:
        return self.ok

    @cached_property
    def counts(self) -> dict[str, int]:
        """The number of pixels with each verdict: same, tie, edge, depth_precision and wrong."""
        return {v.name.lower(): int(np.count_nonzero(self.verdict == v)) for v in Verdict}

    @cached_property
    def wrong(self) -> Indices:
        """The column and row (N, 2) of each wrong pixel, in reading order."""
        return np.argwhere(self.verdict == Verdict.WRONG)[:, ::-1]

    def to_dict(self) -> dict[str, Any]:
        """Return plain values for JSON.

        They are `version` 1, the size, the tolerances, the counts, the mistakes, and both answers
        at the first 1,000 wrong pixels.
        """
        return {
            "version": VERSION,
            "ok": self.ok,
            "width": self.frame.camera.width,
            "height": self.frame.camera.height,
            "compared": self._compared,
            "edge": self.edge,
            "depth_tolerance": self.depth_tolerance,
            "counts": self.counts,
            "mistakes": [vars(mistake).copy() for mistake in self.mistakes],
            "still_wrong": self.still_wrong,
            "wrong_pixels": [self._pixel(x, y) for x, y in self.wrong[:_LISTED].tolist()],
        }

    def save(self, path: PathLike) -> None:
        """Write a difference picture (.png) or a report (.json), whole or not at all."""
        suffix = as_path(path).suffix.lower()
        if suffix not in (".png", ".json"):
            raise FileError(f"{path}: a comparison is written as .png or .json")
        with atomic_write(path) as file:
            if suffix == ".json":
                file.write(json.dumps(self.to_dict(), indent=2, allow_nan=False).encode() + b"\n")
            else:
                from raycast.comparison.picture import difference_picture

                notes = [mistake.message for mistake in self.mistakes]
                difference_picture(self.frame, self.verdict, notes).save(file, "PNG")

    def shrink(self, draw: Draw | None = None) -> Case:
        """Return the few faces that show the fault, as a `Case` with the same camera.

        Without `draw`, they are the faces that bear on one typical wrong pixel. With the renderer's
        own `draw(scene, camera)`, faces are taken away for as long as it still gets a pixel wrong,
        so the case is sure to show the fault.
        """
        if self.ok:
            raise InputError("no pixel is wrong, so there is nothing to shrink")
        reference, tolerances = self._reference, Tolerances(self.edge, self.depth_tolerance)
        pixel = typical(reference, np.flatnonzero(self.verdict == Verdict.WRONG))
        ids = suspects(reference, self._theirs, pixel, tolerances)
        about = describe_pixel(self, *divmod(pixel, reference.camera.width)[::-1])
        about = f"These faces of a larger scene bear on one of its wrong pixels. {about}"
        if draw is not None:
            ids = by_drawing(draw, reference, ids, tolerances)
            about = "These faces of a larger scene are still drawn wrong when they are alone."
        return shrunk(reference, ids, about, tolerances)

    def __str__(self) -> str:
        notes = {
            Verdict.TIE: "another face on the ray, at the same depth",
            Verdict.EDGE: f"within {self.edge:g} pixel of an edge",
            Verdict.DEPTH_PRECISION: f"within {self.depth_tolerance:g} of the depth, relatively",
        }
        lines = [f"{self._headline}."]
        for verdict, count in zip(Verdict, self.counts.values(), strict=True):
            lines.append(f"  {verdict.label:<16}{count:>11,}  {notes.get(verdict, '')}".rstrip())
        if self.mistakes:
            left = f"With that undone, {_pixels(self.still_wrong)} wrong."
            return "\n".join([*lines, *map(str, self.mistakes), left])
        lines += (describe_pixel(self, x, y) for x, y in self.wrong[:_PRINTED].tolist())
        if len(self.wrong) > _PRINTED:
            lines.append(f"And {len(self.wrong) - _PRINTED:,} more.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Comparison: {self._headline}>"

    @property
    def _compared(self) -> list[str]:
        return [name for name, values in self._theirs._asdict().items() if values is not None]

    @property
    def _headline(self) -> str:
        size = f"{self.frame.camera.width}x{self.frame.camera.height}"
        return f"{_pixels(self.counts['wrong'])} wrong in {' and '.join(self._compared)}, at {size}"

    def _pixel(self, x: int, y: int) -> dict[str, Any]:
        index = y * self.frame.camera.width + x
        theirs = {name: _plain(getattr(self._theirs, name)[index]) for name in self._compared}
        ours = {name: _plain(getattr(self.frame, name)[y, x]) for name in self._compared}
        return {"x": x, "y": y, "theirs": theirs, "ours": ours}


def describe_pixel(comparison: Comparison, x: int, y: int) -> str:
    pixel = comparison._pixel(x, y)
    return f"At {x},{y}: {_words(pixel['theirs'])}, not {_words(pixel['ours'])}."


def _plain(value: Any) -> float | None:
    return None if math.isinf(value) or value == NO_SUCH_FACE else value.item()


def _pixels(count: int) -> str:
    return "1 pixel is" if count == 1 else f"{count:,} pixels are"


def _words(values: dict[str, Any]) -> str:
    face, depth = values.get("face", -1), values.get("depth")
    words = [] if face == -1 else ["an impossible id" if face is None else f"face {face}"]
    words += [] if depth is None else [f"depth {depth:.8g}"]
    return " at ".join(words) or "the background"


def compare(
    scene: Scene,
    camera: Camera,
    *,
    face: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    edge: float = EDGE,
    depth_tolerance: float = DEPTH_TOLERANCE,
    cull_backfaces: bool = False,
    workers: int | None = 1,
) -> Comparison:
    """Judge another renderer's face ids, depths or both, and return a `Comparison`.

    That renderer may be off by `edge` pixels in where a triangle lies, and by the share
    `depth_tolerance` in depth. Its arrays are (H, W). Its background is the id -1 or the greatest
    unsigned one, and the depth 0, inf or NaN.
    """
    scene, camera = instance(scene, "scene", Scene), instance(camera, "camera", Camera)
    tolerances = Tolerances.checked(edge, depth_tolerance)
    theirs, turned = normalised(face, depth, camera, scene.geometry.id_count)
    reference = Reference(scene, camera, bool(cull_backfaces), workers)
    verdict = judge(reference, theirs, tolerances)
    mistakes, still_wrong = diagnose(reference, theirs, verdict, tolerances)
    if turned and "transposed" not in [mistake.kind for mistake in mistakes]:
        width, height = camera.width, camera.height
        raise InputError(
            f"the arrays have the shape {width, height}, but a {width}x{height} view needs "
            f"{height, width}: are width and height swapped?"
        )
    verdict = verdict.reshape(camera.height, camera.width)
    return Comparison(
        reference.frame, verdict, mistakes, still_wrong, *tolerances, theirs, reference
    )


def assert_matches(
    scene: Scene,
    camera: Camera,
    *,
    face: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    edge: float = EDGE,
    depth_tolerance: float = DEPTH_TOLERANCE,
    cull_backfaces: bool = False,
    workers: int | None = 1,
) -> Comparison:
    """Do as `compare` does, but raise AssertionError with the summary if a pixel is wrong."""
    __tracebackhide__ = True  # so that pytest points at the caller
    comparison = compare(
        scene,
        camera,
        face=face,
        depth=depth,
        edge=edge,
        depth_tolerance=depth_tolerance,
        cull_backfaces=cull_backfaces,
        workers=workers,
    )
    if not comparison.ok:
        raise AssertionError(str(comparison))
    return comparison
