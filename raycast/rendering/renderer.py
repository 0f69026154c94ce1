"""From a scene and cameras to frames."""

import contextlib
import itertools
import weakref
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sized
from typing import Protocol, Self, TypeAlias, cast

import numpy as np

from raycast.camera.camera import Camera, Cameras
from raycast.errors import InputError
from raycast.frame.frame import Frame, Work, with_maps
from raycast.parallel.choose import Scheduler, WorkerOptions, make_dispatcher
from raycast.parallel.dispatch import Job, Progress
from raycast.parallel.executor import Serial
from raycast.parallel.task import Resources, Task
from raycast.rendering.denoising import denoised
from raycast.rendering.options import FrameOptions
from raycast.rendering.rounds import Exposure, Rounds, takes_rounds
from raycast.rendering.shipping import Shipper
from raycast.rendering.task import GUIDES, FrameTask
from raycast.scene.look import Look
from raycast.scene.mesh import Mesh
from raycast.scene.scene import Scene
from raycast.scene.tables import stored
from raycast.validation import each_of, instance

Scenes: TypeAlias = Scene | Iterable[Scene]
Shot: TypeAlias = tuple[Camera, Scene]

_REMEMBERED = 4  # frames of other scenes, whose resources the workers keep for the next

_pictures = itertools.count()


def render(
    scene: Scene,
    camera: Camera,
    method: str = "raycast",
    workers: int | None = 1,
    cull_backfaces: bool = False,
    *,
    look: Look | str | None = None,
    heat: bool = False,
    maps: Iterable[str] | None = None,
    cutouts: bool = False,
    single_sided: bool = False,
    executor: str | None = None,
    schedule: str = "dynamic",
    tile_size: int | tuple[int, int] | None = None,
    start_method: str | None = None,
    scheduler: Scheduler | None = None,
) -> Frame:
    """Render one frame, and return it as a `Frame`.

    The arguments are those of `Renderer` and of `Renderer.render`. Any workers live only for this
    frame, so keep a `Renderer` if you have several to draw.
    """
    with Renderer(
        scene,
        workers,
        executor=executor,
        schedule=schedule,
        tile_size=tile_size,
        start_method=start_method,
        scheduler=scheduler,
    ) as renderer:
        return renderer.render(
            camera,
            method,
            cull_backfaces,
            look=look,
            heat=heat,
            maps=maps,
            cutouts=cutouts,
            single_sided=single_sided,
        )


class _Stocked(Protocol):
    """A task that keeps some resources in use."""

    @property
    def parcels(self) -> tuple[Hashable, ...]: ...


class Interrupted(KeyboardInterrupt):
    """Ctrl-C was pressed during a long picture.

    It is a KeyboardInterrupt. Its `frame` is the picture so far, and `frame.samples` says how many
    samples that has.
    """

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.frame = frame


