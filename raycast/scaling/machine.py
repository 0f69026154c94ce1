"""The machine that an experiment runs on, and what about it would spoil the figures."""

import contextlib
import os
import platform
import re
import time
from pathlib import Path

import numpy as np

from raycast.arrays import Indices
from raycast.cores import usable_cores
from raycast.scaling.results import Row

_WATCH_SECONDS = 0.25
_BUSY = 0.3  # cores' worth of other work
_CPUS = Path("/sys/devices/system/cpu")


def hardware() -> Row:
    import numba

    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return {
        "processor": model[1] if model else platform.processor() or platform.machine(),
        "cores": os.cpu_count(),
        "usable_cores": usable_cores(),
        "physical_cores": physical_cores(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "numba": numba.__version__,
    }


def physical_cores() -> int | None:
    """Among those that this process may use, if the system tells."""
    with contextlib.suppress(AttributeError, OSError):
        paths = (_CPUS / f"cpu{k}/topology/thread_siblings_list" for k in os.sched_getaffinity(0))
        return len({path.read_text() for path in paths})
    return None


def other_work() -> float:
    """How many of our cores are busy while this process sleeps, or are taken by the host."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        before = _ticks()
        time.sleep(_WATCH_SECONDS)
        ticks = _ticks() - before
        return float(
            (1 - ticks[:, 3:5].sum(axis=1) / np.maximum(ticks.sum(axis=1), 1))[
                ticks.any(axis=1)
            ].sum()
        )
    return 0.0


def _ticks() -> Indices:
    """A row for each of our cores, whose columns 3 and 4 are idle time."""
    names = {f"cpu{k}" for k in os.sched_getaffinity(0)}
    lines = (line.split() for line in Path("/proc/stat").read_text().splitlines())
    return np.array([words[1:9] for words in lines if words[0] in names], int).reshape(-1, 8)


def doubts(facts: Row, runs: list[Row]) -> list[str]:
    """Why the runs may say less about the program than about the machine."""
    found, shared = [], [run for run in runs if run["workers"] > 1 and not run["oversubscribed"]]
    if (most := max((run.get("other_work", 0) for run in runs), default=0)) > _BUSY:
        found.append(f"the machine was busy: other work used up to {most:.1f} of its cores")
    local = max((run["workers"] for run in shared if run["executor"] != "dask"), default=0)
    if local > (cores := facts.get("physical_cores") or local):
        found.append(f"{local} workers shared {cores} physical core(s); the rest are hyper-threads")
    for workers in sorted({run["workers"] for run in shared}):
        own = [run["ceiling"] for run in shared if run["workers"] == workers]
        if (ceiling := float(np.median(own))) < 0.75 * workers:
            found.append(
                f"even {workers} unrelated processes were only {ceiling:.2f} times as fast as one"
            )
    if any(run.get("median_speedup", 1) < 1 for run in shared):
        found.append(
            "some runs were slower than one worker, so their serial fractions mean nothing"
        )
    if deaths := sum(run.get("workers_died", 0) for run in runs):
        found.append(f"{deaths} worker(s) died or stalled, and their work was done again")
    return found
