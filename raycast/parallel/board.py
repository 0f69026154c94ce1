"""A job's tiles in shared memory, where workers on one machine claim them and mark them done.

A claim is one atomic exchange. So the parent has nothing to do for a tile, and a worker that is
killed holds no lock. The board is int64, with a row for each tile.
"""

import time
from typing import NamedTuple

import numpy as np

from bvh.simd.jit import kernel
from bvh.simd.memory import exchange_if
from raycast.arrays import Indices
from raycast.parallel.task import (
    BOARD,
    COLUMNS,
    Layers,
    Resources,
    Result,
    Task,
    Tile,
    run_tile,
    windows,
)

# The tile comes first. Times are nanoseconds of time.perf_counter, and STOP is 0 until it is done.
OWNER, START, STOP, COUNTED, COUNTERS = range(4, 9)  # COUNTED is how many; 0 for a lone number.
FREE = -1  # in place of an owner


class Sweep(NamedTuple):
    """An order to draw all tiles that are still free, among some rows."""

    first: int
    stop: int


@kernel
def claim(board: Indices, first: int, stop: int, worker: int) -> int:
    """The first row that was free, and is now this worker's; or `stop`."""
    for row in range(first, stop):
        if board[row, OWNER] == FREE and exchange_if(board, COLUMNS * row + OWNER, FREE, worker):
            return row
    return stop


def mark_done(row: Indices, result: Result) -> None:
    counters = np.asarray(result.counters)
    row[COUNTED], row[COUNTERS:][: counters.size] = counters.size * counters.ndim, counters
    row[START], row[STOP] = result.start * 1e9, result.stop * 1e9


def sweep(task: Task, resources: Resources, layers: Layers, worker: int, rows: Sweep) -> Result:
    """It ends at a tile that fails, which stays this worker's."""
    board, number = layers[BOARD], rows.first
    while (number := claim(board, number, rows.stop, worker)) < rows.stop:
        row = board[number]
        row[START], tile = time.perf_counter_ns(), Tile(*row[:OWNER].tolist())
        if (result := run_tile(task, resources, tile, windows(layers, tile))).error:
            return result
        mark_done(row, result)
    return Result()
