"""Ear clipping, for polygons that are concave or have holes."""

import bisect
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from raycast.arrays import Floats
from raycast.errors import MissingExtraError

MAX_CORNERS = 20_000
"""Clipping ears takes quadratic time or worse."""

EARCUT = "2.1.0"
"""Face ids are this engine's result, and each release of earcut cuts other ears. So one is used."""


def clip_ears(flat: Floats, ends: list[int]) -> NDArray[np.int64]:
    """(N, 3) counter-clockwise triangles over points (K, 2): an outline, and then its holes.

    `ends` says where each of those ends. Corners that lie on a line may be left out.
    """
    import mapbox_earcut

    if (found := getattr(mapbox_earcut, "__version__", "an old one")) != EARCUT:
        raise MissingExtraError(
            f"concave polygons need mapbox-earcut {EARCUT}, since {found} would give other face "
            f"ids; run pip install mapbox-earcut=={EARCUT}"
        )
    ears = mapbox_earcut.triangulate_float64(np.ascontiguousarray(flat), np.array(ends, np.uint32))
    return ears.reshape(-1, 3).astype(np.int64)


def vector_area(rings: Floats) -> Floats:
    """Twice the vector area of rings (..., N, 3)."""
    return np.cross(rings, np.roll(rings, -1, axis=-2)).sum(axis=-2)


def flattened(points: Floats, normal: Floats) -> Floats:
    """(K, 2): in the coordinate plane where a polygon is largest, seen from its front."""
    axis = int(np.abs(normal).argmax())
    return (points - points[0])[
        :, [(axis + 1) % 3, (axis + 2) % 3][:: 1 if normal[axis] > 0 else -1]
    ]


def completed(ears: NDArray[np.int64], outline: Floats) -> NDArray[np.int64]:
    """The ears of an outline (K, 3) with no holes, and then more triangles, up to K - 2 in all.

    A corner that lay on a line in the plane may stand off it in space. Leaving it out would lose a
    flap of surface, or at best open a crack against the polygon's neighbour.
    """
    if len(ears) == len(outline) - 2:
        return ears
    parts = [ears]
    for gap in map(np.array, _gaps(ears, len(outline))):
        points = outline[gap] - outline[gap[0]]
        normal, own = vector_area(points), np.zeros((0, 3), np.int64)
        if len(gap) > 3 and normal.any():  # A flap is clipped in its own plane.
            own = clip_ears(flattened(points, normal), [len(gap)])
        fans = [(left[0], b, c) for left in _gaps(own, len(gap)) for b, c in pairwise(left[1:])]
        parts.append(gap[np.array([*own, *fans])])
    return np.concatenate(parts)


def _gaps(ears: NDArray[np.int64], count: int) -> Iterator[list[int]]:
    """The corners of each part of an outline that no ear covers.

    Ears never cross in the outline's order. So an ear i < j < k rests on the chord (i, k), and
    each of the chords (i, j) and (j, k) carries another ear, or a gap, or is a side.
    """
    ordered = sorted(np.sort(ears, axis=1).tolist(), key=lambda ear: ear[2])
    reaches: dict[int, list[int]] = {}  # the far ends of the chords that carry ears
    for i, _, k in ordered:
        reaches.setdefault(i, []).append(k)
    carrying = {(i, k) for i, _, k in ordered}
    for first, last in [(0, count - 1), *(chord for ear in ordered for chord in pairwise(ear))]:
        if last - first > 1 and (first, last) not in carrying:
            gap = [first]
            while (corner := gap[-1]) < last:
                ends = reaches.get(corner, [])
                within = bisect.bisect_right(ends, last)
                gap.append(ends[within - 1] if within else corner + 1)
            yield gap
