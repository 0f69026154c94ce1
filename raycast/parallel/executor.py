"""The executor interface, and its serial and threaded versions."""

import math
import queue
import threading
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from raycast.parallel.board import Sweep, sweep
from raycast.parallel.task import (
    Layers,
    Plan,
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
    """One tile or one sweep, for one worker."""

    worker: int
    job: int
    task: Task
    layers: Layers  # of the whole image
    work: Tile | Sweep


Outcome = tuple[Order, Result | None]
"""No result means that the order was lost through no fault of its own."""


class Executor(ABC):
    """Workers numbered from 0. They start when they are first needed, also after `close`."""

    shares_memory = False  # with workers that run beside the parent, and gain from its compiling
    can_stall = False  # whether one worker can stop while the parent goes on
    batch_seconds = 0.12  # of whole frames in one order, so that its messages do not count
    message_seconds = 0.0  # that it took to tell the last worker of a frame
    limit = math.inf  # of workers, where their number follows that of a cluster

    def __init__(self, resources: Resources, workers: int) -> None:
        self.resources, self.workers, self.deaths = resources, workers, 0
        self.orders = defaultdict[int, list[Order]](list)  # Dispatchers list those under way,
        self.heard = defaultdict[int, float](float)  # and when each worker's last one ended.

    def count_workers(self) -> int:
        return self.workers

    def allocate(self, plan: Plan, tiles: int) -> Layers:
        """Memory for a task's image, and for a board of so many tiles."""
        return empty_layers(plan, plan.width, plan.height, tiles)

    def release(self, layers: Layers) -> Layers:
        """A finished image, for the caller to keep."""
        return layers

    @abstractmethod
    def send(self, order: Order) -> None:
        """Queue an order, without waiting for it."""

    @abstractmethod
    def receive(self, seconds: float) -> list[Outcome]:
        """Wait for some orders to end, but for about so long at most."""

    def evict(self, worker: int) -> None:  # noqa: B027  Most can only be left to themselves.
        """A worker has been overtaken. Once this returns, it writes to no image."""

    @abstractmethod
    def close(self) -> None:
        """Stop the workers, and drop their orders."""

    def forget(self) -> None:
        """In a forked child: drop the parent's workers, without stopping them."""
        self.orders.clear()

    def _run(self, order: Order) -> Outcome:
        if isinstance(order.work, Sweep):
            return order, sweep(order.task, self.resources, order.layers, order.worker, order.work)
        out = windows(order.layers, order.work)
        return order, run_tile(order.task, self.resources, order.work, out)


class Serial(Executor):
    def __init__(self, resources: Resources) -> None:
        super().__init__(resources, 1)

    def send(self, order: Order) -> None:
        """It is drawn when its result is asked for."""

    def receive(self, seconds: float) -> list[Outcome]:
        return [self._run(self.orders[0][0])]

    def close(self) -> None:
        """It holds nothing."""


class Threads(Executor):
    """Kernels run without the GIL, so threads work side by side."""

    shares_memory = True

    def __init__(self, resources: Resources, workers: int) -> None:
        super().__init__(resources, workers)
        self._threads: dict[int, ThreadPoolExecutor] = {}
        self._done: queue.SimpleQueue = queue.SimpleQueue()
        self._stop = threading.Event()

    def send(self, order: Order) -> None:
        if order.worker not in self._threads:
            self._threads[order.worker] = ThreadPoolExecutor(1, "raycast", obey, (self._stop,))
        start = time.perf_counter()
        self._threads[order.worker].submit(self._run, order).add_done_callback(self._done.put)
        self.message_seconds = time.perf_counter() - start

    def receive(self, seconds: float) -> list[Outcome]:
        try:
            return [self._done.get(timeout=seconds).result()]
        except queue.Empty:
            return []

    def close(self) -> None:
        self._stop.set()
        for wait in False, True:
            for thread in self._threads.values():
                thread.shutdown(wait, cancel_futures=True)
        self._start_afresh()

    def forget(self) -> None:
        super().forget()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._threads, self._done, self._stop = {}, queue.SimpleQueue(), threading.Event()
