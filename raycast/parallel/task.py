"""What workers are asked to do, and the one function that does it."""

import itertools
import logging
import math
import threading
import time
import traceback
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import DTypeLike

from bvh.simd.memory import CACHE_LINE, aligned_empty
from raycast.arrays import Array, Bytes, Indices

log = logging.getLogger("raycast.worker")
_thread = threading.local()

Layers: TypeAlias = dict[str, Array]
Resources: TypeAlias = dict[Hashable, Any]
"""Large read-only data, by keys that a task chooses. Each worker gets each once, and keeps it
until its key is gone from here."""
BOARD, COLUMNS = "board", 16  # Where workers claim their own tiles, that table is among the layers.
Counters: TypeAlias = int | Indices  # of a task's own work; up to 8 add up over its tiles


class Tile(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @property
    def window(self) -> tuple[slice, slice]:
        """Its rows and columns."""
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    def __str__(self) -> str:
        return f"the {self.width}x{self.height} tile at ({self.left}, {self.top})"


class Plan(NamedTuple):
    """What a task makes, and what it takes."""

    width: int
    height: int
    layers: Mapping[str, tuple[DTypeLike, tuple[int, ...]]]  # each one's type, and a pixel's shape
    needs: tuple[Hashable, ...] = ()  # keys of resources
    tiles_per_worker: int = 8  # more balance the load, and each has a cost
    largest_tile: int = 1 << 21  # in pixels, roughly; it bounds the wait for Ctrl-C


class Task(Protocol):
    """An image to fill; or if its plan has no layers, a value to work out. It can be pickled."""

    @property
    def plan(self) -> Plan: ...

    def draw(self, resources: Resources, tile: Tile, out: Layers) -> object:
        """Write every pixel of `out`, which is the tile's size. Returns Counters, or the value."""


class Result(NamedTuple):
    counters: Counters = 0
    start: float = 0.0  # by time.perf_counter
    stop: float = 0.0
    error: str | None = None
    pixels: Layers | None = None  # of a tile that was drawn apart
    value: object = None


def run_tile(task: Task, resources: Resources, tile: Tile, out: Layers) -> Result:
    """Every executor runs this."""
    start = time.perf_counter()
    try:
        found = task.draw(resources, tile, out)
    except Exception as error:
        log.debug("%s failed", tile, exc_info=True)
        return Result(error=traceback.format_exception_only(error)[-1].strip())
    stop = time.perf_counter()
    log.debug("drew %s in %.2f ms", tile if out else task, (stop - start) * 1e3)
    return (
        Result(cast(Counters, found), start, stop) if out else Result(0, start, stop, value=found)
    )


def run_apart(task: Task, resources: Resources, tile: Tile) -> Result:
    """In memory of its own, for the parent to put into the image."""
    out = empty_layers(task.plan, tile.width, tile.height)
    return run_tile(task, resources, tile, out)._replace(pixels=out)


def obey(stop: threading.Event) -> None:
    """In a worker thread, which unlike a process cannot be killed."""
    _thread.stop = stop


def stop_if_asked() -> None:
    """A long tile calls this now and then."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise InterruptedError


def empty_layers(plan: Plan, width: int, height: int, tiles: int = 0) -> Layers:
    """In one block, which an allocator can hand out again without asking for fresh pages."""
    plan = plan._replace(width=width, height=height)
    return lay_out(aligned_empty((image_bytes(plan, tiles),), np.uint8), plan, tiles)


def image_bytes(plan: Plan, tiles: int) -> int:
    return offsets([_size(*own) for own in _shapes(plan, tiles).values()])[-1]


def lay_out(raw: Bytes, plan: Plan, tiles: int) -> Layers:
    """A task's layers as views of some bytes, and a board if it is to have any tiles."""
    shapes = _shapes(plan, tiles)
    sizes = [_size(*own) for own in shapes.values()]
    places = zip(shapes.items(), offsets(sizes), sizes, strict=False)
    return {
        name: raw[start : start + size].view(dtype).reshape(shape)
        for (name, (dtype, shape)), start, size in places
    }


def offsets(sizes: list[int]) -> list[int]:
    """Where each of some blocks starts, on a cache line; and where they end."""
    return [0, *itertools.accumulate(-(-size // CACHE_LINE) * CACHE_LINE for size in sizes)]


def _shapes(plan: Plan, tiles: int) -> dict[str, tuple[DTypeLike, tuple[int, ...]]]:
    shapes = {
        k: (dtype, (plan.height, plan.width, *tail)) for k, (dtype, tail) in plan.layers.items()
    }
    return {**shapes, BOARD: (np.int64, (tiles, COLUMNS))} if tiles else {**shapes}


def _size(dtype: DTypeLike, shape: tuple[int, ...]) -> int:
    return np.dtype(dtype).itemsize * math.prod(shape)


def windows(layers: Layers, tile: Tile) -> Layers:
    return {name: layer[tile.window] for name, layer in layers.items() if name != BOARD}
