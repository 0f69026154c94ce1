"""Workers on a Dask cluster. Import this through `require`, since Dask is an extra."""

import contextlib
import ctypes
import functools
import logging
import math
import os
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Callable, Hashable, Iterator

from distributed import (
    Client,
    Future,
    KilledWorker,
    Scheduler,
    SchedulerPlugin,
    WorkerPlugin,
    get_worker,
)

from raycast.errors import InputError, WorkerError
from raycast.parallel.executor import Executor, Order, Outcome
from raycast.parallel.task import Resources, Result, Tile, run_apart

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
BROADCAST_SECONDS = 3
_BATCH_PIXELS = 1 << 20  # as which a batch of files counts
PATIENCE_SECONDS = 300  # with no worker at all; a batch queue can take a while to start one
_SLOWEST = 10_000  # pixels a second, over a network that still works
_CUT_OFF = OSError, RuntimeError
_SURVEY_SECONDS = 0.5  # between looks for workers that have joined or left
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # options of glibc's malloc
_LEFT = Result(error="its worker left the cluster")


class _Holder(WorkerPlugin):
    """Dask gives a plugin once to each worker, also to later ones, and never evicts it."""

    def __init__(self, value: object) -> None:
        self.value = value


class _Janitor(SchedulerPlugin):
    """Takes a holder off the cluster when its client goes, even if that was killed."""

    def __init__(self, holder: str, client: str) -> None:
        self.holder, self.client = holder, client

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.holder)
            scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.holder)


def _unregister(client: Client, *holders: str) -> None:
    for holder in holders:
        client.unregister_worker_plugin(holder)
        client.unregister_scheduler_plugin(holder)


def _briefly(call: Callable[[], object]) -> None:
    """Dask waits for every worker, even one that has stalled. So after a while it is left to it."""
    done = queue.SimpleQueue[Exception | None]()

    def run() -> None:
        try:
            call()
            done.put(None)
        except Exception as error:
            done.put(error)

    threading.Thread(target=run, daemon=True).start()
    with contextlib.suppress(queue.Empty):
        if error := done.get(timeout=BROADCAST_SECONDS):
            raise error


def _is_cancelled() -> bool:
    worker = get_worker()
    return (
        getattr(worker.state.tasks.get(worker.get_current_task()), "state", "cancelled")
        == "cancelled"
    )


def _draw(pickled: bytes, tile: Tile, holders: list[str]) -> Result:
    task = pickle.loads(pickled)
    plugins = get_worker().plugins
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not plugins.keys() >= set(holders) and time.monotonic() < deadline:
        if _is_cancelled():
            return Result(error="it was cancelled")
        time.sleep(0.01)  # A large scene is still on its way.
    resources = {
        key: plugins[name].value for key, name in zip(task.plan.needs, holders, strict=True)
    }
    with _keeping_free_memory():
        return run_apart(task, resources, tile)


@contextlib.contextmanager
def _keeping_free_memory() -> Iterator[None]:
    """Dask has glibc hand back all memory as soon as it is freed. Each array of each frame then
    needs fresh pages, which halves the speed. So that is put off until the order is done."""
    given = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    option = (
        getattr(ctypes.CDLL(None), "mallopt", None)
        if given.isdecimal() and sys.platform == "linux"
        else None
    )
    if option is None:
        yield
        return
    option(_TRIM_THRESHOLD, 128 << 20), option(_MMAP_THRESHOLD, 32 << 20)
    try:
        yield
    finally:
        option(_TRIM_THRESHOLD, int(given)), option(_MMAP_THRESHOLD, 128 << 10)


