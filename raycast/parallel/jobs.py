"""A task on its way: which of its tiles are waiting, under way, overdue or done."""

import logging
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raycast.arrays import Indices
from raycast.parallel.board import (
    COUNTED,
    COUNTERS,
    FREE,
    OWNER,
    START,
    STOP,
    Sweep,
    claim,
    mark_done,
)
from raycast.parallel.executor import Executor, Order
from raycast.parallel.schedules import ANYONE, Deal
from raycast.parallel.task import BOARD, Counters, Layers, Result, Task, Tile

log = logging.getLogger(__name__)

ATTEMPTS = 3  # of a tile, before its job fails

Progress = Callable[[int], object]
"""Told how many more pixels are done."""


class Timing(NamedTuple):
    tile: Tile
    worker: int
    start: float
    stop: float


class Job(ABC):
    counters: Counters = 0
    value: object = None  # of a task that has no layers
    error: str | None = None
    longest = 0.0  # seconds that a tile has taken

    def __init__(self, task: Task, layers: Layers, progress: Progress | None) -> None:
        self.task, self.layers, self.progress = task, layers, progress
        self.failures = Counter[Tile]()
        self.news = time.perf_counter()  # when it began, or a queued tile last came back
        self.holders: dict[Tile, dict[int, float]] = {}  # who was sent each tile, and when

    @property
    @abstractmethod
    def unfinished(self) -> int: ...

    @property
    @abstractmethod
    def timings(self) -> list[Timing]: ...

    @abstractmethod
    def next(self, worker: int, workers: int, is_busy: bool) -> Tile | Sweep | None:
        """What a worker is to do. A busy one goes on with it while its last result travels."""

    @abstractmethod
    def overdue(self, worker: int, before: float) -> Tile | Sweep | None:
        """For an idle worker: what another has not touched or finished since then."""

    @abstractmethod
    def settle(self, order: Order, result: Result | None, executor: Executor) -> None: ...

    def is_done(self, before: float) -> bool:
        return not self.unfinished

    def cancel(self) -> None:  # noqa: B027  Orders that have been sent are few, and run their course.
        """Nobody wants it any more."""

    def _blame(self, tile: Tile, error: str | None) -> None:
        if error:
            self.failures[tile] += 1
            name = tile if self.task.plan.layers else self.task
            log.info("%s failed: %s", name, error)
            if self.failures[tile] == ATTEMPTS:
                self.error = f"{name} failed {ATTEMPTS} times: {error}"

    def _hand(self, tile: Tile, worker: int) -> Tile:
        self.holders.setdefault(tile, {})[worker] = time.perf_counter()
        return tile

    def _take_pixels(self, tile: Tile, result: Result) -> None:
        for name, pixels in (result.pixels or {}).items():
            self.layers[name][tile.window] = pixels


class HandedOut(Job):
    """The parent sends each tile, and gets its pixels back. Only the first answer counts."""

    def __init__(self, task: Task, layers: Layers, dealt: Deal, progress: Progress | None) -> None:
        super().__init__(task, layers, progress)
        self._waiting = {worker: deque(tiles) for worker, tiles in dealt.items()}
        self._count, self._timings = sum(map(len, dealt.values())), list[Timing]()

    @property
    def unfinished(self) -> int:
        return self._count - len(self._timings)

    @property
    def timings(self) -> list[Timing]:
        return self._timings

    def next(self, worker: int, workers: int, is_busy: bool) -> Tile | None:
        if not (tiles := self._waiting.get(worker) or self._waiting.get(ANYONE)):
            return None
        if is_busy and self.task.plan.layers and ANYONE in self._waiting and len(tiles) < workers:
            return None  # The last few had better wait for whoever is free first.
        return self._hand(tiles.popleft(), worker)

    def overdue(self, worker: int, before: float) -> Tile | None:
        for tile, holders in self.holders.items():
            if max(holders.values()) < before:
                return self._hand(tile, worker)
        tiles = next((own for own in self._waiting.values() if own and self.news < before), None)
        return self._hand(tiles.pop(), worker) if tiles else None

    def settle(self, order: Order, result: Result | None, executor: Executor) -> None:
        tile = order.work
        if not isinstance(tile, Tile) or order.worker not in self.holders.get(tile, ()):
            return
        holders, self.news = self.holders[tile], time.perf_counter()
        began = holders.pop(order.worker)
        if result and not result.error:
            del self.holders[tile]
            self._take_pixels(tile, result)
            self.counters, self.value = self.counters + result.counters, result.value
            self.longest = max(self.longest, result.stop - result.start)
            self._timings.append(Timing(tile, order.worker, result.start, result.stop))
            for late in (worker for worker, since in holders.items() if since < began):
                # One that was still on an earlier order, or has answered since, is only slow.
                if executor.orders[late][0].job == order.job and executor.heard[late] < began:
                    executor.evict(late)
            if self.progress:
                self.progress(tile.width * tile.height)
        elif not holders:
            del self.holders[tile]
            self._blame(tile, result.error if result else None)
            owner = ANYONE if ANYONE in self._waiting else order.worker
            self._waiting.setdefault(owner, deque()).appendleft(tile)


