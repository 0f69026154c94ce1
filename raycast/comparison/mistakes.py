"""Mistakes that spoil a whole image, alone or together.

Every combination is tried on a sample of pixels. The best is then undone in the whole image, and
is named only if most of the wrong pixels come right.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from raycast.arrays import Array, Bytes, Floats, Ids, Indices, Integers
from raycast.comparison.reference import Reference
from raycast.comparison.theirs import Theirs
from raycast.comparison.verdicts import Tolerances, Verdict, is_close, judge

_SAMPLE = 8192  # wrong pixels, and as many right ones; more would find fainter mistakes, slowly
_GAIN = 3  # Each mistake must divide the number of wrong pixels by this.
_FEWEST = 4  # wrong pixels; fewer would fit some mistake by chance
_FITTED = 64  # different depths, for the same reason, before a curve is fitted to them


@dataclass(frozen=True)
class Mistake:
    """A mistake that spoils a whole picture, such as flipped rows.

    Attributes:
        kind: A name for programs, such as "flipped_rows".
        message: A sentence for people.
    """

    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


class Diagnosis(NamedTuple):
    mistakes: tuple[Mistake, ...]
    still_wrong: int  # pixels, once the mistakes are undone


class _Truth(NamedTuple):
    """What some pixels should show."""

    face: Ids
    depth: Array
    length: Floats  # of the ray's direction


class _Remedy(NamedTuple):
    mistakes: tuple[Mistake, ...]
    undo: Callable[..., Any]


_NONE = _Remedy((), lambda values, *_: values)
_ROWS = Mistake("flipped_rows", "The rows are flipped: row 0 must be the top.")
_COLUMNS = Mistake("flipped_columns", "The columns are flipped: column 0 must be the left.")
_TRANSPOSED = Mistake("transposed", "The image is transposed: it must be indexed [row, column].")
_POLYGONS = Mistake("polygon_ids", "The ids are those of the file's polygons, not of triangles.")
_ZERO = Mistake("background_id", "The background has the id 0: it must be -1.")
_DISTANCE = Mistake(
    "distance_for_depth", "Depth is the distance along the ray, not along the viewing axis."
)
_BUFFER = Mistake("depth_buffer", "Depth is a depth buffer's a + b/depth: it must be made linear.")
_Shift: TypeAlias = tuple[float, float]


@dataclass(frozen=True, order=True)
class _Hypothesis:
    cost: float
    layout: _Remedy = field(compare=False)
    shift: _Shift = field(compare=False)
    ids: _Remedy = field(compare=False)
    depths: _Remedy = field(compare=False)

    @property
    def mistakes(self) -> tuple[Mistake, ...]:
        shift = _shift_mistakes(*self.shift)
        return self.layout.mistakes + shift + self.ids.mistakes + self.depths.mistakes


@np.errstate(all="ignore")  # False hypotheses divide by zero.
def diagnose(
    reference: Reference, theirs: Theirs, verdict: Bytes, tolerances: Tolerances
) -> Diagnosis:
    """The mistakes that account for the wrong pixels, if any do."""
    hypothesis, left = _best(reference, theirs, verdict, tolerances)
    if (
        hypothesis is None
        and left >= _FEWEST
        and theirs.face is not None
        and theirs.depth is not None
    ):
        # One array may be beyond explaining, and the other still show a mistake.
        for alone in theirs._replace(depth=None), theirs._replace(face=None):
            hypothesis, _ = _best(reference, alone, judge(reference, alone, tolerances), tolerances)
            if hypothesis:
                left = _still_wrong(hypothesis, reference, theirs, tolerances)
                break
    return Diagnosis(hypothesis.mistakes if hypothesis else (), left)


def _best(
    reference: Reference, theirs: Theirs, verdict: Bytes, tolerances: Tolerances
) -> tuple[_Hypothesis | None, int]:
    """The hypothesis that holds up in the whole image, and the wrong pixels that are left."""
    wrong = int(np.count_nonzero(verdict == Verdict.WRONG))
    if wrong < _FEWEST:
        return None, wrong
    best = min(_hypotheses(reference, theirs, verdict, tolerances.depth))
    left = _still_wrong(best, reference, theirs, tolerances) if best.mistakes else wrong
    return (best, left) if left * _GAIN <= wrong else (None, wrong)


def _hypotheses(
    reference: Reference, theirs: Theirs, verdict: Bytes, tolerance: float
) -> Iterator[_Hypothesis]:
    """Each costs the wrong pixels that it would leave, times `_GAIN` for every mistake in it."""
    pixel, weight = _sample(verdict)
    layouts = [(layout, theirs.at(layout.undo(pixel))) for layout in _layouts(reference)]
    for right, down in itertools.product((0, -0.5, 0.5), repeat=2):
        moved = reference.shifted(right, down)
        truth = _Truth(*moved.look(*moved.centres(pixel)), _lengths(moved, pixel))
        for layout, (face, depth) in layouts:
            by_id = by_depth = [(_NONE, np.ones(len(pixel), bool))]
            if face is not None:
                by_id = [(r, r.undo(face, truth) == truth.face) for r in _id_remedies(reference)]
            if depth is not None:
                ignored = (truth.face < 0) & (face is not None)
                by_depth = [
                    (r, ignored | is_close(r.undo(depth, truth), truth.depth, tolerance + 2**-22))
                    for r in _depth_remedies(depth, truth)
                ]
            for (ids, right_id), (depths, right_depth) in itertools.product(by_id, by_depth):
                count = bool(right or down) + sum(len(r.mistakes) for r in (layout, ids, depths))
                left = weight[~(right_id & right_depth)].sum() + weight[0]
                yield _Hypothesis(left * _GAIN**count, layout, (right, down), ids, depths)


def _still_wrong(
    hypothesis: _Hypothesis, reference: Reference, theirs: Theirs, tolerances: Tolerances
) -> int:
    moved = reference.shifted(*hypothesis.shift) if any(hypothesis.shift) else reference
    pixel = np.arange(moved.frame.face.size)
    lengths = _lengths(moved, pixel) if _DISTANCE in hypothesis.mistakes else np.ones(1)
    truth = _Truth(moved.frame.face.reshape(-1), moved.frame.depth.reshape(-1), lengths)
    face, depth = theirs.at(hypothesis.layout.undo(pixel))
    mended = Theirs(
        None if face is None else hypothesis.ids.undo(face, truth),
        None if depth is None else hypothesis.depths.undo(depth, truth),
    )
    return int(np.count_nonzero(judge(moved, mended, tolerances) == Verdict.WRONG))


def _sample(verdict: Bytes) -> tuple[Array, Floats]:
    """Wrong pixels, then those that had no need of an edge; and how many pixels each stands for."""
    random, pixels, weights = np.random.default_rng(0), [], []
    for group in (
        verdict == Verdict.WRONG,
        np.isin(verdict, (Verdict.SAME, Verdict.DEPTH_PRECISION)),
    ):
        members = np.flatnonzero(group)
        count = min(len(members), _SAMPLE)
        pixels.append(np.sort(random.choice(members, count, replace=False)))
        weights.append(np.full(count, len(members) / max(count, 1)))
    return np.concatenate(pixels), np.concatenate(weights)


def _lengths(reference: Reference, pixel: Indices) -> Floats:
    directions = reference.camera.rays(*reference.centres(pixel))[1]
    return np.sqrt(np.einsum("ij,ij->i", directions, directions)).clip(min=1e-30)


def _layouts(reference: Reference) -> list[_Remedy]:
    """Each takes our flat indices to theirs."""
    width, height = reference.camera.width, reference.camera.height
    return [
        _NONE,
        _Remedy((_ROWS,), lambda p: (height - 1 - p // width) * width + p % width),
        _Remedy((_COLUMNS,), lambda p: p // width * width + width - 1 - p % width),
        _Remedy((_ROWS, _COLUMNS), lambda p: width * height - 1 - p),
        _Remedy((_TRANSPOSED,), lambda p: p % width * height + p // width),
    ]


def _shift_mistakes(right: float, down: float) -> tuple[Mistake, ...]:
    ways = {"left": right < 0, "right": right > 0, "up": down < 0, "down": down > 0}
    way = " and ".join(name for name, holds in ways.items() if holds)
    message = f"The rays are shifted half a pixel {way}: they must pass through pixel centres."
    return (Mistake("half_pixel_shift", message),) if way else ()


def _id_remedies(reference: Reference) -> list[_Remedy]:
    """Each takes their ids to ours. The background may or may not have been miscounted too."""
    geometry = reference.scene.geometry

    def lower(face: Integers, _: _Truth) -> Integers:
        return face - (face >= 0)

    def higher(face: Integers, truth: _Truth) -> Integers:
        return face + ((face != -1) | (truth.face == 0))

    def cleared(face: Integers, truth: _Truth) -> Integers:
        return np.where((face == 0) & (truth.face != 0), -1, face)

    def triangles(face: Integers, truth: _Truth) -> Integers:
        return np.where(
            (truth.face >= 0) & (face == geometry.polygon_of(truth.face)), truth.face, face
        )

    def off_by_one(way: str) -> tuple[Mistake]:
        message = f"The ids are one too {way}: faces count from 0, and the background is -1."
        return (Mistake("ids_off_by_one", message),)

    remedies = [_NONE, _Remedy(off_by_one("high"), lower), _Remedy(off_by_one("low"), higher)]
    remedies.append(_Remedy((_ZERO,), cleared))
    return [*remedies, _Remedy((_POLYGONS,), triangles)] if geometry.id_count else remedies


def _depth_remedies(depth: Floats, truth: _Truth) -> Iterator[_Remedy]:
    """Each takes their depths to ours, with its constants fitted to the sample."""
    blank = _median(depth[truth.face < 0], np.inf)
    both = (truth.face >= 0) & np.isfinite(depth) & (truth.depth > 0)
    for radial in False, True:
        lengths = truth.length[both] if radial else 1
        factor = _median(depth[both] / lengths / truth.depth[both], 1.0)
        for scale, background in itertools.product({1.0, factor}, {np.inf, blank}):
            yield _depth_remedy(radial, scale, background)
    values, first = np.unique(depth[both], return_index=True)
    if len(values) >= _FITTED and np.abs(values).max() <= 1:
        yield _buffer_remedy(values, 1 / truth.depth[both][first], blank)


def _buffer_remedy(values: Floats, inverse: Floats, background: float) -> _Remedy:
    """Fit sorted values to a + b·inverse, by medians, so that stray pixels do not count."""
    half = len(values) // 2
    b = _median((values[-half:] - values[:half]) / (inverse[-half:] - inverse[:half]), 0.0)
    a = _median(values - b * inverse, 0.0)

    def undo(depth: Floats, _: _Truth) -> Floats:
        return np.where((depth == background) | np.isinf(depth), np.inf, b / (depth - a))

    return _Remedy((_BUFFER,), undo)


def _depth_remedy(radial: bool, scale: float, background: float) -> _Remedy:
    def undo(depth: Floats, truth: _Truth) -> Floats:
        mended = depth / (scale * truth.length if radial else scale)
        return np.where((depth == background) | np.isinf(depth), np.inf, mended)

    scaled = Mistake("depth_scale", f"Depth is {scale:.6g} times what it is in the scene's units.")
    filled = Mistake(
        "background_depth", f"The background has the depth {background:.6g}, not inf, NaN or 0."
    )
    made = {_DISTANCE: radial, scaled: scale != 1, filled: background != np.inf}
    return _Remedy(tuple(mistake for mistake, holds in made.items() if holds), undo)


def _median(values: Floats, default: float) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else default
