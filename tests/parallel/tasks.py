"""Small tasks for real workers. Each pixel gets its own number, and the pid that drew it."""

import logging
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raycast.parallel.choose import WorkerOptions, make_dispatcher
from raycast.parallel.task import Plan

NUMBERS = np.arange(8 * 8).reshape(8, 8)


@dataclass(frozen=True)
class Count:
    plan: Plan = Plan(8, 8, {"number": (np.int64, ()), "pid": (np.int64, ())}, ("numbers",))  # noqa: RUF009

    def draw(self, resources, tile, out):
        self.before(tile)
        out["number"][:], out["pid"][:] = resources["numbers"][tile.window], os.getpid()
        return 1

    def before(self, tile):
        pass


@dataclass(frozen=True)
class Chatter(Count):
    def before(self, tile):
        for line in range(100):
            logging.getLogger("chat").info("%s line %d %s", tile, line, "." * 300)


@dataclass(frozen=True)
class Trouble(Count):
    """The first tile dies or raises: always, or until it has left a file."""

    deadly: bool = True
    once: Path | None = None

    def before(self, tile):
        if tile[:2] == (0, 0) and not (self.once and self.once.exists()):
            if self.once:
                self.once.touch()
            if self.deadly:
                os.kill(os.getpid(), signal.SIGKILL)
            raise ZeroDivisionError("a planted fault")


@dataclass(frozen=True)
class Nap(Count):
    seconds: float = 600

    def before(self, tile):
        os.write(1, f"{os.getpid()}\n".encode())
        time.sleep(self.seconds)


def dispatcher(workers=2, **options):
    return make_dispatcher(
        {"numbers": NUMBERS}, WorkerOptions(workers, **{"tile_size": 4} | options)
    )


def run(task, workers=2, **options):
    pool = dispatcher(workers, **options)
    try:
        [job] = pool.run([task])
        return job
    finally:
        pool.close()
