"""Windows of images, as kernels take them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from bvh.simd.jit import inline
from bvh.simd.memory import Pointer, at


class Rows(NamedTuple):
    """Row y starts at element y·pitch. Every window has this one type, so it compiles once."""

    elements: NDArray[Any]
    pitch: int


def rows_of(window: NDArray[np.generic]) -> Rows:
    """A view of an (h, w, ...) array whose rows are each contiguous."""
    if window.flags.c_contiguous:
        return Rows(window.reshape(-1), window.size // max(len(window), 1))
    pitch, rest = divmod(window.strides[0], window.itemsize)
    if rest or pitch < 0 or not window[0].flags.c_contiguous:
        raise ValueError("each row of a window must be contiguous")
    length = (len(window) - 1) * pitch + window[0].size
    return Rows(as_strided(window, (length,), (window.itemsize,)), pitch)


@inline
def line(rows: Rows, y: int) -> Pointer:
    return at(rows.elements, y * rows.pitch)
