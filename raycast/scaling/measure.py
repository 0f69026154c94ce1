"""Timing a task under one way of sharing it out."""

import statistics
import time
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from raycast.parallel.dispatch import Dispatcher
from raycast.parallel.executor import Serial
from raycast.parallel.jobs import Timing
from raycast.parallel.task import Layers, Plan, Resources, Task, Tile
from raycast.scaling.results import Row
from raycast.scaling.statistics import median_interval

_APART_SECONDS = 0.02  # several of the system's time slices


class Sample(NamedTuple):
    """One frame. Its timings count from its start."""

    seconds: float
    parent_seconds: float  # of the dispatching thread's processor time
    timings: list[Timing]
    identical: bool  # to the expected layers
    order_seconds: float = 0.0  # to tell one worker of it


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
    return Sample(
        seconds,
        busy,
        timings,
        identical,
        dispatcher.executor.message_seconds,
    )


class _Apart(NamedTuple):
    """A pixel for each worker, which gets how many whole frames it drew alone in a short while."""

    task: Task
    plan: Plan

    def draw(self, resources: Resources, tile: Tile, out: Layers) -> int:
        end, out["frames"][:] = time.perf_counter() + _APART_SECONDS, 0
        while not out["frames"].any() or time.perf_counter() < end:
            out["frames"] += len(list(Dispatcher(Serial(resources)).run([self.task])))
        return 0


def unrelated(pool: Dispatcher, task: Task, workers: int) -> Sample:
    """The seconds for each frame, when so many workers draw frames of their own at once.

    Each one's time counts from the first start, so that taking turns does not pass for overlap.
    """
    plan = Plan(workers, 1, {"frames": (np.int64, ())}, task.plan.needs)
    [job] = Dispatcher(pool.executor, "interleaved", (1, 1)).run([_Apart(task, plan)])
    start, counts = min(own.start for own in job.timings), job.layers["frames"][0].tolist()
    rate = sum(counts[own.tile.left] / (own.stop - start) for own in job.timings)
    return Sample(1 / rate, 0.0, [], True)


def fastest(samples: list[Sample]) -> Sample:
    return min(samples, key=lambda one: one.seconds)


def summarise(
    samples: list[Sample], alone: list[Sample], workers: int, apart: Sequence[list[Sample]] = ()
) -> Row:
    """The figures of a run, beside the same frames drawn by one worker.

    `apart` has frames of one unrelated worker, and then those of as many as the run has.
    """
    seconds, frame = [one.seconds for one in samples], fastest(samples)
    busy, last = np.zeros(workers), np.zeros(workers)
    for _, worker, start, stop in frame.timings:
        busy[worker] += stop - start
        last[worker] = max(last[worker], stop)
    gains, ceilings = _gains(alone, samples), _gains(*apart) if apart else []
    (low, high), (least, most) = median_interval(seconds), median_interval(gains)
    return {
        "median_seconds": statistics.median(seconds),
        "median_low_seconds": low,
        "median_high_seconds": high,
        "baseline_median_seconds": statistics.median(one.seconds for one in alone),
        **{f"median_{k}": own for k, own in ratios(statistics.median(gains), workers).items()},
        "median_speedup_low": least,
        "median_speedup_high": most,
        "ceiling": statistics.median(ceilings) if ceilings else None,
        "seconds": frame.seconds,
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


def _gains(slow: list[Sample], quick: list[Sample]) -> list[float]:
    """Turn by turn, so that a slow spell of the machine cancels."""
    return [one.seconds / other.seconds for one, other in zip(slow, quick, strict=True)]


def ratios(speedup: float, workers: int) -> Row:
    serial = (1 / speedup - 1 / workers) / (1 - 1 / workers) if workers > 1 else None
    return {"speedup": speedup, "efficiency": speedup / workers, "karp_flatt": serial}
