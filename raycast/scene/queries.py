"""Ray queries on a scene: checking the arrays, and feeding them to the kernel in batches."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bvh.packet.beam import SIDE
from bvh.single.ray import Rays
from raycast.arrays import Array, Floats, Ids, Kind, Mask, frozen
from raycast.errors import InputError
from raycast.scene import fans
from raycast.scene.geometry import Geometry
from raycast.scene.tracing import TRACER, Found
from raycast.validation import flag, numeric, rows, whole

_BATCH = 1 << 16  # rays at a time: bounds the memory, and the wait for Ctrl-C


@dataclass(frozen=True)
class Hits:
    """The nearest hit of each ray.

    Attributes:
        face: The face that was hit, or -1 for a miss.
        t: How far along the ray it is, in lengths of the direction, or inf for a miss. It is the
            exact value, rounded once to float64.
    """

    face: Ids
    t: Floats


@dataclass(frozen=True)
class AllHits:
    """Every hit, sorted by ray and then by t.

    Attributes:
        ray: The index of the hit's ray, among the flattened rays.
        face: The face that was hit.
        t: How far along the ray it is.
    """

    ray: NDArray[np.int64]
    face: Ids
    t: Floats


class Query:
    """Rays whose leading shapes broadcast against each other."""

    def __init__(
        self,
        geometry: Geometry,
        starts: ArrayLike,
        tips: ArrayLike,
        limits: tuple[ArrayLike, ArrayLike],
        on_surface: bool,
        workers: int,
        segments: bool = False,
    ) -> None:
        self.geometry, self.tracer = geometry, geometry[TRACER]
        self.segments, self.on_surface = segments, flag(on_surface, "on_surface")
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
        face, t, width = np.empty(self.count, np.int32), np.empty(self.count), self._fan_width()

        def cast(part: slice, rays: Rays) -> None:
            if width and np.array_equal(rays.origins[1:], rays.origins[:-1]):
                fans.cast_fan(self.geometry, rays, width, face[part], t[part])
            else:
                self.tracer.nearest(rays, (face[part], t[part]))

        self._run(cast, width * SIDE * -(-_BATCH // (width * SIDE)) if width else _BATCH)
        return Hits(face.reshape(self.shape), t.reshape(self.shape))

    def any(self) -> Mask:
        blocked = np.empty(self.count, bool)

        def cast(part: slice, rays: Rays) -> None:
            blocked[part] = self.tracer.any(rays)

        self._run(cast)
        return blocked.reshape(self.shape)

    def all(self) -> AllHits:
        def cast(part: slice, rays: Rays) -> Iterator[Found]:
            return ((ray + part.start, face, t) for ray, face, t in self.tracer.all(rays))

        none = np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0)
        found = itertools.chain.from_iterable(self._run(lambda *batch: list(cast(*batch))))
        return AllHits(*map(np.concatenate, zip(none, *found, strict=True)))

    def _fan_width(self) -> int:
        """The length of the rows, if these may be a camera's rays; otherwise 0."""
        if self.count < fans.FEWEST or self.on_surface or any(limit.ndim for limit in self.limits):
            return 0
        origins, directions = (np.broadcast_to(array, (*self.shape, 3)) for array in self.points)
        first, later = (np.unravel_index(k, self.shape) for k in (0, fans.FEWEST - 1))
        return fans.row_length(directions) if (origins[first] == origins[later]).all() else 0

    def _run(self, cast: Callable[[slice, Rays], Kind], size: int = _BATCH) -> list[Kind]:
        """What `cast` makes of each batch: its place among all the rays, and its own."""

        def batch(start: int) -> Kind:
            return cast(slice(start, start + size), self._rays(start, size))

        starts = range(0, self.count, size)
        if self.workers == 1 or len(starts) < 2:
            return list(map(batch, starts))
        with ThreadPoolExecutor(self.workers) as pool:  # The kernel runs without the GIL.
            return list(pool.map(batch, starts))

    def _rays(self, start: int, size: int) -> Rays:
        def part(array: Array, *tail: int) -> Array:
            array = np.broadcast_to(array, self.shape + tail)
            if (
                len(self.shape) == 1
                or array.flags.c_contiguous
                or not any(array.strides[: len(self.shape)])
            ):
                return array.reshape(-1, *tail)[start : start + size]
            wanted = np.arange(start, min(start + size, self.count))
            return array[np.unravel_index(wanted, self.shape)]

        origins, tips = (
            frozen(rows(part(array, 3), f"{name}s", name, first=start))
            for name, array in zip(self.names, self.points, strict=True)
        )
        t_min, t_max = (
            np.array(part(limit) if limit.ndim else [limit], np.float64) for limit in self.limits
        )
        return Rays(origins, tips, t_min, t_max, self.segments, self.on_surface, False)