class Renderer:
    """Workers that each hold the whole scene, and live from one frame to the next.

    Use it in a `with` block. None of its options changes a frame.

    `workers` is at most 1,024, and by default the usable cores: those of the CPU affinity, within a
    container's quota. `executor` is "serial", "thread" or "process"; several workers are processes
    by default. `scheduler` is a Dask address or `Client`.

    With the `schedule` "dynamic", the next tile goes to whoever is free. "interleaved" deals the
    tiles out in turn, and "rectangles" gives each worker one. `tile_size` is a side, or a width and
    a height. Multiples of 64 suit the ray caster, and few, large tiles suit the z-buffer.

    `start_method` is "fork", "forkserver" or "spawn". By default it is the one that your program
    has set, or else "fork" on Linux and "spawn" elsewhere.
    """

    def __init__(
        self,
        scene: Scene,
        workers: int | None = None,
        *,
        executor: str | None = None,
        schedule: str = "dynamic",
        tile_size: int | tuple[int, int] | None = None,
        start_method: str | None = None,
        scheduler: Scheduler | None = None,
    ) -> None:
        self.scene = instance(scene, "scene", Scene)
        self._resources: Resources = {}
        self._warm: set[Hashable] = set()
        self._own: set[Hashable] = set()  # the resources of its own scene
        self._tasks = weakref.WeakSet[_Stocked]()
        self._latest = deque[_Stocked](maxlen=_REMEMBERED)
        self._shipper = Shipper()
        self._closed = False
        options = WorkerOptions(workers, executor, schedule, tile_size, start_method, scheduler)
        self._dispatcher = make_dispatcher(self._resources, options)

    @property
    def workers(self) -> int:
        """The number of workers."""
        return self._dispatcher.executor.workers

    def render(
        self,
        camera: Camera,
        method: str = "raycast",
        cull_backfaces: bool = False,
        *,
        scene: Scene | None = None,
        look: Look | str | None = None,
        heat: bool = False,
        maps: Iterable[str] | None = None,
        cutouts: bool = False,
        single_sided: bool = False,
        progress: Progress | None = None,
    ) -> Frame:
        """Render what a camera sees, and return it as a `Frame`.

        `method` is "raycast", "zbuffer" or "hzb", and all three give the same bits. A `look`, or
        the name of one, adds `frame.color`, and `heat` adds `frame.heat`. The workers also make the
        `maps` that you name; any other map is made when you read it.

        `cull_backfaces` leaves out all back faces, and `single_sided` those of materials that are
        not `double_sided`. With `cutouts`, rays pass through the holes of "mask" materials.

        `scene` stands in for the renderer's own, and workers are sent only the parts of it that
        they lack. `progress` is called with the number of pixels in each finished tile.
        """
        scene = self.scene if scene is None else instance(scene, "scene", Scene)
        options = FrameOptions.checked(
            method, cull_backfaces, look, heat, maps, cutouts, single_sided
        )
        [frame] = frames(self, [(instance(camera, "camera", Camera), scene)], options, progress)
        return frame

    def render_many(
        self,
        cameras: Cameras,
        method: str = "raycast",
        cull_backfaces: bool = False,
        *,
        scenes: Scenes | None = None,
        look: Look | str | None = None,
        heat: bool = False,
        maps: Iterable[str] | None = None,
        cutouts: bool = False,
        single_sided: bool = False,
        progress: Progress | None = None,
    ) -> Iterator[Frame]:
        """Yield a frame for each camera, in order. Only a few are in memory at a time.

        `scenes` has a scene for each camera, in place of the renderer's own, and may be a
        generator. The other arguments are those of `render`.
        """
        options = FrameOptions.checked(
            method, cull_backfaces, look, heat, maps, cutouts, single_sided
        )
        return frames(self, shots_of(self, cameras, scenes), options, progress)

    def close(self) -> None:
        """Stop the workers. Frames stay valid."""
        self._closed = True
        self._dispatcher.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _task(self, scene: Scene, camera: Camera, options: FrameOptions) -> FrameTask:
        task, needed = self._prepare(scene, camera, options)
        self._stock(
            task, needed, (scene.geometry, scene.lights) == (self.scene.geometry, self.scene.lights)
        )
        return task

    def _prepare(
        self, scene: Scene, camera: Camera, options: FrameOptions
    ) -> tuple[FrameTask, Resources]:
        needed: Resources = {}
        task = FrameTask.prepare(scene, camera, options.for_scene(scene), needed)
        is_plain = isinstance(stored(scene.geometry), Mesh)
        kind = (*task.tokens,), options.maps, camera.is_linear, is_plain
        executor, look = self._dispatcher.executor, task.options.look
        # One worker gains only in a process's first picture, while helpers may be compiling.
        is_first = look and isinstance(executor, Serial) and not next(_pictures)
        gains = executor.shares_memory or is_first or (look and look.time_limit)
        if gains and kind not in self._warm:
            self._warm.add(kind)
            task.warm_up(needed)
        return task, needed

    def _stock(self, task: "_Stocked", needed: Resources, is_own: bool) -> None:
        """Workers drop what is no longer among the resources."""
        with self._dispatcher.lock:
            self._resources.update(needed)
            if is_own:
                self._own.update(needed)
                return
            self._tasks.add(task)
            self._latest.append(task)
            for key in self._resources.keys() - self._own.union(
                *(own.parcels for own in self._tasks)
            ):
                del self._resources[key]

    def _frames(
        self, shots: Iterable[Shot], options: FrameOptions, progress: Progress | None
    ) -> Iterator[Frame]:
        """Short pictures follow each other through the workers with no pause between them."""
        for is_long, some in itertools.groupby(
            shots, lambda shot: takes_rounds(options.for_scene(shot[1]).look, shot[0])
        ):
            if is_long:
                yield from (self._in_rounds(shot, options, progress) for shot in some)
            else:
                yield from self._in_turn(some, options, progress)

    def _in_turn(
        self, shots: Iterable[Shot], options: FrameOptions, progress: Progress | None
    ) -> Iterator[Frame]:
        scenes = deque[Scene]()

        def tasks() -> Iterator[FrameTask]:
            for camera, scene in shots:
                scenes.append(scene)
                yield self._task(scene, camera, options)

        for job in self._run(tasks(), progress):
            task = cast(FrameTask, job.task)
            samples = task.shading.samples if task.shading else None
            yield _frame(task, scenes.popleft(), Exposure(job.layers, job.counters, samples))

    def _in_rounds(self, shot: Shot, options: FrameOptions, progress: Progress | None) -> Frame:
        task = self._task(shot[1], shot[0], options)
        rounds = Rounds(task, cast(Look, task.options.look), progress)
        try:
            rounds.run(lambda own, told: next(self._run([own], told)))
        except KeyboardInterrupt:
            if (so_far := rounds.picture()) is None:
                raise
            raise Interrupted(_frame(task, shot[1], so_far)) from None
        return _frame(task, shot[1], cast(Exposure, rounds.picture()))

    def _run(self, tasks: Iterable[Task], progress: Progress | None = None) -> Iterator[Job]:
        with contextlib.closing(self._dispatcher.run(tasks, progress)) as jobs:
            while not self._closed:
                if (job := next(jobs, None)) is None:
                    return
                yield job
        raise InputError("this Renderer is closed; make another")


