"""An experiment: every series at every number of workers, and the predictions beside them."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from raycast.cores import usable_cores
from raycast.errors import InputError
from raycast.parallel.choose import Scheduler, WorkerOptions, make_dispatcher
from raycast.parallel.dispatch import Dispatcher
from raycast.parallel.schedules import TileSize, deal
from raycast.parallel.task import Resources, Task
from raycast.scaling.measure import Sample, get_ready, ratios, sample, summarise
from raycast.scaling.predict import Costs, fit_costs, replay
from raycast.scaling.results import Row

MODES = ("strong", "weak")
PREDICTED = tuple(2**power for power in range(11))
_CELL = 64  # the side of a cell of the cost map
_CELLS = 128  # of the cost map, for a task whose tiles have a great fixed cost


@dataclass
class Study:
    """`grown(k)` is the task with k times the pixels."""

    grown: Callable[[int], Task]
    resources: Resources
    workers: list[int]
    sharings: list[tuple[str, TileSize | None]]  # schedules and tile sizes
    modes: list[str]
    warmups: int
    repeats: int
    start_method: str | None
    scheduler: Scheduler | None

    def runs(self, executor: str) -> Iterator[Row]:
        """Each run takes turns with its one-worker baseline, so that noise falls on both."""
        with self._pool(executor, 1) as (single, _):
            for workers in self.workers if executor != "serial" else [1]:
                with self._pool(executor, workers) as (pool, facts):
                    for mode, (schedule, size) in itertools.product(self.modes, self.sharings):
                        task = self.grown(workers if mode == "weak" else 1)
                        pools = [pool] + [single] * (workers > 1)
                        rounds = self._rounds(task, [(own, schedule, size) for own in pools])
                        yield {
                            "mode": mode,
                            **_series(executor, schedule, size, workers),
                            "width": task.plan.width,
                            "height": task.plan.height,
                            "identical": all(one.identical for one in itertools.chain(*rounds)),
                            **facts,
                            **summarise(rounds[0], rounds[-1], workers),
                        }

    def costs(self, executor: str) -> Costs:
        task = self.grown(1)
        side = _CELL
        if task.plan.tiles_per_worker < 4:
            side = max(side, math.isqrt(task.plan.width * task.plan.height // _CELLS))
        with self._pool(executor, 1) as (pool, _):
            fine, whole = self._rounds(
                task, [(pool, "dynamic", (side, side)), (pool, "dynamic", None)]
            )
        return fit_costs(fine, whole, in_parent=executor == "serial")

    def predictions(self, executor: str, costs: Costs) -> Iterator[Row]:
        plan = self.grown(1).plan
        for schedule, size in self.sharings if executor != "serial" else []:
            counts = sorted({*PREDICTED, *self.workers})
            times = [replay(costs, deal(plan, schedule, k, size), k) for k in counts]
            for workers, seconds in zip(counts, times, strict=True):
                series = _series(executor, schedule, size, workers)
                yield {"mode": "strong", **series, "seconds": seconds} | ratios(
                    times[0] / seconds, workers
                )

    def _rounds(
        self, task: Task, ways: list[tuple[Dispatcher, str, TileSize | None]]
    ) -> list[list[Sample]]:
        dispatchers = [Dispatcher(pool.executor, schedule, size) for pool, schedule, size in ways]
        [serial] = make_dispatcher(self.resources, WorkerOptions(1)).run([task])
        count = self.warmups + self.repeats
        turns = [[sample(own, task, serial.layers) for own in dispatchers] for _ in range(count)]
        return [list(own) for own in zip(*turns[self.warmups :], strict=True)]

    @contextlib.contextmanager
    def _pool(self, executor: str, workers: int) -> Iterator[tuple[Dispatcher, Row]]:
        remote = self.scheduler if executor == "dask" else None
        options = WorkerOptions(workers, executor, start_method=self.start_method, scheduler=remote)
        with contextlib.closing(make_dispatcher(self.resources, options)) as pool:
            pool.executor.limit = workers
            startup = get_ready(pool, workers, ())
            if pool.executor.workers < workers:
                raise InputError(f"the cluster has {pool.executor.workers} threads, not {workers}")
            yield (
                pool,
                {
                    "oversubscribed": remote is None and workers > usable_cores(),
                    "startup_seconds": startup,
                    "scene_transfer_seconds": get_ready(pool, workers, self.grown(1).plan.needs),
                },
            )


def _series(executor: str, schedule: str, size: TileSize | None, workers: int) -> Row:
    tile_size = f"{size[0]}x{size[1]}" if size else "auto"
    return {"executor": executor, "schedule": schedule, "tile_size": tile_size, "workers": workers}
