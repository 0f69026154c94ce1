"""Ray queries on a scene: checking the arrays, and feeding them to the kernel in batches."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bvh.canvas import BACK
from bvh.simd.memory import aligned_empty
from bvh.single.leaf import ALL, ANY, NEAREST
from bvh.single.queries import WALKS, Rays, Results, query
from bvh.tree import Tree
from raycast.arrays import Array, Floats, Ids, Indices, Kind, Mask, frozen
from raycast.errors import InputError
from raycast.validation import flag, numeric, rows, whole

_BATCH = 1 << 14  # rays at a time: bounds the memory, and the wait for Ctrl-C
_Found = tuple[Indices, Ids, Floats]  # some hits' rays, ranks and t


@dataclass(frozen=True)
class Hits:
    """The nearest hit of each ray. A miss is -1, inf."""

    face: Ids
    t: Floats


@dataclass(frozen=True)
class AllHits:
    """Every hit, sorted by ray, then t."""

    ray: NDArray[np.int64]
    face: Ids
    t: Floats


class Query:
    """Rays whose leading shapes broadcast against each other."""

    def __init__(
        self,
        tree: Tree,
        starts: ArrayLike,
        tips: ArrayLike,
        limits: tuple[ArrayLike, ArrayLike],
        on_surface: bool,
        workers: int,
        segments: bool = False,
    ) -> None:
        self.tree, self.segments, self.on_surface = tree, segments, flag(on_surface, "on_surface")
        self.workers = whole(workers, "workers")
        self.names = ("start", "end") if segments else ("origin", "direction")
        self.points = [numeric(starts, f"{self.names[0]}s"), numeric(tips, f"{self.names[1]}s")]
        self.points = [array if array.size else array.reshape(0, 3) for array in self.points]
        self.limits = [numeric(limits[0], "t_min"), numeric(limits[1], "t_max")]
        for name, array in zip(self.names, self.points, strict=True):
            if array.shape[-1:] != (3,):
                raise InputError(f"{name}s must have the shape (N, 3), not {array.shape}")
        shapes = [array.shape[:-1] for array in self.points] + [a.shape for a in self.limits]
        try:
            self.shape = np.broadcast_shapes((1,), *shapes)
        except ValueError:
            names = f"{self.names[0]}s", f"{self.names[1]}s", "t_min", "t_max"
            arrays = zip(names, self.points + self.limits, strict=True)
            found = ", ".join(f"{name} {array.shape}" for name, array in arrays if array.ndim)
            raise InputError(f"these shapes do not match: {found}") from None
        if not (self.limits[0] >= 0).all() or np.isnan(self.limits[1]).any():
            raise InputError("t_min must be 0 or more, and t_max a number")
        self.count = int(np.prod(self.shape))

    def nearest(self) -> Hits:
        face, t = np.empty(self.count, np.int32), np.empty(self.count)

        def cast(part: slice, rays: Rays) -> None:
            face[part], t[part] = nearest_hits(self.tree, rays)

        self._run(cast)
        return Hits(face.reshape(self.shape), t.reshape(self.shape))

    def any(self) -> Mask:
        blocked = np.empty(self.count, bool)

        def cast(part: slice, rays: Rays) -> None:
            blocked[part] = any_hits(self.tree, rays)

        self._run(cast)
        return blocked.reshape(self.shape)

    def all(self) -> AllHits:
        def cast(part: slice, rays: Rays) -> Iterator[_Found]:
            return ((ray + part.start, face, t) for ray, face, t in all_hits(self.tree, rays))

        none = np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0)
        found = itertools.chain.from_iterable(self._run(lambda *batch: list(cast(*batch))))
        return AllHits(*map(np.concatenate, zip(none, *found, strict=True)))

    def _run(self, cast: Callable[[slice, Rays], Kind]) -> list[Kind]:
        """What `cast` makes of each batch: its place among all the rays, and its own."""

        def batch(start: int) -> Kind:
            return cast(slice(start, start + _BATCH), self._rays(start))

        starts = range(0, self.count, _BATCH)
        if self.workers == 1 or len(starts) < 2:
            return list(map(batch, starts))
        with ThreadPoolExecutor(self.workers) as pool:  # The kernel runs without the GIL.
            return list(pool.map(batch, starts))

    def _rays(self, start: int) -> Rays:
        def part(array: Array, *tail: int) -> Array:
            array = np.broadcast_to(array, self.shape + tail)
            if len(self.shape) == 1:
                return array[start : start + _BATCH]
            wanted = np.arange(start, min(start + _BATCH, self.count))
            return array[np.unravel_index(wanted, self.shape)]

        origins, tips = (
            frozen(rows(part(array, 3), f"{name}s", name, first=start))
            for name, array in zip(self.names, self.points, strict=True)
        )
        t_min, t_max = (
            np.array(part(limit) if limit.ndim else [limit], np.float64) for limit in self.limits
        )
        return Rays(origins, tips, t_min, t_max, self.segments, self.on_surface, False)


def nearest_hits(tree: Tree, rays: Rays) -> tuple[Ids, Floats]:
    """The face and t of each of some rays that are known to be sound."""
    face, t = np.full(len(rays.origins), -1, np.int32), np.full(len(rays.origins), np.inf)
    for ray, rank, found in _trace(tree, rays, NEAREST):
        face[ray], t[ray] = rank & (BACK - 1), found
    return face, t


def any_hits(tree: Tree, rays: Rays) -> Mask:
    """Whether each of them hits anything."""
    blocked = np.zeros(len(rays.origins), bool)
    for ray, _, _ in _trace(tree, rays, ANY):
        blocked[ray] = True
    return blocked


def all_hits(tree: Tree, rays: Rays) -> Iterator[_Found]:
    """The rays, faces and t of all their hits, in order, some rays at a time."""
    for ray, rank, t in _trace(tree, rays, ALL):
        order = np.lexsort((rank, t, ray))
        yield ray[order], rank[order] & (BACK - 1), t[order]


def _trace(tree: Tree, rays: Rays, mode: int) -> Iterator[_Found]:
    start, stop, walks = 0, len(rays.origins), aligned_empty((WALKS,), np.int32)
    room = stop * (4 if mode == ALL else 1)
    while start < stop:
        found = Results(np.empty((room, 4), np.int32), np.empty(room))
        start, used = query(tree, rays, start, mode, walks, found)
        yield found.hits[:used, 3].astype(np.int64), found.hits[:used, 2], found.t[:used]
        room *= 2
