"""The life of a worker process."""

import functools
import mmap
import multiprocessing
import os
import pickle
import signal
import threading
from multiprocessing import reduction
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from raycast.parallel import logs
from raycast.parallel.shared import thaw
from raycast.parallel.task import Layers, Resources, Task, Tile, lay_out, run_tile, windows

READY = "ready"


def serve(link: Connection, resources: Resources, levels: dict[str, int], forked: bool) -> None:
    """Obey the parent until it goes away."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C, and stops us.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    lock, segments = threading.Lock(), dict[int, mmap.mmap]()

    @functools.lru_cache(1)
    def open_job(pickled: bytes, number: int) -> tuple[Task, Layers]:
        task = pickle.loads(pickled)
        return task, lay_out(np.frombuffer(segments[number], np.uint8), task.plan)

    def send(message: Any) -> None:
        with lock:
            link.send_bytes(pickle.dumps(message))

    logs.forward(send, levels, forked)
    try:
        send(READY)
        while True:
            match link.recv():
                case "map", number, size:
                    descriptor = reduction.recv_handle(link)
                    segments[number] = mmap.mmap(descriptor, size)
                    os.close(descriptor)
                case "unmap", number:
                    del segments[number]
                case "resource", name, number, rest, sizes:
                    resources[name] = thaw(segments.pop(number), rest, sizes)
                case "tile", pickled, number, place:
                    (task, layers), tile = open_job(pickled, number), Tile(*place)
                    send(run_tile(task, resources, tile, windows(layers, tile)))
    except (EOFError, ConnectionError):
        os._exit(0)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
