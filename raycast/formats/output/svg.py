"""Writing drawings as SVG."""

import collections
import html
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from raycast.arrays import Floats, Indices, Mask
from raycast.errors import InputError
from raycast.files import PathLike
from raycast.formats.output.atomic import atomic_write
from raycast.frame.drawing import Drawing
from raycast.validation import choice

HIDDEN = ("dashed", "none")

_STEPS = 100_000  # coordinates are whole numbers, with at least this many along a pane
_PEN = 1 / 540  # the width of a visible line, as a share of the geometric mean of a pane's sides
_SEAL = 1.5  # the width of a fill's outline, in the screen's pixels at any zoom
_PARALLEL = 1e-5  # radians; segments that differ by less cannot part by a whole step
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Point = tuple[int, int]


def save_svg(
    drawing: Drawing | Mapping[str, Drawing], path: PathLike, *, hidden: str = "dashed"
) -> None:
    """Write a drawing, or a sheet of labelled drawings, two in a row.

    Hidden lines are "dashed", or with "none" left out.
    """
    dashed = choice(hidden, "style of hidden lines", HIDDEN) == "dashed"
    panes = drawing if isinstance(drawing, Mapping) else {"": drawing}
    if not panes or not all(isinstance(pane, Drawing) for pane in panes.values()):
        raise InputError("save_svg takes a Drawing, or a dict of labels and at least one Drawing")
    width = max(pane.camera.width for pane in panes.values())
    height = max(pane.camera.height for pane in panes.values())
    across, down = width * min(len(panes), 2), height * math.ceil(len(panes) / 2)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{across}" height="{down}" '
        f'viewBox="0 0 {across} {down}" stroke-linejoin="round">',
        f'<rect width="{across}" height="{down}" fill="#fff"/>',
    ]
    for index, (label, pane) in enumerate(panes.items()):
        lines.append(f'<g transform="translate({index % 2 * width} {index // 2 * height})">')
        lines += _pane(pane, dashed)
        if panes is drawing:
            lines += _caption(str(label), width, height)
        lines.append("</g>")
    with atomic_write(path) as file:
        file.write("\n".join([*lines, "</svg>\n"]).encode())


def _caption(label: str, width: int, height: int) -> Iterator[str]:
    size, text = math.sqrt(width * height) / 40, html.escape(_NOT_XML.sub("\ufffd", label))
    yield (
        f'<rect width="{width}" height="{height}" fill="none" stroke="#bbb" '
        f'stroke-width="{size / 18:.3g}"/>'
    )
    yield (
        f'<text x="{size * 0.7:.3g}" y="{size * 1.4:.3g}" font-size="{size:.3g}" '
        f'font-family="sans-serif" fill="#555">{text}</text>'
    )


def _pane(drawing: Drawing, dashed: bool) -> Iterator[str]:
    width, height = drawing.camera.width, drawing.camera.height
    zoom = 10 ** math.ceil(math.log10(_STEPS / max(width, height)))
    pen = math.sqrt(width * height) * zoom * _PEN
    yield f'<g transform="scale({1 / zoom:f})">'
    if len(drawing.face):
        yield f'<g class="fill" stroke-width="{_SEAL}">'
        yield from _fills(drawing, zoom)
        yield "</g>"
    visible, hidden = _without_overlaps(drawing.segments * zoom, drawing.visible)
    if dashed:
        dashes = f'stroke-width="{pen * 0.6:.0f}" stroke-dasharray="{pen * 4:.0f} {pen * 3:.0f}"'
        yield from _strokes(hidden, f'class="hidden" stroke="#777" {dashes}')
    solid = f'stroke-width="{pen:.0f}" stroke-linecap="round"'
    yield from _strokes(visible, f'class="visible" stroke="#111" {solid}')
    yield "</g>"


