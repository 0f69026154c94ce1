"""From a scene and cameras to frames."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Self, cast

import numpy as np

from raycast.camera.camera import Camera, Cameras
from raycast.errors import InputError
from raycast.frame.frame import Frame, Work, with_maps
from raycast.parallel.choose import Scheduler, WorkerOptions, make_dispatcher
from raycast.parallel.dispatch import Job, Progress
from raycast.parallel.task import Resources
from raycast.rendering.options import FrameOptions
from raycast.rendering.task import FrameTask
from raycast.scene.look import Look
from raycast.scene.scene import Scene
from raycast.validation import each_of, instance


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
    executor: str | None = None,
    schedule: str = "dynamic",
    tile_size: int | tuple[int, int] | None = None,
    start_method: str | None = None,
    scheduler: Scheduler | None = None,
) -> Frame:
    """One frame, from a `Renderer` that lives only for it."""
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
            camera, method, cull_backfaces, look=look, heat=heat, maps=maps, cutouts=cutouts
        )


class Renderer:
    """Workers that each hold the whole scene, and live across frames.

    `workers` is by default the usable cores. `executor` is "serial", "thread" or "process", and
    `scheduler` a Dask address or `Client`. `schedule` is "dynamic", "interleaved" or "rectangles".
    None of these changes a frame.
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
        self._closed = False
        options = WorkerOptions(workers, executor, schedule, tile_size, start_method, scheduler)
        self._dispatcher = make_dispatcher(self._resources, options)

    @property
    def workers(self) -> int:
        return self._dispatcher.executor.workers

    def render(
        self,
        camera: Camera,
        method: str = "raycast",
        cull_backfaces: bool = False,
        *,
        look: Look | str | None = None,
        heat: bool = False,
        maps: Iterable[str] | None = None,
        cutouts: bool = False,
        progress: Progress | None = None,
    ) -> Frame:
        """What the camera sees, by the method "raycast", "zbuffer" or "hzb".

        A `look` adds `frame.color`, and `heat` adds `frame.heat`. The workers also make the `maps`
        that are named; any other is made when it is read. With `cutouts`, rays pass through the
        holes of "mask" materials. `progress` is called with the pixels in each finished tile.
        """
        options = FrameOptions.checked(
            self.scene, method, cull_backfaces, look, heat, maps, cutouts
        )
        [frame] = frames(self, instance(camera, "camera", Camera), options, progress)
        return frame

    def render_many(
        self,
        cameras: Cameras,
        method: str = "raycast",
        cull_backfaces: bool = False,
        *,
        look: Look | str | None = None,
        heat: bool = False,
        maps: Iterable[str] | None = None,
        cutouts: bool = False,
        progress: Progress | None = None,
    ) -> Iterator[Frame]:
        """A frame for each camera, in order. Only a few are in memory at a time."""
        options = FrameOptions.checked(
            self.scene, method, cull_backfaces, look, heat, maps, cutouts
        )
        return frames(self, cameras, options, progress)

    def close(self) -> None:
        """Stop the workers. Frames stay valid."""
        self._closed = True
        self._dispatcher.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _task(self, camera: Camera, options: FrameOptions) -> FrameTask:
        task = FrameTask.prepare(self.scene, camera, options, self._resources)
        kind = task.needs, options.maps, camera.is_linear
        if self._dispatcher.executor.shares_kernels and kind not in self._warm:
            self._warm.add(kind)
            task.warm_up(self._resources)
        return task

    def _frames(self, jobs: Iterator[Job]) -> Iterator[Frame]:
        while not self._closed:
            if (job := next(jobs, None)) is None:
                return
            camera, layers = cast(FrameTask, job.task).camera, job.layers
            work = Work(*np.ravel(job.counters).tolist()) if camera.is_linear else None
            frame = Frame(layers["face"], layers["depth"], camera, self.scene, work=work)
            yield with_maps(frame, layers)
        raise InputError("this Renderer is closed; make another")


def frames(
    renderer: Renderer, cameras: Cameras, options: FrameOptions, progress: Progress | None = None
) -> Iterator[Frame]:
    """The whole pipeline: each camera becomes a task, whose tiles workers draw into a frame."""
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function")
    tasks = (renderer._task(camera, options) for camera in each_of(cameras, "cameras", Camera))
    return renderer._frames(renderer._dispatcher.run(tasks, progress))
