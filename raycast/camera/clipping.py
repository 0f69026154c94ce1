"""Cohen–Sutherland clipping against the canonical volume: -1 ≤ x, y ≤ 1 and 0 ≤ z ≤ 1.

Points are (N, 3), or homogeneous (N, 4) as `Camera.canonical_matrix` gives them. Clip before
dividing by w, or a segment that passes behind the eye comes out wrong.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Bytes, Floats, Mask
from raycast.errors import InputError
from raycast.validation import numeric, rows

__all__ = ["ABOVE", "BELOW", "FAR", "LEFT", "NEAR", "RIGHT", "Clipped", "clip_segments", "outcodes"]

ABOVE, BELOW, RIGHT, LEFT, FAR, NEAR = 32, 16, 8, 4, 2, 1


class Clipped(NamedTuple):
    """What is left of each segment. The ends are NaN where nothing is."""

    starts: Floats
    ends: Floats
    kept: Mask


def outcodes(points: ArrayLike) -> Bytes:
    """Return for each point a bit for every side of the volume that it lies beyond.

    From bit 5 down, they are `ABOVE`, `BELOW`, `RIGHT`, `LEFT`, `FAR` and `NEAR`.
    """
    outside = _clearances(_points(points, "points")) < 0
    return (outside @ [ABOVE, BELOW, RIGHT, LEFT, FAR, NEAR]).astype(np.uint8)


def clip_segments(starts: ArrayLike, ends: ArrayLike) -> Clipped:
    """Cut segments to the volume. An end that is inside keeps its bits."""
    starts, ends = _points(starts, "starts"), _points(ends, "ends")
    if starts.shape != ends.shape:
        raise InputError(f"starts {starts.shape} and ends {ends.shape} must have the same shape")
    first, last = _clearances(starts), _clearances(ends)
    # Every cut is measured on the whole segment, so that rounding does not add up side by side.
    crossing = (first < 0) != (last < 0)
    share = np.divide(first, first - last, out=np.zeros_like(first), where=crossing)
    enter = np.where(first < 0, share, 0).max(axis=1, keepdims=True)
    leave = np.where(last < 0, share, 1).min(axis=1, keepdims=True)
    kept = (outcodes(starts) & outcodes(ends) == 0) & (enter <= leave)[:, 0]
    enter[~kept] = leave[~kept] = np.nan
    return Clipped(starts + enter * (ends - starts), ends - (1 - leave) * (ends - starts), kept)


def _points(values: ArrayLike, name: str) -> Floats:
    return rows(values, name, "point", 4 if numeric(values, name).shape[-1:] == (4,) else 3)


def _clearances(points: Floats) -> Floats:
    """(N, 6): how far inside each side, from the highest bit down."""
    x, y, z, w = points.T if points.shape[1] == 4 else (*points.T, 1.0)
    return np.column_stack([w - y, w + y, w - x, w + x, w - z, z])