def _fills(drawing: Drawing, zoom: int) -> Iterator[str]:
    """One path for each run of polygons of one colour.

    An outline in that colour covers the hairline that anti-aliasing leaves at a seam.
    """
    corners = np.rint(drawing.corners * zoom).astype(int).tolist()
    spans = zip(drawing.color.tolist(), itertools.pairwise(drawing.starts.tolist()), strict=True)
    for color, run in itertools.groupby(spans, lambda span: f"#{bytes(span[0]).hex()}"):
        outlines = "".join(_path(corners[start:stop]) + "z" for _, (start, stop) in run)
        paint = f'fill="{color}" stroke="{color}" vector-effect="non-scaling-stroke"'
        yield f'<path {paint} d="{outlines}"/>'


def _strokes(segments: Floats, style: str) -> Iterator[str]:
    paths = [_path(chain) for chain in _chains(np.rint(segments).astype(int))]
    yield f'<g fill="none" {style}>'
    for first in range(0, len(paths), 1000):  # XML parsers limit the length of an attribute.
        yield f'<path d="{"".join(paths[first : first + 1000])}"/>'
    yield "</g>"


def _path(points: Sequence[Sequence[int]]) -> str:
    steps = " ".join(f"{b[0] - a[0]} {b[1] - a[1]}" for a, b in itertools.pairwise(points))
    return f"M{points[0][0]} {points[0][1]}l{steps}".replace(" -", "-")


def _without_overlaps(segments: Floats, visible: Mask) -> tuple[Floats, Floats]:
    """The visible and the hidden strokes, with each stretch of a straight line drawn once.

    Otherwise dashes on top of each other would fill each other's gaps.
    """
    step = segments[:, 1] - segments[:, 0]
    angle = (np.arctan2(step[:, 1], step[:, 0]) + 1) % np.pi - 1  # wraps where few lines point
    bundle, first = _clusters(np.zeros(len(angle), int), angle, _PARALLEL)
    cos, sin = np.cos(angle[first])[bundle, None], np.sin(angle[first])[bundle, None]
    x, y = segments[..., 0], segments[..., 1]
    line, _ = _clusters(bundle, (y * cos - x * sin).mean(axis=1), 1.0)

    # Sweep along each line, counting the visible and the hidden segments that are open.
    along = x * cos + y * sin
    place, first = _clusters(line.repeat(2), along.ravel(), 0.5)
    change = np.where(along[:, :1] <= along[:, 1:], [1, -1], [-1, 1])
    seen, unseen = (
        np.bincount(place, (change * mask[:, None]).ravel()).cumsum() > 0
        for mask in (visible, ~visible)
    )
    points = segments.reshape(-1, 2)[first]
    solid, dashed = (
        points[np.diff(drawn, prepend=False)].reshape(-1, 2, 2) for drawn in (seen, unseen & ~seen)
    )
    return solid, dashed


def _clusters(group: Indices, values: Floats, gap: float) -> tuple[Indices, Indices]:
    """Each value's cluster, numbered in order of group and value, and each cluster's least."""
    order = np.lexsort((values, group))
    fresh = (np.diff(group[order], prepend=-1) != 0) | (np.diff(values[order], prepend=0) > gap)
    number = np.empty_like(order)
    number[order] = np.cumsum(fresh) - 1
    return number, order[fresh]


def _chains(segments: Indices) -> Iterator[list[Point]]:
    """Segments joined end to end, so that dashes run on."""
    neighbours: dict[Point, list[Point]] = collections.defaultdict(list)
    for ax, ay, bx, by in segments.reshape(-1, 4).tolist():
        if (ax, ay) != (bx, by):
            neighbours[ax, ay].append((bx, by))
            neighbours[bx, by].append((ax, ay))
    ends_first = sorted(neighbours, key=lambda point: len(neighbours[point]) % 2 == 0)
    for start in ends_first:
        while neighbours[start]:
            chain = [start]
            while onward := neighbours[chain[-1]]:
                chain.append(onward.pop())
                neighbours[chain[-1]].remove(chain[-2])
            yield chain
