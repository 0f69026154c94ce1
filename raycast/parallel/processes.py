"""Worker processes. They share the scene's memory, and write pixels straight into the frame."""

import contextlib
import errno
import logging
import multiprocessing
import os
import pickle
import select
import signal
import socket
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from raycast.errors import WorkerError
from raycast.parallel import logs
from raycast.parallel.executor import Executor, Order, Outcome
from raycast.parallel.link import Link
from raycast.parallel.shared import Arena, Segment, freeze
from raycast.parallel.task import BOARD, Layers, Plan, Resources, Result, Tile
from raycast.parallel.worker import NO_MEMORY, serve

log = logging.getLogger(__name__)

_UNGUARDED = 86  # the exit code of a worker that found itself starting workers
_CHECK_SECONDS = 1.0  # between looks for workers that have died or been stopped without a word
_SCARCE = errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE
_GUARD = 'put the code that renders under `if __name__ == "__main__":`'
_links: weakref.WeakSet[Link] = weakref.WeakSet()


def _close_links() -> None:
    """In any forked child, so that a worker sees the end of its link when the parent closes it."""
    for link in list(_links):
        link.end.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_links)


def can_have_children() -> bool:
    """A pool's own worker cannot, and Windows cannot pass memory as descriptors."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(_UNGUARDED)  # The parent says why, once for all its workers.
    return os.name == "posix" and not multiprocessing.current_process().daemon


@dataclass
class _Worker:
    process: BaseProcess
    link: Link
    resources: set[Hashable]
    segments: set[int] = field(default_factory=set)
    orders: deque[Order] = field(default_factory=deque)
    ready: bool = False
    is_stopped: bool = False  # as it was last seen


class Processes(Executor):
    """Forked workers inherit the resources. Others map one copy of them."""

    shares_memory = can_stall = True

    def __init__(self, resources: Resources, workers: int, start_method: str | None = None) -> None:
        super().__init__(resources, workers)
        usual = "fork" if sys.platform == "linux" else "spawn"
        self.start_method = start_method or multiprocessing.get_start_method(True) or usual
        self._arena, self._running = Arena(), dict[int, _Worker]()
        self._frozen: dict[Hashable, tuple[Segment, bytes, list[int]]] = {}
        self._pickled, self._checked = (-1, b""), time.monotonic()
        self._ended: list[Outcome] = []

    def allocate(self, plan: Plan, tiles: int) -> Layers:
        return self._arena.allocate(plan, tiles)

    def release(self, layers: Layers) -> Layers:
        return self._arena.release(layers)

    def send(self, order: Order) -> None:
        if order.worker not in self._running:
            self._running[order.worker] = self._start(order.worker)
        worker = self._running[order.worker]
        worker.orders.append(order)
        if self._pickled[0] != order.job:
            self._pickled = order.job, pickle.dumps(order.task)
        with contextlib.suppress(ConnectionError):  # It has died, as `receive` will find.
            self._take_back(worker)
            for name in set(order.task.plan.needs) - worker.resources:
                self._give(worker, name)
            if isinstance(order.work, Tile):
                worker.link.send(("tile", self._pickled[1], tuple(order.work)))
                return
            if (image := self._arena.segment_of(order.layers)).number not in worker.segments:
                for number in worker.segments - self._arena.numbers():
                    worker.link.send(("unmap", number))
                worker.segments = worker.segments & self._arena.numbers() | {image.number}
                _map(worker, image)
            board = image.number, len(order.layers[BOARD]), order.worker, tuple(order.work)
            start = time.perf_counter()
            worker.link.send(("sweep", self._pickled[1], *board))
            self.message_seconds = time.perf_counter() - start

    def receive(self, seconds: float) -> list[Outcome]:
        numbers = {worker.link.end.fileno(): number for number, worker in self._running.items()}
        links = select.poll()
        for descriptor, number in numbers.items():
            is_full = bool(self._running[number].link.unsent)
            links.register(descriptor, select.POLLIN | select.POLLOUT * is_full)
        for link, _ in links.poll(0 if self._ended else seconds * 1000):
            self._listen(numbers[link])
        if time.monotonic() > self._checked + _CHECK_SECONDS:
            self._check()
        outcomes, self._ended = self._ended, []
        return outcomes

    def _listen(self, number: int) -> None:
        worker, received, is_alive = self._running[number], None, False
        with contextlib.suppress(EOFError, OSError):
            with contextlib.suppress(ConnectionError):  # What it said before it died still counts.
                worker.link.flush()
            received, is_alive = worker.link.receive(), True
        if not is_alive:
            self._bury(number)
        elif received and isinstance(received.message, logging.LogRecord):
            logs.deliver(received.message)
        elif received and isinstance(received.message, Result):
            self._ended.append((worker.orders.popleft(), received.message))
        elif received:
            worker.ready = True

    def _check(self) -> None:
        """If all were stopped, none would be idle to take over. So those are replaced too."""
        for number, worker in list(self._running.items()):
            was_stopped, worker.is_stopped = worker.is_stopped, _is_stopped(worker)
            if not worker.process.is_alive():  # Some fork of the caller's holds its link open.
                self._bury(number)
            elif was_stopped and worker.is_stopped and worker.orders:
                self.evict(number)
        self._checked = time.monotonic()

    def evict(self, worker: int) -> None:
        if late := self._running.pop(worker, None):
            log.warning("worker %d has stalled, and is replaced", worker)
            late.process.kill()
            late.link.end.close()
            late.process.join(_CHECK_SECONDS)  # If it hangs in the system, it cannot come back.
            self.deaths += 1
            self._ended += [(order, None) for order in late.orders]

    def _bury(self, number: int) -> None:
        self.deaths += 1
        self._ended += _last_outcomes(self._running.pop(number))
        log.warning("worker %d has died, and is replaced", number)

    def close(self) -> None:
        workers = list(self._running.values())
        self._running, self._frozen, self._ended = {}, {}, []
        for worker in workers:
            worker.process.kill()  # It holds nothing that needs to be put away.
        for worker in workers:
            _reap(worker)
        self._arena.drop_spares()

    def forget(self) -> None:
        super().forget()
        self._arena, self._running, self._ended = Arena(), {}, []

    def _start(self, number: int) -> _Worker:
        context: Any = multiprocessing.get_context(self.start_method)
        forked = self.start_method == "fork"
        inherited = dict(self.resources) if forked else {}
        try:
            ours, theirs = socket.socketpair()
            _links.add(link := Link(ours, waits=False))
            weakref.finalize(link, ours.close)
            arguments = theirs, inherited, logs.levels(), forked, self._is_lasting_parent()
            process = context.Process(None, serve, f"raycast-{number}", arguments, daemon=True)
            with theirs, starting(self.start_method):
                process.start()
        except (OSError, EOFError) as error:
            scarce = getattr(error, "errno", None) in _SCARCE
            advice = "ask for fewer" if scarce else "try another start method, or threads"
            raise WorkerError(f"cannot start worker {number}: {error}; {advice}") from None
        return _Worker(process, link, set(inherited))

    def _is_lasting_parent(self) -> bool:
        """To the system, a process's parent is the thread that started it."""
        return (
            self.start_method != "forkserver"
            and threading.current_thread() is threading.main_thread()
        )

    def _take_back(self, worker: _Worker) -> None:
        """The resources that the caller has dropped."""
        for name in worker.resources - self.resources.keys():
            self._frozen.pop(name, None)
            worker.resources.remove(name)
            worker.link.send(("drop", name))

    def _give(self, worker: _Worker, name: Hashable) -> None:
        if name not in self._frozen:
            self._frozen[name] = freeze(self.resources[name])
        segment, rest, sizes = self._frozen[name]
        _map(worker, segment)
        worker.link.send(("resource", name, segment.number, rest, sizes))
        worker.resources.add(name)


