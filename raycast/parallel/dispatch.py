"""Keeping an executor's workers busy, and doing again what is lost or overdue."""

import itertools
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable

from raycast.errors import WorkerError
from raycast.parallel.board import Sweep
from raycast.parallel.executor import Executor, Order
from raycast.parallel.jobs import HandedOut, OnBoard, Timing
from raycast.parallel.jobs import Job as Job
from raycast.parallel.jobs import Progress as Progress
from raycast.parallel.schedules import ANYONE, TileSize, deal, deal_rows
from raycast.parallel.task import Result, Task, Tile

log = logging.getLogger(__name__)

# A tile is overdue after so many seconds, and so many times as long as any other has taken.
PATIENCE, _SLOWER = 2.0, 4
_TICK = 0.05  # seconds between looks at the board, for progress and for what is overdue
_WHOLE = Tile(0, 0, 1, 1)  # of a task that has no layers
_numbers = itertools.count()


class Dispatcher:
    def __init__(
        self, executor: Executor, schedule: str = "dynamic", tile_size: TileSize | None = None
    ) -> None:
        self.executor, self.schedule, self.tile_size = executor, schedule, tile_size
        self.history: list[Timing] | None = None  # If it is a list, finished tiles are added.
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._pid, self._longest = os.getpid(), 0.0
        self._jobs: dict[int, Job] = {}
        self.lock = threading.RLock()

    def run(
        self, tasks: Iterable[Task], progress: Progress | None = None
    ) -> Generator[Job, None, None]:
        """Finished jobs, in order. Only a few for each worker are open at a time."""
        if self._pid != os.getpid():  # The caller has forked, and left its workers behind.
            self._start_afresh()
            self.executor.forget()
        tasks, window, self._longest = iter(tasks), deque[int](), 0.0
        try:
            while True:
                while not window or self._has_room(window):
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
                    if (job := self._jobs.pop(number, None)) and self._pid == os.getpid():
                        job.cancel()

    def close(self) -> None:
        """Stop the workers. Jobs that are still open would start them again."""
        if self._pid != os.getpid():
            return
        with self.lock:
            self.executor.close()
            for order in [order for own in self.executor.orders.values() for order in own]:
                self._settle(order, None)

    def _has_room(self, window: deque[int]) -> bool:
        """Whether workers would run out of work before the caller has used the first result."""
        workers, jobs = self.executor.workers, list(self._jobs.values())
        if not self._jobs[window[0]].task.plan.layers:
            return len(window) < 3 * workers
        tiles = sum(job.unfinished for job in jobs)
        return workers > 1 and len(window) <= workers and (len(window) < 2 or tiles < 2 * workers)

    def _open(self, task: Task, progress: Progress | None) -> int:
        with self.lock:
            executor, number = self.executor, next(_numbers)
            how = task.plan, self.schedule, executor.count_workers(), self.tile_size
            if not task.plan.layers:
                self._jobs[number] = HandedOut(task, {}, {ANYONE: [_WHOLE]}, None)
            elif executor.shares_memory:
                tiles, runs = deal_rows(*how)
                rows = {worker: Sweep(*own) for worker, own in runs.items()}
                layers = executor.allocate(task.plan, len(tiles))
                self._jobs[number] = OnBoard(task, layers, tiles, rows, progress)
            else:
                layers = executor.allocate(task.plan, 0)
                self._jobs[number] = HandedOut(task, layers, deal(*how), progress)
        return number

    def _finish(self, number: int) -> Job:
        with self.lock:
            job = self._jobs[number]
            try:
                while not job.is_done(self._deadline(job)):
                    if job.error:
                        raise WorkerError(job.error)
                    self._feed()
                    for order, result in self.executor.receive(_TICK):
                        self._settle(order, result)
                del self._jobs[number]
                self._feed()
            except BaseException:  # Ctrl-C can cut a message in two, so start afresh.
                self.close()
                raise
            job.layers = self.executor.release(job.layers)
            self._longest = max(self._longest, job.longest)
            if self.history is not None:
                self.history += job.timings
            return job

    def _deadline(self, job: Job) -> float:
        """What began before it is overdue."""
        return time.perf_counter() - max(PATIENCE, _SLOWER * max(self._longest, job.longest))

    def _feed(self) -> None:
        """Give each worker an order, and a second to go on with while its result travels."""
        workers, orders = self.executor.workers, self.executor.orders
        for held, worker in itertools.product((0, 1), range(workers) if self._jobs else ()):
            if len(orders[worker]) == held and (order := self._next(worker, bool(held))):
                orders[worker].append(order)
                self.executor.send(order)

    def _next(self, worker: int, is_busy: bool) -> Order | None:
        for number, job in self._jobs.items():
            if not job.error and (work := job.next(worker, self.executor.workers, is_busy)):
                return Order(worker, number, job.task, job.layers, work)
        for number, job in self._jobs.items() if self.executor.can_stall and not is_busy else ():
            if job.news < (before := self._deadline(job)) and (work := job.overdue(worker, before)):
                log.info("worker %d takes over %s, which is overdue", worker, work)
                return Order(worker, number, job.task, job.layers, work)
        return None

    def _settle(self, order: Order, result: Result | None) -> None:
        own = self.executor.orders[order.worker]
        own[:] = [other for other in own if other is not order]
        self.executor.heard[order.worker] = time.perf_counter()
        if job := self._jobs.get(order.job):
            job.settle(order, result, self.executor)
