"""Memory that processes share.

It has no name and travels as a file descriptor, so the system frees it with its last user,
however that one ends. It does not count against a small /dev/shm.
"""

import contextlib
import errno
import itertools
import mmap
import os
import pickle
import tempfile
import weakref
from collections import deque
from typing import Any

import numpy as np

from raycast.errors import WorkerError
from raycast.parallel.task import Layers, Plan, image_bytes, lay_out, offsets

_SPARE = 2  # images kept for reuse, since fresh pages cost a good part of a frame's time
_LENT = 32  # segments in this process; each costs descriptors, so further images are copied
_numbers = itertools.count()
_forks = [0]
_mapped: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _forks.append(_forks.pop() + 1))


class Segment:
    def __init__(self, size: int) -> None:
        self.number, self.size = next(_numbers), max(size, 1)
        self.descriptor, self.memory = _reserve(self.size)
        weakref.finalize(self, os.close, self.descriptor)
        _mapped.add(self.memory)


def attach(descriptor: int, size: int) -> mmap.mmap:
    """Map a file, with the error that NumPy would give if there is no room for it."""
    try:
        return mmap.mmap(descriptor, size)
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError(f"there is no room for {size:,} bytes") from None
        raise


def _reserve(size: int) -> tuple[int, mmap.mmap]:
    """A file, and its mapping.

    Pages are claimed now, because a write to one that cannot be had would be a SIGBUS. That is
    done last, so that a frame which cannot be mapped costs nothing.
    """
    attach(-1, size).close()  # The system refuses here what it could only ever answer by a kill.
    for create in _in_memory, _on_disk:
        try:
            with contextlib.ExitStack() as undo:
                undo.callback(os.close, descriptor := create())
                os.ftruncate(descriptor, size)
                memory = undo.enter_context(attach(descriptor, size))
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(descriptor, 0, size)
                undo.pop_all()
            return descriptor, memory
        except (OSError, AttributeError) as error:
            cause = str(error)  # Kept itself, it would tie our callers' variables into a cycle.
    raise WorkerError(f"cannot share {size:,} bytes with workers: {cause}; use the thread executor")


def _in_memory() -> int:
    return os.memfd_create("raycast")


def _on_disk() -> int:
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def freeze(value: object) -> tuple[Segment, bytes, list[int]]:
    """A value's arrays in a segment, and what `thaw` needs to make it again without copying."""
    buffers: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, 5, buffer_callback=buffers.append)
    sizes = [buffer.raw().nbytes for buffer in buffers]
    segment = Segment(offsets(sizes)[-1])
    for buffer, start, size in zip(buffers, offsets(sizes), sizes, strict=False):
        segment.memory[start : start + size] = buffer.raw()
    return segment, rest, sizes


def thaw(memory: mmap.mmap, rest: bytes, sizes: list[int]) -> Any:
    places = zip(offsets(sizes), sizes, strict=False)
    return pickle.loads(rest, buffers=[memoryview(memory)[at : at + size] for at, size in places])


class Arena:
    """Images in shared memory. One is used again once nothing refers to its arrays."""

    def __init__(self) -> None:
        self._lent: dict[int, Segment] = {}  # by the id of the array under all its layers
        self._spare: deque[Segment] = deque(maxlen=0)

    def allocate(self, plan: Plan, tiles: int) -> Layers:
        size = image_bytes(plan, tiles)
        if not self._spare.maxlen:
            self._spare = deque(maxlen=_SPARE)
        if segment := next((own for own in self._spare.copy() if own.size == size), None):
            with contextlib.suppress(ValueError):  # A newer spare has just pushed it out.
                self._spare.remove(segment)
        segment = segment or Segment(size)
        raw = np.frombuffer(segment.memory, np.uint8)
        self._lent[id(raw)] = segment
        weakref.finalize(raw, _take_back, weakref.ref(self), id(raw), _forks[0])
        return lay_out(raw, plan, tiles)

    def release(self, layers: Layers) -> Layers:
        if len(_mapped) > _LENT:
            return {name: layer.copy() for name, layer in layers.items()}
        return layers

    def segment_of(self, layers: Layers) -> Segment:
        return self._lent[id(next(iter(layers.values())).base)]

    def numbers(self) -> set[int]:
        return {segment.number for segment in [*self._lent.copy().values(), *self._spare.copy()]}

    def drop_spares(self) -> None:
        """And keep none until the next image is wanted."""
        self._spare = deque(maxlen=0)


def _take_back(owner: "weakref.ref[Arena]", key: int, forks: int) -> None:
    if arena := owner():
        segment = arena._lent.pop(key)
        if forks == _forks[0]:  # Otherwise a forked child of the caller's may still be reading it.
            arena._spare.append(segment)