@contextlib.contextmanager
def starting(method: str) -> Iterator[None]:
    """Keep Ctrl-C from a child that cannot ignore it yet, and leave the start method unfixed."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    if method == "spawn":
        resource_tracker.ensure_running()  # Its own start would unblock the signal.
    if method == "forkserver":
        _start_fork_server()
    mask = signal.pthread_sigmask(
        signal.SIG_BLOCK, [] if method == "forkserver" else [signal.SIGINT]
    )
    try:
        with global_compiler_lock:  # If another thread held it, a forked child could never get it.
            yield
    finally:
        multiprocessing.set_start_method(chosen, force=True)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start_fork_server() -> None:
    """Unless it is running, and without the main script, which it imports from Python 3.14 on.

    A script with no guard, or one that gives sockets a timeout, would bring the server down.
    """
    from multiprocessing import forkserver

    chosen = getattr(getattr(forkserver, "_forkserver", None), "_preload_modules", ["__main__"])
    forkserver.set_forkserver_preload([name for name in chosen if name != "__main__"])
    try:
        forkserver.ensure_running()
    finally:
        forkserver.set_forkserver_preload(chosen)


def _map(worker: _Worker, segment: Segment) -> None:
    worker.link.send(("map", segment.number, segment.size), segment)


def _is_stopped(worker: _Worker) -> bool:
    """By a signal, as far as the system tells."""
    with contextlib.suppress(OSError):
        status = Path(f"/proc/{worker.process.pid}/stat").read_bytes()
        return status.rpartition(b") ")[2][:1] == b"T"
    return False


def _reap(worker: _Worker) -> int:
    worker.link.end.close()
    worker.process.join()
    code = worker.process.exitcode
    if code is None:  # The program ignores SIGCHLD, and so its children's codes are lost.
        return -signal.SIGKILL
    worker.process.close()
    return code


def _last_outcomes(worker: _Worker) -> list[Outcome]:
    """The tile that it was drawing takes the blame."""
    code = _reap(worker)
    if code == _UNGUARDED:
        raise WorkerError(f"each worker ran the main script again; {_GUARD}")
    if code == NO_MEMORY:
        raise MemoryError("a worker has no room for the scene and the frame")
    if code > 0 and not worker.ready:
        raise WorkerError(f"a worker exited with code {code} as it imported the script; {_GUARD}")
    cause = f"exited with code {code}" if code >= 0 else f"died of {signal.Signals(-code).name}"
    blame = Result(error=f"its worker {cause}")
    return [(order, None if k else blame) for k, order in enumerate(worker.orders)]
