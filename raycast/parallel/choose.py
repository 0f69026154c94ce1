"""From a user's options to a dispatcher."""

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from raycast.cores import usable_cores
from raycast.errors import InputError, require
from raycast.parallel.dispatch import Dispatcher
from raycast.parallel.executor import Executor, Serial, Threads
from raycast.parallel.schedules import SCHEDULES, TileSize, as_tile_size
from raycast.parallel.task import Resources
from raycast.validation import choice, whole

if TYPE_CHECKING:
    from distributed import Client
else:
    Client = object  # Dask is optional, and slow to import.

Scheduler: TypeAlias = str | Client  # a Dask scheduler's address, or a client of it
log = logging.getLogger(__name__)

EXECUTORS = ("serial", "thread", "process", "dask")
MAX_WORKERS = 1024


@dataclass(frozen=True)
class WorkerOptions:
    """As a user gave them to `Renderer`."""

    workers: int | None = None
    executor: str | None = None
    schedule: str = "dynamic"
    tile_size: int | TileSize | None = None
    start_method: str | None = None
    scheduler: Scheduler | None = None


def make_dispatcher(resources: Resources, options: WorkerOptions) -> Dispatcher:
    given, remote = options.workers, options.scheduler is not None
    count = usable_cores() if given is None else whole(given, "workers", 1, MAX_WORKERS)
    usual = "dask" if remote else "process" if count > 1 else "serial"
    kind = usual if options.executor is None else choice(options.executor, "executor", EXECUTORS)
    if (kind == "dask") != remote:
        raise InputError("the dask executor needs a scheduler, and no other takes one")
    if options.start_method is not None:
        choice(options.start_method, "start method", ("fork", "forkserver", "spawn"))
    schedule = choice(options.schedule, "schedule", SCHEDULES)
    size = as_tile_size(options.tile_size)
    return Dispatcher(_executor(kind, resources, count, options), schedule, size)


def _executor(kind: str, resources: Resources, workers: int, options: WorkerOptions) -> Executor:
    if kind == "dask":
        require("distributed", "dask", "rendering on a cluster")
        from raycast.parallel.cluster import Cluster

        return Cluster(resources, options.scheduler)
    if kind == "process":
        from raycast.parallel.processes import Processes, can_have_children

        if can_have_children():
            return Processes(resources, workers, options.start_method)
        log.info("this process cannot start others, so its workers are threads")
    return Serial(resources) if kind == "serial" else Threads(resources, workers)
