"""From a scene and cameras to frames."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from raycast.camera.camera import Camera
from raycast.checks import instance
from raycast.errors import InputError
from raycast.frame.frame import Frame, Work
from raycast.frametask import FrameTask
from raycast.parallel.choose import make_dispatcher
from raycast.parallel.dispatch import Job, Progress
from raycast.parallel.task import Resources
from raycast.scene.look import Look
from raycast.scene.scene import Scene


def render(
    scene: Scene,
    camera: Camera,
    method: str = "raycast",
    workers: int | None = 1,
    cull_backfaces: bool = False,
    *,
    look: Look | str | None = None,
    heat: bool = False,
    executor: str | None = None,
    schedule: str = "dynamic",
    tile_size: int | tuple[int, int] | None = None,
    start_method: str | None = None,
    scheduler: Any = None,
) -> Frame:
    """One frame, from a `Renderer` that lives only for it."""
    how: Any = {"schedule": schedule, "tile_size": tile_size, "start_method": start_method}
    with Renderer(scene, workers, executor=executor, scheduler=scheduler, **how) as renderer:
        return renderer.render(camera, method, cull_backfaces, look=look, heat=heat)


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
        scheduler: Any = None,
    ) -> None:
        self.scene = instance(scene, "scene", Scene)
        self._resources: Resources = {}
        self._warm: set[Any] = set()
        self._closed = False
        how: Any = {"schedule": schedule, "tile_size": tile_size, "start_method": start_method}
        self._dispatcher = make_dispatcher(
            self._resources, workers, executor=executor, scheduler=scheduler, **how
        )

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
        progress: Progress | None = None,
    ) -> Frame:
        """What the camera sees, by the method "raycast", "zbuffer" or "hzb".

        A `look` adds `frame.color`, and `heat` adds `frame.heat`. `progress` is called with the
        number of pixels in each finished tile.
        """
        options: Any = {"look": look, "heat": heat, "progress": progress}
        [frame] = self.render_many([camera], method, cull_backfaces, **options)
        return frame

    def render_many(
        self,
        cameras: Iterable[Camera],
        method: str = "raycast",
        cull_backfaces: bool = False,
        *,
        look: Look | str | None = None,
        heat: bool = False,
        progress: Progress | None = None,
    ) -> Iterator[Frame]:
        """A frame for each camera, in order. Only a few are in memory at a time."""
        if not isinstance(cameras, Iterable):
            raise InputError("cameras must be a list of cameras, or another iterable")
        cameras = cameras.values() if isinstance(cameras, Mapping) else cameras
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function")
        tasks = (self._task(camera, method, cull_backfaces, look, heat) for camera in cameras)
        return self._frames(self._dispatcher.run(tasks, progress))

    def close(self) -> None:
        """Stop the workers. Frames stay valid."""
        self._closed = True
        self._dispatcher.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _task(self, *options: Any) -> FrameTask:
        task = FrameTask.prepare(self.scene, self._resources, *options)
        kind = task.plan.needs, task.camera.is_linear
        if self._dispatcher.executor.shares_kernels and kind not in self._warm:
            self._warm.add(kind)
            task.warm_up(self._resources)
        return task

    def _frames(self, jobs: Iterator[Job]) -> Iterator[Frame]:
        while not self._closed:
            job: Any = next(jobs, None)
            if job is None:
                return
            work = Work(*job.counters.tolist()) if job.task.camera.is_linear else None
            yield Frame(camera=job.task.camera, scene=self.scene, work=work, **job.layers)
        raise InputError("this Renderer is closed; make another")
