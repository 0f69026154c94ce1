"""The executor interface, and its serial and threaded versions."""

import math
import queue
import threading
from abc import ABC, abstractmethod
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from raycast.parallel.task import (
    Layers,
    Resources,
    Result,
    Task,
    Tile,
    empty_layers,
    obey,
    run_tile,
    windows,
)


class Order(NamedTuple):
    """One tile, for one worker."""

    worker: int
    job: int
    task: Task
    layers: Layers  # of the whole image
    tile: Tile


Outcome = tuple[Order, Result | None]
"""No result means that the order was lost through no fault of its own."""


class Executor(ABC):
    """Workers numbered from 0. They start when they are first needed, also after `close`."""

    shares_kernels = False  # whether its workers gain from what the parent has compiled
    limit = math.inf  # of workers, where their number follows that of a cluster

    def __init__(self, resources: Resources, workers: int) -> None:
        self.resources, self.workers = resources, workers

    def allocate(self, task: Task) -> Layers:
        """Memory for a task's image."""
        return empty_layers(task.plan, task.plan.width, task.plan.height)

    def release(self, layers: Layers) -> Layers:
        """A finished image, for the caller to keep."""
        return layers

    @abstractmethod
    def send(self, order: Order) -> None:
        """Queue an order, without waiting for it."""

    @abstractmethod
    def receive(self) -> list[Outcome]:
        """Wait for some orders to end. Their pixels are then in their layers."""

    @abstractmethod
    def close(self) -> None:
        """Stop the workers, and forget their orders."""

    def forget(self) -> None:
        """In a forked child: drop the parent's workers, without stopping them."""
        self.close()

    def _run(self, order: Order) -> Outcome:
        out = windows(order.layers, order.tile)
        return order, run_tile(order.task, self.resources, order.tile, out)


class Serial(Executor):
    def __init__(self, resources: Resources) -> None:
        super().__init__(resources, 1)
        self._orders: deque[Order] = deque()

    def send(self, order: Order) -> None:
        self._orders.append(order)

    def receive(self) -> list[Outcome]:
        return [self._run(self._orders.popleft())]

    def close(self) -> None:
        self._orders.clear()


class Threads(Executor):
    """Kernels run without the GIL, so threads work side by side."""

    shares_kernels = True

    def __init__(self, resources: Resources, workers: int) -> None:
        super().__init__(resources, workers)
        self._threads: dict[int, ThreadPoolExecutor] = {}
        self._done: queue.SimpleQueue = queue.SimpleQueue()
        self._stop = threading.Event()

    def send(self, order: Order) -> None:
        if order.worker not in self._threads:
            self._threads[order.worker] = ThreadPoolExecutor(1, "raycast", obey, (self._stop,))
        self._threads[order.worker].submit(self._run, order).add_done_callback(self._done.put)

    def receive(self) -> list[Outcome]:
        return [self._done.get().result()]

    def close(self) -> None:
        self._stop.set()
        for wait in False, True:
            for thread in self._threads.values():
                thread.shutdown(wait, cancel_futures=True)
        self.forget()

    def forget(self) -> None:
        self._threads, self._done, self._stop = {}, queue.SimpleQueue(), threading.Event()