def _frame(task: FrameTask, scene: Scene, picture: Exposure) -> Frame:
    camera, look, layers = task.camera, task.options.look, dict(picture.layers)
    if GUIDES in layers:
        layers["color"] = denoised(layers["color"], layers.pop(GUIDES))
    work = Work(*np.ravel(picture.counters).tolist()) if camera.is_linear else None
    seen, tone = (layers["face"], layers["depth"]), look.tone if look else "clip"
    frame = Frame(*seen, camera, scene, work=work, samples=picture.samples, tone=tone)
    return with_maps(frame, layers)


def shots_of(renderer: Renderer, cameras: Cameras, scenes: Scenes | None = None) -> Iterator[Shot]:
    """Each camera with its scene. One scene serves all cameras, and one camera all scenes.

    Two mappings are matched by their keys, if they have the same ones.
    """
    scenes = renderer.scene if scenes is None else scenes
    if (
        isinstance(cameras, Mapping)
        and isinstance(scenes, Mapping)
        and all(key in scenes for key in cameras)
    ):
        scenes, cameras = map(scenes.__getitem__, cameras), list(cameras.values())
    if isinstance(scenes, Scene):
        return zip(each_of(cameras, "cameras", Camera), itertools.repeat(scenes))
    if isinstance(cameras, Camera):
        return zip(itertools.repeat(cameras), each_of(scenes, "scenes", Scene))
    if isinstance(cameras, Sized) and isinstance(scenes, Sized) and len(cameras) != len(scenes):
        raise InputError(f"give a scene for each of {len(cameras):,} cameras, not {len(scenes):,}")
    pairs = itertools.zip_longest(
        each_of(cameras, "cameras", Camera), each_of(scenes, "scenes", Scene)
    )
    return itertools.starmap(_whole_shot, pairs)


def _whole_shot(camera: Camera | None, scene: Scene | None) -> Shot:
    if camera is None or scene is None:
        raise InputError(
            f"give a scene for each camera; the {'scenes' if camera else 'cameras'} ran out first"
        )
    return camera, scene


def frames(
    renderer: Renderer,
    shots: Iterable[Shot],
    options: FrameOptions,
    progress: Progress | None = None,
) -> Iterator[Frame]:
    """The whole pipeline: each shot becomes a task, whose tiles workers draw into a frame."""
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function")
    return renderer._frames(shots, options, progress)
