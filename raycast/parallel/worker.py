"""The life of a worker process."""

import contextlib
import ctypes
import functools
import gc
import mmap
import multiprocessing
import os
import pickle
import signal
import socket
import sys
import threading
from typing import cast

import numpy as np

from raycast.parallel import logs
from raycast.parallel.board import Sweep, sweep
from raycast.parallel.link import Link, Received
from raycast.parallel.shared import attach, thaw
from raycast.parallel.task import Layers, Resources, Task, Tile, lay_out, run_apart

READY = "ready"
_SET_PARENT_DEATH_SIGNAL = 1
NO_MEMORY = 87  # an exit code


def serve(
    end: socket.socket, resources: Resources, levels: dict[str, int], forked: bool, tied: bool
) -> None:
    """Obey the parent until it goes away. If `tied`, the system then ends even a stopped worker."""
    if tied and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C, and stops us.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with contextlib.suppress(RuntimeError):  # With no room for a thread, it ends after its tile.
        threading.Thread(target=_die_with_parent, daemon=True).start()
    with contextlib.suppress(AttributeError, OSError):
        # Or it would push the parent off its core as it wakes, before the others have been told.
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    gc.freeze()  # Collecting among a forked parent's objects would copy all of their pages.
    link, lock, segments = Link(end), threading.Lock(), dict[int, mmap.mmap]()

    @functools.lru_cache(1)
    def open_job(pickled: bytes, number: int, tiles: int) -> tuple[Task, Layers]:
        task = pickle.loads(pickled)
        return task, lay_out(np.frombuffer(segments[number], np.uint8), task.plan, tiles)

    def send(message: object) -> None:
        with lock:
            link.send(message)

    logs.forward(send, levels, forked)
    try:
        send(READY)
        while True:
            message, descriptor = cast(Received, link.receive())
            match message:
                case "map", number, size:
                    if descriptor is None:  # The system drops one that there is no room for.
                        raise MemoryError
                    segments[number] = attach(descriptor, size)
                    os.close(descriptor)
                case "unmap", number:
                    del segments[number]
                case "resource", name, number, rest, sizes:
                    resources[name] = thaw(segments.pop(number), rest, sizes)
                case "drop", name:
                    del resources[name]
                case "sweep", pickled, number, tiles, worker, rows:
                    task, layers = open_job(pickled, number, tiles)
                    send(sweep(task, resources, layers, worker, Sweep(*rows)))
                case "tile", pickled, place:
                    send(run_apart(pickle.loads(pickled), resources, Tile(*place)))
    except (EOFError, ConnectionError):
        os._exit(0)
    except MemoryError:
        os._exit(NO_MEMORY)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
