"""Filtering lists eight entries at a time, without branches."""

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes
from bvh.simd.memory import load
from bvh.simd.shuffles import convert, permute

_ORDERS = (
    np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, kind="stable").astype(np.int8).ravel()
)


@inline
def compress(lanes: Lanes, kept: int) -> Lanes:
    """Of eight lanes, those whose bits are set come first, in their order."""
    return permute(lanes, convert(load(_ORDERS, 8 * kept, 8), np.int32))


@inline
def first_lanes(count: int) -> int:
    """A bit for each of the first `count` of eight lanes."""
    return (1 << min(count, 8)) - 1
