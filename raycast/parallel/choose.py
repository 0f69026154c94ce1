"""From a user's options to a dispatcher."""

import logging
from typing import Any

from raycast.checks import choice, whole
from raycast.cores import usable_cores
from raycast.errors import InputError, require
from raycast.parallel.dispatch import Dispatcher
from raycast.parallel.executor import Executor, Serial, Threads
from raycast.parallel.schedules import SCHEDULES, as_tile_size
from raycast.parallel.task import Resources

log = logging.getLogger(__name__)

EXECUTORS = ("serial", "thread", "process", "dask")
MAX_WORKERS = 1024


def make_dispatcher(
    resources: Resources,
    workers: int | None = None,
    *,
    executor: str | None = None,
    schedule: str = "dynamic",
    tile_size: Any = None,
    start_method: str | None = None,
    scheduler: Any = None,
) -> Dispatcher:
    count = usable_cores() if workers is None else whole(workers, "workers", 1, MAX_WORKERS)
    usual = "dask" if scheduler is not None else "process" if count > 1 else "serial"
    kind = usual if executor is None else choice(executor, "executor", EXECUTORS)
    if (kind == "dask") != (scheduler is not None):
        raise InputError("the dask executor needs a scheduler, and no other takes one")
    if start_method is not None:
        choice(start_method, "start method", ("fork", "forkserver", "spawn"))
    schedule, size = choice(schedule, "schedule", SCHEDULES), as_tile_size(tile_size)
    return Dispatcher(_executor(kind, resources, count, start_method, scheduler), schedule, size)


def _executor(
    kind: str, resources: Resources, workers: int, start_method: str | None, scheduler: Any
) -> Executor:
    if kind == "dask":
        require("distributed", "dask", "rendering on a cluster")
        from raycast.parallel.cluster import Cluster

        return Cluster(resources, scheduler)
    if kind == "process":
        from raycast.parallel.processes import Processes, can_have_children

        if can_have_children():
            return Processes(resources, workers, start_method)
        log.info("this process cannot start others, so its workers are threads")
    return Serial(resources) if kind == "serial" else Threads(resources, workers)
