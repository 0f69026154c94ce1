"""Whole frames as tasks. A worker renders each, and makes all of its maps, labels and files."""

import contextlib
import io
import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from raycast.camera.camera import Camera
from raycast.errors import FileError, RaycastError, WorkerError
from raycast.parallel.task import Layers, Plan, Resources, Tile
from raycast.rendering.options import FrameOptions
from raycast.rendering.recipes import Create, Recipe, Records, Workbench
from raycast.rendering.renderer import Renderer, Shot, frames
from raycast.rendering.rounds import takes_rounds
from raycast.rendering.shipping import Crate, pack
from raycast.scene.scene import Scene

_MOST_PIXELS = 1 << 24  # of a frame, since each worker holds one and its files
_MOST_BYTES = 32 << 20  # of a batch's files
_PIXELS_A_SECOND, _FIRST_BATCH = 1e7, 16  # a guess for unshaded frames, until some are timed
_SHADED = 4  # frames for each worker; with fewer, the last ones would leave workers idle too long


class Item(NamedTuple):
    camera: Camera
    scene: Scene
    following: Shot | None
    recipes: list[Recipe]


class Product(NamedTuple):
    """What a recipe made."""

    files: dict[Path, bytes]
    records: Records
    error: FileError | None

    def copy(self, create: Create) -> Records:
        """As if the recipe were followed here."""
        if self.error:
            raise self.error
        for path, data in self.files.items():
            with create(path) as file:
                file.write(data)
        return self.records


@dataclass(frozen=True, eq=False)
class Batch:
    items: list[Item] | Crate
    options: FrameOptions
    parcels: tuple[str, ...]  # the keys of its shipments
    first: int

    def __str__(self) -> str:
        return f"the batch that starts at frame {self.first}"

    @property
    def plan(self) -> Plan:
        return Plan(1, 1, {}, self.parcels)

    def draw(
        self, resources: Resources, tile: Tile, out: Layers
    ) -> list[list[Product]] | RaycastError:
        """Bad input is not a worker's fault, and so goes back as it is."""
        items = self.items.opened(resources) if isinstance(self.items, Crate) else self.items
        try:
            return [self._make(item) for item in cast(list[Item], items)]
        except RaycastError as error:
            if isinstance(error, WorkerError):
                raise
            return error

    def _make(self, item: Item) -> list[Product]:
        with Renderer(item.scene, 1) as renderer:
            [frame] = frames(renderer, [(item.camera, item.scene)], self.options)
        bench = Workbench(frame, item.scene, item.following, self.options)
        return [_in_memory(recipe, bench) for recipe in item.recipes]


def _in_memory(recipe: Recipe, bench: Workbench) -> Product:
    files: dict[Path, bytes] = {}

    @contextlib.contextmanager
    def create(path: Path) -> Iterator[BinaryIO]:
        yield (file := io.BytesIO())
        files[path] = file.getvalue()

    try:
        return Product(files, recipe.make(bench, create), None)
    except FileError as error:
        return Product({}, [], error)


def suits(renderer: Renderer, cameras: Iterable[Camera], options: FrameOptions) -> bool:
    """Whether whole frames are better than tiles. Long pictures keep their rounds."""
    look, views = options.for_scene(renderer.scene).look, list(cameras)
    largest = max(views, key=lambda camera: camera.width * camera.height)
    if (
        largest.width * largest.height > _MOST_PIXELS
        or takes_rounds(look, largest)
        or (look and look.denoise)
    ):
        return False
    executor, each = renderer._dispatcher.executor, _SHADED if look else 2
    workers = executor.count_workers()
    return (workers > 1 or executor.can_stall) and len(views) >= workers * each


def products(
    renderer: Renderer, items: Iterable[tuple[int, Item]], total: int, options: FrameOptions
) -> Iterator[list[Product]]:
    """For each item, in order. Each comes with its number, which is less than `total`.

    Batches grow until their messages no longer count, and shrink again towards the end.
    """
    executor, items, counts = renderer._dispatcher.executor, iter(items), deque[int]()
    if (first := next(items, None)) is None:
        return
    camera, scene, *_ = first[1]
    is_plain = not options.for_scene(scene).look
    if executor.shares_memory or not is_plain:  # Trees are built once, and warnings are given here.
        renderer._prepare(scene, camera, options)
    guess = executor.batch_seconds * _PIXELS_A_SECOND / (camera.width * camera.height)
    size = min(int(guess), _FIRST_BATCH) * is_plain
    items = itertools.chain([first], items)

    def next_size(left: int) -> int:
        """Over a network, even the last ones must be worth their messages."""
        least = 0 if executor.shares_memory else min(size // 3, total // (2 * executor.workers))
        return max(min(size, left // (2 * executor.workers)), least, 1)

    def batches() -> Iterator[Batch]:
        last, left = None, total
        while some := list(itertools.islice(items, next_size(left))):
            own = [item for _, item in some]
            scenes = [item.scene for item in own] + [k.following[1] for k in own if k.following]
            kept = [scene for scene in scenes if scene is renderer.scene or scene is last]
            shipments = renderer._shipper.shipments(
                dict.fromkeys(scenes), dict.fromkeys(kept), not executor.shares_memory
            )
            packed = pack([*own], shipments) if executor.can_stall else own
            batch = Batch(packed, options, tuple(k.key for k in shipments), some[0][0])
            renderer._stock(batch, {k.key: k for k in shipments}, False)
            last, left = own[-1].scene, total - 1 - some[-1][0]
            counts.append(len(own))
            yield batch

    for job in renderer._run(batches()):
        if isinstance(made := cast(list[list[Product]] | RaycastError, job.value), RaycastError):
            raise made
        count = counts.popleft()
        weight = sum(len(k) for own in itertools.chain(*made) for k in own.files.values())
        size = int(
            count * min(executor.batch_seconds / max(job.longest, 1e-6), _MOST_BYTES / (weight + 1))
        )
        yield from made
