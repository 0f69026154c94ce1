"""Handing tiles to an executor's workers, and doing again those that are lost."""

import itertools
import logging
import os
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from raycast.errors import WorkerError
from raycast.parallel.executor import Executor, Order
from raycast.parallel.schedules import ANYONE, TileSize, deal
from raycast.parallel.task import Counters, Layers, Result, Task, Tile

log = logging.getLogger(__name__)

ATTEMPTS = 3  # of a tile, before its job fails
_numbers = itertools.count()

Progress = Callable[[int], object]
"""Told how many more pixels are done."""


class Timing(NamedTuple):
    tile: Tile
    worker: int
    start: float
    stop: float


@dataclass(eq=False)
class Job:
    """A task on its way."""

    task: Task
    layers: Layers
    waiting: dict[int, deque[Tile]]  # by worker
    unfinished: int
    progress: Progress | None
    counters: Counters = 0
    timings: list[Timing] = field(default_factory=list)
    failures: Counter[Tile] = field(default_factory=Counter)
    error: str | None = None


class Dispatcher:
    def __init__(
        self, executor: Executor, schedule: str = "dynamic", tile_size: TileSize | None = None
    ) -> None:
        self.executor, self.schedule, self.tile_size = executor, schedule, tile_size
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._pid = os.getpid()
        self._jobs: dict[int, Job] = {}
        self._sent: dict[tuple[int, Tile], Order] = {}
        self.lock = threading.RLock()

    def run(self, tasks: Iterable[Task], progress: Progress | None = None) -> Iterator[Job]:
        """Finished jobs, in order. At most one more is open than there are workers."""
        if self._pid != os.getpid():  # The caller has forked, and left its workers behind.
            self._start_afresh()
            self.executor.forget()
        tasks, window = iter(tasks), deque[int]()
        try:
            while True:
                while not window or self._has_room(len(window)):
                    if (task := next(tasks, None)) is None:
                        break
                    window.append(self._open(task, progress))
                if not window:
                    return
                yield self._finish(window[0])
                window.popleft()
        finally:
            with self.lock:
                for number in window:
                    self._jobs.pop(number, None)

    def close(self) -> None:
        """Stop the workers. Jobs that are still open would start them again."""
        if self._pid != os.getpid():
            return
        with self.lock:
            self.executor.close()
            for order in list(self._sent.values()):
                self._settle(order, None)

    def _has_room(self, open_jobs: int) -> bool:
        """Whether workers would run out of tiles before the caller has used the first image."""
        workers = self.executor.workers
        tiles = sum(job.unfinished for job in list(self._jobs.values()))
        return workers > 1 and open_jobs <= workers and (open_jobs < 2 or tiles < 2 * workers)

    def _open(self, task: Task, progress: Progress | None) -> int:
        with self.lock:
            layers, number = self.executor.allocate(task), next(_numbers)
            dealt = deal(task.plan, self.schedule, self.executor.workers, self.tile_size)
            waiting = {worker: deque(tiles) for worker, tiles in dealt.items()}
            self._jobs[number] = Job(task, layers, waiting, sum(map(len, dealt.values())), progress)
        return number

    def _finish(self, number: int) -> Job:
        with self.lock:
            job = self._jobs[number]
            try:
                while job.unfinished:
                    if job.error:
                        raise WorkerError(job.error)
                    self._feed()
                    for order, result in self.executor.receive():
                        self._settle(order, result)
            except BaseException:  # Ctrl-C can cut a message in two, so start afresh.
                self.close()
                raise
            del self._jobs[number]
            self._feed()
            job.layers = self.executor.release(job.layers)
            return job

    def _feed(self) -> None:
        """Give each worker a tile, and a second to go on with while its result travels."""
        load = Counter(order.worker for order in self._sent.values())
        for held, worker in itertools.product((0, 1), range(self.executor.workers)):
            if load[worker] == held and (order := self._next(worker, spare=bool(held))):
                load[worker] += 1
                self._sent[order.job, order.tile] = order
                self.executor.send(order)

    def _next(self, worker: int, spare: bool) -> Order | None:
        for number, job in self._jobs.items():
            if tiles := job.waiting.get(worker) or job.waiting.get(ANYONE):
                if spare and ANYONE in job.waiting and len(tiles) < self.executor.workers:
                    return None  # The last few had better wait for whoever is free first.
                return Order(worker, number, job.task, job.layers, tiles.popleft())
        return None

    def _settle(self, order: Order, result: Result | None) -> None:
        tile = order.tile
        del self._sent[order.job, tile]
        if not (job := self._jobs.get(order.job)):
            return
        if result and not result.error:
            job.unfinished, job.counters = job.unfinished - 1, job.counters + result.counters
            job.timings.append(Timing(tile, order.worker, result.start, result.stop))
            if job.progress:
                job.progress(tile.width * tile.height)
            return
        if result:
            job.failures[tile] += 1
            log.info("%s failed: %s", tile, result.error)
            if job.failures[tile] == ATTEMPTS:
                job.error, job.waiting = f"{tile} failed {ATTEMPTS} times: {result.error}", {}
        if not job.error:
            job.waiting[ANYONE if ANYONE in job.waiting else order.worker].appendleft(tile)
