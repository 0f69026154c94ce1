"""From whole edges to the visible and hidden segments in the view volume."""

import functools

import numpy as np

from raycast.arrays import Floats, Indices, Mask, frozen
from raycast.camera.vectors import length
from raycast.visibility.lines.hide import hidden_spans
from raycast.visibility.lines.region import Index, collect
from raycast.visibility.lines.view import View, rounding, slack


def cut_edges(
    index: Index, view: View, volume: Floats, ends: Floats
) -> tuple[Floats, Mask, Indices]:
    """The segments (N, 2, 3) of world edges, whether each is visible, and the edge it is from."""
    sizes = np.abs(ends).max(axis=(1, 2))
    limits = _inside(volume, ends - view.origin, rounding(view, sizes))
    inside = _along(ends - view.origin, limits)
    least = slack(view, sizes, (inside @ view.axis).min(axis=1))
    kept = np.flatnonzero(
        (limits[:, 0] < limits[:, 1]) & (length(np.diff(inside, 1, 1))[:, 0] > least)
    )
    run = functools.partial(hidden_spans, index, view, frozen(inside[kept]), frozen(sizes[kept]))
    edge, shares, visible = _alternate(collect(run, len(kept)), len(kept))
    edge = kept[edge]
    shares = _along(limits[edge, :, None], shares)[..., 0]
    return _along(ends[edge], shares), visible, edge


def _inside(volume: Floats, ends: Floats, error: Floats) -> Floats:
    """(N, 2): the t at which each edge enters and leaves the volume (Liang and Barsky).

    An end that is within its `error` of the picture's border lies on it, and so inside.
    """
    heights = ends @ volume[:, :3].T + volume[:, 3]
    sides = heights[..., :4]
    sides[np.abs(sides) <= error[:, None, None]] = 0
    a, b = np.moveaxis(heights, 1, 0)
    crossing = np.divide(a, a - b, out=np.ones_like(a), where=(a < 0) != (b < 0))
    enter, leave = np.where(a < 0, crossing, 0), np.where(b < 0, crossing, 1)
    return np.column_stack([enter.max(axis=1), leave.min(axis=1)])


def _along(ends: Floats, t: Floats) -> Floats:
    """(N, 2, C): the points at t (N, 2) of each edge. At 0 and 1 they are its ends, exactly."""
    start, end, t = ends[:, :1], ends[:, 1:], t[..., None]
    return np.where(t == 1, end, start + t * (end - start))


def _alternate(hidden: Floats, count: int) -> tuple[Indices, Floats, Mask]:
    """Hidden spans and the visible ones between them, in order: edge, (low, high), visible."""
    every = np.arange(count)
    edge = np.r_[every, hidden[:, 0].astype(int).repeat(2), every]
    order = np.argsort(edge, kind="stable")
    edge, t = edge[order], np.r_[np.zeros(count), hidden[:, 1:].ravel(), np.ones(count)][order]
    # An edge has an even number of marks, so its visible spans start at even places.
    at = np.flatnonzero(t[:-1] < t[1:])
    return edge[at], np.column_stack([t[at], t[at + 1]]), at % 2 == 0
