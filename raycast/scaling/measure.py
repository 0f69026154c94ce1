"""Timing a task under one way of sharing it out."""

import statistics
import time
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from raycast.parallel.dispatch import Dispatcher
from raycast.parallel.jobs import Timing
from raycast.parallel.task import Layers, Plan, Resources, Task, Tile
from raycast.scaling.results import Row


class Sample(NamedTuple):
    """One frame. Its timings count from its start."""

    seconds: float
    parent_seconds: float  # of the dispatching thread's processor time
    timings: list[Timing]
    identical: bool  # to the expected layers


class _Nothing(NamedTuple):
    """A pixel for each worker, which costs only getting ready."""

    plan: Plan

    def draw(self, resources: Resources, tile: Tile, out: Layers) -> int:
        out["nothing"][:] = 0
        return 0


def get_ready(dispatcher: Dispatcher, workers: int, needs: tuple[Hashable, ...]) -> float:
    """The seconds until every worker has started and holds those resources."""
    task = _Nothing(Plan(workers, 1, {"nothing": (np.uint8, ())}, needs))
    return sample(Dispatcher(dispatcher.executor, "rectangles"), task, {}).seconds


def sample(dispatcher: Dispatcher, task: Task, expected: Layers) -> Sample:
    start, busy = time.perf_counter(), time.thread_time()
    [job] = dispatcher.run([task])
    seconds, busy = time.perf_counter() - start, time.thread_time() - busy
    timings = [own._replace(start=own.start - start, stop=own.stop - start) for own in job.timings]
    identical = True
    for name, own in expected.items():
        identical &= np.array_equal(own.view(np.uint32), job.layers[name].view(np.uint32))
        job.layers[name].fill(0)  # The memory is used again, and must not pass for the next frame.
    return Sample(seconds, busy, timings, identical)


def fastest(samples: list[Sample]) -> Sample:
    """The rest of a machine can only add time, so this one says most about the program."""
    return min(samples, key=lambda one: one.seconds)


def summarise(samples: list[Sample], alone: list[Sample], workers: int) -> Row:
    """The figures of a run, beside the same frames drawn by one worker."""
    seconds, frame = [one.seconds for one in samples], fastest(samples)
    busy, last = np.zeros(workers), np.zeros(workers)
    for _, worker, start, stop in frame.timings:
        busy[worker] += stop - start
        last[worker] = max(last[worker], stop)
    return {
        "seconds": frame.seconds,
        "median_seconds": statistics.median(seconds),
        "max_seconds": max(seconds),
        "stdev_seconds": statistics.stdev(seconds) if len(seconds) > 1 else 0.0,
        "baseline_seconds": fastest(alone).seconds,
        **ratios(fastest(alone).seconds / frame.seconds, workers),
        "imbalance": float(busy.max() / busy.mean() - 1),
        "compute_seconds": float(busy.mean()),
        "transfer_seconds": float((last - busy).mean()),
        "idle_seconds": float(frame.seconds - last.mean()),
        "repeats": seconds,
        "tiles": [[*own.tile, own.worker, own.start, own.stop] for own in frame.timings],
    }


def ratios(speedup: float, workers: int) -> Row:
    serial = (1 / speedup - 1 / workers) / (1 - 1 / workers) if workers > 1 else None
    return {"speedup": speedup, "efficiency": speedup / workers, "karp_flatt": serial}