class OnBoard(Job):
    """Each worker is told of the job once, and then claims tiles and draws them in place.

    An overdue tile is drawn a second time, but apart. If that ends first, the late worker is
    killed before the pixels are put in, and so it can spoil neither this frame nor a later one.
    """

    def __init__(
        self,
        task: Task,
        layers: Layers,
        tiles: Indices,
        rows: dict[int, Sweep],
        progress: Progress | None,
    ) -> None:
        super().__init__(task, layers, progress)
        self.board, self._rows = layers[BOARD], rows
        self.board[:, :OWNER], self.board[:, OWNER], self.board[:, START:] = tiles, FREE, 0
        claim(self.board, 0, 0, 0)  # It claims nothing, but workers then inherit the kernel.
        self._asked, self._sweeping = set[int](), Counter[int]()
        self._left = len(tiles)
        self._reported = np.zeros(len(tiles), bool)

    @property
    def unfinished(self) -> int:
        return len(self.board) - int(np.count_nonzero(self.board[:, STOP]))

    @property
    def timings(self) -> list[Timing]:
        rows = self.board.tolist()
        return [
            Timing(Tile(*own[:OWNER]), own[OWNER], own[START] / 1e9, own[STOP] / 1e9)
            for own in rows
        ]

    def next(self, worker: int, workers: int, is_busy: bool) -> Sweep | None:
        """Claims go in order, so the last row tells whether any is free, unless one was lost."""
        rows = self._rows.get(worker) or self._rows.get(ANYONE)
        if (
            not rows
            or worker in self._asked
            or (len(self._asked) >= len(self.board) and ANYONE in self._rows)
        ):
            return None
        if self.board[rows.stop - 1, OWNER] != FREE and FREE not in self.board[slice(*rows), OWNER]:
            return None
        self._asked.add(worker)
        self._sweeping[worker] += 1
        return rows

    def overdue(self, worker: int, before: float) -> Tile | Sweep | None:
        owners, starts, stops = self.board[:, OWNER : STOP + 1].T / np.array([[1], [1e9], [1e9]])
        self.longest = float((stops - starts).max(where=stops > 0, initial=0))
        if self.news < before and stops.max() < before and FREE in owners:
            self._sweeping[worker] += 1
            return Sweep(0, len(self.board))
        for row in self.board[
            (owners != FREE) & (stops == 0) & (np.maximum(starts, self.news) < before)
        ]:
            tile = Tile(*row[:OWNER].tolist())
            if max(self.holders.get(tile, {}).values(), default=-np.inf) < before:
                return self._hand(tile, worker)
        return None

    def settle(self, order: Order, result: Result | None, executor: Executor) -> None:
        if isinstance(order.work, Tile):
            self.holders[order.work].pop(order.worker, None)
            [number] = np.flatnonzero((self.board[:, :OWNER] == order.work).all(axis=1))
            row = self.board[number]
            if result and not result.error and not row[STOP] and row[OWNER] != FREE:
                executor.evict(int(row[OWNER]))
                self._take_pixels(order.work, result)
                row[OWNER] = order.worker
                mark_done(row, result)
            return
        self._sweeping[order.worker] -= 1
        if not result or result.error:
            if result and order.worker not in self.board[:, OWNER]:  # It never got to a tile.
                self._blame(
                    Tile(0, 0, *self.task.plan[:2]), result.error if self._is_stuck() else None
                )
            for number in np.flatnonzero(
                (self.board[:, OWNER] == order.worker) & (self.board[:, STOP] == 0)
            ):
                self._blame(
                    Tile(*self.board[number, :OWNER].tolist()), result.error if result else None
                )
                self.board[number, OWNER] = FREE
            self._asked.clear()

    def _is_stuck(self) -> bool:
        """Whether no tile was finished since it was last asked."""
        before, self._left = self._left, self.unfinished
        return before == self._left

    def cancel(self) -> None:
        self.board[self.board[:, OWNER] == FREE, OWNER] = FREE - 1

    def is_done(self, before: float) -> bool:
        """Those who drew must also have answered, since their log comes first."""
        if self.progress:
            new = np.flatnonzero((self.board[:, STOP] > 0) > self._reported)
            self._reported[new] = True
            for pixels in self.board[new, 2:OWNER].prod(axis=1).tolist():
                self.progress(pixels)
        if not (self._reported.all() if self.progress else self.board[:, STOP].all()):
            return False
        if self.news >= before and any(
            count and own in self.board[:, OWNER] for own, count in self._sweeping.items()
        ):
            return False
        self.board = self.board.copy()
        self.layers = {k: v for k, v in self.layers.items() if k != BOARD}
        sums, counted = self.board[:, COUNTERS:].sum(axis=0), self.board[0, COUNTED]
        self.counters = sums[:counted] if counted else int(sums[0])
        return True
