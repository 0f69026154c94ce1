"""Replaying what one worker measured, for workers that the machine does not have.

The model knows the cost of each part of the image, a fixed cost for each tile, the latency of a
message, and that the parent sends one message at a time: to each worker once, or on a cluster for
each tile. It knows nothing of shared caches, memory
bandwidth or a network.
"""

import heapq
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raycast.parallel.schedules import ANYONE
from raycast.parallel.task import Tile
from raycast.scaling.measure import Sample, fastest


class Costs(NamedTuple):
    cells: NDArray[np.float64]  # seconds for each square of the image, without the fixed cost
    xs: NDArray[np.int64]  # the cells' borders
    ys: NDArray[np.int64]
    per_tile: float  # in the worker
    per_dispatch: float  # in the parent, for each tile
    latency: float  # of a frame: to its first tile, and from its last
    per_worker: float = 0.0  # in the parent, to tell one of the frame


def fit_costs(fine: list[Sample], whole: list[Sample], is_remote: bool) -> Costs:
    """From one worker's frames in small tiles, and in the largest that the task allows."""
    tiles = sorted((own.tile for own in fine[0].timings), key=lambda tile: (tile.top, tile.left))
    xs, ys = np.unique([t.left for t in tiles]), np.unique([t.top for t in tiles])
    durations = [{own.tile: own.stop - own.start for own in one.timings} for one in fine]
    cells = np.min([[frame[tile] for tile in tiles] for frame in durations], axis=0)
    small, large = fastest(fine), fastest(whole)
    compute, extra = _compute(large), max(len(tiles) - len(large.timings), 1)
    fixed = float(np.clip((cells.sum() - compute) / extra, 0, cells.min()))
    cells = cells - fixed + 1e-12
    cells *= max(compute - fixed * len(large.timings), 0) / cells.sum()
    gap = max(small.seconds - _compute(small) - (large.seconds - compute), 0) / extra
    return Costs(
        cells.reshape(len(ys), len(xs)),
        np.append(xs, tiles[-1].left + tiles[-1].width),
        np.append(ys, tiles[-1].top + tiles[-1].height),
        fixed + gap,
        small.parent_seconds / len(tiles) if is_remote else 0.0,
        max(large.seconds - compute - gap * len(large.timings), 0),
        0.0 if is_remote else min(one.order_seconds for one in whole),
    )


def replay(costs: Costs, dealt: dict[int, list[Tile]], workers: int) -> float:
    """The seconds that a frame would take."""
    queues = {worker: deque(tiles) for worker, tiles in dealt.items()}
    free, parent, end = [(k * costs.per_worker, k) for k in range(workers)], 0.0, 0.0
    while free:
        now, worker = heapq.heappop(free)
        if tiles := queues.get(worker) or queues.get(ANYONE):
            # The parent works ahead, and holds a worker up only when it cannot keep pace.
            now, parent = max(now, parent), parent + costs.per_dispatch
            now += costs.per_tile + _cost(costs, tiles.popleft())
            heapq.heappush(free, (now, worker))
            end = max(end, now)
    return end + costs.latency


def _compute(frame: Sample) -> float:
    return sum(own.stop - own.start for own in frame.timings)


def _cost(costs: Costs, tile: Tile) -> float:
    """Each cell counts by the share of it that the tile covers."""
    rows, down = _shares(costs.ys, tile.top, tile.top + tile.height)
    columns, across = _shares(costs.xs, tile.left, tile.left + tile.width)
    return float(down @ costs.cells[rows, columns] @ across)


def _shares(borders: NDArray[np.int64], start: int, stop: int) -> tuple[slice, NDArray[np.float64]]:
    first, last = borders.searchsorted(start, "right") - 1, borders.searchsorted(stop)
    near = borders[first : last + 1]
    return slice(first, last), np.diff(near.clip(start, stop)) / np.diff(near)