class Cluster(Executor):
    """One worker for each thread of the cluster. Pixels come back over the network."""

    can_stall, batch_seconds = True, 0.4

    def __init__(self, resources: Resources, scheduler: str | Client) -> None:
        super().__init__(resources, 1)
        if not isinstance(scheduler, str | Client):
            raise InputError("scheduler must be an address such as tcp://HOST:8786, or a Client")
        self._scheduler: str | Client = scheduler
        self._client: Client = None
        self._given: dict[Hashable, str] = {}  # the name of each resource's holder
        self._orders: dict[Future, tuple[Order, list[str]]] = {}  # with the address it went to
        self._done: queue.SimpleQueue = queue.SimpleQueue()
        self._addresses: list[str] = []
        self._surveyed = self._staffed = 0.0

    def count_workers(self) -> int:
        self._connect()
        return self.workers

    def send(self, order: Order) -> None:
        client = self._connect()
        with self._talking():
            for key in self._given.keys() - self.resources.keys():
                _briefly(functools.partial(_unregister, client, self._given.pop(key)))
            for key in set(order.task.plan.needs) - self._given.keys():
                name = self._given[key] = f"raycast-{uuid.uuid4().hex}"
                client.register_plugin(_Janitor(name, client.id), name)
                _briefly(
                    functools.partial(client.register_plugin, _Holder(self.resources[key]), name)
                )
            holders = [self._given[key] for key in order.task.plan.needs]
            wanted = self._addresses and [self._addresses[order.worker % len(self._addresses)]]
            where = {"workers": wanted, "allow_other_workers": True} if wanted else {}
            arguments = pickle.dumps(order.task), order.work, holders
            future = client.submit(_draw, *arguments, pure=False, **where)
        self._orders[future] = order, wanted
        future.add_done_callback(self._done.put)

    def receive(self, seconds: float) -> list[Outcome]:
        self._survey()
        try:
            future = self._done.get(timeout=_SURVEY_SECONDS)
        except queue.Empty:
            return self._take_back()
        if future not in self._orders:
            return []
        order, _ = self._orders.pop(future)
        pixels = math.prod(order.work[2:]) if order.layers else _BATCH_PIXELS
        seconds = CONNECT_SECONDS + pixels / _SLOWEST
        try:  # The pixels may be lost with their worker before they are fetched.
            result = future.result(timeout=1e-3 if future.status == "lost" else seconds)
        except TimeoutError:
            future.cancel()
            return [(order, None)]
        except Exception as error:
            cause = "its workers died" if isinstance(error, KilledWorker) else repr(error)
            return [(order, Result(error=cause))]
        now = time.perf_counter()  # Another machine's clock is not ours.
        return [(order, result._replace(start=now - (result.stop - result.start), stop=now))]

    def close(self) -> None:
        client, orders, given = self._client, self._orders, self._given
        self._client, self._orders, self._given, self._done = None, {}, {}, queue.SimpleQueue()
        if client is not None and not isinstance(self._scheduler, Client):
            client.close()  # The janitors do the rest.
        elif client is not None and client.status == "running":
            with contextlib.suppress(*_CUT_OFF, ValueError):
                client.cancel(list(orders))
                _briefly(functools.partial(_unregister, client, *given.values()))

    def forget(self) -> None:
        raise WorkerError(
            "a forked process cannot use its parent's Dask client; make a Renderer in it"
        )

    def _take_back(self) -> list[Outcome]:
        """Dask does not give a new worker the tasks of one that left while no other was there."""
        outcomes: list[Outcome] = []
        blamed = set()
        for future, (order, wanted) in list(self._orders.items()):
            if wanted and wanted[0] not in self._addresses:
                del self._orders[future]
                future.cancel()
                outcomes.append((order, None if wanted[0] in blamed else _LEFT))
                blamed.add(wanted[0])
        return outcomes

    def _connect(self) -> Client:
        if self._client is None:
            self._client = self._scheduler if isinstance(self._scheduler, Client) else None
            with self._talking():
                options = {"timeout": CONNECT_SECONDS, "set_as_default": False}
                self._client = self._client or Client(self._scheduler, **options)
            self._addresses, self._surveyed, self._staffed = [], 0.0, time.monotonic()
        self._survey()
        return self._client

    def _survey(self) -> None:
        """The count never shrinks, so that tiles dealt to a worker that left go to another."""
        if (now := time.monotonic()) < self._surveyed + _SURVEY_SECONDS:
            return
        with self._talking():
            threads = sorted(self._client.nthreads().items())
        for address in set(self._addresses) - dict(threads).keys():
            log.warning("the Dask worker %s has left; the others do its work", address)
            self.deaths += 1
        self._addresses = [address for address, count in threads for _ in range(count)]
        self.workers = max(self.workers, int(min(len(self._addresses), self.limit)))
        if not threads and self._staffed >= self._surveyed:
            log.warning("waiting for the Dask cluster to get a worker")
        if threads or now > self._surveyed + PATIENCE_SECONDS:
            self._staffed = now
        elif now > self._staffed + PATIENCE_SECONDS:
            raise WorkerError(f"the Dask cluster has had no workers for {PATIENCE_SECONDS} seconds")
        self._surveyed = now

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask raises many kinds, and its workers' own besides.
            place = self._scheduler if isinstance(self._scheduler, str) else "of this client"
            is_lost = self._addresses and isinstance(error, _CUT_OFF)
            cause = "the connection was lost" if is_lost else error
            raise WorkerError(f"cannot use the Dask scheduler {place}: {cause}") from None
