"""An experiment: every series at every number of workers, and the predictions beside them."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass

from raycast.cores import usable_cores
from raycast.errors import InputError
from raycast.parallel.choose import Scheduler, WorkerOptions, make_dispatcher
from raycast.parallel.dispatch import Dispatcher
from raycast.parallel.schedules import TileSize, deal, deal_finely
from raycast.parallel.task import Resources, Task
from raycast.scaling.frames import FramesJob
from raycast.scaling.machine import other_work
from raycast.scaling.measure import Sample, get_ready, ratios, sample, summarise, unrelated
from raycast.scaling.predict import Costs, fit_costs, replay
from raycast.scaling.results import Row, key_of

MODES = ("strong", "weak")  # the usual ones
ALL_MODES = (*MODES, "frames")
PREDICTED = tuple(2**power for power in range(11))
_CELL = 64  # the side of a cell of the cost map
_CELLS = 128  # of the cost map, for a task whose tiles have a great fixed cost

Turn = Callable[[], Sample]


@dataclass
class Study:
    """`grown(k)` is the task with k times the pixels."""

    grown: Callable[[int], Task]
    frames: FramesJob
    resources: Resources
    workers: list[int]
    sharings: list[tuple[str, TileSize | None]]  # schedules and tile sizes
    modes: list[str]
    warmups: int
    repeats: int
    start_method: str | None
    scheduler: Scheduler | None

    def planned(self, executor: str) -> list[tuple[Row, TileSize | None]]:
        """The series and workers of each run. Whole frames have neither schedules nor tiles."""
        return [
            (_series(mode, executor, schedule, size, workers), size)
            for workers in (self.workers if executor != "serial" else [1])
            for mode in self.modes
            for schedule, size in ([("dynamic", None)] if mode == "frames" else self.sharings)
        ]

    def runs(self, executor: str, done: Container[tuple[object, ...]]) -> Iterator[Row]:
        """Each run takes turns with one worker and with unrelated ones, so noise falls on all."""
        wanted = [own for own in self.planned(executor) if key_of(own[0]) not in done]
        for workers, group in itertools.groupby(wanted, lambda own: own[0]["workers"]):
            with contextlib.ExitStack() as pools:
                pool, facts = pools.enter_context(self._pool(executor, workers))
                single, apart = pool, pool
                if workers > 1:
                    single = pools.enter_context(self._pool(executor, 1))[0]
                if workers > 1 and executor == "thread":
                    apart = pools.enter_context(self._pool("process", workers))[0]
                busy = other_work() if executor != "dask" else 0.0
                for row, size in group:
                    yield (
                        row
                        | facts
                        | {"other_work": busy}
                        | self._run(row, size, (pool, single, apart))
                    )

    def _run(self, row: Row, size: TileSize | None, pools: tuple[Dispatcher, ...]) -> Row:
        (pool, single, apart), workers = pools, row["workers"]
        task = self.grown(workers if row["mode"] == "weak" else 1)
        executors = {own.executor for own in pools}
        deaths = sum(own.deaths for own in executors)
        with contextlib.ExitStack() as held:
            if row["mode"] == "frames":
                ways = self._options(row["executor"], workers), WorkerOptions(1)
                renderers = [held.enter_context(self.frames.renderer(own)) for own in ways]
                turns: list[Turn] = [
                    functools.partial(self.frames.sample, own) for own in renderers
                ]
                executors.add(renderers[0]._dispatcher.executor)
            else:
                turns = self._turns(
                    task, [(own, row["schedule"], size) for own in (pool, single)[:workers]]
                )
            own_turns = len(turns)
            for one, count in ((single, 1), (apart, workers)) if workers > 1 else ():
                turns.append(functools.partial(unrelated, one, self.grown(1), count))
            rounds = self._rounds(turns)
        figures = summarise(rounds[0], rounds[own_turns - 1], workers, rounds[own_turns:])
        figures["workers_died"] = sum(own.deaths for own in executors) - deaths
        identical = all(one.identical for one in itertools.chain(*rounds))
        return {
            "width": task.plan.width,
            "height": task.plan.height,
            "identical": identical,
            **figures,
        }

    def costs(self, executor: str) -> Costs:
        task = self.grown(1)
        side = _CELL
        if task.plan.tiles_per_worker < 4:
            side = max(side, math.isqrt(task.plan.width * task.plan.height // _CELLS))
        with self._pool(executor, 1) as (pool, _):
            ways = [(pool, "dynamic", (side, side)), (pool, "dynamic", None)]
            fine, whole = self._rounds(self._turns(task, ways))
        return fit_costs(fine, whole, is_remote=executor == "dask")

    def predictions(self, executor: str, costs: Costs) -> Iterator[Row]:
        plan, cut = self.grown(1).plan, deal if executor == "dask" else deal_finely
        for schedule, size in self.sharings if executor != "serial" else []:
            counts = sorted({*PREDICTED, *self.workers})
            times = [replay(costs, cut(plan, schedule, k, size), k) for k in counts]
            for workers, seconds in zip(counts, times, strict=True):
                series = _series("strong", executor, schedule, size, workers)
                yield series | {"seconds": seconds} | ratios(times[0] / seconds, workers)

    def _turns(
        self, task: Task, ways: Sequence[tuple[Dispatcher, str, TileSize | None]]
    ) -> list[Turn]:
        [serial] = make_dispatcher(self.resources, WorkerOptions(1)).run([task])
        dispatchers = (Dispatcher(pool.executor, schedule, size) for pool, schedule, size in ways)
        return [functools.partial(sample, own, task, serial.layers) for own in dispatchers]

    def _rounds(self, turns: list[Turn]) -> list[list[Sample]]:
        rounds = [[turn() for turn in turns] for _ in range(self.warmups + self.repeats)]
        return [list(own) for own in zip(*rounds[self.warmups :], strict=True)]

    def _options(self, executor: str, workers: int) -> WorkerOptions:
        remote = self.scheduler if executor == "dask" else None
        return WorkerOptions(workers, executor, start_method=self.start_method, scheduler=remote)

    @contextlib.contextmanager
    def _pool(self, executor: str, workers: int) -> Iterator[tuple[Dispatcher, Row]]:
        with contextlib.closing(
            make_dispatcher(self.resources, self._options(executor, workers))
        ) as pool:
            pool.executor.limit = workers
            startup = get_ready(pool, workers, ())
            if pool.executor.workers < workers:
                raise InputError(f"the cluster has {pool.executor.workers} threads, not {workers}")
            facts = {
                "oversubscribed": executor != "dask" and workers > usable_cores(),
                "startup_seconds": startup,
                "scene_transfer_seconds": get_ready(pool, workers, self.grown(1).plan.needs),
            }
            yield pool, facts


def _series(mode: str, executor: str, schedule: str, size: TileSize | None, workers: int) -> Row:
    tile_size = f"{size[0]}x{size[1]}" if size else "auto"
    return {
        "mode": mode,
        "executor": executor,
        "schedule": schedule,
        "tile_size": tile_size,
        "workers": workers,
    }
