"""Long pictures, in rounds: each takes a few more samples of every pixel.

So there is a whole picture to keep when the time is up, or at Ctrl-C. Without a time limit, the
rounds follow from the look and the picture's size alone, so the bits do not depend on the workers.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.parallel.dispatch import Job, Progress
from raycast.parallel.task import Counters, Layers
from raycast.rendering.task import GUIDES, FrameTask
from raycast.scene.look import Look, samples_of

_ROUND = 1 << 24  # samples of pixels, which take a few seconds
_PATH = 8  # A traced path costs about as much as so many other samples,
_PASS = 1 << 13  # and starting a pass as so many pixels.


class Exposure(NamedTuple):
    """A picture's layers, after so many samples."""

    layers: Layers
    counters: Counters
    samples: int | None


def _per_round(look: Look, camera: Camera) -> int:
    pixels = max(camera.width * camera.height, _PASS)
    return max(_ROUND // (pixels * (_PATH if look.name == "path" else 1)), 1)


def takes_rounds(look: Look | None, camera: Camera) -> bool:
    if look is None:
        return False
    at_once = max(_per_round(look, camera), 1 if look.name == "path" else 4)
    return bool(look.time_limit) or samples_of(look) > at_once


class Rounds:
    """`run` draws a task, and tells a function of its progress."""

    def __init__(self, task: FrameTask, look: Look, progress: Progress | None) -> None:
        self.task, self.look, self.progress = task, look, progress
        self.samples, self.pixels = samples_of(look), task.camera.width * task.camera.height
        self.first: Job | None = None
        # One value, so that Ctrl-C cannot come between the samples and their count.
        self.done: tuple[int, dict[str, Floats]] = 0, {}
        self.drawn = self.reported = 0

    def run(self, draw: Callable[[FrameTask, Progress], Job]) -> None:
        self.start, pace = time.monotonic(), 0.0
        while size := self._next_size(pace):
            (count, sums), before = self.done, time.monotonic()
            task = self.task.with_passes(range(count, count + size))
            job = draw(task, lambda pixels, size=size: self._advance(pixels * size))  # type: ignore[misc]
            self.first, pace = self.first or job, (time.monotonic() - before) / size
            names = job.layers.keys() & {"color", GUIDES}
            sums = {k: job.layers[k] * np.float64(size) + sums.get(k, 0) for k in names}
            self.done = count + size, sums
        self._advance(self.samples * self.pixels)

    def picture(self) -> Exposure | None:
        """So far."""
        count, sums = self.done
        if not count or self.first is None:
            return None
        means = {name: (own / count).astype(np.float32) for name, own in sums.items()}
        return Exposure({**self.first.layers, **means}, self.first.counters, count)

    def _next_size(self, pace: float) -> int:
        """The first is one sample. Later ones are at most an eighth of what is done, or a round."""
        count, most = self.done[0], max(_per_round(self.look, self.task.camera), self.done[0] // 8)
        left = (self.look.time_limit or math.inf) - (time.monotonic() - self.start)
        return int(
            max(min(self.samples - count, 3 * count, most, left / (pace or 1e-9)), not count)
        )

    def _advance(self, samples: int) -> None:
        """`progress` is told of each pixel once in all, as it is for any other picture."""
        self.drawn += samples
        by_time = (time.monotonic() - self.start) / (self.look.time_limit or math.inf)
        reached = min(
            max(self.drawn // self.samples, int(self.pixels * min(by_time, 0.999))), self.pixels
        )
        if self.progress:
            self.progress(reached - self.reported)
        self.reported = reached
