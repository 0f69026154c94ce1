"""Timing jobs against each other."""

import contextlib
import os
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

Job = Callable[[], Any]


class Unavailable(Exception):
    """This machine cannot run a benchmark."""


def turns(*jobs: Job, seconds: float = 2, least: int = 3) -> list[list[float]]:
    """Each job's times. They take turns after a warm-up, so that noise falls on all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for job in jobs:
        job()
    deadline = time.perf_counter() + seconds
    while len(times[0]) < least or time.perf_counter() < deadline:
        for job, own in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            own.append(time.perf_counter() - start)
    return times


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        raise Unavailable("this system cannot hold a process to one core")
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


class Table:
    """Best times of two jobs, and how many times as fast the first is."""

    def __init__(self, first: str, second: str) -> None:
        self.ratios: list[float] = []
        print(f"{'':36}{first + ' ms':>16}{second + ' ms':>16}{'ratio':>8}")

    def race(self, name: str, first: Job, second: Job, note: str = "") -> None:
        ours, theirs = map(min, turns(first, second))
        self.ratios.append(theirs / ours)
        print(
            f"{name:36}{ours * 1e3:16.1f}{theirs * 1e3:16.1f}{theirs / ours:8.2f}  {note}",
            flush=True,
        )

    def conclude(self) -> None:
        print(f"{'geometric mean':68}{statistics.geometric_mean(self.ratios):8.2f}")
